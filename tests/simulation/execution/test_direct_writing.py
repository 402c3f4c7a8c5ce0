"""Large trajectories are written once, into a reserved file, and long runs use forks. Neither changes a bit."""

import os
import signal
import subprocess
import sys

import pytest
import xarray as xr
from support.runs import FILES, STUDY, assert_same_results, command, computed, contents, require, wait_until

import mse
from mse.numerics.cores import available_cores
from mse.results import writer
from mse.results.files.placement import ReservedFile
from mse.simulation.execution.run_folder import RunFolder


@pytest.fixture
def direct(monkeypatch):
    """Makes the small study count as large, with five chunks of 120 replicates. Lists the files that were reserved."""
    reserved = []

    def complete(file, written):
        reserved.append(file.path)
        writer.complete_trajectories(file, written)

    monkeypatch.setattr("mse.simulation.execution.direct_writing._FEWEST_BYTES", 0)
    monkeypatch.setattr("mse.results.writer._CHUNK_REPLICATES", 128)
    monkeypatch.setattr("mse.simulation.execution.direct_writing.complete_trajectories", complete)
    return reserved


def interrupted(study, out):
    """Leave the first block of each model, which has 240 replicates."""
    (study.parent / "interrupt").touch()
    command("run", study, "-o", out, "--threads", 1, status=130)
    (study.parent / "interrupt").unlink()
    computed(study)
    (reserved,) = RunFolder(out).reserved_files()
    return reserved


@pytest.mark.parametrize("changes", [{}, {"replicates": 599}, {"storage": {"replicates": 301, "numbers_at_age": True}}])
def test_the_files_equal_those_that_a_merge_writes(study, out, tmp_path, direct, changes):
    mse.run(study, set=changes, output=out, threads=2).verify()
    assert len(direct) == 1 and sorted(contents(out)) == FILES
    words = [f"--set={key}={value}" for key, value in changes.items()]
    command("run", study, "-o", tmp_path / "merged", "--shard", "1/1", *words)
    command("merge", tmp_path / "merged")
    assert len(direct) == 1
    assert_same_results(out, tmp_path / "merged")
    files = (xr.load_dataset(folder / "trajectories.nc") for folder in (out, tmp_path / "merged"))
    assert len({file.attrs["checksums"] for file in files}) == 1


def test_finished_blocks_outlast_a_kill_even_if_hdf5_cannot_open_the_file(study, out, whole, direct):
    with interrupted(study, out).open("rb+") as file:
        file.write(bytes(100))
    assert "40% was done before" in command("run", study, "-o", out).err
    assert computed(study) == 2 * (600 - 240) and sorted(contents(out)) == FILES
    assert_same_results(out, whole)


@pytest.mark.parametrize("spoil", [lambda path: path.unlink(), lambda path: path.write_bytes(bytes(10**7))])
def test_blocks_whose_reserved_file_is_lost_or_damaged_are_computed_again(study, out, whole, direct, spoil):
    spoil(interrupted(study, out))
    assert "truncated or damaged" in command("run", study, "-o", out).err
    assert computed(study) == 2 * 600 and sorted(contents(out)) == FILES
    assert_same_results(out, whole)


def test_chunks_that_hdf5_does_not_find_are_refused(study, out, direct, monkeypatch):
    def shifted(path, chunks, locate=ReservedFile.locate):
        file = locate(path, chunks)
        file.offsets["ssb"][:] = file.offsets["ssb"][::-1].copy()
        return file

    monkeypatch.setattr(ReservedFile, "locate", shifted)
    assert "did not read back" in command("run", study, "-o", out, status=1).err
    assert not (out / "trajectories.nc").exists()


def test_a_file_that_cannot_be_reserved_is_merged_from_blocks(study, out, whole, direct, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyfive", None)
    command("run", study, "-o", out)
    assert not direct and sorted(contents(out)) == FILES
    assert_same_results(out, whole)


def test_forks_that_are_killed_and_resumed_give_the_bits_of_one_thread(study, out, tmp_path):
    require(sys.platform == "linux" and available_cores() > 1, "needs Linux and two cores")
    text = STUDY.replace('"own.py:share"', "harvest_rate").replace('  worst: {type: "own.py:worst"}\n', "")
    study.write_text(text.replace("replicates: 600", "replicates: 60000\nstorage: {replicates: 2000}"))
    start = "import mse.cli, mse.simulation.execution.direct_writing as d; d._FEWEST_BYTES = 0; "
    start += "raise SystemExit(mse.cli.main())"
    words = [sys.executable, "-c", start, "run", study, "-o", out]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: RunFolder(out).block_files() or run.poll() is not None)
        os.kill(run.pid, signal.SIGKILL)
        assert "processes" in run.communicate(timeout=60)[1]  # This returns once the forks have closed the pipe too.
    subprocess.run(words, check=True, capture_output=True)
    mse.run(study, output=tmp_path / "one", threads=1)
    assert_same_results(out, tmp_path / "one")
