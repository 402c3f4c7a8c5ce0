"""Fits to real herring stocks, whose files are not part of the project, beside other programs' fits to them.

`herring` is the folder bc_herring or swns_herring among the third-party files.
"""

import csv

import numpy as np

from mse.conditioning.importers.iscam.report_file import read_report
from mse.io.tables.csv_files import write_csv
from mse.io.yaml.files import dump_yaml

SWNS_FLEETS = {"PS": "logistic", "GILL": "dome", "OTHER": "dome", "WEIR/SO": "dome"}


def agreement(ours, theirs):
    """The median absolute relative difference, and the correlation of logs, over the years that both start with."""
    ours = np.asarray(ours)
    theirs = np.asarray(theirs)[: len(ours)]
    return np.median(np.abs(ours / theirs - 1)), np.corrcoef(np.log(ours), np.log(theirs))[0, 1]


def iscam_files(herring, stock):
    """The .dat, and the SSB that iSCAM fitted to it."""
    folder = herring / stock / "fit_2020"
    return next(folder.glob("*.dat")), read_report(folder / "iscam.rep").vector("sbt")


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def earlier_swns_ssb(herring, steepness):
    """In tonnes, from 1968."""
    series = rows(herring / "fit_1968_2020" / "timeseries.csv")
    return [1000 * float(row["SSB"]) for row in series if float(row["steepness"]) == steepness]


def swns_fit_file(herring, folder, steepness, weirs):
    """Write a fit file for SW Nova Scotia herring, with the assumptions that Barrett (2023) describes."""
    inputs, ages = herring / "inputs_1968_2018", np.arange(1, 12)

    def table(name, column, **where):
        return {"table": str(inputs / name), "column": column} | ({"where": where} if where else {})

    def sigma(name, year, cv):
        values = ([row[year], np.sqrt(np.log1p((float(row[cv]) / 100) ** 2))] for row in rows(inputs / name))
        write_csv(folder / name, ["year", "value"], values)
        return name

    ogives = [(row["YEAR"], float(row["Ab0"]), float(row["Ab1"])) for row in rows(inputs / "MAT_200320.csv")]
    write_csv(folder / "maturity.csv", ["year", *ages], ([y, *1 / (1 + np.exp(-a - b * ages))] for y, a, b in ogives))
    keys = {
        "ages": {"first": 1, "last": 11},
        "natural_mortality": 0.35,
        "weight": table("weight_at_age.csv", "weight_g"),
        "maturity": "maturity.csv",
        # The mean catch before 1968 was 3% of that year's, or 18% with the weirs.
        "start": "unfished",
        "recruitment": {"steepness": steepness, "biology_years": [1968, 1972]},
        "fleets": {
            name: {
                "catch": table("catch_by_fleet.csv", "catch_t", fleet=name),
                "selectivity": shape,
                "age_samples": {"observed": table("fleet_age_composition.csv", "value", fleet=name)},
            }
            for name, shape in SWNS_FLEETS.items()
            if weirs or name != "WEIR/SO"
        },
        "surveys": {
            "acoustic": {
                "of": "vulnerable",
                "observed": table("acoustic_index.csv", "biomass_t"),
                "sigma": sigma("acoustic_index.csv", "year", "cv_percent"),
                "age_samples": {"observed": table("acoustic_numbers_at_age.csv", "number_millions")},
            },
            "larval": {
                "observed": table("larval_index.csv", "DENSITY"),
                "sigma": sigma("larval_index.csv", "YEAR", "COV_adj"),
            },
        },
    }
    (folder / "swns.yaml").write_text(dump_yaml(keys))
    return folder / "swns.yaml"
