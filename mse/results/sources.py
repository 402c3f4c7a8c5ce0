"""The two sources of a finished run's arrays: memory and a folder. Reading them never runs a plug-in."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.results.files import cf_metadata, netcdf
from mse.results.files.block_files import NamedArrays
from mse.results.files.stored_file import DamagedFile, StoredFile, changed, cure_for, damage_reported
from mse.results.flag_counts import FLAGGED
from mse.results.header import PROVENANCE, Header, NewerFormat
from mse.results.variables import ASSUMPTIONS
from mse.results.writer import METRICS, METRICS_TABLE, SUMMARIES, TRAJECTORIES, summary_axes

if TYPE_CHECKING:
    import xarray


Sliceable = Mapping[str, Any]
"""Arrays over `om`, ... and `replicate`, or the variables of an open file."""


@dataclass(frozen=True)
class Memory:
    header: Header
    trajectories: NamedArrays
    summaries: NamedArrays
    # These two take longer than a small run, so they wait until they are asked for.
    provenance: Callable[[], Mapping[str, str]]
    assumptions: Callable[[], NamedArrays]

    def open_trajectories(self) -> AbstractContextManager[Sliceable]:
        return nullcontext(self.trajectories)

    def open_summaries(self) -> AbstractContextManager[Sliceable]:
        return nullcontext(self.summaries)

    def dataset(self) -> "xarray.Dataset":
        about = self.header.attributes(self.provenance())
        header = self.header
        return cf_metadata.described(header.layout, self.trajectories, header.stored_replicates, about).to_xarray()


@dataclass(frozen=True)
class Files:
    header: Header
    folder: Path

    @contextmanager
    def opened(self, name: str) -> Iterator[StoredFile]:
        path = self.folder / name
        if name == METRICS and not path.exists():
            raise DamagedFile.at(path, f"does not exist. {cure_for(path)}")
        with netcdf.reading(path) as stored:
            if checked_header(stored).text() != self.header.text():
                cure = cure_for(path) if name == METRICS else "If a merge was interrupted, `mse merge` completes it."
                raise InputError.at(
                    path,
                    f"is not from the same run as the other results here, or was replaced after they were opened. "
                    f"{cure}",
                )
            yield stored

    def verify(self, *names: str) -> None:
        """Read these files in full, and test their checksums."""
        for name in names:
            with self.opened(name) as stored:
                stored.verify()

    def fault_of_metrics(self) -> str | None:
        """Say why the metric files must be written again, if they must."""
        try:
            self.verify(METRICS)
        except NewerFormat:
            raise
        except InputError:
            return f"{METRICS} is missing, damaged or edited."
        return None if (self.folder / METRICS_TABLE).exists() else f"{METRICS_TABLE} is missing."

    @contextmanager
    def open_trajectories(self) -> Iterator[Sliceable]:
        with self.opened(TRAJECTORIES) as stored:
            yield {name: _Stored(stored, name) for name in self.header.variables}

    @contextmanager
    def open_summaries(self) -> Iterator[Sliceable]:
        with self.opened(SUMMARIES) as stored:
            yield {name: _Stored(stored, name) for name in stored.variables if f"{name}_row" in stored.file.dimensions}

    def provenance(self) -> Mapping[str, str]:
        with self.opened(TRAJECTORIES) as stored:
            return {name: stored.attributes[name] for name in PROVENANCE if name in stored.attributes}

    def assumptions(self) -> NamedArrays:
        with self.opened(SUMMARIES) as stored:
            return {name: stored.read(name) for name in ASSUMPTIONS if name in stored.variables}

    def dataset(self, name: str = TRAJECTORIES) -> "xarray.Dataset":
        from mse.results.files.lazy_dataset import lazy_dataset

        with self.opened(name) as stored:
            pass
        return lazy_dataset(stored)


def checked_header(stored: StoredFile) -> Header:
    """Return the header of a result file, after comparing the file's axes with it."""
    header = Header.read(stored.attributes, stored.path)
    try:
        check_axes(stored, header)
    except (LookupError, TypeError, ValueError, AttributeError):
        raise changed(stored.path, "its header is not valid") from None
    stored.check_description()
    return header


def header_of(path: Path) -> Header:
    with netcdf.reading(path) as stored:
        return checked_header(stored)


@dataclass(frozen=True)
class _Stored:
    stored: StoredFile
    name: str

    def __getitem__(self, where: Any) -> NDArray[Any]:
        values = self.stored.read(self.name, where)
        return values.view(np.uint8) if "_Unsigned" in self.stored.file[self.name].ncattrs() else values


class Window(Mapping[str, NDArray[Any]]):
    """Some replicates of one model. Each array is read when it is first asked for."""

    def __init__(self, arrays: Sliceable, om: int, replicates: slice) -> None:
        self._arrays, self._where = arrays, (om, ..., replicates)
        self._read: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._read:
            self._read[name] = self._arrays[name][self._where]
        return self._read[name]

    def part(self, name: str, procedures: slice) -> NDArray[Any]:
        """Read an array for only some procedures, and do not keep it."""
        return self._arrays[name][self._where[0], procedures, ..., self._where[-1]]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


def check_axes(stored: StoredFile, header: Header) -> None:
    path, variables = stored.path, stored.file.variables
    expected = _variables(stored, header)
    for name, axes in expected.items():
        if name not in variables:
            raise changed(path, f"it lacks the variable {name}")
        if (dimensions := variables[name].dimensions) != axes:
            raise changed(path, f"{name} is over ({', '.join(dimensions)}), not ({', '.join(axes)})")
    used = {*stored.file.dimensions, *(axis for axes in expected.values() for axis in axes)}
    replicates = header.stored_replicates if path.name == TRAJECTORIES else header.replicates
    for name, (axes, labels, _) in cf_metadata.coordinates(header.layout, used, replicates).items():
        if axes != (name,) and name != "set":  # The name of a factor's coordinate depends on the file.
            continue
        with damage_reported(path):
            dimensions = variables[name][...].tolist() if name in variables else None
        if dimensions != labels.tolist():
            raise changed(path, f"the labels of {name} are not those that its header lists")


def _variables(stored: StoredFile, header: Header) -> dict[str, tuple[str, ...]]:
    """The variables that a file must hold, with their axes."""
    if stored.path.name == TRAJECTORIES:
        return {name: cf_metadata.axes(name) for name in header.variables}
    if stored.path.name == SUMMARIES:
        rows = [axis.removesuffix("_row") for axis in stored.file.dimensions if axis.endswith("_row")]
        if len(rows) <= len(header.metrics):
            raise changed(stored.path, "it lacks a summary that its header lists")
        assumed = {name: cf_metadata.axes(name) for name in ASSUMPTIONS if name in stored.file.variables}
        return assumed | {name: summary_axes(name) for name in (FLAGGED, *rows)}
    return dict.fromkeys(("value", "standard_error", "passed"), ("om", "mp", "metric"))
