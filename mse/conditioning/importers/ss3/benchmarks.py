"""The reference points of a Stock Synthesis report, and the years on which they rest."""

from dataclasses import replace

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedStock, ReportedPoints
from mse.conditioning.importers.ss3.population import Ss3Population
from mse.numerics.arrays import Array

Years = tuple[int, int]


def reported_points(population: Ss3Population, ssb: Array) -> ReportedPoints:
    report, b0 = population.report, population.virgin_ssb
    if _is_proxy(population):
        return ReportedPoints(b0=b0, depletion=ssb[-1] / b0)
    return ReportedPoints(b0, report.derived("Dead_Catch_MSY", "TotYield_MSY"), report.derived("SSB_MSY"), ssb[-1] / b0)


def with_benchmarks(stock: ImportedStock, population: Ss3Population) -> ImportedStock:
    """Base the MSY points on the source's benchmark years, and keep its virgin SSB as B0."""
    biology, fleets = _stated_years(population)
    notes = []
    if stated := biology is not None:
        notes.append(f"MSY points use the assessment's benchmark years for biology, {_span(biology)}.")
    elif biology := _years_of_stored_biology(population):
        notes.append(f"MSY points use the biology of {_span(biology)}, which is nearest to that of the benchmarks.")
    else:
        biology = fleets = stock.years[-stock.recent_years :][0], stock.years[-1]
        notes.append(f"MSY points use the biology and the fleets of {_span(biology)}, as the future does.")
    notes[-1] += " B0 is the assessment's virgin SSB."
    if _is_proxy(population):
        notes.append("The assessment's MSY is a proxy, at a target for SSB or SPR. Here MSY is the largest yield.")
    elif population.report.derived("SSB_MSY"):
        notes += _why_msy_may_differ(stock, population, stated)
    return replace(
        stock,
        reference_years=biology,
        reference_fleets=fleets,
        b0=population.virgin_ssb,
        notes=[*stock.notes, *notes],
    )


def _why_msy_may_differ(stock: ImportedStock, population: Ss3Population, stated: bool) -> list[str]:
    causes = []
    if not stated:
        causes.append(
            "the report does not give the benchmark years of its fleets, "
            "so recent selectivity, catch weights and shares of F are used"
        )
    if np.all(stock.curve.steepness == 1):
        causes.append("with constant recruitment the yield may rise at every F, and then there is no MSY")
    if any(fleet.bycatch for fleet in stock.fleets.values()):
        causes.append("the F of the fleets outside the TAC is scaled with the rest here, and their catch counts")
    unfished = population.report.derived("SSB_unfished")
    if unfished and abs(unfished / population.virgin_ssb - 1) > 0.01:
        causes.append(
            f"its benchmarks have an unfished SSB of {unfished:.6g}, and may refit the stock-recruit curve to that"
        )
    if population.areas > 1:
        causes.append("its benchmarks may divide recruits among the areas as in other years than the last")
    return [f"MSY may differ from the assessment's because {'; '.join(causes)}."] if causes else []


def _span(years: Years | None) -> str:
    return "-".join(map(str, sorted(set(years or ()))))


def _is_proxy(population: Ss3Population) -> bool:
    derived = population.report.derived
    bmsy = derived("SSB_MSY")
    targets = (derived("SSB_Btgt", "SSB_F01"), derived("SSB_SPR", "SSB_SPRtgt"))
    return any(bmsy and target and abs(bmsy / target - 1) < 1e-4 for target in targets)


def _stated_years(population: Ss3Population) -> tuple[Years | None, Years | None]:
    """The years of the biology and of the fleets' relative F, which recent versions state."""
    line = next(population.report.after("Benchmark_years:"), None)
    if line is None or len(line.words) < 7:
        return None, None
    years = np.clip(line.integers(6, "the benchmark years", 1), population.years[0], population.years[-1]).tolist()
    return (min(years[:2]), max(years[:2])), (min(years[4:]), max(years[4:]))


def _years_of_stored_biology(population: Ss3Population) -> Years | None:
    """The latest and shortest span whose mean fecundity is nearest to that of the benchmarks.

    The report stores the latter as if it were of the third year before the first.
    """
    table, years = population.report.section("AGE_SELEX", "factor").where("factor", "Fecund"), population.years
    stored = table.where("yr", str(years[0] - 3))
    if not stored.rows or not (wanted := stored.by_age(0)[0]).any():
        return None
    season, morph = (stored.integers(name)[0] for name in ("seas", "morph"))
    if morph not in population.morphs or not 1 <= season <= len(population.durations):
        return None
    group = list(population.morphs).index(morph) * population.areas
    by_year = population.arranged(table, absent=0, carried=True)[:, season - 1, group]
    if population.shape[2] == 1 and (by_year == wanted).all():
        return years[0], years[0]  # as for the stock-recruit curve
    sums = np.vstack([np.zeros(len(wanted)), by_year.cumsum(axis=0)])
    best, least = None, np.inf
    for last in reversed(range(len(years))):
        firsts = np.arange(last, -1, -1)
        means = (sums[last + 1] - sums[firsts]) / (last + 1 - firsts)[:, None]
        for first, error in zip(firsts, np.abs(means - wanted).sum(axis=1) / wanted.sum(), strict=True):
            if error < least - 1e-5:
                best, least = (years[first], years[last]), error
    return best
