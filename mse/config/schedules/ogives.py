"""Proportions by age, from curves in age, length or weight."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.config import Name, NonNegative, Number, OneOf, Part, Proportion, Whole
from mse.config.model_info import unknown
from mse.config.quantities import Measures
from mse.config.schedules.context import EvalContext
from mse.config.schedules.values import Values, over_lengths
from mse.numerics.arrays import Array

_MEASURES = {"a": "age", "l": "length", "w": "weight"}


def _logistic(x: Array, half: Any, most: Any) -> Array:
    return 1 / (1 + np.exp(np.minimum(-math.log(19) * (x - half) / (most - half), 700)))


def to_maximum_1(values: Array, context: EvalContext) -> Array:
    """Rescale `values` [year, age, replicate] to a maximum of 1 in each year."""
    largest = values.max(axis=1, keepdims=True)
    if not (largest > 0).all():
        context.refuse(f"is 0 at every age in {context.years[int(largest.min(axis=(1, 2)).argmin())]}.")
    return values / largest


class _Rising(Part):
    a50: Number | None = None
    """The age at 50%."""
    a95: Number | None = None
    """The age at 95%."""
    l50: Annotated[NonNegative | None, Measures("length")] = None
    """The length at 50%.

    The curve is averaged over a normal spread of lengths at each age.
    """
    l95: NonNegative | None = None
    """The length at 95%."""
    w50: NonNegative | None = None
    """The weight at 50%.

    The curve is read at the stock's mean weight at age.
    """
    w95: NonNegative | None = None
    """The weight at 95%."""
    from_age: Whole | None = None
    """The curve is 0 below this age. Maturity is always 0 at age 0."""

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        given = [
            f"{letter}{level}"
            for letter in _MEASURES
            for level in (50, 95)
            if getattr(self, f"{letter}{level}") is not None
        ]
        if len(given) != 2 or given[0][0] != given[1][0]:
            raise ValueError("needs one pair of keys: a50 and a95, l50 and l95, or w50 and w95.")
        return self

    @property
    def _letter(self) -> str:
        return next(letter for letter in _MEASURES if getattr(self, f"{letter}50") is not None)

    def height(self, x: Array) -> Array:
        return _logistic(x, getattr(self, f"{self._letter}50"), getattr(self, f"{self._letter}95"))

    def by_age(self, context: EvalContext) -> Array:
        half, most = (f"{self._letter}{level}" for level in (50, 95))
        context.require(getattr(self, most) > getattr(self, half), f"must be above {half}", most)
        youngest = max(self.from_age or 0, context.keys[0] == "maturity")
        return self._heights(context) * (context.age_column >= youngest)

    def _heights(self, context: EvalContext) -> Array:
        if self._letter == "a":
            return self.height(context.age_column)
        if self._letter == "w":
            return self.height(context.earlier("weight", "cannot be a curve in weight, as weight is not yet known."))
        return np.minimum(over_lengths(self.height, context), 1)


class Logistic(_Rising, Values):
    """A rising curve in age, length or weight x: 1 / (1 + 19^(-(x - x50) / (x95 - x50)))."""

    type: Literal["logistic"]
    asymptote: Proportion | None = None
    """The curve's final height. Default: 1."""

    def evaluate(self, context: EvalContext) -> Array:
        if self.asymptote is None:
            return self.by_age(context)
        if context.keys[-2:] == ("selectivity", "history"):
            context.refuse("does nothing to a selectivity, as its maximum is always 1.", "asymptote")
        return self.asymptote * self.by_age(context)


class Dome(_Rising, Values):
    """A rising times a falling logistic, rescaled to a maximum of 1."""

    type: Literal["dome"]
    d95: Number
    """The age, length or weight where it has fallen to 95%."""
    d50: Number
    """Where it has fallen to 50%."""

    def height(self, x: Array) -> Array:
        return super().height(x) * _logistic(x, self.d50, self.d95)

    def evaluate(self, context: EvalContext) -> Array:
        context.require(self.d50 > self.d95, "must be above d95", "d50")
        return to_maximum_1(self.by_age(context), context)


class BlendTerm(Part):
    """One term of a blend."""

    of: Name | None = None
    """`maturity`, or an earlier fleet's name for its selectivity."""
    values: OneOf[Values] | None = None
    """Any value by age instead."""
    share: NonNegative = 1
    """Its weight in the sum."""
    from_age: Whole | None = None
    """It is 0 below this age."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.exactly_one("of", "values")
        return self

    def evaluate(self, context: EvalContext) -> Array:
        if self.values is not None:
            values = self.values.evaluate(context.at("values"))
        else:
            fleets = {
                key.removeprefix("fleets.").removesuffix(".selectivity"): key
                for key in context.known
                if key.endswith(".selectivity")
            }
            choices = {"maturity": "maturity"} | fleets
            values = context.at("of").earlier(choices.get(str(self.of), ""), unknown("fleet", str(self.of), choices))
        return self.share * values * (context.age_column >= (self.from_age or 0))


class Blend(Values):
    """A weighted sum of selectivities and maturity, rescaled to a maximum of 1."""

    type: Literal["blend"]
    parts: Annotated[list[BlendTerm], Field(min_length=1)]
    """The terms."""

    def evaluate(self, context: EvalContext) -> Array:
        terms = [part.evaluate(context.at("parts", index)) for index, part in enumerate(self.parts)]
        return to_maximum_1(sum(terms[1:], terms[0]), context)
