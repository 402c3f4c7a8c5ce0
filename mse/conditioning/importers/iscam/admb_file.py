"""A reader for an ADMB input file, which is a sequence of numbers that are identified only by their order."""

import re
from pathlib import Path

import numpy as np

from mse.conditioning.importers.text_lines import read_lines, split_lines
from mse.config import real
from mse.config.scalars import LARGEST, UNSIGNED
from mse.errors import InputError, Place
from mse.io.text import quoted
from mse.numerics.arrays import Array

END = 999
_NUMBER = re.compile(rf"[-+]?{UNSIGNED}")
_ANY = real()


class AdmbFile:
    """Reads a file's numbers in order. Each call says what they mean, which is used in error messages."""

    def __init__(self, path: Path) -> None:
        self.path, self.position = path, 0
        texts = (text.partition("#")[0].replace(",", " ") for text in read_lines(path))
        lines = list(split_lines(path, texts))
        self._words = [(word, line.number) for line in lines for word in line.words]

    @property
    def first_word(self) -> str:
        return self._words[0][0] if self._words else ""

    @property
    def left(self) -> int:
        return len(self._words) - self.position

    @property
    def place(self) -> Place:
        """The place of the last number that was read."""
        return Place(self.path, self._words[self.position - 1][1] if self.position else None)

    def number(self, what: str, limits: real = _ANY) -> float:
        if not self.left:
            raise InputError.at(self.place, f"the file ends where iSCAM's format has {what}.")
        word = self._words[self.position][0]
        self.position += 1
        if not (_NUMBER.fullmatch(word) and abs(float(word)) <= LARGEST):
            raise InputError.at(self.place, f"{quoted(word)} stands where iSCAM's format has a number: {what}.")
        if not limits.allows(float(word)):
            raise InputError.at(self.place, f"{what} must be {limits}, not {word}.")
        return float(word)

    def whole(self, what: str, least: int = 0, most: int = 100_000) -> int:
        number = self.number(what, real(least=least, most=most))
        if not number.is_integer():
            raise InputError.at(self.place, f"{what} must be a whole number, not {number:g}.")
        return int(number)

    def several(self, count: int, what: str, limits: real = _ANY) -> Array:
        return np.array([self.number(what, limits) for _ in range(count)])

    def wholes(self, count: int, what: str, least: int = 0, most: int = 100_000) -> list[int]:
        return [self.whole(what, least, most) for _ in range(count)]

    def marker(self, expected: int, what: str) -> None:
        if (marker := self.number(what)) != expected:
            raise InputError.at(
                self.place, f"{what} must be {expected}, not {marker:g}. Some count above does not match its rows."
            )
