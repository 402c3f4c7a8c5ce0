"""The two ways in which an estimated M can vary over the years, as linear models of log M."""

import math

import numpy as np

from mse.numerics.arrays import Array


def mortality_basis(years: int, drift: float, spacing: float) -> Array:
    """Return the basis [year, parameter] of log M: its level in the first year, then each step of a random walk.

    The walk has a knot every `spacing` years, and is smoothed by a quadratic B-spline.
    """
    level = np.ones((years, 1))
    if not drift:
        return level
    position = np.arange(years)[:, None] / spacing
    x = np.clip(position - np.arange(-1, math.ceil(position[-1, 0])), 0, 2)
    taken = np.where(x < 1, x**2 / 2, 1 - (2 - x) ** 2 / 2)
    return np.hstack([level, taken - taken[0]])


def trend_basis(years: int, spacing: float) -> Array:
    """Return the basis [year, parameter] of log M: its level in the first year, then the knots of its yearly change.

    As in iSCAM, the knots lie evenly from the first year to the last, on a cubic spline with zero slope at both ends.
    The spline's value in a year is the change in log M from that year to the next.
    """
    from scipy.interpolate import CubicSpline

    knots = max(round((years - 1) / spacing), 1) + 1
    spline = CubicSpline(np.linspace(0, years - 1, knots), np.eye(knots), bc_type="clamped")
    changes = np.vstack([np.zeros(knots), spline(np.arange(years - 1))])
    return np.hstack([np.ones((years, 1)), np.cumsum(changes, axis=0)])
