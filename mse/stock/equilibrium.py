"""The stock at rest under a constant F (Kronlund et al. 2018, E1-E8)."""

from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.numerics.roots import falling_root, peak
from mse.schedules.context import stacked
from mse.stock.biology import Biology, in_year
from mse.stock.kernel import per_recruit as kernel
from mse.stock.stock_recruit import StockRecruit
from mse.stock.trajectory import InitialState

LEAST_F, MOST_F = 1e-5, 50.0
"""A reference point beyond these is taken not to exist."""


class Equilibrium:
    """Under the first year of `biology`, fished with the selectivities of `gear` in its `year` and in this `mix`.

    F is the largest total at age. Arguments and results are [replicate or 1], or [trial, replicate or 1].
    """

    def __init__(self, curve: StockRecruit, biology: Biology, gear: Biology, year: int, mix: Array) -> None:
        self.curve = curve
        fishing = [
            f * in_year(s, year) for f, s in zip(gear.pattern(mix, year), gear.selectivity.values(), strict=True)
        ]
        landed = [f * weight[0] for f, weight in zip(fishing, biology.catch_weight.values(), strict=True)]
        rows = {
            kernel.M: biology.natural_mortality[0],
            kernel.SELECTIVITY: sum(fishing),
            kernel.LANDED: sum(landed),
            kernel.FECUNDITY: biology.fecundity[0],
            kernel.F_BEFORE: biology.f_before_spawning[0],
            kernel.M_BEFORE: biology.m_before_spawning[0],
        }
        self._life = stacked([rows[row] for row in sorted(rows)])
        self._width = max(self._life.shape[2], len(curve.r0))

    def per_recruit(self, f: Any) -> tuple[Array, Array]:
        """SSB and yield."""
        width = self._life.shape[2]
        trials = np.array(np.broadcast_to(f, np.broadcast_shapes(np.shape(f), (width,))), dtype=float, order="C")
        flat = trials.reshape((1, -1) if width == 1 else (-1, width))
        spawners, yields = np.empty((2, *flat.shape))
        kernel.per_recruit(self._life, flat, spawners, yields)
        return spawners.reshape(trials.shape), yields.reshape(trials.shape)

    def ssb(self, f: Any) -> Array:
        return self.curve.equilibrium(self.per_recruit(f)[0])

    def catch(self, f: Any) -> Array:
        spawners, yields = self.per_recruit(f)
        return self.curve.equilibrium(spawners) * yields / np.maximum(spawners, 1e-300)

    def start(self, f: Any, years: int) -> InitialState:
        """The stock at rest, as it has been for some `years`."""
        ssb = self.ssb(f)
        z = self._life[kernel.M] + f * self._life[kernel.SELECTIVITY]
        alive = np.exp(z - z.cumsum(axis=0))
        alive[-1] /= -np.expm1(-z[-1])
        return InitialState(alive * ssb / self.per_recruit(f)[0], np.repeat(ssb[None], years, axis=0))

    @cached_property
    def f_msy(self) -> Vector:
        return peak(self.catch, LEAST_F, MOST_F, self._width == 1)

    def f_max(self) -> Vector:
        return peak(lambda f: self.per_recruit(f)[1], LEAST_F, MOST_F, self._width == 1)

    def f_01(self) -> Vector:
        """Where yield per recruit rises a tenth as fast as it does at first."""
        first = self.per_recruit(1e-10)[1] / 1e-10

        def excess(f: Array) -> Array:
            return (self.per_recruit(f + 1e-5)[1] - self.per_recruit(f - 1e-5)[1]) / 2e-5 / first - 0.1

        return _existing(falling_root(excess, LEAST_F, MOST_F, 1e-9))

    def f_for(self, spawners_per_recruit: Any) -> Vector:
        return _existing(falling_root(lambda f: np.log(self.per_recruit(f)[0] / spawners_per_recruit), 0, MOST_F))

    def f_ext(self) -> Vector:
        """Where the stock cannot replace itself at any size."""
        return self.f_for(self.curve.b0 / self.curve.r0 / self.curve.survival(self.curve.best()))


def _existing(f: Array) -> Vector:
    return np.where(np.isfinite(f), f, np.nan)
