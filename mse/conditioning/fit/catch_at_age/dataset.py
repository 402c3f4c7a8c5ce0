"""The fit.nc of the catch-at-age model."""

from collections.abc import Callable, Iterable

import numpy as np

from mse.conditioning.fit.catch_at_age.optimum import STARTS
from mse.conditioning.fit.catch_at_age.result import FitResult
from mse.conditioning.fit.output import FitOutput
from mse.numerics.arrays import Array
from mse.results.files.contents import Contents

COMPONENTS = ("priors", "recruitment", "indices", "ages", "high_f")


@np.errstate(all="ignore")  # A fit that failed is also stored, even if its numbers are not finite.
def contents(assessment: FitResult) -> Contents:
    output, source, optimum = _Output(assessment), assessment.source, assessment.optimum
    for add in (output.stock, output.fleets, output.surveys, output.ages):
        add()
    model = optimum.model
    output.checks(COMPONENTS, optimum.states.stock.objective)
    output.parameters(model.labels, model.model.free, model.prior_mean[0], model.prior_sd)
    return output.contents(
        source.keys.description or f"The catch-at-age model, fitted to {source.path.name}",
        source.path,
        source.hashes,
        "numba",
        recruitment_type=source.keys.recruitment.type,
        largest_gradient=float(np.abs(optimum.states.gradient).max()),
        starts=STARTS,
        agreeing_starts=optimum.agreeing,
        notes="\n".join(source.notes),
        settings=source.yaml(),
    )


class _Output(FitOutput):
    def __init__(self, assessment: FitResult) -> None:
        super().__init__(assessment, assessment.source.keys.units)
        self.assessment, self.states, self.inputs = (
            assessment,
            assessment.optimum.states,
            assessment.optimum.model.inputs,
        )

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
        observed, weights = [fleet.values for fleet in fleets.values()], [fleet.weight[0] for fleet in fleets.values()]
        self.catches(fleets, _each(states.catch, fleets), observed, weights)
        self.add("f_by_fleet", "fleet year", "fishing mortality where fully selected", states.stock.f[0].T, "rate")

    def surveys(self) -> None:
        surveys, states = self.inputs.surveys, self.states
        observed, sigma = (
            [survey.values[0] for survey in surveys.values()],
            [survey.sigma for survey in surveys.values()],
        )
        self.indices(surveys, np.array(observed), np.array(_each(states.index, surveys)), sigma)
        self.estimated("q", "survey", "catchability", lambda s: np.column_stack([s.q(name) for name in surveys]))

    def ages(self) -> None:
        gears, states = self.inputs.gears, self.states
        self.axis("gear", "fleet or survey", gears)
        none = np.zeros_like(states.stock.numbers[0])
        counts = np.array([none if gear.counts is None else gear.counts[0] for gear in gears.values()])
        if any(gear.logistic for gear in gears.values()):
            sigmas = [gear.logistic.sigma if gear.logistic else np.nan for gear in gears.values()]
            self.add("age_sigma", "gear", "SD of multivariate logistic age samples", sigmas)
        self.add("selectivity", "gear year age", "selectivity", _each(states.selectivity, gears))
        logistic = {
            row: states.age_residuals(name)[0] / gear.logistic.sigma
            for row, (name, gear) in enumerate(gears.items())
            if gear.logistic
        }
        self.age_samples(counts, np.array(_each(states.proportions, gears)), logistic)


def _each(quantity: Callable[[str], Array], names: Iterable[str]) -> list[Array]:
    return [quantity(name)[0] for name in names]
