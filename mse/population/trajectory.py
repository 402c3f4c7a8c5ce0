"""A stock's path through some years. Histories, projections and forecasts are all trajectories."""

import copy
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from mse.errors import RunError
from mse.numerics.arrays import Allocator, Array, Integers, Mask, Vector, in_year, stacked, total
from mse.population import kernel_inputs
from mse.population.biology import Biology
from mse.population.kernel.arrays import (
    BY_FLEET,
    EARLIER_SSB,
    GIVEN,
    SETTLED,
    SSB,
    THIS_SSB,
    DetailRows,
    F,
    Fishing,
    Recruiting,
    Season,
)
from mse.population.kernel.arrays import NO_FBAR as NO_FBAR
from mse.population.kernel.season import season_memory
from mse.population.kernel.year import advance, memory_for
from mse.population.year_state import TOTALS, YearState

_ONE = np.ones((1, 1))
_MOST_TRIALS = 30
_LARGEST_MULTIPLE = 1000.0
"""The search for the effort that gives an F stops at this multiple of its first guess."""

_IN_PLAIN_KERNEL = {
    "landings": "catch",
    "landings_by_fleet": "catch_by_fleet",
    **dict.fromkeys(("effort", "effort_by_season", "f_by_group"), "f_by_fleet"),
    "ssb_by_area": "ssb",
    "catch_by_area": "catch",
    "catch_by_season": "catch",
}
"""The totals that the plain kernel does not write, each with the one that it equals."""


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
    recruits. Unless told to `keep` all years, it holds only the latest ones, in a ring, so that its memory stays in the
    processor's cache. If `by_age` is false as well, survivors overwrite the year's numbers, and a year's state has only
    its totals. `survival_errors` [year, age, replicate] multiply each year's first numbers.

    With `counts_landings`, a target catch is of landings. With `caps_effort`, `max_f` limits a given effort too. A
    batch whose efforts may be above `max_f` must say so with `sets_effort`.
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
        counts_landings: bool = False,
        caps_effort: bool = False,
        sets_effort: bool = False,
    ) -> None:
        self.dynamics, self.biology, self.start, self.keep, self.count = dynamics, biology, start, keep, count
        self._multipliers, self._responses, self._survival_errors = multipliers, responses, survival_errors
        self._counts_landings, self._earlier_ssb = counts_landings, np.ascontiguousarray(start.ssb)
        self._m_multipliers = [_ONE] * len(biology.years)
        self._recruits = np.zeros(1) if start.recruits is None else np.array(start.recruits, float)
        self._efforts_at_f = np.zeros(())
        # Here the kernel is chosen. The plain one is faster, and gives the same numbers where it applies.
        self.effort_is_f = biology.is_plain and not sets_effort
        """Whether each fleet's F at age is simply its effort times its selectivity, whatever `max_f` is."""

        (seasons, areas, sexes, ages), fleets = biology.shape, len(biology.gear)
        classes, years, width = areas * sexes * ages, len(biology.years), dynamics.replicates
        self._rows = _total_rows(biology.shape, fleets, dynamics.fbar, self.effort_is_f)
        totals = max(row.stop for row in self._rows.values())
        held = (years + 1, seasons) if keep else (2, seasons) if by_age else (1, 1)
        self._totals = empty((years if keep else dynamics.first_age + 1, count, totals, width))
        self._numbers = empty((*held, count, classes, width))
        self._cumulative_f = empty((count, 0 if self.effort_is_f else _cumulative_f_rows(biology.shape, fleets), width))
        self._memory = memory_for(classes, fleets, areas)
        self._rates = [kernel_inputs.rates(biology, season, counts_landings) for season in range(seasons)]
        self._seasons: list[Season | None] = [None]
        if not self.effort_is_f:
            rows = DetailRows(*(self._rows[name].start for name in DetailRows._fields))
            shared: dict[str, Any] = {"areas": areas, "sexes": sexes, "caps_effort": caps_effort, "rows": rows}
            shared |= {
                "limits_by_class": biology.limits_f_by_class,
                "memory": season_memory(ages, areas, sexes, fleets),
            }
            self._seasons = [
                Season(number, number == seasons - 1, **(shared | kernel_inputs.season_arrays(biology, number)))
                for number in range(seasons)
            ]
        self.restart()

    def restart(self) -> None:
        """Go back to the start, and use the same memory again."""
        self.year = self.season = 0
        """The next year and season to be run."""
        self._responding, self._has_settled = -1, False
        self.numbers(0)[:] = self.start.numbers
        if self.start.recruits is None:
            self._add_survival_error()

    def restart_from(self, numbers: Array, season: int, has_settled: bool) -> None:
        """Go back to a season of the first year, whose totals and `max_f` then count from that season on.

        `numbers` are [class, replicate]. If the season's recruits `has_settled`, they are among these.
        """
        self.year, self.season, self._responding, self._has_settled = 0, season, -1, has_settled
        self._numbers[0, season % self._numbers.shape[1]] = numbers
        if season:
            self._totals[0] = self._cumulative_f[...] = 0

    def repeated(self, columns: Integers, dynamics: Dynamics, biology: Biology, start: InitialState) -> Self:
        """Return a finished history in which each replicate is a copy of this one's in `columns`, for reading only."""
        batch = copy.copy(self)
        batch.dynamics, batch.biology, batch.start = dynamics, biology, start
        batch._numbers, batch._totals = self._numbers.take(columns, axis=-1), self._totals.take(columns, axis=-1)
        return batch

    def series(self, name: str) -> Array:
        """A view of one total, [trajectory, year, replicate]. If not all are kept, the years form a ring."""
        return self.series_by(name)[0]

    def series_by(self, name: str) -> Array:
        """Like `series`, for what `YearState.totals` gives, [item, trajectory, year, replicate]."""
        if name == "discards" and name not in self._rows:
            return np.broadcast_to(0.0, self.series_by("catch").shape)
        return self._totals[:, :, self._rows[name]].transpose(2, 1, 0, 3)

    def series_by_fleet(self, name: str) -> Array:
        """Like `series`, for each fleet's `catch`, `landings` or `f`, [fleet, trajectory, year, replicate]."""
        return self.series_by(f"{name}_by_fleet")

    def ssb(self, year: int) -> Array:
        """[trajectory or 1, replicate or 1], in a year whose recruits are still to come, even before the first."""
        return self._totals_of(year)[:, SSB]

    def numbers(self, year: int, season: int = 0) -> Array:
        """[trajectory, class, replicate], for this year and the last, or for any year so far if all are kept."""
        return self._numbers[year % len(self._numbers), season % self._numbers.shape[1]]

    def f_at_age(self) -> Array:
        """Each fleet's F in the seasons of the year that have just been run, [fleet, age, trajectory, replicate]."""
        return self._f_at_age(self.year if self.season else self.year - 1)

    def set_recruits(self, recruits: Any) -> None:
        """Give this year's recruits, in a batch without multipliers."""
        self._recruits = np.array(recruits, float, ndmin=1)

    def fish(
        self, targets: Array, catch_controlled: Mask, by_effort: Mask | None = None, until: int | None = None
    ) -> None:
        """Run the rest of this year, or its seasons before the season `until`.

        `targets` [trajectory, fleet, replicate or 1] are amounts for a whole year, which the fleets' shares divide
        among the seasons. With a season as its first axis, they are each season's own catches and efforts. A target is
        a catch where `catch_controlled`, or else an effort where `by_effort`, or else the fleet's largest yearly F at
        age. To find the effort that gives an F, the batch must hold its numbers `by_age`.
        """
        assert self.year < len(self.biology.years)
        if targets.ndim == 3:
            targets = self._seasonal_targets(targets, catch_controlled, by_effort)
        end = len(self._seasons) if until is None else until
        self._run(range(self.season, end), targets, catch_controlled)
        self.year, self.season = self.year + end // len(self._seasons), end % len(self._seasons)
        self._has_settled = False
        if end == len(self._seasons):
            self._add_survival_error()

    def trial(self, targets: Array, catch_controlled: Mask, by_effort: Mask) -> Trial:
        """Try this year with the arguments of `fish`, but do not move on.

        The batch must hold its numbers `by_age`, and be at the start of a year.
        """
        seasons, fleets = len(self._seasons), len(catch_controlled)
        self._run(range(seasons), self._seasonal_targets(targets, catch_controlled, by_effort), catch_controlled)
        totals = self._totals_of(self.year).swapaxes(0, 1)
        used = total(totals[self._rows["effort_by_season"]].reshape(seasons, fleets, self.count, -1), 0)
        in_open = total(self.biology.season_shares(self.year), 0)[:, None]
        catch = totals[self._rows["landings_by_fleet" if self._counts_landings else "catch_by_fleet"]]
        return Trial(self._f_at_age(self.year), catch, used / np.where(in_open > 0, in_open, 1))

    def fish_at(self, f: Any, mix: Array, exact: bool = True) -> None:
        """Run this year at a largest total F at age, with the fleets' relative F of `mix` [fleet, replicate or 1].

        Unless it must be `exact`, take the effort that gives the most fished class this F.
        """
        efforts, no_fleet = f * self.biology.efforts(mix, self.year)[:, None], np.zeros(len(mix), bool)
        if exact and not self.biology.is_undivided and np.any(f):

            def realised(multiple: Array) -> Array:
                self._run(range(len(self._seasons)), efforts * multiple, no_fleet)
                return self._totals_of(self.year)[:, F, None]

            efforts = efforts * _multiple_for(f + np.zeros((1, 1, 1)), realised)
        self.fish(efforts, no_fleet)

    def unfished(self, trajectory: int) -> YearState:
        """This year as it would be with no more fishing. The trajectory itself does not change."""
        which, seasons, fleets = slice(trajectory, trajectory + 1), len(self._seasons), len(self.biology.gear)
        held = self._numbers[self.year % len(self._numbers), :, which]
        numbers = np.empty((seasons + 1, *held.shape[1:]))
        numbers[: self.season + 1] = held[: self.season + 1]
        totals, cumulative_f = self._totals_of(self.year)[which].copy(), self._cumulative_f[which].copy()
        m_multipliers = self._m_multipliers[self.year] if self.season else self._responding_m(which)
        m_multipliers = m_multipliers[trajectory % len(m_multipliers), None]
        nothing = np.zeros((1, fleets, 1)), np.ones(fleets, bool)
        for season in range(self.season, seasons):
            arrays = numbers[season], numbers[season + 1], totals, cumulative_f
            self._run_season(season, which, m_multipliers, *nothing, arrays)
        return YearState(self.biology, self.year, numbers[:-1, 0], totals[0], self._rows, m_multipliers[0])

    def state(self, trajectory: int, year: int) -> YearState:
        """The state in the latest year that has been run, or in any year so far if all are kept."""
        assert year < self.year and (self.keep or year == self.year - 1)
        numbers = self._numbers[year % len(self._numbers), :, trajectory] if len(self._numbers) > 1 else None
        totals, m_multipliers = self._totals[year % len(self._totals), trajectory], self._m_multipliers[year]
        m_multiplier = m_multipliers[trajectory % len(m_multipliers)]
        return YearState(self.biology, year, numbers, totals, self._rows, m_multiplier)

    def _f_at_age(self, year: int) -> Array:
        fleets, ages = len(self.biology.gear), self.biology.ages
        if self.effort_is_f:
            f = self._totals_of(year)[:, self._rows["f_by_fleet"]].swapaxes(0, 1)
            curves = in_year(self._rates[0].selectivity, year)
            return np.broadcast_to(curves[:, :, None] * f[:, None], (fleets, ages, *f.shape[1:]))
        f = self._cumulative_f[:, -(fleets + 1) * ages :].reshape(self.count, fleets + 1, ages, -1)
        return (f[:, 1:] if fleets > 1 else f[:, :1]).transpose(1, 2, 0, 3)

    def _add_survival_error(self) -> None:
        """Apply the error to the numbers at the start of this year."""
        if self._survival_errors is not None and self.year < len(self._survival_errors):
            errors, numbers = self._survival_errors[self.year], self.numbers(self.year)
            for first in range(0, numbers.shape[1], len(errors)):
                numbers[:, first + 1 : first + len(errors)] *= errors[1:]

    def _seasonal_targets(self, targets: Array, catch_controlled: Mask, by_effort: Mask | None) -> Array:
        """Return each season's catches and efforts, from the targets for a whole year."""
        if self.effort_is_f:
            return targets[None]
        by_f = ~catch_controlled if by_effort is None else ~(catch_controlled | by_effort)
        if not by_f.any():
            return self._by_season(targets)
        if self.season == 0:
            self._efforts_at_f = self._efforts_for_f(targets, catch_controlled, by_f)
        return self._by_season(np.where(by_f[:, None], self._efforts_at_f, targets))

    def _by_season(self, targets: Array) -> Array:
        return targets * self.biology.season_shares(self.year)[:, None]

    def _efforts_for_f(self, targets: Array, catch_controlled: Mask, by_f: Mask) -> Array:
        """Return the yearly efforts at which the fleets `by_f` have the F of their `targets`, by trying the year."""
        per_effort = self.biology.largest_f_per_effort(self.year)
        guess = np.where(by_f[:, None], targets / np.where(per_effort > 0, per_effort, 1), targets)

        def realised(multiple: Array) -> Array:
            self._run(range(len(self._seasons)), self._by_season(guess * multiple), catch_controlled)
            totals = self._totals_of(self.year)
            f, used = totals[:, self._rows["f_by_fleet"]], totals[:, self._rows["effort_by_season"]]
            used = total(used.reshape(len(used), -1, *f.shape[1:]), 1)
            # Where `max_f` cut the effort, more effort would only move the fishing to earlier seasons.
            was_cut = used < (1 - 1e-6) * total(self._by_season(guess * multiple), 0)
            return np.where(was_cut, np.maximum(f, targets), f)

        return guess * _multiple_for(targets * by_f[:, None], realised)

    def _totals_of(self, year: int) -> Array:
        """[trajectory or 1, row, replicate or 1]. Before the first year the only row is SSB."""
        return self._totals[year % len(self._totals)] if year >= 0 else self._earlier_ssb[year, None, None]

    def _before(self, years: int, which: slice) -> Array:
        """The totals of some years ago."""
        return self._totals_of(self.year - years)[which if self.year >= years else slice(None)]

    def _responding_m(self, which: slice) -> Array:
        m_multipliers = _ONE
        for response in self._responses:
            m_multipliers = m_multipliers * np.array([response(self.year, row[SSB]) for row in self._before(1, which)])
        return m_multipliers

    def _run(self, seasons: range, targets: Array, catch_controlled: Mask) -> None:
        """Run some seasons in the batch's own memory. A year may be run again from its start."""
        year, every = self.year, slice(None)
        if self._responding != year:  # A first run of the year may overwrite last year's SSB.
            self._responding, self._m_multipliers[year] = year, self._responding_m(every)
        if targets.shape[1] != self.count or not targets.flags.c_contiguous:
            targets = np.array(np.broadcast_to(targets, (len(targets), self.count, *targets.shape[2:])), order="C")
        for season in seasons:
            survivors = self.numbers(year + 1) if season == len(self._seasons) - 1 else self.numbers(year, season + 1)
            arrays = self.numbers(year, season), survivors, self._totals_of(year), self._cumulative_f
            self._run_season(season, every, self._m_multipliers[year], targets[season], catch_controlled, arrays)

    def _recruiting(self, season: int) -> Recruiting:
        curve, spawning_season = self.dynamics.curve, self.biology.last_spawning_season
        if self._multipliers is None or (self.year == 0 and self.start.recruits is not None):
            return Recruiting(SETTLED if self._has_settled and season == self.season else GIVEN, curve, self._recruits)
        multiplier = in_year(self._multipliers, self.year)
        if self.dynamics.first_age or season > spawning_season:
            return Recruiting(EARLIER_SSB, curve, multiplier)
        return (
            Recruiting(THIS_SSB, curve, multiplier)
            if season == spawning_season
            else Recruiting(GIVEN, curve, 0 * _ONE[0])
        )

    def _run_season(
        self,
        season: int,
        which: slice,
        m_multipliers: Array,
        targets: Array,
        catch_controlled: Mask,
        arrays: tuple[Array, Array, Array, Array],
    ) -> None:
        """`arrays` are the numbers, the survivors, the totals, and the F of the year so far."""
        first_age, _, max_f, _, fbar = self.dynamics
        numbers, survivors, totals, cumulative_f = arrays
        recruiting, length = self._recruiting(season), self.biology.season_lengths[season]
        parents = self._before(first_age, which) if first_age and recruiting.source == EARLIER_SSB else totals
        inputs = self._rates[season], self.year, m_multipliers if length == 1 else m_multipliers * length, recruiting
        fishing, outputs = Fishing(catch_controlled, max_f, fbar), (numbers, survivors, totals, self._memory)
        if not advance(*inputs, parents, fishing, targets, *outputs, self._seasons[season], cumulative_f):
            raise RunError(
                f"no fishing mortality could be found for {self.biology.years[self.year]}. "
                "Check the model for numbers of an extreme size."
            )


def _total_rows(shape: tuple[int, ...], fleets: int, fbar: tuple[int, int], is_plain: bool) -> dict[str, slice]:
    """Return the rows of each of a year's totals."""
    seasons, areas, sexes, _ = shape
    rows = {name: slice(row, row + 1) for name, row in TOTALS.items()}
    for number, name in enumerate(("catch", "f")):
        first = BY_FLEET + fleets * number
        rows[f"{name}_by_fleet"] = slice(first, first + fleets) if fleets > 1 else rows[name]
    if is_plain:
        rows |= {name: rows[same] for name, same in _IN_PLAIN_KERNEL.items()}
    else:
        by_season = seasons, seasons * fleets, seasons * fleets * areas * sexes
        counts = DetailRows(1, 1, fleets, fleets, areas, areas, *by_season)
        spans = itertools.pairwise(itertools.accumulate(counts, initial=max(row.stop for row in rows.values())))
        rows |= {name: slice(*span) for name, span in zip(counts._fields, spans, strict=True)}
    if fbar != NO_FBAR:
        last = max(row.stop for row in rows.values())
        rows["f"] = slice(last, last + 1)
    return rows


def trajectory_size(shape: tuple[int, ...], fleets: int, years: int) -> int:
    """Return the most numbers that one replicate of a trajectory holds, if it keeps this many years."""
    rows = max(row.stop for row in _total_rows(shape, fleets, NO_FBAR, False).values()) + 1
    return years * (rows + math.prod(shape)) + _cumulative_f_rows(shape, fleets)


def _cumulative_f_rows(shape: tuple[int, ...], fleets: int) -> int:
    """F of each class and its largest value, and then F at age of all fleets and of each."""
    return math.prod(shape[1:]) + 1 + (fleets + 1) * shape[3]


def _multiple_for(wanted: Array, realised: Callable[[Array], Array]) -> Array:
    """Find the multiples of effort at which F is as `wanted`, [trajectory, item, replicate]. It is 1 if F is 0.

    This is the secant method in logarithms. F rises more slowly than effort where fishing empties an area.
    """
    multiple, step, last_error = np.ones((1, 1, 1)), np.zeros(1), np.zeros(1)
    for _ in range(_MOST_TRIALS):
        f = realised(multiple)
        fished = (wanted > 0) & (f > 0)
        error = np.log(np.where(fished, wanted, 1)) - np.log(np.where(fished, f, 1))
        slope = np.where(step == 0, 1, (last_error - error) / np.where(step == 0, 1, step)).clip(0.2, 1.5)
        step, last_error = np.minimum(error / slope, np.log(_LARGEST_MULTIPLE / multiple)), error
        step = step * (np.abs(step) > 1e-9).any(axis=1, keepdims=True)
        if not step.any():
            break
        multiple = multiple * np.exp(step)
    return multiple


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
        """Each fleet's `catch`, `landings` or `f`, [fleet, year, replicate]. All years must be kept."""
        assert self.batch.keep
        return self.batch.series_by_fleet(name)[:, self.number]

    def efforts_by_season(self) -> Array:
        """The efforts, [year, season, fleet, replicate]. All years must be kept."""
        efforts = self.batch.series_by("effort_by_season")[:, self.number].swapaxes(0, 1)
        # Splitting an axis always gives a view, to which a reconstruction writes.
        return efforts.reshape(len(efforts), -1, len(self.biology.gear), efforts.shape[-1])

    def ssb(self, year: int) -> Vector:
        """SSB in a year whose recruits are still to come. It may be before the first."""
        return self.batch.ssb(year)[self.number if year >= 0 else 0]

    def fish(self, targets: Array, catch_controlled: Mask) -> YearState:
        """Run this year, in a batch of one. `targets` is [fleet, replicate or 1]."""
        self.batch.fish(targets[None], catch_controlled)
        return self.state(self.year - 1)

    def leave_unfished(self) -> YearState:
        """Run this year with no fishing, in a batch of one."""
        fleets = len(self.biology.gear)
        return self.fish(np.zeros((fleets, 1)), np.ones(fleets, bool))

    def unfished(self) -> YearState:
        """This year as it would be with no more fishing. The trajectory itself does not change."""
        return self.batch.unfished(self.number)

    def state(self, year: int) -> YearState:
        return self.batch.state(self.number, year)

    def end(self) -> InitialState:
        """The state from which the following years start."""
        years = range(self.year - max(self.batch.dynamics.first_age, 1), self.year)
        return InitialState(self.numbers(self.year).copy(), stacked([self.ssb(year) for year in years]))
