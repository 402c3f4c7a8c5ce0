"""Run a study, write its results and show its metrics. After an interrupt, the same command continues."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from mse.cli import options
from mse.cli.printing import note, plain, warn
from mse.cli.report import add_report, follow_results
from mse.errors import InputError, shown
from mse.io.display.command_line import command_line
from mse.io.display.progress import Progress

if TYPE_CHECKING:
    from mse.results.reader import Results

_LINE_SECONDS = 10.0
"""A log gets a line no more often than this, and no more than one for each percent."""


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_output(parser)
    options.add_workers(parser)
    parser.add_argument("--shard", metavar="I/N", help="run only the Ith of N shares, counting from 1, for `mse merge`")
    add_report(parser)


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args, with_warnings=False)

    from mse.simulation.checks.review import issue_warnings
    from mse.simulation.execution.blocks import Shard
    from mse.simulation.execution.run import run_in_folder, run_shard
    from mse.simulation.execution.worker_choice import workers_for
    from mse.simulation.execution.workers import open_workers

    shard = None if args.shard is None else Shard.parse(args.shard)
    if shard and args.report:
        raise InputError.at(None, "A shard has no report. Give --report to `mse merge`.")
    directory = options.output(args, study)
    chosen = options.workers(args)
    none_chosen = all(value is None for value in chosen.values())
    opening = workers_for(study, shard) if none_chosen else open_workers(**chosen)
    try:
        with opening as workers, showing_progress() as progress:
            issue_warnings(study, args.strict)  # Forked workers are busy meanwhile.
            progress.note(f"{f'Shard {shard} of ' if shard else ''}{study.outline}, on {workers.words}.")
            if shard is None:
                results = run_in_folder(study, workers, directory, args.force, progress)
            elif run_shard(study, workers, directory, shard, args.force, progress):
                progress.note(f"Shard {shard} is done. When all are: {command_line('mse', 'merge', shown(directory))}")
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The same command continues from the finished blocks.")
        raise
    if shard is None:
        conclude(results, args.report)


def conclude(results: "Results", report: bool) -> None:
    """Finish a run or a merge by printing the tables, the warnings and the folder of the results."""
    from mse.cli.metrics import print_scores
    from mse.results.writer import TRAJECTORIES

    assert results.directory is not None
    print_scores(results.scores)
    print(end="", flush=True)
    for warning in results.all_warnings():
        warn(warning)
    note(f"The results are in {shown(results.directory)}")
    follow_results(results.directory / TRAJECTORIES, report)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _Lines()
        return
    bar = _Bar()
    try:
        yield bar
    finally:
        bar.display.stop()


class _Lines(Progress):
    def note(self, message: str) -> None:
        note(plain(message))

    def start(self, done: int, total: int) -> None:
        self._first = self._done = done
        self._total, self._percent = total, -1
        self._started = self._written = time.monotonic()
        if done:
            self.note(f"Continuing: {100 * done // total}% was done before.")

    def advance(self, work: int) -> None:
        self._done += work
        now, percent = time.monotonic(), 100 * self._done // self._total
        if percent == 100 or (percent > self._percent and now - self._written >= _LINE_SECONDS):
            self._written, self._percent, spent = now, percent, now - self._started
            left = spent * (self._total - self._done) / (self._done - self._first)
            note(f"{percent}% done after {_clock(spent)}" + (f", about {_clock(left)} left" if left else ""))


class _Bar(_Lines):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
        self.display = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    def start(self, done: int, total: int) -> None:
        super().start(done, total)
        self._task = self.display.add_task("", total=total, completed=done)
        self.display.start()

    def advance(self, work: int) -> None:
        self.display.advance(self._task, work)


def _clock(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))
