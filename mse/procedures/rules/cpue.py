"""The rule that follows both the slope of a CPUE index and its distance from a target."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from mse.config import Count, Faults, ModelInfo, NonNegative, Positive, whole
from mse.numerics.arrays import Array, Vector
from mse.procedures.base import survey_faults
from mse.procedures.data import Data, DataError, row_means
from mse.procedures.rules.empirical import EmpiricalRule, Terms, latest_years, mean, total
from mse.procedures.rules.index_rules import last_observed, last_open_tac


class Cpue(EmpiricalRule):
    """The last TAC x (1 + ka x slope + kb x (index - target)).

    It was tested for the IOTC (Rosa et al. 2021).
    """

    starts_from_last_tac: ClassVar[bool] = True

    type: Literal["cpue"]
    target: Positive
    """The target, in the units of the index.

    The distance from it is a difference, not a ratio.
    """
    window: Annotated[int, whole(least=2)] = 5
    """How many latest years give the log index's slope and the mean index."""
    k1: NonNegative = 0.2
    """The gain ka on a rising slope."""
    k2: NonNegative = 0.2
    """The gain ka on a falling slope."""
    k3: NonNegative = 0.2
    """The gain kb above the target."""
    k4: NonNegative = 0.2
    """The gain kb below the target."""
    baseline_of: Count | None = None
    """First divide the index by the mean of this many of the history's last values."""

    @property
    def anchored(self) -> bool:  # type: ignore[override]
        return self.baseline_of is not None

    def advice(self, data: Data, terms: Terms) -> Vector:
        recent = latest_years(self.index(data), self.window, f"the survey {self.survey}")
        if self.baseline_of is not None:
            baseline = self.kept(data, "baseline", lambda: self._baseline(data))
            recent = recent / terms.add("baseline", "the index is divided by this", baseline)[:, None]
        slope = terms.add("slope", f"of the log index over {self.window} years", self._log_slope(recent))
        index = terms.add("index", f"the mean over {self.window} years", mean(recent, "the index has no value."))
        ka = np.where(slope > 0, self.k1, self.k2)
        kb = np.where(index > self.target, self.k3, self.k4)
        change = terms.add("change", "1 + ka slope + kb (index - target)", 1 + ka * slope + kb * (index - self.target))
        return last_open_tac(data) * change.clip(0, np.inf)

    def _baseline(self, data: Data) -> Vector:
        assert self.baseline_of is not None
        history = self.index(data)[:, : data.first_year - int(data.years[0])]
        baseline = row_means(np.take_along_axis(history, last_observed(history, self.baseline_of, self.survey), 1))
        if not baseline.all():
            raise DataError(f"the baseline of {self.survey} is 0.")
        return baseline

    def _log_slope(self, recent: Array) -> Vector:
        if (recent <= 0).any():
            raise DataError(f"{self.survey} has a value of 0 or less, so its logarithm has no slope.")
        years = np.where(np.isnan(recent), np.nan, np.arange(self.window))
        years -= mean(years, "the index has no value.")[:, None]
        if not (spread := total(years * years)).all():
            raise DataError(f"{self.survey} has only one value in its last {self.window} years, so it has no slope.")
        return total(years * np.log(recent)) / spread

    def faults(self, model_info: ModelInfo) -> Faults:
        return survey_faults(model_info, self.survey, max(2, self.baseline_of or 0))
