"""`LifeCycle`, which follows one recruit through its life at equilibrium, under any efforts of the fleets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, in_year, stacked, total
from mse.population.biology import Biology
from mse.population.equations import summary_f
from mse.population.gear import Gear
from mse.population.kernel.arrays import LEAST_M, TRACE
from mse.population.kernel.life_cycle import Life, Sizes, life_cycle, life_memory
from mse.population.kernel.per_recruit import per_recruit

_NO_NUMBERS = np.empty((0, 0))


class PerRecruit(NamedTuple):
    """Every array ends with the axes [trial, replicate]."""

    spawners: Array
    removals: Array
    """For a unit of each effort."""
    landings: Array


@dataclass(frozen=True)
class LifeCycle:
    """One year of a stock's biology and of its fleets.

    Efforts are [effort, trial, replicate], where each season of each fleet has an effort, in the order [season, fleet].
    """

    sizes: Sizes
    life: Life
    tolerance: float = 1e-10
    """That of the shares of effort, for fleets that follow the fish."""

    @classmethod
    def of(cls, stock: Biology, fleets: Biology | None = None, year: int = 0, tolerance: float = 1e-10) -> "LifeCycle":
        """The first year of `stock`, fished by the gear that `fleets` has in `year`. Without these it is not fished."""
        seasons, areas, sexes, ages = by_class = stock.shape
        gears = fleets.gear if fleets else {}

        def rows(arrays: Iterable[Array], shape: tuple[int, ...], row: int = 0) -> Array:
            return _rows([in_year(values, row) for values in arrays], shape)

        def weights(name: str, gear: Gear, of_class: Array) -> Array:
            """A gear's fish get the stock's first year of weight, as weight is a part of the biology."""
            if of_class is gear.weight:
                return stock.gear[name].weight
            weight = in_year(gear.weight, year)
            return in_year(of_class, year)[None] * (stock.gear[name].weight[0] / np.where(weight > 0, weight, 1))

        by_group, (_, f_before, m_before) = (seasons, areas, sexes, 1), stock.spawning
        removed = rows((weights(name, gear, gear.products.removed_weight) for name, gear in gears.items()), by_class)
        landed = (weights(name, gear, gear.products.landed_weight) for name, gear in gears.items())
        life = Life(
            m=rows([np.maximum(stock.natural_mortality[:1] * stock.durations, LEAST_M)], by_class),
            fecundity=rows([stock.fecundity_in_season], by_class),
            f_before_spawning=rows([f_before], by_class),
            m_before_spawning=rows([m_before], by_class),
            settlement=rows([stock.settlement], by_group),
            movement=rows([] if stock.movement is None else [stock.movement], (seasons, sexes, ages, areas, areas)),
            area_sizes=rows([stock.area_sizes], (1, areas, 1, 1)),
            dead_selectivity=rows((gear.products.dead_selectivity for gear in gears.values()), by_class, year),
            removed_weight=removed,
            landed_weight=rows(landed, by_class) if fleets and fleets.discards else removed,
            q=rows((gear.q for gear in gears.values()), by_group, year),
            area_shares=rows((gear.area_shares for gear in gears.values()), (seasons, areas, 1, 1), year),
            targeting=rows((gear.targeting for gear in gears.values()), (1, 1, 1, 1), year),
        )
        return cls(Sizes(*by_class, len(gears)), life, tolerance)

    @classmethod
    def at_age(cls, stock: Sequence[Any], selectivities: Sequence[Array], weights: Sequence[Array]) -> "LifeCycle":
        """A stock of one class for each age. `stock` is M, fecundity and the shares of F and of M before spawning.

        Arrays are [age or 1, replicate or 1].
        """
        fields = stacked([*stock, *selectivities, *weights])
        ages, fleets, one = fields.shape[1], len(selectivities), np.ones((1, 1))
        curves, weight = (fields[4 + first : 4 + first + fleets].reshape(-1, fields.shape[2]) for first in (0, fleets))
        alike = np.ones((fleets, 1))
        life = Life(*fields[:4], one, one[:0], one, curves, weight, weight, alike, alike, 0 * alike)  # type: ignore[call-arg]
        return cls(Sizes(1, 1, 1, ages, fleets), life)

    @cached_property
    def width(self) -> int:
        """The number of replicates, or 1 if they all share this life."""
        return max(values.shape[-1] for values in self.life)

    @property
    def is_undivided(self) -> bool:
        """Whether it has one season, one area and one sex, and so the faster kernel."""
        return self.sizes[:3] == (1, 1, 1)

    @cached_property
    def patterns(self) -> Array:
        """The F from a unit of each effort without targeting, [effort, class, replicate or 1]."""
        (seasons, areas, sexes, ages, fleets), life = self.sizes, self.life
        spread = life.area_shares.reshape(fleets, seasons, areas, 1, 1, -1) / life.area_sizes[:, None, None]
        f = life.q.reshape(fleets, seasons, areas, sexes, 1, -1) * spread
        f = f * life.dead_selectivity.reshape(fleets, seasons, areas, sexes, ages, -1)
        return f.swapaxes(0, 1).reshape(seasons * fleets, areas * sexes * ages, -1)

    def with_fixed_mix(self, efforts: Array) -> tuple["LifeCycle", Array]:
        """Return a life cycle, and efforts [effort, replicate or 1] whose multiples give the same totals as these do.

        Where the fleets can be added into one, that is faster.
        """
        if not self.is_undivided:
            return self, efforts
        life, fishing, landed = self.life, np.zeros((1, 1)), np.zeros((1, 1))
        for fleet, effort in enumerate(efforts):
            f = effort * self.patterns[fleet]
            fishing, landed = fishing + f, landed + f * self._by_fleet(life.removed_weight)[fleet]
        weight = np.divide(landed, fishing, out=np.zeros(landed.shape), where=fishing > 0)
        return LifeCycle.at_age(life[:4], [fishing], [weight]), np.ones((1, 1))

    def run(self, efforts: Array) -> PerRecruit:
        if not self.is_undivided:
            totals = self._by_class(efforts, _NO_NUMBERS, (0, 0))
            return PerRecruit(totals[0], *totals[2:].reshape(2, *efforts.shape))
        spawners, removals = self._by_age(self._fields[0], efforts, _NO_NUMBERS)
        landings = self._by_age(self._fields[1], efforts, _NO_NUMBERS)[1] if len(self._fields) > 1 else removals
        return PerRecruit(spawners, removals, landings)

    def yearly_f(self, efforts: Array, fbar: tuple[int, int]) -> Array:
        """Return the mean F over the rows `fbar`, or without them the largest F at age, [trial, replicate]."""
        if not self.is_undivided:
            return self._by_class(efforts, _NO_NUMBERS, fbar)[1]
        return summary_f(reduce(np.add, self.patterns[:, :, None] * efforts[:, None]), fbar)

    def numbers(self, efforts: Array | None = None) -> Array:
        """Return the numbers at the start of each season, [season, area, sex, age, replicate or 1].

        `efforts` has one trial. Without it, the stock is not fished.
        """
        efforts = np.zeros((self.sizes.seasons * self.sizes.fleets, 1, self.width)) if efforts is None else efforts
        numbers = np.empty((len(self.life.m), efforts.shape[-1]))
        if self.is_undivided:
            self._by_age(self._fields[0], efforts, numbers)
        else:
            self._by_class(efforts, numbers, (0, 0))
        return numbers.reshape(*self.sizes[:4], -1)

    def _by_fleet(self, rows: Array) -> Array:
        return rows.reshape(self.sizes.fleets, self.sizes.ages, rows.shape[-1])

    @cached_property
    def _fields(self) -> list[Array]:
        """What `per_recruit` takes for the removals, and for the landings if they differ."""
        life, curves = self.life, self.patterns if self.sizes.fleets else np.empty((0, 1, 1))
        weights = [life.removed_weight, *([] if life.landed_weight is life.removed_weight else [life.landed_weight])]
        landed = [curves * self._by_fleet(weight) for weight in weights]
        every_replicate = np.zeros(self.width)
        return [stacked([life.m + every_replicate, *life[1:4], *curves, *by_fleet]) for by_fleet in landed]

    @cached_property
    def _memory(self) -> tuple[Array, Array]:
        return life_memory(self.life, self.sizes)

    def _in_lanes(self, efforts: Array) -> Array:
        """If all replicates share the stock, the trials fill the kernel's lanes in their place."""
        count, trials, width = efforts.shape
        return np.require(efforts, float, ["C", "W"]).reshape(
            (count, 1, trials * width) if self.width == 1 else efforts.shape
        )

    def _by_age(self, fields: Array, efforts: Array, numbers: Array) -> tuple[Array, Array]:
        in_lanes = self._in_lanes(efforts)
        spawners, yields = np.empty(in_lanes.shape[1:]), np.empty(in_lanes.shape)
        per_recruit(fields, in_lanes, spawners, yields, numbers)
        return spawners.reshape(efforts.shape[1:]), yields.reshape(efforts.shape)

    def _by_class(self, efforts: Array, numbers: Array, fbar: tuple[int, int]) -> Array:
        in_lanes = self._in_lanes(efforts)
        totals = np.empty((2 + 2 * len(efforts), *in_lanes.shape[1:]))
        life_cycle(self.life, self.sizes, in_lanes, self.tolerance, fbar, totals, numbers, self._memory)
        return totals.reshape(-1, *efforts.shape[1:])


def _rows(arrays: list[Array], shape: tuple[int, ...]) -> Array:
    """Return arrays of this shape, one after another, as [row, replicate or 1]."""
    width = max((values.shape[-1] for values in arrays), default=1)
    rows = np.empty((len(arrays), *shape, width))
    for number, values in enumerate(arrays):
        rows[number] = values
    return rows.reshape(-1, width)


def with_unfished_shares(past: Biology, future: Biology) -> tuple[Biology, Biology]:
    """Give both eras each area's and sex's share of the unfished fish of each age, under the first year's biology."""
    if past.shape[1:3] == (1, 1):
        return past, future
    shares = unfished_shares(past)
    return replace(past, unfished_shares=shares), replace(future, unfished_shares=shares)


def unfished_shares(biology: Biology) -> Array:
    # Before the recruits settle, they count as spread in the way that they will settle.
    settling = biology.settlement[:1].sum(axis=1, keepdims=True) + 1e-9
    numbers = LifeCycle.of(biology).numbers()[None] + TRACE * settling
    return numbers / total(numbers, 2, 3)[:, :, None, None]
