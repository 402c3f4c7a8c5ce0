"""The F of a reconstruction, divided among the fleets and the classes that its tables do not tell apart."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from mse.config import TableFile
from mse.config.classes import AXES
from mse.errors import InputError
from mse.numerics.arrays import Array, every_year, stacked
from mse.schedules.context import EvalContext
from mse.schedules.schedule import unfolded
from mse.schedules.tables import class_columns, class_values, grid_of, table_values
from mse.stock.biology import Biology
from mse.stock.history_tables import ALL_FLEETS, in_order
from mse.stock.life_cycle import total
from mse.stock.structure import Structure
from mse.stock.trajectory import Trajectory


def with_given_f(
    tables: Mapping[str, TableFile], mix: Array | None, biology: Biology, context: EvalContext
) -> tuple[Biology, Array]:
    """Return a biology, and the targets [year or 1, ...] with which its fleets then have the F of the tables.

    `mix` divides a table of all fleets together.
    """
    names, structure = tuple(biology.selectivity), biology.structure
    if structure is None:
        given = [] if mix is not None else [table_values(*pair) for pair in in_order(tables, names, context)]
        if given and all(f.shape[1] == 1 for f in given):  # F multiplies selectivity, which needs no array by age.
            return biology, stacked([every_year(f[:, 0], len(context.years)) for f in given], axis=1)[:, None]
        fishing = _at_age(tables, mix, biology, context)
        return replace(biology, fishing=dict(zip(names, fishing, strict=True))), np.ones((1, 1, len(names), 1))
    if mix is None:
        own = zip(names, in_order(tables, names, context), strict=True)
        fishing = [_by_class(table, {name: np.ones(1)}, structure, here)[0] for name, (table, here) in own]
    else:
        fishing = _by_class(tables[ALL_FLEETS], dict(zip(names, mix, strict=True)), structure, context)
    structure = replace(structure, fishing=dict(zip(names, fishing, strict=True)))
    return replace(biology, structure=structure), np.ones((1, structure.shape[0], 1, len(names), 1))


def _at_age(tables: Mapping[str, TableFile], mix: Array | None, biology: Biology, context: EvalContext) -> list[Array]:
    """Each fleet's F in a plain model, [year, age, replicate or 1]."""
    patterns = list(biology.selectivity.values())
    if mix is None:
        given = (table_values(*each) for each in in_order(tables, tuple(biology.selectivity), context))
        yearly = (every_year(f, len(context.years)) for f in given)
        return [f * s if f.shape[1] == 1 else np.array(f, order="C") for f, s in zip(yearly, patterns, strict=True)]
    whole = table_values(tables[ALL_FLEETS], context)
    weights = stacked([share * s for share, s in zip(mix, patterns, strict=True)])
    joint = weights.sum(axis=0)
    if whole.shape[1] == 1:
        whole = whole * joint / joint.max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return list(whole * np.where(joint > 0, weights / joint, (mix / mix.sum(axis=0))[:, None, None]))


def _by_class(table: TableFile, mix: Mapping[str, Array], structure: Structure, context: EvalContext) -> list[Array]:
    """The F, times the length of the season, of the fleets in `mix`, which together have the table's F."""
    axes = tuple(filter(context.classes.names, class_columns(table)))
    has_ages = "age" in grid_of(next(iter(table.parts(axes).values())), True).labels
    given = unfolded(lambda here: [class_values(table, here, absent=0)], context, AXES)[0]
    # A season or an area may well go unfished, but a sex that is left out is more likely a slip.
    if "sex" in axes and len(table.parts(("sex",))) == 1:
        raise InputError.at(table.table.header_place, "this table needs rows for both sexes, even if their F is 0.")
    given = given * structure.durations if "season" in axes else given

    def as_in_table(fishing: Array) -> Array:
        """Sum or average over the axes that the table lacks."""
        fishing = fishing if "season" in axes else total(fishing, 1)[:, None]
        fishing = fishing if "area" in axes else total(fishing * structure.area_sizes, 2)[:, :, None]
        fishing = fishing if "sex" in axes else fishing.max(axis=3, keepdims=True)
        return fishing if has_ages else fishing.max(axis=4, keepdims=True)

    # The traces share out any F that the table has where the model's fleets would not fish.
    fleets = [(share, structure.gear[name]) for name, share in mix.items()]
    weights = [
        (share + 1e-30)
        * (gear.season_shares + (1e-30 if "season" in axes else 0))
        * (gear.area_shares / structure.area_sizes + (1e-30 if "area" in axes else 0))
        * (gear.products.kills + (1e-30 if has_ages else 0))
        for share, gear in fleets
    ]
    joint = np.maximum(as_in_table(reduce(np.add, weights)), 1e-300)
    return [given * (weight / joint) for weight in weights]


def record_effort(trajectory: Trajectory) -> Array:
    """Replace the effort of 1, with which each fleet took its given F, by the effort that would give that F.

    Returns each fleet's largest F at age in the last year, [fleet, replicate or 1].
    """
    biology, structure = trajectory.biology, trajectory.biology.structure
    if structure is None or structure.fishing is None:
        if biology.fishing is None:
            return trajectory.series_by_fleet("f")[:, -1]
        largest = stacked([f.max(axis=1) for f in biology.fishing.values()])
        if len(largest) > 1:
            trajectory.series_by_fleet("f")[:] = largest
        return largest[:, -1]
    efforts = trajectory.efforts_by_season()
    assert efforts is not None
    for number, (name, gear) in enumerate(structure.gear.items()):
        per_effort = gear.q * gear.area_shares * gear.products.kills + 0 * structure.area_sizes
        given, unit = (
            total(f, 2).max(axis=(2, 3)) for f in (structure.fishing[name] * structure.area_sizes, per_effort)
        )
        efforts[:, :, number] = given / np.where(unit > 0, unit, np.inf)
    trajectory.batch.series_by("effort")[:, trajectory.number] = total(efforts, 1).swapaxes(0, 1)
    return trajectory.series_by_fleet("f")[:, -1]
