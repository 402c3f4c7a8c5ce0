"""Functions that find the keys of a table, in its columns or across its header, and read their labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, Place, Problem, Problems, closest
from mse.io.tables.cells import NOTES, Label, folded, is_calendar_year, is_number, label, meaning
from mse.io.tables.table import MAX_LISTED, Table
from mse.io.text import quoted

MOST_UNREADABLE = 100_000  # Text is slow to read, so with more the table is refused whichever cells are needed.
_SUSPECT_GAP = 20  # years

Labels = NDArray[np.int64]

_ROW_NAME_HEADERS = ("x", "...1", "unnamed: 0")  # what R and pandas call row names that were read and saved again
_FLQUANT_DIMENSIONS = ("quant", "age", "unit", "season", "area", "iter")


class ShortYears(Problem):
    """The warning that years have two digits. A study may number its years so, but real data do not."""


@dataclass(frozen=True)
class Arrangement:
    """Where a table keeps its keys and its values."""

    key_columns: dict[str, str]
    """The header of each key that has a column. That of the row names is ""."""
    across: str | None
    """The key whose labels are the headers of the value columns, if there is one."""
    value_columns: tuple[str, ...]


def key_column(table: Table, key: str, values: str | None = None) -> str | None:
    """The header of the column that is named for `key`, in any spelling. That of `values` is not one."""
    names = [name for name in table.columns if folded(name) == key]
    names = names or [name for name in table.columns if meaning(name) == key and folded(name) != folded(values or "")]
    if not names and key == "replicate" and _is_flquant(table) and not table.is_constant("iter"):
        return "iter"
    if len(set(map(folded, names))) > 1:
        raise InputError.at(table.header_place, f"the columns {names[0]} and {names[1]} are both the {key}. Keep one.")
    if names and key == "age" and _is_flquant(table) and set(table.texts(names[0])) == {"all"}:
        return None
    return names[0] if names else None


def arrange(table: Table, keys: Sequence[str], across: str | None, column: str | None) -> Arrangement:
    """Give every column its role. One that has none is an error, unless `column` chooses the values."""
    rest = [name for name in table.columns if folded(name) not in keys and folded(name).removesuffix("s") not in NOTES]
    if column is None and len(rest) == 1 and not (is_calendar_year(rest[0]) or (across and label(rest[0], across))):
        column = rest[0]  # A single column of values may have any name, even the French name of a key.
    key_columns = {key: name for key in keys if (name := key_column(table, key, column)) is not None}
    taken = set(map(folded, key_columns.values()))
    others = [name for name in table.columns if folded(name) not in taken and not _is_passed_over(table, name)]

    headers: list[str] = []
    if column is not None:
        across = None
    elif "year" in keys and "year" not in key_columns and (headers := year_headers(others)):
        across = "year"
    elif across is not None and across not in key_columns:
        headers = [name for name in others if label(name, across)]
    across = across if headers else None

    free = [key for key in keys if key not in key_columns and key != across]
    key_columns |= _unnamed_keys(table, [name for name in others if name != column], free, key_columns, across)
    others = [name for name in others if name not in key_columns.values()]
    if len(others) > 1 and others[0] == table.columns[0] and _names_rows(table, others[0], across):
        others = others[1:]
    value_columns = headers or [column or _value_column(table, others, keys)]
    if column is None:
        _refuse_ignored(table, [name for name in others if name not in value_columns], keys)
    return Arrangement(key_columns, across, tuple(value_columns))


def year_headers(names: Sequence[str]) -> list[str]:
    """The headers that are years, with any mistyped ones. There are none unless most are calendar years."""
    labelled = [name for name in names if label(name, "year")]
    return labelled if 2 * sum(map(is_calendar_year, labelled)) > len(labelled) else []


def with_years_as_rows(table: Table) -> Table:
    """Transpose a table that has a column for each year and a named row for each series. Leave any other as it is."""
    if key_column(table, "year") is not None or not (years := year_headers(table.columns)):
        return table
    others = [name for name in table.columns if name not in years and not _is_passed_over(table, name)]
    if not others and table.has_row_names:
        others = [""]
    if len(others) != 1 or any(is_number(name) or label(name, "age") for name in table.texts(others[0])):
        return table
    return table.transposed(others[0], years, "year")


def read_key(table: Table, column: str, key: str) -> tuple[Labels, int | None]:
    """A key column's labels [row], and its plus group."""
    numbers = table.try_numbers(column)
    values, spelled = numbers.values, {}
    if numbers.unreadable.any():
        texts = table.texts(column)
        distinct = islice(dict.fromkeys(texts), MOST_UNREADABLE)
        spelled = {text: parsed for text in distinct if (parsed := label(text, key))}
        for row in np.flatnonzero(numbers.unreadable):
            if texts[row] in spelled:
                values[row] = spelled[texts[row]].number
    whole = (values == np.round(values)) & (np.abs(values) < 1e15)
    example = ", or a fishing year such as 2019/20" if key == "year" else ""
    table.refuse(column, ~whole, lambda _: f"but a whole number is needed{example}")
    labels = values.astype(np.int64)
    if column == "iter":
        table.refuse(column, labels < 1, lambda _: "but the iterations of an FLQuant count from 1")
        labels -= 1
    if key == "year":
        _warn_of_years(table, labels, spelled, column)
    return labels, _plus_group(spelled, labels, key, Place(table.path))


def read_headers(table: Table, headers: Sequence[str], key: str) -> tuple[Labels, int | None]:
    """The headers' labels [value column], and their plus group."""
    spelled = {name: parsed for name in headers if (parsed := label(name, key))}
    seen: dict[int, str] = {}
    for name, parsed in spelled.items():
        if (first := seen.setdefault(parsed.number, name)) != name:
            raise InputError.at(table.header_place, f"the columns {first} and {name} are both {key} {parsed.number}.")
    labels = np.array([spelled[name].number for name in headers], dtype=np.int64)
    if key == "year":
        _warn_of_years(table, labels, spelled, None)
    return labels, _plus_group(spelled, labels, key, table.header_place)


def short_list(names: Sequence[str]) -> str:
    return ", ".join(name[:40] for name in names[:8]) + (", ..." if len(names) > 8 else "")


def _is_flquant(table: Table) -> bool:
    return table.has("data") and table.has("iter")


def _is_passed_over(table: Table, name: str) -> bool:
    """Whether a column holds notes, was used to choose the rows, or is an FLQuant's dimension with one level."""
    if meaning(name) == "note" or folded(name) in table.chosen_by:
        return True
    return folded(name) in _FLQUANT_DIMENSIONS and _is_flquant(table) and table.is_constant(name)


def _unnamed_keys(
    table: Table, others: Sequence[str], free: Sequence[str], named: dict[str, str], across: str | None
) -> dict[str, str]:
    """Find the years and the ages, if they are among the `free` keys, in columns whose headers do not name them.

    These are the row names, a corner such as `Year/Age`, and the `Var1` and `Var2` of R.
    """
    factors = [name for name in others if re.fullmatch(r"var[12]", folded(name)) and not named]
    corners = [name for name in others[:1] if across and _is_corner(name)]
    candidates = factors or corners or ([""] if table.has_row_names else [])
    unnamed: dict[str, str] = {}
    for name in candidates:
        cells = table.texts(name)
        distinct = set(cells)
        are_years = len(distinct) < 10_000 and 2 * sum(map(is_calendar_year, distinct)) > len(distinct)
        # R numbers its rows, and those of a subset can look like years. But they never repeat.
        may_be_row_numbers = name in ("", *_ROW_NAME_HEADERS) and named and len(distinct) == len(cells)
        if are_years and "year" in free and not may_be_row_numbers:
            unnamed.setdefault("year", name)
        elif not are_years and "age" in free and (factors or across == "year"):
            unnamed.setdefault("age", name)
    return unnamed


def _is_corner(name: str) -> bool:
    words = {meaning(word) for word in re.split(r"[/\\|_. -]+", name)}
    return folded(name) in _ROW_NAME_HEADERS or words == {"year", "age"}


def _names_rows(table: Table, name: str, across: str | None) -> bool:
    """Whether the first column only numbers the rows, or names the one row of a series whose years run across."""
    if across == "year" and len(table) == 1 and not is_number(table.texts(name)[0]):
        return True
    return folded(name) in _ROW_NAME_HEADERS and bool((np.diff(table.try_numbers(name).values) > 0).all())


def _warn_of_years(table: Table, years: Labels, spelled: dict[str, Label], column: str | None) -> None:
    """Warn of fishing years, and of years that look mistyped. `column` is None if they are the headers."""

    def place(year: int) -> Place:
        return table.header_place if column is None else table.place(int(np.argmax(years == year)))

    for text, parsed in spelled.items():
        if parsed.is_fishing_year:
            words = f"a fishing year is read as the year in which it starts, so {text} is {parsed.number}."
            table.warn(Problem(place(parsed.number), f"{words} If your other data call it otherwise, write that year."))
            break
    distinct = np.unique(years)
    if len(gaps := np.flatnonzero(np.diff(distinct) > _SUSPECT_GAP)):
        before, after = distinct[gaps[0] : gaps[0] + 2]
        suspect = before if 2 * (gaps[0] + 1) < len(distinct) else after
        words = f"the years jump from {before} to {after}. Check for a mistyped year, and write all four digits."
        table.warn(Problem(place(suspect), words))
    elif distinct[0] >= 0 and 10 <= distinct[-1] < 100 and distinct[0] != 1:
        words = f"the years {distinct[0]} to {distinct[-1]} are read as they stand, with no century."
        table.warn(ShortYears(place(distinct[0]), f"{words} Write all four digits."))


def _plus_group(spelled: dict[str, Label], labels: Labels, key: str, place: Place) -> int | None:
    marked = min((parsed.number for parsed in spelled.values() if parsed.is_plus_group), default=None)
    if marked is not None and marked < labels.max():
        raise InputError.at(place, f"{key} {marked}+ is a plus group, but there is also {key} {labels.max()}.")
    return marked


def _value_column(table: Table, others: Sequence[str], keys: Sequence[str]) -> str:
    for name in others:
        if meaning(name) == "value" or (folded(name) == "data" and _is_flquant(table)):
            return name
    if len(others) == 1:
        return others[0]
    if not others:
        raise InputError.at(table.header_place, "there is no column of values. Add one named value.")
    hints = [f" Did you mean {key} for {name}?" for name in others[:20] if (key := _misspelt_key(table, name, keys))]
    raise InputError.at(
        table.header_place,
        f"any of the columns {short_list(others)} could hold the values. Keep one, or choose it with `column`."
        + ("".join(hints) or _naming(keys)),
    )


def _naming(keys: Sequence[str]) -> str:
    by_age = " Columns by age need headers such as 3 or age3." if "age" in keys else ""
    return f" A column that labels the rows must be named one of {', '.join(keys)}.{by_age}" if keys else ""


def _refuse_ignored(table: Table, ignored: Sequence[str], keys: Sequence[str]) -> None:
    problems = Problems()
    for name in ignored[:MAX_LISTED]:
        if key := _misspelt_key(table, name, keys):
            advice = f"Did you mean {key}?"
        else:
            advice = "Remove it, choose one of its values with `where`, or choose the column of values with `column`."
        subject = f"the column {quoted(name)}" if name else "a column without a header"
        problems.add(table.header_place, f"{subject} would be ignored. {advice}")
    problems.raise_any()


def _misspelt_key(table: Table, name: str, keys: Sequence[str]) -> str | None:
    return closest(name, (key for key in keys if key_column(table, key) is None))
