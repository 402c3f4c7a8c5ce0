"""Write the report on a run, a fit or diagnostics: one page that needs no network. Its path is printed."""

import argparse
from pathlib import Path

from mse.cli.printing import counted, note, warn
from mse.errors import shown
from mse.io.display.command_line import command_line


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder of results")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="by default, DIR/report.html")
    parser.add_argument(
        "--figures",
        action="append",
        choices=("png", "svg", "pdf"),
        help="also write each figure as a file, in figures/ beside the page; may be repeated",
    )
    parser.add_argument("--om", action="append", metavar="LABEL", help="draw only this model; may be repeated")
    parser.add_argument("--mp", action="append", metavar="LABEL", help="draw only this procedure; may be repeated")
    parser.add_argument("--force", action="store_true", help="replace a file of your own that is in the way")


def execute(args: argparse.Namespace) -> None:
    from mse.workflows.report.page import Figures, document_of, write_report

    path = write_report(args.directory, args.output, om=args.om, mp=args.mp, force=args.force)
    if args.figures:
        drawn, folder = Figures(document_of(args.directory, args.om, args.mp)), path.parent / "figures"
        kinds = list(dict.fromkeys(args.figures))
        drawn.check(folder, kinds, args.force)
        note(f"Drawing {counted(len(drawn), 'figure')} in {shown(folder)}")
        drawn.save(folder, kinds)
    print(shown(path))


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", action="store_true", help="also write the report, as `mse report` does")


def check_report(directory: Path, wanted: bool) -> None:
    """If a report is `wanted`, refuse a folder in which it would replace a page of the user's own."""
    if wanted:
        from mse.workflows.arguments import check_report_place

        check_report_place(directory)


def warn_of_older(model: Path) -> None:
    """Warn of a report or diagnostics that lie beside a new model, and may describe the fit that it replaced."""
    for path in map(model.with_name, ("report.html", "diagnostics.nc")):
        if path.is_file():
            warn(f"{shown(path)} is older than this model, and may describe another. If so, remove it.")


def follow_results(written: Path, wanted: bool = False) -> None:
    """Write the report on a new results file if it is `wanted`. Otherwise warn if the existing report is older."""
    directory, page = written.parent, written.with_name("report.html")
    if wanted:
        from mse.workflows.report.page import write_report

        check_report(directory, wanted)
        print(shown(write_report(directory)))
    elif page.is_file() and page.stat().st_mtime < written.stat().st_mtime:
        again = command_line("mse", "report", shown(directory))
        warn(f"{shown(page)} is older than these results. To write it again: {again}")
