"""The workers that compute blocks: threads, processes or a Dask cluster."""

import functools
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any, TypeAlias, TypeVar

from mse.config.plugins.modules import Finder
from mse.config.plugins.sources import Source
from mse.errors import InputError, Place, RunError
from mse.numerics.cores import available_cores, keep_freed_memory
from mse.results.files.block_files import NamedArrays
from mse.results.files.placement import Placement
from mse.results.header import version
from mse.results.layout import Block
from mse.simulation.execution.job import Job, all_assumptions
from mse.simulation.execution.plugin_check import plugins_of
from mse.simulation.execution.run_folder import RunFolder
from mse.simulation.study.study import Study

MOST_WORKERS = 1024
_MOST_WINDOWS_PROCESSES = 61  # ProcessPoolExecutor refuses more there.
_CONNECT_SECONDS = 20
_FEWEST_DASK_THREADS = 16

Item = TypeVar("Item")
Result = TypeVar("Result")
Task: TypeAlias = Callable[[Job, Item], Result]
Places: TypeAlias = Mapping[Block, Placement | None]
"""The blocks to compute, each with the place of its trajectories if they are written directly."""
Saved: TypeAlias = dict[Block, Placement | None]


@contextmanager
def dead_workers_reported() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise RunError(
            "A worker process died, perhaps for lack of memory. Try fewer --processes. In a script, call mse.run with "
            'processes only under `if __name__ == "__main__":`.'
        ) from None


def result_of(future: Future[Result]) -> Result:
    with dead_workers_reported():
        return future.result()


class Workers:
    """A pool of threads, which may serve many runs. With no executor, blocks run in the caller's thread."""

    are_local_processes = False
    """Such workers save their own blocks."""

    def __init__(self, executor: Executor | None, count: int, words: str) -> None:
        self._executor, self.count, self.words = executor, count, words
        self.tried: set[tuple[str, str]] = set()
        """The models and plug-ins that have had their trial, which later runs on these workers do not repeat."""

    def each(
        self, task: Task[Item, Result], job: Job, items: Sequence[Item], begun: Iterable[Future[Result]] = ()
    ) -> Generator[Result, None, None]:
        """Yield `task(job, item)` for each item as it finishes, and the results of the work that has `begun`.

        Few are submitted at a time, to limit memory use.
        """
        calls_r = any(plugin.code.main_thread_only for plugin in plugins_of(job.study))
        if self._executor is None or (calls_r and isinstance(self._executor, ThreadPoolExecutor)):
            yield from (task(job, item) for item in items)
            return
        submit, queue = self._submitter(self._executor, job), iter(items)
        running = set(begun)
        try:
            with dead_workers_reported():
                while running := running | {submit(task, i) for i in islice(queue, self._max_pending() - len(running))}:
                    done, running = wait(running, return_when=FIRST_COMPLETED)
                    # Yield the successful ones first, so that they are kept if a failure ends the run.
                    for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                        yield future.result()
                    del done, future
        finally:
            self._abandon(running)

    def meanwhile(self, task: Task[Item, Result], job: Job, items: Sequence[Item]) -> Iterator[Result]:
        """Start `task(job, item)` for all items, so that the caller can do other work before it takes the results."""
        assert self._executor is not None
        submit = self._submitter(self._executor, job)
        with dead_workers_reported():
            futures = [submit(task, item) for item in items]
        return map(result_of, futures)

    def save_head_start(self, folder: RunFolder, places: Places) -> tuple[set[Block], list[Future[Saved]]]:
        """Have the workers save those of the wanted blocks that they have begun. Return these, and that work."""
        return set(), []

    def assumptions(self, study: Study) -> NamedArrays:
        """Return the assumptions of all of the study's models."""
        return all_assumptions(study)

    def _abandon(self, futures: set[Future[Any]]) -> None:
        for future in futures:
            future.cancel()

    def _max_pending(self) -> int:
        return self.count + max(self.count // 2, 1)

    def _submitter(self, executor: Executor, job: Job) -> Callable[..., Future[Any]]:
        return lambda task, item: executor.submit(task, job, item)


class Processes(Workers):
    are_local_processes = True

    def _abandon(self, futures: set[Future[Any]]) -> None:
        """Leave the futures to end with the pool.

        Before Python 3.12, cancelling them makes the pool print a traceback.
        """

    def _submitter(self, executor: Executor, job: Job) -> Callable[..., Future[Any]]:
        study = pickle.dumps(job.study)
        return lambda task, item: executor.submit(_compute, version(), study, task, item)


class _Dask(Workers):
    def __init__(self, client: Any) -> None:
        self._client = client
        threads = self._threads()
        super().__init__(client.get_executor(pure=False), max(threads, 1), f"a Dask cluster with {threads} thread(s)")

    def each(
        self, task: Task[Item, Result], job: Job, items: Sequence[Item], begun: Iterable[Future[Result]] = ()
    ) -> Generator[Result, None, None]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield from super().each(task, job, items, begun)
        except ImportError as error:
            raise RunError(f"A Dask worker lacks a package ({error}). Install the same ones as here.") from None
        except (KilledWorker, CancelledError, OSError) as error:
            raise RunError(f"The Dask cluster could not finish the run: {type(error).__name__} {error}") from None

    def _threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def _max_pending(self) -> int:
        # Workers come and go, and a cluster that scales itself grows only if it sees work waiting.
        return 2 * max(self._threads(), _FEWEST_DASK_THREADS)

    def _submitter(self, executor: Executor, job: Job) -> Callable[..., Future[Any]]:
        # As the result of a task, the study is sent only once, and the scheduler can recreate it if its worker dies.
        study = self._client.submit(bytes, pickle.dumps(job.study), pure=False)
        return lambda task, item: executor.submit(_compute, version(), study, task, item)


@contextmanager
def open_workers(threads: int | None = None, processes: int | None = None, dask: Any = None) -> Iterator[Workers]:
    """Start the workers.

    `dask` is a scheduler's address or a `distributed.Client`. If no argument is given, there is one thread for each
    core.
    """
    if sum(choice is not None for choice in (threads, processes, dask)) > 1:
        raise InputError.at(None, "Give only one of threads, processes and dask.")
    with ExitStack() as stack:
        if dask is not None:
            yield _Dask(stack.enter_context(_connect(dask)) if isinstance(dask, str) else _client(dask))
        elif processes is not None:
            count = _count("processes", processes)
            words = f"{count} processes" if count > 1 else "1 process"
            if sys.platform == "win32" and count > _MOST_WINDOWS_PROCESSES:
                count = _MOST_WINDOWS_PROCESSES
                words = f"{count} processes, the most that Windows allows"
            yield Processes(stack.enter_context(process_pool(count)), count, words)
        elif (count := available_cores() if threads is None else _count("threads", threads)) > 1:
            pool = ThreadPoolExecutor(count, "mse")
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
            yield Workers(pool, count, f"{count} threads")
        else:
            yield Workers(None, 1, "1 thread")


def _count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 1 <= value <= MOST_WORKERS:
        raise InputError.at(None, f"{name} must be a whole number from 1 to {MOST_WORKERS}, not {value!r}.")
    return int(value)


@contextmanager
def process_pool(count: int, method: str = "spawn") -> Iterator[Executor]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # A fork copies the locks of other threads and the files that this process has locked, so it is not the default.
    context = multiprocessing.get_context(method)
    child_end, parent_end = context.Pipe(duplex=False)
    ends = child_end, parent_end if method == "fork" else None
    with child_end, parent_end, ProcessPoolExecutor(count, context, _exit_with_parent, ends) as pool:
        try:
            yield pool
        except BaseException:
            parent_end.close()
            raise


def _exit_with_parent(child_end: Any, inherited_end: Any) -> None:
    """Ignore Ctrl-C, and exit when the parent closes the pipe. The pipe also closes if the parent is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            child_end.recv()
        os._exit(1)

    if inherited_end is not None:
        inherited_end.close()
    keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _client(client: Any) -> Any:
    if not hasattr(client, "get_executor"):
        raise InputError.at(None, f"dask must be a scheduler's address or a distributed.Client, not {client!r}.")
    return client


def _connect(address: str) -> Any:
    place = Place("--dask")
    try:
        from distributed import Client
    except ImportError:
        raise InputError.at(place, 'needs Dask. Install it with: pip install "fishery-mse[dask]"') from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError.at(place, f'"{address}" is not an address such as tcp://host:8786 ({error}).') from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"No Dask scheduler answers at {address} ({error}).") from None


def _compute(engine: str, study: bytes, task: Task[Item, Result], item: Item) -> Result:
    if engine != version():
        raise RunError(f"A worker has version {version()} of fishery-mse, but this is {engine}. Install the same one.")
    job, sources = _job(study)
    with Finder(sources).active():  # For imports inside functions.
        return task(job, item)


@functools.lru_cache(maxsize=1)
def _job(pickled: bytes) -> tuple[Job, dict[str, Source]]:
    study = pickle.loads(pickled)
    codes = [plugin.code for plugin in plugins_of(study)]
    # Loaded now, so that a plug-in that differs here stops the run and is not counted as failed advice.
    for code in codes:
        _ = code.function
    return Job(study), {name: source for code in codes for name, source in code.sources.items()}
