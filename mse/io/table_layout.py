"""Functions that find the header, the body and the row names of a table among the rows of a file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, Place
from mse.io.cells import is_missing, is_number, restored
from mse.io.text import quoted

MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
SAMPLE_ROWS = 100  # The header is looked for in this many rows.

Row = tuple[int, list[str]]  # a line number, and the cells that start on it

_COMMENT = re.compile(r"\s*#(?!N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!|#+\s*(?:[,;\t]|$))")


@dataclass(frozen=True)
class TableBlock:
    """Consecutive rows of a table's body, turned into columns."""

    lines: Sequence[int]
    columns: list[str]  # each column's cells, joined by line ends


@dataclass(frozen=True)
class Cells:
    """The text of a table. A column is one string, which takes a fraction of the memory of a string per cell."""

    header_line: int
    headers: tuple[str, ...]
    lines: NDArray[np.int32]  # [row]
    columns: tuple[str, ...]
    delimiter: str


def is_comment(start: str) -> bool:
    """Whether a row with this start is a comment. Spreadsheet error values also start with #, but are not comments."""
    return _COMMENT.match(start) is not None


def filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip())]


def find_header(rows: Sequence[Row]) -> int | None:
    """The position in `rows` of the header, which titles may precede."""
    has_numbers = any(is_number(cell) for _, cells in rows for cell in cells)
    header: int | None = None
    for position, (_, cells) in enumerate(rows):
        texts = filled(cells)
        above = [] if header is None else rows[header][1]
        width = len(filled(above))
        if _could_be_header(texts, has_corner=not cells[0].strip()):
            # A title is narrower than the header, or reads as prose. Bare numbers displace only what is
            # surely a title: one cell, or a narrower row with a phrase in it.
            is_title = width < 2 or (len(texts) > width and any(len(cell.split()) > 2 for cell in above))
            is_prose = has_numbers and any(" " in cell for cell in above) and len(texts) >= min(width, 2)
            is_wider = len(texts) > width + (bool(above) and not above[0].strip())
            if (is_wider or is_prose) and (is_title or not is_number(texts[0])):
                header = position
                continue
        if is_number(texts[0]) or (width >= max(2, len(texts) - 1) and any(map(is_number, texts))):
            # Age headers with gaps, or a single one, are known only by standing above the data.
            if width < 2 and position > (0 if header is None else header + 1):
                return position - 1
            return header
    return header


def to_block(rows: Sequence[Row], width: int, path: Path, delimiter: str) -> TableBlock:
    """Turn rows into columns. A row of the wrong length is an error, since its cells may have shifted."""
    for line, cells in rows:
        if len(cells) == width:
            continue
        if filled(cells[width:]) or (1 < len(cells) < width):
            hint = "Is a cell left out, or the file cut short? Write NA for a missing value."
            if len(cells) > width:
                hint = "Give every column a name."
                if delimiter == ",":
                    hint = "A decimal comma or a thousands separator needs quotes round its number."
            raise InputError.at(
                Place(path, line), f"this row has {len(cells)} cells, but the header has {width}. {hint}"
            )
        cells[:] = (cells + [""] * width)[:width]
    columns = []
    for column in zip(*(cells for _, cells in rows), strict=True):
        joined = "\n".join(column)
        if joined.count("\n") >= len(rows):
            joined = "\n".join(cell.replace("\n", " ") for cell in column)
        columns.append(joined)
    return TableBlock([line for line, _ in rows], columns)


def assemble(header: Row, blocks: Iterable[TableBlock], path: Path, delimiter: str) -> Cells:
    """Join the blocks under their header, leaving out empty columns and any notes below the table."""
    header_line, headers = header[0], [restored(cell).replace("\n", " ") for cell in header[1]]
    kept = [block for block in blocks if block.lines]
    if not kept:
        raise InputError.at(Place(path, header_line), "there are no rows below the header.")
    lines = np.concatenate([np.asarray(block.lines, dtype=np.int32) for block in kept])
    named = [
        (name, column)
        for position, name in enumerate(headers)
        if (column := "\n".join(block.columns[position] for block in kept)).strip() or name
    ]
    columns = [column for _, column in named]
    if notes := _count_footnotes(columns):
        lines, columns = lines[:-notes], [column.rsplit("\n", notes)[0] for column in columns]
    return Cells(header_line, tuple(name for name, _ in named), lines, tuple(columns), delimiter)


def check_size(path: Path, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError.at(path, f"the table has more than {limit:,} {what}, which is the limit.")


def no_header(path: Path, rows: Sequence[Row]) -> InputError:
    if not rows:
        return InputError.at(path, "there is no table here: the file is empty, or holds only comments.")
    line, cells = rows[0]
    return InputError.at(
        Place(path, line),
        f"a table starts with a header that names its columns, but here is {quoted(', '.join(cells))}.",
    )


def _could_be_header(texts: Sequence[str], has_corner: bool) -> bool:
    """Whether the cells are names, which may include consecutive labels such as 1, 2, 3.

    `has_corner` says that the first cell of the row is empty.
    """
    if any(map(is_missing, texts)):
        return False
    numbers = [text for text in texts if is_number(text)]
    if not numbers:
        return True
    if not all(re.fullmatch(r"[0-9]{1,9}(\.0)?", text) for text in numbers):
        return False
    labels = sorted(float(text) for text in numbers)
    is_run = all(label == labels[0] + step for step, label in enumerate(labels))
    return is_run and len(labels) >= 2 and (len(texts) + has_corner >= 3 or not is_number(texts[0]))


def _count_footnotes(columns: Sequence[str]) -> int:
    """Count the final rows that hold only a sentence, below a column of numbers."""
    if len(columns) < 2:
        return 0
    tails = [column.rsplit("\n", SAMPLE_ROWS)[-SAMPLE_ROWS:] for column in columns]
    for count, (first, *others) in enumerate(reversed(list(zip(*tails, strict=True)))):
        if filled(others) or not re.search(r"[^\W\d]{3}", first):
            return count if is_number(first.rstrip(" +")) else 0
    return 0
