"""The steps that only a structured model has: spreading effort, capping it by area, moving fish, and more totals.

The equations are in docs/equations.md, under "Seasons, areas, sexes and discards". Every rate here has been multiplied
by the length of the season.
"""

from typing import NamedTuple

from mse.numerics.arrays import Array, Mask
from mse.numerics.jit import inlined, inner
from mse.numerics.simd import (
    Lanes,
    Rows,
    absolute,
    all_of,
    any_of,
    broadcast,
    fma,
    load,
    maximum,
    minimum,
    named_rows,
    power,
    store,
    where,
    working_memory,
)
from mse.stock.kernel.arrays import BIOMASS, BY_FLEET, CATCH, RECRUITS, SHORTFALL, SSB, TRACE, F, Rates, Season
from mse.stock.kernel.baranov import SolverRows, find_vulnerable, solve_jointly, solve_one
from mse.stock.kernel.tile import Form, Tile, is_new, load_by_fleet, load_rows

_HOPELESS = 0.01
"""A fleet stays in port if the fish that it can find are less than this share of its target, and another fleet in its
waters has at least a hundred times better prospects. Otherwise `max_f` would stop that fleet too."""


class SeasonRows(NamedTuple):
    """The working memory of a season, beside that of `Tile`. Most rows hold the fields of `Season`."""

    kills: Rows
    """The curve that kills, [fleet, class]."""
    removed_weight: Rows
    landed_weight: Rows
    q: Rows
    area_shares: Rows
    area_sizes: Rows
    targeting: Rows
    is_open: Rows
    reallocated: Rows
    settlement: Rows
    movement: Rows
    settled_before: Rows
    """The first age before this season's recruits, [group]."""
    target: Rows
    """The catch or the effort that was asked for, [fleet]."""
    spread: Rows
    """The share of a fleet's effort in each area, [fleet, area]."""
    f_per_effort: Rows
    """The largest F that a unit of effort gives, [fleet]."""
    prospects: Rows
    """Vulnerable biomass over the target catch, [fleet]."""
    stopped: Rows
    """1 where the fleet fishes a class that is at `max_f`, [fleet]."""
    by_area: Rows
    by_class: Rows


def season_memory(ages: int, areas: int, sexes: int, fleets: int) -> Array:
    groups = areas * sexes
    rows = dict.fromkeys(("kills", "removed_weight", "landed_weight"), fleets * groups * ages)
    rows |= dict.fromkeys(("area_shares", "is_open", "reallocated", "spread"), fleets * areas)
    rows |= dict.fromkeys(("targeting", "target", "f_per_effort", "prospects", "stopped"), fleets)
    rows |= {"q": fleets * groups, "settlement": groups, "settled_before": groups, "by_class": groups * ages}
    return working_memory(SeasonRows(**rows, area_sizes=areas, by_area=areas, movement=groups * ages * areas))


@inner
def load_season(
    tile: Tile, form: Form, season: Season, rates: Rates, year: int, totals: Array, so_far: Array, start: int
) -> None:
    """Copy the season's inputs, and what the earlier seasons left in `totals` and `so_far`."""
    rows, fleets, classes, areas = named_rows(SeasonRows, season.memory), form.fleets, form.classes, form.areas
    load_by_fleet(rows.kills, rates.selectivity, year, fleets, classes, start)
    load_by_fleet(rows.removed_weight, season.removed_weight, year, fleets, classes, start)
    load_by_fleet(rows.landed_weight, season.landed_weight, year, fleets, classes, start)
    load_by_fleet(rows.q, season.q, year, fleets, form.groups, start)
    load_by_fleet(rows.area_shares, season.area_shares, year, fleets, areas, start)
    load_by_fleet(rows.is_open, season.is_open, year, fleets, areas, start)
    load_by_fleet(rows.reallocated, season.reallocated, year, fleets, areas, start)
    load_rows(rows.area_sizes, season.area_sizes, year, areas, start)
    load_rows(rows.targeting, season.targeting, year, fleets, start)
    load_rows(rows.settlement, season.settlement, year, form.groups, start)
    if season.movement.size:
        load_rows(rows.movement, season.movement, year, classes * areas, start)
    for g in range(form.groups):
        rows.settled_before[g] = tile.numbers[g * form.ages] if season.number else broadcast(0.0)
    for i in range(fleets):
        rows.target[i] = tile.target_catch[i] + tile.given_f[i]
    if season.number:
        for r in range(areas):
            tile.earlier_ssb[r] = load(totals, season.rows.ssb_by_area + r, start)
        for c in range(classes + 1):
            tile.earlier_f[c] = load(so_far, c, start)


@inlined
def settle(tile: Tile, form: Form, season: Season) -> None:
    """Add this season's share of the year's recruits to the first age of each group."""
    rows = named_rows(SeasonRows, season.memory)
    for g in range(form.groups):
        tile.numbers[g * form.ages] = fma(tile.recruits[0], rows.settlement[g], rows.settled_before[g])


@inner
def spread_effort(tile: Tile, form: Form, season: Season, rates: Rates, start: int) -> None:
    """Find where each fleet fishes, and from that its relative F by class: q e_r v / A_r."""
    rows, ages = named_rows(SeasonRows, season.memory), form.ages
    changed = is_new(rates.selectivity, start) or is_new(season.q, start) or is_new(season.area_shares, start)
    changed |= is_new(season.area_sizes, start) or is_new(season.targeting, start)
    for i in range(form.fleets):
        follows_fish = any_of(absolute(rows.targeting[i]) > 0.0)
        if not (changed or follows_fish):
            continue
        _choose_areas(tile, form, rows, i, follows_fish)
        kills, relative, largest = rows.kills + i * form.classes, tile.selectivity + i * form.classes, broadcast(0.0)
        for g in range(form.groups):
            factor = _f_per_effort(form, rows, i, g)
            for c in range(g * ages, (g + 1) * ages):
                relative[c] = kills[c] * factor
                largest = maximum(largest, relative[c])
        rows.f_per_effort[i] = largest
        scale = where(largest > 0.0, 1.0 / largest, 0.0)
        for c in range(form.classes):
            relative[c] = relative[c] * scale


@inlined
def _f_per_effort(form: Form, rows: SeasonRows, fleet: int, group: int) -> Lanes:
    area = group * form.areas // form.groups
    return rows.q[fleet * form.groups + group] * rows.spread[fleet * form.areas + area] / rows.area_sizes[area]


@inlined
def _choose_areas(tile: Tile, form: Form, rows: SeasonRows, fleet: int, follows_fish: bool) -> None:
    """The preference p is share x (V / A)^theta. Effort goes to the open areas in proportion to it."""
    first, in_area = fleet * form.areas, form.classes // form.areas
    p, shares, is_open = rows.spread + first, rows.area_shares + first, rows.is_open + first
    for r in range(form.areas):
        p[r] = shares[r]
    if follows_fish:
        kills, weight = rows.kills + fleet * form.classes, rows.removed_weight + fleet * form.classes
        density, densest, theta = rows.by_area, broadcast(TRACE), rows.targeting[fleet]
        for r in range(form.areas):
            vulnerable = broadcast(TRACE)
            for c in range(r * in_area, (r + 1) * in_area):
                vulnerable = fma(tile.numbers[c] * weight[c], kills[c], vulnerable)
            density[r] = vulnerable / rows.area_sizes[r]
            densest = maximum(densest, where(shares[r] > 0.0, density[r], 0.0))
        for r in range(form.areas):
            relative = minimum(density[r] / densest, 1.0)
            p[r] = shares[r] * (relative if all_of(absolute(theta - 1.0) <= 0.0) else power(relative, theta))
    total, in_open, moved = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for r in range(form.areas):
        total, in_open, moved = (
            total + p[r],
            fma(is_open[r], p[r], in_open),
            fma(rows.reallocated[first + r], p[r], moved),
        )
    scale = where(in_open > 0.0, (in_open + moved) / total / in_open, 0.0)
    for r in range(form.areas):
        p[r] = is_open[r] * p[r] * scale


@inner
def fish_by_area(tile: Tile, form: Form, season: Season, solver: SolverRows, by_catch: Mask, max_f: Lanes) -> bool:
    """Find each fleet's F, so that `max_f` stops only the fleets that fish where it binds. Says if it was found."""
    rows = named_rows(SeasonRows, season.memory)
    for i in range(form.fleets):
        find_vulnerable(tile, form, i)
        tile.given_f[i] = broadcast(0.0) if by_catch[i] else rows.target[i] * rows.f_per_effort[i]
        tile.target_catch[i] = where(rows.f_per_effort[i] > 0.0, rows.target[i], 0.0) if by_catch[i] else broadcast(0.0)
    if form.fleets == 1 and by_catch[0]:
        return _fish_alone(tile, form, solver, max_f)
    if season.caps_effort:
        _cap_given_effort(tile, form, rows, max_f)
    _keep_hopeless_fleets_in_port(tile, form, rows)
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
def _keep_hopeless_fleets_in_port(tile: Tile, form: Form, rows: SeasonRows) -> None:
    least = broadcast(1.0)
    for i in range(form.fleets):
        vulnerable = broadcast(0.0)
        for c in range(form.classes):
            vulnerable += tile.vulnerable[i * form.classes + c]
        rows.prospects[i] = where(tile.target_catch[i] > 0.0, minimum(vulnerable / tile.target_catch[i], 1.0), 0.0)
        least = where(tile.target_catch[i] > 0.0, minimum(rows.prospects[i], least), least)
    if any_of(least < _HOPELESS):
        for i in range(form.fleets):
            best = broadcast(0.0)
            for j in range(form.fleets):
                for r in range(form.areas):
                    meet = (rows.spread[i * form.areas + r] > 0.0) & (rows.spread[j * form.areas + r] > 0.0)
                    best = maximum(best, where(meet, rows.prospects[j], 0.0))
            tile.target_catch[i] = where(rows.prospects[i] > _HOPELESS * best, tile.target_catch[i], 0.0)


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


@inner
def move(form: Form, season: Season, survivors: Array, start: int) -> None:
    """N_to is the sum of N_from x P(from, to), for each sex and age."""
    rows, areas, in_area = named_rows(SeasonRows, season.memory), form.areas, form.classes // form.areas
    for c in range(in_area):
        shares = rows.movement + c * areas * areas
        for origin in range(areas):
            rows.by_area[origin] = load(survivors, origin * in_area + c, start)
        for to in range(areas):
            arrived = broadcast(0.0)
            for origin in range(areas):
                arrived = fma(rows.by_area[origin], shares[origin * areas + to], arrived)
            store(survivors, to * in_area + c, start, arrived)


@inlined
def _add(array: Array, row: int, start: int, value: Lanes, season: Season) -> Lanes:
    """Add a season's value to the year's, and return the sum."""
    total = value + load(array, row, start) if season.number else value
    store(array, row, start, total)
    return total


@inner
def add_up_season(
    tile: Tile, form: Form, season: Season, by_catch: Mask, totals: Array, so_far: Array, start: int
) -> None:
    """Add the season to the year's totals."""
    ssb = broadcast(0.0)
    for r in range(form.areas):
        ssb += tile.ssb[r]
        store(totals, season.rows.ssb_by_area + r, start, tile.ssb[r])
    store(totals, SSB, start, ssb)
    store(totals, RECRUITS, start, tile.recruits[0])
    if season.number == 0:
        biomass = broadcast(0.0)
        for c in range(form.classes):
            biomass = fma(tile.numbers[c], tile.weight[c], biomass)
        store(totals, BIOMASS, start, biomass)
    _add_catches(tile, form, season, totals, start)
    _add_effort(tile, form, season, by_catch, totals, start)
    _add_f(tile, form, season, totals, so_far, start)


@inlined
def _add_catches(tile: Tile, form: Form, season: Season, totals: Array, start: int) -> None:
    """Removals are the sum of w F N (1 - exp(-Z)) / Z, and landings the same with the weight that is landed."""
    rows, in_area = named_rows(SeasonRows, season.memory), form.classes // form.areas
    mean_numbers, all_removed, all_landed = rows.by_class, broadcast(0.0), broadcast(0.0)
    for c in range(form.classes):
        z = tile.m[c] + tile.fishing[c]
        mean_numbers[c] = tile.numbers[c] * where(z > 1e-5, (1.0 - tile.survival[c]) / z, fma(z, -0.5, 1.0))
    for r in range(form.areas):
        rows.by_area[r] = broadcast(0.0)
    for i in range(form.fleets):
        first, fleet_removed, landed = i * form.classes, broadcast(0.0), broadcast(0.0)
        for r in range(form.areas):
            removed, landed_here = broadcast(0.0), broadcast(0.0)
            for c in range(r * in_area, (r + 1) * in_area):
                killed = mean_numbers[c] * tile.selectivity[first + c]
                removed = fma(killed, rows.removed_weight[first + c], removed)
                landed_here = fma(killed, rows.landed_weight[first + c], landed_here)
            rows.by_area[r] = fma(tile.f[i], removed, rows.by_area[r])
            fleet_removed, landed = fma(tile.f[i], removed, fleet_removed), fma(tile.f[i], landed_here, landed)
        all_removed, all_landed = all_removed + fleet_removed, all_landed + landed
        _add(totals, season.rows.landings_by_fleet + i, start, landed, season)
        if form.fleets > 1:
            _add(totals, BY_FLEET + i, start, fleet_removed, season)
    for r in range(form.areas):
        _add(totals, season.rows.catch_by_area + r, start, rows.by_area[r], season)
    store(totals, season.rows.catch_by_season + season.number, start, all_removed)
    _add(totals, CATCH, start, all_removed, season)
    _add(totals, season.rows.landings, start, all_landed, season)
    _add(totals, season.rows.discards, start, maximum(all_removed - all_landed, 0.0), season)


@inlined
def _add_effort(tile: Tile, form: Form, season: Season, by_catch: Mask, totals: Array, start: int) -> None:
    """Store the effort that each fleet used, the F that it gave, and whether any fleet fell short of its target."""
    rows = named_rows(SeasonRows, season.memory)
    shortfall = load(totals, SHORTFALL, start) if season.number else broadcast(0.0)
    for i in range(form.fleets):
        idle = broadcast(0.0) if by_catch[i] else rows.target[i]
        effort = where(rows.f_per_effort[i] > 0.0, tile.f[i] / rows.f_per_effort[i], idle)
        shortfall = where((tile.catch[i] if by_catch[i] else effort) < (1 - 1e-9) * rows.target[i], 1.0, shortfall)
        used, row = broadcast(0.0), season.number * form.fleets + i
        for r in range(form.areas):
            used += rows.spread[i * form.areas + r]
        _add(totals, season.rows.effort + i, start, effort * used, season)
        store(totals, season.rows.effort_by_season + row, start, effort)
        for g in range(form.groups):
            store(
                totals, season.rows.f_by_group + row * form.groups + g, start, effort * _f_per_effort(form, rows, i, g)
            )
    store(totals, SHORTFALL, start, shortfall)


@inlined
def _add_f(tile: Tile, form: Form, season: Season, totals: Array, so_far: Array, start: int) -> None:
    """The year's F at age is the sum over the seasons of its mean over the groups, weighted by numbers.

    `so_far` has the rows of `Tile.earlier_f`, and then the F at age of all fleets and of each.
    """
    rows, ages, classes = named_rows(SeasonRows, season.memory), form.ages, form.classes
    if not season.is_last:
        largest = broadcast(0.0)
        for c in range(classes):
            store(so_far, c, start, tile.earlier_f[c] + tile.fishing[c])
            largest = maximum(largest, tile.earlier_f[c] + tile.fishing[c])
        store(so_far, classes, start, largest)
    shares = rows.by_class
    for a in range(ages):
        total = broadcast(0.0)
        for c in range(a, classes, ages):
            total += tile.numbers[c] + TRACE
        inverse = 1.0 / total
        for c in range(a, classes, ages):
            shares[c] = (tile.numbers[c] + TRACE) * inverse
    for i in range(-1, form.fleets if form.fleets > 1 else 0):
        pattern, f = (tile.fishing, broadcast(1.0)) if i < 0 else (tile.selectivity + i * classes, tile.f[i])
        largest = broadcast(0.0)
        for a in range(ages):
            mean = broadcast(0.0)
            for c in range(a, classes, ages):
                mean = fma(shares[c], pattern[c], mean)
            largest = maximum(largest, _add(so_far, classes + 1 + (i + 1) * ages + a, start, f * mean, season))
        store(totals, F if i < 0 else BY_FLEET + form.fleets + i, start, largest)
