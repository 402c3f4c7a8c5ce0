"""The tables that a notebook shows for a study."""

from collections.abc import Mapping
from typing import Any

from mse.config import ModelInfo, written
from mse.io.display.tables import Table, View
from mse.metrics import Metric, define
from mse.metrics.formatting import objective_words
from mse.procedures.procedure import Procedure
from mse.results.layout import Layout


def overview(
    layout: Layout, models: Mapping[str, ModelInfo], procedures: Mapping[str, Procedure], metrics: Mapping[str, Metric]
) -> View:
    rows = [
        [label, group, _span(info.history), _span(info.ages), ", ".join(info.fleets), ", ".join(info.surveys)]
        for (label, info), group in zip(models.items(), layout.sets, strict=True)
    ]
    yield Table("Operating models", ["model", "set", "history", "ages", "fleets", "surveys"], rows)
    rows = []
    for label, procedure in procedures.items():
        keys = written(procedure)
        stated = {key: value for key, value in keys.items() if key in procedure.model_fields_set - {"factors"}}
        rows.append([label, _words(stated.pop("estimator", None)), _words(stated.pop("rule", None)), _words(stated)])
    yield Table("Procedures", ["procedure", "estimator", "rule", "other keys"], rows, 4)
    if metrics:
        rows = [
            [definition.label, objective_words(definition), definition.description]
            for definition in define(metrics, layout)
        ]
        yield Table("Metrics", ["metric", "objective", "meaning"], rows, 3)


def _span(values: range) -> str:
    return f"{values[0]} to {values[-1]}" if values else ""


def _words(value: Any) -> str:
    if not isinstance(value, Mapping):
        return "" if value is None else str(value)
    texts = {key: f"{{{_words(item)}}}" if isinstance(item, Mapping) else _words(item) for key, item in value.items()}
    return ", ".join(filter(None, [texts.pop("type", ""), *(f"{key}: {text}" for key, text in texts.items() if text)]))
