"""The report on diagnostics: surplus production, its phase plots, change points and replacement lines."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mse.numerics.arrays import Mask
from mse.workflows.report.drawing.charts import (
    LARGE,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    axis,
    fitted,
    heights,
    horizontal_line,
    vertical_line,
    with_unit,
    year_axis,
)
from mse.workflows.report.drawing.style import COLOURS, DASHED, DASHES, DOTTED, FAINT, GREY, colour
from mse.workflows.report.page_parts import PageTable, StockReport

_BLUE, _ORANGE = COLOURS[:2]
_PERIOD = Band(colour=_ORANGE, opacity=0.13)
_YEAR, _LOW = Points(colour=_BLUE, radius=2.8), Points(colour=_ORANGE, radius=3.2, shape="diamond")
_MEAN = Line(width=1.3, dash=DASHED)
_GUIDES = {0.1: DOTTED, 0.3: DASHED}
_LINES = {
    "unfished": "Unfished",
    "median": "Median (Frep)",
    "f0.1": "F0.1",
    "msy": "FMSY",
    "spr40": "F40%",
    "spr30": "F30%",
    "extinction": "Extinction (Fext)",
}


def diagnostics_report(dataset: Any) -> StockReport:
    """Build the report's contents from `found`, the Dataset of a diagnostics.nc."""
    low = " and ".join(str(label) for label in dataset.period.values[dataset.low_production.values == 1])
    none = "No period of low biomass" if dataset.attrs["periods"] == "proposed" else "None of the periods given"
    timing = "that year's" if dataset.attrs["timing"] == "start" else "the next year's"
    return StockReport(
        kind="Diagnostics for choosing a limit",
        name=dataset.attrs["name"],
        headline=f"Production was low in {low}" if low else f"{none} had low production",
        remarks=[
            f"A year's surplus production is the change in {_words(dataset)} to the next year, plus {timing} catch.",
            "A period has low production if its mean is in the lowest third of all years.",
        ],
        tables=[table for table in _tables(dataset) if table.rows],
        sections={"Production": [_series(dataset), _phases(dataset)], "Replacement": [_replacement(dataset)]},
    )


def _words(dataset: Any) -> str:
    return "SSB" if dataset.attrs["of"] == "ssb" else "biomass"


def _mass(dataset: Any, words: str) -> str:
    return with_unit(words[0].upper() + words[1:], dataset.biomass.attrs.get("units_label"))


def _table(dataset: Any, title: str, axis: str, columns: dict[str, str], names: dict[str, str]) -> PageTable:
    there = {name: words for name, words in columns.items() if name in dataset}
    labels = dataset[axis].values if axis in dataset.coords else []
    rows = [
        [names.get(label, str(label)), *(dataset[name].values[row] for name in there)]
        for row, label in enumerate(labels)
    ]
    return PageTable(title, [axis.capitalize(), *there.values()], rows)


def _tables(dataset: Any) -> Iterator[PageTable]:
    periods = {
        "years": "Years",
        "closed_years": "Years closed",
        "mean_biomass": _mass(dataset, f"mean {_words(dataset)}"),
        "minimum_depletion": "Lowest / B0",
        "mean_depletion": "Mean / B0",
        "maximum_depletion": "Highest / B0",
        "mean_production": _mass(dataset, "mean production"),
        "mean_production_rate": "Mean production rate (per year)",
    }
    yield _table(dataset, f"Periods of low biomass, as {dataset.attrs['periods']}", "period", periods, {})
    changes = {
        "change_after": "Changes after",
        "mean_before": "Mean before",
        "mean_after": "Mean after",
        "p_value": "p",
    }
    yield _table(dataset, "Likeliest change points", "series", changes, {})
    lines = {
        "replacement_slope": "Recruits per unit of SSB",
        "replacement_f": "F (per year)",
        "replacement_depletion": "SSB / B0 at equilibrium",
    }
    yield _table(dataset, "Replacement lines", "line", lines, _LINES)


def _series(dataset: Any) -> Chart:
    years, x = dataset.year.values, year_axis([dataset.year.values[0] - 0.5, dataset.year.values[-1] + 0.5])
    labels = {
        "biomass": ("Spawning biomass" if dataset.attrs["of"] == "ssb" else "Biomass", _mass(dataset, _words(dataset))),
        "catch": ("Catch", _mass(dataset, "catch")),
        "production": ("Surplus production", _mass(dataset, "production")),
        "production_rate": ("Production rate", "Production rate (per year)"),
        "recruits": ("Recruitment", "Recruits (model units)"),
    }
    panels = []
    for name, (title, label) in labels.items():
        if name not in dataset:
            continue
        marks: list[Mark] = [
            horizontal_line(x, 0, colour=FAINT, width=0.8),
            Line(years, dataset[name].values, colour=_BLUE),
        ]
        subtitle = ""
        if name in dataset.series.values.tolist():
            change = dataset.sel(series=name)
            after, means = float(change.change_after) + 0.5, [float(change.mean_before), float(change.mean_after)]
            marks.append(replace(_MEAN, x=[years[0], after, after, years[-1]], y=np.repeat(means, 2)))
            subtitle = f"Likeliest change after {after - 0.5:.0f}, p = {float(change.p_value):.2g}"
        y = axis(label, *heights(marks))
        spans = zip(dataset.first_year.values - 0.5, dataset.last_year.values + 0.5, strict=True)
        periods = [replace(_PERIOD, x=span, low=[y.low] * 2, high=[y.high] * 2) for span in spans]
        panels.append(Panel(title, x, y, [*periods, *marks], subtitle))
    keys: list[tuple[str, Mark]] = [("Period of low biomass", _PERIOD), ("Mean before and after the change", _MEAN)]
    caption = "A small p says that a step so clear would be rare if the mean were steady."
    return Chart("production", "Production through time", caption, panels, keys, LARGE)


def _in_periods(dataset: Any) -> Mask:
    years = dataset.year.values[:, None]
    return np.asarray(((years >= dataset.first_year.values) & (years <= dataset.last_year.values)).any(axis=1))


def _phases(dataset: Any) -> Chart:
    years, biomass, low = dataset.year.values, dataset.biomass.values, _in_periods(dataset)
    guides = {f"{share:g} B0": (share * float(dataset.b0), dash) for share, dash in _GUIDES.items() if "b0" in dataset}
    x, panels = axis(_mass(dataset, _words(dataset)), biomass, [at for at, _ in guides.values()]), []
    labels = {
        "production": ("Surplus production", _mass(dataset, "production")),
        "production_rate": ("Production rate", "Production rate (per year)"),
    }
    for name, (title, label) in labels.items():
        values = dataset[name].values
        y = axis(label, values)
        marks: list[Mark] = [
            horizontal_line(x, 0, colour=GREY, width=1),
            Line(biomass, values, colour=FAINT, width=0.8),
        ]
        marks += [vertical_line(y, at, dash=dash, width=1.1) for at, dash in guides.values()]
        known = np.flatnonzero(np.isfinite(values))
        named = {*known[[0, -1]], *(n for n in known if years[n] % 10 == 0)} if len(known) else set()
        marks += [
            replace(
                _LOW if low[n] else _YEAR,
                x=biomass[[n]],
                y=values[[n]],
                tip=f"{years[n]}",
                name=f"{years[n]}" if n in named else "",
            )
            for n in known
        ]
        panels.append(Panel(title, x, y, marks))
    keys: list[tuple[str, Mark]] = [("A year", _YEAR), ("In a period of low biomass", _LOW)]
    keys += [(words, Line(dash=dash, width=1.1)) for words, (_, dash) in guides.items()]
    caption = (
        "The line joins the years in order. A stock that lingers at the lower left, with little or no production at "
        "low biomass, is slow to rebuild. That is evidence for a limit above that biomass (Kronlund et al. 2018)."
    )
    return Chart("phases", "Phase plots of production", caption, panels, keys, LARGE)


def _replacement(dataset: Any) -> Chart:
    title = "Replacement lines"
    if "replacement_slope" not in dataset:
        return Chart("replacement", title, "Not drawn: it needs recruits and their age, or a fit.")
    marks: list[Mark] = [Points(dataset.spawners.values, dataset.recruits.values, 2.6, colour=GREY, opacity=0.7)]
    keys = [("A year class", marks[0])]
    if "curve_recruits" in dataset:
        marks.append(Line(dataset.curve_ssb.values, dataset.curve_recruits.values, width=2.4))
        keys.append(("Stock-recruit curve", marks[-1]))
    x = axis(with_unit("SSB", dataset.biomass.attrs.get("units_label")), *(mark.x for mark in marks))
    panel = fitted("Recruits against their parents", x, "Recruits (model units)", marks)
    lines = []
    for number, (name, slope) in enumerate(zip(dataset.line.values, dataset.replacement_slope.values, strict=True)):
        if slope > 0:
            end, words = min(x.high, panel.y.high / slope), _LINES.get(name, str(name))
            lines.append(
                Line([0, end], [0, end * slope], 1.4, DASHES[number % len(DASHES)], colour=colour(number), tip=words)
            )
            keys.append((words, lines[-1]))
    caption = (
        "Each line is the recruitment that keeps the stock level under one fishing mortality. Year classes above it "
        "more than replace their parents, and the stock settles where it crosses the curve."
    )
    return Chart("replacement", title, caption, [replace(panel, marks=[*lines, *marks])], keys, LARGE)
