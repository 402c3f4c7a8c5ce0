"""`GivenTable`, a table that a program gives in place of a file: a DataFrame, a Series, a DataArray or a record array.

Its cells are copied as text from which every number is read back exactly. The reader of all tables does the rest.
"""

import copy
import csv
import hashlib
import io
import pickle
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import EmptyTableError, InputError, Place, Problem
from mse.io.input_warnings import issue
from mse.io.nodes import Given, Label
from mse.io.tables.cells import EXACT, is_calendar_year, is_number, label, meaning, neutralised
from mse.io.tables.decimals import marks_shown
from mse.io.tables.layout import Cells, check_size

Columns = list[tuple[Any, Any]]
"""The header and the values of each column."""

_AXES = ("age", "year", "replicate", "season", "area", "sex", "to")

NO_LABELS = (
    "A list or an array does not say which years or ages its numbers are for. Give a data frame, or name the axes, "
    'as in xarray.DataArray(values, coords={"year": years, "age": ages}).'
)


class GivenTable(Given):
    """A copy of a table. As text it is a name, which differs for tables that differ."""

    path: Path
    """What messages call the table."""
    cells: Cells
    sha256: str
    series: str | None
    """The name of the Series or the DataArray that it was."""
    original: Any
    """A copy of the object, for a plug-in that has it as a key."""
    error: InputError | None = None
    """Why it cannot be read as a table. It may still serve as a list, or as the key of a plug-in."""

    @classmethod
    def of(cls, columns: Columns, place: Place, name: str, series: Any = None) -> "GivenTable":
        path, rows = Path(name), len(columns[0][1]) if columns else 0
        check_size(path, rows, len(columns))
        if not rows:
            raise EmptyTableError.at(path, "this table is empty.")
        headers = tuple(_cell(header).strip() for header, _ in columns)
        lines = np.arange(1, rows + 1, dtype=np.int32)
        cells = Cells(0, headers, lines, tuple(_column(values) for _, values in columns), ",")
        sha256 = hashlib.sha256(_as_csv(cells)).hexdigest()
        made = cls.at(place, f"<table {sha256[:16]}>")
        made.path, made.cells, made.sha256 = path, cells, sha256
        made.series = series if isinstance(series, str) else None
        return made

    @classmethod
    def unreadable(cls, value: Any, place: Place, name: str, error: InputError) -> "GivenTable":
        sha256 = hashlib.sha256(pickle.dumps(value)).hexdigest()
        made = cls.at(place, f"<table {sha256[:16]}>")
        made.path, made.sha256, made.series, made.error = Path(name), sha256, None, error
        return made

    @property
    def is_plain_list(self) -> bool:
        """Whether it is a Series whose labels say nothing about ages, years or any other axis of a model."""
        if self.rows is None or self.error:
            return self.rows is not None
        return not any(meaning(header) in _AXES for header in self.cells.headers)

    def is_one_year_of(self, ages: range) -> bool:
        """Whether it is a Series of these ages, in order, that was cut from one year of a longer one."""
        by_meaning = dict(zip(map(meaning, self.cells.headers), self.cells.columns, strict=True))
        if self.rows is None or by_meaning.keys() != {"year", "age", "value"}:
            return False
        return len(set(by_meaning["year"].split("\n"))) == 1 and by_meaning["age"].split("\n") == list(map(str, ages))

    def as_csv(self) -> bytes:
        return _as_csv(self.cells)


@dataclass(frozen=True)
class RowPlace(Place):
    """A row of a given table. Rows count from 1."""

    def __str__(self) -> str:
        return f"{self.source}, row {self.line}" if self.line else str(self.source)


def from_labelled(value: Any, place: Place, key: str) -> Any:
    """Return a `GivenTable` if `value` has labelled axes. A Series without labels gives a list, and one with names
    for labels a mapping. Any other value is returned as it is."""
    name = f"the table for {key}" if key else "the table"
    try:
        made = _converted(value, place, name)
    except InputError as error:
        made = GivenTable.unreadable(value, place, name, error)
    if isinstance(made, GivenTable) and made is not value:
        made.original = copy.deepcopy(value)
        made.rows = value.tolist() if _is_a(value, "pandas", "Series") else None
    return made


def _converted(value: Any, place: Place, name: str) -> Any:
    if _is_a(value, "pandas", "DataFrame"):
        return GivenTable.of(_frame_columns(_by_year(value), name), place, name)
    if _is_a(value, "pandas", "Series"):
        return _from_series(value, place, name)
    if _is_a(value, "xarray", "DataArray"):
        return _from_data_array(value, place, name)
    if _is_a(value, "polars", "DataFrame"):
        return GivenTable.of(list(value.to_dict(as_series=False).items()), place, name)
    if isinstance(value, np.ndarray) and value.dtype.names and value.ndim == 1:
        return GivenTable.of([(field, value[field]) for field in value.dtype.names], place, name)
    return value


def _is_a(value: Any, package: str, kind: str) -> bool:
    """Like `isinstance`, without importing the package."""
    return isinstance(value, getattr(sys.modules.get(package), kind, ()))


def _by_year(table: Any) -> Any:
    """Replace an index of dates by their calendar years, if it has only one date in each year."""
    if _is_a(table.index, "pandas", "DatetimeIndex") and table.index.year.is_unique:
        return table.set_axis(table.index.year.rename("year"))
    return table


def _frame_columns(frame: Any, name: str) -> Columns:
    if frame.columns.nlevels > 1 and frame.columns.names[0] is None and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)  # `pivot` puts the name of the values above the headers.
    if _is_a(frame.columns, "pandas", "RangeIndex") and frame.columns.name is None and 0 in frame.columns:
        cure = 'Give it `columns`, or if these are the ages, say so with rename_axis(columns="age").'
        raise InputError.at(Path(name), f"its columns are only numbered from 0. {cure}")
    if _needs_stacking(frame.columns):
        if None in frame.columns.names:
            raise InputError.at(Path(name), "its columns have several levels. Name each level, as in year or age.")
        rows, count = frame.shape
        return [
            *((key, np.repeat(values, count)) for key, values in _index_columns(frame.index, name)),
            *((key, np.tile(values, rows)) for key, values in _index_columns(frame.columns, name)),
            ("value", frame.to_numpy().ravel()),
        ]
    columns = [(header, _values(column)) for header, column in frame.items()]
    return [*(column for column in _index_columns(frame.index, name) if column[0] not in frame.columns), *columns]


def _needs_stacking(columns: Any) -> bool:
    """Whether the headers are labels that the reader would not know, or would take for ages, as with replicates."""
    if columns.nlevels > 1 or columns.name is None:
        return bool(columns.nlevels > 1)
    key, headers = meaning(str(columns.name)), list(map(_cell, columns))
    if key in ("age", "length") or (key == "year" and any(map(is_calendar_year, headers))):
        return False
    return key in _AXES or any(map(is_number, headers))


def _index_columns(index: Any, name: str) -> Columns:
    """Return a column for each named level. An index without a name gives row names, unless it only counts."""
    if None not in index.names:
        return [(key, _values(index.get_level_values(level))) for level, key in enumerate(index.names)]
    if index.nlevels > 1:
        raise InputError.at(Path(name), "its index has several levels. Name each level, as in year or age.")
    return [] if index.tolist() == list(range(len(index))) else [("", _values(index))]


def _from_series(series: Any, place: Place, name: str) -> Any:
    series = _by_year(series)
    index = series.index
    if index.nlevels > 1 or index.name is not None:
        return GivenTable.of([*_index_columns(index, name), ("value", _values(series))], place, name, series.name)
    texts = list(map(_cell, index))
    if texts and all(map(is_calendar_year, texts)):
        return GivenTable.of([("year", texts), ("value", _values(series))], place, name, series.name)
    labels = [parsed.number for text in texts if (parsed := label(text, "age"))]
    if texts and all(isinstance(name, str) for name in index):  # Text cannot be the numbers of rows.
        if len(labels) == len(texts):
            return GivenTable.of([("age", texts), ("value", _values(series))], place, name, series.name)
        if index.is_unique:
            return {Label(key): value for key, value in series.items()}
    if len(set(labels)) == len(texts) and any(first > second for first, second in pairwise(labels)):
        cure = 'If these are ages, say so with rename_axis("age"). Otherwise give the values alone, with to_numpy().'
        issue(Problem(Place(name), f"its index is not in order, and the values are taken as they stand. {cure}"))
    return series.tolist()


def _from_data_array(array: Any, place: Place, name: str) -> Any:
    bare = [str(axis) for axis in array.dims if axis not in array.coords and meaning(str(axis)) != "replicate"]
    if array.ndim == 0 or (array.ndim == 1 and bare and meaning(bare[0]) in ("age", "dim_0")):
        return array.values
    if bare:
        cure = f"Give them, as in assign_coords({bare[0]}=...)."
        raise InputError.at(Path(name), f"its axis {bare[0]} has no labels. {cure}")
    check_size(Path(name), array.size, array.ndim + 1)
    return _from_series(array.to_series(), place, name)


def _values(column: Any) -> Any:
    return column.to_numpy() if column.dtype.kind in "iuf" else column.astype(object).to_numpy()


def _column(values: Sequence[Any]) -> str:
    cells = values.tolist() if isinstance(values, np.ndarray) else values
    text = "\n".join(map(_cell, cells))
    if "." in text and marks_shown(text) != {"."}:  # As text, 1.234 could be a thousand.
        return "\n".join(EXACT + _cell(cell) if isinstance(cell, float) else _cell(cell) for cell in cells)
    return text


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        # A whole number has no decimal point, since R and pandas often hold years and ages as floats.
        return repr(float(value)).removesuffix(".0") if value == value else "NA"
    if isinstance(value, str):
        return " ".join((value if is_number(value) or value.strip() == "-" else neutralised(value)).splitlines())
    return "NA" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def _as_csv(cells: Cells) -> bytes:
    text = io.StringIO()
    rows = zip(*(column.replace(EXACT, "").split("\n") for column in cells.columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows(chain([cells.headers], rows))
    return text.getvalue().encode(errors="replace")
