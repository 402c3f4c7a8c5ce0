"""The ICES advice rule."""

from typing import Literal, Self

from pydantic import model_validator

from mse.config.part import Fault, refusal
from mse.numerics.arrays import Vector
from mse.procedures.data import Data
from mse.procedures.levels import Biomass, in_order, out_of_order
from mse.procedures.rules.fishing import RateOrF


class Ices(RateOrF):
    """The ICES advice rule: the full F at or above `trigger`, and F x estimate / `trigger` below it."""

    type: Literal["ices"]
    trigger: Biomass
    """MSY Btrigger."""
    limit: Biomass | None = None
    """Blim. Below it the fishery is closed."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.trigger.multiple == 0:
            raise refusal([Fault(("trigger",), "must be above 0.")])
        if self.limit is not None and out_of_order(self.limit, self.trigger, may_equal=True):
            raise refusal([Fault(("limit",), f"must not be above trigger, which is {self.trigger}.")])
        return self

    def share(self, estimate: Vector, data: Data) -> Vector:
        part = (estimate / data.resolve(self.trigger)).clip(0.0, 1.0)
        if self.limit is not None:
            limit, _ = in_order(data, self.limit, self.trigger, may_equal=True)
            part *= estimate >= limit
        return part
