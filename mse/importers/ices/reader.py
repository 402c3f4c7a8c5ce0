"""A reader for an ICES assessment: its Lowestoft input files, and its estimates in natage.csv and fatage.csv."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.errors import InputError, Place, Problems, listed
from mse.importers.ices.lowestoft import LowestoftIndex, LowestoftTable, content_code, read_indices, read_quantity
from mse.importers.ices.surveys import index_notes, read_surveys
from mse.importers.imported_stock import ImportedFleet, ImportedStock
from mse.importers.inference import runs, with_surveys
from mse.importers.source import ImportedAssessment, ImportOptions, ReportedSeries
from mse.importers.text_lines import read_lines, run_of
from mse.io.table_arrays import to_array
from mse.io.tables import read_table
from mse.numerics.arrays import Array

TOLERANCE = 0.001
_ROUNDED = 0.01  # the tolerance for a summary, which may have few digits
_SURVEYS = 100  # a file of n surveys has the code 100 + n


@dataclass(frozen=True)
class _Kind:
    """What a file may hold, with its usual names (SAM's first) and its content code."""

    meaning: str
    names: tuple[str, ...]
    code: int
    is_needed: bool = False
    most: float = np.inf


_KINDS = {
    "landings": _Kind("landings", ("caton",), 1),
    "catch": _Kind("catch numbers", ("cn", "canum"), 2),
    "catch_weight": _Kind("catch weights", ("cw", "weca"), 3, True),
    "weight": _Kind("stock weights", ("sw", "west"), 4, True),
    "m": _Kind("natural mortality", ("nm", "natmor"), 5, True),
    "maturity": _Kind("maturity", ("mo", "matprop"), 6, True, 1),
    "f_share": _Kind("the share of F before spawning", ("pf", "fprop"), 7, most=1),
    "m_share": _Kind("the share of M before spawning", ("pm", "mprop"), 8, most=1),
    "surveys": _Kind("surveys", ("survey", "fleet"), _SURVEYS),
}
_NOT_USED = ("lw", "dw", "lf")  # These are SAM's landing and discard files, which have the same codes as other files.


def is_ices(path: Path) -> bool:
    """Whether a folder, or the folder of an index file or a table, has ICES's tables or Lowestoft files."""
    if not path.is_dir() and not (_is_index(path) or path.suffix.lower() == ".csv" or content_code(path)):
        return False
    folder = path if path.is_dir() else path.parent
    usual = {"natage", "fatage", *(name for kind in _KINDS.values() if kind.is_needed for name in kind.names)}
    return any(file.stem.lower() in usual for file in folder.iterdir())


def _is_index(file: Path) -> bool:
    return bool(re.search(r"(index|ind|idx)$", file.stem.lower()))


def read_ices(path: Path, options: ImportOptions | None = None) -> ImportedAssessment:
    """Read an ICES assessment. `path` is the folder of the files, or its index file."""
    if not path.is_dir():
        read_lines(path)
    folder = path if path.is_dir() else path.parent
    files = _find_files(folder, None if path.is_dir() else path)
    problems, quantities, indices = Problems(), {}, []
    for name, file in files.items():
        with problems.gathering():
            if name == "surveys":
                indices = read_indices(file)
            else:
                quantities[name] = read_quantity(file)
    for name, kind in _KINDS.items():
        if kind.is_needed and name not in files:
            problems.add(
                Place(folder), f"no file holds {kind.meaning}. Add {kind.names[0]}.dat or {kind.names[1]}.txt."
            )
    tables = {name: _find_table(folder, name) for name in ("natage", "fatage")}
    if lacking := [f"{name}.csv" for name, table in tables.items() if table is None]:
        read = "" if problems else f"the {len(files)} Lowestoft files were read, but they are only the inputs, and "
        problems.add(
            Place(folder),
            f"{read}there is no {' or '.join(lacking)}. An operating model needs the assessment's numbers at age (N) "
            "and fishing mortality at age (F), with a row for each year and a column for each age.",
        )
    problems.raise_any()
    quantities |= {name: _read_estimates(table) for name, table in tables.items() if table}
    source = _source(folder, quantities, indices)
    notes = [*_unread_surveys(folder, files.get("surveys"), len(indices)), *source.stock.notes]
    return replace(source, stock=replace(source.stock, notes=notes))


def _unread_surveys(folder: Path, read: Path | None, count: int) -> Iterator[str]:
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() in (".dat", ".txt") and (stated := (content_code(file) or 0) - _SURVEYS) > 0:
            if file != read:
                yield f"{file.name} seems to hold surveys too, but only one such file is read."
            elif count < stated < _SURVEYS:  # A larger code is not a count.
                yield f"The second line of {file.name} announces {stated} surveys, but the file holds {count}."


def _source(folder: Path, quantities: dict[str, LowestoftTable], indices: list[LowestoftIndex]) -> ImportedAssessment:
    ages = quantities["natage"].ages
    used = {name: each for name, each in quantities.items() if name not in ("landings", "catch")}
    years, notes = _common_years(used, ages)
    notes += [note for each in quantities.values() for note in each.notes]
    notes += _unused_parts(quantities, quantities["natage"].years, ages)
    reported_ssb = _reported_ssb(folder, years)
    problems, values = Problems(), {"f_share": np.zeros((1, 1)), "m_share": np.zeros((1, 1))}
    longer = [each.path for each in used.values() if _passes_plus_group(each, years, ages)]
    for file in longer:
        notes.append(f"{file.name} has ages past the plus group, which takes the values of age {ages[-1]}.")
        if reported_ssb is None:
            problems.add(
                Place(file),
                f"the ages run past the plus group of natage.csv, {ages[-1]}. Give the values that the assessment used "
                "for that group, or add summary.csv with its SSB (columns year and ssb) to check age "
                f"{ages[-1]}'s against.",
            )
    for name, quantity in used.items():
        with problems.gathering():
            values[name] = _complete(name, quantity, years, ages, notes)
    problems.raise_any()
    assumed = [_KINDS[name] for name in ("f_share", "m_share") if name not in used]
    notes += [f"No file gives {kind.meaning}, so it is 0." for kind in assumed]
    notes.append(
        "Numbers are the assessment's in every year, and there is one fleet, whose catch includes discards. The future "
        "has no process error in survival, and every replicate has the same history."
    )
    stock = ImportedStock(
        description=f"Imported from the ICES assessment in {folder.resolve().name}, {years[0]}-{years[-1]}.",
        years=years,
        ages=ages,
        numbers=values["natage"],
        natural_mortality=values["m"],
        weight=values["weight"],
        maturity=values["maturity"],
        spawning_time=(values["f_share"], values["m_share"]),
        fleets={"fishery": ImportedFleet(values["fatage"], weight=values["catch_weight"])},
        recruitment=None,
        surveys={},
        notes=notes,
    )
    stock = replace(stock, notes=[*notes, *index_notes(indices)])
    stock = with_surveys(stock, dict(read_surveys(stock, indices)))

    series = [ReportedSeries("SSB from N and F", "ssb", stock.ssb(), TOLERANCE)]
    if reported_ssb is not None:
        series.append(ReportedSeries("SSB in the summary", "ssb", reported_ssb, _ROUNDED if longer else None))
        if (np.abs(stock.ssb()[:, 0] / reported_ssb - 1) > _ROUNDED).any():
            if assumed:
                lacking = " and ".join(f"{kind.meaning} ({kind.names[0]}.dat)" for kind in assumed)
                raise InputError.at(
                    folder,
                    f"the summary's SSB is not met without a file for {lacking}. "
                    "Add it, or remove the summary if that is wrong.",
                )
            note = "The SSB of the summary is not what N, F and the inputs give. Are all the files from one assessment?"
            stock = replace(stock, notes=[note, *stock.notes])
    series.append(ReportedSeries("catch from N and F", "catch", stock.catches()["fishery"], TOLERANCE))
    catches = {}  # Landings are not used, because the fleet's catch includes discards.
    if "catch" in quantities:
        numbers, remarks = _catch_numbers(quantities["catch"], years, ages)
        stock = replace(stock, notes=[*stock.notes, *remarks])
        catch = (numbers * values["catch_weight"]).sum(axis=1)
        catches["fishery"] = np.where(catch > 0, catch, np.nan)
        series.append(ReportedSeries("reported catch", "catch", catches["fishery"], None))
    elif "landings" in quantities:
        landings = quantities["landings"]
        series.append(ReportedSeries("reported landings", "catch", _taken(landings, years, landings.ages)[:, 0], None))
    return ImportedAssessment(folder, stock, series, catches)


def _find_files(folder: Path, index: Path | None) -> dict[str, Path]:
    """Find the file of each kind. Prefer one that the index file lists, then a usual name, then a header's code."""
    files = sorted(file for file in folder.iterdir() if file.is_file() and file.suffix.lower() in (".dat", ".txt", ""))
    index = index or next((file for file in files if _is_index(file)), None)
    named = {line.strip().lower() for line in read_lines(index)} if index else set()
    files += sorted(file for file in folder.iterdir() if file.name.lower() in named and file not in files)
    usual = {name for kind in _KINDS.values() for name in kind.names} | set(_NOT_USED)
    others = [file for file in files if file.stem.lower() not in usual and file != index]
    codes = {file: min(content_code(file) or 0, _SURVEYS) for file in others}
    found, problems = {}, Problems()
    for name, kind in _KINDS.items():
        candidates = [file for file in files if file.stem.lower() in kind.names or codes.get(file) == kind.code]
        candidates = (
            [file for file in candidates if file.name.lower() in named]
            or [file for file in candidates if file.stem.lower() in kind.names]
            or candidates
        )
        if len(candidates) > 1:
            names = ", ".join(file.name for file in candidates[:8])
            problems.add(Place(folder), f"any of {names} could hold {kind.meaning}. Keep one in this folder.")
        elif candidates:
            found[name] = candidates[0]
    problems.raise_any()
    return found


def _find_table(folder: Path, *names: str) -> Path | None:
    tables = {file.name.lower(): file for file in sorted(folder.iterdir())}
    return next((tables[name + end] for name in names for end in (".csv", ".xlsx") if name + end in tables), None)


def _read_estimates(path: Path) -> LowestoftTable:
    grid = to_array(read_table(path), ("year", "age"), across="age")
    if grid.labels.keys() != {"year", "age"}:
        raise InputError.at(grid.table.header_place, "this table needs a column of years, and a column for each age.")
    years, ages = (run_of(grid.labels[key].astype(float), f"{key}s", path) for key in ("year", "age"))
    lines = [grid.place(year=year).line or 0 for year in years]
    return LowestoftTable(path, years, ages, grid.take("a number is needed", missing_ok=True), lines)


def _reported_ssb(folder: Path, years: range) -> Array | None:
    if (path := _find_table(folder, "fitted_summary", "summary")) is None:
        return None
    table = read_table(path)
    if not table.has("ssb"):
        return None
    grid = to_array(table, ("year",), column="ssb")
    ssb = grid.take("SSB is needed", missing_ok=True, year=years) if "year" in grid.labels else np.full(1, np.nan)
    return None if np.isnan(ssb).all() else ssb


def _taken(quantity: LowestoftTable, years: range, ages: range) -> Array:
    """The values [year, age], with NaN where the file has none."""
    rows, columns = np.array(years) - quantity.years[0], np.array(ages) - quantity.ages[0]
    padded = np.pad(quantity.values, ((0, 1), (0, 1)), constant_values=np.nan)
    rows = np.where(np.isin(years, quantity.years), rows, -1)
    columns = np.where(np.isin(ages, quantity.ages), columns, -1)
    return padded[np.ix_(rows, columns)]


def _common_years(quantities: dict[str, LowestoftTable], ages: range) -> tuple[range, list[str]]:
    """Return the years of natage.csv that every file covers, and a note for each end at which years are dropped."""
    whole = quantities["natage"].years
    covered = {}
    for quantity in quantities.values():
        years = np.array(whole)[~np.isnan(_taken(quantity, whole, ages)).all(axis=1)]
        if not len(years):
            raise InputError.at(quantity.path, f"there is nothing for the years {whole[0]}-{whole[-1]} of natage.csv.")
        covered[quantity.path.name] = int(years[0]), int(years[-1])
    first, last = max(each[0] for each in covered.values()), min(each[1] for each in covered.values())
    if first > last:
        raise InputError.at(quantities["natage"].path.parent, "the files have no year in common.")
    notes = []
    for end, verb, year, was in ((0, "starts", first, whole[0]), (1, "ends", last, whole[-1])):
        if year != was:
            names = " and ".join(name for name, each in covered.items() if each[end] == year)
            notes.append(f"The history {verb} in {year}, with {names}, and not in {was}.")
    return range(first, last + 1), notes


def _unused_parts(quantities: dict[str, LowestoftTable], years: range, ages: range) -> Iterator[str]:
    """Name the years and the young ages that the inputs have and natage.csv lacks."""
    files: dict[str, list[str]] = {}
    for name, each in quantities.items():
        if outside := set(each.years) - set(years):
            files.setdefault(runs(outside), []).append(each.path.name)
        if name != "landings" and (younger := range(each.ages[0], ages[0])):
            files.setdefault(f"age {runs(younger)}", []).append(each.path.name)
    for part, names in files.items():
        yield f"natage.csv does not have {part}, so that part of {listed(names)} is not used."


def _catch_numbers(catch: LowestoftTable, years: range, ages: range) -> tuple[Array, list[str]]:
    """Return the reported catch [year, age] with older fish in the plus group, and notes on it."""
    notes, every = [], range(ages[0], max(ages[-1], catch.ages[-1]) + 1)
    values = _taken(catch, years, every)
    known = values >= 0
    if len(absent := np.array(years)[~(values > 0).any(axis=1)]):
        notes.append(f"{catch.path.name} has no catch for {runs(absent)}.")
    if (gaps := ~known & (values > 0).any(axis=1, keepdims=True)).any():
        rows, columns = np.nonzero(gaps)
        notes.append(
            f"{catch.path.name} has missing or negative numbers at age {runs(columns + ages[0])} in "
            f"{runs(rows + years[0])}, which count as no catch."
        )
    if len(every) > len(ages):
        notes.append(f"The catch above age {ages[-1]} in {catch.path.name} is added to the plus group.")
    return np.add.reduceat(np.where(known, values, 0), np.arange(len(ages)), axis=1), notes


def _passes_plus_group(quantity: LowestoftTable, years: range, ages: range) -> bool:
    """Return whether a file has ages beyond the last of `ages`, with values that differ from that age's."""
    older = _taken(quantity, years, range(ages[-1], max(ages[-1], quantity.ages[-1]) + 1))
    return bool((np.abs(older - older[:, :1]) > 0).any())


def _complete(name: str, quantity: LowestoftTable, years: range, ages: range, notes: list[str]) -> Array:
    """Return a quantity as [year, age], and refuse it if a value is missing or out of range."""
    values, file = _taken(quantity, years, ages), quantity.path.name
    if name == "fatage" and (unfished := int(np.isnan(values).all(axis=0).argmin())):
        values[:, :unfished] = 0
        notes.append(f"{file} has no F below age {ages[unfished]}, so it is 0 there.")
    most = _KINDS[name].most if name in _KINDS else np.inf
    faulty = ~((values >= 0) & (values <= most))
    if faulty.any():
        row, column = np.argwhere(faulty)[0]
        value = "missing" if np.isnan(values[row, column]) else f"{values[row, column]:g}"
        needed = "a number from 0 to 1" if most == 1 else "a number of 0 or more"
        more = f" So are {faulty.sum() - 1} more cells." if faulty.sum() > 1 and value == "missing" else ""
        raise InputError.at(
            Place(quantity.path, quantity.lines[years[row] - quantity.years[0]]),
            f"age {ages[column]} in {years[row]} is {value}, but the history needs {needed} there.{more}",
        )
    return values
