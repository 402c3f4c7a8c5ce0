"""`RealData`, which finds real data by name, in a column of a table by year or in a table of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse.errors import InputError, Problems, shown, suggestion
from mse.io.tables.arrays import TableArray, to_array
from mse.io.tables.cells import folded, meaning
from mse.io.tables.given import GivenTable
from mse.io.tables.keys import key_column, read_key, with_years_as_rows
from mse.io.tables.table import Table, read_table
from mse.numerics.arrays import Array, Vector

MAX_YEARS = 2000


@dataclass(frozen=True)
class ObservationSource:
    path: Path | GivenTable
    name: str | None = None
    """What the table holds, or None where each of its columns is named for what it holds."""
    sheet: str | None = None


@dataclass
class RealData:
    wide: list[Table]
    named: dict[str, Table]
    headers: Mapping[str, str]
    """The header of a name's column, where the two differ."""
    asked: set[str] = field(default_factory=set)
    """The names that have been used, so that unused inputs can be reported."""
    expected: set[str] = field(default_factory=lambda: {"catch", "tac"})
    """The names that will be read as numbers if they are given. Only their columns may settle a decimal mark."""

    @classmethod
    def read(
        cls, sources: Sequence[ObservationSource], where: Mapping[str, str], headers: Mapping[str, str]
    ) -> "RealData":
        if not sources:
            raise InputError.at(None, "advice needs at least one table of data.")
        problems, made, filtered = Problems(), cls([], {}, headers), set[str]()
        for source in sources:
            with problems.gathering():
                table = read_table(source.path, source.sheet)
                chosen = {column: value for column, value in where.items() if table.has(column)}
                filtered.update(chosen)
                table = table.where(chosen) if chosen else table
                if source.name is None:
                    made.wide.append(with_years_as_rows(table))
                elif made.named.setdefault(source.name, table) is not table:
                    problems.add(None, f"{source.name} is given two tables. Keep one.")
        problems.raise_any()
        for column in where.keys() - filtered:
            problems.add(None, f"--where names the column {column}, which no table has. {made.hint(column)}")
        for name, header in headers.items():
            if not made.has(name):
                problems.add(None, f"--column names the column {header}, which no table has. {made.hint(header)}")
        problems.raise_any()
        return made

    @property
    def names(self) -> list[str]:
        """Everything that could be asked for."""
        taken = {"year", *map(folded, self.headers.values())}
        columns = (
            column for table in self.wide for column in table.columns if not {folded(column), meaning(column)} & taken
        )
        return list(dict.fromkeys([*self.named, *self.headers, *columns]))

    def hint(self, name: str) -> str:
        return suggestion(name, [column for table in self.wide for column in table.columns] + list(self.named))

    def has(self, name: str) -> bool:
        return name in self.named or any(table.has(self.headers.get(name, name)) for table in self.wide)

    def is_numeric(self, name: str) -> bool:
        table, header = self._home(name)
        return header is None or not table.try_numbers(header, self._numeric_columns(table)).unreadable.any()

    def observed_years(self, name: str) -> list[int]:
        if not self.has(name):
            return []
        grid = self._grid(name, ("year",))
        return grid.labels["year"][~np.isnan(_values(grid, name))].tolist()

    def series(self, name: str, years: range) -> Vector:
        """Return the values, [year], with NaN where there is none."""
        if not self.has(name):
            return np.full(len(years), np.nan)
        return _values(self._grid(name, ("year",)), name, year=years)

    def by_age(self, name: str, years: range, ages: Sequence[int], needs: str | None = None) -> Array:
        """Return the values, [year, age]. A gap is NaN, or an error if `needs` says what needs the value."""
        values = _values(self._grid(name, ("year", "age")), name, needs, year=years, age=ages)
        return np.broadcast_to(values, (len(years), len(ages)))

    def counts(self, name: str, years: range, ages: Sequence[int]) -> Array:
        """Return the numbers sampled, [year, age], with NaN in a year that has no sample."""
        grid = self._grid(name, ("year", "age"))
        _values(grid, name)  # This refuses a negative count.
        return grid.counts(years, ages, may_stop_early=True)

    def warn_of_misspellings(self) -> None:
        """Warn of unused columns that may have been meant as one of the expected names."""
        absent = [name for name in sorted(self.expected) if not self.has(name)]
        for table in self.wide:
            table.warn_of_misspellings(
                absent, [*self._numeric_columns(table), *table.chosen_by, *self.headers.values()]
            )

    def unused_columns(self) -> list[str]:
        """The columns that nothing has read, apart from the years, the notes and those that chose the rows."""
        unused: list[str] = []
        for table in self.wide:
            used = {"year", "age", "note", *map(folded, self._numeric_columns(table)), *table.chosen_by}
            unused += [column for column in table.columns if not {folded(column), meaning(column)} & used]
        return unused

    def labels(self, name: str, key: str) -> list[int]:
        """The years or the ages of a table by age."""
        return self._grid(name, ("year", "age")).labels.get(key, np.empty(0, int)).tolist()

    def _numeric_columns(self, table: Table) -> list[str]:
        headers = (self.headers.get(name, name) for name in self.expected | self.asked)
        return [header for header in headers if table in self.wide and table.has(header)]

    def _home(self, name: str) -> tuple[Table, str | None]:
        header = self.headers.get(name, name)
        homes: list[tuple[Table, str | None]] = [(table, header) for table in self.wide if table.has(header)]
        if name in self.named:
            homes.insert(0, (self.named[name], self.headers.get(name)))
        if len(homes) > 1:
            raise InputError.at(homes[1][0].header_place, f"{name} is also in {shown(homes[0][0].path)}. Keep one.")
        return homes[0]

    def _grid(self, name: str, keys: tuple[str, ...]) -> TableArray:
        self.asked.add(name)
        table, header = self._home(name)
        try:
            grid = to_array(table, keys, "age" if "age" in keys else None, header, self._numeric_columns(table))
        except InputError as error:
            problems = Problems(error.problems)
            if error.has("repeated"):
                problems.add(None, "If the table holds several stocks, choose one, as in --where stock=SOG.")
            raise InputError(*problems) from None
        if keys[-1] not in grid.labels:
            raise InputError.at(table.header_place, f"{name} must be given by {keys[-1]}, but there is no such column.")
        if "year" in grid.labels and np.ptp(years := grid.labels["year"]) > MAX_YEARS:
            raise InputError.at(grid.place(year=years[-1]), f"the years run from {years[0]} to {years[-1]}.")
        return grid


def _values(grid: TableArray, name: str, needs: str | None = None, **wanted: Sequence[int]) -> Array:
    """Take the wanted values. A negative value anywhere is refused, since it is probably a code for a missing one."""
    every = grid.take("", missing_ok=True)
    if len(faulty := np.argwhere((every < 0) | np.isinf(every))):
        cell = {
            key: int(grid.labels[key][i]) for key, i in zip(grid.keys, faulty[0], strict=True) if key in grid.labels
        }
        words = f"{name} is {every[tuple(faulty[0])]:g}, but must be at least 0. Leave a missing value empty."
        raise InputError.at(grid.place(**cell), words)
    return grid.take(needs or "", missing_ok=needs is None, **wanted)


def numbers_at_length(table: Table, years: range, column: str | None = None) -> tuple[Vector, Array]:
    """Return the length classes, and the numbers [year, class], which are NaN in a year that has no rows."""
    year = key_column(table, "year")
    others = [
        name
        for name in table.columns
        if name and meaning(name) not in ("year", "length", "note") and folded(name) not in table.chosen_by
    ]
    if column is None and len(others) == 1:
        column = others[0]
    if year is None or column is None or not table.has("length"):
        words = "a table of lengths needs three columns: year, length and the numbers. Add up any categories first."
        raise InputError.at(table.header_place, words)
    labels = read_key(table, year, "year")[0]
    lengths, numbers = table.numbers("length", [column]), table.numbers(column, ["length"])
    for name, values in (("length", lengths), (column, numbers)):
        table.refuse(name, ~(np.isfinite(values) & (values >= 0)), lambda _: "but must be a number of at least 0")
    classes, positions = np.unique(lengths, return_inverse=True)
    repeated = np.ones(len(table), bool)
    repeated[np.unique(labels * len(classes) + positions, return_index=True)[1]] = False
    table.refuse("length", repeated, lambda _: "but this year has that length already. Add the two rows up")
    counts, wanted = np.full((len(years), len(classes)), np.nan), (labels >= years.start) & (labels < years.stop)
    counts[labels[wanted] - years.start] = 0
    counts[labels[wanted] - years.start, positions[wanted]] = numbers[wanted]
    return classes, counts
