"""The importer for Stock Synthesis 3.24 and 3.30, which needs only Report.sso."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.importers.imported_stock import ImportedFleet, ImportedRecruitment, ImportedStock
from mse.importers.inference import time_of_spawning, with_surveys
from mse.importers.source import ImportedAssessment, ReportedSeries
from mse.importers.ss3.folding import Folded, Seasons, fold, ratio, seasonal_z
from mse.importers.ss3.population import Ss3Population, read_population
from mse.importers.ss3.report_file import Ss3Report
from mse.importers.ss3.surveys import read_surveys
from mse.importers.stock_recruit import keeping_curve
from mse.importers.text_lines import find_file
from mse.numerics.arrays import Array
from mse.stock.year_state import aged

TOLERANCE = 0.02
_RICKER, _BEVERTON_HOLT, _CONSTANT, _FLAT_TOP = 2, 3, 4, 6
_OTHER_CURVES = {5: "hockey stick", 7: "survivorship", 8: "Shepherd", 9: "Ricker-power", 10: "alpha-beta Beverton-Holt"}


def read_ss3(path: Path) -> ImportedAssessment:
    report = Ss3Report(find_file(path, (r"report\.sso",), "a Report.sso"))
    population = read_population(report)
    numbers, catches = population.numbers("B"), population.catches()
    z = seasonal_z(numbers, population.numbers("M"), population.durations)
    seasons = Seasons(population.durations, numbers, z, catches)
    first = int(numbers.any(axis=(0, 1, 2)).argmax())  # recruits may settle after their first birthday
    lag, recruits = _recruitment_lag(population, numbers[..., first].max(axis=1).sum(axis=1), first)
    ssb, output, season, share = _spawning(population, seasons, lag)
    dead = {fleet: population.by_season(f"dead(b):_{fleet}") for fleet in catches}
    weight = population.arranged(report.section(r"MEAN_BODY_WT\(begin\)", "morph"), carried=True)
    catch_weights, notes = _catch_weights(population, seasons, weight, dead)
    folded = fold(seasons, weight, catch_weights, output, season, share)
    _check_cohorts(population, folded, first)

    def kept(values: Array) -> Array:
        return values[:, first:] if values.shape[1] > 1 else values

    years, time = population.years, folded.spawning_time
    recruitment, r0 = _recruitment(population, notes)
    stock = ImportedStock(
        description=f"Imported from a report of Stock Synthesis {report.version}, {years[0]}-{years[-1]}.",
        years=years,
        ages=range(lag, lag + len(population.ages) - first),
        numbers=kept(folded.numbers),
        natural_mortality=kept(folded.natural_mortality),
        weight=kept(folded.weight),
        maturity=kept(_maturity(output, (numbers * weight * np.exp(-share * z))[:, season, 0])),
        fecundity=kept(folded.fecundity),
        spawning_time=(kept(time[0]), time[1]) if isinstance(time, tuple) else time,
        fleets={
            population.name(fleet): ImportedFleet(kept(folded.f[fleet]), weight=kept(folded.catch_weight[fleet]))
            for fleet in catches
        },
        recruitment=recruitment,
        surveys={},
        notes=[*_folding_notes(population, lag - first), *notes],
    )
    # This model counts recruits at the start of their year, but Stock Synthesis counts them at settlement.
    r0 *= float(np.median(ratio(stock.numbers[lag:, 0], recruits[: len(years) - lag], 1)))
    stock = with_surveys(keeping_curve(stock, r0), dict(read_surveys(population, seasons, stock)))
    series = [
        ReportedSeries("SSB", "ssb", ssb, TOLERANCE),
        ReportedSeries("dead catch", "catch", np.sum(list(dead.values()), axis=(0, 2)), TOLERANCE),
    ]
    by_fleet = {population.name(fleet): catch.sum(axis=1) for fleet, catch in dead.items()}
    return ImportedAssessment(report.path, stock, series, by_fleet)


def _folding_notes(population: Ss3Population, shift: int) -> Iterator[str]:
    if len(population.sexes) > 1:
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


def _spawning(population: Ss3Population, seasons: Seasons, lag: int) -> tuple[Array, Array, int, float]:
    """Return the reported SSB [year], SSB [year, age], the spawning season and its share that precedes spawning."""
    reported = population.by_season("spawnbio")
    season = int((reported > 0).sum(axis=0).argmax())
    ssb = reported[:, season]
    if not (ssb > 0).all():
        raise population.series.header.fault("SpawnBio must be above 0 in every year. Did the fit converge?")
    table = population.report.section("AGE_SELEX", "factor").where("factor", "Fecund")
    if not table.rows:
        raise table.header.fault("AGE_SELEX has no rows of Fecund. Run the model again with detailed output.")
    output = (population.arranged(table, absent=0, carried=True) * seasons.numbers)[:, season, 0]
    if lag == 0:
        output[:, 0] = 0  # these fish are the result of the spawning
    z = seasons.z[:, season, 0]
    # A model of one sex may count only the females' share in SSB.
    females = [1.0, *(population.report.parameters("FracFemale")[:1] if len(population.sexes) == 1 else ())]
    fits = {each: time_of_spawning(each * output, z, ssb) for each in females if each > 0}
    female = min(fits, key=lambda each: fits[each][1])
    share = fits[female][0]
    return ssb, female * output * np.exp(-share * z), season, share


def _catch_weights(
    population: Ss3Population, seasons: Seasons, weight: Array, dead: dict[int, Array]
) -> tuple[dict[int, Array], list[str]]:
    """Return the weights of the fish that each fleet kills, with the axes of `weight` [year, season, sex, age].

    The report gives the weight of all the fish that a fleet catches. If there are discards, it is scaled to match the
    `dead` biomass [year, season].
    """
    weights, notes = {}, []
    for fleet, catch in seasons.catches.items():
        own, name = population.by_fleet("bodywt", fleet), population.name(fleet)
        weights[fleet] = np.where(own > 0, own, weight)
        caught, kept = (population.by_season(f"{kind}(b):_{fleet}") for kind in ("sel", "retain"))
        discards, lacking = not np.allclose(kept, caught, 1e-4), (catch[own == 0] > 0).any()
        if discards:
            notes.append(f"The catch of {name} includes its dead discards, and so will its share of the TAC.")
        if lacking:
            notes.append(f"The report lacks catch weights for {name}, so the stock's are scaled to its catch.")
        if discards or lacking:
            weights[fleet] *= ratio(dead[fleet], (catch * weights[fleet]).sum(axis=(2, 3)), 1)[:, :, None, None]
    return weights, notes


def _check_cohorts(population: Ss3Population, folded: Folded, first: int) -> None:
    """Check that the mortality computed from the mid-season numbers leads to the next year's numbers."""
    expected = aged(folded.survivors[:-1].T, 0.0).T[:, first + 1 :]
    found = folded.numbers[1:, first + 1 :]
    faulty = ~(np.abs(expected - found) <= TOLERANCE * found + 1e-9 * found.max())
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


def _recruitment(population: Ss3Population, notes: list[str]) -> tuple[ImportedRecruitment, float]:
    """Return the stock-recruit curve and its R0."""
    report = population.report
    lines = report.after("SPAWN_RECRUIT")
    title = next(lines)
    if "Function:" in title.words:
        (kind,) = title.integers(1, "the stock-recruit function", title.words.index("Function:") + 1)
    else:
        (kind,) = next(lines).integers(1, "the stock-recruit function")
    if kind not in (_RICKER, _BEVERTON_HOLT, _CONSTANT, _FLAT_TOP):
        raise title.fault(
            f"the stock-recruit function {kind} ({_OTHER_CURVES.get(kind, 'unknown')}) cannot be imported. "
            "Ricker (2), Beverton-Holt (3 and 6) and constant recruitment (4) can."
        )
    curve, sigma = report.parameters("SR_LN(R0)"), report.parameters("SR_sigmaR")[:1]
    b0 = report.section("TIME_SERIES", "spawnbio").where("era", "VIRG").numbers("spawnbio")
    if len(curve) < 2 or not sigma or not (b0 > 0).any() or np.isnan([*curve, *sigma]).any():
        raise title.fault("the report lacks SR_LN(R0), the steepness, SR_sigmaR or the virgin SSB.")
    steepness = {_RICKER: np.exp(curve[1] / 1.25) / 5, _CONSTANT: 1.0}.get(kind, curve[1])
    if kind == _FLAT_TOP:
        notes.append("The Beverton-Holt curve goes on rising above B0, where the assessment's is flat.")
    if report.parameters("SR_regime_") or any(report.parameters("SR_regime")[:1]):
        notes.append("The assessment's recruitment regime is in the history, and not in the curve or the future.")
    if any(report.parameters(f"{label}_") for label in ("SR_LN(R0)", "SR_BH_steep", "SR_Ricker_beta", "SR_sigmaR")):
        notes.append(
            "The assessment's stock-recruit parameters change over time. The curve and the future have their base "
            "values, which may not be those of the last years."
        )
    recruitment = ImportedRecruitment(
        "ricker" if kind == _RICKER else "beverton_holt",
        steepness=steepness,
        biology_years=(population.years[0], population.years[0]),
        b0=float(np.nanmax(b0)),
        sigma=sigma[0],
        autocorrelation=next(iter(report.parameters("SR_autocorr")), 0) or None,
    )
    return recruitment, float(np.exp(curve[0]))
