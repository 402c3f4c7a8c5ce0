"""Standards, verdicts, and how they are shown."""

import numpy as np
import pytest
from support.made_up_results import scored

from mse.cli.metrics import print_scores
from mse.metrics import verdicts

SAFE = {"type": "probability", "of": "ssb", "above": 1, "at_least": 0.75}


def shares(*models, replicates=1000):
    """SSB that is at 1 in the given share of replicates, for each model and procedure."""
    return np.arange(replicates) < np.round(np.array(models) * replicates)[..., None, None]


def test_a_procedure_passes_only_in_every_reference_model():
    ssb = shares([0.9, 0.9, 0.75, 0.74, 0.74], [0.95, 0.6, 0.9, 0.9, 0.5], [0.8, 0.8, 0.8, 0.8, 0.8], [0.1] * 5)
    metrics = {"safe": SAFE, "size": {"type": "mean", "of": "ssb"}}
    scores = scored(metrics, ssb=ssb, sets=("reference",) * 3 + ("robustness",))
    found = verdicts(scores)
    assert [verdict.passed for verdict in found] == [True, False, True, False, False]
    assert [verdict.close for verdict in found] == [False, False, True, True, False]
    assert found[1].failures == [("safe", "om1")]
    assert found[0].robustness_failures == [("safe", "om3")]
    assert np.isnan(scores["passed"][..., 1]).all()
    assert [scores[f"reference_{name}"][0, 0] for name in ("minimum", "median", "maximum")] == [0.8, 0.9, 0.95]


def test_a_standard_may_have_either_side_or_both():
    ssb = shares([0.1, 0.2, 0.3, 0.4])
    metrics = {"most": SAFE | {"at_least": None, "at_most": 0.2}, "both": SAFE | {"at_least": "20%", "at_most": 0.3}}
    assert scored(metrics, ssb=ssb)["passed"][0].T.tolist() == [[1, 1, 0, 0], [0, 1, 1, 0]]


def test_there_is_no_verdict_without_a_standard_or_a_reference_model():
    assert verdicts(scored({"m": SAFE | {"at_least": None}}, ssb=shares([0.9])))[0].passed is None
    assert verdicts(scored({"m": SAFE}, ssb=shares([0.9]), sets=("robustness",)))[0].passed is None


@pytest.mark.parametrize(
    ("metric", "better"),
    [
        ({"type": "mean", "of": "ssb"}, "more"),
        ({"type": "mean", "of": "ssb", "at_most": 3}, "less"),
        ({"type": "mean", "of": "ssb", "at_most": 3, "better": "more"}, "more"),
        ({"type": "probability", "of": "ssb", "below": 3}, "less"),
        ({"type": "aav", "of": "ssb"}, "less"),
    ],
)
def test_which_way_is_better(metric, better):
    assert scored({"m": metric}, ssb=np.ones((1, 1, 2, 2))).definitions[0].better == better


def test_objectives_are_put_into_words():
    metrics = {"own": SAFE | {"description": "Stay safe"}, "worst": SAFE | {"over_years": "min", "years": [2, 3]}}
    own, worst = scored(metrics, ssb=np.ones((1, 1, 3, 2))).definitions
    assert own.description == "Stay safe"
    assert worst.description == (
        "Lowest yearly probability, in 2022-2023, that the spawning biomass is at or above 1 kt"
    )


def test_a_printed_value_never_seems_to_meet_a_standard_that_it_misses(capsys):
    print_scores(scored({"safe": SAFE}, ssb=shares([0.7498], replicates=5000)))
    assert "0.7498 (0.006) FAIL (close)" in capsys.readouterr().out


def test_a_large_study_is_shown_by_its_range_across_models(capsys):
    ssb = shares(*([0.70 + om / 100] * 40 for om in range(25)), *[[0.5] * 40] * 11, replicates=100)
    print_scores(scored({"safe": SAFE}, ssb=ssb, sets=("reference",) * 25 + ("robustness",) * 11))
    printed = capsys.readouterr().out
    assert printed.count("0.820 (0.700 to 0.940) FAIL") == 40
    assert "misses safe in 5 models" in printed
    assert len(printed.splitlines()) < 150
