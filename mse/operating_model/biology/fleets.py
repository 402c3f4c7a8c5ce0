"""The fleets, and what each tries to catch."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from mse.config import NonNegative, Part, Proportion, real
from mse.config.schedules.context import EvalContext
from mse.config.schedules.schedule import AMOUNT, SHARE, AmountByAge, AmountByYear, ShareByAge, ShareByYear
from mse.numerics.arrays import Array, Mask, Vector, stacked
from mse.operating_model.biology.sampling import AgeSampling, LengthSampling
from mse.operating_model.biology.shares import Shares
from mse.population.trajectory import Trajectory


class Fleet(Part):
    """A fishery. If there are several, each needs one of `share`, `outside_tac`, `catch` and `f`."""

    selectivity: ShareByAge
    """Relative F, rescaled to a maximum of 1 each year.

    The maximum is over all ages, sexes, areas and seasons.
    """
    weight: AmountByAge | None = None
    """Mean weight in its catch. Default: the stock's."""
    share: Proportion | None = None
    """Its share of the TAC.

    The shares add up to 1.
    """
    outside_tac: NonNegative | None = None
    """It takes this multiple of the TAC, on top of the TAC."""
    catch: AmountByYear | None = None
    """Its projected catch, whatever the TAC."""
    f: AmountByYear | None = None
    """Its projected F, whatever the TAC."""
    max_harvest_rate: ShareByYear | None = None
    """The largest share of start-of-year biomass that it catches in the projection.

    Use it where only a part of the stock migrates into its waters. What it cannot take is left in the sea.
    """
    age_samples: AgeSampling | None = None
    """Yearly samples of its landings, reported with the catch."""
    areas: Shares | None = None
    """Each area's share of its effort. Default: their sizes."""
    targeting: Annotated[float, real(least=0, most=20)] | None = None
    """Area shares are multiplied by the density of vulnerable biomass to this power. Default: 0."""
    seasons: Shares | None = None
    """Each season's share of its quota or effort. Default: their lengths."""
    q: AmountByYear | None = None
    """Catchability: fully selected F per unit of effort. Default: 1."""
    retention: ShareByAge | None = None
    """The share of its catch that is landed. Default: 1.

    It is never rescaled.
    """
    discard_mortality: ShareByAge | None = None
    """The share of discards that dies. Default: 1."""
    length_samples: LengthSampling | None = None
    """Yearly samples of its landings, and as many of its discards.

    The discards are sampled alive or dead.
    """

    @model_validator(mode="after")
    def _one_role(self) -> Self:
        self.at_most_one("share", "outside_tac", "catch", "f")
        self.at_most_one("f", "max_harvest_rate")
        return self

    @property
    def shares_tac(self) -> bool:
        return self.outside_tac is None and self.catch is None and self.f is None


class Allocation:
    """Turns a TAC into each fleet's target.

    The target is a catch if the fleet is `catch_controlled`, and otherwise an F.
    """

    def __init__(self, fleets: Mapping[str, Fleet], context: EvalContext) -> None:
        self.names = tuple(fleets)
        sharing = [name for name, fleet in fleets.items() if fleet.shares_tac]
        context.require(bool(sharing), "needs at least one fleet that shares the TAC")
        if len(sharing) > 1:
            for name in sharing:
                context.require(fleets[name].share is not None, "needs one of share, outside_tac, catch and f", name)
        shares = self._by_fleet({name: 1 if fleets[name].share is None else fleets[name].share for name in sharing})
        total = shares.sum(axis=0)
        # Shares printed to three decimals may miss 1 by a little.
        if (miss := np.abs(total - 1)).max() > 0.0005 * len(sharing):
            context.refuse(f"have shares that add up to {total[miss.argmax()]:.6g}, and they must add up to 1.")
        self.shares = shares / total
        self.outside = self._by_fleet({n: f.outside_tac for n, f in fleets.items() if f.outside_tac is not None})
        self.catch_controlled = np.array([fleet.f is None for fleet in fleets.values()])
        self.own = {
            index: given.ahead(context.at(name, key, bounds=AMOUNT))
            for index, (name, fleet) in enumerate(fleets.items())
            for key, given in (("catch", fleet.catch), ("f", fleet.f))
            if given is not None
        }
        """The targets [year, replicate or 1] of the fleets that ignore the TAC, by their index."""
        self._max_harvest_rates = {
            index: fleet.max_harvest_rate.ahead(context.at(name, "max_harvest_rate", bounds=SHARE))
            for index, (name, fleet) in enumerate(fleets.items())
            if fleet.max_harvest_rate is not None
        }
        self._outside_fleets = [index for index, fleet in enumerate(fleets.values()) if fleet.outside_tac is not None]

    def _by_fleet(self, values: Mapping[str, Any]) -> Array:
        return stacked([values.get(name, 0) for name in self.names]).reshape(len(self.names), -1)

    def aim(
        self,
        targets: Array,
        trajectory: Trajectory,
        tac: Vector,
        intended: Vector,
        shares: Mapping[str, Any] | None = None,
    ) -> Mask | None:
        """Fill `targets` [fleet, replicate] for the next year of `trajectory`. `shares` replace the model's.

        Return the replicates in which `max_harvest_rate` cut a target, or None if no fleet has one.
        """
        if len(self.names) == 1:
            targets[0] = intended
        else:
            np.multiply(self.shares if shares is None else self._by_fleet(shares), intended, out=targets)
        for index in self._outside_fleets:
            targets[index] = self.outside[index] * tac
        for index, values in self.own.items():
            targets[index] = values[trajectory.year]
        if not self._max_harvest_rates:
            return None
        biomass, capped = trajectory.unfished().total("biomass"), np.zeros(targets.shape[1], bool)
        for index, rates in self._max_harvest_rates.items():
            most = rates[trajectory.year] * biomass
            # A rule that asks for exactly this harvest rate may exceed it by rounding.
            capped |= targets[index] > most * (1 + 1e-9)
            targets[index] = np.minimum(targets[index], most)
        return capped

    def mix(self, given: Mapping[str, Any] | None, context: EvalContext) -> Array:
        """Return the fleets' relative F, [fleet, replicate or 1]. Unless it is `given`, it follows their shares."""
        if given is None:
            return self.shares + self.outside
        mix = self._by_fleet(given)
        context.require(mix.sum(axis=0) > 0, "needs a fleet that is above 0")
        return mix
