"""The passes over whole trajectories. Each adds up a replicate's years in order, whatever its neighbours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.arrays import Array
from mse.compiling import compiled


def total(values: NDArray[Any], window: slice) -> Array:
    """The sum over the window in double precision: [mp, year, replicate] to [mp, replicate]."""
    sums = np.zeros((values.shape[0], values.shape[2]))
    _add(np.ascontiguousarray(values), window.start, window.stop, sums)
    return sums


def total_change(values: NDArray[Any], window: slice) -> tuple[Array, Array]:
    """The sums of the absolute changes inside the window, and of their later years. Axes as for `total`."""
    changes, later = np.zeros((2, values.shape[0], values.shape[2]))
    _add_changes(np.ascontiguousarray(values), window.start, window.stop, changes, later)
    return changes, later


def packed(events: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Eight years to a byte, the earliest in its lowest bit: [mp, year, replicate] to [mp, byte, replicate]."""
    flags = events.view(np.uint8)
    bits = flags[:, ::8].copy()
    for bit in range(1, min(8, flags.shape[1])):
        years = flags[:, bit::8]
        bits[:, : years.shape[1]] |= years * np.uint8(1 << bit)
    return bits


@compiled
def _add(values: NDArray[Any], start: int, stop: int, sums: Array) -> None:
    for mp in range(values.shape[0]):
        for year in range(start, stop):
            row, out = values[mp, year], sums[mp]
            for replicate in range(len(row)):
                out[replicate] += row[replicate]


@compiled
def _add_changes(values: NDArray[Any], start: int, stop: int, changes: Array, later: Array) -> None:
    for mp in range(values.shape[0]):
        for year in range(start + 1, stop):
            before, after, change, level = values[mp, year - 1], values[mp, year], changes[mp], later[mp]
            for replicate in range(len(after)):
                value = np.float64(after[replicate])
                change[replicate] += abs(value - np.float64(before[replicate]))
                level[replicate] += value
