"""A reader for an ICES assessment: its inputs as Lowestoft files or TAF tables, with natage.csv and fatage.csv."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.importers.ices.file_names import KINDS, SURVEYS, find_files, find_table, usual_name
from mse.conditioning.importers.ices.lowestoft import (
    LowestoftIndex,
    LowestoftTable,
    content_code,
    read_indices,
    read_quantity,
)
from mse.conditioning.importers.ices.surveys import index_notes, read_surveys
from mse.conditioning.importers.ices.taf import read_survey_tables, read_tables
from mse.conditioning.importers.imported_stock import (
    ImportedAssessment,
    ImportedFleet,
    ImportedStock,
    ImportOptions,
    ReportedSeries,
)
from mse.conditioning.importers.inference import runs, with_surveys
from mse.conditioning.importers.text_lines import read_lines
from mse.errors import InputError, Place, Problems, listed
from mse.io.tables.arrays import to_array
from mse.io.tables.table import read_table
from mse.numerics.arrays import Array

TOLERANCE = 0.001
_ROUNDED = 0.01  # the tolerance for a summary, which may have few digits
_SUMMARIES = ("fitted_summary", "summary")
_BEHIND_SSB = ("maturity", "weight", "m", "f_share", "m_share")


def read_ices(path: Path, options: ImportOptions | None = None) -> ImportedAssessment:
    """Read an ICES assessment. `path` is the folder of the files, or its index file."""
    if not path.is_dir():
        read_lines(path)
    folder = path if path.is_dir() else path.parent
    files = find_files(folder, None if path.is_dir() else path)
    problems, quantities, indices = Problems(), {}, []
    for name, file in files.items():
        with problems.gathering():
            if name == "surveys":
                indices = read_indices(file)
            else:
                quantities[name] = read_quantity(file)
    tables = {name: find_table(folder, name) for name in ("natage", "fatage")}
    table_notes: list[str] = []
    with problems.gathering():
        from_tables, table_notes = read_tables(folder, quantities)
        quantities |= from_tables
        for name, kind in KINDS.items():
            if kind.is_needed and name not in files and name not in quantities:
                problems.add(
                    Place(folder),
                    f"no file holds {kind.meaning}. Add {kind.names[0]}.dat, {kind.names[1]}.txt or "
                    f"{kind.tables[0]}.csv.",
                )
    if lacking := [f"{name}.csv" for name, table in tables.items() if table is None]:
        read = "" if problems else f"the {len(files)} Lowestoft files were read, but they are only the inputs, and "
        problems.add(
            Place(folder),
            f"{read}there is no {' or '.join(lacking)}. An operating model needs the assessment's numbers at age (N) "
            "and fishing mortality at age (F), with a row for each year and a column for each age.",
        )
    problems.raise_any()
    meanings = {"natage": "numbers at age", "fatage": "fishing mortality"}
    meanings |= {name: kind.meaning for name, kind in KINDS.items()}
    paths = {name: quantity.path for name, quantity in quantities.items()} | files
    used = {meaning: paths[name] for name, meaning in meanings.items() if name in paths}
    if "surveys" not in files:
        for file, index in read_survey_tables(folder):
            indices.append(index)
            used[f"the index {index.name}"] = file
    if summary := find_table(folder, *_SUMMARIES):
        used["SSB, to compare with"] = summary
    guessed = {name: file for name, file in files.items() if not usual_name(file)}
    source = _source(folder, quantities, indices, guessed)
    notes = [
        *(
            f"{file.name} is taken for {meanings[name]}, by the code on its second line."
            for name, file in guessed.items()
        ),
        *_unread_surveys(folder, files.get("surveys"), len(indices)),
        *table_notes,
        *source.stock.notes,
    ]
    return replace(source, stock=replace(source.stock, notes=notes), files=used)


def _unread_surveys(folder: Path, read: Path | None, count: int) -> Iterator[str]:
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() in (".dat", ".txt") and (stated := (content_code(file) or 0) - SURVEYS) > 0:
            if file != read:
                yield f"{file.name} seems to hold surveys too, but only one such file is read."
            elif count < stated < SURVEYS:  # A larger code is not a count.
                yield f"The second line of {file.name} announces {stated} surveys, but the file holds {count}."


def _source(
    folder: Path, quantities: dict[str, LowestoftTable], indices: list[LowestoftIndex], guessed: dict[str, Path]
) -> ImportedAssessment:
    """`guessed` has the files that were known only by their content code."""
    ages = quantities["natage"].ages
    used = {name: quantity for name, quantity in quantities.items() if name not in ("landings", "catch")}
    years, notes = _common_years(used, ages)
    notes += [note for quantity in quantities.values() for note in quantity.notes]
    notes += _unused_parts(quantities, quantities["natage"].years, ages)
    reported_ssb = _reported_ssb(folder, years)
    problems, values = Problems(), {"f_share": np.zeros((1, 1)), "m_share": np.zeros((1, 1))}
    longer = [table.path for table in used.values() if _passes_plus_group(table, years, ages)]
    for file in longer:
        notes.append(f"{file.name} has ages past the plus group, which takes the values of age {ages[-1]}.")
        if reported_ssb is None:
            problems.add(
                Place(file),
                f"the ages run past the plus group of natage.csv, {ages[-1]}. Give the values that the assessment used "
                "for that group, or add summary.csv with its SSB (columns year and ssb) to check age "
                f"{ages[-1]}'s against.",
            )
    if reported_ssb is None and "weight" in used and used["weight"].path == used["catch_weight"].path:
        problems.add(
            Place(folder),
            "no file holds stock weights. Add wstock.csv, or summary.csv with the SSB (columns year and ssb) to check "
            "the catch weights against.",
        )
    for name, quantity in used.items():
        with problems.gathering():
            values[name] = _complete(name, quantity, years, ages, notes)
    problems.raise_any()
    assumed = [KINDS[name] for name in ("f_share", "m_share") if name not in used]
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
    from_tables = any(used[name].path.suffix.lower() in (".csv", ".xlsx") for name in _BEHIND_SSB if name in used)
    if from_tables and reported_ssb is not None and (factor := _unit_factor(reported_ssb, stock.ssb()[:, 0])) != 1:
        stock = replace(stock, numbers=stock.numbers * factor)
        notes.append(f"N is multiplied by {factor:g}, so that SSB and catch are in the unit of the summary.")
    stock = replace(stock, notes=[*notes, *index_notes(indices)])
    stock = with_surveys(stock, dict(read_surveys(stock, indices)))

    series = [ReportedSeries("SSB from N and F", "ssb", stock.ssb(), TOLERANCE)]
    if reported_ssb is not None:
        series.append(
            ReportedSeries("SSB in the summary", "ssb", reported_ssb, _ROUNDED if longer or from_tables else None)
        )
        if (np.abs(stock.ssb()[:, 0] / reported_ssb - 1) > _ROUNDED).any():
            if doubtful := [name for name in _BEHIND_SSB if name in guessed]:
                kind, gap = KINDS[doubtful[0]], np.nanmax(np.abs(stock.ssb()[:, 0] / reported_ssb - 1))
                raise InputError.at(
                    folder,
                    f"the assessment's own {kind.meaning} seems to be missing. The only file that could hold it is "
                    f"{guessed[doubtful[0]].name}, and SSB then misses the summary's by up to {gap:.0%}. Add the "
                    f"values that the assessment used, as {kind.names[0]}.dat.",
                )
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
        if from_tables and (factor := _unit_factor(stock.catches()["fishery"][:, 0], catch)) != 1:
            catch = catch * factor
            note = f"The catch numbers are multiplied by {factor:g}, to have the unit of N."
            stock = replace(stock, notes=[*stock.notes, note])
        catches["fishery"] = np.where(catch > 0, catch, np.nan)
        series.append(ReportedSeries("reported catch", "catch", catches["fishery"], None))
    elif "landings" in quantities:
        landings = quantities["landings"]
        series.append(ReportedSeries("reported landings", "catch", landings.taken(years, landings.ages)[:, 0], None))
    return ImportedAssessment(folder, stock, series, catches)


def _unit_factor(wanted: Array, given: Array) -> float:
    """The power of 1,000 that brings one series nearest to another."""
    powers = np.log10(wanted / given) / 3
    powers = powers[np.isfinite(powers)]
    return 1000.0 ** round(np.median(powers)) if len(powers) else 1.0


def _reported_ssb(folder: Path, years: range) -> Array | None:
    if (path := find_table(folder, *_SUMMARIES)) is None:
        return None
    table = read_table(path)
    if not table.has("ssb"):
        return None
    grid = to_array(table, ("year",), column="ssb")
    ssb = grid.take("SSB is needed", missing_ok=True, year=years) if "year" in grid.labels else np.full(1, np.nan)
    return None if np.isnan(ssb).all() else ssb


def _common_years(quantities: dict[str, LowestoftTable], ages: range) -> tuple[range, list[str]]:
    """Return the years of natage.csv that every file covers, and a note for each end at which years are dropped."""
    whole = quantities["natage"].years
    covered = {}
    for quantity in quantities.values():
        years = np.array(whole)[~np.isnan(quantity.taken(whole, ages)).all(axis=1)]
        if not len(years):
            raise InputError.at(quantity.path, f"there is nothing for the years {whole[0]}-{whole[-1]} of natage.csv.")
        covered[quantity.path.name] = int(years[0]), int(years[-1])
    first, last = max(span[0] for span in covered.values()), min(span[1] for span in covered.values())
    if first > last:
        raise InputError.at(quantities["natage"].path.parent, "the files have no year in common.")
    notes = []
    for end, verb, year, was in ((0, "starts", first, whole[0]), (1, "ends", last, whole[-1])):
        if year != was:
            names = " and ".join(name for name, span in covered.items() if span[end] == year)
            notes.append(f"The history {verb} in {year}, with {names}, and not in {was}.")
    return range(first, last + 1), notes


def _unused_parts(quantities: dict[str, LowestoftTable], years: range, ages: range) -> Iterator[str]:
    """Name the years and the young ages that the inputs have and natage.csv lacks."""
    files: dict[str, list[str]] = {}
    for name, quantity in quantities.items():
        if outside := set(quantity.years) - set(years):
            files.setdefault(runs(outside), []).append(quantity.path.name)
        if name != "landings" and (younger := range(quantity.ages[0], ages[0])):
            files.setdefault(f"age {runs(younger)}", []).append(quantity.path.name)
    for part, names in files.items():
        yield f"natage.csv does not have {part}, so that part of {listed(names)} is not used."


def _catch_numbers(catch: LowestoftTable, years: range, ages: range) -> tuple[Array, list[str]]:
    """Return the reported catch [year, age] with older fish in the plus group, and notes on it."""
    notes, every = [], range(ages[0], max(ages[-1], catch.ages[-1]) + 1)
    values = catch.taken(years, every)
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
    older = quantity.taken(years, range(ages[-1], max(ages[-1], quantity.ages[-1]) + 1))
    return bool((np.abs(older - older[:, :1]) > 0).any())


def _complete(name: str, quantity: LowestoftTable, years: range, ages: range, notes: list[str]) -> Array:
    """Return a quantity as [year, age], and refuse it if a value is missing or out of range."""
    values, file = quantity.taken(years, ages), quantity.path.name
    if name == "fatage" and (unfished := int(np.isnan(values).all(axis=0).argmin())):
        values[:, :unfished] = 0
        notes.append(f"{file} has no F below age {ages[unfished]}, so it is 0 there.")
    most = KINDS[name].most if name in KINDS else np.inf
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
