"""Rules that work from a survey's index alone, with no estimate of biomass."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.config import Count, Fault, Faults, ModelInfo, Name, NonNegative, Positive, Proportion, whole
from mse.config.part import refusal
from mse.numerics.arrays import Array, Integers, Vector
from mse.procedures.base import Rule, survey_faults
from mse.procedures.data import Data, DataError, in_place_of_tac, managed_catch, row_means
from mse.procedures.threshold_checks import Tac

_SAME = 1e-9
"""Values that differ by less than this share differ only by rounding."""


class _IndexRule(Rule):
    needs_estimate: ClassVar[bool] = False

    survey: Name
    """The survey's name."""


class IndexRatio(_IndexRule):
    """The last TAC times the ratio of the recent index to the earlier one. By default, it is the ICES 2-over-3 rule."""

    starts_from_last_tac: ClassVar[bool] = True

    type: Literal["index_ratio"]
    recent: Count = 2
    """How many latest observations are averaged."""
    earlier: Count = 3
    """How many before those are averaged."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        index = data.latest(self.survey, self.earlier + self.recent)
        before = row_means(index[:, : self.earlier])
        if not before.all():
            raise DataError(f"the earlier values of {self.survey} are all 0, so there is no ratio.")
        return last_open_tac(data) * row_means(index[:, self.earlier :]) / before

    def faults(self, model_info: ModelInfo) -> Faults:
        return survey_faults(model_info, self.survey, self.earlier + self.recent)


class IndexSlope(_IndexRule):
    """Islope: the last TAC x (1 + gain x the log index's yearly slope).

    It is from Geromont and Butterworth (2015).
    """

    starts_from_last_tac: ClassVar[bool] = True

    type: Literal["index_slope"]
    slope_of: Annotated[int, whole(least=2)] = 5
    """How many latest observations give the slope."""
    gain: Positive = 0.4
    """How strongly the TAC follows the slope."""

    def tac(self, estimate: Vector, data: Data) -> Vector:
        index = data.index[self.survey]
        columns = last_observed(index, self.slope_of, self.survey)
        values = np.take_along_axis(index, columns, axis=1)
        if values.min() <= 0:
            raise DataError(f"{self.survey} has a value of 0 or less, so its logarithm has no slope.")
        if (np.ptp(values, axis=1) <= _SAME * values[:, 0]).any():
            raise DataError(
                f"the last {self.slope_of} values of {self.survey} are all the same, as if copied forward. "
                "For a survey without error, `on_failure: keep` gives what a slope of 0 would."
            )
        years = columns - row_means(columns.astype(float))[:, None]
        slope = row_means(years * np.log(values)) / row_means(years * years)
        return last_open_tac(data) * (1 + self.gain * slope).clip(0, np.inf)

    def faults(self, model_info: ModelInfo) -> Faults:
        return survey_faults(model_info, self.survey, self.slope_of)


class IndexTarget(_IndexRule):
    """Itarget: the TAC follows the recent index between a limit and a target.

    It is from Geromont and Butterworth (2015).
    """

    anchored: ClassVar[bool] = True

    type: Literal["index_target"]
    mean_of: Count = 5
    """How many latest observations make the recent index."""
    baseline_of: Count = 10
    """How many of the history's last observations make the baseline."""
    limit: Positive = 0.8
    """The limit, as a multiple of the baseline. Below it, the TAC falls with the square of the index."""
    target: Positive = 1.5
    """The target, as a multiple of the baseline."""
    at_limit: Proportion = 0.5
    """The TAC at the limit, as a share of that at the target."""
    amount: Tac | None = Field(None, alias="tac")
    """The TAC at the target. Default: the mean catch under the TAC in the history's last `mean_of` years."""
    multiplier: NonNegative = 1.0
    """Scales the TAC at the target."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.target <= self.limit:
            raise refusal([Fault(("target",), f"must be above limit, which is {self.limit:g}.")])
        return self

    def tac(self, estimate: Vector, data: Data) -> Vector:
        past = slice(data.first_year - int(data.years[0]))
        history = data.index[self.survey][:, past]
        baseline = row_means(np.take_along_axis(history, last_observed(history, self.baseline_of, self.survey), 1))
        if not baseline.all():
            raise DataError(f"the baseline of {self.survey} is 0.")
        index = row_means(data.latest(self.survey, self.mean_of)) / baseline
        above = self.at_limit + (1 - self.at_limit) * (index - self.limit) / (self.target - self.limit)
        below = self.at_limit * np.square(index / self.limit)
        return self.multiplier * self._at_target(data, past) * np.where(index >= self.limit, above, below)

    def _at_target(self, data: Data, past: slice) -> float | Vector:
        if self.amount is not None:
            return data.resolve(self.amount)
        catch = managed_catch(data)[:, past][:, -self.mean_of :]
        if catch.shape[1] < self.mean_of or not ((mean := row_means(catch)) > 0).all():
            raise DataError(
                f"the {self.mean_of} years before {data.first_year} have no mean catch. Give the rule a tac."
            )
        return mean

    def faults(self, model_info: ModelInfo) -> Faults:
        return survey_faults(model_info, self.survey, max(self.mean_of, self.baseline_of))


def last_observed(index: Array, n: int, survey: str) -> Integers:
    """The columns of the last `n` observed values of [replicate, year], as [replicate, n]."""
    seen = ~np.isnan(index)
    if alike := bool((seen == seen[0]).all()):
        seen = seen[:1]
    if (count := int(seen.sum(axis=1).min())) < n:
        raise DataError(f"{n} values of the survey {survey} are needed, and it has {count}.")
    columns = np.argsort(seen, axis=1, kind="stable")[:, -n:]
    return np.broadcast_to(columns, (len(index), n)) if alike else columns


def last_open_tac(data: Data) -> Vector:
    """Return the latest TAC above 0, since a multiple of a zero TAC could never reopen the fishery."""
    last = data.last_tac
    if last.all():
        return last
    tac, catch = data.tac, in_place_of_tac(data)
    for column in reversed(range(tac.shape[1] - 2)):
        earlier = np.where(np.isnan(tac[:, column]), catch[:, column], tac[:, column])
        last = np.where(last > 0, last, earlier)
        if (last > 0).all():
            return last
    cure = "In a study, give the model an implementation.last_tac."
    raise DataError(f"this rule adjusts the last TAC, and there has been no TAC or catch above 0. {cure}")
