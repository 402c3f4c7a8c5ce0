"""Fit the catch-at-age model, and write the fit and an operating model whose replicates carry its uncertainty."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.cli import options
from mse.cli.printing import counted, note, plain, print_surveys, print_table, warn
from mse.cli.report import add_report, check_report, follow_results, warn_of_older
from mse.errors import RunError, shown

if TYPE_CHECKING:
    from mse.conditioning.fit.catch_at_age.data import FitData
    from mse.conditioning.fit.catch_at_age.grid import FitGrid
    from mse.conditioning.fit.catch_at_age.result import FitResult
    from mse.conditioning.fit.documents import FitDocument
    from mse.conditioning.fit.driver import Assessment
    from mse.conditioning.fit.seasonal.result import SeasonalResult


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a YAML fit file, or an iSCAM .dat file")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="by default, fits/ and the file's name")
    parser.add_argument("--replicates", type=options.count, metavar="N", help="of the model; 1 is the best fit alone")
    options.add_set(parser, "recruitment.steepness=0.65")
    parser.add_argument("--force", action="store_true", help="replace a model in DIR even if it has been edited")
    add_report(parser)


def execute(args: argparse.Namespace) -> None:
    from mse.conditioning.fit.catch_at_age.data import fit_data
    from mse.conditioning.fit.catch_at_age.grid import FitGrid
    from mse.conditioning.fit.documents import read_documents
    from mse.conditioning.fit.seasonal.document import seasonal_document

    directory = args.output or Path("fits", args.file.stem)
    if seasonal := seasonal_document(args.file, options.settings(args), args.replicates):
        _fit_seasonal(seasonal, directory, args)
        return
    documents = read_documents(args.file, options.settings(args), args.replicates)
    check_report(directory, args.report and not documents[0].levels)
    if documents[0].levels:
        _fit_grid(FitGrid(documents), directory, args)
    else:
        _fit_one(fit_data(documents[0]), directory, args)


def _fit_grid(grid: "FitGrid", directory: Path, args: argparse.Namespace) -> None:
    from mse.conditioning.fit.output import FIT_FILE
    from mse.conditioning.importers.model_files import MODEL_FILE

    for name in grid.levels:
        check_report(directory / name, args.report)
    note(f"Fitting {counted(len(grid.levels), 'cell')}. The first fit on a machine compiles the model.")
    rows, notes = {}, set()
    for number, cell in enumerate(grid.fits(directory, args.force), 1):
        note(plain(f"{number} of {len(grid.levels)}: {cell.name} {'converged' if cell.result else 'failed'}."))
        rows[cell.name] = {"fit": "failed"} if cell.result is None else _summary(cell.result)
        if cell.result is None:
            continue
        for words in cell.result.source.notes:
            if words not in notes:
                notes.add(words)
                note(f"Note: {plain(words)}")
        for words in cell.result.warnings():
            warn(f"{cell.name}: {words}")
        follow_results(directory / cell.name / FIT_FILE, args.report)
    grid.require_a_fit()
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    factors = list(next(iter(grid.levels.values())))
    cells = ([*grid.levels[name].values(), *map(row.get, columns)] for name, row in rows.items())
    print_table([*factors, *columns], cells, labels=len(factors))
    grid.write_model(directory, args.force)
    fits = counted(len(rows) - len(grid.failures), "fit")
    note(f"Wrote {shown(directory / MODEL_FILE)}, which crosses {fits}. Each has its own folder there.")
    warn_of_older(directory / MODEL_FILE)
    if grid.failures:
        raise RunError(f"{grid.failure_summary()}\nThe model leaves out what failed.")


def _summary(assessment: "FitResult") -> dict[str, Any]:
    """Return one fit's row in the table of a grid."""
    import numpy as np

    from mse.conditioning.fit.catch_at_age.fitted_stock import fitted_surveys

    states = assessment.optimum.states
    b0, ssb = states.stock.biology[0, 2], states.ssb[0, -1]
    row = {"fit": "converged", "B0": b0, "last SSB": ssb, "SSB / B0": ssb / b0, "last F": states.f[0, -1]}
    for name, survey in fitted_surveys(assessment).items():
        row |= {f"q of {name}": np.median(survey.q), f"sigma of {name}": np.median(survey.sigma)}
    return row


def _fit_one(source: "FitData", directory: Path, args: argparse.Namespace) -> None:
    from mse.conditioning.fit.catch_at_age.fit import assess, save
    from mse.conditioning.fit.catch_at_age.fitted_stock import fitted_surveys

    for words in source.notes:
        note(f"Note: {plain(words)}")
    note(f"Fitting {source.inputs.years[0]}-{source.inputs.years[-1]}. The first fit on a machine compiles the model.")
    assessment = assess(source, directory, args.force)
    save(assessment, directory, args.force)
    _print_estimates(assessment)
    _print_checks(assessment)
    print_surveys(fitted_surveys(assessment))
    _finish(assessment, directory, args)


def _finish(assessment: "Assessment[Any]", directory: Path, args: argparse.Namespace) -> None:
    from mse.conditioning.fit.output import FIT_FILE
    from mse.conditioning.importers.model_files import MODEL_FILE

    for words in assessment.warnings():
        warn(words)
    replicates = counted(len(assessment.draws.theta), "replicate")
    note(f"Wrote {shown(directory / FIT_FILE)}, and {shown(directory / MODEL_FILE)} with {replicates}.")
    follow_results(directory / FIT_FILE, args.report)


def _print_estimates(assessment: "FitResult") -> None:
    from mse.conditioning.fit.catch_at_age.optimum import STARTS, Quantity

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
    _print_quantities(assessment, quantities)


def _print_checks(assessment: "FitResult") -> None:
    from mse.conditioning.fit.catch_at_age.result import autocorrelation, root_mean_square

    states, inputs = assessment.optimum.states, assessment.optimum.model.inputs
    series = {"recruitment": (states.deviations, inputs.sigma)}
    series |= {f"index {n}": (states.residuals(n), s.sigma[s.values[0] > 0].mean()) for n, s in inputs.surveys.items()}
    rows = [
        [name, int((x == x).sum()), sigma, root_mean_square(x)[0], autocorrelation(x)[0], None]
        for name, (x, sigma) in series.items()
    ]
    for name, gear in inputs.gears.items():
        if gear.logistic:
            x = states.age_residuals(name)
            years = int((x == x).any(axis=2).sum())
            rows.append([f"ages {name}", years, gear.logistic.sigma, root_mean_square(x.reshape(1, -1))[0], None, None])
        elif gear.counts is not None and len(sizes := (size := gear.counts.sum(axis=2))[size > 0]):
            rows.append([f"ages {name}", len(sizes), None, None, None, sizes.mean()])
    print()
    print_table(["series", "years", "sigma", "RMS residual", "autocorrelation", "sample size"], rows)
    _print_retrospective(assessment)


def _print_quantities(assessment: "Assessment[Any]", quantities: Mapping[str, Callable[[Any], Any]]) -> None:
    optimum = assessment.optimum
    rows = ([name, of(optimum.states)[0], optimum.standard_error(of)[()]] for name, of in quantities.items())
    print_table(["quantity", "estimate", "standard error"], rows)


def _print_retrospective(assessment: "Assessment[Any]") -> None:
    from mse.conditioning.fit.driver import PEELED

    if assessment.peels:
        print()
        header = [f"over {counted(len(assessment.peels), 'peel')}", *PEELED]
        print_table(header, [["Mohn's rho", *map(assessment.mohns_rho, PEELED)]])


def _fit_seasonal(document: "FitDocument", directory: Path, args: argparse.Namespace) -> None:
    from mse.conditioning.fit.seasonal.fit import fit_seasonal
    from mse.conditioning.fit.seasonal.inputs import seasonal_data

    check_report(directory, args.report)
    source = seasonal_data(document)
    note(f"Fitting the seasonal model to {source.inputs.years[0]}-{source.inputs.years[-1]}.")
    result = fit_seasonal(source, directory, args.force)
    _print_seasonal(result)
    for words in result.operating_model.notes:
        note(f"Note: {plain(words)}")
    _finish(result, directory, args)


def _print_seasonal(result: "SeasonalResult") -> None:
    import numpy as np

    from mse.conditioning.fit.seasonal.search import STARTS, Quantity, largest_f

    optimum, inputs = result.optimum, result.source.inputs
    print(f"Converged: {result.agreeing} of {len(STARTS)} starts agree, and the Hessian is positive definite.\n")
    last, at = inputs.years[-1], optimum.model.parameters
    quantities: dict[str, Quantity] = {
        f"SSB in {last}": lambda s: s.ssb[:, -1],
        f"F of the available fish in {last}": lambda s: largest_f(s)[:, -1],
        "M": lambda s: s.m[:, 0, 0],
        "mean age at 50% availability": lambda s: s.theta[:, at.mean_inflection],
    }
    for row, name in enumerate(inputs.keys.surveys):
        quantities[f"q of {name}"] = lambda s, row=row: np.exp(s.theta[:, at.q][:, row])  # type: ignore[misc]
    _print_quantities(result, quantities)
    print()
    print_table(["series", "residuals over assumed errors"], map(list, result.spreads().items()))
    _print_retrospective(result)
