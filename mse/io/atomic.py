"""Atomic writes, which all output uses: a file appears complete or not at all."""

import errno
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.errors import InputError, RunError, shown

PARTIAL = ".partial"
"""How the name of a file ends while it is being written."""

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path. It replaces `path` if the block succeeds, and is removed if it fails."""
    partial = path.with_name(f".{path.name[:60]}.{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, with the same line ends on every system."""
    with atomic(path) as partial:
        partial.write_bytes(text.encode())


def make_folder(path: Path) -> None:
    """Make a folder for output, if it is not there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError.at(path, "cannot be a folder, because a file is in the way.") from None
    except OSError as error:
        raise unwritable(path, error) from None


def file_name(name: str) -> str:
    """Turn a user's text into a safe file name, which cannot point to another folder."""
    safe = re.sub(r"^[.-]|\.$|[^\w.+ -]", "_", name.strip()).encode()[:120].decode(errors="ignore").strip()
    reserved = re.match(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\.|$)", safe, re.IGNORECASE)  # On Windows.
    return f"_{safe}" if reserved or not safe else safe


def flush(path: Path) -> None:
    """Wait until a file is on the disk. A network disk may say only now that it is full."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def unwritable(path: Path, error: OSError) -> RunError:
    if error.errno in _FULL:
        return RunError(
            f"{shown(path)} could not be written: the disk is full, or a quota is reached ({error.strerror}). "
            "Earlier results are whole. Free some space and run the same command again."
        )
    return RunError(f"{shown(path)} could not be written: {error.strerror or error}.")
