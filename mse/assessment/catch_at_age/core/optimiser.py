"""The optimiser: Fisher scoring, with quasi-Newton steps between updates of the information matrix.

The information costs as much as several gradients, and lacks the curvature that the residuals add. It is therefore used
only to precondition L-BFGS, and is recomputed after a poor step or when the L-BFGS memory is full.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age.core.arrays import ArrayOrRows, Model, Observations, Stock, Tangents, Tape, padded_size
from mse.assessment.catch_at_age.core.forward import objective
from mse.assessment.catch_at_age.core.gradient import add, differentiate, dot
from mse.assessment.catch_at_age.core.information import fisher_information
from mse.numerics.arrays import Array, Integers
from mse.numerics.compiler.jit import compile_for, compiled_in_lanes, inlined, inner
from mse.numerics.rows import Rows, as_rows, lanes_array
from mse.numerics.simd import WIDTH, Flags, Lanes, absolute, any_of, broadcast, maximum, minimum, sqrt, where

MEMORY = 12
LONGEST_STEP = 1.5
_VALUE, _DISTANCE, _STEPS = range(3)


class Search(NamedTuple):
    """The optimiser's memory. The names `s`, `y` and `alpha` are those of Nocedal and Wright (2006, algorithm 7.4)."""

    theta: ArrayOrRows
    """[parameter], as are the next four."""
    gradient: ArrayOrRows
    new_gradient: Rows
    origin: Rows
    direction: Rows
    information: Rows
    """[parameter, parameter]"""
    factor: Rows
    """L of the information that each replicate is using, where information = L'L."""
    s: Rows
    """[step, parameter]: the change in the parameters."""
    y: Rows
    """[step, parameter]: the change in the gradient."""
    curvature: Rows
    """[step]: s'y."""
    alpha: Rows
    """[step]"""
    end: ArrayOrRows
    """The value, the distance and the steps of `SearchResult`."""

    @classmethod
    def empty(cls, model: Model) -> "Search":
        size = padded_size(model)
        shapes = *[(len(model.free),)] * 5, (size, size), (size, size), (MEMORY, size), (MEMORY, size)
        return cls(*map(lanes_array, (*shapes, (MEMORY,), (MEMORY,), (3,))))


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
    steps: Array
    """[replicate]"""


@inlined
def _copy(target: Rows, chosen: Flags, source: Rows, count: int) -> None:
    for i in range(count):
        target[i] = where(chosen, source[i], target[i])


@inner
def _factorise(matrix: Rows, size: int) -> None:
    """Replace the lower triangle with L, where matrix = L'L. Working from the last row keeps every loop contiguous."""
    for last in range(size - 1, -1, -1):
        row = matrix[last]
        # The lower bound handles a direction about which the data give no information.
        row[last] = sqrt(maximum(1e-6, row[last]))
        scale = 1.0 / row[last]
        for j in range(last):
            row[j] *= scale
        for i in range(last):
            add(matrix[i], -row[i], row, i + 1)


@inner
def _remember(search: Search, size: int, stepped: Flags, remembered: Lanes) -> Lanes:
    """In the replicates that have `stepped`, store s and y after the `remembered` ones. Return the curvature."""
    curvature = broadcast(0.0)
    for k in range(MEMORY):
        is_next = stepped & (absolute(remembered - k) < 0.5)
        if any_of(is_next):
            s, y = search.s[k], search.y[k]
            for i in range(size):
                s[i] = where(is_next, search.theta[i] - search.origin[i], s[i])
                y[i] = where(is_next, search.new_gradient[i] - search.gradient[i], y[i])
            curvature = where(is_next, dot(s, y, size), curvature)
            search.curvature[k] = where(is_next, curvature, search.curvature[k])
    return curvature


@inner
def _choose_direction(search: Search, size: int, remembered: Lanes) -> None:
    """Fill the direction by the L-BFGS two-loop recursion. The information matrix serves as the initial Hessian."""
    factor, direction, alpha = search.factor, search.direction, search.alpha
    for i in range(size):
        direction[i] = -search.gradient[i]
    for k in range(MEMORY - 1, -1, -1):
        if any_of(remembered > k):
            alpha[k] = dot(search.s[k], direction, size) / search.curvature[k]
            for i in range(size):
                direction[i] -= where(remembered > k, alpha[k] * search.y[k, i], 0.0)
    for i in range(size - 1, -1, -1):
        direction[i] /= factor[i, i]
        add(direction, -direction[i], factor[i], i)
    for i in range(size):
        direction[i] = (direction[i] - dot(factor[i], direction, i)) / factor[i, i]
    for k in range(MEMORY):
        if any_of(remembered > k):
            beta = dot(search.y[k], direction, size) / search.curvature[k]
            for i in range(size):
                direction[i] += where(remembered > k, (alpha[k] - beta) * search.s[k, i], 0.0)


@inner
def _move(model: Model, search: Search, tape: Tape, going: Flags, length: Lanes, last_trial: Lanes) -> None:
    """Take the replicates that are `going` to their next trial. After a pass that failed, F is guessed afresh."""
    for i in range(len(model.free)):
        search.theta[i] = where(going, search.origin[i] + length * search.direction[i], search.theta[i])
    for y in range(len(model.precision)):
        for g in range(model.fleets):
            tape.guess[y, g] = where(going, where(last_trial < math.inf, tape.next_guess[y, g], 1.0), tape.guess[y, g])


@compiled_in_lanes
def descend(
    model: Model, most_steps: int, tolerance: float, arrays: tuple[Observations, Stock, Tape, Tangents, Search]
) -> None:
    """Minimise the objective function of a tile of replicates, and leave each one's stock and gradient at its end.

    A replicate that has ended is evaluated again while the others go on, but from the same values, to the same bits.
    """
    observed, stock, tape = as_rows(arrays[0]), as_rows(arrays[1]), as_rows(arrays[2])
    tangents, search, size = as_rows(arrays[3]), as_rows(arrays[4]), len(model.free)
    value = distance = broadcast(math.inf)
    length = decline = steps = remembered = broadcast(0.0)
    going = renew = value > 0.0
    searching = ~going
    while True:
        trial = objective(model, observed, search.theta, stock, tape)
        # The last term allows for rounding error, which is larger than the true decrease near the optimum.
        is_lower = trial <= value - 1e-4 * length * decline + 1e-11 * (1.0 + absolute(value))
        rejected = going & searching & ~is_lower
        value = where(going & ~rejected, trial, value)
        going &= value < math.inf
        accepted = going & ~rejected

        if any_of(accepted):
            differentiate(model, observed, search.theta, stock, tape, search.new_gradient)
            stepped = accepted & searching
            curvature = _remember(search, size, stepped, remembered)
            _copy(search.gradient, accepted, search.new_gradient, size)
            if most_steps == 0:
                break
            remembered = where(stepped, remembered + 1.0, remembered)
            is_poor = (length < 0.3) | (curvature <= 0.0) | (remembered >= MEMORY) | (decline > 100.0)
            renew = (stepped & is_poor) | (~stepped & renew)
            if any_of(accepted & renew):
                fisher_information(model, observed, stock, tape, tangents, search.information)
                _factorise(search.information, size)
                for i in range(size):
                    _copy(search.factor[i], accepted & renew, search.information[i], i + 1)
                remembered = where(accepted & renew, 0.0, remembered)
            # Where the trial was rejected, nothing has changed, and so the direction stays the same.
            _choose_direction(search, size, remembered)
            decline = -dot(search.gradient, search.direction, size)
            distance = where(accepted, sqrt(decline), distance)
            going &= rejected | ((distance > tolerance) & (steps < most_steps))
            stepping, longest = accepted & going, broadcast(0.0)
            for i in range(size):
                longest = maximum(absolute(search.direction[i]), longest)
            _copy(search.origin, stepping, search.theta, size)
            length = where(stepping, minimum(LONGEST_STEP / longest, 1.0), length)
            searching, steps = searching | stepping, where(stepping, steps + 1.0, steps)

        best = 0.5 * decline * length / (trial - value + length * decline)
        length = where(rejected, length * minimum(maximum(best, 0.1), 0.5), length)
        given_up = rejected & (length < 1e-10)
        length, searching, steps = (
            where(given_up, 0.0, length),
            searching & ~given_up,
            where(given_up, most_steps, steps),
        )
        if not any_of(going):
            break
        _move(model, search, tape, going, length, trial)
    search.end[_VALUE], search.end[_DISTANCE], search.end[_STEPS] = value, distance, steps


class Solver:
    """The model together with its data. `stock` and `outcome` hold each replicate's results from the last call.

    With `sets`, the data have one replicate, for which that many sets of parameters are solved.
    """

    def __init__(self, model: Model, observed: Observations, sets: int | None = None) -> None:
        self.model, self.observed = model, observed
        replicates = sets or len(observed.value)
        self.stock = Stock.empty(model, replicates)
        theta, gradient = np.zeros((2, replicates, len(model.free)))
        value, distance = np.full((2, replicates), np.inf)
        self.outcome = SearchResult(theta, gradient, value, distance, np.zeros(replicates))
        self._search, self._tape = Search.empty(model), Tape.empty(model)
        self._observed = Observations(*(lanes_array(array.shape[1:]) for array in observed))
        self._stock = Stock(*(lanes_array(array.shape[1:]) for array in self.stock))
        self.arrays = self._observed, self._stock, self._tape, Tangents.empty(model), self._search

    def minimise(
        self, theta: Array, tolerance: float, most_steps: int = 300, chosen: Integers | None = None
    ) -> SearchResult:
        """Search from `theta` [replicate, parameter], in the `chosen` replicates or in all."""
        chosen, search = np.arange(len(theta)) if chosen is None else chosen, self._search
        for start in range(0, len(chosen), WIDTH):
            tile = chosen[start : start + WIDTH]
            in_lanes = tile[np.arange(WIDTH) % len(tile)]  # Spare lanes repeat the tile's replicates.
            for array, lanes in zip((theta, *self.observed), (search.theta, *self._observed), strict=True):
                lanes[:] = np.moveaxis(array[in_lanes % len(array)], 0, -1)
            self._tape.guess[:], search.gradient[:] = 1, 0
            descend(self.model, most_steps, tolerance, self.arrays)
            results = search.theta, search.gradient, *search.end, *self._stock
            for array, lanes in zip((*self.outcome, *self.stock), results, strict=True):
                array[tile] = np.moveaxis(lanes[..., : len(tile)], -1, 0)
        return self.outcome

    def evaluate(self, theta: Array, chosen: Integers | None = None) -> SearchResult:
        """Compute the objective function, its gradient and the stock at `theta` [replicate, parameter]."""
        return self.minimise(theta, 0.0, 0, chosen)


def compile_kernels() -> None:
    """Compile the kernel for arguments of the types that a fit gives. See `mse.numerics.compiler.waiting.expect`."""
    vector, matrix, integers, mask = np.empty(0), np.empty((0, 0)), np.empty(0, np.int64), np.empty(0, bool)
    gears = matrix, integers, integers, integers, matrix, mask, vector, integers[None]
    model = Model(0, 0, 0, False, 0.0, 0.0, 0, 0.0, *gears, matrix, vector, vector, matrix, mask)
    observed = Observations(*(np.empty((1,) * axes) for axes in (3, 4, 4, 4, 4, 3, 2, 2, 2, 2, 2)))
    compile_for(descend, model, 0, 0.0, Solver(model, observed).arrays)
