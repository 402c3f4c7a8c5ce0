"""The search, against exhaustive grids."""

import itertools
import math

import numpy as np
import pytest

from mse.workflows.tuning.search import Trial, best, search


def searched(steps, outcome):
    asked = []

    def judge(points):
        asked.extend(points)
        return {point: found for point in points if (found := outcome(*point))}

    tried = search(steps, judge)
    assert len(asked) == len(set(asked))
    return best(tried), len(asked)


def exhaustive(steps, outcome):
    return best({point: outcome(*point) for point in itertools.product(*(range(n + 1) for n in steps))})


ONE_PARAMETER = {
    "edge of a step function": lambda x: Trial(x, math.floor((613.5 - x) / 7)),
    "peak inside the region that passes": lambda x: Trial(-((x - 277) ** 2), 800 - x),
    "everything passes": lambda x: Trial(x, 1),
    "a second region passes": lambda x: Trial(x, max(200 - x, 60 - abs(x - 701))),
    "an island narrower than the first grid": lambda x: Trial(x, max(200 - x, 2 - abs(x - 717))),
    "only an island passes": lambda x: Trial(x, 1 - abs(x - 333)),
    "the edge flickers": lambda x: Trial(x, 500 - x + 4 * (x % 3 == 0)),
    "nothing passes": lambda x: Trial(x, -1 - abs(x - 41)),
}


@pytest.mark.parametrize("outcome", ONE_PARAMETER.values(), ids=ONE_PARAMETER)
def test_one_parameter_lands_where_the_whole_grid_does(outcome):
    found, asked = searched([1000], outcome)
    assert found == exhaustive([1000], outcome)
    assert asked < 100


@pytest.mark.parametrize("seed", range(6))
def test_two_parameters_follow_a_curved_edge(seed):
    a, b, radius = np.random.default_rng(seed).uniform([0.3, 0.3, 120], [1, 1, 190])

    def outcome(x, y):
        return Trial(a * x + b * y, radius - math.hypot(x, y))

    found, asked = searched([200, 200], outcome)
    assert outcome(*found).slack >= 0
    assert outcome(*found).goal > 0.999 * outcome(*exhaustive([200, 200], outcome)).goal
    assert asked < 600


def test_three_parameters():
    found, _ = searched([300] * 3, lambda *point: Trial(sum(point), 250 - math.hypot(*point)))
    assert 0.995 * 250 * math.sqrt(3) < sum(found) <= 250 * math.sqrt(3)


def test_points_that_make_no_sense_are_passed_over():
    assert searched([100, 100], lambda x, y: Trial(x - y, 70 - y) if x < y else None)[0] == (0, 1)


def test_of_equal_goals_the_safest_wins():
    assert searched([400], lambda x: Trial(min(x, 123), 300 - x))[0] == (123,)
