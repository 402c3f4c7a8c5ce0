"""A plug-in that mixes replicates is refused before anything is stored, and a sound one is not."""

from pathlib import Path

import numpy as np
import pytest
from support.own_code import STOCK, mock_sbatch, study_of, write
from support.runs import command

import mse

MIXED = "beside it|other replicates"


def rule(body):
    write("mine.py", f"import numpy as np\ndef rule(estimate, data, *, rate: float = 0.1):\n    {body}\n")
    return "mine.py:rule"


@pytest.mark.parametrize(
    "body",
    [
        "return rate * estimate.mean() + 0 * estimate",
        "return np.full(len(estimate), rate * estimate[0])",
        "return rate * np.sort(estimate)",
        "return rate * estimate / estimate.max() if data.year == 2025 else rate * estimate",
        "return rate * estimate - estimate.std() / 100 if len(data.ages) == 7 else rate * estimate",
    ],
)
def test_a_rule_that_mixes_is_refused(own_folder, body):
    older = STOCK | {"ages": {"first": 0, "last": 6}, "weight": 0.2, "maturity": [0, 0, 0.3, 0.8, 1, 1, 1]}
    models = {"m": STOCK, "older": older | {"fleets": {"main": {"selectivity": 1}}}}
    with pytest.raises(mse.InputError, match=MIXED):
        mse.run(study_of(rule(body), operating_models=models))


@pytest.mark.parametrize("kind", ["survey", "implementation", "metric"])
def test_other_plugins_that_mix_are_refused_in_any_shard(own_folder, kind):
    write(
        "parts.py",
        "def survey(stock, random):\n    return stock.ssb / stock.ssb.mean()\n"
        "def implementation(tac, stock, random):\n    return tac * stock.ssb / stock.ssb.max()\n"
        "def metric(trajectories):\n    return trajectories.ssb.min('year') / trajectories.ssb.mean()\n",
    )
    part = {"type": f"parts.py:{kind}"}
    model = {"survey": {"surveys": {"s": part}}, "implementation": {"implementation": part}}.get(kind, {})
    keys = {"operating_models": {"m": STOCK | model}, "metrics": {"x": part} if kind == "metric" else {}}
    said = command("run", study_of({"type": "fixed_tac", "tac": 30}, **keys), "-o", "out", "--shard", "2/2", status=2)
    assert "replicate" in said.err and not list(Path("out").rglob("*"))


def test_submitting_and_tuning_refuse_too(own_folder, monkeypatch):
    mock_sbatch(own_folder, monkeypatch)
    tuning = {"maximise": "catch", "procedures": {"p": {"rule.rate": [0, 0.2]}}}
    metrics = {"catch": {"type": "mean", "of": "catch"}}
    study = study_of(rule("return rate * estimate.mean() + 0 * estimate"), metrics=metrics, tuning=tuning)
    assert "beside it" in command("submit", study, "-o", "out", "--shards", 2, status=2).err
    with pytest.raises(mse.InputError, match=MIXED):
        mse.tune(study)


@pytest.mark.parametrize(
    "body",
    [
        "return rate * estimate * np.exp(data.random.normal('x'))",
        "return rate * estimate * np.random.default_rng().uniform(size=len(estimate))",
        "return rate * estimate * np.random.default_rng(data.year).uniform(size=len(estimate))",
        "data.state['sum'] = data.state.get('sum', 0) + estimate; return data.state['sum'] / 50",
        "assert (data.random.uniform('x') < 0.8).all(); return rate * estimate",
        "return data.latest('s', 3) @ np.array([0.02, 0.03, 0.05])",
    ],
)
@pytest.mark.parametrize("replicates", [2, 20])
def test_a_rule_that_does_not_mix_runs(own_folder, body, replicates):
    assert mse.run(study_of(rule(body), on_failure="close"), replicates=replicates).replicates == replicates


def test_the_trial_takes_no_draws_from_a_seeded_generator(own_folder):
    text = "import numpy as np\nG = np.random.default_rng(5)\n"
    text += "def rule(estimate, data):\n    return G.uniform(size=len(estimate))\n"
    write("mine.py", text)
    tac = mse.run(study_of("mine.py:rule"), threads=1).trajectories.tac.values.squeeze()
    np.testing.assert_allclose(tac, np.random.default_rng(5).uniform(size=(5, 20)), rtol=1e-6)
