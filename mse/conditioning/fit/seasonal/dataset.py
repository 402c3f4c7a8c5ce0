"""The fit.nc of the seasonal model."""

import numpy as np

from mse.conditioning.fit.output import FitOutput
from mse.conditioning.fit.seasonal.model import COMPONENTS
from mse.conditioning.fit.seasonal.result import SeasonalResult
from mse.conditioning.fit.seasonal.search import STARTS, largest_f
from mse.conditioning.importers.stock_recruit import spawning_by_replicate
from mse.config import written
from mse.io.yaml.files import dump_yaml
from mse.results.files.contents import Contents


@np.errstate(all="ignore")  # Years without a sample give NaN.
def contents(result: SeasonalResult) -> Contents:
    output, source, optimum, keys = _Output(result), result.source, result.optimum, result.source.inputs.keys
    for add in (output.population, output.curve, output.fleets, output.surveys):
        add()
    model, at = optimum.model, optimum.model.parameters
    output.checks(COMPONENTS, model.objective(optimum.states, model.observed))
    output.parameters(at.labels, at.free, at.prior_mean + optimum.theta - at.contrasts @ optimum.theta, at.prior_sd)
    return output.contents(
        keys.description or f"The seasonal model, fitted to {source.path.name}",
        source.path,
        source.hashes,
        "scipy",
        model=keys.model,
        recruitment_type=result.operating_model.curve.type,
        largest_gradient=float(np.abs(model.gradient(optimum.states, model.observed)[0, at.free]).max()),
        starts=len(STARTS),
        agreeing_starts=result.agreeing,
        notes="\n".join(result.operating_model.notes),
        settings=dump_yaml(written(keys, lambda file: file.path.name)),
    )


class _Output(FitOutput):
    def __init__(self, result: SeasonalResult) -> None:
        super().__init__(result, result.source.inputs.keys.units)
        self.result, self.optimum, self.stock = result, result.optimum, result.optimum.states
        self.inputs, self.keys = result.source.inputs, result.source.inputs.keys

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
            self.with_errors(name, axes, words, values[0], errors, unit)

    def fleets(self) -> None:
        inputs, stock = self.inputs, self.stock
        self.catches(self.keys.fleets, stock.catch[0], inputs.catch, inputs.catch_weight)
        self.add("f_by_fleet", "fleet year", "F of the available fish at a selectivity of 1", stock.f, "rate")
        self.axis("gear", "fleet", self.keys.fleets)
        self.add("selectivity", "gear year age", "selectivity among the available fish", stock.selectivity)
        self.age_samples(inputs.counts, stock.proportions[0], {})

    def surveys(self) -> None:
        sigma, at = [[survey.sigma] for survey in self.keys.surveys.values()], self.optimum.model.parameters
        self.indices(self.keys.surveys, self.inputs.index, self.stock.fitted_index[0], sigma)
        self.estimated("q", "survey", "catchability", lambda s: np.exp(s.theta[:, at.q]))
