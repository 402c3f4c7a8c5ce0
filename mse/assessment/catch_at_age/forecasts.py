"""Forecasts of recruitment in the year being advised, for which there are usually no data."""

from typing import Literal, NamedTuple

import numpy as np

from mse.config import Fault, Faults, ModelInfo, Typed, Whole
from mse.numerics.arrays import Array, Mask, Vector
from mse.procedures.data import Data
from mse.procedures.threshold_checks import Biomass


class Outlook(NamedTuple):
    """A fit whose last year is the one being advised."""

    numbers: Array
    """[replicate, year, age]"""
    expected: Vector
    """That year's recruits as the stock-recruit curve predicts them."""
    surveyed: Mask
    """Whether a survey has already seen that year, [replicate]."""
    last_ssb: Vector
    """The SSB that the year before would have had without its fishing."""
    maturity: Array
    """[replicate, age]"""


class Forecast(Typed):
    """How the catch-at-age estimator forecasts recruitment."""

    def numbers(self, outlook: Outlook, data: Data) -> Array:
        """Return the numbers at the start of the year being advised, [replicate, age]."""
        numbers = outlook.numbers[:, -1].copy()
        numbers[:, 0] = np.where(outlook.surveyed, numbers[:, 0], outlook.expected)
        return numbers


class OnTheCurve(Forecast):
    """Recruits follow the fitted curve, unless a survey with lag 0 observed the year."""

    type: Literal["curve"]


class PoorAverageGood(Forecast):
    """The mean of the lowest, middle or highest third of past recruitments (Schweigert 2005).

    See its section 4. It is poor if last year's SSB before fishing was below `cutoff`; otherwise good if the last two
    were in the highest third; and otherwise average.
    """

    type: Literal["poor_average_good"]
    cutoff: Biomass
    """Recruitment is poor if last year's SSB was below this, such as `0.25 estimated_B0`."""
    age: Whole | None = None
    """The age at which fish count as recruits. Default: the first at which half are mature."""

    def faults(self, model_info: ModelInfo) -> Faults:
        if self.age is not None and self.age not in model_info.ages[:-1]:
            yield Fault(("age",), f"must be at least {model_info.ages.start}, and below the plus group.")
        if len(model_info.history) < 3:
            yield Fault((), "needs at least 3 years of history.")

    def numbers(self, outlook: Outlook, data: Data) -> Array:
        numbers, rows = super().numbers(outlook, data), np.arange(len(outlook.numbers))
        half_mature = outlook.maturity >= outlook.maturity.max(axis=1, keepdims=True) / 2
        column = half_mature.argmax(axis=1) if self.age is None else self.age - data.ages[0]
        past = outlook.numbers[rows, :-1, column]
        ranked, third = np.sort(np.ascontiguousarray(past), axis=1), round(past.shape[1] / 3)
        poor, average, good = (part.mean(axis=1) for part in np.split(ranked, [third, -third], axis=1))
        twice_good = (past[:, -2:] >= ranked[:, -third, None]).all(axis=1)
        low = outlook.last_ssb < data.resolve(self.cutoff)
        numbers[rows, column] = np.where(low, poor, np.where(twice_good, good, average))
        return numbers
