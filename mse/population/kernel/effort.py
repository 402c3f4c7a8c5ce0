"""How each fleet spreads its effort over the areas in a season."""

from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.rows import Rows, named_rows
from mse.numerics.simd import Lanes, absolute, all_of, any_of, broadcast, fma, maximum, minimum, power, where
from mse.population.kernel.arrays import LEAST_PREFERENCE, TRACE, Rates, Season
from mse.population.kernel.season import SeasonRows
from mse.population.kernel.tile import Dimensions, Tile, is_new


@inner
def spread_effort(tile: Tile, dims: Dimensions, season: Season, rates: Rates, start: int) -> None:
    """Find where each fleet fishes, and from that its relative F by class: q e_r v / A_r."""
    rows, ages = named_rows(SeasonRows, season.memory), dims.ages
    changed = is_new(rates.selectivity, start) or is_new(season.q, start) or is_new(season.area_shares, start)
    changed |= is_new(season.area_sizes, start) or is_new(season.targeting, start)
    changed |= is_new(season.is_open, start) or is_new(season.reallocated, start)
    for i in range(dims.fleets):
        follows_fish = any_of(absolute(rows.targeting[i]) > 0.0)
        if not (changed or follows_fish):
            continue
        _choose_areas(tile, dims, rows, i, follows_fish)
        dead_selectivity, relative, largest = (
            rows.dead_selectivity + i * dims.classes,
            tile.selectivity + i * dims.classes,
            broadcast(0.0),
        )
        for g in range(dims.groups):
            factor = group_f_per_effort(dims, rows, i, g)
            for c in range(g * ages, (g + 1) * ages):
                relative[c] = dead_selectivity[c] * factor
                largest = maximum(largest, relative[c])
        rows.f_per_effort[i] = largest
        scale = where(largest > 0.0, 1.0 / largest, 0.0)
        for c in range(dims.classes):
            relative[c] = relative[c] * scale


@inlined
def group_f_per_effort(dims: Dimensions, rows: SeasonRows, fleet: int, group: int) -> Lanes:
    """Return q e_r / A_r."""
    area = group * dims.areas // dims.groups
    return rows.q[fleet * dims.groups + group] * rows.spread[fleet * dims.areas + area] / rows.area_sizes[area]


@inlined
def prefer_areas(
    p: Rows,
    numbers: Rows,
    dead_selectivity: Rows,
    weight: Rows,
    shares: Rows,
    sizes: Rows,
    theta: Lanes,
    areas: int,
    in_area: int,
) -> None:
    """Fill a fleet's preference for each area, which is in proportion to share x (V / A)^theta."""
    densest, is_linear = broadcast(TRACE), absolute(theta - 1.0) <= 0.0
    for r in range(areas):
        vulnerable = broadcast(TRACE)
        for c in range(r * in_area, (r + 1) * in_area):
            vulnerable = fma(numbers[c] * weight[c], dead_selectivity[c], vulnerable)
        p[r] = vulnerable / sizes[r]
        densest = maximum(densest, where(shares[r] > 0.0, p[r], 0.0))
    for r in range(areas):
        relative = minimum(p[r] / densest, 1.0)
        wanted = shares[r] * (relative if all_of(is_linear) else where(is_linear, relative, power(relative, theta)))
        p[r] = where(wanted > LEAST_PREFERENCE, wanted, 0.0)


@inlined
def _choose_areas(tile: Tile, dims: Dimensions, rows: SeasonRows, fleet: int, follows_fish: bool) -> None:
    """Effort goes to the open areas in proportion to the fleet's preference p."""
    first, in_area = fleet * dims.areas, dims.classes // dims.areas
    p, shares, is_open = rows.spread + first, rows.area_shares + first, rows.is_open + first
    for r in range(dims.areas):
        p[r] = shares[r]
    if follows_fish:
        curves = rows.dead_selectivity + fleet * dims.classes, rows.removed_weight + fleet * dims.classes
        prefer_areas(p, tile.numbers, *curves, shares, rows.area_sizes, rows.targeting[fleet], dims.areas, in_area)
    total, in_open, moved = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for r in range(dims.areas):
        total += p[r]
        in_open = fma(is_open[r], p[r], in_open)
        moved = fma(rows.reallocated[first + r], p[r], moved)
    scale = where(in_open > 0.0, (in_open + moved) / total / in_open, 0.0)
    for r in range(dims.areas):
        p[r] = is_open[r] * p[r] * scale
