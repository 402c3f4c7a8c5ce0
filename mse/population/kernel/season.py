"""A season of a structured model: its working memory and its inputs, and the settling and moving of fish.

The equations are in docs/equations.md, under "Seasons, areas, sexes and discards". In the kernel, every rate has been
multiplied by the length of the season.
"""

from typing import NamedTuple

from mse.numerics.arrays import Array
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.rows import Rows, load, named_rows, store, working_memory
from mse.numerics.simd import Lanes, broadcast, fma
from mse.population.kernel.arrays import Rates, Season
from mse.population.kernel.tile import Dimensions, Tile, load_by_fleet, load_rows


class SeasonRows(NamedTuple):
    """The working memory of a season, beside that of `Tile`. Most rows hold the fields of `Season`."""

    dead_selectivity: Rows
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
    vulnerable: Rows
    """The biomass that a fleet can find, [fleet]."""
    prospects: Rows
    """That as a share, up to 1, of its target catch or of the stock's biomass, whichever is less, [fleet]."""
    stopped: Rows
    """1 where the fleet fishes a class that is at `max_f`, [fleet]."""
    by_area: Rows
    by_class: Rows
    """These two are for any step to use."""


def season_memory(ages: int, areas: int, sexes: int, fleets: int) -> Array:
    groups = areas * sexes
    rows = dict.fromkeys(("dead_selectivity", "removed_weight", "landed_weight"), fleets * groups * ages)
    rows |= dict.fromkeys(("area_shares", "is_open", "reallocated", "spread"), fleets * areas)
    rows |= dict.fromkeys(("targeting", "target", "f_per_effort", "vulnerable", "prospects", "stopped"), fleets)
    rows |= {"q": fleets * groups, "settlement": groups, "settled_before": groups, "by_class": groups * ages}
    return working_memory(SeasonRows(**rows, area_sizes=areas, by_area=areas, movement=groups * ages * areas))


@inner
def load_season(
    tile: Tile,
    dims: Dimensions,
    season: Season,
    rates: Rates,
    year: int,
    totals: Array,
    cumulative_f: Array,
    start: int,
) -> None:
    """Copy the season's inputs, and what the earlier seasons left in `totals` and `cumulative_f`."""
    rows, fleets, classes, areas = named_rows(SeasonRows, season.memory), dims.fleets, dims.classes, dims.areas
    load_by_fleet(rows.dead_selectivity, rates.selectivity, year, fleets, classes, start)
    load_by_fleet(rows.removed_weight, season.removed_weight, year, fleets, classes, start)
    load_by_fleet(rows.landed_weight, season.landed_weight, year, fleets, classes, start)
    load_by_fleet(rows.q, season.q, year, fleets, dims.groups, start)
    load_by_fleet(rows.area_shares, season.area_shares, year, fleets, areas, start)
    load_by_fleet(rows.is_open, season.is_open, year, fleets, areas, start)
    load_by_fleet(rows.reallocated, season.reallocated, year, fleets, areas, start)
    load_rows(rows.area_sizes, season.area_sizes, year, areas, start)
    load_rows(rows.targeting, season.targeting, year, fleets, start)
    load_rows(rows.settlement, season.settlement, year, dims.groups, start)
    if season.movement.size:
        load_rows(rows.movement, season.movement, year, classes * areas, start)
    for g in range(dims.groups):
        rows.settled_before[g] = tile.numbers[g * dims.ages] if season.number else broadcast(0.0)
    for i in range(fleets):
        rows.target[i] = tile.target_catch[i] + tile.given_f[i]
    if season.number:
        for r in range(areas):
            tile.earlier_ssb[r] = load(totals, season.rows.ssb_by_area + r, start)
        for c in range(classes + 1):
            tile.earlier_f[c] = load(cumulative_f, c, start)


@inlined
def settle(tile: Tile, dims: Dimensions, season: Season) -> None:
    """Add this season's share of the year's recruits to the first age of each group."""
    rows = named_rows(SeasonRows, season.memory)
    for g in range(dims.groups):
        tile.numbers[g * dims.ages] = fma(tile.recruits[0], rows.settlement[g], rows.settled_before[g])


@inner
def age_and_move(tile: Tile, dims: Dimensions, season: Season, survivors: Array, start: int) -> None:
    """The survivors are N exp(-Z), and age after the last season. Then N_to is the sum of N_from x P(from, to)."""
    rows, areas, in_area = named_rows(SeasonRows, season.memory), dims.areas, dims.classes // dims.areas
    for first in range(0, in_area, dims.ages):
        for a in range(dims.ages):
            for r in range(areas):
                c = r * in_area + first + a
                if not season.is_last:
                    rows.by_area[r] = tile.numbers[c] * tile.survival[c]
                else:
                    rows.by_area[r] = one_year_older(tile, dims, c, a) if a else broadcast(0.0)
            shares = rows.movement + (first + a) * areas * areas
            for to in range(areas):
                arrived = rows.by_area[to]
                if season.movement.size:
                    arrived = broadcast(0.0)
                    for origin in range(areas):
                        arrived = fma(rows.by_area[origin], shares[origin * areas + to], arrived)
                store(survivors, to * in_area + first + a, start, arrived)


@inlined
def one_year_older(tile: Tile, dims: Dimensions, c: int, age: int) -> Lanes:
    """Next year's N in the class `c` is N exp(-Z) of the age below. The plus group also keeps its own survivors."""
    last = dims.distinct_classes - 1
    younger, survival = tile.numbers[c - 1], tile.survival[min(c - 1, last)]
    if age < dims.ages - 1:
        return younger * survival
    return fma(younger, survival, tile.numbers[c] * tile.survival[min(c, last)])
