"""The rules that set a constant TAC, F, effort or harvest rate."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.config import NonNegative
from mse.numerics.arrays import Vector
from mse.procedures.base import Control, Rule
from mse.procedures.data import Data
from mse.procedures.rules.rate_or_f import RateOrF, rate_at
from mse.procedures.threshold_checks import Mortality, Tac


class FixedTac(Rule):
    """A constant TAC.

    It needs no estimator.
    """

    needs_estimate: ClassVar[bool] = False

    type: Literal["fixed_tac"]
    amount: Tac = Field(alias="tac")
    """The TAC, such as 500 or `0.5 MSY`."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        tac = np.empty(len(estimate))
        tac[:] = data.resolve(self.amount)
        return tac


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


class HarvestRate(RateOrF):
    """A constant harvest rate or F."""

    type: Literal["harvest_rate"]
