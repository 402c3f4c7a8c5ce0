"""The stock in equilibrium under a constant F (Kronlund et al. 2018, E1-E8).

The start of a history, B0, the reference points, the importers and the diagnostics all get their equilibrium here.
F here is a level of fishing, which `LifeTable.realised_f` turns into the F that is reported.
Arguments and results are [replicate or 1], or [trial, replicate or 1].
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.numerics.nested import without_repeats
from mse.numerics.roots import falling_root, peak
from mse.population.life_table import LifeTable
from mse.population.stock_recruit import StockRecruit
from mse.population.trajectory import InitialState

LEAST_F, MOST_F = 1e-5, 50.0
"""A reference point beyond these is taken not to exist."""


class Equilibrium:
    """A life table together with a stock-recruit curve."""

    def __init__(self, curve: StockRecruit, life: LifeTable, rough: bool = False) -> None:
        """With `rough`, FMSY and Fmax are found quickly, to within about 1%."""
        self.curve, self.life = curve, life
        self._shared = rough or max(life.width, len(curve.r0)) == 1
        self._tolerance = 0.02 if rough else 1e-6

    def ssb(self, f: Any) -> Array:
        return self.curve.equilibrium(self.life.spawners(f))

    def catch(self, f: Any) -> Array:
        spawners, yields = self.life.per_recruit(f)
        return self.curve.equilibrium(spawners) * yields / np.maximum(spawners, 1e-300)

    def initial_state(self, f: Any, years: int) -> InitialState:
        """The stock after it has been in equilibrium for some `years`, with this largest F at age."""
        f = self.life.level_for(f)
        ssb = self.ssb(f)
        numbers = self.life.survivorship(f) * ssb / self.life.spawners(f)
        return InitialState(numbers, np.repeat(ssb[None], years, axis=0))

    @cached_property
    def f_msy(self) -> Vector:
        distinct, columns = without_repeats((self.curve, self.life), max(self.life.width, len(self.curve.r0)))
        f = peak(Equilibrium(*distinct).catch, LEAST_F, MOST_F, self._shared, self._tolerance)
        return f if columns is None else f[columns]

    def f_max(self) -> Vector:
        highest = peak(lambda f: self.life.per_recruit(f)[1], LEAST_F, MOST_F, self._shared, self._tolerance)
        if not np.any(self.life.fixed_catch):
            return highest
        # The highest yield per recruit may be that of a collapsed stock, in which the fixed catch has all the F.
        return np.where(self.life.fixed_catch, self._f_at_slope(-1e-6), highest)

    def f_01(self) -> Vector:
        """The F at which yield per recruit rises a tenth as fast as it does at first."""
        return self._f_at_slope(0.1)

    def f_for(self, spawners_per_recruit: Any) -> Vector:
        """The F that leaves this SSB per recruit."""
        return self._root(lambda f: np.log(self.life.spawners(f) / spawners_per_recruit), 0, 1e-10)

    @cached_property
    def f_ext(self) -> Vector:
        """The F beyond which the stock cannot replace itself at any size, or cannot supply a fixed catch."""
        least = self.curve.b0 / self.curve.r0 / self.curve.survival(self.curve.most_productive())
        f = _existing(falling_root(lambda f: np.log(self.life.spawners(f) / least), 0, MOST_F))
        if not np.any(self.life.fixed_catch):
            return f
        low, high = np.fmax(self.f_msy, LEAST_F), np.fmin(f, MOST_F)
        last = falling_root(lambda f: np.where(self.life.fixed_catch_is_met(f), 1.0, -1.0), low, high)
        return np.where(self.life.fixed_catch & np.isfinite(last), last, f)

    def _f_at_slope(self, share: float) -> Vector:
        """The F at which the slope of yield per recruit is this share of its slope at 0."""

        def excess(f: Array) -> Array:
            yields = self.life.yield_curve(f)
            return (yields(f + 1e-5) - yields(f - 1e-5)) / 2e-5 / (yields(1e-10) / 1e-10) - share

        return self._root(excess, LEAST_F, 1e-9)

    def _root(self, falling: Callable[[Array], Array], low: float, tolerance: float) -> Vector:
        """Return the F at which a function is 0. With a fixed catch, the search ends where the stock collapses."""
        high: Any = MOST_F
        if np.any(self.life.fixed_catch):
            high = np.where(self.life.fixed_catch, np.fmin(0.999 * self.f_ext, MOST_F), MOST_F)
        return _existing(falling_root(falling, low, high, tolerance))


def _existing(f: Array) -> Vector:
    return np.where(np.isfinite(f), f, np.nan)
