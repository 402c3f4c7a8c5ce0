"""The exact gradient, computed in one backward pass through the years.

Each `by_x` is the derivative of the objective function with respect to log x, or to x itself for a mortality rate.
"""

import math

from mse.assessment.core.arrays import (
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
from mse.numerics.arrays import Array
from mse.numerics.jit import inner


@inner
def differentiate(
    model: Model, observed: Observations, r: int, theta: Array, stock: Stock, tape: Tape, gradient: Array
) -> None:
    """Fill `gradient` [parameter] at the last forward pass. It is 0 for a fixed parameter."""
    numbers, mortality, f, total = stock.numbers[r], stock.mortality[r], stock.f[r], stock.total[r]
    counts, weight, seen, selectivity = observed.counts[r], observed.weight[r], tape.seen, tape.selectivity
    by_numbers, by_f, by_m, by_seen = tape.by_age[0], tape.by_age[1], tape.by_age[2], tape.by_gear
    by_effort, by_ssb = tape.by_fleet[0], tape.by_year
    years, gears, ages = seen.shape
    fleets, leading, last = model.fleets, len(theta) - years, ages - 1

    for i in range(leading):
        gradient[i] = model.prior_precision[i] * (theta[i] - observed.prior_mean[r, i])

    # An analytic q depends on every year's total, so its derivative is found first and then shared among the years.
    for g in range(gears):
        pull = 0.0
        if model.analytic_q[g]:
            pull = gradient[model.q_slot[g]]
            for y in range(years):
                pull += tape.residual[y, g] * model.precision[y, g]
        tape.by_log_q[g] = pull * tape.q_weight[g]

    rho, by_b0 = model.autocorrelation, 0.0
    innovation_sigma = model.sigma * math.sqrt(1 - rho**2)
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
    for i in range(leading):
        gradient[i] += by_b0 * tape.d_spawners[i]

    for y in range(years - 1, -1, -1):
        if y + 1 < years:
            for a in range(last):
                by_numbers[a] = by_numbers[a + 1]
            stayed = numbers[y, last] * tape.survival[y, last] / numbers[y + 1, last]
            by_numbers[last - 1] *= 1 - stayed
            by_numbers[last] *= stayed
        else:
            for a in range(ages):
                by_numbers[a] = 0.0
        for a in range(ages):
            by_f[a] = by_m[a] = -by_numbers[a]

        for g in range(gears):
            size = fish = 0.0
            for a in range(ages):
                size += counts[y, g, a]
                fish += seen[y, g, a]
                by_seen[g, a] = 0.0
            if size > 0 and model.age_precision[g] > 0:
                for a in range(ages):
                    by_seen[g, a] = tape.age_residual[y, g, a] * model.age_precision[g] * tape.bin_share[y, g, a]
            elif size > 0:
                pull = 0.0
                for a in range(ages):
                    share = seen[y, g, a] / (seen[y, g, a] + SMALL_PROPORTION * fish)
                    by_seen[g, a] = -(counts[y, g, a] + SMALL_PROPORTION * size) * share
                    pull += by_seen[g, a]
                pull /= fish
                for a in range(ages):
                    by_seen[g, a] -= pull * seen[y, g, a]
            if g < fleets:
                if model.precision[y, g] > 0:
                    by_catch = tape.residual[y, g] * model.precision[y, g]
                    gradient[model.catch_slot[y, g]] += by_catch
                    for a in range(ages):
                        by_seen[g, a] += by_catch * seen[y, g, a] * weight[y, g, a] / total[y, g]
                for a in range(ages):
                    by_f[a] += by_seen[g, a] * tape.slope[y, a]
                    by_m[a] += by_seen[g, a] * tape.slope[y, a]
                continue
            by_total = by_ssb[y]
            if g > fleets:
                by_total = tape.residual[y, g] * model.precision[y, g]
                gradient[model.q_slot[g]] += by_total
                if model.analytic_q[g] and not math.isnan(observed.value[r, y, g]):
                    by_total -= tape.by_log_q[g] * model.precision[y, g]
            by_total = by_total / total[y, g] if by_total else 0.0
            for a in range(ages):
                by_seen[g, a] += by_total * seen[y, g, a] * weight[y, g, a]
                by_f[a] -= by_seen[g, a] * model.timing[g, 0]
                by_m[a] -= by_seen[g, a] * model.timing[g, 1]

        # F is solved from the catch, so its derivative passes to every term of the catch equations.
        for g in range(fleets):
            pull = 2 * tape.excess[y, g] ** 3 / HIGH_F_SCALE**2
            for a in range(ages):
                pull += by_f[a] * selectivity[y, g, a]
            by_effort[g] = pull * f[y, g]
        for g in range(fleets):
            if f[y, g] > 0:
                by_catch = 0.0
                for h in range(fleets):
                    by_catch += by_effort[h] * tape.inverse[y, h, g]
                if model.catch_slot[y, g] >= 0:
                    gradient[model.catch_slot[y, g]] += by_catch
                if model.precision[y, g] > 0:  # The parameter is log F itself.
                    continue
                by_catch /= total[y, g]
                for a in range(ages):
                    pull = by_catch * seen[y, g, a] * weight[y, g, a]
                    by_seen[g, a] -= pull
                    by_f[a] -= pull * tape.slope[y, a]
                    by_m[a] -= pull * tape.slope[y, a]

        for g in range(gears):
            for a in range(ages):
                by_numbers[a] += by_seen[g, a]
            if g < fleets:
                for a in range(ages):
                    by_seen[g, a] += by_f[a] * f[y, g] * selectivity[y, g, a]
            for j in range(model.shape[g]):
                pull = 0.0
                for a in range(ages):
                    pull += by_seen[g, a] * tape.d_curve[g, j, a]
                gradient[model.shape_slot[g] + j] += pull
        pull = 0.0
        for a in range(ages):
            pull += by_m[a] * mortality[y, a]
        for k in range(model.mortality_basis.shape[1]):
            gradient[MORTALITY + k] += pull * model.mortality_basis[y, k]
        gradient[leading + y] += by_numbers[0]

    for a in range(1, ages):
        for i in range(leading):
            gradient[i] += by_numbers[a] * tape.d_start[a, i]
    for k in range(len(model.contrasts)):
        for i in range(len(theta)):
            gradient[i] += tape.contrast[k] * model.contrasts[k, i]
    for i in range(len(theta)):
        if not model.free[i]:
            gradient[i] = 0.0
