"""The true state of a stock in one year. Surveys, plug-ins and the results all read it through `YearState`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector, in_year, stacked, total
from mse.population import equations
from mse.population.biology import Biology
from mse.population.kernel import arrays
from mse.population.kernel.catch_counts import count_catch

TOTALS = {
    "ssb": arrays.SSB,
    "biomass": arrays.BIOMASS,
    "recruits": arrays.RECRUITS,
    "catch": arrays.CATCH,
    "f": arrays.F,
    "shortfall": arrays.SHORTFALL,
}
"""The name of each yearly total, and its row in the kernel. `shortfall` is 1 where a fleet missed its target."""

DETAILS = ("landings", "discards", "landings_by_fleet", "effort", "ssb_by_area", "catch_by_area", "catch_by_season")
"""The further totals. `effort` is by fleet."""


@dataclass
class YearState:
    """One year of a trajectory. Its arrays are worked out when they are asked for.

    Those by class are [season, area, sex, age, replicate], and an axis along which nothing differs may have length 1.
    Those at one time of the year are 0 in the other seasons, so that they can be multiplied by any schedule and summed.
    Those at age are [age, replicate or 1], and are summed or averaged over the classes of each age.
    """

    biology: Biology
    year: int
    """The index into the years of `biology`."""
    _numbers: Any
    _totals: Array
    _rows: Mapping[str, slice]
    _m_multiplier: Vector

    def total(self, name: str) -> Vector:
        """One of the `TOTALS`, or `landings` or `discards`. It is a view, which a later year may overwrite."""
        return self.totals(name)[0]

    def totals(self, name: str) -> Array:
        """`catch_by_fleet`, `f_by_fleet` or one of the `DETAILS`, [fleet or area or season, replicate]."""
        if name == "discards" and name not in self._rows:
            return np.zeros((1, self._totals.shape[1]))
        return self._totals[self._rows[name]]

    def by_class(self, values: Array) -> Array:
        """This year's values of an array by class, such as `biology.weight`."""
        return in_year(values, self.year)

    @property
    def numbers_by_class(self) -> Array:
        """At the start of each season, with the recruits that settle then."""
        return self._numbers.reshape(*self.biology.shape, -1)

    @property
    def numbers(self) -> Array:
        """At age, at the start of the year."""
        return self._numbers[0] if self.biology.is_undivided else total(self.numbers_by_class[0], 0, 1)

    def at_age(self, name: str, fleet: str | None = None) -> Array:
        """This year's value of a schedule of `AtAge`, such as `maturity`, or of a fleet's, such as `selectivity`."""
        if name == "natural_mortality":
            return reduce(np.add, self._mean(self.mortality_by_class))
        if name == "weight":
            return self._mean(self.by_class(self.biology.weight))[0]
        values = getattr(self.biology.at_age, name)
        return in_year(values if fleet is None else values[fleet], self.year)

    def _mean(self, values: Array) -> Array:
        """Return the mean over areas and sexes, weighted by numbers, [season, age, replicate or 1]."""
        if self.biology.is_undivided:
            return np.broadcast_to(values[:, 0, 0], (1, self.biology.ages, values.shape[-1]))
        weights = self.numbers_by_class + arrays.TRACE
        return total(weights * values, 1, 2) / total(weights, 1, 2)

    @cached_property
    def mortality_by_class(self) -> Array:
        """M times the length of the season."""
        return self.by_class(self.biology.natural_mortality) * (self.biology.durations[0] * self._m_multiplier)

    @cached_property
    def _f_by_group(self) -> dict[str, Array]:
        """What multiplies each fleet's selectivity."""
        seasons, areas, sexes, _ = self.biology.shape
        rates = self.totals("f_by_group").reshape(seasons, len(self.biology.gear), areas, sexes, 1, -1)
        return dict(zip(self.biology.gear, rates.swapaxes(0, 1), strict=True))

    @cached_property
    def fishing_by_class(self) -> dict[str, Array]:
        """Each fleet's F times the length of the season."""
        if given := self.biology.fishing:
            return {name: self.by_class(fishing) for name, fishing in given.items()}
        return {name: f * self.by_class(self.biology.dead_selectivity(name)) for name, f in self._f_by_group.items()}

    @cached_property
    def _fishing(self) -> Array:
        return reduce(np.add, self.fishing_by_class.values())

    @cached_property
    def fishing_by_fleet(self) -> dict[str, Array]:
        """Each fleet's yearly F at age."""
        if self.biology.is_undivided:
            return {name: self._mean(fishing)[0] for name, fishing in self.fishing_by_class.items()}
        numbers, sizes = self.numbers_by_class, self.biology.area_sizes[0]
        return {name: equations.yearly_f(fishing, numbers, sizes) for name, fishing in self.fishing_by_class.items()}

    @cached_property
    def fishing_mortality(self) -> Array:
        """The yearly F at age of all fleets."""
        return reduce(np.add, self.fishing_by_fleet.values())

    def alive_by_class(self, time: Any) -> Array:
        """The numbers at a time of the year, which is a share of it."""
        inside, before = self.biology.season_at(time)
        return self._alive(inside[0], before[0], before[0])

    def at_spawning(self) -> Array:
        """The numbers by class at spawning, mature or not. Times `biology.fecundity`, they give SSB."""
        return self._alive(*map(self.by_class, self.biology.spawning))

    def _alive(self, inside: Array, f_before: Array, m_before: Array) -> Array:
        numbers = self.numbers_by_class if inside.size == 1 else self.numbers_by_class * inside
        if not (f_before.any() or m_before.any()):
            return numbers
        return equations.alive(numbers, self._fishing, self.mortality_by_class, f_before, m_before)

    @cached_property
    def _mean_numbers(self) -> Array:
        return equations.mean_numbers(self.numbers_by_class, self.mortality_by_class + self._fishing)

    def killed_by_class(self, fleet: str) -> Array:
        return self._mean_numbers * self.fishing_by_class[fleet]

    def hauled_by_class(self, fleet: str) -> Array:
        """The numbers that a fleet brings on board, whether they are then landed or discarded."""
        gear = self.biology.gear[fleet]
        if not gear.discards:
            return self.killed_by_class(fleet)
        if not self.biology.fishing:
            return self._mean_numbers * self._f_by_group[fleet] * self.by_class(gear.selectivity)
        selectivity, dead = self.by_class(gear.selectivity), self.by_class(gear.products.dead_selectivity)
        return self.killed_by_class(fleet) * np.where(dead > 0, selectivity / np.maximum(dead, 1e-300), 1)


class CatchCounter:
    """Counts the fish of some kinds, such as those below a length, that each fleet kills in a projection."""

    def __init__(self, biology: Biology, shares: Sequence[Sequence[Array]]) -> None:
        """`shares` has, for each kind and each fleet, the share of the fish killed that are of that kind, by class."""
        self._shares = shares
        if biology.is_undivided:
            every_age = np.ones((1, biology.ages, 1))
            by_kind = [stacked([share[:, 0, 0, 0] * every_age for share in kind], 1) for kind in shares]
            curves = [biology.dead_selectivity(name)[:, 0, 0, 0] * every_age for name in biology.gear]
            self._in_rows = stacked(curves, 1), stacked(by_kind, 1)

    def __call__(self, now: YearState) -> Array:
        """Return [kind, fleet, replicate]."""
        if not now.biology.is_undivided:
            killed = list(map(now.killed_by_class, now.biology.gear))
            pairs = [zip(killed, kind, strict=True) for kind in self._shares]
            return np.array([[total(fish * now.by_class(share), 0, 1, 2, 3) for fish, share in kind] for kind in pairs])
        f, m = now.totals("f_by_group"), now.mortality_by_class[0, 0, 0]
        m = m if len(m) == now.biology.ages else m.repeat(now.biology.ages, axis=0)
        counts = np.empty((len(self._shares), *f.shape))
        curves, shares = (in_year(rows, now.year) for rows in self._in_rows)
        count_catch(now.numbers, m, f, curves, shares, counts)
        return counts
