"""Apply a procedure to real data, and print the TAC with each step, or a series of past years."""

import argparse
import re
from pathlib import Path

from mse.cli.options import add_set, pairs, settings
from mse.cli.printing import show
from mse.errors import InputError
from mse.io.atomic import make_folder
from mse.io.guard import check_outputs, remember


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("procedure", type=Path, metavar="PROCEDURE", help="a procedure's YAML file, or a study's with --mp")
    add(
        "data",
        nargs="+",
        metavar="[NAME=]TABLE",
        help="a table with the columns year, catch, tac and one for each survey; or one series, as in spawn=index.csv",
    )
    add("--mp", metavar="LABEL", help="the procedure's label in the study or the run")
    when = parser.add_mutually_exclusive_group()
    when.add_argument("--year", type=int, help="the year to advise on; by default, the next")
    when.add_argument("--years", type=int, nargs=2, metavar=("FIRST", "LAST"), help="advise on each of these years")
    add("--adopted", type=int, metavar="YEAR", help="the first year for which the procedure set the TAC")
    add("--run", type=Path, metavar="DIR", help="check for exceptional circumstances against these results")
    add("--estimate", metavar="COLUMN", help="in place of the estimator, this column in the row of the year advised")
    for flag, metavar, words in (
        ("--reference", "NAME=VALUE", "a reference point, as in B0=42.8"),
        ("--lag", "SURVEY=YEARS", "how old a survey's latest value is; by default the study's, or 1"),
        ("--column", "NAME=HEADER", "the column that holds a survey, the catch or the like"),
        ("--where", "HEADER=VALUE", "use only these rows, as in stock=SOG"),
        ("--sheet", "[NAME=]SHEET", "the sheet of a workbook"),
        ("--option", "KIND=VALUE", "a catch option: f, f_multiplier, catch, tac_change, ssb or next_ssb, as in f=0.3"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=f"{words}; may be repeated")
    add_set(parser)
    add("-o", "--output", type=Path, metavar="FILE", help="also write the TACs to this CSV file")
    add("--force", action="store_true", help="replace a file of your own that is in the way")


def execute(args: argparse.Namespace) -> None:
    from mse.io.tables.csv_files import write_csv
    from mse.workflows.advice.advise import advise

    tables = [_table(text) for text in args.data]
    names = {name for name, _ in tables}
    sheets = pairs("--sheet", [text if text.partition("=")[0] in names else f"={text}" for text in args.sheet])
    if "" in sheets and "" not in names:
        raise InputError.at(None, "--sheet must name its table, as in --sheet spawn=Sheet1.")
    if args.output:
        remember(args.procedure, *(path for _, path in tables), *(args.run.glob("*.nc") if args.run else ()))
        check_outputs([args.output], args.force, _is_advice)
    given = advise(
        args.procedure,
        [{"table": path, "name": name or None, "sheet": sheets.get(name)} for name, path in tables],
        mp=args.mp,
        years=args.years or args.year,
        adopted=args.adopted,
        run=args.run,
        estimate=args.estimate,
        references=pairs("--reference", args.reference),
        lags=pairs("--lag", args.lag),
        columns=pairs("--column", args.column),
        where=pairs("--where", args.where),
        set=settings(args),
        options=_options(args.option),
    )
    if args.output:
        make_folder(args.output.parent)
        columns = given.columns()
        write_csv(args.output, ["year", *columns], ([y, *(c[y] for c in columns.values())] for y in given.tac))
    show(given.view(series=bool(args.years)))


def _is_advice(path: Path) -> bool:
    """Whether a file is exactly as -o writes it. A user's own table of TACs may have the same header."""
    number = r"(-?\d+\.\d+|-?[\d.]+e[-+]\d+|NaN)"
    form = rf'year(,estimate)?,tac(,"?tac_.*)?\n(\d+(,{number})+\n)+'
    return path.stat().st_size < 1e6 and bool(re.fullmatch(form, path.read_bytes().decode(errors="replace")))


def _table(text: str) -> tuple[str, Path]:
    name, equals, path = text.partition("=")
    return (name.strip(), Path(path)) if equals and not Path(text).exists() else ("", Path(text))


def _options(texts: list[str]) -> dict[str, list[str]] | None:
    options: dict[str, list[str]] = {}
    for text in texts:
        for kind, value in pairs("--option", [text]).items():
            options.setdefault(kind, []).append(value)
    return options or None
