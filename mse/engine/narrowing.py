"""From a year's totals in double precision to the results in single, in one pass while they are still in the cache."""

from typing import Any

import numpy as np

from mse.arrays import Array
from mse.compiling import compiled
from mse.stock.kernel.year_step import BIOMASS, CATCH, RECRUITS, SHORT, SSB, F

NARROWED = ("ssb", "biomass", "recruits", "catch", "f", "status")
"""The variables that `narrow` fills, in its order."""
LARGEST = float(np.finfo(np.float32).max)


@compiled
def narrow(totals: Array, ssb: Any, biomass: Any, recruits: Any, catch: Any, f: Any, status: Any) -> bool:
    """Fill each [replicate] from `totals` [row, replicate], and say whether all values fitted."""
    fits = True
    for row, stored in ((SSB, ssb), (BIOMASS, biomass), (RECRUITS, recruits), (CATCH, catch), (F, f)):
        values = totals[row]
        for i in range(len(stored)):
            stored[i] = values[i]
            fits &= values[i] <= LARGEST
    for i in range(len(status)):
        status[i] = totals[SHORT, i] > 0
    return fits
