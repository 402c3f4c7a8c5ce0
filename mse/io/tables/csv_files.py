"""The function that writes all CSV files."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mse.io.atomic import atomic
from mse.io.tables.cells import neutralised


def write_csv(path: Path, header: Sequence[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a table in UTF-8. The file appears whole or not at all.

    Floats read back exactly, None is an empty cell, and text that a spreadsheet would run gets an apostrophe.
    """
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(header))
        file.writelines(map(csv_line, rows))


def csv_line(row: Iterable[object]) -> str:
    return ",".join(map(_cell, row)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return str(value) if value == value else "NaN"
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else neutralised(str(value))
    # Beyond what CSV asks, quotes keep # from starting a comment, and ; from splitting the cell in a French Excel.
    if any(character in text for character in ',";\t|#\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
