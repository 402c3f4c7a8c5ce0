"""The importer for iSCAM's .rep file.

It reads the layout used up to 2016 (`M_tot`, `wt_obs`, `it`) and the later one (`M`, `d3_...`).
"""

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
from mse.conditioning.importers.inference import (
    closest_survey,
    runs,
    time_of_spawning,
    too_short,
    with_surveys,
    years_left_out,
)
from mse.conditioning.importers.iscam.draws import MAX_DRAWS, find_draws, with_draws
from mse.conditioning.importers.iscam.report_file import IscamReport, read_report
from mse.conditioning.importers.stock_recruit import keeping_curve
from mse.conditioning.importers.text_lines import find_file, first_bytes, run_of
from mse.errors import InputError, Problems
from mse.numerics.arrays import Array

TOLERANCE = 0.001
_IN_WEIGHT, _IN_NUMBERS = 1, 2  # types of catch


def is_iscam(path: Path) -> bool:
    """Whether a file, or a .rep file in a folder, has the names that iSCAM reports."""
    if path.is_dir():
        return any(is_iscam(file) for file in path.iterdir() if file.suffix.lower() == ".rep" and file.is_file())
    return {b"sbt", b"yr"} <= set(first_bytes(path, 4_000_000).split())


def read_iscam(path: Path, options: ImportOptions | None = None) -> ImportedAssessment:
    """Read the best fit from a .rep file. If `path` is the fit's folder, read its MCMC draws if it has any."""
    report = read_report(find_file(path, (r"iscam\.rep", r".*\.rep"), "an iSCAM .rep file"))
    _refuse_structure(report)
    years = run_of(report.vector("yr"), "years", report.place("yr"))
    ages = run_of(report.vector("age"), "ages", report.place("age"))

    def by_age(*names: str) -> Array:
        return report.by_year_and_age(*names, years=years, ages=ages)

    numbers, m, f, output = by_age("N"), by_age("M", "M_tot"), by_age("F"), by_age("d3_wt_mat", "fec")
    weight, notes = by_age("d3_wt_avg", "wt_obs"), list(_unread(report, years, ages))
    if report.has("ma", "mat"):
        maturity = report.vector("ma", "mat", length=len(ages))[None, : len(ages)]
    else:
        maturity = np.where(weight > 0, output / weight, 0)
        maturity = np.median(maturity / max(maturity.max(), 1), axis=0, keepdims=True)
        notes.append("The report has no maturity, so it is taken as fecundity over weight. SSB is not affected.")
    ssb = report.vector("sbt", length=len(years))[: len(years)]
    selectivity = _selectivity(report, years, ages)
    gear_f = report.matrix("ft", rows=len(selectivity), columns=len(years))[:, : len(years)]
    gears = {f"gear_{gear + 1}": gear for gear in range(len(selectivity)) if gear_f[gear].any()}
    fleets = {name: ImportedFleet(selectivity[gear], gear_f[gear]) for name, gear in gears.items()}
    if not fleets:
        raise InputError.at(report.place("ft"), "no gear has any fishing mortality, so there is no fleet to import.")

    stock = ImportedStock(
        description=f"Imported from the iSCAM report {report.path.name}, {years[0]}-{years[-1]}.",
        years=years,
        ages=ages,
        numbers=numbers,
        natural_mortality=m,
        weight=weight,
        maturity=maturity,
        fecundity=None if np.allclose(output, maturity * weight, rtol=1e-4, atol=0) else output,
        spawning_time=time_of_spawning(numbers * output, m + f, ssb)[0],
        fleets=fleets,
        recruitment=_recruitment(report, years),
        surveys={},
        notes=notes,
    )
    if not np.allclose(stock.total_mortality()[:, :, 0], m + f, rtol=TOLERANCE, atol=1e-6):
        raise InputError.at(
            report.place("F"),
            "F is not the sum of the gears' ft x selectivity. A gear that takes only roe cannot be imported.",
        )
    stock = with_surveys(stock, dict(_surveys(report, stock, selectivity)))
    predicted, reported = _catches(report, years, len(selectivity))
    weighed = [name for name, gear in gears.items() if not np.isnan(predicted[gear]).any()]
    rows = [gears[name] for name in weighed]
    reported_catch = ReportedSeries("reported catch", "catch", reported[rows].sum(axis=0), None, weighed)
    # The old layout does not mark a catch in numbers, but its fitted value then differs from the catch in weight.
    catches = {
        name: reported[gears[name]]
        for name, catch in stock.catches().items()
        if not (np.abs(predicted[gears[name]] - catch[:, 0]) > 0.02 * catch.max()).any()
    }

    files, wanted = {"the best fit": report.path}, options.replicates if options else None
    b0, msy, bmsy = report.number("sbo"), _point(report, "msy"), _point(report, "bmsy")
    points = ReportedPoints(b0, msy, bmsy, float(ssb[-1] / b0))
    draws = None if wanted == 1 else find_draws(report.path.parent)
    if draws is not None and path.is_dir():
        drawn = with_draws(stock, draws, gears, reported, wanted or MAX_DRAWS)
        if not isinstance(drawn, str):
            drawn_ssb = ReportedSeries("SSB of each MCMC draw", "ssb", drawn[1], 0.02)
            return ImportedAssessment(
                draws, drawn[0], [drawn_ssb, reported_catch], catches, points, files | {"MCMC draws": draws}
            )
        stock = replace(stock, notes=[*stock.notes, f"This is the best fit, without the MCMC draws: {drawn}."])
    elif draws is not None:
        note = "This is the best fit alone. To import the MCMC draws beside it, name the folder instead of the file."
        stock = replace(stock, notes=[*stock.notes, note])
    series = [
        ReportedSeries("SSB", "ssb", ssb, TOLERANCE),
        # The old layout does not say whether a catch is in weight, so a difference there need not be an error.
        ReportedSeries(
            "fitted catch", "catch", predicted[rows].sum(axis=0), 0.02 if report.has("dCatchData") else None, weighed
        ),
        reported_catch,
    ]
    return ImportedAssessment(report.path, keeping_curve(stock, report.number("ro")), series, catches, points, files)


def _point(report: IscamReport, name: str) -> float | None:
    """A reference point, if the report has one usable number for it. With several fleets it has one for each."""
    values = np.concatenate(report.rows(name)) if report.has(name) and name not in report.repeats else np.empty(0)
    return float(values[0]) if len(values) == 1 and values[0] > 0 else None


def _refuse_structure(report: IscamReport) -> None:
    problems = Problems()
    for name, what in (("narea", "areas"), ("ngroup", "groups"), ("nsex", "sexes")):
        if report.has(name) and report.number(name) != 1:
            problems.add(
                report.place(name), f"this model has {report.number(name):g} {what}. Only one can be imported."
            )
    if report.has("kage", "numbers") and not report.has("N"):
        problems.add(report.place("kage", "numbers"), "a delay-difference model has no ages, and cannot be imported.")
    problems.raise_any()


def _unread(report: IscamReport, years: range, ages: range) -> Iterator[str]:
    """Name what the report has beyond its years and ages, apart from the one year that iSCAM projects."""
    for names in (("N",), ("M", "M_tot"), ("F",), ("d3_wt_mat", "fec"), ("d3_wt_avg", "wt_obs")):
        yield from report.surplus(names, len(years) + 1, 0, "years")
    for name in ("sbt", "ft", *(() if report.has("dCatchData") else ("ct", "obs_ct"))):
        yield from report.surplus((name,), len(years) + (name == "sbt"), 1, "years")
    if report.has("ma", "mat"):
        yield from report.surplus(("ma", "mat"), len(ages), 1, "ages")
    if report.has("dCatchData") and (outside := set(report.matrix("dCatchData")[:, 0]) - set(years)):
        yield f"The catches of {runs(outside)} are outside the history, and are left out."


def _selectivity(report: IscamReport, years: range, ages: range) -> Array:
    """Selectivity [gear, year, age]. Each row of log_sel starts with labels, of which the gear is the first."""
    rows = report.matrix("log_sel", columns=len(ages) + 1, signed=True)
    gears = len(rows) // len(years)
    if not np.array_equal(rows[:, 0], np.repeat(np.arange(1, gears + 1), len(years))):
        raise InputError.at(report.place("log_sel"), f"log_sel needs {len(years)} rows for each gear, one a year.")
    if (rows[:, : -len(ages)] % 1).any():
        raise InputError.at(report.place("log_sel"), f"the rows of log_sel have more than labels and {len(ages)} ages.")
    return np.exp(np.minimum(rows[:, -len(ages) :], 50)).reshape(gears, len(years), len(ages))


def _recruitment(report: IscamReport, years: range) -> ImportedRecruitment:
    kind = report.number("rectype")
    if kind not in (1, 2):
        raise InputError.at(report.place("rectype"), f"rectype {kind:g} is neither Beverton-Holt (1) nor Ricker (2).")
    for name in ("ro", "sbo", "steepness"):
        if report.number(name) <= (0.2 if name == "steepness" else 0):
            raise InputError.at(report.place(name), f"{name} cannot be {report.number(name):g}. Did the fit converge?")
    return ImportedRecruitment(
        "beverton_holt" if kind == 1 else "ricker",
        steepness=report.number("steepness"),
        biology_years=(years[0], years[-1]),
        b0=report.number("sbo"),  # `bo` is a different quantity, which can be half or twice as large.
        sigma=report.number("tau"),
    )


def _catches(report: IscamReport, years: range, gears: int) -> tuple[Array, Array]:
    """The fitted and the reported catch in weight [gear, year], with NaN where a catch is in numbers."""
    if not report.has("dCatchData"):
        fitted, reported = (report.matrix(name, rows=gears, columns=len(years)) for name in ("ct", "obs_ct"))
        return fitted[:gears, : len(years)], reported[:gears, : len(years)]
    data = report.matrix("dCatchData", columns=7)
    catches = np.zeros((2, gears, len(years)))
    for (year, gear, *_, kind, value), fit in zip(data[:, :7], report.vector("ct", length=len(data)), strict=False):
        if kind not in (_IN_WEIGHT, _IN_NUMBERS) or not 1 <= gear <= gears:
            raise InputError.at(
                report.place("dCatchData"),
                f"gear {gear:g} has a catch of type {kind:g}. Only catches of fish by the model's gears, in weight (1) "
                "or numbers (2), can be imported, and not roe (3).",
            )
        if int(year) in years:
            catches[:, int(gear) - 1, int(year) - years[0]] += (fit, value) if kind == _IN_WEIGHT else np.nan
    return catches[0], catches[1]


def _surveys(
    report: IscamReport, stock: ImportedStock, selectivity: Array
) -> Iterator[tuple[str, ImportedSurvey | str]]:
    """Yield the surveys. The report does not say what they measure, so each option is tried on the fitted index."""
    if not report.has("it_hat", "pit"):
        return
    fitted = report.rows("it_hat", "pit")
    for number, (data, fit) in enumerate(zip(_indices(report, fitted), fitted, strict=True), 1):
        used = [row for row in range(len(fit)) if data[row, 0] in stock.years and data[row, 1] > 0 and fit[row] > 0]
        observed = {int(data[row, 0]): data[row, 1] for row in used}
        expected = {int(data[row, 0]): fit[row] for row in used}
        if reason := too_short(observed) or (len(observed) < len(used) and "it has several values in a year"):
            yield f"survey_{number}", reason
            continue
        timings = [float(np.clip(data[used, 7].mean(), 0, 1))] if data.shape[1] > 7 else np.linspace(0, 1, 21).tolist()
        shapes = [stock.maturity, *(curve / curve.max(axis=1, keepdims=True) for curve in selectivity)]
        candidates = [ImportedSurvey("ssb", observed)] + [
            ImportedSurvey("vulnerable", observed, timing=timing, selectivity=shape, weight=weight)
            for shape in shapes
            for weight in (None, 1.0)
            for timing in timings
        ]
        reason = "its fitted values are not in proportion to the stock, as when q follows a random walk"
        remarks = years_left_out(data[:, 0], observed, stock.years, "where it or its fitted value is not above 0")
        survey = closest_survey(stock, expected, candidates)
        yield f"survey_{number}", replace(survey, remarks=remarks) if survey else reason


def _indices(report: IscamReport, fitted: list[Array]) -> list[Array]:
    """Each index [observation, column]: the year, the value and, in the later layout, the timing in column 7."""
    lengths = [len(row) for row in fitted]
    if report.has("d3_survey_data"):
        data = report.matrix("d3_survey_data", columns=8, signed=True)
        if len(data) == sum(lengths):
            return np.split(data, np.cumsum(lengths)[:-1])
    elif [len(row) for row in report.rows("iyr")] == [len(row) for row in report.rows("it")] == lengths:
        return [np.column_stack(pair) for pair in zip(report.rows("iyr"), report.rows("it"), strict=True)]
    raise InputError.at(report.place("it_hat", "pit"), "the fitted indices do not pair off with the observed ones.")
