"""Copying a year's rows to their storage, while they are still in the CPU cache and the GIL is released."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from mse.numerics.arrays import Array, Integers
from mse.numerics.jit import compiled

LARGEST = float(np.finfo(np.float32).max)


class Copies:
    """Pairs of a source and a target, each [trajectory, year, replicate]. A source with fewer years is a ring buffer.

    A target is in double or single precision, or holds bytes, which say where the source is above 0.
    """

    def __init__(self, pairs: Sequence[tuple[Array, Any]], shape: tuple[int, int, int]) -> None:
        for source, target in pairs:
            assert source.dtype == np.float64 and target.dtype in (np.float64, np.float32, np.int8)
            assert target.shape == shape and source.shape[::2] == shape[::2] and target.flags.writeable
            assert shape[2] == 1 or (source.strides[2], target.strides[2]) == (8, target.itemsize)
        self.shape, self._alive = shape, pairs
        rows = [(*_place(source), *_place(target), source.shape[1], target.itemsize) for source, target in pairs]
        self.table: Integers = np.array(rows, np.int64).reshape(-1, 8)
        """The addresses and strides. If numba were given the arrays, it would compile again for each count and
        layout."""


def _place(array: Any) -> tuple[int, ...]:
    """Return an array's address, and its strides in bytes between trajectories and between years."""
    return array.ctypes.data, *array.strides[:2]


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), generate


@compiled
def copy_year(table: Integers, trajectory: int, year: int, replicates: int) -> bool:
    """Make the `Copies` of one trajectory and year. Return False if a value is too large for single precision."""
    fits = True
    for row in table:
        source_years, target_bytes = row[6], row[7]
        source = carray(_pointer(row[0] + trajectory * row[1] + year % source_years * row[2]), replicates, np.float64)
        target = _pointer(row[3] + trajectory * row[4] + year * row[5])
        if target_bytes == 8:
            doubles = carray(target, replicates, np.float64)
            for i in range(replicates):
                doubles[i] = source[i]
        elif target_bytes == 4:
            singles = carray(target, replicates, np.float32)
            for i in range(replicates):
                singles[i] = source[i]
                fits &= source[i] <= LARGEST
        else:
            flags = carray(target, replicates, np.int8)
            for i in range(replicates):
                flags[i] = source[i] > 0
    return fits
