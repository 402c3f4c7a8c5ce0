"""A stock's path through some years. Histories, projections and runs without fishing are all trajectories."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mse.errors import RunError
from mse.numerics.arrays import Allocator, Array, Mask, Vector, in_year, stacked
from mse.numerics.copies import Copies
from mse.stock.biology import Biology
from mse.stock.kernel.arrays import BY_FLEET, EARLIER_SSB, GIVEN, SSB, THIS_SSB, Fishing, Recruiting
from mse.stock.kernel.batch import TOO_LARGE, UNSOLVED, advance_batch, memory_for
from mse.stock.year_state import TOTALS, YearState, fleet_rows

_ONE = np.ones((1, 1))
_NO_COPIES = Copies([], (0, 0, 0))


class Dynamics(NamedTuple):
    """What stays the same through all years."""

    first_age: int
    curve: Array
    """The fields of `StockRecruit`, [field, replicate or 1]."""
    max_f: Vector
    replicates: int


class InitialState(NamedTuple):
    numbers: Array
    """[age, replicate or 1]. The first age is recruited in the year itself."""
    ssb: Array
    """SSB of the years before, [year, replicate or 1]: at least one year, and as many as the first age."""


MortalityResponse = Callable[[int, Vector], Vector]
"""Gives M's multiplier, from the index of the year and last year's SSB."""


class TrajectoryBatch:
    """`count` trajectories of one stock, which are fished differently and advance together. It alone calls the kernel.

    Years are counted from 0. Without recruitment `multipliers` [year or 1, replicate or 1], the caller writes the
    recruits into the numbers. Unless told to `keep` all years, it holds only the latest ones, in a ring, so that its
    memory stays in the processor's cache. If `by_age` is false as well, survivors overwrite the year's numbers, and a
    year's state has only its totals.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        biology: Biology,
        start: InitialState,
        multipliers: Array | None,
        responses: tuple[MortalityResponse, ...] = (),
        keep: bool = False,
        by_age: bool = True,
        count: int = 1,
        empty: Allocator = np.empty,
    ) -> None:
        self.dynamics, self.biology, self.start, self.keep, self.count = dynamics, biology, start, keep, count
        self._multipliers, self._responses = multipliers, responses
        years, ages, fleets = len(biology.years), len(start.numbers), len(biology.selectivity)
        self._source = GIVEN if multipliers is None else EARLIER_SSB if dynamics.first_age else THIS_SSB
        rows = BY_FLEET + (2 * fleets if fleets > 1 else 0)
        self._totals = empty((years if keep else dynamics.first_age + 1, count, rows, dynamics.replicates))
        self._numbers = empty((years + 1 if keep else 2 if by_age else 1, count, ages, dynamics.replicates))
        self._m_multipliers = [_ONE] * years
        self._earlier_ssb = np.ascontiguousarray(start.ssb)
        self._memory = memory_for(ages, fleets)
        self.restart()

    def restart(self) -> None:
        """Go back to the start, and use the same memory again."""
        self.year = 0
        self._numbers[0] = self.start.numbers

    def series(self, name: str) -> Array:
        """A view of one of the `TOTALS`, [trajectory, year, replicate]. If not all are kept, the years form a ring."""
        return self._totals[:, :, TOTALS[name]].swapaxes(0, 1)

    def series_by_fleet(self, name: str) -> Array:
        """Like `series`, for each fleet's `catch` or `f`, [fleet, trajectory, year, replicate]."""
        return self._totals[:, :, fleet_rows(name, len(self.biology.selectivity))].transpose(2, 1, 0, 3)

    def ssb(self, year: int) -> Array:
        """[trajectory or 1, replicate or 1], in a year whose recruits are still to come, even before the first."""
        return self._totals_of(year)[:, SSB]

    def numbers(self, year: int) -> Array:
        """[trajectory, age, replicate], for this year and the last, or for any year so far if all are kept."""
        return self._numbers[year % len(self._numbers)]

    def fish(self, targets: Array, catch_controlled: Mask, copies: Copies | None = None) -> None:
        """Run this year. `targets` [trajectory, fleet, replicate or 1] is a catch or an F, by `catch_controlled`."""
        year, shape = self.year, (self.count, len(self.biology.years), self.dynamics.replicates)
        assert year < shape[1] and len(targets) == self.count and (copies is None or copies.shape == shape)
        arrays = self.numbers(year), self.numbers(year + 1), self._totals_of(year)
        self._m_multipliers[year] = self._run(slice(None), targets, catch_controlled, arrays, copies or _NO_COPIES)
        self.year += 1

    def unfished(self, trajectory: int) -> YearState:
        """This year as it would be without fishing. The trajectory itself does not change."""
        own, fleets = slice(trajectory, trajectory + 1), len(self.biology.selectivity)
        numbers, totals = self.numbers(self.year)[own].copy(), np.empty_like(self._totals[0, own])
        arrays = numbers, np.empty_like(numbers), totals
        m_multipliers = self._run(own, np.zeros((1, fleets, 1)), np.ones(fleets, bool), arrays, _NO_COPIES)
        return YearState(self.biology, self.year, numbers[0], totals[0], m_multipliers[0])

    def state(self, trajectory: int, year: int) -> YearState:
        """The state in the latest year that has been run, or in any year so far if all are kept."""
        assert self.keep or year == self.year - 1
        numbers: Any = self.numbers(year)[trajectory] if len(self._numbers) > 1 else None
        totals, m_multipliers = self._totals[year % len(self._totals), trajectory], self._m_multipliers[year]
        return YearState(self.biology, year, numbers, totals, m_multipliers[trajectory % len(m_multipliers)])

    def _totals_of(self, year: int) -> Array:
        """[trajectory or 1, row, replicate or 1]. Before the first year the only row is SSB."""
        return self._totals[year % len(self._totals)] if year >= 0 else self._earlier_ssb[year, None, None]

    def _run(
        self, which: slice, targets: Array, catch_controlled: Mask, arrays: tuple[Array, Array, Array], copies: Copies
    ) -> Array:
        """`arrays` are numbers, survivors and totals. Returns M's multipliers, [trajectory or 1, replicate or 1]."""
        year, (first_age, curve, max_f, _) = self.year, self.dynamics

        def before(years: int) -> Array:
            return self._totals_of(year - years)[which if year >= years else slice(None)]

        m_multipliers = _ONE
        for response in self._responses:
            m_multipliers = m_multipliers * np.array([response(year, totals[SSB]) for totals in before(1)])
        parents = before(first_age) if self._source == EARLIER_SSB else _ONE[None]
        multiplier = _ONE[0] if self._multipliers is None else in_year(self._multipliers, year)
        recruiting, fishing = Recruiting(self._source, curve, multiplier), Fishing(catch_controlled, max_f)
        inputs = self.biology.rates, year, m_multipliers, recruiting, parents, fishing, targets
        outcome = advance_batch(*inputs, *arrays, self._memory, copies.table)
        if outcome == TOO_LARGE:
            raise OverflowError
        if outcome == UNSOLVED:
            raise RunError(
                f"no fishing mortality could be found for {self.biology.years[year]}. "
                "Check the model for numbers of an extreme size."
            )
        return m_multipliers


class Trajectory:
    """One trajectory of a batch."""

    def __init__(self, batch: TrajectoryBatch, number: int = 0) -> None:
        self.batch, self.number, self.biology, self.start = batch, number, batch.biology, batch.start

    @property
    def year(self) -> int:
        """The next year to be run."""
        return self.batch.year

    def numbers(self, year: int) -> Array:
        """[age, replicate], for this year and the last, or for any year so far if all are kept."""
        return self.batch.numbers(year)[self.number]

    def series(self, name: str) -> Array:
        """One of the `TOTALS`, [year, replicate]. All years must be kept."""
        assert self.batch.keep
        return self.batch.series(name)[self.number]

    def series_by_fleet(self, name: str) -> Array:
        """Each fleet's `catch` or `f`, [fleet, year, replicate]. All years must be kept."""
        assert self.batch.keep
        return self.batch.series_by_fleet(name)[:, self.number]

    def ssb(self, year: int) -> Vector:
        """SSB in a year whose recruits are still to come. It may be before the first."""
        return self.batch.ssb(year)[self.number if year >= 0 else 0]

    def fish(self, targets: Array, catch_controlled: Mask) -> YearState:
        """Run this year, in a batch of one. `targets` is [fleet, replicate or 1]."""
        self.batch.fish(targets[None], catch_controlled)
        return self.state(self.year - 1)

    def leave_unfished(self) -> YearState:
        """Run this year with no fishing, in a batch of one."""
        fleets = len(self.biology.selectivity)
        return self.fish(np.zeros((fleets, 1)), np.ones(fleets, bool))

    def unfished(self) -> YearState:
        """This year as it would be without fishing. The trajectory itself does not change."""
        return self.batch.unfished(self.number)

    def state(self, year: int) -> YearState:
        return self.batch.state(self.number, year)

    def end(self) -> InitialState:
        """The state from which the following years start."""
        years = range(self.year - max(self.batch.dynamics.first_age, 1), self.year)
        return InitialState(self.numbers(self.year).copy(), stacked([self.ssb(year) for year in years]))
