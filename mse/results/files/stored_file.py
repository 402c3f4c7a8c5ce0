"""An open NetCDF file, whose values are checked as they are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, shown
from mse.results.files import checksums, library
from mse.results.files.checksums import ChunkIndex, Chunks

_RESTORE = "Restore it from a copy, or repeat the command that wrote it, with --force."


class DamagedFile(InputError):
    """A file is not as it was written."""


def cure_for(path: Path) -> str:
    if path.name == "metrics.nc":
        return f"It is made from the other results in {shown(path.parent)}: `mse metrics` writes it again."
    return _RESTORE


def changed(path: Path, evidence: str) -> InputError:
    return DamagedFile.at(path, f"is damaged, or was edited after mse wrote it: {evidence}. {cure_for(path)}")


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, LookupError, AttributeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        words = f"cannot be read ({cause}). It may be damaged or cut short. {cure_for(path)}"
        raise DamagedFile.at(path, words) from None


def open_checked(path: Path) -> Any:
    """Open a file with the library, unless its start is damaged. Its variables give plain arrays."""
    if not path.is_file():
        raise InputError.at(path, "does not exist.")
    with damage_reported(path):
        if checksums.start_is_damaged(path):
            raise DamagedFile.at(path, f"is damaged or cut short: it fails its checksum. {cure_for(path)}")
        file = library.open_to_read(path)
    file.set_auto_maskandscale(False)
    return file


class StoredFile:
    """Call `check_description` once the format's version is known, and before `read` or `verify`."""

    def __init__(self, path: Path, file: Any) -> None:
        self.path, self.file = path, file
        with damage_reported(path):
            self.attributes = {name: file.getncattr(name) for name in file.ncattrs()}
        self.variables: dict[str, StoredVariable] = {}

    def check_description(self) -> None:
        """Test the checksum of the axes and attributes. The files of mse 0.1.0 have none."""
        stored = None
        with damage_reported(self.path):
            if checksums.ATTRIBUTE in self.attributes:
                stored = checksums.from_attribute(self.attributes[checksums.ATTRIBUTE])
                if stored is None or stored["description"] != checksums.of_description(self.file):
                    raise changed(self.path, "its variables, axes or attributes fail their checksum")
            for name, variable in self.file.variables.items():
                keys = stored["variables"][name] if stored else None
                chunks = Chunks(variable.shape, tuple(keys["chunk"])) if keys else Chunks.whole(variable.shape)
                if keys and variable.chunking() == keys["chunk"]:
                    variable.set_var_chunk_cache(size=1)  # Whole chunks are read faster without a cache.
                self.variables[name] = StoredVariable(self.path, name, chunks, keys["crc32"] if keys else None)

    def read(self, name: str, where: Any = ...) -> NDArray[Any]:
        return self.variables[name].read(self.file, where)

    def verify(self) -> None:
        """Read every value, and test its checksum."""
        for variable in self.variables.values():
            if variable.crc32 is not None:
                for index in variable.chunks:
                    variable.read_chunk(self.file, index)


class StoredVariable:
    def __init__(self, path: Path, name: str, chunks: Chunks, crc32: str | None) -> None:
        self.path, self.name, self.chunks, self.crc32 = path, name, chunks, crc32

    def read(self, file: Any, where: Any) -> NDArray[Any]:
        """Read part of the variable. Each axis has a number, a slice or an array of positions, in rising order."""
        shape = self.chunks.shape
        if self.crc32 is None or 0 in shape:
            with damage_reported(self.path):
                return np.asarray(self._in(file)[where])
        keys = list(where) if isinstance(where, tuple) else [where]
        if skipped := [axis for axis, key in enumerate(keys) if key is ...]:
            keys[skipped[0] : skipped[0] + 1] = [slice(None)] * (len(shape) - len(keys) + 1)
        keys += [slice(None)] * (len(shape) - len(keys))
        wanted = [np.arange(length)[key] for length, key in zip(shape, keys, strict=True)]
        dtype = self._in(file).dtype
        values = np.empty([rows.size for rows in wanted], object if dtype is str else dtype)
        for parts in product(*map(_by_chunk, map(np.atleast_1d, wanted), self.chunks.chunk)):
            chunk = self.read_chunk(file, tuple(number for number, _, _ in parts))
            for axis, (_, within, _) in enumerate(parts):
                key: tuple[Any, ...] = (*[slice(None)] * axis, within)
                chunk = chunk[key]
            target: tuple[Any, ...] = (*(place for _, _, place in parts), ...)
            values[target] = chunk
        return values.reshape([rows.size for rows in wanted if rows.ndim])

    def read_chunk(self, file: Any, index: ChunkIndex) -> NDArray[Any]:
        with damage_reported(self.path):
            values = np.asarray(self._in(file)[self.chunks.slices(index) or ...])
            checksum = checksums.of_values(values)
        start = len(checksum) * self.chunks.position(index)
        if self.crc32 is not None and checksum != self.crc32[start : start + len(checksum)]:
            raise changed(self.path, f"the values of {self.name} fail their checksum")
        return values

    def _in(self, file: Any) -> Any:
        variable = file.variables[self.name]
        if variable.shape != self.chunks.shape:
            raise changed(self.path, f"{self.name} has changed its shape since the file was opened")
        return variable


def _by_chunk(positions: NDArray[Any], size: int) -> list[tuple[int, Any, slice]]:
    """Split positions on an axis. Each part has a chunk's number, the positions in it, and their place among all."""
    if not positions.size:
        return []
    numbers, within = np.divmod(positions, size)
    parts = []
    for start, stop in pairwise([0, *np.flatnonzero(np.diff(numbers)) + 1, len(positions)]):
        some = within[start:stop]
        adjacent = (np.diff(some) == 1).all()
        parts.append((int(numbers[start]), slice(some[0], some[-1] + 1) if adjacent else some, slice(start, stop)))
    return parts
