"""Run a study, write its results and show its metrics. After an interrupt, the same command continues."""

import argparse
from typing import TYPE_CHECKING

from mse.cli import options
from mse.cli.printing import note, warn
from mse.cli.report import add_report, follow_results
from mse.errors import InputError, shown
from mse.io.command_line import command_line

if TYPE_CHECKING:
    from mse.results.reader import Results


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_output(parser)
    options.add_workers(parser)
    parser.add_argument("--shard", metavar="I/N", help="run only the Ith of N shares, counting from 1, for `mse merge`")
    add_report(parser)


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args, with_warnings=False)

    from mse.checks.review import issue_warnings
    from mse.cli.progress import showing_progress
    from mse.execution.blocks import Shard
    from mse.execution.run import run_in_folder, run_shard
    from mse.execution.worker_choice import workers_for
    from mse.execution.workers import open_workers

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
