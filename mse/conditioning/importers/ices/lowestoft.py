"""A reader for the Lowestoft (VPA) input files of ICES assessments.

Each file holds one quantity by year and age, or a set of surveys.
"""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mse.conditioning.importers.text_lines import TextLine, read_lines, span, split_lines
from mse.errors import InputError, Place
from mse.numerics.arrays import Array

# For each format code: whether values vary by year, and whether they vary by age.
_FORMATS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}


@dataclass(frozen=True)
class LowestoftTable:
    path: Path
    years: range
    ages: range
    values: Array  # [year, age], NaN where missing
    lines: list[int]  # [year]
    notes: tuple[str, ...] = ()

    def taken(self, years: range, ages: range) -> Array:
        """The values [year, age], with NaN where the file has none."""
        rows, columns = np.array(years) - self.years[0], np.array(ages) - self.ages[0]
        padded = np.pad(self.values, ((0, 1), (0, 1)), constant_values=np.nan)
        rows = np.where(np.isin(years, self.years), rows, -1)
        columns = np.where(np.isin(ages, self.ages), columns, -1)
        return padded[np.ix_(rows, columns)]


@dataclass(frozen=True)
class LowestoftIndex:
    name: str
    years: range
    ages: range | None  # None for an index of SSB, which has the age -1
    timing: float
    values: Array  # [year, age], per unit of effort, NaN where missing or negative
    notes: tuple[str, ...] = ()


def content_code(path: Path) -> int | None:
    """The number on the second line that says what a file holds: 1 for landings, ..., and above 100 for surveys."""
    try:
        lines = list(islice(_lines(path), 2))
        if len(lines[0].words) == 1:
            code = lines[0].integers(1, "")[0]
            return code if code > 100 else None
        lines[1].integers(2, "")
        return lines[0].integers(2, "")[1]
    except (InputError, IndexError):
        return None


def read_quantity(path: Path) -> LowestoftTable:
    # The second line, which says what the file holds, is often wrong or left as text.
    lines = list(split_lines(path, read_lines(path)[2:], 3))
    if len(lines) < 4:
        raise InputError.at(
            path, "a Lowestoft file has a title, a code, the years, the ages, a format and then numbers."
        )
    years, ages = _span(lines[0], "years"), _span(lines[1], "ages")
    (code,), rows = lines[2].integers(1, "the format code"), lines[3:]
    if code not in _FORMATS:
        raise lines[2].fault(f"the format code is {code}, but only 1, 2, 3 and 5 are read.")
    by_year, by_age = _FORMATS[code]
    height, width = len(years) if by_year else 1, len(ages) if by_age else 1
    if len(rows) != height:
        raise lines[0].fault(
            f"{years[0]}-{years[-1]} in format {code} needs {height} rows of numbers, but there are {len(rows)}."
        )
    values, notes = _columns(rows, width, years, path.name)
    if len(rows) > 2 and np.array_equal(values[:, 0], years):
        raise rows[0].fault(f"each row starts with its year, and then has {width - 1} numbers, but {width} are needed.")
    if width > 3 and np.array_equal(values[0], ages) and (values[1:] % 1 > 0).any():
        raise rows[0].fault("this row holds the ages, so a year is missing. A Lowestoft table has no header.")
    numbers = [row.number for row in rows] * (len(years) // height)
    return LowestoftTable(path, years, ages, np.broadcast_to(values, (len(years), len(ages))), numbers, notes)


def read_indices(path: Path) -> list[LowestoftIndex]:
    lines, indices = list(split_lines(path, read_lines(path)[2:], 3)), []
    while lines:
        if len(lines) < 5:
            raise lines[0].fault("a survey has a name, its years, its timing, its ages and then a row for each year.")
        years = _span(lines[1], "years")
        timing = lines[2].numbers(2, 4)
        if len(timing) < 2 or not 0 <= timing[0] <= timing[1] <= 1:
            raise lines[2].fault("two codes should be here, and then the survey's start and end, from 0 to 1.")
        ages = None if lines[3].integers(1, "the first age")[0] < 0 else _span(lines[3], "ages")
        rows = lines[4 : 4 + len(years)]
        if len(rows) < len(years):
            raise lines[1].fault(f"these years need {len(years)} rows of numbers, but there are {len(rows)}.")
        name = " ".join(lines[0].words)
        values, notes = _columns(rows, 1 + len(ages or "1"), years, f"the index {name}")
        if len(rows) > 2 and np.array_equal(values[:, 0], years):
            if np.ptp(values[:, 1]) == 0:
                raise rows[0].fault("each row seems to hold its year and its effort, and so lacks a value.")
            values[:, 0] = 1
            notes += (f"The index {name} has the year in place of the effort, so the effort is taken to be 1.",)
        effort, caught = values[:, :1], values[:, 1:]
        per_effort = np.where(caught >= 0, caught, np.nan) / np.where(effort > 0, effort, np.nan)
        indices.append(LowestoftIndex(name, years, ages, timing.mean(), per_effort, notes))
        lines = lines[4 + len(years) :]
    return indices


def _lines(path: Path) -> list[TextLine]:
    return list(split_lines(path, read_lines(path)[1:4], 2))


def _span(line: TextLine, kind: str) -> range:
    first, last = line.integers(2, f"the first and last {kind}")
    return span(first, last, kind, Place(line.path, line.number))


def _columns(rows: list[TextLine], width: int, years: range, owner: str) -> tuple[Array, tuple[str, ...]]:
    """Return `width` columns of the rows, and a note on any others.

    Extra columns on the right are common and allowed. A row whose length differs from the first is refused, because its
    columns may have shifted.
    """
    count = len(rows[0].words)
    numbers = [row.numbers() for row in rows]
    for row in rows:
        if len(row.words) < width or len(row.words) != count:
            needed = f"{width} are needed" if len(row.words) < width else f"the first has {count}"
            raise row.fault(f"this row has {len(row.words)} numbers, but {needed}.")
    values, notes = np.array(numbers), []
    first = values[:, 0]
    if count > width and (np.array_equal(first, years) or (len(rows) == 1 and first[0] in years)):
        values = values[:, 1:]
        notes.append(f"The first column of {owner} holds the year, and is not read as a value.")
    elif count > width and _are_labels(first):
        raise rows[0].fault(
            f"the rows have {count} numbers where {width} are needed, and the first column, {first[0]:g} to "
            f"{first[-1]:g}, looks like labels, but not the years {years[0]}-{years[-1]}. Remove it, or correct it."
        )
    if (extra := values.shape[1] - width) > 0:
        notes.append(
            f"The rows of {owner} have {values.shape[1]} numbers, but its header calls for {width}. The first "
            f"{'is' if width == 1 else f'{width} are'} read, and not the last{f' {extra}' if extra > 1 else ''}."
        )
    return values[:, :width], tuple(notes)


def _are_labels(column: Array) -> bool:
    """Whether a column looks like years or row numbers, even with a slip among them."""
    return len(column) > 2 and bool((column % 1 == 0).all() and (np.abs(np.diff(column)) == 1).mean() > 0.5)
