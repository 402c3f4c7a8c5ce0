"""Finding the fleets' efforts that give the F that a procedure has set."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Mask, in_year, stacked
from mse.population.equations import summary_f
from mse.population.kernel.arrays import NO_FBAR
from mse.population.trajectory import TrajectoryBatch

_MOST_TRIALS = 60
_TOLERANCE = 1e-8
_TINY = 1e-12


class FleetsAtF(NamedTuple):
    """Some fleets that share one F."""

    rows: list[int]
    """Their places among the model's fleets."""
    weights: Array
    """Their relative F, or their shares of the catch, [fleet, replicate or 1]."""
    shares_catch: bool
    counts_others: bool
    """Whether the F is that of the whole stock, so that these fleets get only what the others leave of it."""


class TargetF:
    """The search for one year's efforts. Arrays are [fleet, trajectory, replicate], with any ages after the fleets.

    `targets`, `by_catch` and `by_effort` are as the batch's `fish` takes them.
    """

    def __init__(
        self, batch: TrajectoryBatch, groups: Sequence[FleetsAtF], targets: Array, by_catch: Mask, by_effort: Mask
    ) -> None:
        self._batch, self._groups, self._targets, self._masks = batch, groups, targets, (by_catch, by_effort)
        self._rows = [row for group in groups for row in group.rows]
        self._others = [row for row in range(len(by_catch)) if row not in self._rows]
        self._is_plain, biology = batch.effort_is_f, batch.biology
        if self._is_plain:
            self._scale = np.ones((len(by_catch), 1, 1))
            selectivities = [in_year(gear.selectivity, batch.year)[0, 0, 0] for gear in biology.gear.values()]
            self._f_per_effort = stacked(selectivities)[:, :, None]
        else:
            self._scale = biology.largest_f_per_effort(batch.year)[:, None]
            self._f_per_effort = self._scale[:, None]
        self._catch_per_effort = self._scale
        self._given_f: Array | None = None
        """The F at age of the other fleets, as far as it is known without running the year."""
        if self._is_plain and (given := [row for row in self._others if not by_catch[row]]):
            self._given_f = reduce(np.add, (self._f_per_effort[row] * targets[:, row] for row in given))
        self._other_f = self._given_f
        self._capped = np.zeros(targets.shape[::2], bool)

    def aim(self, wanted: Sequence[Array]) -> Mask:
        """Fill in the targets that give each group its `wanted` F, [trajectory, replicate].

        Returns where no efforts were found, or where `max_f` stops them short of it and the kernel will not say so.
        """
        efforts, groups = self._efforts(wanted), self._groups
        depends_on_catch = any(group.shares_catch or (group.counts_others and self._masks[0].any()) for group in groups)
        if depends_on_catch or not self._is_plain:
            efforts = self._search(efforts, wanted)
        self._targets[:, self._rows] = efforts.swapaxes(0, 1)
        return self._capped

    def _search(self, efforts: Array, wanted: Sequence[Array]) -> Array:
        """Try the year until the efforts agree with what they lead to. Secant steps speed this up (Anderson 1965)."""
        scale, active = self._scale[self._rows], np.ones(self._capped.shape, bool)
        last: tuple[Array, Array] | None = None
        for _ in range(_MOST_TRIALS):
            self._try(efforts)
            implied = self._efforts(wanted)
            error = (implied - efforts) * scale
            active &= reduce(np.add, np.abs(error)) > _TOLERANCE * reduce(np.add, implied * scale)
            if not active.any():
                break
            better = implied
            if last is not None:
                change = error - last[1]
                step = reduce(np.add, error * change) / np.maximum(reduce(np.add, change * change), 1e-300)
                better = np.maximum(implied - step.clip(-4, 0.9) * (implied - last[0]), 0.1 * implied)
                better = self._within_max_f(better)[0]
            efforts, last = np.where(active, better, efforts), (implied, error)
        self._capped |= active
        return efforts

    def _try(self, efforts: Array) -> None:
        """Run the year on trial, and keep each fleet's F and catch for a unit of its effort."""
        self._targets[:, self._rows] = efforts.swapaxes(0, 1)
        f, catch, used = self._batch.trial(self._targets, *self._masks)
        fished = used > 0
        used = np.where(fished, used, 1)
        self._f_per_effort = np.where(fished[:, None], f / used[:, None], self._f_per_effort)
        self._catch_per_effort = np.where(fished, catch / used, self._catch_per_effort)
        if self._others:
            self._other_f = reduce(np.add, f[self._others])

    def _efforts(self, wanted: Sequence[Array]) -> Array:
        """Return the efforts that would give the wanted F, if F and catch for a unit of effort stayed as they are."""
        fbar, parts = self._batch.dynamics.fbar, []
        for group, f in zip(self._groups, wanted, strict=True):
            pattern = self._pattern(group)
            group_f = reduce(np.add, self._f_per_effort[group.rows] * pattern[:, None])
            if not group.counts_others or self._other_f is None:
                multiple = f / np.maximum(summary_f(group_f, fbar), _TINY)
            elif fbar == NO_FBAR:
                multiple = ((f - self._other_f) / np.maximum(group_f, _TINY)).min(axis=0)
            else:
                multiple = (f - summary_f(self._other_f, fbar)) / np.maximum(summary_f(group_f, fbar), _TINY)
            parts.append(pattern * np.maximum(multiple, 0))
        efforts, self._capped = self._within_max_f(np.concatenate(parts))
        return efforts

    def _pattern(self, group: FleetsAtF) -> Array:
        """Return the fleets' relative efforts, scaled so that their largest F add up to about 1."""
        scale, weights = self._scale[group.rows], group.weights[:, None]
        per_f = np.divide(1, scale, out=np.zeros(scale.shape), where=scale > 0)
        if group.shares_catch:
            catch_per_f = self._catch_per_effort[group.rows] * per_f + 1e-200
            # A fleet that finds no fish cannot take its share, and must not use up the F of the others.
            best = np.where(weights > 0, catch_per_f, 1e-200).max(axis=0)
            weights = np.where(catch_per_f > 1e-6 * best, weights * best / catch_per_f, 0)
        return weights * per_f / np.maximum(reduce(np.add, weights), 1e-300)

    def _within_max_f(self, efforts: Array) -> tuple[Array, Mask]:
        """The plain kernel takes any effort, so cut them all alike where they would pass `max_f`, and say where."""
        max_f = self._batch.dynamics.max_f
        if not self._is_plain or (self._given_f is None and (reduce(np.add, efforts) <= max_f).all()):
            return efforts, np.zeros(efforts.shape[1:], bool)
        set_f = reduce(np.add, self._f_per_effort[self._rows] * efforts[:, None])
        room = max_f if self._given_f is None else np.maximum(max_f - self._given_f, 0)
        share = np.where(set_f > room, room / np.maximum(set_f, 1e-300), 1).min(axis=0)
        return efforts * share, share < 1 - 1e-9
