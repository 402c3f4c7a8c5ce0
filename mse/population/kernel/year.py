"""One season of a stock: recruit, fish, spawn, age and move. In a plain model the season is the year.

The equations are in `mse.population.equations`. A plain model passes None as the `season`. Numba then compiles no
branch that needs one, so the plain model pays nothing for structure.
"""

from mse.numerics.arrays import Array, Mask
from mse.numerics.compiler.jit import compiled_in_lanes, inlined, inner
from mse.numerics.exponential import decay, exp
from mse.numerics.rows import Rows, load, named_rows, store
from mse.numerics.simd import WIDTH, Lanes, absolute, all_of, any_of, broadcast, fma, maximum, where
from mse.population.kernel.area_limits import fish_by_area
from mse.population.kernel.arrays import BY_FLEET, GIVEN, SETTLED, SSB, THIS_SSB, Fishing, Rates, Recruiting, Season
from mse.population.kernel.baranov import SolverRows, find_vulnerable, solve_jointly, solve_one, solver_memory
from mse.population.kernel.effort import spread_effort
from mse.population.kernel.season import age_and_move, load_season, one_year_older, settle
from mse.population.kernel.season_totals import add_up_season
from mse.population.kernel.tile import (
    Dimensions,
    Tile,
    dimensions_of,
    load_by_fleet,
    load_curve,
    load_rates,
    load_targets,
    tile_memory,
)

_MOST_ATTEMPTS = 200


def memory_for(classes: int, fleets: int, areas: int) -> tuple[Array, Array]:
    """The working memory that `advance` needs."""
    return tile_memory(classes, fleets, areas), solver_memory(classes, fleets)


@compiled_in_lanes
def advance(
    rates: Rates,
    year: int,
    m_multipliers: Array,
    recruiting: Recruiting,
    parents_totals: Array,
    fishing: Fishing,
    all_targets: Array,
    all_numbers: Array,
    all_survivors: Array,
    all_totals: Array,
    memory: tuple[Array, Array],
    season: Season | None,
    all_cumulative_f: Array,
) -> bool:
    """Run one season of several trajectories, and say whether every F was found. `year` is the index into `rates`.

    Each array has the trajectory as its first axis, which may have length 1 in `m_multipliers`, `parents_totals` and
    `all_cumulative_f`. After that, the targets are [fleet, replicate or 1]. The recruits are written to the first age
    of the numbers [class, replicate], the next season's fish to the survivors, which may be the same array, and the
    rest to the totals [row, replicate]. `all_cumulative_f` carries F from one season of a year to the next.
    """
    trajectories, classes, replicates = all_numbers.shape
    by_catch, source = fishing.catch_controlled, recruiting.source
    tile, solver = named_rows(Tile, memory[0]), named_rows(SolverRows, memory[1])
    dims = Dimensions(classes, 1, 1, classes, classes, len(by_catch), False, True, False, False)

    for i in range(trajectories):
        targets, numbers, survivors, totals = all_targets[i], all_numbers[i], all_survivors[i], all_totals[i]
        m_multiplier, cumulative_f = m_multipliers[i % len(m_multipliers)], all_cumulative_f[i % len(all_cumulative_f)]
        parents = parents_totals[i % len(parents_totals), SSB]
        for start in range(0, replicates, WIDTH):
            load_rates(tile, rates, year, m_multiplier, classes, start)
            load_curve(tile.curve, recruiting.curve, start)
            if season is None:
                load_by_fleet(tile.selectivity, rates.selectivity, year, dims.fleets, classes, start)
            if start == 0:
                dims = dimensions_of(tile, rates, classes, dims.fleets, season)
                _begin_year(tile, dims)
            for c in range(classes):
                tile.numbers[c] = load(numbers, c, start)
            fished = load_targets(tile, targets, by_catch, start)
            if season is not None:
                load_season(tile, dims, season, rates, year, totals, cumulative_f, start)
            max_f, multiplier = load(fishing.max_f, 0, start), load(recruiting.multiplier, 0, start)

            ssb = _recruit(tile, dims, season, source, load(parents, 0, start), multiplier)
            # This runs once, unless age 0 is fished before its parents spawn. Recruits and F then depend on each other.
            for attempt in range(_MOST_ATTEMPTS + 1):
                if season is not None:
                    spread_effort(tile, dims, season, rates, start)
                if attempt == _MOST_ATTEMPTS or not _fish(tile, dims, season, solver, fished, by_catch, max_f):
                    return False
                if source != THIS_SSB or dims.spawns_after_fishing:
                    ssb = _spawn(tile, dims)
                if source != THIS_SSB or not dims.spawns_after_fishing:
                    break
                settled = _revise_recruits(tile, dims, multiplier * _curve(tile.curve, ssb), attempt)
                _settle(tile, dims, season)
                if settled:
                    break
            for g in range(dims.groups):
                store(numbers, g * dims.ages, start, tile.numbers[g * dims.ages])
            if season is None:
                _age(tile, dims, survivors, start)
                _add_up(tile, dims, ssb, totals, start)
            else:
                add_up_season(tile, dims, season, by_catch, totals, cumulative_f, start)
                age_and_move(tile, dims, season, survivors, start)
            if fishing.fbar[1]:
                store(totals, len(totals) - 1, start, _mean_f(tile, dims, season, fishing.fbar, cumulative_f, start))
    return True


@inlined
def _mean_f(
    tile: Tile, dims: Dimensions, season: Season | None, ages: tuple[int, int], cumulative_f: Array, start: int
) -> Lanes:
    """Fbar is the plain mean of the year's F at age."""
    total = broadcast(0.0)
    for a in range(ages[0], ages[1]):
        if season is None:
            total += tile.fishing[min(a, dims.distinct_classes - 1)]
        else:
            total += load(cumulative_f, dims.classes + 1 + a, start)
    return total * (1.0 / (ages[1] - ages[0]))


@inlined
def _begin_year(tile: Tile, dims: Dimensions) -> None:
    for c in range(dims.classes + 1):
        tile.earlier_f[c] = broadcast(0.0)
    for r in range(dims.areas):
        tile.earlier_ssb[r] = broadcast(0.0)


@inner
def _curve(curve: Rows, ssb: Lanes) -> Lanes:
    """The stock-recruit curve. The rows are the fields of `StockRecruit`, which gives the equation."""
    r0, b0, p, q, floor, ricker_beta, depensation = curve[0], curve[1], curve[2], curve[3], curve[4], curve[5], curve[6]
    x = ssb * (1.0 / b0)  # The processor can do this division before the SSB is known.
    recruits = r0 * x / maximum(fma(q, x, p), floor)
    if any_of(ricker_beta > 0.0):
        recruits *= exp(ricker_beta * (1.0 - x))
    if any_of(depensation > 0.0):
        recruits *= where(depensation > 0.0, decay(depensation * x)[1] / decay(depensation)[1], 1.0)
    return recruits


@inlined
def _recruit(
    tile: Tile, dims: Dimensions, season: Season | None, source: int, parents: Lanes, multiplier: Lanes
) -> Lanes:
    """Recruits = multiplier x R(SSB of the parents). Returns that SSB, which for age 0 is before fishing."""
    if source == THIS_SSB:
        tile.recruits[0] = broadcast(0.0)
        _settle(tile, dims, season)
        if dims.spawns_after_mortality:
            for c in range(dims.classes):
                tile.fishing[c] = broadcast(0.0)
        parents = _spawn(tile, dims)
    tile.recruits[0] = (
        multiplier if (source == GIVEN) | (source == SETTLED) else multiplier * _curve(tile.curve, parents)
    )
    if source != SETTLED:
        _settle(tile, dims, season)
    return parents


@inlined
def _settle(tile: Tile, dims: Dimensions, season: Season | None) -> None:
    """The recruits become the first age."""
    if season is None:
        tile.numbers[0] = tile.recruits[0]
    else:
        settle(tile, dims, season)


@inlined
def _fish(
    tile: Tile, dims: Dimensions, season: Season | None, solver: SolverRows, fished: bool, by_catch: Mask, max_f: Lanes
) -> bool:
    """Find the F that takes the targets, and from it survival and the catches. Says whether it was found."""
    if not fished:
        # The solvers give these very bits for a replicate that is not fished, but take longer.
        for c in range(dims.distinct_classes):
            tile.fishing[c], tile.survival[c] = broadcast(0.0), decay(tile.m[c])[0]
        for i in range(dims.fleets):
            tile.f[i] = tile.catch[i] = broadcast(0.0)
        return True
    if season is not None:
        return fish_by_area(tile, dims, season, solver, by_catch, max_f)
    for i in range(dims.fleets):
        find_vulnerable(tile, dims, i)
    if dims.fleets == 1 and by_catch[0]:
        tile.catch[0] = solve_one(tile, dims.distinct_classes, max_f, solver)[0]
        return all_of(tile.catch[0] >= 0.0)
    return solve_jointly(tile, dims, max_f, solver)


@inlined
def _spawn(tile: Tile, dims: Dimensions) -> Lanes:
    """SSB is the sum over classes of N exp(-t_F F - t_M M) x fecundity, with what spawned in earlier seasons."""
    total, in_area = broadcast(0.0), dims.groups // dims.areas * dims.ages
    for r in range(dims.areas):
        ssb = tile.earlier_ssb[r]
        if dims.spawns_after_mortality:
            for c in range(r * in_area, (r + 1) * in_area):
                f = tile.fishing[min(c, dims.distinct_classes - 1)]
                before = fma(tile.f_before_spawning[c], f, tile.m_before_spawning[c] * tile.m[c])
                ssb = fma(tile.numbers[c] * tile.fecundity[c], decay(before)[0], ssb)
        elif dims.spawns:
            for c in range(r * in_area, (r + 1) * in_area):
                ssb = fma(tile.numbers[c], tile.fecundity[c], ssb)
        tile.ssb[r] = ssb
        total += ssb
    return total


@inlined
def _age(tile: Tile, dims: Dimensions, survivors: Array, start: int) -> None:
    """Next year's older ages, in a plain model."""
    for a in range(1, dims.ages):
        store(survivors, a, start, one_year_older(tile, dims, a, a))


@inlined
def _add_up(tile: Tile, dims: Dimensions, ssb: Lanes, totals: Array, start: int) -> None:
    """Write the year's totals of a plain model."""
    biomass, largest_f, catch, shortfall = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for a in range(dims.ages):
        biomass = fma(tile.numbers[a], tile.weight[a], biomass)
    for a in range(dims.distinct_classes):
        largest_f = maximum(largest_f, tile.fishing[a])
    for i in range(dims.fleets):
        catch += tile.catch[i]
        shortfall = where(tile.catch[i] < (1 - 1e-9) * tile.target_catch[i], 1.0, shortfall)
        if dims.fleets > 1:
            store(totals, BY_FLEET + i, start, tile.catch[i])
            store(totals, BY_FLEET + dims.fleets + i, start, tile.f[i])
    # These are the rows from SSB to SHORTFALL.
    for row, total in enumerate((ssb, biomass, tile.numbers[0], catch, largest_f, shortfall)):
        store(totals, row, start, total)


@inner
def _revise_recruits(tile: Tile, dims: Dimensions, implied: Lanes, attempt: int) -> bool:
    """Take one step of a bracketed secant search for the recruits that equal those `implied` by the SSB after fishing.

    Says whether all replicates have settled.
    """
    search = tile.recruit_search
    if attempt == 0:
        search[0], search[1] = broadcast(0.0), broadcast(1e300)
    low, high, last, last_error = search[0], search[1], search[2], search[3]
    selected = broadcast(0.0)
    for first in range(0, dims.fleets * dims.classes, dims.ages):
        selected += tile.selectivity[first]
    now = where(selected > 0.0, tile.recruits[0], implied)
    error = implied - now
    low, high = where(error > 0.0, now, low), where(error < 0.0, now, high)
    done = (absolute(error) <= 1e-11 * now) | (high - low <= 1e-12 * now) | (high < 1e-250)
    guess = now - error * (now - last) / (error - last_error) if attempt else implied
    guess = where((guess > low) & (guess < high), guess, implied)
    halved = where(high < 1e300, where(low > 0.0, 0.5 * (low + high), 0.01 * high), 2.0 * implied)
    guess = halved if attempt > 20 else where((guess > low) & (guess < high), guess, halved)
    tile.recruits[0] = where(done, now, guess)
    search[0], search[1], search[2], search[3] = low, high, now, error
    return all_of(done)
