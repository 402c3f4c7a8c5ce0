"""A numba type that holds one number for each of `WIDTH` replicates, so that every operation is a vector instruction.

Without it, the compiler vectorises some loops and finishes them with scalar code, which rounds differently.
With it, every replicate goes through the same instructions, whatever its position or neighbours in the block.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mse.numerics.arrays import Array

WIDTH = 16

Lanes: TypeAlias = Any
"""One number for each replicate of a tile. Comparisons give flags, which combine with & and |."""
Rows: TypeAlias = Any
"""Consecutive `Lanes` in working memory: `rows[3]` is one of them, and `rows + 3` the rows from there on."""

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORD = ir.IntType(64)


def _new_type(name: str, stored_as: Any) -> Any:
    kind = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = kind  # The compile cache pickles types by name.
    register_model(kind)(lambda manager, front: models.PrimitiveModel(manager, front, stored_as))
    return kind(name)


_lanes = _new_type("_LanesType", _DOUBLES)
_flags = _new_type("_FlagsType", ir.VectorType(ir.IntType(1), WIDTH))
_rows = _new_type("_RowsType", _DOUBLES.as_pointer())


def _repeated(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a code generator that first broadcasts any scalar argument to all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        broadcast = [
            _repeated(builder, context.cast(builder, value, kind, types.float64))
            if isinstance(kind, types.Number)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *broadcast)

    return generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{WIDTH}f64"), values)


def _binary(operation: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    pairs = [(operand, operand)]
    if operand is _lanes:
        pairs += [(operand, types.Number), (types.Number, operand)]
    for pair in pairs:
        lower_builtin(operation, *pair)(_lowered(emit))

    def typer(left: Any, right: Any) -> Any:
        others = [kind for kind in (left, right) if kind != operand]
        return result if len(others) < 2 and all(isinstance(kind, types.Number) for kind in others) else None

    type_callable(operation)(lambda context: typer)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _binary(getattr(operator, _prefix + _name), _lanes, _lanes, getattr(ir.IRBuilder, _instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _binary(getattr(operator, _name), _lanes, _flags, lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y))
for _name in ("and_", "or_"):
    _binary(getattr(operator, _name), _flags, _flags, getattr(ir.IRBuilder, _name))

type_callable(operator.neg)(lambda context: lambda x: _lanes if x == _lanes else None)
lower_builtin(operator.neg, _lanes)(_lowered(ir.IRBuilder.fneg))


def _function(result: Any, emit: Callable[..., Any], *arguments: Any) -> Any:
    return result(*arguments), _lowered(emit)


def _bits(builder: Any, flags: Any) -> Any:
    return builder.bitcast(flags, ir.IntType(WIDTH))


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    return _function(_lanes, lambda b, x: x, number)


@intrinsic
def fma(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z, in one instruction where the processor has it."""
    return _function(_lanes, lambda b, *values: _call(b, "llvm.fmuladd", *values), x, y, z)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _function(_lanes, lambda b, x: _call(b, "llvm.sqrt", x), x)


@intrinsic
def power(typing: Any, x: Any, y: Any) -> Any:
    """x to the power y. It is slow, because the C library computes it for one replicate at a time."""
    return _function(_lanes, lambda b, x, y: _call(b, "llvm.pow", x, y), x, y)


@intrinsic
def absolute(typing: Any, x: Any) -> Any:
    return _function(_lanes, lambda b, x: _call(b, "llvm.fabs", x), x)


@intrinsic
def minimum(typing: Any, x: Any, y: Any) -> Any:
    """The minimum, or `y` if either is NaN."""
    return _function(_lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), x, y)


@intrinsic
def maximum(typing: Any, x: Any, y: Any) -> Any:
    """The maximum, or `y` if either is NaN."""
    return _function(_lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), x, y)


@intrinsic
def where(typing: Any, flags: Any, x: Any, y: Any) -> Any:
    return _function(_lanes, ir.IRBuilder.select, flags, x, y)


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
        words = builder.bitcast(x, ir.VectorType(_WORD, WIDTH))
        return builder.bitcast(builder.shl(words, _repeated(builder, _WORD(52))), _DOUBLES)

    return _function(_lanes, emit, x)


def working_memory(counts: tuple[int, ...]) -> Array:
    """Allocate memory for a named tuple of `Rows`. `counts` is the same named tuple with each field's number of rows.

    It begins with the row at which each field starts. Compiled code gets the fields from `named_rows`.
    """
    header = -(-len(counts) // WIDTH) + 1  # One more row allows for the alignment in `named_rows`.
    memory = np.empty((header + sum(counts) + 1) * WIDTH)
    memory[: len(counts)] = list(itertools.accumulate(counts[:-1], initial=header))
    return memory


@intrinsic
def named_rows(typing: Any, kind: Any, memory: Any) -> Any:
    """The named tuple of `Rows` that `working_memory` made room for. The caller keeps the memory alive."""
    result = types.NamedUniTuple(_rows, len(kind.instance_class._fields), kind.instance_class)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(memory)(context, builder, values[1]).data
        aligned = builder.and_(builder.add(builder.ptrtoint(data, _WORD), _WORD(63)), _WORD(-64))
        first = builder.inttoptr(aligned, _DOUBLES.as_pointer())
        starts = (builder.fptosi(builder.load(builder.gep(data, [_WORD(i)])), _WORD) for i in range(len(result)))
        return context.make_tuple(builder, result, [builder.gep(first, [start]) for start in starts])

    return result(kind, memory), generate


def _on_rows(operation: Any, result: Any, emit: Callable[..., Any], *rest: Any) -> None:
    def typer(rows: Any, index: Any, value: Any = None) -> Any:
        return result if rows == _rows and isinstance(index, types.Integer) else None

    type_callable(operation)(lambda context: typer)
    lower_builtin(operation, _rows, types.Integer, *rest)(
        lambda context, builder, signature, values: emit(builder, builder.gep(values[0], [values[1]]), *values[2:])
    )


_on_rows(operator.add, _rows, lambda builder, row: row)
_on_rows(operator.getitem, _lanes, lambda builder, row: builder.load(row, align=64))
_on_rows(operator.setitem, types.none, lambda builder, row, value: builder.store(value, row, align=64), _lanes)


def _tile(context: Any, builder: Any, kind: Any, array: Any, row: Any, start: Any) -> tuple[Any, Any, Any]:
    """A row's address, the array's width, and the number of replicates from `start` on."""
    if kind.layout != "C" or kind.dtype != types.float64:
        raise TypeError("lanes need a contiguous array of doubles")
    fields = context.make_array(kind)(context, builder, array)
    width = builder.extract_value(fields.shape, kind.ndim - 1)
    return builder.gep(fields.data, [builder.mul(row, width)]), width, builder.sub(width, start)


def _prefetch(builder: Any, tile: Any) -> None:
    """Prefetch the tile after the next one. A year has more rows than the processor's own prefetcher can follow."""
    number, byte = ir.IntType(32), ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
    prefetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    for offset in range(2 * WIDTH, 3 * WIDTH, 8):
        builder.call(prefetch, [builder.bitcast(builder.gep(tile, [_WORD(offset)]), byte), *map(number, (0, 3, 1))])


@intrinsic
def load(typing: Any, array: Any, row: Any, start: Any) -> Any:
    """Load the tile at `start` of an array [..., replicate or 1], whose leading axes count as rows.

    Lanes past the last replicate repeat the tile's first, so that they hold a stock that can be solved.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, width, left = _tile(context, builder, array, *values)
        first = builder.gep(address, [builder.select(builder.icmp_signed("==", width, _WORD(1)), _WORD(0), values[2])])
        tile, part = cgutils.alloca_once(builder, _DOUBLES), cgutils.alloca_once(builder, _DOUBLES)
        with builder.if_else(builder.icmp_signed(">=", left, _WORD(WIDTH))) as (whole, short):
            with whole:
                _prefetch(builder, first)
                builder.store(builder.load(builder.bitcast(first, tile.type), align=8), tile)
            with short:
                builder.store(_repeated(builder, builder.load(first)), tile)
                with cgutils.if_unlikely(builder, builder.icmp_signed(">", left, _WORD(1))):
                    builder.store(builder.load(tile), part)
                    cgutils.raw_memcpy(builder, part, first, left, 8)
                    builder.store(builder.load(part), tile)
        return builder.load(tile)

    return _lanes(array, types.int64, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, start: Any, value: Any) -> Any:
    """Write a tile to an array [..., replicate]. Lanes past the last replicate are not written."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, _, left = _tile(context, builder, array, *values[:3])
        first, part = builder.gep(address, [values[2]]), cgutils.alloca_once(builder, _DOUBLES)
        with builder.if_else(builder.icmp_signed(">=", left, _WORD(WIDTH)), likely=True) as (whole, short):
            with whole:
                _prefetch(builder, first)
                builder.store(values[3], builder.bitcast(first, part.type), align=8)
            with short:
                builder.store(values[3], part)
                cgutils.raw_memcpy(builder, first, part, left, 8)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, value), generate
