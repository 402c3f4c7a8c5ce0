"""Each rule against its equation, worked by hand."""

from math import exp

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.records import INDEX, curve, procedure, tacs

from mse.config import ModelInfo, check
from mse.errors import InputError
from mse.procedures.base import AdviceError

POINTS = {"B0": 1000, "BMSY": 400, "FMSY": 0.4, "MSY": 90}
STICK = {"type": "hockey_stick", "lower": 200, "upper": 400}
LINES = {"type": "control_points", "points": [[100, 0.1], [300, 0.3], [500, 0.2]]}
nan = np.nan


@pytest.mark.parametrize(
    ("rule", "sizes", "expected"),
    [
        ({"type": "fixed_tac", "tac": 12.5}, [0, 900], [12.5, 12.5]),
        ({"type": "fixed_tac", "tac": "0.5 MSY"}, [10], [45]),
        ({"type": "harvest_rate", "rate": "20%"}, [0, 50], [0, 10]),
        ({"type": "harvest_rate", "f": "0.5 FMSY"}, [100], [100 * (1 - exp(-0.2))]),
        ({"type": "harvest_rate", "f": "FMSY", "max_f": 0.1}, [100], [100 * (1 - exp(-0.1))]),
        ({"type": "harvest_rate", "f": "FMSY", "max_f": 0.9}, [100], [100 * (1 - exp(-0.4))]),
        ({"type": "harvest_rate", "f": 0.2, "natural_mortality": 0.6}, [100], [25 * (1 - exp(-0.8))]),
        ({"type": "escapement", "cutoff": "0.25 B0", "rate": 0.2}, [100, 250, 280, 312.5, 500], [0, 0, 30, 62.5, 100]),
        ({"type": "surplus", "cutoff": 150, "fraction": 0.1}, [100, 650], [0, 50]),
        ({"type": "surplus", "cutoff": 150, "fraction": 0.1, "distribution": 0.8}, [650], [40]),
        (STICK | {"rate": 0.2}, [0, 200, 250, 400, 800], [0, 0, 12.5, 80, 160]),
        (STICK | {"f": 0.4}, [100, 300, 500], [0, 300 * (1 - exp(-0.2)), 500 * (1 - exp(-0.4))]),
        (STICK | {"rate": 0.2, "ramp": "catch"}, [200, 250, 300, 400, 800], [0, 20, 40, 80, 160]),
        (STICK | {"rate": 0.2, "lower": "0.2 B0", "upper": "BMSY"}, [250], [12.5]),
        ({"type": "ices", "f": 0.4, "trigger": 400}, [100, 600], [100 * (1 - exp(-0.1)), 600 * (1 - exp(-0.4))]),
        ({"type": "ices", "rate": 0.4, "trigger": 400, "limit": 200}, [199, 200], [0, 40]),
        (LINES | {"gives": "rate"}, [50, 200, 300, 400, 1000], [5, 40, 90, 100, 200]),
        (LINES | {"gives": "tac", "multiplier": 100}, [50, 200, 1000], [10, 20, 20]),
        (LINES | {"gives": "f"}, [200], [200 * (1 - exp(-0.2))]),
        (LINES | {"gives": "f", "natural_mortality": 0.2}, [200], [100 * (1 - exp(-0.4))]),
        (LINES | {"gives": "f", "points": [["0.1 B0", 0], ["BMSY", "FMSY"]]}, [250], [250 * (1 - exp(-0.2))]),
        (LINES | {"gives": "rate", "points": [[100, 0], [100, "10%"], [200, "20%"]]}, [99, 100, 150], [0, 10, 22.5]),
        (LINES | {"gives": "tac", "joined_by": "steps", "points": [[0, 5], [200, 9]]}, [0, 199.9, 200], [5, 5, 9]),
    ],
)
def test_a_rule_follows_its_equation(rule, sizes, expected):
    assert_allclose(curve(rule, sizes, references=POINTS), expected, rtol=1e-13)


def test_each_replicate_has_its_own_reference_point():
    rule = {"type": "escapement", "cutoff": "0.5 B0", "rate": 1}
    assert_allclose(curve(rule, [100, 100], references={"B0": [100, 160]}), [50, 20])


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (STICK | {"rate": 20}, "write 20%"),
        (STICK, "needs one of rate, f"),
        (STICK | {"rate": 0.2, "f": 0.2}, "both rate and f"),
        (STICK | {"rate": 0.2, "natural_mortality": 0.2}, "both rate and natural_mortality"),
        (STICK | {"rate": 0.2, "max_f": 0.2}, "both rate and max_f"),
        (STICK | {"rate": 0.2, "upper": 200}, "upper must be above lower"),
        (STICK | {"rate": 0.2, "lower": "FMSY"}, "FMSY is a fishing mortality"),
        (STICK | {"f": "0.5 BMSY"}, "BMSY is a biomass"),
        (STICK | {"rate": 0.2, "uper": 1}, "uper is not a key here"),
        ({"type": "fixed_tac", "tac": -1}, "tac must be at least 0"),
        ({"type": "ices", "f": 0.2, "trigger": 0}, "trigger must be above 0"),
        ({"type": "ices", "f": 0.2, "trigger": 10, "limit": 20}, "limit must not be above trigger"),
        (LINES | {"gives": "rate", "points": [[318, 0], [425, 5.57]]}, "harvest rate from 0 to 1, not 5.57"),
        (LINES | {"gives": "rate", "multiplier": 4}, "not 0.3 x 4"),
        (LINES | {"gives": "tac", "points": [[5, 0], [4, 1]]}, "must lie above the point before it"),
        (LINES | {"gives": "tac", "joined_by": "steps"}, "must be at 0"),
        (LINES | {"gives": "tac", "natural_mortality": 0.2}, "only with `gives: f`"),
        ({"type": "index_slope", "survey": "spawn", "slope_of": 1}, "slope_of must be at least 2"),
        ({"type": "index_target", "survey": "spawn", "target": 0.8}, "target must be above limit"),
    ],
)
def test_a_senseless_rule_is_refused(rule, words):
    with pytest.raises(InputError, match=words):
        procedure(estimator=INDEX, rule=rule)


def test_control_points_that_cross_in_one_replicate_fail_there():
    rule = STICK | {"rate": 0.2, "lower": "0.3 B0", "upper": "BMSY"}
    with pytest.raises(AdviceError, match=r"replicate 1, .*0\.3 B0 must lie below BMSY, but they come to 300 and 250"):
        curve(rule, [500, 500], references={"B0": 1000, "BMSY": [400, 250]})


def index_rule(kind, index, history, **keys):
    given = {key: keys.pop(key) for key in ("last_tac", "catch") if key in keys}
    return tacs(procedure(rule={"type": kind, "survey": "spawn", **keys}), index, history=history, **given)[:, 0]


def test_two_over_three_passes_over_missing_years():
    assert_allclose(index_rule("index_ratio", [9, 1, 2, nan, 3, 4, 2], 6, last_tac=10), [10 * 3 / 2])
    assert_allclose(index_rule("index_ratio", [9, 1, 3, 5], 3, last_tac=10, recent=1, earlier=2), [25])


def test_islope_regresses_on_the_years_that_were_observed():
    index = 7 * np.exp(0.1 * np.arange(8.0))
    index[[0, 4, 5]] = 1000, nan, nan
    assert_allclose(index_rule("index_slope", index, 7, last_tac=50), [50 * 1.04])
    assert_allclose(index_rule("index_slope", [5, 1, exp(-0.2)], 2, last_tac=50, slope_of=2, gain=2), [30])


def test_islope_with_gaps_that_differ_by_replicate():
    index = np.exp(np.outer(np.arange(5.0), [0.1, -0.2]))
    index[3, 0] = index[2, 1] = nan
    rule = {"type": "index_slope", "survey": "spawn", "slope_of": 3, "gain": 1}
    assert_allclose(tacs(procedure(rule=rule), index, history=4, last_tac=10), [[11, 8]])


@pytest.mark.parametrize(
    ("index", "words"),
    [([4, 4, 4], "are all the same"), ([nan, nan, 4], "3 values .* it has 1"), ([4, 0, 4], "a value of 0")],
)
def test_an_index_without_a_slope_is_a_clear_error(index, words):
    with pytest.raises(AdviceError, match=words):
        index_rule("index_slope", index, 2, last_tac=1, slope_of=3)


def test_too_few_values_are_refused_before_the_run():
    model_info = ModelInfo(range(5), range(5, 9), surveys={"spawn": 1})
    for kind in ("index_slope", "index_ratio", "index_target"):
        (fault,) = check(procedure(rule={"type": kind, "survey": "spawn"}), model_info)
        assert "has 1 value when advice is first given" in fault.message


def test_itarget_keeps_the_baseline_of_the_history():
    index = [999, 90, 110, 150, 80, 40, 115]
    given = index_rule("index_target", index, 3, catch=[1, 1, 20], mean_of=1, baseline_of=2)
    assert_allclose(given, [20, 10, 2.5, 15])
    keys = {"tac": 50, "multiplier": 2, "limit": 0.5, "target": 1, "at_limit": 0.2, "mean_of": 2, "baseline_of": 1}
    assert_allclose(index_rule("index_target", [1, 100, 50], 2, **keys), [100 * (0.2 + 0.8 * 0.5)])


def test_a_rule_that_adjusts_the_tac_reopens_from_the_last_open_one():
    given = index_rule("index_slope", [1, exp(-2), exp(-1.5)], 1, last_tac=10, slope_of=2, gain=1)
    assert_allclose(given, [0, 15])


def test_a_rule_that_adjusts_the_tac_needs_one_to_start_from():
    assert_allclose(index_rule("index_ratio", [1, 2], 1, catch=4, recent=1, earlier=1), [8])
    with pytest.raises(AdviceError, match="no TAC or catch above 0"):
        index_rule("index_ratio", [1, 2], 1, catch=0, recent=1, earlier=1)
