"""A stock's schedules by age, as arrays for the history or for the projection."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from mse.numerics.arrays import Array, in_year, mean_over_years, stacked
from mse.numerics.nested import with_arrays
from mse.schedules.lengths import share_below
from mse.stock.kernel.arrays import NO_FBAR, Rates
from mse.stock.structure import Structure


@dataclass(frozen=True)
class Biology:
    """The schedules of the history or of the projection. Arrays are [year or 1, age, replicate or 1]."""

    years: range
    natural_mortality: Array
    weight: Array
    maturity: Array
    fecundity: Array
    f_before_spawning: Array
    m_before_spawning: Array
    selectivity: Mapping[str, Array]
    catch_weight: Mapping[str, Array]
    length: Array | None = None
    length_cv: Array | None = None
    fishing: Mapping[str, Array] | None = None
    """Each fleet's F at age, if the history gives it. It then replaces selectivity, and each fleet fishes at F = 1."""
    structure: Structure | None = None
    """The schedules of a structured model, which is simulated from these alone. The fields above are then their means
    at age, as a manager would sample them."""

    @cached_property
    def rates(self) -> Rates:
        """The schedules as the kernel takes them."""
        by_fleet = [
            _by_fleet(list(values.values())) for values in (self.fishing or self.selectivity, self.catch_weight)
        ]
        stock = self.natural_mortality, self.weight, self.fecundity, self.f_before_spawning, self.m_before_spawning
        return Rates(*(np.require(values, float, ["C", "W"]) for values in (*map(_compact, stock), *by_fleet)))

    def with_selectivity(self, own: Mapping[str, Array]) -> "Biology":
        return replace(self, selectivity={**self.selectivity, **own}) if own else self

    def averaged(self, rows: slice) -> "Biology":
        """Return the mean of some years as a biology with one year."""
        return with_arrays(lambda values: mean_over_years(values, rows), self)

    def pattern(self, mix: Array, year: int) -> Array:
        """Return each fleet's F, [fleet, replicate or 1], for this `mix` and a largest total F at age of 1."""
        return apical_shares(mix, [in_year(s, year) for s in self.selectivity.values()])

    def share_below(self, length: float) -> Array:
        """The share of the fish at each age that are shorter than `length`."""
        assert self.length is not None and self.length_cv is not None
        return share_below(length, self.length, self.length_cv)


def apical_shares(mix: Array, selectivities: list[Array]) -> Array:
    """The fleets' relative F in `mix` [fleet, replicate or 1], scaled so that the largest total F at age is 1."""
    return mix / np.max(sum(share * s for share, s in zip(mix, selectivities, strict=True)), axis=0)


def summary_f(at_age: Array, fbar: tuple[int, int]) -> Array:
    """Return the mean of F [age, ...] over the rows `fbar`, or without them its largest value."""
    if fbar == NO_FBAR or len(at_age) == 1:
        return at_age.max(axis=0)
    return reduce(np.add, at_age[slice(*fbar)]) / (fbar[1] - fbar[0])


def _compact(values: Array) -> Array:
    """If the array is a view that repeats one age, keep only that age."""
    return values if values.strides[1] else values[:, :1]


def _by_fleet(arrays: list[Array]) -> Array:
    return arrays[0][:, None] if all(values is arrays[0] for values in arrays) else stacked(arrays, axis=1)
