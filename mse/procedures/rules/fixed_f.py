"""The rule that sets a constant fishing mortality."""

from typing import ClassVar, Literal

import numpy as np

from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.rules.rate_or_f import rate_at
from mse.procedures.threshold_checks import Mortality


class FixedF(Rule):
    """Constant F.

    Under `control: f` it needs no estimator.
    """

    needs_estimate: ClassVar[bool] = False

    type: Literal["fixed_f"]
    f: Mortality
    """The F, such as 0.2 or `0.75 FMSY`."""

    @property
    def gives_f(self) -> bool:
        return True

    def tac(self, estimate: Vector, data: Data) -> Vector:
        return rate_at(data.resolve(self.f), None) * estimate

    def target_f(self, estimate: Vector, data: Data) -> Vector:
        return np.full(len(estimate), data.resolve(self.f), float)
