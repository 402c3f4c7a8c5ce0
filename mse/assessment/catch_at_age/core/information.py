"""The Fisher information, computed by carrying the derivatives for every parameter forwards through the years.

It is the expected Hessian and is never indefinite, so it gives the optimiser a descent direction from any point. Each
`d_x` holds derivatives of log x, or of x itself for a mortality rate. A year does not depend on later recruits, so only
its first `width` columns are used.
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
    Tangents,
    Tape,
)
from mse.assessment.catch_at_age.core.gradient import add
from mse.assessment.catch_at_age.core.likelihood import sum_of
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.rows import Rows
from mse.numerics.simd import Lanes, any_of, broadcast, fma, is_number, sqrt, where

# The rows of `Tangents.single`.
_LAST_DEVIATION, _SCRATCH = range(2)


@inner
def fisher_information(
    model: Model, observed: Observations, stock: Stock, tape: Tape, tangents: Tangents, information: Rows
) -> None:
    """Fill the lower triangle of `information` [parameter, parameter] at the last forward pass."""
    years, gears = model.precision.shape
    size, leading, rows = len(model.free), len(model.prior_precision), tangents.rows
    for i in range(size):
        _clear(information[i], i + 1)
        tangents.single[_LAST_DEVIATION, i] = 0.0
        for g in range(gears):
            tangents.log_q[g, i] = 0.0
        for a in range(model.ages):
            tangents.numbers[a, i] = tape.d_start[a, i] if i < leading else broadcast(0.0)
        if i < leading:
            information[i, i] = model.prior_precision[i]
    for k in range(len(model.contrasts)):
        for i in range(size):
            rows[0, i] = model.contrasts[k, i]
        _add_rows(rows, 1, size, information)

    for y in range(years):
        width = leading + y + 1
        tangents.numbers[0, width - 1] = 1.0
        count = _fishing(model, observed, stock, tape, tangents, y, width)
        for g in range(gears):
            count += _gear(model, observed, stock, tape, tangents, rows + count, y, g, width)
        count += _recruitment(model, tape, tangents, rows[count], y, width)
        _add_rows(rows, count, width, information)
        if y + 1 < years:
            _one_year_older(model, stock, tape, tangents, y, width)

    for g in range(gears):
        if model.analytic_q[g]:
            _substitute(information, size, model.q_slot[g], tangents.log_q[g], tangents.single[_SCRATCH])
    for i in range(size):
        for j in range(i + 1):
            if not (model.free[i] and model.free[j]):
                information[i, j] = 1.0 if i == j else 0.0


@inlined
def _clear(rows: Rows, count: int) -> None:
    for i in range(count):
        rows[i] = 0.0


@inner
def _add_rows(rows: Rows, count: int, width: int, information: Rows) -> None:
    """Add the outer products of the first `count` rows to the lower triangle, in four of its rows at a time.

    They are added one after another, so that a row that is 0 for one replicate changes none of its bits.
    """
    for k in range(count):
        _clear(rows[k] + width, 3)
    for i in range(0, width, 4):
        for j in range(min(i + 4, width)):
            a, b, c, d = information[i, j], information[i + 1, j], information[i + 2, j], information[i + 3, j]
            for k in range(count):
                row, value = rows[k] + i, rows[k, j]
                a, b, c, d = fma(row[0], value, a), fma(row[1], value, b), fma(row[2], value, c), fma(row[3], value, d)
            information[i, j], information[i + 1, j], information[i + 2, j], information[i + 3, j] = a, b, c, d


@inner
def _fishing(
    model: Model, observed: Observations, stock: Stock, tape: Tape, tangents: Tangents, y: int, width: int
) -> int:
    """Fill the derivatives of F at age, and the first rows with those of the penalty on F. Return how many.

    First find how selectivity alone changes F at age. Then adjust each fleet's F so that its catch is unchanged.
    """
    d_f, d_catch, d_fleet_f = tangents.fishing, tangents.fleets, tangents.single[_SCRATCH]
    f, selectivity, count = stock.f[y], tape.selectivity[y], 0
    for a in range(model.ages):
        _clear(d_f[a], width)
        for g in range(model.fleets):
            for j in range(model.shape[g]):
                d_f[a, model.shape_slot[g] + j] = f[g] * selectivity[g, a] * tape.d_curve[g, j, a]
    for g in range(model.fleets):
        _clear(d_catch[g], width)
        if model.catch_slot[y, g] >= 0:
            d_catch[g, model.catch_slot[y, g]] = 1.0
        if model.precision[y, g] > 0:
            continue
        natural, per_total = broadcast(0.0), where(f[g] > 0.0, 1.0 / stock.total[y, g], 0.0)
        for a in range(model.ages):
            share = tape.seen[y, g, a] * observed.weight[y, g, a] * per_total
            by_z = share * tape.slope[y, a]
            natural += by_z * stock.mortality[y, a]
            for i in range(width):
                d_catch[g, i] -= fma(share, tangents.numbers[a, i], by_z * d_f[a, i])
            for j in range(model.shape[g]):
                d_catch[g, model.shape_slot[g] + j] -= share * tape.d_curve[g, j, a]
        for k in range(model.mortality_basis.shape[1]):
            d_catch[g, MORTALITY + k] -= natural * model.mortality_basis[y, k]
    for g in range(model.fleets):
        _clear(d_fleet_f, width)
        for h in range(model.fleets):
            add(d_fleet_f, f[g] * tape.inverse[y, g, h], d_catch[h], width)
        for a in range(model.ages):
            add(d_f[a], selectivity[g, a], d_fleet_f, width)
        if any_of(tape.excess[y, g] > 0.0):
            for i in range(width):
                tangents.rows[count, i] = tape.excess[y, g] * (2 / HIGH_F_SCALE) * d_fleet_f[i]
            count += 1
    return count


@inner
def _gear(
    model: Model,
    observed: Observations,
    stock: Stock,
    tape: Tape,
    tangents: Tangents,
    rows: Rows,
    y: int,
    g: int,
    width: int,
) -> int:
    """Fill `rows` with the derivatives of the residuals of a gear's total and of its ages. Return how many."""
    ages, precision, seen, d_seen = model.ages, model.precision[y, g], tape.seen[y, g], tangents.seen
    sample, has_value = sum_of(observed.counts[y, g], ages), is_number(observed.value[y, g])
    is_indexed, is_sampled, count = precision > 0 and any_of(has_value), any_of(sample > 0.0), 0
    if not (is_indexed or is_sampled or g == model.fleets):
        return 0
    for a in range(ages):
        by_f = tape.slope[y, a] if g < model.fleets else broadcast(-model.timing[g, 0])
        by_m = (tape.slope[y, a] if g < model.fleets else broadcast(-model.timing[g, 1])) * stock.mortality[y, a]
        for i in range(width):
            d_seen[a, i] = fma(by_f, tangents.fishing[a, i], tangents.numbers[a, i])
        for k in range(model.mortality_basis.shape[1]):
            d_seen[a, MORTALITY + k] += by_m * model.mortality_basis[y, k]
        for j in range(model.shape[g]):
            d_seen[a, model.shape_slot[g] + j] += tape.d_curve[g, j, a]

    if is_indexed or g == model.fleets:
        d_total = rows[0] if is_indexed else tangents.ssb[y]
        scale = where(has_value, precision / stock.total[y, g], 0.0) if is_indexed else 1.0 / stock.total[y, g]
        _clear(d_total, width if is_indexed else len(model.free))
        for a in range(ages):
            add(d_total, scale * seen[a] * observed.weight[y, g, a], d_seen[a], width)
        if is_indexed:
            if model.analytic_q[g]:
                add(tangents.log_q[g], -tape.q_weight[g], d_total, width)
            d_total[model.q_slot[g] if g > model.fleets else model.catch_slot[y, g]] += where(has_value, precision, 0.0)
            count = 1

    if not is_sampled:
        return count
    if model.age_precision[g] > 0:
        counts, shares = observed.counts[y, g], tape.bin_share[y, g]
        _logistic_rows(rows + count, d_seen, ages, width, counts, shares, model.age_precision[g])
    else:
        _multinomial_rows(rows + count, d_seen, ages, width, sample, tape.sampled[y, g], tangents.single[_SCRATCH])
    return count + ages


@inner
def _multinomial_rows(rows: Rows, d_seen: Rows, ages: int, width: int, sample: Lanes, seen: Rows, d_mean: Rows) -> None:
    """Turn the derivatives of log numbers at age into those of the residuals of a multinomial sample."""
    per_fish = where(sample > 0.0, 1.0 / sum_of(seen, ages), 0.0)
    _clear(d_mean, width)
    for a in range(ages):
        add(d_mean, seen[a] * per_fish, d_seen[a], width)
    for a in range(ages):
        share = seen[a] * per_fish
        scale = share * sqrt(sample / (share + SMALL_PROPORTION))
        for i in range(width):
            rows[a, i] = scale * (d_seen[a, i] - d_mean[i])


@inner
def _logistic_rows(
    rows: Rows, d_seen: Rows, ages: int, width: int, observed: Rows, share: Rows, precision: float
) -> None:
    """Turn the derivatives of log numbers at age into those of the residuals of a multivariate logistic sample.

    A bin's derivatives go to the row of its oldest age, and the other rows become 0.
    """
    for i in range(width):
        pooled = total = bins = broadcast(0.0)
        for a in range(ages):
            ends_bin = observed[a] > 0.0
            rows[a, i] = fma(share[a], d_seen[a, i], pooled)
            total, bins = where(ends_bin, total + rows[a, i], total), where(ends_bin, bins + 1.0, bins)
            pooled = where(ends_bin, 0.0, rows[a, i])
        mean = total / bins
        for a in range(ages):
            rows[a, i] = where(observed[a] > 0.0, (rows[a, i] - mean) * precision, 0.0)


@inner
def _recruitment(model: Model, tape: Tape, tangents: Tangents, row: Rows, y: int, width: int) -> int:
    """Fill `row` with the derivatives of the year's innovation. Return 1, or 0 if the year has none."""
    if y < model.first_deviation:
        return 0
    d_deviation, d_before, rho = tangents.single[_SCRATCH], tangents.single[_LAST_DEVIATION], model.autocorrelation
    _clear(d_deviation, width)
    if y < model.first_age:
        d_deviation[START_LEVEL] = -1.0
    else:
        by_ssb = tape.d_recruits[y, 0]
        add(d_deviation, -by_ssb, tangents.ssb[y - model.first_age], width)
        add(d_deviation, by_ssb, tape.d_spawners, len(model.prior_precision))
        d_deviation[LOG_R0] += by_ssb
        d_deviation[STEEPNESS] -= tape.d_recruits[y, 1]
    d_deviation[LOG_R0] -= 1.0
    d_deviation[width - 1] += 1.0
    scale = 1 / (model.sigma * math.sqrt(1 - rho * rho) if y > model.first_deviation else model.sigma)
    for i in range(width):
        row[i] = scale * (d_deviation[i] - rho * d_before[i])
        d_before[i] = d_deviation[i]
    return 1


@inner
def _one_year_older(model: Model, stock: Stock, tape: Tape, tangents: Tangents, y: int, width: int) -> None:
    """Turn the derivatives of the numbers at age into next year's."""
    d_numbers, d_f, last = tangents.numbers, tangents.fishing, model.ages - 1
    stayed = stock.numbers[y, last] * tape.survival[y, last] / stock.numbers[y + 1, last]
    for a in range(model.ages):
        for k in range(model.mortality_basis.shape[1]):
            d_numbers[a, MORTALITY + k] -= stock.mortality[y, a] * model.mortality_basis[y, k]
    for i in range(width):
        stayers, arrivals = d_numbers[last, i] - d_f[last, i], d_numbers[last - 1, i] - d_f[last - 1, i]
        d_numbers[last, i] = stayed * stayers + (1.0 - stayed) * arrivals
    for a in range(last - 1, 0, -1):
        for i in range(width):
            d_numbers[a, i] = d_numbers[a - 1, i] - d_f[a - 1, i]
    _clear(d_numbers[0], width)


@inner
def _substitute(information: Rows, size: int, slot: int, d_slot: Rows, column: Rows) -> None:
    """Apply the chain rule to the parameter at `slot`, which depends on the others with the derivatives `d_slot`."""
    for i in range(size):
        column[i] = information[max(i, slot), min(i, slot)] + 0.5 * information[slot, slot] * d_slot[i]
    for i in range(size):
        for j in range(i + 1):
            information[i, j] += d_slot[i] * column[j] + column[i] * d_slot[j]
