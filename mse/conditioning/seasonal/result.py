"""A finished seasonal fit, and the warnings about it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.assessment.known_values import listed_years
from mse.conditioning.seasonal.inputs import SeasonalData
from mse.conditioning.seasonal.model import Stock
from mse.conditioning.seasonal.search import STARTS, Quantity, SeasonalOptimum
from mse.importers.imported_stock import ImportedStock
from mse.numerics.arrays import Array


def largest_f(stock: Stock) -> Array:
    """The largest F at age [set, year] on the available fish, summed over the fleets."""
    return (stock.f[..., None] * stock.selectivity).sum(axis=1).max(axis=2)


PEELED: dict[str, Quantity] = {"ssb": lambda stock: stock.ssb, "f": largest_f, "recruits": lambda stock: stock.recruits}
"""The quantities that the retrospective analysis compares."""


@dataclass(frozen=True)
class SeasonalResult:
    source: SeasonalData
    optimum: SeasonalOptimum
    agreeing: int
    """The number of starts that reached the optimum."""
    peels: list[SeasonalOptimum]
    """Fits without the last year, the last two, and so on."""
    draws: Stock
    """The replicates, of which the first is the best fit."""
    failed_draws: int
    operating_model: ImportedStock

    def mohns_rho(self, name: str) -> float:
        """The mean relative error of each converged peel's last year, against the whole fit (Mohn 1999)."""
        whole = PEELED[name](self.optimum.stock)[0]
        peeled = [PEELED[name](peel.stock)[0] for peel in self.peels if not peel.failure]
        errors = [own[-1] / whole[len(own) - 1] - 1 for own in peeled if whole[len(own) - 1] > 0]
        return float(np.mean(errors)) if errors else np.nan

    def spreads(self) -> dict[str, float]:
        """The residuals of each series, as a multiple of the errors that the fit assumes for it."""
        inputs, stock, found = self.source.inputs, self.optimum.stock, {}
        for row, (name, survey) in enumerate(inputs.keys.surveys.items()):
            residuals = np.log(inputs.index[row] / stock.fitted_index[0, row])
            found[f"surveys.{name}"] = np.sqrt(np.nanmean(residuals**2)) / survey.sigma
        for row, (name, fleet) in enumerate(inputs.keys.fleets.items()):
            if (fished := inputs.catch[row] > 0).any():
                residuals = np.log(inputs.catch[row, fished] / stock.catch[0, row, fished])
                found[f"fleets.{name}.catch"] = np.sqrt(np.mean(residuals**2)) / fleet.catch_sigma
            counts = inputs.counts[row]
            expected = stock.proportions[0, row] * counts.sum(axis=1, keepdims=True)
            if (judged := expected >= 1).any():  # Rarer ages would swamp the mean.
                pearson = (counts - expected)[judged] ** 2 / expected[judged]
                found[f"fleets.{name}.age_samples"] = np.sqrt(pearson.mean())
        return found

    def warnings(self) -> Iterator[str]:
        yield from self.source.dropped
        optimum, years = self.optimum, self.source.inputs.years
        if self.agreeing == 1:
            yield f"Only one of {len(STARTS)} starts reached this optimum, so a better one may exist."
        if noisy := [f"{name} ({spread:.1f} times)" for name, spread in self.spreads().items() if spread > 1.5]:
            yield (
                f"The residuals are larger than the assumed errors in {', '.join(noisy)}. So the standard errors are "
                "too small, and the fit may follow noise. Give an index a larger `sigma`, and samples a smaller `size`."
            )
        at = optimum.model.parameters
        scores = np.abs(at.contrasts @ optimum.theta - at.prior_mean) * np.sqrt(at.precision)
        if far := [label for label, score in zip(at.labels, scores, strict=True) if score > 3]:
            yield f"These lie more than 3 SDs from their priors: {', '.join(far[:8])}{', ...' if far[8:] else ''}."
        if high := [year for year, f in zip(years, largest_f(optimum.stock)[0], strict=True) if f > 3]:
            yield f"F on some available age is above 3 in {listed_years(high)}, which is hard to believe."
        if (error := np.median(optimum.standard_error(lambda stock: np.log(stock.ssb)))) > 0.5:
            yield (
                f"The data say little about the size of the stock: the standard error of log SSB is {error:.2g} in a "
                "typical year. A value or a prior for some survey's q would help."
            )
        if abs(rho := self.mohns_rho("ssb")) > 0.3:
            way = "down" if rho > 0 else "up"
            yield f"Mohn's rho for SSB is {rho:.2f}: new data keep revising it {way}, which the replicates do not show."
        if abs(np.log1p(rho := self.mohns_rho("recruits"))) > np.log(2):
            yield (
                f"Mohn's rho for recruits is {rho:.3g}. The fit can hardly tell the last year classes from their "
                "availability, and a projection starts from them. A smaller `recruitment_sigma` would steady them."
            )
        if failed := sum(bool(peel.failure) for peel in self.peels):
            yield f"{failed} of {len(self.peels)} retrospective fits did not converge, and are left out of Mohn's rho."
        if self.failed_draws > 0.05 * len(self.draws.theta):
            yield f"{self.failed_draws} replicates failed to fit and were drawn again, which narrows their range."
