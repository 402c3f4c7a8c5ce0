"""The estimators that use one index: its latest values, those plus the catch, or a Kalman filter."""

from typing import Annotated, Literal

import numpy as np

from mse.config import Count, Faults, ModelInfo, Name, Positive, real
from mse.config.quantities import Quantity
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, survey_faults
from mse.procedures.data import Data, DataError, has_gaps, row_means


class IndexMean(Estimator):
    """The mean of a survey's latest values."""

    type: Literal["index"]
    survey: Name
    """The survey's name."""
    mean_of: Count = 1
    """How many observed values to average.

    Years without a survey are passed over.
    """
    q: Positive = 1.0
    """The assumed catchability, which divides the index."""

    def estimate(self, data: Data) -> Vector:
        index = row_means(data.latest(self.survey, self.mean_of))
        return index if self.q == 1 else index / self.q

    def faults(self, model_info: ModelInfo) -> Faults:
        return survey_faults(model_info, self.survey, self.mean_of)

    @property
    def gives(self) -> Quantity:
        return Quantity("index", self.survey, factor=1 / self.q)


class IndexPlusCatch(IndexMean):
    """A survey's latest value plus that year's catch. The survey must follow the fishing.

    It is used for minor herring stocks (Schweigert 2005). With `mean_of`, the latest few sums are averaged.
    """

    type: Literal["index_plus_catch"]  # type: ignore[assignment]

    def estimate(self, data: Data) -> Vector:
        spawners = super().estimate(data)
        index, catch = data.index[self.survey], data.catch
        total, count = np.zeros((2, len(index)))
        for column in reversed(range(index.shape[1])):
            used = ~np.isnan(index[:, column]) & (count < self.mean_of)
            if np.isnan(catch[used, column]).any():
                year = data.years[column]
                raise DataError(f"the catch of {year} is needed, to add to that year's value of {self.survey}.")
            total += np.where(used, catch[:, column], 0)
            count += used
            if count.min() == self.mean_of:
                break
        return spawners + total / self.mean_of


class Kalman(Estimator):
    """A fixed-gain filter, B = B + gain (index - B).

    It starts at the first index of the history, and stands in for an assessment's lag behind the stock (Cleary et al.
    2010).
    """

    type: Literal["kalman"]
    survey: Name
    """The survey's name."""
    gain: Annotated[float, real(above=0, most=1)] = 0.5
    """The weight of each new value.

    A year without a survey leaves the estimate as it was.
    """
    q: Positive = 1.0
    """The assumed catchability, which divides the index."""

    def estimate(self, data: Data) -> Vector:
        index = data.index[self.survey]
        level, seen = data.state.get("kalman.level"), data.state.get("kalman.seen", 0)
        if level is None:
            level = np.full(len(index), np.nan)
        reported = index.shape[1] - data.surveys[self.survey].lag
        for column in range(seen, reported):
            observed = index[:, column]
            updated = level + self.gain * (observed - level)
            if has_gaps(updated):
                # One of the two is missing, and fmax gives the other.
                updated = np.where(np.isnan(updated), np.fmax(level, observed), updated)
            level = updated
        data.state["kalman.level"], data.state["kalman.seen"] = level, max(reported, 0)
        return level if self.q == 1 else level / self.q

    def faults(self, model_info: ModelInfo) -> Faults:
        return survey_faults(model_info, self.survey)

    @property
    def gives(self) -> Quantity:
        return Quantity("index", self.survey, factor=1 / self.q)
