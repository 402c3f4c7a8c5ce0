"""Random replicates that represent a fit's uncertainty.

Each replicate is a refit after new errors of the assumed size are added to the data and the priors (randomised maximum
likelihood). In a linear model this samples the posterior exactly. Unlike a normal draw around the optimum, it never
gives a stock that is too small for its catches.
"""

import numpy as np

from mse.assessment.core.arrays import F_MARGIN, Observations
from mse.assessment.core.optimiser import Solver
from mse.assessment.model import CatchAtAge
from mse.conditioning.optimum import Optimum, States
from mse.errors import RunError
from mse.numerics.arrays import Array
from mse.numerics.simd import WIDTH

TOLERANCE = 1e-3


def draw(optimum: Optimum, count: int, seed: int) -> tuple[States, int]:
    """Return the replicates, and the number of refits that failed and were drawn again.

    A larger `count` adds replicates and does not change the earlier ones.
    """
    random, failed = np.random.default_rng(seed), 0
    kept: list[Array] = []
    model = optimum.model.model
    while len(kept) < count:
        data_sets = [_disturbed(optimum.model, random) for _ in range(min(count - len(kept), WIDTH))]
        solver = Solver(model, Observations(*map(np.concatenate, zip(*data_sets, strict=True))))
        outcome = solver.minimise(optimum.theta.repeat(len(data_sets), axis=0), TOLERANCE, 1000)
        for theta, distance, f in zip(outcome.theta, outcome.distance, solver.stock.f, strict=True):
            if distance <= TOLERANCE and f.max() <= model.max_f + F_MARGIN:
                kept.append(theta)
            elif (failed := failed + 1) > 20 + len(kept):
                raise RunError(
                    f"{failed} of {failed + len(kept)} refits for the replicates failed, so the fit is not stable."
                )
    return States.at(optimum.model, np.array(kept)), failed


def _disturbed(fitted: CatchAtAge, random: np.random.Generator) -> Observations:
    """Return the data and the priors with new errors."""
    model, observed = fitted.model, fitted.observed
    prior_sd = np.nan_to_num(fitted.prior_sd[: observed.prior_mean.size], posinf=0)
    index_sd = 1 / np.where(model.precision > 0, model.precision, np.inf)
    index_sd[:, : model.fleets] = 0  # Catches are not disturbed.
    disturbed = observed._replace(
        value=random.normal(observed.value, index_sd),
        counts=random.standard_gamma(observed.counts),
        prior_mean=random.normal(observed.prior_mean, prior_sd),
        innovation_mean=random.standard_normal(observed.innovation_mean.shape),
        contrast_mean=random.standard_normal(observed.contrast_mean.shape),
    )
    if (logistic := model.age_precision > 0).any():
        errors = random.normal(0, 1 / model.age_precision[logistic, None], observed.counts[:, :, logistic].shape)
        disturbed.counts[:, :, logistic] = observed.counts[:, :, logistic] * np.exp(errors)
    return disturbed
