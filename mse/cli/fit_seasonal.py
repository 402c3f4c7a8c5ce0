"""What `mse fit` does and prints for the seasonal model."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.printing import counted, note, plain, print_table, warn
from mse.cli.report import check_report, follow_results
from mse.errors import shown

if TYPE_CHECKING:
    from mse.conditioning.fit_documents import FitDocument
    from mse.conditioning.seasonal.result import SeasonalResult


def fit_and_print(document: "FitDocument", directory: Path, args: argparse.Namespace) -> None:
    from mse.conditioning.fit_dataset import FIT_FILE
    from mse.conditioning.seasonal.fit import fit_seasonal
    from mse.conditioning.seasonal.inputs import seasonal_data
    from mse.importers.model_files import MODEL_FILE

    check_report(directory, args.report)
    source = seasonal_data(document)
    note(f"Fitting the seasonal model to {source.inputs.years[0]}-{source.inputs.years[-1]}.")
    result = fit_seasonal(source, directory, args.force)
    _print_estimates(result)
    for words in result.operating_model.notes:
        note(f"Note: {plain(words)}")
    for words in result.warnings():
        warn(words)
    replicates = counted(len(result.draws.theta), "replicate")
    note(f"Wrote {shown(directory / FIT_FILE)}, and {shown(directory / MODEL_FILE)} with {replicates}.")
    follow_results(directory / FIT_FILE, args.report)


def _print_estimates(result: "SeasonalResult") -> None:
    import numpy as np

    from mse.conditioning.seasonal.result import PEELED, largest_f
    from mse.conditioning.seasonal.search import STARTS, Quantity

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
    rows = ([name, of(optimum.stock)[0], optimum.standard_error(of)[()]] for name, of in quantities.items())
    print_table(["quantity", "estimate", "standard error"], rows)
    print()
    print_table(["series", "residuals over assumed errors"], map(list, result.spreads().items()))
    if result.peels:
        print()
        header = [f"over {counted(len(result.peels), 'peel')}", *PEELED]
        print_table(header, [["Mohn's rho", *map(result.mohns_rho, PEELED)]])
