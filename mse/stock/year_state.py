"""One year of a stock, as surveys and results read it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.stock.biology import Biology, in_year
from mse.stock.kernel.year import BY_FLEET, LEAST_M, F


def fleet_rows(row: int, fleets: int) -> slice:
    """The rows of `totals` that hold `CATCH` or `F` for each fleet."""
    first = row if fleets == 1 else BY_FLEET + fleets * (row == F)
    return slice(first, first + fleets)


@dataclass
class YearState:
    """One year of a course. Arrays by age are [age, replicate or 1], and are worked out when asked for."""

    biology: Biology
    year: int
    numbers: Array
    totals: Array
    m_multiplier: Vector

    def now(self, values: Array) -> Array:
        return in_year(values, self.year)

    def gear(self, fleet: str) -> Array:
        return self.now(self.biology.selectivity[fleet])

    @cached_property
    def natural_mortality(self) -> Array:
        return self.now(self.biology.natural_mortality) * self.m_multiplier

    @cached_property
    def fishing_by_fleet(self) -> dict[str, Array]:
        if self.biology.fishing:
            return {name: self.now(f) for name, f in self.biology.fishing.items()}
        rates = self.totals[fleet_rows(F, len(self.biology.selectivity))]
        return {name: f * self.gear(name) for name, f in zip(self.biology.selectivity, rates, strict=True)}

    @cached_property
    def fishing_mortality(self) -> Array:
        first, *rest = self.fishing_by_fleet.values()
        return sum(rest, first)

    def alive(self, f_share: Any, m_share: Any) -> Array:
        """Numbers at age after these shares of the year's F and M."""
        if not (np.any(f_share) or np.any(m_share)):
            return self.numbers
        return self.numbers * np.exp(-f_share * self.fishing_mortality - m_share * self.natural_mortality)

    def spawners(self) -> Array:
        timing = self.now(self.biology.f_before_spawning), self.now(self.biology.m_before_spawning)
        return self.alive(*timing) * self.now(self.biology.maturity)

    @cached_property
    def _mean_numbers(self) -> Array:
        z = self.natural_mortality + self.fishing_mortality + LEAST_M
        return self.numbers * -np.expm1(-z) / z

    def caught(self, fleet: str) -> Array:
        """A fleet's catch at age, in numbers."""
        return self._mean_numbers * self.fishing_by_fleet[fleet]
