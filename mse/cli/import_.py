"""Turn a stock assessment into an operating model, and show how closely the model reproduces it."""

import argparse
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.printing import counted, plain, print_surveys, print_table
from mse.cli.report import warn_of_older
from mse.errors import shown
from mse.io.display.command_line import command_line

if TYPE_CHECKING:
    from mse.conditioning.importers.import_model import Imported


def arguments(parser: argparse.ArgumentParser) -> None:
    from mse.conditioning.importers.formats import READERS

    parser.add_argument(
        "format",
        nargs="?",
        choices=tuple(READERS),
        help="what made the assessment; by default it is recognised from PATH",
    )
    parser.add_argument("path", type=Path, metavar="PATH", help="the assessment's file or folder")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="where the model and study.yaml go"
    )
    parser.add_argument(
        "--replicates",
        type=int,
        metavar="N",
        help="the most replicates that carry the source's uncertainty; 1 writes the best fit alone",
    )
    parser.add_argument("--collapse", action="store_true", help="fold sexes, seasons and areas into one")
    parser.add_argument("--force", action="store_true", help="replace a model there that you wrote or edited")


def execute(args: argparse.Namespace) -> None:
    from mse.conditioning.importers.import_model import import_assessment

    imported = import_assessment(
        args.path, args.output, format=args.format, replicates=args.replicates, collapse=args.collapse, force=args.force
    )
    stock = imported.stock
    print(plain(f"Wrote {shown(imported.model)}"))
    if imported.study_written:
        print(plain(f"Wrote {shown(imported.study)}"))
    else:
        print(plain(f"Kept {shown(imported.study)}, which is yours. To get a new one, move it away and import again."))
    print(f"Years {stock.years[0]}-{stock.years[-1]}, ages {stock.ages[0]}-{stock.ages[-1]}+")
    for noun, names in (("fleet", stock.fleets), ("survey", stock.surveys)):
        print(plain(f"{counted(len(names), noun)}: {', '.join(names)}"))
    _print_contents(imported)
    print()
    print_table(
        ["Source's", "Years", "Median", "Largest", "In"],
        (
            [
                agreement.label,
                agreement.years,
                f"{agreement.median:.4%}",
                f"{agreement.largest:.4%}",
                agreement.worst_year,
            ]
            for agreement in imported.agreements
        ),
        title="Differences between the imported model, as the engine runs it, and its source",
    )
    if any(agreement.label.startswith("reported") for agreement in imported.agreements):
        print("Reported figures are data, which the assessment itself fits only roughly.")
    print_surveys(imported.surveys)
    warn_of_older(imported.model)
    print("\nSimplified or assumed:")
    for note in stock.notes:
        print(textwrap.fill(plain(note), 100, initial_indent="- ", subsequent_indent="  "))
    print()
    print(plain("Next: " + command_line("mse", "run", shown(imported.study), "--report")))


def _print_contents(imported: "Imported") -> None:
    print()
    print_table(["What", "Read from"], ([what, shown(file)] for what, file in imported.files.items()), labels=2)
    print()
    shares = ([name, "outside the TAC" if share is None else f"{share:.1%}"] for name, share in imported.shares.items())
    print_table(["Fleet", "Share of the TAC"], shares)
    print()
    rows = []
    names = {"b0": "B0", "msy": "MSY", "bmsy": "BMSY", "depletion": f"Depletion in {imported.stock.years[-1]}"}
    for key, name in names.items():
        ours, theirs = getattr(imported.points, key), getattr(imported.reported, key)
        ratio = f"{ours / theirs:.2f}" if ours is not None and theirs else None
        rows.append([name, "none" if ours is None else ours, "not given" if theirs is None else theirs, ratio])
    print_table(["Point", "Model", "Source", "Ratio"], rows, title="Reference points (medians of the replicates)")
    if imported.stock.ssb_unit:
        print(plain(f"SSB, B0 and BMSY are in {imported.stock.ssb_unit}, and are not weights."))
