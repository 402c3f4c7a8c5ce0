"""The search for the best surplus-production fit: Levenberg-Marquardt from 16 starts at a time, compiled."""

import numpy as np

from mse.assessment.production.likelihood import (
    GRADIENT,
    HESSIAN,
    LOW_BIOMASS,
    LOW_YEAR,
    OBJECTIVE,
    POINT_ROWS,
    SLOPE,
    STRIDE,
    THIN,
    Problem,
    Work,
    evaluate,
    project,
    year_of,
)
from mse.assessment.production.parameters import COUNT, LEAST_BIOMASS, K
from mse.numerics.arrays import Array, Integers, Vector
from mse.numerics.compiler.jit import compile_for, compiled_in_lanes, inlined, inner
from mse.numerics.exponential import exp
from mse.numerics.logarithm import log
from mse.numerics.rows import Rows, load, named_rows, store, working_memory
from mse.numerics.simd import WIDTH, Lanes, absolute, any_of, broadcast, maximum, minimum, where

END_OBJECTIVE, END_REMAINING, END_SLOPE, END_LOWEST, END_BIOMASS, END_LAST_BIOMASS, END_SURVEYS = range(
    COUNT, COUNT + 7
)
"""The rows that describe where each start ended, after those of the parameters."""
_TOLERANCE = 1e-8
"""A start has ended when a further step is expected to raise the log likelihood by less than this."""
_ROUNDING, MOST_SLOPE = 5e-15, 1e10
"""Rounding errors grow by the slope of log biomass on log K, and beyond this slope they hide the optimum."""
_MOST_STEPS, _PATIENT_STEPS, _LONGEST_STEP = 300, 30, 1.5


def memory_for(surveys: int, years: int) -> Array:
    residuals = (surveys * years + COUNT) * STRIDE
    counts = Work(years * STRIDE, years, years, residuals, 2 * surveys, POINT_ROWS, POINT_ROWS, COUNT, COUNT**2)
    return working_memory(counts)


@inlined
def _clip(x: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    return minimum(maximum(x, lower), upper)


@inner
def _start(problem: Problem, work: Work, depletion: Lanes) -> None:
    """Raise the leading parameter, by bisection, until the stock survives its catches and ends above `depletion`."""
    point, lead = work.point, problem.free[0]
    low, high = point[lead], broadcast(problem.upper[lead])
    for _ in range(12):
        point[lead] = 0.5 * (low + high)
        survives = project(problem, point, work, False) > LEAST_BIOMASS
        enough = survives & (work.years[len(problem.catch) * STRIDE + COUNT] > depletion * exp(point[K]))
        low, high = where(enough, low, point[lead]), where(enough, point[lead], high)
    point[lead] = high


@inner
def _solve(problem: Problem, work: Work, damping: Lanes) -> Lanes:
    """Find the damped Newton step, and return the gain that it promises. A parameter pressed to a bound stays there."""
    point, step, factor, free = work.point, work.step, work.factor, problem.free
    for a, i in enumerate(free):
        gradient = point[GRADIENT + i]
        at_lower = point[i] <= problem.lower[i]
        if a == 0:
            at_lower = at_lower | (point[LOW_BIOMASS] < 1.001 * LEAST_BIOMASS)
        held = (at_lower & (gradient > 0.0)) | ((point[i] >= problem.upper[i]) & (gradient < 0.0))
        for b, j in enumerate(free):
            factor[a * COUNT + b] = point[HESSIAN + i * COUNT + j]
        factor[a * COUNT + a] = where(held, np.inf, factor[a * COUNT + a] * (1 + 1e-13) + damping)
        step[i] = -gradient
    gain = broadcast(0.0)
    for a in range(len(free)):
        gain += 0.5 * step[free[a]] * step[free[a]] / factor[a * COUNT + a]
        for b in range(a + 1, len(free)):
            multiple = factor[b * COUNT + a] / factor[a * COUNT + a]
            step[free[b]] = step[free[b]] - multiple * step[free[a]]
            for c in range(a + 1, len(free)):
                factor[b * COUNT + c] = factor[b * COUNT + c] - multiple * factor[a * COUNT + c]
    for a in range(len(free) - 1, -1, -1):
        for b in range(a + 1, len(free)):
            step[free[a]] = step[free[a]] - factor[a * COUNT + b] * step[free[b]]
        step[free[a]] = step[free[a]] / factor[a * COUNT + a]
    return gain


@inner
def _aim(problem: Problem, work: Work, target: Lanes, going: Lanes, allowed: Lanes) -> None:
    """Find the trial's leading parameter that gives the target biomass, to the relative error `allowed`.

    This is Newton's method on the whole path of biomass at once, since on the parameter alone it would overshoot to a
    stock that collapses.
    """
    point, trial, lead, years = work.point, work.trial, problem.free[0], len(problem.catch) + 1
    thin = point[SLOPE + lead] > THIN
    for year in range(years):
        work.guide[year] = work.path[year]
    for _ in range(6):
        project(problem, trial, work, True)
        missed = target - year_of(problem, work.years, point[LOW_YEAR], COUNT)
        change, moved = missed / year_of(problem, work.years, point[LOW_YEAR], lead), broadcast(0.0)
        trial[lead] = where(thin, _clip(trial[lead] + change, problem.lower[lead], problem.upper[lead]), trial[lead])
        for year in range(years):
            row, old = work.years + year * STRIDE, work.guide[year]
            work.guide[year] = maximum(row[COUNT] + row[lead] * change, 0.2 * old)
            moved = maximum(absolute(work.guide[year] - old), moved)
        moved = moved / work.path[0] + absolute(change)
        if not any_of(going & thin & (moved * moved * point[SLOPE + lead] > allowed)):
            break


@inner
def _try_step(problem: Problem, work: Work, going: Lanes) -> None:
    """Shorten the step, keep it within the bounds, and evaluate the trial point to which it leads."""
    point, trial, step, lead = work.point, work.trial, work.step, problem.free[0]
    length, others = broadcast(0.0), broadcast(0.0)
    for i in problem.free:
        length = maximum(absolute(step[i]), length)
    shortened = minimum(_LONGEST_STEP / length, 1.0)
    for i in range(COUNT):
        trial[i] = point[i]
    for i in problem.free[1:]:
        trial[i] = _clip(point[i] + shortened * step[i], problem.lower[i], problem.upper[i])
        step[i] = trial[i] - point[i]
        others += point[SLOPE + i] * step[i]
    thin, lower, upper = point[SLOPE + lead] > THIN, problem.lower[lead], problem.upper[lead]
    wanted = maximum(shortened * step[lead], log(LEAST_BIOMASS / point[LOW_BIOMASS]))
    trial[lead] = _clip(point[lead] + (wanted - others) / point[SLOPE + lead], lower, upper)
    step[lead] = where(thin, wanted, trial[lead] - point[lead])
    if any_of(thin):
        _aim(problem, work, point[LOW_BIOMASS] * exp(wanted), going, 0.02 * shortened * length)
    evaluate(problem, trial, work, project(problem, trial, work, False))


@inner
def _next_damping(problem: Problem, point: Rows, step: Rows, gain: Lanes, damping: Lanes) -> Lanes:
    """Set the damping to the curvature that the Gauss-Newton model lacked along the last step, within limits."""
    promised, square = broadcast(0.0), broadcast(1e-300)
    for i in problem.free:
        promised -= point[GRADIENT + i] * step[i]
        square += step[i] * step[i]
        for j in problem.free:
            promised -= 0.5 * step[i] * point[HESSIAN + i * COUNT + j] * step[j]
    least, most = where(gain > 0.0, 0.2, 3.0) * damping, 4.0 * (damping + absolute(promised) / square)
    return _clip(_clip(2.0 * (promised - gain) / square, least, most), 1e-6, 1e30)


@inner
def _descend(problem: Problem, work: Work, objectives: Array, best: float) -> Lanes:
    """Take every start to its optimum. Return the gain that a further step would promise."""
    point, trial, damping = work.point, work.trial, broadcast(1.0)
    if len(problem.free) == 0:
        return broadcast(0.0)
    years, slope = len(problem.catch) + 1, point + (SLOPE + problem.free[0])
    for year in range(years):
        work.path[year] = work.years[year * STRIDE + COUNT]
    for steps in range(_MOST_STEPS):
        store(objectives, 0, 0, point[OBJECTIVE])
        for lane in range(WIDTH):
            best = min(best, objectives[0, lane])
        # A start that is behind the best need not be as exact, and one far behind is not waited for long.
        behind = point[OBJECTIVE] - best
        going = _solve(problem, work, broadcast(1.0)) > _TOLERANCE + _ROUNDING * slope[0] + 1e-4 * minimum(behind, 1.0)
        going = (
            going & (damping < 1e20) & (slope[0] < MOST_SLOPE) & (behind < (np.inf if steps < _PATIENT_STEPS else 2.0))
        )
        if not any_of(going):
            break
        _solve(problem, work, damping)
        _try_step(problem, work, going)
        gain = point[OBJECTIVE] - trial[OBJECTIVE]
        damping = _next_damping(problem, point, work.step, gain, damping)
        for row in range(POINT_ROWS):
            point[row] = where(gain > 0.0, trial[row], point[row])
        for year in range(years):
            work.path[year] = where(gain > 0.0, work.years[year * STRIDE + COUNT], work.path[year])
    return _solve(problem, work, broadcast(1.0))


@compiled_in_lanes
def search(
    catch: Array,
    log_index: Array,
    timing: float,
    free: Integers,
    shape: float,
    centre: Array,
    precision: Vector,
    lower: Array,
    upper: Array,
    starts: Array,
    memory: Array,
    objectives: Array,
    ends: Array,
) -> None:
    """Fit each replicate from every start, and fill in `ends`, [replicate, row, start].

    The arguments are those of `Problem`, with the replicate first where they have more axes. `starts` is
    [parameter, start], with a last row for the final depletion. `objectives` is room for [1, WIDTH] numbers.
    """
    work = named_rows(Work, memory)
    point, last = work.point, catch.shape[1]
    for row in range(len(catch)):
        problem = Problem(
            catch[row], log_index[row], timing, free, shape, centre[row], precision, lower[row], upper[row]
        )
        end, best = ends[row], np.inf
        for first in range(0, starts.shape[1], WIDTH):
            for i in range(COUNT):
                point[i] = broadcast(centre[row, i])
            for i in free:
                point[i] = load(starts, i, first)
            if len(free):
                _start(problem, work, load(starts, COUNT, first))
            evaluate(problem, point, work, project(problem, point, work, False))
            store(end, END_REMAINING, first, _descend(problem, work, objectives, best))
            lowest = project(problem, point, work, False)
            evaluate(problem, point, work, lowest)
            for i in range(COUNT):
                store(end, i, first, point[i])
            store(end, END_OBJECTIVE, first, point[OBJECTIVE])
            store(end, END_SLOPE, first, point[SLOPE + free[0]] if len(free) else broadcast(0.0))
            store(end, END_LOWEST, first, lowest)
            store(end, END_BIOMASS, first, work.years[last * STRIDE + COUNT])
            store(end, END_LAST_BIOMASS, first, work.years[(last - 1) * STRIDE + COUNT])
            for i in range(2 * log_index.shape[1]):
                store(end, END_SURVEYS + i, first, work.surveys[i])
            for start in range(first, first + WIDTH):
                best = min(best, end[END_OBJECTIVE, start])


def compile_kernels() -> None:
    """Compile the kernel for arguments of the types that a fit gives. See `mse.numerics.compiler.waiting.expect`."""
    vector, matrix, cube = np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0))
    problem = matrix, cube, 0.0, np.empty(0, np.int64), 0.0, matrix, vector, matrix, matrix
    compile_for(search, *problem, matrix, memory_for(1, 1), matrix, cube)
