"""Standard output and error that a command can always write to, so that a closed pipe does not stop its work."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO


class _Stream:
    """Passes text on to a stream until that fails, and then discards it."""

    def __init__(self, stream: TextIO | None, failures: list[OSError]) -> None:
        self._stream, self._failures = stream or io.StringIO(), failures
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A name must not stop a job whose log is ASCII.

    def write(self, text: str) -> int:
        with self._surviving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._surviving():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failures.append(error)
            # Python flushes the stream again when it exits, and worker processes inherit it.
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def lasting_streams() -> Iterator[list[OSError]]:
    """Replace both streams for the length of the block, and yield the list of their failures."""
    if None in (sys.stdout, sys.stderr):
        # Otherwise a results file could be opened under the number of the closed stream, and be printed into.
        while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(descriptor, True)
        os.close(descriptor)
    failures: list[OSError] = []
    out, err = _Stream(sys.stdout, failures), _Stream(sys.stderr, failures)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            yield failures
        finally:
            out.flush()
