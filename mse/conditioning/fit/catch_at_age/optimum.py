"""The best fit to one set of data, and its uncertainty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mse.assessment.catch_at_age.assumptions import MOST_INDEX_SIGMA, MOST_RECRUITMENT_SIGMA
from mse.assessment.catch_at_age.core.arrays import F_MARGIN, Observations, Stock
from mse.assessment.catch_at_age.core.optimiser import Solver
from mse.assessment.catch_at_age.inputs import AssessmentInputs, bin_totals
from mse.assessment.catch_at_age.model import CatchAtAge
from mse.assessment.known_values import listed_years
from mse.conditioning.fit.driver import Fit
from mse.numerics.arrays import Array, Vector
from mse.numerics.simd import WIDTH

STARTS = 10
TOLERANCE = 1e-6
"""A search continues until it is within this many standard errors of the optimum."""
CONVERGED = 1e-3
"""A search counts as converged if it ends within this many standard errors of the optimum."""
SAME_OBJECTIVE = 0.01
UNSTABLE = 100
"""A fit that fails is called unstable if log SSB has a larger derivative than this with respect to some parameter."""
_STEP = 1e-5


@dataclass(frozen=True)
class States:
    """The population at several sets of parameters, which are the first axis of every array."""

    model: CatchAtAge
    theta: Array
    gradient: Array
    stock: Stock

    @classmethod
    def at(cls, model: CatchAtAge, theta: Array) -> "States":
        """`theta` is [set, parameter]."""
        solver = model.solver(len(theta))
        outcome = solver.evaluate(theta)  # Its parameters include each analytic q.
        return cls(model, outcome.theta, outcome.gradient, solver.stock)

    @property
    def ssb(self) -> Array:
        """[set, year]"""
        return self.stock.total[:, :, self.model.spawners]

    @property
    def recruits(self) -> Array:
        """[set, year]"""
        return self.stock.numbers[:, :, 0]

    @property
    def f(self) -> Array:
        """The largest total F at age, [set, year]."""
        return sum(map(self.f_at_age, self.model.inputs.fleets)).max(axis=2)  # type: ignore[union-attr]

    @property
    def deviations(self) -> Array:
        """The recruitment deviations of the years that are held to the curve, [set, year]."""
        return self.stock.deviation[:, self.model.model.first_deviation :]

    @property
    def innovations(self) -> Array:
        """The innovations of the recruitment deviations, scaled to the stationary SD, [set, year]."""
        x, rho = self.deviations, self.model.inputs.autocorrelation
        return np.hstack([x[:, :1], (x[:, 1:] - rho * x[:, :-1]) / np.sqrt(1 - rho**2)])

    def selectivity(self, gear: str) -> Array:
        """[set, year, age]"""
        return self.model.inputs.gears[gear].availability * self.stock.curve[:, None, self.model.rows[gear]]

    def f_at_age(self, fleet: str) -> Array:
        """[set, year, age]"""
        return self.stock.f[:, :, self.model.rows[fleet], None] * self.selectivity(fleet)

    def catch(self, fleet: str) -> Array:
        """[set, year]"""
        return self.stock.f[:, :, self.model.rows[fleet]] * self.stock.total[:, :, self.model.rows[fleet]]

    def q(self, survey: str) -> Array:
        """[set]"""
        return np.exp(self.theta[:, self.model.slots[f"q/{survey}"].start])

    def index(self, survey: str) -> Array:
        """The median of the index, [set, year]."""
        measured = self.stock.total[:, :, self.model.rows[survey]]
        return self.q(survey)[:, None] * measured * np.exp(-self.model.inputs.surveys[survey].bias)

    def residuals(self, survey: str) -> Array:
        """The log of the observed index over its median, [set, year], NaN in a gap."""
        return np.log(self.model.inputs.surveys[survey].values / self.index(survey))

    def proportions(self, gear: str) -> Array:
        """The share of each age among the fish that a gear sees, [set, year, age]."""
        inputs, m = self.model.inputs, self.stock.mortality
        f = sum(map(self.f_at_age, inputs.fleets))
        if gear in inputs.fleets:
            present = -np.expm1(-f - m) / (f + m)
        else:
            early_f, early_m = inputs.surveys[gear].timing
            present = np.exp(-early_f * f - early_m * m)
        seen = self.stock.numbers * present * self.selectivity(gear)
        return seen / seen.sum(axis=2, keepdims=True)

    def age_residuals(self, gear: str) -> Array:
        """The residuals of multivariate logistic samples, [set, year, age], at each bin's oldest age and else NaN."""
        observed = self.model.observed.counts[:, :, self.model.rows[gear]]
        ends = observed > 0
        ratios = np.log(np.where(ends, observed, np.nan) / bin_totals(self.proportions(gear), ends))
        return ratios - np.nansum(ratios, axis=2, keepdims=True) / np.maximum(ends.sum(axis=2, keepdims=True), 1)


Quantity: TypeAlias = Callable[[States], Array]


@dataclass(frozen=True)
class Optimum(Fit[States]):
    model: CatchAtAge
    theta: Array
    """[1, parameter]"""
    value: float
    distance: float
    agreeing: int
    """The number of starts that reached this optimum."""

    @classmethod
    def search(cls, inputs: AssessmentInputs, earlier: "Optimum | None" = None, starts: int = STARTS) -> "Optimum":
        """Return the best of several searches, from an `earlier` fit, the priors and random points near them."""
        model, random = CatchAtAge(inputs), np.random.default_rng(0)
        cold = model.cold_start(model.solver())
        origins = [model.warm_start(earlier.model.split(earlier.theta))] if earlier else []
        while len(origins) < starts:
            theta = cold.copy()
            if len(origins) > bool(earlier):
                theta += random.normal(0, model.start_spread())
                theta[:, model.slots["recruits"]] += random.uniform(-1, 1)
            origins.append(theta)
        outcome = model.solver(len(origins)).minimise(np.vstack(origins), TOLERANCE, 1000)
        ends = list(zip(outcome.value.tolist(), outcome.distance.tolist(), outcome.theta[:, None], strict=True))
        lowest = min(value for value, _, _ in ends)
        best = [end for end in ends if end[0] <= lowest + SAME_OBJECTIVE]
        value, distance, theta = min(best, key=lambda end: (not end[1] < CONVERGED, end[0]))
        return cls(model, theta, value, distance, len(best))

    @cached_property
    def states(self) -> States:
        return States.at(self.model, self.theta)

    @cached_property
    def _neighbours(self) -> States:
        """The states after a small step up in each free parameter, followed by those after a small step down."""
        steps = _STEP * np.eye(self.theta.size)[self.model.model.free]
        return States.at(self.model, self.theta + np.vstack([steps, -steps]))

    def _slopes(self, quantity: Quantity) -> Array:
        up, down = np.split(quantity(self._neighbours), 2)
        return (up - down) / (2 * _STEP)

    @cached_property
    def _hessian(self) -> Array:
        """The Hessian of the free parameters, from finite differences of the exact gradient."""
        hessian = self._slopes(lambda states: states.gradient[:, self.model.model.free])
        return (hessian + hessian.T) / 2

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the free parameters. It is NaN unless the fit is at a minimum."""
        hessian = self._hessian
        if np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 1e-6:
            return np.asarray(np.linalg.inv(hessian), np.float64)
        return np.full_like(hessian, np.nan)

    @cached_property
    def _steps(self) -> Array:
        """Independent steps of one standard error, [step, free parameter]."""
        is_known = not np.isnan(self.covariance).any()
        return np.asarray(np.linalg.cholesky(self.covariance).T if is_known else self.covariance, np.float64)

    def changes(self, quantity: Quantity) -> Array:
        return np.tensordot(self._steps, self._slopes(quantity), 1)

    def series(self, name: str) -> Vector:
        return getattr(self.states, name)[0]

    def peeled(self, count: int) -> "Optimum":
        return Optimum.search(self.model.inputs.peeled(count), self, starts=3)

    def refits(self, random: np.random.Generator, most: int) -> Iterator[Vector | None]:
        data_sets, model = [_disturbed(self.model, random) for _ in range(min(most, WIDTH))], self.model.model
        solver = Solver(model, Observations(*map(np.concatenate, zip(*data_sets, strict=True))))
        outcome = solver.minimise(self.theta.repeat(len(data_sets), axis=0), CONVERGED, 1000)
        for theta, distance, f in zip(outcome.theta, outcome.distance, solver.stock.f, strict=True):
            yield theta if distance <= CONVERGED and f.max() <= model.max_f + F_MARGIN else None

    def years_above(self, f: float) -> list[int]:
        """Return the years in which some fleet's F exceeds `f`."""
        return [self.model.inputs.years[row] for row in np.flatnonzero(self.states.stock.f[0].max(axis=1) > f)]

    @cached_property
    def _sensitivity(self) -> Array:
        """The largest derivative of any year's log SSB with respect to each free parameter."""
        return np.nan_to_num(np.abs(self._slopes(lambda states: np.log(states.ssb))).max(axis=1), nan=np.inf)

    @property
    def unstable(self) -> bool:
        """Whether exact catches make later years extremely sensitive to earlier ones.

        A stock that is slightly too small needs a higher F for the same catch, which makes it smaller still. Over
        decades of high F, this can multiply a difference by millions.
        """
        exact = any((fleet.values > 0).any() and not fleet.catch_sigma for fleet in self.model.inputs.fleets.values())
        return bool(exact and np.isfinite(self.value) and self._sensitivity.max() > UNSTABLE)

    def _named(self, blame: Array) -> str:
        """Name the free parameter with the most `blame`, and up to two others that have at least half as much."""
        labels = np.array(self.model.labels)[self.model.model.free]
        blame = np.nan_to_num(np.abs(blame), nan=np.inf)
        worst = np.argsort(-blame, kind="stable")[:3]
        return " and ".join(f"'{labels[index]}'" for index in worst if blame[index] >= blame.max() / 2)

    def _runaway_sigma(self) -> str | None:
        """Describe an estimated SD that is larger than any that could be given.

        A larger SD has a larger bias correction, which can enlarge the residuals, and so the SD again.
        """
        inputs = self.model.inputs
        sigmas = [("recruitment.sigma", inputs.sigma, MOST_RECRUITMENT_SIGMA)]
        for name, survey in inputs.surveys.items():
            if (seen := np.isfinite(survey.values[0])).any():
                sigmas.append((f"surveys.{name}.sigma", survey.sigma[seen].min(), MOST_INDEX_SIGMA))
        for key, sigma, most in sigmas:
            if sigma > most:
                cause = "steepness, M or R0" if key == "recruitment.sigma" else "q"
                return (
                    f"the estimate of {key} grew to {sigma:.3g}, and more than {most} is not credible. "
                    f"Give it a fixed value, such as 1, or check whether the assumed {cause} suits the data"
                )
        return None

    @cached_property
    def failure(self) -> str | None:
        """The reason why the fit did not converge, or None if it did."""
        if not np.isfinite(self.value):
            return "no stock was found that could give these data"
        if runaway := self._runaway_sigma():
            return runaway
        arrived = self.distance < CONVERGED
        if arrived and (years := self.years_above(ceiling := self.model.inputs.max_f + F_MARGIN)):
            catch = f"the catch of {listed_years(years)}"
            return f"a stock that suits the other data cannot give {catch} at an F of {ceiling:g}"
        if arrived and not np.isnan(self.covariance).any():
            return None
        if self.unstable:
            return (
                f"with exact catches and a high F, SSB is over {UNSTABLE:g} times as sensitive as "
                f"{self._named(self._sensitivity)}. Give the fleets a catch_sigma, such as 0.05"
            )
        if not arrived:
            gradient = self.states.gradient[0, self.model.model.free]
            steepest = self._named(gradient / np.sqrt(np.abs(self._hessian.diagonal()) + 1e-6))
            return f"the search stopped {self.distance:.2g} standard errors short of an optimum, mainly in {steepest}"
        finite = np.isfinite(self._hessian)
        flattest = np.linalg.eigh(self._hessian)[1][:, 0] if finite.all() else (~finite).sum(axis=0)
        return f"the Hessian is not positive definite, because the data do not settle {self._named(flattest)}"


def _disturbed(fitted: CatchAtAge, random: np.random.Generator) -> Observations:
    """Return the data and the priors with new errors."""
    model, observed = fitted.model, fitted.observed
    prior_sd = np.nan_to_num(fitted.prior_sd[: observed.prior_mean.size], posinf=0)
    index_sd = 1 / np.where(model.precision > 0, model.precision, np.inf)
    index_sd[:, : model.fleets] = 0  # Catches are not disturbed.
    disturbed = observed._replace(
        value=random.normal(observed.value, index_sd),
        counts=random.standard_gamma(observed.counts),
        prior_mean=random.normal(observed.prior_mean, prior_sd),
        innovation_mean=random.standard_normal(observed.innovation_mean.shape),
        contrast_mean=random.standard_normal(observed.contrast_mean.shape),
    )
    if (logistic := model.age_precision > 0).any():
        errors = random.normal(0, 1 / model.age_precision[logistic, None], observed.counts[:, :, logistic].shape)
        disturbed.counts[:, :, logistic] = observed.counts[:, :, logistic] * np.exp(errors)
    return disturbed
