"""Run a study as a Slurm array, with a merge that waits for it. The jobs use a frozen copy of the study, its tables and
its plug-ins' code. Repeating the command submits only what is neither done nor queued.
Options after -- go to sbatch."""

import argparse

from mse.cli import options
from mse.cli.printing import show
from mse.cli.report import add_report


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_output(parser)
    parser.add_argument("--shards", type=options.count, required=True, metavar="N", help="the size of the array")
    cores = parser.add_mutually_exclusive_group()
    cores.add_argument("--threads", type=options.count, metavar="N", help="ask for N cores for each shard")
    cores.add_argument("--processes", type=options.count, metavar="N", help="the same, used as processes")
    parser.add_argument("--max-running", type=options.count, metavar="N", help="run at most N shards at one time")
    add_report(parser)
    parser.add_argument("--dry-run", action="store_true", help="print the job scripts; write and submit nothing")
    # With nargs="*", argparse would take these as given, and empty, as soon as it met STUDY.
    parser.add_argument("sbatch", nargs="+", metavar="-- OPTION", help="as in -- --time=2:00:00").required = False


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args)

    from mse.workflows.shards import submit

    names = ("shards", "output", "force", "threads", "processes", "max_running", "report", "dry_run")
    show(submit(study, sbatch=args.sbatch or (), **{name: getattr(args, name) for name in names}).view())
