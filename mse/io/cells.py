"""Functions that read one cell as a number (with a decimal point or comma), a missing value or text."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal

Mark = Literal[".", ","]
MARKS: tuple[Mark, Mark] = (".", ",")

EXACT = "\x1f"
"""Precedes a workbook's numeric cell, whose point is always decimal. `str.strip` removes it."""

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "-", "--", "–", "—", "−"})
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’\u00a0\u2009\u202f])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(
        rf"(?P<digits>[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?)"
        r"(?P<percent>[ \u00a0\u202f]?%)?",
        re.ASCII,
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def number(cell: str, mark: Mark) -> float | None:
    """The finite number that `cell` spells if `mark` is the decimal mark, or None."""
    match = _NUMBER[mark].fullmatch(cell.strip().replace("−", "-")) if len(cell) < 400 else None
    if match is None:
        return None
    digits = match["digits"].replace(match["gap"], "") if match["gap"] else match["digits"]
    value = float(digits.replace(",", ".")) / (100 if match["percent"] else 1)
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return any(number(cell, mark) is not None for mark in MARKS)


def neutralised(text: str) -> str:
    """Put an apostrophe before `text` if a spreadsheet would run it as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def restored(cell: str) -> str:
    """The trimmed text of a cell, with `neutralised` undone."""
    text = cell.strip()
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


@lru_cache(4096)
def folded(name: str) -> str:
    """Normalise a name for lookups, which ignore letter case, stray spaces and the encoding of accents."""
    return unicodedata.normalize("NFC", " ".join(name.split()).casefold())
