"""The forward pass, which computes the population and the objective function of one replicate `r`."""

import math

from mse.assessment.core.arrays import (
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
from mse.assessment.core.likelihood import score
from mse.numerics.arrays import Array
from mse.numerics.jit import inner

LOG_19 = math.log(19)


@inner
def set_selectivity(model: Model, theta: Array, curve: Array, d_curve: Array) -> None:
    """Fill `curve` [gear, age].

    The parameters are the age at 50% and the log of the years from there to 95%. A dome has two more for its falling
    limb: the log of the years between the two ages at 50%, and the log of the years from 95% to 50%.
    """
    gears, ages = curve.shape
    for g in range(gears):
        shape, slot, peak = model.shape[g], model.shape_slot[g], 0
        for a in range(ages):
            curve[g, a] = 1.0
            if shape == GIVEN:
                continue
            age = model.first_age + a - theta[slot]
            rate = LOG_19 * math.exp(-theta[slot + 1])
            rising = 1 / (1 + math.exp(-rate * age))
            curve[g, a] = rising
            d_curve[g, 0, a] = (rising - 1) * rate
            d_curve[g, 1, a] = (rising - 1) * rate * age
            if shape == DOME:
                span, rate = math.exp(theta[slot + 2]), LOG_19 * math.exp(-theta[slot + 3])
                falling = 1 / (1 + math.exp(rate * (age - span)))
                curve[g, a] *= falling
                d_curve[g, 0, a] += (1 - falling) * rate
                d_curve[g, 2, a] = (1 - falling) * rate * span
                d_curve[g, 3, a] = (1 - falling) * rate * (age - span)
            if curve[g, a] > curve[g, peak]:
                peak = a
        if shape != GIVEN:
            top = curve[g, peak]
            for a in range(ages):
                curve[g, a] /= top
            for j in range(shape):
                top = d_curve[g, j, peak]
                for a in range(ages):
                    d_curve[g, j, a] -= top


@inner
def set_biology(model: Model, observed: Observations, r: int, theta: Array, stock: Stock, tape: Tape) -> None:
    """Fill M, R0, steepness, B0 and the first year's numbers."""
    mortality, numbers, basis, d_start = stock.mortality[r], stock.numbers[r], model.mortality_basis, tape.d_start
    years, ages = mortality.shape
    knots, last = basis.shape[1], ages - 1
    mean, later = tape.by_age[0], tape.by_age[1]
    for a in range(ages):
        mean[a] = 0.0
    for y in range(years):
        power = 0.0
        for k in range(knots):
            power += basis[y, k] * theta[MORTALITY + k]
        multiplier = math.exp(power)
        for a in range(ages):
            mortality[y, a] = multiplier * observed.mortality[r, y, a]
            mean[a] += model.biology_share[y] * mortality[y, a]

    alive, early = 1.0, model.timing[model.fleets, 1]
    for a in range(ages):
        later[a] = alive * observed.fecundity[r, a] * math.exp(-early * mean[a])
        alive *= math.exp(-mean[a])
    later[last] /= -math.expm1(-mean[last])
    # From the oldest age to the youngest, replace each age's spawning biomass in `later` with the derivative of the
    # total with respect to that age's M.
    spawners = later[last]
    later[last] *= -early - 1 / math.expm1(mean[last])
    for a in range(last - 1, -1, -1):
        own = later[a]
        later[a] = -early * own - spawners
        spawners += own
    for k in range(knots):
        tape.d_spawners[MORTALITY + k] = 0.0
    for y in range(years):
        if model.biology_share[y] > 0:
            change = 0.0
            for a in range(ages):
                change += later[a] * mortality[y, a]
            for k in range(knots):
                tape.d_spawners[MORTALITY + k] += change * model.biology_share[y] * basis[y, k] / spawners
    r0, steep = math.exp(theta[LOG_R0]), theta[STEEPNESS]
    stock.biology[r, 0] = r0
    stock.biology[r, 1] = 0.2 + (math.exp(steep) if model.ricker else 0.8 / (1 + math.exp(-steep)))
    stock.biology[r, 2] = r0 * spawners

    # The first year is an equilibrium, at its own level of recruitment and its own F, with a deviation at each age.
    start_f, natural, fished = math.exp(theta[LOG_START_F]), 0.0, 0.0
    for a in range(1, ages):
        natural += mortality[0, a - 1]
        fished += start_f * observed.start_selectivity[r, a - 1]
        slot = MORTALITY + knots + a - 1
        numbers[0, a] = r0 * math.exp(theta[START_LEVEL] + theta[slot] - natural - fished)
        if a == last:
            m, f = mortality[0, a], start_f * observed.start_selectivity[r, a]
            numbers[0, a] /= -math.expm1(-m - f)
            natural += m / math.expm1(m + f)
            fished += f / math.expm1(m + f)
        d_start[a, LOG_R0] = d_start[a, START_LEVEL] = d_start[a, slot] = 1.0
        d_start[a, LOG_START_F] = -fished
        for k in range(knots):
            d_start[a, MORTALITY + k] = -natural * basis[0, k]


@inner
def project(model: Model, observed: Observations, r: int, theta: Array, stock: Stock, tape: Tape) -> bool:
    """Project the stock through the years, taking each catch. Return False if some year's F cannot be solved.

    A catch C that needs an F above the ceiling is taken in part: C = F V exp(beyond^2), where V is the catch per unit
    of F. The objective function then stays smooth and finite where the stock is too small, and leads the optimiser to a
    larger one.
    """
    numbers = stock.numbers[r]
    mortality = stock.mortality[r]
    f = stock.f[r]
    total = stock.total[r]
    curve = stock.curve[r]
    availability, weight = observed.availability[r], observed.weight[r]
    seen, selectivity, survival, slope, inverse = tape.seen, tape.selectivity, tape.survival, tape.slope, tape.inverse
    z, caught, reached, catch, miss = tape.by_age[0], tape.by_age[1], tape.by_age[2], tape.by_fleet[0], tape.by_fleet[1]
    years, gears, ages = seen.shape
    fleets, leading, last = model.fleets, len(theta) - years, ages - 1
    ceiling = model.max_f + F_MARGIN

    for y in range(years):
        numbers[y, 0] = math.exp(theta[leading + y])
        for g in range(fleets):
            slot = model.catch_slot[y, g]
            catch[g] = observed.value[r, y, g] if slot < 0 else math.exp(theta[slot])
            vulnerable = 0.0
            for a in range(ages):
                selectivity[y, g, a] = availability[y, g, a] * curve[g, a]
                vulnerable += selectivity[y, g, a] * numbers[y, a] * weight[y, g, a]
            f[y, g] = 0.0
            if model.precision[y, g] > 0:  # F is a parameter, so there is no catch to solve for.
                f[y, g], catch[g] = math.exp(theta[slot]), 0.0
            elif catch[g] > 0:
                f[y, g] = min(tape.guess[y, g] * catch[g] / vulnerable, ceiling + 1)
                tape.guess[y, g] = vulnerable / catch[g]

        solved = False
        for iteration in range(60):
            for a in range(ages):
                new = mortality[y, a]
                for g in range(fleets):
                    new += f[y, g] * selectivity[y, g, a]
                x = z[a] - new
                if iteration and abs(x) < 0.01:
                    # After a small step, a Taylor series updates survival to full precision and is faster than exp.
                    survival[y, a] *= 1 + x * (
                        1 + x * (0.5 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))
                    )
                else:
                    survival[y, a] = math.exp(-new)
                z[a] = new
            for a in range(ages):
                dead = 1 - survival[y, a]
                both = 1 / (dead * z[a])
                caught[a] = numbers[y, a] * dead * dead * both
                slope[y, a] = (survival[y, a] * z[a] - dead) * both

            worst = 0.0
            for g in range(fleets):
                per_f = 0.0
                for a in range(ages):
                    seen[y, g, a] = caught[a] * selectivity[y, g, a]
                    per_f += seen[y, g, a] * weight[y, g, a]
                total[y, g] = per_f
                tape.excess[y, g], beyond = max(f[y, g] - model.max_f, 0.0), max(f[y, g] - ceiling, 0.0)
                miss[g], beyond = 0.0, beyond if catch[g] > 0 else 0.0
                for h in range(fleets):
                    inverse[y, g, h] = 1 + 2 * beyond * f[y, g] if g == h else 0.0
                if catch[g] > 0:
                    ratio = catch[g] / (f[y, g] * per_f)
                    miss[g] = math.log(ratio) - beyond**2 if beyond > 0 else ratio - 1
                    if not abs(miss[g]) < math.inf:
                        return False
                    worst = max(worst, abs(miss[g]))
                    for h in range(fleets):
                        crowding = 0.0
                        for a in range(ages):
                            crowding += seen[y, g, a] * weight[y, g, a] * slope[y, a] * selectivity[y, h, a]
                        inverse[y, g, h] += crowding * f[y, h] / per_f
            # Invert in place by Gauss-Jordan elimination. The matrix is diagonally dominant, so it needs no pivoting.
            for g in range(fleets):
                pivot = 1 / inverse[y, g, g]
                inverse[y, g, g] = 1.0
                for h in range(fleets):
                    inverse[y, g, h] *= pivot
                for other in range(fleets):
                    if other != g:
                        factor, inverse[y, other, g] = inverse[y, other, g], 0.0
                        for h in range(fleets):
                            inverse[y, other, h] -= factor * inverse[y, g, h]
            if worst < 1e-12:
                solved = True
                break
            for g in range(fleets):
                step = 0.0
                for h in range(fleets):
                    step += inverse[y, g, h] * miss[h]
                f[y, g] = min(f[y, g] * (1 + max(step, -0.5)), max(f[y, g], ceiling) + 1)
        if not solved:
            return False
        for g in range(fleets):
            if catch[g] > 0:
                tape.guess[y, g] *= f[y, g]

        for g in range(fleets, gears):
            early_f, early_m = model.timing[g, 0], model.timing[g, 1]
            if g == fleets or early_f != model.timing[g - 1, 0] or early_m != model.timing[g - 1, 1]:
                for a in range(ages):
                    reached[a] = numbers[y, a]
                    if early_f == 1 and early_m == 1:
                        reached[a] *= survival[y, a]
                    elif early_f > 0 or early_m > 0:
                        reached[a] *= math.exp(-early_f * z[a] - (early_m - early_f) * mortality[y, a])
            measured = 0.0
            for a in range(ages):
                seen[y, g, a] = reached[a] * availability[y, g, a] * curve[g, a]
                measured += seen[y, g, a] * weight[y, g, a]
            total[y, g] = measured
        if y + 1 < years:
            for a in range(last):
                numbers[y + 1, a + 1] = numbers[y, a] * survival[y, a]
            numbers[y + 1, last] += numbers[y, last] * survival[y, last]
    return True


@inner
def forget(tape: Tape) -> None:
    """Reset the starting values of F, so that a replicate or a failed pass cannot affect the next one."""
    for y in range(tape.guess.shape[0]):
        for g in range(tape.guess.shape[1]):
            tape.guess[y, g] = 1.0


@inner
def objective(model: Model, observed: Observations, r: int, theta: Array, stock: Stock, tape: Tape) -> float:
    """Run the whole forward pass and return the objective function. It is infinite if the parameters are impossible."""
    set_selectivity(model, theta, stock.curve[r], tape.d_curve)
    set_biology(model, observed, r, theta, stock, tape)
    if project(model, observed, r, theta, stock, tape):
        value = score(model, observed, r, theta, stock, tape)
        if abs(value) < math.inf:
            return value
    forget(tape)
    return math.inf
