"""The Fisher information, computed by carrying the derivatives for every parameter forwards through the years.

It is the expected Hessian and is never indefinite, so it gives the optimiser a descent direction from any point. Each
`d_x` holds derivatives of log x, or of x itself for a mortality rate. A year does not depend on later recruits, so only
its first `width` columns are used.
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
    Tangents,
    Tape,
)
from mse.numerics.arrays import Array
from mse.numerics.jit import inner


@inner
def add_rows(rows: Array, count: int, width: int, information: Array) -> None:
    """Add the outer products of the first `count` rows to the lower triangle, eight at a time."""
    for k in range(count, (count + 7) // 8 * 8):
        for j in range(width):
            rows[k, j] = 0.0
    for block in range((count + 7) // 8):
        r = rows[8 * block : 8 * block + 8]
        for i in range(width):
            a, b, c, d, e, f, g, h = r[0, i], r[1, i], r[2, i], r[3, i], r[4, i], r[5, i], r[6, i], r[7, i]
            for j in range(i + 1):
                first = (a * r[0, j] + b * r[1, j]) + (c * r[2, j] + d * r[3, j])
                information[i, j] += first + ((e * r[4, j] + f * r[5, j]) + (g * r[6, j] + h * r[7, j]))


@inner
def pool_rows(rows: Array, width: int, observed: Array, share: Array, precision: float) -> None:
    """Turn the derivatives of log numbers at age into those of the residuals of a multivariate logistic sample.

    `rows` is [age, parameter]. A bin's derivatives go to the row of its oldest age, and the other rows become 0.
    """
    for i in range(width):
        pooled = mean = bins = 0.0
        for a in range(len(share)):
            pooled += share[a] * rows[a, i]
            if observed[a] > 0:
                rows[a, i], pooled, mean, bins = pooled, 0.0, mean + pooled, bins + 1
        for a in range(len(share)):
            rows[a, i] = (rows[a, i] - mean / bins) * precision if observed[a] > 0 else 0.0


@inner
def substitute(information: Array, slot: int, d_slot: Array, column: Array) -> None:
    """Apply the chain rule to the parameter at `slot`, which depends on the others with the derivatives `d_slot`."""
    for i in range(len(information)):
        column[i] = information[max(i, slot), min(i, slot)] + 0.5 * information[slot, slot] * d_slot[i]
    for i in range(len(information)):
        for j in range(i + 1):
            information[i, j] += d_slot[i] * column[j] + column[i] * d_slot[j]


@inner
def inform(
    model: Model, observed: Observations, r: int, stock: Stock, tape: Tape, tangents: Tangents, information: Array
) -> None:
    """Fill the lower triangle of `information` [parameter, parameter] at the last forward pass."""
    numbers, mortality, f, total = stock.numbers[r], stock.mortality[r], stock.f[r], stock.total[r]
    counts, weight, seen, selectivity = observed.counts[r], observed.weight[r], tape.seen, tape.selectivity
    d_numbers = tangents.numbers
    d_f = tangents.fishing
    d_fleets = tangents.fleets
    d_ssb = tangents.ssb
    rows = tangents.rows
    d_before, d_mean, basis = tangents.single[0], tangents.single[1], model.mortality_basis
    years, gears, ages = seen.shape
    size, fleets, knots, last = len(information), model.fleets, basis.shape[1], ages - 1
    leading, rho = size - years, model.autocorrelation

    for i in range(size):
        d_before[i] = 0.0
        for j in range(i + 1):
            information[i, j] = model.prior_precision[i] if j == i < leading else 0.0
        for a in range(ages):
            d_numbers[a, i] = tape.d_start[a, i] if i < leading else 0.0
        for g in range(gears):
            tangents.log_q[g, i] = 0.0
    for k in range(len(model.contrasts)):
        for i in range(size):
            rows[k % 8, i] = model.contrasts[k, i]
        if k % 8 == 7 or k + 1 == len(model.contrasts):
            add_rows(rows, k % 8 + 1, size, information)

    for y in range(years):
        width, count = leading + y + 1, 0
        d_numbers[0, width - 1] = 1.0

        # First find how selectivity alone changes F at age. Then adjust each fleet's F so that its catch is unchanged.
        for a in range(ages):
            for i in range(width):
                d_f[a, i] = 0.0
            for g in range(fleets):
                for j in range(model.shape[g]):
                    d_f[a, model.shape_slot[g] + j] = f[y, g] * selectivity[y, g, a] * tape.d_curve[g, j, a]
        for g in range(fleets):
            for i in range(width):
                d_fleets[g, i] = 0.0
            if model.precision[y, g] > 0:
                d_fleets[g, model.catch_slot[y, g]] = 1.0
            elif f[y, g] > 0:
                natural = 0.0
                for a in range(ages):
                    share = seen[y, g, a] * weight[y, g, a] / total[y, g]
                    by_z = share * tape.slope[y, a]
                    natural += by_z * mortality[y, a]
                    for i in range(width):
                        d_fleets[g, i] -= share * d_numbers[a, i] + by_z * d_f[a, i]
                    for j in range(model.shape[g]):
                        d_fleets[g, model.shape_slot[g] + j] -= share * tape.d_curve[g, j, a]
                for k in range(knots):
                    d_fleets[g, MORTALITY + k] -= natural * basis[y, k]
                if model.catch_slot[y, g] >= 0:
                    d_fleets[g, model.catch_slot[y, g]] += 1.0
        for g in range(fleets):
            if f[y, g] > 0:
                for i in range(width):
                    d_mean[i] = 0.0
                for h in range(fleets):
                    scale = f[y, g] * tape.inverse[y, g, h]
                    for i in range(width):
                        d_mean[i] += scale * d_fleets[h, i]
                for a in range(ages):
                    scale = selectivity[y, g, a]
                    for i in range(width):
                        d_f[a, i] += scale * d_mean[i]
                if tape.excess[y, g] > 0:
                    scale = 2 * tape.excess[y, g] / HIGH_F_SCALE
                    for i in range(width):
                        rows[count, i] = scale * d_mean[i]
                    count += 1

        for g in range(gears):
            sample = fish = 0.0
            for a in range(ages):
                sample += counts[y, g, a]
                fish += seen[y, g, a]
            indexed = model.precision[y, g] > 0 and not math.isnan(observed.value[r, y, g])
            if not (sample > 0 or indexed or g == fleets):
                continue
            # The row at `count` is kept for the gear's total, and the next ones take the numbers seen at age.
            measured = indexed or g == fleets
            top = count + 1 if indexed else count
            for a in range(ages):
                by_f = tape.slope[y, a] if g < fleets else -model.timing[g, 0]
                by_m = (tape.slope[y, a] if g < fleets else -model.timing[g, 1]) * mortality[y, a]
                row = rows[top + a]
                for i in range(width):
                    row[i] = d_numbers[a, i] + by_f * d_f[a, i]
                for k in range(knots):
                    row[MORTALITY + k] += by_m * basis[y, k]
                for j in range(model.shape[g]):
                    row[model.shape_slot[g] + j] += tape.d_curve[g, j, a]
            if measured:
                d_total = rows[count] if indexed else d_ssb[y]
                scale = (model.precision[y, g] if indexed else 1.0) / total[y, g]
                for i in range(size):
                    d_total[i] = 0.0
                for a in range(ages):
                    share, row = scale * seen[y, g, a] * weight[y, g, a], rows[top + a]
                    for i in range(width):
                        d_total[i] += share * row[i]
                if indexed:
                    if model.analytic_q[g]:
                        for i in range(width):
                            tangents.log_q[g, i] -= tape.q_weight[g] * d_total[i]
                    d_total[model.q_slot[g] if g > fleets else model.catch_slot[y, g]] += model.precision[y, g]
            count = top
            if sample > 0 and model.age_precision[g] > 0:
                pool_rows(rows[top:], width, counts[y, g], tape.bin_share[y, g], model.age_precision[g])
                count += ages
            elif sample > 0:
                for i in range(width):
                    d_mean[i] = 0.0
                for a in range(ages):
                    share, row = seen[y, g, a] / fish, rows[top + a]
                    for i in range(width):
                        d_mean[i] += share * row[i]
                for a in range(ages):
                    share, row = seen[y, g, a] / fish, rows[top + a]
                    scale = share * math.sqrt(sample / (share + SMALL_PROPORTION))
                    for i in range(width):
                        row[i] = scale * (row[i] - d_mean[i])
                count += ages

        for i in range(width):
            d_mean[i] = 0.0
        if y < model.first_age:
            d_mean[START_LEVEL] = -1.0
        else:
            by_ssb, row = tape.d_recruits[y, 0], d_ssb[y - model.first_age]
            for i in range(width):
                d_mean[i] = -by_ssb * row[i]
            for i in range(leading):
                d_mean[i] += by_ssb * tape.d_spawners[i]
            d_mean[LOG_R0] += by_ssb
            d_mean[STEEPNESS] -= tape.d_recruits[y, 1]
        d_mean[LOG_R0] -= 1.0
        d_mean[width - 1] += 1.0
        if y >= model.first_deviation:
            scale = 1 / (model.sigma * math.sqrt(1 - rho**2) if y > model.first_deviation else model.sigma)
            for i in range(width):
                rows[count, i] = scale * (d_mean[i] - rho * d_before[i])
                d_before[i] = d_mean[i]
            count += 1
        add_rows(rows, count, width, information)

        if y + 1 < years:
            stayed = numbers[y, last] * tape.survival[y, last] / numbers[y + 1, last]
            for a in range(ages):
                for i in range(width):
                    d_f[a, i] = d_numbers[a, i] - d_f[a, i]
                for k in range(knots):
                    d_f[a, MORTALITY + k] -= mortality[y, a] * basis[y, k]
            for i in range(width):
                d_numbers[0, i] = 0.0
                d_numbers[last, i] = stayed * d_f[last, i] + (1 - stayed) * d_f[last - 1, i]
            for a in range(last - 1):
                for i in range(width):
                    d_numbers[a + 1, i] = d_f[a, i]

    for g in range(gears):
        if model.analytic_q[g]:
            substitute(information, model.q_slot[g], tangents.log_q[g], d_mean)
    for i in range(size):
        for j in range(i + 1):
            if not (model.free[i] and model.free[j]):
                information[i, j] = 1.0 if i == j else 0.0
