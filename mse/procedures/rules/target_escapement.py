"""The escapement strategy of ICES for short-lived stocks."""

from typing import Literal

import numpy as np

from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.forecast.options import forecast_of
from mse.procedures.threshold_checks import Biomass, Mortality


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
