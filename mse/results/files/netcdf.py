"""Writing and opening flat NetCDF-4 files. HDF5 is not thread-safe, so only the thread that runs a study does this."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.errors import InputError
from mse.io.atomic import atomic, flush
from mse.results.files import checksums, library
from mse.results.files.checksums import Chunks
from mse.results.files.contents import Contents
from mse.results.files.new_file import NewFile, new_file
from mse.results.files.stored_file import StoredFile, open_checked

if TYPE_CHECKING:
    import xarray


def write(path: Path, contents: Contents) -> None:
    """Write a file, whole or not at all."""
    with creating(path, contents):
        pass


@contextmanager
def creating(path: Path, contents: Contents) -> Iterator[NewFile]:
    """Write `contents`, and keep the file open for more variables. The file appears only if the block succeeds."""
    with atomic(path) as partial:
        with _with_causes(partial), new_file(partial) as file:
            file.write(contents)
            yield file
            file.finish()
        checksums.append_to(partial)
        flush(partial)


@contextmanager
def reserving(path: Path, contents: Contents) -> Iterator[NewFile]:
    """Write `contents`, and reserve the chunks of the variables that are then added. `complete` finishes the file."""
    with _with_causes(path), library.create(path) as dataset:
        file = NewFile(dataset)
        file.write(contents)
        yield file
        file.reserve()


def complete(path: Path, placed: Mapping[str, tuple[Chunks, str]]) -> None:
    """Store the checksums of a reserved file whose chunks have been written."""
    with _with_causes(path), library.open_to_change(path) as dataset:
        dataset.set_auto_maskandscale(False)
        NewFile(dataset).finish(placed)
    checksums.append_to(path)


@contextmanager
def _with_causes(path: Path) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, PermissionError) as error:
        # The library does not pass on the cause, such as a full disk. A plain write brings it out.
        with path.open("ab") as probe:
            probe.write(bytes(2**20))
        flush(path)
        raise OSError(str(error)) from None


@contextmanager
def reading(path: Path) -> Iterator[StoredFile]:
    with open_checked(path) as file:
        yield StoredFile(path, file)


def load(stored: StoredFile) -> "xarray.Dataset":
    """Read a whole file into memory, and test its checksums."""
    from mse.results.files.lazy_dataset import lazy_dataset

    with lazy_dataset(stored) as dataset:
        return dataset.load()


def load_kind(path: Path, name: str, kind: str, version: int, command: str) -> "xarray.Dataset":
    """Load a small file that `command` wrote. If `path` is a folder, load the file `name` in it."""
    path = path / name if path.is_dir() else path
    with reading(path) as stored:
        written = stored.attributes.get("format_version") if stored.attributes.get("kind") == kind else None
        if not isinstance(written, int | np.integer):
            raise InputError.at(path, f"was not written by {command}.")
        if written > version:
            raise InputError.at(path, f"has format version {written}, and this mse reads up to {version}. Upgrade it.")
        stored.check_description()
    return load(stored)
