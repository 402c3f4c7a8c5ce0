"""The file fit.nc, which holds all the results of a fit."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessment.core.arrays import SMALL_PROPORTION
from mse.conditioning.fit_result import PEELED, FitResult
from mse.conditioning.optimum import STARTS, Quantity
from mse.numerics.arrays import Array
from mse.results import netcdf
from mse.results.cf_metadata import units
from mse.results.contents import Contents, Entry
from mse.results.header import version

if TYPE_CHECKING:
    import xarray

FIT_FILE = "fit.nc"
FORMAT_VERSION = 1
COMPONENTS = ("priors", "recruitment", "indices", "ages", "high_f")


def open_fit(path: Path) -> "xarray.Dataset":
    """Read a fit.nc into memory. `path` is the file or its folder."""
    return netcdf.load_kind(path, FIT_FILE, "fit", FORMAT_VERSION, "mse fit")


def contents(assessment: FitResult) -> Contents:
    builder = _Builder(assessment)
    with np.errstate(all="ignore"):  # A fit that failed is also stored, even if its numbers are not finite.
        for add in (builder.stock, builder.fleets, builder.surveys, builder.ages, builder.checks):
            add()
    source, optimum = assessment.source, assessment.optimum
    attributes = {
        "Conventions": "CF-1.8",
        "title": source.keys.description or f"The catch-at-age model, fitted to {source.path.name}",
        "history": "fitted by mse fit",
        "kind": "fit",
        "format_version": FORMAT_VERSION,
        "name": source.path.stem,
        "recruitment_type": source.keys.recruitment.type,
        "converged": int(optimum.failure is None),
        "failure": optimum.failure or "",
        "distance": optimum.distance,
        "largest_gradient": float(np.abs(optimum.states.gradient).max()),
        "starts": STARTS,
        "agreeing_starts": optimum.agreeing,
        "failed_replicates": assessment.failed_draws,
        "notes": "\n".join(source.notes),
        "warnings": "\n".join(assessment.warnings()),
        "settings": source.yaml(),
        "hashes": json.dumps(source.hashes),
        "versions": json.dumps({name: version(name) for name in ("fishery-mse", "numpy", "numba")}),
    }
    return Contents(builder.variables, attributes, builder.coordinates)


class _Builder:
    def __init__(self, assessment: FitResult) -> None:
        self.assessment, self.optimum = assessment, assessment.optimum
        self.states, self.inputs = self.optimum.states, self.optimum.model.inputs
        self.variables: dict[str, Entry] = {}
        self.coordinates: dict[str, Entry] = {}
        labels = assessment.source.keys.units
        self.units = {"": units(None), "rate": {"units": "year-1"}}
        self.units |= {kind: units(getattr(labels, kind)) for kind in ("biomass", "weight")}

    def axis(self, name: str, words: str, labels: Iterable[str] | range) -> None:
        values = np.array(list(labels), np.int32 if isinstance(labels, range) else object)
        self.coordinates[name] = Entry((name,), values, {"long_name": words})

    def add(self, name: str, axes: str, words: str, values: Any, unit: str = "") -> None:
        shape = [len(self.coordinates[axis].values) for axis in axes.split()]
        values = np.array(values, np.float64).reshape(shape)
        self.variables[name] = Entry(tuple(axes.split()), values, {"long_name": words, **self.units[unit]})

    def estimated(self, name: str, axes: str, words: str, quantity: Quantity, unit: str = "") -> None:
        self.add(name, axes, words, quantity(self.states)[0], unit)
        errors = self.optimum.standard_error(quantity)
        self.add(f"{name}_standard_error", axes, f"standard error of {words}", errors, unit)

    def stock(self) -> None:
        inputs, stock, weight = self.inputs, self.states.stock, self.assessment.source.biology.weight
        self.axis("year", "calendar year", inputs.years)
        self.axis("age", "age in years", inputs.ages)
        self.estimated("ssb", "year", "spawning biomass", lambda s: s.ssb, "biomass")
        words = "biomass at the start of the year"
        self.estimated("biomass", "year", words, lambda s: (s.stock.numbers * weight).sum(axis=2), "biomass")
        self.estimated("depletion", "year", "spawning biomass over B0", lambda s: s.ssb / s.stock.biology[:, 2:])
        self.estimated("recruits", "year", "recruits at the first age", lambda s: s.recruits)
        words = "log of recruits over the curve's, plus half its variance"
        self.estimated("recruitment_deviation", "year", words, lambda s: s.stock.deviation)
        self.estimated("f", "year", "largest total fishing mortality at age", lambda s: s.f, "rate")
        self.estimated("natural_mortality", "year age", "natural mortality", lambda s: s.stock.mortality, "rate")
        self.estimated("r0", "", "unfished recruitment", lambda s: s.stock.biology[:, 0])
        self.estimated("steepness", "", "steepness", lambda s: s.stock.biology[:, 1])
        self.estimated("b0", "", "unfished spawning biomass", lambda s: s.stock.biology[:, 2], "biomass")
        self.add("recruitment_sigma", "", "SD of the deviations of recruitment", inputs.sigma)
        expected = self.states.recruits * np.exp(inputs.sigma**2 / 2 - stock.deviation)
        self.add("expected_recruits", "year", "recruits on the curve", expected)
        self.add("numbers", "year age", "numbers at the start of the year", stock.numbers)
        self.add("weight", "year age", "weight of one fish", weight, "weight")
        self.add("maturity", "year age", "share that is mature", inputs.maturity)
        self.add("fecundity", "year age", "spawning output of one fish", inputs.fecundity, "weight")

    def fleets(self) -> None:
        fleets, states = self.inputs.fleets, self.states
        self.axis("fleet", "fleet", fleets)
        catches = _each(states.catch, fleets)
        self.add("catch", "year", "catch of all fleets", np.sum(catches, axis=0), "biomass")
        self.add("catch_by_fleet", "fleet year", "fitted catch", catches, "biomass")
        self.add("observed_catch", "fleet year", "observed catch", [f.values for f in fleets.values()], "biomass")
        weights = [fleet.weight[0] for fleet in fleets.values()]
        self.add("catch_weight", "fleet year age", "weight of one fish in the catch", weights, "weight")
        self.add("f_by_fleet", "fleet year", "fishing mortality where fully selected", states.stock.f[0].T, "rate")

    def surveys(self) -> None:
        surveys, states = self.inputs.surveys, self.states
        self.axis("survey", "survey", surveys)
        observed = np.array([survey.values[0] for survey in surveys.values()])
        sigma = np.where(np.isnan(observed), np.nan, [survey.sigma for survey in surveys.values()])
        self.add("observed_index", "survey year", "observed index", observed)
        self.add("fitted_index", "survey year", "median of the index", _each(states.index, surveys))
        self.add("index_sigma", "survey year", "SD of the log index", sigma)
        residuals = np.array(_each(states.residuals, surveys)) / sigma
        self.add("index_residual", "survey year", "log of observed over fitted index, in SDs", residuals)
        self.estimated("q", "survey", "catchability", lambda s: np.column_stack([s.q(name) for name in surveys]))

    def ages(self) -> None:
        gears, states = self.inputs.gears, self.states
        self.axis("gear", "fleet or survey", gears)
        none = np.zeros_like(states.stock.numbers[0])
        counts = np.array([none if gear.counts is None else gear.counts[0] for gear in gears.values()])
        size, fitted = counts.sum(axis=2, keepdims=True), np.array(_each(states.proportions, gears))
        observed = counts / size
        residuals = (observed - fitted) / np.sqrt((fitted + SMALL_PROPORTION) * (1 - fitted) / size)
        for row, (name, gear) in enumerate(gears.items()):
            if gear.logistic:
                size[row], residuals[row] = 0, states.age_residuals(name)[0] / gear.logistic.sigma
        if any(gear.logistic for gear in gears.values()):
            sigmas = [gear.logistic.sigma if gear.logistic else np.nan for gear in gears.values()]
            self.add("age_sigma", "gear", "SD of multivariate logistic age samples", sigmas)
        self.add("selectivity", "gear year age", "selectivity", _each(states.selectivity, gears))
        self.add("sample_size", "gear year", "effective size of the age sample", np.where(size > 0, size, np.nan))
        self.add("observed_proportion", "gear year age", "observed proportion at age", observed)
        self.add("fitted_proportion", "gear year age", "fitted proportion at age", fitted)
        self.add("proportion_residual", "gear year age", "Pearson residual of the proportion at age", residuals)

    def checks(self) -> None:
        assessment, model, years = self.assessment, self.optimum.model, len(self.inputs.years)
        self.axis("peel", "years of data removed", range(1, len(assessment.peels) + 1))
        for name in PEELED:
            peeled = np.full((len(assessment.peels), years), np.nan)
            for row, peel in enumerate(assessment.peels):
                if not peel.failure:
                    peeled[row, : -row - 1] = getattr(peel.states, name)[0]
            words, unit = self.variables[name].attributes["long_name"], {"ssb": "biomass", "f": "rate"}.get(name, "")
            self.add(f"retrospective_{name}", "peel year", f"{words}, by each peel that converged", peeled, unit)
        self.axis("quantity", "quantity that the retrospective follows", PEELED)
        self.add("mohns_rho", "quantity", "Mohn's rho", [assessment.mohns_rho(name) for name in PEELED])

        self.axis("replicate", "replicate of the operating model", range(len(assessment.draws.theta)))
        self.add(
            "replicate_ssb", "replicate year", "each replicate's spawning biomass", assessment.draws.ssb, "biomass"
        )
        self.axis("component", "part of the objective", COMPONENTS)
        self.add("objective", "component", "negative log density, less its constants", self.states.stock.objective)

        free = model.model.free
        self.axis("parameter", "estimated parameter", np.array(model.labels, object)[free])
        self.estimated("estimate", "parameter", "the parameter's estimate", lambda s: s.theta[:, free])
        prior = np.where(np.isfinite(model.prior_sd), [model.prior_mean[0], model.prior_sd], np.nan)[:, free]
        self.add("prior_mean", "parameter", "mean of the normal prior", prior[0])
        self.add("prior_sd", "parameter", "SD of the normal prior", prior[1])


def _each(quantity: Callable[[str], Array], names: Iterable[str]) -> list[Array]:
    return [quantity(name)[0] for name in names]
