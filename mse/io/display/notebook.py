"""What is done only in a Jupyter notebook: a progress bar, and warnings about finished work."""

import html
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mse.errors import warn_user
from mse.io.display.progress import SILENT, Progress
from mse.io.display.tables import View, as_html, plain

_UPDATE_SECONDS = 0.2


def _shell() -> Any:
    """Return the shell of the notebook's kernel, or None. IPython is never imported for this."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def warn_in_notebook(messages: Callable[[], Iterable[str]]) -> None:
    """Issue the warnings that a command prints after its work. A script reads them from the result."""
    for message in messages() if _shell() else ():
        warn_user(message, UserWarning)


def add_view(kind: type[Any], view_of: Callable[[Any], View | None]) -> None:
    """Show a view above objects of another library's class. Those for which `view_of` gives None are unchanged."""

    def to_html(value: Any) -> str:
        view = view_of(value)
        return ("" if view is None else as_html(view)) + str(value._repr_html_())

    if shell := _shell():
        shell.display_formatter.formatters["text/html"].for_type(kind, to_html)


@contextmanager
def notebook_progress(title: str) -> Iterator[Progress]:
    """Yield a progress bar in a notebook, and otherwise a `Progress` that shows nothing."""
    if not _shell():
        yield SILENT
        return
    bar = _Bar(title)
    try:
        yield bar
    except BaseException:
        bar.end("stopped", bar.share or 0.0)
        raise
    bar.end("done", 1.0)


class _Bar(Progress):
    """It is plain HTML, so it needs no widgets. Until the amount of work is known, it only shows activity."""

    def __init__(self, title: str) -> None:
        self.share: float | None = None
        self._title, self._notes, self._step = title, list[str](), ""
        self._started = self._drawn = time.monotonic()
        self._handle = sys.modules["IPython.display"].display(self._bundle(), raw=True, display_id=True)

    def note(self, message: str) -> None:
        self._notes.append(message)
        self._draw()

    def step(self, words: str) -> None:
        self._step = words
        self._draw()

    def start(self, done: int, total: int) -> None:
        self._done, self._total = done, max(total, 1)
        self.advance(0)

    def advance(self, work: int) -> None:
        self._done += work
        self.share = self._done / self._total
        self._step = f"{100 * self._done // self._total}%"
        if time.monotonic() - self._drawn >= _UPDATE_SECONDS:
            self._draw()

    def end(self, word: str, share: float) -> None:
        self.share = share
        self.step(f"{word} after {time.monotonic() - self._started:.1f} s")

    def _draw(self) -> None:
        self._drawn = time.monotonic()
        self._handle.update(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        lines = [plain(line) for line in (", ".join(filter(None, [self._title, self._step])), *self._notes)]
        value = "" if self.share is None else f' value="{self.share:.3f}"'
        words = "<br>".join(map(html.escape, lines))
        return {"text/plain": "\n".join(lines), "text/html": f"<progress{value}></progress> {words}"}
