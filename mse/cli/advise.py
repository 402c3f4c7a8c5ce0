"""Apply a procedure to real data, and print the TAC with each step, or a series of past years."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.options import add_set, pairs, settings
from mse.cli.printing import counted, note, plain, print_table, warn
from mse.errors import InputError, listed
from mse.io.atomic import make_folder
from mse.io.guard import check_outputs, remember

if TYPE_CHECKING:
    from mse.advice.recommendation import Recommendation

_LATEST = 5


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
    from mse.advice.advise import advise
    from mse.advice.recommendation import figure
    from mse.io.csv_files import write_csv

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
    columns = {"estimate": given.estimate, "tac": given.tac} | {
        f"tac_{f}": tac for f, tac in given.tac_by_fleet.items()
    }
    columns = {name: values for name, values in columns.items() if values}
    if args.output:
        make_folder(args.output.parent)
        write_csv(args.output, ["year", *columns], ([y, *(c[y] for c in columns.values())] for y in given.tac))
    if args.years:
        print_table(["year", *columns], ([y, *(figure(c[y]) for c in columns.values())] for y in given.tac))
    else:
        _print_steps(given)
    if given.catch_options and not args.years:
        _print_catch_options(given)
    if given.checks:
        _print_checks(given)
    if given.unused_columns:
        note(f"Note: the advice does not use these columns: {plain(listed(given.unused_columns, most=8))}.")
    for warning in given.warnings:
        warn(warning)


def _is_advice(path: Path) -> bool:
    """Whether a file is exactly as -o writes it. A user's own table of TACs may have the same header."""
    number = r"(-?\d+\.\d+|-?[\d.]+e[-+]\d+|NaN)"
    form = rf'year(,estimate)?,tac(,"?tac_.*)?\n(\d+(,{number})+\n)+'
    return path.stat().st_size < 1e6 and bool(re.fullmatch(form, path.read_bytes().decode(errors="replace")))


def _table(text: str) -> tuple[str, Path]:
    name, equals, path = text.partition("=")
    return (name.strip(), Path(path)) if equals and not Path(text).exists() else ("", Path(text))


def _print_steps(given: "Recommendation") -> None:
    from mse.advice.recommendation import figure

    if years := sorted({year for values in given.index.values() for year in values})[-_LATEST:]:
        rows = ([name, *(figure(v[y]) if y in v else None for y in years)] for name, v in given.index.items())
        print_table(["survey", *years], rows, title="The latest data")
        print()
    ((year, tac),) = given.tac.items()
    first = 0 if any(step.fleet for step in given.steps) else 1
    steps = ([step.fleet, step.name, figure(step.value), step.how][first:] for step in given.steps)
    print_table(["fleet", "step", "result", "how"][first:], steps, labels=2 - first)
    print(f"\nTAC for {year}: {figure(tac)}")
    for fleet, own in given.tac_by_fleet.items():
        print(f"  {plain(fleet)}: {figure(own[year])}")


def _options(texts: list[str]) -> dict[str, list[str]] | None:
    options: dict[str, list[str]] = {}
    for text in texts:
        for kind, value in pairs("--option", [text]).items():
            options.setdefault(kind, []).append(value)
    return options or None


def _print_catch_options(given: "Recommendation") -> None:
    from mse.advice.recommendation import figure

    (year,) = given.tac
    catches = ["catch", "landings", "discards"] if any(row.discards for row in given.catch_options) else ["catch"]
    headers = {name: name for name in catches} | {"f": "F"}
    if given.intermediate_years:
        rows = (
            [row.year, *(figure(getattr(row, key)) for key in (*headers, "ssb"))] for row in given.intermediate_years
        )
        print()
        print_table(["year", *headers.values(), "SSB"], rows, title="Before the advice year")
    headers |= {"ssb": f"SSB {year}", "next_ssb": f"SSB {year + 1}", "ssb_change": "% SSB change"}
    headers |= {"tac_change": "% TAC change", "note": "note"}
    keys = [key for key in headers if any(getattr(row, key) not in (None, "") for row in given.catch_options)]

    def cell(key: str, value: float | str | None) -> str | None:
        if value is None or isinstance(value, str):
            return value
        return f"{value:.1f}" if key.endswith("change") else figure(value)

    options = ([row.basis, *(cell(key, getattr(row, key)) for key in keys)] for row in given.catch_options)
    print()
    print_table(["basis", *(headers[key] for key in keys)], options, title=f"Catch options for {year}")


def _print_checks(given: "Recommendation") -> None:
    from mse.advice.recommendation import figure

    rows = (
        [
            c.year,
            c.indicator,
            c.status,
            *(v if v is None else figure(v) for v in (c.observed, c.lowest, c.highest)),
            c.note,
        ]
        for c in given.checks
    )
    print()
    header = ["year", "indicator", "status", "observed", "lowest", "highest", "note"]
    print_table(header, rows, title="Exceptional circumstances", labels=2)
    found, skipped = (sum(c.status == status for c in given.checks) for status in ("exceptional", "not checked"))
    verdict = f"EXCEPTIONAL: {counted(found, 'check')} failed." if found else "No check failed."
    print(f"\n{verdict}" + (f" {skipped} of {len(given.checks)} could not be made." if skipped else ""))
