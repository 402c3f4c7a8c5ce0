"""Advance several trajectories of one stock by one season, in one call that releases the GIL."""

from mse.numerics.arrays import Array
from mse.numerics.jit import compiled
from mse.stock.kernel.arrays import SSB, Fishing, Rates, Recruiting, Season
from mse.stock.kernel.baranov import solver_memory
from mse.stock.kernel.tile import tile_memory
from mse.stock.kernel.year import advance


def memory_for(classes: int, fleets: int, areas: int) -> tuple[Array, Array]:
    """The working memory that `advance_batch` needs."""
    return tile_memory(classes, fleets, areas), solver_memory(classes, fleets)


@compiled
def advance_batch(
    rates: Rates,
    year: int,
    m_multipliers: Array,
    recruiting: Recruiting,
    parents: Array,
    fishing: Fishing,
    targets: Array,
    numbers: Array,
    survivors: Array,
    totals: Array,
    memory: tuple[Array, Array],
    season: Season | None,
    so_far: Array,
) -> bool:
    """Call `advance` for each trajectory, and say whether every F was found.

    `targets`, `numbers`, `survivors` and `totals` have the trajectory as an extra first axis. So do `m_multipliers`,
    `so_far` and `parents`, which holds the totals of the parents' year, but in these three it may have length 1.
    """
    for i in range(len(numbers)):
        m_multiplier, ssb = m_multipliers[i % len(m_multipliers)], parents[i % len(parents), SSB]
        if not advance(
            rates,
            year,
            m_multiplier,
            recruiting,
            ssb,
            fishing,
            targets[i],
            numbers[i],
            survivors[i],
            totals[i],
            memory,
            season,
            so_far[i % len(so_far)],
        ):
            return False
    return True
