"""One year of a stock: recruit, fish, spawn and age. The equations are in docs/equations.md, under "The model year"."""

from mse.numerics.arrays import Array, Vector
from mse.numerics.exponential import decay, exp
from mse.numerics.jit import inlined, inner
from mse.numerics.simd import (
    WIDTH,
    Lanes,
    Rows,
    absolute,
    all_of,
    any_of,
    broadcast,
    fma,
    load,
    maximum,
    named_rows,
    store,
    where,
)
from mse.stock.kernel.arrays import BY_FLEET, GIVEN, THIS_SSB, Fishing, Rates, Recruiting
from mse.stock.kernel.baranov import SolverRows, solve_jointly, solve_one
from mse.stock.kernel.tile import Form, Tile, form_of, load_curve, load_rates, load_targets

_MOST_ATTEMPTS = 200


@inner
def advance(
    rates: Rates,
    year: int,
    m_multiplier: Vector,
    recruiting: Recruiting,
    parents: Vector,
    fishing: Fishing,
    targets: Array,
    numbers: Array,
    survivors: Array,
    totals: Array,
    memory: tuple[Array, Array],
) -> bool:
    """Run one year, and say whether every F was found.

    `year` is the index into `rates`, `parents` is the earlier SSB that recruits come from, and `targets` is
    [fleet, replicate or 1]. The recruits are written to the first age of `numbers` [age, replicate], next year's older
    ages to `survivors`, which may be the same array, and the rest to `totals` [row, replicate].
    """
    ages, replicates = numbers.shape
    fleets = len(fishing.catch_controlled)
    tile, solver = named_rows(Tile, memory[0]), named_rows(SolverRows, memory[1])
    form = Form(ages, ages, fleets, False, False, False)
    one_catch = fleets == 1 and fishing.catch_controlled[0]

    for start in range(0, replicates, WIDTH):
        load_rates(tile, rates, year, m_multiplier, ages, fleets, start)
        load_curve(tile.curve, recruiting.curve, start)
        if start == 0:
            form = form_of(tile, rates, ages, fleets)
        for a in range(ages):
            tile.numbers[a] = load(numbers, a, start)
        fished = load_targets(tile, targets, fishing.catch_controlled, start)
        max_f, multiplier = load(fishing.max_f, 0, start), load(recruiting.multiplier, 0, start)

        ssb = _recruit(tile, form, recruiting.source, load(parents, 0, start), multiplier)
        # This runs once, unless age 0 is fished before its parents spawn. Recruits and F then depend on each other.
        for attempt in range(_MOST_ATTEMPTS + 1):
            if attempt == _MOST_ATTEMPTS or not _fish(tile, form, solver, fished, one_catch, max_f):
                return False
            if recruiting.source != THIS_SSB or form.spawns_after_fishing:
                ssb = _spawn(tile, form)
            if recruiting.source != THIS_SSB or not form.spawns_after_fishing:
                break
            if _revise_recruits(tile, form, multiplier * _curve(tile.curve, ssb), attempt):
                break
        _age(tile, form, survivors, start)
        store(numbers, 0, start, tile.numbers[0])
        _add_up(tile, form, ssb, totals, start)
    return True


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
def _recruit(tile: Tile, form: Form, source: int, parents: Lanes, multiplier: Lanes) -> Lanes:
    """N at the first age = multiplier x R(SSB of the parents). Returns that SSB, which for age 0 is before fishing."""
    if source == THIS_SSB:
        tile.numbers[0] = broadcast(0.0)
        if form.spawns_after_mortality:
            for a in range(form.ages):
                tile.fishing[a] = broadcast(0.0)
        parents = _spawn(tile, form)
    if source != GIVEN:
        tile.numbers[0] = multiplier * _curve(tile.curve, parents)
    return parents


@inlined
def _fish(tile: Tile, form: Form, solver: SolverRows, fished: bool, one_catch: bool, max_f: Lanes) -> bool:
    """Find the F that takes the targets, and from it survival and the catches. Says whether it was found."""
    if not fished:
        # The solvers give these very bits for a replicate that is not fished, but take longer.
        for a in range(form.distinct_ages):
            tile.fishing[a], tile.survival[a] = broadcast(0.0), decay(tile.m[a])[0]
        for i in range(form.fleets):
            tile.f[i] = tile.catch[i] = broadcast(0.0)
        return True
    for i in range(form.fleets):
        _find_vulnerable(tile, form, i)
    if one_catch:
        tile.catch[0] = solve_one(tile, form.distinct_ages, max_f, solver)
        return all_of(tile.catch[0] >= 0.0)
    return solve_jointly(tile, form, max_f, solver)


@inlined
def _find_vulnerable(tile: Tile, form: Form, fleet: int) -> None:
    """Vulnerable biomass is N w s. The oldest ages, which are fished alike, are added into one."""
    numbers, last, first_row = tile.numbers, form.distinct_ages - 1, fleet * form.ages
    selectivity, vulnerable = tile.selectivity + first_row, tile.vulnerable + first_row
    weight = tile.catch_weight + (first_row if form.own_weights else 0)
    for a in range(last):
        vulnerable[a] = numbers[a] * weight[a] * selectivity[a]
    oldest = broadcast(0.0)
    for a in range(last, form.ages):
        oldest = fma(numbers[a], weight[a], oldest)
    vulnerable[last] = oldest * selectivity[last]


@inlined
def _spawn(tile: Tile, form: Form) -> Lanes:
    """SSB is the sum over ages of N exp(-t_F F - t_M M) x fecundity."""
    ssb = broadcast(0.0)
    if form.spawns_after_mortality:
        for a in range(form.ages):
            f = tile.fishing[min(a, form.distinct_ages - 1)]
            before = fma(tile.f_before_spawning[a], f, tile.m_before_spawning[a] * tile.m[a])
            ssb = fma(tile.numbers[a] * tile.fecundity[a], decay(before)[0], ssb)
    else:
        for a in range(form.ages):
            ssb = fma(tile.numbers[a], tile.fecundity[a], ssb)
    return ssb


@inlined
def _age(tile: Tile, form: Form, survivors: Array, start: int) -> None:
    """Next year's N at age a + 1 is N exp(-Z), and the plus group also keeps its own survivors."""
    numbers, survival, plus, last = tile.numbers, tile.survival, form.ages - 1, form.distinct_ages - 1
    for a in range(plus - 1):
        store(survivors, a + 1, start, numbers[a] * survival[min(a, last)])
    store(survivors, plus, start, fma(numbers[plus - 1], survival[min(plus - 1, last)], numbers[plus] * survival[last]))


@inlined
def _add_up(tile: Tile, form: Form, ssb: Lanes, totals: Array, start: int) -> None:
    """Write the year's totals."""
    biomass, largest_f, catch, shortfall = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for a in range(form.ages):
        biomass = fma(tile.numbers[a], tile.weight[a], biomass)
    for a in range(form.distinct_ages):
        largest_f = maximum(largest_f, tile.fishing[a])
    for i in range(form.fleets):
        catch += tile.catch[i]
        shortfall = where(tile.catch[i] < (1 - 1e-9) * tile.target_catch[i], 1.0, shortfall)
        if form.fleets > 1:
            store(totals, BY_FLEET + i, start, tile.catch[i])
            store(totals, BY_FLEET + form.fleets + i, start, tile.f[i])
    for row, total in enumerate((ssb, biomass, tile.numbers[0], catch, largest_f, shortfall)):
        store(totals, row, start, total)


@inner
def _revise_recruits(tile: Tile, form: Form, implied: Lanes, attempt: int) -> bool:
    """Take one step of a bracketed secant search for the recruits that equal those `implied` by the SSB after fishing.

    Says whether all replicates have settled.
    """
    search = tile.recruit_search
    if attempt == 0:
        search[0], search[1] = broadcast(0.0), broadcast(1e300)
    low, high, last, last_error = search[0], search[1], search[2], search[3]
    selected = broadcast(0.0)
    for i in range(form.fleets):
        selected += tile.selectivity[i * form.ages]
    now = tile.numbers[0] = where(selected > 0.0, tile.numbers[0], implied)
    error = implied - now
    low, high = where(error > 0.0, now, low), where(error < 0.0, now, high)
    done = (absolute(error) <= 1e-11 * now) | (high - low <= 1e-12 * now) | (high < 1e-250)
    guess = now - error * (now - last) / (error - last_error) if attempt else implied
    guess = where((guess > low) & (guess < high), guess, implied)
    halved = where(high < 1e300, where(low > 0.0, 0.5 * (low + high), 0.01 * high), 2.0 * implied)
    guess = halved if attempt > 20 else where((guess > low) & (guess < high), guess, halved)
    tile.numbers[0] = where(done, now, guess)
    search[0], search[1], search[2], search[3] = low, high, now, error
    return all_of(done)
