"""The two sources of a finished run's arrays: memory and a folder. Reading them never runs a plug-in."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.results import cf_metadata, netcdf
from mse.results.block_files import NamedArrays
from mse.results.header import PROVENANCE, Header
from mse.results.variables import ASSUMPTIONS
from mse.results.writer import SUMMARIES, TRAJECTORIES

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
    def opened(self, name: str) -> Iterator[Any]:
        path = self.folder / name
        with netcdf.reading(path) as file:
            if header_of(file, path).text() != self.header.text():
                raise InputError.at(
                    path,
                    "is not from the same run as the other results here, or was replaced after they were opened. "
                    "If a merge was interrupted, `mse merge` completes it.",
                )
            yield file

    @contextmanager
    def open_trajectories(self) -> Iterator[Sliceable]:
        with self.opened(TRAJECTORIES) as file:
            yield {name: _Stored(file, name, self.folder / TRAJECTORIES) for name in self.header.variables}

    @contextmanager
    def open_summaries(self) -> Iterator[Sliceable]:
        with self.opened(SUMMARIES) as file:
            names = [name for name, variable in file.variables.items() if f"{name}_row" in variable.dimensions]
            yield {name: _Stored(file, name, self.folder / SUMMARIES) for name in names}

    def provenance(self) -> Mapping[str, str]:
        with self.opened(TRAJECTORIES) as file:
            return {name: file.getncattr(name) for name in PROVENANCE if name in file.ncattrs()}

    def assumptions(self) -> NamedArrays:
        with self.opened(SUMMARIES) as file, netcdf.damage_reported(self.folder / SUMMARIES):
            return {name: file[name][...] for name in ASSUMPTIONS if name in file.variables}

    def dataset(self, name: str = TRAJECTORIES) -> "xarray.Dataset":
        import xarray

        with self.opened(name), netcdf.damage_reported(self.folder / name):
            return xarray.open_dataset(self.folder / name, engine="netcdf4", decode_times=False, decode_timedelta=False)


def header_of(file: Any, path: Path) -> Header:
    return Header.read(
        {name: file.getncattr(name) for name in ("format_version", "header") if name in file.ncattrs()}, path
    )


@dataclass(frozen=True)
class _Stored:
    file: Any
    name: str
    path: Path

    def __getitem__(self, where: Any) -> NDArray[Any]:
        with netcdf.damage_reported(self.path):
            variable = self.file[self.name]
            values = variable[where]
        return values.view(np.uint8) if "_Unsigned" in variable.ncattrs() else values


class Window(Mapping[str, NDArray[Any]]):
    """Some replicates of one model. Each array is read when it is first asked for."""

    def __init__(self, arrays: Sliceable, om: int, replicates: slice) -> None:
        self._arrays, self._where = arrays, (om, ..., replicates)
        self._read: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._read:
            self._read[name] = self._arrays[name][self._where]
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
