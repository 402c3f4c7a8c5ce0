"""What the rules that set a harvest rate or an F have in common."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from mse.config import Positive, Proportion
from mse.config.quantities import Measures
from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data
from mse.procedures.threshold_checks import Mortality


def rate_at(f: float | Vector, natural_mortality: float | None) -> float | Vector:
    """The share of a fully selected biomass that F takes in a year, by Baranov's equation."""
    if natural_mortality is None:
        return -np.expm1(-f)
    z = f + natural_mortality
    return -np.expm1(-z) * f / z


class RateOrF(Rule):
    rate: Annotated[Proportion | None, Measures("harvest_rate")] = None
    """The TAC's share of the estimate."""
    f: Mortality | None = None
    """An F in place of `rate`, which is then 1 - exp(-F).

    It may be a number such as 0.2, or a level such as `0.5 FMSY`.
    """
    max_f: Mortality | None = None
    """A cap on `f`, as in the Lenfest rule."""
    natural_mortality: Annotated[Positive | None, Measures("natural_mortality")] = None
    """With `f`, the assumed M in Baranov's equation.

    TAC = F / (F + M) x (1 - exp(-F - M)) x estimate.
    """

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        self.exactly_one("rate", "f")
        self.at_most_one("rate", "max_f")
        self.at_most_one("rate", "natural_mortality")
        return self

    @property
    def gives_f(self) -> bool:
        return self.f is not None

    def share(self, estimate: Vector, data: Data) -> float | Vector:
        """Return the share of the full rate or F that applies at this estimate."""
        return 1.0

    def tac(self, estimate: Vector, data: Data) -> Vector:
        return self.harvest_rate(data, self.share(estimate, data)) * estimate

    def target_f(self, estimate: Vector, data: Data) -> Vector:
        return np.full(len(estimate), self.full_f(data) * self.share(estimate, data))

    def full_f(self, data: Data) -> float | Vector:
        assert self.f is not None
        f = data.resolve(self.f)
        return f if self.max_f is None else np.minimum(f, data.resolve(self.max_f))

    def harvest_rate(self, data: Data, part: float | Vector = 1.0) -> float | Vector:
        """The harvest rate at `part` of the full rate or F."""
        if self.f is not None:
            return rate_at(self.full_f(data) * part, self.natural_mortality)
        assert self.rate is not None
        return self.rate * part
