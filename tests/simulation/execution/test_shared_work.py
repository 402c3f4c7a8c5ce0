"""Work that is done once for many replicates or runs, or begun early, changes no bit of the results."""

import subprocess
import sys

import pytest
import xarray as xr
from support.documents import ROOT

import mse
from mse.numerics.cores import available_cores
from mse.numerics.nested import without_repeats
from mse.simulation.execution.run import run_in_memory
from mse.simulation.execution.workers import open_workers
from mse.simulation.loop.model_instance import KeptModels

HERRING = {"extends": str(ROOT / "operating_models/bc_herring/SOG/operating_model.yaml")}
STUDY = {
    "replicates": 230,
    "projection_years": 3,
    "operating_models": {"herring": HERRING},
    "procedures": {"fixed": {"rule": {"type": "fixed_tac", "tac": 10}}},
    "metrics": {"depletion": {"type": "mean", "of": "ssb", "relative_to": "unfished_ssb"}},
}


def test_a_history_whose_rows_repeat_is_the_one_that_each_replicate_would_run(monkeypatch):
    kept = []

    def spying(value, width):
        distinct, columns = without_repeats(value, width)
        kept.append(None if columns is None else columns.max() + 1)
        return distinct, columns

    monkeypatch.setattr("mse.operating_model.history.reconstruction.without_repeats", spying)
    once = mse.run(STUDY, threads=1)
    assert 100 in kept
    monkeypatch.setattr(
        "mse.operating_model.history.reconstruction.without_repeats", lambda value, width: (value, None)
    )
    xr.testing.assert_identical(once.trajectories, mse.run(STUDY, threads=1).trajectories)


def test_kept_models_give_the_results_of_new_ones():
    study = mse.load(STUDY)
    kept, others = KeptModels(study), {"more": {"rule": {"type": "fixed_tac", "tac": 30}}}
    with open_workers(threads=1) as workers:
        for changed in (study, study.replace(procedures=others), study.replace(seed=2)):
            again, new = run_in_memory(changed, workers, kept=kept), run_in_memory(changed, workers)
            xr.testing.assert_identical(again.trajectories, new.trajectories)


@pytest.mark.skipif(sys.platform != "linux" or available_cores() < 2, reason="needs forks")
def test_forks_that_start_while_the_study_is_checked_give_the_bits_of_one_thread(tmp_path):
    """Running again finds the results there, and a changed study is refused. Neither wants the head start."""
    study = ROOT / "configs/cleary2010.yaml"
    run = [sys.executable, "-m", "mse", "run", study, "--replicates", "4500", "-o", tmp_path / "forks"]
    outcomes = [
        subprocess.run([*run, *more], capture_output=True, text=True, timeout=100) for more in ([], [], ["--seed", "2"])
    ]
    assert [outcome.returncode for outcome in outcomes] == [0, 0, 2]
    assert "processes" in outcomes[0].stderr and "already holds" in outcomes[1].stderr
    alone, forks = mse.run(study, replicates=4500, threads=1), mse.open_results(tmp_path / "forks")
    xr.testing.assert_equal(alone.trajectories, forks.trajectories)
    xr.testing.assert_equal(alone.metrics, forks.metrics)
