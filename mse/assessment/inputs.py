"""An assessment's data and assumptions in plain arrays, whether they came from files or from the loop.

Values by age are [replicate, year, age] and series are [replicate, year]. A replicate axis may have length 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from mse.numerics.arrays import Array

Shape: TypeAlias = Literal["logistic", "dome"]

MOST_YEARS, MOST_AGES, MOST_GEARS = 300, 100, 40


class LognormalPrior(NamedTuple):
    """A lognormal prior on a positive number. A `cv` of 0 fixes the number."""

    median: float
    cv: float = 0.0

    @property
    def sigma(self) -> float:
        """The SD of the log."""
        return float(np.sqrt(np.log1p(self.cv**2)))


@dataclass(frozen=True, kw_only=True)
class Gear:
    """A fleet or a survey."""

    values: Array
    """Its catch or its index, NaN in a gap."""
    weight: Array
    """What one fish adds to that value."""
    availability: Array
    """The known part of its selectivity."""
    shape: Shape | None = None
    """The type of curve for the estimated part of its selectivity."""
    counts: Array | None = None
    """The numbers of aged fish, scaled to the effective sample size. They are 0 in a year without a sample."""

    def peeled(self, years: int) -> Self:
        arrays = {name: getattr(self, name) for name in ("values", "weight", "availability", "counts")}
        return replace(self, **{name: array[:, :years] for name, array in arrays.items() if array is not None})


@dataclass(frozen=True, kw_only=True)
class SurveyIndex(Gear):
    timing: tuple[float, float]
    """The shares of F and of M that occur before the survey."""
    sigma: Array
    """[year]"""
    q: LognormalPrior | None = None
    bias_corrected: bool = True
    fleet: str | None = None
    """The fleet whose selectivity curve the survey shares."""

    def peeled(self, years: int) -> Self:
        return replace(super().peeled(years), sigma=self.sigma[:years])

    @property
    def bias(self) -> Array:
        """How far the median log index lies below log(q x quantity), [year]."""
        return self.bias_corrected * self.sigma**2 / 2


@dataclass(frozen=True, kw_only=True)
class AssessmentInputs:
    years: range
    ages: range
    fleets: Mapping[str, Gear]
    surveys: Mapping[str, SurveyIndex]
    maturity: Array
    fecundity: Array
    spawning_time: tuple[float, float]
    mortality: Array
    """M before its estimated multiplier."""
    mortality_cv: float
    mortality_drift: float
    """The SD of the yearly change in log M."""
    mortality_spacing: float
    ricker: bool
    r0: LognormalPrior | None
    steepness: LognormalPrior
    sigma: float
    autocorrelation: float
    biology_years: tuple[int, int]
    max_f: float
    unfished: bool
    """Whether the first year is the unfished equilibrium."""

    @property
    def gears(self) -> dict[str, Gear]:
        return {**self.fleets, **self.surveys}

    def peeled(self, count: int) -> Self:
        """Return the inputs without their last `count` years."""
        years = self.years[: len(self.years) - count]
        return replace(
            self,
            years=years,
            fleets={name: fleet.peeled(len(years)) for name, fleet in self.fleets.items()},
            surveys={name: survey.peeled(len(years)) for name, survey in self.surveys.items()},
            biology_years=(min(self.biology_years[0], years[-1]), min(self.biology_years[1], years[-1])),
            **{name: getattr(self, name)[:, : len(years)] for name in ("maturity", "fecundity", "mortality")},
        )
