"""The stock in equilibrium under a constant F (Kronlund et al. 2018, E1-E8).

The start of a history, B0, the reference points, the importers and the diagnostics all get their equilibrium here.
F is the largest total at age, or in a structured model a level of fishing that `LifeTable.realised_f` turns into that.
Arguments and results are [replicate or 1], or [trial, replicate or 1].
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector, in_year, stacked
from mse.numerics.roots import falling_root, peak
from mse.stock.biology import Biology, apical_shares, summary_f
from mse.stock.kernel.arrays import NO_FBAR
from mse.stock.kernel.per_recruit import per_recruit
from mse.stock.life_cycle import LifeCycle, total
from mse.stock.stock_recruit import StockRecruit
from mse.stock.trajectory import InitialState

LEAST_F, MOST_F = 1e-5, 50.0
"""A reference point beyond these is taken not to exist."""


class LifeTable:
    """What one recruit goes through in its life. Arrays by age are [age or 1, replicate or 1].

    Each fleet has a selectivity, a catch weight and its relative F in `mix` [fleet, replicate or 1]. Without fleets, F
    has no effect.
    """

    fixed_catch: Any = False
    """Whether some fleet takes a fixed catch, [replicate or 1]. The results can then jump as F rises."""

    def __init__(
        self,
        natural_mortality: Array,
        fecundity: Array,
        f_before_spawning: Array | float = 0.0,
        m_before_spawning: Array | float = 0.0,
        selectivities: Iterable[Array] = (),
        catch_weights: Iterable[Array] = (),
        mix: Array | None = None,
    ) -> None:
        fishing = list(selectivities)
        if mix is not None:
            fishing = [f * s for f, s in zip(apical_shares(mix, fishing), fishing, strict=True)]
        landed = [f * weight for f, weight in zip(fishing, catch_weights, strict=True)]
        fields = [natural_mortality, fecundity, f_before_spawning, m_before_spawning, sum(fishing), sum(landed)]
        self._fields = stacked(fields)
        self.width = self._fields.shape[2]
        """The number of replicates, or 1 if they all share this table."""

    def per_recruit(self, f: Any) -> tuple[Array, Array]:
        """SSB per recruit and yield per recruit."""
        trials = self._trials(f)
        spawners, yield_per_f = run_life(self._fields, trials[None])
        return spawners, trials * yield_per_f[0]

    def supplies(self, f: Any) -> Any:
        """Whether the fleets with their own F or catch get all of it."""
        return True

    def yield_curve(self, level: Array) -> Callable[[Any], Array]:
        """Yield per recruit as a function of F, for the fleets as they fish at `level`."""
        return lambda f: self.per_recruit(f)[1]

    def realised_f(self, level: Array, fbar: tuple[int, int] = NO_FBAR) -> Array:
        """The F that a level of fishing gives: the mean over the rows `fbar`, or without them the largest at age."""
        return level if fbar == NO_FBAR else level * summary_f(self._fields[4], fbar)

    def level_for(self, f: Any) -> Any:
        """The level of fishing that gives this largest F at age."""
        return f

    def spawners(self, f: Any = 0) -> Array:
        """SSB per recruit."""
        return self.per_recruit(f)[0]

    def survivorship(self, f: Any) -> Array:
        """Numbers per recruit at the start of each age, [age, replicate or 1], for one F in each replicate."""
        trials = self._trials(f)
        numbers = np.empty((self._fields.shape[1], trials.size))
        run_life(self._fields, trials[None], numbers)
        return numbers

    def _trials(self, f: Any) -> Array:
        return np.array(np.broadcast_to(f, np.broadcast_shapes(np.shape(f), (self.width,))), dtype=float, order="C")


class CycleLifeTable(LifeTable):
    """The life table of a structured model. A level of fishing multiplies `efforts` [season, fleet, replicate]."""

    def __init__(self, cycle: LifeCycle, efforts: Array) -> None:
        self._cycle, self._efforts = cycle, efforts[:, :, None]
        self.width = max(cycle.width, efforts.shape[-1])

    def per_recruit(self, f: Any) -> tuple[Array, Array]:
        trials = self._trials(f)
        efforts = self._efforts * trials.reshape(-1, trials.shape[-1])
        found = self._cycle.run(efforts)
        return found.spawners.reshape(trials.shape), total(efforts * found.removals, 0, 1).reshape(trials.shape)

    def survivorship(self, f: Any) -> Array:
        numbers = self._cycle.numbers(self._efforts * self._trials(f))[0]
        return numbers.reshape(-1, numbers.shape[-1])

    def realised_f(self, level: Array, fbar: tuple[int, int] = NO_FBAR) -> Array:
        return self._cycle.run(self._efforts * self._trials(np.nan_to_num(level)), fbar).f[0] + 0 * level

    def level_for(self, f: Any) -> Array:
        """It is infinite if no level gives so high an F, as when the fleets cannot reach most of the fish."""
        if not np.any(f):
            return f
        with np.errstate(all="ignore"):
            multiple = falling_root(lambda x: np.log(f / self.realised_f(f * x)), 0.1, 1000, 1e-12)
        return np.where(np.equal(f, 0), 0, f * multiple)


def life_table(biology: Biology, gear: Biology | None = None, year: int = 0, mix: Array | None = None) -> LifeTable:
    """The first year of `biology`, fished by the fleets that `gear` has in `year` with the relative F of `mix`.

    Without `gear` it is not fished at all.
    """
    if biology.structure is not None:
        fleets = gear.structure if gear else None
        if fleets is None or mix is None:
            return CycleLifeTable(LifeCycle(biology.structure), np.zeros((biology.structure.shape[0], 0, 1)))
        return CycleLifeTable(LifeCycle(biology.structure, fleets, year), fleets.efforts(mix, year))
    timing = biology.f_before_spawning[0], biology.m_before_spawning[0]
    selectivities = [in_year(s, year) for s in gear.selectivity.values()] if gear else []
    weights = [weight[0] for weight in biology.catch_weight.values()] if gear else []
    return LifeTable(biology.natural_mortality[0], biology.fecundity[0], *timing, selectivities, weights, mix)


def run_life(fields: Array, f: Array, numbers: Array | None = None) -> tuple[Array, Array]:
    """Return SSB per recruit, and each fleet's yield per recruit for a unit of its F.

    `f` is [fleet, ..., replicate]. `fields` and `numbers` are as the compiled `per_recruit` takes them.
    """
    width = fields.shape[2]
    flat = np.ascontiguousarray(f).reshape((len(f), 1, -1) if width == 1 else (len(f), -1, width))
    spawners, yield_per_f = np.empty(flat.shape[1:]), np.empty(flat.shape)
    per_recruit(fields, flat, spawners, yield_per_f, np.empty((0, 0)) if numbers is None else numbers)
    return spawners.reshape(f.shape[1:]), yield_per_f.reshape(f.shape)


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
        return peak(self.catch, LEAST_F, MOST_F, self._shared, self._tolerance)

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
        last = falling_root(lambda f: np.where(self.life.supplies(f), 1.0, -1.0), low, high)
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
