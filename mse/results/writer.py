"""Writing the result files."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, RunError, shown
from mse.io.atomic import atomic
from mse.io.guard import check_closed, check_outputs
from mse.io.tables.csv_files import write_csv
from mse.results.files import cf_metadata, netcdf
from mse.results.files.block_files import BlockResult, NamedArrays
from mse.results.files.checksums import Chunks
from mse.results.files.contents import Contents, Entry
from mse.results.files.new_file import NewFile
from mse.results.files.placement import Placement, ReservedFile
from mse.results.files.stored_file import DamagedFile, StoredFile
from mse.results.flag_counts import with_all_flags
from mse.results.header import Header
from mse.results.layout import Block, Layout
from mse.results.variables import VARIABLES

TRAJECTORIES, SUMMARIES, METRICS, METRICS_TABLE = "trajectories.nc", "summaries.nc", "metrics.nc", "metrics.csv"
FILES = (SUMMARIES, METRICS, METRICS_TABLE, TRAJECTORIES)

_CHUNK_REPLICATES = 1024
_SUMMARY_REPLICATES = 32768
"""Summaries are small and are read for all replicates at once, so wider chunks save time."""
_WAITING_BYTES = 4 * 2**20
"""The most of one variable that waits in memory for the next block to complete its chunks."""


class ScoreTable(Protocol):
    """The values of metrics, as this package needs them. Each mapping gives axes, values and attributes by name."""

    def variables(self) -> Mapping[str, Any]: ...
    def coordinates(self) -> Mapping[str, Any]: ...
    def rows(self) -> Iterable[Iterable[object]]: ...


def metrics_contents(layout: Layout, scores: ScoreTable, attributes: Mapping[str, Any]) -> Contents:
    variables = {name: Entry(*entry) for name, entry in scores.variables().items()}
    coordinates = {name: Entry(*entry) for name, entry in scores.coordinates().items()}
    used = [axis for entry in variables.values() for axis in entry.axes]
    return Contents(
        variables, attributes, cf_metadata.coordinates(layout, used, taken=[*variables, *coordinates]) | coordinates
    )


def write_metrics(folder: Path, layout: Layout, scores: ScoreTable, attributes: Mapping[str, Any]) -> None:
    """Write `metrics.nc` and `metrics.csv`. `attributes` are those of the results."""
    paths = folder / METRICS, folder / METRICS_TABLE
    check_outputs(paths)
    check_closed(paths)
    with atomic(folder / METRICS_TABLE) as table:
        write_csv(table, ("om", "mp", "metric", "value", "standard_error", "passed"), scores.rows())
        with atomic(folder / METRICS) as values:
            netcdf.write(values, metrics_contents(layout, scores, attributes))
            (folder / METRICS_TABLE).unlink(missing_ok=True)  # A kill must not leave the old table beside new values.


def has_later_metrics(folder: Path) -> bool:
    """Whether `mse metrics --config` has put its metrics in place of the study's own."""
    with suppress(InputError, RunError), netcdf.reading(folder / METRICS) as stored:
        return "metrics" in stored.attributes
    return False


def write_blocks(
    folder: Path,
    header: Header,
    provenance: Mapping[str, str],
    assumptions: NamedArrays,
    block_results: Iterable[BlockResult],
    with_trajectories: bool = True,
) -> None:
    """Write `trajectories.nc` and `summaries.nc` from blocks in order, then read them back and compare."""
    layout, about = header.layout, header.attributes(provenance)
    assumed = cf_metadata.described(layout, assumptions, 0, about)
    every = cf_metadata.coordinates(layout, ("om", "mp", "replicate"), header.replicates)
    assumed = replace(assumed, coordinates={**assumed.coordinates, **every})
    with ExitStack() as files:
        trajectories = None
        if with_trajectories:
            trajectories = files.enter_context(_trajectories(netcdf.creating, folder / TRAJECTORIES, header, about))
        second = files.enter_context(netcdf.creating(folder / SUMMARIES, assumed))
        summaries = _BlockWriter(second, assumed, header.compress, _SUMMARY_REPLICATES)
        for number, result in enumerate(with_all_flags(result, layout) for result in block_results):
            for name, values in result.summaries.items() if number == 0 else ():
                words = {"long_name": f"{name} of each replicate, from which metrics and warnings are made"}
                if values.dtype == np.uint8:  # CF 1.8 has no unsigned types.
                    values, words = values.view(np.int8), words | {"_Unsigned": "true"}
                summaries.add(name, summary_axes(name), values.shape[:-1], values.dtype, words)
            if trajectories:
                trajectories.put(result.block, result.trajectories)
            summaries.put(result.block, result.summaries)
    for name in (TRAJECTORIES, SUMMARIES) if with_trajectories else (SUMMARIES,):
        with _read_back(folder / name) as stored:
            stored.verify()


def trajectory_chunks(header: Header) -> dict[str, Chunks]:
    """The chunks of each variable of `trajectories.nc`. They do not depend on how the run was divided."""
    layout, sizes = header.layout, (header.models, header.stored_replicates, _CHUNK_REPLICATES)
    return {name: _chunks(*sizes, layout.shape(name), np.dtype(VARIABLES[name].dtype)) for name in header.variables}


def reserve_trajectories(path: Path, header: Header, provenance: Mapping[str, str]) -> ReservedFile:
    """Write all of `trajectories.nc` but its values and checksums."""
    with _trajectories(netcdf.reserving, path, header, header.attributes(provenance)):
        pass
    return ReservedFile.locate(path, trajectory_chunks(header))


def complete_trajectories(file: ReservedFile, written: Mapping[Block, Placement]) -> None:
    """Finish a reserved file, and check that the library finds the first and last chunks where they were put."""
    netcdf.complete(file.path, file.checksums(written))
    with _read_back(file.path) as stored:
        for name, chunks in file.chunks.items():
            for index in ((0,) * len(chunks.counts), tuple(count - 1 for count in chunks.counts)):
                stored.variables[name].read_chunk(stored.file, index)


@contextmanager
def _trajectories(
    opening: Callable[[Path, Contents], AbstractContextManager[NewFile]],
    path: Path,
    header: Header,
    about: Mapping[str, Any],
) -> Iterator["_BlockWriter"]:
    layout = header.layout
    used = [axis for name in header.variables for axis in cf_metadata.axes(name)]
    contents = Contents({}, about, cf_metadata.coordinates(layout, used, header.stored_replicates))
    with opening(path, contents) as file:
        writer = _BlockWriter(file, contents, header.compress, _CHUNK_REPLICATES)
        # All variables are added before any is filled, which keeps HDF5's own records at the start of the file.
        for name in header.variables:
            dtype = np.dtype(VARIABLES[name].dtype)
            writer.add(name, cf_metadata.axes(name), layout.shape(name), dtype, cf_metadata.attributes(name, layout))
        yield writer


@contextmanager
def _read_back(path: Path) -> Iterator[StoredFile]:
    try:
        with netcdf.reading(path) as stored:
            stored.check_description()
            yield stored
    except DamagedFile:
        raise RunError(f"{shown(path)} did not read back as it was written. Nothing was removed.") from None


def _chunks(models: int, replicates: int, widest: int, inner: tuple[int, ...], dtype: np.dtype[Any]) -> Chunks:
    widest = min(widest, max(_WAITING_BYTES // (math.prod(inner) * dtype.itemsize), 1))
    width = math.ceil(replicates / math.ceil(replicates / widest))
    chunk = (1, *(inner if math.prod(inner) * width < 2**18 else (1, *inner[1:])), width)
    return Chunks((models, *inner, replicates), chunk)


def summary_axes(name: str) -> tuple[str, ...]:
    return "om", "mp", f"{name}_row", "replicate"


class _BlockWriter:
    """Fills variables over `om`, ... and `replicate` from blocks, which come in that order, a whole chunk at a time."""

    def __init__(self, file: NewFile, contents: Contents, compress: bool, widest: int) -> None:
        self._file, self._contents, self._compress, self._widest = file, contents, compress, widest
        self._models, self._replicates = (len(contents.coordinates[axis].values) for axis in ("om", "replicate"))
        self._chunks: dict[str, Chunks] = {}
        self._waiting: dict[tuple[str, int, int], list[NDArray[Any]]] = {}

    def add(
        self,
        name: str,
        axes: tuple[str, ...],
        inner: tuple[int, ...],
        dtype: np.dtype[Any],
        attributes: Mapping[str, Any],
    ) -> None:
        """Add a variable whose lengths between `om` and `replicate` are `inner`."""
        if not math.prod(inner):
            return
        chunks = self._chunks[name] = _chunks(self._models, self._replicates, self._widest, inner, dtype)
        attributes = {**attributes, **self._contents.labels_of(axes)}
        self._file.add_chunked(name, axes, chunks, dtype, attributes, self._compress)

    def put(self, block: Block, arrays: NamedArrays) -> None:
        stop = min(block.stop, self._replicates)
        for name in (name for name in self._chunks if name in arrays and block.start < stop):
            chunks, values = self._chunks[name], arrays[name][..., : stop - block.start]
            if values.shape != (*chunks.shape[1:-1], stop - block.start):
                raise RunError(f"{name} does not have the same axes in all blocks. Nothing was removed.")
            width = chunks.chunk[-1]
            for number in range(block.start // width, math.ceil(stop / width)):
                first, last = number * width, min((number + 1) * width, self._replicates)
                parts = self._waiting.setdefault((name, block.om, number), [])
                parts.append(values[..., max(first - block.start, 0) : last - block.start])
                if sum(part.shape[-1] for part in parts) == last - first:
                    self._write(name, block.om, number, self._waiting.pop((name, block.om, number)))

    def _write(self, name: str, om: int, number: int, parts: list[NDArray[Any]]) -> None:
        """Write the chunks of some replicates. Only the axis after `om` may be divided among several."""
        chunks = self._chunks[name]
        for inner in product(*map(range, chunks.counts[1:-1])):
            index = (om, *inner, number)
            where = chunks.slices(index)[1:-1]
            self._file.put(name, index, np.concatenate([part[where] for part in parts], axis=-1)[np.newaxis])
