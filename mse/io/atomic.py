"""Atomic writes, which all output uses: a file appears complete or not at all."""

import filecmp
import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.errors import InputError
from mse.io.guard import check_outputs, is_input
from mse.io.guard import unwritable as unwritable

PARTIAL = ".partial"
"""How the name of a file ends while it is being written."""

_PARTIAL_NAME = re.compile(rf"\.(.+)\.[0-9a-f]{{12}}{re.escape(PARTIAL)}", re.DOTALL)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path. It replaces `path` if the block succeeds, and is removed if it fails.

    An input of the command is never replaced. What a killed write of the same file left behind is removed.
    """
    if _PARTIAL_NAME.fullmatch(path.name):  # An outer block will move it into place.
        yield path
        return
    name = _short_name(path)
    partial = path.parent / f".{name}.{uuid.uuid4().hex[:12]}{PARTIAL}"
    try:
        yield partial
        if not (is_input(path) and filecmp.cmp(partial, path, shallow=False)):
            check_outputs([path])
            partial.replace(path)
    except OSError as error:
        # Another process that wrote the same file just now may have taken this one's for a leftover.
        if not (isinstance(error, FileNotFoundError) and error.filename == str(partial) and path.is_file()):
            raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()
    with suppress(OSError):
        for other in path.parent.glob(f".*{PARTIAL}"):
            if (match := _PARTIAL_NAME.fullmatch(other.name)) and match[1] == name:
                other.unlink(missing_ok=True)


def _short_name(path: Path) -> str:
    """A name that leaves room for the rest of a temporary name, and differs from that of any other file."""
    encoded = os.fsencode(path.name)
    return path.name if len(encoded) <= 60 else hashlib.sha256(encoded).hexdigest()[:40]


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, with the same line ends on every system."""
    with atomic(path) as partial:
        partial.write_bytes(text.encode(errors="backslashreplace"))  # The text may quote an undecodable path.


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
