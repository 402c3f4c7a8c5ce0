"""Find the faults in a study before it is run, and say how large its results will be. Plug-ins are given a trial."""

import argparse

from mse.cli import options
from mse.cli.printing import show


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    parser.add_argument("--explain", action="store_true", help="show what each operating model became")


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args)

    from mse.workflows.check import check

    show(check(study, explain=args.explain).view())
