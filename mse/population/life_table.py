"""The life table: SSB and yield per recruit at each level of fishing, and how that level is divided among the fleets.

A level is about the largest total F at age, and exactly that where there is one class for each age. Levels and results
are [replicate or 1], or [trial, replicate or 1].
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array
from mse.numerics.roots import falling_root
from mse.population.biology import Biology, apical_shares
from mse.population.kernel.arrays import NO_FBAR
from mse.population.life_cycle import LifeCycle, unfished_shares
from mse.population.stock_recruit import StockRecruit

_MOST_STEPS = 60
_UNDAMPED_STEPS = 12
_TINY = 1e-100


class FleetRoles(NamedTuple):
    """What the fleets set out to take. Each is [fleet, replicate or 1], and 0 for a fleet that has another role."""

    share: Array
    """The catch as a multiple of the TAC."""
    catch: Array
    f: Array


@dataclass(frozen=True)
class FixedMix:
    """A level of fishing multiplies the same `efforts`, [effort, replicate or 1]."""

    efforts: Array
    fixed_catch = False

    @property
    def width(self) -> int:
        return self.efforts.shape[1]

    def __call__(self, cycle: LifeCycle, levels: Array) -> Array:
        return self.efforts[:, None] * levels


@dataclass(frozen=True)
class Allocated:
    """A level of fishing is divided among the fleets as the projection divides it.

    Fleets with their own F or catch get it first, and are scaled down together if that alone is more than the level.
    The others get the rest, in the proportions that make their equilibrium catches follow their shares.

    A fixed catch can have two equilibria, of which this is the one with the larger stock. Above some F it has none, and
    the stock collapses, so the results jump there.
    """

    roles: FleetRoles
    """Each is [effort, 1 or trial, replicate or 1], and `f` holds efforts."""
    curve: StockRecruit
    counts_landings: bool

    @property
    def width(self) -> int:
        return max(len(self.curve.r0), *(role.shape[-1] for role in self.roles))

    @cached_property
    def fixed_catch(self) -> Any:
        return self.roles.catch.any(axis=(0, 1))

    def __call__(self, cycle: LifeCycle, levels: Array) -> Array:
        # Fixed catches come last. A poor first division could leave so few fish that they would keep all the F.
        efforts = self.settled(cycle, levels, self.roles._replace(catch=np.zeros(1)))
        return self.settled(cycle, levels, self.roles, efforts, self.fixed_catch) if self.fixed_catch.any() else efforts

    def settled(self, cycle: LifeCycle, levels: Array, roles: FleetRoles, start: Any = 0.0, where: Any = True) -> Array:
        """Repeat the division of the `levels` until it agrees with its own equilibrium."""
        efforts, active = start + np.zeros((len(cycle.patterns), *levels.shape)), np.isfinite(levels) & where
        scale = cycle.patterns.max(axis=1)[:, None]
        for step in range(_MOST_STEPS):
            change = self.divided(cycle, levels, roles, efforts) - efforts
            efforts += np.where(active, change if step < _UNDAMPED_STEPS else change / 2, 0)
            active &= np.abs(change * scale).max(axis=0) > cycle.tolerance * levels
            if not active.any():
                break
        return efforts

    def divided(self, cycle: LifeCycle, levels: Array, roles: FleetRoles, efforts: Array) -> Array:
        """Divide the `levels` [trial, replicate] among the fleets, given the equilibrium at the last `efforts`."""

        def by_class(efforts: Array) -> Array:
            return reduce(np.add, (rate * f for rate, f in zip(efforts, cycle.patterns[:, :, None], strict=True)))

        spawners, removals, landings = cycle.run(efforts)
        per_effort = np.maximum(landings if self.counts_landings else removals, _TINY)
        sharing = roles.share / per_effort
        sharing_f = by_class(sharing)
        if not (roles.f.any() or roles.catch.any()):
            return sharing * (levels / np.maximum(sharing_f.max(axis=0), 1e-300))
        fixed = roles.f + 0 * levels
        if roles.catch.any():
            recruits = self.curve.equilibrium(spawners) / np.maximum(spawners, _TINY)
            fixed = fixed + roles.catch / (per_effort * np.maximum(recruits, _TINY))
        fixed_f = by_class(fixed)
        scale = np.minimum(levels / np.maximum(fixed_f.max(axis=0), _TINY), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(sharing_f > 0, (levels - fixed_f) / sharing_f, np.inf).min(axis=0)
        return fixed * scale + sharing * np.where(scale < 1, 0, np.maximum(room, 0))


@dataclass(frozen=True)
class LifeTable:
    """What one recruit goes through in its life, and the rule that turns a level of fishing into efforts."""

    cycle: LifeCycle
    division: FixedMix | Allocated

    @classmethod
    def at_efforts(cls, cycle: LifeCycle, efforts: Array) -> "LifeTable":
        """The fleets keep the proportions of `efforts`, [season, fleet, replicate or 1]."""
        cycle, efforts = cycle.with_fixed_mix(efforts.reshape(-1, efforts.shape[-1]))
        return cls(cycle, FixedMix(efforts))

    @classmethod
    def of(
        cls, biology: Biology, fleets: Biology | None = None, year: int = 0, mix: Array | None = None
    ) -> "LifeTable":
        """The first year of `biology`, fished by the gear that `fleets` has in `year`, with the relative F of `mix`.

        Without `fleets` it is not fished at all.
        """
        efforts = np.zeros((0, 1)) if fleets is None or mix is None else fleets.efforts(mix, year)
        return cls.at_efforts(LifeCycle.of(biology, fleets, year), efforts)

    @classmethod
    def at_age(
        cls,
        natural_mortality: Array,
        fecundity: Array,
        f_before_spawning: Array | float = 0.0,
        m_before_spawning: Array | float = 0.0,
        selectivities: Sequence[Array] = (),
        catch_weights: Sequence[Array] = (),
        mix: Array | None = None,
    ) -> "LifeTable":
        """A stock that is given by age, [age or 1, replicate or 1]. `mix` is each fleet's relative F."""
        stock = natural_mortality, fecundity, f_before_spawning, m_before_spawning
        efforts = np.ones((len(selectivities), 1)) if mix is None else apical_shares(mix, list(selectivities))
        return cls.at_efforts(LifeCycle.at_age(stock, selectivities, catch_weights), efforts)

    @classmethod
    def allocated(
        cls,
        biology: Biology,
        fleets: Biology,
        roles: FleetRoles,
        curve: StockRecruit,
        counts_landings: bool,
        tolerance: float,
    ) -> "LifeTable":
        """The fleets have the `roles` of the projection. Both `biology` and `fleets` have one year.

        `tolerance` is that of each fleet's F, relative to the total.
        """
        cycle = LifeCycle.of(biology, fleets, 0, tolerance)
        if len(cycle.patterns) == 1:
            return cls.at_efforts(cycle, fleets.efforts(np.ones((1, 1)), 0))
        # A fleet's own F becomes the effort that would give it if the fish were spread as in the unfished stock.
        if roles.f.any():
            roles = roles._replace(f=roles.f / np.maximum(fleets.f_per_effort_at_age(unfished_shares(fleets)), 1e-300))
        by_season = (fleets.season_shares(0) * role for role in roles)
        share, catch, effort = (role.reshape(-1, 1, role.shape[-1]) for role in by_season)
        if fleets.limits_f_by_class:
            # A quota for a season in which the fleet finds no fish is lost, and must not hold back the other quotas.
            _, removals, landings = cycle.run(np.zeros((len(share), 1, cycle.width)))
            per_effort, f = landings if counts_landings else removals, cycle.patterns.max(axis=1)[:, None]
            vulnerable = np.divide(per_effort, f, out=np.zeros(per_effort.shape), where=f > 0)
            finds_fish = vulnerable > 1e-6 * vulnerable.max(axis=0)
            share, catch = share * finds_fish, catch * finds_fish
        return cls(cycle, Allocated(FleetRoles(share, catch, effort), curve, counts_landings))

    @property
    def width(self) -> int:
        """The number of replicates, or 1 if they all share this table."""
        return max(self.cycle.width, self.division.width)

    @property
    def fixed_catch(self) -> Any:
        """Whether some fleet takes a fixed catch, [replicate or 1]. The results can then jump as F rises."""
        return self.division.fixed_catch

    def per_recruit(self, level: Any) -> tuple[Array, Array]:
        """SSB per recruit and yield per recruit."""
        levels, shape = self._levels(level)
        return self._per_recruit(self.division(self.cycle, levels), shape)

    def spawners(self, level: Any = 0) -> Array:
        """SSB per recruit."""
        return self.per_recruit(level)[0]

    def survivorship(self, level: Any) -> Array:
        """Numbers per recruit at the start of the year, [class, replicate or 1], for one level in each replicate."""
        numbers = self.cycle.numbers(self.division(self.cycle, self._levels(level)[0]))[0]
        return numbers.reshape(-1, numbers.shape[-1])

    def realised_f(self, level: Array, fbar: tuple[int, int] = NO_FBAR) -> Array:
        """The F that a level of fishing gives: the mean over the rows `fbar`, or without them the largest at age."""
        if self.cycle.is_undivided and fbar == NO_FBAR:
            return level
        efforts = self.division(self.cycle, self._levels(np.nan_to_num(level))[0])
        return self.cycle.yearly_f(efforts, fbar)[0] + 0 * level

    def level_for(self, f: Any) -> Any:
        """The level that gives this largest F at age. It is infinite if the fleets cannot reach so high an F."""
        if self.cycle.is_undivided or not np.any(f):
            return f
        with np.errstate(all="ignore"):
            multiple = falling_root(lambda x: np.log(f / self.realised_f(f * x)), 0.1, 1000, 1e-12)
        return np.where(np.equal(f, 0), 0, f * multiple)

    def fixed_catch_is_met(self, level: Any) -> Any:
        """Whether the fleets with their own F or catch get all of it."""
        cycle, division, (levels, shape) = self.cycle, self.division, self._levels(level)
        if not isinstance(division, Allocated):
            return True
        efforts = division(cycle, levels)
        change = (division.divided(cycle, levels, division.roles, efforts) - efforts) * cycle.patterns.max(axis=1)[
            :, None
        ]
        is_settled = np.abs(change).max(axis=0) < max(1e-3, 3 * cycle.tolerance) * levels
        is_left_over = (division.roles.share * efforts).sum(axis=0) > 1e-9 * levels
        return (is_settled & is_left_over).reshape(shape)

    def yield_curve(self, level: Array) -> Callable[[Any], Array]:
        """Yield per recruit as a function of the level, for the fleets as they fish at `level`.

        The fleets with their own F or catch keep the part of the total F that they have there. Otherwise the slope at 0
        would be theirs alone, however little they take.
        """
        division = self.division
        if not (isinstance(division, Allocated) and (division.roles.catch.any() or division.roles.f.any())):
            return lambda other: self.per_recruit(other)[1]
        at, share = self._levels(level)[0], division.roles.share
        fixed_part = np.where(share > 0, 0, division(self.cycle, at)) / at

        def yields(other: Any) -> Array:
            levels, shape = self._levels(other + 0 * level)
            efforts = division.settled(self.cycle, levels, FleetRoles(share, np.zeros(1), fixed_part * levels))
            return self._per_recruit(efforts, shape)[1]

        return yields

    def _per_recruit(self, efforts: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        spawners, removals, _ = self.cycle.run(efforts)
        return spawners.reshape(shape), sum(efforts * removals, np.zeros(spawners.shape)).reshape(shape)

    def _levels(self, level: Any) -> tuple[Array, tuple[int, ...]]:
        """Return the levels as [trial, replicate], and the shape that results for them should have."""
        levels = level + np.zeros(self.width)
        return levels.reshape(-1, levels.shape[-1]), levels.shape
