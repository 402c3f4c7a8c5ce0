"""A finished seasonal fit, and the warnings about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.assessment.known_values import listed_years
from mse.conditioning.fit.driver import Assessment, far_from_priors, lone_start
from mse.conditioning.fit.seasonal.inputs import SeasonalData
from mse.conditioning.fit.seasonal.model import Stock
from mse.conditioning.fit.seasonal.search import STARTS, SeasonalOptimum, largest_f
from mse.conditioning.importers.imported_stock import ImportedStock


@dataclass(frozen=True)
class SeasonalResult(Assessment[SeasonalOptimum]):
    draws: Stock
    """The replicates, of which the first is the best fit."""
    source: SeasonalData
    agreeing: int
    """The number of starts that reached the optimum."""
    operating_model: ImportedStock

    def spreads(self) -> dict[str, float]:
        """The residuals of each series, as a multiple of the errors that the fit assumes for it."""
        inputs, stock, spreads = self.source.inputs, self.optimum.states, {}
        for row, (name, survey) in enumerate(inputs.keys.surveys.items()):
            residuals = np.log(inputs.index[row] / stock.fitted_index[0, row])
            spreads[f"surveys.{name}"] = np.sqrt(np.nanmean(residuals**2)) / survey.sigma
        for row, (name, fleet) in enumerate(inputs.keys.fleets.items()):
            if (fished := inputs.catch[row] > 0).any():
                residuals = np.log(inputs.catch[row, fished] / stock.catch[0, row, fished])
                spreads[f"fleets.{name}.catch"] = np.sqrt(np.mean(residuals**2)) / fleet.catch_sigma
            counts = inputs.counts[row]
            expected = stock.proportions[0, row] * counts.sum(axis=1, keepdims=True)
            if (judged := expected >= 1).any():  # Rarer ages would swamp the mean.
                pearson = (counts - expected)[judged] ** 2 / expected[judged]
                spreads[f"fleets.{name}.age_samples"] = np.sqrt(pearson.mean())
        return spreads

    def warnings(self) -> Iterator[str]:
        yield from self.source.dropped
        optimum, years = self.optimum, self.source.inputs.years
        yield from lone_start(self.agreeing, len(STARTS))
        if noisy := [f"{name} ({spread:.1f} times)" for name, spread in self.spreads().items() if spread > 1.5]:
            yield (
                f"The residuals are larger than the assumed errors in {', '.join(noisy)}. So the standard errors are "
                "too small, and the fit may follow noise. Give an index a larger `sigma`, and samples a smaller `size`."
            )
        at = optimum.model.parameters
        scores = np.abs(at.contrasts @ optimum.theta - at.prior_mean) * np.sqrt(at.precision)
        yield from far_from_priors(at.labels, scores)
        if high := [year for year, f in zip(years, largest_f(optimum.states)[0], strict=True) if f > 3]:
            yield f"F on some available age is above 3 in {listed_years(high)}, which is hard to believe."
        yield from self._size_is_unknown("A value or a prior for some survey's q would help.")
        yield from super().warnings()

    def _retrospective_warnings(self) -> Iterator[str]:
        if abs(np.log1p(rho := self.mohns_rho("recruits"))) > np.log(2):
            yield (
                f"Mohn's rho for recruits is {rho:.3g}. The fit can hardly tell the last year classes from their "
                "availability, and a projection starts from them. A smaller `recruitment_sigma` would steady them."
            )
