"""The F that a history is given, divided among the fleets and the classes that its tables do not tell apart."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Array, every_year, stacked, total
from mse.population.biology import Biology
from mse.population.classes import AXES
from mse.population.kernel.arrays import TRACE
from mse.population.trajectory import Trajectory


class GivenF(NamedTuple):
    """Yearly rates, by class."""

    values: Array
    axes: tuple[str, ...]
    """Those of season, area, sex and age by which it is given."""


def with_given_f(biology: Biology, given: Sequence[GivenF], mix: Array | None) -> tuple[Biology, Array]:
    """Return a biology, and the efforts [year or 1, season, 1, fleet, replicate or 1] that give the fleets this F.

    There is one F for each fleet, or else one for all, which `mix` divides.
    """
    names = tuple(biology.gear)
    if mix is not None:
        fishing = _divided(given[0], dict(zip(names, mix, strict=True)), biology)
    elif biology.is_plain and not any(f.axes for f in given):  # F multiplies selectivity, and needs no array by age.
        yearly = [every_year(f.values[:, :, 0, 0], len(biology.years)) for f in given]
        return biology, stacked(yearly, axis=3)
    else:
        fishing = [_divided(f, {name: np.ones(1)}, biology)[0] for name, f in zip(names, given, strict=True)]
    efforts = np.ones((1, biology.shape[0], 1, len(names), 1))
    return replace(biology, fishing=dict(zip(names, fishing, strict=True))), efforts


def _divided(given: GivenF, mix: Mapping[str, Array], biology: Biology) -> list[Array]:
    """Return the F, times the length of the season, of the fleets in `mix`, which together have the given F."""
    axes = given.axes
    values = given.values * biology.durations if "season" in axes else given.values
    if len(mix) == 1 and {"age", *filter(biology.classes.names, AXES)} <= set(axes):
        return [values]

    def as_given(fishing: Array) -> Array:
        """Sum or average over the axes that the given F lacks."""
        fishing = fishing if "season" in axes else total(fishing, 1)[:, None]
        fishing = fishing if "area" in axes else total(fishing * biology.area_sizes, 2)[:, :, None]
        fishing = fishing if "sex" in axes else fishing.max(axis=3, keepdims=True)
        return fishing if "age" in axes else fishing.max(axis=4, keepdims=True)

    # The traces share out any F that is given where the model's fleets would not fish.
    weights = [
        (share + 1e-30)
        * (gear.season_shares + (1e-30 if "season" in axes else 0))
        * (gear.area_shares / biology.area_sizes + (1e-30 if "area" in axes else 0))
        * (gear.products.dead_selectivity + (1e-30 if "age" in axes else 0))
        for share, gear in ((share, biology.gear[name]) for name, share in mix.items())
    ]
    joint = np.maximum(as_given(reduce(np.add, weights)), 1e-300)
    return [values * (weight / joint) for weight in weights]


def settling_as_given(biology: Biology, first_age: Array) -> Biology:
    """Divide the recruits among areas and sexes as the first age is, [year, area and sex, replicate or 1]."""
    if first_age.shape[1] == 1:
        return biology
    shares = (first_age + TRACE) / total(first_age + TRACE, 1)[:, None]
    # Each area keeps its own seasons of settlement. One in which the model settles none takes those of the stock.
    timing = biology.settlement + TRACE * total(biology.settlement, 2, 3)[:, :, None, None]
    timing = timing / total(timing, 1)[:, None]
    return replace(biology, settlement=timing * shares.reshape(len(shares), 1, *biology.shape[1:3], 1, -1))


def record_effort(trajectory: Trajectory) -> None:
    """Replace the effort of 1, with which each fleet took its given F, by the effort that would give that F."""
    biology, efforts = trajectory.biology, trajectory.efforts_by_season()
    if not biology.fishing:
        return
    for number, (name, gear) in enumerate(biology.gear.items()):
        per_effort = gear.q * gear.area_shares * gear.products.dead_selectivity + 0 * biology.area_sizes
        given, unit = (total(f, 2).max(axis=(2, 3)) for f in (biology.fishing[name] * biology.area_sizes, per_effort))
        efforts[:, :, number] = given / np.where(unit > 0, unit, np.inf)
    trajectory.batch.series_by("effort")[:, trajectory.number] = total(efforts, 1).swapaxes(0, 1)
