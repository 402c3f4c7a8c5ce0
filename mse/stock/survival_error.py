"""Process error on survival, as in the assessment model SAM."""

import numpy as np

from mse.config import real
from mse.numerics.arrays import Array
from mse.schedules.context import EvalContext
from mse.schedules.lognormal import LognormalOptions, normal_by_age
from mse.schedules.schedule import AmountByAge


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
