"""Finding a season's F in a structured model, where `max_f` stops only the fleets that fish where it binds."""

from mse.numerics.arrays import Mask
from mse.numerics.jit import inlined, inner
from mse.numerics.rows import named_rows
from mse.numerics.simd import Lanes, all_of, any_of, broadcast, fma, maximum, minimum, where
from mse.stock.kernel.arrays import Season
from mse.stock.kernel.baranov import SolverRows, find_vulnerable, solve_jointly, solve_one
from mse.stock.kernel.season import SeasonRows
from mse.stock.kernel.tile import Form, Tile

_NO_FISH = 1e-6
"""A fleet stays in port if its `SeasonRows.prospects` are below this."""
_FEW_FISH = 0.01
"""It also does if they are below this share of those of another fleet in its waters."""


@inner
def fish_by_area(tile: Tile, form: Form, season: Season, solver: SolverRows, by_catch: Mask, max_f: Lanes) -> bool:
    """Find each fleet's F, and say whether it was found.

    The joint solver cuts all catches alike at `max_f`. The fleets that fish a class at `max_f` then keep that F, and it
    solves again for the others.
    """
    rows = named_rows(SeasonRows, season.memory)
    for i in range(form.fleets):
        find_vulnerable(tile, form, i)
        tile.given_f[i] = broadcast(0.0) if by_catch[i] else rows.target[i] * rows.f_per_effort[i]
        tile.target_catch[i] = where(rows.f_per_effort[i] > 0.0, rows.target[i], 0.0) if by_catch[i] else broadcast(0.0)
    _keep_fleets_without_fish_in_port(tile, form, rows)
    if form.fleets == 1 and by_catch[0]:
        return _fish_alone(tile, form, solver, max_f)
    if season.caps_effort:
        _cap_given_effort(tile, form, rows, max_f)
    for _ in range(form.fleets):
        if not solve_jointly(tile, form, max_f, solver):
            return False
        if not _hold_stopped_fleets(tile, form, rows, max_f):
            break
    return True


@inlined
def _fish_alone(tile: Tile, form: Form, solver: SolverRows, max_f: Lanes) -> bool:
    """Solve for a lone fleet with a target catch. The exact room under `max_f` is worked out only if it is needed."""
    room = maximum(max_f - tile.earlier_f[form.classes], 0.0)
    tile.catch[0], tile.f[0] = solve_one(tile, form.classes, room, solver)
    short = (tile.catch[0] < (1 - 1e-9) * tile.target_catch[0]) & (tile.earlier_f[form.classes] > 0.0)
    if any_of(short):
        exact = max_f
        for c in range(form.classes):
            exact = minimum(maximum(max_f - tile.earlier_f[c], 0.0) / tile.selectivity[c], exact)
        tile.catch[0], tile.f[0] = solve_one(tile, form.classes, where(short, exact, room), solver)
    return all_of(tile.catch[0] >= 0.0)


@inlined
def _cap_given_effort(tile: Tile, form: Form, rows: SeasonRows, max_f: Lanes) -> None:
    """Where the given efforts alone would pass `max_f` in a class, cut those of the fleets that fish it."""
    bound, allowed = tile.earlier_f[form.classes], rows.by_class
    for i in range(form.fleets):
        bound += tile.given_f[i]
    if any_of(bound > 0.999 * max_f):
        for c in range(form.classes):
            given, room = broadcast(0.0), maximum(max_f - tile.earlier_f[c], 0.0)
            for i in range(form.fleets):
                given = fma(tile.given_f[i], tile.selectivity[i * form.classes + c], given)
            allowed[c] = where(given > room, room / given, 1.0)
        for i in range(form.fleets):
            share = broadcast(1.0)
            for c in range(form.classes):
                share = minimum(where(tile.selectivity[i * form.classes + c] > 0.0, allowed[c], 1.0), share)
            tile.given_f[i] = tile.given_f[i] * share


@inlined
def _keep_fleets_without_fish_in_port(tile: Tile, form: Form, rows: SeasonRows) -> None:
    """Set their target catches to 0. They would use up `max_f`, for the other fleets and for the later seasons."""
    vulnerable, least = rows.vulnerable, broadcast(1.0)
    for i in range(form.fleets):
        total = broadcast(0.0)
        for c in range(form.classes):
            total += tile.vulnerable[i * form.classes + c]
        vulnerable[i], least = total, minimum(total / tile.target_catch[i], least)
    if not any_of(least < _FEW_FISH):
        return
    biomass = broadcast(0.0)
    for c in range(form.classes):
        biomass = fma(tile.numbers[c], tile.weight[c], biomass)
    for i in range(form.fleets):
        prospects = minimum(vulnerable[i] / minimum(tile.target_catch[i], biomass), 1.0)
        rows.prospects[i] = where(tile.target_catch[i] > 0.0, prospects, 0.0)
    for i in range(form.fleets):
        needed = broadcast(_NO_FISH)
        for j in range(form.fleets):
            for r in range(form.areas):
                meet = (rows.spread[i * form.areas + r] > 0.0) & (rows.spread[j * form.areas + r] > 0.0)
                needed = maximum(needed, where(meet, _FEW_FISH * rows.prospects[j], 0.0))
        tile.target_catch[i] = where(rows.prospects[i] < needed, 0.0, tile.target_catch[i])


@inlined
def _hold_stopped_fleets(tile: Tile, form: Form, rows: SeasonRows, max_f: Lanes) -> bool:
    """Say whether a fleet fell short although it fishes no class that is at `max_f`.

    In those replicates, the fleets that do fish such a class keep their F from now on, so that the others can go on.
    """
    worst = broadcast(0.0)
    for i in range(form.fleets):
        worst = maximum(worst, (1 - 1e-9) * tile.target_catch[i] - tile.catch[i])
    if not any_of(worst > 0.0):
        return False
    free, held = broadcast(0.0), broadcast(0.0)
    for i in range(form.fleets):
        stopped = broadcast(0.0)
        for c in range(form.classes):
            at_cap = tile.earlier_f[c] + tile.fishing[c] >= (1 - 1e-6) * max_f
            stopped = where(at_cap & (tile.selectivity[i * form.classes + c] > 0.0), 1.0, stopped)
        rows.stopped[i] = where(tile.target_catch[i] > 0.0, stopped, 0.0)
        free = where((stopped < 1.0) & (tile.catch[i] < (1 - 1e-9) * tile.target_catch[i]), 1.0, free)
        held = maximum(held, rows.stopped[i])
    again = (free > 0.0) & (held > 0.0)
    for i in range(form.fleets):
        hold = again & (rows.stopped[i] > 0.0)
        tile.given_f[i] = where(hold, tile.f[i], tile.given_f[i])
        tile.target_catch[i] = where(hold, 0.0, tile.target_catch[i])
    return any_of(again)
