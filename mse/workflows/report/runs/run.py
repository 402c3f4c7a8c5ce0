"""Access to a run's results for the figures. It reads one model at a time, and a limited number of replicates."""

import functools
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mse.config import Threshold
from mse.config.model_info import UNFISHED_SSB
from mse.errors import InputError, Problems, suggestion
from mse.metrics.definitions import Definition
from mse.metrics.scores import Scores
from mse.numerics.arrays import Array
from mse.results.reader import Results
from mse.results.writer import METRICS
from mse.workflows.report.drawing import style
from mse.workflows.report.drawing.charts import Chart, Line, Mark, Points, with_unit

MOST_REPLICATES = 1000
"""Bands use at most this many replicates, so that a figure costs no more for a larger run."""
_CROWD = 16
_SECTIONS = {"om": "operating_models", "mp": "procedures"}

Labels = str | Sequence[str] | None


class Run:
    def __init__(self, results: Results, om: Labels = None, mp: Labels = None) -> None:
        self.results, self.labels = results, results.layout.labels
        if results.directory is not None and not (results.directory / METRICS).exists():
            raise InputError.at(results.directory, f"holds no {METRICS}. `mse metrics` writes it again.")
        self._arrays: Any = None
        self.scores = Scores.from_dataset(results.metrics)
        self.names = {
            axis: _names({label: self.keys(section, label) for label in self.labels[axis]})
            for axis, section in _SECTIONS.items()
        }
        """What the report calls each model and each procedure."""
        metrics = {d.label: self.metric_keys.get(d.label, {}) for d in self.scores.definitions}
        self._titles = dict(zip(metrics, _names(metrics), strict=True))
        problems = Problems()
        self.models = _chosen(self.labels["om"], om, "operating model", problems)
        self.procedures = _chosen(self.labels["mp"], mp, "procedure", problems)
        """The indices of the procedures that are drawn. `models` holds those of the operating models."""
        problems.raise_any()
        self.replicates = min(results.stored_replicates, MOST_REPLICATES)
        self.years, self.history = np.array(self.labels["year"]), np.array(self.labels["history_year"])

    def stores(self, *names: str) -> bool:
        return all(name in self.results.variables for name in names)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Keep the trajectories open, since opening them takes longer than most reads."""
        if self._arrays is not None:
            yield
            return
        with self.results.source.open_trajectories() as self._arrays:
            try:
                yield
            finally:
                self._arrays = None

    def each_model(self, most: int = MOST_REPLICATES, models: Sequence[int] = ()) -> Iterator[tuple[int, "Stored"]]:
        with self.opened():
            for om in models or self.models:
                yield om, Stored(self, self._arrays, om, min(self.replicates, most))

    @functools.cached_property
    def metric_keys(self) -> dict[str, dict[str, Any]]:
        """The metrics as they were written. `mse metrics` may have replaced the study's own."""
        text = self.results.metrics.attrs.get("metrics")
        return json.loads(text) if text else self.results.study.get("metrics", {})

    @functools.cached_property
    def kobe_points(self) -> dict[str, Threshold]:
        """The levels of `ssb` and `f` in the first Kobe metric, or else BMSY and FMSY."""
        kobe = next((keys for keys in self.metric_keys.values() if keys.get("type") == "kobe"), {})
        usual = {"ssb": "BMSY", "f": "FMSY"}
        return {name: Threshold.parse(kobe.get(f"{name}_reference", point)) for name, point in usual.items()}

    def title(self, definition: Definition) -> str:
        return self._titles[definition.label]

    def year_words(self, *ends: int) -> str:
        """Write a year, or a span of them, as the metrics' definitions do."""
        span = "-".join(map(str, dict.fromkeys(ends)))
        return span if ends[0] >= 1000 else f"{'years' if len(set(ends)) > 1 else 'year'} {span}"

    def level_words(self, variable: str, level: Threshold) -> str:
        """Write a level, with its unit if it is a plain number."""
        if level.reference or variable == "f":
            return str(level)
        return f"{level.multiple:,.10g} {self.results.layout.unit(variable, 'biomass') or ''}".strip()

    def keys(self, section: str, label: str) -> dict[str, Any]:
        """Return the keys of an operating model or a procedure, as they were written."""
        return self.results.study.get(section, {}).get(label, {})

    def biomass(self, words: str, of: str | None = None) -> str:
        """Add its unit to the label of a biomass. `of` names the variable, where the label does not."""
        return with_unit(words, self.results.layout.unit(of or words.lower(), "biomass"))

    def model_words(self, om: int) -> str:
        return self.names["om"][om] + ("" if self.scores.reference[om] else " (robustness)")

    def about(self, om: int, mp: int | None = None) -> dict[str, Any]:
        """Return the arguments of a `Panel` that shows one model."""
        return {"subtitle": f"Model: {self.model_words(om)}", "models": (om,), "mp": mp}

    def point(self, mp: int, x: Any = (), y: Any = (), **more: Any) -> Points:
        return Points(x, y, shape=style.shape(mp), colour=style.colour(mp), mp=mp, **more)

    def crosshair(self, mp: int, x: Array, y: Array, **more: Any) -> tuple[list[Mark], Points]:
        """Return two range bars and their point. `x` and `y` each hold the low, middle and high value.

        With many procedures, the bars are faint and the points have no labels.
        """
        crowded = len(self.procedures) > _CROWD
        paint: dict[str, Any] = {"colour": style.colour(mp), "mp": mp, "width": 1.1, "opacity": 0.2 if crowded else 0.6}
        ranges: list[Mark] = [Line(x[::2], y[[1, 1]], **paint), Line(x[[1, 1]], y[::2], **paint)]
        return ranges, self.point(mp, x[[1]], y[[1]], name="" if crowded else self.names["mp"][mp], **more)

    def legend(self) -> list[tuple[str, Mark]]:
        return [(self.names["mp"][mp], self.point(mp)) for mp in self.procedures]

    @property
    def sample_words(self) -> str:
        return self.sample_of(self.replicates)

    def sample_of(self, replicates: int) -> str:
        if replicates == self.results.replicates:
            return f"all {replicates:,} replicates" if replicates > 1 else "the one replicate"
        return f"the first {replicates:,} of {self.results.replicates:,} replicates"


class Stored:
    """The stored trajectories of the first replicates of one operating model."""

    def __init__(self, run: Run, arrays: Any, om: int, replicates: int) -> None:
        self._run, self._arrays, self._om, self.replicates = run, arrays, om, replicates

    def shared(self, name: str, area: int | None = None) -> Array:
        """A variable that is the same under every procedure, [year or reference, replicate]."""
        return self._read(name, area)

    def under(self, name: str, mp: int, area: int | None = None) -> Array:
        """Return a variable under one procedure, [year, replicate]."""
        return self._read(name, mp, area)

    def _read(self, name: str, *positions: int | None) -> Array:
        present = (position for position in positions if position is not None)
        return self._arrays[name][(self._om, *present, slice(None), slice(self.replicates))]

    @functools.cached_property
    def _points(self) -> dict[str, Array]:
        return dict(zip(self._run.labels["reference"], self.shared("reference_point"), strict=True))

    def level(self, threshold: Threshold) -> Array:
        """Return a threshold's value [year or 1, replicate]. It is NaN if the model has no such reference point."""
        name = threshold.reference
        if name == UNFISHED_SSB and self._run.stores(name):
            return threshold.multiple * self.shared(name)
        unit = np.ones(self.replicates) if name is None else self._points.get(name, np.full(self.replicates, np.nan))
        return threshold.multiple * unit[None]


def quantiles(values: Array, levels: Sequence[float]) -> Array:
    """Return quantiles [level, ...] of the finite values along the last axis.

    NumPy's nanquantile is not used, because it loops in Python and gives warnings.
    """
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    position = last * np.array(levels)
    low, high = (np.take_along_axis(ordered, side(position).astype(int), -1) for side in (np.floor, np.ceil))
    return np.moveaxis(low + (high - low) * (position % 1), -1, 0)


def median(values: Array) -> Array:
    return quantiles(values, [0.5])[0]


def unstored(name: str, title: str, *variables: str) -> Chart:
    return Chart(name, title, f"Not drawn: it needs {' and '.join(variables)} among the study's storage.variables.")


def _names(entries: dict[str, dict[str, Any]]) -> list[str]:
    """Return each entry's title, or else its label. Entries that would share a name get their labels too."""
    names = {label: str(keys.get("title") or label) for label, keys in entries.items()}
    counts = Counter(names.values())
    return [name if counts[name] == 1 or name == label else f"{name} ({label})" for label, name in names.items()]


def _chosen(labels: Sequence[str], wanted: Labels, noun: str, problems: Problems) -> list[int]:
    names = [wanted] if isinstance(wanted, str) else list(wanted or labels)
    for name in names:
        if name not in labels:
            problems.add(None, f"These results have no {noun} {name}. {suggestion(str(name), labels)}")
    return [number for number, label in enumerate(labels) if label in names]
