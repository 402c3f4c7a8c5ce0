"""The natural logarithm, as a series that vectorises. It is accurate to the last few bits."""

import math
import struct
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mse.numerics.compiler.jit import inlined
from mse.numerics.simd import WIDTH, Lanes, broadcast, fma, where

_LN2 = math.log(2)
_ROOT_HALF_BITS = struct.unpack("q", struct.pack("d", math.sqrt(0.5)))[0]
# 2 atanh(s) / s as a series in s^2; the highest power comes first.
_SERIES = tuple(2 / odd for odd in range(17, 0, -2))


@intrinsic
def _split(typing: Any, x: Any) -> Any:
    """Return m between sqrt(1/2) and sqrt(2), and the whole number k, for which x = m 2^k."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles, words = values[0].type, ir.VectorType(ir.IntType(64), WIDTH)
        bits, shift = builder.bitcast(values[0], words), ir.Constant(words, [52] * WIDTH)
        k = builder.ashr(builder.sub(bits, ir.Constant(words, [_ROOT_HALF_BITS] * WIDTH)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(k, shift)), doubles)
        narrow = builder.trunc(k, ir.VectorType(ir.IntType(32), WIDTH))
        return context.make_tuple(builder, signature.return_type, [m, builder.sitofp(narrow, doubles)])

    return types.UniTuple(x, 2)(x), generate


@inlined
def log(x: Lanes) -> Lanes:
    """The result means nothing unless x is positive and finite."""
    m, k = _split(x)
    s = (m - 1.0) / (m + 1.0)
    series = broadcast(2 / 19)
    for coefficient in _SERIES:
        series = fma(series, s * s, coefficient)
    return fma(k, _LN2, series * s)


@inlined
def checked_log(x: Lanes) -> Lanes:
    """The result is NaN unless x is positive and finite."""
    return where((x > 0.0) & (x < math.inf), log(x), math.nan)
