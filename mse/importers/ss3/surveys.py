"""The indices of a Stock Synthesis report, as surveys."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean, mode

import numpy as np

from mse.importers.imported_stock import ImportedStock, ImportedSurvey
from mse.importers.inference import closest_survey, runs, too_short, years_left_out
from mse.importers.ss3.folding import Seasons, ratio
from mse.importers.ss3.population import Ss3Population
from mse.numerics.arrays import Array


def read_surveys(
    population: Ss3Population, seasons: Seasons, stock: ImportedStock
) -> Iterator[tuple[str, ImportedSurvey | str]]:
    """Yield the surveys.

    Versions differ in how they say what an index measures, so each option is tried against the fitted index.
    """
    table = population.report.optional_section("INDEX_2", "vuln_bio")
    if table is None:
        return
    table = replace(table, rows=[row for row in table.rows if row.words[0].isdigit()])
    years, times = np.array(table.integers("yr")), table.numbers("time" if table.has("time") else "yr.s")
    values, expected = table.numbers("obs"), table.numbers("vuln_bio")
    usable = np.isin(years, stock.years) & (values > 0) & (expected > 0) & (times >= years) & (times <= years + 1)
    if table.has("use"):
        usable &= ~(table.numbers("use") < 0)
    fleets, seasons_of = np.array(table.integers("fleet")), np.array(table.integers("seas"))
    widths = np.array([len(row.words) for row in table.rows])
    groups = sorted({(int(fleet), int(season)) for fleet, season in zip(fleets, seasons_of, strict=True)})
    for fleet, season in groups:
        name = population.name(fleet) + (f"_season{season}" if sum(fleet == each for each, _ in groups) > 1 else "")
        own = (fleets == fleet) & (seasons_of == season)
        rows = usable & own & (1 <= season <= len(population.durations))
        observed, fitted = (
            {int(year): fmean(each[rows & (years == year)]) for year in np.unique(years[rows])}
            for each in (values, expected)
        )
        if reason := too_short(observed):
            yield name, reason
            continue
        selectivity, weight = (each[:, -len(stock.ages) :] for each in _seen(population, seasons, fleet, season - 1))
        vulnerable = ImportedSurvey(
            "vulnerable", observed, timing=fmean((times - years)[rows]), selectivity=selectivity
        )
        candidates = [
            ImportedSurvey("ssb", observed),
            ImportedSurvey("recruits", observed),
            replace(vulnerable, weight=weight),
            replace(vulnerable, weight=1.0),
        ]
        why = "where the assessment did not use it, or its value or time is missing or out of range"
        remarks = years_left_out(years[own], observed, stock.years, why)
        if repeated := [year for year in observed if (years[own] == year).sum() > 1]:
            remarks.append(f"has several rows for {runs(repeated)}, and takes the mean of those that can be used")
        usual = mode(widths[rows])
        if len(odd := years[rows & (widths != usual)]):
            remarks.append(f"has longer or shorter rows in {runs(odd)}. Check that their columns have not shifted")
        survey = closest_survey(stock, fitted, candidates)
        yield name, replace(survey, remarks=remarks) if survey else "it is not of SSB, recruits, biomass or numbers"


def _seen(population: Ss3Population, seasons: Seasons, fleet: int, season: int) -> tuple[Array, Array]:
    """The selectivity of an index and the weight of the fish that it sees [year, age], over both sexes."""
    selectivity, weight = (population.by_fleet(factor, fleet)[:, season] for factor in ("Asel2", "bodywt"))
    if not selectivity.any():
        selectivity, weight = _through_length(population, fleet, season)
    numbers = seasons.numbers[:, season]
    seen = selectivity * ratio(numbers, numbers.sum(axis=1, keepdims=True), 1 / numbers.shape[1])
    together = seen.sum(axis=1)
    return (
        ratio(together, together.max(axis=1, keepdims=True)),
        ratio((seen * weight).sum(axis=1), together, weight.mean(axis=1)),
    )


def _through_length(population: Ss3Population, fleet: int, season: int) -> tuple[Array, Array]:
    """Return selectivity and weight [1, sex, age] in the last year.

    Version 3.24 gives a survey's selectivity in two parts, by age and by length.
    """
    report, ages = population.report, len(population.ages)
    selectivity, weight = np.zeros((2, 1, len(population.sexes), ages))
    biology = report.optional_section(r"Biology_at_age\S*", "len_mid")
    tables = report.optional_section("AGE_SELEX", "factor"), report.optional_section("LEN_SELEX", "factor")
    for sex in range(len(population.sexes) if biology else 0):
        by_age, by_length = (
            table and table.where("factor", factor).where("fleet", str(fleet)).where("sex", str(sex + 1))
            for table, factor in zip(tables, ("Asel", "Lsel"), strict=True)
        )
        fish = biology and biology.where("seas", str(season + 1)).where("sex", str(sex + 1))
        if not (fish and by_age and by_length and by_age.rows and by_length.rows and len(by_length.ages) > 1):
            break
        if not (len(fish.rows) == len(by_age.ages) == ages and fish.has(f"selwt:_{fleet}")):
            break
        lengths = by_length.ages  # the middles of the bins
        distance = (lengths - fish.numbers("len_mid")[:, None]) / fish.numbers("sd_mid")[:, None]
        chance = np.exp(-(distance**2) / 2) * np.gradient(lengths)
        through = ratio(chance @ by_length.by_age()[-1], chance.sum(axis=1))
        selectivity[0, sex], weight[0, sex] = by_age.by_age()[-1] * through, fish.numbers(f"selwt:_{fleet}")
    return selectivity, weight
