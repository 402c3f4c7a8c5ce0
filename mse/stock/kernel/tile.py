"""The working memory for one tile of replicates, and the copying of a year's inputs into it."""

from typing import NamedTuple

from mse.numerics.arrays import Array, Mask, Vector
from mse.numerics.jit import inlined
from mse.numerics.simd import Rows, absolute, any_of, broadcast, load, maximum, working_memory
from mse.stock.kernel.arrays import LEAST_M, Rates

CURVE_FIELDS = 7


class Tile(NamedTuple):
    """Rows by age unless they say otherwise. Each row holds one value for each replicate of the tile."""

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
    selectivity: Rows
    """[fleet, age]."""
    catch_weight: Rows
    """[fleet, age]."""
    vulnerable: Rows
    """Numbers x selectivity x catch weight, [fleet, age]."""
    target_catch: Rows
    """[fleet], and 0 for a fleet whose F is given."""
    given_f: Rows
    """[fleet], and 0 for a fleet whose catch is given."""
    f: Rows
    """[fleet]."""
    catch: Rows
    """[fleet]."""
    curve: Rows
    """The fields of `StockRecruit`."""
    recruit_search: Rows
    """The two ends of a bracket around the recruits, the last guess at them, and its error."""


def tile_memory(ages: int, fleets: int) -> Array:
    rows = dict.fromkeys(Tile._fields, ages)
    rows |= dict.fromkeys(("selectivity", "catch_weight", "vulnerable"), fleets * ages)
    rows |= dict.fromkeys(("target_catch", "given_f", "f", "catch"), fleets)
    return working_memory(Tile(**rows | {"curve": CURVE_FIELDS, "recruit_search": 4}))


class Form(NamedTuple):
    """What all tiles of a year have in common, so that every replicate goes through the same instructions."""

    ages: int
    distinct_ages: int
    """The oldest ages often have the same M and selectivity, and F is then solved for them as if they were one age."""
    fleets: int
    own_weights: bool
    """Whether the fleets differ in catch weight."""
    spawns_after_fishing: bool
    spawns_after_mortality: bool
    """Whether any F or M comes before spawning."""


@inlined
def _load_rows(rows: Rows, array: Array, year: int, count: int, start: int) -> None:
    """Copy `count` rows of one year. Values that all replicates share are still there from the first tile."""
    if start == 0 or array.shape[-1] > 1:
        held = array.size // (array.shape[0] * array.shape[-1])
        first = year * held if array.shape[0] > 1 else 0
        for row in range(held):
            rows[row] = load(array, first + row, start)
        for row in range(held, count):
            rows[row] = rows[row - held]


@inlined
def load_rates(tile: Tile, rates: Rates, year: int, m_multiplier: Vector, ages: int, fleets: int, start: int) -> None:
    """Copy the year's schedules for the replicates from `start` on."""
    _load_rows(tile.base_m, rates.natural_mortality, year, ages, start)
    _load_rows(tile.weight, rates.weight, year, ages, start)
    _load_rows(tile.fecundity, rates.fecundity, year, ages, start)
    _load_rows(tile.f_before_spawning, rates.f_before_spawning, year, ages, start)
    _load_rows(tile.m_before_spawning, rates.m_before_spawning, year, ages, start)
    _load_rows(tile.selectivity, rates.selectivity, year, fleets * ages, start)
    _load_rows(tile.catch_weight, rates.catch_weight, year, rates.catch_weight.shape[1] * ages, start)
    if start == 0 or rates.natural_mortality.shape[2] > 1 or len(m_multiplier) > 1:
        multiplier = load(m_multiplier, 0, start)
        for a in range(ages):
            tile.m[a] = maximum(tile.base_m[a] * multiplier, LEAST_M)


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
def form_of(tile: Tile, rates: Rates, ages: int, fleets: int) -> Form:
    """The year's form, from its first tile. What differs by replicate is taken to need the general case."""
    after_fishing, after_mortality = rates.f_before_spawning.shape[2] > 1, rates.m_before_spawning.shape[2] > 1
    for a in range(ages):
        after_fishing |= any_of(tile.f_before_spawning[a] > 0.0)
        after_mortality |= after_fishing or any_of(tile.m_before_spawning[a] > 0.0)
    distinct_ages, m = ages, rates.natural_mortality
    if rates.selectivity.shape[3] == 1 and (m.shape[1] == 1 or m.shape[2] == 1):
        distinct_ages = _distinct_ages(ages, fleets, tile.base_m, tile.selectivity)
    return Form(ages, distinct_ages, fleets, rates.catch_weight.shape[1] > 1, after_fishing, after_mortality)


@inlined
def _distinct_ages(ages: int, fleets: int, m: Rows, selectivity: Rows) -> int:
    for a in range(ages - 1, 0, -1):
        change = absolute(m[a] - m[a - 1])
        for i in range(fleets):
            change += absolute(selectivity[i * ages + a] - selectivity[i * ages + a - 1])
        if any_of(change > 0.0):
            return a + 1
    return 1
