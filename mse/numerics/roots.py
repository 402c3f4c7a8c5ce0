"""Roots and maxima for many replicates at once. Each replicate converges independently of the others.

SciPy's vectorised solvers would do, but importing them takes longer than a small study runs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Vector


def falling_root(function: Callable[[Array], Array], low: Any, high: Any, tolerance: float = 1e-10) -> Array:
    """Find the root of a falling function by the Illinois method.

    The result is -inf if the function is below 0 at `low`, and inf if it is above 0 at `high`.
    """
    with np.errstate(all="ignore"):
        low, high = np.broadcast_arrays(np.asarray(low, dtype=float), np.asarray(high, dtype=float))
        above, below = function(low), function(high)
        outside = np.where(above < -tolerance, -np.inf, np.where(below > tolerance, np.inf, above * 0 * below * 0))
        outside = np.where(np.isnan(outside) & ~np.isnan(above) & ~np.isnan(below), 0, outside)
        active = (above > tolerance) & (below < -tolerance)
        x = np.where(above <= tolerance, low, high)
        rose = fell = np.zeros_like(active)
        for step in range(300):
            if not active.any():
                break
            share = above / (above - below)
            share = np.where((share > 0) & (share < 1) & (step < 30), share, 0.5)
            x = np.where(active, low + share * (high - low), x)
            value = function(x)
            up, down = value > 0, value < 0
            above = np.where(up, value, np.where(down & fell, above / 2, above))
            below = np.where(down, value, np.where(up & rose, below / 2, below))
            low, high, rose, fell = np.where(up, x, low), np.where(down, x, high), up, down
            active &= (np.abs(value) > tolerance) & (high - low > 1e-13 * high)
        return x + outside


def peak(function: Callable[[Array], Array], low: float, high: float, shared: bool, tolerance: float = 1e-6) -> Vector:
    """Find the positive argument that maximises a function [trial, replicate], or NaN if it is not inside the range.

    A coarse grid finds the highest peak, so the search cannot stop on a flat stretch. Finer grids then refine it, even
    at a kink or a jump. If all replicates are the same (`shared`), a few long grids cost less than many short ones.
    """
    logs = np.linspace(np.log(low), np.log(high), 32)
    values = function(np.exp(logs)[:, None])
    best, height = logs[values.argmax(axis=0)], values.max(axis=0)
    inside = (height > values[-1] * (1 + 1e-9)) & (height > values[0])
    side = 39 if shared else 1
    offsets = np.r_[-side:0, 1 : side + 1][:, None]
    spacing, columns = logs[1] - logs[0], np.arange(len(best))
    while spacing > tolerance:
        spacing /= side + 1
        trials = best + spacing * offsets
        values = function(np.exp(trials))
        top = values.argmax(axis=0), columns
        best, height = np.where(values[top] > height, trials[top], best), np.maximum(values[top], height)
    return np.where(inside, np.exp(best), np.nan)
