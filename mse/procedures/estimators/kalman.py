"""The estimator that smooths an index with a fixed-gain Kalman filter."""

from typing import Annotated, Literal

import numpy as np

from mse.config import Faults, ModelInfo, Name, Positive, real
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, survey_faults
from mse.procedures.data import Data, has_gaps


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
