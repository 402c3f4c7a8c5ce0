"""A whole seasonal assessment: the fit, its retrospective, its replicates, and the files that hold them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.conditioning.fit.output import FIT_FILE
from mse.conditioning.fit.seasonal.dataset import contents
from mse.conditioning.fit.seasonal.inputs import FEWEST_YEARS, SeasonalData
from mse.conditioning.fit.seasonal.model import SeasonalModel
from mse.conditioning.fit.seasonal.operating_model import seasonal_stock
from mse.conditioning.fit.seasonal.result import SeasonalResult
from mse.conditioning.fit.seasonal.search import best_fit
from mse.conditioning.importers.model_files import MODEL_FILE, staged_model
from mse.conditioning.importers.model_folder import check_folder
from mse.errors import RunError
from mse.results.files import netcdf


@np.errstate(all="ignore")  # The search may pass through impossible parameters. Its result is checked afterwards.
def fit_seasonal(source: SeasonalData, directory: Path | None = None, force: bool = False) -> SeasonalResult:
    """Fit the model, and write it to `directory` if there is one. Raise RunError if the fit does not converge."""
    if directory is not None:
        check_folder(directory, force, (MODEL_FILE, FIT_FILE))
    inputs, keys = source.inputs, source.inputs.keys
    optimum, agreeing = best_fit(SeasonalModel(inputs))
    if optimum.failure:
        raise RunError(f"The fit did not converge: {optimum.failure}. Nothing was written.")
    # Each peel keeps enough years, and a value of every index.
    fewest = max(FEWEST_YEARS, np.isfinite(inputs.index).argmax(axis=1).max() + 1)
    peels = optimum.peels(min(keys.peels, len(inputs.years) - fewest))
    thetas, failed = optimum.draws(keys.replicates, keys.seed, first=[optimum.theta])
    draws = optimum.model.stock(thetas)
    result = SeasonalResult(optimum, peels, draws, failed, source, agreeing, seasonal_stock(source, draws))
    if directory is not None:
        stock = replace(result.operating_model, notes=[*result.operating_model.notes, *result.warnings()])
        with staged_model(stock, directory, force) as model:
            netcdf.write(model.with_name(FIT_FILE), contents(result))
    return result
