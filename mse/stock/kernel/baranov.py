"""Solving Baranov's equation for F.

With v = N w s and g(Z) = (1 - exp(-Z)) / Z, a fleet's catch is F times the sum of v g(Z) over ages. A replicate that
has converged keeps its F while its neighbours go on, so that it gets the same answer in any company.
"""

from mse.compiling import inlined, inner
from mse.stock.kernel.exponential import decay
from mse.stock.kernel.lanes import Lanes, Rows, all_of, any_of, fma, larger, root, size, smaller, spread, where

_MOST_STEPS = 200
_TRACE = 1e-200
"""Added to vulnerable biomass, so that a stock with no fish needs no case of its own."""


@inlined
def _inverse_g(z: Lanes) -> Lanes:
    """The start of the series for 1 / g(Z)."""
    return fma(fma(z, 1 / 12, 0.5), z, 1.0)


@inlined
def _pooled_f(rate: Lanes, m: Lanes, s: Lanes) -> Lanes:
    """The root of F = rate x `_inverse_g`(m + F s), for fish that are all alike; huge where there is none."""
    c = rate * _inverse_g(m)
    b = 1.0 - rate * s * fma(m, 1 / 6, 0.5)
    return 2.0 * c / larger(b + root(larger(b * b - rate * s * s * c * (1 / 3), 0.0)), 1e-30)


@inner
def solve_one(ages: int, m: Rows, s: Rows, v: Rows, target: Lanes, max_f: Lanes, fishing: Rows, alive: Rows) -> Lanes:
    """One fleet that chases a catch. Fills F and survival at age, and returns the catch, or NaN if it cannot.

    The first guess is so close that one exponential per age mostly suffices: three derivatives give the correction
    to F, and a series then corrects survival.
    """
    total, mean_m, mean_s = spread(_TRACE), spread(0.0), spread(0.0)
    for a in range(ages):
        total += v[a]
        mean_m = fma(v[a], m[a], mean_m)
        mean_s = fma(v[a], s[a], mean_s)
    target = smaller(target, 2.0 * max_f * total)
    share = 1.0 / total
    f = smaller(_pooled_f(target * share, mean_m * share, mean_s * share), max_f)

    for _ in range(_MOST_STEPS):
        # Short loops let the processor overlap several ages. `fishing` holds the share that dies, for now.
        for a in range(ages):
            alive[a], fishing[a] = decay(fma(f, s[a], m[a]))
        # d0 to d3 are the sum of v g, and its derivatives with respect to F.
        d0, d1, d2, d3 = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for a in range(ages):
            e, inverse = alive[a], 1.0 / fma(f, s[a], m[a])
            t = s[a] * inverse
            g0 = fishing[a] * inverse
            g1 = (e - g0) * t
            es = e * s[a]
            g2 = fma(-2.0, g1, 0.0 - es) * t
            g3 = fma(-3.0, g2, es * s[a]) * t
            d0, d1, d2, d3 = fma(v[a], g0, d0), fma(v[a], g1, d1), fma(v[a], g2, d2), fma(v[a], g3, d3)
        d2, d3 = d2 * 0.5, d3 * (1 / 6)
        inverse = 1.0 / larger(fma(f, d1, d0), _TRACE)
        newton = (target - f * d0) * inverse
        b2, b3 = fma(f, d2, d1) * inverse, fma(f, d3, d2) * inverse
        reverted = newton * fma(fma(fma(2.0 * b2, b2, 0.0 - b3), newton, 0.0 - b2), newton, 1.0)
        step = where((size(newton) < 0.3) & (size(newton) < f), reverted, newton)
        step = larger(smaller(step, max_f - f), 0.0 - f)
        done = (size(step) <= 4e-3) & (size(step) <= 0.05 * f)
        if all_of(done):
            f += step
            for a in range(ages):
                x = s[a] * step
                fishing[a] = s[a] * f
                alive[a] = alive[a] * fma(fma(fma(fma(x, 1 / 24, -1 / 6), x, 0.5), x, -1.0), x, 1.0)
            return f * fma(fma(fma(d3, step, d2), step, d1), step, d0)
        f = where(done, f, f + step)
    return spread(0.0) / 0.0


@inlined
def _dot(count: int, x: Rows, y: Rows) -> Lanes:
    total = spread(0.0)
    for i in range(count):
        total = fma(x[i], y[i], total)
    return total


@inlined
def _at_age(ages: int, fleets: int, s: Rows, f: Rows, a: int) -> Lanes:
    """The sum of F s over fleets."""
    total = spread(0.0)
    for i in range(fleets):
        total = fma(f[i], s[i * ages + a], total)
    return total


@inlined
def joint_rows(ages: int, fleets: int) -> int:
    """The working memory of `solve_jointly`."""
    return 4 * ages + (fleets + 5) * fleets


@inner
def solve_jointly(
    ages: int,
    fleets: int,
    m: Rows,
    s: Rows,
    v: Rows,
    targets: Rows,
    fixed: Rows,
    max_f: Lanes,
    fishing: Rows,
    alive: Rows,
    f: Rows,
    catches: Rows,
    work: Rows,
) -> bool:
    """Any fleets, each with a target catch or a `fixed` F. `s` and `v` are [fleet, age].

    Fills F and survival at age, and each fleet's F and catch. Newton's step towards a share L of the targets is
    p + L q, and L is the largest share, up to 1, that keeps F within `max_f` at every age.
    """
    taken, g, slope, pattern = work, work + ages, work + 2 * ages, work + 3 * ages
    wanted = work + 4 * ages
    p, q, d, step, jacobian = wanted + fleets, wanted + 2 * fleets, wanted + 3 * fleets, catches, wanted + 5 * fleets

    most_taken = spread(0.0)
    for a in range(ages):
        taken[a] = _at_age(ages, fleets, s, fixed, a)
        most_taken = larger(most_taken, taken[a])
        g[a] = m[a] + taken[a]
        slope[a] = spread(1.0)
    # A target far beyond reach is cut, with the others in proportion, so that nothing overflows.
    cut = spread(1.0)
    for i in range(fleets):
        d[i] = _dot(ages, v + i * ages, slope) + _TRACE
        cut = smaller(2.0 * max_f * d[i] / targets[i], cut)
    rates = spread(0.0)
    for i in range(fleets):
        wanted[i] = cut * targets[i]
        d[i] = 1.0 / d[i]
        f[i] = wanted[i] * d[i]
        rates += f[i]
    for a in range(ages):
        pattern[a] = _at_age(ages, fleets, s, f, a)
    mean_m, mean_s = spread(0.0), spread(0.0)
    for i in range(fleets):
        p[i], q[i] = _dot(ages, v + i * ages, g) * d[i], _dot(ages, v + i * ages, pattern) * d[i]
        mean_m, mean_s = fma(f[i], p[i], mean_m), fma(f[i], q[i], mean_s)
    share = 1.0 / larger(rates, _TRACE)
    scale = smaller(_pooled_f(spread(1.0), mean_m * share, mean_s * share), max_f * share)
    total = spread(0.0)
    for i in range(fleets):
        f[i] = f[i] * _inverse_g(fma(scale, q[i], p[i]))
        total += f[i]
    for i in range(fleets):
        f[i] = f[i] * smaller(max_f / total, 1.0)

    for _ in range(_MOST_STEPS):
        for a in range(ages):
            z = m[a] + taken[a] + _at_age(ages, fleets, s, f, a)
            e, dead = decay(z)
            inverse = 1.0 / z
            alive[a], g[a] = e, dead * inverse
            slope[a] = (e - g[a]) * inverse
        for i in range(fleets):
            d[i] = _dot(ages, v + i * ages, g)
            for a in range(ages):
                pattern[a] = v[i * ages + a] * slope[a]
            for j in range(fleets):
                jacobian[i * fleets + j] = f[i] * _dot(ages, pattern, s + j * ages)
            p[i], q[i] = _dot(fleets, jacobian + i * fleets, f), wanted[i]
            jacobian[i * fleets + i] += d[i] + _TRACE
        _eliminate(fleets, jacobian, p, q)

        share, bound = spread(1.0), most_taken
        for i in range(fleets):
            bound += size(p[i] + q[i])
        if any_of(bound > 0.999 * max_f):
            for a in range(ages):
                room, rise = max_f - taken[a] - _at_age(ages, fleets, s, p, a), _at_age(ages, fleets, s, q, a)
                share = where(rise * share > larger(room, 0.0), larger(room, 0.0) / rise, share)
        moved, relative = spread(0.0), spread(0.0)
        for i in range(fleets):
            step[i] = larger(fma(share, q[i], p[i]), 0.1 * f[i]) - f[i]
            moved += size(step[i])
            relative = larger(size(step[i]) / f[i], relative)
        done = moved * larger(relative, moved) <= 4e-10
        done = (done & (relative <= 1e-3)) | (moved <= 1e-30)
        if all_of(done):
            for i in range(fleets):
                f[i] = f[i] + step[i]
            for a in range(ages):
                x = _at_age(ages, fleets, s, step, a)
                fishing[a] = taken[a] + _at_age(ages, fleets, s, f, a)
                alive[a] = alive[a] * fma(fma(x, 0.5, -1.0), x, 1.0)
                g[a] = fma(slope[a], x, g[a])
            for i in range(fleets):
                f[i] = f[i] + fixed[i]
                catches[i] = f[i] * _dot(ages, v + i * ages, g)
            return True
        for i in range(fleets):
            f[i] = where(done, f[i], f[i] + step[i])
    return False


@inlined
def _eliminate(n: int, matrix: Rows, p: Rows, q: Rows) -> None:
    """Solve for two right-hand sides, in place. The Jacobian of catch is an M-matrix, which needs no pivoting."""
    for k in range(n):
        pivot = matrix + k * n
        inverse = 1.0 / pivot[k]
        for j in range(k + 1, n):
            pivot[j] = pivot[j] * inverse
        p[k], q[k] = p[k] * inverse, q[k] * inverse
        for i in range(n):
            if i != k:
                row = matrix + i * n
                factor = 0.0 - row[k]
                for j in range(k + 1, n):
                    row[j] = fma(factor, pivot[j], row[j])
                p[i], q[i] = fma(factor, p[k], p[i]), fma(factor, q[k], q[i])
