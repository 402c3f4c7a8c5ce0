"""A reader for lines of words separated by spaces, which is the format that assessment programs write."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.errors import InputError, Place
from mse.io.text import quoted, read_text
from mse.numerics.arrays import Array

MAX_LINES = 2_000_000
MAX_ROWS, MAX_WORDS = 250_000, 3_000_000
"""These limits apply to each piece that is parsed: a whole file, or one table of a Stock Synthesis report."""
MAX_YEARS = 1_000
MAX_AGES = 200

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_COMMENT = re.compile(r"#(?<!\d\.#)")  # Windows prints a missing number as 1.#IND
_MISSING = re.compile(r"na|_|[-+]?(?:nan(?:\(\w*\))?|inf|1\.#\w+)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class TextLine:
    path: Path
    number: int
    words: Sequence[str]

    def fault(self, message: str) -> InputError:
        return InputError.at(Place(self.path, self.number), message)

    def numbers(self, start: int = 0, stop: int | None = None) -> Array:
        """Read some of the words as numbers. `NA` and other marks of a missing value become NaN."""
        return np.array([self._number(word) for word in self.words[start:stop]], dtype=np.float64)

    def integers(self, count: int, meaning: str, start: int = 0) -> list[int]:
        """Read `count` whole numbers, starting at the word `start`."""
        words = self.words[start : start + count]
        if len(words) < count or not all(re.fullmatch(r"[-+]?[0-9]{1,9}(\.0*)?", word) for word in words):
            raise self.fault(f"{meaning} should be here, but there is {quoted(' '.join(words))}.")
        return [int(float(word)) for word in words]

    def _number(self, word: str) -> float:
        if len(word) < 400 and _NUMBER.fullmatch(word):
            value = float(word.lower().replace("d", "e"))  # Fortran's exponent
            return value if abs(value) < 1e30 else np.nan
        if _MISSING.fullmatch(word):
            return np.nan
        hint = " Use a decimal point, and spaces between numbers." if "," in word or ";" in word else ""
        raise self.fault(f"{quoted(word)} is not a number.{hint}")


def is_number(word: str) -> bool:
    """Whether `TextLine.numbers` reads the word."""
    return len(word) < 400 and bool(_NUMBER.fullmatch(word) or _MISSING.fullmatch(word))


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """The start of a file, by which its format may be recognised. It is empty for anything but an ordinary file."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(count)


def read_lines(path: Path) -> list[str]:
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise InputError.at(path, f"the file has more than {MAX_LINES:,} lines, which is the limit.")
    return text.split("\n")


def split_lines(path: Path, texts: Iterable[str], first: int = 1) -> Iterator[TextLine]:
    """The words of each line that has any, without comments. `first` is the number of the first line."""
    rows, room = 0, MAX_WORDS
    for number, text in enumerate(texts, first):
        if words := (_COMMENT.split(text, 1)[0] if "#" in text else text).split(maxsplit=room):
            rows, room = rows + 1, room - len(words)
            if rows > MAX_ROWS or room < 0:
                limit = f"{MAX_WORDS:,} values" if room < 0 else f"{MAX_ROWS:,} rows"
                raise InputError.at(Place(path, number), f"here the limit of {limit} is passed.")
            yield TextLine(path, number, words)


def span(first: float, last: float, kind: str, place: Place | Path) -> range:
    """The "years" or the "ages" from `first` to `last`."""
    most = MAX_YEARS if kind == "years" else MAX_AGES
    if not (0 <= first <= last <= 9999 and first == int(first) and last == int(last)):
        raise InputError.at(place, f"the {kind} cannot run from {first:g} to {last:g}.")
    if last - first >= most:
        raise InputError.at(place, f"there are more than {most:,} {kind}, which is the limit.")
    return range(int(first), int(last) + 1)


def run_of(labels: Array, kind: str, place: Place | Path) -> range:
    """Convert labels to a range, and check that they are consecutive. `kind` is "years" or "ages"."""
    if not len(labels) or (np.diff(labels) != 1).any():
        raise InputError.at(place, f"the {kind} must follow one another, without a gap or a repeat.")
    return span(labels[0], labels[-1], kind, place)


def find_file(path: Path, patterns: Sequence[str], what: str) -> Path:
    """Return `path` if it is not a folder. In a folder, try each pattern in order and return the one matching file."""
    if not path.is_dir():
        return path
    for pattern in patterns:
        matches = sorted(file for file in path.iterdir() if re.fullmatch(pattern, file.name, re.IGNORECASE))
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError.at(
                path, f"any of {', '.join(file.name for file in matches[:8])} could be {what}. Name one."
            )
    raise InputError.at(path, f"this folder does not hold {what}.")
