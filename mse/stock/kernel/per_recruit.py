"""What one recruit spawns and yields in its life, at a constant F (Kronlund et al. 2018, E2, E3 and E7)."""

from mse.numerics.arrays import Array
from mse.numerics.exponential import decay
from mse.numerics.jit import compiled
from mse.numerics.simd import WIDTH, any_of, broadcast, fma, load, maximum, store
from mse.stock.kernel.year import LEAST_M

M, SELECTIVITY, LANDED, FECUNDITY, F_BEFORE, M_BEFORE = range(6)
"""The rows of `life`. `LANDED` is selectivity times catch weight, summed over fleets."""


@compiled
def per_recruit(life: Array, f: Array, spawners: Array, yields: Array) -> None:
    """`life` is [row, age, replicate or 1]. The rest are [trial, replicate], or of any shape if all share `life`."""
    ages = life.shape[1]
    for start in range(0, f.shape[1], WIDTH):
        for trial in range(f.shape[0]):
            rate = load(f, trial, start)
            n, ssb, landed = broadcast(1.0), broadcast(0.0), broadcast(0.0)
            for a in range(ages):
                m = maximum(load(life, M * ages + a, start), LEAST_M)
                fishing = rate * load(life, SELECTIVITY * ages + a, start)
                alive, dead = decay(m + fishing)
                if a == ages - 1:
                    n /= dead
                before = fishing * load(life, F_BEFORE * ages + a, start) + m * load(life, M_BEFORE * ages + a, start)
                spawning = n * decay(before)[0] if any_of(before > 0.0) else n
                ssb = fma(spawning, load(life, FECUNDITY * ages + a, start), ssb)
                landed = fma(n * dead / (m + fishing), load(life, LANDED * ages + a, start), landed)
                n *= alive
            store(spawners, trial, start, ssb)
            store(yields, trial, start, rate * landed)
