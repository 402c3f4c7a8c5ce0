"""A seeded study gives the numbers that it gave in each release."""

import tarfile

import pytest
import xarray as xr
from release import outputs
from release.pins import FITTED, ROUNDING, assert_kept, pinned, releases_with

import mse


@pytest.mark.parametrize("pattern", ["configs/*", "structured", "forecasts", "imported/*", "best_fit/*"])
def test_there_are_pins(pattern):
    assert releases_with(pattern)


def test_every_random_stream_keeps_its_name_and_its_first_draws(release, project):
    assert_kept(outputs.of_streams(project), pinned(release, "streams"), 1e-12)


def test_every_random_process_has_the_same_effect(release, project):
    assert_kept(outputs.of_study(project / "random_processes.yaml"), pinned(release, "random_processes"))


@pytest.mark.parametrize(("release", "name"), releases_with("structured") + releases_with("forecasts"))
def test_structured_models_and_forecasts_keep_their_numbers(release, name, project):
    assert_kept(outputs.of_study(f"{name}.yaml"), pinned(release, name))


@pytest.mark.parametrize(("release", "name"), releases_with("best_fit/*"))
def test_an_assessment_is_imported_with_the_same_history(release, name, project):
    assert_kept(outputs.of_best_fit(outputs.ASSESSMENTS[name].name), pinned(release, f"best_fit/{name}"))


@pytest.mark.parametrize(("release", "name"), releases_with("structured"))
def test_a_seasonal_fit_gives_the_same_estimates_and_draws_the_same_replicates(release, name, project):
    now, then = mse.fit("seasonal/fit.yaml", replicates=3, set={"peels": 1}), xr.load_dataset("seasonal/stock/fit.nc")
    assert outputs.arrays(then).keys() <= outputs.arrays(now).keys()
    assert_kept(outputs.arrays(now), outputs.arrays(then[["ssb", "ssb_standard_error", "replicate_ssb"]]), FITTED)


@pytest.mark.parametrize(("folder", "name"), releases_with("configs/*"))
def test_a_shipped_study_keeps_its_identity_trajectories_and_metrics(tmp_path, folder, name):
    # Users keep the release's copies of the examples, so today's examples may change.
    with tarfile.open(folder / "examples.tar.xz") as examples:
        examples.extractall(tmp_path, filter="data")
    path = tmp_path / "configs" / f"{name}.yaml"
    tolerance = FITTED if "catch_at_age" in path.read_text(encoding="utf-8") else ROUNDING
    assert_kept(outputs.of_shipped_study(path), pinned(folder, f"configs/{name}"), tolerance)


def test_plugins_are_given_the_same_things(release, project):
    assert_kept(outputs.of_plugin_arguments(project), pinned(release, "plugin_arguments"))


def test_a_fit_gives_the_same_estimates_and_draws_the_same_replicates(project):
    names = ["ssb", "ssb_standard_error", "recruits", "f", "b0", "steepness", "replicate_ssb"]
    now, then = mse.fit("fit.yaml", replicates=4), xr.load_dataset("stock/fit.nc")
    assert outputs.arrays(then).keys() <= outputs.arrays(now).keys()
    assert_kept(outputs.arrays(now), outputs.arrays(then[names]), FITTED)


def test_a_stored_fit_gives_the_same_diagnostics(project):
    assert_kept(outputs.arrays(mse.diagnose("stock")), outputs.arrays(xr.load_dataset("diagnostics/diagnostics.nc")))


def test_tuning_gives_the_same_procedure(release, project):
    answer = mse.tune("study.yaml", {"maximise": "yield", "procedures": {"hockey": {"rule.rate": [0, 0.6]}}}, threads=1)
    hockey = answer["hockey"]
    assert hockey.passed
    assert hockey.confirmed == bool(hockey.confirmation.metrics.passed.sel(metric="depletion").all())
    assert list(hockey.settings) == ["rule.rate"]
    assert hockey.results.metrics.value.size == 2
    (project / "tuned.yaml").unlink()
    hockey.write("tuned.yaml")
    assert_kept(outputs.of_tuned_procedure(project), pinned(release, "tuned"))
