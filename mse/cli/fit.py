"""Fit the catch-at-age model, and write the fit and an operating model whose replicates carry its uncertainty."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli import options
from mse.cli.printing import counted, note, plain, print_table, warn
from mse.cli.report import add_report, follow_results
from mse.errors import shown

if TYPE_CHECKING:
    from mse.conditioning.fit_result import FitResult


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a YAML fit file, or an iSCAM .dat file")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="by default, fits/ and the file's name")
    parser.add_argument("--replicates", type=options.count, metavar="N", help="of the model; 1 is the best fit alone")
    options.add_set(parser, "recruitment.steepness=0.65")
    parser.add_argument("--force", action="store_true", help="replace a model in DIR even if it has been edited")
    add_report(parser)


def execute(args: argparse.Namespace) -> None:
    from mse.conditioning.fit import assess, save
    from mse.conditioning.fit_data import load_fit_file
    from mse.conditioning.fit_dataset import FIT_FILE
    from mse.importers.model_files import MODEL_FILE

    source = load_fit_file(args.file, options.settings(args), args.replicates)
    for words in source.notes:
        note(f"Note: {plain(words)}")
    note(f"Fitting {source.inputs.years[0]}-{source.inputs.years[-1]}. The first fit on a machine compiles the model.")
    assessment = assess(source)
    directory = args.output or Path("fits", args.file.stem)
    save(assessment, directory, args.force)
    _print_estimates(assessment)
    _print_checks(assessment)
    for words in assessment.warnings():
        warn(words)
    replicates = counted(len(assessment.draws.theta), "replicate")
    note(f"Wrote {shown(directory / FIT_FILE)}, and {shown(directory / MODEL_FILE)} with {replicates}.")
    follow_results(directory / FIT_FILE, args.report)


def _print_estimates(assessment: "FitResult") -> None:
    from mse.conditioning.optimum import STARTS, Quantity

    optimum = assessment.optimum
    inputs, last = optimum.model.inputs, optimum.model.inputs.years[-1]
    print(
        f"Converged: {optimum.agreeing} of {STARTS} starts agree, the largest gradient is "
        f"{abs(optimum.states.gradient).max():.1g}, and the Hessian is positive definite.\n"
    )
    quantities: dict[str, Quantity] = {
        "B0": lambda s: s.stock.biology[:, 2],
        "R0": lambda s: s.stock.biology[:, 0],
        "steepness": lambda s: s.stock.biology[:, 1],
        f"SSB in {last}": lambda s: s.ssb[:, -1],
        f"SSB / B0 in {last}": lambda s: s.ssb[:, -1] / s.stock.biology[:, 2],
        f"F in {last}": lambda s: s.f[:, -1],
        f"M in {last}, mean of ages": lambda s: s.stock.mortality[:, -1].mean(axis=1),
    }
    for name in inputs.surveys:
        quantities[f"q of {name}"] = lambda s, name=name: s.q(name)  # type: ignore[misc]
    rows = ([name, of(optimum.states)[0], optimum.standard_error(of)[()]] for name, of in quantities.items())
    print_table(["quantity", "estimate", "standard error"], rows)


def _print_checks(assessment: "FitResult") -> None:
    from mse.conditioning.fit_result import PEELED, autocorrelation, root_mean_square

    states, inputs = assessment.optimum.states, assessment.optimum.model.inputs
    series = {"recruitment": (states.stock.deviation, inputs.sigma)}
    series |= {f"index {n}": (states.residuals(n), s.sigma[s.values[0] > 0].mean()) for n, s in inputs.surveys.items()}
    rows = [
        [name, int((x == x).sum()), sigma, root_mean_square(x)[0], autocorrelation(x)[0], None]
        for name, (x, sigma) in series.items()
    ]
    for name, gear in inputs.gears.items():
        if gear.counts is not None and len(sizes := (size := gear.counts.sum(axis=2))[size > 0]):
            rows.append([f"ages {name}", len(sizes), None, None, None, sizes.mean()])
    print()
    print_table(["series", "years", "sigma", "RMS residual", "autocorrelation", "sample size"], rows)
    if assessment.peels:
        print()
        header = [f"over {counted(len(assessment.peels), 'peel')}", *PEELED]
        print_table(header, [["Mohn's rho", *map(assessment.mohns_rho, PEELED)]])
