"""Turn the records of a survey into a yearly index, as a table that mse fit and mse advise read.

`mse index spawn --help` and `mse index trawl --help` give the options of each kind of survey.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.options import count, pairs
from mse.cli.printing import note, plain, print_table
from mse.errors import InputError, Place, shown

if TYPE_CHECKING:
    from pandas import DataFrame


def arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="SURVEY")
    spawn = kinds.add_parser("spawn", help="the spawn index of herring, from egg surveys", allow_abbrev=False)
    spawn.add_argument("folder", type=Path, metavar="FOLDER", help="the folder of spawns.csv and the other tables")
    spawn.add_argument(
        "--by-spawn", dest="details", type=Path, metavar="FILE", help="write each spawn's results as CSV"
    )

    trawl = kinds.add_parser("trawl", help="biomass with bootstrap limits, from tows", allow_abbrev=False)
    add = trawl.add_argument
    add("tows", type=Path, metavar="TOWS", help="a table with a row for each tow, including the empty ones")
    add(
        "--volume",
        action="append",
        required=True,
        metavar="[STRATUM=]KM3",
        help="the water that the tows represent, in cubic kilometres; repeat it for each stratum",
    )
    add("--unsurveyed", type=float, default=0, metavar="KM3", help="a further volume, which gets the same mean density")
    add("--interval", type=float, default=0.9, metavar="P", help="the confidence of the limits; by default 0.9")
    add("--resamples", type=count, default=10_000, metavar="N", help="the size of the bootstrap; by default 10000")
    add("--seed", type=int, default=1, metavar="N", help="the seed of the bootstrap; by default 1")
    add("--column", action="append", default=[], metavar="NAME=HEADER", help="as in catch_kg=Sardine; may be repeated")
    add("--where", action="append", default=[], metavar="HEADER=VALUE", help="use only these rows, as in period=night")
    add("--sheet", help="the sheet of a workbook")
    add("--by-stratum", dest="details", type=Path, metavar="FILE", help="write each stratum's results as CSV")

    for add in (spawn.add_argument, trawl.add_argument):
        add("--unit", choices=("t", "kt"), default="t", help="the unit of the index; by default t")
        add("-o", "--output", type=Path, metavar="FILE", help="write the yearly index as CSV")
        add("--force", action="store_true", help="replace a file of your own that is in the way")


def execute(args: argparse.Namespace) -> None:
    from mse.conditioning.indices.records import cells, write_tables

    by_year, details, left_out = _spawn(args) if args.kind == "spawn" else _trawl(args)
    for file, line, record, reason in left_out.itertuples(index=False):
        note(plain(f"Left out: {Place(Path(file), line)} ({record}): {reason}."))
    tables = [(path, table) for path, table in ((args.output, by_year), (args.details, details)) if path]
    write_tables(tables, args.force)
    title = f"Spawn index in {args.unit}"
    if args.kind == "trawl":
        title = f"Biomass in {args.unit} with {100 * args.interval:g}% limits, and density in t per cubic km"
    print_table(list(by_year.columns), cells(by_year), title=title, labels=2 if args.kind == "spawn" else 1)
    for path, _ in tables:
        note(f"Wrote {shown(path)}.")


def _spawn(args: argparse.Namespace) -> tuple["DataFrame", "DataFrame", "DataFrame"]:
    from mse.conditioning.indices.spawn import spawn_index

    index = spawn_index(args.folder, unit=args.unit)
    return index.by_year, index.by_spawn, index.left_out


def _trawl(args: argparse.Namespace) -> tuple["DataFrame", "DataFrame", "DataFrame"]:
    from mse.conditioning.indices.trawl import trawl_index

    index = trawl_index(
        args.tows,
        volume=_volumes(args.volume),
        unsurveyed=args.unsurveyed,
        interval=args.interval,
        resamples=args.resamples,
        seed=args.seed,
        unit=args.unit,
        columns=pairs("--column", args.column),
        where=pairs("--where", args.where),
        sheet=args.sheet,
    )
    return index.by_year, index.by_stratum, index.left_out


def _volumes(texts: list[str]) -> float | dict[str, float]:
    try:
        if len(texts) == 1 and "=" not in texts[0]:
            return float(texts[0])
        return {name: float(text) for name, text in pairs("--volume", texts).items()}
    except ValueError:
        raise InputError.at(
            None, "--volume must be a number, as in 502.2, or STRATUM=502.2 for each stratum."
        ) from None
