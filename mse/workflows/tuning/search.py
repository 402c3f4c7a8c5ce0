"""A search of a lattice for the best point that meets a constraint. It knows no fisheries.

A probability is a step function of a parameter, and the points that pass need not form one region, so there are no
derivatives and no bisection. A coarse grid covers the whole range. Then, at ever shorter strides, the neighbours of
the most promising points are tried.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mse.numerics.arrays import Integers

Point: TypeAlias = tuple[int, ...]

_CELLS = {1: 32, 2: 14, 3: 7}
"""The most cells along each axis of the first grid, by the number of parameters. With more parameters it is 3."""


class Trial(NamedTuple):
    goal: float
    """More is better."""
    slack: float
    """Negative if the point fails."""

    @property
    def rank(self) -> tuple[bool, float, float]:
        """The sort key. Points that pass rank highest, and those that fail rank by how near they are to passing."""
        return (True, self.goal, self.slack) if self.slack >= 0 else (False, self.slack, self.goal)


Judge: TypeAlias = Callable[[list[Point]], dict[Point, Trial]]
"""A function that evaluates many points at once. It leaves out those that are invalid."""


def search(steps: Sequence[int], judge: Judge) -> dict[Point, Trial]:
    """All the points that were tried. Along each axis, positions run from 0 to its `steps`."""
    last = np.array(steps)
    stride = np.array([2 ** max(math.ceil(math.log2(n / _CELLS.get(len(steps), 3))), 0) for n in steps])
    axes = [[*range(0, n, int(step)), n] for n, step in zip(steps, stride, strict=True)]
    asked = set(itertools.product(*axes))
    tried = judge(sorted(asked))
    while tried:
        shorter = np.maximum(stride // 2, 1)
        finest = (shorter == 1).all()
        # Near a constraint, noise makes passes and failures alternate. With one parameter, it is cheap to look further.
        moves = _moves(len(steps), 4 if finest and len(steps) == 1 else 1)
        while True:
            leader = best(tried)
            centres = _promising(tried, stride)
            near = np.clip(centres[:, None] + moves * shorter, 0, last).reshape(-1, len(steps))
            fresh = set(map(tuple, near.tolist())) - asked
            asked |= fresh
            tried |= judge(sorted(fresh)) if fresh else {}
            if best(tried) == leader:
                break
        if finest:
            break
        stride = shorter
    return tried


def best(tried: dict[Point, Trial]) -> Point:
    """Return the best point. A tie goes to the point with the lowest values."""
    return max(sorted(tried), key=lambda point: tried[point].rank)


def _moves(dimensions: int, reach: int) -> Integers:
    """Return the moves that change at most two axes, [move, axis]."""
    moves = itertools.product(range(-reach, reach + 1), repeat=dimensions)
    return np.array([move for move in moves if np.count_nonzero(move) <= 2])


def _promising(tried: dict[Point, Trial], stride: Integers) -> Integers:
    """The points near which something better is most likely, [point, axis]."""
    points = np.array(list(tried))
    goal, slack = np.array(list(tried.values())).T
    passes, leader = slack >= 0, best(tried)
    hope, island = goal.copy(), np.zeros(len(points), bool)
    for i, point in enumerate(points):
        near = (np.abs(points - point) <= stride).all(axis=1)
        if not passes[i]:
            # Where slack peaks, a narrow region that passes may lie between the points.
            peaks = slack[i] == slack[near].max() > slack[near].min()
            island[i] = peaks and (goal[near].max() > tried[leader].goal or not passes.any())
        elif (beyond := near & ~passes).any():
            # Interpolate the goal to where the slack is 0, on the line to a failing neighbour.
            share = slack[i] / (slack[i] - slack[beyond])
            hope[i] = max(goal[i], (goal[i] + share * (goal[beyond] - goal[i])).max())
    width = 2 if points.shape[1] == 1 else 8
    hopeful = np.flatnonzero(passes)[np.argsort(-hope[passes], kind="stable")[:width]]
    islands = np.flatnonzero(island)[np.argsort(-slack[island], kind="stable")[:2]]
    return np.concatenate([[leader], points[hopeful], points[islands]])
