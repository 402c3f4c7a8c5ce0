"""The reader of all tables, which turns delimited text or an .xlsx sheet into named columns."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, Place, Problem, Problems, closest, suggestion
from mse.io.input_warnings import issue
from mse.io.tables.cells import Mark, folded, is_missing, restored
from mse.io.tables.decimals import ParsedColumn, marks_shown, read_numbers, why_unreadable
from mse.io.tables.delimited import read_delimited
from mse.io.tables.given import GivenTable, RowPlace
from mse.io.tables.layout import Cells
from mse.io.tables.workbooks import read_workbook
from mse.io.text import decode, quoted, read_bytes, unpacked

MAX_LISTED = 5  # This many errors of one kind are listed, and the rest are counted.

_POINT_IN_THOUSANDS = re.compile(r"^ *([-+]?[1-9][0-9]{0,2}\.[0-9]{3}) *$", re.MULTILINE)
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns, of at least one row. Cells stay text until they are asked for as numbers."""

    path: Path
    sha256: str
    _cells: Cells = field(repr=False)
    _whole: "Table | None" = field(default=None, repr=False)  # the table that `where` took these rows from
    chosen_by: frozenset[str] = frozenset()
    """The folded names of the columns by which `where` chose the rows."""
    warnings: list[Problem] = field(default_factory=list, repr=False)
    """What reading has found doubtful so far."""
    quiet: bool = False
    """Whether the warnings are only kept, for the table's owner to report."""
    given: GivenTable | None = field(default=None, repr=False)
    """What a program gave, if the table is not from a file."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The headers as typed, trimmed. A first column without one holds row names, and is left out."""
        headers = self._cells.headers
        return headers if headers[0] else headers[1:]

    @property
    def header_place(self) -> Place:
        return Place(self.path, None if self.given else self._cells.header_line)

    @property
    def has_row_names(self) -> bool:
        """Whether the first column has no header. It can then be read under the name ""."""
        return not self._cells.headers[0]

    def __len__(self) -> int:
        return len(self._cells.lines)

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.columns)

    def place(self, row: int) -> Place:
        """The line of a row. Rows count from 0."""
        return (RowPlace if self.given else Place)(self.path, int(self._cells.lines[row]) or None)

    def warn(self, problem: Problem) -> None:
        if problem not in self.warnings:
            self.warnings.append(problem)
            if not self.quiet:
                issue(problem)

    def warn_of_misspellings(self, absent: Iterable[str], used: Iterable[str]) -> None:
        """Warn of each column that is not `used`, and whose name is close to one that was looked for in vain."""
        taken, names = set(map(folded, used)), list(absent)
        for column in self.columns:
            if folded(column) not in taken and (name := closest(column, names)):
                words = f"the column {quoted(column)} is not used. If it holds {name}, give it that name."
                self.warn(Problem(self.header_place, words))

    def is_constant(self, name: str) -> bool:
        return len(set(map(folded, set(self._column(name).split("\n"))))) == 1

    def texts(self, name: str) -> list[str]:
        """The trimmed cells of a column."""
        return [restored(cell) for cell in self._column(name).split("\n")]

    def numbers(self, name: str, beside: Sequence[str] = ()) -> NDArray[np.float64]:
        """A column as numbers [row], with NaN where a cell is missing."""
        numbers = self.try_numbers(name, beside)
        self.refuse(name, numbers.unreadable, why_unreadable)
        return numbers.values

    def integers(self, name: str) -> NDArray[np.int64]:
        """A column of whole numbers [row], with none missing."""
        numbers = self.numbers(name)
        whole = (numbers == np.round(numbers)) & (np.abs(numbers) < 1e15)
        self.refuse(name, ~whole, lambda _: "but a whole number is needed")
        return numbers.astype(np.int64)

    def try_numbers(self, name: str, beside: Sequence[str] = ()) -> ParsedColumn:
        """A column as numbers, marking the cells that cannot be read instead of refusing them.

        `beside` names the other columns that are read as numbers. Only they can help to settle the decimal mark.
        """
        whole, column, delimiter = self._whole or self, self._column(name), self._cells.delimiter
        parsed = read_numbers(column, delimiter, lambda: frozenset().union(*map(whole._marks, (name, *beside))))
        if parsed.mark == delimiter == "," and (cell := _POINT_IN_THOUSANDS.search(column)):
            words = (
                f"{name} is {cell[1]}, which is read as {cell[1].replace('.', '')} since other numbers have a decimal"
            )
            place = self.place(column.count("\n", 0, cell.start()))
            self.warn(Problem(place, f"{words} comma. Use one decimal mark, and no separator of thousands."))
        return parsed

    def refuse(self, name: str, faulty: NDArray[np.bool_], reason: Callable[[str], str]) -> None:
        """Raise an error if any cell of a column is `faulty` [row]. `reason` ends the sentence about a cell."""
        rows = np.flatnonzero(faulty)
        if not len(rows):
            return
        problems, texts = Problems(), self._column(name).split("\n")
        for row in rows[:MAX_LISTED]:
            text = texts[row].strip()
            problems.add(self.place(row), f"{name} is {quoted(text) if text else 'empty'}, {reason(text)}.")
        if len(rows) > MAX_LISTED:
            problems.add(self.place(rows[MAX_LISTED]), f"{name} has {len(rows) - MAX_LISTED:,} more such cells.")
        problems.raise_any()

    def where(self, wanted: Mapping[str, str]) -> "Table":
        """The rows whose cells match `wanted`, ignoring case and stray spaces."""
        keep = np.ones(len(self), dtype=bool)
        for name, text in wanted.items():
            cells, target = self.texts(name), folded(str(text))
            matches = keep & np.array([folded(cell) == target for cell in cells])
            if not matches.any():
                choices = dict.fromkeys(cell for cell in compress(cells, keep) if not is_missing(cell))
                advice = suggestion(str(text), list(choices)[:1000])
                raise InputError.at(self.path, f"no row has {name} {quoted(str(text))}. {advice}")
            keep = matches
        columns = tuple("\n".join(compress(column.split("\n"), keep)) for column in self._cells.columns)
        kept = replace(self._cells, lines=self._cells.lines[keep], columns=columns)
        chosen_by = self.chosen_by | set(map(folded, wanted))
        return replace(self, _cells=kept, _whole=self._whole or self, chosen_by=chosen_by)

    def transposed(self, names: str, columns: Sequence[str], key: str) -> "Table":
        """A table with a row for each of `columns`, labelled under `key`. The column `names` gives its headers."""
        rows = zip(*(self._column(name).split("\n") for name in columns), strict=True)
        cells = replace(
            self._cells,
            headers=(key, *self.texts(names)),
            lines=np.zeros(len(columns), np.int32),  # A row has no line of its own.
            columns=tuple(map("\n".join, (columns, *rows))),
        )
        return replace(self, _cells=cells, _whole=None, chosen_by=frozenset())

    @cached_property
    def _known_marks(self) -> dict[str, frozenset[Mark]]:
        return {}

    def _marks(self, name: str) -> frozenset[Mark]:
        if name not in self._known_marks:
            self._known_marks[name] = marks_shown(self._column(name))
        return self._known_marks[name]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, header in enumerate(self._cells.headers):
            positions.setdefault(folded(header), []).append(position)
        return positions

    def _column(self, name: str) -> str:
        positions = self._positions.get(folded(name), [])
        if not positions:
            raise InputError.at(self.header_place, f"there is no column {name}. {suggestion(name, self.columns)}")
        if len(positions) > 1:
            raise InputError.at(self.header_place, f"{len(positions)} columns are named {quoted(name)}. Keep one.")
        return self._cells.columns[positions[0]]


def read_table(path: Path | GivenTable, sheet: str | None = None, quiet: bool = False) -> Table:
    """Read a table. The kind of file is told from its contents, not from its name."""
    if isinstance(path, GivenTable):
        if path.error:
            raise path.error
        if sheet is not None:
            raise InputError.at(path.path, f"the sheet {sheet} is asked for, but this is not a workbook.")
        return Table(path.path, path.sha256, path.cells, quiet=quiet, given=path)
    raw = read_bytes(path)
    sha256 = hashlib.sha256(raw).hexdigest()
    raw = unpacked(raw, path)
    if raw.startswith(_ZIP):
        cells = read_workbook(raw, path, sheet)
    elif raw.startswith(_OLD_OFFICE):
        raise InputError.at(path, "this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    elif sheet is not None:
        raise InputError.at(path, f"the sheet {sheet} is asked for, but this file is not an .xlsx workbook.")
    else:
        text = decode(raw, path)
        del raw  # a large file would otherwise be in memory three times
        cells = read_delimited(text, path)
    table = Table(path, sha256, cells, quiet=quiet)
    for problem in cells.warnings:
        table.warn(problem)
    return table
