"""The life table under the fleets of the projection, whose relative F changes with the level of fishing."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, stacked
from mse.stock.biology import Biology
from mse.stock.equilibrium import LifeTable, run_life
from mse.stock.stock_recruit import StockRecruit

_MOST_STEPS = 60
_UNDAMPED_STEPS = 12
_TINY = 1e-100


class FleetRoles(NamedTuple):
    """What the fleets set out to take. Each is [fleet, replicate or 1], and 0 for a fleet that has another role."""

    share: Array
    """The catch as a multiple of the TAC."""
    catch: Array
    f: Array


class AllocatedLifeTable(LifeTable):
    """A life table in which F, the largest total at age, is divided among the fleets as the projection divides it.

    Fleets with their own F or catch get it first, and are scaled down together if that alone is more than F. The others
    get the rest, in the proportions that make their equilibrium catches follow their shares.
    """

    def __init__(
        self,
        biology: Biology,
        selectivities: Mapping[str, Array],
        roles: FleetRoles,
        curve: StockRecruit,
        tolerance: float = 1e-10,
    ) -> None:
        """`biology` and `selectivities` have one year. `tolerance` is that of each fleet's F, relative to the total."""
        stock = [biology.natural_mortality, biology.fecundity, biology.f_before_spawning, biology.m_before_spawning]
        landed = [selectivity * biology.catch_weight[name] for name, selectivity in selectivities.items()]
        self._fields = stacked([*stock, *selectivities.values(), *landed])[:, 0]
        self._selectivity = self._fields[len(stock) : len(stock) + len(landed), :, None]
        self._roles, self._curve, self._tolerance = FleetRoles(*(role[:, None] for role in roles)), curve, tolerance
        self.width = max(self._fields.shape[2], len(curve.r0), *(role.shape[1] for role in roles))

    def per_recruit(self, f: Any) -> tuple[Array, Array]:
        by_fleet = self.f_by_fleet(f)
        spawners, yield_per_f = run_life(self._fields, by_fleet)
        return spawners, reduce(np.add, by_fleet * yield_per_f)

    def f_by_fleet(self, f: Any) -> Array:
        """Return each fleet's F, [fleet, ...], by repeating the division until it agrees with its own equilibrium."""
        trials = self._trials(f)
        total = trials.reshape(-1, trials.shape[-1])
        by_fleet = np.zeros((len(self._selectivity), *total.shape))
        active = np.isfinite(total)
        for step in range(_MOST_STEPS):
            change = self._divided(total, *run_life(self._fields, by_fleet)) - by_fleet
            by_fleet += np.where(active, change if step < _UNDAMPED_STEPS else change / 2, 0)
            active &= np.abs(change).max(axis=0) > self._tolerance * total
            if not active.any():
                break
        return np.where(np.isfinite(total), by_fleet, np.nan).reshape(-1, *trials.shape)

    def _divided(self, total: Array, spawners: Array, yield_per_f: Array) -> Array:
        """Divide `total` [trial, replicate] among the fleets, given the equilibrium of the last division."""
        roles, per_f = self._roles, np.maximum(yield_per_f, _TINY)
        own = roles.f + 0 * total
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
        """Return total F, [age, trial, replicate], from each fleet's F, [fleet, trial, replicate]."""
        return reduce(np.add, (rate * selectivity for rate, selectivity in zip(f, self._selectivity, strict=True)))
