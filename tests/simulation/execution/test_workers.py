"""Threads, processes and a Dask cluster all give what one thread gives."""

import gc
import os
import signal
import socket
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from support.runs import assert_same_results, assert_same_values, command, held, require

import mse
from mse.simulation.execution import workers as workers_module
from mse.simulation.loop.memory import WORKING_BYTES


@pytest.mark.parametrize("workers", [{"threads": 1}, {"threads": 3}, {"processes": 2}])
def test_results_in_memory_are_those_on_disk(study, whole, workers):
    results, expected = mse.run(study, **workers), mse.open_results(whole)
    assert_same_values(results.trajectories, expected.trajectories)
    assert_same_values(results.metrics, expected.metrics)
    assert_same_values(results.assumptions, expected.assumptions)
    callers = {int(line.split()[0]) for line in (study.parent / "calls").read_text().splitlines()}
    assert (os.getpid() in callers) == ("threads" in workers)


def test_a_loaded_study_takes_the_same_changes_as_its_file(study):
    for changes in ({"replicates": 5, "seed": 3}, {"replicates": 5, "set": {"procedures.fixed.rule.tac": 3}}):
        assert_same_values(mse.run(mse.load(study), **changes).trajectories, mse.run(study, **changes).trajectories)


@pytest.mark.parametrize("workers", [{"threads": 0}, {"threads": 1.5}, {"threads": 1, "processes": 1}, {"dask": 3}])
def test_workers_that_make_no_sense_are_refused(study, workers):
    with pytest.raises(mse.InputError, match=next(iter(workers))):
        mse.run(study, **workers)


def test_memory_does_not_grow_with_the_stored_trajectories(study, tmp_path, whole, monkeypatch):
    def peak(replicates):
        loaded = mse.load(study, replicates=replicates).replace(metrics={})
        tracemalloc.start()
        try:
            mse.run(loaded, output=tmp_path / str(replicates), threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr("mse.simulation.execution.job._FASTEST_BLOCK", 1024)
    growth = peak(1024 * 12) - peak(1024 * 4)
    sizes = [(tmp_path / f"{1024 * blocks}/trajectories.nc").stat().st_size for blocks in (4, 12)]
    assert growth < 0.2 * (sizes[1] - sizes[0])


def test_working_memory_is_freed_without_the_garbage_collector(study, out, whole):
    loaded = mse.load(study).replace(metrics={})
    gc.disable()
    tracemalloc.start()
    try:
        mse.run(loaded, output=out, threads=1)
        assert tracemalloc.get_traced_memory()[0] < WORKING_BYTES
    finally:
        tracemalloc.stop()
        gc.enable()


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    def pool(count):
        if count > 61:  # As ProcessPoolExecutor is documented to do on Windows.
            raise ValueError("max_workers must be <= 61")
        return ThreadPoolExecutor(count)

    monkeypatch.setattr(workers_module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(workers_module, "process_pool", pool)
    with workers_module.open_workers(processes=64) as workers:
        assert (workers.count, workers.words) == (61, "61 processes, the most that Windows allows")


@pytest.mark.skipif(sys.platform == "win32", reason="uses signals")
def test_a_dask_cluster_with_a_worker_killed_part_way(study, out, whole):
    try:
        import distributed
    except ImportError:
        require(False, "needs dask.distributed")
    loaded = mse.load(study)
    (study.parent / "own.py").unlink()  # The workers must get it from the client.
    (study.parent / "hold").touch()

    def kill_a_busy_worker():
        try:
            victim = held(study)[0]
            assert victim in workers
            os.kill(victim, signal.SIGKILL)
        finally:
            (study.parent / "hold").unlink()

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as killer,
    ):
        workers = client.run(os.getpid).values()
        killed = killer.submit(kill_a_busy_worker)
        mse.run(loaded, output=out, dask=cluster.scheduler_address)
        killed.result()
        assert_same_values(mse.run(loaded, dask=client).metrics, mse.open_results(whole).metrics)
    assert_same_results(out, whole)


def test_a_dask_scheduler_that_does_not_answer(study, out, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mse.simulation.execution.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "No Dask scheduler answers" in command("run", study, "-o", out, "--dask", address, status=1).err
