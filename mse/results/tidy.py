"""Trajectories and metrics as long tables, with one value in each row and the sets and factors as columns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError, Place, suggestion
from mse.results.files import cf_metadata
from mse.results.layout import Layout
from mse.results.sources import Files, Memory
from mse.results.variables import VARIABLES

if TYPE_CHECKING:
    import pandas
    import xarray

Names: TypeAlias = str | Iterable[str] | None
"""One name or several. None means all."""

_SCORES = ("value", "standard_error", "passed")
_OWN_COLUMNS = ("variable", "metric", *_SCORES)
_PIECE_VALUES = 2**20
"""About this many values are read at a time."""


def positions(names: Names, known: Sequence[str], argument: str) -> list[int]:
    """Return the positions of the chosen names, in the order in which they are given."""
    if names is None:
        return list(range(len(known)))
    several = isinstance(names, Iterable) and not isinstance(names, str)
    chosen = list(dict.fromkeys(map(str, names))) if several else [str(names)]
    if not chosen:
        raise InputError.at(Place(argument), "is empty. Leave it out to choose all.")
    for name in chosen:
        if name not in known:
            raise InputError.at(Place(argument), f"these results hold no {name}. {suggestion(name, known)}")
    return [known.index(name) for name in chosen]


def label_columns(layout: Layout, axis: str) -> dict[str, list[Any]]:
    """Return the columns that describe an axis: its labels, and the set and the factors of `om` and `mp`."""
    coordinates = cf_metadata.coordinates(layout, [axis], taken=_OWN_COLUMNS)
    return {
        "year" if name == "history_year" else name: [None if label == "" else label for label in entry.values.tolist()]
        for name, entry in coordinates.items()
    }


class Piece(NamedTuple):
    """The values of one variable in some replicates of one model and procedure."""

    labels: dict[str, Any]
    """The columns that are the same in all its rows."""
    axes: dict[str, list[Any]]
    """The column and the labels of each axis of `values`. The last is `replicate`."""
    values: NDArray[Any]


class LongTrajectories:
    """The chosen trajectories as one long table, which is read a piece at a time."""

    def __init__(self, source: Memory | Files, variables: Names = None, om: Names = None, mp: Names = None) -> None:
        self.source, header = source, source.header
        layout = self.layout = header.layout
        self.variables = [header.variables[i] for i in positions(variables, header.variables, "variables")]
        self.models = positions(om, layout.labels["om"], "om")
        self.procedures = positions(mp, layout.labels["mp"], "mp")
        used = dict.fromkeys(axis for name in self.variables for axis in VARIABLES[name].axes)
        others = [axis for axis in used if axis not in ("mp", "year", "history_year")]
        first = [*label_columns(layout, "om"), *label_columns(layout, "mp")]
        self.columns = [*first, "variable", *others, "year", "replicate", "value"]

    def pieces(self) -> Iterator[Piece]:
        layout, count = self.layout, self.source.header.stored_replicates
        models, procedures = label_columns(layout, "om"), label_columns(layout, "mp")
        with self.source.open_trajectories() as arrays:
            for om, name in ((om, name) for om in self.models for name in self.variables):
                axes = VARIABLES[name].axes
                inner = {
                    c: labels for axis in axes if axis != "mp" for c, labels in label_columns(layout, axis).items()
                }
                step = max(_PIECE_VALUES // max(math.prod(map(len, inner.values())), 1), 1)
                for mp in [(mp,) for mp in self.procedures] if "mp" in axes else [()]:
                    labels = {"variable": name} | {column: model[om] for column, model in models.items()}
                    labels |= {column: procedure[mp[0]] for column, procedure in procedures.items() if mp}
                    for start in range(0, count, step):
                        stop = min(start + step, count)
                        values = arrays[name][(om, *mp, ..., slice(start, stop))]
                        yield Piece(labels, inner | {"replicate": list(range(start, stop))}, values)

    def frame(self) -> "pandas.DataFrame":
        import pandas

        # Each column but the last is built as positions among its labels, with -1 where a row has none.
        known: dict[str, dict[Any, int]] = {column: {} for column in self.columns[:-1]}
        parts: dict[str, list[NDArray[Any]]] = {column: [np.empty(0, np.int32)] for column in self.columns}
        for labels, axes, values in self.pieces():
            parts["value"].append(values.ravel())
            for column, seen in known.items():
                levels = axes.get(column, [labels.get(column)])
                codes = np.array([-1 if x is None else seen.setdefault(x, len(seen)) for x in levels], np.int32)
                shape = [len(levels) if axis == column else 1 for axis in axes]
                parts[column].append(np.broadcast_to(codes.reshape(shape), values.shape).ravel())
        columns = {column: _column(np.concatenate(parts.pop(column)), list(seen)) for column, seen in known.items()}
        return pandas.DataFrame(columns | {"value": np.concatenate(parts["value"], dtype=np.float64)}, copy=False)


def _column(codes: NDArray[Any], labels: list[Any]) -> Any:
    """Return text as categories in the study's order, and numbers as numbers."""
    import pandas

    if all(isinstance(label, str) for label in labels):
        return pandas.Categorical.from_codes(codes, pandas.Index(labels, object))
    return np.array([*labels, np.nan] if (codes < 0).any() else labels)[codes]


def metric_rows(layout: Layout, metrics: "xarray.Dataset") -> tuple[list[str], list[list[Any]]]:
    """Return the header and the rows of metrics.csv, with the set and the factors added."""
    models, procedures = label_columns(layout, "om"), label_columns(layout, "mp")
    labels = metrics["metric"].values.tolist()
    everything = range(len(labels))
    groups = [
        (list(described), [metrics[name].values[om] for name in _SCORES], list(everything))
        for om, described in enumerate(zip(*models.values(), strict=True))
    ]
    if "pooled_value" in metrics:
        pool = "pooled"
        while pool in models["om"]:
            pool += "_"
        pooled = [metric for metric in everything if metrics["over_models"].values[metric] == "pooled"]
        described = [{"om": pool, "set": "pooled"}.get(column) for column in models]
        groups.append((described, [metrics[f"pooled_{name}"].values for name in _SCORES], pooled))
    rows = []
    for model, arrays, chosen in groups:
        for mp, procedure in enumerate(zip(*procedures.values(), strict=True)):
            for metric in chosen:
                value, error, passed = (float(array[mp, metric]) for array in arrays)
                rows.append(
                    [*model, *procedure, labels[metric], value, error, None if passed != passed else passed > 0]
                )
    return [*models, *procedures, "metric", *_SCORES], rows


def metric_frame(layout: Layout, metrics: "xarray.Dataset") -> "pandas.DataFrame":
    import pandas

    header, rows = metric_rows(layout, metrics)
    columns: dict[str, Any] = {}
    for number, column in enumerate(header):
        cells = [row[number] for row in rows]
        if column in _SCORES:
            columns[column] = np.array(cells, np.float64)
        else:
            order = [cell for cell in dict.fromkeys(cells) if cell is not None]
            columns[column] = pandas.Categorical(cells, pandas.Index(order, object))
    return pandas.DataFrame(columns)
