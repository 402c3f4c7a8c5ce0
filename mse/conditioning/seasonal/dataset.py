"""The fit.nc of a seasonal fit. Its variables have the names of the catch-at-age model's, so one report draws both."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from mse.assessment.core.arrays import SMALL_PROPORTION
from mse.conditioning.fit_dataset import FORMAT_VERSION
from mse.conditioning.seasonal.model import COMPONENTS
from mse.conditioning.seasonal.result import PEELED, SeasonalResult, largest_f
from mse.conditioning.seasonal.search import STARTS, Quantity
from mse.config import written
from mse.importers.stock_recruit import spawning_by_replicate
from mse.io.yaml_files import dump_yaml
from mse.results.cf_metadata import units
from mse.results.contents import Contents, Entry
from mse.results.header import version


@np.errstate(all="ignore")  # Years without a sample give NaN.
def contents(result: SeasonalResult) -> Contents:
    builder = _Builder(result)
    for add in (builder.population, builder.curve, builder.fleets, builder.surveys, builder.checks):
        add()
    source, optimum, keys = result.source, result.optimum, result.source.inputs.keys
    gradient = optimum.model.gradient(optimum.stock, optimum.model.observed)[0, optimum.model.parameters.free]
    attributes = {
        "Conventions": "CF-1.8",
        "title": keys.description or f"The seasonal model, fitted to {source.path.name}",
        "history": "fitted by mse fit",
        "kind": "fit",
        "model": keys.model,
        "format_version": FORMAT_VERSION,
        "name": source.path.stem,
        "recruitment_type": result.operating_model.curve.type,
        "converged": 1,
        "failure": "",
        "distance": optimum.distance,
        "largest_gradient": float(np.abs(gradient).max()),
        "starts": len(STARTS),
        "agreeing_starts": result.agreeing,
        "failed_replicates": result.failed_draws,
        "notes": "\n".join(result.operating_model.notes),
        "warnings": "\n".join(result.warnings()),
        "settings": dump_yaml(written(keys, lambda file: file.path.name)),
        "hashes": json.dumps(source.hashes),
        "versions": json.dumps({name: version(name) for name in ("fishery-mse", "numpy", "scipy")}),
    }
    return Contents(builder.variables, attributes, builder.coordinates)


class _Builder:
    def __init__(self, result: SeasonalResult) -> None:
        self.result, self.optimum, self.stock = result, result.optimum, result.optimum.stock
        self.inputs, self.keys = result.source.inputs, result.source.inputs.keys
        self.variables: dict[str, Entry] = {}
        self.coordinates: dict[str, Entry] = {}
        self.units = {"": units(None), "rate": {"units": "year-1"}}
        self.units |= {kind: units(getattr(self.keys.units, kind)) for kind in ("biomass", "weight")}

    def axis(self, name: str, words: str, labels: Iterable[str] | range) -> None:
        values = np.array(list(labels), np.int32 if isinstance(labels, range) else object)
        self.coordinates[name] = Entry((name,), values, {"long_name": words})

    def add(self, name: str, axes: str, words: str, values: Any, unit: str = "", errors: Any = None) -> None:
        shape = [len(self.coordinates[axis].values) for axis in axes.split()]
        values = np.array(values, np.float64).reshape(shape)
        self.variables[name] = Entry(tuple(axes.split()), values, {"long_name": words, **self.units[unit]})
        if errors is not None:
            self.add(f"{name}_standard_error", axes, f"standard error of {words}", errors, unit)

    def estimated(self, name: str, axes: str, words: str, quantity: Quantity, unit: str = "") -> None:
        self.add(name, axes, words, quantity(self.stock), unit, self.optimum.standard_error(quantity))

    def population(self) -> None:
        weight, at = self.inputs.weight, self.optimum.model.parameters
        self.axis("year", "calendar year", self.inputs.years)
        self.axis("age", "age in years", self.keys.age_range)
        self.estimated("ssb", "year", "spawning biomass", lambda s: s.ssb, "biomass")
        words = "biomass at the start of the year"
        self.estimated("biomass", "year", words, lambda s: (s.numbers * weight).sum(axis=2), "biomass")
        self.estimated("recruits", "year", "recruits at the first age", lambda s: s.recruits)
        words = "log of recruits, less its mean"
        self.estimated("recruitment_deviation", "year", words, lambda s: s.theta @ at.contrasts[at.recruits].T)
        self.estimated("f", "year", "largest total fishing mortality at age of the available fish", largest_f, "rate")
        self.estimated("natural_mortality", "year age", "natural mortality", lambda s: s.m + 0 * weight, "rate")
        self.estimated("availability", "year age", "share that is fished and spawns", lambda s: s.availability)
        self.add("numbers", "year age", "numbers at the start of the year", self.stock.numbers)
        self.add("weight", "year age", "weight of one fish", weight, "weight")

    def curve(self) -> None:
        """Add what follows from the curve that is fitted afterwards. Its standard errors are the replicates' SDs."""
        model, draws = self.result.operating_model, self.result.draws
        r0, steepness = np.ravel(np.array(model.curve.r0)), np.ravel(model.curve.steepness)
        b0 = r0 * spawning_by_replicate(model, model.curve.biology_years)
        for name, axes, words, values, unit in (
            ("r0", "", "unfished recruitment", r0, ""),
            ("steepness", "", "steepness", steepness, ""),
            ("b0", "", "unfished spawning biomass", b0, "biomass"),
            ("depletion", "year", "spawning biomass over B0", draws.ssb / b0[:, None], ""),
        ):
            errors = values.std(axis=0, ddof=1) if len(values) > 1 else values[0] * np.nan
            self.add(name, axes, words, values[0], unit, errors)

    def fleets(self) -> None:
        inputs, stock = self.inputs, self.stock
        self.axis("fleet", "fleet", self.keys.fleets)
        self.add("catch", "year", "catch of all fleets", stock.catch.sum(axis=1), "biomass")
        self.add("catch_by_fleet", "fleet year", "fitted catch", stock.catch, "biomass")
        self.add("observed_catch", "fleet year", "observed catch", inputs.catch, "biomass")
        self.add("catch_weight", "fleet year age", "weight of one fish in the catch", inputs.catch_weight, "weight")
        self.add("f_by_fleet", "fleet year", "F of the available fish at a selectivity of 1", stock.f, "rate")
        self.axis("gear", "fleet", self.keys.fleets)
        size, fitted = inputs.counts.sum(axis=2, keepdims=True), stock.proportions[0]
        observed = inputs.counts / size
        residuals = (observed - fitted) / np.sqrt((fitted + SMALL_PROPORTION) * (1 - fitted) / size)
        self.add("selectivity", "gear year age", "selectivity among the available fish", stock.selectivity)
        self.add("sample_size", "gear year", "effective size of the age sample", np.where(size > 0, size, np.nan))
        self.add("observed_proportion", "gear year age", "observed proportion at age", observed)
        self.add("fitted_proportion", "gear year age", "fitted proportion at age", fitted)
        self.add("proportion_residual", "gear year age", "Pearson residual of the proportion at age", residuals)

    def surveys(self) -> None:
        observed, fitted, at = self.inputs.index, self.stock.fitted_index[0], self.optimum.model.parameters
        sigma = np.where(np.isnan(observed), np.nan, [[survey.sigma] for survey in self.keys.surveys.values()])
        self.axis("survey", "survey", self.keys.surveys)
        self.add("observed_index", "survey year", "observed index", observed)
        self.add("fitted_index", "survey year", "median of the index", fitted)
        self.add("index_sigma", "survey year", "SD of the log index", sigma)
        words = "log of observed over fitted index, in SDs"
        self.add("index_residual", "survey year", words, np.log(observed / fitted) / sigma)
        self.estimated("q", "survey", "catchability", lambda s: np.exp(s.theta[:, at.q]))

    def checks(self) -> None:
        result, model, at = self.result, self.optimum.model, self.optimum.model.parameters
        self.axis("peel", "years of data removed", range(1, len(result.peels) + 1))
        for name, quantity in PEELED.items():
            peeled = np.full((len(result.peels), len(self.inputs.years)), np.nan)
            for row, peel in enumerate(result.peels):
                if not peel.failure:
                    peeled[row, : -row - 1] = quantity(peel.stock)[0]
            words, unit = self.variables[name].attributes["long_name"], {"ssb": "biomass", "f": "rate"}.get(name, "")
            self.add(f"retrospective_{name}", "peel year", f"{words}, by each peel that converged", peeled, unit)
        self.axis("quantity", "quantity that the retrospective follows", PEELED)
        self.add("mohns_rho", "quantity", "Mohn's rho", [result.mohns_rho(name) for name in PEELED])
        self.axis("replicate", "replicate of the operating model", range(len(result.draws.theta)))
        self.add("replicate_ssb", "replicate year", "each replicate's spawning biomass", result.draws.ssb, "biomass")
        self.axis("component", "part of the objective", COMPONENTS)
        words = "negative log density, less its constants"
        self.add("objective", "component", words, model.objective(self.stock, model.observed))
        self.axis("parameter", "estimated parameter", np.array(at.labels, object)[at.free])
        self.estimated("estimate", "parameter", "the parameter's estimate", lambda s: s.theta[:, at.free])
        centres = at.prior_mean + self.optimum.theta - at.contrasts @ self.optimum.theta
        prior = np.where(np.isfinite(at.prior_sd), [centres, at.prior_sd], np.nan)[:, at.free]
        self.add("prior_mean", "parameter", "mean of the normal prior", prior[0])
        self.add("prior_sd", "parameter", "SD of the normal prior", prior[1])
