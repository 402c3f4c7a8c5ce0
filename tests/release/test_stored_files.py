"""What users stored with a release can still be opened, reported on, merged and run."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from release import outputs
from release.interface import printed
from release.pins import assert_kept, pinned, releases_with

import mse
from mse.io.rdata.binary import read_r_binary


def assert_holds_the_study(folder, release):
    results = mse.open_results(folder)
    identity = np.array(results.trajectories.attrs["identity"])
    assert_kept(outputs.of_results(results) | {"identity": identity}, pinned(release, "study"))


def test_results_open_whole(release, project):
    assert_holds_the_study("results", release)
    results = mse.open_results("results")
    assert results.study["procedures"]["hockey"]["rule"]["rate"] == 0.1
    np.testing.assert_allclose(results.assumptions.natural_mortality_at_age, 0.5)
    assert results.warnings() == []


@pytest.mark.parametrize(("release", "name"), releases_with("structured") + releases_with("forecasts"))
def test_results_of_structured_models_and_forecasts_open_whole(release, name, project):
    results = mse.open_results(name)
    identity = np.array(results.trajectories.attrs["identity"])
    assert_kept(outputs.of_results(results) | {"identity": identity}, pinned(release, name))


@pytest.mark.parametrize(("release", "name"), releases_with("imported/*"))
def test_an_imported_model_runs(release, name, project):
    assert_kept(outputs.of_shipped_study(f"imported/{name}/study.yaml"), pinned(release, f"imported/{name}"))


def numbers_in(item, path=""):
    """Every array of numbers in an R object, by its path."""
    if isinstance(item.value, np.ndarray):
        yield path, item.value
    children = enumerate(item.value) if isinstance(item.value, list) else ()
    for name, child in (*children, *item.attributes.items()):
        yield from numbers_in(child, f"{path}/{name}")


@pytest.mark.parametrize(("release", "name"), releases_with("forecasts"))
def test_exports_hold_the_same_columns_and_numbers(release, name, project):
    for path in mse.export_csv("results", "exported"):
        then = pd.read_csv(Path("results", path.name))
        pd.testing.assert_frame_equal(pd.read_csv(path)[then.columns], then)
    now, then = (
        dict(numbers_in(read_r_binary(path)[0].held))
        for path in (mse.export_slick("results", "new.slick"), Path("results/herring.slick"))
    )
    assert_kept(now, then)


def test_results_give_new_metrics(project):
    new = mse.evaluate("results", {"again": {"type": "mean", "of": "catch"}})
    stored = xr.load_dataset("results/metrics.nc")
    np.testing.assert_allclose(new["value"].sel(metric="again"), stored["value"].sel(metric="yield"), rtol=1e-6)


@pytest.mark.parametrize("folder", ["results", "stock", "diagnostics"])
def test_stored_files_give_a_report(project, folder):
    printed("report", folder)
    assert "<svg" in Path(folder, "report.html").read_text(encoding="utf-8")
    assert mse.figures(folder)


def test_unmerged_shards_merge(release, project):
    assert json.loads(printed("status", "unmerged", "--json"))["state"] == "ready"
    printed("merge", "unmerged")
    assert_holds_the_study("unmerged", release)


def test_a_later_version_adds_nothing_to_a_half_finished_run_or_to_results(project, capsys):
    status = json.loads(printed("status", "half_finished", "--json"))
    assert (status["done"], status["missing"], status["rejected"]) == ([1], [2], [])
    printed("run", "study.yaml", "--threads", 1, "-o", "half_finished", "--shard", "2/2", status=2)
    assert json.loads(printed("status", "half_finished", "--json"))["done"] == [1]
    printed("run", "study.yaml", "--threads", 1, "-o", "results", "--replicates", 8, status=2)
    assert capsys.readouterr().err.count("does not add to") == 2
    assert mse.open_results("results").replicates == 4


def test_a_submitted_study_runs_without_the_files_that_it_was_frozen_from(release, project):
    (frozen,) = project.glob("submission/submitted/*/study.yaml")
    for original in (project / "parts.py", *project.glob("stock/*")):
        original.unlink()
    folder = "another_folder"
    for shard in ("1/2", "2/2"):
        printed("run", frozen, "--threads", 1, "-o", folder, "--shard", shard)
    printed("merge", folder)
    assert_holds_the_study(folder, release)


def test_the_model_of_a_fit_runs(release, project):
    assert_kept(outputs.of_study("study.yaml"), pinned(release, "study"))


def test_a_tuned_procedure_runs_and_advises(release, project):
    assert_kept(outputs.of_tuned_procedure(project), pinned(release, "tuned"))
    assert_kept(outputs.of_advice(project), pinned(release, "advice"))
    advice = mse.advise("tuned.yaml", "herring.csv")
    documented = ["tac_by_fleet", "index", "steps", "checks", "exceptional", "warnings"]
    assert [name for name in documented if not hasattr(advice, name)] == []
