"""Damaged and edited result files are refused by name."""

import shutil
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support.runs import assert_same_results, command, write_study

import mse
from mse.results import reader

VERSION_1 = Path(__file__).parents[1] / "release" / "format_version_1"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = write_study(tmp_path_factory.mktemp("damage"))
    path.write_text(path.read_text().replace("replicates: 600", "replicates: 1100"))  # Two chunks wide.
    command("run", path, "-o", path.parent / "whole", "--threads", 1)
    return path


@pytest.fixture
def out(study, tmp_path):
    return shutil.copytree(study.parent / "whole", tmp_path / "out")


def save_again(path, edit):
    edit(xr.load_dataset(path)).to_netcdf(path)


def assert_refused(study, out, name):
    for words in (["status"], ["metrics"], ["merge"], ["report"], ["run", study, "--replicates", 1200, "-o"]):
        assert name in command(*words, out, status=2).err


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("name", ["trajectories.nc", "summaries.nc"])
@pytest.mark.parametrize(
    "edit",
    [
        lambda d: d.isel(mp=slice(None, None, -1)),
        lambda d: d.isel(replicate=slice(2)),
        lambda d: d.isel(mp=0),
        lambda d: d.transpose("replicate", ...),
    ],
)
def test_other_axes_are_refused(out, tmp_path, name, edit, old):
    folder = shutil.copytree(VERSION_1, tmp_path / "old") if old else out
    save_again(folder / name, edit)
    assert name in command("metrics", folder, status=2).err


def test_an_exact_copy_opens(study, out):
    save_again(out / "trajectories.nc", lambda d: d)
    command("metrics", out)
    assert_same_results(out, study.parent / "whole")


def test_zeros_among_the_values_are_refused(study, out):
    path = out / "trajectories.nc"
    data = path.read_bytes()
    at = data.index(xr.load_dataset(path).ssb.values[0, 0, 2, :4].tobytes())
    path.write_bytes(data[:at] + bytes(4096) + data[at + 4096 :])
    assert_refused(study, out, "trajectories.nc")


def test_flipped_and_lost_bytes_are_refused(out):
    path = out / "summaries.nc"
    data = path.read_bytes()
    flipped = [data[:i] + bytes([data[i] ^ 4]) + data[i + 1 :] for i in np.linspace(0, len(data) - 1, 12, dtype=int)]
    for damaged in [*flipped, *(data[:length] for length in (0, 9000, -500, -1))]:
        path.write_bytes(damaged)
        with pytest.raises(mse.InputError, match=r"summaries\.nc"):
            mse.open_results(out)


def test_large_results_are_checked_as_they_are_read(study, out, monkeypatch):
    monkeypatch.setattr(reader, "_VERIFIED_BYTES", 0)
    with netCDF4.Dataset(out / "trajectories.nc", "a") as file:
        file["ssb"][1, 0, 0, 1099] *= 2
    assert_refused(study, out, "trajectories.nc")
    plain = xr.load_dataset(out / "trajectories.nc")
    with mse.open_results(out).trajectories as lazy:
        for where in ({"replicate": [900, 3, 3, 549, 550]}, {"replicate": slice(None, None, -7), "year": -1}):
            xr.testing.assert_identical(lazy.ssb[0].isel(where).load(), plain.ssb[0].isel(where))
        with pytest.raises(mse.InputError, match=r"trajectories\.nc.*ssb"):
            lazy.ssb.mean()


def test_a_changed_attribute_is_refused(study, out):
    with netCDF4.Dataset(out / "trajectories.nc", "a") as file:
        file.header = file.header.replace("0.75", "0.25")
    assert_refused(study, out, "trajectories.nc")


@pytest.mark.parametrize("repair", ["metrics", "merge", "run"])
def test_damaged_metrics_are_written_again(study, out, repair):
    (out / "metrics.nc").write_bytes((out / "metrics.nc").read_bytes()[:9000])
    assert "`mse metrics` writes it again" in command("status", out).out
    assert "`mse metrics` writes it again" in command("report", out, status=2).err
    command(repair, *([study, "-o"] if repair == "run" else []), out)
    assert_same_results(out, study.parent / "whole")


@pytest.mark.parametrize("pattern", ["plan.zip", "*.npz"])
def test_an_archive_that_has_lost_a_member_is_refused(study, tmp_path, pattern):
    command("run", study, "-o", tmp_path, "--shard", "1/1", "--replicates", 4, "--threads", 1)
    path = next((tmp_path / "shards").glob(pattern))
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()[:-1]}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    assert path.name in command("merge", tmp_path, status=2).err


def test_old_results_of_a_cycling_model_draw_a_warning(study, tmp_path):
    mse.run(study, replicates=4, threads=1, set={"operating_models.stock.reuse": "cycle"}, output=tmp_path)
    assert "too small" not in command("metrics", tmp_path).err
    for path in tmp_path.glob("*.nc"):
        with netCDF4.Dataset(path, "a") as file:
            file.delncattr("checksums")
            start = file.header.index(', "reused_rows"')
            file.header = file.header[:start] + file.header[file.header.index("}", start) + 1 :]
    assert "may be too small" in command("metrics", tmp_path).err
