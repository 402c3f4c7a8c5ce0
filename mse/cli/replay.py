"""Run one replicate again as far as one year's advice, and show what the procedure saw and what it did."""

import argparse
import sys
import traceback

from mse.cli import options
from mse.cli.printing import note, plain, print_table

_YEARS_SHOWN = 10


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    parser.add_argument("--om", required=True, metavar="NAME", help="the operating model")
    parser.add_argument("--mp", required=True, metavar="NAME", help="the procedure")
    parser.add_argument("--replicate", required=True, type=int, metavar="N", help="counted from 0")
    parser.add_argument("--year", required=True, type=int, help="the calendar year being advised")
    parser.add_argument("--debug", action="store_true", help="open Python's debugger where a plug-in raises")


def execute(args: argparse.Namespace) -> int:
    from mse.engine.replay import replay

    seen = replay(options.load_study(args), args.om, args.mp, args.replicate, args.year)
    assert seen.data is not None
    series = [
        ("catch", seen.data.catch),
        ({"tac": "TAC", "f": "F", "effort": "effort"}[seen.controls.get(None, "tac")], seen.data.tac),
        *seen.data.index.items(),
    ]
    rows = list(zip(seen.data.years.tolist(), *(values[0] for _, values in series), strict=True))
    title = f"The latest data, as known for {seen.data.year}"
    print_table(["year", *(name for name, _ in series)], rows[-_YEARS_SHOWN:], title=title)
    print()
    if seen.steps:
        print_table(["step", "result"], seen.steps.items())
    if seen.advice is not None:
        for name, value in seen.advice_on("f").items():
            print(f"The F{'' if name is None else f' of {plain(name)}'} is {plain(value)}.")
        for name, value in seen.advice_on("effort").items():
            whose = "" if name is None else f" of {plain(name)}"
            print(f"The effort{whose} is {plain(value)} times that of the history's last year.")
        if seen.sets_tac:
            print(f"The TAC is {plain(seen.advice.tac[0])}.")
        if seen.advice.failed is not None:
            note("The advice failed, so that comes from on_failure. With --set on_failure=stop, the cause is shown.")
    if seen.failure is None:
        return 0
    cause = seen.failure.__cause__
    if cause is not None:
        traceback.print_exception(cause, file=sys.stderr)
    note(f"The advice failed in {seen.failure}")
    if cause is not None and args.debug:
        import pdb

        pdb.post_mortem(cause.__traceback__)
    return 1
