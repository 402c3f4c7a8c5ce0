"""The file fit.nc. Every model gives its variables the same names, so that one report draws them all."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessment.catch_at_age.core.arrays import SMALL_PROPORTION
from mse.conditioning.fit.driver import PEELED, Assessment
from mse.numerics.arrays import Array, Mask
from mse.results.files import netcdf
from mse.results.files.cf_metadata import units
from mse.results.files.contents import Contents, Entry
from mse.results.header import version

if TYPE_CHECKING:
    import xarray

FIT_FILE = "fit.nc"
FORMAT_VERSION = 1


def open_fit(path: Path) -> "xarray.Dataset":
    """Read a fit.nc into memory. `path` is the file or its folder."""
    return netcdf.load_kind(path, FIT_FILE, "fit", FORMAT_VERSION, "mse fit")


class FitOutput:
    """Collects the variables of fit.nc. A model's subclass adds its own, and then calls `contents`."""

    def __init__(self, assessment: Assessment[Any], labels: Any) -> None:
        """`labels` are the fit file's `units`."""
        self._assessment = assessment
        self.variables: dict[str, Entry] = {}
        self.coordinates: dict[str, Entry] = {}
        self.units = {"": units(None), "rate": {"units": "year-1"}}
        self.units |= {kind: units(getattr(labels, kind)) for kind in ("biomass", "weight")}

    def axis(self, name: str, words: str, labels: Iterable[str] | range) -> None:
        values = np.array(list(labels), np.int32 if isinstance(labels, range) else object)
        self.coordinates[name] = Entry((name,), values, {"long_name": words})

    def add(self, name: str, axes: str, words: str, values: Any, unit: str = "") -> None:
        shape = [len(self.coordinates[axis].values) for axis in axes.split()]
        values = np.array(values, np.float64).reshape(shape)
        self.variables[name] = Entry(tuple(axes.split()), values, {"long_name": words, **self.units[unit]})

    def estimated(self, name: str, axes: str, words: str, quantity: Callable[[Any], Array], unit: str = "") -> None:
        optimum = self._assessment.optimum
        self.with_errors(name, axes, words, quantity(optimum.states)[0], optimum.standard_error(quantity), unit)

    def with_errors(self, name: str, axes: str, words: str, values: Any, errors: Any, unit: str) -> None:
        self.add(name, axes, words, values, unit)
        self.add(f"{name}_standard_error", axes, f"standard error of {words}", errors, unit)

    def catches(self, fleets: Iterable[str], fitted: Any, observed: Any, weights: Any) -> None:
        self.axis("fleet", "fleet", fleets)
        self.add("catch", "year", "catch of all fleets", np.sum(fitted, axis=0), "biomass")
        self.add("catch_by_fleet", "fleet year", "fitted catch", fitted, "biomass")
        self.add("observed_catch", "fleet year", "observed catch", observed, "biomass")
        self.add("catch_weight", "fleet year age", "weight of one fish in the catch", weights, "weight")

    def indices(self, surveys: Iterable[str], observed: Array, fitted: Array, sigma: Any) -> None:
        sigma = np.where(np.isnan(observed), np.nan, sigma)
        self.axis("survey", "survey", surveys)
        self.add("observed_index", "survey year", "observed index", observed)
        self.add("fitted_index", "survey year", "median of the index", fitted)
        self.add("index_sigma", "survey year", "SD of the log index", sigma)
        words = "log of observed over fitted index, in SDs"
        self.add("index_residual", "survey year", words, np.log(observed / fitted) / sigma)

    def age_samples(self, counts: Array, fitted: Array, logistic: Mapping[int, Array]) -> None:
        """The arrays are [gear, year, age]. `logistic` has the residuals of the gears that have no sample size."""
        size = counts.sum(axis=2, keepdims=True)
        observed = counts / size
        residuals = (observed - fitted) / np.sqrt((fitted + SMALL_PROPORTION) * (1 - fitted) / size)
        for row, values in logistic.items():
            size[row], residuals[row] = 0, values
        self.add("sample_size", "gear year", "effective size of the age sample", np.where(size > 0, size, np.nan))
        self.add("observed_proportion", "gear year age", "observed proportion at age", observed)
        self.add("fitted_proportion", "gear year age", "fitted proportion at age", fitted)
        self.add("proportion_residual", "gear year age", "Pearson residual of the proportion at age", residuals)

    def checks(self, components: Sequence[str], objective: Array) -> None:
        """Add the retrospective, the replicates and the parts of the objective."""
        assessment = self._assessment
        self.axis("peel", "years of data removed", range(1, len(assessment.peels) + 1))
        for name in PEELED:
            peeled = np.full((len(assessment.peels), len(self.coordinates["year"].values)), np.nan)
            for row, peel in enumerate(assessment.peels):
                if not peel.failure:
                    peeled[row, : -row - 1] = peel.series(name)
            words, unit = self.variables[name].attributes["long_name"], {"ssb": "biomass", "f": "rate"}.get(name, "")
            self.add(f"retrospective_{name}", "peel year", f"{words}, by each peel that converged", peeled, unit)
        self.axis("quantity", "quantity that the retrospective follows", PEELED)
        self.add("mohns_rho", "quantity", "Mohn's rho", [assessment.mohns_rho(name) for name in PEELED])
        draws = assessment.draws
        self.axis("replicate", "replicate of the operating model", range(len(draws.theta)))
        self.add("replicate_ssb", "replicate year", "each replicate's spawning biomass", draws.ssb, "biomass")
        self.axis("component", "part of the objective", components)
        self.add("objective", "component", "negative log density, less its constants", objective)

    def parameters(self, labels: Sequence[str], free: Mask, prior_mean: Array, prior_sd: Array) -> None:
        self.axis("parameter", "estimated parameter", np.array(labels, object)[free])
        self.estimated("estimate", "parameter", "the parameter's estimate", lambda s: s.theta[:, free])
        prior = np.where(np.isfinite(prior_sd), [prior_mean, prior_sd], np.nan)[:, free]
        self.add("prior_mean", "parameter", "mean of the normal prior", prior[0])
        self.add("prior_sd", "parameter", "SD of the normal prior", prior[1])

    def contents(self, title: str, path: Path, hashes: Any, minimiser: str, **attributes: Any) -> Contents:
        """`minimiser` is the package that the search used."""
        assessment, optimum = self._assessment, self._assessment.optimum
        shared = {
            "Conventions": "CF-1.8",
            "title": title,
            "history": "fitted by mse fit",
            "kind": "fit",
            "format_version": FORMAT_VERSION,
            "name": path.stem,
            "converged": int(optimum.failure is None),
            "failure": optimum.failure or "",
            "distance": optimum.distance,
            "failed_replicates": assessment.failed_draws,
            "warnings": "\n".join(assessment.warnings()),
            "hashes": json.dumps(hashes),
            "versions": json.dumps({name: version(name) for name in ("fishery-mse", "numpy", minimiser)}),
        }
        return Contents(self.variables, shared | attributes, self.coordinates)
