"""Compare our results for a case with those of MSEtool or Stock Synthesis, and print the largest differences.

python validation/structure_comparison.py CASE...

Differences are relative, apart from those of sample shares. `structure.py` writes the study.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from structure import write_study

import mse
from mse.numerics.streams import Streams
from mse.operating_model.surveys.compositions import fleet_haul
from mse.simulation.loop.model_instance import ModelInstance

_LABELS = dict.fromkeys(("procedure", "fleet", "area", "season"), str)


def expected(folder, name):
    found = sorted(folder.glob(f"expected_{name}.csv*"))
    return pd.read_csv(found[0], dtype=_LABELS) if found else None


def gap(ours, theirs):
    """The largest relative difference. Values far below the largest count as a billionth of it."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    known = ~np.isnan(theirs)
    scale = np.maximum(np.abs(theirs[known]), 1e-9 * np.abs(theirs[known]).max())
    return float((np.abs(ours - theirs)[known] / scale).max())


def pick(found, name, rows, *axes):
    """The values of a variable at each row's procedure, year and replicate, and at its labels on `axes`."""
    values = np.empty(len(rows))
    in_history = (rows.year <= int(found.history_year[-1])).to_numpy()
    for chosen, prefix in ((in_history, "history_"), (~in_history, "")):
        if chosen.any():
            part = rows[chosen]
            labels = {f"{prefix}year": part.year, "replicate": part.get("replicate", 0 * part.year)}
            labels |= {axis: part[axis] for axis in axes} | ({} if prefix else {"mp": part.procedure})
            where = {axis: xr.DataArray(column.tolist(), dims="row") for axis, column in labels.items()}
            values[chosen] = found[prefix + name].sel(where).values
    return values


def summed(rows, keys, column):
    keys = [key for key in ("procedure", "replicate", "year", *keys) if key in rows]
    return rows.groupby(keys, as_index=False)[column].sum(min_count=1)


def whole_stock(rows):
    """Where there are rows for all areas together, only those."""
    return rows[rows.area == "all"] if "area" in rows and (rows.area == "all").any() else rows


def totals(folder, found):
    ssb, catch = expected(folder, "ssb"), expected(folder, "catch")
    rows = summed(whole_stock(ssb), (), "ssb")
    yield "SSB", gap(pick(found, "ssb", rows), rows.ssb)
    by_fleet = ("fleet",) if "catch_by_fleet" in found else ()
    for words, name, column in (("removals", "catch", "removals"), ("landings", "landings", "landings")):
        rows = summed(whole_stock(catch), by_fleet, column)
        yield words, gap(pick(found, name + "_by_fleet" * len(by_fleet), rows, *by_fleet), rows[column])
    if "ssb_by_area" in found:
        rows = summed(ssb[ssb.area != "all"], ("area",), "ssb")
        yield "SSB by area", gap(pick(found, "ssb_by_area", rows, "area"), rows.ssb)
    for axis in ("area", "season"):
        if f"catch_by_{axis}" in found and axis in catch:
            rows = summed(catch[catch[axis] != "all"], (axis,), "removals")
            yield f"removals by {axis}", gap(pick(found, f"catch_by_{axis}", rows, axis), rows.removals)


def numbers(folder, found):
    wide = expected(folder, "numbers")
    rows = wide.melt([column for column in wide if not column.startswith("age_")], var_name="age")
    rows["age"] = rows.age.str.removeprefix("age_").astype(int)
    if "numbers_by_class" not in found:
        rows = rows[rows.procedure != "history"]
        yield "numbers", gap(pick(found, "numbers", rows, "age"), rows.value)
        return
    for axis in ("season", "area", "sex"):
        if found.sizes[axis] == 1:
            rows[axis] = found[axis].item()
    yield "numbers", gap(pick(found, "numbers_by_class", rows, "season", "area", "sex", "age"), rows.value)


def reference_points(folder, found):
    if (rows := expected(folder, "reference_points")) is not None:
        rows = rows[rows.name.isin(found.reference.values)]
        ours = found.reference_point.isel(replicate=0).sel(reference=rows.name.tolist())
        yield "reference points", gap(ours, rows.value)


def observations(folder, found, study):
    if (rows := expected(folder, "survey")) is None:
        return
    yield "survey", gap(pick(found, "index", rows.assign(survey="survey"), "survey"), rows.value)
    instance, worst = ModelInstance(study, 0, Streams(study.seed, np.zeros(2, int))), 0.0
    samples = expected(folder, "samples").groupby(["year", "season", "fleet", "part", "kind"])
    for (year, season, source, part, kind), rows in samples:
        row = year - instance.context.history[0]
        now = instance.population.past.trajectory.state(row)
        is_survey = source in instance.observers
        haul = (
            instance.observers[source].plan.measurement.haul(now, row) if is_survey else fleet_haul(now, source, part)
        )
        by_sex = (haul.at_length() if kind == "length" else haul.at_age())[
            instance.context.classes.season.index(season)
        ]
        if kind == "age":
            by_sex = np.array([instance.prepared.age_readers[source](fish, row) for fish in by_sex])
        theirs = rows.sort_values(["sex", "bin"]).value.to_numpy()
        worst = max(worst, np.abs(by_sex[..., 0].ravel() / by_sex[..., 0].sum() - theirs).max())
    yield "sample shares", float(worst)


def differences(folder):
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.StudyWarning)
        study = mse.load(write_study(folder, Path(out)))
        found = mse.run(study, threads=1).trajectories.isel(om=0)
        parts = totals(folder, found), numbers(folder, found), reference_points(folder, found)
        return dict(pair for part in (*parts, observations(folder, found, study)) for pair in part)


if __name__ == "__main__":
    for case in map(Path, sys.argv[1:]):
        print(case.name + ": " + ", ".join(f"{name} {value:.1e}" for name, value in differences(case).items()))
