"""Interrupts, kills, full disks and rival processes lose nothing."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import killing
from support.runs import FILES, assert_same_results, command, computed, contents, held

import mse

posix = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, signals or resource limits")


def start(*words):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "mse", *map(str, words)], **pipes)


@posix
def test_twenty_runs_killed_at_random_and_resumed_equal_the_uninterrupted_one(study, tmp_path, whole):
    killed = subprocess.check_output([sys.executable, killing.__file__, study, tmp_path], text=True).splitlines()
    assert len(killed) == 20
    loaded = mse.load(study)
    for folder in map(Path, killed):
        mse.run(loaded, output=folder)
        assert_same_results(folder, whole)
        assert sorted(contents(folder)) == FILES


@posix
def test_after_ctrl_c_a_waiting_process_continues_from_the_finished_blocks(study, out, whole):
    (study.parent / "hold").touch()
    with start("run", study, "-o", out, "--threads", 1) as first:
        try:
            held(study)
            with start("run", study, "-o", out) as second:
                try:
                    assert any("Waiting for another run" in line for line in second.stderr)
                    computed(study)
                    first.send_signal(signal.SIGINT)
                    said = first.communicate()[1]
                finally:
                    (study.parent / "hold").unlink()
                assert "Continuing: 42% was done before" in second.communicate()[1]
        finally:
            first.kill()
    assert (first.returncode, second.returncode) == (130, 0)
    assert "Interrupted. The same command continues" in said and "Traceback" not in said
    assert computed(study) == 2 * (600 - 256)
    assert_same_results(out, whole)


@posix
@pytest.mark.parametrize(
    ("workers", "how"), [("--threads", "SIGINT"), ("--processes", "SIGINT"), ("--processes", "SIGKILL")]
)
def test_busy_workers_end_with_the_run(study, out, workers, how):
    (study.parent / "hold").touch()
    with start("run", study, "-o", out, workers, 2 if workers == "--threads" else 1) as run:
        try:
            held(study)
            run.send_signal(getattr(signal, how))
            said = run.communicate(timeout=60)[1]  # This returns once every worker has closed the pipes too.
        finally:
            (study.parent / "hold").unlink()
    assert how == "SIGKILL" or said.endswith("The same command continues from the finished blocks.\n")


def test_two_on_one_shard_do_no_harm_even_where_the_disk_has_no_locks(study, out, whole, monkeypatch):
    from concurrent.futures import ThreadPoolExecutor

    from mse.simulation.execution.blocks import Shard
    from mse.simulation.execution.run import run_shard
    from mse.simulation.execution.workers import Workers

    monkeypatch.setattr("mse.simulation.execution.locks._lock", lambda descriptor: True)
    loaded = mse.load(study)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda n: run_shard(loaded, Workers(None, 1, ""), out, Shard(n, 2)), [1, 1, 2, 2]))
    command("merge", out)
    assert_same_results(out, whole)


def test_more_replicates_compute_only_the_new_ones(study, out, whole):
    command("run", study, "-o", out, "--replicates", 130)
    assert computed(study) == 2 * 130
    command("run", study, "-o", out)
    assert computed(study) == 2 * (600 - 130)
    assert_same_results(out, whole)
    assert "already holds" in command("run", study, "-o", out).err
    assert computed(study) == 0
    command("run", study, "-o", out, "--force")
    assert computed(study) == 2 * 600


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("study.yaml", "seed: 7", "seed: 8"),
        ("study.yaml", "0.75", "0.5"),
        ("weight.csv", "0.18", "0.19"),
        ("own.py", "0.1", "0.2"),
    ],
)
def test_results_of_a_different_study_need_force(study, out, file, old, new):
    command("run", study, "-o", out, "--replicates", 20)
    before, path = contents(out), study.parent / file
    path.write_text(path.read_text().replace(old, new))
    assert "--force" in command("run", study, "-o", out, "--replicates", 20, status=2).err
    assert contents(out) == before and not (out / "shards").exists()
    command("run", study, "-o", out, "--replicates", 20, "--force")
    assert contents(out)["metrics.nc"] != before["metrics.nc"]


def test_fewer_replicates_or_unknown_files_need_force(study, out):
    command("run", study, "-o", out, "--replicates", 20)
    assert "20 replicates, more than the 10" in command("run", study, "-o", out, "--replicates", 10, status=2).err
    (out / "trajectories.nc").write_text("someone else's")
    assert "cannot be identified" in command("run", study, "-o", out, status=2).err


def test_a_forced_run_that_fails_leaves_the_earlier_results(study, out, whole):
    shutil.copytree(whole, out)
    (study.parent / "interrupt").touch()
    command("run", study, "-o", out, "--seed", 8, "--force", "--threads", 1, status=130)
    assert contents(whole).items() <= contents(out).items()


@pytest.mark.parametrize("moved", range(4))
def test_a_merge_cut_off_between_its_files_is_completed(study, out, whole, monkeypatch, moved):
    command("run", study, "-o", out, "--replicates", 20, "--seed", 8)
    moves = iter(range(5))

    def replace(source, target, real=Path.replace):
        if source.parent.name == "merged" and next(moves) == moved:
            raise KeyboardInterrupt
        return real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        command("run", study, "-o", out, "--force", status=130)
    if moved:
        with pytest.raises(mse.InputError, match="not from the same run"):
            mse.open_results(out)
    assert "mse merge" in command("status", out).out
    command("merge", out)
    assert_same_results(out, whole)


@posix
@pytest.mark.parametrize(("room", "file"), [(40_000, ".npz"), (300_000, "trajectories.nc")])
def test_a_full_disk_gives_a_clear_error_and_leaves_earlier_results_whole(study, out, whole, room, file):
    import resource

    command("run", study, "-o", out, "--replicates", 20)
    before, limits = contents(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    # Past this limit a write fails part-way, as on a full disk. Only the child has it.
    code = f"import resource as r, mse.cli; r.setrlimit(r.RLIMIT_FSIZE, {room, limits[1]}); exit(mse.cli.main())"
    failed = subprocess.run([sys.executable, "-c", code, "run", study, "-o", out], capture_output=True, text=True)
    assert failed.returncode == 1
    assert f"{file} could not be written: the disk is full" in failed.stderr and "Traceback" not in failed.stderr
    assert before.items() <= contents(out).items()
    assert not any(out.rglob("*.partial"))
    command("run", study, "-o", out)
    assert_same_results(out, whole)
