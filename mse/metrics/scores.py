"""The values of all metrics, with their errors and verdicts, as `metrics.nc` holds them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.metrics.definitions import Definition
from mse.metrics.standard_errors import standard_errors
from mse.metrics.statistics import STATISTICS, Sample, sample_sizes
from mse.numerics.arrays import Array, Mask
from mse.results.layout import Arrays, Layout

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
    "passed": (_CELL, "1 if the value meets the standard and 0 if not; missing where there is no standard"),
    "close_call": (_CELL, "1 if the value is within two standard errors of the standard"),
    "by_year": ((*_CELL, "year"), "probability in each year"),
    "by_year_standard_error": ((*_CELL, "year"), "Monte Carlo standard error of the probability in each year"),
    "convergence": ((*_CELL, "sample_size"), "value from the first so many replicates"),
    "difference": (("om", "mp", "versus", "metric"), "value under mp less the value under versus"),
    "difference_standard_error": (("om", "mp", "versus", "metric"), "standard error of the paired difference"),
    "reference_minimum": (_CELL[1:], "lowest value among the reference models"),
    "reference_median": (_CELL[1:], "median value among the reference models"),
    "reference_maximum": (_CELL[1:], "highest value among the reference models"),
    "meets_standards": (("mp",), "1 if every standard is met in every reference model and 0 if not"),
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

    def variables(self) -> Described:
        return {name: (axes, self[name], {"long_name": words}) for name, (axes, words) in _VARIABLES.items()}

    def coordinates(self) -> Described:
        """Return all coordinates except `om`, `mp` and `year`, which the trajectories share."""
        axes = {
            "metric": (np.array([d.label for d in self.definitions], object), "metric"),
            "versus": (np.array(self.procedures[:MOST_VERSUS], object), "procedure that mp is compared with"),
            "sample_size": (np.array(self.sample_sizes, np.int32), "number of replicates"),
        }
        described: Described = {name: ((name,), labels, {"long_name": words}) for name, (labels, words) in axes.items()}
        for name, words in _ABOUT_METRICS.items():
            values = np.array([getattr(d, name) for d in self.definitions], _NUMERIC.get(name, object))
            described[name] = (("metric",), values, {"long_name": words})
        return described

    def rows(self) -> Iterator[tuple[str, str, str, float, float, bool | None]]:
        """The rows of `metrics.csv`: om, mp, metric, value, standard error and whether it passed."""
        for cell in np.ndindex(self["value"].shape):
            passed = self["passed"][cell]
            labels = self.models[cell[0]], self.procedures[cell[1]], self.definitions[cell[2]].label
            numbers = float(self["value"][cell]), float(self["standard_error"][cell])
            yield *labels, *numbers, None if np.isnan(passed) else bool(passed)

    @classmethod
    def from_dataset(cls, dataset: "xarray.Dataset") -> "Scores":
        def listed(name: str) -> tuple[Any, ...]:
            return tuple(None if item != item else item for item in dataset[name].values.tolist())

        about = zip(listed("metric"), *map(listed, _ABOUT_METRICS), strict=True)
        definitions = tuple(Definition(label, **dict(zip(_ABOUT_METRICS, row, strict=True))) for label, *row in about)
        arrays = {name: dataset[name].transpose(*axes).values for name, (axes, _) in _VARIABLES.items()}
        return cls(listed("om"), listed("set"), listed("mp"), definitions, listed("sample_size"), arrays)


def combine(
    definitions: Sequence[Definition],
    layout: Layout,
    summaries: Iterable[Mapping[str, NDArray[Any]]],
    replicates: int = 0,
) -> Scores:
    """Combine the summaries into values, standard errors and verdicts.

    `summaries` yields one model at a time, with all its replicates, so only one model needs to be in memory.

    `replicates` is needed only where there may be no metrics, and so no summaries to count.
    """
    models, procedures, labels = (layout.labels[axis] for axis in ("om", "mp", "year"))
    years, versus = range(labels[0], labels[-1] + 1), min(len(procedures), MOST_VERSUS)
    cells = (len(models), len(procedures), len(definitions))
    error, by_year = np.empty(cells), np.full((*cells, len(years)), np.nan)
    by_year_error = by_year.copy()
    paired_error = np.empty((*cells[:2], versus, cells[2]))
    sizes, convergence = sample_sizes(replicates), []
    for om, summary in zip(range(len(models)), summaries, strict=True) if definitions else ():
        reused = layout.reused_rows.get(models[om], ())
        for metric, definition in enumerate(definitions):
            rows = np.ascontiguousarray(summary[definition.key])
            sizes = sample_sizes(rows.shape[-1])
            estimate = STATISTICS[definition.statistic](Sample(rows, definition, years, sizes, reused))
            convergence.append(estimate.convergence)
            error[om, :, metric], paired_error[om, :, :, metric] = standard_errors(estimate.influence, versus, reused)
            if estimate.by_year is not None:
                by_year[om, :, metric], by_year_error[om, :, metric] = estimate.by_year, estimate.by_year_error

    running = np.array(convergence).reshape(cells[0], cells[2], cells[1], len(sizes)).swapaxes(1, 2)
    value = running[..., -1].copy()
    arrays = {
        "value": value,
        "standard_error": error,
        "by_year": by_year,
        "by_year_standard_error": by_year_error,
        "convergence": running,
        "difference": value[:, :, None] - value[:, None, :versus],
        "difference_standard_error": paired_error,
    }
    arrays |= _judged(value, error, definitions, np.array([name == "reference" for name in layout.sets], bool))
    return Scores(tuple(models), layout.sets, tuple(procedures), tuple(definitions), tuple(sizes.tolist()), arrays)


def slack(value: Array, definitions: Sequence[Definition]) -> Array:
    """Return the margin by which each value meets its objective, [..., metric].

    It is negative if the value fails, and NaN if there is no objective.
    """
    lowest = np.array([d.at_least for d in definitions], np.float64)
    highest = np.array([d.at_most for d in definitions], np.float64)
    # A catch of 12.7, stored in single precision as 12.6999998, meets a standard of 12.7.
    return np.fmin(value - lowest + _ROUNDING * np.abs(lowest), highest - value + _ROUNDING * np.abs(highest))


def _judged(value: Array, error: Array, definitions: Sequence[Definition], reference: Mask) -> Arrays:
    """Compare values with objectives. `value` and `error` are [om, mp, metric], and `reference` is [om]."""
    room = slack(value, definitions)
    decided = reference.any() and not np.isnan(room).all()
    among = value[reference] if reference.any() else np.full_like(value, np.nan)
    return {
        "passed": _flags(room >= 0, np.isnan(room)),
        "close_call": _flags(np.abs(room) < 2 * error, np.isnan(room)),
        "reference_minimum": among.min(axis=0),
        "reference_median": np.median(among, axis=0),
        "reference_maximum": among.max(axis=0),
        "meets_standards": _flags(~(room[reference] < 0).any(axis=(0, 2)), not decided),
    }


def _flags(flags: Any, missing: Any) -> NDArray[np.float32]:
    return np.where(missing, np.nan, flags).astype(np.float32)
