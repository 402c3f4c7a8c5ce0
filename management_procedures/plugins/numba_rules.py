"""A rule in numba, for logic that is easier to write one replicate at a time.

numba cannot take `data`, so a plain function picks out the arrays and a compiled one loops over them.
"""

import numba
import numpy as np


def traffic_light(estimate, data, *, red: float, green: float, rate: float):
    """Closed below `red`, the full rate from `green`, and between them half the rate but no more than the last TAC."""
    return _traffic_light(estimate, data.last_tac, red, green, rate)


@numba.njit(nogil=True)  # nogil lets several threads run it at once
def _traffic_light(estimate, last_tac, red, green, rate):
    tac = np.empty(len(estimate))
    for i in range(len(estimate)):
        if estimate[i] < red:
            tac[i] = 0.0
        elif estimate[i] < green:
            tac[i] = min(0.5 * rate * estimate[i], last_tac[i])
        else:
            tac[i] = rate * estimate[i]
    return tac
