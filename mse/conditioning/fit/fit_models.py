"""`mse.fit`, which fits one model or a grid of them, and the tables that a notebook shows for it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.conditioning.fit.catch_at_age.data import fit_data
from mse.conditioning.fit.catch_at_age.dataset import contents
from mse.conditioning.fit.catch_at_age.fit import assess, finish
from mse.conditioning.fit.catch_at_age.grid import FitGrid
from mse.conditioning.fit.documents import read_documents
from mse.conditioning.fit.seasonal.dataset import contents as seasonal_contents
from mse.conditioning.fit.seasonal.document import seasonal_document
from mse.conditioning.fit.seasonal.fit import fit_seasonal
from mse.conditioning.fit.seasonal.inputs import seasonal_data
from mse.errors import warn_user
from mse.io.display.notebook import add_view, notebook_progress, warn_in_notebook
from mse.io.display.tables import Table, View, Viewable, caution
from mse.io.guard import guarding

if TYPE_CHECKING:
    import xarray

_ESTIMATES = {"b0": "B0", "r0": "R0", "steepness": "steepness", "ssb": "SSB", "depletion": "SSB / B0", "f": "F"}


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


class Fits(dict[str, "xarray.Dataset"], Viewable):
    """The fits of a grid, by the names of their cells."""

    def view(self) -> View:
        estimates = {name: {words: value for words, value, _ in _estimates(fit)} for name, fit in self.items()}
        columns = list(dict.fromkeys(words for estimate in estimates.values() for words in estimate))
        yield Table(
            "Fits", ["cell", *columns], [[name, *map(estimate.get, columns)] for name, estimate in estimates.items()]
        )
        for name, fit in self.items():
            yield from (caution(f"{name}: {words}") for words in _warnings(fit))


def presented(fit: "xarray.Dataset", cell: str = "") -> "xarray.Dataset":
    """In a notebook, issue the fit's warnings and let it show its estimates. It stays a plain Dataset."""
    add_view(type(fit), _view)
    warn_in_notebook(lambda: (f"{cell}: {words}" if cell else words for words in _warnings(fit)))
    return fit


def _view(fit: "xarray.Dataset") -> View | None:
    """Return None for any Dataset but a fit. A part of a fit has the same attributes, but may lack the estimates."""
    if fit.attrs.get("kind") != "fit" or not fit.sizes.get("year"):
        return None
    if not all(name in fit and f"{name}_standard_error" in fit and fit[name].ndim <= 1 for name in _ESTIMATES):
        return None
    table = Table(fit.attrs.get("title"), ["quantity", "estimate", "standard error"], _estimates(fit))
    return [table, *map(caution, _warnings(fit))]


def _estimates(fit: "xarray.Dataset") -> list[list[Any]]:
    last = fit.isel(year=-1)
    labels = {
        name: f"{words} in {last['year'].item()}" if fit[name].dims else words for name, words in _ESTIMATES.items()
    }
    return [[label, last[name].item(), last[f"{name}_standard_error"].item()] for name, label in labels.items()]


def _warnings(fit: "xarray.Dataset") -> list[str]:
    return str(fit.attrs.get("warnings", "")).splitlines()
