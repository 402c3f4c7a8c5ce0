"""The rules that leave an escapement, or take a share of what is above it."""

from typing import Annotated, Literal

import numpy as np

from mse.config import Proportion
from mse.config.quantities import Measures
from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.forecast.options import forecast_of
from mse.procedures.threshold_checks import Biomass, Mortality


class Escapement(Rule):
    """Fish at `rate`, but never take the stock below `cutoff`.

    This is equation 1 of Cleary et al. (2010).
    """

    type: Literal["escapement"]
    cutoff: Biomass
    """The biomass that must be left."""
    rate: Annotated[Proportion, Measures("harvest_rate")]
    """The largest harvest rate."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        surplus = estimate - data.resolve(self.cutoff)
        return np.minimum(surplus, self.rate * estimate).clip(0, np.inf)


class Surplus(Rule):
    """Take a fraction of the biomass above `cutoff`.

    These are equations 1 and 17 of Flostrand et al. (2014).
    """

    type: Literal["surplus"]
    cutoff: Biomass
    """The biomass set aside."""
    fraction: Annotated[Proportion, Measures("harvest_rate")]
    """The share of the surplus caught."""
    distribution: Proportion = 1.0
    """The stock's assumed share in the managed waters."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        surplus = (estimate - data.resolve(self.cutoff)).clip(0, np.inf)
        return self.fraction * self.distribution * surplus


class TargetEscapement(Rule):
    """Fish at the F that leaves `escapement` in the short-term forecast."""

    type: Literal["target_escapement"]
    escapement: Biomass
    """Bescapement, the SSB to leave.

    If even no fishing leaves less, the fishery is closed.
    """
    f_cap: Mortality | None = None
    """Fcap, the largest F."""

    @property
    def gives_f(self) -> bool:
        return True

    def target_f(self, estimate: Vector, data: Data) -> Vector:
        f = forecast_of(data).f_leaving(self.escapement, data)
        return f if self.f_cap is None else np.minimum(f, data.resolve(self.f_cap))

    def tac(self, estimate: Vector, data: Data) -> Vector:
        return forecast_of(data).options.where("f", self.target_f(estimate, data)).tac
