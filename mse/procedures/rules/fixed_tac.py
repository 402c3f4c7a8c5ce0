"""The rule that sets a constant TAC."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.threshold_checks import Biomass


class FixedTac(Rule):
    """A constant TAC.

    It needs no estimator.
    """

    needs_estimate: ClassVar[bool] = False

    type: Literal["fixed_tac"]
    amount: Biomass = Field(alias="tac")
    """The TAC, such as 500 or `0.5 MSY`."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        tac = np.empty(len(estimate))
        tac[:] = data.resolve(self.amount)
        return tac
