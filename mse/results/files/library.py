"""Opening a file with the NetCDF library under any path, and on a disk that has no locks."""

import errno
import mmap
import os
import sys
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import netCDF4

WITHOUT_LOCKS = {"HDF5_USE_FILE_LOCKING": "FALSE"}


class LockRefused(OSError):
    """The disk has no locks, and HDF5 was loaded before it could be told to do without them."""


def open_to_read(path: Path) -> "netCDF4.Dataset":
    try:
        if _is_plain(path.name):
            return _open(path, "r")
    except LockRefused:
        pass
    import netCDF4

    # The library neither names nor locks a file that it is given as memory.
    with path.open("rb") as file:
        return netCDF4.Dataset("memory", memory=mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def create(path: Path) -> "netCDF4.Dataset":
    """Create a file, whose own name must be ASCII. May raise `LockRefused`."""
    path.touch()
    return _open(path, "w")


def open_to_change(path: Path) -> "netCDF4.Dataset":
    """Open a file that `create` has made."""
    return _open(path, "a")


def _open(path: Path, mode: Literal["r", "w", "a"]) -> "netCDF4.Dataset":
    if _has_locks(path):
        return _open_by_name(path, mode)
    # HDF5 reads this once, when it is loaded. No lock is needed, since a file is never changed once it has its name.
    os.environ.update(WITHOUT_LOCKS)
    try:
        return _open_by_name(path, mode)
    except OSError as error:
        raise LockRefused(*error.args) from None


def _open_by_name(path: Path, mode: Literal["r", "w", "a"]) -> "netCDF4.Dataset":
    import netCDF4

    path = path.absolute()
    if _is_plain(str(path)):
        return netCDF4.Dataset(path, mode)
    # On Windows the library reads a path in the ANSI code page (netcdf4-python issue 1482), and elsewhere it takes a
    # backslash for a slash. So it is given only the file's name, from within the folder. That is the last resort,
    # because all threads share the working directory.
    if sys.platform != "win32" and "\\" not in str(path):
        try:
            return netCDF4.Dataset(path, mode)
        except (OSError, UnicodeError):
            pass
    with chdir(path.parent):
        return netCDF4.Dataset(path.name, mode)


def _is_plain(name: str) -> bool:
    return name.isascii() and (sys.platform == "win32" or "\\" not in name)


def _has_locks(path: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        with path.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                fcntl.flock(file, fcntl.LOCK_UN)
            except OSError as error:
                return error.errno in (errno.EAGAIN, errno.EACCES)
    return True
