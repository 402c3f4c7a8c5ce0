"""Join the shards in a folder into its results. Nothing is removed until the merged files are verified."""

import argparse
from pathlib import Path

from mse.cli.report import add_report
from mse.cli.run import conclude


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder that the shards were run into")
    add_report(parser)


def execute(args: argparse.Namespace) -> None:
    from mse.workflows.shards import merge

    conclude(merge(args.directory), args.report)
