"""Iterative reweighting, which refits the model until the weights of the data agree with the residuals.

The weights cannot be ordinary parameters, because the joint density of deviations and their own SD has no maximum.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.inputs import AssessmentInputs, Gear, LognormalPrior
from mse.conditioning.optimum import Optimum
from mse.numerics.arrays import Array

ROUNDS = 60
SETTLED = 1e-3
"""Reweighting stops when the relative change in every weight is below this value."""


@dataclass(frozen=True)
class Weights:
    """The priors of the weights that are to be estimated."""

    recruitment_sigma: LognormalPrior | None
    index_sigma: Mapping[str, LognormalPrior]
    sample_size: Mapping[str, LognormalPrior]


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
        ratios.append(sigma / inputs.sigma)
    for name, prior in weights.index_sigma.items():
        errors = optimum.standard_error(lambda states, name=name: states.residuals(name))  # type: ignore[misc]
        old = surveys[name].sigma
        ratios.append(_sigma(states.residuals(name)[0], errors / old, prior) / old[0])
        surveys[name] = replace(surveys[name], sigma=old * ratios[-1])
    for name, prior in weights.sample_size.items():
        gears: dict[str, Gear] = fleets if name in fleets else surveys  # type: ignore[assignment]
        counts = gears[name].counts
        assert counts is not None
        ratios.append(_sample_size(counts[0], states.proportions(name)[0], prior) / counts.sum(axis=2).max())
        gears[name] = replace(gears[name], counts=counts * ratios[-1])
    return replace(inputs, fleets=fleets, surveys=surveys, sigma=sigma), float(np.abs(np.log(ratios)).max())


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
