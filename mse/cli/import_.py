"""Turn a stock assessment into an operating model, and show how closely the model reproduces it."""

import argparse
import textwrap
from pathlib import Path

from mse.cli.printing import counted, plain, print_table
from mse.cli.report import warn_of_older
from mse.cli.survey_table import print_surveys
from mse.errors import shown


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "format", nargs="?", metavar="FORMAT", help="what made the assessment; by default it is recognised from PATH"
    )
    parser.add_argument("path", type=Path, metavar="PATH", help="the assessment's file or folder")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="where operating_model.yaml and its tables go"
    )
    parser.add_argument(
        "--replicates",
        type=int,
        metavar="N",
        help="the most replicates that carry the source's uncertainty; 1 writes the best fit alone",
    )
    parser.add_argument("--collapse", action="store_true", help="fold sexes, seasons and areas into one")
    parser.add_argument("--force", action="store_true", help="replace files there that you wrote or edited")


def execute(args: argparse.Namespace) -> None:
    from mse.importers.import_model import import_assessment

    imported = import_assessment(
        args.path, args.output, format=args.format, replicates=args.replicates, collapse=args.collapse, force=args.force
    )
    stock = imported.stock
    print(plain(f"Wrote {shown(imported.model)}"))
    print(f"Years {stock.years[0]}-{stock.years[-1]}, ages {stock.ages[0]}-{stock.ages[-1]}+")
    for noun, names in (("fleet", stock.fleets), ("survey", stock.surveys)):
        print(plain(f"{counted(len(names), noun)}: {', '.join(names)}"))
    print()
    print_table(
        ["Source's", "Years", "Median", "Largest", "In"],
        (
            [each.label, each.years, f"{each.median:.4%}", f"{each.largest:.4%}", each.worst_year]
            for each in imported.agreements
        ),
        title="Differences between the imported model, as the engine runs it, and its source",
    )
    if any(each.label.startswith("reported") for each in imported.agreements):
        print("Reported figures are data, which the assessment itself fits only roughly.")
    print_surveys(imported.surveys)
    warn_of_older(imported.model)
    print("\nSimplified or assumed:")
    for note in stock.notes:
        print(textwrap.fill(plain(note), 100, initial_indent="- ", subsequent_indent="  "))
