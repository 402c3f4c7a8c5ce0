"""Tuning real studies."""

import shlex

import numpy as np
import pytest
import yaml
from support.own_code import own_folder, write  # noqa: F401
from support.runs import command
from support.scored_study import examples, study, write_study

import mse
from mse.metrics.tuning_plan import Range
from mse.workflows.tuning.candidates import Candidates

RATES = {"lowest": 0, "highest": 0.6, "step": 0.005}
PLAN = {"maximise": "yield", "procedures": {"rate": {"rule.rate": RATES}}}
CATCH = {"type": "mean", "of": "catch"}
VARY = ["--procedure", "rate", "--vary", "rule.rate=0:0.6:0.005", "--maximise", "yield"]


def tuned(plan=None, **keys):
    (answer,) = mse.tune(study(**keys), PLAN | (plan or {}), threads=1).values()
    return answer


@pytest.fixture(scope="module")
def grid():
    """The metrics of every rate, from an ordinary run."""
    rates = [round(0.005 * step, 3) for step in range(121)]
    entry = study()["procedures"]["rate"] | {"grid": {"rule.rate": rates}}
    return mse.run(study(procedures={"rate": entry})).metrics.assign_coords(mp=rates)


@pytest.mark.parametrize("margin", [0, 2])
def test_it_lands_where_a_fine_grid_does(grid, margin):
    safe = (grid["value"] - margin * grid["standard_error"]).sel(metric="above_limit").min("om") >= 0.75
    expected = grid["value"].sel(metric="yield").mean("om").where(safe).idxmax().item()
    answer = tuned({"margin": margin})
    assert 0 < expected < 0.6
    assert answer.settings == {"rule.rate": expected}
    np.testing.assert_array_equal(answer.results.metrics["value"][:, 0], grid["value"].sel(mp=expected))


def test_the_goal_across_models():
    metrics = {"yield": {"type": "mean", "of": "catch", "years": 10}}
    models = study()["operating_models"]
    models["stock"]["grid"]["recruitment.steepness"] = [0.4, 0.5, 0.95]
    rates = {
        across: tuned({"across_models": across}, metrics=metrics, operating_models=models, replicates=30).settings
        for across in ("worst", "median", "mean")
    }
    # The steeper the curve, the higher the best rate, and the steepest model's yield weighs most in the mean.
    assert rates["worst"]["rule.rate"] < rates["median"]["rule.rate"] < rates["mean"]["rule.rate"]


def test_minimise_finds_the_lowest_rate_that_gives_enough(grid):
    metrics = {
        "f": {"type": "mean", "of": "f"},
        "yield": study()["metrics"]["yield"] | {"at_least": 50},
    }
    answer = mse.tune(study(metrics=metrics, tuning=PLAN), {"minimise": "f"})["rate"]
    enough = grid["value"].sel(metric="yield").min("om") >= 50
    assert answer.settings == {"rule.rate": enough.idxmax().item()}


def test_robustness_models_do_not_hold_it_back():
    models = study()["operating_models"]
    harsh = models["stock"] | {"set": "robustness", "implementation": {"multiplier": 3}}
    answer = tuned(operating_models=models | {"harsh": harsh})
    assert answer.settings == tuned().settings
    assert answer.results.metrics["passed"].sel(metric="above_limit").values.ravel().tolist() == [1, 1, 0, 0]


def test_the_confirmation_is_on_fresh_draws_and_may_fail():
    answers = [tuned(seed=seed, replicates=40) for seed in range(4)]
    assert {answer.confirmed for answer in answers} == {True, False}
    for seed, answer in enumerate(answers):
        procedures = {"rate": answer.procedure}
        fresh = mse.run(mse.load(study(seed=seed + 1, replicates=40)).replace(procedures=procedures)).metrics
        assert answer.confirmed == bool(fresh["meets_standards"].item())
        assert ("NOT confirmed" in repr(answer)) != answer.confirmed


def test_keys_of_every_kind():
    points = {"type": "control_points", "gives": "rate", "points": [["0.1 B0", 0], ["0.4 B0", 0.2]]}
    procedures = {"p": {"estimator": {"type": "index", "survey": "acoustic"}, "rule": points}}
    ranges = {
        "estimator.mean_of": [1, 2],
        "rule.points[1][1]": {"lowest": 0.2, "highest": 0.5, "step": 0.3},
        "limits.max_tac": {"lowest": 10, "highest": 20, "step": 10},
    }
    answer = tuned({"procedures": {"p": ranges}}, procedures=procedures, replicates=20)
    assert answer.tried == 4
    assert answer.settings["rule.points[1][1]"] == "0.2 B0"
    assert answer.procedure.limits.max_tac.multiple == 20
    assert "not valid were left out (4)" in repr(answer)
    assert "limits.max_tac is at the highest value" in repr(answer)


def test_default_steps_are_round_numbers():
    limits = Range(lowest=0.1, highest=0.6)
    assert (limits.steps, limits.at(200), limits.at(500)) == (500, 0.3, 0.6)


def test_the_written_procedure_gives_what_was_tuned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text("def share(estimate, data, *, rate: float):\n    return rate * estimate\n")
    own = study()["procedures"]["rate"] | {"rule": {"type": "own.py:share", "rate": 0.1}}
    path = write_study(tmp_path, procedures={"rate": own})
    expected = tuned()
    assert f"rule.rate = {expected.settings['rule.rate']}" in command("tune", path, *VARY).out
    assert "Add --force" in command("tune", path, *VARY, status=2).err
    assert str(tmp_path) not in (tmp_path / "runs/small-tuned/rate.yaml").read_text()
    again = mse.run(study(procedures={"rate": "runs/small-tuned/rate.yaml"}))
    np.testing.assert_array_equal(again.metrics["value"], expected.results.metrics["value"])


def test_when_nothing_passes_it_says_so_and_writes_nothing(tmp_path):
    path = write_study(tmp_path, tuning=PLAN | {"procedures": {"rate": {"rule.rate": RATES | {"lowest": 0.5}}}})
    printed = command("tune", path, "-o", tmp_path / "tuned.yaml", status=1).out
    assert "Nothing passes" in printed
    assert "The nearest, rule.rate = 0.5, misses above_limit" in printed
    assert not (tmp_path / "tuned.yaml").exists()
    (tmp_path / "tuned.yaml").write_text("earlier")
    assert "from an earlier tuning" in command("tune", path, "-o", tmp_path / "tuned.yaml", "--force", status=1).err


def test_settings_that_the_history_cannot_serve_are_left_out():
    values = next(iter(mse.load(study()).model_infos.values())).surveys["acoustic"]
    answer = tuned({"procedures": {"rate": {"estimator.mean_of": [values - 1, values + 3]}}}, replicates=10)
    assert answer.tried == 2


def test_a_whole_number_that_is_not_set_yet_moves_in_steps_of_one():
    metrics = {"yield": CATCH}
    answer = tuned({"procedures": {"rate": {"phase_in": [2, 5]}}}, replicates=10, metrics=metrics)
    assert (answer.tried, "not valid" in repr(answer)) == (4, False)


def test_a_setting_whose_advice_fails_can_be_replayed(tmp_path):
    (tmp_path / "own.py").write_text("def share(estimate, data, *, rate: float):\n    return (0.5 - rate) * estimate\n")
    own = study()["procedures"]["rate"] | {"rule": {"type": "own.py:share", "rate": 0.1}}
    path = write_study(tmp_path, procedures={"rate": own}, replicates=10)
    message = command("tune", path, *VARY, "-o", tmp_path / "out", status=1).err
    (line,) = [line for line in message.splitlines() if line.strip().startswith("mse replay")]
    cause = message[message.index("the rule gave a TAC of -") :].splitlines()[0]
    assert cause in command(*shlex.split(line)[1:], status=1).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "does not say what to tune"),
        ("--vary rule.rate=0:1 --maximise yield", "needs --procedure"),
        ("--procedure rate --maximise yield", "add --vary"),
        ("--procedure rate --vary rule.rate=0:1", "needs one of maximise, minimise"),
        ("--procedure rat --vary rule.rate=0:1 --maximise yield", "Did you mean rate?"),
        ("--procedure rate --vary rule.rate=0:1 --maximise yeild", "Did you mean yield?"),
        ("--procedure rate --vary rule.rte=0:1 --maximise yield", "rule.rte is not a key here"),
        ("--procedure rate --vary rule.rate=1:0 --maximise yield", "lowest value first"),
        ("--procedure rate --vary rule.rate=0,1 --maximise yield", "KEY=LOW:HIGH"),
        ("--procedure rate --vary rule.rate=2:3 --maximise yield", "at most 1"),
        ("--procedure rate --vary rule.rate=0:40 --maximise yield", "write 40%"),
        ("--procedure rate --vary rule.rate=0:1 --vary rule.rate=0:0.1 --maximise yield", "twice for rule.rate"),
        ("--procedure rate --vary rule=0:1 --maximise yield", "is not a number"),
        ("--procedure rate --vary rule.rate[2]=0:1 --maximise yield", "has no item [2]"),
    ],
)
def test_slips(tmp_path, words, message):
    assert message in command("tune", write_study(tmp_path), *words.split(), "-o", tmp_path / "out", status=2).err


def test_the_examples_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short = {"replicates": 20, "projection_years": 4, "metrics": study()["metrics"] | {"yield": CATCH}}
    path = write_study(tmp_path, **short, **yaml.safe_load(examples("tuning.md", "yaml")[0]))
    command("tune", path)
    assert sorted(file.name for file in (tmp_path / "runs/small-tuned").iterdir()) == ["hockey.yaml", "rate.yaml"]
    command(*examples("tuning.md", "sh")[0].split()[1:])
    by_command = (tmp_path / "rate_tuned.yaml").read_text()
    exec(examples("tuning.md", "python")[0], {})
    assert (tmp_path / "rate_tuned.yaml").read_text() == by_command


@pytest.mark.usefixtures("own_folder")
@pytest.mark.parametrize(("file", "edit"), [("own.py", "X = 1\n"), ("own.py", "def ("), ("scale.py", "K = 2\n")])
def test_a_plug_in_edited_during_tuning_is_refused(file, edit, monkeypatch):
    texts = {
        "own.py": "import scale\ndef share(estimate, data, *, rate: float):\n    return scale.K * rate * estimate\n",
        "scale.py": "K = 1\n",
    }
    for name, text in texts.items():
        write(name, text)
    settings = Candidates.settings

    def editing(self, point):
        write(file, texts[file] + edit)
        return settings(self, point)

    monkeypatch.setattr(Candidates, "settings", editing)
    own = study()["procedures"]["rate"] | {"rule": {"type": "own.py:share", "rate": 0.1}}
    with pytest.raises(mse.RunError, match=r"own\.py:share has changed"):
        tuned(procedures={"rate": own})


@pytest.mark.parametrize("lowest", [0, 0.1])
def test_a_wider_range_is_suggested_only_where_there_is_room_for_one(lowest):
    out_of_reach = {"type": "mean", "of": "ssb", "relative_to": "B0", "at_least": 5}
    plan = {"procedures": {"rate": {"rule.rate": {"lowest": lowest, "highest": 0.3, "step": 0.1}}}}
    answer = tuned(plan, metrics={"yield": CATCH, "large": out_of_reach}, replicates=4)
    assert (answer.passed, answer.settings) == (False, {"rule.rate": lowest})
    assert ("a wider range may do better" in repr(answer)) == (lowest > 0)
    assert "can be met with no fishing" in repr(answer)
