"""A reader for a fit of SAM (Nielsen and Berg 2014), as the R package stockassessment saves it."""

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
from mse.conditioning.importers.inference import runs, with_surveys
from mse.conditioning.importers.r_sources import (
    NO_PLUS_GROUP,
    TOLERANCE,
    by_age,
    checks,
    distinct,
    fbar_ages,
    holds,
    matching,
    only_one,
    run_in,
    survey_at_age,
    survey_of_totals,
    weighted_mean,
    without_spawning_at_age_0,
)
from mse.conditioning.importers.stock_recruit import with_stated_curve
from mse.io.rdata.objects import RPart
from mse.numerics.arrays import Array

_CATCH, _AT_AGE, _TOTAL, _SUM_OF_CATCHES = 0, 2, 3, 7  # the types of fleet
_OF_SSB, _OF_BIOMASS = 0, 5  # the values of keyBiomassTreat
_RANDOM_WALK, _RICKER, _BEVERTON_HOLT, _CONSTANT, _HOCKEY_STICK = 0, 1, 2, 3, 61


def is_sam(path: Path) -> bool:
    return holds(path, _is_fit)


def _is_fit(part: RPart) -> bool:
    return bool(part["pl"]["logN"] and part["conf"]["keyLogFsta"])


def read_sam(path: Path, options: ImportOptions) -> ImportedAssessment:
    part, notes = only_one(matching(path, _is_fit, "SAM fit"), lambda fit: fit["pl"]["logN"], "SAM fit")
    fit = _Fit(part)
    stock = _with_curve(part, without_spawning_at_age_0(fit.stock(notes)))
    stock = with_surveys(stock, dict(fit.surveys(stock)))
    catches = fit.real_catches(stock)
    if not len(log_ssb := fit.reported("logssb")):
        raise part["sdrep"].error("has no logssb to check the import against. Save the whole result of sam.fit()")
    series = [
        ReportedSeries("SSB", "ssb", np.exp(log_ssb), TOLERANCE),
        ReportedSeries("fitted catch", "catch", np.exp(fit.reported("logCatch")), TOLERANCE),
        ReportedSeries("reported catch", "catch", np.sum([*catches.values()], axis=0), None),
    ]
    if options.replicates != 1:
        stock = fit.with_replicates(stock, options.replicates)
    return ImportedAssessment(path, stock, list(checks(stock, *series)), catches, files={"the SAM fit": path})


class _Fit:
    def __init__(self, part: RPart) -> None:
        self.part, self.data, self.conf, self.estimates = part, part["data"], part["conf"], part["pl"]
        if self.conf["seasonTimes"] and len(self.conf["seasonTimes"].vector()) > 2:
            raise self.conf["seasonTimes"].error("divides the year into seasons, which cannot be imported from SAM")
        self.all_years = run_in(self.data["years"], self.data["years"].vector(), "years")
        self.log_n = self.estimates["logN"].array(None, len(self.all_years))
        self.log_f = self.estimates["logF"].array(None, len(self.all_years))
        self.ages = run_in(self.conf["minAge"], self.conf["minAge"].number() + np.arange(len(self.log_n)), "ages")
        self.types = np.array(self.data["fleetTypes"].whole_numbers())
        self.names = distinct(self.data.slot("fleetNames").texts(), len(self.types), "fleet")
        self.fishing = np.flatnonzero(self.types == _CATCH)
        keys = self.conf["keyLogFsta"].array(len(self.types), len(self.ages))[self.fishing]
        if not len(keys) or not ((keys >= -1) & (keys < len(self.log_f))).all():
            raise self.conf["keyLogFsta"].error("does not point to rows of logF for a fishing fleet")
        self.keys = keys.astype(int)  # [fleet, age]
        labels = self.data["aux"].array(None, None)
        if labels.shape[1] < 3 or not (np.abs(labels[:, :3]) < 10_000).all():
            raise self.data["aux"].error("needs a year, a fleet and an age for each observation")
        self.year, self.fleet, self.age = (labels[:, :3].astype(int) - [0, 1, 0]).T
        self.observed = np.exp(self.data["logobs"].vector(len(labels)))
        is_catch = np.isin(self.fleet, np.flatnonzero(np.isin(self.types, (_CATCH, _SUM_OF_CATCHES))))
        last = self.year[is_catch & (self.observed > 0)].max(initial=-1)
        if last not in self.all_years:
            raise self.data["logobs"].error("has no catch in the years of the fit")
        self.years = range(self.all_years[0], last + 1)

    def biology(self, name: str, model: str = "", estimate: str = "", most: float = np.inf) -> Array:
        """An input [year, age] or [year, age, fleet], or SAM's estimate of it if it has a `model` for that."""
        if self.conf[model].number(0) <= 0:
            return by_age(self.data[name], self.data[name].array(), self.years, self.ages, most)
        values = np.exp(self.estimates[estimate].array())
        values = values / (1 + values) if estimate.startswith("logit") else values
        return by_age(self.estimates[estimate], values, self.years, self.ages, most)

    def by_fleet(self, name: str, model: str = "", estimate: str = "") -> Array:
        values = np.atleast_3d(self.biology(name, model, estimate))
        if values.shape[2:] not in ((1,), (len(self.fishing),)):
            raise self.data[name].error("does not have one table for each fishing fleet")
        return np.broadcast_to(values, (*values.shape[:2], len(self.fishing)))

    def fishing_mortality(self, log_f: Array) -> Array:
        """Turn [row of logF, column] into F [column, age, fleet]."""
        return np.where(self.keys[..., None] >= 0, np.exp(log_f[self.keys]), 0).T

    def stock(self, notes: list[str]) -> ImportedStock:
        years, ages = self.years, self.ages
        f = by_age(self.estimates["logF"], self.fishing_mortality(self.log_f), years, ages)
        weights = self.by_fleet("catchMeanWeight", "catchWeightModel", "logCW")
        names = [self.names[fleet] for fleet in self.fishing] if len(self.fishing) > 1 else ["fishery"]
        if years != self.all_years:
            notes.append(f"The history ends in {years[-1]}, the last year with a catch.")
        if self.conf["maxAgePlusGroup"].number(1) == 0:
            notes.append(NO_PLUS_GROUP)
        if self.conf["noScaledYears"].number(0) > 0:
            scaled = runs(self.conf["keyScaledYears"].whole_numbers())
            notes.append(f"SAM scales the catches of {scaled}, so the history differs from the reported catch there.")
        notes.append("Numbers are SAM's in every year. The future has no process error in survival.")
        first, last = self.conf["fbarRange"].vector(2)
        return ImportedStock(
            description=f"Imported from the SAM fit in {self.part.path.name}, {years[0]}-{years[-1]}.",
            years=years,
            ages=ages,
            numbers=by_age(self.estimates["logN"], np.exp(self.log_n.T), years, ages),
            natural_mortality=self.biology("natMor", "mortalityModel", "logNM"),
            weight=self.biology("stockMeanWeight", "stockWeightModel", "logSW"),
            maturity=self.biology("propMat", "matureModel", "logitMO", most=1),
            spawning_time=(weighted_mean(self.by_fleet("propF"), f, axis=2), self.biology("propM", most=1)),
            fleets={name: ImportedFleet(f[..., i], weight=weights[..., i]) for i, name in enumerate(names)},
            recruitment=None,
            surveys={},
            notes=notes,
            fbar_ages=fbar_ages(first, last, ages),
        )

    def reported(self, name: str, of: str = "value") -> Array:
        """The values or the standard errors of a quantity in the sdreport."""
        report = self.part["sdrep"]
        names = np.array(report["value"].names(), dtype=object)
        return report[of].vector(len(names))[names == name] if len(names) and report[of] else np.empty(0)

    def table(self, fleet: int) -> tuple[range, range, Array]:
        """A fleet's observations [year, age], with its years and ages."""
        rows = self.fleet == fleet
        years, ages = (range(labels[rows].min(), labels[rows].max() + 1) for labels in (self.year, self.age))
        values = np.full((len(years), len(ages)), np.nan)
        values[self.year[rows] - years[0], self.age[rows] - ages[0]] = self.observed[rows]
        return years, ages, values

    def real_catches(self, stock: ImportedStock) -> dict[str, Array]:
        catches = {}
        for number, (name, fleet) in zip(self.fishing, stock.fleets.items(), strict=True):
            own = (self.fleet == number) & np.isin(self.year, self.years) & np.isin(self.age, self.ages)
            rows, columns = self.year[own] - self.years[0], self.age[own] - self.ages[0]
            weights = np.atleast_3d(stock.weight if fleet.weight is None else fleet.weight)[rows, columns, 0]
            catch = np.bincount(rows, np.nan_to_num(self.observed[own]) * weights, len(self.years))
            catches[name] = np.where(catch > 0, catch, np.nan)
        return catches

    def surveys(self, stock: ImportedStock) -> Iterator[tuple[str, ImportedSurvey | str]]:
        count = len(self.types)
        times = [self.data[name] for name in ("sampleTimes", "sampleTimesStart", "sampleTimesEnd")]
        timing = np.mean([part.vector(count) for part in times if part] or [np.full(count, np.nan)], axis=0)
        for fleet, (name, kind) in enumerate(zip(self.names, self.types, strict=True)):
            if kind in (_CATCH, _SUM_OF_CATCHES) or fleet not in self.fleet:
                continue
            survey: ImportedSurvey | str = f"SAM's fleets of type {kind}, such as tags, are not indices of abundance"
            if kind == _AT_AGE:
                # Older fits have one flag, which applies to the stock's last age.
                flags = self.conf["maxAgePlusGroup"].vector()
                years, ages, values = self.table(fleet)
                survey = survey_at_age(
                    stock, years, ages, values, timing[fleet], len(flags) == count and flags[fleet] == 1
                )
            elif kind == _TOTAL:
                years, _, values = self.table(fleet)
                treatment = self.conf["keyBiomassTreat"].vector(count)[fleet]
                survey = "it is not an index of SSB or of total biomass"
                if treatment in (_OF_SSB, _OF_BIOMASS):
                    candidate = ImportedSurvey("ssb" if treatment == _OF_SSB else "biomass")
                    survey = survey_of_totals(stock, years, values[:, 0], [candidate])
            powers = self.conf["keyQpow"]
            if not isinstance(survey, str) and powers and (powers.array(count, None)[fleet] >= 0).any():
                remark = "is taken as proportional to abundance, although SAM fits a power"
                survey = replace(survey, remarks=[*survey.remarks, remark])
            yield name, survey

    def with_replicates(self, stock: ImportedStock, replicates: int | None) -> ImportedStock:
        last, report, count = len(self.years) - 1, self.part["sdrep"], len(self.ages)
        state = np.concatenate([self.log_n[:, last], self.log_f[:, last]])
        for year in ("Y", "Ym1"):  # The last year of the fit, and the year before it.
            values = report[f"est{year}"].vector() if report[f"est{year}"] and report[f"cov{year}"] else np.empty(0)
            if values.shape != state.shape or not np.allclose(values, state, rtol=0, atol=1e-4):
                continue
            drawn = log_deviations(report[f"cov{year}"].array(len(state), len(state)), replicates)
            if drawn is not None:
                f = self.fishing_mortality(state[count:, None] + drawn[count:]).sum(axis=2).T
                log_f = np.log(np.where(f > 0, f / f[:, :1], 1))
                return with_drawn_histories(stock, drawn[:count], log_f, "SAM's covariance of them")
        errors = self.reported("logssb", "sd")
        return with_scaled_histories(stock, errors[last] if last < len(errors) else np.nan, replicates)


def _with_curve(fit: RPart, stock: ImportedStock) -> ImportedStock:
    code, estimates = fit["conf"]["stockRecruitmentModelCode"].number(_RANDOM_WALK), fit["pl"]
    if code in (_RANDOM_WALK, _CONSTANT):
        return stock
    parts = [estimates[name].vector() for name in ("rec_pars", "rec_loga", "rec_logb") if estimates[name]]
    if code not in (_RICKER, _BEVERTON_HOLT, _HOCKEY_STICK) or sum(map(len, parts)) != 2:
        return replace(stock, notes=[*stock.notes, f"SAM's stock-recruit model {code:g} cannot be imported."])
    a, b = np.exp(np.concatenate(parts))
    if code == _HOCKEY_STICK:  # Its parameters are the plateau and the breakpoint.
        return with_stated_curve(stock, "hockey_stick", a / b, b)
    return with_stated_curve(stock, "ricker" if code == _RICKER else "beverton_holt", a, b)
