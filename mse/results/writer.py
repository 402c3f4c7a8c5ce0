"""Writing the result files."""

import math
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, RunError, shown
from mse.io.atomic import atomic
from mse.io.csv_files import write_csv
from mse.io.guard import check_closed, check_outputs
from mse.results import cf_metadata, netcdf
from mse.results.block_files import BlockResult, NamedArrays
from mse.results.contents import Contents, Entry
from mse.results.flags import with_all_flags
from mse.results.header import Header
from mse.results.layout import Block, Layout

TRAJECTORIES, SUMMARIES, METRICS, METRICS_TABLE = "trajectories.nc", "summaries.nc", "metrics.nc", "metrics.csv"
FILES = (SUMMARIES, METRICS, METRICS_TABLE, TRAJECTORIES)

_CHUNK_REPLICATES = 1024
_CHUNK_CACHE = 8 * 2**20


class ScoreTable(Protocol):
    """The values of metrics, as this package needs them. Each mapping gives axes, values and attributes by name."""

    def variables(self) -> Mapping[str, Any]: ...
    def coordinates(self) -> Mapping[str, Any]: ...
    def rows(self) -> Iterable[Iterable[object]]: ...


def metrics_contents(layout: Layout, scores: ScoreTable, attributes: Mapping[str, Any]) -> Contents:
    variables = {name: Entry(*entry) for name, entry in scores.variables().items()}
    own = {name: Entry(*entry) for name, entry in scores.coordinates().items()}
    used = [axis for entry in variables.values() for axis in entry.axes]
    return Contents(variables, attributes, cf_metadata.coordinates(layout, used, taken=[*variables, *own]) | own)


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
    with suppress(InputError, RunError), netcdf.reading(folder / METRICS) as file:
        return "metrics" in file.ncattrs()
    return False


def write_blocks(
    folder: Path,
    header: Header,
    provenance: Mapping[str, str],
    assumptions: NamedArrays,
    block_results: Iterable[BlockResult],
) -> None:
    """Write `trajectories.nc` and `summaries.nc` one block at a time, then read both back and compare."""
    layout, about = header.layout, header.attributes(provenance)
    used = [axis for name in header.variables for axis in cf_metadata.axes(name)]
    contents = Contents({}, about, cf_metadata.coordinates(layout, used, header.stored_replicates))
    assumed = cf_metadata.described(layout, assumptions, 0, about)
    every = cf_metadata.coordinates(layout, ("om", "mp", "replicate"), header.replicates)
    assumed = replace(assumed, coordinates={**assumed.coordinates, **every})
    with (
        netcdf.creating(folder / TRAJECTORIES, contents) as first,
        netcdf.creating(folder / SUMMARIES, assumed) as second,
    ):
        trajectories = _BlockWriter(first, contents, header.compress)
        summaries = _BlockWriter(second, assumed, header.compress)
        for block_result in (with_all_flags(result, layout) for result in block_results):
            for name, values in block_result.trajectories.items():
                trajectories.put(
                    name, cf_metadata.axes(name), cf_metadata.attributes(name, layout), block_result.block, values
                )
            for name, values in block_result.summaries.items():
                words = {"long_name": f"{name} of each replicate, from which metrics and warnings are made"}
                if values.dtype == np.uint8:  # CF 1.8 has no unsigned types.
                    values, words = values.view(np.int8), words | {"_Unsigned": "true"}
                summaries.put(name, ("om", "mp", f"{name}_row", "replicate"), words, block_result.block, values)
    trajectories.verify(folder / TRAJECTORIES, header.variables)
    summaries.verify(folder / SUMMARIES, ())


class _BlockWriter:
    """A file whose variables over `om`, ... and `replicate` are filled block by block."""

    def __init__(self, file: Any, contents: Contents, compress: bool) -> None:
        self._file, self._contents, self._compress = file, contents, compress
        self._models, self._replicates = (len(contents.coordinates[axis].values) for axis in ("om", "replicate"))
        self._checksums: dict[str, dict[Block, int]] = {}

    def put(
        self, name: str, axes: tuple[str, ...], attributes: Mapping[str, Any], block: Block, values: NDArray[Any]
    ) -> None:
        values = np.ascontiguousarray(values[..., : max(self._replicates - block.start, 0)])
        if not values.size:
            return
        if name not in self._checksums:
            self._add(name, axes, attributes, values)
        block = replace(block, stop=block.start + values.shape[-1])
        self._file[name][block.om, ..., block.start : block.stop] = values
        self._checksums.setdefault(name, {})[block] = zlib.crc32(values.data)

    def _add(self, name: str, axes: tuple[str, ...], attributes: Mapping[str, Any], values: NDArray[Any]) -> None:
        inner = values.shape[:-1]
        # The chunks under a block's edge stay in the cache until the next block completes them.
        widest = min(_CHUNK_REPLICATES, max(_CHUNK_CACHE // (2 * math.prod(inner) * values.itemsize), 1))
        width = math.ceil(self._replicates / math.ceil(self._replicates / widest))
        chunk = (1, *(inner if math.prod(inner) * width < 2**18 else (1, *inner[1:])), width)
        variable = netcdf.add_variable(
            self._file,
            name,
            dict(zip(axes, (self._models, *inner, self._replicates), strict=True)),
            values.dtype,
            {**attributes, **netcdf.labelled_by(self._contents, axes)},
            chunksizes=chunk,
            compression="zlib" if self._compress else None,
            complevel=1,
        )
        variable.set_var_chunk_cache(size=_CHUNK_CACHE, preemption=1.0)

    def verify(self, path: Path, required: Iterable[str]) -> None:
        """Check that every cell was written once, and reads back as it was written."""
        with netcdf.reading(path) as file, netcdf.damage_reported(path):
            for name in {*required, *self._checksums}:
                blocks = self._checksums.get(name, {})
                if sum(map(len, blocks)) != self._models * self._replicates or not _same(file[name], blocks):
                    raise RunError(f"{name} in {shown(path)} did not read back as it was written. Nothing was removed.")


def _same(variable: Any, checksums: Mapping[Block, int]) -> bool:
    variable.set_var_chunk_cache(size=_CHUNK_CACHE, preemption=1.0)
    return all(
        zlib.crc32(np.ascontiguousarray(variable[block.om, ..., block.start : block.stop]).data) == checksum
        for block, checksum in checksums.items()
    )
