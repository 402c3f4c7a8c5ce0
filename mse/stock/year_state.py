"""The true state of a stock in one year. Surveys, plug-ins and the results all read it through `YearState`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector, in_year
from mse.stock.biology import Biology
from mse.stock.kernel import arrays

TOTALS = {
    "ssb": arrays.SSB,
    "biomass": arrays.BIOMASS,
    "recruits": arrays.RECRUITS,
    "catch": arrays.CATCH,
    "f": arrays.F,
    "shortfall": arrays.SHORTFALL,
}
"""The name of each yearly total, and its row in the kernel. `shortfall` is 1 where a fleet missed its target catch."""


def fleet_rows(name: str, fleets: int) -> slice:
    """The rows of the totals that hold each fleet's `catch` or `f`."""
    if fleets == 1:
        return slice(TOTALS[name], TOTALS[name] + 1)
    first = arrays.BY_FLEET + fleets * ("catch", "f").index(name)
    return slice(first, first + fleets)


def aged(survivors: Array, recruits: Array | float) -> Array:
    """Next year's numbers [age, ...] from this year's survivors [age, ...]. The last age is a plus group."""
    numbers = np.roll(survivors, 1, axis=0)
    numbers[0] = recruits
    numbers[-1] += survivors[-1]
    return numbers


def mean_numbers(numbers: Array, z: Array) -> Array:
    """The mean numbers alive during a year. Times F, they give the catch in numbers (Baranov's equation)."""
    z = z + arrays.LEAST_M
    return numbers * -np.expm1(-z) / z


@dataclass
class YearState:
    """One year of a trajectory. Arrays by age are [age, replicate or 1], and are worked out when asked for."""

    biology: Biology
    year: int
    """The index into the years of `biology`."""
    numbers: Array
    """At the start of the year."""
    _totals: Array
    _m_multiplier: Vector

    def total(self, name: str) -> Vector:
        """One of the `TOTALS`. It is a view, which a later year may overwrite."""
        return self._totals[TOTALS[name]]

    def at_age(self, name: str, fleet: str | None = None) -> Array:
        """This year's value of a field of `Biology`, such as `weight`, or a fleet's, such as `selectivity`."""
        values = getattr(self.biology, name)
        values = in_year(values if fleet is None else values[fleet], self.year)
        return values * self._m_multiplier if name == "natural_mortality" else values

    @cached_property
    def _natural_mortality(self) -> Array:
        return self.at_age("natural_mortality")

    @cached_property
    def fishing_by_fleet(self) -> dict[str, Array]:
        """Each fleet's F at age."""
        if self.biology.fishing:
            return {name: self.at_age("fishing", name) for name in self.biology.fishing}
        fleets = self.biology.selectivity
        rates = self._totals[fleet_rows("f", len(fleets))]
        return {name: f * self.at_age("selectivity", name) for name, f in zip(fleets, rates, strict=True)}

    @cached_property
    def fishing_mortality(self) -> Array:
        first, *rest = self.fishing_by_fleet.values()
        return sum(rest, first)

    def alive(self, f_share: Any, m_share: Any) -> Array:
        """Numbers at age after these shares of the year's F and M."""
        if not (np.any(f_share) or np.any(m_share)):
            return self.numbers
        return self.numbers * np.exp(-f_share * self.fishing_mortality - m_share * self._natural_mortality)

    def spawners(self) -> Array:
        """The mature numbers at age, at spawning."""
        return self.alive(self.at_age("f_before_spawning"), self.at_age("m_before_spawning")) * self.at_age("maturity")

    @cached_property
    def _mean_numbers(self) -> Array:
        return mean_numbers(self.numbers, self._natural_mortality + self.fishing_mortality)

    def caught(self, fleet: str) -> Array:
        """A fleet's catch at age, in numbers."""
        return self._mean_numbers * self.fishing_by_fleet[fleet]
