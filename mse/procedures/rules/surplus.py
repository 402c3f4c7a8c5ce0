"""The harvest control rule that takes a fraction of the biomass above a cutoff."""

from typing import Literal

import numpy as np

from mse.config import Proportion
from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.threshold_checks import Biomass


class Surplus(Rule):
    """Take a fraction of the biomass above `cutoff` (Flostrand et al. 2014, eqs. 1 and 17)."""

    type: Literal["surplus"]
    cutoff: Biomass
    """The biomass that is set aside."""
    fraction: Proportion
    """The part of the surplus that may be caught."""
    distribution: Proportion = 1.0
    """The share of the stock that is taken to lie in the waters managed."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        surplus = (estimate - data.resolve(self.cutoff)).clip(0, np.inf)
        return self.fraction * self.distribution * surplus
