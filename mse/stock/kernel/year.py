"""One year of a stock: recruit, fish, spawn and age."""

from typing import Any

from mse.numerics.arrays import Array, Mask, Vector
from mse.numerics.exponential import decay, exp
from mse.numerics.jit import inlined, inner
from mse.numerics.simd import (
    WIDTH,
    Lanes,
    Rows,
    absolute,
    all_of,
    any_of,
    broadcast,
    fma,
    load,
    maximum,
    rows_of,
    store,
    where,
    working_memory,
)
from mse.stock.kernel.baranov import joint_rows, solve_jointly, solve_one

SSB, BIOMASS, RECRUITS, CATCH, F, SHORT, BY_FLEET = range(7)
"""The rows of `totals`. From `BY_FLEET` on come each fleet's catch, and then each fleet's F."""

GIVEN, EARLIER_SSB, THIS_SSB = range(3)
"""Where recruits come from."""

LEAST_M = 1e-30
"""Stands for no mortality at all, at which Baranov's equation is 0 / 0."""
_CURVE_ROWS = 7


def memory_for(ages: int, fleets: int) -> Array:
    return working_memory((9 + 3 * fleets) * ages + 5 * fleets + _CURVE_ROWS + joint_rows.py_func(ages, fleets))  # type: ignore[attr-defined]


@inlined
def _fetch(rows: Rows, array: Any, year: int, count: int, start: int) -> None:
    """Copy a year of rates for one tile. What all replicates share is still there from the first tile."""
    if start == 0 or array.shape[-1] > 1:
        held = array.size // (array.shape[0] * array.shape[-1])
        first = year * held if array.shape[0] > 1 else 0
        for row in range(held):
            rows[row] = load(array, first + row, start)
        for row in range(held, count):
            rows[row] = rows[row - held]


@inlined
def _distinct_ages(ages: int, fleets: int, m: Rows, s: Rows) -> int:
    """The oldest ages often have the same M and selectivity, and can then be solved as one. This counts them as one."""
    for a in range(ages - 1, 0, -1):
        change = absolute(m[a] - m[a - 1])
        for i in range(fleets):
            change += absolute(s[i * ages + a] - s[i * ages + a - 1])
        if any_of(change > 0.0):
            return a + 1
    return 1


@inlined
def _vulnerable(ages: int, distinct_ages: int, n: Rows, weight: Rows, s: Rows, v: Rows) -> None:
    oldest = broadcast(0.0)
    for a in range(distinct_ages - 1):
        v[a] = n[a] * weight[a] * s[a]
    for a in range(distinct_ages - 1, ages):
        oldest = fma(n[a], weight[a], oldest)
    v[distinct_ages - 1] = oldest * s[distinct_ages - 1]


@inner
def _recruits(curve: Rows, ssb: Lanes) -> Lanes:
    """`mse.stock.stock_recruit.Curve.recruits`, whose fields are the rows."""
    r0, b0, p, q, floor, ricker_beta, depensation = curve[0], curve[1], curve[2], curve[3], curve[4], curve[5], curve[6]
    x = ssb * (1.0 / b0)  # This division need not wait for the SSB.
    recruits = r0 * x / maximum(fma(q, x, p), floor)
    if any_of(ricker_beta > 0.0):
        recruits *= exp(ricker_beta * (1.0 - x))
    if any_of(depensation > 0.0):
        recruits *= where(depensation > 0.0, decay(depensation * x)[1] / decay(depensation)[1], 1.0)
    return recruits


@inner
def _spawners(
    ages: int, distinct_ages: int, n: Rows, fecundity: Rows, m: Rows, fishing: Rows, timing: Rows, late: bool
) -> Lanes:
    """SSB. `timing` is the share of F before spawning at each age, and then that of M."""
    ssb = broadcast(0.0)
    for a in range(ages):
        if late:
            before = fma(timing[a], fishing[min(a, distinct_ages - 1)], timing[ages + a] * m[a])
            ssb = fma(n[a] * fecundity[a], decay(before)[0], ssb)
        else:
            ssb = fma(n[a], fecundity[a], ssb)
    return ssb


@inner
def advance(
    rates: Any,
    year: int,
    m_multiplier: Vector,
    curve: Array,
    source: int,
    parents: Vector,
    multiplier: Vector,
    targets: Array,
    catch_controlled: Mask,
    max_f: Vector,
    numbers: Array,
    survivors: Array,
    totals: Array,
    memory: Array,
) -> bool:
    """Run one year, and say whether every F was found.

    `rates` are M, weight, fecundity and the shares of F and of M before spawning, each [year, age or 1, replicate], and
    then selectivity and catch weight, each [year, fleet or 1, age, replicate]. They may have one year for all, and
    `year` is the index into them.

    Recruits are `numbers[0]` as `GIVEN`, or `multiplier` times the `curve` [field, replicate] at `parents` or at this
    year's SSB, and are written there. `targets` [fleet, replicate] is a catch where `catch_controlled` [fleet], and otherwise an
    F. The results are next year's numbers in `survivors` [age, replicate], without recruits, and `totals`. The
    survivors may take the place of `numbers`. Any other input may have one replicate for all.
    """
    ages, replicates = numbers.shape
    fleets = len(catch_controlled)
    n = rows_of(memory)
    base_m, m, weight, fecundity, timing = n + ages, n + 2 * ages, n + 3 * ages, n + 4 * ages, n + 5 * ages
    fishing, alive, s = n + 7 * ages, n + 8 * ages, n + 9 * ages
    catch_weight, v, wanted = s + fleets * ages, s + 2 * fleets * ages, s + 3 * fleets * ages
    fixed, f, catches, shape = wanted + fleets, wanted + 2 * fleets, wanted + 3 * fleets, wanted + 5 * fleets
    work = shape + _CURVE_ROWS
    late = after_fishing = False
    distinct_ages, own_weights = ages, rates[6].shape[1] > 1

    for start in range(0, replicates, WIDTH):
        _fetch(base_m, rates[0], year, ages, start)
        _fetch(weight, rates[1], year, ages, start)
        _fetch(fecundity, rates[2], year, ages, start)
        _fetch(timing, rates[3], year, ages, start)
        _fetch(timing + ages, rates[4], year, ages, start)
        _fetch(s, rates[5], year, fleets * ages, start)
        _fetch(catch_weight, rates[6], year, rates[6].shape[1] * ages, start)
        if start == 0 or curve.shape[1] > 1:
            for row in range(_CURVE_ROWS):
                shape[row] = load(curve, row, start)
        if start == 0 or rates[0].shape[2] > 1 or len(m_multiplier) > 1:
            scale = load(m_multiplier, 0, start)
            for a in range(ages):
                m[a] = maximum(base_m[a] * scale, LEAST_M)
        if start == 0:
            # Decided for the block as a whole where timing differs by replicate, so that every tile takes one path.
            after_fishing, late = rates[3].shape[2] > 1, rates[4].shape[2] > 1
            for a in range(ages):
                after_fishing |= any_of(timing[a] > 0.0)
                late |= after_fishing or any_of(timing[ages + a] > 0.0)
            if rates[5].shape[3] == 1 and (rates[0].shape[1] == 1 or rates[0].shape[2] == 1):
                distinct_ages = _distinct_ages(ages, fleets, base_m, s)
        for a in range(ages):
            n[a] = load(numbers, a, start)
        effort = broadcast(0.0)
        for i in range(fleets):
            target = load(targets, i, start)
            effort += target
            wanted[i], fixed[i] = (target, broadcast(0.0)) if catch_controlled[i] else (broadcast(0.0), target)
        cap, recruit_multiplier = load(max_f, 0, start), load(multiplier, 0, start)

        ssb = load(parents, 0, start)
        if source == THIS_SSB:
            n[0] = broadcast(0.0)
            for a in range(ages if late else 0):
                fishing[a] = broadcast(0.0)
            ssb = _spawners(ages, distinct_ages, n, fecundity, m, fishing, timing, late)
        if source != GIVEN:
            n[0] = recruit_multiplier * _recruits(shape, ssb)

        # Where age 0 is fished before its parents spawn, recruits and F depend on each other: a bracketed secant.
        low, high, last, last_gap = broadcast(0.0), broadcast(1e300), n[0], broadcast(0.0)
        for attempt in range(201):
            if not any_of(effort > 0.0):
                # A short cut, to the very bits that a replicate with no fishing gets from the solvers.
                for a in range(distinct_ages):
                    fishing[a], alive[a] = broadcast(0.0), decay(m[a])[0]
                for i in range(fleets):
                    f[i] = catches[i] = broadcast(0.0)
                solved = True
            else:
                for i in range(fleets):
                    _vulnerable(
                        ages, distinct_ages, n, catch_weight + i * ages * own_weights, s + i * ages, v + i * ages
                    )
                if fleets == 1 and catch_controlled[0]:
                    catches[0] = solve_one(distinct_ages, m, s, v, wanted[0], cap, fishing, alive, work)
                    solved = all_of(catches[0] >= 0.0)
                else:
                    solved = solve_jointly(
                        distinct_ages,
                        ages,
                        fleets,
                        own_weights,
                        m,
                        s,
                        v,
                        wanted,
                        fixed,
                        cap,
                        fishing,
                        alive,
                        f,
                        catches,
                        work,
                    )
            if not solved or attempt == 200:
                return False
            if source != THIS_SSB or after_fishing:
                ssb = _spawners(ages, distinct_ages, n, fecundity, m, fishing, timing, late)
            if source != THIS_SSB or not after_fishing:
                break
            recruits = recruit_multiplier * _recruits(shape, ssb)
            exposure = broadcast(0.0)
            for i in range(fleets):
                exposure += s[i * ages]
            n[0] = where(exposure > 0.0, n[0], recruits)
            now, gap = n[0], recruits - n[0]
            low, high = where(gap > 0.0, now, low), where(gap < 0.0, now, high)
            done = (absolute(gap) <= 1e-11 * now) | (high - low <= 1e-12 * now) | (high < 1e-250)
            if all_of(done):
                break
            guess = now - gap * (now - last) / (gap - last_gap) if attempt else recruits
            guess = where((guess > low) & (guess < high), guess, recruits)
            halved = where(high < 1e300, where(low > 0.0, 0.5 * (low + high), 0.01 * high), 2.0 * recruits)
            guess = halved if attempt > 20 else where((guess > low) & (guess < high), guess, halved)
            last, last_gap = now, gap
            n[0] = where(done, now, guess)

        biomass, most_f, catch, short = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
        for a in range(ages):
            biomass = fma(n[a], weight[a], biomass)
        for a in range(distinct_ages):
            most_f = maximum(most_f, fishing[a])
        for a in range(ages - 2):
            store(survivors, a + 1, start, n[a] * alive[min(a, distinct_ages - 1)])
        store(
            survivors,
            ages - 1,
            start,
            fma(n[ages - 2], alive[min(ages - 2, distinct_ages - 1)], n[ages - 1] * alive[distinct_ages - 1]),
        )
        store(numbers, 0, start, n[0])
        for i in range(fleets):
            catch += catches[i]
            short = where(catches[i] < (1 - 1e-9) * wanted[i], 1.0, short)
            if fleets > 1:
                store(totals, BY_FLEET + i, start, catches[i])
                store(totals, BY_FLEET + fleets + i, start, f[i])
        for row, total in enumerate((ssb, biomass, n[0], catch, most_f, short)):
            store(totals, row, start, total)
    return True
