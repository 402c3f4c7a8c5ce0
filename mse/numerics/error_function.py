"""The complementary error function of an array. SciPy has it too, but takes as long to import as a small run."""

import math

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.numerics.jit import compiled


def erfc(x: Array) -> Array:
    values = np.array(x, float, order="C")
    _erfc_in_place(values.reshape(-1))
    return values


@compiled
def _erfc_in_place(values: Vector) -> None:
    for i in range(len(values)):
        values[i] = math.erfc(values[i])
