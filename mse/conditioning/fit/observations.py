"""The years and the tables of observations, which the catch-at-age fit and the seasonal fit read in the same way."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mse.assessment.catch_at_age.inputs import MOST_YEARS
from mse.assessment.known_values import AMOUNT, Axes, listed_years
from mse.config import TableFile
from mse.config.schedules.tables import grid_of
from mse.config.schedules.values import FromTable, Values
from mse.errors import InputError
from mse.numerics.arrays import Array


def fitted_years(
    given: tuple[int, int] | None, catches: Iterable[Values], ages: range, node: Any, fewest: int
) -> range:
    """Return the years that are `given`, or else those of the catches."""
    axes, years = Axes.of(range(0), ages, node), list(given or [])
    for catch in () if years else catches:
        years += axes.table_years(catch.table, False) if isinstance(catch, FromTable) else []
    if not (years and fewest <= max(years) - min(years) + 1 <= MOST_YEARS and abs(max(years)) < 9000):
        span = f", not {min(years)}-{max(years)}" if years else ""
        axes.context.refuse(f"must span from {fewest} to {MOST_YEARS} years{span}.", "years")
    return range(min(years), max(years) + 1)


def observed_table(axes: Axes, values: Values, given_years: tuple[int, int] | None, by_age: bool) -> TableFile:
    """Return a table of observations. Unless the years are given, note any years of it that are not used."""
    if not isinstance(values, FromTable):
        axes.context.refuse("must be a table.")
    unused = [year for year in axes.table_years(values.table, by_age) if year not in axes.years]
    if unused and given_years is None:
        axes.note(f"is not used in {listed_years(unused)}, for which there are no catches.")
    return values.table


def age_counts(axes: Axes, table: TableFile) -> Array:
    """Return the counts [year, age], with 0 in a year without a sample.

    Older fish are added to the plus group, and fish below the first age are left out.
    """
    grid, ages = grid_of(table, True), axes.ages
    if "age" not in grid.labels:
        raise InputError.at(table.table.header_place, "this table needs an age column, or a column for each age.")
    all_ages, years = np.union1d(grid.labels["age"], ages), np.array(axes.years)
    counts = np.nan_to_num(grid.counts(years, all_ages))
    for row, column in np.argwhere((counts < 0) | (counts > 1e30))[:1]:
        place = grid.place(year=years[row], age=all_ages[column])
        raise InputError.at(
            place, f"age {all_ages[column]} in {years[row]} is {counts[row, column]:g}, but must be {AMOUNT}."
        )
    if counts[:, all_ages < ages[0]].any():
        axes.note(f"has fish below age {ages[0]}, which are left out.")
    return np.column_stack(
        [counts[:, (all_ages >= ages[0]) & (all_ages < ages[-1])], counts[:, all_ages >= ages[-1]].sum(axis=1)]
    )
