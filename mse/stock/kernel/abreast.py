"""A year of several courses of one stock, in one call, so that other threads are long free to run Python."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from mse.arrays import Array, Integers, Mask, Vector
from mse.compiling import compiled
from mse.stock.kernel.year_step import SHORT, SSB, advance

NARROWED = ("ssb", "biomass", "recruits", "catch", "f", "status")
"""The results that are made of the first rows of `totals`, in their order."""
LARGEST = float(np.finfo(np.float32).max)
DONE, UNSOLVED, TOO_LARGE = range(3)


class Destination(NamedTuple):
    """Where totals are stored in single precision, while they are still in the cache.

    The arrays are flat, since views with other strides would each be compiled for anew.
    """

    values: tuple[Any, ...]
    status: Any
    strides: Integers
    """[variable, course or year], in elements."""

    @classmethod
    def of(cls, arrays: Sequence[Any]) -> "Destination":
        """From the `NARROWED` arrays, each [course, year, replicate]."""
        assert all(array.strides[2] == array.itemsize for array in arrays)
        strides = np.array([np.array(array.strides[:2]) // array.itemsize for array in arrays])
        *values, status = (
            as_strided(array, (steps @ (np.array(array.shape[:2]) - 1) + array.shape[2],), (array.itemsize,))
            for array, steps in zip(arrays, strides, strict=True)
        )
        return cls(tuple(values), status, strides)


NOWHERE = Destination((np.empty(0, np.float32),) * SHORT, np.empty(0, np.int8), np.zeros((len(NARROWED), 2), np.int64))


@compiled
def narrow(totals: Array, values: Any, status: Any, strides: Integers, course: int, year: int) -> bool:
    """Put `totals` [row, replicate] in a `Destination`, and say whether they all fitted."""
    fits = True
    for row in range(SHORT):
        stored, exact = values[row][course * strides[row, 0] + year * strides[row, 1] :], totals[row]
        for i in range(min(len(stored), len(exact))):
            stored[i] = exact[i]
            fits &= exact[i] <= LARGEST
    flags, exact = status[course * strides[SHORT, 0] + year * strides[SHORT, 1] :], totals[SHORT]
    for i in range(min(len(flags), len(exact))):
        flags[i] = exact[i] > 0
    return fits


@compiled
def advance_abreast(
    rates: Any,
    year: int,
    m_multipliers: Array,
    curve: Array,
    source: int,
    parents: Array,
    multiplier: Vector,
    targets: Array,
    chasing: Mask,
    max_f: Vector,
    numbers: Array,
    survivors: Array,
    totals: Array,
    memory: Array,
    values: Any,
    status: Any,
    strides: Integers,
) -> int:
    """`advance` and `narrow` each course, and say how it ended.

    `targets`, `numbers`, `survivors` and `totals` have the course as a first axis. So do `m_multipliers` and
    `parents`, the totals of the parents' year, but they may have one course for all.
    """
    for i in range(len(numbers)):
        scale, ssb = m_multipliers[i % len(m_multipliers)], parents[i % len(parents), SSB]
        fishery = targets[i], chasing, max_f
        if not advance(
            rates, year, scale, curve, source, ssb, multiplier, *fishery, numbers[i], survivors[i], totals[i], memory
        ):
            return UNSOLVED
        if not narrow(totals[i], values, status, strides, i, year):
            return TOO_LARGE
    return DONE
