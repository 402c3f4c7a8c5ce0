"""The harvest control rule that takes a fraction of the biomass above a cutoff."""

from typing import Literal

import numpy as np

from mse.config import Proportion
from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.threshold_checks import Biomass


class Surplus(Rule):
    """Take a fraction of the biomass above `cutoff`.

    These are equations 1 and 17 of Flostrand et al. (2014).
    """

    type: Literal["surplus"]
    cutoff: Biomass
    """The biomass set aside."""
    fraction: Proportion
    """The share of the surplus caught."""
    distribution: Proportion = 1.0
    """The stock's assumed share in the managed waters."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        surplus = (estimate - data.resolve(self.cutoff)).clip(0, np.inf)
        return self.fraction * self.distribution * surplus
