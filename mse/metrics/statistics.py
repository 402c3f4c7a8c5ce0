"""The statistics that turn the summaries of one model's replicates into values and standard errors.

Every statistic is, exactly or for large samples, a mean over replicates of some number: its influence. From the
influences, `standard_errors` gives the error of each value and of each paired difference.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.metrics.definitions import Definition
from mse.metrics.standard_errors import design_effect
from mse.numerics.arrays import Array, Integers

Z95 = 1.959964


class Sample(NamedTuple):
    summary: NDArray[Any]
    """[mp, row, replicate]."""
    definition: Definition
    years: range
    """The calendar years of the projection."""
    sizes: Integers
    """The sample sizes at which the value is wanted. The last is all replicates, and the others are multiples of 8."""
    rows: tuple[int, ...] = ()
    """The lengths of the tables whose rows the replicates reuse."""


class Estimate(NamedTuple):
    convergence: Array
    """The value at each sample size, [mp, size]."""
    influence: Array
    """[mp, replicate]."""
    by_year: Array | None = None
    """[mp, year]."""
    by_year_error: Array | None = None
    """[mp, year]."""


@functools.cache
def sample_sizes(replicates: int) -> Integers:
    """Return the sample sizes 16, 24, 32, 48, 64 and so on, ending with `replicates`."""
    steps = (step << power for power in range(replicates.bit_length()) for step in (16, 24))
    return np.array([*(size for size in steps if size < replicates), replicates])


def running(values: NDArray[Any], stops: Integers, dtype: type = np.float64) -> NDArray[Any]:
    """Return the cumulative sums along the last axis, up to each of `stops`."""
    return np.add.reduceat(values, [0, *stops.tolist()[:-1]], axis=-1, dtype=dtype).cumsum(axis=-1)


def _mean(sample: Sample) -> Estimate:
    values = sample.summary[:, 0]
    return Estimate(running(values, sample.sizes) / sample.sizes, values)


def _ratio(sample: Sample) -> Estimate:
    """The sum of the first row over the sum of the second."""
    sums = running(sample.summary, sample.sizes)
    divisor = np.where(sums[:, 1] == 0, np.inf, sums[:, 1])
    ratio = sums[:, 0] / divisor
    residual = sample.summary[:, 0] - ratio[:, -1:] * sample.summary[:, 1]
    return Estimate(ratio, residual * (sample.sizes[-1] / divisor[:, -1:]))


def _quantile(sample: Sample) -> Estimate:
    values, q = sample.summary[:, 0], sample.definition.quantile or 0.5
    count = values.shape[1]
    estimates = np.stack([np.quantile(values[:, :size], q, axis=1) for size in sample.sizes], axis=1)
    side = np.sign(values - estimates[:, -1:])
    spread = side.std(axis=1, ddof=min(1, count - 1))
    effective = count / design_effect(side, sample.rows, side.var(axis=1))
    # The rank of the true quantile is binomial, which gives an interval without estimating a density (Woodruff 1952).
    error = np.empty(len(values))
    for size in np.unique(effective):
        reach, alike = Z95 * np.sqrt(q * (1 - q) / size), effective == size
        low, high = np.quantile(values[alike], np.clip([q - reach, q + reach], 0, 1), axis=1, method="weibull")
        error[alike] = (high - low) / (2 * Z95)
    return Estimate(estimates, side * (error * np.sqrt(effective) / np.where(spread > 0, spread, np.inf))[:, None])


def _probability(sample: Sample) -> Estimate:
    bits, definition, years, sizes, rows = sample
    count = int(sizes[-1])
    pooling = definition.statistic.removeprefix("probability_")
    window = slice(definition.first_year - years.start, definition.last_year - years.start + 1)
    inside = np.zeros(len(years), bool)
    inside[window] = True

    # Repack to eight replicates in a byte, [mp, year, byte], so that each year is quick to count.
    turned = np.stack([np.packbits(bits & np.uint8(1 << bit), axis=2) for bit in range(8)], axis=2)
    turned = turned.reshape(len(bits), -1, turned.shape[-1])[:, : len(years)]
    yearly = running(np.bitwise_count(turned), (sizes + 7) // 8, np.int32) / sizes
    by_year = np.where(inside | definition.all_years, yearly[..., -1], np.nan)
    variance, effect = by_year * (1 - by_year), np.ones_like(by_year)
    if rows:
        for mp, own in enumerate(turned):
            effect[mp] = design_effect(np.unpackbits(own, axis=1, count=count), rows, variance[mp])
    error = np.sqrt(effect * variance / (count - 1 if count > 1 else np.nan))

    if pooling in ("min", "max"):
        worst = window.start + getattr(by_year[:, window], f"arg{pooling}")(axis=1)
        cells = np.arange(len(bits)), worst
        events = np.unpackbits(turned[cells], axis=1, count=count)
        shares, packed = by_year[:, window], turned[:, window]
        both = np.bitwise_count(packed[:, 1:] & packed[:, :-1]).sum(axis=2, dtype=np.int32) / count
        covariance = both - shares[:, 1:] * shares[:, :-1]
        factor = widening(shares, variance[:, window], covariance, worst - window.start, count / effect[cells])
        return Estimate(getattr(yearly[:, window], pooling)(axis=1), events * factor[:, None], by_year, error)

    counts = np.bitwise_count(bits & np.packbits(inside, bitorder="little")[:, None]).sum(axis=1, dtype=np.int32)
    length = window.stop - window.start
    if pooling != "mean":
        counts, length = (counts > 0 if pooling == "ever" else counts == length), 1
    # One division of whole numbers, so that 750 of 1,000 is exactly the 0.75 of an objective.
    return Estimate(running(counts, sizes, np.int64) / (sizes * length), counts / length, by_year, error)


def widening(yearly: Array, variance: Array, covariance: Array, worst: Integers, effective: Array) -> Array:
    """The factor, [mp], by which the worst year's own standard error grows because other years might be the worst.

    The worst of several years with nearly the same probability is the worst partly by chance, so its error is larger
    than that of any one of them. `yearly` and its `variance` among replicates are [mp, year], and `covariance`
    is that of each year with the next. `effective` [mp] is the number of independent replicates that the worst year is
    worth.
    """
    rows = np.arange(len(yearly))
    squared_gap = effective[:, None] * np.square(yearly - yearly[rows, worst, None]) / np.maximum(variance, 1e-12)
    contends = np.where(variance > 0, np.exp(-squared_gap / (2 * _REACH**2)), 0)
    shared = np.square(covariance) / np.maximum(variance[:, 1:] * variance[:, :-1], 1e-24)
    # A year counts as an independent chance of being the worst only as far as it differs from the year before.
    chances = contends[:, 0] + (contends[:, 1:] * np.maximum(1 - shared * contends[:, :-1], 0)).sum(axis=1)
    # The worst year's variance has the same selection bias as its probability, so pool over all contending years.
    pooled = (contends * variance).sum(axis=1) / np.maximum(contends.sum(axis=1), 1e-12)
    largest = variance[rows, worst]
    return np.sqrt((1 + _GROWTH * np.log(np.maximum(chances / 2, 1))) * pooled / np.maximum(largest, 1e-12))


_REACH = 1.6
"""A year contends for the worst if it lies within about this many standard errors of it."""
_GROWTH = 0.58
"""The variance grows as 1 + 0.58 log(k / 2) for k chances. The 95% point of the largest of k normal errors gives 0.45;
the rest, set by simulation, makes up for contenders that chance has moved out of reach."""

STATISTICS: dict[str, Callable[[Sample], Estimate]] = {
    "mean": _mean,
    "ratio": _ratio,
    "quantile": _quantile,
    **{f"probability_{pooling}": _probability for pooling in ("mean", "min", "max", "ever", "always")},
}
