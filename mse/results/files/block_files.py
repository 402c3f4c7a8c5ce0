"""Finished blocks, and the archives in which they wait to be merged."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.io.atomic import atomic
from mse.results.files.placement import Placement
from mse.results.layout import Block

NamedArrays = Mapping[str, NDArray[Any]]

PLACED = "placed"
"""The key under which a block file holds a `Placement`."""
_LISTED = "checksum_in_comment"
"""The key by which an archive says that its comment is `_checksum`. Those of mse 0.1.0 have neither."""


@dataclass(frozen=True)
class BlockResult:
    """The results that are kept of a block. The last axis of every array is `replicate`, from the block's first."""

    block: Block
    trajectories: NamedArrays
    """The stored variables. They are shorter, or absent, if the block goes beyond the replicates that are stored."""
    summaries: NamedArrays
    """What the metrics and the warnings need, each [mp, row, replicate]."""


class Damaged(Exception):
    """An archive is cut short or edited, or fails its checksums."""


def write_archive(path: Path, about: Mapping[str, Any], groups: Mapping[str, NamedArrays]) -> None:
    """Write arrays to a zip file. Unlike NetCDF, it has checksums and is quick to start."""
    with atomic(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr("about.json", json.dumps({**about, _LISTED: True}))
        for group, arrays in groups.items():
            for name, values in arrays.items():
                with archive.open(f"{group}/{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.ascontiguousarray(values), allow_pickle=False)
        archive.comment = _checksum(archive)


def read_about(path: Path, verify: bool = False) -> dict[str, Any]:
    """Read an archive's metadata. With `verify`, read the whole archive and test its checksums."""
    with _opened(path) as archive:
        if verify and archive.testzip():
            raise Damaged(path)
        about = {key: value for key, value in _about(archive).items() if key != _LISTED}
        if verify and (placement := placement_in(about)):
            placement.read(path.parent)
        return about


def placement_in(about: Mapping[str, Any]) -> Placement | None:
    """Where a block's trajectories are, if they are not in its own file."""
    return Placement.from_plain(*about[PLACED]) if PLACED in about else None


def read_trajectories(path: Path) -> NamedArrays:
    with _opened(path) as archive:
        if placement := placement_in(_about(archive)):
            return placement.read(path.parent)
    return read_arrays(path, "trajectories")


def read_arrays(path: Path, group: str) -> NamedArrays:
    arrays = {}
    with _opened(path) as archive:
        for name in archive.namelist():
            if name.startswith(f"{group}/"):
                with archive.open(name) as member:
                    values = np.lib.format.read_array(member, allow_pickle=False)
                    # The checksum is tested only at the end of the member.
                    if member.read():
                        raise Damaged(path)
                arrays[name.removeprefix(f"{group}/").removesuffix(".npy")] = values
    return arrays


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if (archive.comment or _LISTED in _about(archive)) and archive.comment != _checksum(archive):
                    raise Damaged(path)
                yield archive
        except MemoryError:
            raise
        except Exception:  # A changed byte can make zipfile or NumPy raise nearly anything.
            raise Damaged(path) from None


def _about(archive: zipfile.ZipFile) -> dict[str, Any]:
    return dict(json.loads(archive.read("about.json")))


def _checksum(archive: zipfile.ZipFile) -> bytes:
    """A checksum of the members' names and checksums, which finds a member that was lost, renamed or replaced."""
    return b"%08x" % zlib.crc32(json.dumps([(member.filename, member.CRC) for member in archive.infolist()]).encode())
