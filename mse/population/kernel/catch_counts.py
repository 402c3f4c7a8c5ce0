"""The numbers of fish that each fleet kills in a year of a plain model, by Baranov's equation."""

import numpy as np

from mse.numerics.arrays import Array
from mse.numerics.compiler.jit import compiled_in_lanes
from mse.numerics.exponential import decay
from mse.numerics.rows import load, store
from mse.numerics.simd import WIDTH, broadcast, fma
from mse.population.kernel.arrays import LEAST_M


@compiled_in_lanes
def count_catch(numbers: Array, m: Array, f: Array, selectivity: Array, shares: Array, counts: Array) -> None:
    """Fill `counts` [kind, fleet, replicate] with the catch in numbers times `shares`, summed over the ages.

    `numbers` and `m` are [age, replicate or 1], and `f` is [fleet, replicate]. `selectivity` is [fleet, age, replicate
    or 1], and `shares` has the kind as a further first axis.
    """
    kinds, fleets, replicates = counts.shape
    ages = len(numbers)
    mean_numbers = np.empty((ages, WIDTH))
    for start in range(0, replicates, WIDTH):
        for a in range(ages):
            z = load(m, a, start) + LEAST_M
            for k in range(fleets):
                z = fma(load(f, k, start), load(selectivity, k * ages + a, start), z)
            store(mean_numbers, a, 0, load(numbers, a, start) * decay(z)[1] / z)
        for row in range(kinds * fleets):
            k, total = row % fleets, broadcast(0.0)
            for a in range(ages):
                selected = load(mean_numbers, a, 0) * load(selectivity, k * ages + a, start)
                total = fma(selected, load(shares, row * ages + a, start), total)
            store(counts, row, start, total * load(f, k, start))
