"""File locks that the operating system releases when the process that holds them dies, on any node.

The locks prevent repeated work, but no result depends on them: every file is written atomically, and a merge checks
its inputs. So if a shared disk has no locks, the run continues without them. (On such a disk, the filelock package
would leave a marker file behind after a job is killed.)
"""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.io.atomic import make_folder, unwritable

_POLL_SECONDS = 0.1
_BUSY = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def locked(path: Path, waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold a lock, and first call `waiting` if another process has it.

    Afterwards, remove the lock file, and its folder if that is empty.
    """
    descriptor = _attempt(path)
    if descriptor is None:
        waiting()
    while descriptor is None:
        time.sleep(_POLL_SECONDS)
        descriptor = _attempt(path)
    try:
        yield
    finally:
        if sys.platform == "win32":  # Windows cannot remove an open file.
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)
        with suppress(OSError):
            path.parent.rmdir()


def _attempt(path: Path) -> int | None:
    try:
        with suppress(FileExistsError):
            path.parent.mkdir()
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except (FileNotFoundError, NotADirectoryError):  # The last holder may just have removed the folder.
        make_folder(path.parent)
        return _attempt(path)
    except OSError as error:
        raise unwritable(path, error) from None
    with suppress(FileNotFoundError):
        # The last holder may have removed the file between the opening and the locking.
        if _lock(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _BUSY
    return True
