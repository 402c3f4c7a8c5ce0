"""Print each operating model's reference points and their basis, or find FMSY and Fp05 by simulation."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from mse.cli import options
from mse.cli.printing import counted, plain, print_table, warn
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.execution.stochastic_references import StochasticReferences
    from mse.study.study import Study

_SETTINGS = ("limit", "trigger", "lowest_f", "highest_f", "grid_points", "years", "pooled_years")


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
    add("--show-grid", action="store_true", default=None, help="also print the results at each F")
    add("--threads", type=options.count, metavar="N", help="by default, one for each core that the job may use")


def execute(args: argparse.Namespace) -> None:
    given = [name for name in (*_SETTINGS, "om", "show_grid", "threads") if getattr(args, name) is not None]
    if given and not args.stochastic:
        raise InputError.at(None, f"--{given[0].replace('_', '-')} applies only with --stochastic.")
    study = options.load_study(args)
    if args.stochastic:
        _by_simulation(study, args)
    else:
        _at_equilibrium(study)


def _at_equilibrium(study: "Study") -> None:
    from mse.checks.explanation import basis, surveys
    from mse.execution.reference_points import reference_points

    for number, (instance, points) in enumerate(reference_points(study)):
        own = instance.model.reference_points
        rows = [[name, *_summary(values, name in own)] for name, values in points.items()]
        if number > 0:
            print()
        print_table(["point", "median", "5%", "95%", "note"], rows, title=f"Reference points of {instance.label}")
        for name, words in (*basis(instance), *surveys(instance)):
            print(plain(f"{name[0].upper()}{name[1:]}: {words}"))


def _summary(values: Any, own: bool) -> list[Any]:
    import numpy as np

    found = values[~np.isnan(values)]
    notes = ["set by the model"] if own else []
    if len(found) < len(values):
        where = f" in {len(values) - len(found)} of {len(values)} replicates" if len(found) else ""
        notes.append(f"does not exist{where}")
    figures = list(np.quantile(found, [0.5, 0.05, 0.95])) if len(found) else [None] * 3
    if len(found) and found.min() == found.max():
        figures[1:] = None, None
    return [*figures, "; ".join(notes)]


def _by_simulation(study: "Study", args: argparse.Namespace) -> None:
    from mse.config import Threshold
    from mse.execution.f_scan import ScanSettings
    from mse.execution.stochastic_references import stochastic_references
    from mse.execution.workers import open_workers

    settings = {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    for name in ("limit", "trigger"):
        if name in settings:
            try:
                settings[name] = Threshold.parse(settings[name])
            except ValueError as error:
                raise InputError.at(None, f"--{name} {error}") from None
    with open_workers(args.threads) as workers:
        for number, found in enumerate(stochastic_references(study, ScanSettings(**settings), workers, args.om or ())):
            if number > 0:
                print()
            _print_points(found)
            if args.show_grid:
                print()
                _print_grid(found)
            for warning in found.warnings:
                warn(f"{found.plan.label}: {warning}")


def _print_points(found: "StochasticReferences") -> None:
    from mse.execution.stochastic_references import MEANINGS

    plan = found.plan
    rows = []
    for name, point in found.points.items():
        meaning = MEANINGS[name] + ("; not on the grid" if math.isnan(point.f) else "")
        rows.append([name, *(None if math.isnan(value) else value for value in point), meaning])
    header = ["point", "F", "median catch", "median SSB", "risk", "meaning"]
    print_table(header, rows, title=f"Reference points of {plan.label}, by simulation")
    print(
        f"Grid: F from {plan.f[0]:g} to {plan.f[-1]:g} in steps of {plan.f[1] - plan.f[0]:.3g}. "
        "An F of highest catch is known to about one step."
    )
    print(plain(f"F: the {plan.f_words}, as it is set before any implementation error."))
    if not plan.has_advice_error:
        print("Advice error: none, which understates the risk. To add it, give the model an implementation.sigma.")
    print(f"Pooled: the last {plan.pooled_years} of {plan.years} years, in {counted(plan.replicates, 'replicate')}.")
    if plan.trigger:
        print(plain(f"Rule: F is cut in proportion to SSB below {plan.trigger}."))
    if plan.limit:
        print(plain(f"Risk: the probability that SSB is below {plan.limit}."))
    else:
        print("Risk: the model has no Blim. For F05, F10 and F50, give --limit.")


def _print_grid(found: "StochasticReferences") -> None:
    scan = found.scan
    columns = {"F": scan.f, "mean catch": scan.mean_catch}
    for name, values in (("catch", scan.catch), ("SSB", scan.ssb), ("recruits", scan.recruits)):
        columns |= dict(zip((f"{name} 5%", f"median {name}", f"{name} 95%"), values, strict=True))
    if scan.risk is not None:
        columns["risk"] = scan.risk
    print_table(list(columns), zip(*columns.values(), strict=True))
