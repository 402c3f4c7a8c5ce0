"""Conversion of a long or wide table to an array that is indexed by its whole-number keys."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, Place, Problems, closest
from mse.io.cells import folded
from mse.io.decimals import why_unreadable
from mse.io.tables import MAX_LISTED, Table
from mse.io.text import quoted

MAX_GRID_CELLS = 20_000_000
_MOST_UNREADABLE = 100_000  # Text is slow to read, so with more the table is refused whichever cells are needed.

Labels = NDArray[np.int64]
Wanted = Sequence[int] | NDArray[np.integer]

_REMARKS = ("note", "remark", "comment", "source")  # These columns hold notes for readers.
_ROW_NUMBER_HEADERS = ("x", "...1", "unnamed: 0")  # what R and pandas call row names that were read and saved again


@dataclass(frozen=True, eq=False)
class TableArray:
    """Values by key. The arrays have one axis per key, of length 1 for a key that the table lacks."""

    table: Table
    keys: tuple[str, ...]
    labels: dict[str, Labels]
    plus_group: int | None
    _value_columns: tuple[str, ...]
    _values: NDArray[np.float64] = field(repr=False)
    _unreadable: NDArray[np.bool_] = field(repr=False)
    _sources: NDArray[np.int32] = field(repr=False)  # row x value columns + value column, or -1 for no cell

    @property
    def path(self) -> Path:
        return self.table.path

    def take(self, needs: str, missing_ok: bool = False, **wanted: Wanted) -> NDArray[np.float64]:
        """The values at the `wanted` labels, or at all the labels of a key that is not named.

        A gap is an error that ends "but {needs}", or NaN if `missing_ok`.
        """
        if unknown := wanted.keys() - set(self.keys):
            raise TypeError(f"{sorted(unknown)} are not among the keys {self.keys}")
        labels = {key: np.asarray(wanted.get(key, own), dtype=np.int64) for key, own in self.labels.items()}
        positions = [self._positions(key, labels[key]) if key in labels else np.zeros(1, int) for key in self.keys]
        index = np.ix_(*positions)
        values = np.array(self._values[index])
        absent = np.zeros(values.shape, dtype=bool)
        for along in index:
            absent |= along < 0
        values[absent] = np.nan
        gaps = np.isnan(values)
        if gaps.any():
            unreadable = self._unreadable[index] & ~absent
            faulty = unreadable if missing_ok else gaps
            if faulty.any():
                problems = Problems() if missing_ok else self._absent_labels(labels, needs)
                self._add_cells(problems, faulty & ~absent, unreadable, self._sources[index], labels, needs)
                problems.raise_any()
        return values

    def place(self, **label: int) -> Place:
        """The first line that has these labels, or else the file alone. Keys that the table lacks are ignored."""
        sources = self._sources
        for axis, key in enumerate(self.keys):
            if key in label and key in self.labels:
                sources = sources.compress(self.labels[key] == label[key], axis)
        found = sources[sources >= 0]
        return self.table.place(found.min() // len(self._value_columns)) if found.size else Place(self.path)

    def _positions(self, key: str, wanted: Labels) -> NDArray[np.intp]:
        """Where each wanted label lies on its axis, or -1."""
        own = self.labels[key]
        positions = np.minimum(np.searchsorted(own, wanted), len(own) - 1)
        return np.where(own[positions] == wanted, positions, -1)

    def _absent_labels(self, labels: dict[str, Labels], needs: str) -> Problems:
        problems = Problems()
        for key, wanted in labels.items():
            if len(absent := np.setdiff1d(wanted, self.labels[key])):
                has = _named(key, self.labels[key])
                problems.add(
                    Place(self.path), f"there is nothing for {_named(key, absent)}, but {needs}. It has {has}."
                )
        return problems

    def _add_cells(
        self,
        problems: Problems,
        faulty: NDArray[np.bool_],
        unreadable: NDArray[np.bool_],
        sources: NDArray[np.int32],
        labels: dict[str, Labels],
        needs: str,
    ) -> None:
        """Report the first faulty cells one by one, and count the rest. The arrays are over the wanted labels."""
        cells = np.argwhere(faulty)
        axes = {key: self.keys.index(key) for key in labels}
        listed = len(cells) if len(cells) <= MAX_LISTED else 2
        for cell in map(tuple, cells[:listed]):
            name = _cell_name({key: labels[key][cell[axis]] for key, axis in axes.items()})
            if sources[cell] < 0:
                problems.add(Place(self.path), f"there is no row for {name}, but {needs}.")
                continue
            row, column = divmod(int(sources[cell]), len(self._value_columns))
            text = self.table.texts(self._value_columns[column])[row]
            message = f"{name if labels else self._value_columns[column]} is {quoted(text) if text else 'empty'}"
            reason = why_unreadable(text) if unreadable[cell] else f"but {needs}"
            problems.add(self.table.place(row), f"{message}, {reason}.")
        if len(rest := cells[listed:]):
            spans = " and ".join(_named(key, np.unique(labels[key][rest[:, axis]])) for key, axis in axes.items())
            problems.add(Place(self.path), f"{len(rest):,} more cells have no number, among {spans}.")


def to_array(table: Table, keys: Sequence[str], across: str | None = None, column: str | None = None) -> TableArray:
    """Arrange a table by those of `keys` that it has. The key `across` may be spread over the headers instead.

    Otherwise the values are those of `column`, or of `value`, or of the only other column.
    """
    key_columns = {key: key for key in keys if table.has(key)}
    others = [name for name in table.columns if folded(name) not in map(folded, keys)]
    others = [name for name in others if folded(name).removesuffix("s") not in _REMARKS]
    if len(others) > 1 and others[0] == table.columns[0] and folded(others[0]) in _ROW_NUMBER_HEADERS:
        steps = np.diff(table.try_numbers(others[0]).values)
        others = others[1:] if (steps > 0).all() else others
    if table.has_row_names and "year" in keys and not key_columns and _holds_years(table):
        key_columns["year"] = ""

    header_keys = {}
    if across is not None and across not in key_columns and column is None:
        header_keys = {name: label for name in others if (label := _label(name, across))}
    value_columns = list(header_keys) or [column or _value_column(table, others, keys)]
    if column is None:
        _refuse_ignored(table, [name for name in others if name not in value_columns], keys)
    numbers, faults = [], 0
    for name in value_columns:
        numbers.append(table.try_numbers(name))
        if (faults := faults + int(numbers[-1].unreadable.sum())) > _MOST_UNREADABLE:
            table.refuse(name, numbers[-1].unreadable, why_unreadable)

    # Each key's label for every cell, broadcast over [row, value column].
    cell_labels: dict[str, Labels] = {}
    plus_group = None
    for key in keys:
        if key in key_columns:
            row_labels, plus = _read_key(table, key_columns[key], key)
            cell_labels[key] = row_labels[:, None]
        elif key == across and header_keys:
            header_labels, plus = _read_headers(table, header_keys, key)
            cell_labels[key] = header_labels[None, :]
        else:
            continue
        plus_group = plus_group if plus is None else plus
    labels = {key: np.unique(each) for key, each in cell_labels.items()}

    shape = tuple(len(labels[key]) if key in labels else 1 for key in keys)
    if math.prod(shape) > MAX_GRID_CELLS:
        sizes = " by ".join(f"{len(each):,} {key}s" for key, each in labels.items())
        raise InputError.at(table.path, f"{sizes} make more than {MAX_GRID_CELLS:,} cells, which is the limit.")
    targets = np.zeros((len(table), len(value_columns)), dtype=np.int64)
    for key, each in cell_labels.items():
        targets *= len(labels[key])
        targets += np.searchsorted(labels[key], each)

    sources = np.full(shape, -1, dtype=np.int32)
    sources.reshape(-1)[targets.ravel()] = np.arange(targets.size, dtype=np.int32)
    if np.count_nonzero(sources >= 0) < targets.size:
        _refuse_repeats(table, targets[:, 0], {key: cell_labels[key][:, 0] for key in key_columns}, keys)
    values, unreadable = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    for position, each_column in enumerate(numbers):
        values.reshape(-1)[targets[:, position]] = each_column.values
        unreadable.reshape(-1)[targets[:, position]] = each_column.unreadable
    return TableArray(table, tuple(keys), labels, plus_group, tuple(value_columns), values, unreadable, sources)


def _label(text: str, key: str) -> tuple[int, bool] | None:
    """The number in `3`, `age3`, `X3`, `a3` or `10+`, and whether it is a plus group. R turns `10+` into `X10.`."""
    name = re.escape(folded(key))
    match = re.fullmatch(
        rf"(?P<prefix>(?:{name}|{name[0]}|x)[ _.]?|{name}-)?(?P<number>[0-9]{{1,9}})(?:\.0+)?"
        r"(?P<plus> ?\+|[ _]?plus|\.)?",
        folded(text),
    )
    if match is None:
        return None
    return int(match["number"]), bool(match["plus"]) and (match["plus"] != "." or bool(match["prefix"]))


def _holds_years(table: Table) -> bool:
    """Whether the row names are calendar years, as in a matrix that R has written."""
    names = table.try_numbers("").values
    return bool(((names >= 1700) & (names <= 2500)).all())


def _read_key(table: Table, column: str, key: str) -> tuple[Labels, int | None]:
    """A key column's labels [row], and its plus group."""
    numbers = table.try_numbers(column)
    values, plus_groups = numbers.values, set()
    if numbers.unreadable.any():
        texts = table.texts(column)
        parsed = {text: _label(text, key) for text in islice(dict.fromkeys(texts), _MOST_UNREADABLE)}
        for row in np.flatnonzero(numbers.unreadable):
            if label := parsed.get(texts[row]):
                values[row] = label[0]
        plus_groups = {label[0] for label in parsed.values() if label and label[1]}
    whole = (values == np.round(values)) & (np.abs(values) < 1e15)
    table.refuse(column, ~whole, lambda _: "but a whole number is needed")
    labels = values.astype(np.int64)
    return labels, _plus_group(plus_groups, labels, key, Place(table.path))


def _read_headers(table: Table, header_keys: dict[str, tuple[int, bool]], key: str) -> tuple[Labels, int | None]:
    """The headers' labels [value column], and their plus group."""
    seen: dict[int, str] = {}
    for name, (label, _) in header_keys.items():
        if seen.setdefault(label, name) != name:
            raise InputError.at(table.header_place, f"the columns {seen[label]} and {name} are both {key} {label}.")
    labels = np.array(list(seen), dtype=np.int64)
    return labels, _plus_group({label for label, plus in header_keys.values() if plus}, labels, key, table.header_place)


def _plus_group(marked: set[int], labels: Labels, key: str, place: Place) -> int | None:
    if marked and min(marked) < labels.max():
        raise InputError.at(place, f"{key} {min(marked)}+ is a plus group, but there is also {key} {labels.max()}.")
    return min(marked, default=None)


def _value_column(table: Table, others: Sequence[str], keys: Sequence[str]) -> str:
    if table.has("value"):
        return next(name for name in others if folded(name) == "value")
    if len(others) == 1:
        return others[0]
    if not others:
        raise InputError.at(table.header_place, "there is no column of values. Add one named value.")
    hints = [f" Did you mean {key} for {name}?" for name in others[:20] if (key := _misspelt_key(table, name, keys))]
    raise InputError.at(
        table.header_place,
        f"any of the columns {_listed(others)} could hold the values. Keep one, or choose it with `column`."
        + ("".join(hints) or _naming(keys)),
    )


def _naming(keys: Sequence[str]) -> str:
    by_age = " Columns by age need headers such as 3 or age3." if "age" in keys else ""
    return f" A column that labels the rows must be named one of {', '.join(keys)}.{by_age}" if keys else ""


def _refuse_ignored(table: Table, ignored: Sequence[str], keys: Sequence[str]) -> None:
    problems = Problems()
    for name in ignored[:MAX_LISTED]:
        key = _misspelt_key(table, name, keys)
        advice = f"Did you mean {key}?" if key else "Remove it, or choose the column of values with `column`."
        subject = f"the column {quoted(name)}" if name else "a column without a header"
        problems.add(table.header_place, f"{subject} would be ignored. {advice}")
    problems.raise_any()


def _misspelt_key(table: Table, name: str, keys: Sequence[str]) -> str | None:
    return closest(name, (key for key in keys if not table.has(key)))


def _refuse_repeats(table: Table, targets: Labels, row_labels: dict[str, Labels], keys: Sequence[str]) -> None:
    """Report the rows whose `targets` [row] repeat those of an earlier row."""
    if not row_labels:
        advice = f"Add or rename a column, so that its header is one of {', '.join(keys)}." if keys else "Keep one."
        raise InputError.at(table.place(1), f"there are {len(table):,} rows and nothing tells them apart. {advice}")
    _, firsts, groups = np.unique(targets, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(firsts[groups] != np.arange(len(targets)))
    problems = Problems()
    for row in repeats[:MAX_LISTED]:
        name = _cell_name({key: each[row] for key, each in row_labels.items()})
        problems.add(
            table.place(row), f"{name} is repeated: it is also on line {table.place(firsts[groups[row]]).line}."
        )
    if len(repeats) > MAX_LISTED:
        problems.add(table.place(repeats[MAX_LISTED]), f"{len(repeats) - MAX_LISTED:,} more rows are repeats.")
    problems.raise_any()


def _cell_name(label: dict[str, int]) -> str:
    """Name a cell with its innermost key first, as in "age 7 in 1998 of replicate 3"."""
    name = ""
    for key, value in reversed(label.items()):
        name += f"{key} {value}" if not name else f" in {value}" if key == "year" else f" of {key} {value}"
    return name


def _named(key: str, labels: Labels) -> str:
    """Format sorted labels as ranges, such as "years 1990-1995, 1998"."""
    breaks = np.flatnonzero(np.diff(labels) != 1)[:9]
    runs = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in np.split(labels, breaks + 1)]
    return f"{key}{'s' if len(labels) > 1 else ''} {_listed(runs)}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:40] for name in names[:8]) + (", ..." if len(names) > 8 else "")
