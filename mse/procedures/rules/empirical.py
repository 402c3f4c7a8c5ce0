"""What the empirical rules are made of: a lag in the data, windows of years, and values kept from first use."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from mse.config import Name, Whole
from mse.numerics.arrays import Array, Vector
from mse.procedures.base import Component, Rule
from mse.procedures.data import Data, DataError


class Terms(list[Component]):
    """The terms of a rule's equation, in the order in which they are worked out."""

    def add(self, name: str, how: str, values: float | Vector) -> Vector:
        self.append(Component(name, how, values))
        return np.asarray(values)


class EmpiricalRule(Rule):
    """A rule that works from a survey's index, with no estimate of biomass, and can show each of its terms."""

    needs_estimate: ClassVar[bool] = False

    survey: Name
    """The survey's name."""
    lag: Whole | None = None
    """Advice for year y uses data up to y - lag. Default: all reported."""

    @abstractmethod
    def advice(self, data: Data, terms: Terms) -> Vector:
        """Return the TAC, and add each term of its equation to `terms`."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        return self.advice(data, Terms())

    def components(self, data: Data) -> list[Component]:
        self.advice(data, terms := Terms())
        return terms

    def usable(self, series: Array) -> Array:
        """Return a series, [replicate, year, ...], without the years that the lag hides."""
        if not self.lag:
            return series
        if series.shape[1] <= self.lag:
            raise DataError(f"a lag of {self.lag} years leaves no data.")
        return series[:, : -self.lag]

    def index(self, data: Data) -> Array:
        return self.usable(data.index[self.survey])

    def kept(self, data: Data, name: str, first: Callable[[], Array]) -> Array:
        """Return a value that is worked out when the rule is first used, and then kept."""
        key = f"{self.type} {name}"  # type: ignore[attr-defined]
        if key not in data.state:
            data.state[key] = first()
        return np.asarray(data.state[key])


def latest_years(series: Array, n: int, what: str) -> Array:
    """Return the `n` calendar years of [replicate, year] that end with the latest value. Gaps stay NaN."""
    seen = ~np.isnan(series)
    last = series.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    if not seen.any(axis=1).all():
        raise DataError(f"{what} has no value that the rule can use.")
    if (last - seen.argmax(axis=1) + 1 < n).any():
        raise DataError(f"the rule needs {what} to span {n} years, and it spans fewer.")
    return np.take_along_axis(series, last[:, None] + np.arange(1 - n, 1), axis=1)


def in_years(series: Array, span: tuple[int, int], data: Data, key: str) -> Array:
    """Return [replicate, year] with NaN outside a span of years, all of which the data must have reached."""
    years = data.years[: series.shape[1]]
    if span[0] < years[0] or span[1] > min(years[-1], data.year - 1):
        reached = f"{years[0]} to {min(years[-1], data.year - 1)}"
        raise DataError(f"{key} must lie within the years that the advice for {data.year} can use, {reached}.")
    return np.where((years >= span[0]) & (years <= span[1]), series, np.nan)


def total(values: Array) -> Array:
    """Sum over the last axis, passing over gaps. NumPy's sum would add a single replicate in another order."""
    return np.nancumsum(values, axis=-1)[..., -1]


def mean(values: Array, if_none: str) -> Vector:
    """Return the means of [replicate, year], passing over gaps. `if_none` is the error where there is no value."""
    count = (~np.isnan(values)).sum(axis=1)
    if not count.all():
        raise DataError(if_none)
    return np.asarray(total(values) / count)
