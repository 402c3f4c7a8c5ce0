"""The importer for Stock Synthesis 3.24 and later, which needs only Report.sso."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.importers.imported_stock import (
    ImportedAssessment,
    ImportedFleet,
    ImportedStock,
    ImportOptions,
    ReportedSeries,
)
from mse.conditioning.importers.inference import time_of_spawning, with_surveys
from mse.conditioning.importers.ss3.benchmarks import reported_points, with_benchmarks
from mse.conditioning.importers.ss3.curves import read_curve
from mse.conditioning.importers.ss3.folding import Folded, Seasons, fold, ratio, with_mortality
from mse.conditioning.importers.ss3.population import Ss3Population, read_population
from mse.conditioning.importers.ss3.report_file import Ss3Report
from mse.conditioning.importers.ss3.structured import Structured
from mse.conditioning.importers.ss3.surveys import read_surveys
from mse.conditioning.importers.stock_recruit import keeping_curve
from mse.conditioning.importers.text_lines import find_file
from mse.errors import InputError, listed
from mse.numerics.arrays import Array
from mse.population.equations import aged

TOLERANCE = 0.02
_STRUCTURED_TOLERANCE = 0.005  # Above this, the folded model is the better one.
_BYCATCH = 2  # a type of fleet
# Before version 3.30.18 had a type for predators, assessments entered them as fishing fleets.
_NATURAL_CAUSE = re.compile(r"(?<![a-z])(seals?|predators?|predation|cormorants?|red_?tide)(?![a-z])", re.IGNORECASE)


def read_ss3(path: Path, options: ImportOptions) -> ImportedAssessment:
    report = Ss3Report(find_file(path, (r"report\.sso", r"report\.sso\.gz"), "a Report.sso"))
    population = read_population(report)
    numbers, catches = population.numbers("B"), population.catches()
    seasons, pope = with_mortality(population.durations, numbers, population.numbers("M"), catches)
    by_morph = seasons.without_areas(population.areas)
    first = int(numbers.any(axis=(0, 1, 2)).argmax())  # recruits may settle after their first birthday
    lag, recruits = _recruitment_lag(population, by_morph.numbers[..., first].max(axis=1).sum(axis=1), first)
    dead = {fleet: population.by_season(f"dead(b):_{fleet}") for fleet in catches}
    weight = population.arranged(report.section(r"MEAN_BODY_WT\(begin\)", "morph"), carried=True)
    catch_weights, notes = _catch_weights(population, seasons, weight, dead)
    ssb, fecundity, season, share = _spawning(population, seasons, lag, notes)
    spawners = (numbers * np.exp(-share * seasons.z))[:, season] * population.is_female[:, None]
    output, female_biomass = ((spawners * per_fish).sum(axis=1) for per_fish in (fecundity, weight[:, season]))
    one_area = np.s_[:, :, :: population.areas]  # weights are the same in all areas
    morph_weights = {fleet: catch_weight[one_area] for fleet, catch_weight in catch_weights.items()}
    folded = fold(by_morph, weight[one_area], morph_weights, output, season, share)
    _check_cohorts(population, folded, first)

    def kept(values: Array) -> Array:
        return values[:, first:] if values.shape[1] > 1 else values

    years, time = population.years, folded.spawning_time
    recruitment = read_curve(population, notes)
    outside = _outside_tac(population, list(catches), notes)
    stock = ImportedStock(
        description=f"Imported from a report of Stock Synthesis {report.version}, {years[0]}-{years[-1]}.",
        years=years,
        ages=range(lag, lag + len(population.ages) - first),
        numbers=kept(folded.numbers),
        natural_mortality=kept(folded.natural_mortality),
        weight=kept(folded.weight),
        maturity=kept(_maturity(output, female_biomass)),
        fecundity=kept(folded.fecundity),
        spawning_time=(kept(time[0]), time[1]) if isinstance(time, tuple) else time,
        fleets={
            population.name(fleet): ImportedFleet(
                kept(folded.f[fleet]),
                weight=kept(folded.catch_weight[fleet]),
                bycatch=fleet in outside,
                is_fishery=not (fleet in outside and _NATURAL_CAUSE.search(population.name(fleet))),
            )
            for fleet in catches
        },
        recruitment=recruitment,
        surveys={},
        notes=[*_age_notes(lag - first), *notes],
        ssb_unit=None if _is_weight(report, output, female_biomass) else _unit(fecundity),
    )
    # This model counts recruits at the start of their year, but Stock Synthesis counts them at settlement.
    r0 = population.r0 * float(np.median(ratio(stock.numbers[lag:, 0], recruits[: len(years) - lag], 1)))
    stock = with_benchmarks(with_surveys(stock, dict(read_surveys(population, seasons, stock))), population)
    series = [
        ReportedSeries("SSB", "ssb", ssb, TOLERANCE),
        ReportedSeries("dead catch", "catch", np.sum(list(dead.values()), axis=(0, 2)), TOLERANCE),
    ]
    by_fleet = {population.name(fleet): catch.sum(axis=1) for fleet, catch in dead.items()}
    plain = replace(stock, notes=[*_folding_notes(population, list(catches), pope), *stock.notes])
    keeps_curve = recruitment.type != "hockey_stick"  # for which B0 and steepness cannot be moved in this way
    plain = keeping_curve(plain, r0) if keeps_curve else plain
    source = ImportedAssessment(report.path, plain, series, by_fleet, reported_points(population, ssb))
    has_structure = population.shape[1] * population.shape[2] > 1 or any(map(population.discards, catches))
    if options.collapse or not has_structure or pope or len(population.morphs) > population.sexes:
        return source
    structured = Structured(population, stock, seasons, weight, catch_weights, fecundity, season, share)
    curve = structured.with_curve(recruitment, recruits) if keeps_curve else replace(stock, notes=())
    notes = [*structured.notes(), *stock.notes, *curve.notes]
    return replace(
        source,
        stock=replace(stock, recruitment=curve.recruitment, notes=notes, structure=structured.keys),
        series=[replace(compared, tolerance=_STRUCTURED_TOLERANCE) for compared in series],
        folded=source,
    )


def _outside_tac(population: Ss3Population, fleets: list[int], notes: list[str]) -> set[int]:
    """The fleets that take no share of the TAC."""
    bycatch = {fleet for fleet in fleets if population.info.types.get(fleet) == _BYCATCH}
    natural = {fleet for fleet in fleets if _NATURAL_CAUSE.search(population.name(fleet))} - bycatch
    if len(bycatch | natural) == len(fleets):
        return set()
    for found, why in ((bycatch, "The assessment has only bycatch for"), (natural, "By name, no fishery is behind")):
        if found:
            names = listed(map(population.name, sorted(found)))
            notes.append(f"{why} {names}. Each keeps its mean F of the last years, outside the TAC.")
    return bycatch | natural


def _is_weight(report: Ss3Report, output: Array, biomass: Array) -> bool:
    """Whether SSB is a weight, judged from the SSB and the biomass of females [year, age] and the report's settings."""
    settings = [report.definition(name) for name in ("fecundity", "empirical_wt_at_age(0,1)", "maturity")]
    fecundity, empirical, maturity = (line.words[0] if line and line.words else "" for line in settings)
    if empirical == "0" and maturity not in ("4", "5") and fecundity in ("2", "4"):  # eggs as a function of length
        return False
    # Old fish are mature, but a model of one sex may count half of them, and fish grow before they spawn.
    return bool(0.3 < np.median(ratio(output.sum(axis=0), biomass.sum(axis=0))[-3:]) < 1.6)


def _unit(fecundity: Array) -> str:
    return "mature fish" if np.allclose(fecundity.max(axis=1)[:, -2:], 1, atol=0.01) else "eggs"


def _folding_notes(population: Ss3Population, fleets: list[int], pope: bool) -> Iterator[str]:
    for fleet in filter(population.discards, fleets):
        yield f"The catch of {population.name(fleet)} includes its dead discards, and so does any share of the TAC."
    if pope:
        yield (
            "The assessment uses Pope's approximation. Here F is continuous and gives the same survival, and catch "
            "weights are adjusted to give the same catch."
        )
    if len(population.morphs) > population.sexes:
        yield (
            f"The {len(population.morphs) // population.sexes} settlements, growth patterns or platoons are folded "
            "into one, and with them any sexes, seasons and areas. In the future their "
            "shares of each age stay as in the last years."
        )
    if population.areas > 1:
        yield (
            f"The {population.areas} areas are folded into one. Each fleet's selectivity holds its area's share of "
            "each age, which in the future stays as in the last years."
        )
    if population.sexes > 1:
        yield (
            "The two sexes are folded into one. SSB is still that of females, through a fecundity that holds their "
            "share of each age. In the future that share stays as in the last years, whatever the fishing."
        )
    if len(population.durations) > 1:
        yield (
            f"The {len(population.durations)} seasons are folded into one. Catch weights and the share of F before "
            "spawning are set so that each year's survival, SSB and catch are kept. In the future they stay as in the "
            "last years, so there the seasons are only approximate."
        )
    if population.shape[1] * population.shape[2] > 1:
        yield "What is folded does not respond to F, so MSY may differ from the assessment's."


def _age_notes(shift: int) -> Iterator[str]:
    if shift:
        yield (
            f"Recruits settle in the year after the one in which they were spawned, so every age here is {shift} more "
            "than in the report."
        )
    yield "Lengths are left out: weights, fecundity and selectivity are by age. Parameters are the best fit's."


def _recruitment_lag(population: Ss3Population, youngest: Array, first: int) -> tuple[int, Array]:
    """Return the lag in years from spawning to the report's `youngest` fish [year], and recruits by spawning year."""
    table = population.report.section("SPAWN_RECRUIT", "pred_recr").where("yr", *map(str, population.years))
    recruits = table.numbers("pred_recr")
    if len(recruits) != len(youngest) or len(recruits) < first + 3 or not (np.minimum(recruits, youngest) > 0).all():
        raise table.header.fault("SPAWN_RECRUIT needs recruits above 0 in every year, and at least three years.")
    same, later = (np.log(youngest[lag:] / recruits[: len(recruits) - lag]).std() for lag in (first, first + 1))
    return first + int(later < same - 1e-4), recruits


def _spawning(
    population: Ss3Population, seasons: Seasons, lag: int, notes: list[str]
) -> tuple[Array, Array, int, float]:
    """Return SSB [year], fecundity [year, group, age], the spawning season and its share that precedes spawning."""
    reported = population.by_season("spawnbio")
    season = int((reported > 0).sum(axis=0).argmax())
    ssb = reported[:, season]
    if not (ssb > 0).all():
        raise population.series.header.fault("SpawnBio must be above 0 in every year. Did the fit converge?")
    table = population.report.section("AGE_SELEX", "factor").where("factor", "Fecund")
    if not table.rows:
        raise table.header.fault("AGE_SELEX has no rows of Fecund. Run the model again with detailed output.")
    fecundity = population.arranged(table, absent=0, carried=True)[:, season] * population.is_female[:, None]
    numbers, z = seasons.numbers[:, season], seasons.z[:, season]
    # A model of one sex may count only the females' share in SSB.
    females = [1.0, *(population.report.parameters("FracFemale")[:1] if population.sexes == 1 else ())]
    # If the youngest fish are the result of the spawning, SSB may still count them, in the first year or in all.
    older = np.arange(len(population.ages)) >= (lag == 0)
    in_first_year = older | (np.arange(len(ssb)) == 0)[:, None, None]
    options = [female * ages * fecundity for female in females if female > 0 for ages in (older, in_first_year, 1)]
    fits = [time_of_spawning((option * numbers)[:-1], z[:-1], ssb[:-1]) for option in options]
    best = min(range(len(fits)), key=lambda n: fits[n][1])
    fecundity, (share, error) = options[best], fits[best]
    # Stock Synthesis may overwrite the last year's row with the biology of its benchmarks or its forecast.
    misses = (fecundity[-2:] * numbers[-1] * np.exp(-share * z[-1])).sum(axis=(1, 2)) / ssb[-1]
    if abs(misses[1] - 1) > max(2 * error, 1e-3) and misses[0] > 0:
        fecundity[-1] = fecundity[-2] / misses[0]
        notes.append(
            f"The report's fecundity for {population.years[-1]} misses its own SSB by {abs(misses[1] - 1):.1%}. That "
            f"of the year before is used, times {1 / misses[0]:.3f}, which gives the reported SSB."
        )
    output = (fecundity * numbers * np.exp(-share * z)).sum(axis=1)
    raised = ratio(output.sum(axis=1), (output * older).sum(axis=1), 1)
    if raised.max() > 1.001:
        notes.append(
            f"The assessment's SSB counts the year's own recruits, by up to {raised.max() - 1:.1%}. Here the fecundity "
            "of older fish is raised instead."
        )
    return ssb, fecundity * older * raised[:, None, None], season, share


def _catch_weights(
    population: Ss3Population, seasons: Seasons, weight: Array, dead: dict[int, Array]
) -> tuple[dict[int, Array], list[str]]:
    """Return the weights of the fish that each fleet kills, with the axes of `weight` [year, season, group, age].

    The report gives the weight of all the fish that a fleet catches. If there are discards, it is scaled to match the
    `dead` biomass [year, season].
    """
    weights, notes = {}, []
    for fleet, catch in seasons.catches.items():
        own, name = population.by_fleet("bodywt", fleet), population.name(fleet)
        weights[fleet] = np.where(own > 0, own, weight)
        caught, kept = (population.by_season(f"{kind}(b):_{fleet}") for kind in ("sel", "retain"))
        discards, lacking = not np.allclose(kept, caught, 1e-4), (catch[own == 0] > 0).any()
        if lacking:
            notes.append(f"The report lacks catch weights for {name}, so the stock's are scaled to its catch.")
        if discards:
            some = ~np.isclose(kept, caught, 1e-4)[:, :, None, None]
            weights[fleet] *= np.where(some, _dead_to_caught(population, fleet, weights[fleet][-1]), 1)
        if discards or lacking:
            weights[fleet] *= ratio(dead[fleet], (catch * weights[fleet]).sum(axis=(2, 3)), 1)[:, :, None, None]
    return weights, notes


def _dead_to_caught(population: Ss3Population, fleet: int, caught: Array) -> Array:
    """The weight of a fish that a fleet kills, as a multiple of that of one `caught` [season, group, age].

    The report gives it only for the benchmarks or the forecast. It is 1 where the report has nothing.
    """
    table, ratios = population.report.section("AGE_SELEX", "factor"), []
    for factor in ("dead*wt", "dead_nums"):
        rows = table.where("factor", factor).where("fleet", str(fleet))
        values = np.zeros(caught.shape)
        groups = np.repeat(list(population.morphs), population.areas)
        for season, morph, row in zip(rows.integers("seas"), rows.integers("morph"), rows.by_age(0), strict=True):
            values[season - 1 : season, groups == morph] = row
        ratios.append(values)
    multiple = ratio(ratios[0], ratios[1] * caught, 1)
    return np.where((multiple > 0.2) & (multiple < 5), multiple, 1)


def _check_cohorts(population: Ss3Population, folded: Folded, first: int) -> None:
    """Check that the mortality computed from the mid-season numbers leads to the next year's numbers."""
    expected = aged(folded.survivors[:-1].T, 0.0).T[:, first + 1 :]
    numbers = folded.numbers[1:, first + 1 :]
    faulty = ~(np.abs(expected - numbers) <= TOLERANCE * numbers + 1e-9 * numbers.max())
    if faulty.any():
        year, age = np.argwhere(faulty)[0]
        raise InputError.at(
            population.report.path,
            f"the numbers of age {age + first + 1} in {population.years[year + 1]} do not follow from the numbers and "
            "catches of the year before. The model has a process that cannot be imported.",
        )


def _maturity(output: Array, biomass: Array) -> Array:
    """Maturity [1, age] from SSB and the biomass of females [year, age]. Only age samples and estimators use it."""
    per_weight = ratio(output.sum(axis=0), biomass.sum(axis=0))
    return (per_weight / per_weight.max()).round(3)[None]
