"""Warnings about input that can be read, but may not mean what its author meant."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mse.errors import Problem, warn_user

_COLLECTED: ContextVar[list[Problem] | None] = ContextVar("collected", default=None)


def issue(problem: Problem) -> None:
    """Issue a `StudyWarning`, unless warnings are being collected."""
    if (collected := _COLLECTED.get()) is None:
        warn_user(problem)
    else:
        collected.append(problem)


@contextmanager
def collected() -> Iterator[list[Problem]]:
    """Gather the warnings of the block in a list, instead of issuing them."""
    problems: list[Problem] = []
    token = _COLLECTED.set(problems)
    try:
        yield problems
    finally:
        _COLLECTED.reset(token)
