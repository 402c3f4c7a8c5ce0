"""The true state of a stock in one year. Surveys, plug-ins and the results all read it through `YearState`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector, in_year
from mse.stock.biology import Biology
from mse.stock.kernel import arrays
from mse.stock.kernel.catch_counts import count_catch

TOTALS = {
    "ssb": arrays.SSB,
    "biomass": arrays.BIOMASS,
    "recruits": arrays.RECRUITS,
    "catch": arrays.CATCH,
    "f": arrays.F,
    "shortfall": arrays.SHORTFALL,
}
"""The name of each yearly total, and its row in the kernel. `shortfall` is 1 where a fleet missed its target catch."""


DETAILS = ("landings", "discards", "landings_by_fleet", "effort", "ssb_by_area", "catch_by_area", "catch_by_season")
"""The further totals of a structured model. A plain model has them too, apart from discards."""

_IN_PLAIN_MODEL = {
    "landings": "catch",
    "landings_by_fleet": "catch_by_fleet",
    "effort": "f_by_fleet",
    "ssb_by_area": "ssb",
    "catch_by_area": "catch",
    "catch_by_season": "catch",
}


def total_rows(fleets: int) -> dict[str, slice]:
    """Return the rows of each of a plain model's totals. `effort` is by fleet, and there it is the fleet's F."""
    rows = {name: slice(row, row + 1) for name, row in TOTALS.items()}
    for number, name in enumerate(("catch", "f")):
        first = arrays.BY_FLEET + fleets * number
        rows[f"{name}_by_fleet"] = slice(first, first + fleets) if fleets > 1 else rows[name]
    return rows | {name: rows[same] for name, same in _IN_PLAIN_MODEL.items()}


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


def _in_full(values: Array, *shape: int) -> Array:
    """Repeat any axis of length 1 but the last, which is the replicate."""
    return values if values.shape[:-1] == shape else np.broadcast_to(values, (*shape, values.shape[-1])).copy()


@dataclass
class YearState:
    """One year of a trajectory. Arrays by age are [age, replicate or 1], and are worked out when asked for."""

    biology: Biology
    year: int
    """The index into the years of `biology`."""
    numbers: Array
    """At the start of the year."""
    _totals: Array
    _rows: Mapping[str, slice]
    _m_multiplier: Vector

    def total(self, name: str) -> Vector:
        """One of the `TOTALS`, or `landings` or `discards`. It is a view, which a later year may overwrite."""
        return self.totals(name)[0] if name in self._rows or name != "discards" else np.zeros(self._totals.shape[1])

    def totals(self, name: str) -> Array:
        """`catch_by_fleet`, `f_by_fleet` or one of the `DETAILS`, [fleet or area or season, replicate]."""
        return self._totals[self._rows[name]]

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
        rates = self.totals("f_by_fleet")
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
        """The numbers at age that a fleet kills."""
        return self._mean_numbers * self.fishing_by_fleet[fleet]

    def caught_in_all(self, shares: Array) -> Array:
        """In a projection of a plain model, sum `caught` times `shares` [kind, fleet, age, replicate or 1] over ages.

        The result is [kind, fleet, replicate].
        """
        f, ages = self.totals("f_by_fleet"), len(self.numbers)
        m = _in_full(self._natural_mortality, ages)
        selectivity = _in_full(in_year(self.biology.rates.selectivity, self.year), len(f), ages)
        counts = np.empty((len(shares), *f.shape))
        count_catch(self.numbers, m, f, selectivity, shares, counts)
        return counts
