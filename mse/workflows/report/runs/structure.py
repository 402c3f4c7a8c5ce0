"""Seasons, areas, sexes and discards in the report: each model's structure, and figures of its parts."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array
from mse.population.classes import PLURALS
from mse.workflows.report.drawing import style
from mse.workflows.report.drawing.charts import Band, Chart, Line, Mark, Panel, axis, heights, vertical_line, year_axis
from mse.workflows.report.runs.run import Run, Stored, median, quantiles
from mse.workflows.report.runs.tables import in_one_line

_LEAD_IN = 15
_FLEET_KEYS = ("areas", "targeting", "seasons", "retention", "discard_mortality")


class _Series(NamedTuple):
    """One line of a figure."""

    label: str
    variable: str
    row: int | None = None
    """Its position along the variable's axis of areas."""


def structure_charts(run: Run) -> list[Chart]:
    """Return the figures of SSB by area and of discards, if any model has areas or discards."""
    charts = []
    if run.stores("ssb_by_area"):
        areas = [_Series(name, "ssb_by_area", row) for row, name in enumerate(run.labels["area"])]
        charts.append(_chart(run, "ssb_by_area", "Spawning biomass by area", "SSB", areas, lambda stored: True))
    if run.stores("landings", "discards"):

        def discards(stored: Stored) -> bool:
            ahead = any(stored.under("discards", mp).any() for mp in run.procedures)
            return ahead or bool((stored.shared("history_discards") > 0).any())

        parts = [_Series("Landings", "landings"), _Series("Dead discards", "discards")]
        charts.append(_chart(run, "discards", "Landings and discards", "Weight", parts, discards))
    return [chart for chart in charts if chart.panels]


def _chart(
    run: Run, name: str, title: str, label: str, series: list[_Series], applies: Callable[[Stored], bool]
) -> Chart:
    years = np.append(run.history[-_LEAD_IN:], run.years)
    panels: list[Panel] = []
    legend: dict[str, Mark] = {}
    for om, stored in run.each_model():
        drawn: dict[int, list[Mark]] = {}
        for number, each in enumerate(series if applies(stored) else ()):
            past = stored.shared(f"history_{each.variable}", each.row)[-_LEAD_IN:]
            colour, dash = style.colour(number), style.DASHES[number % len(style.DASHES)]
            for mp in run.procedures if np.isfinite(past).any() else ():
                values = np.concatenate([past, stored.under(each.variable, mp, each.row)])
                low, middle, high = quantiles(values, (0.05, 0.5, 0.95))
                known = np.isfinite(middle)
                band = Band(years[known], low[known], high[known], colour=colour, opacity=0.16)
                legend[each.label] = Line(years[known], middle[known], 2, dash, colour=colour, tip=each.label)
                drawn.setdefault(mp, []).extend([band, legend[each.label]])
        x, y = year_axis(years), axis(run.biomass(label), *(y for marks in drawn.values() for y in heights(marks)))
        now = vertical_line(y, run.history[-1], colour=style.FAINT, width=0.8)
        panels += [Panel(run.names["mp"][mp], x, y, [now, *drawn[mp]], **run.about(om, mp)) for mp in drawn]
    caption = (
        f"The projection starts at the vertical line. Lines are medians, and bands hold 90% of {run.sample_words}. "
        f"Models without {'areas' if name == 'ssb_by_area' else 'discards'} are left out."
    )
    return Chart(name, title, caption, panels, list(legend.items()), per_model=True)


def structure_words(run: Run) -> dict[int, list[tuple[str, str]]]:
    """Return, for each model, the names and the values of what makes its structure."""
    words = {om: list(_declared(run.keys("operating_models", label))) for om, label in enumerate(run.labels["om"])}
    for om, stored in run.each_model() if run.stores("b0_by_area") else ():
        b0: Array = stored.shared("b0_by_area")
        shares = zip(run.labels["area"], median(b0 / np.maximum(np.nansum(b0, axis=0), 1e-30)), strict=True)
        if parts := [f"{area} {share:.0%}" for area, share in shares if np.isfinite(share)]:
            words[om].append(("unfished SSB", ", ".join(parts)))
    return words


def _declared(model: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key in (*PLURALS.values(), "movement", "length_bins"):
        if key in model:
            yield key, in_one_line(model[key])
    if settling := {key: model["recruitment"][key] for key in ("areas", "seasons") if key in model["recruitment"]}:
        yield "recruits settle in", in_one_line(settling)
    for name, fleet in model["fleets"].items():
        if declared := [f"{key} {_value(fleet[key])}" for key in _FLEET_KEYS if key in fleet]:
            yield f"fleet {name}", "; ".join(declared)


def _value(value: Any) -> str:
    """Write a value without the keys that its short form leaves out."""
    while isinstance(value, dict) and len(written := [k for k in value if k != "type" and value[k] != []]) == 1:
        if written[0] not in ("history", "value", "values"):
            break
        value = value[written[0]]
    return in_one_line(value)
