"""The life table under the fleets of the projection, whose relative F changes with the level of fishing."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, stacked
from mse.stock.biology import Biology, summary_f
from mse.stock.equilibrium import LifeTable, run_life
from mse.stock.kernel.arrays import NO_FBAR
from mse.stock.life_cycle import LifeCycle
from mse.stock.stock_recruit import StockRecruit

_MOST_STEPS = 60
_UNDAMPED_STEPS = 12
_TINY = 1e-100


class FleetRoles(NamedTuple):
    """What the fleets set out to take. Each is [fleet, replicate or 1], and 0 for a fleet that has another role."""

    share: Array
    """The catch as a multiple of the TAC."""
    catch: Array
    effort: Array
    """In a plain model it is an F."""


class FleetModel(NamedTuple):
    """How some fleets act on a recruit. In a structured model, each season of a fleet counts as a fleet here."""

    run: Callable[[Array], tuple[Array, Array, Array]]
    """From efforts [fleet, trial, replicate], it gives SSB per recruit, and the removals and the catch that counts
    towards a target for a unit of each effort."""
    patterns: Array
    """The F that a unit of effort gives, [fleet, class, replicate or 1]."""
    width: int
    cycle: LifeCycle | None = None
    """Only a structured model has one."""


def fleet_model(biology: Biology, gear: Biology, counts_landings: bool, tolerance: float) -> FleetModel:
    """Both `biology` and `gear` have one year."""
    if biology.structure is not None and gear.structure is not None:
        structure = gear.structure
        cycle, seasons = LifeCycle(biology.structure, structure, 0, tolerance), structure.shape[0]

        def run_cycle(efforts: Array) -> tuple[Array, Array, Array]:
            found = cycle.run(efforts.reshape(seasons, -1, *efforts.shape[1:]))
            counted = found.landings if counts_landings else found.removals
            return found.spawners, found.removals.reshape(efforts.shape), counted.reshape(efforts.shape)

        patterns = stacked(
            [np.zeros((*structure.shape, 1)) + structure.f_per_effort(name, 0) for name in structure.gear], 1
        )
        return FleetModel(
            run_cycle, patterns.reshape(seasons * len(structure.gear), -1, patterns.shape[-1]), cycle.width, cycle
        )
    stock = [biology.natural_mortality, biology.fecundity, biology.f_before_spawning, biology.m_before_spawning]
    landed = [selectivity * biology.catch_weight[name] for name, selectivity in gear.selectivity.items()]
    fields = stacked([*stock, *gear.selectivity.values(), *landed])[:, 0]

    def run(f: Array) -> tuple[Array, Array, Array]:
        spawners, yield_per_f = run_life(fields, f)
        return spawners, yield_per_f, yield_per_f

    return FleetModel(run, fields[len(stock) : len(stock) + len(landed)], fields.shape[2])


class AllocatedLifeTable(LifeTable):
    """A life table in which F, the largest total at age, is divided among the fleets as the projection divides it.

    Fleets with their own F or catch get it first, and are scaled down together if that alone is more than F. The others
    get the rest, in the proportions that make their equilibrium catches follow their shares.

    A fixed catch can have two equilibria, of which this is the one with the larger stock. Above some F it has none, and
    the stock collapses, so the results jump there.
    """

    def __init__(self, fleets: FleetModel, roles: FleetRoles, curve: StockRecruit, tolerance: float) -> None:
        """`tolerance` is that of each fleet's F, relative to the total."""
        self._fleets, self._curve, self._tolerance = fleets, curve, tolerance
        self._selectivity, self._roles = fleets.patterns[:, :, None], FleetRoles(*(role[:, None] for role in roles))
        self.width = max(fleets.width, len(curve.r0), *(role.shape[1] for role in roles))
        self.fixed_catch = roles.catch.any(axis=0)

    def per_recruit(self, f: Any) -> tuple[Array, Array]:
        trials = self._trials(f)
        return self._per_recruit(trials, self._efforts(trials))

    def supplies(self, f: Any) -> Any:
        trials = self._trials(f)
        total, efforts = trials.reshape(-1, trials.shape[-1]), self._efforts(trials)
        spawners, _, counted = self._fleets.run(efforts)
        change = (self._divided(total, self._roles, spawners, counted) - efforts) * self._selectivity.max(axis=1)
        is_settled = np.abs(change).max(axis=0) < max(1e-3, 3 * self._tolerance) * total
        is_left_over = (self._roles.share * efforts).sum(axis=0) > 1e-9 * total
        return (is_settled & is_left_over).reshape(trials.shape)

    def yield_curve(self, level: Array) -> Callable[[Any], Array]:
        """The fleets with their own F or catch keep the part of the total F that they have at `level`.

        Otherwise the slope at 0 would be theirs alone, however little they take.
        """
        if not (self._roles.catch.any() or self._roles.effort.any()):
            return super().yield_curve(level)
        at = self._trials(level)
        own_part = np.where(self._roles.share > 0, 0, self._efforts(at)) / at.reshape(-1, at.shape[-1])

        def yields(f: Any) -> Array:
            trials = self._trials(f + 0 * at)
            total = trials.reshape(-1, trials.shape[-1])
            roles = FleetRoles(self._roles.share, np.zeros(1), own_part * total)
            return self._per_recruit(trials, self._settled(total, roles))[1]

        return yields

    def _per_recruit(self, trials: Array, efforts: Array) -> tuple[Array, Array]:
        spawners, removals, *_ = self._fleets.run(efforts)
        return spawners.reshape(trials.shape), reduce(np.add, efforts * removals).reshape(trials.shape)

    def realised_f(self, level: Array, fbar: tuple[int, int] = NO_FBAR) -> Array:
        cycle = self._fleets.cycle
        if cycle is None and fbar == NO_FBAR:
            return level
        efforts = self._efforts(self._trials(np.nan_to_num(level)))
        if cycle is None:
            return summary_f(self._at_age(efforts), fbar)[0] + 0 * level
        return cycle.run(efforts.reshape(cycle.shape[0], -1, *efforts.shape[1:]), fbar).f[0] + 0 * level

    def _efforts(self, trials: Array) -> Array:
        """Return [fleet, trial, replicate]."""
        total = trials.reshape(-1, trials.shape[-1])
        # Fixed catches come last. A poor first division could leave so few fish that they would keep all the F.
        efforts = self._settled(total, self._roles._replace(catch=np.zeros(1)))
        if not np.any(self.fixed_catch):
            return efforts
        return self._settled(total, self._roles, efforts, self.fixed_catch)

    def _settled(self, total: Array, roles: FleetRoles, start: Array | float = 0.0, where: Any = True) -> Array:
        """Repeat the division of `total` until it agrees with its own equilibrium."""
        efforts, active = start + np.zeros((len(self._selectivity), *total.shape)), np.isfinite(total) & where
        scale = self._selectivity.max(axis=1)
        for step in range(_MOST_STEPS):
            spawners, _, counted = self._fleets.run(efforts)
            change = self._divided(total, roles, spawners, counted) - efforts
            efforts += np.where(active, change if step < _UNDAMPED_STEPS else change / 2, 0)
            active &= np.abs(change * scale).max(axis=0) > self._tolerance * total
            if not active.any():
                break
        return efforts

    def _divided(self, total: Array, roles: FleetRoles, spawners: Array, yield_per_f: Array) -> Array:
        """Divide `total` [trial, replicate] among the fleets, given the equilibrium of the last division."""
        per_f = np.maximum(yield_per_f, _TINY)
        own = roles.effort + 0 * total
        if roles.catch.any():
            recruits = self._curve.equilibrium(spawners) / np.maximum(spawners, _TINY)
            own = own + roles.catch / (per_f * np.maximum(recruits, _TINY))
        own_at_age = self._at_age(own)
        scale = np.minimum(total / np.maximum(own_at_age.max(axis=0), _TINY), 1)
        sharing = roles.share / per_f
        sharing_at_age = self._at_age(sharing)
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.where(sharing_at_age > 0, (total - own_at_age) / sharing_at_age, np.inf).min(axis=0)
        return own * scale + sharing * np.where(scale < 1, 0, np.maximum(room, 0))

    def _at_age(self, f: Array) -> Array:
        """Return total F, [class, trial, replicate], from each fleet's effort, [fleet, trial, replicate]."""
        return reduce(np.add, (rate * selectivity for rate, selectivity in zip(f, self._selectivity, strict=True)))
