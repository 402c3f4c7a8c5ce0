"""Tuning to a target value, and tuning with pooled metrics."""

import numpy as np
import pytest
from support.scored_study import study, write_study

import mse
import mse.cli
from mse.errors import InputError
from mse.metrics.definitions import Definition
from mse.workflows.tuning.target import Reading, search_target

RATE = {"procedures": {"rate": {"rule.rate": [0, 0.6]}}}
SAFE = {"type": "probability", "of": "ssb", "above": "0.3 B0", "at_least": 0.6}
YIELD = {"type": "mean", "of": "catch", "years": 10}


def with_metrics(**safe):
    return study(replicates=100, metrics={"safe": SAFE | safe, "yield": YIELD})


def found(function, target, **keys):
    definition = Definition("m", "mean", "", "", 1, 1, **keys)
    return search_target(1000, target, definition, lambda at: {x: Reading(function(x), 0) for x in at})


def test_the_search_finds_the_lowest_root_and_names_the_other():
    answer = found(lambda x: x * (1000 - x), 90_000)
    assert (answer.position, answer.reached) == (100, True)
    assert [low < 900 < high for low, high in answer.others] == [True]


def test_the_search_finds_a_narrow_peak_and_the_edge_of_a_plateau():
    assert found(lambda x: 100 - abs(x - 515), 98).position == 513
    assert found(lambda x: min(1, 2 - x / 400), 1, better="more").position == 400
    assert found(lambda x: max(0, x - 400), 0, better="less").position == 400


def test_a_jump_past_the_target_is_not_an_answer():
    answer = found(lambda x: float(x > 333), 0.5)
    assert (answer.reached, answer.bracket) == (False, (333, 334))


def test_the_answer_is_on_the_side_that_meets_the_objective():
    assert found(lambda x: 1000 - x, 600.1).position == 400
    assert found(lambda x: 1000 - x, 600.1, at_least=600.1).position == 399


@pytest.mark.parametrize("over_models", ["pooled", "each"])
def test_an_ordinary_run_of_the_answer_gives_the_target(over_models):
    keys = with_metrics(over_models=over_models)
    answer = mse.tune(keys | {"tuning": RATE | {"target": {"safe": 0.6}}}, threads=1)["rate"]
    rate = {"procedures.rate.rule.rate": answer.settings["rule.rate"]}
    by_model = (mse.run(keys, set=rate).trajectories["ssb"].sel(mp="rate") >= 300).mean(["year", "replicate"]).values
    assert np.ptp(by_model) > 0.02
    assert (by_model.mean() if over_models == "pooled" else by_model.min()) == pytest.approx(0.6, abs=0.0011)
    assert answer.passed and answer.confirmed and answer.results.metrics["meets_standards"].item() == 1


def test_maximising_holds_a_pooled_objective_in_the_pool_alone():
    keys = with_metrics(over_models="pooled", at_least=0.9)
    metrics = mse.tune(keys, RATE | {"maximise": "yield"}, threads=1)["rate"].results.metrics.sel(metric="safe")
    assert metrics["value"].min() < 0.9 - 1e-6 < metrics["pooled_value"].item() < 0.91


def test_the_command(tmp_path, capsys):
    plan = RATE | {"maximise": "yield", "margin": 2}
    path, output = write_study(tmp_path, **with_metrics(over_models="pooled"), tuning=plan), tmp_path / "tuned.yaml"
    arguments = ["tune", str(path), "-o", str(output), "--threads=1", "--target"]
    assert mse.cli.main([*arguments, "yield=5000"]) == 1
    assert "Target not reached" in capsys.readouterr().out and not output.exists()
    assert mse.cli.main([*arguments, "safe=50%"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "safe (pooled over the reference models) is 0.500" in said and "misses safe in the pooled models" in said
    assert "The target is 0.5" in output.read_text()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"target": {"safe": 60}}, "write 60%"),
        ({"target": 0.6}, "one metric and its value"),
        ({"target": {"saef": 0.6}}, "Did you mean safe"),
        ({"target": {"safe": 0.6}, "margin": 1}, "does not apply to a target"),
        ({"target": {"safe": 0.6}, "maximise": "yield"}, "maximise"),
        ({"target": {"seen": 300}}, "which way seen is better"),
        ({"target": {"safe": 0.6}, "procedures": {"hockey": {"rule.rate": [0, 1], "rule.lower": [0, 9]}}}, "only one"),
    ],
)
def test_slips_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        mse.tune(study(metrics={"safe": SAFE, "seen": {"type": "mean", "of": "estimate"}}), RATE | keys)
