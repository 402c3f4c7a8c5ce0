"""`mse.fit`, which fits one model or a grid of them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.conditioning.fit_data import fit_data
from mse.conditioning.fit_dataset import contents
from mse.conditioning.fit_documents import read_documents
from mse.conditioning.fit_grid import FitGrid
from mse.conditioning.fit_overview import Fits, presented
from mse.conditioning.seasonal.dataset import contents as seasonal_contents
from mse.conditioning.seasonal.document import seasonal_document
from mse.conditioning.seasonal.fit import fit_seasonal
from mse.conditioning.seasonal.inputs import seasonal_data
from mse.conditioning.single_fit import assess, finish
from mse.display.notebook import notebook_progress
from mse.errors import warn_user
from mse.io.guard import guarding

if TYPE_CHECKING:
    import xarray


@guarding()
def fit(
    file: str | PathLike[str] | Mapping[str, Any],
    *,
    output: str | PathLike[str] | None = None,
    replicates: int | None = None,
    set: Mapping[str, Any] | None = None,
    force: bool = False,
) -> "xarray.Dataset | dict[str, xarray.Dataset]":
    """Fit the catch-at-age model to a YAML fit file, a mapping of its keys or an iSCAM .dat.

    Return what fit.nc holds. The key `model: seasonal` chooses the seasonal model instead.
    With `output`, that folder gets fit.nc and an operating model. `set` changes dotted keys, as --set does.
    Raises InputError for bad input, and RunError if the fit does not converge.

    If the file has a `grid`, the result is a dict with each cell's fit under its name. Cells that fail are left out,
    and are named in a RuntimeWarning. RunError is raised only if all of them fail.
    """
    directory = None if output is None else Path(output)
    if seasonal := seasonal_document(file, set or {}, replicates):
        with notebook_progress("Fitting"):
            result = fit_seasonal(seasonal_data(seasonal), directory, force)
        return presented(seasonal_contents(result).to_xarray())
    documents = read_documents(file, set or {}, replicates)
    if not documents[0].levels:
        with notebook_progress("Fitting"):
            assessment = assess(fit_data(documents[0]), directory, force)
            finish(assessment, directory, force)
        return presented(contents(assessment).to_xarray())
    grid, fits = FitGrid(documents), Fits()
    with notebook_progress("Fitting") as progress:
        progress.start(0, len(grid.levels))
        for cell in grid.fits(directory, force):
            if cell.result:
                fits[cell.name] = presented(contents(cell.result).to_xarray(), cell.name)
            progress.advance(1)
    grid.require_a_fit()
    if directory is not None:
        grid.write_model(directory, force)
    if grid.failures:
        warn_user(grid.failure_summary(), RuntimeWarning)
    return fits
