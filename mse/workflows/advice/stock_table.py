"""Reads the table of numbers at age, biology and F from which `mse advise` makes a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, Problems, suggestion
from mse.io.tables.cells import folded, meaning
from mse.io.tables.keys import key_column, read_key
from mse.io.tables.table import Table
from mse.numerics.arrays import Array, Vector
from mse.procedures.assessed import AssessedStock, FleetAtAge, YearAtAge, by_class, ratio
from mse.procedures.fishery import Fishery

_NEEDED = ("numbers", "m", "maturity", "stock_weight")
_SHARES = ("maturity", "f_before_spawning", "m_before_spawning", "landed_fraction")
_F, _WEIGHT = "f_pattern", "catch_weight"


@dataclass(frozen=True)
class StockTable:
    ages: range
    first_year: int | None
    """The year of the numbers, if the table says."""
    columns: Mapping[str, Array]
    """[year, age]"""
    parts: Mapping[str, Array]
    """The F of each part of the catch, [year, age], by the ending of its columns' names."""

    @classmethod
    def read(cls, table: Table) -> "StockTable":
        age, year = key_column(table, "age"), key_column(table, "year")
        if age is None:
            raise InputError.at(table.header_place, "a table of numbers at age needs a column age.")
        names = _value_columns(table)
        ages = read_key(table, age, "age")[0]
        years = np.zeros(len(table), int) if year is None else read_key(table, year, "year")[0]
        rows, columns = years - years.min(), ages - ages.min()
        shape = int(rows.max()) + 1, int(columns.max()) + 1
        if not len(table) == len(set(zip(rows, columns, strict=True))) == shape[0] * shape[1]:
            when = "" if year is None else f" in each year from {years.min()} to {years.max()}"
            words = f"this table needs exactly one row for each age from {ages.min()} to {ages.max()}{when}."
            raise InputError.at(table.header_place, words)
        problems, values = Problems(), {}
        for name, header in names.items():
            with problems.gathering():
                cells = table.numbers(header, list(names.values()))
                _check(table, name, header, cells, rows, columns)
                values[name] = np.empty(shape)
                values[name][rows, columns] = cells
        problems.raise_any()
        parts = {name.removeprefix(_F): f for name, f in values.items() if name.startswith(_F)}
        if "landed_fraction" in values:
            landed = values["landed_fraction"]
            parts = {"_landings": parts[""] * landed, "_discards": parts[""] * (1 - landed)}
        if not sum(parts.values(), np.zeros(shape)).any(axis=1).all():
            raise InputError.at(table.header_place, f"{_F} is 0 at every age. Give the selectivity in its place.")
        return cls(range(ages.min(), ages.max() + 1), None if year is None else int(years.min()), values, parts)

    @property
    def has_landings(self) -> bool:
        """Whether it says which part of the catch is landed."""
        return any(part.endswith(("landings", "discards")) for part in self.parts)

    def stock(
        self, year: int, past_recruits: Vector, spawning_time: tuple[float, float], fishery: Fishery
    ) -> AssessedStock:
        """Return the stock whose numbers are those of `year`. The other arguments serve where the table is silent."""
        columns, numbers = self.columns, self.columns["numbers"]
        default = columns.get(_WEIGHT, columns["stock_weight"])
        weighed = {part: f * columns.get(_WEIGHT + part, default) for part, f in self.parts.items()}
        nothing = np.zeros(numbers.shape)
        f = sum(self.parts.values(), nothing)
        catch_weight = ratio(sum(weighed.values(), nothing), f, default)
        landed_weight = ratio(sum((w for part, w in weighed.items() if not part.endswith("discards")), nothing), f)
        selectivity, gear = f, fishery.gear(None, range(year, year + len(numbers)), self.ages)
        if gear and not self.has_landings:
            landed_weight = catch_weight * gear.landed_weight[:, :, 0]
        if gear and fishery.regulated_from == year and len(numbers) == 1:  # No status quo shows the new regulations.
            selectivity = gear.selectivity[:, :, 0]
        fecundity = columns["maturity"] * columns["stock_weight"] * fishery.spawning_share(self.ages)
        before = [
            columns.get(f"{rate}_before_spawning", nothing + share)
            for rate, share in zip("fm", spawning_time, strict=True)
        ]

        def at_age(which: int) -> YearAtAge:
            def of(values: Array) -> Array:
                return by_class(values[which - year, :, None])

            fleet = FleetAtAge(of(selectivity), of(f), of(catch_weight), of(landed_weight))
            return YearAtAge(of(columns["m"]), of(fecundity), of(before[0]), of(before[1]), {"all": fleet})

        return AssessedStock(
            year,
            numbers[0][None, None, :, None],
            np.append(past_recruits, numbers[0, 0])[:, None],
            range(year, year + len(numbers)),
            at_age,
            lambda which: f[which - year, :, None],
            coming_recruits={year + row: n for row, n in enumerate(numbers[:, 0]) if row and not np.isnan(n)},
        )


def _value_columns(table: Table) -> dict[str, str]:
    """Return the header of each column of values. An unknown one is refused, as it may be an optional one misspelt."""
    names = {
        header.strip().casefold().replace(" ", "_"): header
        for header in table.columns
        if header and meaning(header) not in ("year", "age", "note") and folded(header) not in table.chosen_by
    }
    parts = [name.removeprefix(_F) for name in names if name == _F or name.startswith(f"{_F}_")]
    weights = ["_landings", "_discards"] if "landed_fraction" in names else parts
    known = [*_NEEDED, *_SHARES[1:], _F, _WEIGHT, *(_F + part for part in parts), *(_WEIGHT + w for w in weights)]
    problems, place = Problems(), table.header_place
    for name in (name for name in names if name not in known):
        problems.add(place, f"{names[name]} is not a column of this table. {suggestion(name, dict.fromkeys(known))}")
    if absent := [name for name in _NEEDED if name not in names] + ([] if parts else [_F]):
        problems.add(place, f"a table of numbers at age also needs these columns: {', '.join(absent)}.")
    if any(parts) and ("" in parts or "landed_fraction" in names):
        problems.add(place, f"give F either by part, as in {_F}{max(parts)}, or as {_F} with any landed_fraction.")
    problems.raise_any()
    return names


def _check(table: Table, name: str, header: str, cells: Vector, rows: Array, columns: Array) -> None:
    needed = np.ones(len(cells), bool)
    if name == "numbers":
        later = "but after the first year only the youngest age may have numbers. The forecast gives the others"
        table.refuse(header, (rows > 0) & (columns > 0) & ~np.isnan(cells), lambda _: later)
        needed = (rows == 0) | ~np.isnan(cells)
    most, words = (1, "from 0 to 1") if name in _SHARES else (1e30, "of at least 0")
    table.refuse(header, needed & ~((cells >= 0) & (cells <= most)), lambda _: f"but must be a number {words}")
