"""The true state of a structured stock in one year."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, in_year
from mse.stock.kernel.arrays import TRACE
from mse.stock.life_cycle import total, yearly_f
from mse.stock.structure import Structure
from mse.stock.year_state import YearState, mean_numbers


def by_age(values: Array) -> Array:
    """Sum [season, area, sex, age, replicate] to [age, replicate]."""
    return total(values, 0, 1, 2)


@dataclass
class StructuredYear(YearState):
    """What it shares with `YearState` is summed or averaged over the classes of each age.

    Its own arrays are [season, area, sex, age, replicate], and an axis along which nothing differs may have length 1.
    Those at one time of the year are 0 in the other seasons, so that they can be multiplied by any schedule and summed.
    """

    structure: Structure
    numbers_by_class: Array
    """At the start of each season, with the recruits that settle then."""

    def by_class(self, values: Array) -> Array:
        """This year's values of an array by class, such as `structure.weight`."""
        return in_year(values, self.year)

    def at_age(self, name: str, fleet: str | None = None) -> Array:
        if name == "natural_mortality":
            return total(self._mean(self._m), 0)
        if name == "weight":
            return self._mean(self.by_class(self.structure.weight))[0]
        return super().at_age(name, fleet)

    def _mean(self, values: Array) -> Array:
        """Return the mean over areas and sexes, weighted by numbers, [season, age, replicate]."""
        weights = self.numbers_by_class + TRACE
        return total(weights * values, 1, 2) / total(weights, 1, 2)

    @cached_property
    def _m(self) -> Array:
        return self.by_class(self.structure.natural_mortality) * self.structure.durations[0] * self._m_multiplier

    @property
    def mortality_by_class(self) -> Array:
        """M times the length of the season."""
        return self._m

    @cached_property
    def fishing_by_class(self) -> dict[str, Array]:
        """Each fleet's F times the length of the season."""
        return {name: rate * self.by_class(self.structure.kills(name)) for name, rate in self._rates.items()}

    @cached_property
    def _rates(self) -> dict[str, Array]:
        seasons, areas, sexes, _ = self.structure.shape
        rates = self.totals("f_by_group").reshape(seasons, len(self.structure.gear), areas, sexes, 1, -1)
        return dict(zip(self.structure.gear, rates.swapaxes(0, 1), strict=True))

    @cached_property
    def _fishing(self) -> Array:
        first, *rest = self.fishing_by_class.values()
        return sum(rest, first)

    @cached_property
    def fishing_by_fleet(self) -> dict[str, Array]:
        numbers, sizes = self.numbers_by_class, self.structure.area_sizes[0]
        return {name: yearly_f(fishing, numbers, sizes) for name, fishing in self.fishing_by_class.items()}

    def alive_by_class(self, time: Any) -> Array:
        """The numbers at a time of the year, which is a share of it."""
        inside, before = self.structure.season_at(time)
        return self._alive(inside[0], before[0], before[0])

    def _alive(self, inside: Array, f_before: Array, m_before: Array) -> Array:
        if not (f_before.any() or m_before.any()):
            return self.numbers_by_class * inside
        return self.numbers_by_class * inside * np.exp(-f_before * self._fishing - m_before * self._m)

    def alive(self, f_share: Any, m_share: Any) -> Array:
        if len(self.structure.season_lengths) > 1:
            return by_age(self.alive_by_class(m_share))
        return by_age(self._alive(np.ones(1), np.asarray(f_share), np.asarray(m_share)))

    def at_spawning(self) -> Array:
        """The numbers at spawning, mature or not. Times `structure.fecundity`, they give SSB."""
        return self._alive(*map(self.by_class, self.structure.spawning))

    def spawners(self) -> Array:
        return by_age(self.at_spawning() * self.by_class(self.structure.maturity))

    @cached_property
    def _mean_by_class(self) -> Array:
        return mean_numbers(self.numbers_by_class, self._m + self._fishing)

    def killed_by_class(self, fleet: str) -> Array:
        return self._mean_by_class * self.fishing_by_class[fleet]

    def hauled_by_class(self, fleet: str) -> Array:
        """The numbers that a fleet brings on board, whether they are then landed or discarded."""
        gear = self.structure.gear[fleet]
        if not self.structure.fishing:
            return self._mean_by_class * self._rates[fleet] * self.by_class(gear.selectivity)
        selectivity, kills = self.by_class(gear.selectivity), self.by_class(gear.products.kills)
        return self.killed_by_class(fleet) * np.where(kills > 0, selectivity / np.maximum(kills, 1e-300), 1)

    def caught(self, fleet: str) -> Array:
        return by_age(self.killed_by_class(fleet))
