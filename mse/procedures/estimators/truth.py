"""The two estimators that read the true state."""

import math
from itertools import chain, repeat
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from mse.config import Correlation, Fault, Faults, ModelInfo, NonNegative, Sigma, Whole, real
from mse.config.idle import IdleKeys, Surroundings, autocorrelation_alone
from mse.config.quantities import Quantity
from mse.io.display.tables import counted
from mse.numerics.arrays import Array, Vector
from mse.numerics.streams import lognormal
from mse.procedures.assessed import AssessedStock, YearAtAge, of_replicates
from mse.procedures.base import Estimator
from mse.procedures.data import Data, DataError, record_of, rows_of

_FADING_YEARS = 5


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class ReadsTruth(Estimator):
    reads_truth: ClassVar[bool] = True

    of: Literal["ssb", "biomass", "recruits"] = "ssb"
    """What is estimated."""
    lag: Whole = 0
    """How many years old the value is. At 0 it is this year's, as if no fishing followed the advice. Default: 0, or 1
    with an `intermediate_year`.
    """

    def true_value(self, data: Data) -> Vector:
        truth = record_of(data).truth
        if truth is None:
            raise DataError("this estimator reads the true state, which only a simulation has.")
        return truth(self.of, data.year - self.lag)[rows_of(data)].copy()

    def stock(self, data: Data) -> AssessedStock:
        """Return the numbers at age for a short-term forecast. Call it after `estimate`."""
        true_stock = record_of(data).true_stock
        assert true_stock is not None
        return of_replicates(true_stock(data.year - self.lag), rows_of(data))

    def faults(self, model_info: ModelInfo) -> Faults:
        if self.lag > len(model_info.history):
            yield Fault(
                ("lag",), f"reaches back beyond the history, which has {counted(len(model_info.history), 'year')}."
            )

    @property
    def gives(self) -> Quantity:
        return Quantity(self.of)


class Perfect(ReadsTruth):
    """The true value, without error.

    It shows the best that a rule could do.
    """

    type: Literal["perfect"]

    def estimate(self, data: Data) -> Vector:
        return self.true_value(data)


class Shortcut(ReadsTruth):
    """The true value, with an assessment's bias and lognormal error."""

    type: Literal["shortcut"]
    sigma: NonNegative
    """The stationary SD of log error."""
    autocorrelation: Correlation = 0.0
    """The error's correlation from year to year.

    It is yearly whatever the interval of advice.
    """
    bias: Annotated[float, real(above=-1, below=1)] = 0.0
    """The mean relative error. At 0.2, estimates are 20% too high."""
    retrospective_bias: Annotated[float, real(above=-1, below=5)] | None = None
    """Mohn's rho: further relative error in the latest year, fading over five earlier years."""
    sigma_at_age: Annotated[tuple[Sigma, ...], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    """For a short-term forecast, the SD of further, independent log error at each age.

    In a list, which starts at the youngest age, the last value serves for all older ages.
    """

    def estimate(self, data: Data) -> Vector:
        estimate = self.true_value(data) * (1 + self.bias) * lognormal(self._error(data), self.sigma)
        return estimate if self.retrospective_bias is None else estimate * (1 + self.retrospective_bias)

    def stock(self, data: Data) -> AssessedStock:
        """An assessment that overestimates the numbers underestimates F, since it knows the catch."""
        true = super().stock(data)
        latest = lognormal(data.state["shortcut.error"], self.sigma) * (1 + (self.retrospective_bias or 0))

        def error(year: int) -> Vector:
            return (1 + self.bias) * latest ** np.clip(1 - (true.year - year) / _FADING_YEARS, 0, 1)

        def at_age(year: int) -> YearAtAge:
            true_year = true.at_age(year)
            fleets = {
                name: fleet._replace(fishing=fleet.fishing / error(year)) for name, fleet in true_year.fleets.items()
            }
            return true_year._replace(fleets=fleets)

        by_age = self._errors_at_age(data)
        recruits = true.recruits * [error(true.year - back) for back in reversed(range(len(true.recruits)))]
        recruits[-1] *= by_age[0]
        return true._replace(
            numbers=true.numbers * error(true.year) * by_age,
            recruits=recruits,
            at_age=at_age,
            fishing_mortality=lambda year: true.fishing_mortality(year) / error(year),
        )

    def _errors_at_age(self, data: Data) -> Array:
        """Return the multipliers [age, replicate]."""
        if self.sigma_at_age is None:
            return np.ones((1, 1))
        sigmas = chain(self.sigma_at_age, repeat(self.sigma_at_age[-1]))
        return np.array(
            [
                lognormal(self._process(data, f"assessment/age {age}", f"shortcut.age {age}", sigma), sigma)
                for age, sigma in zip(data.ages, sigmas, strict=False)
            ]
        )

    def _error(self, data: Data) -> Vector:
        return self._process(data, "assessment", "shortcut", self.sigma)

    def _process(self, data: Data, stream: str, key: str, sigma: float) -> Vector:
        # The process runs through the years without advice too, so that the interval changes no year's error.
        error, done = data.state.get(f"{key}.error"), data.state.get(f"{key}.year", 0)
        now, rho = data.year - data.first_year + 1, self.autocorrelation
        record = record_of(data)
        if not done:  # Drawing all years at once is faster.
            record.streams.normal(stream, range(1, record.years.stop - data.first_year + 1))
        for draw in record.streams.normal(stream, range(done + 1, now + 1)):
            fresh = sigma * draw[rows_of(data)]
            error = fresh if error is None else rho * error + math.sqrt(1 - rho**2) * fresh
        data.state[f"{key}.error"], data.state[f"{key}.year"] = error, now
        return data.state[f"{key}.error"]

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        if self.sigma_at_age and len(self.sigma_at_age) > len(model_info.ages):
            yield Fault(("sigma_at_age",), f"has {len(self.sigma_at_age)} values, for {len(model_info.ages)} ages.")

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        return autocorrelation_alone(self)
