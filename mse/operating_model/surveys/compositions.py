"""The expected ages and lengths of the fish that a fleet or a survey takes."""

from collections.abc import Iterator
from functools import reduce
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from mse.numerics.arrays import Array, in_year, total
from mse.population.gear import Gear
from mse.population.lengths import shares_at_length
from mse.population.year_state import YearState

CatchPart: TypeAlias = Literal["all", "landings", "discards"]

_TRACE = 1e-200
"""Added to selectivity, so that a class that the gear never meets needs no case of its own."""


class Haul(NamedTuple):
    """The fish that a gear takes in one year, or the `part` of them that is landed or discarded."""

    numbers: Array
    """All that it takes, [season, area, sex, age, replicate]."""
    gear: Gear
    year: int
    """The index into the years of `gear`."""
    part: CatchPart = "all"

    def at_age(self) -> Array:
        """Return the numbers by true age, [season, sex, age, replicate]."""
        if self.part == "all":
            return total(self.numbers, 1)
        selectivity, kept = (
            in_year(self.gear.selectivity, self.year),
            in_year(self.gear.products.retained_selectivity, self.year),
        )
        share = np.minimum(kept / np.where(selectivity > 0, selectivity, 1), 1)
        return total(self.numbers * (share if self.part == "landings" else 1 - share), 1)

    def at_length(self) -> Array:
        """Return the numbers in the model's length bins, [season, sex, bin, replicate]."""
        selected = list(self._selected_at_length())
        numbers, kept = self.numbers / reduce(np.add, selected), in_year(self.gear.retention, self.year)
        part = {"all": np.ones(kept.shape), "landings": kept, "discards": 1 - kept}[self.part]
        by_bin = [total(numbers * (share * _at(part, row)), 1, 3) for row, share in enumerate(selected)]
        return np.stack(by_bin, axis=2)

    def _selected_at_length(self) -> Iterator[Array]:
        """Yield, for each bin, the share of a class that is in it times the selectivity there."""
        assert self.gear.lengths is not None
        mean, cv = (in_year(values, self.year) for values in self.gear.lengths)
        selectivity = in_year(self.gear.selectivity_at_length, self.year)
        for row, share in enumerate(shares_at_length(mean, cv, self.gear.classes)):
            yield share * (_at(selectivity, row) + _TRACE)


def _at(curve: Array, row: int) -> Array:
    return curve[..., row % curve.shape[-3], :, :]


def fleet_haul(now: YearState, fleet: str, part: CatchPart) -> Haul:
    """Return a fleet's landings, its discards (alive or dead), or all that it brings on board."""
    return Haul(now.hauled_by_class(fleet), now.biology.gear[fleet], now.year, part)
