"""Metrics of real runs, and computing them again from what was stored."""

import runpy
import shutil

import numpy as np
import pytest
import xarray as xr
import yaml
from support.runs import assert_same_values, command
from support.scored_study import DOCS, examples, study, write_study

import mse
from mse.metrics import Scores, verdicts

OTHERS = {
    "dynamic": {"type": "probability", "of": "ssb", "above": "0.5 unfished_ssb", "over_years": "always"},
    "early": {"type": "median", "of": "catch", "fleets": "gillnet", "moving_average": 3, "years": [1, 2]},
    "green": {"type": "kobe"},
    "smoothed": {"type": "probability", "of": "index", "moving_average": 3, "above": 425, "years": [16, 25]},
    "aav_openmse": {"type": "aav_openmse"},
    "small_fish": {"type": "small_catch_share", "length": 23, "years": [1, 15]},
    "closed": {"type": "closure_length"},
    "short": {"type": "tac_shortfall"},
    "rebuilt": {"type": "years_to_rebuild", "above": "0.6 B0"},
    "old_fish": {"type": "mean", "of": "numbers", "ages": [4, 5]},
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run with the metrics of the docs, a plug-in among them."""
    folder = tmp_path_factory.mktemp("finished")
    (folder / "my_metrics.py").write_text(examples("metrics.md", "python")[0])
    metrics = study()["metrics"] | OTHERS
    for example in examples("metrics.md", "yaml"):
        metrics |= {f"docs_{label}": keys for label, keys in yaml.safe_load(example)["metrics"].items()}
    path = write_study(folder, metrics=metrics, projection_years=25, storage={"numbers_at_age": True})
    command("run", path, "-o", folder / "run")
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished / "run", tmp_path / "runs" / "cleary2010")


def test_metrics_computed_later_equal_those_of_the_run(finished):
    results = mse.open_results(finished / "run")
    assert_same_values(mse.evaluate(results, finished / "study.yaml"), results.metrics)
    in_memory = mse.run(finished / "study.yaml")
    assert_same_values(mse.evaluate(in_memory, finished / "study.yaml"), results.metrics)
    assert verdicts(Scores.from_dataset(results.metrics)) == verdicts(in_memory.scores)


def test_xarray_alone_gives_the_same(finished):
    results = mse.open_results(finished / "run")
    theirs = runpy.run_path(DOCS / "metrics_with_xarray.py")["metrics"](results.trajectories)
    ours = results.metrics
    for name, paired in (("value", "difference"), ("standard_error", "difference_standard_error")):
        for label in study()["metrics"]:
            np.testing.assert_allclose(theirs[name].sel(metric=label), ours[name].sel(metric=label), rtol=1e-10)
        expected = theirs[name].sel(metric="yield_over_first_procedure")
        np.testing.assert_allclose(ours[paired].sel(metric="yield", versus="rate"), expected, rtol=1e-9)


def test_the_command_writes_new_metrics_and_brings_back_the_old(copy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = (copy / "metrics.csv").read_bytes()
    (tmp_path / "new.yaml").write_text("metrics: {low: {type: ices_risk, below: LRP, risk: 1, grid: {risk: [1, 3]}}}")
    command("metrics", copy, "--config", "new.yaml", "-o", "elsewhere")
    assert (copy / "metrics.csv").read_bytes() == before
    assert "low_3" in command(*examples("metrics.md", "sh")[0].split()[1:]).out
    assert (copy / "metrics.csv").read_bytes() == (tmp_path / "elsewhere" / "metrics.csv").read_bytes()
    assert xr.load_dataset(copy / "metrics.nc").metric.values.tolist() == ["low_1", "low_3"]
    command("metrics", copy)
    assert (copy / "metrics.csv").read_bytes() == before


def test_it_is_said_when_new_metrics_go_or_a_report_is_left_behind(tmp_path):
    path, folder = write_study(tmp_path, replicates=10), tmp_path / "run"
    (tmp_path / "new.yaml").write_text("metrics: {change: {type: aav}}")
    command("run", path, "-o", folder)
    before = (folder / "metrics.csv").read_bytes()
    (folder / "report.html").touch()
    assert "report.html is older" in command("metrics", folder, "--config", tmp_path / "new.yaml").err
    assert "replace those of `mse metrics" in command("run", path, "-o", folder).err
    assert (folder / "metrics.csv").read_bytes() == before
    assert "replace those of `mse metrics" not in command("run", path, "-o", folder).err


def test_the_python_example(copy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(examples("metrics.md", "python")[1], names)
    stored = mse.open_results(copy).trajectories
    below = stored.ssb < 0.2 * stored.reference_point.sel(reference="B0")
    np.testing.assert_array_equal(names["new"]["value"].sel(metric="risk"), below.mean("replicate").max("year"))


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        (
            "metrics:\n  a: {type: mean, of: ssb, years: [1, 26]}\n  b: {type: probability, of: ssb, above: LPR}",
            ["new.yaml:2: years must lie within", "new.yaml:3: above names the reference point LPR"],
        ),
        ("metrcs: {a: {type: aav}}", ["Did you mean metrics?"]),
        ("a: {type: aav}", ["Metrics go under `metrics:`"]),
        ("metrics: []", ["has no metrics"]),
        ("metrics: {a: {type: small_catch_share, length: 20}}", ["needs the catch below 20"]),
    ],
)
def test_a_bad_file_changes_nothing(copy, tmp_path, text, messages):
    before = (copy / "metrics.nc").read_bytes()
    (tmp_path / "new.yaml").write_text(text)
    error = command("metrics", copy, "--config", tmp_path / "new.yaml", status=2).err
    assert all(message in error for message in messages), error
    assert (copy / "metrics.nc").read_bytes() == before


def test_a_run_that_stored_only_some_replicates_says_so(tmp_path):
    path, folder = write_study(tmp_path, storage={"replicates": 30, "variables": ["ssb", "catch"]}), tmp_path / "run"
    command("run", path, "-o", folder)
    before = (folder / "metrics.csv").read_bytes()
    for words in ([], ["--config", path]):
        assert "only 30 of its 200 replicates" in command("metrics", folder, *words).err
        assert (folder / "metrics.csv").read_bytes() == before
    with pytest.warns(UserWarning, match="only 30 of its 200"):
        assert_same_values(mse.evaluate(folder, study()["metrics"]), mse.run(path, replicates=30).metrics)
    assert_same_values(mse.open_results(folder).metrics, mse.run(study()).metrics)
    with pytest.raises(mse.InputError, match="needs tac, which these results do not hold"):
        mse.evaluate(folder, {"closed": {"type": "closure_frequency"}})
