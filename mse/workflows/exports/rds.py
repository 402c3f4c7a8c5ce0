"""Writing of R's RDS format: version 2 of the serialisation that the manual "R Internals" describes, in gzip."""

import gzip
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.io.atomic import atomic

_SYMBOL, _PAIR, _STRING, _LOGICAL, _INTEGER, _DOUBLE, _TEXT, _LIST, _S4, _END = 1, 2, 9, 10, 13, 14, 16, 19, 25, 254
_HAS_CLASS, _HAS_ATTRIBUTES, _HAS_TAG, _UTF8, _IS_S4 = 0x100, 0x200, 0x400, 0x8000, 0x10000
_MISSING_INTEGER, _MISSING_DOUBLE = -(2**31), 0x7FF00000000007A2
_WRITER, _OLDEST_READER = 0x40202, 0x20300
_VALUES_AT_ONCE = 2**20


class S4(NamedTuple):
    name: str
    package: str
    slots: Mapping[str, Any]


class WithAttributes(NamedTuple):
    value: Any
    attributes: Mapping[str, Any]


def texts(values: Any) -> NDArray[Any]:
    """Return strings as what becomes a character vector."""
    return np.array(list(values), object)


def data_frame(columns: Mapping[str, NDArray[Any]]) -> WithAttributes:
    rows = np.array([_MISSING_INTEGER, -len(next(iter(columns.values())))])
    return WithAttributes(list(columns.values()), {"names": texts(columns), "class": "data.frame", "row.names": rows})


LOGICAL_NA = WithAttributes(np.ma.masked_all(1, bool), {"dim": np.array([1])})
"""What `array()` gives in R."""


def write_rds(path: Path, value: Any) -> None:
    """Write a string, a NumPy array, a list, a dict (a named list) or one of the classes above. NaN becomes NA."""
    with atomic(path) as partial, partial.open("wb") as file, gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
        for piece in serialised(value):
            packed.write(piece)


def serialised(value: Any) -> Iterator[bytes]:
    yield b"X\n" + _words(2, _WRITER, _OLDEST_READER)
    yield from _item(value)


def _item(value: Any, attributes: Mapping[str, Any] | None = None) -> Iterator[bytes]:
    if value is None:  # This is how a slot holds NULL.
        yield _symbol("\x01NULL\x01")
    elif isinstance(value, S4):
        yield _words(_S4 | _IS_S4 | _HAS_CLASS | _HAS_ATTRIBUTES)
        yield from _attributes({**value.slots, "class": WithAttributes(value.name, {"package": value.package})})
    elif isinstance(value, WithAttributes):
        yield from _item(*value)
    elif isinstance(value, dict):
        yield from _item(list(value.values()), {"names": texts(value)} if value else None)
    elif isinstance(value, str):
        yield from _item(texts([value]), attributes)
    else:
        if isinstance(value, np.ndarray) and value.ndim > 1:
            value, attributes = value.ravel("F"), {"dim": np.array(value.shape)}
        yield from _vector(value, attributes or {})


def _vector(values: list[Any] | NDArray[Any], attributes: Mapping[str, Any]) -> Iterator[bytes]:
    kinds = {"O": _TEXT, "b": _LOGICAL, "i": _INTEGER, "f": _DOUBLE}
    kind = _LIST if isinstance(values, list) else kinds[values.dtype.kind]
    flags = (_HAS_ATTRIBUTES if attributes else 0) | (_HAS_CLASS if "class" in attributes else 0)
    yield _words(kind | flags, len(values))
    if kind == _LIST:
        for item in values:
            yield from _item(item)
    elif kind == _TEXT:
        yield from map(_string, values)
    elif kind == _DOUBLE:
        for start in range(0, len(values), _VALUES_AT_ONCE):
            part = np.array(values[start : start + _VALUES_AT_ONCE], ">f8")
            part.view(">u8")[np.isnan(part)] = _MISSING_DOUBLE
            yield part.tobytes()
    else:
        yield np.ma.filled(np.ma.asarray(values, ">i4"), _MISSING_INTEGER).tobytes()
    if attributes:
        yield from _attributes(attributes)


def _attributes(attributes: Mapping[str, Any]) -> Iterator[bytes]:
    for name, value in attributes.items():
        yield _words(_PAIR | _HAS_TAG) + _symbol(name)
        yield from _item(value)
    yield _words(_END)


def _symbol(name: str) -> bytes:
    return _words(_SYMBOL) + _string(name)


def _string(text: str) -> bytes:
    encoded = text.replace("\0", " ").encode(errors="backslashreplace")  # R's strings cannot hold a zero byte.
    return _words(_STRING | _UTF8, len(encoded)) + encoded


def _words(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}i", *numbers)
