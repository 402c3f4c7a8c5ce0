"""The surplus-production model and its likelihood, compiled. Each lane holds one start of the same replicate's fit.

Catches and biomasses are in multiples of the replicate's largest catch.
"""

from typing import NamedTuple

import numpy as np

from mse.assessment.production.parameters import COUNT, DEPLETION, LEAST_BIOMASS, SHAPE, K, R
from mse.numerics.arrays import Array, Integers, Vector
from mse.numerics.compiler.jit import inlined, inner
from mse.numerics.exponential import decay, exp
from mse.numerics.logarithm import log
from mse.numerics.rows import Rows
from mse.numerics.simd import Lanes, absolute, broadcast, maximum, minimum, sqrt, where

# The rows of a point: the parameters, and all that a step from them needs.
GRADIENT, SLOPE, HESSIAN = COUNT, 2 * COUNT, 3 * COUNT
OBJECTIVE, LOW_YEAR, LOW_BIOMASS, POINT_ROWS = range(HESSIAN + COUNT**2, HESSIAN + COUNT**2 + 4)
STRIDE = COUNT + 1
"""A year, or a residual, has a row for its derivative by each parameter, and then a row for its value."""
_LEAST_VARIANCE = 1e-12
"""It keeps the likelihood finite for data without noise."""
THIN = 1.5
"""The slope of log biomass on the leading parameter, above which the search steps in that biomass instead."""


class Problem(NamedTuple):
    catch: Vector
    """[year], without the year being advised."""
    log_index: Array
    """[survey, year], with NaN for a gap."""
    timing: float
    free: Integers
    """The estimated parameters. The first is called the leading one, and is K if that is estimated."""
    shape: float
    """p if it is fixed, or else NaN."""
    centre: Vector
    """The fixed value of each parameter, or the centre of its prior."""
    precision: Vector
    """1 / SD of each parameter's prior, or 0."""
    lower: Vector
    upper: Vector


class Work(NamedTuple):
    years: Rows
    path: Rows
    """Each year's biomass at `point`."""
    guide: Rows
    residuals: Rows
    surveys: Rows
    """Each survey's log q and mean squared residual."""
    point: Rows
    trial: Rows
    step: Rows
    factor: Rows


@inlined
def _growth(x: Lanes, p: Lanes, fixed: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return g = (1 - x^p) / p at the depletion x, with x^p and dg/dp."""
    if fixed == 1:
        return 1.0 - x, x, broadcast(0.0)
    log_x = log(x)
    if fixed == 0:
        return -log_x, broadcast(1.0), broadcast(0.0)
    power, rest = decay(-p * log_x)
    g = rest * (1.0 / p)
    return g, power, where(absolute(p) < 1e-4, -0.5 * log_x * log_x, (-power * log_x - g) * (1.0 / p))


@inner
def project(problem: Problem, theta: Rows, work: Work, guided: bool) -> Lanes:
    """Fill in each year's biomass and its derivatives, and return the lowest biomass.

    If `guided`, the model is replaced by its tangent at the biomasses in `work.guide`.
    """
    r, k, n = exp(theta[R]), exp(theta[K]), exp(theta[SHAPE])
    p = where(absolute(n - 1.0) < 1e-12, 1e-12, n - 1.0)
    biomass = lowest = k * exp(theta[DEPLETION])
    by_r, by_k, by_depletion, by_shape = broadcast(0.0), biomass, biomass, broadcast(0.0)
    for year in range(len(problem.catch) + 1):
        row = work.years + year * STRIDE
        row[R], row[K], row[DEPLETION], row[SHAPE], row[COUNT] = by_r, by_k, by_depletion, by_shape, biomass
        lowest = minimum(biomass, lowest)
        if year == len(problem.catch):
            break
        at = work.guide[year] if guided else biomass
        g, power, g_by_p = _growth(at * (1.0 / k), p, problem.shape)
        carried, scale = 1.0 + r * (g - power), r * at
        by_r = carried * by_r + scale * g
        by_k = carried * by_k + scale * power
        by_depletion = carried * by_depletion
        by_shape = carried * by_shape + scale * n * g_by_p
        after = at - problem.catch[year] + scale * g
        biomass = after + carried * (biomass - at) if guided else after
    return lowest


@inner
def _residuals(problem: Problem, theta: Rows, work: Work) -> tuple[Lanes, int]:
    """Return the objective and the number of residuals. They are stored in SDs, with their derivatives."""
    objective, count, rows, late = broadcast(0.0), 0, work.residuals, problem.timing
    for survey in range(len(problem.log_index)):
        first = count
        for year in range(problem.log_index.shape[1]):
            if np.isnan(problem.log_index[survey, year]):
                continue
            now, row = work.years + year * STRIDE, rows + count * STRIDE
            then = now + STRIDE if late else now
            biomass = (1 - late) * now[COUNT] + late * then[COUNT]
            inverse = 1.0 / biomass
            row[COUNT] = log(biomass) - problem.log_index[survey, year]
            for i in problem.free:
                row[i] = ((1 - late) * now[i] + late * then[i]) * inverse
            count += 1
        # The best q is the one that makes the mean residual zero.
        mean, squares = _mean(rows + COUNT, first, count), broadcast(0.0)
        for at in range(first * STRIDE + COUNT, count * STRIDE, STRIDE):
            squares += (rows[at] - mean) * (rows[at] - mean)
        variance = squares / (count - first)
        work.surveys[2 * survey], work.surveys[2 * survey + 1] = -mean, variance
        objective += 0.5 * (count - first) * log(variance + _LEAST_VARIANCE)
        weight = 1.0 / sqrt(variance + _LEAST_VARIANCE)
        _standardise(rows + COUNT, first, count, mean, weight)
        for i in problem.free:
            _standardise(rows + i, first, count, _mean(rows + i, first, count), weight)
    for i in problem.free:
        if problem.precision[i]:
            row = rows + count * STRIDE
            for j in problem.free:
                row[j] = broadcast(problem.precision[i] if i == j else 0.0)
            row[COUNT] = (theta[i] - problem.centre[i]) * problem.precision[i]
            objective += 0.5 * row[COUNT] * row[COUNT]
            count += 1
    return objective, count


@inlined
def _mean(column: Rows, first: int, stop: int) -> Lanes:
    total = broadcast(0.0)
    for at in range(first * STRIDE, stop * STRIDE, STRIDE):
        total += column[at]
    return total / (stop - first)


@inlined
def _standardise(column: Rows, first: int, stop: int, mean: Lanes, weight: Lanes) -> None:
    for at in range(first * STRIDE, stop * STRIDE, STRIDE):
        column[at] = (column[at] - mean) * weight


@inlined
def _dot(one: Rows, other: Rows, count: int) -> Lanes:
    total = broadcast(0.0)
    for at in range(0, count * STRIDE, STRIDE):
        total += one[at] * other[at]
    return total


@inlined
def year_of(problem: Problem, years: Rows, wanted: Lanes, column: int) -> Lanes:
    """Return a column's value in a year that differs between lanes."""
    value = years[column]
    for year in range(1, len(problem.catch) + 1):
        value = where(wanted >= year, years[year * STRIDE + column], value)
    return value


@inner
def _choose_coordinates(problem: Problem, point: Rows, years: Rows) -> None:
    """Find the year whose biomass is most sensitive to the leading parameter, and the slopes of its log.

    In a depleted stock, a change in the sixth digit of K can decide between collapse and recovery, so the optimum lies
    in a thin, curved valley. With that year's log biomass in place of K, the valley is wide and nearly straight.
    """
    lead = problem.free[0]
    most, low_year, biomass = broadcast(0.0), broadcast(0.0), years[COUNT]
    for year in range(len(problem.catch) + 1):
        row = years + year * STRIDE
        slope = row[lead] / row[COUNT]
        low_year, biomass = where(slope > most, year, low_year), where(slope > most, row[COUNT], biomass)
        most = maximum(slope, most)
    thin = (most > THIN) & (point[lead] > problem.lower[lead]) & (point[lead] < problem.upper[lead])
    point[LOW_YEAR], point[LOW_BIOMASS] = low_year, biomass
    point[SLOPE + lead] = where(thin, most, 1.0)
    for i in problem.free[1:]:
        point[SLOPE + i] = where(thin, year_of(problem, years, low_year, i) / biomass, 0.0)


@inner
def evaluate(problem: Problem, point: Rows, work: Work, lowest: Lanes) -> None:
    """After `project`, fill in a point's objective, its gradient, and the Gauss-Newton form of its Hessian."""
    objective, count = _residuals(problem, point, work)
    possible = (lowest > 0.5 * LEAST_BIOMASS) & (objective < np.inf)
    point[OBJECTIVE] = where(possible, objective, np.inf)
    if len(problem.free) == 0:
        return
    _choose_coordinates(problem, point, work.years)
    lead, rows = problem.free[0], work.residuals
    _standardise(rows + lead, 0, count, broadcast(0.0), 1.0 / point[SLOPE + lead])
    for i in problem.free[1:]:
        for at in range(0, count * STRIDE, STRIDE):
            rows[at + i] = rows[at + i] - point[SLOPE + i] * rows[at + lead]
    for a, i in enumerate(problem.free):
        point[GRADIENT + i] = _dot(rows + i, rows + COUNT, count)
        for j in problem.free[: a + 1]:
            point[HESSIAN + i * COUNT + j] = point[HESSIAN + j * COUNT + i] = _dot(rows + i, rows + j, count)
