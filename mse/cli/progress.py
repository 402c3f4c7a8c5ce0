"""A progress bar on a terminal, and plain lines in a batch log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from mse.cli.printing import note, plain
from mse.display.progress import Progress

_LINE_SECONDS = 10.0
"""A log gets a line no more often than this, and no more than one for each percent."""


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    bar = _Bar()
    try:
        yield bar
    finally:
        bar.display.stop()


class _Lines(Progress):
    def note(self, message: str) -> None:
        note(plain(message))

    def start(self, done: int, total: int) -> None:
        self._first = self._done = done
        self._total, self._percent = total, -1
        self._started = self._written = time.monotonic()
        if done:
            self.note(f"Continuing: {100 * done // total}% was done before.")

    def advance(self, work: int) -> None:
        self._done += work
        now, percent = time.monotonic(), 100 * self._done // self._total
        if percent == 100 or (percent > self._percent and now - self._written >= _LINE_SECONDS):
            self._written, self._percent, spent = now, percent, now - self._started
            left = spent * (self._total - self._done) / (self._done - self._first)
            note(f"{percent}% done after {_clock(spent)}" + (f", about {_clock(left)} left" if left else ""))


class _Bar(_Lines):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
        self.display = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def start(self, done: int, total: int) -> None:
        super().start(done, total)
        self._task = self.display.add_task("", total=total, completed=done)
        self.display.start()

    def advance(self, work: int) -> None:
        self.display.advance(self._task, work)


def _clock(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))
