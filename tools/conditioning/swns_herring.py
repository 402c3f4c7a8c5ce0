"""Fit SW Nova Scotia/Bay of Fundy herring for each M, steepness and choice of weirs in Table 2 of Barrett (2023).

The data are Fisheries and Oceans Canada's, prepared by Tim Barrett. They state no licence, so they are not shipped.
$MSE_THIRD_PARTY/swns_herring/ must hold these CSV files, whose origin is in validation/third_party.csv:

  inputs_1968_2018/
    catch_by_fleet            year, fleet (PS, GILL, OTHER, WEIR/SO), catch_t
    fleet_age_composition     year, fleet, age, value
    acoustic_index            year, biomass_t, cv_percent
    acoustic_numbers_at_age   year, age, number_millions
    larval_index              YEAR, DENSITY, COV_adj
    length_at_age             year, age, length_cm
  fit_1968_2020/
    Ex1_Data, Ex1_Landings    as they are
    weight_maturity_at_age    year, age, weight_g, maturity
"""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from shipping import fitted, latest, options, rounded, write_period_means

from mse.conditioning.importers.imported_stock import ImportedFleet, ImportedStock, ImportedSurvey
from mse.conditioning.importers.model_files import write_model

YEARS, AGES = range(1968, 2021), range(1, 12)
MORTALITY = {"M1": 0.35, "M2": [0.49] * 2 + [0.26] * 9, "M3": [0.72] * 2 + [0.45] * 9}
STEEPNESS = {"H": 0.95, "L": 0.65}
FIXED = {"M2_L": {"sigma": 1}}
"""Here the estimated SD of recruitment grows without limit, so it is fixed as in the code of the paper's author."""
REMOVED = "M2_L_weirs"
"""The paper leaves this fit out. It gives only the weirs' selectivity for the fit without weirs."""
ROBUSTNESS_REPLICATES = 30
"""The fits with M2 and M3 have no more replicates than this, to keep the examples small."""
FLEETS = {"purse_seine": "PS", "gillnet": "GILL", "other": "OTHER", "weir": "WEIR/SO"}
NOTES = [
    "Written by tools/conditioning/swns_herring.py, from data of Fisheries and Oceans Canada (Carruthers et al. "
    "2023; Barrett 2023). It is not one of their fits. Biomass is in kt, weight in kg and numbers in millions.",
    "M and steepness are fixed. Weight and maturity are means of five-year periods. Age samples end in 2018, so "
    "the recruits of 2019 and 2020 are drawn like those of 1991-2018.",
]


def catches(inputs: Path) -> pd.DataFrame:
    """In kt, by year and fleet. After 2018 all that the purse seines and weirs did not take is the gillnets'."""
    early = pd.read_csv(inputs / "inputs_1968_2018/catch_by_fleet.csv").pivot(index="year", columns="fleet").catch_t
    landings = pd.read_csv(inputs / "fit_1968_2020/Ex1_Landings.csv").pivot(index="Year", columns="MU").Landings
    seine = pd.read_csv(inputs / "fit_1968_2020/Ex1_Data.csv", index_col="Year").PS_Catch
    late = pd.DataFrame({"PS": seine, "GILL": landings.SWNS_BoF - seine, "OTHER": 0, "WEIR/SO": landings.SWNB})
    return pd.concat([early, late.loc[2019:2020]]).rename_axis("year") / 1000


def fit_keys(inputs: Path, folder: Path, mortality: str, steepness: float, weirs: bool) -> dict:
    """The assumptions that Barrett (2023) describes."""
    early, late = inputs.resolve() / "inputs_1968_2018", inputs / "fit_1968_2020"

    def column(path: Path, name: str, **where: str) -> dict:
        return {"table": str(path), "column": name} | ({"where": where} if where else {})

    def index(name: str, values: pd.Series, cv_percent: pd.Series) -> dict:
        cv = cv_percent.reindex(values.index).fillna(cv_percent.mean()) / 100
        table = pd.DataFrame({"index": values, "sigma": np.sqrt(np.log1p(cv**2))})
        table.rename_axis("year").to_csv(path := folder / f"{name}.csv")
        return {"observed": column(path, "index"), "sigma": column(path, "sigma")}

    catches(inputs).to_csv(folder / "catch.csv")
    biology = pd.read_csv(late / "weight_maturity_at_age.csv").pivot(index="year", columns="age")
    acoustic = pd.read_csv(late / "Ex1_Data.csv", index_col="Year").AI_SWNSBoF.dropna() / 1000
    larval = pd.read_csv(early / "larval_index.csv", index_col="YEAR")
    acoustic_cv = pd.read_csv(early / "acoustic_index.csv", index_col="year").cv_percent
    assumed = f"{mortality}, steepness {steepness}, {'with' if weirs else 'without'} weirs"
    return {
        "description": f"SW Nova Scotia/Bay of Fundy herring, {assumed}",
        "ages": {"first": AGES[0], "last": AGES[-1]},
        "natural_mortality": MORTALITY[mortality],
        "weight": write_period_means(folder / "weight.csv", YEARS, AGES, biology.weight_g[list(AGES)].values / 1000),
        "maturity": write_period_means(folder / "maturity.csv", YEARS, AGES, biology.maturity[list(AGES)].values),
        "start": "unfished",
        "recruitment": {"steepness": steepness, "biology_years": [1968, 1972]},
        "fleets": {
            name: {
                "catch": column(folder / "catch.csv", code),
                "selectivity": "logistic" if name == "purse_seine" else "dome",
                "age_samples": {"observed": column(early / "fleet_age_composition.csv", "value", fleet=code)},
            }
            for name, code in FLEETS.items()
            if weirs or name != "weir"
        },
        "surveys": {
            "acoustic": index("acoustic", acoustic, acoustic_cv),
            # The survey sees far fewer young fish than are mature, so its ages have a selectivity of their own.
            # The wide sigma keeps the index from counting twice.
            "acoustic_ages": {
                "of": "vulnerable",
                "observed": column(folder / "acoustic.csv", "index"),
                "sigma": 5,
                "age_samples": {"observed": column(early / "acoustic_numbers_at_age.csv", "number_millions")},
            },
            "larval": index("larval", larval.DENSITY, larval.COV_adj),
        },
    }


def with_late_recruits_drawn(stock: ImportedStock, deviations: np.ndarray) -> ImportedStock:
    """The paper estimates year classes to 2017, and no age sample here holds a later one.

    The fit leaves those about the curve. Like the future's, they are given deviations [year, replicate] from the regime
    since 1990, and F is solved again for the same catches.
    """
    regime = np.array(range(1991, 2019)) - YEARS[0]
    late = slice(regime[-1] + 1, None)
    drawn = np.take_along_axis(deviations, np.random.default_rng(0).choice(regime, deviations[late].T.shape).T, axis=0)
    recruits, wanted = stock.recruits.copy(), stock.catches()
    recruits[late] *= np.exp(drawn - deviations[late])
    stock = replace(stock, recruits=rounded(recruits))
    for _ in range(10):
        ratios = {name: wanted[name] / np.maximum(catch, 1e-300) for name, catch in stock.catches().items()}
        fleets = {name: replace(fleet, f=rounded(fleet.f * ratios[name])) for name, fleet in stock.fleets.items()}
        stock = replace(stock, fleets=fleets)
    return stock


def index_of_ssb(stock: ImportedStock) -> ImportedSurvey:
    """The paper projects the acoustic index as proportional to SSB, with errors like its residuals about SSB."""
    observed = dict(stock.surveys["acoustic"].observed)
    residuals = np.log(np.array([*observed.values()])[:, None] / stock.ssb()[np.array([*observed]) - YEARS[0]])
    centred, sigma = residuals - residuals.mean(axis=0), residuals.std(axis=0, ddof=1)
    rho = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
    return ImportedSurvey("ssb", latest(observed), np.exp(residuals.mean(axis=0) + sigma**2 / 2), sigma, rho)


def hyperstability(stock: ImportedStock) -> pd.Series:
    """Each replicate's beta, which is the slope of the log acoustic index on log SSB."""
    observed = stock.surveys["acoustic"].observed
    index, ssb = np.log([*observed.values()]), np.log(stock.ssb()[np.array([*observed]) - YEARS[0]])
    return pd.Series([np.polyfit(series, index, 1)[0] for series in ssb.T], name="beta").rename_axis("replicate")


def with_years_across(keys: dict, folder: Path) -> dict:
    """Give the tables of F and recruits one row for each replicate, which halves their size."""
    for name in (keys["history"]["recruits"], *keys["history"]["fishing_mortality"].values()):
        table = pd.read_csv(folder / name, dtype=str)
        if "replicate" in table:
            wide = table.astype({"replicate": int}).pivot(index="replicate", columns="year", values="value")
            wide.to_csv(folder / name, lineterminator="\n")
    return keys


def write_fits(inputs: Path, output: Path, mortality: str, level: str, replicates: int) -> None:
    """Fit one M and steepness with and without the weirs, and write each model to a folder of its own."""
    prefix = level if mortality == "M1" else f"{mortality}_{level}"
    count = replicates if mortality == "M1" else min(replicates, ROBUSTNESS_REPLICATES)

    stocks = {}
    for name, weirs in (("weirs", True), ("noweirs", False)):
        with tempfile.TemporaryDirectory() as scratch:
            keys = fit_keys(inputs, Path(scratch), mortality, STEEPNESS[level], weirs)
            keys["recruitment"] |= FIXED.get(prefix, {})
            stocks[f"{prefix}_{name}"] = with_late_recruits_drawn(*fitted(keys, Path(scratch), count))
    # The 20/80 procedure needs the weirs' selectivity in every model.
    idle = ImportedFleet(stocks[f"{prefix}_weirs"].fleets["weir"].selectivity, np.zeros(len(YEARS)))
    stocks.pop(REMOVED, None)
    for name, stock in stocks.items():
        shipped = replace(
            stock,
            fleets={fleet: stock.fleets.get(fleet, idle) for fleet in FLEETS},
            surveys={"acoustic": index_of_ssb(stock)},
            recent_years=3,
            notes=[*NOTES, *stock.notes],
            structure=with_years_across,
        )
        write_model(shipped, output / name)
        hyperstability(stock).round(3).to_csv(output / name / "hyperstability.csv")


def main() -> None:
    cells = ["_".join(levels) for levels in itertools.product(MORTALITY, STEEPNESS)]
    args = options(__doc__, "swns_herring", cells)
    for cell in args.only:
        write_fits(args.inputs, args.output, *cell.split("_"), args.replicates)
    lengths = pd.read_csv(args.inputs / "inputs_1968_2018/length_at_age.csv").query("year >= 2014")
    lengths.groupby("age").length_cm.mean().round(1).rename("value").to_csv(args.output / "length.csv")


if __name__ == "__main__":
    main()
