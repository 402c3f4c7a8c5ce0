"""The memory of compiled code that computes in lanes: `Rows` for its own work, and `load` and `store` for arrays."""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mse.numerics.arrays import Array
from mse.numerics.simd import DOUBLES, LANES, WIDTH, WORD, as_lanes, repeated

Rows: TypeAlias = Any
"""An array of `Lanes` in working memory, with one axis or more. It does not know its own length.

`rows[3]` and `rows[3, 4]` index it as in NumPy, and `rows + 3` is `rows[3:]`. An assigned number fills all lanes.
"""

_ROW_ALIGNMENT = 64
_ALIGNMENT = ir.IntType(32)(8)
"""That of an ordinary array of doubles."""


class _RowsType(types.Type):
    def __init__(self, axes: int) -> None:
        self.axes = axes
        super().__init__(f"Rows{axes}")


@register_model(_RowsType)
def _rows_model(manager: Any, kind: _RowsType) -> Any:
    """The address of the first row, and the strides of all axes but the last."""
    first = DOUBLES.as_pointer()
    stored_as = first if kind.axes == 1 else ir.LiteralStructType([first, *[WORD] * (kind.axes - 1)])
    return models.PrimitiveModel(manager, kind, stored_as)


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
    result = types.NamedUniTuple(_RowsType(1), len(kind.instance_class._fields), kind.instance_class)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(memory)(context, builder, values[1]).data
        aligned = builder.and_(
            builder.add(builder.ptrtoint(data, WORD), WORD(_ROW_ALIGNMENT - 1)), WORD(-_ROW_ALIGNMENT)
        )
        first = builder.inttoptr(aligned, DOUBLES.as_pointer())
        starts = (builder.fptosi(builder.load(builder.gep(data, [WORD(i)])), WORD) for i in range(len(result)))
        return context.make_tuple(builder, result, [builder.gep(first, [start]) for start in starts])

    return result(kind, memory), generate


def lanes_array(shape: tuple[int, ...]) -> Array:
    """Return zeros of this shape with a last axis for the lanes, which `as_rows` can take."""
    memory = np.zeros((math.prod(shape) + 1) * WIDTH)
    first = -memory.ctypes.data % _ROW_ALIGNMENT // memory.itemsize
    return memory[first : first - WIDTH].reshape(*shape, WIDTH)


@intrinsic
def as_rows(typing: Any, arrays: Any) -> Any:
    """Turn a named tuple of arrays from `lanes_array` into one of `Rows`. The caller keeps the arrays alive."""
    result = types.BaseTuple.from_types([_RowsType(array.ndim - 1) for array in arrays], arrays.instance_class)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fields = []
        for kind, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True):
            array = context.make_array(kind)(context, builder, value)
            strides = cgutils.unpack_tuple(builder, array.strides)[:-2]
            first = builder.bitcast(array.data, DOUBLES.as_pointer())
            fields.append(_packed(builder, first, [builder.sdiv(stride, WORD(8 * WIDTH)) for stride in strides]))
        return context.make_tuple(builder, result, fields)

    return result(arrays), generate


def _packed(builder: Any, first: Any, strides: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, [first, *strides]) if strides else first


def _indexed(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, list[Any], int]:
    """Return the address that an index leads to, the strides of all axes but the last, and the axes that it uses."""
    (kind, index_kind, *_), (rows, index, *_) = signature.args, values
    first, *strides = cgutils.unpack_tuple(builder, rows, kind.axes) if kind.axes > 1 else [rows]
    is_tuple = isinstance(index_kind, types.BaseTuple)
    pairs = zip(index_kind, cgutils.unpack_tuple(builder, index), strict=True) if is_tuple else [(index_kind, index)]
    indices = [context.cast(builder, value, value_kind, types.int64) for value_kind, value in pairs]
    for position, stride in zip(indices, [*strides, WORD(1)], strict=False):
        first = builder.gep(first, [builder.mul(position, stride)])
    return first, strides, len(indices)


def _axes_left(rows: Any, index: Any) -> int | None:
    indices = list(index) if isinstance(index, types.BaseTuple) else [index]
    fits = isinstance(rows, _RowsType) and all(isinstance(position, types.Integer) for position in indices)
    return rows.axes - len(indices) if fits and len(indices) <= rows.axes else None


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    return lambda rows, index: None if (left := _axes_left(rows, index)) is None else _RowsType(left) if left else LANES


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    return lambda rows, index, value: types.none if _axes_left(rows, index) == 0 else None


@type_callable(operator.add)
def _type_add(context: Any) -> Any:
    return lambda rows, index: None if _axes_left(rows, index) is None else rows


@lower_builtin(operator.getitem, _RowsType, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first, strides, used = _indexed(context, builder, signature, values)
    return builder.load(first, align=_ROW_ALIGNMENT) if used > len(strides) else _packed(builder, first, strides[used:])


@lower_builtin(operator.setitem, _RowsType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = as_lanes(context, builder, signature.args[2], values[2])
    builder.store(value, _indexed(context, builder, signature, values)[0], align=_ROW_ALIGNMENT)


@lower_builtin(operator.add, _RowsType, types.Integer)
def _add(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _packed(builder, *_indexed(context, builder, signature, values)[:2])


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
        builder.call(prefetch, [builder.bitcast(builder.gep(tile, [WORD(offset)]), byte), *map(number, (0, 3, 1))])


def _masked(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.masked.{name}.v{WIDTH}f64.p0")
    return builder.call(function, values)


def _whole_or_part(context: Any, builder: Any, left: Any, whole: Callable[[], Any], part: Callable[[Any], Any]) -> None:
    """Generate the code for a whole tile, and for one of which only `left` lanes exist. `part` takes their flags.

    With AVX-512, flags cost nothing, and the code for a part serves for both.
    """
    lanes = ir.Constant(ir.VectorType(WORD, WIDTH), list(range(WIDTH)))
    exists = builder.icmp_signed("<", lanes, repeated(builder, left))
    if "+avx512f" in context.codegen().magic_tuple()[2]:
        part(exists)
        return
    with builder.if_else(builder.icmp_signed(">=", left, WORD(WIDTH)), likely=True) as (is_whole, is_part):
        with is_whole:
            whole()
        with is_part:
            part(exists)


@intrinsic
def load(typing: Any, array: Any, row: Any, start: Any) -> Any:
    """Load the tile at `start` of an array [..., replicate or 1], whose leading axes count as rows.

    Lanes past the last replicate repeat the tile's first, so that they hold a stock that can be solved.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, width, left = _tile(context, builder, array, *values)
        first = builder.gep(address, [builder.select(builder.icmp_signed("==", width, WORD(1)), WORD(0), values[2])])
        tile, loaded = builder.bitcast(first, DOUBLES.as_pointer()), cgutils.alloca_once(builder, DOUBLES)

        def part(exists: Any) -> None:
            padding = repeated(builder, builder.load(first))
            builder.store(_masked(builder, "load", DOUBLES, tile, _ALIGNMENT, exists, padding), loaded)

        _prefetch(builder, first)
        _whole_or_part(context, builder, left, lambda: builder.store(builder.load(tile, align=8), loaded), part)
        return builder.load(loaded)

    return LANES(array, types.int64, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, start: Any, value: Any) -> Any:
    """Write a tile to an array [..., replicate]. Lanes past the last replicate are not written."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, _, left = _tile(context, builder, array, *values[:3])
        first = builder.gep(address, [values[2]])
        _prefetch(builder, first)
        tile = builder.bitcast(first, DOUBLES.as_pointer())
        _whole_or_part(
            context,
            builder,
            left,
            lambda: builder.store(values[3], tile, align=8),
            lambda exists: _masked(builder, "store", ir.VoidType(), values[3], tile, _ALIGNMENT, exists),
        )
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, value), generate
