"""The exponential, as polynomials that vectorise.

The relative error of `decay` and `exp` is below 2e-11. Those that are called `exact` are right to the last few bits, as
a fit needs for its finite differences.
"""

import math

from mse.numerics.compiler.jit import inlined
from mse.numerics.simd import Lanes, as_exponent, broadcast, fma, maximum, minimum

# Adding this rounds to a whole number, and leaves the biased exponent of that power of two in the last bits.
_ROUNDER = 1.5 * 2**52 + 1023
_LOG2_E = 1 / math.log(2)
_LN2 = math.log(2)
# (exp(r) - 1 - r) / r^2 for |r| <= ln(2) / 2, interpolated at seven Chebyshev nodes; the highest power comes first.
_TOP = 2.4859578995251676e-05
_SERIES = (
    0.00019899273938630386,
    0.0013888854048310724,
    0.008333298483785608,
    0.04166666671898574,
    0.16666666718997394,
    0.4999999999999999,
)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, 1, -1))
# ln(2) in two parts, of which the first can be multiplied by a whole number without rounding.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10


@inlined
def decay(z: Lanes) -> tuple[Lanes, Lanes]:
    """exp(-z) and 1 - exp(-z), the second with full precision also for small z."""
    z = minimum(700.0, z)
    rounded = fma(z, -_LOG2_E, _ROUNDER)
    r = fma(_ROUNDER - rounded, _LN2, -z)
    series = broadcast(_TOP)
    for coefficient in _SERIES:
        series = fma(series, r, coefficient)
    scale = as_exponent(rounded)
    excess = fma(series, r, 1.0) * (r * scale)
    return scale + excess, (1.0 - scale) - excess


@inlined
def exp(x: Lanes) -> Lanes:
    return decay(maximum(-700.0, -x))[0]


@inlined
def exact_decay(z: Lanes) -> tuple[Lanes, Lanes]:
    """Like `decay`, for z of either sign."""
    z = maximum(-700.0, minimum(700.0, z))
    rounded = fma(z, -_LOG2_E, _ROUNDER)
    halvings = _ROUNDER - rounded
    r = fma(halvings, _LN2_LOW, fma(halvings, _LN2_HIGH, -z))
    series = broadcast(0.0)
    for coefficient in _TAYLOR:
        series = fma(series, r, coefficient)
    scale = as_exponent(rounded)
    excess = fma(series, r, 1.0) * (r * scale)
    return scale + excess, (1.0 - scale) - excess


@inlined
def exact_exp(x: Lanes) -> Lanes:
    return exact_decay(-x)[0]
