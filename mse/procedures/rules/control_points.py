"""A harvest control rule that is given as a list of control points."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.config import NonNegative, Positive, Threshold
from mse.config.part import Fault, Faults, refusal
from mse.config.quantities import Measures
from mse.config.scalars import to_number
from mse.io.nodes import Keys
from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.rules.rate_or_f import rate_at
from mse.procedures.threshold_checks import Biomass, as_biomass, as_mortality, in_order, out_of_order


def _percentage(value: Any) -> Any:
    return to_number(value) if isinstance(value, str) and value.strip().endswith("%") else value


_Value: TypeAlias = Annotated[Threshold, BeforeValidator(_percentage)]


class ControlPoints(Rule):
    """A harvest rate, F or TAC at several stock sizes, constant beyond the ends."""

    type: Literal["control_points"]
    gives: Literal["rate", "f", "tac"]
    """What each point's value is."""
    points: Annotated[tuple[tuple[Biomass, _Value], ...], Field(min_length=2)]
    """Pairs of estimate and value, by rising estimate.

    Two points at one estimate make a jump.
    """
    joined_by: Literal["lines", "steps"] = "lines"
    """A step holds until the next point.

    With steps, the first point must be at 0.
    """
    multiplier: NonNegative = 1.0
    """Scales every value.

    A grid or tuning can then move the points together.
    """
    natural_mortality: Annotated[Positive | None, Measures("natural_mortality")] = None
    """With `gives: f`, M in Baranov's equation. Otherwise the rate is 1 - exp(-F)."""
    at_jump: Literal["left", "right"] | None = None
    """Which value holds exactly at a jump or step. Default: `right`."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if faults := list(self._faults()):
            raise refusal(faults)
        return self

    def _faults(self) -> Faults:
        if self.natural_mortality is not None and self.gives != "f":
            yield Fault(("natural_mortality",), "is used only with `gives: f`.")
        if self.joined_by == "steps" and self.points[0][0].multiple != 0:
            yield Fault(("points", 0), "must be at 0, to say what holds below the first step.")
        for number, ((before, _), (level, _)) in enumerate(pairwise(self.points), 1):
            if out_of_order(before, level, may_equal=self.joined_by == "lines"):
                yield Fault(("points", number), f"is at {level}, but must lie above the point before it, at {before}.")
        for number, (_, value) in enumerate(self.points):
            try:
                {"rate": self._as_rate, "f": as_mortality, "tac": as_biomass}[self.gives](value)
            except ValueError as error:
                yield Fault(("points", number, 1), str(error))

    def quantity_of(self, keys: Keys) -> str | None:
        if keys[0] == "points" and keys[-1] == 1:
            return "harvest_rate" if self.gives == "rate" else self.gives
        return super().quantity_of(keys)

    def _as_rate(self, value: Threshold) -> Threshold:
        if value.reference is not None or not 0 <= value.multiple * self.multiplier <= 1:
            scaled = "" if self.multiplier == 1 else f" x {self.multiplier:g}"
            raise ValueError(f"must be a harvest rate from 0 to 1, not {value}{scaled}.")
        return value

    @property
    def gives_f(self) -> bool:
        return self.gives == "f"

    def tac(self, estimate: Vector, data: Data) -> Vector:
        value = self._value(estimate, data)
        if self.gives == "tac":
            return value
        return estimate * (value if self.gives == "rate" else rate_at(value, self.natural_mortality))

    def target_f(self, estimate: Vector, data: Data) -> Vector:
        return self._value(estimate, data)

    def _value(self, estimate: Vector, data: Data) -> Vector:
        value = np.full(len(estimate), data.resolve(self.points[0][1]))
        for (start, before), (end, after) in pairwise(self.points):
            lower, upper = in_order(data, start, end, may_equal=True)
            low, high = data.resolve(before), data.resolve(after)
            if self.joined_by == "lines" and start != end:
                # A segment of no length is never used, since the estimate cannot lie inside it.
                with np.errstate(divide="ignore", invalid="ignore"):
                    value = np.where(
                        estimate > lower, low + (high - low) * ((estimate - lower) / (upper - lower)), value
                    )
            value = np.where(estimate > upper if self.at_jump == "left" else estimate >= upper, high, value)
        return value * self.multiplier
