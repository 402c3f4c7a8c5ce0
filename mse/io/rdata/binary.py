"""A reader for the files that R's `save` and `saveRDS` write. It only copies data, and runs nothing.

The format is described under "Serialization Formats" in the manual R Internals. Functions, byte code and environments
are read past and dropped.
"""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.io.rdata.objects import Array, RObject, RPart, named_list

MAX_BYTES = 2**30
"""The most that a file may unpack to, and the most that its numbers may then take."""
MAX_OBJECTS = 10_000_000
MAX_DEPTH = 300

_PACKINGS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
}
_START = re.compile(rb"(RD[XAB][23]\n)?([XAB])\n(?=\x00{3}[\x02\x03]|[\x02\x03]\x00{3}|[23]\r?\n\d+\r?\n)")

# R's codes for the types of object.
_SYMBOL, _PAIRLIST, _ENVIRONMENT, _CALL, _STRING, _LOGICAL, _INTEGER, _REAL, _COMPLEX = 1, 2, 4, 6, 9, 10, 13, 14, 15
_TEXT, _LIST, _EXPRESSIONS, _BYTE_CODE, _POINTER, _WEAK_REFERENCE, _RAW, _S4 = 16, 19, 20, 21, 22, 23, 24, 25
_ALTREP, _SHARED_USE, _SHARED_DEFINITION, _REFERENCE = 238, 243, 244, 255
_LINKED = _PAIRLIST, 3, 5, _CALL, 17  # Functions, promises and dots are stored as pairlists are.
_BUILT_IN = 7, 8
_CONSTANTS = 241, 242, 250, 251, 252, 253, 254  # NULL, and R's own environments and markers
_NAMED_ENVIRONMENTS = 247, 248, 249
_CODE_WITH_ATTRIBUTES = 239, 240
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN_1 = 1 << 9, 1 << 10, 1 << 14
_NA_INTEGER = -(2**31)


def is_r_binary(path: Path) -> bool:
    """Whether the first bytes, once unpacked, are those of an RData or RDS file."""
    try:
        return bool(_START.match(_unpacked(path, 32)))
    except InputError:
        return False


def read_r_binary(path: Path) -> list[RPart]:
    """Return the objects of a workspace, or the one object of an RDS file."""
    start = _START.match(_unpacked(path, 32))
    if not start:
        raise InputError.at(path, "this is not a file of R's. Write it with save() or saveRDS().")
    if start[2] != b"X":
        raise InputError.at(path, "only R's usual binary format is read. Save it again without ascii or xdr = FALSE.")
    data = _unpacked(path, MAX_BYTES + 1)
    stream = _Stream(path, data, start.end())
    if len(data) > MAX_BYTES:
        raise stream.too_large()
    version = stream.integer()
    stream.take(8)  # the versions of R that wrote it and that can read it
    if version == 3:
        stream.take(stream.integer())  # the writer's encoding
    whole = RPart(path, "object", stream.item(0))
    if not start[1]:
        return [whole]
    return [RPart(path, name, part.held) for name, part in zip(whole.names(), whole.elements(), strict=False)]


def _unpacked(path: Path, most: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError.at(path, "this is not a file." if path.exists() else "there is no such file.")
        with path.open("rb") as file:
            first = file.read(6)
        unpack = next((unpack for mark, unpack in _PACKINGS.items() if first.startswith(mark)), None)
        pieces = []
        with unpack(path) if unpack else path.open("rb") as source:
            while most > 0 and (piece := source.read(min(most, 2**22))):
                pieces.append(piece)
                most -= len(piece)
        return b"".join(pieces)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError.at(path, f"this file cannot be read ({error}). Copy it or save it again.") from None


class _Stream:
    def __init__(self, path: Path, data: bytes, position: int) -> None:
        self.path, self.data, self.position = path, memoryview(data), position
        self.references: list[RObject] = []
        self.objects = self.number_bytes = 0

    def damaged(self, fault: str) -> InputError:
        return InputError.at(
            self.path, f"this R file is damaged: {fault}, at byte {self.position:,}. Copy it or save it again."
        )

    def too_large(self) -> InputError:
        return InputError.at(
            self.path,
            f"this file unpacks to more than {MAX_BYTES / 2**20:,.0f} MB or {MAX_OBJECTS:,} objects. "
            "Save the assessment alone, with saveRDS().",
        )

    def take(self, count: int) -> memoryview:
        if not 0 <= count <= len(self.data) - self.position:
            raise self.damaged("it ends inside an object")
        self.position += count
        return self.data[self.position - count : self.position]

    def integer(self) -> int:
        return int.from_bytes(self.take(4), "big", signed=True)

    def length(self) -> int:
        count = self.integer()
        if count == -1:
            count = int.from_bytes(self.take(8), "big")
        if not 0 <= count <= len(self.data) - self.position:
            raise self.damaged("an object is longer than the rest of the file")
        return count

    def count_object(self, depth: int) -> None:
        self.objects += 1
        if self.objects > MAX_OBJECTS:
            raise self.too_large()
        if depth > MAX_DEPTH:
            raise InputError.at(
                self.path, f"objects are nested more than {MAX_DEPTH} deep. Save the assessment alone, with saveRDS()."
            )

    def count_numbers(self, count: float) -> None:
        self.number_bytes += 8 * int(count)
        if self.number_bytes > MAX_BYTES:
            raise self.too_large()

    def item(self, depth: int, flags: int | None = None) -> RObject:
        self.count_object(depth)
        flags = self.integer() if flags is None else flags
        kind, result, depth = flags & 0xFF, RObject(), depth + 1
        if kind in _CONSTANTS:
            return result
        if kind == _REFERENCE:
            index = flags >> 8 or self.integer()
            if not 1 <= index <= len(self.references):
                raise self.damaged("it refers to an object that it does not hold")
            return self.references[index - 1]
        if kind in _LINKED:
            return self.pairlist(flags, depth)
        if kind == _ALTREP:
            return self.expanded(self.item(depth), self.item(depth), self.item(depth))
        if kind == _SYMBOL:
            self.references.append(self.item(depth))
            return self.references[-1]
        if kind in _NAMED_ENVIRONMENTS or kind == _ENVIRONMENT:
            self.integer()
            self.references.append(result)
            for _ in range(4 if kind == _ENVIRONMENT else self.length()):
                self.item(depth)
            return result
        if kind in (_POINTER, _WEAK_REFERENCE):
            self.references.append(RObject())
            for _ in range(2 if kind == _POINTER else 0):
                self.item(depth)
        elif kind == _STRING:
            text = bytes(self.take(max(self.integer(), 0)))  # NA has the length -1.
            result.value = (text.decode("latin-1" if flags & _IS_LATIN_1 else "utf-8", "replace"),)
        elif kind in (_LOGICAL, _INTEGER, _REAL):
            result.value = self.numbers(kind)
        elif kind in (_TEXT, _LIST, _EXPRESSIONS):
            items = []
            for _ in range(self.length()):
                items.append(self.item(depth))
            result.value = tuple(map(_text, items)) if kind == _TEXT else items if kind == _LIST else None
        elif kind in (_RAW, _COMPLEX, *_BUILT_IN):
            self.take(self.length() * (16 if kind == _COMPLEX else 1))
        elif kind == _BYTE_CODE:
            self.integer()
            self.skip_byte_code(depth)
        elif kind != _S4:
            raise self.damaged(f"an object has the unknown type {kind}")
        if flags & _HAS_ATTRIBUTES:
            result.attributes = _by_name(self.item(depth))
        return result

    def numbers(self, kind: int) -> Array:
        self.count_numbers(count := self.length())
        if kind == _REAL:
            values = np.frombuffer(self.take(8 * count), ">f8").astype(np.float64)
            values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, of which NumPy would warn.
            return values
        whole = np.frombuffer(self.take(4 * count), ">i4")
        return np.where(whole == _NA_INTEGER, np.nan, whole)

    def pairlist(self, flags: int, depth: int) -> RObject:
        """Read a chain of cells in a loop, so that a long chain does not count as deep."""
        is_data, names, items = flags & 0xFF == _PAIRLIST, [], []
        while flags & 0xFF in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self.item(depth)
            names.append(_text(self.item(depth)) if flags & _HAS_TAG else "")
            items.append(self.item(depth))
            flags = self.integer()
        self.item(depth, flags)
        return named_list(items, names) if is_data else RObject()

    def expanded(self, about: RObject, state: RObject, attributes: RObject) -> RObject:
        """Expand a vector that R stores in a compact form (ALTREP). An unknown form has no value."""
        form = _text(about.value[0]) if isinstance(about.value, list) and about.value else ""
        result, held = RObject(None, _by_name(attributes)), state.value
        if form in ("compact_intseq", "compact_realseq"):
            if not (isinstance(held, np.ndarray) and len(held) == 3 and (np.abs(held) < 2**53).all() and held[0] >= 0):
                raise self.damaged("a sequence has no length, start or step")
            self.count_numbers(held[0])
            result.value = held[1] + held[2] * np.arange(int(held[0]))
        elif isinstance(held, list) and held:
            inner = held[0].value
            if form.startswith("wrap_"):
                result.value = inner
            elif form == "deferred_string" and isinstance(inner, np.ndarray):
                self.objects += len(inner)
                self.count_object(0)
                result.value = tuple(f"{number:.15g}" for number in inner)
        return result

    def skip_byte_code(self, depth: int) -> None:
        self.item(depth)
        for _ in range(self.length()):
            if (kind := self.integer()) == _BYTE_CODE:
                self.skip_byte_code(depth + 1)
            else:
                self.skip_code(kind, depth + 1)

    def skip_code(self, kind: int, depth: int) -> None:
        """Read past a constant of byte code. Calls have a layout of their own there."""
        while kind in (_PAIRLIST, _CALL, _SHARED_DEFINITION, *_CODE_WITH_ATTRIBUTES):
            if kind == _SHARED_DEFINITION:
                self.integer()
                kind = self.integer()
            if kind in _CODE_WITH_ATTRIBUTES:
                self.item(depth)
            self.item(depth)
            self.skip_code(self.integer(), depth + 1)
            kind = self.integer()
        if kind == _SHARED_USE:
            self.integer()
        else:
            self.item(depth)


def _text(item: RObject) -> str:
    return item.value[0] if isinstance(item.value, tuple) and item.value else ""


def _by_name(pairlist: RObject) -> dict[str, RObject]:
    names = pairlist.attributes.get("names", RObject()).value
    if isinstance(names, tuple) and isinstance(pairlist.value, list):
        return dict(zip(names, pairlist.value, strict=False))
    return {}
