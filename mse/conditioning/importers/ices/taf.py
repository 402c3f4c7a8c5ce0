"""The CSV tables of ICES's Transparent Assessment Framework (TAF): `Year`, perhaps `Step`, and then the ages."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.importers.ices.file_names import KINDS, find_table
from mse.conditioning.importers.ices.lowestoft import LowestoftIndex, LowestoftTable
from mse.conditioning.importers.text_lines import run_of, span
from mse.errors import InputError
from mse.io.tables.arrays import to_array
from mse.io.tables.table import read_table
from mse.numerics.arrays import Array
from mse.population.equations import mean_numbers

_SURVEY_TIME = 0.5
_MOST_STEPS = 12


def read_steps(path: Path) -> list[LowestoftTable]:
    """Read a table by year and age. Return one for each step of the year, which is one if it has no `Step`."""
    table = read_table(path)
    if not table.has("step"):
        grid = to_array(table, ("year", "age"), across="age")
        if grid.labels.keys() != {"year", "age"}:
            raise InputError.at(table.header_place, "this table needs a column of years, and a column for each age.")
        years, ages = (run_of(grid.labels[key].astype(float), f"{key}s", path) for key in ("year", "age"))
        lines = [grid.place(year=year).line or 0 for year in years]
        return [LowestoftTable(path, years, ages, grid.take("a number is needed", missing_ok=True), lines)]
    grid = to_array(table, ("year", "step", "age"), across="age")
    if grid.labels.keys() != {"year", "step", "age"}:
        raise InputError.at(table.header_place, "this table needs columns of years and steps, and one for each age.")
    years, ages = (run_of(grid.labels[key].astype(float), f"{key}s", path) for key in ("year", "age"))
    steps = grid.labels["step"].tolist()
    if steps != list(range(1, len(steps) + 1)) or len(steps) > _MOST_STEPS:
        raise InputError.at(path, f"the steps of a year must be numbered 1, 2 and so on, up to {_MOST_STEPS}.")
    values = grid.take("a number is needed", missing_ok=True)
    return [
        LowestoftTable(path, years, ages, values[:, row], [grid.place(year=y, step=step).line or 0 for y in years])
        for row, step in enumerate(steps)
    ]


def read_tables(folder: Path, known: Mapping[str, LowestoftTable]) -> tuple[dict[str, LowestoftTable], list[str]]:
    """Return N, F and whatever the `known` Lowestoft files lack, by year and age, with notes on what was assumed."""
    names = {name: kind.tables for name, kind in KINDS.items() if name not in known}
    names |= {"natage": ("natage",), "fatage": ("fatage",)}
    steps = {name: read_steps(path) for name, files in names.items() if (path := find_table(folder, *files))}
    notes: list[str] = []
    if not {"natage", "fatage"} <= steps.keys():
        return {name: step[0] for name, step in steps.items()}, notes
    if "catch_weight" not in known and "catch_weight" not in steps:
        steps |= _from_landings_and_discards(folder, notes)
    if "weight" not in known and "weight" not in steps and "catch_weight" in steps:
        steps["weight"] = steps["catch_weight"][:1]
        notes.append("There is no wstock.csv, so the stock has the catch weights. The summary's SSB confirms them.")
    if any(len(step) > 1 for step in steps.values()):
        return _folded(steps, known, notes), notes
    tables = {name: step[0] for name, step in steps.items()}
    if "m" not in known and "m" not in tables and (m := _natural_mortality(tables["natage"], tables["fatage"])):
        tables["m"] = m
        notes.append("No file gives natural mortality, so it is worked out from N and F.")
    return tables, notes


def read_survey_tables(folder: Path) -> Iterator[tuple[Path, LowestoftIndex]]:
    for file in sorted([*folder.glob("*.csv"), *folder.glob("data/*.csv")]):
        if not file.name.lower().startswith("survey"):
            continue
        try:
            grid = to_array(read_table(file), ("year", "age"), across="age")
            if grid.labels.keys() != {"year", "age"}:
                raise InputError.at(file, "this table needs a column of years, and a column for each age.")
            years, ages = (
                span(min(grid.labels[key]), max(grid.labels[key]), f"{key}s", file) for key in ("year", "age")
            )
            values = grid.take("a number is needed", missing_ok=True, year=years, age=ages)
            note = f"{file.name} does not say when its survey is taken, so the middle of the year is assumed."
        except InputError as error:
            years, ages, values = range(0), range(1), np.empty((0, 1))
            note = f"{file.name} cannot be read as an index by year and age: {error.problems[0].message}"
        yield file, LowestoftIndex(file.stem, years, ages, _SURVEY_TIME, np.where(values >= 0, values, np.nan), (note,))


def _like(table: LowestoftTable, other: LowestoftTable) -> Array:
    return table.taken(other.years, other.ages)


def _from_landings_and_discards(folder: Path, notes: list[str]) -> dict[str, list[LowestoftTable]]:
    """Catch weights and numbers, where the tables give those of the landings and the discards apart."""
    names = "wlandings", "wdiscards", "latage", "datage"
    tables = {name: read_steps(path) for name in names if (path := find_table(folder, name))}
    if "wlandings" in tables and not tables.keys() & {"wdiscards", "datage"}:
        notes.append("There is no wcatch.csv and no table of discards, so the catch has the weights of the landings.")
        return {"catch_weight": tables["wlandings"]} | ({"catch": tables["latage"]} if "latage" in tables else {})
    if len(tables) < len(names) or any(len(steps) > 1 for steps in tables.values()):
        return {}
    first = tables["wlandings"][0]
    landed_weight, discarded_weight, landed, discarded = (_like(tables[name][0], first) for name in names)
    discarded = np.nan_to_num(discarded)
    share = np.where(discarded > 0, discarded / (landed + discarded), 0)
    weight = np.where(share < 1, (1 - share) * landed_weight, 0) + np.where(share > 0, share * discarded_weight, 0)
    notes.append("Catch weights are the mean of wlandings.csv and wdiscards.csv, by the numbers landed and discarded.")
    if np.isnan(tables["datage"][0].values).any():
        notes.append("Where datage.csv has no discards, the whole catch has the weights of the landings.")
    return {"catch_weight": [replace(first, values=weight)]}


def _natural_mortality(numbers: LowestoftTable, fishing: LowestoftTable) -> LowestoftTable | None:
    """M at age, if the cohorts decline at their F and an M that is the same in every year."""
    n, f = numbers.values, _like(fishing, numbers)
    if min(n.shape) < 3:
        return None
    left = (n * np.exp(-f))[:-1]
    left = np.column_stack([left[:, :-2], left[:, -2:].sum(axis=1)])  # The last two ages join in the plus group.
    m = np.log(left / n[1:, 1:])
    m = m[np.isfinite(m).all(axis=1)]
    if len(m) < 2 or np.ptp(m, axis=0).max() > 0.002 or m.min() <= 0:
        return None
    by_age = np.median(m, axis=0).round(4)
    return replace(numbers, values=np.broadcast_to([*by_age, by_age[-1]], n.shape))


def _folded(
    steps: Mapping[str, list[LowestoftTable]], known: Mapping[str, LowestoftTable], notes: list[str]
) -> dict[str, LowestoftTable]:
    """Fold the steps into years, keeping each year's survival and catch, and its SSB in the first step."""
    numbers = steps["natage"][0]
    count = max(map(len, steps.values()))
    for name in ("natage", "fatage", "m", "catch_weight"):
        if name not in steps or len(steps[name]) != count:
            table = f"{KINDS[name].tables[0] if name in KINDS else name}.csv"
            raise InputError.at(numbers.path.parent, f"the year has {count} steps, so {table} must have each of them.")
    if shares := [share for share in ("f_share", "m_share") if share in steps or share in known]:
        raise InputError.at(
            numbers.path.parent, f"{KINDS[shares[0]].meaning} cannot be imported for a year that has steps."
        )
    n, f, m, weight = (
        np.array([_like(step, numbers) for step in steps[name]]) for name in ("natage", "fatage", "m", "catch_weight")
    )
    # Recruits may arrive in a later step. They then count from the start of the year, and nothing kills them till then.
    absent = np.cumsum(np.nan_to_num(n), axis=0) == 0
    absent[-1] = False
    f, m = np.where(absent, 0, f), np.where(absent, 0, m)
    start = np.take_along_axis(n, absent.sum(axis=0)[None], axis=0)[0]
    if (np.abs((n * np.exp(-f - m))[:-1] / n[1:] - 1)[~absent[:-1]] > 0.02).any():
        raise InputError.at(
            numbers.path, "the numbers do not fall from step to step by F and M. Each must be that of its step alone."
        )
    caught = np.where(f > 0, f * mean_numbers(n, f + m) * weight, 0).sum(axis=0)
    yearly = f.sum(axis=0) * mean_numbers(start, (f + m).sum(axis=0))
    yearly_weight = np.where(yearly > 0, caught / yearly, weight[0])

    tables = {name: step[0] for name, step in steps.items()}
    values = {"natage": start, "fatage": f.sum(axis=0), "m": m.sum(axis=0), "catch_weight": yearly_weight}
    if "catch" in tables and len(steps["catch"]) == count:
        # The numbers that give the reported catch in weight, with the yearly weights.
        reported = np.array([_like(step, numbers) for step in steps["catch"]])
        values["catch"] = np.where(reported > 0, reported * weight, 0).sum(axis=0) / yearly_weight
    elif "catch" in tables:
        del tables["catch"]
    notes.append(
        f"The {count} steps of each year are folded into one, and SSB is that of the first. Catch weights are set so "
        "that each year's catch is kept. Recruits count from the start of their year. The future is approximate."
    )
    return tables | {name: replace(numbers, path=tables[name].path, values=value) for name, value in values.items()}
