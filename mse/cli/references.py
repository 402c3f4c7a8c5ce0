"""Print each operating model's reference points and their basis, or find FMSY and Fp05 by simulation."""

import argparse

from mse.cli import options
from mse.cli.printing import show

_SETTINGS = (
    "limit",
    "trigger",
    "lowest_f",
    "highest_f",
    "grid_points",
    "years",
    "pooled_years",
    "show_grid",
    "threads",
)


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    add = parser.add_argument_group("reference points by simulation").add_argument
    add("--stochastic", action="store_true", help="find FMSY, its range and Fp05 over a grid of F, as EqSim does")
    add("--limit", metavar="SSB", help="the limit for risk, as in 5000 or '0.2 B0'; by default the model's Blim")
    add("--trigger", metavar="SSB", help="apply ICES's advice rule, which cuts F in proportion below this MSY Btrigger")
    add("--lowest-f", type=float, metavar="F", help="the start of the grid; by default 0")
    add("--highest-f", type=float, metavar="F", help="the end of the grid; by default up to 4 times equilibrium FMSY")
    add("--grid-points", type=options.count, metavar="N", help="the number of values of F; by default 41")
    add("--years", type=options.count, metavar="N", help="by default 200, or 8 times the last age if that is more")
    add("--pooled-years", type=options.count, metavar="N", help="the final years that count; by default a quarter")
    add("--om", action="append", metavar="NAME", help="scan only this operating model; may be repeated")
    add("--show-grid", action="store_true", help="also print the results at each F")
    add("--threads", type=options.count, metavar="N", help="by default, one for each core that the job may use")


def execute(args: argparse.Namespace) -> None:
    study = options.load_study(args)

    from mse.workflows.references.references import references

    settings = {name: getattr(args, name) for name in _SETTINGS}
    show(references(study, stochastic=args.stochastic, om=args.om, **settings).view())
