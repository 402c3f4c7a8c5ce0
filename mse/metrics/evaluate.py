"""Computation of new metrics from stored results, with no simulation."""

import json
import math
import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.config import ModelInfo, check, written
from mse.config.model_info import UNFISHED_SSB
from mse.config.validation import problem
from mse.errors import InputError, Place, Problems, suggestion
from mse.io.nodes import Loss, Map, entry_losses
from mse.io.yaml.extends import Composer
from mse.io.yaml.grid import cells
from mse.io.yaml.python_values import from_python
from mse.metrics import Definition, Metric, Scores, combine, define, summarise
from mse.metrics.base import read_metric
from mse.population.classes import AXES, Classes
from mse.results.layout import Arrays, Layout
from mse.results.reader import Results
from mse.results.sources import Window

_LARGEST_IN_MEMORY = 32 * 2**20

Given = Mapping[str, Any] | str | os.PathLike[str]
"""Metrics by name, as a study writes them, or a file with a `metrics:` section."""


class Evaluation(NamedTuple):
    scores: Scores
    attributes: dict[str, Any]
    """The attributes of the run, with the metrics and the number of replicates that were used."""
    entries: tuple["MetricEntry", ...] = ()


class MetricEntry(NamedTuple):
    """A new metric, with the YAML that it was built from and what was lost in merging that."""

    metric: Metric
    node: Any
    losses: tuple[Loss, ...]


def only_some(results: Results) -> str:
    """Return a warning if trajectories were not stored for every replicate, or else an empty string."""
    if results.stored_replicates == results.replicates:
        return ""
    return (
        f"The run stored trajectories for only {results.stored_replicates:,} of its {results.replicates:,} replicates."
    )


def own_scores(results: Results) -> Evaluation:
    """The study's own metrics, from the summaries of all its replicates."""
    definitions = [Definition(**keys) for keys in results.header.metrics]
    return Evaluation(combine(definitions, results.layout, results.summaries(), results.replicates), results.attributes)


def rescore(results: Results, given: Given) -> Evaluation:
    """Compute new metrics. It reads a few replicates at a time, so the results may be larger than memory."""
    entries = read_metrics(given, _model_info(results.layout))
    metrics = {label: entry.metric for label, entry in entries.items()}

    layout, timing = results.layout, dict[str, Any]()
    if any(metric.needs_advice_years for metric in metrics.values()):
        timing = _advice_timing(results.study)
    models, summaries = len(layout.labels["om"]), Arrays()
    for block_arrays in results.slabs():
        block, timed = block_arrays.block, replace(block_arrays, layout=replace(block_arrays.layout, **timing))
        for key, values in summarise(metrics, timed).items():
            if key not in summaries:
                summaries[key] = _allocate((models, *values.shape[:-1], results.stored_replicates), values.dtype)
            summaries[key][block.om, ..., block.start : block.stop] = values

    scores = combine(define(metrics, layout), layout, (Window(summaries, om, slice(None)) for om in range(models)))
    resolved = {label: written(metric, lambda f: f"{f.path.name}@{f.sha256}") for label, metric in metrics.items()}
    attributes = results.attributes | {"replicates": scores.replicates, "metrics": json.dumps(resolved)}
    return Evaluation(scores, attributes, tuple(entries.values()))


def _allocate(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return an empty array. A large one is kept in a temporary file, which vanishes with it."""
    if math.prod(shape) * dtype.itemsize <= _LARGEST_IN_MEMORY:
        return np.empty(shape, dtype)
    with tempfile.TemporaryFile() as file:
        return np.memmap(file, dtype, "w+", shape=shape)


def _advice_timing(study: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of `Layout` that say when advice is given, from a study as its results store it."""
    return {
        "decided_years": {
            str(name): len(model.get("implementation", {}).get("decided_catches", ()))
            for name, model in study["operating_models"].items()
        },
        "intervals": {
            str(name): tuple(member.get("interval", 1) for member in list(keys.get("fleets", {}).values()) or [keys])
            for name, keys in study["procedures"].items()
        },
    }


def read_metrics(given: Given, model_info: ModelInfo) -> dict[str, MetricEntry]:
    composer = Composer()
    section = _section(given, composer)
    problems, metrics, tables = composer.problems, dict[str, MetricEntry](), dict[Any, Any]()
    for name, entry in section.items():
        place = section.places[name]
        with problems.gathering():
            for cell in cells(name, entry, composer):
                node = cell.node.without("factors") if isinstance(cell.node, Map) else cell.node
                if cell.label in metrics:
                    problems.add(place, f"two metrics have the name {cell.label}.")
                label = f"metrics.{cell.label}"
                metric = read_metric(node, label, place, tables=tables)
                metrics[cell.label] = MetricEntry(metric, node, tuple(entry_losses(section, cell.label, node)))
                problems.extend(problem(fault, node, label, place) for fault in check(metric, model_info))
    problems.raise_any()
    return metrics


def _section(given: Given, composer: Composer) -> Map:
    if isinstance(given, Mapping):
        place = Place("metrics")
        plain = {name: written(entry) if isinstance(entry, Metric) else entry for name, entry in given.items()}
        section = composer.compose(from_python(plain, place))
        if list(given) == ["metrics"] and isinstance(section["metrics"], Map) and "type" not in section["metrics"]:
            section = section["metrics"]
    elif isinstance(given, str | os.PathLike):
        place, document = Place(Path(given)), composer.file(Path(given))
        if not isinstance(document, Map):
            raise InputError(*composer.problems)
        problems = Problems()
        # The file may be a whole study, whose other keys are then ignored.
        for key in () if "operating_models" in document else document.without("metrics"):
            hint = suggestion(key, ["metrics"]) if "metrics" not in document else ""
            hint = hint if hint.startswith("Did") else "Metrics go under `metrics:`, as in a study."
            problems.add(document.places[key], f"{key} is not a key here. {hint}")
        problems.raise_any()
        section = document.get("metrics")
    else:
        raise InputError.at(None, "metrics must be a mapping from names to metrics, or the path of a file.")
    if not (isinstance(section, Map) and section):
        composer.problems.raise_any()
        raise InputError.at(place, "has no metrics. Write `metrics:`, and under it `yield: {type: mean, of: catch}`.")
    return section


def _model_info(layout: Layout) -> ModelInfo:
    """Describe the union of all models. What a model lacks is NaN in its results, which a metric then refuses."""

    def span(axis: str) -> range:
        labels = layout.labels.get(axis, ())
        return range(labels[0], labels[-1] + 1) if labels else range(0)

    return ModelInfo(
        history=span("history_year"),
        projection=span("year"),
        ages=span("age"),
        fleets=layout.labels.get("fleet", ()),
        surveys=dict.fromkeys(layout.labels.get("survey", ()), 0),
        references=(*layout.labels.get("reference", ()), UNFISHED_SSB),
        has_lengths=True,
        classes=Classes(*(layout.labels.get(axis, ()) for axis in AXES)),
    )
