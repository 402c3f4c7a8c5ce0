"""Solving Baranov's equation for F.

With v = N w s and g(Z) = (1 - exp(-Z)) / Z, a fleet's catch is F times the sum of v g(Z) over classes. A replicate that
has converged keeps its F while the others in its tile go on, so its answer does not depend on them.
"""

from typing import NamedTuple

from mse.numerics.arrays import Array
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.exponential import decay
from mse.numerics.rows import Rows, working_memory
from mse.numerics.simd import Lanes, absolute, all_of, any_of, broadcast, fma, maximum, minimum, sqrt, where
from mse.population.kernel.arrays import TRACE
from mse.population.kernel.tile import Dimensions, Tile

_MOST_STEPS = 200


class SolverRows(NamedTuple):
    """The solvers' working memory. Rows are by class unless they say otherwise."""

    zeros: Rows
    given_fishing: Rows
    """F of the fleets whose F is given."""
    g: Rows
    slope: Rows
    """The derivative of g with respect to Z."""
    work: Rows
    other_work: Rows
    wanted: Rows
    """The catches that are sought, [fleet]."""
    p: Rows
    """[fleet]. Newton's step towards a share L of the wanted catches leads to F = p + L q."""
    q: Rows
    step: Rows
    """[fleet]."""
    jacobian: Rows
    """The derivative of each fleet's catch with respect to each fleet's F, [fleet, fleet]."""


def solver_memory(classes: int, fleets: int) -> Array:
    rows = dict.fromkeys(SolverRows._fields, classes) | dict.fromkeys(("wanted", "p", "q", "step"), fleets)
    return working_memory(SolverRows(**rows | {"jacobian": fleets * fleets}))


@inlined
def find_vulnerable(tile: Tile, dims: Dimensions, fleet: int) -> None:
    """Vulnerable biomass is N w s. The oldest ages, if they are fished alike, are added into one."""
    numbers, last, first_row = tile.numbers, dims.distinct_classes - 1, fleet * dims.classes
    selectivity, vulnerable = tile.selectivity + first_row, tile.vulnerable + first_row
    weight = tile.catch_weight + (first_row if dims.own_weights else 0)
    for c in range(last):
        vulnerable[c] = numbers[c] * weight[c] * selectivity[c]
    oldest = broadcast(0.0)
    for c in range(last, dims.classes):
        oldest = fma(numbers[c], weight[c], oldest)
    vulnerable[last] = oldest * selectivity[last]


@inlined
def _inverse_g(z: Lanes) -> Lanes:
    """The first three terms of the series for 1 / g(Z)."""
    return fma(fma(z, 1 / 12, 0.5), z, 1.0)


@inlined
def _pooled_f(rate: Lanes, m: Lanes, s: Lanes) -> Lanes:
    """The root of F = rate x `_inverse_g`(m + F s), for fish that are all alike. It is huge where there is none."""
    c = rate * _inverse_g(m)
    b = 1.0 - rate * s * fma(m, 1 / 6, 0.5)
    return 2.0 * c / maximum(b + sqrt(maximum(b * b - rate * s * s * c * (1 / 3), 0.0)), 1e-30)


@inlined
def solve_one(tile: Tile, classes: int, max_f: Lanes, solver: SolverRows) -> tuple[Lanes, Lanes]:
    """Solve for one fleet with a target catch, and fill F and survival. Returns its catch (NaN on failure) and its F.

    The first guess is so close that one exponential per class is mostly enough: three derivatives give the correction
    to F, and a series then corrects survival.
    """
    m, s, v, survival = tile.m, tile.selectivity, tile.vulnerable, tile.survival
    inverse_z, dying = solver.work, tile.fishing
    total, mean_m, mean_s = broadcast(TRACE), broadcast(0.0), broadcast(0.0)
    for c in range(classes):
        total += v[c]
        mean_m = fma(v[c], m[c], mean_m)
        mean_s = fma(v[c], s[c], mean_s)
    target = minimum(tile.target_catch[0], 2.0 * max_f * total)
    share = 1.0 / total
    f = minimum(_pooled_f(target * share, mean_m * share, mean_s * share), max_f)

    for _ in range(_MOST_STEPS):
        # Short loops let the processor work on several classes at once.
        for c in range(classes):
            z = fma(f, s[c], m[c])
            inverse_z[c] = 1.0 / z
            survival[c], dying[c] = decay(z)
        # d0 to d3 are the sum of v g, and its derivatives with respect to F.
        d0, d1, d2, d3 = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
        for c in range(classes):
            e, inverse = survival[c], inverse_z[c]
            t = s[c] * inverse
            g0 = dying[c] * inverse
            g1 = (e - g0) * t
            es = e * s[c]
            g2 = fma(-2.0, g1, -es) * t
            g3 = fma(-3.0, g2, es * s[c]) * t
            d0, d1, d2, d3 = fma(v[c], g0, d0), fma(v[c], g1, d1), fma(v[c], g2, d2), fma(v[c], g3, d3)
        d2, d3 = d2 * 0.5, d3 * (1 / 6)
        inverse = 1.0 / maximum(fma(f, d1, d0), TRACE)
        newton = (target - f * d0) * inverse
        b2, b3 = fma(f, d2, d1) * inverse, fma(f, d3, d2) * inverse
        reverted = newton * fma(fma(fma(2.0 * b2, b2, -b3), newton, -b2), newton, 1.0)
        step = where((absolute(newton) < 0.3) & (absolute(newton) < f), reverted, newton)
        step = maximum(minimum(step, max_f - f), -f)
        done = (absolute(step) <= 4e-3) & (absolute(step) <= 0.05 * f)
        if all_of(done):
            f += step
            for c in range(classes):
                x = s[c] * step
                tile.fishing[c] = s[c] * f
                survival[c] = survival[c] * fma(fma(fma(fma(x, 1 / 24, -1 / 6), x, 0.5), x, -1.0), x, 1.0)
            return f * fma(fma(fma(d3, step, d2), step, d1), step, d0), f
        f = where(done, f, f + step)
    return broadcast(0.0) / 0.0, f


@inner
def solve_jointly(tile: Tile, dims: Dimensions, max_f: Lanes, solver: SolverRows) -> bool:
    """Solve for any fleets, each with a target catch or a given F, by Newton's method. Says whether it converged.

    Fills F and survival by class, and each fleet's F and catch. Where the targets would take a class past `max_f`,
    they are all cut in the same proportion.
    """
    all_given = broadcast(0.0)
    for i in range(dims.fleets):
        all_given += tile.given_f[i]
    for c in range(dims.distinct_classes):
        solver.zeros[c] = broadcast(0.0)
    given, other_z = solver.zeros, tile.m
    if any_of(all_given > 0.0):
        given, other_z = solver.given_fishing, solver.g
        _add_fleets(tile, dims, tile.given_f, solver.zeros, given)
        for c in range(dims.distinct_classes):
            other_z[c] = tile.m[c] + given[c]
    _guess(tile, dims, max_f, solver, other_z)

    for _ in range(_MOST_STEPS):
        _add_fleets(tile, dims, tile.f, given, tile.fishing)
        _linearise(tile, dims, solver)
        eliminate(dims.fleets, solver.jacobian, solver.p, solver.q)
        done = _choose_step(tile, dims, solver, _share_within_cap(tile, dims, max_f, solver, given, all_given))
        if all_of(done):
            _take_last_step(tile, dims, solver)
            return True
        for i in range(dims.fleets):
            tile.f[i] = where(done, tile.f[i], tile.f[i] + solver.step[i])
    return False


@inlined
def _guess(tile: Tile, dims: Dimensions, max_f: Lanes, solver: SolverRows, other_z: Rows) -> None:
    """A first guess at each F, which treats the fleet's fish as alike. `other_z` is the mortality that is known."""
    classes, fleets, f = dims.distinct_classes, dims.fleets, tile.f
    own_m, own_s, inverse_total = solver.p, solver.q, solver.step
    # A target far beyond reach is cut, with the others in proportion, so that nothing overflows.
    cut = broadcast(1.0)
    for i in range(fleets):
        v, total, weighted = tile.vulnerable + i * dims.classes, broadcast(0.0), broadcast(0.0)
        for c in range(classes):
            total, weighted = total + v[c], fma(v[c], other_z[c], weighted)
        own_m[i], inverse_total[i] = weighted, 1.0 / (total + TRACE)
        if any_of(tile.target_catch[i] * inverse_total[i] > max_f):
            cut = minimum(2.0 * max_f * (total + TRACE) / tile.target_catch[i], cut)

    rates, mean_m, mean_s = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for i in range(fleets):
        solver.wanted[i] = cut * tile.target_catch[i]
        f[i] = solver.wanted[i] * inverse_total[i]
        rates += f[i]
    _add_fleets(tile, dims, f, solver.zeros, solver.work)
    for i in range(fleets):
        own_m[i] = own_m[i] * inverse_total[i]
        own_s[i] = _dot(classes, tile.vulnerable + i * dims.classes, solver.work) * inverse_total[i]
        mean_m, mean_s = fma(f[i], own_m[i], mean_m), fma(f[i], own_s[i], mean_s)
    share = 1.0 / maximum(rates, TRACE)
    scale = minimum(_pooled_f(broadcast(1.0), mean_m * share, mean_s * share), max_f * share)
    total = broadcast(0.0)
    for i in range(fleets):
        f[i] = f[i] * _inverse_g(fma(scale, own_s[i], own_m[i]))
        total += f[i]
    if any_of(total > max_f):
        scale = minimum(max_f / total, 1.0)
        for i in range(fleets):
            f[i] = f[i] * scale


@inlined
def _linearise(tile: Tile, dims: Dimensions, solver: SolverRows) -> None:
    """At the present F, fill survival, the Jacobian of the catches, and the right-hand sides for p and q."""
    classes, stride, fleets, s, f = dims.distinct_classes, dims.classes, dims.fleets, tile.selectivity, tile.f
    g, slope, sloped = solver.g, solver.slope, solver.work
    for c in range(classes):
        z = tile.m[c] + tile.fishing[c]
        inverse, (surviving, dying) = 1.0 / z, decay(z)
        mean = dying * inverse
        tile.survival[c], g[c], slope[c] = surviving, mean, (surviving - mean) * inverse
    for i in range(fleets):
        v, own_s, row = tile.vulnerable + i * stride, s + i * stride, solver.jacobian + i * fleets
        total, diagonal = broadcast(0.0), broadcast(0.0)
        for c in range(classes):
            product = v[c] * slope[c]
            total, diagonal, sloped[c] = fma(v[c], g[c], total), fma(product, own_s[c], diagonal), product
        row[i] = diagonal
        # Unless the fleets have weights of their own, these sums are symmetric, and half of them are known.
        first = 0 if dims.own_weights else i + 1
        for j in range(first, fleets - 1, 2):
            row[j], row[j + 1] = _two_dots(classes, sloped, s + j * stride, s + (j + 1) * stride)
        if (fleets - first) % 2:
            row[fleets - 1] = _dot(classes, sloped, s + (fleets - 1) * stride)
        for j in range(fleets):
            if j > i and not dims.own_weights:
                solver.jacobian[j * fleets + i] = row[j]
            row[j] = row[j] * f[i]
        solver.p[i], solver.q[i] = _dot(fleets, row, f), solver.wanted[i]
        row[i] += total + TRACE


@inlined
def _share_within_cap(
    tile: Tile, dims: Dimensions, max_f: Lanes, solver: SolverRows, given: Rows, all_given: Lanes
) -> Lanes:
    """The largest share of the wanted catches, up to 1, that keeps F within `max_f` in every class."""
    share, bound = broadcast(1.0), all_given + tile.earlier_f[dims.classes]
    for i in range(dims.fleets):
        bound += absolute(solver.p[i] + solver.q[i])
    if any_of(bound > 0.999 * max_f):
        base, rise = solver.work, solver.other_work
        _add_fleets(tile, dims, solver.p, given, base)
        _add_fleets(tile, dims, solver.q, solver.zeros, rise)
        for c in range(dims.distinct_classes):
            room = maximum(max_f - tile.earlier_f[c] - base[c], 0.0)
            share = where(rise[c] * share > room, room / rise[c], share)
    return share


@inlined
def _choose_step(tile: Tile, dims: Dimensions, solver: SolverRows, share: Lanes) -> Lanes:
    """Fill each fleet's step towards a `share` of its catch, and flag the replicates for which it is the last."""
    f, step, moved = tile.f, solver.step, broadcast(0.0)
    for i in range(dims.fleets):
        step[i] = maximum(fma(share, solver.q[i], solver.p[i]), 0.1 * f[i]) - f[i]
        moved += absolute(step[i])
    # The error that a step leaves in a catch is about its relative size times the change in Z.
    done = moved * moved <= 4e-10
    for i in range(dims.fleets):
        done = done & (absolute(step[i]) * maximum(moved, 4e-7) <= 4e-10 * f[i])
    return done | (moved <= 1e-30)


@inlined
def _take_last_step(tile: Tile, dims: Dimensions, solver: SolverRows) -> None:
    """The step is so small that a series can correct survival and the catches."""
    _add_fleets(tile, dims, solver.step, solver.zeros, solver.work)
    for c in range(dims.distinct_classes):
        x = solver.work[c]
        tile.fishing[c] += x
        tile.survival[c] = tile.survival[c] * fma(fma(x, 0.5, -1.0), x, 1.0)
        solver.g[c] = fma(solver.slope[c], x, solver.g[c])
    for i in range(dims.fleets):
        tile.f[i] = tile.f[i] + solver.step[i] + tile.given_f[i]
        tile.catch[i] = tile.f[i] * _dot(dims.distinct_classes, tile.vulnerable + i * dims.classes, solver.g)


@inlined
def _add_fleets(tile: Tile, dims: Dimensions, f: Rows, start: Rows, total: Rows) -> None:
    """In each class, set `total` to `start` plus the sum of `f` x selectivity over the fleets."""
    stride = dims.classes
    for i in range(0, dims.fleets - 1, 2):
        one, other, s = f[i], f[i + 1], tile.selectivity + i * stride
        for c in range(dims.distinct_classes):
            total[c] = fma(one, s[c], fma(other, s[stride + c], start[c]))
        start = total
    if dims.fleets % 2:
        one, s = f[dims.fleets - 1], tile.selectivity + (dims.fleets - 1) * stride
        for c in range(dims.distinct_classes):
            total[c] = fma(one, s[c], start[c])


@inlined
def _dot(count: int, x: Rows, y: Rows) -> Lanes:
    total = broadcast(0.0)
    for i in range(count):
        total = fma(x[i], y[i], total)
    return total


@inlined
def _two_dots(count: int, x: Rows, y: Rows, z: Rows) -> tuple[Lanes, Lanes]:
    """The dot products of `x` with `y` and with `z`, which together take little longer than one."""
    first, second = broadcast(0.0), broadcast(0.0)
    for i in range(count):
        first, second = fma(x[i], y[i], first), fma(x[i], z[i], second)
    return first, second


@inlined
def eliminate(n: int, matrix: Rows, p: Rows, q: Rows) -> None:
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
