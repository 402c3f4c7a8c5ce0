"""The keys that all lognormal errors and deviations share: their bias correction and their trimming."""

from typing import Any

import numpy as np

from mse.config import Part, Positive
from mse.numerics.arrays import Array, Vector
from mse.numerics.streams import autocorrelated, multipliers
from mse.schedules.context import EvalContext


class LognormalOptions(Part):
    bias_correction: bool | None = None
    """If true, the drawn multipliers have a mean of 1, and if false a median of 1. Default: `true`."""
    trim: Positive | None = None
    """Cap drawn log values at this many SDs."""

    def correction(self, sigma: Any) -> Any:
        """Return what is subtracted from a normal deviation with SD `sigma` to give a log multiplier."""
        if self.bias_correction is False:
            return 0.0
        if self.trim is None:
            return sigma**2 / 2
        from scipy.special import ndtr

        limit = np.minimum(self.trim, 30)  # Nothing lies beyond this, and cosh would overflow.
        inside = np.exp(sigma**2 / 2) * (ndtr(limit - sigma) - ndtr(-limit - sigma))
        return np.log(inside + 2 * ndtr(-limit) * np.cosh(limit * sigma))

    def from_deviations(self, x: Array, sigma: Any) -> Array:
        """Turn normal deviations with SD `sigma` into multipliers."""
        trimmed = x if self.trim is None else x.clip(-self.trim * sigma, self.trim * sigma)
        return np.exp(trimmed - self.correction(sigma))

    def drawn(self, name: str, context: EvalContext, sigma: Any, rho: Any, start: Vector | None = None) -> Array:
        """Draw the multipliers of an AR(1) process for `context.years`, [year, replicate]. Do not write to them."""
        sigma, rho = (0.0 if value is None else value for value in (sigma, rho))
        if self.bias_correction is not False and self.trim is None:
            return multipliers(context.streams, name, context.steps, sigma, rho, start)
        return self.from_deviations(autocorrelated(context.streams, name, context.steps, sigma, rho, start), sigma)


def normal_by_age(name: str, steps: range, context: EvalContext) -> Array:
    """Standard normal draws, [year, age, replicate]. Seasons, areas and sexes share the draw of their age."""
    rows = context.age_column.ravel().astype(int) - context.ages[0]
    return np.stack([context.streams.normal(f"{name} at age {age}", steps) for age in context.ages], axis=1)[:, rows]
