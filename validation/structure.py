"""Write a study for a case that MSEtool or Stock Synthesis has run, from the case's inputs alone.

python validation/structure.py CASE OUT

CASE is a folder in one of the two layouts that tests/data/structure/README.md describes. The study is OUT/study.yaml.
`structure_comparison.py` compares its results with the other program's.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import ndtr

NO_CAP = 100
"""Neither program reaches a cap on F, so ours is as high as it can be."""


class Case:
    """Reads the case's tables, and writes ours."""

    def __init__(self, folder, out):
        self.folder, self.out = folder, out

    def has(self, name):
        return (self.folder / f"{name}.csv").exists()

    def read(self, name):
        labels = dict.fromkeys(("procedure", "fleet", "stock", "area", "season", "from", "to", "closed_area"), str)
        return pd.read_csv(self.folder / f"{name}.csv", dtype=labels)

    def table(self, name, rows, value="value"):
        """Write the key columns of `rows` with one column of values, and return the file's name."""
        keys = [key for key in ("replicate", "year", "season", "sex", "age", "from", "to") if key in rows]
        if "sex" in keys and (rows.sex == "both").all():
            keys.remove("sex")
        rows[keys].assign(value=rows[value]).drop_duplicates().to_csv(self.out / f"{name}.csv", index=False)
        return f"{name}.csv"


def by_name(rows, name, value):
    return dict(zip(rows[name], rows[value].astype(float).tolist(), strict=True))


def msetool_study(case):
    stocks, biology, areas, fleets = map(case.read, ("stocks", "biology", "areas", "fleets"))
    if len(stocks) > 1:
        sys.exit(f"{case.folder} has {len(stocks)} stocks, and only one can be simulated.")
    stock, effort, deviations = stocks.iloc[0], case.read("history_effort"), case.read("recruitment_deviations")
    model = {
        "ages": {"first": 0, "last": int(biology.age.max())},
        **{key: case.table(key, biology, key) for key in ("natural_mortality", "weight", "maturity")},
        "spawning_time": float(stock.spawning_time),
        "recruitment": {
            "type": stock.curve,
            "r0": float(stock.r0),
            "steepness": float(stock.steepness),
            "deviations": case.table("deviations", deviations),
        },
        "fleets": {name: msetool_fleet(case, name, rows, areas) for name, rows in fleets.groupby("fleet", sort=False)},
        "history": {
            "type": "effort",
            "effort": {name: case.table(f"{name}_effort", rows, "effort") for name, rows in effort.groupby("fleet")},
        },
        "implementation": {"max_f": NO_CAP},
        # MSEtool's reference points are those of the history's last year.
        "reference_fleets": "last_year",
    }
    if len(model["fleets"]) > 1:
        for fleet in model["fleets"].values():
            fleet["share"] = 1 / len(model["fleets"])
    if biology.sex.nunique() > 1:
        model["sexes"] = by_name(biology, "sex", "share_of_recruits")
    if len(areas) > 1:
        model["areas"] = by_name(areas, "area", "size")
        model["recruitment"]["areas"] = by_name(areas, "area", "share_of_recruits")
        model["movement"] = case.table("movement", case.read("movement"))
    procedures = case.read("procedures").groupby("procedure", sort=False)
    return {
        "replicates": int(deviations.replicate.max()) + 1,
        "projection_years": int(deviations.year.max() - effort.year.max()),
        "operating_models": {stock.stock: model},
        "procedures": {name: msetool_procedure(case, rows, list(model["fleets"])) for name, rows in procedures},
    }


def msetool_fleet(case, name, rows, areas):
    # MSEtool does not rescale selectivity. We do, so its largest value goes into q.
    q = by_name(rows.assign(q=rows.catchability * rows.selectivity.max()), "sex", "q")
    fleet = {key: case.table(f"{name}_{key}", rows, key) for key in ("selectivity", "retention", "discard_mortality")}
    fleet["q"] = {"by_sex": q} if len(set(q.values())) > 1 else next(iter(q.values()))
    if len(areas) > 1:
        # MSEtool spreads effort by biomass and we spread it by density, so an area's share is its size to that power.
        targeting = float(rows.targeting.iloc[0])
        shares = areas["size"] ** targeting
        fleet |= {"areas": by_name(areas.assign(share=shares / shares.sum()), "area", "share"), "targeting": targeting}
    return fleet


def msetool_procedure(case, rows, fleets):
    own = {row.fleet: msetool_rule(row) for row in rows.itertuples()}
    procedure = own[fleets[0]] if len(fleets) == 1 else {"fleets": own}
    for row in rows.itertuples():
        if row.closed_area != "0":
            closure = {"areas": [row.closed_area], "fleets": [row.fleet], "reallocate": float(row.reallocate)}
            procedure.setdefault("time_area_closures", []).append(closure)
        if row.regulation != "none":
            retention = case.read("new_retention")
            retention = retention[retention.fleet == row.fleet] if "fleet" in retention else retention
            procedure.setdefault("retention", {})[row.fleet] = case.table(f"{row.fleet}_new", retention, "retention")
    return procedure


def msetool_rule(row):
    if row.control == "effort":
        return {"rule": {"type": "fixed_effort", "effort": float(row.value)}, "control": "effort"}
    if row.control == "tac":
        return {"rule": {"type": "fixed_tac", "tac": float(row.value)}}
    return {
        "estimator": {"type": "perfect", "of": "ssb", "lag": 1},
        "rule": {"type": "harvest_rate", "rate": float(row.value)},
    }


def stock_synthesis_study(case):
    settings = by_name(case.read("settings"), "name", "value")
    seasons, areas, biology, fleets = map(case.read, ("seasons", "areas", "biology", "fleets"))
    deviations, landings = case.read("recruitment_deviations"), case.read("landings")
    biology["cv"], seasons["length"] = biology.sd_mid / biology.length_mid, seasons.months / 12
    starts, years = seasons.length.cumsum() - seasons.length, deviations.year.tolist()
    weight = {"type": "from_length", "a": settings["weight_a"], "b": settings["weight_b"]}
    reading = case.read("ageing_error")
    # Stock Synthesis reads age b between b and b + 1, so its unbiased mean is half a year above ours.
    ageing_error = {"mean": (reading["mean"] - 0.5).tolist(), "sd": reading.sd.tolist()}
    samples = {"length_samples": {"size": 200}, "age_samples": {"size": 200, "ageing_error": ageing_error}}
    every_cell = pd.MultiIndex.from_product([fleets.fleet, years, seasons.season], names=["fleet", "year", "season"])
    landings = landings.set_index(every_cell.names).reindex(every_cell, fill_value=0).reset_index()
    model = {
        "ages": {"first": 0, "last": int(biology.age.max())},
        "seasons": by_name(seasons, "season", "length"),
        "areas": dict.fromkeys(areas.area, 1),
        "sexes": {"female": settings["female_share"], "male": 1 - settings["female_share"]},
        "length_bins": {"width": settings["bin_width"], "last": settings["last_bin"]},
        "natural_mortality": case.table("natural_mortality", biology, "natural_mortality"),
        "length": case.table("length", biology, "length_mid"),
        "length_cv": case.table("length_cv", biology, "cv"),
        "weight": case.table("weight", biology, "weight_start"),
        "fecundity": case.table("fecundity", biology, "fecundity"),
        # The case gives no maturity, and with a fecundity none is needed for SSB.
        "maturity": [0] + [1] * int(biology.age.max()),
        "spawning_time": settings["spawning_time"],
        "recruitment": {
            "r0": settings["r0"],
            "steepness": settings["steepness"],
            "areas": by_name(areas, "area", "share_of_recruits"),
            "seasons": {seasons.season[(starts - settings["settlement_time"]).abs().idxmin()]: 1},
            "deviations": case.table(
                "deviations", pd.DataFrame({"year": [*years, years[-1] + 1], "value": [*deviations.value, 0]})
            ),
        },
        "fleets": {
            row.fleet: stock_synthesis_fleet(row, settings, years)
            | {"weight": weight, "share": 1 / len(fleets)}
            | samples
            for row in fleets.itertuples()
        },
        "surveys": {
            "survey": {
                "of": "vulnerable",
                "areas": [f"{settings['survey_area']:g}"],
                "timing": settings["survey_time"],
                "selectivity": logistic(settings["survey_l50"], settings["survey_width"]) | {"from_age": 1},
                "weight": weight,
                "q": largest_selectivity(biology, settings),
                **samples,
            }
        },
        "history": {
            "type": "catch",
            "catch": {
                name: case.table(f"landings_{name}", rows, "landings") for name, rows in landings.groupby("fleet")
            },
            "catch_counts": "landings",
        },
        "implementation": {"max_f": NO_CAP},
        "reference_fleets": "last_year",
    }
    if len(areas) > 1 and case.has("movement") and len(movement := case.read("movement")):
        pairs = movement[["season", "from", "to"]].drop_duplicates()
        every_age = pairs.merge(pd.DataFrame({"age": biology.age.unique()}), how="cross")
        model["movement"] = case.table("movement", every_age.merge(movement, how="left").fillna(0))
    return {
        "replicates": 1,
        "projection_years": 1,
        "operating_models": {"stock": model},
        "procedures": {"closed": {"rule": {"type": "fixed_tac", "tac": 0}}},
    }


def logistic(l50, width):
    return {"type": "logistic", "l50": float(l50), "l95": float(l50 + width)}


def stock_synthesis_fleet(row, settings, years):
    def retention(l50):
        return logistic(l50, row.retention_slope * math.log(19)) | {"asymptote": float(row.retention_top)}

    fleet = {"areas": {row.area: 1}, "selectivity": logistic(row.l50, row.width) | {"from_age": 1}}
    if not math.isnan(row.retention_l50):
        fleet |= {"retention": retention(row.retention_l50), "discard_mortality": float(row.discard_mortality)}
        if row.fleet == "1" and settings.get("size_limit_year", math.inf) <= years[-1]:
            eras = {years[0]: fleet["retention"], int(settings["size_limit_year"]): retention(settings["size_limit"])}
            fleet["retention"] = {"type": "eras", "starting": eras}
    return fleet


def largest_selectivity(biology, settings):
    """The survey's largest mean selectivity at age. We rescale that to 1 and Stock Synthesis does not, so it is q."""
    width, fished = settings["bin_width"], biology[biology.age > 0]
    lower = np.arange(1, round(settings["last_bin"] / width) + 1) * width
    edges = np.r_[-np.inf, lower[1:], np.inf][:, None]
    shares = np.diff(ndtr((edges - fished.length_mid.to_numpy()) / fished.sd_mid.to_numpy()), axis=0)
    curve = 1 / (1 + 19 ** (-(lower + width / 2 - settings["survey_l50"]) / settings["survey_width"]))
    return float((curve @ shares).max())


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data):
        return True


def write_study(folder, out):
    out.mkdir(parents=True, exist_ok=True)
    case = Case(folder, out)
    study = stock_synthesis_study(case) if case.has("seasons") else msetool_study(case)
    study = {"name": folder.resolve().name, **study, "storage": {"numbers_at_age": True}}
    text = yaml.dump(study, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=120)
    (out / "study.yaml").write_text(text, encoding="utf-8")
    return out / "study.yaml"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", type=Path, metavar="CASE")
    parser.add_argument("out", type=Path, metavar="OUT")
    arguments = parser.parse_args()
    if arguments.out.resolve() == arguments.case.resolve():
        sys.exit("OUT must be another folder than CASE, whose tables it would replace.")
    print(write_study(arguments.case, arguments.out))
