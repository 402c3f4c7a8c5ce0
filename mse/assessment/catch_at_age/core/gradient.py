"""The exact gradient, computed in one backward pass through the years.

Each `by_x` is the derivative of the objective function with respect to log x, or to x itself for a mortality rate.
"""

import math

from mse.assessment.catch_at_age.core.arrays import (
    HIGH_F_SCALE,
    LOG_R0,
    MORTALITY,
    SMALL_PROPORTION,
    START_LEVEL,
    STEEPNESS,
    Model,
    Observations,
    Stock,
    Tape,
)
from mse.assessment.catch_at_age.core.likelihood import sum_of
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.rows import Rows
from mse.numerics.simd import Lanes, absolute, any_of, broadcast, fma, is_number, where

# The rows of `Tape.by_age`.
_BY_NUMBERS, _BY_F, _BY_M = range(3)


@inner
def differentiate(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape, gradient: Rows) -> None:
    """Fill `gradient` [parameter] at the last forward pass. It is 0 for a fixed parameter."""
    by_numbers, by_f, by_m, by_seen = tape.by_age[_BY_NUMBERS], tape.by_age[_BY_F], tape.by_age[_BY_M], tape.by_gear
    years, gears = model.precision.shape
    ages, leading, last = model.ages, len(model.prior_precision), model.ages - 1

    for i in range(leading):
        gradient[i] = model.prior_precision[i] * (theta[i] - observed.prior_mean[i])
    # An analytic q depends on every year's total, so its derivative is found first and then shared among the years.
    for g in range(gears):
        if model.analytic_q[g]:
            by_log_q = gradient[model.q_slot[g]]
            for y in range(years):
                by_log_q += tape.residual[y, g] * model.precision[y, g]
            tape.by_log_q[g] = by_log_q * tape.q_weight[g]
    _through_recruitment(model, tape, gradient)

    for a in range(ages):
        by_numbers[a] = 0.0
    for y in range(years - 1, -1, -1):
        if y + 1 < years:
            for a in range(last):
                by_numbers[a] = by_numbers[a + 1]
            stayed = stock.numbers[y, last] * tape.survival[y, last] / stock.numbers[y + 1, last]
            by_numbers[last - 1] *= 1.0 - stayed
            by_numbers[last] *= stayed
        for a in range(ages):
            by_f[a] = by_m[a] = -by_numbers[a]
        for g in range(gears):
            _through_ages(model, observed.counts[y, g], tape, y, g)
            _through_total(model, observed, stock, tape, gradient, y, g)
        _through_catches(model, observed, stock, tape, gradient, y)
        for g in range(gears):
            for a in range(ages):
                by_numbers[a] += by_seen[g, a]
                if g < model.fleets:
                    by_seen[g, a] += by_f[a] * stock.f[y, g] * tape.selectivity[y, g, a]
            for j in range(model.shape[g]):
                gradient[model.shape_slot[g] + j] += dot(by_seen[g], tape.d_curve[g, j], ages)
        by_log_m = dot(by_m, stock.mortality[y], ages)
        for k in range(model.mortality_basis.shape[1]):
            gradient[MORTALITY + k] += by_log_m * model.mortality_basis[y, k]
        gradient[leading + y] += by_numbers[0]

    for a in range(1, ages):
        add(gradient, by_numbers[a], tape.d_start[a], leading)
    for i in range(len(model.free)):
        for k in range(len(model.contrasts)):
            gradient[i] += tape.contrast[k] * model.contrasts[k, i]
        if not model.free[i]:
            gradient[i] = 0.0


@inlined
def dot(left: Rows, right: Rows, count: int) -> Lanes:
    total = broadcast(0.0)
    for i in range(count):
        total = fma(left[i], right[i], total)
    return total


@inlined
def add(target: Rows, scale: Lanes, vector: Rows, count: int) -> None:
    for i in range(count):
        target[i] = fma(scale, vector[i], target[i])


@inner
def _through_recruitment(model: Model, tape: Tape, gradient: Rows) -> None:
    """Add the derivatives of the recruitment deviations, and leave those for each year's SSB in `tape.by_year`."""
    years, leading, rho = len(model.precision), len(model.prior_precision), model.autocorrelation
    by_ssb, by_b0, innovation_sigma = tape.by_year, broadcast(0.0), model.sigma * math.sqrt(1 - rho * rho)
    for y in range(years):
        by_deviation = tape.innovation[y] / (innovation_sigma if y > model.first_deviation else model.sigma)
        if model.first_deviation <= y < years - 1:
            by_deviation -= rho * tape.innovation[y + 1] / innovation_sigma
        gradient[leading + y] = by_deviation
        gradient[LOG_R0] -= by_deviation
        by_ssb[y] = 0.0
        if y < model.first_age:
            gradient[START_LEVEL] -= by_deviation
        else:
            by_ssb[y - model.first_age] = -by_deviation * tape.d_recruits[y, 0]
            by_b0 += by_deviation * tape.d_recruits[y, 0]
            gradient[STEEPNESS] -= by_deviation * tape.d_recruits[y, 1]
    gradient[LOG_R0] += by_b0
    add(gradient, by_b0, tape.d_spawners, leading)


@inner
def _through_ages(model: Model, counts: Rows, tape: Tape, y: int, g: int) -> None:
    """Set the derivatives for the numbers that a gear sees to those of its age sample."""
    by_seen, seen, ages = tape.by_gear[g], tape.sampled[y, g], model.ages
    size = sum_of(counts, ages)
    if not any_of(size > 0.0):
        for a in range(ages):
            by_seen[a] = 0.0
    elif model.age_precision[g] > 0:
        for a in range(ages):
            slope = tape.age_residual[y, g, a] * model.age_precision[g] * tape.bin_share[y, g, a]
            by_seen[a] = where(size > 0.0, slope, 0.0)
    else:
        fish = sum_of(seen, ages)
        for a in range(ages):
            by_seen[a] = -(counts[a] + SMALL_PROPORTION * size) * seen[a] / (seen[a] + SMALL_PROPORTION * fish)
        by_fish = sum_of(by_seen, ages) / fish
        for a in range(ages):
            by_seen[a] = where(size > 0.0, by_seen[a] - by_fish * seen[a], 0.0)


@inner
def _through_total(
    model: Model, observed: Observations, stock: Stock, tape: Tape, gradient: Rows, y: int, g: int
) -> None:
    """Add the derivatives of a gear's total, and pass those of the numbers that it sees on to F and M."""
    by_seen, by_f, by_m, precision = tape.by_gear[g], tape.by_age[_BY_F], tape.by_age[_BY_M], model.precision[y, g]
    by_total = tape.residual[y, g] * precision
    if g == model.fleets:
        by_total = tape.by_year[y]
    elif g > model.fleets:
        gradient[model.q_slot[g]] += by_total
        if model.analytic_q[g]:
            by_total -= where(is_number(observed.value[y, g]), tape.by_log_q[g] * precision, 0.0)
    elif precision > 0:
        gradient[model.catch_slot[y, g]] += by_total
    by_total = where(absolute(by_total) <= 0.0, 0.0, by_total / stock.total[y, g])
    for a in range(model.ages):
        by_seen[a] += by_total * tape.seen[y, g, a] * observed.weight[y, g, a]
        if g < model.fleets:
            by_f[a] += by_seen[a] * tape.slope[y, a]
            by_m[a] += by_seen[a] * tape.slope[y, a]
        else:
            by_f[a] -= by_seen[a] * model.timing[g, 0]
            by_m[a] -= by_seen[a] * model.timing[g, 1]


@inner
def _through_catches(model: Model, observed: Observations, stock: Stock, tape: Tape, gradient: Rows, y: int) -> None:
    """F is solved from the catch, so its derivative passes to every term of the catch equations."""
    by_f, by_m, by_effort, f = tape.by_age[_BY_F], tape.by_age[_BY_M], tape.by_fleet[0], stock.f[y]
    for g in range(model.fleets):
        excess = tape.excess[y, g]
        penalty = excess * excess * excess * (2 / (HIGH_F_SCALE * HIGH_F_SCALE))
        by_effort[g] = (penalty + dot(by_f, tape.selectivity[y, g], model.ages)) * f[g]
    for g in range(model.fleets):
        by_catch = broadcast(0.0)
        for h in range(model.fleets):
            by_catch += by_effort[h] * tape.inverse[y, h, g]
        if model.catch_slot[y, g] >= 0:
            gradient[model.catch_slot[y, g]] += where(f[g] > 0.0, by_catch, 0.0)
        if model.precision[y, g] > 0:  # The parameter is log F itself.
            continue
        by_catch = where(f[g] > 0.0, by_catch / stock.total[y, g], 0.0)
        for a in range(model.ages):
            at_age = by_catch * tape.seen[y, g, a] * observed.weight[y, g, a]
            tape.by_gear[g, a] -= at_age
            by_f[a] -= at_age * tape.slope[y, a]
            by_m[a] -= at_age * tape.slope[y, a]
