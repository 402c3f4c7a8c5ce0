"""The parser of text that is delimited by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, repeat
from pathlib import Path

from mse.errors import InputError, Place
from mse.io import table_layout
from mse.io.cells import is_number
from mse.io.table_layout import Cells, Row, TableBlock

MAX_LINE_CHARACTERS = 100_000

_DELIMITERS = ("\t", ";", ",", "|")
_ONE_COLUMN = "\x1f"  # a control character, so never in the text
_BLOCK_LINES = 2_000
_SAMPLE_CHARACTERS = 200_000


def read_delimited(text: str, path: Path) -> Cells:
    table_layout.check_size(path, text.count("\n"), 1)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        place = Place(path, next(n for n, line in enumerate(lines, 1) if len(line) > MAX_LINE_CHARACTERS))
        raise InputError.at(place, f"this line has more than {MAX_LINE_CHARACTERS:,} characters, which is the limit.")
    if declared := re.fullmatch(r'"?sep=([,;\t|])"?[,;\t ]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _find_delimiter(lines, path)

    sample = _sample(lines, delimiter, path)
    position = table_layout.find_header(sample)
    if position is None or (delimiter == _ONE_COLUMN and re.fullmatch(r"[\d\W]*[,;\s][\d\W]*", sample[position][1][0])):
        raise table_layout.no_header(path, sample)
    (header_line, headers), body = sample[position], sample[position + 1 :]
    while len(headers) > 1 and not headers[-1].strip() and all(len(cells) < len(headers) for _, cells in body):
        headers.pop()
    if _has_row_names(headers, body, lines, delimiter):
        headers.insert(0, "")
    start = body[0][0] - 1 if body else len(lines)
    table_layout.check_size(path, len(lines) - start, len(headers))
    return table_layout.assemble(
        (header_line, headers), _blocks(lines, start, len(headers), delimiter, path), path, delimiter
    )


def _find_delimiter(lines: Sequence[str], path: Path) -> str:
    """Find the delimiters that split both header and body, and choose the one that leaves most digits in numbers."""
    for candidates in (_DELIMITERS, (" ",)):
        digits = {}
        for delimiter in candidates:
            with suppress(InputError):
                rows = _sample(lines, delimiter, path, lenient=True)
                position = table_layout.find_header(rows) if any(len(cells) > 1 for _, cells in rows) else None
                if position is None or len(rows[position][1]) < 2:
                    continue
                body = [cells for _, cells in rows[position + 1 :]]
                if not body or any(len(cells) > 1 for cells in body):
                    numbers = (cell for _, cells in rows for cell in cells if is_number(cell))
                    digits[delimiter] = sum(map(str.isdigit, "".join(numbers)))
        if digits:
            return max(digits, key=digits.__getitem__)
    return _ONE_COLUMN


def _sample(lines: Sequence[str], delimiter: str, path: Path, lenient: bool = False) -> list[Row]:
    """Return the first rows. If `lenient`, stop at an error and return the rows before it."""
    rows: list[Row] = []
    characters = 0
    try:
        for row in islice(_rows(lines, 0, delimiter, path), table_layout.SAMPLE_ROWS):
            rows.append(row)
            characters += sum(map(len, row[1])) + len(row[1])
            if characters > _SAMPLE_CHARACTERS and len(rows) > 2:
                break
    except InputError:
        if not lenient:
            raise
    return rows


def _has_row_names(headers: Sequence[str], body: Sequence[Row], lines: Sequence[str], delimiter: str) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table leaves it."""
    if not body or any(len(cells) != len(headers) + 1 for _, cells in body) or not any(c[-1].strip() for _, c in body):
        return False
    names = [cells[0].strip() for _, cells in body]
    if all(lines[line - 1].startswith('"') and not lines[line - 1].endswith('"') for line, _ in body):
        return len(set(names)) == len(names)
    # Between commas or spaces, the extra cell could as well be half of a number.
    return delimiter not in ", " and names == [str(row + 1) for row in range(len(names))]


def _rows(lines: Sequence[str], start: int, delimiter: str, path: Path) -> Iterator[Row]:
    """The rows from `lines[start]` on, without comments and empty rows."""
    first_line = 0  # The line on which the current row starts, or 0 between rows.

    def feed() -> Iterator[str]:
        nonlocal first_line
        for index in range(start, len(lines)):
            line = lines[index]
            if not first_line:
                if not line or ("#" in line and table_layout.is_comment(line)):
                    continue
                first_line = index + 1
            elif line.count(delimiter) >= lines[first_line - 1].count(delimiter) > 0 and is_number(
                line.partition(delimiter)[0]
            ):
                break  # the open quote has swallowed a whole row
            yield (line.replace("\t", " ").strip() if delimiter == " " else line) + "\n"
        if first_line:
            raise csv.Error

    try:
        for cells in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            line, first_line = first_line, 0
            # A spreadsheet puts quotes round a comment that holds the delimiter.
            if "".join(cells).strip() and not (cells[0].startswith("# ") and not table_layout.filled(cells[1:])):
                yield line, cells
    except csv.Error:
        raise InputError.at(Place(path, first_line), 'a quote (") opens on this line and is not closed.') from None


def _blocks(lines: Sequence[str], start: int, width: int, delimiter: str, path: Path) -> Iterable[TableBlock]:
    while start < len(lines):
        block_lines = lines[start : start + _BLOCK_LINES]
        if plain := _plain_block(block_lines, start, width, delimiter):
            yield plain
            start += _BLOCK_LINES
            continue
        rows: list[Row] = []
        stop, start_of_rows, start = start + _BLOCK_LINES, start, len(lines)
        for row in _rows(lines, start_of_rows, delimiter, path):
            if row[0] > stop:
                start = row[0] - 1
                break
            table_layout.check_size(path, 1, len(row[1]))
            rows.append(row)
        yield table_layout.to_block(rows, width, path, delimiter)


def _plain_block(lines: Sequence[str], start: int, width: int, delimiter: str) -> TableBlock | None:
    """Split quickly if all rows are complete and have no quotes or comments. Return None otherwise."""
    text = delimiter.join(lines)
    if delimiter == " " or '"' in text or "#" in text or set(map(str.count, lines, repeat(delimiter))) != {width - 1}:
        return None
    cells = text.split(delimiter)
    if not all(map(str.strip, cells[::width])):
        return None
    return TableBlock(range(start + 1, start + 1 + len(lines)), ["\n".join(cells[n::width]) for n in range(width)])
