"""A parser for iSCAM's .rep file, in which each name is alone on a line above its rows of numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.conditioning.importers.text_lines import TextLine, is_number, read_lines, split_lines
from mse.errors import InputError, Place
from mse.numerics.arrays import Array


@dataclass(frozen=True)
class IscamReport:
    """The blocks of a .rep file. A method may take several names, which one block has in different iSCAM versions."""

    path: Path
    blocks: dict[str, list[TextLine]]  # each starts with the line of its name
    repeats: dict[str, TextLine]

    def has(self, *names: str) -> bool:
        return any(len(self.blocks.get(name, ())) > 1 for name in names)

    def place(self, *names: str) -> Place:
        return Place(self.path, self._block(names)[0].number)

    def rows(self, *names: str) -> list[Array]:
        """A block whose rows may differ in length and hold NaN."""
        return [line.numbers() for line in self._block(names)[1:]]

    def matrix(self, *names: str, rows: int | None = None, columns: int | None = None, signed: bool = False) -> Array:
        """Return a block [row, column] with at least `rows` rows and `columns` columns, and a number in every cell."""
        title, *lines = self._block(names)
        name, width = title.words[0], max(len(lines[0].words), columns or 0)
        if len(lines) < (rows or 0):
            raise title.fault(f"{name} has {len(lines)} rows, but {rows} are needed. Is the file cut short?")
        values = []
        for line in lines:
            values.append(line.numbers())
            if len(line.words) != width:
                raise line.fault(f"this row of {name} has {len(line.words)} numbers, but {width} are needed.")
            if np.isnan(values[-1]).any() or (not signed and (values[-1] < 0).any()):
                raise line.fault(f"this row of {name} has a missing or negative number. Did the fit converge?")
        return np.array(values)

    def by_year_and_age(self, *names: str, years: range, ages: range) -> Array:
        """Return a block [year, age]. Its rows may start with labels, of which the year is the first."""
        values = self.matrix(*names, rows=len(years), columns=len(ages))[: len(years)]
        labels = values[:, : -len(ages)]
        if labels.size and not (np.array_equal(labels[:, 0], years) and (labels % 1 == 0).all()):
            title = self._block(names)[0]
            raise title.fault(
                f"the rows of {title.words[0]} have {values.shape[1]} numbers for {len(ages)} ages, and the others are "
                f"not labels that start with the years {years[0]}-{years[-1]}, so the ages cannot be told."
            )
        return values[:, -len(ages) :]

    def surplus(self, names: tuple[str, ...], most: int, axis: int, what: str) -> Iterator[str]:
        """Yield a note if a block has more than `most` rows (axis 0) or columns (axis 1)."""
        title, *lines = self._block(names)
        if (count := len(lines[0].words if axis else lines)) > most:
            lines_of = "columns" if axis else "rows"
            yield f"{title.words[0]} has {count} {lines_of}, more than the {what}. The last are not read."

    def vector(self, *names: str, length: int | None = None) -> Array:
        """A block of one row, of at least `length` numbers."""
        values = self.matrix(*names, columns=length)
        if len(values) > 1:
            raise InputError.at(self.place(*names), f"{names[0]} has {len(values)} rows, but one is needed.")
        return values[0]

    def number(self, *names: str) -> float:
        values = self.vector(*names)
        if len(values) > 1:
            raise InputError.at(self.place(*names), f"{names[0]} has {len(values)} numbers, but one is needed.")
        return float(values[0])

    def _block(self, names: tuple[str, ...]) -> list[TextLine]:
        for name in names:
            if name in self.repeats:
                raise self.repeats[name].fault(f"{name} is given a second time, with other numbers.")
            if self.has(name):
                return self.blocks[name]
        raise InputError.at(
            self.path, f"there is no {' or '.join(names)}. Is this the whole .rep file of an iSCAM fit?"
        )


def read_report(path: Path) -> IscamReport:
    sections: list[list[TextLine]] = [[]]
    for line in split_lines(path, read_lines(path)):
        # A lone `inf` or `nan` is a value, but a block may be named `Na`.
        if line.words[0][0].isalpha() and (not is_number(line.words[0]) or line.words[0].lower() == "na"):
            sections.append([])
        sections[-1].append(line)
    blocks: dict[str, list[TextLine]] = {}
    repeats = {}
    for block in sections[1:]:
        first = blocks.setdefault(block[0].words[0], block)
        if [line.words for line in first] != [line.words for line in block]:
            repeats[block[0].words[0]] = block[0]
    return IscamReport(path, blocks, repeats)
