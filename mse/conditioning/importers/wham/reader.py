"""A reader for a fit of WHAM (Stock and Miller 2021) that has one stock, region and season.

From version 2, arrays start with the axes of stock and region, and years follow fleets. Earlier, years came first.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.importers.drawn_histories import log_deviations, with_drawn_histories, with_scaled_histories
from mse.conditioning.importers.imported_stock import (
    ImportedAssessment,
    ImportedFleet,
    ImportedStock,
    ImportedSurvey,
    ImportOptions,
    ReportedSeries,
)
from mse.conditioning.importers.inference import with_surveys
from mse.conditioning.importers.r_sources import (
    TOLERANCE,
    by_age,
    checks,
    distinct,
    fbar_ages,
    holds,
    matching,
    only_one,
    run_in,
    survey_of_totals,
)
from mse.conditioning.importers.stock_recruit import with_stated_curve
from mse.io.rdata.objects import RPart
from mse.numerics.arrays import Array

_BEVERTON_HOLT, _RICKER = 3, 4
_IN_BIOMASS = 1


def is_wham(path: Path) -> bool:
    return holds(path, _is_fit)


def _is_fit(part: RPart) -> bool:
    return bool(part["rep"]["NAA"] and part["rep"]["MAA"] and part["years"])


def read_wham(path: Path, options: ImportOptions) -> ImportedAssessment:
    part, notes = only_one(matching(path, _is_fit, "WHAM fit"), lambda fit: fit["rep"]["NAA"], "WHAM fit")
    fit = _Fit(part)
    stock = fit.with_curve(fit.stock(notes))
    stock = with_surveys(stock, dict(fit.surveys(stock)))
    count = len(stock.fleets)
    real = fit.series(fit.data["agg_catch"], count)
    real = np.where(real >= 0, real, np.nan)
    series = [
        ReportedSeries("SSB", "ssb", fit.series(fit.report["SSB"], 1)[:, 0], TOLERANCE),
        ReportedSeries("fitted catch", "catch", fit.series(fit.report["pred_catch"], count).sum(axis=1), TOLERANCE),
        ReportedSeries("reported catch", "catch", real.sum(axis=1), None),
    ]
    if options.replicates != 1:
        stock = fit.with_replicates(stock, options.replicates)
    catches = dict(zip(stock.fleets, real.T, strict=True))
    return ImportedAssessment(path, stock, list(checks(stock, *series)), catches, files={"the WHAM fit": path})


class _Fit:
    def __init__(self, part: RPart) -> None:
        self.part, self.report, self.data = part, part["rep"], part["input"]["data"]
        if not self.data:
            raise self.data.error("is missing. Add it in R with fit$input <- input, and save the fit again")
        for what in ("stocks", "regions", "seasons"):
            if (count := self.data[f"n_{what}"].number(1)) != 1:
                raise part.error(f"has {count:g} {what}, but only a WHAM fit with one can be imported")
        self.years = run_in(part["years"], part["years"].vector(), "years")
        numbers = self.report["NAA"].array()
        self.has_years_first = numbers.ndim == 2
        # WHAM's recruits come from the SSB of the year before, whatever the labels of its ages.
        self.ages = range(1, numbers.shape[-1] + 1)

    def table(self, part: RPart, most: float = np.inf) -> Array:
        """A value [year, age] of the one stock."""
        values = part.array()
        while values.ndim > 2 and len(values) == 1:
            values = values[0]
        return by_age(part, values, self.years, self.ages, most)

    def tables(self, part: RPart) -> list[Array]:
        """A value [year, age] for each fleet or index."""
        values = part.array(None, None, None)
        return [by_age(part, layer, self.years, self.ages) for layer in values.swapaxes(0, int(self.has_years_first))]

    def series(self, part: RPart, columns: int) -> Array:
        """A value [year, column], without the years of a projection."""
        values = part.vector()
        if len(values) % columns or len(values) < columns * len(self.years):
            raise part.error(f"needs {columns} values for each of {len(self.years)} years")
        return values.reshape(columns, -1).T[: len(self.years)]

    def weight(self, use: str, number: int = 0) -> Array:
        sets = self.report["pred_waa"] or self.data["waa"]
        values, pointers = sets.array(None, None, None), self.data[f"waa_pointer_{use}"]
        chosen = pointers.whole_numbers()[number : number + 1]
        if not chosen or not 1 <= chosen[0] <= len(values):
            raise pointers.error("does not point to a set of weights")
        return by_age(sets, values[chosen[0] - 1], self.years, self.ages)

    def stock(self, notes: list[str]) -> ImportedStock:
        years, ages, data = self.years, self.ages, self.data
        f = self.tables(self.report["FAA"])
        names = distinct(self.part["input"]["fleet_names"].texts(), len(f), "fleet") if len(f) > 1 else ["fishery"]
        m, maturity = self.table(self.report["MAA"]), self.table(data["mature"], most=1)
        if self.report["L"] and (unknown := self.series(self.report["L"], 1)).any():
            m = m + unknown
            notes.append("WHAM's mortality of unknown cause, L, is added to M.")
        if self.part["ages.lab"].texts()[:1] not in ((), ("1",)):
            notes.append(f"Ages are numbered from 1, which is the fit's age {self.part['ages.lab'].texts()[0]}.")
        if any(data[name].has_numbers() and data[name].vector().any() for name in data.names() if "Ecov_how" in name):
            notes.append("The effects of environmental covariates are in the history, but not in the future.")
        notes.append("Numbers are WHAM's in every year. The future has no process error in survival.")
        timing = self.series(data["fracyr_SSB"], 1)
        averaged = data["Fbar_ages"].whole_numbers() if data["Fbar_ages"].has_numbers() else [0]
        has_january = bool(data["waa_pointer_jan1"])
        return ImportedStock(
            description=f"Imported from the WHAM fit in {self.part.path.name}, {years[0]}-{years[-1]}.",
            years=years,
            ages=ages,
            numbers=self.table(self.report["NAA"]),
            natural_mortality=m,
            weight=self.weight("jan1" if has_january else "ssb"),
            maturity=maturity,
            fecundity=maturity * self.weight("ssb") if has_january else None,
            spawning_time=(timing, timing),
            fleets={name: ImportedFleet(f[i], weight=self.weight("fleets", i)) for i, name in enumerate(names)},
            recruitment=None,
            surveys={},
            notes=notes,
            fbar_ages=fbar_ages(min(averaged), max(averaged), ages),
        )

    def with_curve(self, stock: ImportedStock) -> ImportedStock:
        model = self.data["recruit_model"].number(0)
        if model not in (_BEVERTON_HOLT, _RICKER):
            return stock
        if self.report["log_SR_a"] and self.report["log_SR_b"]:  # They differ by year if they follow a covariate.
            a, b = (np.exp(self.series(self.report[f"log_SR_{name}"], 1).mean()) for name in "ab")
        else:
            a, b = np.exp(self.part["parList"]["mean_rec_pars"].vector(2))
        return with_stated_curve(stock, "ricker" if model == _RICKER else "beverton_holt", a, b)

    def surveys(self, stock: ImportedStock) -> Iterator[tuple[str, ImportedSurvey | str]]:
        catchabilities = self.tables(self.report["QAA"])
        count = len(catchabilities)
        observed, used, timing = (self.series(self.data[f"{k}_indices"], count) for k in ("agg", "use", "fracyr"))
        fitted = self.series(self.report["pred_indices"], count)
        for i, name in enumerate(distinct(self.part["input"]["index_names"].texts(), count, "index")):
            is_used, peak = used[:, i] == 1, catchabilities[i].max(axis=1, keepdims=True)
            if not is_used.any() or not peak.all():
                yield name, "the fit does not use it"
                continue
            in_biomass = self.data["units_indices"].vector(count)[i] == _IN_BIOMASS
            candidate = ImportedSurvey(
                "vulnerable",
                timing=float(timing[is_used, i].mean()),
                selectivity=catchabilities[i] / peak,
                weight=self.weight("indices", i) if in_biomass else 1.0,
            )
            if peak[is_used].max() > 1.05 * peak[is_used].min():
                candidate = replace(candidate, remarks=["has a constant q, although WHAM's varies"])
            values = np.where(is_used, observed[:, i], np.nan)
            yield name, survey_of_totals(stock, self.years, values, [candidate], fitted[:, i])

    def with_replicates(self, stock: ImportedStock, replicates: int | None) -> ImportedStock:
        """Use the whole sdreport if the fit has it, and otherwise its table of estimates and standard errors."""
        report, last, count = self.part["sdrep"], len(self.years) - 1, len(self.ages)
        if report["value"] and report["sd"]:
            names = np.array(report["value"].names(), dtype=object)
            values, errors = (report[key].vector(len(names)) for key in ("value", "sd"))
        elif names_of_rows := report.labels(0):
            names = np.array(names_of_rows, dtype=object)
            values, errors = report.array(len(names), 2).T
        else:
            return with_scaled_histories(stock, np.nan, replicates)

        def rows_of(name: str, expected: Array) -> list[int]:
            """The last year's rows of a quantity, if they hold the logs of the `expected` values."""
            rows = np.flatnonzero(names == name)
            if len(rows) % len(expected) or len(rows) <= last * len(expected):
                return []
            rows = rows.reshape(len(expected), -1)[:, last]
            return list(rows) if np.allclose(np.exp(values[rows]), expected, rtol=1e-4) else []

        f = stock.total_mortality() - stock.by_age(stock.natural_mortality)
        rows = rows_of("log_NAA_rep", stock.numbers[last]) + rows_of("log_FAA_tot", f[last, :, 0])
        if len(rows) == 2 * count and report["cov"].has_numbers():
            drawn = log_deviations(report["cov"].array(len(names), len(names))[np.ix_(rows, rows)], replicates)
            if drawn is not None:
                return with_drawn_histories(stock, drawn[:count], drawn[count:], "WHAM's covariance of them")
        rows = rows_of("log_SSB", stock.ssb()[last])
        return with_scaled_histories(stock, errors[rows[0]] if rows else np.nan, replicates)
