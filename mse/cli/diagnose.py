"""Look in a stock's history for evidence on its limit: production, low periods, change points and replacement lines."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.options import pairs
from mse.cli.printing import note, print_table
from mse.cli.report import add_report, check_report, follow_results
from mse.errors import InputError, shown

if TYPE_CHECKING:
    import xarray

_TIMINGS = {
    "start": "B(t+1) - B(t) + C(t), for biomass before the year's catch. If it is after, give --timing end",
    "end": "B(t+1) - B(t) + C(t+1), for biomass after the year's catch",
}


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="SOURCE", help="a table with year, catch and ssb or biomass; or a fit's folder")
    add("--of", choices=("ssb", "biomass"), help="the biomass to use; by default ssb")
    add("--timing", choices=tuple(_TIMINGS), help="whether biomass is measured before the year's catch or after it")
    add("--b0", type=float, metavar="B0", help="unfished biomass, for depletion; a fit has its own")
    add(
        "--period",
        type=int,
        nargs=2,
        action="append",
        metavar=("FIRST", "LAST"),
        help="summarise these years in place of the proposed periods; may be repeated",
    )
    add("--recruit-age", type=int, metavar="AGE", help="the age of a table's recruits, to pair them with their parents")
    add("--column", action="append", metavar="NAME=HEADER", help="as in ssb=ssb_am2; may be repeated")
    add("--where", action="append", metavar="HEADER=VALUE", help="use only these rows, as in stock=SOG")
    add("--sheet", help="the sheet of a workbook")
    add("-o", "--output", type=Path, metavar="DIR", help="also write DIR/diagnostics.nc, which mse report draws")
    add("--force", action="store_true", help="replace a file of your own that is in the way")
    add_report(parser)


def execute(args: argparse.Namespace) -> None:
    from mse.conditioning.diagnostics.diagnose import DIAGNOSTICS_FILE, diagnose

    if args.report and not args.output:
        raise InputError.at(None, "--report needs a folder for the page. Add -o DIR.")
    check_report(args.output, args.report)
    dataset = diagnose(
        args.source,
        of=args.of,
        timing=args.timing,
        b0=args.b0,
        periods=args.period,
        recruit_age=args.recruit_age,
        columns=args.column and pairs("--column", args.column),
        where=args.where and pairs("--where", args.where),
        sheet=args.sheet,
        output=args.output,
        force=args.force,
    )
    level = "depletion" if "b0" in dataset else "biomass"
    yearly = {"biomass": dataset.of, "depletion": "depletion", "catch": "catch"}
    yearly |= {"production": "production", "production_rate": "production rate"}
    _print(dataset, "year", yearly, f"Production is {_TIMINGS[dataset.timing]}.")

    periods = {"years": "years", "closed_years": "closed"}
    periods |= {f"{word}_{level}": f"{word} {level}" for word in ("minimum", "mean", "maximum")}
    periods |= {"mean_production": "mean production", "low_production": "low production"}
    dataset["low_production"] = dataset.low_production.copy(data=["yes" if x else "no" for x in dataset.low_production])
    title = "Periods" if args.period else "Proposed periods of low biomass; check them on the phase plots"
    _print(
        dataset, "period", periods, f"\n{title}" if dataset.sizes["period"] else "\nNo lasting period of low biomass."
    )

    changes = {"change_after": "changes after", "mean_before": "mean before", "mean_after": "mean after"}
    title = "The likeliest step in the mean" if dataset.sizes["series"] else "Too short or too even for a change point."
    _print(dataset, "series", changes | {"p_value": "p"}, f"\n{title}")
    if "line" in dataset.dims:
        lines = {"replacement_slope": "recruits per SSB", "replacement_f": "F", "replacement_depletion": "SSB / B0"}
        _print(dataset, "line", lines, "\nReplacement lines")
    if args.output:
        note(f"Wrote {shown(args.output / DIAGNOSTICS_FILE)}.")
        follow_results(args.output / DIAGNOSTICS_FILE, args.report)


def _print(dataset: "xarray.Dataset", axis: str, headers: dict[str, str], title: str) -> None:
    print(title)
    headers = {name: header for name, header in {axis: axis, **headers}.items() if name in dataset}
    if dataset.sizes[axis]:
        columns = [[cell if cell == cell else None for cell in dataset[name].values.tolist()] for name in headers]
        print_table(list(headers.values()), zip(*columns, strict=True))
