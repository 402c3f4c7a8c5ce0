"""The working memory for one tile of replicates, and the copying of a year's inputs into it."""

from typing import NamedTuple

from mse.numerics.arrays import Array, Mask, Vector
from mse.numerics.compiler.jit import inlined
from mse.numerics.rows import Rows, load, working_memory
from mse.numerics.simd import absolute, any_of, broadcast, maximum
from mse.population.kernel.arrays import LEAST_M, Rates, Season

CURVE_FIELDS = 7


class Tile(NamedTuple):
    """Rows by class unless they say otherwise. Each row holds one value for each replicate of the tile."""

    numbers: Rows
    base_m: Rows
    """M before any rise at low biomass."""
    m: Rows
    weight: Rows
    fecundity: Rows
    f_before_spawning: Rows
    m_before_spawning: Rows
    fishing: Rows
    """F of all fleets together."""
    survival: Rows
    """exp(-Z)."""
    earlier_f: Rows
    """F in the year's earlier seasons, which counts towards `max_f`. One more row holds the largest."""
    selectivity: Rows
    """Each fleet's relative F, with a maximum of 1, [fleet, class]."""
    catch_weight: Rows
    """[fleet, class]."""
    vulnerable: Rows
    """Numbers x selectivity x catch weight, [fleet, class]."""
    target_catch: Rows
    """[fleet], and 0 for a fleet whose F is given."""
    given_f: Rows
    """[fleet], and 0 for a fleet whose catch is given."""
    f: Rows
    """[fleet]."""
    catch: Rows
    """[fleet]."""
    earlier_ssb: Rows
    """The SSB that spawned in the year's earlier seasons, [area]."""
    ssb: Rows
    """That, with this season's, [area]."""
    recruits: Rows
    """One row, for all groups and seasons of the year."""
    curve: Rows
    """The fields of `StockRecruit`."""
    recruit_search: Rows
    """The two ends of a bracket around the recruits, the last guess at them, and its error."""


def tile_memory(classes: int, fleets: int, areas: int) -> Array:
    rows = dict.fromkeys(Tile._fields, classes)
    rows |= dict.fromkeys(("selectivity", "catch_weight", "vulnerable"), fleets * classes)
    rows |= dict.fromkeys(("target_catch", "given_f", "f", "catch"), fleets)
    rows |= {"earlier_f": classes + 1, "earlier_ssb": areas, "ssb": areas, "recruits": 1}
    return working_memory(Tile(**rows | {"curve": CURVE_FIELDS, "recruit_search": 4}))


class Dimensions(NamedTuple):
    """The numbers of ages, areas and fleets, and which steps this season needs. All tiles take the same steps."""

    ages: int
    areas: int
    groups: int
    classes: int
    distinct_classes: int
    """In a plain model the oldest ages often have the same M and selectivity, and F is solved for them as one class."""
    fleets: int
    own_weights: bool
    """Whether the fleets differ in catch weight."""
    spawns: bool
    """Whether any fish spawn in this season."""
    spawns_after_fishing: bool
    spawns_after_mortality: bool
    """Whether any F or M comes before spawning."""


@inlined
def _repeat_rows(rows: Rows, array: Array, first: int, held: int, count: int, start: int) -> None:
    """Copy `held` rows of an array from `first` on, and repeat them until there are `count`."""
    for row in range(held):
        rows[row] = load(array, first + row, start)
    for row in range(held, count):
        rows[row] = rows[row - held]


@inlined
def is_new(array: Array, start: int) -> bool:
    """Whether a tile must load this array. Values that all replicates share are still there from the first tile."""
    return start == 0 or array.shape[-1] > 1


@inlined
def load_rows(rows: Rows, array: Array, year: int, count: int, start: int) -> None:
    """Fill `count` rows from one year of an array [year or 1, row, replicate or 1]."""
    if is_new(array, start):
        held = array.shape[1]
        _repeat_rows(rows, array, year * held if len(array) > 1 else 0, held, count, start)


@inlined
def load_by_fleet(rows: Rows, array: Array, year: int, fleets: int, count: int, start: int) -> None:
    """Fill `count` rows for each fleet from one year of an array [year or 1, fleet or 1, row, replicate or 1]."""
    if is_new(array, start):
        years, given, held, _ = array.shape
        for i in range(fleets):
            first = ((year if years > 1 else 0) * given + (i if given > 1 else 0)) * held
            _repeat_rows(rows + i * count, array, first, held, count, start)


@inlined
def load_rates(tile: Tile, rates: Rates, year: int, m_multiplier: Vector, classes: int, start: int) -> None:
    """Copy the schedules, apart from selectivity, for the replicates from `start` on."""
    load_rows(tile.base_m, rates.natural_mortality, year, classes, start)
    load_rows(tile.weight, rates.weight, year, classes, start)
    load_rows(tile.fecundity, rates.fecundity, year, classes, start)
    load_rows(tile.f_before_spawning, rates.f_before_spawning, year, classes, start)
    load_rows(tile.m_before_spawning, rates.m_before_spawning, year, classes, start)
    load_by_fleet(tile.catch_weight, rates.catch_weight, year, rates.catch_weight.shape[1], classes, start)
    if start == 0 or rates.natural_mortality.shape[2] > 1 or len(m_multiplier) > 1:
        multiplier = load(m_multiplier, 0, start)
        for c in range(classes):
            tile.m[c] = maximum(tile.base_m[c] * multiplier, LEAST_M)


@inlined
def load_curve(rows: Rows, curve: Array, start: int) -> None:
    if start == 0 or curve.shape[1] > 1:
        for row in range(CURVE_FIELDS):
            rows[row] = load(curve, row, start)


@inlined
def load_targets(tile: Tile, targets: Array, catch_controlled: Mask, start: int) -> bool:
    """Copy the fleets' `targets` [fleet, replicate or 1], and say whether any replicate is fished."""
    total = broadcast(0.0)
    for i in range(len(catch_controlled)):
        target = load(targets, i, start)
        total += target
        if catch_controlled[i]:
            tile.target_catch[i], tile.given_f[i] = target, broadcast(0.0)
        else:
            tile.target_catch[i], tile.given_f[i] = broadcast(0.0), target
    return any_of(total > 0.0)


@inlined
def dimensions_of(tile: Tile, rates: Rates, classes: int, fleets: int, season: Season | None) -> Dimensions:
    """The season's dimensions, from its first tile. What differs by replicate is taken to need the general case."""
    after_fishing, after_mortality = rates.f_before_spawning.shape[2] > 1, rates.m_before_spawning.shape[2] > 1
    spawns = rates.fecundity.shape[2] > 1
    for c in range(classes):
        spawns |= any_of(tile.fecundity[c] > 0.0)
        after_fishing |= any_of(tile.f_before_spawning[c] > 0.0)
        after_mortality |= after_fishing or any_of(tile.m_before_spawning[c] > 0.0)
    areas, groups, distinct, m = 1, 1, classes, rates.natural_mortality
    if season is not None:
        areas, groups = season.areas, season.areas * season.sexes
    elif rates.selectivity.shape[3] == 1 and (m.shape[1] == 1 or m.shape[2] == 1):
        distinct = _distinct_ages(classes, fleets, tile.base_m, tile.selectivity)
    own_weights = rates.catch_weight.shape[1] > 1
    return Dimensions(
        classes // groups, areas, groups, classes, distinct, fleets, own_weights, spawns, after_fishing, after_mortality
    )


@inlined
def _distinct_ages(ages: int, fleets: int, m: Rows, selectivity: Rows) -> int:
    for a in range(ages - 1, 0, -1):
        change = absolute(m[a] - m[a - 1])
        for i in range(fleets):
            change += absolute(selectivity[i * ages + a] - selectivity[i * ages + a - 1])
        if any_of(change > 0.0):
            return a + 1
    return 1
