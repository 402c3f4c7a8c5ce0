"""Run one replicate again as far as one year's advice, and show what the procedure saw and what it did."""

import argparse

from mse.cli import options
from mse.cli.printing import show


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    parser.add_argument("--om", required=True, metavar="NAME", help="the operating model")
    parser.add_argument("--mp", required=True, metavar="NAME", help="the procedure")
    parser.add_argument("--replicate", required=True, type=int, metavar="N", help="counted from 0")
    parser.add_argument("--year", required=True, type=int, help="the calendar year being advised")
    parser.add_argument("--debug", action="store_true", help="open Python's debugger where a plug-in raises")


def execute(args: argparse.Namespace) -> int:
    study = options.load_study(args)

    from mse.workflows.replay import replay

    seen = replay(study, om=args.om, mp=args.mp, replicate=args.replicate, year=args.year)
    show(seen.view())
    if args.debug and seen.failure and seen.failure.__cause__:
        import pdb

        pdb.post_mortem(seen.failure.__cause__.__traceback__)
    return 1 if seen.failure else 0
