"""The objective function of a tile of replicates, computed from the population that the forward pass left."""

import math

from mse.assessment.catch_at_age.core.arrays import (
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
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.logarithm import checked_log
from mse.numerics.rows import Rows
from mse.numerics.simd import Lanes, any_of, broadcast, is_number, where


@inner
def score(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape) -> Lanes:
    """Return the negative log posterior density, without its constants. Each analytic q is set in `theta`."""
    years, gears = model.precision.shape
    _set_analytic_q(model, observed, theta, stock, tape)
    priors, recruitment = _priors(model, observed, theta, tape), _recruitment(model, observed, theta, stock, tape)
    indices = compositions = high_f = broadcast(0.0)
    for y in range(years):
        for g in range(gears):
            value, precision, residual = observed.value[y, g], model.precision[y, g], broadcast(0.0)
            if g < model.fleets:
                high_f += _half_square(tape.excess[y, g] * tape.excess[y, g] * (1 / HIGH_F_SCALE))
                if precision > 0:
                    residual = checked_log(stock.f[y, g] * stock.total[y, g] / value) * precision
                    priors += _half_square(residual)
            elif any_of(is_number(value)):
                fitted = theta[model.q_slot[g]] + checked_log(stock.total[y, g])
                residual = where(is_number(value), (fitted - value) * precision, 0.0)
                indices += _half_square(residual)
            tape.residual[y, g] = residual

            counts, seen = observed.counts[y, g], tape.sampled[y, g]
            size = sum_of(counts, model.ages)
            if not any_of(size > 0.0):
                continue
            for a in range(model.ages):
                seen[a] = tape.seen[y, g, a] * observed.sampled[y, g, a]
            if model.age_precision[g] > 0:
                outputs = tape.age_residual[y, g], tape.bin_share[y, g]
                compositions += _logistic_sample(counts, seen, model.ages, model.age_precision[g], *outputs)
            else:
                compositions += where(size > 0.0, _multinomial_sample(counts, size, seen, model.ages), 0.0)

    parts = stock.objective
    parts[PRIORS], parts[RECRUITMENT], parts[INDICES] = priors, recruitment, indices
    parts[AGES], parts[HIGH_F] = compositions, high_f
    return priors + recruitment + indices + compositions + high_f


@inlined
def sum_of(rows: Rows, count: int) -> Lanes:
    total = broadcast(0.0)
    for row in range(count):
        total += rows[row]
    return total


@inlined
def _half_square(x: Lanes) -> Lanes:
    return 0.5 * x * x


@inner
def _set_analytic_q(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape) -> None:
    for g in range(len(model.analytic_q)):
        if model.analytic_q[g]:
            ratios = precisions = broadcast(0.0)
            for y in range(len(model.precision)):
                value, precision = observed.value[y, g], model.precision[y, g]
                ratios += where(is_number(value), precision * (value - checked_log(stock.total[y, g])), 0.0)
                precisions += where(is_number(value), precision, 0.0)
            tape.q_weight[g] = where(precisions > 0.0, 1.0 / precisions, 0.0)
            theta[model.q_slot[g]] = ratios * tape.q_weight[g]


@inner
def _priors(model: Model, observed: Observations, theta: Rows, tape: Tape) -> Lanes:
    value = broadcast(0.0)
    for i in range(len(model.prior_precision)):
        value += model.prior_precision[i] * _half_square(theta[i] - observed.prior_mean[i])
    for k in range(len(model.contrasts)):
        contrast = -observed.contrast_mean[k]
        for i in range(len(model.free)):
            contrast += model.contrasts[k, i] * theta[i]
        tape.contrast[k] = contrast
        value += _half_square(contrast)
    return value


@inner
def _recruitment(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape) -> Lanes:
    """Fill each year's deviation from the curve and its innovation, and return their term of the objective."""
    deviation, h, b0, rho = stock.deviation, stock.biology[1], stock.biology[2], model.autocorrelation
    value, compensation = broadcast(0.0), 1.25 * checked_log(5.0 * h)
    for y in range(len(model.precision)):
        if y < model.first_age:
            expected = theta[START_LEVEL]
        else:
            x = stock.total[y - model.first_age, model.fleets] / b0
            if model.ricker:
                expected = checked_log(x) + compensation * (1.0 - x)
                tape.d_recruits[y, 0] = 1.0 - compensation * x
                tape.d_recruits[y, 1] = 1.25 * (1.0 - x) / h * (h - 0.2)
            else:
                below = 1.0 - h + (5.0 * h - 1.0) * x
                expected = checked_log(4.0 * h * x / below)
                tape.d_recruits[y, 0] = (1.0 - h) / below
                tape.d_recruits[y, 1] = (1.0 / h - (5.0 * x - 1.0) / below) * (h - 0.2) * (1.0 - h) / 0.8
        deviation[y] = theta[len(model.prior_precision) + y] - theta[LOG_R0] - expected + model.sigma * model.sigma / 2
        fresh = deviation[y]
        if y > model.first_deviation:
            fresh = (fresh - rho * deviation[y - 1]) / math.sqrt(1 - rho * rho)
        tape.innovation[y] = 0.0
        if y >= model.first_deviation:
            tape.innovation[y] = fresh / model.sigma - observed.innovation_mean[y]
        value += _half_square(tape.innovation[y])
    return value


@inner
def _multinomial_sample(counts: Rows, size: Lanes, seen: Rows, ages: int) -> Lanes:
    """Return the multinomial term of one sample, whose `counts` [age] add up to `size`."""
    value, per_fish = broadcast(0.0), 1.0 / sum_of(seen, ages)
    for a in range(ages):
        count = counts[a] + SMALL_PROPORTION * size
        value -= count * checked_log((seen[a] * per_fish + SMALL_PROPORTION) * size / count)
    return value


@inner
def _logistic_sample(observed: Rows, seen: Rows, ages: int, precision: float, residual: Rows, share: Rows) -> Lanes:
    """Return the multivariate logistic term of one sample, and fill `residual` and `share`. All rows are [age].

    A bin ends at each age where `observed` is above 0. Its residual is log(fitted / observed), less the mean of these.
    """
    pooled = ratios = bins = value = ratio = broadcast(0.0)
    for a in range(ages):
        ends_bin = observed[a] > 0.0
        share[a] = pooled + seen[a]
        residual[a] = where(ends_bin, checked_log(share[a] / observed[a]), 0.0)
        pooled, ratios, bins = where(ends_bin, 0.0, share[a]), ratios + residual[a], where(ends_bin, bins + 1.0, bins)
    # Going down the ages, each takes the values of the age at which its bin ends.
    for a in range(ages - 1, -1, -1):
        ends_bin = observed[a] > 0.0
        pooled, ratio = where(ends_bin, share[a], pooled), where(ends_bin, residual[a], ratio)
        residual[a], share[a] = (ratio - ratios / bins) * precision, seen[a] / pooled
        value += where(ends_bin, _half_square(residual[a]), 0.0)
    return value
