"""Figures of the procedures: each rule's shape, and the estimate against the truth."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

import mse.procedures.rules  # noqa: F401 (it registers the built-in rules)
from mse.config import Threshold, walk
from mse.numerics.arrays import Array
from mse.procedures.base import Rule
from mse.procedures.data import Data, DataError
from mse.workflows.report.drawing import style
from mse.workflows.report.drawing.charts import Chart, Line, Mark, Panel, Points, axis, extent, heights, is_constant
from mse.workflows.report.drawing.style import DASHED, DASHES, DOTTED, GREY, INK, Dash
from mse.workflows.report.runs.run import Run, Stored, median, quantiles, unstored

_SHAPED = (
    "control_points",
    "escapement",
    "fixed_effort",
    "fixed_tac",
    "harvest_rate",
    "hockey_stick",
    "ices",
    "surplus",
)
"""The built-in rules whose TAC depends only on the estimate. The report never builds any other rule."""
_DOTS, _REPLICATES = 120, 120
_BOUND = Line(width=1, dash=DOTTED, tip="Cap or floor")
_BY_FLEET = ", by fleet"
_EFFORT, _EFFORT_LABEL = ", effort", "Effort / last year of the history (ratio)"
_TRUTHS = {"ssb": "SSB", "biomass": "total biomass", "recruits": "recruits"}


class _Medians:
    """Replaces a procedure's `Data` when a rule is drawn. It provides only a model's median reference points."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    def resolve(self, threshold: Threshold) -> float:
        values = median(self._stored.level(threshold))
        if len(values) > 1 or not np.isfinite(values[0]):
            raise DataError(f"{threshold} has no one value.")
        return float(values[0])


def rule_shape(keys: dict[str, Any], stored: Stored, reach: float) -> tuple[Array, Array] | None:
    """Return a grid of estimates and their TACs, or None if the rule cannot be drawn as one line.

    The estimates run from 0 to `reach`, or further if that is needed to pass the rule's last control point.
    """
    if keys.get("type") not in _SHAPED:
        return None
    medians = _Medians(stored)
    try:
        rule = cast(Rule, Rule.members[keys["type"]].model_validate(keys))
        corners = [medians.resolve(part) for _, part in walk(rule) if isinstance(part, Threshold)]
        reach = max(reach, 1.25 * max(corners, default=0)) or 1.0
        # Evaluate on both sides of each control point, so that a step is drawn as a vertical line.
        edges = np.outer(corners, [1 - 1e-9, 1]).ravel()
        estimates = np.union1d(np.linspace(0, reach, 60), edges)
        return estimates, rule.tac(estimates, cast(Data, medians))
    except (DataError, ValueError):
        return None


def rule_chart(run: Run) -> Chart:
    panels: list[Panel] = []
    fleets = dict.fromkeys(
        f for mp in run.procedures for f in run.keys("procedures", run.labels["mp"][mp]).get("fleets", {})
    )
    dashes = dict(zip(fleets, itertools.cycle(DASHES)))
    for om, stored in run.each_model(_REPLICATES):
        drawn = [(mp, *rule) for mp in run.procedures for rule in _rules(run, stored, mp, dashes)]
        # A fleet's TAC is a part of the whole, so the panels by fleet share a scale of their own.
        scales = {
            kind: axis(label, *(y for _, its_kind, _, marks in drawn if its_kind == kind for y in heights(marks)))
            for kind, label in (("", run.biomass("TAC")), (_BY_FLEET, run.biomass("TAC")), (_EFFORT, _EFFORT_LABEL))
        }
        for mp, kind, label, marks in drawn:
            x = axis(label, extent(mark.x for mark in marks))
            panels.append(
                Panel(
                    run.names["mp"][mp] + kind,
                    x,
                    scales[kind],
                    marks,
                    constant=is_constant(*heights(marks)),
                    **run.about(om, mp),
                )
            )
    if not panels:
        return unstored("rules", "Harvest control rules", "tac", "estimate")
    caption = (
        "The line is the rule itself, at the model's median reference points. The dots are a sample of the TACs that "
        "were set: they leave the line where a limit, a cap or a failure stepped in, or where reference points vary. "
        "A plug-in, an index rule, a rule with moving reference points, and one that sets F or uses a forecast, have "
        "no one line. A procedure that has no estimate is drawn against the true SSB."
    )
    keys: list[tuple[str, Mark]] = [("The rule", Line(colour=GREY, width=2)), ("TACs set", _dots([], [], GREY))]
    keys += [(f"Fleet: {fleet}", Line(colour=GREY, dash=dash)) for fleet, dash in dashes.items()]
    if any(mark.tip == _BOUND.tip for panel in panels for mark in panel.marks):
        keys.append((_BOUND.tip, _BOUND))
    return Chart("rules", "Harvest control rules", caption, panels, keys, per_model=True)


def _rules(run: Run, stored: Stored, mp: int, dashes: dict[str, Dash]) -> Iterator[tuple[str, str, list[Mark]]]:
    """Yield the kind, the x label and the marks of each panel: first for the whole procedure, then for its fleets."""
    name, colour = run.labels["mp"][mp], style.colour(mp)
    keys = run.keys("procedures", name)
    # A procedure with fleets stores the first fleet's estimate, which need not be what the others used.
    estimated = "estimator" in keys
    against = "estimate" if estimated else "ssb"
    label = _estimate_label(run, keys) if estimated else run.biomass("True SSB")
    marks: list[Mark] = []
    reach = 0.0
    if run.stores(against):
        values = stored.under(against, mp)
        reach = float(np.nan_to_num(quantiles(values.ravel(), [0.95])[0]))
        if run.stores("tac"):
            x, y = _sample(values, stored.under("tac", mp), values <= reach)
            if len(x):
                marks.append(_dots(x, y, colour))
    elif not (reach := float(np.nan_to_num(median(stored.level(Threshold(1, "B0")))[0]))):
        return
    if shape := rule_shape(_drawn_rule(keys), stored, reach):
        bounds = [value for key, value in keys.get("limits", {}).items() if key in ("min_tac", "max_tac")]
        levels = [level for bound in bounds if len(level := median(stored.level(Threshold.parse(bound)))) == 1]
        marks += [replace(_BOUND, x=shape[0][[0, -1]], y=level[[0, 0]]) for level in levels]
        marks.append(Line(*shape, colour=colour, width=2))
    if marks:
        yield _EFFORT if keys.get("control") == "effort" and "rule" in keys else "", label, marks
    shapes = {
        fleet: rule_shape(_drawn_rule({"control": keys.get("control")} | member), stored, 2 * reach)
        for fleet, member in keys.get("fleets", {}).items()
    }
    lines: dict[str, list[Mark]] = {}
    for fleet, shape in shapes.items():
        if shape:
            kind = _EFFORT if keys["fleets"][fleet].get("control", keys.get("control")) == "effort" else _BY_FLEET
            lines.setdefault(kind, []).append(Line(*shape, colour=colour, dash=dashes[fleet], tip=fleet))
    for kind, line in lines.items():
        yield kind, "Each fleet's estimate (own units)", line


def _drawn_rule(procedure: dict[str, Any]) -> dict[str, Any]:
    """Return the keys of the rule, or none if its F does not become a TAC through a harvest rate."""
    return {} if "short_term_forecast" in procedure or procedure.get("control") == "f" else procedure.get("rule", {})


def estimate_chart(run: Run) -> Chart:
    title, panels = "Estimate against truth", []
    if not run.stores("estimate") or not any(map(run.stores, _TRUTHS)):
        return unstored("estimate", title, "estimate", "ssb")
    for om, stored in run.each_model(_REPLICATES):
        for mp in run.procedures:
            keys = run.keys("procedures", run.labels["mp"][mp])
            keys = next((member for member in (keys, *keys.get("fleets", {}).values()) if "estimator" in member), {})
            truth = _truth(run, om, keys.get("estimator", {}))
            x, y = _sample(stored.under(truth, mp), stored.under("estimate", mp), True)
            if len(x):
                words = f"True {_TRUTHS[truth]}"
                along = axis(f"{words} (model units)" if truth == "recruits" else run.biomass(words, truth), x)
                up = axis(_estimate_label(run, keys), y)
                same = [0, min(along.high, up.high)]
                marks: list[Mark] = [Line(same, same, dash=DASHED, width=1.2), _dots(x, y, style.colour(mp))]
                panels.append(Panel(run.names["mp"][mp], along, up, marks, **run.about(om, mp)))
    if not panels:
        return Chart("estimate", title, "Not drawn: no procedure has an estimator.")
    caption = (
        "Each dot is one year of one replicate: what the rule was told, and the stock in the year that the advice was "
        "for. The scatter comes from survey error, lags and smoothing. An index whose catchability is not 1 lies off "
        "the line as a whole. Procedures without an estimator are left out."
    )
    legend = [("Estimate equals truth", Line(dash=DASHED, width=1.2, colour=INK))]
    return Chart("estimate", title, caption, panels, legend, per_model=True)


def _truth(run: Run, om: int, estimator: dict[str, Any]) -> str:
    """The stored variable that is nearest to what an estimator measures."""
    surveys = run.keys("operating_models", run.labels["om"][om]).get("surveys", {})
    measured = estimator.get("of") or surveys.get(str(estimator.get("survey")), {}).get("of")
    if estimator.get("type") == "surplus_production":
        measured = "biomass"
    return next(name for name in (str(measured), *_TRUTHS) if name in _TRUTHS and run.stores(name))


def _estimate_label(run: Run, keys: dict[str, Any]) -> str:
    estimator = keys.get("estimator", {})
    if estimator.get("type") in ("perfect", "shortcut", "catch_at_age", "surplus_production"):
        return (
            "Estimate (model units)"
            if estimator.get("of") == "recruits"
            else run.biomass("Estimate", estimator.get("of", "ssb"))
        )
    return "Estimate (index units)" if "survey" in estimator else "Estimate (the estimator's units)"


def _sample(x: Array, y: Array, wanted: Any) -> tuple[Array, Array]:
    """Sample pairs from two arrays [year, replicate], across both axes. The sample is the same every time."""
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y) & wanted)
    chosen = np.random.default_rng(0).choice(known, min(_DOTS, len(known)), replace=False)
    return x.ravel()[chosen], y.ravel()[chosen]


def _dots(x: Any, y: Any, colour: str) -> Points:
    return Points(x, y, radius=1.9, colour=colour, opacity=0.5)
