"""Turn a stock assessment into an operating model, and show how closely the model reproduces it."""

import argparse
import textwrap
from pathlib import Path

from mse.cli.printing import counted, plain, print_table
from mse.cli.report import warn_of_older
from mse.cli.survey_table import print_surveys
from mse.errors import shown


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("format", choices=("iscam", "ss3", "ices"), help="what made the assessment")
    parser.add_argument(
        "path",
        type=Path,
        metavar="PATH",
        help="iscam: a .rep file for the best fit, or its folder for the MCMC draws if there are any; "
        "ss3: Report.sso or its folder; ices: the folder of the Lowestoft files, natage.csv and fatage.csv",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="where operating_model.yaml and its tables go"
    )
    parser.add_argument("--force", action="store_true", help="replace files there that you wrote or edited")


def execute(args: argparse.Namespace) -> None:
    from mse.importers.import_model import import_model

    imported = import_model(args.format, args.path, args.output, args.force)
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
