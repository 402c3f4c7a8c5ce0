"""The classes of a study's `tuning` key, which says what to tune."""

import math
from collections.abc import Collection
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from mse.config import Fault, Faults, Name, NonNegative, Number, Part, Positive
from mse.config.model_info import unknown
from mse.config.part import refusal

MOST_STEPS = 10**6
MOST_PARAMETERS = 5
GOALS = ("maximise", "minimise", "target")


class Range(Part):
    """The values that a parameter may take. `[0, 0.5]` is short for `{lowest: 0, highest: 0.5}`."""

    lowest: Number
    """The lowest value."""
    highest: Number
    """The highest value."""
    step: Positive | None = None
    """The answer is `lowest` plus a multiple of this. Default: the power of ten that gives 200 to 2,000 steps.

    Use 1 for a whole number.
    """

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        if not (isinstance(value, list | tuple) and len(value) == 2):
            raise ValueError("must be the lowest and the highest value, as in [0, 0.5].")
        return {"lowest": value[0], "highest": value[1]}

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lowest >= self.highest:
            raise ValueError("must have its lowest value first, and below its highest.")
        if not 1 <= self.steps <= MOST_STEPS:
            raise refusal([Fault(("step",), f"must cut the range into 1 to {MOST_STEPS:,} steps.")])
        return self

    @property
    def _stride(self) -> Decimal:
        if self.step is None:
            return Decimal(10) ** math.floor(math.log10((self.highest - self.lowest) / 200) + 1e-9)
        return Decimal(repr(self.step))

    @property
    def steps(self) -> int:
        return int((Decimal(repr(self.highest)) - Decimal(repr(self.lowest))) / self._stride)

    def finer(self) -> "Range":
        """Return the range with a hundredth of its default step. A step that was given stays."""
        return self if self.step else self.model_copy(update={"step": float(self._stride / 100)})

    def at(self, position: int) -> float:
        """Return the value at a position. Decimal arithmetic makes it 0.3 and not 0.30000000000000004."""
        return float(Decimal(repr(self.lowest)) + position * self._stride)


Ranges: TypeAlias = Annotated[dict[Name, Range], Field(min_length=1, max_length=MOST_PARAMETERS)]


class Tuning(Part):
    """`mse tune` finds the best setting that meets every objective, or the setting that hits a target."""

    procedures: Annotated[dict[Name, Ranges], Field(min_length=1)]
    """Each procedure's parameter ranges, as in `{herring: {rule.rate: [0, 0.5]}}`."""
    maximise: Name | None = None
    """The metric to make largest."""
    minimise: Name | None = None
    """The metric to make smallest."""
    across_models: Literal["mean", "median", "worst"] = "mean"
    """How an unpooled metric is combined across reference models. A `target` defaults to `worst`."""
    margin: NonNegative = 0.0
    """Meet every objective by this many standard errors.

    With 0, the answer lies at the very edge of an objective, and about half of all fresh draws put it just outside.
    """
    target: dict[Name, Number] | None = None
    """A metric and the value that it should equal, as in `{green: 0.6}`. It tunes one parameter."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if not isinstance(value, dict) or value.get("target") is None:
            return value
        if not (isinstance(value["target"], dict) and len(value["target"]) == 1):
            raise refusal([Fault(("target",), "must give one metric and its value, as in {green: 0.6}.")])
        return {"across_models": "worst", **value}

    @model_validator(mode="after")
    def _has_goal(self) -> Self:
        self.exactly_one(*GOALS)
        if self.target and self.margin:
            raise refusal([Fault(("margin",), "does not apply to a target. For a safer answer, change the target.")])
        for label, ranges in self.procedures.items():
            if self.target and len(ranges) > 1:
                message = f"has {len(ranges)} parameters, but a target can fix only one. Give the others a value."
                raise refusal([Fault(("procedures", label), message)])
        return self

    @property
    def goal(self) -> str:
        return self.maximise or self.minimise or next(iter(self.target or ()), "")

    def mismatches(self, procedures: Collection[str], metrics: Collection[str]) -> Faults:
        """Yield an error for each procedure or metric that the plan names and the study lacks."""
        for label in self.procedures:
            if label not in procedures:
                yield Fault(("procedures", label), unknown("procedure", label, procedures))
        if self.goal not in metrics:
            yield Fault(tuple(key for key in GOALS if getattr(self, key)), unknown("metric", self.goal, metrics))
