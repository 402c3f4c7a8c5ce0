"""Reading a survey's records, and writing its index in the units that are asked for."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError, Place, Problem, Problems, listed, suggestion
from mse.io.atomic import make_folder
from mse.io.guard import check_outputs
from mse.io.input_warnings import issue
from mse.io.tables.cells import folded, is_missing, number
from mse.io.tables.csv_files import write_csv
from mse.io.tables.given import GivenTable, from_labelled
from mse.io.tables.keys import key_column, read_key
from mse.io.tables.table import MAX_LISTED, Table, read_table
from mse.numerics.arrays import Vector

_TONNES = {"t": 1, "kt": 1000}


def code(text: str) -> str:
    """The form in which labels are matched: `021`, `21` and `21.0` are the same, and so are `SoG` and `SOG`."""
    if is_missing(text):
        return ""
    text = folded(unicodedata.normalize("NFKC", text)).removesuffix(".")
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    # These are the forms in which a spreadsheet may show a whole number. 1e2 may be a label, as ICES rectangles are.
    is_formatted = re.fullmatch(r"[0-9, ]+([.,]0+)?|[0-9.]+e\+[0-9]+", text)
    for value in (number(text, "."), number(text, ",")) if is_formatted else ():
        if value is not None and value.is_integer():
            return str(int(value))
    return text


def find_column(table: Table, name: str) -> str | None:
    """The header that spells `name`, with any punctuation: `Catch (kg)` is `catch_kg`."""

    def letters(text: str) -> str:
        return re.sub(r"[\W_]", "", folded(unicodedata.normalize("NFKC", text)))

    if table.has(name):
        return name
    return next((header for header in table.columns if letters(header) == letters(name)), None)


def read_source(source: Any, name: str, sheet: str | None = None) -> Table:
    """Read a file or a data frame."""
    given = Path(source) if isinstance(source, str | os.PathLike) else from_labelled(source, Place(name), name)
    if not isinstance(given, Path | GivenTable):
        raise InputError.at(None, f"{name} must be the path of a table, or a data frame.")
    return read_table(given, sheet)


class Records:
    """The rows of a table that are still in use. The index of `rows` is each row's position in the table.

    Labels are held as `code` gives them, so a missing one is empty. Without a table, there are no rows.
    """

    def __init__(
        self,
        table: Table | None,
        labels: Sequence[str],
        amounts: Sequence[str],
        headers: Mapping[str, str] | None = None,
    ) -> None:
        self._table, self._labels, self._headers = table, labels, dict(headers or {})
        for name in (*labels, *amounts):
            if table is not None and name not in self._headers:
                column = key_column(table, "year") if folded(name) == "year" else find_column(table, name)
                self._headers[name] = column or name
        self.left_out: dict[int, list[str]] = {}
        """The reasons for each row that is left out, in whole or in part."""
        columns: dict[str, Any] = {}
        problems = Problems()
        for name in labels:
            with problems.gathering():
                columns[name] = self._years(name) if folded(name) == "year" else self._codes(name)
        for name in amounts:
            with problems.gathering():
                columns[name] = self._amounts(name, amounts)
        problems.raise_any()
        self.rows = self.every_row = pd.DataFrame(columns)

    @property
    def table(self) -> Table:
        assert self._table is not None
        return self._table

    def header(self, name: str) -> str:
        return self._headers.get(name, name)

    def typed(self, name: str) -> pd.Series:
        """A column of the rows in use, as the user typed it."""
        texts = [] if self._table is None else self.table.texts(self.header(name))
        return pd.Series(texts, dtype=object).loc[self.rows.index]

    def found_in(self, other: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
        """Whether each row has the same `keys` as some row of `other`."""
        known = set(_keys(other, keys))
        return pd.Series([key in known for key in _keys(self.rows, keys)], self.rows.index, dtype=bool)

    def look_up(self, values: pd.Series) -> pd.Series:
        """Each row's value, or NaN. The levels of the index of `values` are named for the columns to match."""
        keys = list(values.index.names)
        matched = self.rows[keys].merge(values.rename("found").reset_index(), on=keys, how="left", validate="m:1")
        return matched["found"].set_axis(self.rows.index)

    def leave_out(self, which: pd.Series, reason: str, is_slip: bool = False) -> None:
        """Stop using some rows. What `is_slip` also gets a warning, so that it is not lost among ordinary gaps."""
        if is_slip:
            self.warn(which, f"{reason}, so this row is left out.")
        if which.any():
            self.left_out |= {row: [reason] for row in self.rows.index[which]}
            self.rows = self.rows[~which]

    def leave_out_part(self, which: pd.Series, reason: str) -> None:
        """Note that some rows stay in use, but without one of their values."""
        for row in which.index[which]:
            self.left_out.setdefault(row, []).append(reason)

    def refuse(self, name: str, which: pd.Series, reason: Callable[[str], str]) -> None:
        """Raise an error about the cells of the column `name` in some rows. `reason` ends the sentence about a cell."""
        if which.any():
            faulty = np.isin(np.arange(len(self.table)), self.rows.index[which])
            self.table.refuse(self.header(name), faulty, reason)

    def refuse_repeats(self, keys: Sequence[str]) -> None:
        problems = Problems()
        for row in self.rows.index[self.rows.duplicated(list(keys))][:MAX_LISTED]:
            first = (self.rows[list(keys)] == self.rows.loc[row, list(keys)]).all(axis=1).idxmax()
            words = f"this row has the same {listed(map(self.header, keys))} as {self.table.place(first)}."
            problems.add(self.table.place(row), f"{words} Remove one, or correct it.")
        problems.raise_any()

    def warn(self, which: pd.Series, message: str) -> None:
        """Give one warning about some rows."""
        if which.any():
            first, *others = (self.table.place(row) for row in self.rows.index[which])
            lines = listed([str(place.line) for place in others], 8)
            noun = "row" if self.table.given else "line"
            more = f" The same holds on {noun}{'s' if len(others) > 1 else ''} {lines}." if others else ""
            issue(Problem(first, message + more))

    def omissions(self) -> list[tuple[str, int | None, str, str]]:
        """The file, the line, the labels and the reasons of each row that is left out."""
        if not self.left_out:
            return []
        labels = {header: self.table.texts(header) for header in map(self.header, self._labels)}
        omitted = []
        for row, reasons in sorted(self.left_out.items()):
            place = self.table.place(row)
            record = ", ".join(f"{header} {texts[row]}" for header, texts in labels.items() if texts[row])
            omitted.append((str(place.source), place.line, record, "; ".join(reasons)))
        return omitted

    def _years(self, name: str) -> pd.Series:
        if self._table is None:
            return pd.Series([], dtype=np.int64)
        header = self.header(name)
        if not self.table.has(header):
            words = f"there is no column {header}. {suggestion(header, self.table.columns)}"
            raise InputError.at(self.table.header_place, words)
        return pd.Series(read_key(self.table, header, "year")[0])

    def _codes(self, name: str) -> pd.Series:
        texts = [] if self._table is None else self.table.texts(self.header(name))
        codes = {text: code(text) for text in set(texts)}
        return pd.Series([codes[text] for text in texts], dtype=object)

    def _amounts(self, name: str, amounts: Sequence[str]) -> Vector:
        if self._table is None:
            return np.empty(0)
        header = self.header(name)
        values = self.table.numbers(header, [column for column in map(self.header, amounts) if self.table.has(column)])
        self.table.refuse(header, values < 0, lambda _: "but it must be at least 0. Leave a missing value empty")
        if "percent" in folded(name):  # The reader turns 40% into 0.4, but this column's plain numbers are percentages.
            signed = np.array([text.endswith("%") for text in self.table.texts(header)])
            values = np.where(signed, values * 100, values)
        return values


def _keys(rows: pd.DataFrame, names: Sequence[str]) -> Iterable[tuple[Any, ...]]:
    return zip(*(rows[name].tolist() for name in names), strict=True)


def left_out(tables: Iterable[Records]) -> pd.DataFrame:
    """List the records that are left out, and warn if there are any."""
    rows = [row for records in tables for row in records.omissions()]
    if rows:
        count = "1 record is" if len(rows) == 1 else f"{len(rows):,} records are"
        issue(Problem(None, f"{count} left out of the index, in whole or in part."))
    return pd.DataFrame(rows, columns=["file", "line", "record", "reason"])


def tonnes_in(unit: str) -> float:
    if unit not in _TONNES:
        raise InputError.at(None, f"unit must be t or kt, not {unit}.")
    return _TONNES[unit]


def cells(table: pd.DataFrame) -> list[list[object]]:
    """The rows of a table, with None for a missing value."""
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def write_tables(tables: list[tuple[Path, pd.DataFrame]], force: bool) -> None:
    """Write CSV files. Without `force`, only a file that starts with the same header is replaced."""
    if len({path.resolve() for path, _ in tables}) < len(tables):
        raise InputError.at(tables[0][0], "two tables cannot be written to one file. Give each a name of its own.")
    headers = {path.resolve(): ",".join(table.columns).encode() for path, table in tables}

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return file.readline(1000) == headers[path.resolve()] + b"\n"

    check_outputs([path for path, _ in tables], force, is_ours)
    for path, table in tables:
        make_folder(path.parent)
        write_csv(path, list(table.columns), cells(table))
