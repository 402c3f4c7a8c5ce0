"""`InputError` (exit status 2), `RunError` (exit status 1), `StudyWarning`, and helpers for their messages."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Place:
    """Where something was written: a file and a line, or a label such as `--set`."""

    source: Path | str
    line: int | None = None

    @property
    def folder(self) -> Path:
        """The folder that a path written here is relative to."""
        return self.source.parent if isinstance(self.source, Path) else Path.cwd()

    def __str__(self) -> str:
        source = shown(self.source) if isinstance(self.source, Path) else self.source
        return source if self.line is None else f"{source}:{self.line}"


@dataclass(frozen=True)
class Problem:
    """One fault in the input. The message is a sentence that gives the cause and, if it can, the cure."""

    place: Place | None
    message: str
    kind: str | None = field(default=None, compare=False)
    """A name by which a caller can tell this kind of fault, since no code reads the message."""

    def __str__(self) -> str:
        return self.message if self.place is None else f"{self.place}: {self.message}"


class InputError(Exception):
    """The input is wrong. `problems` lists every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    @classmethod
    def at(cls, place: Place | Path | None, message: str) -> "InputError":
        """An error with a single problem."""
        return cls(Problem(Place(place) if isinstance(place, Path) else place, message))

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))

    def has(self, kind: str) -> bool:
        return any(problem.kind == kind for problem in self.problems)


class EmptyTableError(InputError):
    """A table has no rows."""


class RunError(Exception):
    """The input was accepted, but the work could not be finished."""


class StudyWarning(UserWarning):
    """The study can run, but it may not mean what its author meant."""


def warn_user(message: object, category: type[Warning] = StudyWarning) -> None:
    """Issue a warning from the user's own line. A notebook shows such a warning each time that the cell is run."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("mse", "contextlib", "pydantic"):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)


class Problems(list[Problem]):
    """Gathers faults, so that they are reported together."""

    def add(self, place: Place | None, message: str, kind: str | None = None) -> None:
        self.append(Problem(place, message, kind))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of an `InputError` raised inside, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise InputError(*self)


def shown(path: Path) -> str:
    """A path as a message gives it: relative to the working folder where it lies inside."""
    whole = Path(os.path.normpath(path.absolute()))
    with suppress(ValueError):
        return str(whole.relative_to(Path.cwd()))
    return str(whole)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a slip for."""
    folded = {choice.casefold(): choice for choice in choices}
    match = difflib.get_close_matches(word.casefold()[:200], folded, n=1, cutoff=0.65)
    return folded[match[0]] if match else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the closest choice, or else lists them."""
    names = list(choices)
    if match := closest(word, names):
        return f"Did you mean {match}?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(names[:25])}{', ...' if len(names) > 25 else '.'}"


def listed(names: Iterable[str], most: int = 25) -> str:
    """Names as a sentence lists them: "a, b and c", or "a, b and 4 others" if there are more than `most`."""
    words = list(names)
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most:,} others"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
