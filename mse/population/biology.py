"""A stock's schedules by season, area, sex and age, for the history or for the projection."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, in_year, mean_over_years, stacked, total
from mse.numerics.nested import with_arrays
from mse.population.classes import Classes
from mse.population.gear import ONE, Gear, Lengths
from mse.population.kernel.arrays import TRACE as TRACE

_AT_BOUNDARY = 1e-9


class Spawning(NamedTuple):
    """When the fish spawn, by class."""

    season: Array
    """1 in the season of spawning, and 0 in the others."""
    f_before: Array
    """The share of that season's F that comes before spawning."""
    m_before: Array


@dataclass(frozen=True)
class Biology:
    """Arrays are by class, as `mse.population.classes` defines it, unless they say otherwise. Rates are yearly."""

    years: range
    classes: Classes
    ages: int
    season_lengths: tuple[float, ...]
    area_sizes: Array
    natural_mortality: Array
    weight: Array
    maturity: Array
    fecundity: Array
    """It is 0 for males."""
    f_before_spawning: Array
    m_before_spawning: Array
    """These two are shares of the year. With several seasons they are the same."""
    settlement: Array
    """The share of the year's recruits that settles in each season, area and sex."""
    movement: Array | None
    """[year or 1, season or 1, sex or 1, age or 1, from, to, replicate or 1]. The age is that on arrival."""
    lengths: Lengths | None
    gear: Mapping[str, Gear]
    unfished_shares: Array = field(default_factory=lambda: ONE)
    """Each area's and sex's share of the unfished fish of each age, by which the means `at_age` are weighted."""
    fishing: Mapping[str, Array] | None = None
    """Each fleet's F times the length of the season, if the history gives it. Each fleet then has an effort of 1."""
    given_spawning: Spawning | None = None
    """It replaces the time of spawning, where that is known by season."""

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of seasons, areas, sexes and ages."""
        return *self.classes.shape, self.ages

    @cached_property
    def is_undivided(self) -> bool:
        """Whether it has one season, one area and one sex."""
        return self.shape[:3] == (1, 1, 1)

    @cached_property
    def discards(self) -> bool:
        return any(gear.discards for gear in self.gear.values())

    @cached_property
    def is_plain(self) -> bool:
        """Whether the fish differ only in age, all that is caught is landed, and each fleet's effort is its F.

        This follows from shapes and values, and never from whether a key was written.
        """
        neutral = (values for gear in self.gear.values() for values in (gear.q, gear.season_shares, gear.is_open))
        return self.is_undivided and not self.discards and all((values == 1).all() for values in neutral)

    @property
    def limits_f_by_class(self) -> bool:
        """Whether `max_f` stops only the fleets that fish where it binds. Otherwise it cuts all fleets alike."""
        return self.shape[:2] != (1, 1)

    @cached_property
    def at_age(self) -> "AtAge":
        return AtAge(replace(self))  # A copy, since a cycle would hold the arrays until the garbage collector runs.

    @cached_property
    def durations(self) -> Array:
        """The lengths of the seasons, as an array by class."""
        return np.reshape(self.season_lengths, (1, -1, 1, 1, 1, 1))

    def season_at(self, time: Any) -> tuple[Array, Array]:
        """For a time of the year, return 1 in its season and 0 in the others, and the share of its season that is over.

        Both are by class. A time on a boundary is at the start of the later season.
        """
        if len(self.season_lengths) == 1:
            return ONE, time * ONE
        ends = self.durations.cumsum(axis=1)
        starts = ends - self.durations
        ends[:, -1] = np.inf
        inside = (time >= starts - _AT_BOUNDARY) & (time < ends - _AT_BOUNDARY)
        return inside.astype(float), inside * np.clip((time - starts) / self.durations, 0, 1)

    @cached_property
    def spawning(self) -> Spawning:
        if self.given_spawning or len(self.season_lengths) == 1:
            return self.given_spawning or Spawning(ONE, self.f_before_spawning, self.m_before_spawning)
        season, before = self.season_at(self.m_before_spawning)
        return Spawning(season, before, before)

    @cached_property
    def last_spawning_season(self) -> int:
        return int(np.flatnonzero(self.spawning.season.any(axis=(0, 2, 3, 4, 5)))[-1])

    @cached_property
    def fecundity_in_season(self) -> Array:
        """What a fish adds to SSB, which is 0 outside the season of spawning."""
        return self.fecundity if self.spawning.season.size == 1 else self.fecundity * self.spawning.season

    def dead_selectivity(self, fleet: str) -> Array:
        """Return what a fleet's effort multiplies: the F that it was given, or else the curve that kills."""
        return self.fishing[fleet] if self.fishing else self.gear[fleet].products.dead_selectivity

    def f_per_effort(self, fleet: str, year: int) -> Array:
        """Return the F from a unit of a season's effort without targeting, [season, area, sex, age, replicate]."""
        gear = self.gear[fleet]
        factors = gear.q, gear.area_shares / self.area_sizes, gear.products.dead_selectivity
        return reduce(np.multiply, (in_year(factor, year) for factor in factors))

    def season_shares(self, year: int) -> Array:
        """Return each fleet's shares of the seasons, [season, fleet, replicate or 1]."""
        shares = stacked([in_year(gear.season_shares, year)[:, 0, 0, 0] for gear in self.gear.values()], axis=1)
        return np.broadcast_to(shares, (self.shape[0], *shares.shape[1:]))

    def efforts(self, mix: Array, year: int) -> Array:
        """Return efforts [season, fleet, replicate or 1] with the relative F of `mix`, and a largest F of about 1."""
        if self.is_plain:
            return apical_shares(mix, [in_year(gear.selectivity, year)[0, 0, 0] for gear in self.gear.values()])[None]
        largest = self.largest_f_per_effort(year)
        per_f = np.divide(1, largest, out=np.zeros(largest.shape), where=largest > 0)
        return self.rescaled(self.season_shares(year) * mix * per_f, year)

    def largest_f_per_effort(self, year: int) -> Array:
        """Return the yearly F of the most fished class for a unit of each fleet's effort, [fleet, replicate or 1]."""
        by_season = (
            self.f_per_effort(name, year) * in_year(gear.season_shares, year) for name, gear in self.gear.items()
        )
        return stacked([reduce(np.add, f).max(axis=(0, 1, 2)) for f in by_season])

    def f_per_effort_at_age(self, shares: Array) -> Array:
        """Return the largest yearly F at age for a unit of each fleet's effort, [fleet, replicate or 1].

        `shares` is each area's and sex's share of the fish of each age, by class.
        """
        by_fleet = (shares[0] * self.f_per_effort(name, 0) * gear.season_shares[0] for name, gear in self.gear.items())
        return stacked([total(f, 0, 1, 2).max(axis=0) for f in by_fleet])

    def rescaled(self, efforts: Array, year: int) -> Array:
        """Rescale efforts [season, fleet, replicate or 1], so that the largest yearly F of any class is about 1."""
        by_fleet = zip(self.gear, efforts.swapaxes(0, 1), strict=True)
        fishing = (self.f_per_effort(name, year) * effort[:, None, None, None] for name, effort in by_fleet)
        largest = reduce(np.add, reduce(np.add, fishing)).max(axis=(0, 1, 2))
        return efforts / np.where(largest > 0, largest, 1)

    def with_gear(self, changed: Mapping[str, Gear]) -> "Biology":
        return replace(self, gear={**self.gear, **changed})

    def averaged(self, rows: slice) -> "Biology":
        """Return the mean of some years as a biology with one year."""
        return with_arrays(lambda values: mean_over_years(values, rows), self)

    @cached_property
    def kernel_inputs(self) -> dict[Any, Any]:
        """The schedules as `mse.population.kernel_inputs` has arranged them, kept for the next batch."""
        return {}


class AtAge:
    """The schedules as means at age, as a manager would sample them. Each is [year or 1, age, replicate or 1]."""

    def __init__(self, biology: Biology) -> None:
        self._biology = biology
        self._first_season = np.eye(biology.shape[0])[0].reshape(biology.durations.shape)

    @cached_property
    def natural_mortality(self) -> Array:
        return self._mean(self._biology.natural_mortality, self._biology.durations)

    @cached_property
    def weight(self) -> Array:
        return self._mean(self._biology.weight, self._first_season)

    @cached_property
    def maturity(self) -> Array:
        return self._mean(self._biology.maturity, self._biology.spawning.season)

    @cached_property
    def fecundity(self) -> Array:
        return self._mean(self._biology.fecundity, self._biology.spawning.season)

    @cached_property
    def f_before_spawning(self) -> Array:
        return self._mean(self._biology.f_before_spawning, self._first_season)

    @cached_property
    def m_before_spawning(self) -> Array:
        return self._mean(self._biology.m_before_spawning, self._first_season)

    @cached_property
    def length(self) -> Array | None:
        return self._biology.lengths and self._mean(self._biology.lengths.mean, self._biology.durations)

    @cached_property
    def length_cv(self) -> Array | None:
        return self._biology.lengths and self._mean(self._biology.lengths.cv, self._biology.durations)

    @cached_property
    def selectivity(self) -> dict[str, Array]:
        """Each fleet's curve that kills, with a maximum of 1."""
        gears = self._biology.gear.items()
        curves = {name: self._mean(gear.products.dead_selectivity, self._effort(gear)) for name, gear in gears}
        return {name: curve / np.maximum(curve.max(axis=1, keepdims=True), TRACE) for name, curve in curves.items()}

    @cached_property
    def catch_weight(self) -> dict[str, Array]:
        return self._per_kill(lambda gear: gear.products.removed_weight)

    @cached_property
    def landed_weight(self) -> dict[str, Array]:
        """The weight that is landed for each fish that is killed."""
        return self._per_kill(lambda gear: gear.products.landed_weight)

    @cached_property
    def landed_numbers(self) -> dict[str, Array]:
        """The number that is landed for each fish that is killed."""
        return self._per_kill(
            lambda gear: (gear.products.retained_selectivity + TRACE) / (gear.products.dead_selectivity + TRACE)
        )

    def _per_kill(self, values: Callable[[Gear], Array]) -> dict[str, Array]:
        return {
            name: self._mean(values(gear), self._effort(gear) * gear.products.dead_selectivity[-1:])
            for name, gear in self._biology.gear.items()
        }

    def _effort(self, gear: Gear) -> Array:
        """The last year's pattern serves for all years, so that the means grow no larger than their inputs."""
        return (gear.season_shares * gear.area_shares / self._biology.area_sizes)[-1:]

    def _mean(self, values: Array, weights: Array) -> Array:
        if values.shape[1:4] == (1, 1, 1):
            return np.broadcast_to(values[:, 0, 0, 0], (len(values), self._biology.ages, values.shape[-1]))
        weights = self._biology.unfished_shares * (weights + 1e-90)
        weights = np.broadcast_to(weights, (len(weights), *self._biology.shape, weights.shape[-1]))
        # Summing first over the axes along which the values are alike avoids forming the whole product.
        if alike := [axis for axis in (1, 2, 3) if values.shape[axis] == 1]:
            weights = np.expand_dims(total(weights, *alike), alike)
        return total(values * weights, 1, 2, 3) / total(weights, 1, 2, 3)


def apical_shares(mix: Array, selectivities: list[Array]) -> Array:
    """The fleets' relative F in `mix` [fleet, replicate or 1], scaled so that the largest total F at age is 1."""
    return mix / np.max(sum(share * s for share, s in zip(mix, selectivities, strict=True)), axis=0)
