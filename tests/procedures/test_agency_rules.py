"""The CPUE rule, the P* buffer, banking and borrowing, the anchovy rules, schedules, and rules stated in F."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.records import INDEX, procedure, tacs
from support.small_stock import STOCK, study
from support.study_warnings import warnings_of

import mse
from mse.procedures.data import Data
from mse.workflows.advice.procedure_choice import choose

SHIPPED = Path(__file__).parents[2] / "management_procedures"
ALL = {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": 1}}
"""Its TAC is the index."""


def run(procedures, stock=None, **keys):
    return mse.run(mse.load(study(procedures, stock, **keys))).trajectories.squeeze("om")


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"type": "fixed_f", "f": 0.4}, [0.4, 0.4, 0.4]),
        ({"type": "harvest_rate", "f": 0.4, "max_f": 0.3}, [0.3, 0.3, 0.3]),
        ({"type": "hockey_stick", "f": 0.4, "lower": 10, "upper": 30}, [0, 0.2, 0.4]),
        ({"type": "control_points", "gives": "f", "points": [[0, 0], [40, 0.4]]}, [0.05, 0.2, 0.4]),
    ],
)
def test_rules_state_their_f(rule, expected):
    class Numbers:
        resolve = Data.resolve

    rule = procedure(estimator=INDEX, rule=rule).rule
    assert rule.gives_f
    assert_allclose(rule.target_f(np.array([5.0, 20, 50]), Numbers()), expected)


def test_each_gain_of_the_cpue_rule_and_its_lag():
    slopes, levels = np.array([0.1, -0.1, 0.1, -0.1]), np.array([2, 2, 0.5, 0.5])
    index = levels * np.exp(np.arange(5)[:, None] * slopes)
    rule = {"type": "cpue", "survey": "spawn", "target": 1, "lag": 3, "k1": 1, "k2": 2, "k3": 0.3, "k4": 0.4}
    found = tacs(procedure(rule=rule), [*index, *np.full((3, 4), 99)], history=7, last_tac=100)[0]
    gap = index.mean(axis=0) - 1
    assert_allclose(found, 100 * (1 + [1, 2, 1, 2] * slopes + [0.3, 0.3, 0.4, 0.4] * gap))


def test_the_cpue_slope_passes_over_gaps():
    index = [9, 1, np.nan, np.exp(0.2), np.nan, np.exp(0.4)]
    rule = {"type": "cpue", "survey": "spawn", "target": 1, "k1": 1, "k3": 0}
    assert_allclose(tacs(procedure(rule=rule), index, history=5, last_tac=100), 110)


def test_the_pacific_councils_buffers():
    """PEPtools gives 0.935, 0.930 and 0.926 from two years after the assessment, and 0.896 after eleven."""
    buffer = {"p_star": 0.45, "sigma": 0.5}
    found = tacs(procedure(**ALL, buffer=buffer, interval=10), np.ones(12))[:, 0]
    assert_allclose(found[[0, 1, 2, 9, 10]], [0.935, 0.930, 0.926, 0.896, 0.935])
    found = tacs(procedure(**ALL, buffer=buffer | {"assessment_year": 2000}), np.ones(5))[:, 0]
    assert_allclose(found, [1, 1, 0.935, 0.930])
    # With M = 0.5, sigma is 1.26 and then 1.52, 1.78 and 2.
    found = tacs(procedure(**ALL, buffer=buffer | {"sigma": 1, "natural_mortality": 0.5}, interval=5), np.ones(6))
    assert_allclose(found[:, 0], np.exp(-0.125661 * np.array([1.26, 1.52, 1.78, 2, 2])), atol=5e-4)


def test_limits_hold_while_the_buffer_grows_and_a_failure_stands():
    chosen = procedure(**ALL, buffer={"p_star": 0.45, "sigma": 0.5}, interval=3, limits={"max_tac": 0.932})
    found = tacs(chosen, [[1, np.nan]] * 4, policy="keep", last_tac=0.5)
    assert_allclose(found.T, [[0.932, 0.930, 0.926], [0.5] * 3])


def test_limits_on_change_act_before_transfers():
    limits = {"max_increase": 0.25, "banking": 0.1, "borrowing": 0.1}
    found = tacs(procedure(**ALL, limits=limits), [0, 100, 200, 200], last_tac=100)[:, 0]
    assert_allclose(found, [100 - 10, 125 + 12.5 + 10, 156.25 - 15.625 - 12.5])


@pytest.mark.parametrize("key", ["suspended_below", "transfers_suspended_below"])
def test_a_suspension_still_settles_the_last_transfer(key):
    index = [[0, 0], [100, 100], [40, 100], [100, 5], [100, 100]]
    found = tacs(procedure(**ALL, limits={"banking": 0.1, "borrowing": 0.2, key: 50}), index)
    assert_allclose(found.T, [[90, 50, 90, 130], [90, 130, 0, 120]])


def test_the_fleets_catch_the_quota_after_transfers():
    own = {"rule": {"type": "fixed_tac", "tac": 20}, "limits": {"banking": "10%", "borrowing": "10%"}}
    result = run({"whole": own, "by_fleet": {"fleets": {"fishery": own}}}, projection_years=4)
    for name in ("tac", "catch"):
        assert_allclose(result[name].transpose(..., "year"), np.broadcast_to([18, 24, 16, 24], (2, 20, 4)), rtol=1e-5)


@pytest.mark.parametrize("keys", [{"limits": {"banking": 0.1}}, {"buffer": {"p_star": 0.4, "sigma": 1}}])
def test_effort_has_no_transfers_or_buffer(keys):
    with pytest.raises(mse.InputError, match="this procedure sets effort"):
        mse.load(study({"a": {"rule": {"type": "fixed_effort", "effort": 1}, "control": "effort", **keys}}))


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        ("draft_plan", lambda s: np.where(s <= 33000, 7000, np.minimum(0.3 * s, 33000))),
        ("g3", lambda s: np.minimum(0.4 * s - 2600, 33000)),
        ("g4", lambda s: np.minimum(0.45 * s - 3800, 25000)),
    ],
)
def test_the_anchovy_rules(name, equation):
    ssb = np.array([0, 24000, 24001, 33000, 33001, 60000, 86229, 100000, 200000])
    rule = choose(SHIPPED / f"anchovy/{name}.yaml", None, {}).procedure.rule
    found = tacs(procedure(**ALL).model_copy(update={"rule": rule}), [ssb, ssb])[0]
    assert_allclose(found, np.where(ssb <= 24000, 0, equation(ssb)))


def test_a_schedule_holds_each_value_until_the_next():
    rule = {"type": "schedule", "years": {2000: {"catch": 5}, 2002: {"f": 0.2}}}
    chosen, at_f = procedure(estimator=INDEX, rule=rule), 100 * (1 - np.exp(-0.2))
    assert_allclose(tacs(chosen, [100] * 5)[:, 0], [5, 5, at_f, at_f])
    assert [chosen.rule.control_in(year) for year in range(2000, 2004)] == ["tac", "tac", "f", "f"]
    chosen = procedure(estimator=INDEX, rule=rule | {"then": ALL["rule"]})
    assert_allclose(tacs(chosen, [100] * 5)[:, 0], [5, 5, at_f, 100])


def test_rfb_in_the_loop_follows_the_samples_and_not_the_block(tmp_path):
    (spy := tmp_path / "spy.py").write_text(
        """
def rfb(estimate, data):
    index, lengths = data.index["spawn"][:, :-2], data.length_bins[:-1]
    counts = data.length_samples("fishery")[:, -3] * (lengths >= 20)
    f = (counts * lengths).sum(axis=1) / counts.sum(axis=1) / (0.75 * 20 + 0.25 * 38)
    r = index[:, -2:].mean(axis=1) / index[:, -5:-2].mean(axis=1)
    return data.last_tac * r * f * (index[:, -1] / 600).clip(0, 1) * 0.9
"""
    )
    stock = {
        "fleets": {"fishery": STOCK["fleets"]["fishery"] | {"length_samples": {"size": 200}}},
        "length": [12, 20, 27, 32, 35, 37],
        "length_cv": 0.1,
        "length_bins": {"width": 2, "last": 44},
    }
    given = {"lc": 20, "index_trigger": 600, "stability_clause": False}
    procedures = {name: {"extends": str(SHIPPED / f"{name}.yaml")} for name in ("rfb", "chr")}
    procedures["given"] = procedures["rfb"] | {"rule": given}
    procedures["by_hand"] = {"rule": {"type": f"{spy}:rfb"}, "interval": 2}
    tac = run(procedures, stock, projection_years=5).tac
    assert_allclose(tac.sel(mp="given"), tac.sel(mp="by_hand"), rtol=1e-6)
    assert_array_equal(run(procedures, stock, projection_years=5, replicates=3).tac, tac.isel(replicate=slice(3)))
    with pytest.raises(mse.InputError, match="needs lengths"):
        mse.load(study(procedures))


def test_sound_procedures_draw_no_warning():
    perfect = {"estimator": {"type": "perfect"}}
    procedures = {
        "f": perfect | {"rule": {"type": "fixed_f", "f": 0.2}},
        "years": perfect | {"rule": {"type": "schedule", "years": {2021: {"catch": 5}, 2022: {"f": 0.2}}}},
        "cpue": {"rule": {"type": "cpue", "survey": "spawn", "target": 600, "k3": 0.001, "k4": 0.001}},
    }
    assert warnings_of(study(procedures)) == []


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"type": "fixed_f", "f": 0.2}, "needs an estimator"),
        ({"type": "schedule", "years": {1: {"catch": 5}}}, "not a year of the projection"),
        ({"type": "schedule", "years": {2021: {"catch": 5, "f": 0.1}}}, "has both catch and f"),
        ({"type": "schedule", "years": {2021: {"catch": 5}}, "then": {"type": "fixed_effort", "effort": 1}}, "effort"),
        ({"type": "rfb", "survey": "spawn", "k": 0.4, "reference_length": 30}, "Use chr"),
        ({"type": "rb", "survey": "spawn", "discard_survival": 0.5}, "needs a discard_rate"),
    ],
)
def test_unsound_rules_are_refused(rule, words):
    with pytest.raises(mse.InputError, match=words):
        mse.load(study({"a": {"rule": rule}}))
