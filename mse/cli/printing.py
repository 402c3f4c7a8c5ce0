"""Printing of tables to standard output, and of notes to standard error."""

import math
import shutil
import sys
from collections.abc import Iterable, Sequence

from mse.display.tables import Table
from mse.display.tables import counted as counted
from mse.display.tables import plain as plain
from mse.display.views import Note, View, caution


def show(view: View) -> None:
    """Print a view. A terminal gets tables that fit its width. In a pipe or a log, each row is one line."""
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    for part in view:
        if isinstance(part, Note):
            sys.stdout.flush()
            note(part)
        else:
            print(part.text(room) if isinstance(part, Table) else part)


def print_table(
    header: Sequence[object], rows: Iterable[Iterable[object]], *, title: str | None = None, labels: int = 1
) -> None:
    show([Table(title, header, list(rows), labels)])


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(caution(message))
