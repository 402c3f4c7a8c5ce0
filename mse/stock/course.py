"""A stock's course through some years. Histories, projections and runs without fishing are all made of this."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Array, Mask, Vector
from mse.errors import RunError
from mse.stock.biology import Biology, in_year
from mse.stock.frame import every_year, stacked
from mse.stock.kernel import year_step
from mse.stock.kernel.year_step import BY_FLEET, CATCH, EARLIER_SSB, GIVEN, SSB, THIS_SSB, F, advance

_ONE = np.ones(1)


class Dynamics(NamedTuple):
    """What stays the same through all years."""

    first_age: int
    curve: Array
    """The fields of `Curve`, [field, replicate or 1]."""
    max_f: Vector
    replicates: int


class Start(NamedTuple):
    numbers: Array
    """[age, replicate or 1]. The first age is recruited in the year itself."""
    ssb: Array
    """SSB of the years before, [year, replicate or 1]: at least one year, and as many as the first age."""


Response = Callable[[int, Vector], Vector]
"""M's multiplier, from the index of the year and last year's SSB."""


class Course:
    """Years are counted from 0. Without `multipliers` [year or 1, replicate or 1], recruits are put in by hand.

    Unless told to `keep` all years, it holds only the latest, so that its memory stays in the processor's cache.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        biology: Biology,
        start: Start,
        multipliers: Array | None,
        responses: tuple[Response, ...] = (),
        keep: bool = False,
    ) -> None:
        self.dynamics, self.biology, self.start = dynamics, biology, start
        self._responses = responses
        years, ages, fleets = len(biology.years), len(start.numbers), len(biology.selectivity)
        self.multipliers = multipliers
        self._source = GIVEN if multipliers is None else EARLIER_SSB if dynamics.first_age else THIS_SSB
        self._keep, rows = keep, BY_FLEET + 2 * fleets * (fleets > 1)
        self._totals = np.empty((years if keep else dynamics.first_age + 2, rows, dynamics.replicates))
        self._numbers = np.empty((years + 1 if keep else 2, ages, dynamics.replicates))
        self._m_multipliers = [_ONE] * years
        self._earlier = np.ascontiguousarray(start.ssb)
        self._memory = year_step.memory_for(ages, fleets)
        self.restart(biology)

    def restart(self, biology: Biology) -> None:
        """Go back to the start, and use the same memory again."""
        self.biology, self.year = biology, 0
        self._numbers[0] = self.start.numbers

    def numbers(self, year: int) -> Array:
        """[age, replicate], for this year and the last, or for all years so far if they are kept."""
        return self._numbers[year % len(self._numbers)]

    @property
    def totals(self) -> Array:
        """[year, row, replicate], with the rows of `mse.stock.kernel.year_step`, if all years are kept."""
        assert self._keep
        return self._totals

    def ssb(self, year: int) -> Vector:
        """For the years that hold the parents of recruits to come, also before the first."""
        return self._totals_of(year)[SSB] if year >= 0 else self._earlier[year]

    def _totals_of(self, year: int) -> Array:
        return self._totals[year % len(self._totals)]

    def fish(self, targets: Array, chasing: Mask) -> "Snapshot":
        """Run this year. `targets` [fleet, replicate or 1] is a catch where `chasing` [fleet], and otherwise an F."""
        year = self.year
        numbers, totals = self.numbers(year), self._totals_of(year)
        self._run(targets, chasing, numbers, self.numbers(year + 1), totals)
        self.year += 1
        return Snapshot(self.biology, year, numbers, totals, self._m_multipliers[year])

    def unfished(self) -> "Snapshot":
        """This year as it would be without fishing, which leaves the course as it is."""
        numbers, totals = self.numbers(self.year).copy(), np.empty_like(self._totals[0])
        fleets = len(self.biology.selectivity)
        self._run(np.zeros((fleets, 1)), np.ones(fleets, bool), numbers, np.empty_like(numbers), totals)
        return Snapshot(self.biology, self.year, numbers, totals, self._m_multipliers[self.year])

    def snapshot(self, year: int) -> "Snapshot":
        """Of a year that has been run, if all years are kept."""
        return Snapshot(self.biology, year, self.numbers(year), self.totals[year], self._m_multipliers[year])

    def end(self) -> Start:
        """The start of the years that follow."""
        years = range(self.year - max(self.dynamics.first_age, 1), self.year)
        return Start(self.numbers(self.year).copy(), stacked([self.ssb(year) for year in years]))

    def by_fleet(self, row: int) -> Array:
        """`CATCH` or `F` of each fleet, [year, fleet, replicate]."""
        return self.totals[:, _fleet_rows(row, len(self.biology.selectivity))]

    def _run(self, targets: Array, chasing: Mask, numbers: Array, survivors: Array, totals: Array) -> None:
        year, (first_age, curve, max_f, _) = self.year, self.dynamics
        scale = _ONE
        for response in self._responses:
            scale = scale * response(year, self.ssb(year - 1))
        self._m_multipliers[year] = scale
        parents = self.ssb(year - first_age) if self._source == EARLIER_SSB else _ONE
        luck = _ONE if self.multipliers is None else in_year(self.multipliers, year)
        arguments = curve, self._source, parents, luck, targets, chasing, max_f, numbers, survivors, totals
        if not advance(self.biology.rates, year, scale, *arguments, self._memory):
            raise RunError(
                f"no fishing mortality could be found for {self.biology.years[year]}. "
                "Check the model for numbers of an extreme size."
            )


def every_column(values: Array, replicates: int) -> Array:
    """A view in which a last axis of length 1 is repeated."""
    return every_year(values.T, replicates).T


def _fleet_rows(row: int, fleets: int) -> slice:
    first = row if fleets == 1 else BY_FLEET + fleets * (row == F)
    return slice(first, first + fleets)


@dataclass
class Snapshot:
    """One year of a course. Arrays by age are [age, replicate or 1], and are worked out when asked for."""

    biology: Biology
    year: int
    numbers: Array
    totals: Array
    m_multiplier: Vector

    def now(self, values: Array) -> Array:
        return in_year(values, self.year)

    @property
    def catch_by_fleet(self) -> Array:
        """[fleet, replicate]."""
        return self.totals[_fleet_rows(CATCH, len(self.biology.selectivity))]

    def gear(self, fleet: str) -> Array:
        return self.now(self.biology.selectivity[fleet])

    @cached_property
    def natural_mortality(self) -> Array:
        return self.now(self.biology.natural_mortality) * self.m_multiplier

    @cached_property
    def fishing_by_fleet(self) -> dict[str, Array]:
        if self.biology.fishing:
            return {name: self.now(f) for name, f in self.biology.fishing.items()}
        rates = self.totals[_fleet_rows(F, len(self.biology.selectivity))]
        return {name: f * self.gear(name) for name, f in zip(self.biology.selectivity, rates, strict=True)}

    @cached_property
    def fishing_mortality(self) -> Array:
        first, *rest = self.fishing_by_fleet.values()
        return sum(rest, first)

    def alive(self, f_share: Any, m_share: Any) -> Array:
        """Numbers at age after these shares of the year's F and M."""
        if not (np.any(f_share) or np.any(m_share)):
            return self.numbers
        return self.numbers * np.exp(-f_share * self.fishing_mortality - m_share * self.natural_mortality)

    def spawners(self) -> Array:
        timing = self.now(self.biology.f_before_spawning), self.now(self.biology.m_before_spawning)
        return self.alive(*timing) * self.now(self.biology.maturity)

    @cached_property
    def _mean_numbers(self) -> Array:
        z = self.natural_mortality + self.fishing_mortality + year_step.LEAST_M
        return self.numbers * -np.expm1(-z) / z

    def caught(self, fleet: str) -> Array:
        """A fleet's catch at age, in numbers."""
        return self._mean_numbers * self.fishing_by_fleet[fleet]
