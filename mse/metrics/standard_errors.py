"""Standard errors of means over replicates, which may share the rows of a table.

Replicate i uses row i mod r of a table with r rows. The replicates that share a row are not independent, so they count
as one cluster (Liang and Zeger 1986). Throughout, `rows` holds the different lengths of the tables that are reused.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.metrics import kernels
from mse.numerics.arrays import Array


def standard_errors(influence: Array, versus: int, rows: Sequence[int] = ()) -> tuple[Array, Array]:
    """Return the standard errors of the means of `influence` [mp, replicate], and of their paired differences.

    They are [mp] and [mp, versus]. The differences are from the first `versus` procedures.
    """

    def sums_of_squares(values: Array) -> Array:
        squares, products = kernels.centred_products(values, versus)
        return np.column_stack([squares, np.maximum(squares[:, None] + squares[:versus] - 2 * products, 0)])

    count = influence.shape[1]
    independent = sums_of_squares(influence) * (1 / (count * (count - 1)) if count > 1 else np.nan)
    errors = np.sqrt(_clustered(influence, rows, independent, sums_of_squares))
    return errors[:, 0], errors[:, 1:]


def design_effect(values: NDArray[Any], rows: Sequence[int], variance: Array) -> Array:
    """Return the factor by which shared rows raise the variance of each mean of `values` [series, replicate].

    `variance` [series] is that of the values themselves, with n as its divisor.
    """
    independent = variance / max(values.shape[1] - 1, 1)
    clustered = _clustered(values, rows, independent, lambda sums: np.square(sums).sum(axis=1))
    return np.divide(clustered, independent, out=np.ones(len(values)), where=independent > 0)


def _clustered(
    values: NDArray[Any], rows: Sequence[int], independent: Array, sums_of_squares: Callable[[Array], Array]
) -> Array:
    """Return the variances of means, given those that they would have if the replicates were `independent`."""
    count = values.shape[1]
    # A table of one row is a constant, and not a sample.
    reused = [length for length in rows if 1 < length < count]
    if not reused:
        return independent
    # Sharing a row cannot add precision, but an estimate from few rows may say so by chance.
    total, least = np.zeros_like(independent), independent
    for length, times in _overlaps(reused, count).items():
        variance = independent
        if length < count:
            variance = sums_of_squares(_row_sums(values, length)) * (length / ((length - 1) * count**2))
        total += times * variance
        if length in reused:
            least = np.maximum(least, variance)
    return np.where(independent > 0, np.maximum(total, least), independent)


def _overlaps(lengths: Sequence[int], count: int) -> dict[int, int]:
    """Return how many times the variance of each clustering counts, by its number of clusters.

    Two replicates may share a row of one table, of another or of both. So the variances for each table are added, and
    that for both is taken away (Cameron, Gelbach and Miller 2011).
    """
    times: Counter[int] = Counter()
    for length in lengths:
        for other, cumulative_f in list(times.items()):
            times[min(math.lcm(length, other), count)] -= cumulative_f
        times[length] += 1
    return times


def _row_sums(values: NDArray[Any], length: int) -> Array:
    """Sum the deviations from the mean over the replicates of each row: [series, replicate] to [series, row]."""
    count = values.shape[1]
    rounds, rest = divmod(count, length)
    sums = values[:, : count - rest].reshape(len(values), rounds, length).sum(axis=1, dtype=np.float64)
    sums[:, :rest] += values[:, count - rest :]
    uses = rounds + (np.arange(length) < rest)
    return sums - uses * (sums.sum(axis=1, keepdims=True) / count)
