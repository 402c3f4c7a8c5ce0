"""The estimator that averages the latest values of an index."""

from typing import Literal

from mse.config import Count, Faults, ModelInfo, Name, Positive
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, survey_faults
from mse.procedures.data import Data, row_means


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
