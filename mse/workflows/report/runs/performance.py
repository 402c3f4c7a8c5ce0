"""Figures of the metrics: probabilities by year, trade-offs and convergence."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mse.errors import listed
from mse.metrics.definitions import Definition
from mse.metrics.formatting import figure, sentence
from mse.metrics.objectives import level_words
from mse.numerics.arrays import Array, Mask
from mse.workflows.report.drawing import style
from mse.workflows.report.drawing.charts import (
    LARGE,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Panel,
    Points,
    axis,
    box,
    count_axis,
    heights,
    horizontal_line,
    is_constant,
    vertical_line,
    year_axis,
)
from mse.workflows.report.drawing.style import DASHED, DASHES, FAINT, GREY, INK, RED
from mse.workflows.report.runs.run import Run

_OBJECTIVE = Line(colour=INK, width=1.2, dash=DASHED)
_BOUND = Line(colour=RED, width=1.6)
_WINDOW = Band(colour=FAINT, opacity=0.12)
_FAILING = Band(colour=RED, opacity=0.07)
_POOL = Line(colour=GREY, width=3.2)
_OVER_YEARS = {
    "probability_min": "the lowest of the years that its line spans",
    "probability_max": "the highest of the years that its line spans",
    "probability_mean": "the average of the years that its line spans, so single years may cross it",
}
_SIGNS = {"more": 1, "less": -1}
_MOST_SIZES = 10


def limits(definition: Definition) -> list[float]:
    return [limit for limit in (definition.at_least, definition.at_most) if limit is not None]


def probability_charts(run: Run) -> Iterator[Chart]:
    """Yield one chart for each event. Metrics of the same event in different years share a chart."""
    by_year, definitions = run.scores["by_year"], run.scores.definitions
    events: dict[Any, list[int]] = {}
    for metric in sorted(range(len(definitions)), key=lambda metric: not limits(definitions[metric])):
        if np.isfinite(values := by_year[:, :, metric]).any():
            d = definitions[metric]
            events.setdefault((d.of, d.threshold, d.better, values.tobytes()), []).append(metric)
    for number, metrics in enumerate(events.values()):
        pool = next((run.scores["pooled_by_year"][:, n] for n in metrics if definitions[n].is_pooled), None)
        chart = _probability_chart(run, [definitions[metric] for metric in metrics], by_year[:, :, metrics[0]], pool)
        yield replace(chart, folded=number > 0 and len(events) > 2 and not limits(definitions[metrics[0]]))


def _probability_chart(run: Run, definitions: list[Definition], by_year: Array, pool: Array | None) -> Chart:
    """`by_year` is [om, mp, year]. `pool` is [mp, year], if one of the metrics is pooled."""
    known = run.years[np.isfinite(by_year).any(axis=(0, 1))]
    x, y = year_axis([known[0] - 0.5, known[-1] + 0.5]), axis("Probability", [0, 1])
    y = Axis(y.label, -0.03, y.high, y.ticks)
    judged = [d for d in definitions if limits(d) and d.statistic in _OVER_YEARS]
    bounds = [
        replace(
            _BOUND, x=[d.first_year - 0.5, d.last_year + 0.5], y=[limit] * 2, tip=f"{run.title(d)}: {level_words(d)}"
        )
        for d in judged
        for limit in limits(d)
    ]
    spans = dict.fromkeys((d.first_year - 0.5, d.last_year + 0.5) for d in definitions)
    windows = [replace(_WINDOW, x=span, low=[y.low] * 2, high=[y.high] * 2) for span in spans]
    few = len(run.models) <= 4
    dashes = {om: DASHES[n if few else 1 - int(run.scores.reference[om])] for n, om in enumerate(run.models)}
    widths = np.full(len(by_year), 1.8) if few else np.where(run.scores.reference, 1.2, 0.7)
    panels, shown = [], by_year[run.models][:, run.procedures]
    flat = len(known) > 1 and is_constant(shown)
    for mp in run.procedures:
        lines = [
            Line(run.years, by_year[om, mp], widths[om], dash, colour=style.colour(mp), om=om, tip=run.model_words(om))
            for om, dash in dashes.items()
        ]
        if pool is not None:
            lines.append(replace(_POOL, x=run.years, y=pool[mp], colour=style.colour(mp), tip="pooled"))
        panels.append(Panel(run.names["mp"][mp], x, y, [*windows, *lines, *bounds], mp=mp, constant=flat))
    keys: dict[str, Mark] = {
        f"Model: {run.model_words(om)}" if few else f"A {run.scores.sets[om]} model": Line(
            colour=GREY, dash=dash, om=om if few else None
        )
        for om, dash in dashes.items()
    }
    if pool is not None:
        keys["The reference models, pooled"] = _POOL
    keys |= {"Years that count": _WINDOW} | ({"Objective": _BOUND} if bounds else {})
    said = [f"{run.title(d)}: {sentence(d)}{f'; must be {level_words(d)}' if limits(d) else ''}." for d in definitions]
    if len({d.statistic for d in judged}) == 1:
        said.append(f"The objective applies to {_OVER_YEARS[judged[0].statistic]}.")
    title = f"Probability by year: {listed(map(run.title, definitions))}"
    summary = f"It is {np.nanmax(shown):g} in every year, under every procedure and in every model."
    name = f"probability_{definitions[0].label}"
    return Chart(name, title, " ".join(said), panels, list(keys.items()), summary=summary)


def dominated(gains: Array) -> Mask:
    """Whether another procedure is as good in every way and better in one. `gains` is [mp, metric]; more is better."""
    others, mine = gains[None], gains[:, None]
    return np.any(np.all(others >= mine, axis=2) & np.any(others > mine, axis=2), axis=1)


def yield_metrics(definitions: tuple[Definition, ...]) -> list[int]:
    """Return the indices of the metrics that measure an amount of catch."""
    amounts = (n for n, d in enumerate(definitions) if d.of in ("catch", "landings", "tac") and d.unit != "probability")
    return [n for n in amounts if definitions[n].better == "more"]


def main_yield(definitions: tuple[Definition, ...]) -> int:
    """Return the index of the yield with the longest span of years, or else of the first metric."""
    spans = {n: definitions[n].last_year - definitions[n].first_year for n in yield_metrics(definitions)}
    return max(spans, key=spans.__getitem__, default=0)


def _spread(run: Run) -> tuple[list[int], Array]:
    """Return the models that trade-offs span, and their values [lowest, median and highest, procedure, metric]."""
    scores = run.scores
    models = [om for om in run.models if scores.reference[om]] or run.models
    spread = np.quantile(scores["value"][models][:, run.procedures], [0, 0.5, 1], axis=0)
    if scores.pooled.any():
        spread = np.where(scores.pooled, scores["pooled_value"][run.procedures], spread)
    return models, spread


def trade_off_choices(run: Run) -> dict[str, Any]:
    """Return what the page's script needs to draw any metric against any other. It is empty if there is no choice."""
    definitions, (_, spread) = run.scores.definitions, _spread(run)
    varying = [n for n in range(len(definitions)) if not is_constant(spread[:, :, n])]
    if len(varying) < 2:
        return {}
    metrics = []
    for n in varying:
        d, along = definitions[n], _metric_axis(run, definitions[n], spread[:, :, n])
        metrics.append(
            {
                "title": run.title(d),
                "about": _axis_words(d),
                "ticks": list(zip(along.fraction(list(along.ticks)).tolist(), along.ticks.values(), strict=True)),
                "places": along.fraction(spread[:, :, n].T).tolist(),
                "texts": [figure(value, d) for value in spread[1, :, n]],
                "limits": [
                    None if limit is None else float(along.fraction(limit)) for limit in (d.at_least, d.at_most)
                ],
                "sign": _SIGNS.get(d.better, 0),
            }
        )
    x = next((place for place, n in enumerate(varying) if n == main_yield(definitions)), 0)
    y = min(set(range(len(varying))) - {x}, key=lambda place: (not definitions[varying[place]].has_objective, place))
    return {"metrics": metrics, "x": x, "y": y}


def trade_off_chart(run: Run) -> Chart:
    scores, title = run.scores, "Trade-offs"
    definitions = scores.definitions
    if len(definitions) < 2:
        return Chart("trade_offs", title, "Not drawn: a trade-off needs two metrics.")
    (models, spread), base = _spread(run), main_yield(definitions)
    among = f"{len(models)} {scores.sets[models[0]]} models" if len(models) > 1 else run.model_words(models[0])
    subtitle = f"Across {among}" if len(models) > 1 else f"Model: {among}"
    panels = [
        replace(_trade_off(run, definitions[base], d, spread[:, :, base], spread[:, :, metric]), subtitle=subtitle)
        for metric, d in sorted(enumerate(definitions), key=lambda pair: not limits(pair[1]))
        if metric != base
    ]
    keys = [*run.legend(), ("Hollow: dominated", Points(hollow=True, colour=GREY))]
    keys += [("Objective", _OBJECTIVE), ("Misses it", _FAILING)] if any(map(limits, definitions)) else []
    said = ["A hollow point is dominated: another procedure is as good on both axes, and better on one."]
    if len(models) > 1 and not scores.pooled.all():
        said.insert(0, f"Points are medians, and bars run from the lowest to the highest of the {among}.")
    if scores.pooled.any():
        said.append("An axis marked as pooled shows the one value of all reference models together, with no bar.")
    if any(map(limits, definitions)):
        said.append("A procedure misses an objective if any part of it lies in the tinted area.")
    if len(scores.models) > 1:
        said.append("Filtering the models does not redraw this figure.")
    caption = " ".join(said)
    return Chart("trade_offs", title, caption, panels, keys, LARGE)


def _trade_off(run: Run, first: Definition, second: Definition, xs: Array, ys: Array) -> Panel:
    """`xs` and `ys` are [lowest, median and highest, procedure]."""
    x, y = _metric_axis(run, first, xs), _metric_axis(run, second, ys)
    marks: list[Mark] = []
    for limit, ends in ((first.at_least, x.low), (first.at_most, x.high)):
        if limit is not None:
            marks.append(box((ends, limit), (y.low, y.high), colour=RED, opacity=_FAILING.opacity))
            marks.append(vertical_line(y, limit, dash=DASHED, width=_OBJECTIVE.width))
    marks += _objective_marks(second, x, y)
    signs = np.array([_SIGNS.get(d.better, 0) for d in (first, second)])
    beaten = dominated(np.column_stack([xs[1], ys[1]]) * signs) & signs.all()
    points = []
    for n in np.argsort(~beaten, kind="stable"):  # Dominated points are drawn beneath the others.
        mp = run.procedures[n]
        tip = f"{run.names['mp'][mp]}: {figure(xs[1, n], first)}, {figure(ys[1, n], second)}"
        ranges, point = run.crosshair(mp, xs[:, n], ys[:, n], hollow=bool(beaten[n]), tip=tip)
        marks += ranges
        points.append(point)
    tip = sentence(second, second.description)
    return Panel(run.title(second), x, y, [*marks, *points], tip=tip, constant=is_constant(ys))


def _objective_marks(definition: Definition, x: Axis, y: Axis) -> Iterator[Mark]:
    for limit, ends in ((definition.at_least, y.low), (definition.at_most, y.high)):
        if limit is not None:
            yield box((x.low, x.high), (ends, limit), colour=RED, opacity=_FAILING.opacity)
            yield horizontal_line(x, limit, dash=DASHED, width=_OBJECTIVE.width)


def _metric_axis(run: Run, definition: Definition, values: Array) -> Axis:
    title, about = run.title(definition), _axis_words(definition)
    label = f"{title} ({about})" if about else title
    return _possible(axis(label, values, limits(definition), zero=False, pad=0.08), definition)


def _axis_words(definition: Definition) -> str:
    said = [
        "pooled" if definition.is_pooled else "",
        definition.unit,
        f"{definition.better} is better" if definition.better else "",
    ]
    return "; ".join(filter(None, said))


def _possible(along: Axis, definition: Definition) -> Axis:
    """Remove the ticks outside 0 to 1 from the axis of a probability."""
    if definition.unit != "probability":
        return along
    return replace(along, ticks={tick: words for tick, words in along.ticks.items() if 0 <= tick <= 1 + 1e-9})


def convergence_chart(run: Run) -> Chart:
    scores, title = run.scores, "Convergence with the number of replicates"
    if not scores.definitions or len(scores.sample_sizes) < 2:
        return Chart("convergence", title, "Not drawn: it needs a metric, and more than 16 replicates.")
    kept = np.unique(np.linspace(0, len(scores.sample_sizes) - 1, _MOST_SIZES).round().astype(int))
    sizes = np.array(scores.sample_sizes)[kept]
    x, panels = count_axis("Replicates (log scale)", sizes.tolist()), []
    banded = len(run.procedures) <= len(style.COLOURS)
    for om in run.models:
        for metric, definition in enumerate(scores.definitions):
            # The objective applies to the pool, so it is the pool's value that must have settled.
            of_pool = definition.is_pooled and scores.reference[om]
            row, about = om, run.about(om)
            if of_pool:
                row, about["subtitle"] = -1, "The reference models, pooled"
            bands: list[Mark] = []
            lines: list[Mark] = []
            for mp in run.procedures:
                values, paint = scores.with_pool["convergence"][row, mp, metric, kept], style.colour(mp)
                error = 2 * scores.with_pool["standard_error"][row, mp, metric] * np.sqrt(sizes[-1] / sizes)
                low, high = np.clip([values - error, values + error], *_range(definition))
                if banded:
                    bands.append(Band(sizes, low, high, colour=paint, opacity=0.12, mp=mp))
                lines += [
                    Line(sizes, values, colour=paint, width=1.3, mp=mp),
                    run.point(mp, sizes[-1:], values[-1:], radius=3),
                ]
            y = axis(
                f"Value ({definition.unit})" if definition.unit else "Value",
                *heights([*bands, *lines]),
                limits(definition),
                zero=False,
            )
            marks = [*_objective_marks(definition, x, y), *bands, *lines]
            flat = all(is_constant(line.y) for line in lines if isinstance(line, Line))
            panels.append(Panel(run.title(definition), x, _possible(y, definition), marks, constant=flat, **about))
    caption = "Each metric, from the first so many replicates. There are enough when the order of the lines has settled"
    caption += ", and no band (two standard errors on each side) holds an objective at the right." if banded else "."
    if banded and any(run.results.layout.reused_rows.get(scores.models[om]) for om in run.models):
        caption += " Where replicates reuse the rows of a table, only more rows remove its error, and the bands may be"
        caption += " too wide on the left."
    keys = run.legend() + ([("Objective", _OBJECTIVE)] if any(map(limits, scores.definitions)) else [])
    return Chart("convergence", title, caption, panels, keys, per_model=True)


def _range(definition: Definition) -> tuple[float, float]:
    return {"probability": (0, 1), "proportion": (0, np.inf)}.get(definition.unit, (-np.inf, np.inf))
