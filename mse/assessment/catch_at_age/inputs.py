"""An assessment's data and assumptions in plain arrays, whether they came from files or from the loop.

Values by age are [replicate, year, age] and series are [replicate, year]. A replicate axis may have length 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from mse.numerics.arrays import Array, Mask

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


class LogisticAges(NamedTuple):
    """The multivariate logistic likelihood of a gear's age samples (Schnute and Richards 1995)."""

    pool_below: float
    sigma: float
    """The SD by which the residuals are divided."""

    def pooled(self, counts: Array) -> Array:
        """Pool `counts` [..., age] into bins, and return each bin's share at its oldest age, with 0 at other ages.

        Going up the ages, a bin ends at each share above `pool_below`. The remaining ages join the last bin.
        """
        shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)
        large = shares > self.pool_below
        ends = large & (np.cumsum(large, axis=-1) < large.sum(axis=-1, keepdims=True))
        ends[..., -1] = True
        return bin_totals(shares, ends)


def bin_totals(values: Array, ends: Mask) -> Array:
    """Sum `values` [..., age] within the bins that end where `ends` is true. The other ages get 0."""
    totals = np.array(values)
    for age in range(1, totals.shape[-1]):
        totals[..., age] += np.where(ends[..., age - 1], 0, totals[..., age - 1])
    return np.where(ends, totals, 0)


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
    logistic: LogisticAges | None = None
    """The likelihood of the age samples, if it is not multinomial. Only the proportions in `counts` then matter."""
    landed: Array | None = None
    """The number landed for each fish killed, where a fleet discards. Its age samples are of the landings."""
    catch_sigma: float = 0.0
    """The SD of a fleet's log catch. With 0, the catch is exact."""

    def peeled(self, years: int) -> Self:
        arrays = {name: getattr(self, name) for name in ("values", "weight", "availability", "counts", "landed")}
        return replace(self, **{name: array[:, :years] for name, array in arrays.items() if array is not None})


@dataclass(frozen=True, kw_only=True)
class SurveyIndex(Gear):
    timing: tuple[float, float]
    """The shares of F and of M that occur before the survey."""
    sigma: Array
    """[year]"""
    q: LognormalPrior | None = None
    analytic_q: bool = False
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
    mortality_trend: bool = False
    """Whether the drift is in the yearly change of log M, and not in log M itself."""
    ricker: bool
    r0: LognormalPrior | None
    steepness: LognormalPrior
    sigma: float
    autocorrelation: float
    biology_years: tuple[int, int]
    max_f: float
    unfished: bool
    """Whether the first year is the unfished equilibrium."""
    free_start: bool = False
    """Whether the first year's numbers, and the recruits spawned before it, are independent of R0."""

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
