"""Functions that find the header, the body and the notes of a table among the rows of a file."""

import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mse.errors import EmptyTableError, InputError, Place, Problem, listed
from mse.io.tables.cells import is_calendar_year, is_missing, is_number, label, meaning, restored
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
    warnings: tuple[Problem, ...] = ()


def is_comment(start: str) -> bool:
    """Whether a row with this start is a comment. Spreadsheet error values also start with #, but are not comments."""
    return _COMMENT.match(start) is not None


def commented_data(comments: Iterable[Row], body: Sequence[Row], path: Path) -> list[Problem]:
    """Return a warning if any of the comments below a header is shaped like one of the rows in `body`."""
    if not (comments := list(comments)):
        return []
    shapes = {tuple(map(_is_value, cells)) for _, cells in body}
    rows = []
    for line, (first, *others) in comments:
        cells = [first.strip().lstrip("#").strip(), *others]
        # An error value of a spreadsheet in another language, such as #NV, stands where a number was meant.
        starts_with_value = _is_value(cells[0]) or re.fullmatch(r"\s*#[^\s#]+\s*", first) is not None
        values = [starts_with_value, *map(_is_value, others)]
        if any(map(_is_label, filled(cells))) and any(_fits(values, shape) for shape in shapes):
            rows.append((line, ", ".join(filled([first, *others]))))
    if not rows:
        return []
    (line, text), more = rows[0], listed([str(line) for line, _ in rows[1:]], 5) if rows[1:] else ""
    words = f"the row {quoted(text)} looks like data, but starts with #, so it is not read."
    words += f" The same holds on line {more}." if more else ""
    return [Problem(Place(path, line), f"{words} Remove the # or the row, or start the comment with some words.")]


def _is_value(cell: str) -> bool:
    return is_missing(cell) or _is_label(cell.strip())


def _fits(values: Sequence[bool], shape: Sequence[bool]) -> bool:
    """Whether a row has a value wherever another has one. A remark may follow them."""
    return any(shape) and len(values) >= len(shape) and all(map(operator.ge, values, shape))


def filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := cell.strip())]


def find_header(rows: Sequence[Row]) -> int | None:
    """The position in `rows` of the header: the last row of names that has only titles above it."""
    has_numbers = any(is_number(cell) for _, cells in rows for cell in cells)
    header: int | None = None
    for position, (_, cells) in enumerate(rows):
        above = [] if header is None else rows[header][1]
        below = rows[position + 1][1] if position + 1 < len(rows) else []
        if _could_be_header(cells, below) and _is_title(above, cells, has_numbers):
            header = position
        elif _is_data(cells, above) or (position and _is_below_years(cells, rows[position - 1][1])):
            # Without a row of names, the row above the data is the header, as in `age,2011,2014`.
            return position - 1 if len(filled(above)) < 2 and position > 0 else header
    return header


def find_notes(body: Sequence[Row], width: int, path: Path) -> tuple[Sequence[Row], list[Problem]]:
    """Return the notes with which `body` ends, and a warning for each that could be a row of data."""
    end = len(body)
    while end and _could_be_note(body[end - 1][1], width):
        end -= 1
    if not end or width < 2:
        return [], []
    if not _is_label(filled(body[end - 1][1])[0]):
        # Where rows start with text, a note differs from them only by its length or its lack of numbers.
        for position, (_, cells) in enumerate(body[end:], end + 1):
            if not _is_sentence(filled(cells)[0]) or (len(cells) >= width and any(map(is_number, cells))):
                end = position
    doubts = [
        Problem(Place(path, line), f"the row {quoted(', '.join(filled(cells)))} is taken for a note, and is not read.")
        for line, cells in body[end:]
        if any(map(is_number, cells)) and meaning(re.split(r"[\s:]", filled(cells)[0])[0]) != "note"
    ]
    return body[end:], doubts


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


def assemble(
    header: Row, blocks: Iterable[TableBlock], path: Path, delimiter: str, warnings: Sequence[Problem]
) -> Cells:
    """Join the blocks under their header, leaving out empty columns."""
    header_line, headers = header[0], [restored(cell).replace("\n", " ") for cell in header[1]]
    kept = [block for block in blocks if block.lines]
    if not kept:
        raise EmptyTableError.at(Place(path, header_line), "there are no rows below the header.")
    lines = np.concatenate([np.asarray(block.lines, dtype=np.int32) for block in kept])
    named = [
        (name, column)
        for position, name in enumerate(headers)
        if (column := "\n".join(block.columns[position] for block in kept)).strip() or name
    ]
    names, columns = zip(*named, strict=True)
    return Cells(header_line, names, lines, columns, delimiter, tuple(warnings))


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


def _is_label(text: str) -> bool:
    """Whether a cell could start a row of data, as a number, a plus group or a fishing year does."""
    return is_number(text.rstrip(" +")) or is_calendar_year(text) or label(text, "age") is not None


def _could_be_header(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the cells are names, which may include ages or years."""
    texts = filled(cells)
    numbers = [text for text in texts if is_number(text)]
    if any(map(is_missing, texts)) or not all(re.fullmatch(r"[0-9]{1,9}(\.0)?", text) for text in numbers):
        return False
    if not numbers:
        return True
    steps = np.diff([float(text) for text in numbers])
    # R leaves the corner empty, or leaves it out. Its tables of counts skip the ages that were never seen.
    if len(numbers) == len(texts) > 1 and (not cells[0].strip() or len(below) == len(cells) + 1) and min(steps) > 0:
        return True
    is_run = set(np.diff(sorted(map(float, numbers)))) == {1}
    return is_run and (len(texts) >= 3 or not is_number(cells[0]))


def _is_title(above: Sequence[str], cells: Sequence[str], has_numbers: bool) -> bool:
    """Whether the row `above` is a title over `cells`: it is narrower than they are, or it reads as prose."""
    width, texts = len(filled(above)), filled(cells)
    is_narrower = width + (bool(above) and not above[0].strip()) < len(texts)
    if width >= 2 and (is_number(texts[0]) or is_calendar_year(texts[0])):
        return is_narrower and any(map(_is_sentence, above))
    return is_narrower or (has_numbers and any(" " in cell for cell in above) and len(texts) >= min(width, 2))


def _is_data(cells: Sequence[str], header: Sequence[str]) -> bool:
    texts = filled(cells)
    fits_header = len(filled(header)) >= max(2, len(texts) - 1)
    return is_number(texts[0]) or (any(map(is_number, texts)) and (fits_header or is_calendar_year(texts[0])))


def _is_below_years(cells: Sequence[str], previous: Sequence[str]) -> bool:
    return len(cells) == len(previous) and sum(map(is_calendar_year, previous)) > 1 and any(map(is_number, cells))


def _is_sentence(text: str) -> bool:
    return len(text.split()) > 2 or ":" in text or text.startswith(("*", "†"))


def _could_be_note(cells: Sequence[str], width: int) -> bool:
    """Whether a row is prose. Commas may have split it, and may have left a number in a cell of its own."""
    first, *others = filled(cells)
    if _is_label(first) or not re.search(r"[^\W\d]{3}", first):
        return False
    values = sum(is_number(cell) or is_missing(cell) for cell in others)
    is_full = len(cells) >= width and values > 1
    return not values or (_is_sentence(first) and not first[0].isdigit() and not is_full)
