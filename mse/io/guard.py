"""The checks that keep a command from replacing a file that it read, or a file of the user's own.

Whatever reads a user's file calls `remember`. A command calls `check_outputs` before its work, so that a refusal costs
no time, and the atomic writer checks the inputs once more.
"""

import errno
import os
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from mse.errors import InputError, Place, Problems, RunError, shown

FORCE = "Choose another place, or add --force to replace it."

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_IN_USE = (5, 32, 33)  # The Windows errors for access denied, a sharing violation and a lock violation.
_MOST_BYTES_SEARCHED = 50_000_000
_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding(earlier: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Protect the files that are read inside the block, and the `earlier` ones. Yield the growing set of them.

    The protection ends with the outermost block, so one call from Python does not restrict the next.
    """
    outer = _inputs.get()
    inputs = {*earlier, *(outer or ())}
    token = _inputs.set(inputs)
    try:
        yield inputs
    finally:
        _inputs.reset(token)
        if outer is not None:
            outer |= inputs


def remember(*paths: Path) -> None:
    """Record files as inputs of the current command."""
    if (inputs := _inputs.get()) is not None:
        inputs.update(path.absolute() for path in paths)


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one existing file or folder, through links, `..` or another case of letters."""
    with suppress(OSError, ValueError):
        first, second = one.stat(), other.stat()
        if first.st_ino and second.st_ino:
            return os.path.samestat(first, second)
        # Some network disks give every file the number 0.
        return os.path.realpath(one).casefold() == os.path.realpath(other).casefold()
    return False


def is_input(path: Path) -> bool:
    inputs = list(_inputs.get() or ())
    if path.suffix.lower() == ".py":  # A plug-in may be, or may import, a module that Python itself read.
        files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
        inputs += [Path(file) for file in files if isinstance(file, str)]
    return os.path.lexists(path) and any(same_file(path, known) for known in inputs)


def check_outputs(
    paths: Iterable[Path], force: bool = True, derived: Callable[[Path], bool] | None = None, cure: str = FORCE
) -> None:
    """Refuse paths that cannot or must not be written. Nothing is changed.

    An input is always refused. Without `force`, so is any other file, unless `derived` knows it as one that mse wrote.
    """
    problems = Problems()
    for given in paths:
        # A folder that is yet to be made may be followed by `..`.
        path = given if os.path.lexists(given) or ".." not in given.parts else Path(os.path.realpath(given))
        if (status := _status(path)) is None:
            continue
        if stat.S_ISDIR(status.st_mode):
            problems.add(Place(path), "is a folder, but a file is to be written there. Choose another place.")
        elif not stat.S_ISREG(status.st_mode):
            problems.add(Place(path), "is not an ordinary file, so it cannot be replaced. Choose another place.")
        elif is_input(path):
            problems.add(Place(path), "is one of the inputs, and an input is never replaced. Choose another place.")
        elif not (force or status.st_size == 0 or (derived and derived(path))):
            problems.add(Place(path), f"is already there, and may hold your own work. {cure}")
    problems.raise_any()


def check_closed(paths: Iterable[Path]) -> None:
    """Refuse files that another program holds open, so that a set of files is never replaced in part."""
    for path in filter(os.path.isfile, paths):
        try:
            # This changes nothing, but Windows refuses it if the file is open, as in Excel.
            path.replace(path)
            if sys.platform == "win32" and not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, "the file is read-only")
        except FileNotFoundError:
            continue
        except OSError as error:
            raise unwritable(path, error) from None


def holds(path: Path, *marks: bytes) -> bool:
    """Whether a file has all these marks in it. It is not recorded as an input."""
    with suppress(OSError), path.open("rb") as file:
        content = file.read(min(_MOST_BYTES_SEARCHED, path.stat().st_size))
        return all(mark in content for mark in marks)
    return False


def is_result(path: Path) -> bool:
    """Whether a file is one of mse's netCDF files."""
    return holds(path, b"\x89HDF", b"format_version")


def unwritable(path: Path, error: OSError) -> RunError:
    if error.errno in _FULL:
        return RunError(
            f"{shown(path)} could not be written: the disk is full, or a quota is reached ({error.strerror}). "
            "Earlier results are whole. Free some space and run the same command again."
        )
    if getattr(error, "winerror", None) in _IN_USE and path.is_file():
        return RunError(
            f"{shown(path)} could not be replaced: it is open in another program, such as Excel, or it is read-only. "
            "Close it and run the same command again."
        )
    return RunError(f"{shown(path)} could not be written: {error.strerror or error}.")


def _status(path: Path) -> os.stat_result | None:
    """Return the status of the file, or None if there is none yet. Refuse a path at which none can be written."""
    if path.suffix == ".nc" and any("\ud800" <= letter <= "\udfff" for letter in str(path.absolute())):
        raise InputError.at(
            path.parent, "this path has bytes that are not UTF-8 text, which netCDF cannot open. Choose another folder."
        )
    try:
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not folder.is_dir():
            raise InputError.at(path.parent, "cannot be a folder, because a file is in the way.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, f"the folder {shown(folder)} is read-only")
        for name in path.absolute().relative_to(folder).parts:  # The system refuses a name that is too long.
            with suppress(FileNotFoundError):
                (folder / name).lstat()
        return path.stat()
    except FileNotFoundError:
        return None
    except (StopIteration, ValueError):
        raise InputError.at(path, "cannot be the path of a file.") from None
    except OSError as error:
        raise unwritable(path, error) from None
