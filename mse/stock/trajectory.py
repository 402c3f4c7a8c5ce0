"""A stock's path through some years. Histories, projections and runs without fishing are all trajectories."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from mse.errors import RunError
from mse.numerics.arrays import Allocator, Array, Integers, Mask, Vector, in_year, stacked
from mse.stock.biology import Biology
from mse.stock.kernel.arrays import EARLIER_SSB, GIVEN, NO_FBAR, SSB, THIS_SSB, Fishing, Recruiting
from mse.stock.kernel.year import advance, memory_for
from mse.stock.year_state import YearState, total_rows

_ONE = np.ones((1, 1))


class Dynamics(NamedTuple):
    """What stays the same through all years."""

    first_age: int
    curve: Array
    """The fields of `StockRecruit`, [field, replicate or 1]."""
    max_f: Vector
    replicates: int
    fbar: tuple[int, int] = NO_FBAR
    """The start and the stop of the rows by age over which the total `f` is a mean."""


class InitialState(NamedTuple):
    numbers: Array
    """[class, replicate or 1]. The first age is recruited in the year itself."""
    ssb: Array
    """SSB of the years before, [year, replicate or 1]: at least one year, and as many as the first age."""
    recruits: Vector | None = None
    """The first year's recruits, if they are given. That year then has exactly the `numbers`, with no error."""


class Trial(NamedTuple):
    """What each fleet would do in a year, [fleet, trajectory, replicate]."""

    f: Array
    """By age, [fleet, age, trajectory, replicate]."""
    catch: Array
    """The catch that counts towards a quota."""
    effort: Array


MortalityResponse = Callable[[int, Vector], Vector]
"""Gives M's multiplier, from the index of the year and last year's SSB."""


class TrajectoryBatch:
    """`count` trajectories of one stock, which are fished differently and advance together. It alone calls the kernel.

    Years are counted from 0. Without recruitment `multipliers` [year or 1, replicate or 1], the caller sets the
    recruits. Unless told to `keep` all years, it holds only the latest ones, in a ring, so that its
    memory stays in the processor's cache. If `by_age` is false as well, survivors overwrite the year's numbers, and a
    year's state has only its totals. `survival_errors` [year, age, replicate] multiply each year's first numbers.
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
        survival_errors: Array | None = None,
    ) -> None:
        self.dynamics, self.biology, self.start, self.keep, self.count = dynamics, biology, start, keep, count
        self._multipliers, self._responses = multipliers, responses
        self._survival_errors = survival_errors
        self._m_multipliers = [_ONE] * len(biology.years)
        self._earlier_ssb = np.ascontiguousarray(start.ssb)
        self._allocate(len(biology.years) + 1 if keep else 2 if by_age else 1, empty)
        self.restart()

    def _allocate(self, years_of_numbers: int, empty: Allocator) -> None:
        fleets, ages = len(self.biology.selectivity), len(self.start.numbers)
        self._rows, self._memory = total_rows(fleets), memory_for(ages, fleets, 1)
        self._allocate_totals(empty)
        self._numbers = empty((years_of_numbers, self.count, ages, self.dynamics.replicates))

    def _allocate_totals(self, empty: Allocator) -> None:
        years = len(self.biology.years) if self.keep else self.dynamics.first_age + 1
        rows = max(rows.stop for rows in self._rows.values())
        if self.dynamics.fbar != NO_FBAR:
            self._rows["f"], rows = slice(rows, rows + 1), rows + 1
        self._totals = empty((years, self.count, rows, self.dynamics.replicates))

    def restart(self) -> None:
        """Go back to the start, and use the same memory again."""
        self.year = 0
        self.numbers(0)[:] = self.start.numbers
        if self.start.recruits is None:
            self._add_survival_error()

    def repeated(self, columns: Integers, dynamics: Dynamics, biology: Biology, start: InitialState) -> Self:
        """Return a finished history in which each replicate is a copy of this one's in `columns`, for reading only."""
        batch = copy.copy(self)
        batch.dynamics, batch.biology, batch.start = dynamics, biology, start
        batch._numbers, batch._totals = self._numbers.take(columns, axis=-1), self._totals.take(columns, axis=-1)
        return batch

    def _add_survival_error(self) -> None:
        """Apply the error to the numbers at the start of this year."""
        if self._survival_errors is not None and self.year < len(self._survival_errors):
            errors, numbers = self._survival_errors[self.year], self.numbers(self.year)
            for first in range(0, numbers.shape[1], len(errors)):
                numbers[:, first + 1 : first + len(errors)] *= errors[1:]

    @property
    def _source(self) -> int:
        """Where this year's recruits come from."""
        if self._multipliers is None or (self.year == 0 and self.start.recruits is not None):
            return GIVEN
        return EARLIER_SSB if self.dynamics.first_age else THIS_SSB

    def series(self, name: str) -> Array:
        """A view of one of the `TOTALS`, [trajectory, year, replicate]. If not all are kept, the years form a ring."""
        return self._totals[:, :, self._rows[name].start].swapaxes(0, 1)

    def has(self, name: str) -> bool:
        """Whether it has a total. A plain model lacks `discards`."""
        return name in self._rows

    def series_by(self, name: str) -> Array:
        """Like `series`, for what `YearState.totals` gives, [item, trajectory, year, replicate]."""
        return self._totals[:, :, self._rows[name]].transpose(2, 1, 0, 3)

    def series_by_fleet(self, name: str) -> Array:
        """Like `series`, for each fleet's `catch` or `f`, [fleet, trajectory, year, replicate]."""
        return self.series_by(f"{name}_by_fleet")

    def ssb(self, year: int) -> Array:
        """[trajectory or 1, replicate or 1], in a year whose recruits are still to come, even before the first."""
        return self._totals_of(year)[:, SSB]

    def numbers(self, year: int) -> Array:
        """[trajectory, class, replicate], for this year and the last, or for any year so far if all are kept."""
        return self._numbers[year % len(self._numbers)]

    def fish(self, targets: Array, catch_controlled: Mask) -> None:
        """Run this year. `targets` [trajectory, fleet, replicate or 1] is a catch or an F, by `catch_controlled`."""
        year = self.year
        assert year < len(self.biology.years) and len(targets) == self.count
        arrays = self.numbers(year), self.numbers(year + 1), self._totals_of(year)
        self._m_multipliers[year] = self._run(slice(None), targets, catch_controlled, arrays)
        self.year += 1
        self._add_survival_error()

    def trial(self, targets: Array, catch_controlled: Mask, by_effort: Mask) -> Trial:
        """Try this year with the arguments of `fish`, but do not move on. In a plain model an effort is an F."""
        numbers, totals = self.numbers(self.year).copy(), np.empty_like(self._totals[0])
        self._run(slice(None), targets, catch_controlled, (numbers, numbers, totals))
        catch, f = (totals[:, self._rows[name]].swapaxes(0, 1) for name in ("catch_by_fleet", "f_by_fleet"))
        selectivity = stacked([in_year(each, self.year) for each in self.biology.selectivity.values()])
        return Trial(selectivity[:, :, None] * f[:, None], catch, f)

    def fish_at(self, f: Any, mix: Array, exact: bool = True) -> None:
        """Run this year at a largest total F at age, with the fleets' relative F of `mix` [fleet, replicate or 1].

        Unless it must be `exact`, a structured model takes the effort that gives its most fished class this F.
        """
        self.fish((f * self.biology.pattern(mix, self.year))[None], np.zeros(len(mix), bool))

    def set_recruits(self, recruits: Array) -> None:
        """Give this year's recruits, in a batch without multipliers."""
        self.numbers(self.year)[:, 0] = recruits

    def unfished(self, trajectory: int) -> YearState:
        """This year as it would be without fishing. The trajectory itself does not change."""
        own, fleets = slice(trajectory, trajectory + 1), len(self.biology.selectivity)
        numbers, totals = self.numbers(self.year)[own].copy(), np.empty_like(self._totals[0, own])
        arrays = numbers, np.empty_like(numbers), totals
        m_multipliers = self._run(own, np.zeros((1, fleets, 1)), np.ones(fleets, bool), arrays)
        return YearState(self.biology, self.year, numbers[0], totals[0], self._rows, m_multipliers[0])

    def state(self, trajectory: int, year: int) -> YearState:
        """The state in the latest year that has been run, or in any year so far if all are kept."""
        assert self.keep or year == self.year - 1
        numbers: Any = self.numbers(year)[trajectory] if len(self._numbers) > 1 else None
        totals, m_multipliers = self._totals[year % len(self._totals), trajectory], self._m_multipliers[year]
        return YearState(
            self.biology, year, numbers, totals, self._rows, m_multipliers[trajectory % len(m_multipliers)]
        )

    def _totals_of(self, year: int) -> Array:
        """[trajectory or 1, row, replicate or 1]. Before the first year the only row is SSB."""
        return self._totals[year % len(self._totals)] if year >= 0 else self._earlier_ssb[year, None, None]

    def _run(self, which: slice, targets: Array, catch_controlled: Mask, arrays: tuple[Array, Array, Array]) -> Array:
        """`arrays` are numbers, survivors and totals. Returns M's multipliers, [trajectory or 1, replicate or 1]."""
        year, (first_age, curve, max_f, _, fbar) = self.year, self.dynamics
        m_multipliers = self._responding_m(which)
        parents = self._before(first_age, which) if self._source == EARLIER_SSB else _ONE[None]
        multiplier = _ONE[0] if self._multipliers is None else in_year(self._multipliers, year)
        recruiting, fishing = Recruiting(self._source, curve, multiplier), Fishing(catch_controlled, max_f, fbar)
        inputs = self.biology.rates, year, m_multipliers, recruiting, parents, fishing, targets
        self._advance(*inputs, *arrays, self._memory, None, _ONE[None])
        return m_multipliers

    def _before(self, years: int, which: slice) -> Array:
        """The totals of some years ago."""
        return self._totals_of(self.year - years)[which if self.year >= years else slice(None)]

    def _responding_m(self, which: slice) -> Array:
        m_multipliers = _ONE
        for response in self._responses:
            m_multipliers = m_multipliers * np.array([response(self.year, row[SSB]) for row in self._before(1, which)])
        return m_multipliers

    def _advance(self, *arguments: Any) -> None:
        if not advance(*arguments):
            raise RunError(
                f"no fishing mortality could be found for {self.biology.years[self.year]}. "
                "Check the model for numbers of an extreme size."
            )


class Trajectory:
    """One trajectory of a batch."""

    def __init__(self, batch: TrajectoryBatch, number: int = 0) -> None:
        self.batch, self.number, self.biology, self.start = batch, number, batch.biology, batch.start

    @property
    def year(self) -> int:
        """The next year to be run."""
        return self.batch.year

    def numbers(self, year: int) -> Array:
        """[class, replicate], for this year and the last, or for any year so far if all are kept."""
        return self.batch.numbers(year)[self.number]

    def series(self, name: str) -> Array:
        """One of the `TOTALS`, [year, replicate]. All years must be kept."""
        assert self.batch.keep
        return self.batch.series(name)[self.number]

    def series_by_fleet(self, name: str) -> Array:
        """Each fleet's `catch` or `f`, [fleet, year, replicate]. All years must be kept."""
        assert self.batch.keep
        return self.batch.series_by_fleet(name)[:, self.number]

    def efforts_by_season(self) -> Array | None:
        """A structured model's efforts, [year, season, fleet, replicate], or else None. All years must be kept."""
        if self.biology.structure is None:
            return None
        efforts = self.batch.series_by("effort_by_season")[:, self.number].swapaxes(0, 1)
        # Splitting an axis always gives a view, to which a reconstruction writes.
        return efforts.reshape(len(efforts), -1, len(self.biology.selectivity), efforts.shape[-1])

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
