"""Reading one cell as a number or a gap, and a header as the name of a key such as `year` or `age`."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Mark = Literal[".", ","]
MARKS: tuple[Mark, Mark] = (".", ",")

EXACT = "\x1f"
"""Precedes a workbook's numeric cell, whose point is always decimal. `str.strip` removes it."""

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "-", "--", "–", "—", "−"})
_FORMULA = re.compile(r"'*\s*[=+\-@]")
CALENDAR_YEARS = range(1700, 2501)

NOTES = ("note", "remark", "comment", "source")
"""The names of columns that hold notes for readers."""

# English, French and Spanish, without accents.
_SPELLINGS = {
    "year": ("year", "yr", "fishing year", "annee", "annees", "an", "ano", "anos", "anio"),
    "age": ("age", "ages", "edad", "edades"),
    "replicate": ("replicate", "replicat", "replique", "replica"),
    "value": ("value", "valeur", "valor"),
    "note": (*NOTES, "remarque", "commentaire", "nota", "comentario", "fuente"),
}
_MEANINGS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_FISHING_YEAR = re.compile(r"(?:([0-9]{4}) ?[/_–-] ?|x([0-9]{4})[._])([0-9]{2}|[0-9]{4})")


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


class Label(NamedTuple):
    number: int
    is_plus_group: bool = False
    is_fishing_year: bool = False


def meaning(header: str) -> str:
    """The English name of a header that is a key, `value` or `note`. Any other header is only normalised."""
    name = _unaccented(header)
    return "note" if name.removesuffix("s") in _SPELLINGS["note"] else _MEANINGS.get(name, name)


def label(text: str, key: str) -> Label | None:
    """Read `3`, `age3`, `X3`, `a3`, `10+` or `2019/20`. R turns the last two into `X10.` and `X2019.20`."""
    text = _unaccented(text)
    if key == "year" and (match := _FISHING_YEAR.fullmatch(text)):
        first = int(match[1] or match[2])
        if str(first + 1).endswith(match[3]):
            return Label(first, is_fishing_year=True)
    names = "|".join(map(re.escape, _SPELLINGS.get(key, (key,))))
    match = re.fullmatch(
        rf"(?P<prefix>(?:{names}|{key[0]}|x)[ _.]?|(?:{names})-)?(?P<number>[0-9]{{1,9}})(?:\.0+)?"
        r"(?P<plus> ?\+|[ _]?plus|\.)?",
        text,
    )
    if match is None:
        return None
    return Label(int(match["number"]), bool(match["plus"]) and (match["plus"] != "." or bool(match["prefix"])))


def is_calendar_year(text: str) -> bool:
    parsed = label(text, "year")
    return parsed is not None and parsed.number in CALENDAR_YEARS


def _unaccented(text: str) -> str:
    text = folded(text)
    if text.isascii():
        return text
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
