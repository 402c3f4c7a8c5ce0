"""Functions that read a file as text and detect its encoding."""

import codecs
import gzip
import io
import re
import stat
import zlib
from contextlib import suppress
from itertools import islice
from pathlib import Path

from mse.errors import InputError, Place, closest
from mse.io.guard import remember

MAX_FILE_BYTES = 200_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL_CHARACTERS = [chr(code) for code in range(32) if chr(code) not in "\t\n\r\f"]


def read_bytes(path: Path) -> bytes:
    """The contents of an ordinary file of a sensible size."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError.at(path, "this is a folder, but a file is needed.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError.at(path, "this is not an ordinary file.")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError.at(
                path, f"the file has {status.st_size / 1e6:,.0f} MB, over the limit of {MAX_FILE_BYTES / 1e6:.0f} MB."
            )
        remember(path)
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        is_number = path.name.replace(",", "", 1).isdigit()
        hint = " If it is a number, write it with a decimal point." if is_number else _similar_file(path)
        raise InputError.at(path, f"there is no such file.{hint}") from None
    except (OSError, ValueError) as error:
        raise InputError.at(path, f"the file cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def unpacked(raw: bytes, path: Path) -> bytes:
    """The contents of a gzipped file. Those of any other file are returned as they are."""
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        with gzip.open(io.BytesIO(raw)) as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError.at(path, "this gzipped file is damaged or cut short. Copy or compress it again.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError.at(path, f"the file unpacks to more than the limit of {MAX_FILE_BYTES / 1e6:.0f} MB.")
    return content


def decode(raw: bytes, path: Path) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if declared := _evident_encoding(raw):
        try:
            text = raw.decode(declared)
        except UnicodeDecodeError:
            raise InputError.at(
                path, f"the file starts as {declared.upper()} text but does not go on so. Save it again as UTF-8."
            ) from None
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
    # Concatenated files each keep their byte order mark, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if positions := [position for character in _CONTROL_CHARACTERS if (position := text.find(character)) >= 0]:
        raise InputError.at(
            Place(path, text.count("\n", 0, min(positions)) + 1),
            f"this is not a text file: it holds the control character {ord(text[min(positions)]):#04x}.",
        )
    return text


def read_text(path: Path) -> str:
    """The text of a file."""
    return decode(read_bytes(path), path)


def quoted(text: str) -> str:
    """Format a user's text for a message: in quotes, on one line, and shortened."""
    return '"' + re.sub(r"\s", " ", text if len(text) <= 40 else text[:37] + "...") + '"'


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 is recognised by the zero byte in each Latin letter.
    even, odd = raw[0:4000:2], raw[1:4000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _similar_file(path: Path) -> str:
    with suppress(OSError):
        if match := closest(path.name, (sibling.name for sibling in islice(path.parent.iterdir(), 2000))):
            return f" Did you mean {match}?"
    return ""
