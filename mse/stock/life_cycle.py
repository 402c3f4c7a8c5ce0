"""The equilibrium of one recruit through the cycle of seasons, with movement, sexes and fleets that follow the fish."""

import hashlib
import pickle
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, in_year, stacked
from mse.stock.gear import Gear
from mse.stock.kernel.arrays import LEAST_M, TRACE
from mse.stock.structure import Structure

_MOST_STEPS = 200
_UNDAMPED_STEPS = 15
_MOST_CELLS = 2**18
"""Trials are run a few at a time, so that no array is larger than this."""


class PerRecruit(NamedTuple):
    """Every array ends with the axes [trial, replicate]."""

    spawners: Array
    f: Array
    """The largest yearly F at age."""
    removals: Array
    """For a unit of effort, [season, fleet]."""
    landings: Array
    numbers: Array
    """At the start of each season, [season, area, sex, age]."""


_ANSWERS: dict[object, PerRecruit] = {}
_MOST_ANSWERS = 256


class LifeCycle:
    """Holds the first year of a stock's biology, and one year of its fleets. Arrays end with [1, replicate or 1]."""

    def __init__(
        self, stock: Structure, fleets: Structure | None = None, year: int = 0, tolerance: float = 1e-10
    ) -> None:
        spawns, f_before, m_before = stock.spawning
        self.shape, self._tolerance = stock.shape, tolerance
        self._m = np.maximum(_one_year(stock.natural_mortality * stock.durations), LEAST_M)
        self._fecundity, self._settlement = _one_year(stock.fecundity * spawns), _one_year(stock.settlement)
        self._f_before, self._m_before, self._sizes = (
            _one_year(f_before),
            _one_year(m_before),
            _one_year(stock.area_sizes),
        )
        self._movement = None if stock.movement is None else _one_year(stock.movement)
        self._fleets = [
            _Fleet.of(gear, year, stock.gear[name].weight) for name, gear in (fleets.gear.items() if fleets else ())
        ]
        arrays = [value for value in vars(self).values() if isinstance(value, np.ndarray)]
        self._arrays = [*arrays, *(values for fleet in self._fleets for values in fleet)]
        self.width = max(values.shape[-1] for values in self._arrays)

    def run(self, efforts: Array) -> PerRecruit:
        """`efforts` is [season, fleet, trial, replicate]."""
        if self.width > 1 or efforts.shape[-1] > 1:
            return self._run_in_parts(efforts)
        # Every block of a run asks the same questions of a stock that all replicates share.
        key = self._digest, efforts.shape, efforts.tobytes()
        if (found := _ANSWERS.get(key)) is None:
            if len(_ANSWERS) >= _MOST_ANSWERS:
                _ANSWERS.clear()
            found = _ANSWERS[key] = self._run_in_parts(efforts)
        return found

    @cached_property
    def _digest(self) -> bytes:
        contents = self.shape, self._tolerance, [(values.shape, values.tobytes()) for values in self._arrays]
        return hashlib.sha256(pickle.dumps(contents)).digest()

    def _run_in_parts(self, efforts: Array) -> PerRecruit:
        step = max(_MOST_CELLS // (int(np.prod(self.shape)) * efforts.shape[-1]), 1)
        parts = [self._run(efforts[:, :, first : first + step]) for first in range(0, efforts.shape[2], step)]
        return PerRecruit(*(np.concatenate(arrays, axis=-2) for arrays in zip(*parts, strict=True)))

    def unfished(self) -> PerRecruit:
        return self.run(np.zeros((self.shape[0], len(self._fleets), 1, self.width)))

    def _run(self, efforts: Array) -> PerRecruit:
        """Fleets that follow the fish change where the fish are, so repeat until the two agree."""
        spreads = [fleet.area_shares for fleet in self._fleets]
        following = [number for number, fleet in enumerate(self._fleets) if fleet.targeting.any()]
        active = efforts.any(axis=(0, 1))
        for step in range(_MOST_STEPS):
            per_effort = [f.q * spread / self._sizes * f.kills for f, spread in zip(self._fleets, spreads, strict=True)]
            fishing = np.zeros((*self.shape, *efforts.shape[2:]))
            for number, pattern in enumerate(per_effort):
                fishing += pattern * efforts[:, number, None, None, None]
            numbers = self._survivorship(np.exp(-self._m - fishing))
            changes = {
                number: self._preference(self._fleets[number], numbers) - spreads[number] for number in following
            }
            largest = reduce(np.maximum, (np.abs(change).max(axis=(0, 1, 2, 3)) for change in changes.values()), 0.0)
            active = active & (largest > self._tolerance)
            if not active.any():
                break
            for number, change in changes.items():
                spreads[number] = spreads[number] + active * change * (1 if step < _UNDAMPED_STEPS else 0.4)
        return self._add_up(numbers, fishing, per_effort)

    def _add_up(self, numbers: Array, fishing: Array, per_effort: list[Array]) -> PerRecruit:
        z = self._m + fishing
        spawning = numbers * np.exp(-self._f_before * fishing - self._m_before * self._m)
        mean_numbers = numbers * -np.expm1(-z) / z
        f = yearly_f(fishing, numbers, self._sizes).max(axis=0)
        catches = np.zeros((2, len(numbers), len(per_effort), *f.shape))
        for number, (fleet, pattern) in enumerate(zip(self._fleets, per_effort, strict=True)):
            for catch, weight in zip(catches, (fleet.removed_weight, fleet.landed_weight), strict=True):
                catch[:, number] = total(mean_numbers * pattern * weight, 1, 2, 3)
        return PerRecruit(total(spawning * self._fecundity, 0, 1, 2, 3), f, catches[0], catches[1], numbers)

    def _preference(self, fleet: "_Fleet", numbers: Array) -> Array:
        density = (total(numbers * fleet.kills * fleet.removed_weight, 2, 3) + TRACE)[:, :, None, None] / self._sizes
        densest = np.where(fleet.area_shares > 0, density, 0).max(axis=1, keepdims=True)
        preference = fleet.area_shares * np.minimum(density / densest, 1) ** fleet.targeting
        return preference / total(preference, 1)[:, None]

    def _survivorship(self, survival: Array) -> Array:
        """Follow a recruit through its ages. The plus group is its inflow times (I - T)^-1, where T is its year."""
        _, areas, _, ages = self.shape
        numbers, alive = np.empty(survival.shape), np.zeros(survival[0, :, :, 0].shape)
        for age in range(ages - 1):
            alive = self._year(alive, age, survival, numbers)
        units = np.eye(areas).reshape(areas, areas, 1, 1, 1) + 0 * alive
        year = stacked([self._year(unit, ages - 1, survival, numbers) for unit in units], axis=1)
        matrix = np.eye(areas) - np.moveaxis(year, (0, 1), (-2, -1))
        plus: Any = np.linalg.solve(matrix, np.moveaxis(alive, 0, -1)[..., None])[..., 0]
        self._year(np.moveaxis(plus, -1, 0), ages - 1, survival, numbers)
        return numbers

    def _year(self, alive: Array, age: int, survival: Array, numbers: Array) -> Array:
        """Take the fish of one age [area, sex, trial, replicate] through the seasons, and note them in `numbers`."""
        seasons, _, _, ages = self.shape
        for season in range(seasons):
            if age == 0:
                alive = alive + self._settlement[season % len(self._settlement), :, :, 0]
            numbers[season, :, :, age] = alive
            alive = alive * survival[season, :, :, age]
            if self._movement is not None:
                arriving = min(age + (season == seasons - 1), ages - 1)
                shares = self._movement[season % len(self._movement), :, arriving % self._movement.shape[2]]
                alive = reduce(np.add, (fish * shares[:, origin].swapaxes(0, 1) for origin, fish in enumerate(alive)))
        return alive


class _Fleet(NamedTuple):
    q: Array
    area_shares: Array
    targeting: Array
    kills: Array
    removed_weight: Array
    landed_weight: Array

    @classmethod
    def of(cls, gear: Gear, year: int, weight: Array) -> "_Fleet":
        """Take one year of a gear. Its fish get the first year of `weight`, as weight is a part of the biology."""
        kills, _, removed, landed = (_one_year(values, year) for values in gear.products)
        own = _one_year(gear.weight, year)
        scale = _one_year(weight) / np.where(own > 0, own, 1)
        effort = (_one_year(values, year) for values in (gear.q, gear.area_shares, gear.targeting))
        return cls._make([*effort, kills, removed * scale, landed * scale])


def _one_year(values: Array, year: int = 0) -> Array:
    """Return a year of an array by class, with an axis for the trials."""
    return in_year(values, year)[..., None, :]


def yearly_f(fishing: Array, numbers: Array, area_sizes: Array) -> Array:
    """Return F at age: the sum over the seasons of its mean over areas and sexes, weighted by numbers.

    The arguments begin with [season, area, sex, age], and `fishing` is times the length of the season. An age with no
    fish counts as spread evenly over the sea. But the first age has no F before its recruits settle.
    """
    weights = numbers + TRACE * area_sizes
    weights[:, :, :, 0] = numbers[:, :, :, 0]
    return total(total(weights * fishing, 1, 2) / np.maximum(total(weights, 1, 2), TRACE), 0)


def total(values: Array, *axes: int) -> Array:
    """Sum over some axes, in an order that does not depend on the number of trials or replicates."""
    moved = np.moveaxis(values, axes, range(len(axes)))
    kept = moved.shape[len(axes) :]
    return np.ascontiguousarray(moved).reshape(-1, *kept).sum(axis=0)
