"""The parser of text that is delimited by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, repeat
from pathlib import Path

from mse.errors import InputError, Place, Problem
from mse.io.tables import layout as table_layout
from mse.io.tables.cells import is_calendar_year, is_number, label, meaning
from mse.io.tables.layout import Cells, Row, TableBlock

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
    start = body[0][0] - 1 if body else len(lines)
    notes, warnings = table_layout.find_notes(_last_rows(lines, start, delimiter, path), len(headers), path)
    comments = list(_comments(lines, header_line, delimiter)) if "#" in text else []
    if notes:
        del lines[notes[0][0] - 1 :]
        body = [row for row in body if row[0] <= len(lines)]
    warnings += table_layout.commented_data(comments, body, path)
    while len(headers) > 1 and not headers[-1].strip() and all(len(cells) < len(headers) for _, cells in body):
        headers.pop()
    if _has_row_names(headers, body, lines, delimiter):
        if _may_lack_a_name(headers, body, lines):
            words = (
                f"the header is one name short, so the first column is read as years and the second as {headers[0]}."
            )
            warnings.append(Problem(Place(path, header_line), f"{words} If that is right, start the header with year."))
        headers.insert(0, "")
    table_layout.check_size(path, len(lines) - start, len(headers))
    return table_layout.assemble(
        (header_line, headers), _blocks(lines, start, len(headers), delimiter, path), path, delimiter, warnings
    )


def _find_delimiter(lines: Sequence[str], path: Path) -> str:
    """Find the delimiters that split both header and body, and choose the one that leaves most digits in numbers."""
    text = "\n".join(lines)
    text += " " if "\t" in text else ""  # Between spaces, a tab counts as one.
    for candidates in (_DELIMITERS, (" ",)):
        splits = {}
        for delimiter in filter(text.__contains__, candidates):
            with suppress(InputError):
                rows = _sample(lines, delimiter, path, lenient=True)
                position = table_layout.find_header(rows) if any(len(cells) > 1 for _, cells in rows) else None
                if position is None:
                    continue
                body = [cells for _, cells in rows[position + 1 :]]
                # R's write.table gives a series one name, above its years and its values.
                is_series = delimiter.isspace() and body and len(body[0]) == 2 and is_calendar_year(body[0][0])
                if len(rows[position][1]) < 2 and not is_series:
                    continue
                # A note with a comma, below a table that has none, is not a header.
                is_note = position > 1 and not any(is_number(cell) for cells in body for cell in cells)
                if not is_note and (not body or any(len(cells) > 1 for cells in body)):
                    splits[delimiter] = rows
        if len(splits) == 1:
            return next(iter(splits))
        if splits:
            return max(splits, key=lambda delimiter: _digits_in_numbers(splits[delimiter]))
    return _ONE_COLUMN


def _digits_in_numbers(rows: Iterable[Row]) -> int:
    return sum(map(str.isdigit, "".join(cell for _, cells in rows for cell in cells if is_number(cell))))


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


def _last_rows(lines: Sequence[str], start: int, delimiter: str, path: Path) -> list[Row]:
    """The rows among which notes are looked for. The body begins at `lines[start]`."""
    end = len(lines)
    while end > start and not lines[end - 1].strip(delimiter + " "):
        end -= 1
    try:
        return list(_rows(lines, max(start, end - table_layout.SAMPLE_ROWS), delimiter, path))
    except InputError:  # It is reported when the body is read.
        return []


def _comments(lines: Sequence[str], start: int, delimiter: str) -> Iterator[Row]:
    """The comments from `lines[start]` on, split as if they were rows."""
    for number, line in enumerate(lines[start:], start + 1):
        if "#" in line and table_layout.is_comment(line):
            text = line.lstrip().lstrip("# ")
            mark = line.removesuffix(text)
            text = text.replace("\t", " ").strip() if delimiter == " " else text
            first, *others = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) or [""]
            yield number, [mark + first, *others]


def _has_row_names(headers: Sequence[str], body: Sequence[Row], lines: Sequence[str], delimiter: str) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table leaves it."""
    if not body or any(len(cells) != len(headers) + 1 for _, cells in body) or not any(c[-1].strip() for _, c in body):
        return False
    names = [cells[0].strip() for _, cells in body]
    if len(set(names)) < len(names):
        return False
    if all(lines[line - 1].startswith('"') and not lines[line - 1].endswith('"') for line, _ in body):
        return True
    # Without quotes, the extra cell could as well be half of a number, or a last column without a name.
    are_years, keys = all(map(is_calendar_year, names)), list(map(meaning, headers))
    if "year" in keys and not are_years and all(is_calendar_year(c[keys.index("year") + 1]) for _, c in body):
        return True
    if _are_labels(headers) and (are_years or all(map(is_calendar_year, headers))):
        return True
    if all(_may_hold_split_number(cells, delimiter) for _, cells in body):
        return False
    return "year" not in keys if are_years else names == [str(row + 1) for row in range(len(names))]


def _are_labels(headers: Sequence[str]) -> bool:
    return all(label(name, "age") or label(name, "year") for name in headers)


def _may_hold_split_number(cells: Sequence[str], delimiter: str) -> bool:
    pattern = {",": r",[-+]?[0-9.]+,[0-9]+(,|$)|,[-+]?[0-9]{1,3},[0-9]{3}\.", " ": r" [-+]?[0-9]{1,3} [0-9]{3}\b"}
    return delimiter in pattern and re.search(pattern[delimiter], delimiter.join(cells)) is not None


def _may_lack_a_name(headers: Sequence[str], body: Sequence[Row], lines: Sequence[str]) -> bool:
    """Whether row names that are years could instead belong under the first name of the header."""
    line, cells = body[0]
    return len(headers) > 1 and is_calendar_year(cells[0]) and lines[line - 1][0] != '"' and not _are_labels(headers)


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
