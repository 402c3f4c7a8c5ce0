"""The two estimators that read the true state."""

import math
from typing import Annotated, ClassVar, Literal

from mse.config import Correlation, Fault, Faults, ModelInfo, NonNegative, Whole, real
from mse.numerics.arrays import Vector
from mse.numerics.streams import lognormal
from mse.procedures.base import Estimator
from mse.procedures.data import Data, DataError, record_of, rows_of


class _ReadsTruth(Estimator):
    reads_truth: ClassVar[bool] = True

    of: Literal["ssb", "biomass", "recruits"] = "ssb"
    """What is estimated."""
    lag: Whole = 0
    """How many years old the value is. At 0 it is this year's, as it would be with no fishing this year."""

    def true_value(self, data: Data) -> Vector:
        truth = record_of(data).truth
        if truth is None:
            raise DataError("this estimator reads the true state, which only a simulation has.")
        return truth(self.of, data.year - self.lag)[rows_of(data)].copy()

    def faults(self, model_info: ModelInfo) -> Faults:
        if self.lag > len(model_info.history):
            yield Fault(("lag",), f"reaches back beyond the history, which has {len(model_info.history)} year(s).")


class Perfect(_ReadsTruth):
    """Reads the truth, with no error. It shows the best that a rule could do."""

    type: Literal["perfect"]

    def estimate(self, data: Data) -> Vector:
        return self.true_value(data)


class Shortcut(_ReadsTruth):
    """Reads the truth, and adds the bias and the autocorrelated lognormal error of an assessment."""

    type: Literal["shortcut"]
    sigma: NonNegative
    """The stationary SD of the log error."""
    autocorrelation: Correlation = 0.0
    """The correlation of the log error from one year to the next, whatever the interval of advice."""
    bias: Annotated[float, real(above=-1, below=1)] = 0.0
    """The mean relative error: at 0.2, estimates are 20% too high."""

    def estimate(self, data: Data) -> Vector:
        return self.true_value(data) * (1 + self.bias) * lognormal(self._error(data), self.sigma)

    def _error(self, data: Data) -> Vector:
        # The process runs through the years without advice too, so that the interval changes no year's error.
        error, done = data.state.get("shortcut.error"), data.state.get("shortcut.year", 0)
        now, rho = data.year - data.first_year + 1, self.autocorrelation
        for draw in record_of(data).streams.normal("assessment", range(done + 1, now + 1)):
            fresh = self.sigma * draw[rows_of(data)]
            error = fresh if error is None else rho * error + math.sqrt(1 - rho**2) * fresh
        data.state["shortcut.error"], data.state["shortcut.year"] = error, now
        return data.state["shortcut.error"]
