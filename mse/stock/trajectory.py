"""A stock's course through some years. Histories, projections and runs without fishing are all made of this."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mse.errors import RunError
from mse.numerics.arrays import Allocator, Array, Mask, Vector
from mse.schedules.context import every_year, stacked
from mse.stock.biology import Biology, in_year
from mse.stock.kernel import batch as batch_kernel
from mse.stock.kernel import year as year_step
from mse.stock.kernel.copies import Copies
from mse.stock.kernel.year import BY_FLEET, CATCH, EARLIER_SSB, GIVEN, SSB, THIS_SSB
from mse.stock.year_state import YearState, fleet_rows

_ONE = np.ones((1, 1))
_NO_COPIES = Copies([], (0, 0, 0))


class Dynamics(NamedTuple):
    """What stays the same through all years."""

    first_age: int
    curve: Array
    """The fields of `Curve`, [field, replicate or 1]."""
    max_f: Vector
    replicates: int


class InitialState(NamedTuple):
    numbers: Array
    """[age, replicate or 1]. The first age is recruited in the year itself."""
    ssb: Array
    """SSB of the years before, [year, replicate or 1]: at least one year, and as many as the first age."""


MortalityResponse = Callable[[int, Vector], Vector]
"""M's multiplier, from the index of the year and last year's SSB."""


class TrajectoryBatch:
    """`count` courses of one stock, which are fished differently and go through the years abreast.

    Years are counted from 0. Without `multipliers` [year or 1, replicate or 1], recruits are put in by hand.
    Unless told to `keep` all years, it holds only the latest, so that its memory stays in the processor's cache.
    Without `by_age` as well, survivors overwrite the year's numbers, and its snapshot has only totals.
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
        self.dynamics, self.biology, self.start, self.keep = dynamics, biology, start, keep
        self._multipliers, self._responses = multipliers, responses
        years, ages, fleets = len(biology.years), len(start.numbers), len(biology.selectivity)
        self._source = GIVEN if multipliers is None else EARLIER_SSB if dynamics.first_age else THIS_SSB
        rows = BY_FLEET + 2 * fleets * (fleets > 1)
        self.totals = empty((years if keep else dynamics.first_age + 1, count, rows, dynamics.replicates))
        """[year, course, row, replicate], with the rows of `mse.stock.kernel.year`. The years go round."""
        self.numbers = empty((years + 1 if keep else 1 + by_age, count, ages, dynamics.replicates))
        """[year, course, age, replicate], likewise."""
        self._m_multipliers = [_ONE] * years
        self._earlier = np.ascontiguousarray(start.ssb)
        self._memory = year_step.memory_for(ages, fleets)
        self.restart()

    def restart(self) -> None:
        """Go back to the start, and use the same memory again."""
        self.year = 0
        self.numbers[0] = self.start.numbers

    def totals_of(self, year: int) -> Array:
        """[course or 1, row, replicate or 1]. Before the first year there is only SSB."""
        return self.totals[year % len(self.totals)] if year >= 0 else self._earlier[year, None, None]

    def row(self, row: int) -> Array:
        """One row of the totals, [course, year, replicate]. The years go round."""
        return self.totals[:, :, row].swapaxes(0, 1)

    def fleet_catches(self) -> list[Array]:
        """Each fleet's, as `row` gives it."""
        rows = fleet_rows(CATCH, len(self.biology.selectivity))
        return [self.row(row) for row in range(rows.start, rows.stop)]

    def numbers_of(self, year: int) -> Array:
        return self.numbers[year % len(self.numbers)]

    def fish(self, targets: Array, catch_controlled: Mask, copies: Copies | None = None) -> None:
        """Run this year. `targets` [course, fleet, replicate or 1] is a catch where `catch_controlled` [fleet], or else an F."""
        year, shape = self.year, (self.totals.shape[1], len(self.biology.years), self.dynamics.replicates)
        assert year < shape[1] and len(targets) == shape[0] and (copies is None or copies.shape == shape)
        arrays = self.numbers_of(year), self.numbers_of(year + 1), self.totals_of(year)
        self._m_multipliers[year] = self._run(slice(None), targets, catch_controlled, arrays, copies)
        self.year += 1

    def unfished(self, trajectory: int) -> YearState:
        """A course's year as it would be without fishing, which leaves the course as it is."""
        own, fleets = slice(trajectory, trajectory + 1), len(self.biology.selectivity)
        numbers, totals = self.numbers_of(self.year)[own].copy(), np.empty_like(self.totals[0, own])
        arrays = numbers, np.empty_like(numbers), totals
        scale = self._run(own, np.zeros((1, fleets, 1)), np.ones(fleets, bool), arrays, None)
        return YearState(self.biology, self.year, numbers[0], totals[0], scale[0])

    def state(self, trajectory: int, year: int) -> YearState:
        """Of the latest year that has been run, or of any if they are kept."""
        assert self.keep or year == self.year - 1
        numbers: Any = self.numbers_of(year)[trajectory] if len(self.numbers) > 1 else None
        totals, scale = self.totals[year % len(self.totals), trajectory], self._m_multipliers[year]
        return YearState(self.biology, year, numbers, totals, scale[trajectory % len(scale)])

    def _run(
        self,
        which: slice,
        targets: Array,
        catch_controlled: Mask,
        arrays: tuple[Array, Array, Array],
        copies: Copies | None,
    ) -> Array:
        """`arrays` are numbers, survivors and totals. Returns M's multipliers, [course or 1, replicate or 1]."""
        year, (first_age, curve, max_f, _) = self.year, self.dynamics

        def before(years: int) -> Array:
            return self.totals_of(year - years)[which if year >= years else slice(None)]

        scale = _ONE
        for response in self._responses:
            scale = scale * np.array([response(year, totals[SSB]) for totals in before(1)])
        parents = before(first_age) if self._source == EARLIER_SSB else _ONE[None]
        recruit_multiplier = _ONE[0] if self._multipliers is None else in_year(self._multipliers, year)
        inputs = (
            self.biology.rates,
            year,
            scale,
            curve,
            self._source,
            parents,
            recruit_multiplier,
            targets,
            catch_controlled,
            max_f,
        )
        outcome = batch_kernel.advance_batch(*inputs, *arrays, self._memory, (copies or _NO_COPIES).table)
        if outcome == batch_kernel.TOO_LARGE:
            raise OverflowError
        if outcome == batch_kernel.UNSOLVED:
            raise RunError(
                f"no fishing mortality could be found for {self.biology.years[year]}. "
                "Check the model for numbers of an extreme size."
            )
        return scale


class Trajectory:
    """One of some `TrajectoryBatch`."""

    def __init__(self, batch: TrajectoryBatch, number: int = 0) -> None:
        self.batch, self.number, self.biology, self.start = batch, number, batch.biology, batch.start

    @property
    def year(self) -> int:
        """The next to be run."""
        return self.batch.year

    def numbers(self, year: int) -> Array:
        """[age, replicate], for this year and the last, or for all years so far if they are kept."""
        return self.batch.numbers_of(year)[self.number]

    @property
    def totals(self) -> Array:
        """[year, row, replicate], with the rows of `mse.stock.kernel.year`, if all years are kept."""
        assert self.batch.keep
        return self.batch.totals[:, self.number]

    def ssb(self, year: int) -> Vector:
        """For the years that hold the parents of recruits to come, also before the first."""
        return self.batch.totals_of(year)[self.number if year >= 0 else 0, SSB]

    def fish(self, targets: Array, catch_controlled: Mask) -> YearState:
        """Run this year of a lone course. `targets` is [fleet, replicate or 1]."""
        assert self.batch.totals.shape[1] == 1
        self.batch.fish(targets[None], catch_controlled)
        return self.state(self.year - 1)

    def unfished(self) -> YearState:
        return self.batch.unfished(self.number)

    def state(self, year: int) -> YearState:
        return self.batch.state(self.number, year)

    def end(self) -> InitialState:
        """The start of the years that follow."""
        years = range(self.year - max(self.batch.dynamics.first_age, 1), self.year)
        return InitialState(self.numbers(self.year).copy(), stacked([self.ssb(year) for year in years]))

    def by_fleet(self, row: int) -> Array:
        """`CATCH` or `F` of each fleet, [year, fleet, replicate]."""
        return self.totals[:, fleet_rows(row, len(self.biology.selectivity))]


def every_column(values: Array, replicates: int) -> Array:
    """A view in which a last axis of length 1 is repeated."""
    return every_year(values.T, replicates).T
