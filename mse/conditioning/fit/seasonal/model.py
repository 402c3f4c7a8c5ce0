"""The seasonal model's stock, its objective, and the exact gradient (Schweigert 2005, equations 3.1 to 3.6).

Every array has a first axis for sets of parameters, so that many can be worked out at once.
"""

from typing import NamedTuple

import numpy as np

from mse.conditioning.fit.seasonal.inputs import SeasonalInputs
from mse.conditioning.fit.seasonal.parameters import Parameters
from mse.numerics.arrays import Array

COMPONENTS = ("priors", "catches", "indices", "ages")


class Observed(NamedTuple):
    """What the model is fitted to. A replicate is a refit to a disturbed copy."""

    log_catch: Array  # [fleet, year]
    log_index: Array  # [survey, year]
    counts: Array  # [fleet, year, age]
    prior_mean: Array  # [parameter]


class Stock(NamedTuple):
    theta: Array  # [set, parameter]
    m: Array  # [set, 1, 1]
    availability: Array  # [set, year, age]
    selectivity: Array  # [set, fleet, year, age]
    f: Array  # [set, fleet, year], on the available fish, over the fleet's season
    z: Array  # [set, season, year, age], of the available fish, over the season
    numbers: Array  # [set, year, age], at the start of the year
    spawning: Array  # [set, year, age], the share of those that is available and survives to spawn
    survival: Array  # [set, year, age], the share of those that survives the year
    exposed: Array  # [set, fleet, year, age], the number caught for each unit of F
    ssb: Array  # [set, year]
    catch: Array  # [set, fleet, year]
    fitted_index: Array  # [set, survey, year]

    @property
    def recruits(self) -> Array:
        return self.numbers[:, :, 0]

    @property
    def proportions(self) -> Array:
        return self.exposed / self.exposed.sum(axis=3, keepdims=True)


class SeasonalModel:
    def __init__(self, inputs: SeasonalInputs) -> None:
        keys = inputs.keys
        self.inputs, self.parameters = inputs, Parameters(inputs)
        self.ages = np.array(keys.age_range)
        lengths = np.array(list(keys.seasons.values()))
        self.season_lengths = (lengths / lengths.sum())[:, None, None]
        self.season_of = [list(keys.seasons).index(fleet.season) for fleet in keys.fleets.values()]
        seen, fished = np.isfinite(inputs.index), self.parameters.fished
        self.catch_precision = fished / np.array([[fleet.catch_sigma**2] for fleet in keys.fleets.values()])
        self.index_precision = seen / np.array([[survey.sigma**2] for survey in keys.surveys.values()])
        log_catch, log_index = np.log(np.where(fished, inputs.catch, 1)), np.log(np.where(seen, inputs.index, 1))
        self.observed = Observed(log_catch, log_index, inputs.counts, self.parameters.prior_mean)
        self._next_age = np.minimum(np.arange(len(self.ages)) + 1, len(self.ages) - 1)

    def stock(self, theta: Array) -> Stock:
        """Run the stock forward under the parameters `theta` [set, parameter]."""
        inputs, at, sets = self.inputs, self.parameters, len(theta)
        m = np.exp(theta[:, at.m, None])
        availability = _logistic(self._availability_logit(theta))
        selectivity = np.repeat(inputs.selectivity[None], sets, axis=0)
        for fleet, curve in zip(at.by_weight, at.curves, strict=True):
            selectivity[:, fleet] = _logistic(self._selectivity_logit(theta[:, curve])[0])
        f = np.zeros((sets, *at.fished.shape))
        f[:, at.fished] = np.exp(theta[:, at.f])
        z = m[:, None] * self.season_lengths + np.zeros(inputs.weight.shape)
        for fleet, season in enumerate(self.season_of):
            z[:, season] += f[:, fleet, :, None] * selectivity[:, fleet]
        cumulative_f = z.cumsum(axis=1)
        spawning = availability * np.exp(-cumulative_f[:, -1])
        survival = spawning + (1 - availability) * np.exp(-m)

        numbers = np.empty(survival.shape)
        numbers[:, :, 0], numbers[:, 0, 1:] = np.exp(theta[:, at.recruits]), np.exp(theta[:, at.first_year])
        for age in range(1, len(self.ages)):
            numbers[:, 1:, age] = numbers[:, :-1, age - 1] * survival[:, :-1, age - 1]
        for year in range(1, len(inputs.years)):
            numbers[:, year, -1] += numbers[:, year - 1, -1] * survival[:, year - 1, -1]

        mean_available = (numbers * availability)[:, None] * np.exp(z - cumulative_f) * -np.expm1(-z) / z
        exposed = mean_available[:, self.season_of] * selectivity
        ssb = (numbers * spawning * inputs.weight).sum(axis=2)
        catch = f * (exposed * inputs.catch_weight).sum(axis=3)
        index = np.exp(theta[:, at.q, None]) * ssb[:, None]
        return Stock(theta, m, availability, selectivity, f, z, numbers, spawning, survival, exposed, ssb, catch, index)

    def objective(self, stock: Stock, observed: Observed) -> Array:
        """Return the negative log density [set, component], less its constants."""
        prior, catch, index = self._errors(stock, observed)
        sampled, expected = observed.counts > 0, stock.proportions * observed.counts.sum(axis=2, keepdims=True)
        counts = observed.counts[sampled]
        return np.column_stack(
            [
                (prior**2 * self.parameters.precision).sum(axis=1) / 2,
                (catch**2 * self.catch_precision).sum(axis=(1, 2)) / 2,
                (index**2 * self.index_precision).sum(axis=(1, 2)) / 2,
                (counts * np.log(counts / expected[:, sampled])).sum(axis=1),
            ]
        )

    def gradient(self, stock: Stock, observed: Observed) -> Array:
        """Return the gradient of the objective [set, parameter], by the chain rule from the data back to `theta`.

        Each `by_x` is the derivative by the log of x, unless its name says that it is by a rate or a logit.
        """
        inputs, at, theta = self.inputs, self.parameters, stock.theta
        prior, catch, index = self._errors(stock, observed)
        by_catch, by_index = catch * self.catch_precision, index * self.index_precision
        caught = stock.exposed * inputs.catch_weight
        by_exposed = by_catch[..., None] * caught / caught.sum(axis=3, keepdims=True)
        by_exposed += stock.proportions * observed.counts.sum(axis=2, keepdims=True) - observed.counts
        by_spawners = (by_index.sum(axis=1) / stock.ssb)[..., None] * stock.numbers * stock.spawning * inputs.weight
        by_available = by_exposed.sum(axis=1) + by_spawners

        by_numbers, by_survival = by_available.copy(), np.zeros(by_available.shape)
        passed_on = (stock.numbers * stock.survival)[:, :-1] / stock.numbers[:, 1:, self._next_age]
        for year in reversed(range(len(inputs.years) - 1)):
            by_survival[:, year] = by_numbers[:, year + 1, self._next_age] * passed_on[:, year]
            by_numbers[:, year] += by_survival[:, year]
        by_spawning = by_survival * stock.spawning / stock.survival
        by_unavailable = by_survival - by_spawning

        by_z_rate = np.repeat(-(by_spawners + by_spawning)[:, None], len(self.season_lengths), axis=1)
        within = 1 / np.expm1(stock.z) - 1 / stock.z
        for fleet, season in enumerate(self.season_of):
            by_z_rate[:, :season] -= by_exposed[:, fleet, None]
            by_z_rate[:, season] += by_exposed[:, fleet] * within[:, season]
        by_f_at_age = by_z_rate[:, self.season_of] * stock.f[..., None] * stock.selectivity
        by_logit = (by_available + by_spawning) * (1 - stock.availability) - by_unavailable * stock.availability
        by_m_rate = (by_z_rate * self.season_lengths).sum(axis=1) - by_unavailable

        gradient = (prior * at.precision) @ at.contrasts
        gradient[:, at.recruits] += by_numbers[:, :, 0]
        gradient[:, at.first_year] += by_numbers[:, 0, 1:]
        gradient[:, at.inflection] -= np.exp(theta[:, at.slope]) * by_logit.sum(axis=2)
        gradient[:, at.slope] += (by_logit * self._availability_logit(theta)).sum(axis=(1, 2))[:, None]
        gradient[:, at.m] += (by_m_rate * stock.m).sum(axis=(1, 2))[:, None]
        gradient[:, at.f] += (by_catch + by_f_at_age.sum(axis=3))[:, at.fished]
        gradient[:, at.q] += by_index.sum(axis=2)
        for fleet, curve in zip(at.by_weight, at.curves, strict=True):
            by_logit = (by_exposed[:, fleet] + by_f_at_age[:, fleet]) * (1 - stock.selectivity[:, fleet])
            gradient[:, curve] += (by_logit * self._selectivity_logit(theta[:, curve])[1]).sum(axis=(2, 3)).T
        return gradient

    def _errors(self, stock: Stock, observed: Observed) -> tuple[Array, Array, Array]:
        """Fitted less observed: for the priors, the log catches and the log indices."""
        return (
            stock.theta @ self.parameters.contrasts.T - observed.prior_mean,
            np.log(np.where(self.parameters.fished, stock.catch, 1)) - observed.log_catch,
            np.log(stock.fitted_index) - observed.log_index,
        )

    def _availability_logit(self, theta: Array) -> Array:
        at = self.parameters
        return np.exp(theta[:, at.slope, None]) * (self.ages - theta[:, at.inflection, None])

    def _selectivity_logit(self, curve: Array) -> tuple[Array, Array]:
        """Return the logit [set, year, age], and its derivatives by the three parameters in `curve` [set, 3].

        The paper's logit is tau g^omega - rho, for log grams g. Its parameters are almost collinear, so the same curve
        is written here with the g at which it is 0, its slope there, and omega.
        """
        middle, slope, power = np.exp(curve.T)[:, :, None, None]
        log_ratio = np.log(self.parameters.log_grams / middle)
        rise = slope * middle * np.exp(power * log_ratio)
        logit = (rise - slope * middle) / power
        return logit, np.array([logit - rise, logit, rise * log_ratio - logit])


def _logistic(logit: Array) -> Array:
    return 1 / (1 + np.exp(-logit))
