"""Figures of the stock: spawning biomass and catch through time, and the Kobe plot."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mse.config import Threshold
from mse.errors import listed
from mse.numerics.arrays import Array, Integers
from mse.results.variables import Status
from mse.workflows.report.drawing import style
from mse.workflows.report.drawing.charts import (
    LARGE,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    axis,
    box,
    extent,
    fitted,
    heights,
    horizontal_line,
    is_constant,
    vertical_line,
    year_axis,
)
from mse.workflows.report.drawing.style import DASHES, DOTTED, FAINT, GREY, INK, RED
from mse.workflows.report.runs.run import Run, Stored, median, quantiles, unstored

_SINGLES, _LEAD_IN = 3, 8
_OUTER, _INNER = Band(colour=GREY, opacity=0.16), Band(colour=GREY, opacity=0.3)
_MEDIAN, _SINGLE = Line(colour=GREY, width=2), Line(colour=INK, width=0.6, opacity=0.55)
_FAN: dict[str, Mark] = {"Median": _MEDIAN, "50% of replicates": _INNER, "90%": _OUTER, "Single replicates": _SINGLE}
_QUARTERS = ("#fbf6d5", "#f6dcdc", "#e0f0e3", "#fbe9d7")
_FLAGS = {
    Status.MAX_F_REACHED: ("Catch fell short of that intended", Points(shape="triangle", radius=2.4)),
    Status.ADVICE_FAILED: ("Advice failed", Points(shape="wedge", radius=2.4, colour=RED)),
}


def ssb_chart(run: Run) -> Chart:
    more = " Reference points are medians over replicates."
    return _through_time(run, "ssb", "Spawning biomass", run.biomass("SSB"), _levels(run), more)


def catch_chart(run: Run) -> Chart:
    more = " Catch is all removals. A triangle marks a year that is flagged in at least one of these replicates."
    return _through_time(run, "catch", "Catch", run.biomass("Catch"), [], more)


def mortality_charts(run: Run) -> list[Chart]:
    """Return the chart of realised M, which is stored only if M rises at low SSB or the study asks for it."""
    if not run.stores("natural_mortality"):
        return []
    title, label = "Natural mortality, with its rise at low SSB", "M (per year)"
    chart = _through_time(run, "natural_mortality", title, label, [], "")
    caption = f"M of the plus group in the projection, from {run.sample_words}."
    return [replace(chart, name="realised_mortality", caption=caption)]


def _through_time(run: Run, name: str, title: str, label: str, levels: list[Threshold], more: str) -> Chart:
    if not run.stores(name):
        return unstored(name, title, name)
    panels = []
    keys = dict(_FAN)
    for om, stored in run.each_model():
        past = np.full((len(run.history), stored.replicates), np.nan)
        past = stored.shared(f"history_{name}") if run.stores(f"history_{name}") else past
        known = np.isfinite(past).any(axis=1)
        years, past = run.history[known], past[known]
        span = np.append(years[-_LEAD_IN:], run.years)
        lines = _level_lines(stored, levels, span, run.years)
        if len(years) > _LEAD_IN:
            x = year_axis(years)
            steady = [replace(line, x=[x.low, x.high]) for line in lines.values() if np.size(line.x) == 2]
            panels.append(
                fitted(
                    "History",
                    x,
                    label,
                    [*_fan(years, past, GREY), *steady],
                    constant=is_constant(past),
                    **run.about(om),
                )
            )
        lead_in = _fan(years[-_LEAD_IN:], past[-_LEAD_IN:], GREY)
        drawn, flat = {}, {}
        for mp in run.procedures:
            values = np.concatenate([past[-1:], stored.under(name, mp)])
            flags = _flag_marks(run, stored, mp) if name == "catch" else {}
            drawn[mp] = [*lead_in, *_fan(span[-len(values) :], values, style.colour(mp)), *lines.values()]
            drawn[mp] += flags.values()
            flat[mp] = len(run.years) > 1 and not flags and is_constant(values[-len(run.years) :])
            keys |= lines | flags
        x, y = year_axis(span), axis(label, *(y for marks in drawn.values() for y in heights(marks)))
        now = vertical_line(y, run.history[-1], colour=FAINT, width=0.8)
        panels += [
            Panel(run.names["mp"][mp], x, y, [now, *drawn[mp]], constant=flat[mp], **run.about(om, mp)) for mp in drawn
        ]
    caption = (
        "The projection starts at the vertical line. Bands are from "
        f"{run.sample_words}. The thin lines are the same replicates under every procedure: a real future will be as "
        "uneven as they are, and not as smooth as the median. A model's projections share one scale, and its history "
        f"has its own.{more}"
    )
    return Chart(name, title, caption, panels, list(keys.items()), per_model=True)


def _fan(years: Integers, values: Array, colour: str) -> list[Mark]:
    """Return the median, the bands and a few single replicates of `values` [year, replicate]."""
    lowest, low, middle, high, highest = quantiles(values, (0.05, 0.25, 0.5, 0.75, 0.95))
    singles = [single for single in values.T[:_SINGLES] if not np.array_equal(single, middle)]
    return [
        replace(_OUTER, x=years, low=lowest, high=highest, colour=colour),
        replace(_INNER, x=years, low=low, high=high, colour=colour),
        *(replace(_SINGLE, x=years, y=single) for single in singles),
        replace(_MEDIAN, x=years, y=middle, colour=colour),
    ]


def _levels(run: Run) -> list[Threshold]:
    """Return the levels that the metrics compare SSB with, starting with those that have an objective.

    The LRP and the USR follow if they exist. If there are no levels at all, BMSY and B0 are used.
    """
    about_ssb = [d for d in run.scores.definitions if d.of == "ssb" and d.threshold]
    named = [d.threshold for d in sorted(about_ssb, key=lambda d: not d.has_objective)]
    named += [name for name in ("LRP", "USR") if name in run.labels["reference"]]
    return [Threshold.parse(name) for name in dict.fromkeys(named or ["BMSY", "B0"])][: len(DASHES) - 1]


def _level_lines(stored: Stored, levels: list[Threshold], span: Integers, years: Integers) -> dict[str, Line]:
    lines = {}
    for number, level in enumerate(levels):
        values = median(stored.level(level))
        if np.isfinite(values).any():
            x, y = (years, values) if len(values) > 1 else (span[[0, -1]], values[[0, 0]])
            width, colour = (0.8, GREY) if number > 0 and len(levels) > 3 else (1.3, INK)
            lines[str(level)] = Line(x, y, width, DASHES[number + 1], colour=colour, tip=f"{level}: {values[-1]:.4g}")
    return lines


def _flag_marks(run: Run, stored: Stored, mp: int) -> dict[str, Mark]:
    status, marks = stored.under("status", mp).astype(int), dict[str, Mark]()
    for flag, (words, mark) in _FLAGS.items():
        if len(years := run.years[(status & flag.value).any(axis=1)]):
            marks[words] = replace(mark, x=years, y=np.zeros(len(years)), tip=words)
    return marks


def kobe_chart(run: Run) -> Chart:
    title = "Kobe plot"
    if not run.stores("ssb", "f"):
        return unstored("kobe", title, "ssb", "f")
    points = run.kobe_points
    panels = [panel for om, stored in run.each_model() for panel in _kobe_panels(run, om, stored, points)]
    missing = [run.names["om"][om] for om in run.models if (om,) not in [panel.models for panel in panels]]
    absent = f"{points['ssb']} or {points['f']} does not exist, or is 0, in {listed(missing)}."
    if not panels:
        return Chart("kobe", title, f"Not drawn: {absent}")
    caption = (
        f"Left of the vertical line the stock is below {points['ssb']}, and above the horizontal line fishing exceeds "
        f"{points['f']}, so the lower right is the healthy quarter. Lines follow the medians to the last year, "
        f"whose bars hold 80% of {run.sample_words}. F is the {run.results.layout.f_words}. "
        f"{absent if missing else ''}"
    )
    return Chart("kobe", title, caption.strip(), panels, run.legend(), LARGE, per_model=True)


def _kobe_panels(run: Run, om: int, stored: Stored, points: dict[str, Threshold]) -> Iterator[Panel]:
    """Yield separate panels for the history and the projection.

    In one panel, the history's wide range would crowd the procedures together.
    """
    levels = {name: np.where((level := stored.level(point)) > 0, level, np.nan) for name, point in points.items()}
    if not all(np.isfinite(level).any() for level in levels.values()):
        return
    # A reference point that varies by year is not stored for the history.
    if all(len(level) == 1 for level in levels.values()):
        ssb, f = (median(stored.shared(f"history_{name}") / level) for name, level in levels.items())
        ends = dict.fromkeys(np.flatnonzero(np.isfinite(ssb))[[-1, 0]])
        track: list[Mark] = [Line(ssb, f, colour=GREY, width=0.8), Points(ssb, f, 1.6, colour=GREY)]
        track += [Points(ssb[[end]], f[[end]], 3.5, hollow=True, name=f"{run.history[end]}") for end in ends]
        yield _quartered("History", track, points, run.about(om))
    ranges: list[Mark] = []
    medians: list[Mark] = []
    for mp in run.procedures:
        paths = [quantiles(stored.under(name, mp) / levels[name], (0.1, 0.5, 0.9)) for name in levels]
        ranges.append(Line(paths[0][1], paths[1][1], 0.8, colour=style.colour(mp), mp=mp))
        ssb, f = (path[:, -1] for path in paths)
        bars, point = run.crosshair(mp, ssb, f, tip=f"{run.names['mp'][mp]}: {ssb[1]:.3g}, {f[1]:.3g}")
        ranges += bars
        medians.append(point)
    yield _quartered(f"Projection, to {run.years[-1]}", [*ranges, *medians], points, run.about(om))


def _quartered(title: str, marks: list[Mark], points: dict[str, Threshold], about: dict[str, Any]) -> Panel:
    x = axis(f"SSB / {points['ssb']} (ratio)", extent(mark.x for mark in marks), 1.5)
    y = axis(f"F / {points['f']} (ratio)", *heights(marks), 1.2)
    corners = itertools.product((x.low, x.high), (y.low, y.high))
    quarters = [box((side, 1), (1, end), colour=tint) for (side, end), tint in zip(corners, _QUARTERS, strict=True)]
    edges = [horizontal_line(x, 1, dash=DOTTED, width=1), vertical_line(y, 1, dash=DOTTED, width=1)]
    return Panel(title, x, y, [*quarters, *edges, *marks], **about)
