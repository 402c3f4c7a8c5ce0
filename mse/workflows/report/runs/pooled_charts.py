"""Figures of the reference models together: projections with the procedures overlaid, and the Kobe plot by year."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mse.config import Threshold
from mse.config.model_info import UNFISHED_SSB
from mse.errors import listed
from mse.numerics.arrays import Array
from mse.workflows.report.drawing import style
from mse.workflows.report.drawing.charts import (
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    axis,
    heights,
    horizontal_line,
    is_constant,
    vertical_line,
    year_axis,
)
from mse.workflows.report.drawing.style import DASHED, DASHES, FAINT, GREY, INK
from mse.workflows.report.runs.pool import Pool
from mse.workflows.report.runs.run import Run, unstored
from mse.workflows.report.runs.status import is_beyond

_KOBE_SIZE = (240, 180)
_SAMPLE, _FEWEST = 3000, 20
"""The number of replicates that all models together give to a figure, and the least that each gives."""
_LEAD_IN, _MOST_SURVEYS, _MOST_BANDS = 15, 3, 4
_QUADRANTS = {
    "Green: neither": ((False, False), "#3f9e73"),
    "Yellow: overfished only": ((True, False), "#f5e67a"),
    "Orange: overfishing only": ((False, True), "#eda245"),
    "Red: both": ((True, True), "#9e1b2c"),
}


def figure_pool(run: Run) -> Pool:
    return Pool(run, run.models, max(_SAMPLE // len(Pool(run, run.models).models), _FEWEST))


def projection_chart(pool: Pool, levels: dict[str, Threshold]) -> Chart:
    """`levels` holds the level that each of `ssb` and `f` is compared with, if it has one."""
    run, title = pool.run, "Projections, with the procedures overlaid"
    drawn = {
        "ssb": ("Spawning biomass", run.biomass("SSB")),
        "catch": ("Catch", run.biomass("Catch")),
        "f": ("Fishing mortality", "F (per year)"),
    }
    panels = [_panel(pool, name, *words, levels.get(name)) for name, words in drawn.items() if run.stores(name)]
    for survey in _surveys(run):
        panels.append(_panel(pool, "index", f"Index: {survey}", "Index", None, run.labels["survey"].index(survey)))
    if not (shown := [panel for panel in panels if panel]):
        return unstored("projections", title, "ssb, catch or f")
    spread = "Bands hold 90% of replicates" if len(run.procedures) <= _MOST_BANDS else "Each model's figures have bands"
    caption = f"Lines are medians of {pool.words}. A real future will be far less smooth. {spread}."
    caption += " Filtering the models does not redraw these figures." if len(run.labels["om"]) > 1 else ""
    caption += f" F is the {run.results.layout.f_words}." if run.stores("f") else ""
    caption += "".join(f" Not drawn, as it is not stored: {name}." for name in drawn if not run.stores(name))
    return Chart("projections", title, caption, shown, [("History", Line(colour=GREY)), *run.legend()])


def _surveys(run: Run) -> list[str]:
    """Return a few surveys, starting with those that the procedures name."""
    named = str([run.keys("procedures", run.labels["mp"][mp]) for mp in run.procedures])
    surveys = run.labels["survey"] if run.stores("index") else ()
    return ([survey for survey in surveys if repr(survey) in named] or list(surveys))[:_MOST_SURVEYS]


def _panel(
    pool: Pool, name: str, title: str, label: str, level: Threshold | None, survey: int | None = None
) -> Panel | None:
    run = pool.run
    past = pool.history(name, _LEAD_IN, survey)
    scale, height, words = np.ones(1), None, ""
    if level and (pool.level(level) > 0).all():
        levels, words = pool.level(level)[0], run.level_words(name, level)
        if np.ptp(levels) == 0:
            height = float(levels[0])
        else:  # Models of different sizes can be compared only against their own reference points.
            scale, height = levels / level.multiple, level.multiple
            label = f"{label.partition(' (')[0]} / {level.reference} (ratio)"
    # A year that only some of the models' histories reach would not be pooled like the others.
    reached = np.isfinite(pool.by_model(past)).any(axis=-1)
    past[reached.sum(axis=-1) < reached.sum(axis=-1).max()] = np.nan
    years, earlier = run.history[-_LEAD_IN:], pool.quantiles(past / scale, (0.05, 0.5, 0.95))
    bands, history = _summary(years, earlier, colour=GREY)
    lines: list[Mark] = [*history]
    for mp in run.procedures:
        values = pool.under(name, mp, survey)
        ahead = np.concatenate([earlier[:, -1:], pool.quantiles(values / scale, (0.05, 0.5, 0.95))], axis=1)
        band, line = _summary(np.append(years[-1], run.years), ahead, colour=style.colour(mp), mp=mp)
        bands += band if len(run.procedures) <= _MOST_BANDS else []
        for point in line:
            dash, tip = DASHES[mp // len(style.COLOURS) % len(DASHES)], run.names["mp"][mp]
            lines += [replace(point, dash=dash, tip=tip)]
            lines += [run.point(mp, np.ravel(point.x)[-1:], np.ravel(point.y)[-1:], radius=3.5, tip=tip)]
    if not lines:
        return None
    x = year_axis(np.append(np.ravel(lines[0].x)[0], run.years))
    y = axis(label, *heights([*bands, *lines]), [] if height is None else height)
    guides: list[Mark] = [vertical_line(y, years[-1], colour=FAINT, width=0.8)]
    if height is not None:
        guides.append(horizontal_line(x, height, dash=DASHED, width=1.2, colour=INK, tip=words))
    subtitle = "" if height is None else f"The dashed line is {words}"
    return Panel(title, x, y, [*bands, *guides, *lines], subtitle, constant=is_constant(*heights([*bands, *lines])))


def _summary(years: Array, values: Array, colour: str, mp: int | None = None) -> tuple[list[Mark], list[Line]]:
    """Return the band and the line of `values` [low, middle and high, year], over the years that have any."""
    known = np.isfinite(values[1])
    if not known.any():
        return [], []
    low, middle, high = values[:, known]
    band = Band(years[known], low, high, colour=colour, opacity=0.11, mp=mp)
    return [band], [Line(years[known], middle, 2, colour=colour, mp=mp)]


def kobe_year_chart(pool: Pool) -> Chart:
    run, title = pool.run, "Kobe quadrants by year"
    if not run.stores("ssb", "f"):
        return unstored("kobe_by_year", title, "ssb", "f")
    points = run.kobe_points
    levels = {name: pool.level(point) for name, point in points.items()}
    if not all((level > 0).all() for level in levels.values()):
        return Chart("kobe_by_year", title, f"Not drawn: some model has no {points['ssb']} or no {points['f']}.")
    lead_in = 0 if points["ssb"].reference == UNFISHED_SSB else 1
    past = {name: pool.history(name, 1)[:lead_in] for name in points}
    years = np.append(run.history[len(run.history) - lead_in :], run.years)
    x, y = year_axis([years[0] - 0.5, years[-1] + 0.5]), Axis("Probability", -0.04, 1, {0: "0", 0.5: "0.5", 1: "1"})
    panels = []
    for mp in run.procedures:
        low, heavy = (is_beyond(n, np.concatenate([past[n], pool.under(n, mp)]), levels[n]) for n in points)
        shares = np.array([pool.mean((low == a) & (heavy == b)) for (a, b), _ in _QUADRANTS.values()])
        marks = list(_stacked(years, shares))
        panels.append(Panel(run.names["mp"][mp], x, y, marks, mp=mp, constant=all(map(is_constant, shares))))
    caption = (
        f"The stock is overfished below {points['ssb']}, and there is overfishing above {points['f']}. The shares are "
        f"of {pool.words}."
    )
    legend: list[tuple[str, Mark]] = [(words, Band(colour=colour)) for words, (_, colour) in _QUADRANTS.items()]
    if not all(panel.constant for panel in panels):
        panels = [replace(panel, constant=False) for panel in panels]  # Beside the others, one colour tells much.
    seen = dict.fromkeys(mark.tip.partition(":")[0].lower() for panel in panels for mark in panel.marks)
    summary = f"The stock is always in {listed(seen)}, against {points['ssb']} and {points['f']}."
    return Chart("kobe_by_year", title, caption, panels, legend, _KOBE_SIZE, folded=len(panels) > 8, summary=summary)


def _stacked(years: Array, shares: Array) -> Iterator[Mark]:
    """Yield a stepped band for each row of `shares` [quadrant, year]."""
    edges, tops = (years[:, None] + [-0.5, 0.5]).ravel(), np.repeat(np.cumsum(shares, axis=0), 2, axis=1)
    for (words, (_, colour)), share, top in zip(_QUADRANTS.items(), shares, tops, strict=True):
        if share.any():
            yield Band(edges, top - np.repeat(share, 2), top, colour=colour, tip=words)
