"""The harvest control rule that leaves a minimum escapement."""

from typing import Literal

import numpy as np

from mse.config import Proportion
from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.threshold_checks import Biomass


class Escapement(Rule):
    """Fish at `rate`, but never take the stock below `cutoff`.

    This is equation 1 of Cleary et al. (2010).
    """

    type: Literal["escapement"]
    cutoff: Biomass
    """The biomass that must be left."""
    rate: Proportion
    """The largest harvest rate."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        surplus = estimate - data.resolve(self.cutoff)
        return np.minimum(surplus, self.rate * estimate).clip(0, np.inf)
