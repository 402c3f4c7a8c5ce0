"""A reader for an operating model (OM) of openMSE whose history is set by its custom parameters."""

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
from mse.conditioning.importers.openmse.history import Population
from mse.conditioning.importers.openmse.parameters import Parameters
from mse.conditioning.importers.r_sources import (
    TOLERANCE,
    holds,
    matching,
    several,
    survey_of_totals,
    without_spawning_at_age_0,
)
from mse.io.rdata.objects import RPart
from mse.numerics.arrays import Array

_OF_SPAWNERS, _OF_VULNERABLE = 2, 3  # the values of AddIndType


def is_openmse(path: Path) -> bool:
    return holds(path, _is_model)


def _is_model(part: RPart) -> bool:
    return part.kind() in ("OM", "MOM")


def read_openmse(path: Path, options: ImportOptions) -> ImportedAssessment:
    models = matching(path, _is_model, "openMSE OM")
    if not (single := [part for part in models if part.kind() == "OM"]):
        raise models[0].error("is a MOM, of several stocks or fleets, which cannot be imported")
    if len(single) > 1:
        raise several(single, "OM")
    given = Parameters(single[0], options.replicates)
    notes = [] if single[0].name == "object" else [f"The OM is the object {single[0].name}."]
    population = Population(given)
    history, years, custom = population.history(), given.years, given.custom
    notes += [
        f"The replicates are the first {given.count} of the OM's {given.available}. The file holds no numbers at age, "
        "so they are computed from its parameters, and there is no SSB of openMSE's own to check them against.",
        "The OM's future biology, recruitment deviations and catchability, and its observation and implementation "
        "errors, are not imported.",
    ]
    maturity = given.with_future("Mat_age")[: len(years)]
    if custom["Fec_age"] and not ((maturity >= 0) & (maturity <= 1)).all():
        per_weight = np.where(population.weight > 0, population.output / population.weight, 0)
        maturity = per_weight / np.maximum(per_weight.max(axis=1, keepdims=True), 1)
        notes.append("Mat_age is not between 0 and 1, so maturity is taken from Fec_age and the weights.")
    stock = ImportedStock(
        description=f"Imported from the openMSE OM in {path.name}, {years[0]}-{years[-1]}.",
        years=years,
        ages=given.ages,
        numbers=history.numbers[:1],
        recruits=history.numbers[:, 0],
        natural_mortality=population.m,
        weight=population.weight,
        maturity=maturity,
        fecundity=population.output if custom["Fec_age"] else None,
        ssb_unit=_ssb_unit(population),
        fleets={"fishery": ImportedFleet(history.f, weight=given.by_age("Wt_age_C") if custom["Wt_age_C"] else None)},
        recruitment=ImportedRecruitment(
            "ricker" if population.is_ricker else "beverton_holt",
            population.steepness,
            (years[0], years[int(population.first_years[0]) - 1]),
            b0=population.b0,
            sigma=given.drawn("Perr"),
            autocorrelation=given.drawn("AC"),
        ),
        surveys={},
        notes=notes,
    )
    data = custom["Data"]
    series, catches = [ReportedSeries("SSB from the OM's parameters", "ssb", history.ssb, TOLERANCE)], {}
    if data.slot("Cat").has_numbers():
        catch = _in_history(data.slot("Cat").array(None, None)[0], years)
        series.append(ReportedSeries("reported catch", "catch", catch, None))
        ratios = (catch / stock.catches()["fishery"][:, 0])[catch > 0]
        if len(ratios) and 0.5 < np.median(ratios) < 2:
            catches["fishery"] = catch
        else:
            stock = replace(stock, notes=[*notes, "The catches in Data are not on the OM's scale, and are not used."])
    stock = with_surveys(without_spawning_at_age_0(stock), dict(_surveys(data, stock, population)))
    points = ReportedPoints()
    if not custom["qs"]:
        points = ReportedPoints(depletion=float(np.median(given.fixed("D"))))
    return ImportedAssessment(path, stock, series, catches, points, {"the OM": path})


def _ssb_unit(population: Population) -> str | None:
    """Fec_age is taken for a weight if the most fecund age has between a quarter of its weight and all of it."""
    ratio = population.output.mean(axis=(0, 2)).max() / population.weight.mean(axis=(0, 2)).max()
    return "the units of Fec_age" if population.given.custom["Fec_age"] and not 0.25 <= ratio <= 1.25 else None


def _in_history(values: Array, years: range) -> Array:
    """A series of the Data, which starts in the OM's first year."""
    return np.concatenate([values, np.full(len(years), np.nan)])[: len(years)]


def _surveys(data: RPart, stock: ImportedStock, population: Population) -> Iterator[tuple[str, ImportedSurvey | str]]:
    kinds = {
        "Ind": ImportedSurvey("biomass"),
        "SpInd": ImportedSurvey("ssb"),
        "VInd": ImportedSurvey("vulnerable", fleet="fishery"),
    }
    for name, survey in kinds.items():
        if data.slot(name).has_numbers():
            values = _in_history(data.slot(name).array(None, None)[0], stock.years)
            yield name, survey_of_totals(stock, stock.years, values, [survey])
    if not data.slot("AddInd").has_numbers():
        return
    indices = data.slot("AddInd").array(None, None, None)[0]
    types, in_biomass = (
        data.slot(name).vector(len(indices)) if data.slot(name).has_numbers() else np.ones(len(indices))
        for name in ("AddIndType", "AddIunits")
    )
    curves = np.ones((len(indices), len(stock.ages)))
    if data.slot("AddIndV").has_numbers():
        curves = data.slot("AddIndV").array(None, *curves.shape)[0]
    for i, values in enumerate(indices):
        shares = {_OF_SPAWNERS: stock.maturity, _OF_VULNERABLE: population.selectivity}.get(types[i], 1.0)
        seen = stock.by_age(curves[i][None]) * shares
        survey = ImportedSurvey(
            "vulnerable", selectivity=seen / seen.max(axis=1, keepdims=True), weight=None if in_biomass[i] else 1.0
        )
        name = f"AddInd_{i + 1}"
        if (seen >= 0).all() and seen.any(axis=1).all():
            yield name, survey_of_totals(stock, stock.years, _in_history(values, stock.years), [survey])
        else:
            yield name, "AddIndV gives it no selectivity"
