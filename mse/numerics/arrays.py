"""Names for array types, and helpers for arrays in which an axis of length 1 means "the same for all".

Every function says the axes of its arrays, as in [year or 1, replicate].
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Vector: TypeAlias = Array
"""One value per replicate."""
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Allocator: TypeAlias = Callable[[tuple[int, ...]], Array]
"""Gives an unfilled array of a shape, as `np.empty` does."""


def every_year(values: Array, years: int) -> Array:
    """A view in which a first axis of length 1 is repeated."""
    return np.broadcast_to(values, (years, *values.shape[1:]))


def mean_over_years(values: Array, rows: slice) -> Array:
    """The mean of some rows of [year or 1, ...], with a first axis of length 1."""
    return values if len(values) == 1 else values[rows].mean(axis=0, keepdims=True)


def joined(*periods: tuple[Array, int]) -> Array:
    """Concatenate arrays [year or 1, ...] along the years. Each is given with its number of years."""
    shape = np.broadcast_shapes(*(values.shape[1:] for values, _ in periods))
    return np.concatenate([np.broadcast_to(values, (years, *shape)) for values, years in periods])


def stacked(arrays: list[Any], axis: int = 0) -> Array:
    """Broadcast arrays together, and stack them along a new axis."""
    shapes = {values.shape if isinstance(values, np.ndarray) else np.shape(values) for values in arrays}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    whole = np.empty((*shape[:axis], len(arrays), *shape[axis:]))
    for index, values in enumerate(arrays):
        whole[(slice(None),) * axis + (index,)] = values
    return whole


def every_column(values: Array, replicates: int) -> Array:
    """A view in which a last axis of length 1 is repeated."""
    return every_year(values.T, replicates).T


def in_year(values: Array, year: int) -> Array:
    """One year of [year or 1, ...]."""
    return values[year if len(values) > 1 else 0]


def total(values: Array, *axes: int) -> Array:
    """Sum over some axes, in an order that does not depend on the number of trials or replicates."""
    moved = values.transpose(*axes, *(axis for axis in range(values.ndim) if axis not in axes))
    kept = moved.shape[len(axes) :]
    return np.ascontiguousarray(moved).reshape(-1, *kept).sum(axis=0)
