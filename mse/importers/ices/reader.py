"""A reader for an ICES assessment: its Lowestoft input files, and its estimates in natage.csv and fatage.csv."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.errors import InputError, Place, Problems
from mse.importers.ices.lowestoft import LowestoftIndex, LowestoftTable, content_code, read_indices, read_quantity
from mse.importers.imported_stock import ImportedFleet, ImportedRecruitment, ImportedStock, ImportedSurvey
from mse.importers.inference import too_short, with_surveys
from mse.importers.source import ImportedAssessment, ReportedSeries
from mse.importers.stock_recruit import with_fitted_curve
from mse.importers.text_lines import read_lines, run_of
from mse.io.table_arrays import to_array
from mse.io.tables import read_table
from mse.numerics.arrays import Array

TOLERANCE = 0.001
_ROUNDED = 0.01  # the tolerance for a summary, which may have few digits
_SURVEYS = 100  # a file of n surveys has the code 100 + n
_COVERAGE = 0.75  # An age is left out of an index if it was observed in less than this share of the survey's years.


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


def read_ices(path: Path) -> ImportedAssessment:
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
    return _source(folder, quantities, indices)


def _source(folder: Path, quantities: dict[str, LowestoftTable], indices: list[LowestoftIndex]) -> ImportedAssessment:
    ages = quantities["natage"].ages
    used = {name: each for name, each in quantities.items() if name not in ("landings", "catch")}
    years, notes = _common_years(used, ages)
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
        recruitment=ImportedRecruitment("beverton_holt", 1.0, (years[-ImportedStock.recent_years :][0], years[-1])),
        surveys={},
        notes=notes,
    )
    stock = replace(stock, notes=[*notes, *_index_notes(indices)])
    stock = with_surveys(with_fitted_curve(stock, folder), dict(_surveys(stock, indices)))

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
        catch = np.nansum(_taken(quantities["catch"], years, ages).clip(0) * values["catch_weight"], axis=1)
        catches["fishery"] = np.where(catch > 0, catch, np.nan)
        series.append(ReportedSeries("reported catch", "catch", catches["fishery"], None))
    elif "landings" in quantities:
        landings = quantities["landings"]
        series.append(ReportedSeries("reported landings", "catch", _taken(landings, years, landings.ages)[:, 0], None))
    return ImportedAssessment(folder, stock, series, catches)


def _find_files(folder: Path, index: Path | None) -> dict[str, Path]:
    """Find the file of each kind. Prefer one that the index file lists, then a usual name, then a header's code."""
    files = sorted(file for file in folder.iterdir() if file.is_file() and file.suffix.lower() in (".dat", ".txt", ""))
    index = index or next((file for file in files if re.search(r"(index|ind|idx)$", file.stem.lower())), None)
    listed = {line.strip().lower() for line in read_lines(index)} if index else set()
    files += sorted(file for file in folder.iterdir() if file.name.lower() in listed and file not in files)
    usual = {name for kind in _KINDS.values() for name in kind.names} | set(_NOT_USED)
    others = [file for file in files if file.stem.lower() not in usual and file != index]
    codes = {file: min(content_code(file) or 0, _SURVEYS) for file in others}
    found, problems = {}, Problems()
    for name, kind in _KINDS.items():
        candidates = [file for file in files if file.stem.lower() in kind.names or codes.get(file) == kind.code]
        candidates = (
            [file for file in candidates if file.name.lower() in listed]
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


def _index_notes(indices: list[LowestoftIndex]) -> Iterator[str]:
    if any(len(index.ages or ()) > 1 for index in indices):
        yield "A survey of several ages becomes one index of biomass, whose selectivity is its catchability at age."
    if ageless := [index.name for index in indices if index.ages is None]:
        yield (
            f"An index without ages is taken to be of SSB: {', '.join(ageless)}. SAM writes an index of catch, of "
            "total biomass or of F in the same way, so change or remove any such survey."
        )


def _surveys(stock: ImportedStock, indices: list[LowestoftIndex]) -> Iterator[tuple[str, ImportedSurvey | str]]:
    names = [index.name for index in indices]
    for number, index in enumerate(indices, 1):
        yield index.name if names.count(index.name) == 1 else f"{index.name} {number}", _survey(stock, index)


def _survey(stock: ImportedStock, index: LowestoftIndex) -> ImportedSurvey | str:
    """Reduce an index at age to one series: numbers if it has one age, and otherwise biomass."""
    years = [year for year in index.years if year in stock.years]
    rows = [stock.years.index(year) for year in years]
    values = index.values[[index.years.index(year) for year in years]]
    if index.ages is None:
        observed = {year: value for year, value in zip(years, values[:, 0], strict=True) if value > 0}
        return too_short(observed) or ImportedSurvey("ssb", observed)

    by_age = np.full((len(years), len(stock.ages)), np.nan)
    for age, column in zip(index.ages, values.T, strict=True):
        if age > stock.ages[-1]:
            by_age[:, -1] += np.nan_to_num(column)
        elif age in stock.ages:
            by_age[:, stock.ages.index(age)] = column
    alive = (stock.numbers_at_age() * np.exp(-index.timing * stock.total_mortality()))[rows, :, 0]
    by_age[alive <= 0] = np.nan
    counts = (by_age > 0).sum(axis=0)
    seen = counts >= max(_COVERAGE * counts.max(), 1)
    weight = stock.by_age(stock.weight)[rows, :, 0][:, seen] if seen.sum() > 1 else 1.0
    totals = (by_age[:, seen] * weight).sum(axis=1)
    observed = {year: total for year, total in zip(years, totals, strict=True) if total > 0}
    if reason := too_short(observed):
        return reason
    catchability = np.zeros((1, len(stock.ages)))
    catchability[0, seen] = np.exp(np.nanmean(np.log(by_age[:, seen] / alive[:, seen]), axis=0))
    return ImportedSurvey(
        "vulnerable",
        observed,
        timing=index.timing,
        selectivity=catchability / catchability.max(),
        weight=None if seen.sum() > 1 else 1.0,
    )
