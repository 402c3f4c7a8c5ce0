"""The optimiser: Fisher scoring, with quasi-Newton steps between updates of the information matrix.

The information costs as much as several gradients, and lacks the curvature that the residuals add. It is therefore used
only to precondition L-BFGS, and is recomputed after a poor step or when the L-BFGS memory is full.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.core.arrays import Model, Observations, Stock, Tangents, Tape
from mse.assessment.core.forward import forget, objective
from mse.assessment.core.gradient import differentiate
from mse.assessment.core.information import inform
from mse.numerics.arrays import Array, Integers
from mse.numerics.jit import compiled, inner

MEMORY = 12
LONGEST_STEP = 1.5


class Search(NamedTuple):
    """Scratch memory for the optimiser. The last axis of each array except `scalars` is the parameter."""

    factor: Array
    vectors: Array
    moves: Array
    turns: Array
    scalars: Array


class SearchResult(NamedTuple):
    """Where each replicate's search ended."""

    theta: Array
    """[replicate, parameter]"""
    gradient: Array
    """[replicate, parameter]"""
    value: Array
    """[replicate]"""
    distance: Array
    """[replicate]: the distance from the optimum in standard errors, estimated from the gradient."""
    steps: Integers
    """[replicate]"""


@inner
def dot(left: Array, right: Array) -> float:
    value = 0.0
    for i in range(len(left)):
        value += left[i] * right[i]
    return value


@inner
def add(target: Array, scale: float, vector: Array) -> None:
    for i in range(len(target)):
        target[i] += scale * vector[i]


@inner
def factorise(matrix: Array) -> None:
    """Replace the lower triangle with L, where matrix = L'L. Working from the last row keeps every loop contiguous."""
    size = len(matrix)
    for back in range(size):
        row = matrix[size - 1 - back]
        # The lower bound handles a direction about which the data give no information.
        scale = 1 / math.sqrt(max(row[size - 1 - back], 1e-6))
        for j in range(size - back):
            row[j] *= scale
        row[size - 1 - back] = 1 / scale
        for i in range(size - 1 - back):
            for j in range(i + 1):
                matrix[i, j] -= row[i] * row[j]


@inner
def choose_direction(search: Search, remembered: int, gradient: Array, direction: Array) -> None:
    """Fill `direction` by the L-BFGS two-loop recursion (Nocedal and Wright 2006, algorithm 7.4).

    The information matrix serves as the initial Hessian.
    """
    factor, curvature, pull, size = search.factor, search.scalars[0], search.scalars[1], len(gradient)
    for i in range(size):
        direction[i] = -gradient[i]
    for k in range(remembered - 1, -1, -1):
        pull[k] = dot(search.moves[k], direction) / curvature[k]
        add(direction, -pull[k], search.turns[k])
    for i in range(size - 1, -1, -1):
        value = direction[i] = direction[i] / factor[i, i]
        row = factor[i]
        for j in range(i):
            direction[j] -= value * row[j]
    for i in range(size):
        value = direction[i]
        for j in range(i):
            value -= factor[i, j] * direction[j]
        direction[i] = value / factor[i, i]
    for k in range(remembered):
        add(direction, pull[k] - dot(search.turns[k], direction) / curvature[k], search.moves[k])


@compiled
def descend(
    model: Model,
    observed: Observations,
    chosen: Integers,
    most_steps: int,
    tolerance: float,
    outcome: SearchResult,
    stock: Stock,
    tape: Tape,
    tangents: Tangents,
    search: Search,
) -> None:
    """Minimise the objective function of each `chosen` replicate, and leave its stock and gradient at the end point."""
    direction, origin = search.vectors[0], search.vectors[1]
    for r in chosen:
        theta, gradient = outcome.theta[r], outcome.gradient[r]
        forget(tape)
        value, distance, length, decline = math.inf, math.inf, 1.0, 0.0
        steps, remembered, searching, renew = 0, 0, False, True
        while True:
            trial = objective(model, observed, r, theta, stock, tape)
            # The last term allows for rounding error, which is larger than the true decrease near the optimum.
            if searching and not trial <= value - 1e-4 * length * decline + 1e-11 * (1 + abs(value)):
                best = 0.5 * decline * length / (trial - value + length * decline)
                length *= min(max(best, 0.1), 0.5)
                if length < 1e-10:
                    length, searching, steps = 0.0, False, most_steps
            else:
                value = trial
                if value == math.inf:
                    break
                move, turn = search.moves[remembered], search.turns[remembered]
                for i in range(len(theta)):
                    move[i], turn[i] = theta[i] - origin[i], -gradient[i]
                differentiate(model, observed, r, theta, stock, tape, gradient)
                if most_steps == 0:
                    break
                if searching:
                    add(turn, 1.0, gradient)
                    curvature = search.scalars[0, remembered] = dot(move, turn)
                    remembered += 1
                    renew = length < 0.3 or curvature <= 0 or remembered == MEMORY or decline > 100
                if renew:
                    inform(model, observed, r, stock, tape, tangents, search.factor)
                    factorise(search.factor)
                    remembered = 0
                choose_direction(search, remembered, gradient, direction)
                decline = -dot(gradient, direction)
                distance = math.sqrt(decline)
                if not distance > tolerance or steps >= most_steps:
                    break
                longest = 0.0
                for i in range(len(theta)):
                    origin[i] = theta[i]
                    longest = max(longest, abs(direction[i]))
                length, searching, steps = min(1.0, LONGEST_STEP / longest), True, steps + 1
            for i in range(len(theta)):
                theta[i] = origin[i] + length * direction[i]
        outcome.value[r], outcome.distance[r], outcome.steps[r] = value, distance, steps


class Solver:
    """The model together with its data. `stock` and `outcome` hold each replicate's results from the last call."""

    def __init__(self, model: Model, observed: Observations) -> None:
        self.model, self.observed = model, observed
        replicates, size = len(observed.value), len(model.free)
        self.stock, self.tape = Stock.empty(model, observed), Tape.empty(model, observed)
        self._tangents = Tangents.empty(model, observed)
        shapes = (size, size), (2, size), (MEMORY, size), (MEMORY, size), (2, MEMORY)
        self._search = Search(*map(np.zeros, shapes))
        theta, gradient = np.zeros((2, replicates, size))
        value, distance = np.full((2, replicates), np.inf)
        self.outcome = SearchResult(theta, gradient, value, distance, np.zeros(replicates, np.int64))

    def minimise(
        self, theta: Array, tolerance: float, most_steps: int = 300, chosen: Integers | None = None
    ) -> SearchResult:
        """Search from `theta` [replicate, parameter], in the `chosen` replicates or in all."""
        chosen = np.arange(len(theta)) if chosen is None else chosen
        self.outcome.theta[chosen] = theta[chosen]
        scratch = self.tape, self._tangents, self._search
        descend(self.model, self.observed, chosen, most_steps, tolerance, self.outcome, self.stock, *scratch)
        return self.outcome

    def evaluate(self, theta: Array, chosen: Integers | None = None) -> SearchResult:
        """Compute the objective function, its gradient and the stock at `theta` [replicate, parameter]."""
        return self.minimise(theta, 0.0, 0, chosen)
