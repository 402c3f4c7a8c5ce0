"""The years in which `max_harvest_rate` cut a catch, or a limit overrode a closure."""

from unittest import mock

import numpy as np
import pytest
import yaml
from support.runs import command
from support.small_stock import STOCK, study

import mse
from mse.results.variables import VARIABLES, Interference

FISHERY = STOCK["fleets"]["fishery"]
HOCKEY = {
    "estimator": {"type": "index", "survey": "spawn"},
    "rule": {"type": "hockey_stick", "lower": 550, "upper": 800, "rate": 0.2},
    "intended": ["closure_overridden"],
}
FIXED = {"rule": {"type": "fixed_tac", "tac": 100}}


def flagged(results, flag):
    return (results.trajectories.interference.values & flag.value) != 0


def capped(rate):
    return {"fleets": {"fishery": FISHERY | {"max_harvest_rate": rate}}}


def test_a_study_that_cannot_have_either_has_no_such_variable():
    results = mse.run(study({"p": HOCKEY | {"limits": {"max_increase": 0.1, "max_tac": 50}}}), threads=1)
    assert "interference" not in results.trajectories


def test_the_flagged_years_are_those_in_which_the_cap_is_below_the_tac():
    stock = capped(0.12) | {"implementation": {"decided_catches": [500]}}
    results = mse.run(study({"p": FIXED}, stock, metrics={"short": {"type": "tac_shortfall"}}), threads=1)
    expected = (0.12 * results.trajectories.biomass < results.trajectories.tac).values
    assert expected[0, 0, 0].all() and 0.2 < expected.mean() < 0.9
    np.testing.assert_array_equal(flagged(results, Interference.HARVEST_RATE_CAPPED), expected)
    assert not results.trajectories.status.any() and results.metrics.value.item() == 0
    (warning,) = results.warnings()
    assert f"max_harvest_rate cut a fleet's catch in {expected.sum()} of 200 simulated years" in warning


@pytest.mark.parametrize(
    "keys",
    [
        {"limits": {"max_decrease": 0.15}},
        {"limits": {"min_tac": 5}},
        {"limits": {"min_tac": 5}, "interval": 3},
        {"limits": {"max_decrease": 0.15, "suspended_below": 450}},
        {"phase_in": 4},
    ],
)
def test_the_flagged_years_are_those_open_below_the_threshold_of_the_rule(keys):
    results = mse.run(study({"limited": HOCKEY | keys, "free": HOCKEY}), threads=1)
    expected = ((results.trajectories.estimate <= 550) & (results.trajectories.tac > 0)).values
    assert expected[0, 0].any() and not expected[0, 0].all() and not expected[0, 1].any()
    np.testing.assert_array_equal(flagged(results, Interference.CLOSURE_OVERRIDDEN), expected)
    (warning,) = results.warnings()
    assert f"{expected.sum()} of 400" in warning and "suspended_below" in warning


def test_one_fleet_is_enough():
    own = {"estimator": HOCKEY["estimator"], "rule": HOCKEY["rule"], "limits": {"min_tac": 5}}
    stock = {"fleets": {name: FISHERY | {"share": 0.5} for name in ("north", "south")}}
    results = mse.run(study({"p": {"fleets": {"north": FIXED, "south": own}}}, stock), threads=1)
    expected = (results.trajectories.estimate <= 550).values
    assert expected.any()
    np.testing.assert_array_equal(flagged(results, Interference.CLOSURE_OVERRIDDEN), expected)


@pytest.mark.parametrize("failure", ["return np.where(bad, np.nan, 0.0)", "assert not bad.any(); return 0 * estimate"])
def test_failed_advice_is_not_a_closure_and_hides_none_in_other_replicates(tmp_path, failure):
    code = f"import numpy as np\ndef rule(estimate, data):\n    bad = data.replicates % 3 == 0\n    {failure}\n"
    (tmp_path / "own.py").write_text(code)
    keys = HOCKEY | {"rule": {"type": f"{tmp_path / 'own.py'}:rule"}, "limits": {"min_tac": 5}}
    results = mse.run(study({"p": keys}, on_failure="keep"), threads=1)
    assert (flagged(results, Interference.CLOSURE_OVERRIDDEN) == (np.arange(20) % 3 != 0)).all()


def written(folder, **keys):
    procedures = {"p": HOCKEY | {"limits": {"min_tac": 5}}}
    (folder / "study.yaml").write_text(yaml.safe_dump(study(procedures, capped(0.05), **keys)))
    return folder / "study.yaml"


def test_a_run_and_its_report_give_the_counts_whatever_is_stored(tmp_path):
    path, out = written(tmp_path, storage={"variables": ["ssb"], "replicates": 3}), tmp_path / "out"
    said = command("run", path, "-o", out, "--threads", 1, "--strict").err
    whole = mse.run(path, set={"storage": None}, threads=1)
    assert len(whole.warnings()) == 2 and all(f"Warning: {warning}" in said for warning in whole.warnings())
    assert mse.open_results(out).trajectories.interference.flag_meanings.startswith("harvest_rate_capped closure_")
    command("report", out)
    page = (out / "report.html").read_text(encoding="utf-8")
    for flag in (Interference.HARVEST_RATE_CAPPED, Interference.CLOSURE_OVERRIDDEN):
        assert f">{flagged(whole, flag).sum()} of 200 years<" in page


def test_shards_that_lack_the_variable_are_resumed_and_say_so(tmp_path):
    path, out = written(tmp_path), tmp_path / "out"
    with (
        mock.patch(
            "mse.simulation.study.result_layout.VARIABLES",
            {name: row for name, row in VARIABLES.items() if name != "interference"},
        ),
        mock.patch("mse.simulation.loop.recording.Recorder.interference"),
    ):
        command("run", path, "-o", out, "--threads", 1, "--shard", "1/2")
    command("run", path, "-o", out, "--threads", 1, "--shard", "2/2")
    command("merge", out)
    merged, whole = mse.open_results(out), mse.run(path, threads=1)
    old = flagged(merged, Interference.NOT_RECORDED)
    assert old.mean() == 0.5 and "did not record" in merged.warnings()[-1]
    np.testing.assert_array_equal(merged.trajectories.ssb, whole.trajectories.ssb)
    np.testing.assert_array_equal(
        merged.trajectories.interference.values[~old], whole.trajectories.interference.values[~old]
    )
