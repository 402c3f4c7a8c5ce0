"""Adding a season of a structured model to the year's totals."""

from mse.numerics.arrays import Array, Mask
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.rows import Rows, load, named_rows, store
from mse.numerics.simd import Lanes, broadcast, fma, maximum, where
from mse.population.kernel.arrays import BIOMASS, BY_FLEET, CATCH, RECRUITS, SHORTFALL, SSB, TRACE, F, Season
from mse.population.kernel.effort import group_f_per_effort
from mse.population.kernel.season import SeasonRows
from mse.population.kernel.tile import Dimensions, Tile


@inlined
def _add(array: Array, row: int, start: int, value: Lanes, season: Season) -> Lanes:
    """Add a season's value to the year's, and return the sum."""
    total = value + load(array, row, start) if season.number else value
    store(array, row, start, total)
    return total


@inner
def add_up_season(
    tile: Tile, dims: Dimensions, season: Season, by_catch: Mask, totals: Array, cumulative_f: Array, start: int
) -> None:
    """Add the season to the year's totals."""
    ssb = broadcast(0.0)
    for r in range(dims.areas):
        ssb += tile.ssb[r]
        store(totals, season.rows.ssb_by_area + r, start, tile.ssb[r])
    store(totals, SSB, start, ssb)
    store(totals, RECRUITS, start, tile.recruits[0])
    if season.number == 0:
        biomass = broadcast(0.0)
        for c in range(dims.classes):
            biomass = fma(tile.numbers[c], tile.weight[c], biomass)
        store(totals, BIOMASS, start, biomass)
    _add_catches(tile, dims, season, totals, start)
    _add_effort(tile, dims, season, by_catch, totals, start)
    _add_f(tile, dims, season, totals, cumulative_f, start)


@inlined
def _add_catches(tile: Tile, dims: Dimensions, season: Season, totals: Array, start: int) -> None:
    """Removals are the sum of w F N (1 - exp(-Z)) / Z, and landings the same with the weight that is landed."""
    rows, in_area = named_rows(SeasonRows, season.memory), dims.classes // dims.areas
    mean_numbers, all_removed, all_landed = rows.by_class, broadcast(0.0), broadcast(0.0)
    for r in range(dims.areas):
        rows.by_area[r] = broadcast(0.0)
    for i in range(dims.fleets):
        first, fleet_removed, landed = i * dims.classes, broadcast(0.0), broadcast(0.0)
        for r in range(dims.areas):
            removed, landed_here = broadcast(0.0), broadcast(0.0)
            for c in range(r * in_area, (r + 1) * in_area):
                if i == 0:
                    z = tile.m[c] + tile.fishing[c]
                    mean_numbers[c] = tile.numbers[c] * where(z > 1e-5, (1.0 - tile.survival[c]) / z, fma(z, -0.5, 1.0))
                killed = mean_numbers[c] * tile.selectivity[first + c]
                removed = fma(killed, rows.removed_weight[first + c], removed)
                landed_here = fma(killed, rows.landed_weight[first + c], landed_here)
            rows.by_area[r] = fma(tile.f[i], removed, rows.by_area[r])
            fleet_removed, landed = fma(tile.f[i], removed, fleet_removed), fma(tile.f[i], landed_here, landed)
        all_removed, all_landed = all_removed + fleet_removed, all_landed + landed
        _add(totals, season.rows.landings_by_fleet + i, start, landed, season)
        if dims.fleets > 1:
            _add(totals, BY_FLEET + i, start, fleet_removed, season)
    for r in range(dims.areas):
        _add(totals, season.rows.catch_by_area + r, start, rows.by_area[r], season)
    store(totals, season.rows.catch_by_season + season.number, start, all_removed)
    _add(totals, CATCH, start, all_removed, season)
    _add(totals, season.rows.landings, start, all_landed, season)
    _add(totals, season.rows.discards, start, maximum(all_removed - all_landed, 0.0), season)


@inlined
def _add_effort(tile: Tile, dims: Dimensions, season: Season, by_catch: Mask, totals: Array, start: int) -> None:
    """Store the effort that each fleet used, the F that it gave, and whether any fleet fell short of its target."""
    rows = named_rows(SeasonRows, season.memory)
    shortfall = load(totals, SHORTFALL, start) if season.number else broadcast(0.0)
    for i in range(dims.fleets):
        idle = broadcast(0.0) if by_catch[i] else rows.target[i]
        effort = where(rows.f_per_effort[i] > 0.0, tile.f[i] / rows.f_per_effort[i], idle)
        shortfall = where((tile.catch[i] if by_catch[i] else effort) < (1 - 1e-9) * rows.target[i], 1.0, shortfall)
        used, row = broadcast(0.0), season.number * dims.fleets + i
        for r in range(dims.areas):
            used += rows.spread[i * dims.areas + r]
        _add(totals, season.rows.effort + i, start, effort * used, season)
        store(totals, season.rows.effort_by_season + row, start, effort)
        for g in range(dims.groups):
            store(
                totals,
                season.rows.f_by_group + row * dims.groups + g,
                start,
                effort * group_f_per_effort(dims, rows, i, g),
            )
    store(totals, SHORTFALL, start, shortfall)


@inlined
def _add_f(tile: Tile, dims: Dimensions, season: Season, totals: Array, cumulative_f: Array, start: int) -> None:
    """The year's F at age is the sum over the seasons of its mean over the groups, weighted by numbers.

    `cumulative_f` has the rows of `Tile.earlier_f`, and then the F at age of all fleets and of each.
    """
    ages, classes = dims.ages, dims.classes
    if not season.is_last:
        largest = broadcast(0.0)
        for c in range(classes):
            store(cumulative_f, c, start, tile.earlier_f[c] + tile.fishing[c])
            largest = maximum(largest, tile.earlier_f[c] + tile.fishing[c])
        store(cumulative_f, classes, start, largest)
    largest = _add_f_at_age(tile, dims, season, tile.fishing, broadcast(1.0), cumulative_f, classes + 1, start)
    store(totals, F, start, largest)
    if dims.fleets > 1:
        for i in range(dims.fleets):
            pattern, first_row = tile.selectivity + i * classes, classes + 1 + (i + 1) * ages
            largest = _add_f_at_age(tile, dims, season, pattern, tile.f[i], cumulative_f, first_row, start)
            store(totals, BY_FLEET + dims.fleets + i, start, largest)


@inlined
def _add_f_at_age(
    tile: Tile,
    dims: Dimensions,
    season: Season,
    pattern: Rows,
    f: Lanes,
    cumulative_f: Array,
    first_row: int,
    start: int,
) -> Lanes:
    """Add the mean of `f` x `pattern` at each age to the rows of `cumulative_f`, and return the largest sum.

    An age with no fish counts as spread evenly over the sea. But the first age has no F before its recruits settle.
    """
    sizes, largest = named_rows(SeasonRows, season.memory).area_sizes, broadcast(0.0)
    for a in range(dims.ages):
        total, weighted, c = broadcast(0.0), broadcast(0.0), a
        for r in range(dims.areas):
            trace = sizes[r] * (TRACE if a else 0.0)
            for _ in range(season.sexes):
                numbers = tile.numbers[c] + trace
                total, weighted, c = total + numbers, fma(numbers, pattern[c], weighted), c + dims.ages
        largest = maximum(
            largest, _add(cumulative_f, first_row + a, start, f * weighted / maximum(total, TRACE), season)
        )
    return largest
