"""The values of all metrics, with their errors and verdicts, as `metrics.nc` holds them."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.metrics.definitions import Definition
from mse.numerics.arrays import Array, Mask
from mse.results.layout import Arrays

if TYPE_CHECKING:
    import xarray

Described: TypeAlias = dict[str, tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]]
"""Variables by name, each with its axes, its values and its attributes."""

MOST_VERSUS = 100
"""Paired differences are taken from at most this many procedures, since a large grid would fill the disk."""
_ROUNDING = float(np.finfo(np.float32).eps)

_CELL = ("om", "mp", "metric")
_VARIABLES = {
    "value": (_CELL, "value of the metric"),
    "standard_error": (_CELL, "Monte Carlo standard error of the value"),
    "passed": (_CELL, "1 if the value meets the objective and 0 if not; missing where there is no objective"),
    "close_call": (_CELL, "1 if the value is within two standard errors of the objective"),
    "by_year": ((*_CELL, "year"), "probability in each year"),
    "by_year_standard_error": ((*_CELL, "year"), "Monte Carlo standard error of the probability in each year"),
    "convergence": ((*_CELL, "sample_size"), "value from the first so many replicates"),
    "difference": (("om", "mp", "versus", "metric"), "value under mp less the value under versus"),
    "difference_standard_error": (("om", "mp", "versus", "metric"), "standard error of the paired difference"),
    "reference_minimum": (_CELL[1:], "lowest value among the reference models"),
    "reference_median": (_CELL[1:], "median value among the reference models"),
    "reference_maximum": (_CELL[1:], "highest value among the reference models"),
    "meets_standards": (("mp",), "1 if every objective is met in every reference model and 0 if not"),
}
POOL = "the pooled models"
"""The name that messages give to the pool of the reference models, where they name a model."""
OF_MODELS = tuple(name for name, (axes, _) in _VARIABLES.items() if axes[0] == "om")
_IF_POOLED = {
    **{
        f"pooled_{name}": (_VARIABLES[name][0][1:], f"{_VARIABLES[name][1]}, for the pooled reference models")
        for name in OF_MODELS
    },
    "model_weight": (("om",), "share of the model in pooled metrics"),
}
_ABOUT_METRICS = {
    "description": "objective, in the words of the study",
    "definition": "what the metric computes",
    "statistic": "how replicates are put together",
    "at_least": "lowest value that passes",
    "at_most": "highest value that passes",
    "better": "whether more or less is better",
    "unit": "unit of the value",
    "first_year": "first year that the metric uses",
    "last_year": "last year that the metric uses",
    "of": "variable that the metric measures",
    "threshold": "level that the variable is compared with",
}
_ABOUT_POOLING = {"over_models": "whether the objective applies to each reference model, or to all of them pooled"}
_NUMERIC = {"at_least": np.float64, "at_most": np.float64, "first_year": np.int32, "last_year": np.int32}


@dataclass(frozen=True)
class Scores:
    models: tuple[str, ...]
    sets: tuple[str, ...]
    procedures: tuple[str, ...]
    definitions: tuple[Definition, ...]
    sample_sizes: tuple[int, ...]
    arrays: Arrays
    """The variables of `metrics.nc`."""

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.arrays[name]

    @property
    def replicates(self) -> int:
        return self.sample_sizes[-1]

    @property
    def reference(self) -> Mask:
        """Which models are in the reference set, [om]."""
        return np.array([name == "reference" for name in self.sets], bool)

    @property
    def pooled(self) -> Mask:
        """Which metrics are pooled, [metric]."""
        return np.array([definition.is_pooled for definition in self.definitions], bool)

    @functools.cached_property
    def with_pool(self) -> "Scores":
        """These scores with the pool as a last reference model, if a metric is pooled. The pool's others are NaN."""
        if not self.pooled.any():
            return self
        longer = {name: np.concatenate([self[name], self[f"pooled_{name}"][None]]) for name in OF_MODELS}
        return replace(self, models=(*self.models, POOL), sets=(*self.sets, "reference"), arrays=self.arrays | longer)

    def deciding(self, name: str) -> NDArray[Any]:
        """Return a variable [reference om, mp, metric], in which every model has the pooled metrics' pooled value."""
        reference = self[name][self.reference]
        return np.where(self.pooled, self[f"pooled_{name}"], reference) if self.pooled.any() else reference

    def variables(self) -> Described:
        described = _VARIABLES | (_IF_POOLED if self.pooled.any() else {})
        return {name: (axes, self[name], {"long_name": words}) for name, (axes, words) in described.items()}

    def coordinates(self) -> Described:
        """Return all coordinates except `om`, `mp` and `year`, which the trajectories share."""
        axes = {
            "metric": (np.array([d.label for d in self.definitions], object), "metric"),
            "versus": (np.array(self.procedures[:MOST_VERSUS], object), "procedure that mp is compared with"),
            "sample_size": (np.array(self.sample_sizes, np.int32), "number of replicates"),
        }
        described: Described = {name: ((name,), labels, {"long_name": words}) for name, (labels, words) in axes.items()}
        for name, words in (_ABOUT_METRICS | (_ABOUT_POOLING if self.pooled.any() else {})).items():
            values = np.array([getattr(d, name) for d in self.definitions], _NUMERIC.get(name, object))
            described[name] = (("metric",), values, {"long_name": words})
        return described

    def rows(self) -> Iterator[tuple[str, str, str, float, float, bool | None]]:
        """The rows of `metrics.csv`: om, mp, metric, value, standard error and whether it passed."""
        pool, whole = "pooled", self.with_pool
        while pool in self.models:
            pool += "_"
        for cell in np.ndindex(whole["value"].shape):
            om, mp, metric = cell
            if om < len(self.models) or self.definitions[metric].is_pooled:
                model = self.models[om] if om < len(self.models) else pool
                numbers = float(whole["value"][cell]), float(whole["standard_error"][cell])
                passed = None if np.isnan(whole["passed"][cell]) else bool(whole["passed"][cell])
                yield model, self.procedures[mp], self.definitions[metric].label, *numbers, passed

    @classmethod
    def from_dataset(cls, dataset: "xarray.Dataset") -> "Scores":
        def listed(name: str) -> tuple[Any, ...]:
            return tuple(None if item != item else item for item in dataset[name].values.tolist())

        pools = "pooled_value" in dataset
        fields, variables = (
            (_ABOUT_METRICS | _ABOUT_POOLING, _VARIABLES | _IF_POOLED) if pools else (_ABOUT_METRICS, _VARIABLES)
        )
        about = zip(listed("metric"), *map(listed, fields), strict=True)
        definitions = tuple(Definition(label, **dict(zip(fields, row, strict=True))) for label, *row in about)
        arrays = {name: dataset[name].transpose(*axes).values for name, (axes, _) in variables.items()}
        return cls(listed("om"), listed("set"), listed("mp"), definitions, listed("sample_size"), arrays)


def slack(value: Array, definitions: Sequence[Definition]) -> Array:
    """Return the margin by which each value meets its objective, [..., metric].

    It is negative if the value fails, and NaN if there is no objective.
    """
    lowest = np.array([d.at_least for d in definitions], np.float64)
    highest = np.array([d.at_most for d in definitions], np.float64)
    # A catch of 12.7, stored in single precision as 12.6999998, meets an objective of 12.7.
    return np.fmin(value - lowest + _ROUNDING * np.abs(lowest), highest - value + _ROUNDING * np.abs(highest))
