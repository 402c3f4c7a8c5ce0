"""A whole assessment: the fit, its retrospective, its replicates, and the files that hold them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.fit.catch_at_age.data import FitData
from mse.conditioning.fit.catch_at_age.dataset import contents
from mse.conditioning.fit.catch_at_age.fitted_stock import reconstruction
from mse.conditioning.fit.catch_at_age.optimum import States
from mse.conditioning.fit.catch_at_age.result import FitResult
from mse.conditioning.fit.catch_at_age.weighting import weighted_fit
from mse.conditioning.fit.output import FIT_FILE
from mse.conditioning.importers.model_files import MODEL_FILE, check_model, staged_model
from mse.conditioning.importers.model_folder import check_folder
from mse.errors import RunError, shown
from mse.io.atomic import make_folder
from mse.results.files import netcdf

SMALL_CATCH_SIGMA = 0.01


@np.errstate(all="ignore")  # The search may pass through impossible parameters. Its result is checked afterwards.
def assess(source: FitData, directory: Path | None = None, force: bool = False) -> FitResult:
    """Fit the model. If it could not be saved in `directory`, say so before the peels and the replicates are made."""
    if directory is not None:
        check_folder(directory, force, (MODEL_FILE, FIT_FILE))
    optimum, settled = weighted_fit(source.inputs, source.weights)
    if optimum.failure and optimum.unstable and (loosened := _with_catch_errors(source)):
        source = loosened
        optimum, settled = weighted_fit(source.inputs, source.weights)
    if optimum.failure:
        return FitResult(optimum, [], optimum.states, 0, source, settled)
    if directory is not None and any(directory.glob("*.csv")):  # Which tables the model has depends on the fit.
        best = reconstruction(FitResult(optimum, [], optimum.states, 0, source, settled))
        # The tables of an earlier fit may turn out to equal the new ones, and then need no force.
        check_model(best, directory, force or (directory / FIT_FILE).exists())
    keys, peels, draws, failed = source.keys, optimum.peels(source.peels), optimum.states, 0
    if keys.replicates > 1:
        thetas, failed = optimum.draws(keys.replicates, keys.seed)
        draws = States.at(optimum.model, thetas)
    return FitResult(optimum, peels, draws, failed, source, settled)


def _with_catch_errors(source: FitData) -> FitData | None:
    """Give a small error to the catch of each fleet that has no `catch_sigma`, or return None if all have one."""
    exact = [name for name, fleet in source.keys.fleets.items() if fleet.catch_sigma is None]
    if not exact:
        return None
    fleets = dict(source.inputs.fleets)
    fleets |= {name: replace(fleets[name], catch_sigma=SMALL_CATCH_SIGMA) for name in exact}
    warning = (
        "With exact catches the fit did not converge, because years of high F make the stock's path unstable. "
        f"So F was estimated, with a catch_sigma of {SMALL_CATCH_SIGMA:g}. Give each fleet a catch_sigma of your own."
    )
    return replace(source, inputs=replace(source.inputs, fleets=fleets), warnings=(*source.warnings, warning))


def save(assessment: FitResult, directory: Path, force: bool = False) -> None:
    """Write fit.nc and the operating model. A fit that did not converge gives no model, and raises RunError."""
    if (failure := assessment.optimum.failure) is None:
        with staged_model(reconstruction(assessment), directory, force) as model:
            netcdf.write(model.with_name(FIT_FILE), contents(assessment))
    elif (directory / MODEL_FILE).exists():
        raise RunError(f"The fit did not converge: {failure}. The earlier fit in {shown(directory)} is left as it was.")
    else:
        make_folder(directory)
        netcdf.write(directory / FIT_FILE, contents(assessment))
        where = shown(directory / FIT_FILE)
        raise RunError(f"The fit did not converge: {failure}. No model was written; {where} shows where it stopped.")


def finish(assessment: FitResult, directory: Path | None, force: bool) -> None:
    """Save the fit if there is a folder for it. Raise RunError if it did not converge."""
    if directory is not None:
        save(assessment, directory, force)
    elif assessment.optimum.failure:
        raise RunError(f"The fit did not converge: {assessment.optimum.failure}.")
