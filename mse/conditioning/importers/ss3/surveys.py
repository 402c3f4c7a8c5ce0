"""The indices of a Stock Synthesis report, as surveys."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from statistics import fmean, mode

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedStock, ImportedSurvey
from mse.conditioning.importers.inference import closest_survey, runs, too_short, years_left_out
from mse.conditioning.importers.ss3.folding import Seasons, ratio
from mse.conditioning.importers.ss3.population import Ss3Population
from mse.numerics.arrays import Array

_SSB_UNITS = 30
_MOST_RESCALED = 0.35  # the SD of the log factors
_OTHER_UNITS: dict[float, str] = {
    2: "fishing effort",
    31: "recruitment deviations",
    35: "the deviations of a parameter",
    36: "recruitment deviations",
}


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
    years, times = np.array(table.integers("yr")), table.numbers("time")
    values, expected = table.numbers("obs"), table.numbers("vuln_bio")
    usable = np.isin(years, stock.years) & (values > 0) & (expected > 0) & (times >= years) & (times <= years + 1)
    if table.has("use"):
        usable &= ~(table.numbers("use") < 0)
    fleets, seasons_of = np.array(table.integers("fleet")), np.array(table.integers("seas"))
    # Calc_Q leaves out a power of abundance, which Eff_Q includes.
    q = next((table.numbers(name) for name in ("calc_q", "eff_q") if table.has(name)), np.ones(len(years)))
    widths = np.array([len(row.words) for row in table.rows])
    groups = sorted({(int(fleet), int(season)) for fleet, season in zip(fleets, seasons_of, strict=True)})
    for fleet, season in groups:
        name = population.name(fleet) + (f"_season{season}" if sum(fleet == member for member, _ in groups) > 1 else "")
        own = (fleets == fleet) & (seasons_of == season)
        rows = usable & own & (1 <= season <= len(population.durations))
        if measure := _OTHER_UNITS.get(population.info.survey_units.get(fleet, 0)):
            yield name, f"it measures {measure}"
            continue
        q_changes = rows.any() and (q[rows] > 0).all() and np.ptp(np.log(q[rows])) > 0.01
        to_last_q = q[rows][years[rows].argmax()] / q if q_changes else 1
        observed, fitted, timings = (
            {int(year): fmean(array[rows & (years == year)]) for year in np.unique(years[rows])}
            for array in (values * to_last_q, expected, times - years)
        )
        if reason := too_short(observed):
            yield name, reason
            continue
        gear = _gear(population, fleet, season - 1)
        selectivity, weight = (seen[:, -len(stock.ages) :] for seen in _seen(seasons.numbers[:, season - 1], *gear))
        timing = fmean((times - years)[rows])
        vulnerable = ImportedSurvey("vulnerable", observed, timing=timing, selectivity=selectivity)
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
        if q_changes:
            remarks.append(
                f"has a q that changes in the assessment, by a factor of {q[rows].max() / q[rows].min():.3g}. Its "
                "values are rescaled to the q of its last year, which the future keeps"
            )
        power = _power(population, fleet)
        survey = closest_survey(stock, fitted, candidates)
        if power and survey is None:  # Some versions report the quantity after raising it to the power.
            rooted = {year: value ** (1 / power) for year, value in fitted.items()}
            survey = closest_survey(stock, rooted, candidates)
        units = population.info.survey_units.get(fleet)
        moves = np.ptp(list(timings.values())) > 0.01
        if (survey is None and not power) or (survey and (moves or population.areas > 1)):
            gears = [gear, _by_age_alone(population, fleet, stock)]
            exact = [_as_seen(vulnerable, timings, gear, seasons, season - 1, stock) for gear in gears]
            simpler = [survey] if survey and survey.of != "vulnerable" else []
            if closest := closest_survey(stock, fitted, chain(simpler, *exact)):
                survey = closest
                if closest.of == "vulnerable":
                    remarks.append("has weights by year that allow for where and when it was taken")
                elif population.areas > 1:
                    remarks.append(f"is taken to be of the {closest.of} of all areas")
            elif survey is None and units in (0, 1):
                rescaled = [_rescaled(candidate[1 - int(units)], fitted, stock) for candidate in exact]
                nearest, error = min(rescaled, key=lambda pair: pair[1])
                survey = nearest if error < _MOST_RESCALED else None
                remarks.append(
                    f"differs by {error:.0%} (SD) from the assessment's fitted values, as the report lacks its "
                    "selectivity or weights for some years or months. Its weights are scaled by year to match them"
                )
        if survey:
            yield name, replace(survey, remarks=remarks, beta=power)
        elif units == _SSB_UNITS:
            yield name, "it is of SSB, but of one area or of the year before, and not of the whole stock in its year"
        else:
            yield name, "its fitted values follow none of SSB, recruits, and the biomass or numbers that it selects"


def gear_options(
    population: Ss3Population, name: str, season: int, stock: ImportedStock
) -> tuple[int, list[tuple[Array, Array]]]:
    """Return the number of the survey `name`, and the selectivities and weights that it may have."""
    fleets = set(population.report.section("INDEX_2", "vuln_bio").texts("fleet"))
    numbers = {population.name(int(fleet)): int(fleet) for fleet in fleets if fleet.isdigit()}
    fleet = numbers.get(name) or numbers[name.rpartition("_season")[0]]
    return fleet, [_gear(population, fleet, season), _by_age_alone(population, fleet, stock)]


def _power(population: Ss3Population, fleet: int) -> float | None:
    """The power of abundance to which an index is proportional, if it is not 1."""
    name = population.names.get(fleet)
    labels = f"Q_power_{name}({fleet})", f"Q_power_{fleet}_"
    extra = next((value for label in labels for value in population.report.parameters(label, 1)), 0)
    return 1 + extra if extra and extra > -1 else None


def _rescaled(survey: ImportedSurvey, fitted: dict[int, float], stock: ImportedStock) -> tuple[ImportedSurvey, float]:
    """Scale a survey's weights by year so that it gives the `fitted` index. Also return the SD of the log factors."""
    assert survey.selectivity is not None and survey.weight is not None
    present = (stock.numbers_at_age() * np.exp(-(survey.timing or 0) * stock.total_mortality()))[:, :, 0]
    rows = [stock.years.index(year) for year in fitted]
    logs = np.log(np.array(list(fitted.values())) / (present * survey.selectivity * survey.weight).sum(axis=1)[rows])
    if not np.isfinite(logs).all():
        return survey, np.inf
    factors = np.full(len(stock.years), np.exp(logs.mean()))
    factors[rows] = np.exp(logs)
    return replace(survey, weight=survey.weight * factors[:, None]), float(logs.std())


def _by_age_alone(population: Ss3Population, fleet: int, stock: ImportedStock) -> tuple[Array, Array]:
    """The last selectivity that the report gives for each sex, with the stock's weights [year or 1, group, age]."""
    table = population.report.section("AGE_SELEX", "factor")
    selectivity = np.zeros((population.sexes, len(population.ages)))
    for factor in ("Asel", "Asel2"):
        rows = table.where("factor", factor).where("fleet", str(fleet))
        for sex, values in zip(rows.integers("sex"), rows.by_age(0), strict=True):
            if values.any() and 1 <= sex <= population.sexes:
                selectivity[sex - 1] = values
    weight = np.zeros((len(stock.years), 1, len(population.ages)))
    weight[:, 0, -len(stock.ages) :] = stock.by_age(stock.weight)[:, :, 0]
    return (selectivity[np.where(population.is_female, 0, 1)] * population.in_area_of(fleet)[:, None])[None], weight


def _as_seen(
    survey: ImportedSurvey,
    timings: dict[int, float],
    gear: tuple[Array, Array],
    seasons: Seasons,
    season: int,
    stock: ImportedStock,
) -> list[ImportedSurvey]:
    """Return a survey of biomass and one of numbers, which see in the folded stock what the index saw in the source."""
    timing = survey.timing or 0
    times = np.array([timings.get(year, timing) for year in stock.years])
    elapsed = ((times - seasons.durations[:season].sum()) / seasons.durations[season]).clip(0, 1)
    seen = gear[0] * seasons.numbers[:, season] * np.exp(-elapsed[:, None, None] * seasons.z[:, season])
    present = (stock.numbers_at_age() * np.exp(-timing * stock.total_mortality()))[:, :, 0]
    numbers, biomass = (array.sum(axis=1)[:, -len(stock.ages) :] for array in (seen, seen * gear[1]))
    share = ratio(numbers, present)
    peak = share.max(axis=1, keepdims=True)
    weights = ratio(biomass, numbers), 1
    return [replace(survey, selectivity=ratio(share, peak), weight=peak * weight) for weight in weights]


def _gear(population: Ss3Population, fleet: int, season: int) -> tuple[Array, Array]:
    """The selectivity of an index and the weight of the fish that it sees [year or 1, group, age]."""
    selectivity, weight = (population.by_fleet(factor, fleet)[:, season] for factor in ("Asel2", "bodywt"))
    if not selectivity.any():
        groups = np.where(population.is_female, 0, 1)
        selectivity, weight = (array[:, groups] for array in _through_length(population, fleet, season))
    return selectivity * population.in_area_of(fleet)[:, None], weight


def _seen(numbers: Array, selectivity: Array, weight: Array) -> tuple[Array, Array]:
    """Average the selectivity and the weights of an index over the groups, to give each as [year, age]."""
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
    selectivity, weight = np.zeros((2, 1, population.sexes, ages))
    biology = report.optional_section(r"Biology_at_age\S*", "len_mid")
    tables = report.optional_section("AGE_SELEX", "factor"), report.optional_section("LEN_SELEX", "factor")
    for sex in range(population.sexes if biology else 0):
        by_age, by_length = (
            table and table.where("factor", factor).where("fleet", str(fleet)).where("sex", str(sex + 1))
            for table, factor in zip(tables, ("Asel", "Lsel"), strict=True)
        )
        fish = biology and biology.where("seas", str(season + 1)).where("sex", str(sex + 1))
        if not (fish and by_age and by_length and by_age.rows and by_length.rows and len(by_length.ages) > 1):
            break
        fish = replace(fish, rows=fish.rows[:ages])  # the first morph stands for its sex
        if not (len(fish.rows) == len(by_age.ages) == ages and fish.has(f"selwt:_{fleet}")):
            break
        lengths = by_length.ages  # the middles of the bins
        distance = (lengths - fish.numbers("len_mid")[:, None]) / fish.numbers("sd_mid")[:, None]
        chance = np.exp(-(distance**2) / 2) * np.gradient(lengths)
        through = ratio(chance @ by_length.by_age()[-1], chance.sum(axis=1))
        selectivity[0, sex], weight[0, sex] = by_age.by_age()[-1] * through, fish.numbers(f"selwt:_{fleet}")
    return selectivity, weight
