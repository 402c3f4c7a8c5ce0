"""The exponential, as a polynomial that vectorises. Its relative error is below 2e-14."""

import math

from mse.compiling import inlined
from mse.stock.kernel.lanes import Lanes, as_exponent, fma, larger, smaller, spread

# Adding this rounds to a whole number, and leaves the biased exponent of that power of two in the last bits.
_ROUNDER = 1.5 * 2**52 + 1023
_LOG2_E = 1 / math.log(2)
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(n) for n in range(10, 0, -1))
_TAYLOR_TOP = 1 / math.factorial(11)


@inlined
def decay(z: Lanes) -> tuple[Lanes, Lanes]:
    """exp(-z) and 1 - exp(-z), the second with full precision also for small z."""
    z = smaller(700.0, z)
    rounded = fma(z, -_LOG2_E, _ROUNDER)
    k = _ROUNDER - rounded
    r = fma(k, _LN2_LOW, fma(k, _LN2_HIGH, 0.0 - z))
    series = spread(_TAYLOR_TOP)
    for coefficient in _TAYLOR:
        series = fma(series, r, coefficient)
    scale = as_exponent(rounded)
    excess = scale * (series * r)
    return scale + excess, (1.0 - scale) - excess


@inlined
def exp(x: Lanes) -> Lanes:
    return decay(larger(-700.0, 0.0 - x))[0]
