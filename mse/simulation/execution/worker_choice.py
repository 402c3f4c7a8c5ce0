"""Choosing the fastest kind of worker for a command that runs one study."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from itertools import takewhile
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, ClassVar

from mse.errors import InputError, RunError
from mse.numerics.cores import available_cores
from mse.results.files.block_files import NamedArrays
from mse.results.header import bytes_per_replicate
from mse.results.layout import Block
from mse.simulation.execution.blocks import Shard
from mse.simulation.execution.direct_writing import block_unit
from mse.simulation.execution.job import SHORT_RUN, Job, all_assumptions, joined_assumptions, simulated_years
from mse.simulation.execution.plugin_check import plugins_of
from mse.simulation.execution.run import blocks_to_save
from mse.simulation.execution.run_folder import RunFolder
from mse.simulation.execution.workers import (
    Item,
    Places,
    Processes,
    Result,
    Saved,
    Task,
    Workers,
    open_workers,
    process_pool,
    result_of,
)
from mse.simulation.loop.assumptions import assumptions
from mse.simulation.study.study import Study

_WORTH_SPAWNING = 1e8
"""The simulated years from which a new Python on each core repays its start."""
_HEAD_START_BYTES = 192 * 2**20


class _Forks(Processes):
    """Copies of this process, which already hold one study and the compiled code that it needs."""

    job: ClassVar[Job]
    inboxes: ClassVar[list[Connection]]
    """From these the workers with a head start learn where to save it."""

    def __init__(self, pool: Executor, outboxes: list[Connection], head_start: list[Block]) -> None:
        """Fork, and begin on the models' assumptions and then on the first blocks.

        One core is left for the caller, who meanwhile checks the study and prepares the folder.
        """
        helpers, models = len(outboxes), range(self.job.header.models)
        super().__init__(pool, helpers + 1, f"{helpers + 1} processes")
        self._assumed = [pool.submit(_Forks.assume, models[first::helpers]) for first in range(helpers)]
        self._head_starts = [
            (outbox, blocks, pool.submit(_Forks.start_ahead, first, blocks))
            for first, outbox in enumerate(outboxes)
            if (blocks := head_start[first::helpers])
        ]
        for inbox in self.inboxes:  # Otherwise a message to a worker that has died could wait for ever.
            inbox.close()

    def save_head_start(self, folder: RunFolder | None, places: Places) -> tuple[set[Block], list[Future[Saved]]]:
        head_starts, self._head_starts = self._head_starts, []
        for outbox, blocks, _ in head_starts:
            with suppress(OSError):  # The worker's future says what went wrong.
                outbox.send((folder, {block: places[block] for block in blocks if block in places}))
        begun = {block for _, blocks, _ in head_starts for block in blocks}
        return begun, [future for *_, future in head_starts]

    def assumptions(self, study: Study) -> NamedArrays:
        try:
            by_model = {om: arrays for future in self._assumed for om, arrays in result_of(future).items()}
        except InputError:
            return all_assumptions(study)  # This reports the errors of all models together.
        return joined_assumptions([by_model[om] for om in sorted(by_model)])

    def _submitter(self, executor: Executor, job: Job) -> Callable[..., Future[Any]]:
        assert job.study is self.job.study
        return lambda task, item: executor.submit(_Forks.compute, task, item)

    @staticmethod
    def assume(models: range) -> dict[int, NamedArrays]:
        return {om: assumptions(_Forks.job.study, om) for om in models}

    @staticmethod
    def start_ahead(number: int, blocks: list[Block]) -> Saved:
        """Compute blocks until the caller says which of them it wants, and where. Then finish and save those."""
        job, inbox, ready = _Forks.job, _Forks.inboxes[number], {}
        with suppress(Exception):  # The block is computed again if it is wanted, and then reports its fault.
            for block in takewhile(lambda _: not inbox.poll(), blocks):
                ready[block] = job.compute(block)
        folder, places = inbox.recv()
        return {
            block: folder.write_block(ready.pop(block, None) or job.compute(block), job.header, placement)
            for block, placement in places.items()
        }

    @staticmethod
    def compute(task: Task[Item, Result], item: Item) -> Result:
        return task(_Forks.job, item)


@contextmanager
def workers_for(study: Study, shard: Shard | None = None) -> Iterator[Workers]:
    """Start the workers for one shard of a study. Call this before any file is locked, as a fork would copy the lock.

    Only one thread at a time can run Python, so processes scale better. A study with a plug-in keeps to threads: the
    plug-in may have started threads of its own, or hold a random generator, whose draws each fork would repeat.
    """
    count, years = available_cores(), simulated_years(study) / (shard.count if shard else 1)
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    if plugins_of(study):
        opening = open_workers(threads=count)
    elif count == 1 or years < SHORT_RUN:
        opening = open_workers(threads=1)
    elif can_fork:
        opening = _forked(_compiled_job(study), count, is_whole=shard is None)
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
def _forked(job: Job, count: int, is_whole: bool) -> Iterator[Workers]:
    inboxes, outboxes = zip(*(Pipe(duplex=False) for _ in range(count - 1)), strict=True)
    _Forks.job, _Forks.inboxes = job, list(inboxes)
    with process_pool(count, "fork") as pool:
        forks = _Forks(pool, list(outboxes), _head_start(job, count) if is_whole and not job.study.slow else [])
        yield forks
        forks.save_head_start(None, {})  # The folder may have held the results already.


def _head_start(job: Job, workers: int) -> list[Block]:
    """Return the first blocks of a new run: as many as can wait in memory, and at most a quarter of all."""
    header = job.header
    work = Shard().blocks(header.models, header.replicates)
    blocks = blocks_to_save(job, work, workers, block_unit(header, job.largest_block))
    fitting = _HEAD_START_BYTES // (len(blocks[0]) * bytes_per_replicate(header.layout))
    return blocks[: min(fitting, len(blocks) // 4)]
