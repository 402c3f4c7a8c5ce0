"""Choosing the fastest kind of worker for a command that runs one study."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

from mse.engine.assumptions import assumptions
from mse.errors import InputError, RunError
from mse.execution.job import SHORT_RUN, Job, all_assumptions, joined_assumptions, simulated_years
from mse.execution.plugin_check import plugins_of
from mse.execution.workers import (
    Item,
    Processes,
    Result,
    Task,
    Workers,
    dead_workers_reported,
    open_workers,
    process_pool,
)
from mse.numerics.cores import available_cores
from mse.results.block_files import NamedArrays
from mse.results.layout import Block
from mse.study.study import Study

_WORTH_SPAWNING = 1e8
"""The simulated years from which a new Python on each core repays its start."""


class _Forks(Processes):
    """Copies of this process, which already hold one study and the compiled code that it needs."""

    job: ClassVar[Job]

    def __init__(self, pool: Executor, count: int) -> None:
        """Fork, and begin on the models' assumptions. One core is left for the caller, who checks the study."""
        super().__init__(pool, count, f"{count} processes")
        models = range(self.job.header.models)
        self._assumed = [pool.submit(_Forks.assume, models[first :: count - 1]) for first in range(count - 1)]

    def assumptions(self, study: Study) -> NamedArrays:
        try:
            with dead_workers_reported():
                found = {om: arrays for future in self._assumed for om, arrays in future.result().items()}
        except InputError:
            return all_assumptions(study)  # This reports the errors of all models together.
        return joined_assumptions([found[om] for om in sorted(found)])

    def _submitter(self, executor: Executor, job: Job) -> Callable[..., Future[Any]]:
        assert job.study is self.job.study
        return lambda task, item: executor.submit(_Forks.compute, task, item)

    @staticmethod
    def assume(models: range) -> dict[int, NamedArrays]:
        return {om: assumptions(_Forks.job.study, om) for om in models}

    @staticmethod
    def compute(task: Task[Item, Result], item: Item) -> Result:
        return task(_Forks.job, item)


@contextmanager
def workers_for(study: Study, shards: int = 1) -> Iterator[Workers]:
    """Start the workers for one shard of a study. Call this before any file is locked, as a fork would copy the lock.

    Only one thread at a time can run Python, so processes scale better. A study with a plug-in keeps to threads: the
    plug-in may have started threads of its own, or hold a random generator, whose draws each fork would repeat.
    """
    count, years = available_cores(), simulated_years(study) / shards
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    if plugins_of(study):
        opening = open_workers(threads=count)
    elif count == 1 or years < SHORT_RUN:
        opening = open_workers(threads=1)
    elif can_fork:
        opening = _forked(_compiled_job(study), count)
    elif years >= _WORTH_SPAWNING:
        _compiled_job(study)
        opening = open_workers(processes=count)
    else:
        opening = open_workers(threads=count)
    with opening as workers:
        yield workers


def _compiled_job(study: Study) -> Job:
    """Run two replicates, so that each process need not compile for itself."""
    job = Job(study)
    with suppress(InputError, RunError):  # The run itself reports these.
        job.compute(Block(0, 0, min(study.replicates, 2)))
    return job


@contextmanager
def _forked(job: Job, count: int) -> Iterator[Workers]:
    _Forks.job = job
    with process_pool(count, "fork") as pool:
        yield _Forks(pool, count)
