"""The tables that a notebook shows for a fit, or for a grid of fits."""

from typing import TYPE_CHECKING, Any

from mse.display.notebook import add_view, warn_in_notebook
from mse.display.tables import Table
from mse.display.views import View, Viewable, caution

if TYPE_CHECKING:
    import xarray

_ESTIMATES = {"b0": "B0", "r0": "R0", "steepness": "steepness", "ssb": "SSB", "depletion": "SSB / B0", "f": "F"}


class Fits(dict[str, "xarray.Dataset"], Viewable):
    """The fits of a grid, by the names of their cells."""

    def view(self) -> View:
        estimates = {name: {words: value for words, value, _ in _estimates(fit)} for name, fit in self.items()}
        columns = list(dict.fromkeys(words for own in estimates.values() for words in own))
        yield Table("Fits", ["cell", *columns], [[name, *map(own.get, columns)] for name, own in estimates.items()])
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
