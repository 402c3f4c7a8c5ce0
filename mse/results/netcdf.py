"""Writing and opening flat NetCDF-4 files. HDF5 is not thread-safe, so only the thread that runs a study does this."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.errors import InputError
from mse.io.atomic import atomic, flush
from mse.results.contents import Contents

if TYPE_CHECKING:
    import netCDF4
    import xarray


def write(path: Path, contents: Contents) -> None:
    """Write a file, whole or not at all."""
    with creating(path, contents):
        pass


@contextmanager
def creating(path: Path, contents: Contents) -> Iterator["netCDF4.Dataset"]:
    """Write `contents`, and keep the file open for `add_variable`. The file appears only if the block succeeds."""
    import netCDF4

    with atomic(path) as partial:
        try:
            with netCDF4.Dataset(partial, "w") as file:
                file.set_fill_off()
                file.setncatts({name: _attribute(value) for name, value in contents.attributes.items()})
                for name, (axes, values, attributes) in {**contents.coordinates, **contents.variables}.items():
                    if name in contents.variables:
                        attributes = {**attributes, **labelled_by(contents, axes)}
                    shape = dict(zip(axes, values.shape, strict=True))
                    gaps = name in contents.variables and axes != (name,)
                    variable = add_variable(file, name, shape, values.dtype, attributes, gaps=gaps)
                    if values.size:
                        variable[...] = values.astype(object) if values.dtype.kind == "U" else values
                yield file
        except (RuntimeError, PermissionError) as error:
            # The library does not pass on the cause, such as a full disk. A plain write brings it out.
            with partial.open("ab") as probe:
                probe.write(bytes(2**20))
            flush(partial)
            raise OSError(str(error)) from None
        flush(partial)


def add_variable(
    file: "netCDF4.Dataset",
    name: str,
    shape: Mapping[str, int],
    dtype: np.dtype[Any],
    attributes: Mapping[str, Any],
    gaps: bool = True,
    **storage: Any,
) -> Any:
    """Add an empty variable, and any axes that the file lacks. With `gaps`, its fill value is NaN."""
    for axis, length in shape.items():
        if axis not in file.dimensions:
            file.createDimension(axis, length)
    kind: Any = str if dtype.kind in "OU" else np.int8 if dtype.kind == "b" else dtype
    missing = np.nan if gaps and dtype.kind == "f" else None
    variable = file.createVariable(name, kind, tuple(shape), fill_value=missing, **storage)
    variable.set_auto_maskandscale(False)
    variable.setncatts({key: _attribute(value) for key, value in attributes.items()})
    return variable


def labelled_by(contents: Contents, axes: tuple[str, ...]) -> dict[str, str]:
    """The CF attribute that ties a variable over `axes` to the coordinates that are not axes themselves."""
    names = [n for n, entry in contents.coordinates.items() if entry.axes != (n,) and set(entry.axes) <= set(axes)]
    return {"coordinates": " ".join(names)} if names else {}


@contextmanager
def reading(path: Path) -> Iterator["netCDF4.Dataset"]:
    """An open file whose variables give plain arrays."""
    import netCDF4

    if not path.is_file():
        raise InputError.at(path, "does not exist.")
    with damage_reported(path):
        file = netCDF4.Dataset(path)
    with file:
        file.set_auto_maskandscale(False)
        yield file


def load_kind(path: Path, name: str, kind: str, version: int, command: str) -> "xarray.Dataset":
    """Load a small file that `command` wrote. If `path` is a folder, load the file `name` in it."""
    import xarray

    path = path / name if path.is_dir() else path
    with reading(path) as file:
        found = file.__dict__.get("format_version") if file.__dict__.get("kind") == kind else None
    if not isinstance(found, int | np.integer):
        raise InputError.at(path, f"was not written by {command}.")
    if found > version:
        raise InputError.at(path, f"has format version {found}, and this mse reads up to {version}. Upgrade it.")
    with damage_reported(path):
        return xarray.load_dataset(path, decode_timedelta=False)


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, IndexError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError.at(path, f"cannot be read ({cause}). It may be damaged or cut short.") from None


def _attribute(value: Any) -> Any:
    # Bytes are stored as characters, which every reader knows, and R has no 64-bit integers.
    if isinstance(value, str):
        return value.encode(errors="backslashreplace")
    return np.int32(value) if isinstance(value, int) and abs(value) < 2**31 else value
