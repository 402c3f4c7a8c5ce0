"""A finished assessment, and the warnings about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.assessment.known_values import listed_years
from mse.conditioning.fit.catch_at_age.data import FitData
from mse.conditioning.fit.catch_at_age.optimum import STARTS, Optimum, States
from mse.conditioning.fit.catch_at_age.weighting import LEAST_AGE_SIGMA
from mse.conditioning.fit.driver import Assessment, far_from_priors, lone_start
from mse.numerics.arrays import Array


@dataclass(frozen=True)
class FitResult(Assessment[Optimum]):
    draws: States
    source: FitData
    settled: bool
    """Whether the estimated data weights converged."""

    def warnings(self) -> Iterator[str]:
        yield from self.source.warnings
        optimum, inputs = self.optimum, self.optimum.model.inputs
        if optimum.failure:
            return
        if not self.settled:
            yield "The estimated SDs and sample sizes did not settle. Fix some of them."
        yield from lone_start(optimum.agreeing, STARTS)
        if years := optimum.years_above(inputs.max_f):
            cause = "That limit, and not the data, keeps the stock from being smaller."
            yield f"F is at max_f in {listed_years(years)}. {cause}"
        yield from self._far_from_priors()
        yield from self._size_is_unknown("A prior on some survey's q would help.")
        if not (
            inputs.r0
            or any(survey.q for survey in inputs.surveys.values())
            or any(gear.counts is not None and gear.counts.any() for gear in inputs.gears.values())
        ):
            yield (
                "No ages are sampled and every q is free, so the size of the stock may be wrong by much more than its "
                "standard error. Give some survey's q a value or a prior."
            )
        for name, survey in inputs.surveys.items():
            if (spread := root_mean_square(optimum.states.residuals(name) / survey.sigma)[0]) > 1.5:
                yield f"The residuals of {name} are {spread:.1f} times its sigma, so the standard errors are too small."
        for name, fleet in inputs.fleets.items():
            reported = np.where(fleet.values[0] > 0, fleet.values[0], np.nan)
            missed = np.abs(np.log(optimum.states.catch(name)[0] / reported)) > 3 * fleet.catch_sigma
            if fleet.catch_sigma and (years := [inputs.years[row] for row in np.flatnonzero(missed)]):
                yield f"The fitted catch of {name} is more than 3 SDs from the reported one in {listed_years(years)}."
        for name, gear in inputs.gears.items():
            if gear.logistic and gear.logistic.sigma <= LEAST_AGE_SIGMA:
                yield f"The ages of {name} are fitted almost exactly, and so cannot set their own SD. Give a size."
        yield from super().warnings()

    def _far_from_priors(self) -> Iterator[str]:
        model, inputs = self.optimum.model, self.optimum.model.inputs
        scores = np.abs(self.optimum.theta - model.prior_mean)[0] / np.where(model.prior_sd > 0, model.prior_sd, np.inf)
        yield from far_from_priors(model.labels, scores)
        multiples = self.optimum.states.stock.mortality[0, :, 0] / inputs.mortality[0, :, 0]
        if abs(np.log(multiples[row := int(np.abs(np.log(multiples)).argmax())])) > np.log(3):
            yield (
                f"M in {inputs.years[row]} is {multiples[row]:.2g} times its prior's median. "
                "If that is not credible, lower its cv or its drift."
            )


def root_mean_square(residuals: Array) -> Array:
    """Return the root mean square [set] of `residuals` [set, year], which are NaN in gaps."""
    return np.sqrt(np.nanmean(residuals**2, axis=1))


def autocorrelation(residuals: Array) -> Array:
    """Return the lag-1 autocorrelation [set] of `residuals` [set, year] about their mean, or 0 if they are too few."""
    centred = residuals - np.nanmean(residuals, axis=1, keepdims=True)
    products = centred[:, 1:] * centred[:, :-1]
    if np.isfinite(products[0]).sum() < 5:
        return np.zeros(len(residuals))
    return np.clip(np.nanmean(products, axis=1) / np.maximum(np.nanmean(centred**2, axis=1), 1e-300), -0.95, 0.95)
