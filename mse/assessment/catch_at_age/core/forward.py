"""The forward pass, which computes the population and the objective function of a tile of replicates."""

import math

from mse.assessment.catch_at_age.core.arrays import (
    DOME,
    F_MARGIN,
    GIVEN,
    LOG_R0,
    LOG_START_F,
    MORTALITY,
    START_LEVEL,
    STEEPNESS,
    Model,
    Observations,
    Stock,
    Tape,
)
from mse.assessment.catch_at_age.core.likelihood import score
from mse.numerics.compiler.jit import inner
from mse.numerics.exponential import exact_decay, exact_exp
from mse.numerics.logarithm import checked_log
from mse.numerics.rows import Rows
from mse.numerics.simd import Flags, Lanes, absolute, all_of, any_of, broadcast, fma, maximum, minimum, where

LOG_19 = math.log(19)
_MOST_STEPS, _SOLVED = 60, 1e-12


@inner
def objective(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape) -> Lanes:
    """Run the whole forward pass and return the objective function. It is infinite if the parameters are impossible."""
    _set_selectivity(model, theta, stock.curve, tape.d_curve)
    _set_biology(model, observed, theta, stock, tape)
    _set_first_year(model, observed, theta, stock, tape.d_start)
    solved = _project(model, observed, theta, stock, tape)
    value = score(model, observed, theta, stock, tape)
    return where(solved & (absolute(value) < math.inf), value, math.inf)


@inner
def _set_selectivity(model: Model, theta: Rows, curve: Rows, d_curve: Rows) -> None:
    """Fill `curve` [gear, age].

    The parameters are the age at 50% and the log of the years from there to 95%. A dome has two more for its falling
    limb: the log of the years between the two ages at 50%, and the log of the years from 95% to 50%.
    """
    for g in range(len(model.shape)):
        shape, slot = model.shape[g], model.shape_slot[g]
        for a in range(model.ages):
            curve[g, a] = 1.0
            if shape == GIVEN:
                continue
            age = model.first_age + a - theta[slot]
            rate = LOG_19 * exact_exp(-theta[slot + 1])
            rising = 1.0 / (1.0 + exact_exp(-rate * age))
            curve[g, a] = rising
            d_curve[g, 0, a] = (rising - 1.0) * rate
            d_curve[g, 1, a] = (rising - 1.0) * rate * age
            if shape == DOME:
                span, rate = exact_exp(theta[slot + 2]), LOG_19 * exact_exp(-theta[slot + 3])
                falling = 1.0 / (1.0 + exact_exp(rate * (age - span)))
                curve[g, a] *= falling
                d_curve[g, 0, a] += (1.0 - falling) * rate
                d_curve[g, 2, a] = (1.0 - falling) * rate * span
                d_curve[g, 3, a] = (1.0 - falling) * rate * (age - span)
        if shape != GIVEN:
            _scale_to_peak(curve[g], d_curve[g], model.ages, shape)


@inner
def _scale_to_peak(curve: Rows, d_curve: Rows, ages: int, parameters: int) -> None:
    """Give `curve` [age] a maximum of 1, and adjust the derivatives of its log, [parameter, age]."""
    peak = curve[0]
    for j in range(parameters):
        peak, d_peak = curve[0], d_curve[j, 0]
        for a in range(ages):
            d_peak = where(curve[a] > peak, d_curve[j, a], d_peak)
            peak = maximum(curve[a], peak)
        for a in range(ages):
            d_curve[j, a] -= d_peak
    for a in range(ages):
        curve[a] /= peak


@inner
def _set_biology(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape) -> None:
    """Fill M, R0, steepness and B0."""
    mortality, basis, ages, last = stock.mortality, model.mortality_basis, model.ages, model.ages - 1
    years, knots = basis.shape
    mean, later = tape.by_age[0], tape.by_age[1]
    for a in range(ages):
        mean[a] = 0.0
    for y in range(years):
        power = broadcast(0.0)
        for k in range(knots):
            power += basis[y, k] * theta[MORTALITY + k]
        multiplier = exact_exp(power)
        for a in range(ages):
            mortality[y, a] = multiplier * observed.mortality[y, a]
            mean[a] += model.biology_share[y] * mortality[y, a]

    alive, early = broadcast(1.0), model.timing[model.fleets, 1]
    for a in range(ages):
        later[a] = alive * observed.fecundity[a] * exact_exp(-early * mean[a])
        alive *= exact_exp(-mean[a])
    surviving, dying = exact_decay(mean[last])
    # From the oldest age to the youngest, replace each age's spawning biomass in `later` with the derivative of the
    # total with respect to that age's M.
    spawners = later[last] / dying
    later[last] = spawners * (-early - surviving / dying)
    for a in range(last - 1, -1, -1):
        at_age = later[a]
        later[a] = -early * at_age - spawners
        spawners += at_age
    for k in range(knots):
        tape.d_spawners[MORTALITY + k] = 0.0
    for y in range(years):
        if model.biology_share[y] > 0:
            change = broadcast(0.0)
            for a in range(ages):
                change += later[a] * mortality[y, a]
            for k in range(knots):
                tape.d_spawners[MORTALITY + k] += change * model.biology_share[y] * basis[y, k] / spawners
    r0, odds = exact_exp(theta[LOG_R0]), exact_exp(theta[STEEPNESS])
    stock.biology[0] = r0
    stock.biology[1] = 0.2 + (odds if model.ricker else 0.8 * odds / (1.0 + odds))
    stock.biology[2] = r0 * spawners


@inner
def _set_first_year(model: Model, observed: Observations, theta: Rows, stock: Stock, d_start: Rows) -> None:
    """The first year is an equilibrium, at its own level of recruitment and its own F, with a deviation at each age."""
    numbers, mortality, basis = stock.numbers[0], stock.mortality[0], model.mortality_basis
    start_f, natural, fished = exact_exp(theta[LOG_START_F]), broadcast(0.0), broadcast(0.0)
    for a in range(1, model.ages):
        natural += mortality[a - 1]
        fished += start_f * observed.start_selectivity[a - 1]
        slot = MORTALITY + basis.shape[1] + a - 1
        numbers[a] = stock.biology[0] * exact_exp(theta[START_LEVEL] + theta[slot] - natural - fished)
        if a == model.ages - 1:
            f = start_f * observed.start_selectivity[a]
            surviving, dying = exact_decay(mortality[a] + f)
            numbers[a] /= dying
            natural += mortality[a] * surviving / dying
            fished += f * surviving / dying
        d_start[a, LOG_R0] = d_start[a, START_LEVEL] = d_start[a, slot] = 1.0
        d_start[a, LOG_START_F] = -fished
        for k in range(basis.shape[1]):
            d_start[a, MORTALITY + k] = -natural * basis[0, k]


@inner
def _project(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape) -> Flags:
    """Project the stock through the years, taking each catch. Flag the replicates in which every F was found."""
    numbers, f, survival, catch, miss = stock.numbers, stock.f, tape.survival, tape.by_fleet[0], tape.by_fleet[1]
    years, leading, last = len(model.precision), len(model.prior_precision), model.ages - 1
    ceiling, failed = model.max_f + F_MARGIN, broadcast(0.0) > 0.0
    for y in range(years):
        numbers[y, 0] = exact_exp(theta[leading + y])
        _guess_f(model, observed, theta, stock, tape, y)
        # Newton's method. A replicate that is done keeps its F, and so gets the same values again.
        done = failed
        for _ in range(_MOST_STEPS):
            worst = _try_f(model, observed, stock, tape, y)
            failed |= ~(worst < math.inf)
            done = failed | (worst < _SOLVED)
            if all_of(done):
                break
            for g in range(model.fleets):
                step = broadcast(0.0)
                for h in range(model.fleets):
                    step += tape.inverse[y, g, h] * miss[h]
                new = minimum(f[y, g] * (1.0 + maximum(step, -0.5)), maximum(f[y, g], ceiling) + 1.0)
                f[y, g] = where(done, f[y, g], new)
        failed |= ~done
        for g in range(model.fleets):
            tape.next_guess[y, g] = where(catch[g] > 0.0, tape.next_guess[y, g] * f[y, g], tape.guess[y, g])
        _survey(model, observed, stock, tape, y)
        if y + 1 < years:
            for a in range(last):
                numbers[y + 1, a + 1] = numbers[y, a] * survival[y, a]
            numbers[y + 1, last] += numbers[y, last] * survival[y, last]
    return ~failed


@inner
def _guess_f(model: Model, observed: Observations, theta: Rows, stock: Stock, tape: Tape, y: int) -> None:
    """Fill each fleet's selectivity, its catch and a first value of its F."""
    catch, selectivity = tape.by_fleet[0], tape.selectivity[y]
    for g in range(model.fleets):
        slot, vulnerable = model.catch_slot[y, g], broadcast(0.0)
        catch[g] = observed.value[y, g] if slot < 0 else exact_exp(theta[slot])
        for a in range(model.ages):
            selectivity[g, a] = observed.availability[y, g, a] * stock.curve[g, a]
            vulnerable += selectivity[g, a] * stock.numbers[y, a] * observed.weight[y, g, a]
        if model.precision[y, g] > 0:  # The parameter is F, so there is no catch to solve for.
            stock.f[y, g], catch[g] = catch[g], 0.0
        else:
            guess = minimum(tape.guess[y, g] * catch[g] / vulnerable, model.max_f + F_MARGIN + 1)
            stock.f[y, g] = where(catch[g] > 0.0, guess, 0.0)
            tape.next_guess[y, g] = vulnerable / catch[g]


@inner
def _try_f(model: Model, observed: Observations, stock: Stock, tape: Tape, y: int) -> Lanes:
    """At the year's present F, fill the tape and each fleet's relative miss of its catch. Return the largest miss.

    A catch C that needs an F above the ceiling is taken in part: C = F V exp(beyond^2), where V is the catch per unit
    of F. The objective function then stays smooth and finite where the stock is too small, and leads the optimiser to a
    larger one.
    """
    f, weight, fleets = stock.f[y], observed.weight[y], model.fleets
    seen, selectivity, slope, inverse = tape.seen[y], tape.selectivity[y], tape.slope[y], tape.inverse[y]
    z, caught, catch, miss = tape.by_age[0], tape.by_age[1], tape.by_fleet[0], tape.by_fleet[1]
    for a in range(model.ages):
        z[a] = stock.mortality[y, a]
        for g in range(fleets):
            z[a] = fma(f[g], selectivity[g, a], z[a])
        surviving, dying = exact_decay(z[a])
        both = 1.0 / (dying * z[a])
        tape.survival[y, a], slope[a] = surviving, (surviving * z[a] - dying) * both
        caught[a] = stock.numbers[y, a] * dying * dying * both

    worst = broadcast(0.0)
    for g in range(fleets):
        per_f, has_catch = broadcast(0.0), catch[g] > 0.0
        for a in range(model.ages):
            seen[g, a] = caught[a] * selectivity[g, a]
            per_f = fma(seen[g, a], weight[g, a], per_f)
        stock.total[y, g], tape.excess[y, g] = per_f, maximum(f[g] - model.max_f, 0.0)
        beyond = where(has_catch, maximum(f[g] - (model.max_f + F_MARGIN), 0.0), 0.0)
        ratio = catch[g] / (f[g] * per_f)
        miss[g] = where(has_catch, ratio - 1.0, 0.0)
        if any_of(beyond > 0.0):
            miss[g] = where(beyond > 0.0, checked_log(ratio) - beyond * beyond, miss[g])
        worst = where(absolute(miss[g]) < math.inf, maximum(absolute(miss[g]), worst), math.inf)
        for h in range(fleets):
            crowding = broadcast(0.0)
            for a in range(model.ages):
                crowding = fma(seen[g, a] * weight[g, a], slope[a] * selectivity[h, a], crowding)
            inverse[g, h] = where(has_catch, crowding * f[h] / per_f, 0.0)
        inverse[g, g] += 1.0 + 2.0 * beyond * f[g]
    _invert(inverse, fleets)
    return worst


@inner
def _invert(matrix: Rows, size: int) -> None:
    """Invert in place by Gauss-Jordan elimination. The matrix is diagonally dominant, so it needs no pivoting."""
    for g in range(size):
        pivot, matrix[g, g] = 1.0 / matrix[g, g], 1.0
        for h in range(size):
            matrix[g, h] *= pivot
        for other in range(size):
            if other != g:
                factor, matrix[other, g] = matrix[other, g], 0.0
                for h in range(size):
                    matrix[other, h] -= factor * matrix[g, h]


@inner
def _survey(model: Model, observed: Observations, stock: Stock, tape: Tape, y: int) -> None:
    """Fill the numbers that the spawning stock and each survey see in a year, and their totals."""
    z, reached, timing, seen = tape.by_age[0], tape.by_age[2], model.timing, tape.seen[y]
    for g in range(model.fleets, len(timing)):
        early_f, early_m = timing[g, 0], timing[g, 1]
        if g == model.fleets or early_f != timing[g - 1, 0] or early_m != timing[g - 1, 1]:
            for a in range(model.ages):
                reached[a] = stock.numbers[y, a]
                if early_f == 1 and early_m == 1:
                    reached[a] *= tape.survival[y, a]
                elif early_f > 0 or early_m > 0:
                    reached[a] *= exact_exp(-early_f * z[a] - (early_m - early_f) * stock.mortality[y, a])
        measured = broadcast(0.0)
        for a in range(model.ages):
            seen[g, a] = reached[a] * observed.availability[y, g, a] * stock.curve[g, a]
            measured = fma(seen[g, a], observed.weight[y, g, a], measured)
        stock.total[y, g] = measured
