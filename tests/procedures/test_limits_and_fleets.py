import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.records import INDEX, advise, procedure, tacs

from mse.config import ModelInfo, check
from mse.errors import InputError

ALL = {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": 1}}
"""Its TAC, before any limit, is the index."""


def limited(wanted, *, last_tac=100, catch=np.nan, **keys):
    return tacs(procedure(**ALL, **keys), [0, *wanted], last_tac=last_tac, catch=catch)[:, 0]


@pytest.mark.parametrize("interval", [1, 2, 3])
def test_limits_on_change_hold_at_any_interval(interval):
    wanted = np.repeat([1000, 1000, 0, 105, 1], interval)
    given = limited(wanted, limits={"max_increase": 0.2, "max_decrease": 0.3}, interval=interval)
    assert_allclose(given, np.repeat([120, 144, 100.8, 105, 73.5], interval))


@pytest.mark.parametrize("interval", [1, 2, 3])
def test_a_fishery_reopens_after_a_closure(interval):
    limits = {"max_increase": 0.2, "max_decrease": 0.3, "min_tac": 60, "max_tac": 90, "suspended_below": 10}
    given = limited(np.repeat([0, 5, 10, 0, 500, 0, 70, 500], interval), limits=limits, interval=interval)
    assert_allclose(given, np.repeat([0, 5, 60, 0, 90, 0, 70, 84], interval))


def test_the_cap_has_the_last_word():
    assert_allclose(limited([100, 0], limits={"max_decrease": 0.1, "max_tac": 50}), [50, 45])
    assert_allclose(limited([0, 30], limits={"max_increase": 0, "min_tac": 20}, last_tac=1), [20, 20])


def test_advice_stands_between_its_years():
    assert_allclose(limited([1, 2, 3, 4, 5], interval=3), [1, 1, 1, 4, 4])


def test_without_a_last_tac_the_last_catch_stands_in():
    assert_allclose(limited([500], limits={"max_increase": 0.1}, last_tac=np.nan, catch=40), [44])
    assert_allclose(limited([500], limits={"max_increase": 0.1}, last_tac=10, catch=40), [11])


def test_a_phase_in_moves_from_the_old_tac_in_equal_steps():
    assert_allclose(limited([20] * 5, phase_in=4), [80, 60, 40, 20, 20])
    assert_allclose(limited([20] * 5, phase_in=4, interval=2), [80, 80, 40, 40, 20])
    assert_allclose(limited([20] * 2, phase_in=2, limits={"max_decrease": 0.1}), [90, 81])


def test_each_fleet_follows_its_own_rule_from_its_own_last_tac():
    fleets = {
        "north": {"rule": {"type": "fixed_tac", "tac": 30}, "limits": {"max_increase": 1}},
        "south": ALL | {"interval": 2},
    }
    given = advise(procedure(fleets=fleets), [0, 90, 5, 0], last_tac=999, catch_by_fleet={"north": 5, "south": 70})
    assert_allclose([advice.tac[0] for advice in given], [100, 110, 30])
    assert_allclose([advice.measures[0].value[0] for advice in given], [10, 20, 30])
    assert_allclose([advice.estimate[0] for advice in given], [90, 90, 0])


def test_one_fleets_failure_closes_only_that_fleet():
    fleets = {"north": {"rule": {"type": "fixed_tac", "tac": 30}}, "south": ALL}
    (advice,) = advise(procedure(fleets=fleets), [[1, 1], [10, -1]], policy="close")
    assert_allclose(advice.tac, [40, 30])
    assert_array_equal(advice.failed, [False, True])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "needs one of rule, fleets"),
        ({"rule": ALL["rule"]}, "needs an estimator"),
        (ALL | {"shares": {"a": 0.5, "b": 0.4}}, "must add up to 1, not 0.9"),
        (ALL | {"limits": {"min_tac": 5, "max_tac": 4}}, "min_tac must not be above max_tac"),
        (ALL | {"limits": {"max_tac": 4, "suspended_below": 1}}, "to suspend"),
        ({"rule": {"type": "fixed_tac", "tac": 1}, "limits": {"min_tac": 4, "suspended_below": 1}}, "an estimator"),
        ({"fleets": {"a": ALL}, "interval": 2}, "interval cannot stand beside fleets"),
        ({"fleets": {"a": {"fleets": {"b": ALL}}}}, "cannot be part of one fleet's procedure"),
    ],
)
def test_a_key_that_could_have_no_effect_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        procedure(**keys)


def test_fleets_are_checked_against_the_model():
    model_info = ModelInfo(
        range(2), range(2, 4), fleets=("us", "bc", "weir"), tac_fleets=("us", "bc"), surveys={"spawn": 2}
    )
    faults = dict(check(procedure(fleets={"us": ALL, "weir": ALL, "mexico": ALL}), model_info))
    assert "does not share the TAC" in faults["fleets", "weir"]
    assert "does not exist" in faults["fleets", "mexico"]
    assert "no procedure for bc" in faults["fleets",]
    assert list(dict(check(procedure(**ALL, shares={"BC": 1}), model_info))) == [("shares", "BC")]


def test_a_percentage_without_its_sign_is_not_taken_as_no_limit():
    with pytest.raises(InputError, match="write 20%"):
        procedure(rule={"type": "fixed_tac", "tac": 1}, limits={"max_increase": 20})
