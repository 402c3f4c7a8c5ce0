"""The checksums of a NetCDF file.

The attribute `checksums` holds a CRC-32 of the file's axes and attributes, and one of each chunk of each variable. They
are of the values, not of the bytes on disk, so they also find what another program has changed. HDF5's own checksums
would not, because it computes them again whenever it writes.

HDF5 can crash or hang on a file whose own records are damaged. So a few bytes after the end of its data hold a CRC-32
of the start of the file, where those records are. Other programs ignore these bytes, and drop them when they write.
"""

import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

ATTRIBUTE = "checksums"

_REWRITTEN = (ATTRIBUTE, "coordinates", "_FillValue")
"""The attributes that are left out. xarray rewrites the last two even in an exact copy."""
_START_BYTES = 8 * 2**20
_MARK = b"mse crc32 "
_ENDING_BYTES = len(_MARK) + 8

ChunkIndex = tuple[int, ...]


@dataclass(frozen=True)
class Chunks:
    """The division of a variable into chunks, each of which has a checksum."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]

    @classmethod
    def whole(cls, shape: Sequence[int]) -> "Chunks":
        return cls(tuple(shape), tuple(max(length, 1) for length in shape))

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(length / size) for length, size in zip(self.shape, self.chunk, strict=True))

    def __iter__(self) -> Iterator[ChunkIndex]:
        return product(*map(range, self.counts))

    def slices(self, index: ChunkIndex) -> tuple[slice, ...]:
        return tuple(
            slice(i * size, min((i + 1) * size, length))
            for i, size, length in zip(index, self.chunk, self.shape, strict=True)
        )

    def position(self, index: ChunkIndex) -> int:
        """The place of a chunk in the order of iteration."""
        position = 0
        for i, count in zip(index, self.counts, strict=True):
            position = position * count + i
        return position


def of_values(values: Any) -> str:
    array = np.asarray(values)
    if array.dtype.kind in "OU":
        return _crc(json.dumps(array.ravel().tolist()).encode())
    return _crc(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel().view(np.uint8).data)


def of_description(file: Any) -> str:
    """The checksum of all that an open file holds besides its values."""

    def attributes(owner: Any) -> dict[str, Any]:
        return {name: np.ravel(owner.getncattr(name)).tolist() for name in owner.ncattrs() if name not in _REWRITTEN}

    variables = {
        name: [variable.dimensions, variable.shape, np.dtype(variable.dtype).str[1:], attributes(variable)]
        for name, variable in file.variables.items()
    }
    return _crc(json.dumps([attributes(file), variables], sort_keys=True, default=repr).encode())


def as_attribute(description: str, variables: Mapping[str, tuple[Chunks, str]]) -> str:
    """`variables` has the chunks of each variable, and their checksums joined in order."""
    values = {name: {"chunk": chunks.chunk, "crc32": joined} for name, (chunks, joined) in variables.items()}
    text = json.dumps({"description": description, "variables": values}, sort_keys=True)
    return f"{_crc(text.encode())} {text}"


def from_attribute(attribute: Any) -> dict[str, Any] | None:
    """Return the keys that `as_attribute` wrote, or None if the attribute fails its own checksum."""
    checksum, _, text = str(attribute).partition(" ")
    return json.loads(text) if text and checksum == _crc(text.encode()) else None


def append_to(path: Path) -> None:
    """Add the checksum of the start of a closed file to its end."""
    with path.open("rb+") as file:
        start = file.read(_START_BYTES)
        file.seek(0, 2)
        file.write(_MARK + _crc(start).encode())


def start_is_damaged(path: Path) -> bool:
    """Whether a file fails the checksum at its end, or is shorter than HDF5 made it."""
    with path.open("rb") as file:
        size = file.seek(0, 2)
        file.seek(max(size - _ENDING_BYTES, 0))
        ending = file.read()
        file.seek(0)
        if ending.startswith(_MARK):
            return ending != _MARK + _crc(file.read(min(_START_BYTES, size - _ENDING_BYTES))).encode()
        superblock = file.read(36)
    # Versions 2 and 3 of HDF5's superblock, with 8-byte addresses, give the end of the data at byte 28.
    if superblock[:10] not in (b"\x89HDF\r\n\x1a\n\x02\x08", b"\x89HDF\r\n\x1a\n\x03\x08"):
        return False
    extra = size - int.from_bytes(superblock[28:], "little")
    return extra != 0 and extra <= _ENDING_BYTES


def _crc(data: bytes | memoryview) -> str:
    return f"{zlib.crc32(data):08x}"
