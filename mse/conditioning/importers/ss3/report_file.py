"""A parser for Stock Synthesis's Report.sso, which has titled sections. Most sections hold one table."""

import gzip
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from mse.conditioning.importers.text_lines import MAX_LINES, TextLine, first_bytes, is_number, read_lines, split_lines
from mse.errors import InputError
from mse.io.text import decode
from mse.numerics.arrays import Array

_MOST_LINES_BEFORE_HEADER = 80
_MAX_BYTES = 300_000_000  # after unzipping
# Earlier versions use other names for some columns.
_RENAMED = {
    "gender": "sex",
    "year": "yr",
    "submorph": "platoon",
    "spawn_bio": "spawnbio",
    "supr_per": "suprper",
    "yr.s": "time",
    "yr.frac": "time",
}


@dataclass(frozen=True)
class Section:
    """A table. Columns are named in lower case, as in version 3.30."""

    title: str
    header: TextLine
    columns: dict[str, int]
    rows: Sequence[TextLine]

    def has(self, name: str) -> bool:
        return name in self.columns

    def texts(self, name: str) -> list[str]:
        return [row.words[self._position(name, row)] for row in self.rows]

    def numbers(self, name: str) -> Array:
        positions = ((row, self._position(name, row)) for row in self.rows)
        return np.array([row.numbers(at, at + 1)[0] for row, at in positions])

    def integers(self, name: str) -> list[int]:
        return [row.integers(1, f"{self.title}'s {name}", self._position(name, row))[0] for row in self.rows]

    def where(self, name: str, *texts: str) -> "Section":
        """The rows that have one of `texts` in a column."""
        return replace(self, rows=[row for row, text in zip(self.rows, self.texts(name), strict=True) if text in texts])

    @property
    def ages(self) -> Array:
        """The headers that are numbers."""
        return self.header.numbers(self._first_age)

    def by_age(self, missing: float = np.nan) -> Array:
        """Return the values [row, age]. A cell without a number takes the value `missing`, and is an error if that is
        NaN.
        """
        values = np.empty((len(self.rows), len(self.header.words) - self._first_age))
        for row, line in zip(values, self.rows, strict=True):
            if len(line.words) != len(self.header.words):
                count = len(self.header.words)
                raise line.fault(f"this row of {self.title} has {len(line.words)} words, but its header has {count}.")
            row[:] = np.nan_to_num(line.numbers(self._first_age), nan=missing)
            if not (row >= 0).all():
                raise line.fault(f"this row of {self.title} has a missing or negative number. Did the fit converge?")
        return values

    @property
    def _first_age(self) -> int:
        return len(list(takewhile(lambda word: not word[0].isdigit(), self.header.words)))

    def _position(self, name: str, row: TextLine) -> int:
        if name not in self.columns:
            raise self.header.fault(f"{self.title} has no column {name}.")
        if self.columns[name] >= len(row.words):
            raise row.fault(f"this row of {self.title} ends before its {name}. Is the file cut short?")
        return self.columns[name]


class Ss3Report:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = _unzipped(path) if first_bytes(path, 2) == b"\x1f\x8b" else read_lines(path)
        version = re.search(r"V(3\.\d\d[\w.]*)", " ".join(line[:200] for line in self.lines[:5]))
        if version is None:
            raise InputError.at(path, "this is not a Report.sso: it does not start with a version of Stock Synthesis.")
        self.version = version[1]
        self.optional_section = cache(self._find_section)
        if float(self.version[:4]) < 3.24:
            raise InputError.at(path, f"this is from Stock Synthesis {self.version}. Only 3.24 and later are read.")

    def after(self, title: str) -> Iterator[TextLine]:
        """Return the non-empty lines from a section's title to the end of the file, if the section exists."""
        pattern = re.compile(rf" ?{title}(?!\S)", re.IGNORECASE)
        start = next((n for n, text in enumerate(self.lines) if pattern.match(text)), len(self.lines))
        return split_lines(self.path, islice(self.lines, start, None), start + 1)

    def has(self, title: str) -> bool:
        return next(self.after(title), None) is not None

    def section(self, title: str, column: str) -> Section:
        """The first table under `title` whose header has `column`."""
        if (section := self.optional_section(title, column)) is None:
            name = title.replace("\\", "")
            advice = "Run the model again with detailed output, which the starter file turns on."
            raise InputError.at(self.path, f"the report has no {name} table. {advice}")
        return section

    def _find_section(self, title: str, column: str) -> Section | None:
        lines = self.after(title)
        for header in islice(lines, _MOST_LINES_BEFORE_HEADER):
            names = [_RENAMED.get(word.lower(), word.lower()) for word in header.words]
            if column in names:
                columns = {name: position for position, name in reversed(list(enumerate(names)))}
                return Section(title.replace("\\", ""), header, columns, list(takewhile(_is_row, lines)))
        return None

    def definition(self, name: str) -> TextLine | None:
        """A line of DEFINITIONS, without the name that starts it."""
        for line in takewhile(lambda line: line.words[0] != "LIKELIHOOD", self.after("DEFINITIONS")):
            if line.words[0].lower().rstrip(":") == name:
                return replace(line, words=line.words[1:])
        return None

    def derived(self, *labels: str) -> float | None:
        """The first of these derived quantities that the report has with a value above 0."""
        wanted = {label.lower() for label in labels}
        for line in islice(self.after("DERIVED_QUANTITIES"), 20_000):
            if line.words[0].lower() in wanted and len(line.words) > 1 and is_number(line.words[1]):
                value = float(line.numbers(1, 2)[0])
                return value if value > 0 else None
        return None

    def parameters(self, label: str, count: int = 2) -> list[float]:
        """Return the values of `count` parameters, from the first whose label starts with `label`, if there is one."""
        rows = self.section("PARAMETERS", "label").rows
        first = next((n for n, row in enumerate(rows) if row.words[1].lower().startswith(label.lower())), len(rows))
        return [row.numbers(2, 3)[0] for row in rows[first : first + count]]


def _unzipped(path: Path) -> list[str]:
    try:
        with gzip.open(path) as file:
            raw = file.read(_MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError.at(path, "this gzip file is damaged or cut short. Copy it again.") from None
    if len(raw) > _MAX_BYTES or raw.count(b"\n") > MAX_LINES:
        raise InputError.at(path, f"unzipped, this passes the limit of {_MAX_BYTES:,} bytes or {MAX_LINES:,} lines.")
    return decode(raw, path).split("\n")


def _is_row(line: TextLine) -> bool:
    """Return whether a line is a table row, which has a number in its first two words.

    A title may also have one, but it is in capitals.
    """
    return len(line.words) > 2 and any(map(is_number, line.words[:2])) and not re.match("[A-Z_]{5}", line.words[0])
