"""The hockey-stick harvest control rule."""

from typing import Literal, Self

from pydantic import model_validator

from mse.config.part import Fault, refusal
from mse.numerics.arrays import Vector
from mse.procedures.data import Data
from mse.procedures.rules.rate_or_f import RateOrF
from mse.procedures.threshold_checks import Biomass, in_order, out_of_order


class HockeyStick(RateOrF):
    """The harvest rate or F rises linearly between two estimates."""

    type: Literal["hockey_stick"]
    lower: Biomass
    """The fishery is closed at and below this."""
    upper: Biomass
    """The full `rate` or `f` applies from this."""
    ramp: Literal["fishing", "catch"] = "fishing"
    """What rises linearly: the rate or F, or else the catch, as in the 40-10 rule."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if out_of_order(self.lower, self.upper):
            raise refusal([Fault(("upper",), f"must be above lower, which is {self.lower}.")])
        return self

    @property
    def gives_f(self) -> bool:
        return self.f is not None and self.ramp == "fishing"

    def share(self, estimate: Vector, data: Data) -> Vector:
        lower, upper = in_order(data, self.lower, self.upper)
        return ((estimate - lower) / (upper - lower)).clip(0.0, 1.0)

    def tac(self, estimate: Vector, data: Data) -> Vector:
        if self.ramp == "fishing":
            return super().tac(estimate, data)
        return self.harvest_rate(data) * estimate.clip(data.resolve(self.upper), None) * self.share(estimate, data)
