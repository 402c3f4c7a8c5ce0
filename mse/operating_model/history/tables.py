"""The tables of catch, effort and F that a history is given, for all fleets together or for each."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from mse.config import Name, TableFile
from mse.config.schedules.context import EvalContext
from mse.config.schedules.schedule import AMOUNT, unfolded
from mse.config.schedules.tables import class_columns, class_values, grid_of, table_values, years_of
from mse.errors import InputError
from mse.numerics.arrays import Array, every_year, stacked
from mse.population.biology import Biology
from mse.population.classes import AXES
from mse.population.given_f import GivenF

ALL_FLEETS = ""

ByFleet: TypeAlias = Annotated[
    dict[str, TableFile],
    BeforeValidator(lambda value: value if isinstance(value, dict) and "table" not in value else {ALL_FLEETS: value}),
    PlainSerializer(
        lambda tables, info: (
            written[ALL_FLEETS]
            if ALL_FLEETS in (written := {name: table.written(info.context or {}) for name, table in tables.items()})
            else written
        )
    ),
]
"""One table for all fleets together, or a table for each."""


class Amounts(NamedTuple):
    """A fleet's catch or effort."""

    values: Array
    """[year, season or 1, replicate or 1]."""
    by_season: bool


def span_of(tables: Mapping[Name, TableFile], by_age: bool) -> range:
    spans = [years_of(table, by_age) for table in tables.values()] or [range(1)]
    return range(min(span.start for span in spans), max(span.stop for span in spans))


def in_order(
    tables: Mapping[str, TableFile], names: tuple[str, ...], context: EvalContext
) -> list[tuple[TableFile, EvalContext]]:
    """Return each fleet's table, with its context."""
    if absent := [name for name in names if name not in tables]:
        context.refuse(f"has no table for the fleet {absent[0]}.")
    return [(tables[name], context.at(name)) for name in names]


def amounts(table: TableFile, context: EvalContext) -> Amounts:
    """Read a table of catch or effort. A season that it never lists has none."""
    if context.classes.area and "area" in class_columns(table):
        context.refuse("cannot differ by area. Give each area a fleet of its own, with its `areas` and its table.")
    values = unfolded(lambda here: [class_values(table, here, absent=0)], context, ("season",))[0][:, :, 0, 0, 0]
    by_season = bool(context.classes.season) and "season" in class_columns(table)
    return Amounts(every_year(values, len(context.years)), by_season)


def amounts_by_fleet(tables: Mapping[str, TableFile], names: tuple[str, ...], context: EvalContext) -> list[Amounts]:
    return [amounts(*table) for table in in_order(tables, names, context)]


def yearly_targets(given: list[Amounts], biology: Biology) -> Array:
    """Return the fleets' targets, [year, season, 1, fleet, replicate or 1], as a batch of one takes each year's."""
    by_season = [
        amount.values if amount.by_season else amount.values * gear.season_shares[:, :, 0, 0, 0]
        for amount, gear in zip(given, biology.gear.values(), strict=True)
    ]
    return stacked(by_season, axis=2)[:, :, None]


def catch_tables(tables: Mapping[str, TableFile], context: EvalContext) -> dict[str, Array]:
    """Read each table of catch in the history's years, as [year, replicate or 1] with NaN in gaps.

    The rows of different seasons, areas and sexes are added up.
    """
    context, years = context.at(years=context.history, by_age=False, bounds=AMOUNT), len(context.history)

    def summed(table: TableFile, here: EvalContext) -> Array:
        parts = table.parts(tuple(filter(context.classes.names, class_columns(table)))).values()
        values = stacked([every_year(table_values(part, here, np.zeros(years, bool)), years)[:, 0] for part in parts])
        return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))

    return {name: summed(table, context.at(name) if name else context) for name, table in tables.items()}


def values_by_class(
    table: TableFile, context: EvalContext, axes: tuple[str, ...], absent: float | None = None
) -> Array:
    """Read a table that may have columns for these axes. If the model declares none, such a column is not looked at."""
    if not any(map(context.classes.names, AXES)):
        return table_values(table, context)[:, None, None, None]
    return unfolded(lambda here: [class_values(table, here, absent=absent)], context, axes)[0]


def given_f(table: TableFile, context: EvalContext) -> GivenF:
    axes = tuple(filter(context.classes.names, class_columns(table)))
    has_ages = "age" in grid_of(next(iter(table.parts(axes).values())), True).labels
    values = values_by_class(table, context, AXES, absent=0)
    # A season or an area may well go unfished, but a sex that is left out is more likely a slip.
    if "sex" in axes and len(table.parts(("sex",))) == 1:
        raise InputError.at(table.table.header_place, "this table needs rows for both sexes, even if their F is 0.")
    return GivenF(values, (*axes, "age") if has_ages else axes)
