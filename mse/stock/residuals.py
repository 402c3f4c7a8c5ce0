"""The mean, SD and autocorrelation of a history's log residuals, which the projection then uses."""

import numpy as np

from mse.display.tables import counted
from mse.numerics.arrays import Array, Vector
from mse.schedules.context import EvalContext

MOST_CORRELATION = 0.99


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
