"""Warnings about input that can be read, but may not mean what its author meant."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mse.errors import Problem, warn_user

_COLLECTED: ContextVar[list[Problem] | None] = ContextVar("collected", default=None)


def issue(problem: Problem) -> None:
    """Issue a `StudyWarning`, unless warnings are being collected."""
    if (found := _COLLECTED.get()) is None:
        warn_user(problem)
    else:
        found.append(problem)


@contextmanager
def collected() -> Iterator[list[Problem]]:
    """Gather the warnings of the block in a list, instead of issuing them."""
    found: list[Problem] = []
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)
