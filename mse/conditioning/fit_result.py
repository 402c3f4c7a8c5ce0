"""A finished assessment, and the warnings about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.assessment.known_values import listed_years
from mse.conditioning.fit_data import FitData
from mse.conditioning.optimum import STARTS, Optimum, States
from mse.conditioning.weighting import LEAST_AGE_SIGMA
from mse.numerics.arrays import Array

PEELED = ("ssb", "f", "recruits")
"""The quantities that the retrospective analysis compares."""


@dataclass(frozen=True)
class FitResult:
    source: FitData
    optimum: Optimum
    settled: bool
    """Whether the estimated data weights converged."""
    peels: list[Optimum]
    """Fits without the last year, the last two, and so on."""
    draws: States
    failed_draws: int

    def mohns_rho(self, quantity: str) -> float:
        """The mean relative error of each converged peel's last year, against the whole fit (Mohn 1999)."""
        whole = getattr(self.optimum.states, quantity)[0]
        peeled = [getattr(peel.states, quantity)[0] for peel in self.peels if not peel.failure]
        errors = [own[-1] / whole[len(own) - 1] - 1 for own in peeled if whole[len(own) - 1] > 0]
        return float(np.mean(errors)) if errors else np.nan

    def warnings(self) -> Iterator[str]:
        yield from self.source.warnings
        optimum, inputs = self.optimum, self.optimum.model.inputs
        if optimum.failure:
            return
        if not self.settled:
            yield "The estimated SDs and sample sizes did not settle. Fix some of them."
        if optimum.agreeing == 1:
            yield f"Only one of {STARTS} starts reached this optimum, so a better one may exist."
        if years := optimum.years_above(inputs.max_f):
            cause = "That limit, and not the data, keeps the stock from being smaller."
            yield f"F is at max_f in {listed_years(years)}. {cause}"
        yield from self._far_from_priors()
        ssb = optimum.standard_error(lambda states: np.log(states.ssb))
        if np.median(ssb) > 0.5:
            yield (
                f"The data say little about the size of the stock: the standard error of log SSB is "
                f"{np.median(ssb):.2g} in a typical year. A prior on some survey's q would help."
            )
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
        if abs(rho := self.mohns_rho("ssb")) > 0.3:
            way = "down" if rho > 0 else "up"
            yield f"Mohn's rho for SSB is {rho:.2f}: new data keep revising it {way}, which the replicates do not show."
        if failed := sum(bool(peel.failure) for peel in self.peels):
            yield f"{failed} of {len(self.peels)} retrospective fits did not converge, and are left out of Mohn's rho."
        if self.failed_draws > 0.05 * len(self.draws.theta):
            yield f"{self.failed_draws} replicates failed to fit and were drawn again, which narrows their range."

    def _far_from_priors(self) -> Iterator[str]:
        """Warn of estimates far from their priors, which often compensate for some other misfit."""
        model, inputs = self.optimum.model, self.optimum.model.inputs
        scores = np.abs(self.optimum.theta - model.prior_mean)[0] / np.where(model.prior_sd > 0, model.prior_sd, np.inf)
        if far := [label for label, score in zip(model.labels, scores, strict=True) if score > 3]:
            more = ", ..." if len(far) > 8 else ""
            yield f"These lie more than 3 SDs from their priors: {', '.join(far[:8])}{more}."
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
