"""The rules whose F falls along a line as the stock does: the hockey stick, and the ICES advice rule."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from mse.config import Threshold
from mse.config.part import Fault, refusal
from mse.numerics.arrays import Vector
from mse.procedures.assessed import ratio
from mse.procedures.data import Data, attached_forecast
from mse.procedures.forecast.options import forecast_of
from mse.procedures.rules.rate_or_f import RateOrF
from mse.procedures.threshold_checks import Biomass, in_order, out_of_order


class Ices(RateOrF):
    """The ICES advice rule: the full F at or above `trigger`, and F x estimate / `trigger` below it."""

    type: Literal["ices"]
    trigger: Biomass
    """MSY Btrigger."""
    limit: Biomass | None = None
    """Blim."""
    below_limit: Literal["close", "rebuild", "continue", "quarter", "at_least_quarter"] | None = None
    """What happens below `limit`. `rebuild`, as ICES advises, cuts F until the short-term forecast ends at `limit`.
    `continue` follows the line, `quarter` uses a quarter of the full F, and `at_least_quarter` takes the greater of
    those two. Default: `close`.

    The last three are WKNSMSE's rules A, B and C.
    """

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.trigger.multiple == 0:
            raise refusal([Fault(("trigger",), "must be above 0.")])
        if self.limit is not None and out_of_order(self.limit, self.trigger, may_equal=True):
            raise refusal([Fault(("limit",), f"must not be above trigger, which is {self.trigger}.")])
        if self.below_limit is not None and self.limit is None:
            raise refusal([Fault(("below_limit",), "needs a `limit`, which is Blim.")])
        if self.below_limit == "rebuild" and self.f is None:
            raise refusal([Fault(("below_limit",), "is rebuild, which needs `f` in place of `rate`.")])
        return self

    def share(self, estimate: Vector, data: Data) -> Vector:
        part = (estimate / data.resolve(self.trigger)).clip(0.0, 1.0)
        if self.limit is None:
            return part
        limit, _ = in_order(data, self.limit, self.trigger, may_equal=True)
        if self.below_limit in (None, "close"):
            return part * (estimate >= limit)
        below = estimate < limit
        return np.where(below, self._share_below(part, self.limit, data), part) if below.any() else part

    def _share_below(self, part: Vector, limit: Threshold, data: Data) -> float | Vector:
        if self.below_limit == "rebuild":
            full_f = self.full_f(data)
            return np.minimum(part, ratio(forecast_of(data).f_leaving(limit, data, full_f), full_f))
        if self.below_limit == "quarter":
            return 0.25
        return part if self.below_limit == "continue" else np.maximum(part, 0.25)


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
        at_least_upper, share = estimate.clip(data.resolve(self.upper), None), self.share(estimate, data)
        if self.f is None or attached_forecast(data) is None:
            return self.harvest_rate(data) * at_least_upper * share
        # The forecast's catch at the full F takes the place of the harvest rate times the estimate.
        return ratio(forecast_of(data).tac_at(self.full_f(data)), estimate) * at_least_upper * share
