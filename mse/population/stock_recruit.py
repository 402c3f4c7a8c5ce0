"""The stock-recruit curve. One formula, in x = SSB / B0, covers all the named curves.

R / R0 = x exp(ricker_beta (1 - x)) / max(p + q x, floor)

With depensation d, this is multiplied by (1 - exp(-d x)) / (1 - exp(-d)).
"""

from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.numerics.roots import falling_root

BEVERTON_HOLT, RICKER, HOCKEY_STICK = range(3)


def from_a_and_b(kind: Any, a: Any, b: Any, spawners_per_recruit: Vector) -> list[Any]:
    """Return the fields of `StockRecruit` but the last, for a curve of one `kind`, or of one in each replicate.

    The curves are a S / (1 + b S), a S exp(-b S) and a min(S, b). `a` x `spawners_per_recruit` must be above 1.
    """
    ratio = a * spawners_per_recruit
    b0 = np.choose(kind, [(ratio - 1) / b, np.log(ratio) / b, ratio * b])
    p = np.choose(kind, [1 / ratio, 1, 0])
    floor, ricker_beta = np.where(kind == HOCKEY_STICK, 1 / ratio, 1e-300), np.where(kind == RICKER, np.log(ratio), 0)
    return [b0 / spawners_per_recruit, b0, p, 1 - p, floor, ricker_beta]


class StockRecruit(NamedTuple):
    """The parameters of the curve. Each field has one value, or one for each replicate."""

    r0: Vector
    b0: Vector
    p: Vector
    q: Vector
    floor: Vector
    ricker_beta: Vector
    depensation: Vector

    def recruits(self, ssb: Array) -> Array:
        x = ssb / self.b0
        return self.r0 * x * self.survival(x)

    def survival(self, x: Any) -> Array:
        """Return recruits per spawner, relative to those of the unfished stock."""
        survival = np.exp(self.ricker_beta * (1 - x)) / np.maximum(self.p + self.q * x, self.floor)
        return (
            survival * np.expm1(-self.depensation * x) / np.expm1(-self.depensation)
            if self.depensation.any()
            else survival
        )

    def most_productive(self) -> Vector:
        """Return the SSB / B0 at which `survival` is highest."""
        if not self.depensation.any():
            return np.zeros(1)

        def slope(x: Array) -> Array:
            crowding = np.where(self.p + self.q * x > self.floor, self.q / (self.p + self.q * x), 0)
            return self.depensation / np.expm1(self.depensation * x) - self.ricker_beta - crowding

        return falling_root(slope, np.full(len(self.r0), 1e-12), 1)

    def equilibrium(self, spawners_per_recruit: Array) -> Array:
        """Return the equilibrium SSB, or 0 if there is none. With depensation, return the upper, stable equilibrium."""
        ratio = spawners_per_recruit * self.r0 / self.b0
        with np.errstate(all="ignore"):
            if not self.depensation.any():
                return self.b0 * self._compensatory(ratio)
            best = self.most_productive()
            most = np.maximum(self._compensatory(ratio / -np.expm1(-self.depensation)), best)
            x = falling_root(lambda x: np.log(ratio * self.survival(x)), best, most, 1e-13)
            return self.b0 * np.where(x == np.inf, most, np.maximum(x, 0))

    def _compensatory(self, ratio: Array) -> Array:
        x = np.maximum(ratio - self.p, 0) / self.q * (ratio >= self.floor)
        if not self.ricker_beta.any():
            return x
        return np.where(self.ricker_beta > 0, np.maximum(1 + np.log(ratio) / self.ricker_beta, 0), x)
