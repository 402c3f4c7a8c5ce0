"""Conversion of text columns to numbers. `1,234` is read only if other numbers show what its comma means.

The decimal mark is decided in this order:

1. By other cells of the column: `0,5` or `1,2345` shows a decimal comma, and `1,234.5` or `1,234,567` a decimal point.
2. By the other columns that are read as numbers. Notes and unused columns do not count.
3. By the delimiter: a decimal comma between semicolons, and otherwise a decimal point. This never turns `1,234` or
   `1.234` into a thousand. Outside a comma-separated file, it is not used if the column also has a value such as `987`.

A numeric cell of a workbook is never ambiguous, and says nothing about cells of text.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mse.io.tables.cells import EXACT, MARKS, Mark, is_missing, number

_CHUNK_CHARACTERS = 20_000
_PLAIN_CHARACTERS = b"0123456789eE+-. \n"
# A mark is decimal unless it stands where a thousands separator could. In that case the other mark decides.
_EVIDENCE: dict[Mark, re.Pattern[str]] = {
    mark: re.compile(
        rf"^ *+[+\-−]?(?:[\d{other} '’\u00a0\u2009\u202f]{{4,30}}|0?)[{mark}]\d+(?:[eE][+-]?\d+)? ?%? *$"
        rf"|^ *+[+\-−]?\d{{1,3}}[{mark}](?:\d{{1,2}}|\d{{4,}}|\d+[eE][+-]?\d+) ?%? *$"
        rf"|^ *+[+\-−]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,9}} *$",
        re.MULTILINE,
    )
    for mark, other in (MARKS, MARKS[::-1])
}
_BARE_HUNDREDS = re.compile(r"^ *+[1-9]\d\d *$", re.MULTILINE)
_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class ParsedColumn:
    """A column as numbers. Cells that are missing or unreadable are NaN."""

    values: NDArray[np.float64]  # [row]
    unreadable: NDArray[np.bool_]  # [row]
    mark: Mark | None


def marks_shown(column: str) -> frozenset[Mark]:
    """Return each decimal mark that some cell of `column` (cells joined by line ends) needs in order to be read."""
    if "." not in column and "," not in column:
        return frozenset()
    return frozenset(
        mark
        for mark, other in (MARKS, MARKS[::-1])
        if (mark in column or re.search(rf"[{other}]\d{{3}}[{other}]", column)) and _EVIDENCE[mark].search(column)
    )


def read_numbers(column: str, delimiter: str, table_marks: Callable[[], frozenset[Mark]]) -> ParsedColumn:
    """Read `column` (cells joined by line ends). `table_marks` gives the marks of all the columns that are read."""
    marks = marks_shown(column)
    if not marks and ("." in column or "," in column):
        marks = table_marks()
        if len(marks) != 1:
            marks = _customary_mark(column, delimiter)
    mark = next(iter(marks)) if len(marks) == 1 else None

    rarer_mark = _rarer_mark(column) if len(marks) == 2 else None
    value = lru_cache(10_000)(lambda cell: _value(cell, mark, rarer_mark))
    chunks = []
    # Read in chunks, so that one unusual cell does not force the slow parser on the whole column.
    for chunk in _chunks(column):
        plain = None
        if "," not in chunk and (mark == "." or "." not in chunk):
            plain = _plain_numbers(chunk)
        elif mark == "," and "." not in chunk:
            plain = _plain_numbers(chunk.replace(",", "."))
        chunks.append(np.array([value(cell) for cell in chunk.split("\n")]) if plain is None else plain)
    values = np.concatenate(chunks)
    unreadable = np.isinf(values)
    values[unreadable] = np.nan
    return ParsedColumn(values, unreadable, mark)


def why_unreadable(cell: str) -> str:
    """The end of a sentence about a cell that `read_numbers` could not read."""
    point, comma = (number(cell, mark) for mark in MARKS)
    if point is not None and comma is not None:
        small, large = sorted((point, comma), key=abs)
        return (
            f"which is ambiguous: it could be {small:g} with a decimal mark or {large:g} with a thousands separator. "
            f"Write {large:g}, or add a fourth decimal place"
        )
    if point is None and comma is None:
        return "which is not a number"
    mark, other = MARKS if comma is None else MARKS[::-1]
    return f"which needs a decimal {_NAMES[mark]}, while other cells have a decimal {_NAMES[other]}. Use one of them"


def _customary_mark(column: str, delimiter: str) -> frozenset[Mark]:
    """Return the decimal mark that is usual with the delimiter, for a table whose cells do not show it."""
    mark: Mark = "," if delimiter == ";" else "."
    other = "." if mark == "," else ","
    # 987 beside 1.234 suggests thousands, except between commas, where no locale groups with points.
    doubtful = other in column or (delimiter != "," and _BARE_HUNDREDS.search(column))
    return frozenset() if doubtful else frozenset({mark})


def _plain_numbers(column: str) -> NDArray[np.float64] | None:
    """Parse quickly if all cells are plain numbers, empty or NA. Return None otherwise."""
    if "NA" in column or "\n\n" in f"\n{column}\n":
        column = re.sub(r"^(?:NA)?$", "NaN", column, flags=re.MULTILINE)
    # float() also takes inf, 1_000 and other scripts' digits.
    if column.replace("NaN", "").encode().translate(None, _PLAIN_CHARACTERS):
        return None
    try:
        values = np.array(column.split("\n"), dtype=np.float64)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _chunks(column: str) -> Iterator[str]:
    """Split the column into chunks of whole cells."""
    start = 0
    while (stop := column.find("\n", start + _CHUNK_CHARACTERS)) >= 0:
        yield column[start:stop]
        start = stop + 1
    yield column[start:]


def _rarer_mark(column: str) -> Mark:
    counts = Counter(mark for cell in column.split("\n", 10_000)[:10_000] for mark in marks_shown(cell))
    return "." if counts["."] < counts[","] else ","


def _value(cell: str, mark: Mark | None, rarer_mark: Mark | None) -> float:
    """The cell's number; NaN if it is missing and infinity if it is unreadable."""
    if is_missing(cell):
        return np.nan
    if cell.startswith(EXACT):
        mark, rarer_mark = ".", None
    readings = {sign: number(cell, sign) for sign in ([mark] if mark else MARKS)}
    values = {value for value in readings.values() if value is not None}
    if len(values) != 1 or (rarer_mark and readings["." if rarer_mark == "," else ","] is None):
        return np.inf
    return values.pop()
