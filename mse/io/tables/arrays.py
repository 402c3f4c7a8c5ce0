"""Conversion of a long or wide table to an array that is indexed by its whole-number keys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, Place, Problem, Problems
from mse.io.tables.decimals import why_unreadable
from mse.io.tables.keys import MOST_UNREADABLE, Labels, arrange, read_headers, read_key, short_list, with_years_as_rows
from mse.io.tables.table import MAX_LISTED, Table
from mse.io.text import quoted

MAX_GRID_CELLS = 20_000_000

Wanted = Sequence[int] | NDArray[np.integer]
_MOST_TAKEN = 4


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
    _taken: dict[object, NDArray[np.float64]] = field(default_factory=dict, init=False, repr=False)
    """The latest results of `take`. Every block of every model that shares the table asks for the same values."""

    @property
    def path(self) -> Path:
        return self.table.path

    def take(self, needs: str, missing_ok: bool = False, **wanted: Wanted) -> NDArray[np.float64]:
        """The values at the `wanted` labels, or at all the labels of a key that is not named.

        A gap is an error that ends "but {needs}", or NaN if `missing_ok`.
        """
        if unknown := wanted.keys() - set(self.keys):
            raise TypeError(f"{sorted(unknown)} are not among the keys {self.keys}")
        labels = {key: np.asarray(wanted.get(key, label), dtype=np.int64) for key, label in self.labels.items()}
        request = missing_ok, *(label.tobytes() for label in labels.values())
        if (values := self._taken.get(request)) is None:
            if len(self._taken) >= _MOST_TAKEN:
                self._taken.clear()
            values = self._taken[request] = self._take(needs, missing_ok, labels)
        return values.copy()

    def _take(self, needs: str, missing_ok: bool, labels: dict[str, Labels]) -> NDArray[np.float64]:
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

    def filled_years(self) -> Labels:
        """The years that have at least one number."""
        others = tuple(axis for axis, key in enumerate(self.keys) if key != "year")
        filled = np.asarray(~np.isnan(self._values).all(axis=others))
        return np.asarray(self.labels["year"][filled[: len(self.labels["year"])]])

    def counts(self, years: Wanted, ages: Wanted, may_stop_early: bool = False) -> NDArray[np.float64]:
        """The numbers sampled [year, age], with NaN in a year that has no sample.

        Counts often leave out their zeros. So in a year with a sample, an age that the table lacks is 0, unless it
        may be in the plus group. A row that is left out, or a cell that is empty, is 0 too, unless the table writes
        other zeros. NA is an error. With `may_stop_early`, only an age with a + is taken for a plus group.
        """
        needs = "a sample needs a number at every age, if only 0"
        years, ages = np.asarray(years, dtype=np.int64), np.asarray(ages, dtype=np.int64)
        if "year" not in self.labels:
            raise InputError.at(self.table.header_place, "this table needs a year column.")
        counts = self.take(needs, True, year=years, age=ages).reshape(len(years), len(ages))
        sampled = ~np.isnan(counts).all(axis=1, keepdims=True)
        rows, columns = self._positions("year", years), self._positions("age", ages)
        # The last item is for the source -1, which stands for a row that the table lacks.
        empty = np.append(np.column_stack([self.table.texts(name) for name in self._value_columns]) == "", True)
        left_out = empty[self._sources.reshape(self._sources.shape[-2:])[np.ix_(rows, columns)]]
        oldest = self.labels["age"][-1]
        # The last column of a typed table is often a plus group without its sign. R's counts are of single ages.
        is_tally = may_stop_early or self.table.has_row_names or len(self._value_columns) == 1
        in_plus_group = (ages > oldest) & (self.plus_group is not None or not is_tally)
        zero = np.where(columns < 0, ~in_plus_group, left_out & ~(self._values == 0).any())
        counts[zero & sampled] = 0
        for row in np.flatnonzero((sampled & np.isnan(counts)).any(axis=1)):
            self.take(needs, year=years[[row]], age=ages[np.isnan(counts[row])])  # raises the error
        if sampled.any() and oldest < ages.max():
            words = (
                f"the samples stop at age {oldest}, so older fish count as 0. If {oldest} is a plus group, the model"
            )
            self.table.warn(Problem(self.table.header_place, f"{words} must end there. If not, add the zeros."))
        return counts

    def place(self, **label: int) -> Place:
        """The first line that has these labels, or else the file alone. Keys that the table lacks are ignored."""
        sources = self._sources
        for axis, key in enumerate(self.keys):
            if key in label and key in self.labels:
                sources = sources.compress(self.labels[key] == label[key], axis)
        rows = sources[sources >= 0]
        return self.table.place(rows.min() // len(self._value_columns)) if rows.size else Place(self.path)

    def _positions(self, key: str, wanted: Labels) -> NDArray[np.intp]:
        """Where each wanted label lies on its axis, or -1."""
        labels = self.labels[key]
        positions = np.minimum(np.searchsorted(labels, wanted), len(labels) - 1)
        return np.where(labels[positions] == wanted, positions, -1)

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


def to_array(
    table: Table, keys: Sequence[str], across: str | None = None, column: str | None = None, beside: Sequence[str] = ()
) -> TableArray:
    """Arrange a table by those of `keys` that it has. The years, or the key `across`, may be its headers instead.

    Otherwise the values are those of `column`, or of `value`, or of the only other column. `beside` names any other
    columns that the caller reads as numbers.
    """
    if column is not None and not table.has(column):
        table = with_years_as_rows(table)
    arrangement = arrange(table, keys, across, column)
    key_columns, value_columns = arrangement.key_columns, arrangement.value_columns
    numeric = (*value_columns, *beside, *filter(None, key_columns.values()))
    numbers, faults = [], 0
    for name in value_columns:
        numbers.append(table.try_numbers(name, numeric))
        if (faults := faults + int(numbers[-1].unreadable.sum())) > MOST_UNREADABLE:
            table.refuse(name, numbers[-1].unreadable, why_unreadable)

    # Each key's label for every cell, broadcast over [row, value column].
    cell_labels: dict[str, Labels] = {}
    plus_group = None
    for key in keys:
        if key in key_columns:
            row_labels, plus = read_key(table, key_columns[key], key)
            cell_labels[key] = row_labels[:, None]
        elif key == arrangement.across:
            header_labels, plus = read_headers(table, value_columns, key)
            cell_labels[key] = header_labels[None, :]
        else:
            continue
        plus_group = plus_group if plus is None else plus
    labels = {key: np.unique(cell_label) for key, cell_label in cell_labels.items()}

    shape = tuple(len(labels[key]) if key in labels else 1 for key in keys)
    if math.prod(shape) > MAX_GRID_CELLS:
        sizes = " by ".join(f"{len(label):,} {key}s" for key, label in labels.items())
        raise InputError.at(table.path, f"{sizes} make more than {MAX_GRID_CELLS:,} cells, which is the limit.")
    targets = np.zeros((len(table), len(value_columns)), dtype=np.int64)
    for key, names in cell_labels.items():
        targets *= len(labels[key])
        targets += np.searchsorted(labels[key], names)

    sources = np.full(shape, -1, dtype=np.int32)
    sources.reshape(-1)[targets.ravel()] = np.arange(targets.size, dtype=np.int32)
    if np.count_nonzero(sources >= 0) < targets.size:
        _refuse_repeats(table, targets[:, 0], {key: cell_labels[key][:, 0] for key in key_columns}, keys)
    values, unreadable = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    for position, each_column in enumerate(numbers):
        values.reshape(-1)[targets[:, position]] = each_column.values
        unreadable.reshape(-1)[targets[:, position]] = each_column.unreadable
    return TableArray(table, tuple(keys), labels, plus_group, tuple(value_columns), values, unreadable, sources)


def _refuse_repeats(table: Table, targets: Labels, row_labels: dict[str, Labels], keys: Sequence[str]) -> None:
    """Report the rows whose `targets` [row] repeat those of an earlier row."""
    if not row_labels:
        advice = f"Add or rename a column, so that its header is one of {', '.join(keys)}." if keys else "Keep one."
        raise InputError.at(table.place(1), f"there are {len(table):,} rows and nothing tells them apart. {advice}")
    _, firsts, groups = np.unique(targets, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(firsts[groups] != np.arange(len(targets)))
    problems = Problems()
    for row in repeats[:MAX_LISTED]:
        name = _cell_name({key: row_label[row] for key, row_label in row_labels.items()})
        other = f"{'in row' if table.given else 'on line'} {table.place(firsts[groups[row]]).line}"
        problems.add(table.place(row), f"{name} is repeated: it is also {other}.", "repeated")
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
    return f"{key}{'s' if len(labels) > 1 else ''} {short_list(runs)}"
