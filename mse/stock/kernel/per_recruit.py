"""The life of one recruit at a constant F (Kronlund et al. 2018, E2, E3 and E7)."""

from mse.numerics.arrays import Array
from mse.numerics.exponential import decay
from mse.numerics.jit import compiled
from mse.numerics.simd import WIDTH, any_of, broadcast, fma, load, maximum, store
from mse.stock.kernel.arrays import LEAST_M

_M, _FECUNDITY, _F_BEFORE, _M_BEFORE, _SELECTIVITY, _LANDED = range(6)


@compiled
def per_recruit(life: Array, f: Array, spawners: Array, yields: Array, numbers: Array) -> None:
    """Fill SSB and yield per recruit at each `f`, all [trial, replicate].

    `life` holds the fields of `LifeTable`, [field, age, replicate or 1]. Unless `numbers` [age, replicate] is empty, it
    is filled with the survivorship of the last trial.
    """
    ages = life.shape[1]
    for start in range(0, f.shape[1], WIDTH):
        for trial in range(f.shape[0]):
            rate = load(f, trial, start)
            alive, ssb, landed = broadcast(1.0), broadcast(0.0), broadcast(0.0)
            for a in range(ages):
                m = maximum(load(life, _M * ages + a, start), LEAST_M)
                fishing = rate * load(life, _SELECTIVITY * ages + a, start)
                surviving, dying = decay(m + fishing)
                if a == ages - 1:
                    alive /= dying
                if len(numbers):
                    store(numbers, a, start, alive)
                before = fishing * load(life, _F_BEFORE * ages + a, start) + m * load(life, _M_BEFORE * ages + a, start)
                spawning = alive * decay(before)[0] if any_of(before > 0.0) else alive
                ssb = fma(spawning, load(life, _FECUNDITY * ages + a, start), ssb)
                landed = fma(alive * dying / (m + fishing), load(life, _LANDED * ages + a, start), landed)
                alive *= surviving
            store(spawners, trial, start, ssb)
            store(yields, trial, start, rate * landed)
