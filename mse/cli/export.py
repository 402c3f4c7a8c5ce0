"""Write the results of a run for other programs: `csv` gives long tables of the trajectories and the metrics, and
`slick` gives a file for the Slick app. The paths are printed."""

import argparse
from pathlib import Path

from mse.cli.options import count
from mse.errors import InputError, shown


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("format", choices=("csv", "slick"), help="what to write")
    add("directory", type=Path, metavar="DIR", help="the folder of results")
    add("-o", "--output", type=Path, metavar="PATH", help="a folder for csv, or a .slick file; by default, in DIR")
    add("--om", action="append", metavar="LABEL", help="only this model, except in tidy_metrics.csv; may be repeated")
    add("--mp", action="append", metavar="LABEL", help="only this procedure, likewise; may be repeated")
    add("--variable", action="append", metavar="NAME", help="for csv, only this variable; may be repeated")
    add("--replicates", type=count, metavar="N", help="for slick, at most this many replicates")
    add("--force", action="store_true", help="replace a file that is in the way")


def execute(args: argparse.Namespace) -> None:
    for option, kind in (("variable", "csv"), ("replicates", "slick")):
        if getattr(args, option) and args.format != kind:
            raise InputError.at(None, f"--{option} applies only to `mse export {kind}`.")
    shared = {"om": args.om, "mp": args.mp, "force": args.force}
    if args.format == "csv":
        from mse.workflows.exports.long_tables import export_csv

        print(*map(shown, export_csv(args.directory, args.output, variables=args.variable, **shared)), sep="\n")
    else:
        from mse.workflows.exports.slick import export_slick

        print(shown(export_slick(args.directory, args.output, replicates=args.replicates, **shared)))
