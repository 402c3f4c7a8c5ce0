"""The equilibrium of one recruit through the cycle of seasons, with movement, sexes and fleets that follow the fish."""

from typing import NamedTuple

from mse.numerics.arrays import Array
from mse.numerics.compiler.jit import compiled_in_lanes, inlined, inner
from mse.numerics.exponential import decay
from mse.numerics.rows import Rows, load, named_rows, store, working_memory
from mse.numerics.simd import WIDTH, Lanes, absolute, all_of, any_of, broadcast, fma, maximum, where
from mse.population.kernel.arrays import TRACE
from mse.population.kernel.baranov import eliminate
from mse.population.kernel.effort import prefer_areas
from mse.population.kernel.tile import is_new

_MOST_STEPS = 200
_UNDAMPED_STEPS = 15


class Sizes(NamedTuple):
    seasons: int
    areas: int
    sexes: int
    ages: int
    fleets: int


class Life(NamedTuple):
    """The inputs, as arrays [row, replicate or 1] or as their rows for one tile. Rows are [season, class] unless they
    say otherwise."""

    m: Rows
    """M times the length of the season."""
    fecundity: Rows
    """It is 0 outside the season of spawning."""
    f_before_spawning: Rows
    m_before_spawning: Rows
    settlement: Rows
    """[season, group]."""
    movement: Rows
    """[season, sex, age, from, to], or nothing."""
    area_sizes: Rows
    """[area]."""
    dead_selectivity: Rows
    """[fleet, season, class], as are the two weights."""
    removed_weight: Rows
    landed_weight: Rows
    q: Rows
    """[fleet, season, group]."""
    area_shares: Rows
    """[fleet, season, area]."""
    targeting: Rows
    """[fleet]."""


class _Work(NamedTuple):
    numbers: Rows
    """At the start of each season, [season, class], as are the next three."""
    fishing: Rows
    survival: Rows
    mean_numbers: Rows
    """For each fish at the start of the season."""
    spread: Rows
    """The share of effort, [fleet, season, area]."""
    alive: Rows
    """[area], as are the next three."""
    arrived: Rows
    inflow: Rows
    preference: Rows
    matrix: Rows
    """[area, area]."""


def life_memory(life: Life, sizes: Sizes) -> tuple[Array, Array]:
    cells, areas = len(life.m), sizes.areas
    work = _Work(cells, cells, cells, cells, len(life.area_shares), areas, areas, areas, areas, areas * areas)
    return working_memory(Life._make(map(len, life))), working_memory(work)


@compiled_in_lanes
def life_cycle(
    arrays: Life,
    sizes: Sizes,
    efforts: Array,
    tolerance: float,
    fbar: tuple[int, int],
    totals: Array,
    numbers: Array,
    memory: tuple[Array, Array],
) -> None:
    """Find the equilibrium under each trial of `efforts` [season x fleet, trial, replicate].

    `totals` is [row, trial, replicate]. Its rows are SSB per recruit, F as `_yearly_f` gives it, and then removals
    and landings for a unit of each effort. Unless it is empty, `numbers` [season x class, replicate] gets those of the
    last trial.
    """
    life, work = named_rows(Life, memory[0]), named_rows(_Work, memory[1])
    _, trials, replicates = efforts.shape
    moves = len(arrays.movement) > 0
    for start in range(0, replicates, WIDTH):
        for field in range(len(arrays)):
            if is_new(arrays[field], start):
                for row in range(len(arrays[field])):
                    life[field][row] = load(arrays[field], row, start)
        for trial in range(trials):
            for row in range(len(arrays.area_shares)):
                work.spread[row] = life.area_shares[row]
            # Fleets that follow the fish change where the fish are, so repeat until the two agree.
            for step in range(_MOST_STEPS):
                _find_survival(life, work, sizes, efforts, trial, start)
                for sex in range(sizes.sexes):
                    _follow_recruit(life, work, sizes, sex, moves)
                if step == _MOST_STEPS - 1 or _follow_fish(life, work, sizes, step, tolerance):
                    break
            store(totals, trial, start, _spawners(life, work, sizes))
            store(totals, trials + trial, start, _yearly_f(life, work, sizes, fbar))
            _store_catches(life, work, sizes, totals, trial, start)
        for row in range(len(numbers)):
            store(numbers, row, start, work.numbers[row])


@inlined
def _f_per_effort(life: Life, work: _Work, sizes: Sizes, fleet_season: int, group: int) -> Lanes:
    """q e_r / A_r, where `fleet_season` is the row in [fleet, season]."""
    area = group // sizes.sexes
    q = life.q[fleet_season * sizes.areas * sizes.sexes + group]
    return q * work.spread[fleet_season * sizes.areas + area] / life.area_sizes[area]


@inlined
def _find_survival(life: Life, work: _Work, sizes: Sizes, efforts: Array, trial: int, start: int) -> None:
    seasons, areas, sexes, ages, fleets = sizes
    classes = areas * sexes * ages
    for row in range(seasons * classes):
        work.fishing[row] = broadcast(0.0)
    for i in range(fleets):
        for s in range(seasons):
            effort = load(efforts, (s * fleets + i) * efforts.shape[1] + trial, start)
            fishing, dead_selectivity = work.fishing + s * classes, life.dead_selectivity + (i * seasons + s) * classes
            for g in range(areas * sexes):
                f = effort * _f_per_effort(life, work, sizes, i * seasons + s, g)
                for c in range(g * ages, (g + 1) * ages):
                    fishing[c] = fma(f, dead_selectivity[c], fishing[c])
    for row in range(seasons * classes):
        z = life.m[row] + work.fishing[row]
        work.survival[row], dying = decay(z)
        work.mean_numbers[row] = dying / z


@inlined
def _follow_recruit(life: Life, work: _Work, sizes: Sizes, sex: int, moves: bool) -> None:
    """Take a recruit through its ages. The plus group is its inflow times (I - T)^-1, where T is its year."""
    areas, plus = sizes.areas, sizes.ages - 1
    for r in range(areas):
        work.alive[r] = broadcast(0.0)
    for a in range(plus):
        _live_year(life, work, sizes, sex, a, moves)
    for r in range(areas):
        work.inflow[r] = work.alive[r]
    for origin in range(areas):
        for r in range(areas):
            work.alive[r] = broadcast(1.0 if r == origin else 0.0)
        _live_year(life, work, sizes, sex, plus, moves)
        for r in range(areas):
            work.matrix[r * areas + origin] = broadcast(1.0 if r == origin else 0.0) - work.alive[r]
    for r in range(areas):
        work.alive[r] = work.inflow[r]
    eliminate(areas, work.matrix, work.alive, work.inflow)
    _live_year(life, work, sizes, sex, plus, moves)


@inner
def _live_year(life: Life, work: _Work, sizes: Sizes, sex: int, age: int, moves: bool) -> None:
    """Take the fish that are `alive` at one age through the seasons, and note them in `numbers`."""
    seasons, areas, sexes, ages, _ = sizes
    for s in range(seasons):
        for r in range(areas):
            group = (s * areas + r) * sexes + sex
            alive = work.alive[r] + life.settlement[group] if age == 0 else work.alive[r]
            work.numbers[group * ages + age] = alive
            work.alive[r] = work.arrived[r] = alive * work.survival[group * ages + age]
        if moves:
            on_arrival = min(age + (s == seasons - 1), ages - 1)
            shares = life.movement + ((s * sexes + sex) * ages + on_arrival) * areas * areas
            for to in range(areas):
                arrived = broadcast(0.0)
                for origin in range(areas):
                    arrived = fma(work.arrived[origin], shares[origin * areas + to], arrived)
                work.alive[to] = arrived


@inlined
def _follow_fish(life: Life, work: _Work, sizes: Sizes, step: int, tolerance: float) -> bool:
    """Move each fleet's effort towards the areas that it now prefers. Says whether all replicates have settled."""
    seasons, areas, sexes, ages, fleets = sizes
    classes, settled = areas * sexes * ages, True
    for i in range(fleets):
        if not any_of(life.targeting[i] > 0.0):
            continue
        for s in range(seasons):
            row = i * seasons + s
            curves = life.dead_selectivity + row * classes, life.removed_weight + row * classes
            shares, spread = life.area_shares + row * areas, work.spread + row * areas
            numbers, theta = work.numbers + s * classes, life.targeting[i]
            prefer_areas(work.preference, numbers, *curves, shares, life.area_sizes, theta, areas, sexes * ages)
            total, change = broadcast(0.0), broadcast(0.0)
            for r in range(areas):
                total += work.preference[r]
            for r in range(areas):
                work.preference[r] = work.preference[r] / total - spread[r]
                change = maximum(change, absolute(work.preference[r]))
            weight = where(change > tolerance, 1.0 if step < _UNDAMPED_STEPS else 0.4, 0.0)
            for r in range(areas):
                spread[r] = fma(weight, work.preference[r], spread[r])
            settled &= all_of(weight <= 0.0)
    return settled


@inlined
def _spawners(life: Life, work: _Work, sizes: Sizes) -> Lanes:
    ssb = broadcast(0.0)
    for row in range(sizes.seasons * sizes.areas * sizes.sexes * sizes.ages):
        if any_of(life.fecundity[row] > 0.0):
            before = fma(life.f_before_spawning[row], work.fishing[row], life.m_before_spawning[row] * life.m[row])
            ssb = fma(work.numbers[row] * life.fecundity[row], decay(before)[0], ssb)
    return ssb


@inlined
def _yearly_f(life: Life, work: _Work, sizes: Sizes, fbar: tuple[int, int]) -> Lanes:
    """Return the mean F over the ages `fbar`, or without them the largest F at age.

    An age with no fish counts as spread evenly over the sea. The first age has no F before its recruits settle.
    """
    classes, largest, summed = sizes.areas * sizes.sexes * sizes.ages, broadcast(0.0), broadcast(0.0)
    for a in range(sizes.ages):
        f = broadcast(0.0)
        for s in range(sizes.seasons):
            total, weighted = broadcast(0.0), broadcast(0.0)
            for row in range(s * classes + a, (s + 1) * classes, sizes.ages):
                area = row % classes // (sizes.sexes * sizes.ages)
                numbers = fma(life.area_sizes[area], TRACE, work.numbers[row]) if a else work.numbers[row]
                total, weighted = total + numbers, fma(numbers, work.fishing[row], weighted)
            f += weighted / maximum(total, TRACE)
        largest = maximum(largest, f)
        if fbar[0] <= a < fbar[1]:
            summed += f
    return summed * (1.0 / (fbar[1] - fbar[0])) if fbar[1] else largest


@inlined
def _store_catches(life: Life, work: _Work, sizes: Sizes, totals: Array, trial: int, start: int) -> None:
    seasons, areas, sexes, ages, fleets = sizes
    classes, trials = areas * sexes * ages, totals.shape[1]
    for i in range(fleets):
        for s in range(seasons):
            first, removed, landed = (i * seasons + s) * classes, broadcast(0.0), broadcast(0.0)
            for g in range(areas * sexes):
                f = _f_per_effort(life, work, sizes, i * seasons + s, g)
                for c in range(g * ages, (g + 1) * ages):
                    killed = (
                        f
                        * life.dead_selectivity[first + c]
                        * work.numbers[s * classes + c]
                        * work.mean_numbers[s * classes + c]
                    )
                    removed = fma(killed, life.removed_weight[first + c], removed)
                    landed = fma(killed, life.landed_weight[first + c], landed)
            row = 2 + s * fleets + i
            store(totals, row * trials + trial, start, removed)
            store(totals, (row + seasons * fleets) * trials + trial, start, landed)
