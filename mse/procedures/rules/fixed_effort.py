"""The rule that sets a constant effort."""

from typing import ClassVar, Literal

import numpy as np

from mse.config import NonNegative
from mse.numerics.arrays import Vector
from mse.procedures.base import Control, Rule
from mse.procedures.data import Data


class FixedEffort(Rule):
    """Constant effort, under `control: effort`.

    It needs no estimator.
    """

    needs_estimate: ClassVar[bool] = False
    needs_control: ClassVar[Control | None] = "effort"

    type: Literal["fixed_effort"]
    effort: NonNegative
    """A multiple of each fleet's last historical effort."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        return np.full(len(estimate), self.effort, float)
