"""SSB and yield per recruit in a plain model at a constant F (Kronlund et al. 2018, E2, E3 and E7)."""

import numpy as np

from mse.numerics.arrays import Array
from mse.numerics.compiler.jit import compiled_in_lanes
from mse.numerics.exponential import decay
from mse.numerics.rows import load, store
from mse.numerics.simd import WIDTH, any_of, broadcast, fma, maximum
from mse.population.kernel.arrays import LEAST_M

_M, _FECUNDITY, _F_BEFORE, _M_BEFORE, _FIRST_FLEET = range(5)


@compiled_in_lanes
def per_recruit(life: Array, f: Array, spawners: Array, yield_per_f: Array, numbers: Array) -> None:
    """Fill `spawners` [trial, replicate] and `yield_per_f` at each `f`, both [fleet, trial, replicate].

    `life` is [field, age, replicate or 1]. Its fields are M, fecundity, the shares of F and of M before spawning, each
    fleet's selectivity, and then each fleet's selectivity times catch weight. Unless `numbers` [age, replicate] is
    empty, it is filled with the survivorship of the last trial.
    """
    ages = life.shape[1]
    fleets, trials, replicates = f.shape
    mean_numbers = np.empty((ages, WIDTH))
    for start in range(0, replicates, WIDTH):
        for trial in range(trials):
            alive, ssb = broadcast(1.0), broadcast(0.0)
            for a in range(ages):
                m = maximum(load(life, _M * ages + a, start), LEAST_M)
                fishing = broadcast(0.0)
                for k in range(fleets):
                    fishing += load(f, k * trials + trial, start) * load(life, (_FIRST_FLEET + k) * ages + a, start)
                surviving, dying = decay(m + fishing)
                if a == ages - 1:
                    alive /= dying
                if len(numbers):
                    store(numbers, a, start, alive)
                before = fishing * load(life, _F_BEFORE * ages + a, start) + m * load(life, _M_BEFORE * ages + a, start)
                spawning = alive * decay(before)[0] if any_of(before > 0.0) else alive
                ssb = fma(spawning, load(life, _FECUNDITY * ages + a, start), ssb)
                store(mean_numbers, a, 0, alive * dying / (m + fishing))
                alive *= surviving
            store(spawners, trial, start, ssb)
            for k in range(fleets):
                caught = broadcast(0.0)
                for a in range(ages):
                    weight = load(life, (_FIRST_FLEET + fleets + k) * ages + a, start)
                    caught = fma(load(mean_numbers, a, 0), weight, caught)
                store(yield_per_f, k * trials + trial, start, caught)
