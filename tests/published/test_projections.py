"""The projections of NOAA's AGEPRO for Gulf of Maine haddock, and EqSim's recruitment for North Sea saithe."""

import csv
import re

import numpy as np
from support import saithe, third_party
from support.models import table

import mse


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def misses(source, found):
    """The published quantities that `found` gives outside their tolerances."""
    return {
        row["quantity"]: (value, float(row["value"]))
        for row in rows(source / "expected.csv")
        if (value := found(row["quantity"])) is not None
        and not abs(value - float(row["value"])) <= float(row["tolerance"])
    }


def haddock(source, folder):
    numbers = np.loadtxt(source / "numbers_2014.csv", delimiter=",", skiprows=1)[:, 1:]
    start = table(folder, "start", replicate=np.arange(1000)[:, None], age=np.arange(1, 10), value=numbers)

    def varied(column, most):
        mean, cv = ({"table": str(source / "biology.csv"), "column": name} for name in (column, f"{column}_cv"))
        return {"history": mean, "future": {"type": "cv_by_age", "cv": cv, "drawn": "once", "max": most}}

    return {
        "ages": {"first": 1, "last": 9},
        "natural_mortality": varied("m", 0.6),
        "weight": varied("stock_weight", 10),
        "maturity": varied("maturity", 1),
        "spawning_time": 0.25,
        "fleets": {"all": {"selectivity": varied("selectivity", 1), "weight": varied("catch_weight", 10)}},
        "recruitment": {"type": "observed", "recruits": str(source / "recruits.csv"), "interpolate": True},
        "history": {"type": "numbers", "numbers": start, "last_year": 2013},
        "implementation": {"max_f": 5},
        "reuse": "cycle",
    }


def test_agepro_haddock(tmp_path):
    source = third_party.for_test("management/agepro_haddock")
    harvests = {"ex2": {}, "ex3": {}}
    for row in rows(source / "harvest.csv"):
        harvests[f"ex{row['example']}"][int(row["year"])] = {row["kind"]: float(row["value"])}
    harvests["limit"] = harvests["ex2"] | {2018: {"f": 0.35}}
    trials = [0.06, 0.05, 0.04, 0.03]
    harvests |= {f"trial{i}": {2014: {"catch": 500}, 2015: {"f": f}} for i, f in enumerate(trials)}
    study = {
        "seed": 1,
        "replicates": 10_000,
        "projection_years": 7,
        "storage": {"numbers_at_age": True},
        "operating_models": {"haddock": haddock(source, tmp_path)},
        "procedures": {
            name: {"rule": {"type": "schedule", "years": years}, "control": "f"} for name, years in harvests.items()
        },
    }
    results = mse.run(study, threads=1).trajectories.isel(om=0).load()

    def rebuilt(mp):
        return float((results.ssb.sel(mp=mp, year=2020) >= 11_000).mean())

    def found(name):
        if "pstar" in name:
            return np.quantile(results.catch.sel(mp="limit", year=2018), float(name.rpartition("_")[2]))
        if name == "ex3_probability_ssb_2020_at_least_11000":
            return rebuilt("ex3")
        if name == "ex3_f_rebuild":
            return np.interp(0.75, [rebuilt(f"trial{i}") for i in range(len(trials))], trials)
        mp, variable, year, age, statistic = re.fullmatch(r"(ex\d)_(\w+)_(\d{4})_(?:age(\d)_)?(\w+)", name).groups()
        values = results[variable].sel(mp=mp, year=int(year), **({"age": int(age)} if age else {})).values.astype(float)
        if statistic.startswith("p"):
            return np.percentile(values, int(statistic[1:]))
        return {"mean": values.mean, "sd": values.std}[statistic]()

    assert misses(source, found) == {}


def test_eqsim_saithe_recruitment(tmp_path):
    study = {
        "seed": 1,
        "replicates": 1000,
        "projection_years": 200,
        "operating_models": {"saithe": saithe.operating_model(tmp_path)},
        "procedures": {f"F{i}": {"rule": {"type": "fixed_f", "f": 1.2 * i / 39}, "control": "f"} for i in (4, 10)},
    }
    settled = mse.run(study, threads=1).trajectories.isel(om=0, year=slice(150, None))
    found = {f"recruits_p{p:02}_at_F_0.1231": np.percentile(settled.recruits.sel(mp="F4"), p) for p in (5, 50, 95)}
    found |= {f"median_{name}_at_F_0.3077": np.median(settled[name].sel(mp="F10")) for name in ("catch", "ssb")}
    source = third_party.for_test(saithe.CASE)
    assert found.keys() <= {row["quantity"] for row in rows(source / "expected.csv")}
    assert misses(source, found.get) == {}
