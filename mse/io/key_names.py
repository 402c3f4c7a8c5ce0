"""The spellings of the key columns, such as `year` and `age`, and of their labels."""

import re
import unicodedata
from typing import NamedTuple

from mse.io.cells import folded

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
    found = label(text, "year")
    return found is not None and found.number in CALENDAR_YEARS


def _unaccented(text: str) -> str:
    text = folded(text)
    if text.isascii():
        return text
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
