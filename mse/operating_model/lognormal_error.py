"""Lognormal error, for surveys, reported catch and implementation."""

from typing import Any

import numpy as np

from mse.config import Correlation, Sigma, TableFile, real
from mse.config.idle import IdleKeys, Surroundings, autocorrelation_alone, noise_beside, options_without_draws
from mse.config.schedules.context import EvalContext
from mse.config.schedules.lognormal import LognormalOptions
from mse.config.schedules.tables import table_values
from mse.numerics.arrays import Array, Mask, Vector, every_year


class LognormalError(LognormalOptions):
    sigma: Sigma | None = None
    """The stationary SD of log error. Default: 0."""
    autocorrelation: Correlation | None = None
    """The correlation of successive errors. Default: 0."""
    errors: TableFile | None = None
    """Log multipliers by year, used as written instead of drawn ones."""

    def given_errors(self, context: EvalContext, needed: Mask | None = None) -> Array | None:
        """Return the multipliers of the `errors` table in `context.years`, [year, replicate or 1], or None if there is
        no table."""
        if self.errors is None:
            return None
        table = context.at("errors", by_age=False, bounds=real(least=-50, most=50))
        return every_year(np.exp(table_values(self.errors, table, needed))[:, 0], len(context.years))

    def multipliers(self, context: EvalContext) -> Array:
        """Return the given or drawn multipliers, [year, replicate or 1]."""
        given = self.given_errors(context)
        return self.drawn_errors(context, self.sigma, self.autocorrelation) if given is None else given

    def drawn_errors(self, context: EvalContext, sigma: Any, rho: Any, start: Vector | None = None) -> Array:
        """Draw the multipliers for `context.years`, [year, replicate or 1]."""
        if sigma is None:
            return np.ones((len(context.years), 1))
        return self.drawn(context.name, context, sigma, rho, start)

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        yield from self._idle_noise()
        if self.errors or self.sigma is None:
            yield from options_without_draws(self)

    def _idle_noise(self) -> IdleKeys:
        return noise_beside(self, "errors") if self.errors else autocorrelation_alone(self)
