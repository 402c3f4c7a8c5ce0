"""Loops over large arrays. Each sums in a fixed order, so results do not depend on how the work was divided."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.numerics.arrays import Array
from mse.numerics.compiler.jit import compiled, inner

_LANES = 256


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
    """Pack eight years into a byte, the earliest in the lowest bit: [mp, year, replicate] to [mp, byte, replicate]."""
    flags = events.view(np.uint8)
    bits = flags[:, ::8].copy()
    for bit in range(1, min(8, flags.shape[1])):
        years = flags[:, bit::8]
        bits[:, : years.shape[1]] |= years * np.uint8(1 << bit)
    return bits


def packed_between(values: NDArray[np.float32], low: Array, high: Array) -> tuple[NDArray[np.uint8], bool]:
    """`packed(low <= values < high)` in one pass, and whether every value is finite.

    The limits are [year, replicate], where either axis may have length 1.
    """
    procedures, years, replicates = values.shape
    limits = [np.empty((len(limit), replicates), np.float32) for limit in (low, high)]
    limits[0][:], limits[1][:] = low, high
    bits = np.zeros((procedures, -(-years // 8), replicates), np.uint8)
    return bits, _compare(np.ascontiguousarray(values), limits[0], limits[1], bits)


def centred_products(values: Array, versus: int) -> tuple[Array, Array]:
    """Return the centred sums of squares, [mp], and of products with the first procedures, [mp, versus].

    A matrix product would do, but its rounding depends on the threads and on the number of procedures.
    """
    squares, products = np.empty(len(values)), np.empty((len(values), versus))
    centred = np.empty((len(values), -(-values.shape[1] // _LANES), _LANES))
    centred[:, -1] = 0
    _multiply(np.ascontiguousarray(values, np.float64), centred, np.empty(_LANES), squares, products)
    return squares, products


def compile_kernels() -> None:
    """Call each kernel as a run does. See `mse.numerics.compiler.waiting.expect`."""
    for values in (np.ones((1, 1, 1), np.float32), np.ones((1, 1, 1))):
        total(values, slice(0, 1))
        total_change(values, slice(0, 1))
    packed_between(np.ones((1, 1, 1), np.float32), np.ones((1, 1)), np.ones((1, 1)))
    centred_products(np.ones((1, 1)), 1)


@compiled
def _compare(values: NDArray[Any], low: NDArray[Any], high: NDArray[Any], bits: NDArray[np.uint8]) -> bool:
    finite = True
    for mp in range(values.shape[0]):
        for year in range(values.shape[1]):
            row, out, bit = values[mp, year], bits[mp, year // 8], np.uint8(1 << year % 8)
            least, limit = low[min(year, len(low) - 1)], high[min(year, len(high) - 1)]
            for replicate in range(len(row)):
                value = row[replicate]
                out[replicate] |= bit if (value >= least[replicate]) & (value < limit[replicate]) else np.uint8(0)
                finite &= np.isfinite(value)
    return finite


@compiled
def _multiply(values: Array, centred: Array, lanes: Array, squares: Array, products: Array) -> None:
    count, versus = values.shape[1], products.shape[1]
    for mp in range(len(values)):
        # Subtract the first replicate, so that a constant has a variance of exactly 0.
        first = values[mp, 0]
        for start in range(0, count, _LANES):
            chunk = values[mp, start : start + _LANES]
            for lane in range(len(chunk)):
                lanes[lane] = chunk[lane] - first + (lanes[lane] if start else 0.0)
        mean = first + _sum(lanes, min(count, _LANES)) / count
        for start in range(0, count, _LANES):
            chunk, out = values[mp, start : start + _LANES], centred[mp, start // _LANES]
            for lane in range(len(chunk)):
                out[lane] = chunk[lane] - mean
        squares[mp] = _dot(centred[mp], centred[mp], lanes)
        for other in range(min(mp + 1, versus)):
            products[mp, other] = squares[mp] if other == mp else _dot(centred[mp], centred[other], lanes)
            if mp < versus:
                products[other, mp] = products[mp, other]


@inner
def _dot(one: Array, other: Array, lanes: Array) -> float:
    for lane in range(_LANES):
        lanes[lane] = 0.0
    for row in range(len(one)):
        left, right = one[row], other[row]
        for lane in range(len(left)):
            lanes[lane] += left[lane] * right[lane]
    return _sum(lanes, _LANES)


@inner
def _sum(lanes: Array, count: int) -> float:
    result = 0.0
    for lane in range(count):
        result += lanes[lane]
    return result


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
