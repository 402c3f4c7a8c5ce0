"""A fleet's gear: what it kills and lands in each class, and where and when it fishes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array
from mse.population.classes import Classes, at_any_length
from mse.population.kernel.arrays import TRACE
from mse.population.lengths import share_at_least, shares_at_length

ONE = np.ones((1, 1, 1, 1, 1, 1))
ANY_LENGTH = at_any_length(ONE)
"""A value of 1, by class and at length."""


class Lengths(NamedTuple):
    """The mean and the CV of length, by class."""

    mean: Array
    cv: Array


class Products(NamedTuple):
    """The means over length that a gear's curves give, by class."""

    dead_selectivity: Array
    """v = s (k + (1 - k) d)."""
    retained_selectivity: Array
    """s k."""
    removed_weight: Array
    """The mean weight of the fish that are killed."""
    landed_weight: Array
    """The weight that is landed for each fish that is killed."""


@dataclass(frozen=True)
class Gear:
    """Arrays are by class or at length, as `mse.population.classes` defines these."""

    classes: Classes
    lengths: Lengths | None
    selectivity: Array
    """By class, with a maximum of 1."""
    weight: Array
    """By class."""
    selectivity_at_length: Array = field(default_factory=lambda: ANY_LENGTH)
    """Only its shape within a class counts."""
    weight_at_length: Array = field(default_factory=lambda: ANY_LENGTH)
    """Only its shape within a class counts."""
    retention: Array = field(default_factory=lambda: ANY_LENGTH)
    """At length."""
    discard_mortality: Array = field(default_factory=lambda: ANY_LENGTH)
    """At length."""
    q: Array = field(default_factory=lambda: ONE)
    area_shares: Array = field(default_factory=lambda: ONE)
    season_shares: Array = field(default_factory=lambda: ONE)
    targeting: Array = field(default_factory=lambda: 0 * ONE)
    is_open: Array = field(default_factory=lambda: ONE)
    reallocated: Array = field(default_factory=lambda: 0 * ONE)
    """The share of a closed area's effort that moves to open water, and 0 for an open area."""
    given_products: Products | None = None
    """They replace those of the curves, where only the products are known."""

    @cached_property
    def discards(self) -> bool:
        given = self.given_products
        return not (given.landed_weight == given.removed_weight if given else self.retention == 1).all()

    @cached_property
    def products(self) -> Products:
        if self.given_products:
            return self.given_products
        curves = self.selectivity_at_length, self.retention, self.discard_mortality, self.weight_at_length
        at_length = any(curve.shape[4] > 1 for curve in curves)
        if not (self.discards or (at_length and self.classes.bin_edges)):
            return Products(self.selectivity, self.selectivity, self.weight, self.weight)
        shares: Any = shares_at_length(*self.lengths, self.classes) if at_length and self.lengths else [1.0]
        sums: list[Any] = [0] * 7
        for row, share in enumerate(shares):
            s, k, d, w = (curve[..., row % curve.shape[4], :, :] for curve in curves)
            # The trace gives a class that the gear never meets the weights that it would have there.
            s = share * (s + TRACE) if at_length else share
            v = s * (k + (1 - k) * d)
            terms = s, v, s * k, share * w, s * w, v * w, s * k * w
            sums = [total + term for total, term in zip(sums, terms, strict=True)]
        met, killed, kept, all_weight, met_weight, killed_weight, kept_weight = sums
        # `weight` is the mean of all fish if there are bins. Otherwise it is that of the fish that the gear meets.
        mean_weight = all_weight if self.classes.bin_edges else met_weight / met
        per_kill = np.divide(1, killed, out=np.zeros(killed.shape), where=killed > 1e-290)
        per_kill = per_kill * (self.weight / np.where(mean_weight > 0, mean_weight, 1))
        scale = self.selectivity / met
        return Products(scale * killed, scale * kept, killed_weight * per_kill, kept_weight * per_kill)

    def with_size_limit(self, least: float | None, most: float | None) -> "Gear":
        """Return the gear that keeps no fish outside these lengths."""
        assert self.lengths is not None
        allowed = ANY_LENGTH if least is None else share_at_least(least, *self.lengths, self.classes)
        if most is not None:
            allowed = np.maximum(allowed - share_at_least(most, *self.lengths, self.classes), 0)
        return replace(self, retention=self.retention * allowed)

    def with_closures(self, closed: Array, reallocate: Array) -> "Gear":
        """Return the gear under closures. `closed` is 1 or 0, and both arguments are by class, for seasons and areas.

        A season in which all the fleet's waters are closed loses its share. `reallocate` of that moves to the others.
        """
        shares = self.area_shares
        has_water = ((1 - closed) * shares).sum(axis=2, keepdims=True) > 0
        in_open = (self.season_shares * has_water).sum(axis=1, keepdims=True)
        moving = self.season_shares * ~has_water * (reallocate * shares).sum(axis=2, keepdims=True)
        scale = (in_open + moving.sum(axis=1, keepdims=True)) / np.where(in_open > 0, in_open, 1)
        season_shares = self.season_shares * has_water * scale
        return replace(self, season_shares=season_shares, is_open=1 - closed, reallocated=closed * reallocate)
