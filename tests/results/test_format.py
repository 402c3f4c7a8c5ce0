"""The result files, as other programs and later versions see them."""

import csv
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support.runs import FILES, assert_same_values, command, require, require_programs, write_study

import mse

VERSION_1 = Path(__file__).parents[1] / "release" / "format_version_1"
NAMES = ["=1+1", "règle, «2»", "no", "2020"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """With awkward names, numbers at age, and a factor that has the name of an axis."""
    path = write_study(tmp_path_factory.mktemp("format"))
    extra = "".join(f'  "{name}": {{rule: {{type: fixed_tac, tac: 1}}}}\n' for name in NAMES)
    text = (
        path.read_text().replace("procedures:\n", f"procedures:\n{extra}").replace("replicates: 600", "replicates: 30")
    )
    text = text.replace("    grid:\n", "    grid:\n      year:\n        late: {natural_mortality: 0.3}\n")
    path.write_text(f"{text}storage: {{numbers_at_age: true}}\n", encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def folder(study):
    command("run", study, "-o", study.parent / "out")
    return study.parent / "out"


def test_the_files_say_where_they_came_from(study, folder):
    trajectories = xr.load_dataset(folder / "trajectories.nc")
    about = trajectories.attrs
    assert about["format_version"] == 1
    used = {hashlib.sha256((study.parent / name).read_bytes()).hexdigest() for name in ("weight.csv", "own.py")}
    assert used <= set(json.loads(about["hashes"]).values())
    assert json.loads(about["versions"])["numpy"] == np.__version__
    (study.parent / "resolved.yaml").write_text(about["study"], encoding="utf-8")
    assert_same_values(mse.run(study.parent / "resolved.yaml").trajectories, trajectories)


def test_axes_labels_and_units(folder):
    trajectories = xr.load_dataset(folder / "trajectories.nc")
    assert trajectories.ssb.dims == ("om", "mp", "year", "replicate")
    assert trajectories.ssb.dtype == np.float32 and trajectories.status.dtype == np.int8
    assert trajectories.year.values.tolist() == list(range(2021, 2027))
    assert trajectories["recruitment.steepness"].values.tolist() == ["0.6", "0.8"]
    assert trajectories.coords["om_year"].values.tolist() == ["late", "late"]
    assert trajectories.coords["set"].values.tolist() == ["reference", "reference"]
    assert (trajectories.ssb.units, trajectories.ssb.units_label) == ("kilotonne", "kt")
    weight = xr.DataArray([0.02, 0.06, 0.1, 0.14, 0.18], dims="age")
    np.testing.assert_allclose((trajectories.numbers * weight).sum("age"), trajectories.biomass, rtol=1e-6)


def test_the_csv_file_has_the_same_numbers_and_no_formula(folder):
    metrics = xr.load_dataset(folder / "metrics.nc")
    with (folder / "metrics.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["om", "mp", "metric", "value", "standard_error", "passed"]
    assert list(dict.fromkeys(row[1] for row in rows))[:4] == ["'=1+1", *NAMES[1:]]
    assert [float(row[3]) for row in rows] == metrics.value.values.ravel().tolist()
    assert [row[5] for row in rows[:4]] == ["TRUE", "", "", ""]


@pytest.mark.parametrize("name", FILES[1:])
def test_the_files_follow_the_cf_conventions(folder, tmp_path, name):
    try:
        from compliance_checker.runner import CheckSuite, ComplianceChecker
    except ImportError:
        require(False, "needs compliance-checker")
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.json"
    ComplianceChecker.run_checker(
        str(folder / name), ["cf:1.8"], 0, "normal", output_filename=str(report), output_format="json"
    )
    checks = json.loads(report.read_text())["cf:1.8"]["high_priorities"]
    assert len(checks) > 5
    assert [message for check in checks for message in check["msgs"]] == []


def test_r_reads_the_same_numbers_and_labels(folder):
    require_programs("Rscript")
    require(not subprocess.run(["Rscript", "-e", "library(ncdf4)"], capture_output=True).returncode, "needs R's ncdf4")
    script = """
        library(ncdf4)
        files <- lapply(c("trajectories.nc", "metrics.nc", "summaries.nc"), nc_open)
        for (file in files) for (name in names(file$var)) ncvar_get(file, name)
        cat(ncvar_get(files[[1]], "mp")[4], sprintf("%.17g", ncvar_get(files[[1]], "catch")[7, 3, 6, 2]),
            sprintf("%.17g", ncvar_get(files[[2]], "value")[2, 6, 1]), ncatt_get(files[[1]], 0, "format_version")$value)
    """
    said = subprocess.run(["Rscript", "-"], input=script, cwd=folder, capture_output=True, text=True)
    assert said.stderr == ""
    results = mse.open_results(folder)
    expected = [2020, results.trajectories.catch.values[1, 5, 2, 6], results.metrics.value.values[0, 5, 1], 1]
    assert list(map(float, said.stdout.split())) == list(map(float, expected))


def test_opening_and_merging_run_no_plugin(study, tmp_path):
    command("run", study, "-o", tmp_path, "--shard", "1/1")
    (study.parent / "imported").unlink()
    code = """
import sys, mse, mse.cli
assert mse.cli.main(["status", "."]) == mse.cli.main(["merge", "."]) == 0
results = mse.open_results(".")
results.trajectories.load(), results.metrics, results.assumptions, results.study, results.warnings()
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)
    assert not (study.parent / "imported").exists()


def test_results_of_format_version_1_still_open():
    results = mse.open_results(VERSION_1)
    catch = results.trajectories.catch
    np.testing.assert_allclose(catch.sel(mp="fixed"), results.study["procedures"]["fixed"]["rule"]["tac"])
    np.testing.assert_allclose(results.metrics.value.sel(metric="yield"), catch.mean(("year", "replicate")), rtol=1e-6)
    np.testing.assert_allclose(results.assumptions.natural_mortality_at_age, 0.35)
    assert "yield" in command("merge", VERSION_1).out


@pytest.mark.parametrize("name", ["trajectories.nc", "metrics.nc"])
def test_a_newer_format_is_refused(tmp_path, name):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    with netCDF4.Dataset(tmp_path / name, "a") as file:
        file.format_version = 2
    with pytest.raises(mse.InputError, match=f"{name}: has format version 2, which is newer.*Upgrade"):
        mse.open_results(tmp_path)


def test_what_is_not_a_folder_of_results_is_refused(folder, tmp_path):
    assert "does not exist" in command("status", tmp_path / "nowhere", status=2).err
    assert "is a file" in command("merge", folder / "metrics.nc", status=2).err
    assert "holds no trajectories.nc" in command("merge", tmp_path, status=2).err
    (tmp_path / "trajectories.nc").write_bytes((folder / "trajectories.nc").read_bytes()[:-500])
    assert "damaged or cut short" in command("status", tmp_path, status=2).err
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "trajectories.nc")
    assert "not written by mse" in command("status", tmp_path, status=2).err
