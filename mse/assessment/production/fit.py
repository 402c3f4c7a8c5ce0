"""Fitting the surplus-production model to arrays, and judging each replicate's fit."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.assessment.catch_at_age.inputs import LognormalPrior
from mse.assessment.production import search
from mse.assessment.production.parameters import COUNT, DEPLETION, LEAST_BIOMASS, RANGES, SHAPE, K, R
from mse.numerics.arrays import Array, Mask, Vector
from mse.numerics.simd import WIDTH

_CONVERGED = 1e-4
"""The most that a further step may promise to add to the log likelihood."""
_SAME_FIT, _OTHER_PARAMETERS = 1e-6, 0.25
"""Two starts that end this close in log likelihood, and this far apart in a log parameter, lie on a level ridge."""
_MOST_RATE = 0.999
"""Production is added before the catch is taken, so a harvest rate can pass 1, where there is no F."""


@dataclass(frozen=True)
class ProductionFit:
    """Every array has the replicate as its first axis."""

    r: Vector
    k: Vector
    initial_depletion: Vector
    shape: Vector
    biomass: Vector
    """At the start of the year after the last catch."""
    last_biomass: Vector
    """At the start of the year of the last catch."""
    last_rate: Vector
    q: Array
    """[replicate, survey], as is `sigma`."""
    sigma: Array
    objective: Vector
    """The sum over surveys of n log(sigma), plus half the squared distance in SDs from each prior."""
    survives: Mask
    converged: Mask
    on_ridge: Mask
    on_bound: Mask
    """[replicate, parameter], with two more columns for the bounds on biomass and on its sensitivity."""

    @property
    def bmsy(self) -> Vector:
        p = np.where(self.shape == 0, 1e-100, self.shape)
        return self.k * np.exp(-np.log1p(p) / p)

    @property
    def msy_rate(self) -> Vector:
        return self.r / (1 + self.shape)

    @property
    def msy(self) -> Vector:
        return self.msy_rate * self.bmsy


def f_at(rate: Vector) -> Vector:
    """Return the F that a rule turns into this harvest rate."""
    return -np.log1p(-np.minimum(rate, _MOST_RATE))


@np.errstate(all="ignore")  # The numbers of a stock that collapses mean nothing.
def fit(catch: Array, index: Array, priors: Sequence[LognormalPrior | None], timing: float = 0.0) -> ProductionFit:
    """Fit `catch`, [replicate, year], and `index`, [replicate, survey, year], which has one more year.

    `priors` are for r, K, the first depletion and 1 + p. With None, a parameter is estimated without a prior.
    """
    replicates, surveys, years = index.shape
    largest = catch.max(axis=1)
    unit = np.where(largest > 0, largest, 1.0)
    free = tuple(i for i in (K, R, DEPLETION, SHAPE) if (prior := priors[i]) is None or prior.cv)
    precision = np.array([1 / prior.sigma if prior and prior.cv else 0.0 for prior in priors])
    centre = np.tile(np.log([prior.median if prior else 1.0 for prior in priors]), (replicates, 1))
    centre[:, K] -= np.log(unit)
    lower, upper = (np.tile(bounds, (replicates, 1)) for bounds in np.log(RANGES).T)
    if priors[K]:
        upper[:, K] = np.maximum(upper[:, K], centre[:, K] + np.log(100))
    fixed_shape = given.median - 1 if (given := priors[SHAPE]) and not given.cv else np.nan
    starts = _starts(free)
    ends = np.empty((replicates, search.END_SURVEYS + 2 * surveys, starts.shape[1]))
    search.search(
        np.ascontiguousarray(catch / unit[:, None]),
        np.log(np.ascontiguousarray(index)),
        float(timing),
        np.array(free, dtype=np.int64),
        float(fixed_shape),
        centre,
        precision,
        lower,
        upper,
        starts,
        search.memory_for(surveys, years),
        np.empty((1, WIDTH)),
        ends,
    )
    objectives = ends[:, search.END_OBJECTIVE]
    best = ends[np.arange(replicates), :, objectives.argmin(axis=1)]
    # NumPy may use other instructions for strided arrays, and a single replicate's would not be strided.
    rows, theta = np.ascontiguousarray(best.T), best[:, :COUNT]
    as_good = objectives <= rows[search.END_OBJECTIVE][:, None] + _SAME_FIT
    # A stock that grows fast forgets its first depletion, which then does not matter to the advice.
    elsewhere = (np.abs(ends[:, :COUNT] - theta[:, :, None]) > _OTHER_PARAMETERS)[:, [R, K, SHAPE]].any(axis=1)
    elsewhere |= np.abs(ends[:, search.END_BIOMASS] / best[:, [search.END_BIOMASS]] - 1) > _OTHER_PARAMETERS
    on_bound = ((theta < lower + 1e-3) | (theta > upper - 1e-3)) & [i in free for i in range(COUNT)]
    too_steep = rows[search.END_SLOPE] >= search.MOST_SLOPE
    return ProductionFit(
        r=np.exp(rows[R]),
        k=np.exp(rows[K]) * unit,
        initial_depletion=np.exp(rows[DEPLETION]),
        shape=np.expm1(rows[SHAPE]),
        biomass=rows[search.END_BIOMASS] * unit,
        last_biomass=rows[search.END_LAST_BIOMASS] * unit,
        last_rate=catch[:, -1] / (rows[search.END_LAST_BIOMASS] * unit),
        q=(np.exp(rows[search.END_SURVEYS :: 2].copy()) / unit).T,
        sigma=np.sqrt(rows[search.END_SURVEYS + 1 :: 2]).T,
        objective=rows[search.END_OBJECTIVE],
        survives=np.isfinite(rows[search.END_OBJECTIVE]),
        converged=(rows[search.END_REMAINING] < _CONVERGED) | too_steep,
        on_ridge=(as_good & elsewhere).any(axis=1),
        on_bound=np.column_stack([on_bound, rows[search.END_LOWEST] < 1.1 * LEAST_BIOMASS, too_steep]),
    )


@functools.cache
def _starts(free: tuple[int, ...]) -> Array:
    """Spread the starts evenly, as [parameter, start] with a last row for the final depletion.

    They depend on no data and on no earlier fit, so that the same data always give the same advice.
    """
    count = WIDTH * (1, 1, 1, 3, 6)[len(free)]
    # The multiples of irrational numbers fill a cube evenly. The order lets each batch of starts cover the range of r.
    number = np.arange(count)
    even = (number % WIDTH * (count // WIDTH) + number // WIDTH + 0.5) / count
    depletion, shape, final = (np.outer([np.sqrt(2), np.sqrt(3), (np.sqrt(5) - 1) / 2], number) + 0.5) % 1
    starts = np.empty((COUNT + 1, count))
    starts[R] = np.log(0.01 + (RANGES[R][1] - 0.01) * even**2)
    starts[K] = np.log(RANGES[K][0])
    starts[DEPLETION] = np.log(0.05 + 1.6 * depletion**1.5)
    starts[SHAPE] = np.log(RANGES[SHAPE][0]) + shape * np.log(RANGES[SHAPE][1] / RANGES[SHAPE][0])
    starts[COUNT] = 0.03 + 0.92 * final**1.5 if K in free else 0.0
    return starts
