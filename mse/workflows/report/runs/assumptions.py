"""Figures of what the operating models assume. Models with the same assumptions share a panel."""

from collections.abc import Iterator, Sequence

import numpy as np

from mse.numerics.arrays import Array
from mse.results.variables import QUANTILES
from mse.workflows.report.drawing.charts import (
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    axis,
    heights,
    is_constant,
    vertical_line,
    with_unit,
    year_axis,
)
from mse.workflows.report.drawing.style import FAINT, GREY, INK, shades
from mse.workflows.report.runs.run import Run

_LOW, _MIDDLE, _HIGH = (QUANTILES.index(level) for level in (0.05, 0.5, 0.95))
_MOST_AGES = 6
_ALIKE = 1e-3
_STEADY = "Each model has the same values in every year."
_COMMON = "Lines are medians and bands hold 90% of replicates. The projection starts at the vertical line."


def assumption_charts(run: Run) -> Iterator[Chart]:
    assumed, units = run.results.source.assumptions(), run.results.layout.units
    described = {
        "natural_mortality_at_age": ("natural_mortality", "M (per year)", "Any rise in M at low SSB comes on top."),
        "weight_at_age": ("weight", with_unit("Weight of one fish", units.get("weight")), ""),
        "recruitment_multiplier": ("recruitment", "Multiple of the curve (ratio)", "1 is the stock-recruit curve."),
    }
    for variable, (name, label, more) in described.items():
        if variable in assumed:
            panels, legend = _panels(run, np.asarray(assumed[variable], float), label)
            caption = f"{_COMMON} Models that assume the same share a panel. {more}".strip()
            yield Chart(
                name, f"What the models assume: {name.replace('_', ' ')}", caption, panels, legend, summary=_STEADY
            )


def _panels(run: Run, values: Array, label: str) -> tuple[list[Panel], list[tuple[str, Mark]]]:
    """Return the panels and the legend. `values` is [om, quantile, year] or [om, quantile, year, age]."""
    years, ages = np.array(run.labels["model_year"]), run.labels["age"]
    keys: list[tuple[str, Mark]] = []
    columns = {0: INK}
    if values.ndim == 3:
        values = values[..., None]
    elif (np.fmax.reduce(values, axis=-1) > np.fmin.reduce(values, axis=-1)).any():
        shown = np.unique(np.linspace(0, len(ages) - 1, _MOST_AGES).round().astype(int)).tolist()
        columns = dict(zip(shown, shades(len(shown)), strict=True))
        keys = [(f"Age {ages[column]}", Line(colour=colour)) for column, colour in columns.items()]
    else:
        values, keys = np.fmax.reduce(values, axis=-1, keepdims=True), [("All ages", Line())]
    drawn: dict[tuple[int, ...], list[Mark]] = {}
    for models in _alike(values, run.models):
        quantiles, marks = values[models[0]], drawn.setdefault(tuple(models), [])
        for column, colour in columns.items():
            low, middle, high = quantiles[[_LOW, _MIDDLE, _HIGH], :, column]
            if (high > low).any():
                marks.append(Band(years, low, high, colour=GREY if colour == INK else colour, opacity=0.2))
            marks.append(Line(years, middle, colour=colour, width=1.4))
    x, y = year_axis(years), axis(label, *(y for marks in drawn.values() for y in heights(marks)))
    now = vertical_line(y, run.history[-1] + 0.5, colour=FAINT, width=0.8)
    panels = []
    for group, marks in drawn.items():
        title, subtitle = _names(run, group)
        tip = ", ".join(run.names["om"][om] for om in group)
        flat = all(map(is_constant, heights(marks)))
        panels.append(Panel(title, x, y, [now, *marks], subtitle, models=group, tip=tip, constant=flat))
    return panels, keys


def _alike(values: Array, models: Sequence[int]) -> list[list[int]]:
    groups: list[list[int]] = []
    for om in models:
        same = (group for group in groups if np.allclose(values[group[0]], values[om], _ALIKE, 0, equal_nan=True))
        if group := next(same, None):
            group.append(om)
        else:
            groups.append([om])
    return groups


def _names(run: Run, models: Sequence[int]) -> tuple[str, str]:
    """A title and a subtitle for some models."""
    labels = [run.names["om"][om] for om in models]
    if len(models) == 1:
        return labels[0], ""
    if len(models) == len(run.labels["om"]):
        return "Every model", ""
    if len(models) == 2:
        return " and ".join(labels), ""
    factors = run.results.layout.factors.get("om", {})
    shared = {name: levels[models[0]] for name, levels in factors.items() if len({levels[om] for om in models}) == 1}
    words = ", ".join(f"{name} {level}" for name, level in shared.items() if level)
    return f"{labels[0]} and {len(models) - 1} more", f"All with {words}" if words else ""
