"""Solving Baranov's equation for F.

With v = N w s and g(Z) = (1 - exp(-Z)) / Z, a fleet's catch is F times the sum of v g(Z) over ages. A replicate that
has converged keeps its F while its neighbours go on, so that it gets the same answer in any company.
"""

from mse.numerics.exponential import decay
from mse.numerics.jit import inlined, inner
from mse.numerics.simd import Lanes, Rows, absolute, all_of, any_of, broadcast, fma, maximum, minimum, sqrt, where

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
    return 2.0 * c / maximum(b + sqrt(maximum(b * b - rate * s * s * c * (1 / 3), 0.0)), 1e-30)


@inner
def solve_one(
    ages: int, m: Rows, s: Rows, v: Rows, target: Lanes, max_f: Lanes, fishing: Rows, alive: Rows, work: Rows
) -> Lanes:
    """One fleet that chases a catch. Fills F and survival at age, and returns the catch, or NaN if it cannot.

    The first guess is so close that one exponential per age mostly suffices: three derivatives give the correction
    to F, and a series then corrects survival.
    """
    total, mean_m, mean_s = broadcast(_TRACE), broadcast(0.0), broadcast(0.0)
    for a in range(ages):
        total += v[a]
        mean_m = fma(v[a], m[a], mean_m)
        mean_s = fma(v[a], s[a], mean_s)
    target = minimum(target, 2.0 * max_f * total)
    share = 1.0 / total
    f = minimum(_pooled_f(target * share, mean_m * share, mean_s * share), max_f)

    for _ in range(_MOST_STEPS):
        # Short loops let the processor overlap several ages. `fishing` holds the share that dies, for now.
        for a in range(ages):
            z = fma(f, s[a], m[a])
            work[a] = 1.0 / z
            alive[a], fishing[a] = decay(z)
        # d0 to d3 are the sum of v g, and its derivatives with respect to F.
        d0, d1, d2, d3 = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
        for a in range(ages):
            e, inverse = alive[a], work[a]
            t = s[a] * inverse
            g0 = fishing[a] * inverse
            g1 = (e - g0) * t
            es = e * s[a]
            g2 = fma(-2.0, g1, -es) * t
            g3 = fma(-3.0, g2, es * s[a]) * t
            d0, d1, d2, d3 = fma(v[a], g0, d0), fma(v[a], g1, d1), fma(v[a], g2, d2), fma(v[a], g3, d3)
        d2, d3 = d2 * 0.5, d3 * (1 / 6)
        inverse = 1.0 / maximum(fma(f, d1, d0), _TRACE)
        newton = (target - f * d0) * inverse
        b2, b3 = fma(f, d2, d1) * inverse, fma(f, d3, d2) * inverse
        reverted = newton * fma(fma(fma(2.0 * b2, b2, -b3), newton, -b2), newton, 1.0)
        step = where((absolute(newton) < 0.3) & (absolute(newton) < f), reverted, newton)
        step = maximum(minimum(step, max_f - f), -f)
        done = (absolute(step) <= 4e-3) & (absolute(step) <= 0.05 * f)
        if all_of(done):
            f += step
            for a in range(ages):
                x = s[a] * step
                fishing[a] = s[a] * f
                alive[a] = alive[a] * fma(fma(fma(fma(x, 1 / 24, -1 / 6), x, 0.5), x, -1.0), x, 1.0)
            return f * fma(fma(fma(d3, step, d2), step, d1), step, d0)
        f = where(done, f, f + step)
    return broadcast(0.0) / 0.0


@inlined
def _dot(count: int, x: Rows, y: Rows) -> Lanes:
    total = broadcast(0.0)
    for i in range(count):
        total = fma(x[i], y[i], total)
    return total


@inlined
def _dots(count: int, x: Rows, y: Rows, z: Rows) -> tuple[Lanes, Lanes]:
    """Two at once, which takes little longer than one."""
    first, second = broadcast(0.0), broadcast(0.0)
    for i in range(count):
        first, second = fma(x[i], y[i], first), fma(x[i], z[i], second)
    return first, second


@inlined
def _add_fleets(ages: int, stride: int, fleets: int, s: Rows, f: Rows, start: Rows, total: Rows) -> None:
    """`total` is `start` plus the sum of F s over fleets, at each age."""
    for i in range(0, fleets - 1, 2):
        one, other, own = f[i], f[i + 1], s + i * stride
        for a in range(ages):
            total[a] = fma(one, own[a], fma(other, own[stride + a], start[a]))
        start = total
    if fleets % 2:
        one, own = f[fleets - 1], s + (fleets - 1) * stride
        for a in range(ages):
            total[a] = fma(one, own[a], start[a])


@inlined
def joint_rows(ages: int, fleets: int) -> int:
    """The working memory of `solve_jointly`."""
    return 6 * ages + (fleets + 4) * fleets


@inner
def solve_jointly(
    ages: int,
    stride: int,
    fleets: int,
    own_weights: bool,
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
    """Any fleets, each with a target catch or a `fixed` F. `s` and `v` have `stride` rows for each fleet.

    Fills F and survival at age, and each fleet's F and catch. Newton's step towards a share L of the targets is
    p + L q, and L is the largest share, up to 1, that keeps F within `max_f` at every age.
    """
    none, taken, g, slope, by_age = work, work + ages, work + 2 * ages, work + 3 * ages, work + 4 * ages
    rise, wanted, step = work + 5 * ages, work + 6 * ages, catches
    p, q, d, jacobian = wanted + fleets, wanted + 2 * fleets, wanted + 3 * fleets, wanted + 4 * fleets

    all_fixed = broadcast(0.0)
    for i in range(fleets):
        all_fixed += fixed[i]
    for a in range(ages):
        none[a] = broadcast(0.0)
    if any_of(all_fixed > 0.0):
        _add_fleets(ages, stride, fleets, s, fixed, none, taken)
        for a in range(ages):
            g[a] = m[a] + taken[a]
        others = g
    else:
        taken, others = none, m
    # A target far beyond reach is cut, with the others in proportion, so that nothing overflows.
    cut = broadcast(1.0)
    for i in range(fleets):
        own, total, weighted = v + i * stride, broadcast(0.0), broadcast(0.0)
        for a in range(ages):
            total, weighted = total + own[a], fma(own[a], others[a], weighted)
        p[i], d[i] = weighted, 1.0 / (total + _TRACE)
        if any_of(targets[i] * d[i] > max_f):
            cut = minimum(2.0 * max_f * (total + _TRACE) / targets[i], cut)

    # The first guess treats each fleet's fish as alike. p and q are their mean M, and mean F per unit of `scale`.
    rates, mean_m, mean_s = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for i in range(fleets):
        wanted[i] = cut * targets[i]
        f[i] = wanted[i] * d[i]
        rates += f[i]
    _add_fleets(ages, stride, fleets, s, f, none, by_age)
    for i in range(fleets):
        p[i], q[i] = p[i] * d[i], _dot(ages, v + i * stride, by_age) * d[i]
        mean_m, mean_s = fma(f[i], p[i], mean_m), fma(f[i], q[i], mean_s)
    share = 1.0 / maximum(rates, _TRACE)
    scale = minimum(_pooled_f(broadcast(1.0), mean_m * share, mean_s * share), max_f * share)
    total = broadcast(0.0)
    for i in range(fleets):
        f[i] = f[i] * _inverse_g(fma(scale, q[i], p[i]))
        total += f[i]
    if any_of(total > max_f):
        scale = minimum(max_f / total, 1.0)
        for i in range(fleets):
            f[i] = f[i] * scale

    for _ in range(_MOST_STEPS):
        _add_fleets(ages, stride, fleets, s, f, taken, fishing)
        for a in range(ages):
            z = m[a] + fishing[a]
            inverse, (left, dead) = 1.0 / z, decay(z)
            mean = dead * inverse
            alive[a], g[a], slope[a] = left, mean, (left - mean) * inverse
        for i in range(fleets):
            own, gear, row = v + i * stride, s + i * stride, jacobian + i * fleets
            total, diagonal = broadcast(0.0), broadcast(0.0)
            for a in range(ages):
                sloped = own[a] * slope[a]
                total, diagonal, by_age[a] = fma(own[a], g[a], total), fma(sloped, gear[a], diagonal), sloped
            row[i] = diagonal
            # Unless the fleets have weights of their own, these sums are symmetric, and half of them are known.
            first = 0 if own_weights else i + 1
            for j in range(first, fleets - 1, 2):
                row[j], row[j + 1] = _dots(ages, by_age, s + j * stride, s + (j + 1) * stride)
            if (fleets - first) % 2:
                row[fleets - 1] = _dot(ages, by_age, s + (fleets - 1) * stride)
            for j in range(fleets):
                if j > i and not own_weights:
                    jacobian[j * fleets + i] = row[j]
                row[j] = row[j] * f[i]
            p[i], q[i] = _dot(fleets, row, f), wanted[i]
            row[i] += total + _TRACE
        _eliminate(fleets, jacobian, p, q)

        share, bound = broadcast(1.0), all_fixed
        for i in range(fleets):
            bound += absolute(p[i] + q[i])
        if any_of(bound > 0.999 * max_f):
            _add_fleets(ages, stride, fleets, s, p, taken, by_age)
            _add_fleets(ages, stride, fleets, s, q, none, rise)
            for a in range(ages):
                room = maximum(max_f - by_age[a], 0.0)
                share = where(rise[a] * share > room, room / rise[a], share)
        moved = broadcast(0.0)
        for i in range(fleets):
            step[i] = maximum(fma(share, q[i], p[i]), 0.1 * f[i]) - f[i]
            moved += absolute(step[i])
        # What a step leaves of the error in a catch is about its relative size times the change in Z.
        done = moved * moved <= 4e-10
        for i in range(fleets):
            done = done & (absolute(step[i]) * maximum(moved, 4e-7) <= 4e-10 * f[i])
        done = done | (moved <= 1e-30)
        if all_of(done):
            _add_fleets(ages, stride, fleets, s, step, none, by_age)
            for a in range(ages):
                x = by_age[a]
                fishing[a] += x
                alive[a] = alive[a] * fma(fma(x, 0.5, -1.0), x, 1.0)
                g[a] = fma(slope[a], x, g[a])
            for i in range(fleets):
                f[i] = f[i] + step[i] + fixed[i]
                catches[i] = f[i] * _dot(ages, v + i * stride, g)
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
                factor = -row[k]
                for j in range(k + 1, n):
                    row[j] = fma(factor, pivot[j], row[j])
                p[i], q[i] = fma(factor, p[k], p[i]), fma(factor, q[k], q[i])
