"""The search for the seasonal model's best fit, its standard errors, and the refits that make the replicates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mse.conditioning.fit.driver import Fit
from mse.conditioning.fit.seasonal.model import Observed, SeasonalModel, Stock
from mse.numerics.arrays import Array, Vector

STARTS = (0.1, 0.25, 0.4)
"""The harvest rate, in the year of the largest catch, that each start of the search assumes."""
TOLERANCE = 1e-3
"""How far from an optimum, in standard errors, a converged fit may be."""
_ROUNDS, _STEPS, _STEP = 12, 100, 1e-5
_BATCH = 32  # Sets of parameters that are worked out at once. More would not fit in the processor's cache.

Quantity: TypeAlias = Callable[[Stock], Array]


def largest_f(stock: Stock) -> Array:
    """The largest F at age [set, year] on the available fish, summed over the fleets."""
    return (stock.f[..., None] * stock.selectivity).sum(axis=1).max(axis=2)


@dataclass(frozen=True)
class SeasonalOptimum(Fit[Stock]):
    model: SeasonalModel
    theta: Vector
    scale: Array
    """[direction, parameter]. Each row is a step of one standard error, independent of the others."""
    distance: float
    cause: str | None
    """Why it did not converge."""

    @property
    def failure(self) -> str | None:
        return self.cause

    @cached_property
    def states(self) -> Stock:
        return self.model.stock(self.theta[None])

    @cached_property
    def objective(self) -> float:
        return float(self.model.objective(self.states, self.model.observed).sum())

    def series(self, name: str) -> Vector:
        return (largest_f(self.states) if name == "f" else getattr(self.states, name))[0]

    def changes(self, quantity: Quantity) -> Array:
        return (np.concatenate([quantity(stock) for stock in self._nearby]) - quantity(self.states)) / _STEP

    def peeled(self, count: int) -> "SeasonalOptimum":
        model = SeasonalModel(self.model.inputs.peeled(count))
        known = dict(zip(self.model.parameters.labels, self.theta, strict=True))
        return search(model, np.array([known[label] for label in model.parameters.labels]))

    def refits(self, random: np.random.Generator, most: int) -> list[Vector | None]:
        model, observed = self.model, self.model.observed

        def disturbed(values: Array, precision: Array) -> Array:
            return random.normal(values, np.where(precision > 0, precision, np.inf) ** -0.5)

        data = Observed(
            disturbed(observed.log_catch, model.catch_precision),
            disturbed(observed.log_index, model.index_precision),
            random.standard_gamma(observed.counts),
            disturbed(observed.prior_mean, model.parameters.precision),
        )
        theta, distance = _descend(model, data, self.theta, self.scale, 10 * _STEPS)
        return [theta if distance <= 10 * TOLERANCE else None]

    @cached_property
    def _nearby(self) -> list[Stock]:
        return [self.model.stock(self.theta + _STEP * steps) for steps in _batches(self.scale)]


def best_fit(model: SeasonalModel) -> tuple[SeasonalOptimum, int]:
    """Return the best of the starts, and the number of starts that reached it."""
    ends = [search(model, _start(model, rate)) for rate in STARTS]
    best = min(ends, key=lambda end: (end.failure is not None, np.nan_to_num(end.objective, nan=np.inf)))
    return best, sum(not end.failure and abs(end.objective - best.objective) < 0.01 for end in ends)


def search(model: SeasonalModel, theta: Vector) -> SeasonalOptimum:
    """Take L-BFGS steps on the scale of the Hessian, and work the Hessian out again, until the optimum is reached."""
    at = model.parameters
    for _ in range(_ROUNDS):
        hessian = _hessian(model, theta)
        if not np.isfinite(hessian).all():
            return SeasonalOptimum(model, theta, np.zeros((0, len(theta))), np.nan, "the objective is not finite")
        curvatures, directions = np.linalg.eigh(hessian)
        scale = np.zeros((len(curvatures), len(theta)))
        scale[:, at.free] = directions.T / np.sqrt(np.maximum(np.abs(curvatures), 1e-6))[:, None]
        remaining = scale @ model.gradient(model.stock(theta[None]), model.observed)[0]
        if (distance := float(np.linalg.norm(remaining))) <= TOLERANCE:
            break
        theta = _descend(model, model.observed, theta, scale, _STEPS)[0]
    # A standard error of 30 on a log scale means that the data do not bound the parameter.
    flat = curvatures[0] < 1e-3
    worst = at.labels[np.abs(scale[0] if flat else remaining @ scale).argmax()]
    failure = f"the data do not determine the {worst}" if flat else f"the {worst} was still changing"
    return SeasonalOptimum(model, theta, scale, distance, failure if flat or distance > TOLERANCE else None)


def _start(model: SeasonalModel, harvest_rate: float) -> Vector:
    """A steady stock of which the largest catch takes `harvest_rate`, with the F and q that then match the data."""
    inputs, at = model.inputs, model.parameters
    theta = np.linalg.solve(at.contrasts, at.prior_mean)
    theta[at.f] = -20
    size = np.log(inputs.catch.sum(axis=0).max() / harvest_rate / model.stock(theta[None]).ssb.mean())
    for numbers in (at.mean_recruits, at.recruits, at.first_year):
        theta[numbers] += size
    stock = model.stock(theta[None])
    theta[at.f] += np.log(inputs.catch[at.fished] / stock.catch[0, at.fished])
    theta[at.f] = np.minimum(theta[at.f], 0)
    misses = np.where(model.index_precision > 0, np.log(inputs.index / stock.fitted_index[0]), 0)
    theta[at.q] += at.free[at.q] * misses.sum(axis=1) / np.maximum((model.index_precision > 0).sum(axis=1), 1)
    return theta


def _descend(model: SeasonalModel, observed: Observed, theta: Vector, scale: Array, most: int) -> tuple[Vector, float]:
    """Return the parameters after at most `most` steps, and the length of the gradient there on this scale."""
    from scipy.optimize import minimize

    def objective(steps: Vector) -> tuple[float, Vector]:
        stock = model.stock((theta + steps @ scale)[None])
        value, gradient = model.objective(stock, observed).sum(), scale @ model.gradient(stock, observed)[0]
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (1e30, np.ones(len(steps)))

    options = {"maxiter": most, "ftol": 0, "gtol": TOLERANCE / np.sqrt(len(scale)), "maxcor": 20}
    result = minimize(objective, np.zeros(len(scale)), jac=True, method="L-BFGS-B", options=options)
    return theta + result.x @ scale, float(np.linalg.norm(result.jac))


def _hessian(model: SeasonalModel, theta: Vector) -> Array:
    """The Hessian of the free parameters, from differences of the exact gradient."""
    free = model.parameters.free
    points = theta + 1e-7 * np.vstack([np.zeros(len(theta)), np.eye(len(theta))[free]])
    gradients = np.vstack([model.gradient(model.stock(batch), model.observed)[:, free] for batch in _batches(points)])
    hessian = (gradients[1:] - gradients[0]) / 1e-7
    return (hessian + hessian.T) / 2


def _batches(rows: Array) -> list[Array]:
    return [rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH)]
