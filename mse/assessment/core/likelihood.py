"""The objective function of one replicate `r`, computed from the population that the forward pass left."""

import math

from mse.assessment.core.arrays import (
    AGES,
    HIGH_F,
    HIGH_F_SCALE,
    INDICES,
    LOG_R0,
    PRIORS,
    RECRUITMENT,
    SMALL_PROPORTION,
    START_LEVEL,
    Model,
    Observations,
    Stock,
    Tape,
)
from mse.numerics.arrays import Array
from mse.numerics.jit import inner


@inner
def logistic_sample(observed: Array, seen: Array, precision: float, residual: Array, share: Array) -> float:
    """Return the multivariate logistic term of one sample, and fill `residual` and `share`. All arrays are [age].

    A bin ends at each age where `observed` is above 0. Its residual is log(fitted / observed), less the mean of these.
    """
    first, bins = 0, 0
    pooled = mean = value = 0.0
    for a in range(len(seen)):
        pooled += seen[a]
        if observed[a] > 0:
            ratio = math.log(pooled / observed[a])
            for member in range(first, a + 1):
                residual[member], share[member] = ratio, seen[member] / pooled
            first, bins, pooled, mean = a + 1, bins + 1, 0.0, mean + ratio
    for a in range(len(seen)):
        residual[a] = (residual[a] - mean / bins) * precision
        if observed[a] > 0:
            value += 0.5 * residual[a] ** 2
    return value


@inner
def score(model: Model, observed: Observations, r: int, theta: Array, stock: Stock, tape: Tape) -> float:
    """Return the negative log posterior density, without its constants. Each analytic q is set in `theta`."""
    total, deviation, seen, counts = stock.total[r], stock.deviation[r], tape.seen, observed.counts[r]
    years, gears, ages = seen.shape
    leading, h, b0 = len(theta) - years, stock.biology[r, 1], stock.biology[r, 2]
    priors = recruitment = indices = compositions = high_f = 0.0

    for g in range(gears):
        if model.analytic_q[g]:
            ratios = precisions = 0.0
            for y in range(years):
                if not math.isnan(observed.value[r, y, g]):
                    ratios += model.precision[y, g] * (observed.value[r, y, g] - math.log(total[y, g]))
                    precisions += model.precision[y, g]
            tape.q_weight[g] = 1 / precisions if precisions > 0 else 0.0
            theta[model.q_slot[g]] = ratios * tape.q_weight[g]

    for i in range(leading):
        priors += 0.5 * model.prior_precision[i] * (theta[i] - observed.prior_mean[r, i]) ** 2
    for k in range(len(model.contrasts)):
        contrast = -observed.contrast_mean[r, k]
        for i in range(len(theta)):
            contrast += model.contrasts[k, i] * theta[i]
        tape.contrast[k] = contrast
        priors += 0.5 * contrast**2

    rho = model.autocorrelation
    for y in range(years):
        if y < model.first_age:
            expected = theta[START_LEVEL]
        else:
            x = total[y - model.first_age, model.fleets] / b0
            if model.ricker:
                compensation = 1.25 * math.log(5 * h)
                expected = math.log(x) + compensation * (1 - x)
                tape.d_recruits[y, 0] = 1 - compensation * x
                tape.d_recruits[y, 1] = 1.25 * (1 - x) / h * (h - 0.2)
            else:
                below = 1 - h + (5 * h - 1) * x
                expected = math.log(4 * h * x / below)
                tape.d_recruits[y, 0] = (1 - h) / below
                tape.d_recruits[y, 1] = (1 / h - (5 * x - 1) / below) * (h - 0.2) * (1 - h) / 0.8
        deviation[y] = theta[leading + y] - theta[LOG_R0] - expected + model.sigma**2 / 2
        fresh = deviation[y]
        if y > model.first_deviation:
            fresh = (fresh - rho * deviation[y - 1]) / math.sqrt(1 - rho**2)
        tape.innovation[y] = 0.0 if y < model.first_deviation else fresh / model.sigma - observed.innovation_mean[r, y]
        recruitment += 0.5 * tape.innovation[y] ** 2

        for g in range(gears):
            tape.residual[y, g] = 0.0
            if g < model.fleets:
                high_f += 0.5 * (tape.excess[y, g] ** 2 / HIGH_F_SCALE) ** 2
                if model.precision[y, g] > 0:
                    ratio = stock.f[r, y, g] * total[y, g] / observed.value[r, y, g]
                    tape.residual[y, g] = math.log(ratio) * model.precision[y, g]
                    priors += 0.5 * tape.residual[y, g] ** 2
            elif not math.isnan(observed.value[r, y, g]):
                fitted = theta[model.q_slot[g]] + math.log(total[y, g])
                tape.residual[y, g] = (fitted - observed.value[r, y, g]) * model.precision[y, g]
                indices += 0.5 * tape.residual[y, g] ** 2
            size = fish = 0.0
            for a in range(ages):
                size += counts[y, g, a]
                fish += seen[y, g, a]
            if size > 0 and model.age_precision[g] > 0:
                compositions += logistic_sample(
                    counts[y, g], seen[y, g], model.age_precision[g], tape.age_residual[y, g], tape.bin_share[y, g]
                )
            elif size > 0:
                for a in range(ages):
                    count = counts[y, g, a] + SMALL_PROPORTION * size
                    compositions -= count * math.log((seen[y, g, a] / fish + SMALL_PROPORTION) * size / count)

    parts = stock.objective[r]
    parts[PRIORS], parts[RECRUITMENT], parts[INDICES] = priors, recruitment, indices
    parts[AGES], parts[HIGH_F] = compositions, high_f
    return priors + recruitment + indices + compositions + high_f
