"""Trajectories of a structured model, whose year is one call of the kernel for each season."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from mse.numerics.arrays import Allocator, Array, Mask, in_year
from mse.stock.biology import Biology
from mse.stock.kernel.arrays import EARLIER_SSB, GIVEN, THIS_SSB, DetailRows, F, Fishing, Recruiting, Season
from mse.stock.kernel.season import season_memory
from mse.stock.kernel.year import memory_for
from mse.stock.life_cycle import total
from mse.stock.structure import Structure
from mse.stock.structured_year import StructuredYear
from mse.stock.trajectory import Dynamics, InitialState, TrajectoryBatch, Trial
from mse.stock.year_state import total_rows

_MOST_TRIALS = 30
_LARGEST_MULTIPLE = 1000.0
"""The search for the effort that gives an F stops at this multiple of its first guess."""


class StructuredBatch(TrajectoryBatch):
    """With `counts_landings`, a target catch is of landings. With `caps_effort`, `max_f` limits a given effort too."""

    def __init__(
        self,
        dynamics: Dynamics,
        biology: Biology,
        *arguments: Any,
        counts_landings: bool = False,
        caps_effort: bool = False,
        **options: Any,
    ) -> None:
        self._counts_landings = counts_landings
        super().__init__(dynamics, biology, *arguments, **options)
        seasons, areas, sexes, ages = self.structure.shape
        memory = season_memory(ages, areas, sexes, len(self.structure.gear))
        rows = DetailRows(*(self._rows[name].start for name in DetailRows._fields))
        self._rates = [self.structure.rates(season, counts_landings) for season in range(seasons)]
        self._seasons = [
            Season(
                number,
                number == seasons - 1,
                areas,
                sexes,
                caps_effort,
                **self.structure.season_arrays(number),
                rows=rows,
                memory=memory,
            )
            for number in range(seasons)
        ]
        self._last_spawning = self.structure.last_spawning_season
        self._recruits = np.zeros(1) if self.start.recruits is None else np.array(self.start.recruits, float)
        self._own_efforts = np.zeros(())

    @property
    def structure(self) -> Structure:
        assert self.biology.structure is not None
        return self.biology.structure

    def _allocate(self, years_of_numbers: int, empty: Allocator) -> None:
        (seasons, areas, sexes, ages), fleets = self.structure.shape, len(self.structure.gear)
        classes, replicates = areas * sexes * ages, self.dynamics.replicates
        self._rows, self._memory = total_rows(fleets), memory_for(classes, fleets, areas)
        counts = DetailRows(
            1, 1, fleets, fleets, areas, areas, seasons, seasons * fleets, seasons * fleets * areas * sexes
        )
        starts = itertools.accumulate(counts, initial=max(rows.stop for rows in self._rows.values()))
        self._rows |= {
            name: slice(*span) for name, span in zip(counts._fields, itertools.pairwise(starts), strict=True)
        }
        self._allocate_totals(empty)
        self._numbers = empty(
            (years_of_numbers, seasons if years_of_numbers > 1 else 1, self.count, classes, replicates)
        )
        self._so_far = empty((self.count, classes + 1 + (fleets + 1) * ages, replicates))

    def restart(self) -> None:
        super().restart()
        self.season = 0
        """The next season to be run."""
        self._responding = -1

    def numbers(self, year: int) -> Array:
        return self._numbers[year % len(self._numbers), 0]

    def set_recruits(self, recruits: Array) -> None:
        self._recruits = np.array(recruits, float)

    def fish(
        self,
        targets: Array,
        catch_controlled: Mask,
        by_effort: Mask | None = None,
        until: int | None = None,
    ) -> None:
        """Run the rest of this year, or its seasons before the season `until`.

        `targets` [trajectory, fleet, replicate or 1] are amounts for a whole year, which the fleets' shares divide
        among the seasons. With a season as its first axis, they are each season's own. A target is a catch where
        `catch_controlled`, or else an effort where `by_effort`, or else the fleet's largest yearly F at age.
        """
        if targets.ndim == 3:
            targets = self._seasonal_targets(targets, catch_controlled, by_effort)
        end = len(self._seasons) if until is None else until
        self._run_own(range(self.season, end), targets, catch_controlled)
        self.year, self.season = self.year + end // len(self._seasons), end % len(self._seasons)
        if end == len(self._seasons):
            self._add_survival_error()

    def trial(self, targets: Array, catch_controlled: Mask, by_effort: Mask) -> Trial:
        """The batch must hold its numbers `by_age`, and be at the start of a year."""
        seasons, fleets, ages = len(self._seasons), len(catch_controlled), self.structure.ages
        by_season = self._seasonal_targets(targets, catch_controlled, by_effort)
        self._run_own(range(seasons), by_season, catch_controlled)
        totals = self._totals_of(self.year).swapaxes(0, 1)
        f = self._so_far[:, -(fleets + 1) * ages :].reshape(self.count, fleets + 1, ages, -1).transpose(1, 2, 0, 3)
        used = total(totals[self._rows["effort_by_season"]].reshape(seasons, fleets, self.count, -1), 0)
        in_open = total(self.structure.season_shares(self.year), 0)[:, None]
        catch = totals[self._rows["landings_by_fleet" if self._counts_landings else "catch_by_fleet"]]
        return Trial(f[1:] if fleets > 1 else f[:1], catch, used / np.where(in_open > 0, in_open, 1))

    def fish_at(self, f: Any, mix: Array, exact: bool = True) -> None:
        efforts, no_fleet = f * self.structure.efforts(mix, self.year)[:, None], np.zeros(len(mix), bool)
        if exact and np.any(f):

            def realised(multiple: Array) -> Array:
                self._run_own(range(len(self._seasons)), efforts * multiple, no_fleet)
                return self._totals_of(self.year)[:, F, None]

            efforts = efforts * _multiple_for(f + np.zeros((1, 1, 1)), realised)
        self.fish(efforts, no_fleet)

    def _seasonal_targets(self, targets: Array, catch_controlled: Mask, by_effort: Mask | None) -> Array:
        """Return each season's catches and efforts, from the targets for a whole year."""
        by_f = ~catch_controlled if by_effort is None else ~(catch_controlled | by_effort)
        if not by_f.any():
            return self._by_season(targets)
        if self.season == 0:
            self._own_efforts = self._efforts_for_f(targets, catch_controlled, by_f)
        return self._by_season(np.where(by_f[:, None], self._own_efforts, targets))

    def _by_season(self, targets: Array) -> Array:
        return targets * self.structure.season_shares(self.year)[:, None]

    def _efforts_for_f(self, targets: Array, catch_controlled: Mask, by_f: Mask) -> Array:
        """Return the yearly efforts at which the fleets `by_f` have the F of their `targets`, by trying the year."""
        per_effort = self.structure.largest_f_per_effort(self.year)
        guess = np.where(by_f[:, None], targets / np.where(per_effort > 0, per_effort, 1), targets)

        def realised(multiple: Array) -> Array:
            self._run_own(range(len(self._seasons)), self._by_season(guess * multiple), catch_controlled)
            totals = self._totals_of(self.year)
            f, used = totals[:, self._rows["f_by_fleet"]], totals[:, self._rows["effort_by_season"]]
            used = total(used.reshape(len(used), -1, *f.shape[1:]), 1)
            # Where `max_f` cut the effort, more effort would only move the fishing to earlier seasons.
            was_cut = used < (1 - 1e-6) * total(self._by_season(guess * multiple), 0)
            return np.where(was_cut, np.maximum(f, targets), f)

        return guess * _multiple_for(targets * by_f[:, None], realised)

    def unfished(self, trajectory: int) -> StructuredYear:
        """This year as it would be with no more fishing. The trajectory itself does not change."""
        own, seasons, fleets = slice(trajectory, trajectory + 1), len(self._seasons), len(self.structure.gear)
        held = self._numbers[self.year % len(self._numbers), :, own]
        numbers = held[np.minimum(np.arange(seasons + 1), min(self.season, len(held) - 1))]
        totals, so_far = self._totals_of(self.year)[own].copy(), self._so_far[own].copy()
        m_multipliers = self._m_multipliers[self.year] if self.season else self._responding_m(own)
        m_multipliers = m_multipliers[[trajectory % len(m_multipliers)]]
        nothing = np.zeros((1, fleets, 1)), np.ones(fleets, bool)
        for season in range(self.season, seasons):
            arrays = numbers[season], numbers[season + 1], totals, so_far
            self._run_season(season, own, m_multipliers, *nothing, arrays)
        return self._state(self.year, numbers[:-1, 0], totals[0], m_multipliers[0])

    def state(self, trajectory: int, year: int) -> StructuredYear:
        assert year < self.year and (self.keep or year == self.year - 1)
        numbers = self._numbers[year % len(self._numbers), :, trajectory] if len(self._numbers) > 1 else None
        totals, m_multipliers = self._totals[year % len(self._totals), trajectory], self._m_multipliers[year]
        return self._state(year, numbers, totals, m_multipliers[trajectory % len(m_multipliers)])

    def _state(self, year: int, numbers: Any, totals: Array, m_multiplier: Array) -> StructuredYear:
        by_class: Any = numbers if numbers is None else numbers.reshape(*self.structure.shape, -1)
        at_age: Any = None if numbers is None else total(by_class[0], 0, 1)
        return StructuredYear(self.biology, year, at_age, totals, self._rows, m_multiplier, self.structure, by_class)

    def _run_own(self, seasons: range, targets: Array, catch_controlled: Mask) -> None:
        """Run some seasons in the batch's own memory. A year may be run again from its start."""
        if self._responding != self.year:  # A first run of the year may overwrite last year's SSB.
            self._responding, self._m_multipliers[self.year] = self.year, self._responding_m(slice(None))
        held = self._numbers[self.year % len(self._numbers)]
        for season in seasons:
            is_last = self._seasons[season].is_last
            survivors = self.numbers(self.year + 1) if is_last else held[(season + 1) % len(held)]
            arrays = held[season % len(held)], survivors, self._totals_of(self.year), self._so_far
            own = np.array(np.broadcast_to(targets[season], (self.count, *targets.shape[2:])), order="C")
            m_multipliers = self._m_multipliers[self.year]
            self._run_season(season, slice(None), m_multipliers, own, catch_controlled, arrays)

    def _run_season(
        self,
        season: int,
        which: slice,
        m_multipliers: Array,
        targets: Array,
        catch_controlled: Mask,
        arrays: tuple[Array, Array, Array, Array],
    ) -> None:
        """`arrays` are the numbers, the survivors, the totals, and the F so far."""
        first_age, curve, max_f, _, fbar = self.dynamics
        numbers, survivors, totals, so_far = arrays
        source, parents = self._source, totals
        multiplier = (
            self._recruits if self._multipliers is None or source == GIVEN else in_year(self._multipliers, self.year)
        )
        if source == EARLIER_SSB:
            parents = self._before(first_age, which)
        elif source == THIS_SSB and season > self._last_spawning:
            source = EARLIER_SSB
        elif source == THIS_SSB and season < self._last_spawning:
            source, multiplier = GIVEN, np.zeros(1)
        self._advance(
            self._rates[season],
            self.year,
            m_multipliers * self.structure.season_lengths[season],
            Recruiting(source, curve, multiplier),
            parents,
            Fishing(catch_controlled, max_f, fbar),
            targets,
            numbers,
            survivors,
            totals,
            self._memory,
            self._seasons[season],
            so_far,
        )


def _multiple_for(wanted: Array, realised: Callable[[Array], Array]) -> Array:
    """Find the multiples of effort at which F is as `wanted`, [trajectory, item, replicate]. It is 1 if F is 0.

    This is the secant method in logarithms. F rises more slowly than effort where fishing empties an area.
    """
    multiple, step, last_error = np.ones((1, 1, 1)), np.zeros(1), np.zeros(1)
    for _ in range(_MOST_TRIALS):
        found = realised(multiple)
        fished = (wanted > 0) & (found > 0)
        error = np.log(np.where(fished, wanted, 1)) - np.log(np.where(fished, found, 1))
        slope = np.where(step == 0, 1, (last_error - error) / np.where(step == 0, 1, step)).clip(0.2, 1.5)
        step, last_error = np.minimum(error / slope, np.log(_LARGEST_MULTIPLE / multiple)), error
        step = step * (np.abs(step) > 1e-9).any(axis=1, keepdims=True)
        if not step.any():
            break
        multiple = multiple * np.exp(step)
    return multiple


def batch_of(
    dynamics: Dynamics, biology: Biology, start: InitialState, multipliers: Array | None, **options: Any
) -> TrajectoryBatch:
    """Return the kind of batch that a history with this biology needs."""
    if biology.structure is None:
        options.pop("counts_landings", None)
        return TrajectoryBatch(dynamics, biology, start, multipliers, **options)
    return StructuredBatch(dynamics, biology, start, multipliers, **options)
