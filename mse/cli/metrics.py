"""Compute metrics from the results of a run, with no simulation, and write them as metrics.nc and metrics.csv.

Without --config they are the study's own, so that always brings those back.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.printing import note, show, warn
from mse.cli.report import follow_results
from mse.errors import InputError, shown
from mse.io.display.tables import Table
from mse.io.guard import check_outputs, holds, is_result, same_file

if TYPE_CHECKING:
    from mse.metrics import Scores


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder of results")
    parser.add_argument("--config", type=Path, metavar="FILE", help="a YAML file with a `metrics:` section")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="where to write; by default, with the results")
    parser.add_argument("--strict", action="store_true", help="treat warnings about the --config file as errors")
    parser.add_argument("--force", action="store_true", help="replace a file of your own that is in the way")


def execute(args: argparse.Namespace) -> None:
    from mse.io.atomic import make_folder
    from mse.metrics.evaluate import only_some, own_scores
    from mse.results.reader import open_results
    from mse.results.writer import METRICS, METRICS_TABLE, TRAJECTORIES, write_metrics

    results = open_results(args.directory)
    results.verify()
    folder = args.output or args.directory
    in_place = same_file(folder, args.directory)
    if not in_place and (folder / TRAJECTORIES).exists():
        raise InputError.at(folder, "holds the results of another run. Choose another folder.")
    if not in_place:
        check_outputs([folder / METRICS, folder / METRICS_TABLE], args.force, _is_derived)
    if not (args.config or results.header.metrics):
        note("The study has no metrics of its own. Give some with --config FILE.")
    if args.config:
        from mse.workflows.evaluate import reviewed_scores

        (scores, attributes, _), problems = reviewed_scores(results, args.config, args.strict)
        for problem in problems:
            warn(str(problem))
    else:
        scores, attributes, _ = own_scores(results)
    print_scores(scores)
    for warning in results.all_warnings():
        warn(warning)
    if (caveat := only_some(results)) and not args.config:
        note(f"{caveat} The study's own metrics, above, use them all; new ones could use only those.")
    elif caveat:
        warn(f"{caveat} These metrics use only those.")
        if not args.output:
            note("The run's own metrics, from all replicates, are left in place. To save these, add -o DIR.")
            return
    make_folder(folder)
    write_metrics(folder, results.layout, scores, attributes)
    note(f"Wrote {shown(folder / METRICS)} and {shown(folder / METRICS_TABLE)}.")
    if args.config and in_place:
        note("They replace the study's own metrics, which this command brings back if --config is left out.")
    follow_results(folder / METRICS)


def _is_derived(path: Path) -> bool:
    return is_result(path) if path.suffix == ".nc" else holds(path, b"om,mp,metric,value,standard_error,passed\n")


def print_scores(scores: "Scores") -> None:
    """Print the tables that end `mse run` and `mse metrics`."""
    from mse.metrics.formatting import tables

    for table in tables(scores):
        show([Table(*table), ""])
