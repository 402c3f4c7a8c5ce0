"""A whole assessment: the fit, its retrospective, its replicates, and the files that hold them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.conditioning.draws import draw
from mse.conditioning.fit_data import FitData, load_fit_file
from mse.conditioning.fit_dataset import FIT_FILE, contents
from mse.conditioning.fit_result import FitResult
from mse.conditioning.fitted_stock import reconstruction
from mse.conditioning.optimum import Optimum
from mse.conditioning.weighting import weighted_fit
from mse.errors import RunError, shown
from mse.importers.model_files import MODEL_FILE, staged_model
from mse.results import netcdf

if TYPE_CHECKING:
    import xarray


def fit(
    file: str | PathLike[str],
    *,
    output: str | PathLike[str] | None = None,
    replicates: int | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
) -> "xarray.Dataset":
    """Fit the catch-at-age model to a YAML fit file or an iSCAM .dat, and return what fit.nc holds.

    With `output`, that folder gets fit.nc and an operating model. `set` changes dotted keys, as --set does.
    Raises InputError for bad input, and RunError if the fit does not converge.
    """
    assessment = assess(load_fit_file(Path(file), set or {}, replicates))
    if output is not None:
        save(assessment, Path(output), force)
    elif assessment.optimum.failure:
        raise RunError(f"The fit did not converge: {assessment.optimum.failure}.")
    return contents(assessment).to_xarray()


@np.errstate(all="ignore")  # The search may pass through impossible parameters. Its result is checked afterwards.
def assess(source: FitData) -> FitResult:
    optimum, settled = weighted_fit(source.inputs, source.weights)
    if optimum.failure:
        return FitResult(source, optimum, settled, [], optimum.states, 0)
    keys, inputs = source.keys, optimum.model.inputs
    peels = [Optimum.search(inputs.peeled(count), optimum, starts=3) for count in range(1, source.peels + 1)]
    draws, failed = (optimum.states, 0) if keys.replicates == 1 else draw(optimum, keys.replicates, keys.seed)
    return FitResult(source, optimum, settled, peels, draws, failed)


def save(assessment: FitResult, directory: Path, force: bool = False) -> None:
    """Write fit.nc and the operating model. A fit that did not converge gives no model, and raises RunError."""
    if (failure := assessment.optimum.failure) is None:
        with staged_model(reconstruction(assessment), directory, force) as model:
            netcdf.write(model.with_name(FIT_FILE), contents(assessment))
    elif (directory / MODEL_FILE).exists():
        raise RunError(f"The fit did not converge: {failure}. The earlier fit in {shown(directory)} is left as it was.")
    else:
        directory.mkdir(parents=True, exist_ok=True)
        netcdf.write(directory / FIT_FILE, contents(assessment))
        where = shown(directory / FIT_FILE)
        raise RunError(f"The fit did not converge: {failure}. No model was written; {where} shows where it stopped.")
