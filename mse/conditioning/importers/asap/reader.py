"""A reader for the .rdat file of ASAP 3 (Legault and Restrepo 1998)."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.importers.imported_stock import (
    ImportedAssessment,
    ImportedFleet,
    ImportedRecruitment,
    ImportedStock,
    ImportedSurvey,
    ImportOptions,
    ReportedPoints,
    ReportedSeries,
)
from mse.conditioning.importers.inference import with_surveys
from mse.conditioning.importers.r_sources import TOLERANCE, by_age, fbar_ages, run_in, survey_of_totals, weighted_mean
from mse.conditioning.importers.stock_recruit import keeping_curve, spread_of
from mse.conditioning.importers.text_lines import first_bytes
from mse.errors import InputError
from mse.io.rdata.objects import RPart
from mse.io.rdata.text import read_r_text
from mse.numerics.arrays import Array


def is_asap(path: Path) -> bool:
    start = first_bytes(path)
    return b"list(" in start and b"ASAP" in start and b"parms" in start


def read_asap(path: Path, options: ImportOptions) -> ImportedAssessment:
    report = replace(read_r_text(path), name="asap")
    if not (report["N.age"] and report["fleet.FAA"] and report["WAA.mats"]):
        raise InputError.at(path, "this is not the .rdat file of ASAP 3, which has N.age, fleet.FAA and WAA.mats.")
    size = report["N.age"].array(None, None).shape
    years = run_in(report["parms"]["styr"], report["parms"]["styr"].number() + np.arange(size[0]), "years")
    ages = range(1, size[1] + 1)

    def table(part: RPart, most: float = np.inf) -> Array:
        return by_age(part, part.array(*size), years, ages, most)

    count, weights, settings = len(report["catch.pred"].array(None, len(years))), report["WAA.mats"], report["options"]
    fitted, real = (
        report[f"catch.{kind}"].array(count, len(years)) + report[f"discard.{kind}"].array(count, len(years))
        for kind in ("pred", "obs")
    )
    fleets, notes = {}, ["ASAP numbers its ages from 1, whatever the age of the recruits, and so does this model."]
    for number in range(1, count + 1):
        f = np.array([table(report["fleet.FAA"][f"FAA.{kind}.fleet{number}"]) for kind in ("directed", "discarded")])
        weight = np.array([table(weights[f"WAA.{kind}.fleet{number}"]) for kind in ("catch", "discard")])
        name = f"fleet_{number}" if count > 1 else "fishery"
        fleets[name] = ImportedFleet(f.sum(axis=0), weight=weighted_mean(weight, f, axis=0))
        if f[1].any():
            notes.append(f"The catch of {name} includes its dead discards.")
    if settings["Freport.wtopt"].number(1) != 1:
        notes.append("ASAP reports a weighted mean F, but Fbar here is the plain mean over the same ages.")
    notes.append("The file has no uncertainty of the estimates, so every replicate has the same history.")
    maturity, is_count = (
        table(report["maturity"], np.inf if settings["isfecund"].number() else 1),
        settings["isfecund"].number() == 1,
    )
    stock = ImportedStock(
        description=f"Imported from the ASAP fit in {path.name}, {years[0]}-{years[-1]}.",
        years=years,
        ages=ages,
        numbers=table(report["N.age"]),
        natural_mortality=table(report["M.age"]),
        weight=table(weights["WAA.jan1"]),
        maturity=maturity / max(maturity.max(), 1),
        fecundity=maturity if is_count else maturity * table(weights["WAA.ssb"]),
        ssb_unit="ASAP's units of fecundity" if is_count else None,
        spawning_time=settings["frac.yr.spawn"].number(),
        fleets=fleets,
        recruitment=None,
        surveys={},
        notes=notes,
        fbar_ages=fbar_ages(settings["Freport.agemin"].number(0), settings["Freport.agemax"].number(0), ages),
    )
    stock = _with_curve(report, with_surveys(stock, dict(_surveys(report, stock))))
    ssb, b0 = report["SSB"].vector(len(years)), report["SR.parms"]["SR.S0"].number()
    series = [
        ReportedSeries("SSB", "ssb", ssb, TOLERANCE),
        ReportedSeries("fitted catch", "catch", fitted.sum(axis=0), TOLERANCE),
        ReportedSeries("reported catch", "catch", real.sum(axis=0), None),
    ]
    points = ReportedPoints(b0=b0, depletion=ssb[-1] / b0)
    return ImportedAssessment(path, stock, series, dict(zip(fleets, real, strict=True)), points, {"the ASAP fit": path})


def _with_curve(report: RPart, stock: ImportedStock) -> ImportedStock:
    r0, b0, steepness = (report["SR.parms"][f"SR.{name}"].number() for name in ("R0", "S0", "steepness"))
    if not (r0 > 0 and b0 > 0 and 0.2 < steepness <= 1):
        raise report["SR.parms"].error("needs R0 and S0 above 0, and a steepness above 0.2 and at most 1")
    deviations = report["SR.resids"]["logR.dev"].vector(len(stock.years))
    sigma, autocorrelation = spread_of(deviations)
    curve = ImportedRecruitment(
        "beverton_holt",
        steepness,
        (stock.years[-1], stock.years[-1]),
        b0=b0,
        sigma=sigma,
        autocorrelation=autocorrelation,
        bias_correction=False,
    )
    note = (
        "The stock-recruit curve and B0 are ASAP's, with the last year's biology. The curve is the median recruitment, "
        f"and the mean is {np.exp(sigma**2 / 2):.2f} times as high."
    )
    if steepness > 0.99:
        note += " At this steepness, recruitment does not fall with SSB: try lower values in robustness models."
    return keeping_curve(replace(stock, recruitment=curve, notes=[*stock.notes, note]), r0)


def _surveys(report: RPart, stock: ImportedStock) -> Iterator[tuple[str, ImportedSurvey | str]]:
    """The report does not always say which weights an index has, so its fitted values decide."""
    names, controls = report["index.obs"].names(), report["control.parms"]
    shape = len(stock.years), len(stock.ages)
    weights: list[Array | float] = [1.0, *(part.array(*shape) for part in report["WAA.mats"].elements())]
    for row, name in enumerate(names):
        observed = report["index.obs"][name].vector() if report["index.obs"][name] else np.empty(0)
        if not len(observed):
            continue
        selectivity = report["index.sel"].array(len(names), shape[1])[row : row + 1]
        selectivities = [selectivity] if selectivity.min() >= 0 and selectivity.max() > 0 else []
        if controls["index.sel.choice"].vector(len(names))[row] > 0:  # The index shares a fleet's selectivity.
            selectivities += [part.array(*shape) for part in report["fleet.sel.mats"].elements()]
        month = controls["index.month"].vector(len(names))[row]
        in_numbers = controls["index.units.aggregate"].vector(len(names))[row] == 2
        candidates = [
            ImportedSurvey(
                "vulnerable",
                timing=(month - 1) / 12 if month >= 1 else 0.5,
                selectivity=selectivity / selectivity.max(axis=1, keepdims=True),
                weight=weight,
                remarks=[] if month >= 1 else ["is a mean over the year in ASAP, and is taken at mid-year"],
            )
            for selectivity in selectivities
            for weight in (weights[:1] if in_numbers else weights[1:])
        ]
        years = report["index.year"][name].whole_numbers(len(observed))
        fitted = report["index.pred"][name].vector(len(observed))
        yield name, survey_of_totals(stock, years, observed, candidates, fitted)
