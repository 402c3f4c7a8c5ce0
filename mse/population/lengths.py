"""The distribution of length at age, which is normal. It is taken in the model's length bins, or else at 81 points."""

import math
from collections.abc import Iterator

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.numerics.compiler.jit import compiled
from mse.population.classes import Classes

SCORES = np.linspace(-5, 5, 81)
"""Without bins, the lengths of an age are these numbers of SDs from its mean."""
DENSITY = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


def length_count(classes: Classes) -> int:
    return len(classes.bin_edges) - 1 if classes.bin_edges else len(SCORES)


def midpoints(classes: Classes) -> Array:
    edges = np.array(classes.bin_edges)
    return (edges[:-1] + edges[1:]) / 2


def share_below(limit: float, length: Array, cv: Array) -> Array:
    """Return the share of the fish that are shorter than `limit`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = (limit - length) / (length * cv * np.sqrt(2))
    return np.where(np.isnan(z), 0, erfc(-z) / 2)


def shares_at_length(length: Array, cv: Array, classes: Classes) -> Iterator[Array]:
    """Yield the share of the fish at each length in turn. The first and the last bin take the tails."""
    if not classes.bin_edges:
        yield from DENSITY
        return
    shorter = np.zeros(())
    for edge in classes.bin_edges[1:-1]:
        below = share_below(edge, length, cv)
        yield below - shorter
        shorter = below
    yield 1 - shorter


def share_at_least(limit: float, length: Array, cv: Array, classes: Classes) -> Array:
    """Return, at length, the share of the fish that reach `limit`. `length` and `cv` are by class.

    A bin counts by its midpoint. Without bins, each point stands for the lengths that are nearest to it.
    """
    if classes.bin_edges:
        return (midpoints(classes) >= limit).astype(float).reshape(1, 1, 1, 1, -1, 1, 1)
    length, sd = length[..., None, :, :], (length * cv)[..., None, :, :]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = 0.5 + (length + sd * SCORES[:, None, None] - limit) / (sd * (SCORES[1] - SCORES[0]))
    return np.where(np.isnan(share), 1, share).clip(0, 1)


def erfc(x: Array) -> Array:
    values = np.array(x, float, order="C")
    _erfc_in_place(values.reshape(-1))
    return values


@compiled
def _erfc_in_place(values: Vector) -> None:
    for i in range(len(values)):
        values[i] = math.erfc(values[i])
