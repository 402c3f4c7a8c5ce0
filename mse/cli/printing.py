"""Printing of tables to standard output, and of notes to standard error. Names are never treated as markup."""

import math
import numbers
import shutil
import sys
import unicodedata
from collections.abc import Iterable, Sequence

_GAP = 2


def print_table(
    header: Sequence[object], rows: Iterable[Iterable[object]], *, title: str | None = None, labels: int = 1
) -> None:
    """Print aligned columns. The first `labels` of them name the row.

    Floats get four significant digits, and None is an empty cell. Nothing is cut short: on a terminal, columns that do
    not fit go on in a further table, with the labels again; in a pipe or a log, each row is one line.
    """
    cells = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(_width(row[column]) for row in cells) for column in range(len(header))]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    if title:
        print(plain(title))
    for number, columns in enumerate(_panels(widths, labels, room)):
        right = {c for c in columns if c >= labels and all(_is_figure(row[c]) for row in cells[1:])}
        lines = [cells[0], ["-" * width for width in widths], *cells[1:]]
        text = ((" " * _GAP).join(_padded(line[c], widths[c], c in right) for c in columns) for line in lines)
        if number > 0:
            print()
        print("\n".join(line.rstrip() for line in text))


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"Warning: {plain(message)}")


def plain(value: object) -> str:
    """A cell as one line of text, with no character that a terminal would act on."""
    if value is None:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        return "NaN" if math.isnan(number) else f"{number:.0f}" if 1e4 <= abs(number) < 1e12 else f"{number:.4g}"
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in str(value))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _panels(widths: list[int], labels: int, room: float) -> list[list[int]]:
    first = list(range(min(labels, len(widths))))
    panels = [first.copy()]
    for column in range(len(first), len(widths)):
        if len(panels[-1]) > len(first) and sum(widths[c] + _GAP for c in panels[-1]) + widths[column] > room:
            panels.append(first.copy())
        panels[-1].append(column)
    return panels


def _is_figure(text: str) -> bool:
    """Whether a cell is empty or one number. A column of these is set flush right."""
    try:
        float(text.replace(",", "").removesuffix("%") or 0)
    except ValueError:
        return False
    return True


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _padded(text: str, width: int, right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if right else text + padding
