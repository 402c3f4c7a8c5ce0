"""`LifeCycle`, the equilibrium of one recruit in a structured model."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Array, in_year, stacked
from mse.stock.gear import Gear
from mse.stock.kernel.arrays import LEAST_M, NO_FBAR, TRACE
from mse.stock.kernel.life_cycle import Life, Sizes, life_cycle, life_memory
from mse.stock.structure import Structure


class PerRecruit(NamedTuple):
    """Every array ends with the axes [trial, replicate]."""

    spawners: Array
    f: Array
    """The largest yearly F at age, or its mean over the ages that were asked for."""
    removals: Array
    """For a unit of effort, [season, fleet]."""
    landings: Array


class LifeCycle:
    """Holds the first year of a stock's biology, and one year of its fleets."""

    def __init__(
        self, stock: Structure, fleets: Structure | None = None, year: int = 0, tolerance: float = 1e-10
    ) -> None:
        self.shape, self._tolerance = stock.shape, tolerance
        seasons, areas, sexes, ages = by_class = stock.shape
        named = fleets.gear if fleets else {}
        gear = list(named.values())

        def rows(arrays: Iterable[Array], shape: tuple[int, ...], row: int = 0) -> Array:
            full = [np.broadcast_to(in_year(each, row), (*shape, each.shape[-1])) for each in arrays]
            return stacked(full).reshape(-1, max(each.shape[-1] for each in full)) if full else np.empty((0, 1))

        def growth(name: str, own: Gear) -> Array:
            """A gear's fish get the stock's first year of weight, as weight is a part of the biology."""
            weight = in_year(own.weight, year)
            return stock.gear[name].weight[0] / np.where(weight > 0, weight, 1)

        removed, landed = (
            [in_year(getattr(own.products, key), year)[None] * growth(name, own) for name, own in named.items()]
            for key in ("removed_weight", "landed_weight")
        )
        spawns, f_before, m_before = stock.spawning
        m, by_group = np.maximum(stock.natural_mortality * stock.durations, LEAST_M), (seasons, areas, sexes, 1)
        self._life = Life(
            m=rows([m], by_class),
            fecundity=rows([stock.fecundity * spawns], by_class),
            f_before_spawning=rows([f_before], by_class),
            m_before_spawning=rows([m_before], by_class),
            settlement=rows([stock.settlement], by_group),
            movement=rows([] if stock.movement is None else [stock.movement], (seasons, sexes, ages, areas, areas)),
            area_sizes=rows([stock.area_sizes], (1, areas, 1, 1)),
            kills=rows((each.products.kills for each in gear), by_class, year),
            removed_weight=rows(removed, by_class),
            landed_weight=rows(landed, by_class),
            q=rows((each.q for each in gear), by_group, year),
            area_shares=rows((each.area_shares for each in gear), (seasons, areas, 1, 1), year),
            targeting=rows((each.targeting for each in gear), (1, 1, 1, 1), year),
        )
        self._sizes = Sizes(*by_class, len(gear))
        self._memory = life_memory(self._life, self._sizes)
        self.width = max(values.shape[-1] for values in self._life)

    def run(self, efforts: Array, fbar: tuple[int, int] = NO_FBAR) -> PerRecruit:
        """`efforts` is [season, fleet, trial, replicate]."""
        totals = self._run(efforts, np.empty((0, 0)), fbar)
        return PerRecruit(totals[0], totals[1], *totals[2:].reshape(2, *efforts.shape))

    def numbers(self, efforts: Array | None = None) -> Array:
        """Return the numbers at the start of each season, [season, area, sex, age, replicate or 1].

        `efforts` has one trial. Without it, the stock is not fished.
        """
        efforts = np.zeros((self.shape[0], self._sizes.fleets, 1, self.width)) if efforts is None else efforts
        numbers = np.empty((len(self._life.m), efforts.shape[-1]))
        self._run(efforts, numbers)
        return numbers.reshape(*self.shape, -1)

    def _run(self, efforts: Array, numbers: Array, fbar: tuple[int, int] = NO_FBAR) -> Array:
        seasons, fleets, trials, width = efforts.shape
        # If all replicates share the stock, the trials fill the kernel's lanes in their place.
        lanes = (1, trials * width) if self.width == 1 else (trials, width)
        totals, flat = np.empty((2 + 2 * seasons * fleets, *lanes)), np.array(efforts, order="C")
        life_cycle(
            self._life,
            self._sizes,
            flat.reshape(seasons * fleets, *lanes),
            self._tolerance,
            fbar,
            totals,
            numbers,
            self._memory,
        )
        return totals.reshape(-1, trials, width)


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
    moved = values.transpose(*axes, *(axis for axis in range(values.ndim) if axis not in axes))
    kept = moved.shape[len(axes) :]
    return np.ascontiguousarray(moved).reshape(-1, *kept).sum(axis=0)
