"""Numbers that differ among replicates. Any real number of an operating model may be one of these."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.config import Number, Part, Positive, TableFile, Typed, real
from mse.config.part import branches
from mse.config.schedules.context import EvalContext
from mse.config.schedules.tables import rows_by_replicate
from mse.numerics.arrays import Array, Vector

_FARTHEST = 7.0
"""Draws are clipped at this many standard deviations. Fewer than one in a hundred billion would lie beyond it."""


class Distribution(Typed):
    """One value per replicate, for all years. Keys are drawn independently."""

    default_type = "draws"

    @abstractmethod
    def draw(self, context: EvalContext) -> Vector:
        """Draw one value for each replicate."""

    @abstractmethod
    def refuse_beyond(self, bounds: real) -> None:
        """Raise `ValueError` if it can give a value outside these bounds."""


class _Parametric(Distribution):
    def draw(self, context: EvalContext) -> Vector:
        return self.from_normal(context.streams.normal(context.name, range(1))[0].clip(-_FARTHEST, _FARTHEST))

    @abstractmethod
    def from_normal(self, z: Array) -> Array:
        """Return the values at the same quantiles as the standard normal values `z`."""

    def refuse_beyond(self, bounds: real) -> None:
        for end, cure in zip(self.from_normal(np.array([-_FARTHEST, _FARTHEST])), ("min", "max"), strict=True):
            if not bounds.allows(end):
                raise ValueError(
                    f"must be {bounds}, but this distribution can give {end:.3g}. Give it a {cure} within that."
                )


class _Truncated(_Parametric):
    min: Number | None = None
    """Truncate below this."""
    max: Number | None = None
    """Truncate above this."""

    @abstractmethod
    def untruncated(self, z: Array) -> Array:
        """Return the values at the same quantiles as `z`, before truncation."""

    @abstractmethod
    def normal_score(self, value: float) -> float:
        """Return the `z` for which `untruncated` gives this value."""

    def from_normal(self, z: Array) -> Array:
        if self.min is None and self.max is None:
            return self.untruncated(z)
        from scipy.special import ndtr, ndtri

        low = 0.0 if self.min is None else ndtr(self.normal_score(self.min))
        high = 1.0 if self.max is None else ndtr(self.normal_score(self.max))
        if not high - low > 1e-4:
            raise ValueError("has next to nothing between its min and its max.")
        values = self.untruncated(ndtri(low + (high - low) * ndtr(z)).clip(-_FARTHEST, _FARTHEST))
        return np.clip(values, self.min, self.max)


class Normal(_Truncated):
    """A normal distribution."""

    type: Literal["normal"]
    mean: Number
    """The mean before truncation."""
    sd: Positive
    """The SD before truncation."""

    def untruncated(self, z: Array) -> Array:
        return self.mean + self.sd * z

    def normal_score(self, value: float) -> float:
        return (value - self.mean) / self.sd


class Lognormal(_Truncated):
    """A lognormal distribution, given by its mean or its median."""

    type: Literal["lognormal"]
    mean: Positive | None = None
    """The arithmetic mean before truncation."""
    median: Positive | None = None
    """The median before truncation."""
    sigma: Positive
    """The SD of the log."""

    @model_validator(mode="after")
    def _one_centre(self) -> Self:
        self.exactly_one("mean", "median")
        return self

    @property
    def _centre(self) -> float:
        return math.log(self.mean) - self.sigma**2 / 2 if self.mean else math.log(self.median or 1)

    def untruncated(self, z: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self._centre + self.sigma * z)

    def normal_score(self, value: float) -> float:
        return (math.log(value) - self._centre) / self.sigma if value > 0 else -math.inf


class Uniform(_Parametric):
    """All values are equally likely."""

    type: Literal["uniform"]
    min: Number
    """The lower limit."""
    max: Number
    """The upper limit."""

    def from_normal(self, z: Array) -> Array:
        from scipy.special import ndtr

        if self.min > self.max:
            raise ValueError("has a min above its max.")
        return self.min + (self.max - self.min) * ndtr(z)


class Beta(_Parametric):
    """A beta distribution between any limits."""

    type: Literal["beta"]
    mean: Number
    """The mean."""
    sd: Positive
    """The standard deviation."""
    min: Number = 0
    """The lower limit."""
    max: Number = 1
    """The upper limit."""

    def from_normal(self, z: Array) -> Array:
        from scipy.special import betaincinv, ndtr

        if not self.min < self.mean < self.max:
            raise ValueError("needs a mean between its min and its max.")
        spread = (self.mean - self.min) * (self.max - self.mean)
        if self.sd**2 >= spread:
            raise ValueError(f"needs an sd below {math.sqrt(spread):.3g}, the most that its mean and limits allow.")
        width, size = self.max - self.min, spread / self.sd**2 - 1
        centre = (self.mean - self.min) / width
        return self.min + width * betaincinv(centre * size, (1 - centre) * size, ndtr(z)).clip(1e-12, 1 - 1e-12)


class Draws(Distribution):
    """A column of draws, as from a posterior. Replicate i takes row i, so rows stay together."""

    type: Literal["draws"] = "draws"
    table: TableFile
    """The table, with `column` beside it.

    Its rows are taken in order, or by its `replicate` column if it has one.
    """

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("table"), str):
            choice = {key: value[key] for key in ("table", "sheet", "where", "column") if key in value}
            return {key: item for key, item in value.items() if key not in choice} | {"table": choice}
        return value

    def refuse_beyond(self, bounds: real) -> None:
        """Each value is checked when it is read, and named by its line."""

    def draw(self, context: EvalContext) -> Vector:
        table, column = self.table.table, self.table.choice.column or "value"
        values = table.numbers(column)
        table.refuse(column, np.isnan(values), lambda _: f"but {context.name} needs a number")
        table.refuse(column, ~context.bounds.allows(values), lambda _: f"but {context.name} must be {context.bounds}")
        return values[rows_by_replicate(self.table, context)]


@dataclass(frozen=True)
class Uncertain:
    """Takes the place of a number in a part until `realised` draws it."""

    distribution: Distribution
    bounds: real

    @classmethod
    def parse(cls, value: Any, bounds: real, context: dict[str, Any]) -> "Uncertain":
        if "type" not in value and "table" not in value:
            raise ValueError(f"must be a number, or have one of the types {', '.join(Distribution.members)}.")
        distribution = Distribution.choose(value, {"tables": context["tables"]})
        distribution.refuse_beyond(bounds)
        return cls(distribution, bounds)

    def written(self, context: Any) -> Any:
        return self.distribution.written(context)


def realised(value: Any, context: EvalContext, keys: tuple[str | int, ...] = ()) -> Any:
    """Return `value` with a vector of draws for each uncertain number in it. If it has none, return the same object."""
    if isinstance(value, Uncertain):
        return value.distribution.draw(context.at(*keys, bounds=value.bounds))
    changed = {
        key: drawn for key, child in branches(value) if (drawn := realised(child, context, (*keys, key))) is not child
    }
    if not changed:
        return value
    if isinstance(value, Part):
        names = {field.alias or name: name for name, field in type(value).model_fields.items()}
        return value.model_copy(update={names[str(key)]: drawn for key, drawn in changed.items()})
    if isinstance(value, dict):
        return value | changed
    return type(value)(changed.get(index, item) for index, item in enumerate(value))
