"""A NetCDF file that is being written, with its checksums."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from mse.results.files import checksums, library
from mse.results.files.checksums import ChunkIndex, Chunks
from mse.results.files.contents import Contents


class NewFile:
    def __init__(self, file: Any) -> None:
        self._file = file
        self._chunked: dict[str, tuple[Chunks, dict[ChunkIndex, str]]] = {}

    def write(self, contents: Contents) -> None:
        self._file.set_fill_off()
        self._file.setncatts({name: _attribute(value) for name, value in contents.attributes.items()})
        for name, (axes, values, attributes) in {**contents.coordinates, **contents.variables}.items():
            if name in contents.variables:
                attributes = {**attributes, **contents.labels_of(axes)}
            shape = dict(zip(axes, values.shape, strict=True))
            variable = self._add(name, shape, values.dtype, attributes, name in contents.variables and axes != (name,))
            if values.size:
                variable[...] = values.astype(object) if values.dtype.kind == "U" else values

    def add_chunked(
        self,
        name: str,
        axes: tuple[str, ...],
        chunks: Chunks,
        dtype: np.dtype[Any],
        attributes: Mapping[str, Any],
        compress: bool,
    ) -> None:
        """Add an empty variable, each of whose chunks must then be given to `put`."""
        shape = dict(zip(axes, chunks.shape, strict=True))
        storage = {"chunksizes": chunks.chunk, "compression": "zlib" if compress else None, "complevel": 1}
        self._add(name, shape, dtype, attributes, True, **storage)
        self._chunked[name] = chunks, {}

    def put(self, name: str, index: ChunkIndex, values: NDArray[Any]) -> None:
        variable, (chunks, written) = self._file[name], self._chunked[name]
        if not written:
            variable.set_var_chunk_cache(size=1)  # Whole chunks need no cache.
        values = np.ascontiguousarray(values, variable.dtype)
        variable[chunks.slices(index)] = values
        written[index] = checksums.of_values(values)

    def reserve(self) -> None:
        """Give every chunk its place in the file, by writing its first value."""
        for name, (chunks, _) in self._chunked.items():
            self._file[name].set_var_chunk_cache(size=1)  # Otherwise HDF5 would write the whole chunk.
            self._file[name][tuple(slice(None, None, size) for size in chunks.chunk)] = np.zeros(chunks.counts)

    def finish(self, placed: Mapping[str, tuple[Chunks, str]] | None = None) -> None:
        """Store the checksums. A chunk that was not written gets none that it could pass.

        `placed` has the chunks and the checksums of variables that were written without the library.
        """
        variables = dict(placed or {})
        for name, variable in self._file.variables.items():
            if name in variables:
                continue
            if name in self._chunked:
                chunks, written = self._chunked[name]
                variables[name] = chunks, "".join(written.get(index, "missing ") for index in chunks)
            else:
                variables[name] = Chunks.whole(variable.shape), checksums.of_values(variable[...])
        text = checksums.as_attribute(checksums.of_description(self._file), variables)
        self._file.setncattr(checksums.ATTRIBUTE, text.encode())

    def _add(
        self,
        name: str,
        shape: Mapping[str, int],
        dtype: np.dtype[Any],
        attributes: Mapping[str, Any],
        gaps: bool,
        **storage: Any,
    ) -> Any:
        """Add an empty variable, and any axes that the file lacks. With `gaps`, its fill value is NaN."""
        for axis, length in shape.items():
            if axis not in self._file.dimensions:
                self._file.createDimension(axis, length)
        kind: Any = str if dtype.kind in "OU" else np.int8 if dtype.kind == "b" else dtype
        missing = np.nan if gaps and dtype.kind == "f" else None
        variable = self._file.createVariable(name, kind, tuple(shape), fill_value=missing, **storage)
        variable.set_auto_maskandscale(False)
        variable.setncatts({key: _attribute(value) for key, value in attributes.items()})
        return variable


@contextmanager
def new_file(path: Path) -> Iterator[NewFile]:
    try:
        file = library.create(path)
    except library.LockRefused:
        with _in_another_process(path) as new:
            yield new
    else:
        with file:
            yield NewFile(file)


class _Forwarder:
    """Sends each call of a method to the `NewFile` of another process."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, method: str) -> Callable[..., None]:
        return lambda *arguments: pickle.dump((method, arguments), self._stream)


@contextmanager
def _in_another_process(path: Path) -> Iterator[NewFile]:
    """Write in a new process, whose HDF5 can still be told to take no locks."""
    code = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _serve; _serve(sys.argv[1])"
    process = subprocess.Popen(
        [sys.executable, "-c", code, str(path), *sys.path],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | library.WITHOUT_LOCKS,
    )
    try:
        with suppress(BrokenPipeError):  # The process has failed, and says why below.
            yield cast(NewFile, _Forwarder(process.stdin))
    finally:
        _, said = process.communicate()
    if process.returncode:
        raise RuntimeError(said.decode(errors="replace").strip().rpartition("\n")[2])


def _serve(path: str) -> None:
    with library.create(Path(path)) as file, suppress(EOFError):
        new = NewFile(file)
        while True:
            method, arguments = pickle.load(sys.stdin.buffer)
            getattr(new, method)(*arguments)


def _attribute(value: Any) -> Any:
    # Bytes are stored as characters, which every reader knows, and R has no 64-bit integers.
    if isinstance(value, str):
        return value.encode(errors="backslashreplace")
    return np.int32(value) if isinstance(value, int) and abs(value) < 2**31 else value
