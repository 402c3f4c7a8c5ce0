"""The warning, before a run, that a limit would override a closure."""

import pytest
from support.small_stock import study
from support.study_warnings import warnings_of

HOCKEY = {"type": "hockey_stick", "lower": "0.3 B0", "upper": "0.6 B0", "rate": 0.2}
POINTS = {"type": "control_points", "gives": "rate", "points": [[0, 0], [200, 0], [400, 0.2]]}
FALL = {"max_decrease": "15%"}


def procedure(rule, limits=FALL, **keys):
    return {"estimator": {"type": "perfect"}, "rule": rule, "limits": limits} | keys


def warned(keys):
    return warnings_of(study({"p": keys}), "closure_overridden")


@pytest.mark.parametrize(
    ("keys", "level"),
    [
        (procedure(HOCKEY), "0.3 B0"),
        (procedure({"type": "escapement", "cutoff": 250, "rate": 0.2}), "250"),
        (procedure({"type": "surplus", "cutoff": 150, "fraction": 0.2}), "150"),
        (procedure({"type": "ices", "f": 0.2, "trigger": 400, "limit": 220}), "220"),
        (procedure(POINTS), "200"),
        (procedure(POINTS | {"joined_by": "steps"}), "400"),
        ({"fleets": {"fishery": procedure(HOCKEY)}}, "0.3 B0"),
    ],
)
def test_it_names_the_effect_and_the_cure(keys, level):
    (text,) = warned(keys)
    assert "85% of the last TAC" in text
    assert f"`suspended_below: {level}`" in text


@pytest.mark.parametrize(
    "keys",
    [
        procedure(HOCKEY, FALL | {"suspended_below": "0.3 B0"}),
        procedure(HOCKEY, FALL | {"suspended_below": 0}),
        procedure(HOCKEY, FALL | {"min_tac": 5}),
        procedure(HOCKEY, intended=["closure_overridden"]),
        procedure(HOCKEY, {"max_increase": "15%"}),
        procedure(HOCKEY, {"max_decrease": "100%"}),
        procedure(HOCKEY | {"lower": 0}),
        procedure({"type": "harvest_rate", "rate": 0.2}),
        procedure({"type": "ices", "f": 0.2, "trigger": 400}),
        procedure(POINTS | {"points": [[0, 0], [400, 0.2]]}),
        procedure(POINTS | {"points": [[100, 0.05], [400, 0.2]]}),
    ],
)
def test_a_stated_intent_or_a_rule_that_cannot_close_draws_none(keys):
    assert warned(keys) == []
