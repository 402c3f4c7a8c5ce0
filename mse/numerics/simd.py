"""A numba type that holds one number for each of `WIDTH` replicates, so that every operation is a vector instruction.

Without it, the compiler vectorises some loops and finishes them with scalar code, which rounds differently.
With it, every replicate goes through the same instructions, whatever its position or neighbours in the block.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes: TypeAlias = Any
"""One number for each replicate of a tile."""
Flags: TypeAlias = Any
"""What a comparison of `Lanes` gives. Flags combine with &, | and ~."""

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
WORD = ir.IntType(64)


def _new_type(name: str, stored_as: Any) -> Any:
    kind = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = kind  # The compile cache pickles types by name.
    register_model(kind)(lambda manager, front: models.PrimitiveModel(manager, front, stored_as))
    return kind(name)


LANES = _new_type("_LanesType", DOUBLES)
_flags = _new_type("_FlagsType", ir.VectorType(ir.IntType(1), WIDTH))


def repeated(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Generate the code that repeats a number in all lanes. Any other value is left as it is."""
    if isinstance(kind, types.Number):
        return repeated(builder, context.cast(builder, value, kind, types.float64))
    return value


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a code generator that first broadcasts any scalar argument to all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(as_lanes(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))

    return generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(DOUBLES, [DOUBLES] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{WIDTH}f64"), values)


def _binary(operation: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    pairs = [(operand, operand)]
    if operand is LANES:
        pairs += [(operand, types.Number), (types.Number, operand)]
    for pair in pairs:
        lower_builtin(operation, *pair)(_lowered(emit))

    def typer(left: Any, right: Any) -> Any:
        others = [kind for kind in (left, right) if kind != operand]
        return result if len(others) < 2 and all(isinstance(kind, types.Number) for kind in others) else None

    type_callable(operation)(lambda context: typer)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _binary(getattr(operator, _prefix + _name), LANES, LANES, getattr(ir.IRBuilder, _instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _binary(getattr(operator, _name), LANES, _flags, lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y))
for _name, _instruction in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _binary(getattr(operator, _name), _flags, _flags, getattr(ir.IRBuilder, _instruction))

type_callable(operator.neg)(lambda context: lambda x: LANES if x == LANES else None)
lower_builtin(operator.neg, LANES)(_lowered(ir.IRBuilder.fneg))
type_callable(operator.invert)(lambda context: lambda x: _flags if x == _flags else None)
lower_builtin(operator.invert, _flags)(_lowered(ir.IRBuilder.not_))


def _function(result: Any, emit: Callable[..., Any], *arguments: Any) -> Any:
    return result(*arguments), _lowered(emit)


def _bits(builder: Any, flags: Any) -> Any:
    return builder.bitcast(flags, ir.IntType(WIDTH))


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    return _function(LANES, lambda b, x: x, number)


@intrinsic
def fma(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z, in one instruction where the processor has it."""
    return _function(LANES, lambda b, *values: _call(b, "llvm.fmuladd", *values), x, y, z)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _function(LANES, lambda b, x: _call(b, "llvm.sqrt", x), x)


@intrinsic
def power(typing: Any, x: Any, y: Any) -> Any:
    """x to the power y. It is slow, because the C library computes it for one replicate at a time."""
    return _function(LANES, lambda b, x, y: _call(b, "llvm.pow", x, y), x, y)


@intrinsic
def absolute(typing: Any, x: Any) -> Any:
    return _function(LANES, lambda b, x: _call(b, "llvm.fabs", x), x)


@intrinsic
def minimum(typing: Any, x: Any, y: Any) -> Any:
    """The minimum, or `y` if either is NaN."""
    return _function(LANES, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), x, y)


@intrinsic
def maximum(typing: Any, x: Any, y: Any) -> Any:
    """The maximum, or `y` if either is NaN."""
    return _function(LANES, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), x, y)


@intrinsic
def where(typing: Any, flags: Any, x: Any, y: Any) -> Any:
    return _function(LANES, ir.IRBuilder.select, flags, x, y)


@intrinsic
def is_number(typing: Any, x: Any) -> Any:
    """Flag the lanes that are not NaN."""
    return _function(_flags, lambda b, x: b.fcmp_ordered("==", x, x), x)


@intrinsic
def any_of(typing: Any, flags: Any) -> Any:
    return _function(types.boolean, lambda b, x: b.icmp_unsigned("!=", _bits(b, x), ir.IntType(WIDTH)(0)), flags)


@intrinsic
def all_of(typing: Any, flags: Any) -> Any:
    return _function(types.boolean, lambda b, x: b.icmp_unsigned("==", _bits(b, x), ir.IntType(WIDTH)(-1)), flags)


@intrinsic
def as_exponent(typing: Any, x: Any) -> Any:
    """The power of two whose exponent field is the last eleven bits of `x`."""

    def emit(builder: Any, x: Any) -> Any:
        words = builder.bitcast(x, ir.VectorType(WORD, WIDTH))
        return builder.bitcast(builder.shl(words, repeated(builder, WORD(52))), DOUBLES)

    return _function(LANES, emit, x)
