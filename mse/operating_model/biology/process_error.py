"""Two sources of process error: recruits drawn from an observed series, and error on survival as in SAM."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.config import Span, TableFile, real
from mse.config.schedules.context import EvalContext
from mse.config.schedules.lognormal import LognormalOptions, normal_by_age
from mse.config.schedules.schedule import AMOUNT, AmountByAge
from mse.config.schedules.tables import table_values, years_of
from mse.numerics.arrays import Array, Vector, total
from mse.operating_model.biology.recruitment import PlannedMultipliers, Recruitment

_OF_CURVES = ("r0", "b0", "depensation", "sigma", "autocorrelation", "bias_correction", "trim")
_OF_DEVIATIONS = ("from_history", "resample", "deviations")


class ObservedRecruits(Recruitment):
    """Recruits are drawn from a series, independently of SSB and of other years.

    The reference points take recruitment to be the mean of the draws at every SSB.
    """

    type: Literal["observed"]
    recruits: TableFile
    """Numbers at the first age, by year."""
    calendar_years: Span | None = None
    """The years to draw from. Default: all."""
    interpolate: bool = False
    """Also draw between the sorted values, as AGEPRO does.

    The draws then lie on the straight lines between them, as in AGEPRO's empirical distribution.
    """

    @model_validator(mode="after")
    def _has_no_curve(self) -> Self:
        self.refuse_keys((*_OF_CURVES, *_OF_DEVIATIONS), "the recruits are drawn from the observed series")
        return self

    def _sorted(self, context: EvalContext) -> tuple[Array, Vector]:
        """Return the sorted series, [value, replicate or 1], and the mean of the draws from it."""
        span = self.calendar_years
        years = range(span[0], span[1] + 1) if span else years_of(self.recruits, False)
        here = context.at("recruits", by_age=False, bounds=AMOUNT, years=years)
        values = np.sort(table_values(self.recruits, here)[:, 0], axis=0)
        here.require(values[-1] > 0, "must have a value above 0")
        here.require(len(values) > 1 or not self.interpolate, "needs at least 2 years to interpolate between")
        equally_likely = (values[1:] + values[:-1]) / 2 if self.interpolate else values
        return values, total(equally_likely, 0) / len(equally_likely)

    def parameters(self, spawners_per_recruit: Vector, context: EvalContext) -> list[Any]:
        mean = self._sorted(context)[1]
        return [mean, mean * spawners_per_recruit, 0, 1, 1e-300, 0]  # Beverton-Holt with a steepness of 1

    def planned(self, drawn_history: bool, reconstructed: bool, context: EvalContext) -> PlannedMultipliers:
        values, mean = self._sorted(context)

        def drawn(years: range) -> Array:
            position = context.streams.uniform("recruitment observed", context.at(years=years).steps)
            position *= len(values) - 1 if self.interpolate else len(values)
            row = position.astype(int)
            recruits = np.take_along_axis(values, row, axis=0)
            if self.interpolate:
                recruits += (position - row) * (np.take_along_axis(values, row + 1, axis=0) - recruits)
            return recruits / mean

        future = drawn(context.projection) * (1 if self.mean is None else self.mean)
        regime = super().planned(False, reconstructed, context).regime
        return PlannedMultipliers(drawn(context.history) if drawn_history else None, future, regime)


class SurvivalError(LognormalOptions):
    """Lognormal error on the survivors that start each projection year, independent among ages and years."""

    sigma: AmountByAge
    """The SD of log error, by the age reached.

    That of the first age is not used.
    """

    def multipliers(self, context: EvalContext) -> Array:
        """Return the multipliers of the numbers, [projection year, age, replicate]."""
        sigma = self.sigma.evaluate(context.at("sigma", bounds=real(least=0, most=5)), past_too=False).future
        context = context.at(years=context.projection)
        sigma = np.where(context.age_column > context.ages[0], sigma, 0)
        return self.from_deviations(sigma * normal_by_age(context.name, context.steps, context), sigma)
