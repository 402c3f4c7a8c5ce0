"""Arrays that are written straight into their chunks of a result file, by any process and without the NetCDF library.

A large run first reserves every chunk of `trajectories.nc`. Each block is then written once, into its own chunks, and
its block file says where they are. So after a kill the block can be read again even if HDF5 cannot open the file.
"""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.results.files import checksums
from mse.results.files.checksums import Chunks
from mse.results.layout import Block


class Placed(NamedTuple):
    """Where one block's array of one variable lies in a file. The block file stores these fields."""

    dtype: str
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    offsets: list[int]
    """The first byte of each chunk, in the order of `Chunks`."""
    crc32: list[str]

    @property
    def chunks(self) -> Chunks:
        return Chunks(tuple(self.shape), tuple(self.chunk))

    def write(self, file: BinaryIO, values: NDArray[Any]) -> "Placed":
        """Write the array, and return its place with the checksums filled in."""
        assert values.shape == self.shape and values.dtype == self.dtype
        sums = []
        for index, offset in zip(self.chunks, self.offsets, strict=True):
            part = np.ascontiguousarray(values[self.chunks.slices(index)])
            sums.append(checksums.of_values(part))
            if part.shape != self.chunk:  # HDF5 stores a chunk at the edge in its full size.
                part = np.pad(part, [(0, size - actual) for size, actual in zip(self.chunk, part.shape, strict=True)])
            file.seek(offset)
            file.write(part.data)
        return self._replace(crc32=sums)

    def read(self, file: BinaryIO) -> NDArray[Any]:
        """Read the array. Raise `ValueError` if it is cut short or fails its checksums."""
        values = np.empty(self.shape, self.dtype)
        for index, offset, crc32 in zip(self.chunks, self.offsets, self.crc32, strict=True):
            file.seek(offset)
            stored = np.frombuffer(file.read(math.prod(self.chunk) * values.itemsize), self.dtype).reshape(self.chunk)
            part = values[self.chunks.slices(index)]
            part[...] = stored[tuple(map(slice, part.shape))]
            if checksums.of_values(part) != crc32:
                raise ValueError("a chunk fails its checksum")
        return values


class Placement(NamedTuple):
    """Where all of a block's trajectories lie."""

    file: str
    """The name of a file beside the block file."""
    arrays: Mapping[str, Placed]

    @classmethod
    def from_plain(cls, file: str, arrays: Mapping[str, Any]) -> "Placement":
        return cls(Path(file).name, {name: Placed(*fields) for name, fields in arrays.items()})

    def write(self, folder: Path, trajectories: Mapping[str, NDArray[Any]]) -> "Placement":
        with (folder / self.file).open("rb+") as file:
            written = {name: placed.write(file, trajectories[name]) for name, placed in self.arrays.items()}
            file.flush()
            # Start writing to the disk, and free the memory of the earlier blocks for the next. This is only a hint.
            with suppress(OSError, AttributeError):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return self._replace(arrays=written)

    def read(self, folder: Path) -> dict[str, NDArray[Any]]:
        with (folder / self.file).open("rb") as file:
            return {name: array.read(file) for name, array in self.arrays.items()}


@dataclass(frozen=True)
class ReservedFile:
    """A file in which every chunk has its place. Each variable is over `om`, ... and `replicate`."""

    path: Path
    chunks: Mapping[str, Chunks]
    dtypes: Mapping[str, str]
    offsets: Mapping[str, NDArray[np.int64]]
    """The first byte of each chunk, in an array with the variable's axes."""

    @classmethod
    def locate(cls, path: Path, chunks: Mapping[str, Chunks]) -> "ReservedFile":
        """Read the places of the chunks, which the NetCDF library does not tell."""
        import pyfive

        dtypes, offsets = {}, {}
        with path.open("rb") as stream, pyfive.File(stream) as file:
            for name, chunk in chunks.items():
                variable = file[name]
                corners = (tuple(part.start for part in chunk.slices(index)) for index in chunk)
                places = [variable.id.get_chunk_info_by_coord(corner).byte_offset for corner in corners]
                dtypes[name], offsets[name] = variable.dtype.str, np.reshape(places, chunk.counts)
        return cls(path, chunks, dtypes, offsets)

    def placement(self, block: Block) -> Placement:
        """Return the places for a block, which must hold whole chunks."""
        arrays = {}
        for name, chunks in self.chunks.items():
            stop, width = min(block.stop, chunks.shape[-1]), chunks.chunk[-1]
            if block.start < stop:
                assert block.start % width == 0 and (stop % width == 0 or stop == chunks.shape[-1])
                offsets = self.offsets[name][self._part(name, block)].ravel().tolist()
                shape = (*chunks.shape[1:-1], stop - block.start)
                arrays[name] = Placed(self.dtypes[name], shape, chunks.chunk[1:], offsets, [])
        return Placement(self.path.name, arrays)

    def checksums(self, written: Mapping[Block, Placement]) -> dict[str, tuple[Chunks, str]]:
        """Return each variable's chunks and their checksums. A chunk that no block wrote gets none that could pass."""
        sums = {name: np.full(chunks.counts, "missing ") for name, chunks in self.chunks.items()}
        for block, placement in written.items():
            for name, placed in placement.arrays.items():
                sums[name][self._part(name, block)] = np.reshape(placed.crc32, placed.chunks.counts)
        return {name: (chunks, "".join(sums[name].ravel().tolist())) for name, chunks in self.chunks.items()}

    def _part(self, name: str, block: Block) -> tuple[Any, ...]:
        width = self.chunks[name].chunk[-1]
        return block.om, ..., slice(block.start // width, math.ceil(block.stop / width))
