"""A year of several courses of one stock, in one call, so that other threads are long free to run Python."""

from typing import Any

from mse.numerics.arrays import Array, Integers, Mask, Vector
from mse.numerics.jit import compiled
from mse.stock.kernel.copies import copy_year
from mse.stock.kernel.year import SSB, advance

DONE, UNSOLVED, TOO_LARGE = range(3)


@compiled
def advance_batch(
    rates: Any,
    year: int,
    m_multipliers: Array,
    curve: Array,
    source: int,
    parents: Array,
    multiplier: Vector,
    targets: Array,
    catch_controlled: Mask,
    max_f: Vector,
    numbers: Array,
    survivors: Array,
    totals: Array,
    memory: Array,
    copies: Integers,
) -> int:
    """`advance` each course, make its `copies`, and say how it ended.

    `targets`, `numbers`, `survivors` and `totals` have the course as a first axis. So do `m_multipliers` and
    `parents`, the totals of the parents' year, but they may have one course for all.
    """
    for i in range(len(numbers)):
        scale, ssb = m_multipliers[i % len(m_multipliers)], parents[i % len(parents), SSB]
        fishery = targets[i], catch_controlled, max_f
        if not advance(
            rates, year, scale, curve, source, ssb, multiplier, *fishery, numbers[i], survivors[i], totals[i], memory
        ):
            return UNSOLVED
        if not copy_year(copies, i, year, numbers.shape[2]):
            return TOO_LARGE
    return DONE
