"""Finding a season's F. With several areas or seasons, `max_f` stops only the fleets that fish where it binds."""

from mse.numerics.arrays import Mask
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.rows import named_rows
from mse.numerics.simd import Lanes, all_of, any_of, broadcast, fma, maximum, minimum, where
from mse.population.kernel.arrays import Season
from mse.population.kernel.baranov import SolverRows, find_vulnerable, solve_jointly, solve_one
from mse.population.kernel.season import SeasonRows
from mse.population.kernel.tile import Dimensions, Tile

_NO_FISH = 1e-6
"""A fleet stays in port if its `SeasonRows.prospects` are below this."""
_FEW_FISH = 0.01
"""It also does if they are below this share of those of another fleet in its waters."""


@inner
def fish_by_area(
    tile: Tile, dims: Dimensions, season: Season, solver: SolverRows, by_catch: Mask, max_f: Lanes
) -> bool:
    """Find each fleet's F, and say whether it was found.

    The joint solver cuts all catches alike at `max_f`. With several areas or seasons, the fleets that fish a class at
    `max_f` then keep that F, and it solves again for the others.
    """
    rows = named_rows(SeasonRows, season.memory)
    for i in range(dims.fleets):
        find_vulnerable(tile, dims, i)
        tile.given_f[i] = broadcast(0.0) if by_catch[i] else rows.target[i] * rows.f_per_effort[i]
        tile.target_catch[i] = where(rows.f_per_effort[i] > 0.0, rows.target[i], 0.0) if by_catch[i] else broadcast(0.0)
    if season.limits_by_class:
        _keep_fleets_without_fish_in_port(tile, dims, rows)
    if dims.fleets == 1 and by_catch[0]:
        return _fish_alone(tile, dims, solver, max_f)
    if season.caps_effort:
        _cap_given_effort(tile, dims, rows, max_f, season.limits_by_class)
    for _ in range(dims.fleets):
        if not solve_jointly(tile, dims, max_f, solver):
            return False
        if not (season.limits_by_class and _hold_stopped_fleets(tile, dims, rows, max_f)):
            break
    return True


@inlined
def _fish_alone(tile: Tile, dims: Dimensions, solver: SolverRows, max_f: Lanes) -> bool:
    """Solve for a lone fleet with a target catch. The exact room under `max_f` is worked out only if it is needed."""
    room = maximum(max_f - tile.earlier_f[dims.classes], 0.0)
    tile.catch[0], tile.f[0] = solve_one(tile, dims.classes, room, solver)
    short = (tile.catch[0] < (1 - 1e-9) * tile.target_catch[0]) & (tile.earlier_f[dims.classes] > 0.0)
    if any_of(short):
        exact = max_f
        for c in range(dims.classes):
            exact = minimum(maximum(max_f - tile.earlier_f[c], 0.0) / tile.selectivity[c], exact)
        tile.catch[0], tile.f[0] = solve_one(tile, dims.classes, where(short, exact, room), solver)
    return all_of(tile.catch[0] >= 0.0)


@inlined
def _cap_given_effort(tile: Tile, dims: Dimensions, rows: SeasonRows, max_f: Lanes, by_class: bool) -> None:
    """Where the given efforts alone would pass `max_f` in a class, cut them all, or `by_class` those that fish it."""
    bound, allowed = tile.earlier_f[dims.classes], rows.by_class
    for i in range(dims.fleets):
        bound += tile.given_f[i]
    if any_of(bound > 0.999 * max_f):
        for c in range(dims.classes):
            given, room = broadcast(0.0), maximum(max_f - tile.earlier_f[c], 0.0)
            for i in range(dims.fleets):
                given = fma(tile.given_f[i], tile.selectivity[i * dims.classes + c], given)
            allowed[c] = where(given > room, room / given, 1.0)
        for i in range(dims.fleets):
            share = broadcast(1.0)
            for c in range(dims.classes):
                fishes_it = tile.selectivity[i * dims.classes + c] > 0.0
                share = minimum(where(fishes_it, allowed[c], 1.0) if by_class else allowed[c], share)
            tile.given_f[i] = tile.given_f[i] * share


@inlined
def _keep_fleets_without_fish_in_port(tile: Tile, dims: Dimensions, rows: SeasonRows) -> None:
    """Set their target catches to 0. They would use up `max_f`, for the other fleets and for the later seasons."""
    vulnerable, least = rows.vulnerable, broadcast(1.0)
    for i in range(dims.fleets):
        total = broadcast(0.0)
        for c in range(dims.classes):
            total += tile.vulnerable[i * dims.classes + c]
        vulnerable[i], least = total, minimum(total / tile.target_catch[i], least)
    if not any_of(least < _FEW_FISH):
        return
    biomass = broadcast(0.0)
    for c in range(dims.classes):
        biomass = fma(tile.numbers[c], tile.weight[c], biomass)
    for i in range(dims.fleets):
        prospects = minimum(vulnerable[i] / minimum(tile.target_catch[i], biomass), 1.0)
        rows.prospects[i] = where(tile.target_catch[i] > 0.0, prospects, 0.0)
    for i in range(dims.fleets):
        needed = broadcast(_NO_FISH)
        for j in range(dims.fleets):
            for r in range(dims.areas):
                meet = (rows.spread[i * dims.areas + r] > 0.0) & (rows.spread[j * dims.areas + r] > 0.0)
                needed = maximum(needed, where(meet, _FEW_FISH * rows.prospects[j], 0.0))
        tile.target_catch[i] = where(rows.prospects[i] < needed, 0.0, tile.target_catch[i])


@inlined
def _hold_stopped_fleets(tile: Tile, dims: Dimensions, rows: SeasonRows, max_f: Lanes) -> bool:
    """Say whether a fleet fell short although it fishes no class that is at `max_f`.

    In those replicates, the fleets that do fish such a class keep their F from now on, so that the others can go on.
    """
    worst = broadcast(0.0)
    for i in range(dims.fleets):
        worst = maximum(worst, (1 - 1e-9) * tile.target_catch[i] - tile.catch[i])
    if not any_of(worst > 0.0):
        return False
    free, held = broadcast(0.0), broadcast(0.0)
    for i in range(dims.fleets):
        stopped = broadcast(0.0)
        for c in range(dims.classes):
            at_cap = tile.earlier_f[c] + tile.fishing[c] >= (1 - 1e-6) * max_f
            stopped = where(at_cap & (tile.selectivity[i * dims.classes + c] > 0.0), 1.0, stopped)
        rows.stopped[i] = where(tile.target_catch[i] > 0.0, stopped, 0.0)
        free = where((stopped < 1.0) & (tile.catch[i] < (1 - 1e-9) * tile.target_catch[i]), 1.0, free)
        held = maximum(held, rows.stopped[i])
    again = (free > 0.0) & (held > 0.0)
    for i in range(dims.fleets):
        hold = again & (rows.stopped[i] > 0.0)
        tile.given_f[i] = where(hold, tile.f[i], tile.given_f[i])
        tile.target_catch[i] = where(hold, 0.0, tile.target_catch[i])
    return any_of(again)
