"""Write the results of a run for other programs. `csv` gives long tables of the trajectories and the metrics."""

import argparse
from pathlib import Path

from mse.errors import shown


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("format", choices=("csv",), help="what to write")
    add("directory", type=Path, metavar="DIR", help="the folder of results")
    add("-o", "--output", type=Path, metavar="PATH", help="the folder of the tables; by default, DIR")
    for flag, metavar, noun in (
        ("--variable", "NAME", "variable"),
        ("--om", "LABEL", "model"),
        ("--mp", "LABEL", "procedure"),
    ):
        add(flag, action="append", metavar=metavar, help=f"only the trajectories of this {noun}; may be repeated")
    add("--force", action="store_true", help="replace a file that is in the way")


def execute(args: argparse.Namespace) -> None:
    from mse.exports.long_tables import export_csv

    chosen = {"variables": args.variable, "om": args.om, "mp": args.mp}
    for path in export_csv(args.directory, args.output, force=args.force, **chosen):
        print(shown(path))
