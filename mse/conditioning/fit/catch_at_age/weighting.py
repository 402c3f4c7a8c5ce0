"""Iterative reweighting, which refits the model until the weights of the data agree with the residuals.

The weights cannot be ordinary parameters, because the joint density of deviations and their own SD has no maximum.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.catch_at_age.inputs import AssessmentInputs, Gear, LognormalPrior
from mse.conditioning.fit.catch_at_age.optimum import Optimum
from mse.conditioning.fit.catch_at_age.total_variance import Residuals, TotalVariance
from mse.numerics.arrays import Array

ROUNDS = 60
SETTLED = 1e-3
"""Reweighting stops when the relative change in every weight is below this value."""


LEAST_AGE_SIGMA = 0.02
"""The lower limit on the SD of multivariate logistic samples. Without it, a few samples could be fitted exactly."""


@dataclass(frozen=True)
class SharedVariance:
    """A total variance, and the SDs that it sets."""

    prior: TotalVariance
    recruitment: bool
    relative_precision: Mapping[str, Array]
    """[year], by survey."""


@dataclass(frozen=True)
class Weights:
    """The priors of the weights that are to be estimated."""

    recruitment_sigma: LognormalPrior | None
    index_sigma: Mapping[str, LognormalPrior]
    sample_size: Mapping[str, LognormalPrior]
    shared: SharedVariance | None = None


def weighted_fit(inputs: AssessmentInputs, weights: Weights) -> tuple[Optimum, bool]:
    """Return the fit, whose inputs hold the final weights, and whether the weights converged."""
    optimum, searched = Optimum.search(inputs), True
    for _ in range(ROUNDS):
        if np.isnan(optimum.covariance).any() or not np.isfinite(optimum.value):
            break
        inputs, change = _reweighted(optimum, weights)
        if change < SETTLED and searched:
            return optimum, True
        # One warm start is enough while the weights change. The other starts are tried again with the final weights.
        searched = change < SETTLED
        optimum = Optimum.search(inputs, optimum) if searched else Optimum.search(inputs, optimum, starts=1)
    return optimum, False


def _reweighted(optimum: Optimum, weights: Weights) -> tuple[AssessmentInputs, float]:
    inputs, states = optimum.model.inputs, optimum.states
    fleets, surveys, sigma = dict(inputs.fleets), dict(inputs.surveys), inputs.sigma
    ratios = [1.0]
    if weights.recruitment_sigma:
        errors = optimum.standard_error(lambda states: states.innovations)
        sigma = _sigma(states.innovations[0], errors / inputs.sigma, weights.recruitment_sigma)
    if shared := weights.shared:
        sigmas = shared.prior.mode(_shared_residuals(optimum, shared))
        sigma = sigmas.recruitment if shared.recruitment else sigma
        for name, precision in shared.relative_precision.items():
            ratios.append(np.nanmax(sigmas.survey / precision / surveys[name].sigma))
            surveys[name] = replace(surveys[name], sigma=np.nan_to_num(sigmas.survey / precision, nan=1))
    ratios.append(sigma / inputs.sigma)
    for name, prior in weights.index_sigma.items():
        errors = optimum.standard_error(lambda states, name=name: states.residuals(name))  # type: ignore[misc]
        old = surveys[name].sigma
        ratios.append(_sigma(states.residuals(name)[0], errors / old, prior) / old[0])
        surveys[name] = replace(surveys[name], sigma=old * ratios[-1])
    for name, gear in inputs.gears.items():
        gears: dict[str, Gear] = fleets if name in fleets else surveys  # type: ignore[assignment]
        if gear.logistic:
            logistic = gear.logistic._replace(sigma=_age_sigma(states.age_residuals(name)[0]))
            ratios.append(logistic.sigma / gear.logistic.sigma)
            gears[name] = replace(gears[name], logistic=logistic)
        elif gear.counts is not None and name in weights.sample_size:
            size = _sample_size(gear.counts[0], states.proportions(name)[0], weights.sample_size[name])
            ratios.append(size / gear.counts.sum(axis=2).max())
            gears[name] = replace(gears[name], counts=gear.counts * ratios[-1])
    return replace(inputs, fleets=fleets, surveys=surveys, sigma=sigma), float(np.abs(np.log(ratios)).max())


def _shared_residuals(optimum: Optimum, shared: SharedVariance) -> Residuals:
    inputs, states, indices = optimum.model.inputs, optimum.states, []
    for name, precision in shared.relative_precision.items():
        survey = inputs.surveys[name]
        seen = np.isfinite(survey.values[0])
        indices.append(((states.residuals(name)[0] - survey.bias)[seen], precision[seen], survey.bias_corrected))
    recruitment = states.deviations[0] - inputs.sigma**2 / 2 if shared.recruitment else np.empty(0)
    return Residuals(recruitment, inputs.autocorrelation, indices)


def _age_sigma(residuals: Array) -> float:
    """Estimate the SD of multivariate logistic samples from their residuals [year, age], which are NaN in gaps.

    With n degrees of freedom, iSCAM minimises n log(SS / n), which is twice the usual term. Its optimum is that of a
    normal likelihood with the variance SS / 2n.
    """
    freedom = np.maximum(np.isfinite(residuals).sum(axis=1) - 1, 0).sum()
    return max(float(np.sqrt(np.nansum(residuals**2) / (2 * freedom))), LEAST_AGE_SIGMA)


def _sigma(residuals: Array, relative_errors: Array, prior: LognormalPrior) -> float:
    """Estimate an SD from the sum of squares and the residual degrees of freedom. Arrays are [year], NaN in a gap.

    The prior counts as the number of residuals that would give its CV.
    """
    freedom, prior_count = max(np.nansum(1 - relative_errors**2), 0), 1 / (2 * max(prior.cv, 1e-6) ** 2)
    return float(np.sqrt((np.nansum(residuals**2) + prior_count * prior.median**2) / (freedom + prior_count)))


def _sample_size(counts: Array, fitted: Array, prior: LognormalPrior) -> float:
    """Estimate the sample size that explains the variance of the residuals of mean age (Francis 2011).

    Arrays are [year, age].
    """
    sampled, ages = counts.sum(axis=1) > 0, np.arange(counts.shape[1])
    counts, fitted = counts[sampled], fitted[sampled]
    mean = fitted @ ages
    residuals = (counts @ ages / counts.sum(axis=1) - mean) / np.sqrt(np.maximum(fitted @ ages**2 - mean**2, 1e-6))
    prior_count = 2 / max(prior.cv, 1e-6) ** 2
    return float((len(residuals) - 1 + prior_count) / (len(residuals) * residuals.var() + prior_count / prior.median))
