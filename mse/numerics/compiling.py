"""Telling the user of a command that a wait is for the compiler."""

from collections.abc import Callable

_listeners: list[Callable[[str], None]] = []


def on_first_compile(listener: Callable[[str], None]) -> None:
    """Have `listener` called with a message, once, if a function is not in the cache."""
    _listeners[:] = [listener]


def announce() -> None:
    while _listeners:
        _listeners.pop()("Compiling for this processor. Only the first run of a kind of model waits for this.")
