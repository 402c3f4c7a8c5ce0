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


class Range(Part):
    """The values that a parameter may take. `[0, 0.5]` is short for `{lowest: 0, highest: 0.5}`."""

    lowest: Number
    """The lowest value."""
    highest: Number
    """The highest value."""
    step: Positive | None = None
    """The answer is `lowest` plus a multiple of this. Use 1 for a whole number. By default, the power of ten that cuts
    the range into 200 to 2,000 steps."""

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

    def at(self, position: int) -> float:
        """Return the value at a position. Decimal arithmetic makes it 0.3 and not 0.30000000000000004."""
        return float(Decimal(repr(self.lowest)) + position * self._stride)


Ranges: TypeAlias = Annotated[dict[Name, Range], Field(min_length=1, max_length=MOST_PARAMETERS)]


class Tuning(Part):
    """What `mse tune` searches for: the best value of one metric, among the settings that meet every standard."""

    procedures: Annotated[dict[Name, Ranges], Field(min_length=1)]
    """For each procedure to tune, the range of each parameter, as in `{herring: {rule.rate: [0, 0.5]}}`."""
    maximise: Name | None = None
    """The metric to make as large as possible."""
    minimise: Name | None = None
    """The metric to make as small as possible."""
    across_models: Literal["mean", "median", "worst"] = "mean"
    """How that metric is put together across the reference models."""
    margin: NonNegative = 0.0
    """Meet every standard by this many standard errors. With 0, the answer lies at the very edge of a standard, and
    about half of all fresh draws put it just outside."""

    @model_validator(mode="after")
    def _has_goal(self) -> Self:
        self.exactly_one("maximise", "minimise")
        return self

    @property
    def goal(self) -> str:
        return self.maximise or self.minimise or ""

    def mismatches(self, procedures: Collection[str], metrics: Collection[str]) -> Faults:
        """Yield an error for each procedure or metric that the plan names and the study lacks."""
        for label in self.procedures:
            if label not in procedures:
                yield Fault(("procedures", label), unknown("procedure", label, procedures))
        if self.goal not in metrics:
            yield Fault(("maximise" if self.maximise else "minimise",), unknown("metric", self.goal, metrics))
