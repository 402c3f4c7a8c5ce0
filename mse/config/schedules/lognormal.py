"""What all lognormal errors and deviations share: their keys, and the moments of a history's residuals."""

from typing import Any

import numpy as np

from mse.config import Part, Positive
from mse.config.schedules.context import EvalContext
from mse.io.display.tables import counted
from mse.numerics.arrays import Array, Vector
from mse.numerics.streams import autocorrelated, multipliers

MOST_CORRELATION = 0.99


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


def moments(residuals: Array, context: EvalContext, spread: bool, correlation: bool) -> tuple[Vector, Vector, Vector]:
    """Return the mean, SD and lag-1 autocorrelation of `residuals` [year, replicate], which are NaN where missing.

    `spread` and `correlation` say whether the SD and the autocorrelation are needed. If so, too few years are an error.
    """
    seen = ~np.isnan(residuals)
    count, pairs = seen.sum(axis=0), (seen[1:] & seen[:-1]).sum(axis=0)
    least = 3 if spread or correlation else 1
    if count.min() < least:
        context.refuse(f"gives {counted(count.min(), 'year')} to estimate from, and needs at least {least}.")
    mean = np.nansum(residuals, axis=0) / count
    centred = np.where(seen, residuals - mean, 0)
    squares = np.square(centred).sum(axis=0)
    if correlation:
        context.require(pairs > 0, "has no two successive years, so give the autocorrelation")
        context.require(squares > 1e-20, "does not vary about the model, so give the autocorrelation")
    with np.errstate(divide="ignore", invalid="ignore"):
        # Without gaps this is the usual lag-1 estimate. With gaps it allows for the pairs that are missing.
        rho = (centred[1:] * centred[:-1]).sum(axis=0) / squares * (count - 1) / pairs
    return mean, np.sqrt(squares / np.maximum(count - 1, 1)), rho.clip(-MOST_CORRELATION, MOST_CORRELATION)
