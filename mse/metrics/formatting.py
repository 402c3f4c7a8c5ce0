"""Formatting of scores as tables of text, for the terminal."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mse.errors import listed
from mse.io.display.tables import counted
from mse.metrics.definitions import Definition
from mse.metrics.objectives import Verdict, level_words, verdicts
from mse.metrics.scores import Scores, slack
from mse.numerics.arrays import Mask

MOST_ROWS = 24
"""With more pairs of model and procedure than this, only the range across models is shown."""
_FLEETS = re.compile(r"(?<= by )\S+(?: and \S+){2,}")


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


def tables(scores: Scores) -> Iterator[TextTable]:
    """Yield tables that show the metrics, each procedure's values, and which procedures pass."""
    if not scores.definitions:
        return
    about = [[d.label, objective_words(d), sentence(d, d.description)] for d in scores.definitions]
    yield TextTable("Metrics", ["metric", "objective", "meaning"], about, 3)
    models = len(scores.models)
    one_by_one = models == 1 or models * len(scores.procedures) <= MOST_ROWS
    if one_by_one:
        yield _each_model(scores)
    for name, chosen in (("reference", scores.reference), ("robustness", ~scores.reference)):
        if chosen.sum() > (2 if one_by_one else 0):
            yield _across_models(scores, chosen, name)
    if scores.pooled.any():
        yield _pooled(scores)
    outcomes = verdicts(scores)
    if any(verdict.passed is not None for verdict in outcomes):
        rows = [[verdict.mp, _outcome(verdict), _reasons(verdict)] for verdict in outcomes]
        count = sum(bool(verdict.passed) for verdict in outcomes)
        where = "in every reference model" + (", or pooled where it says so" if scores.pooled.any() else "")
        title = f"Procedures that meet every objective {where}: {count or 'none'} of {len(outcomes)}"
        yield TextTable(title, ["procedure", "verdict", "notes"], rows, 3)


def side_by_side(runs: Mapping[str, Scores], procedure: str) -> TextTable:
    """Several runs of one procedure, with a row for each metric."""
    first = next(iter(runs.values()))
    ranges = [_across_models(scores, scores.reference, "reference") for scores in runs.values()]
    rows = []
    for metric, d in enumerate(first.definitions):
        cells = [table.rows[0][metric + 1] for table in ranges]
        if d.is_pooled:
            pools = (_cell(scores.with_pool, (-1, 0, metric), None) for scores in runs.values())
            rows.append([f"{d.label}, pooled", level_words(d), *pools])
        rows.append([f"{d.label}, by model", "", *cells] if d.is_pooled else [d.label, level_words(d), *cells])
    return TextTable(f"{procedure}. {ranges[0].title}", ["metric", "objective", *runs], rows, 2)


def objective_words(definition: Definition) -> str:
    """Describe the objective, and say if the metric is pooled."""
    return ", ".join(filter(None, [level_words(definition), "pooled" if definition.is_pooled else ""]))


def figure(value: float, definition: Definition, like: float | None = None) -> str:
    """Format a value to about three digits (those of `like`), or more if rounding would change pass or fail."""
    decimals = _decimals(value if like is None else like, definition)
    while decimals < 12:
        rounded, exact = slack(np.array([[round(value, decimals)], [value]]), [definition]) < 0
        if rounded == exact:
            break
        decimals += 1
    return f"{value:.{decimals}f}"


def _decimals(size: float, definition: Definition) -> int:
    if definition.unit in ("probability", "proportion"):
        return 3
    return min(max(3 - math.floor(math.log10(abs(size))), 0), 12) if size else 0


def sentence(definition: Definition, words: str | None = None) -> str:
    """Return the definition, or the user's own `words`, with the unit if they do not imply it.

    Stored definitions are part of a run's fingerprint, so their lists of fleets get their commas only here.
    """
    if words in (None, definition.definition):
        words = _FLEETS.sub(lambda fleets: listed(fleets[0].split(" and ")), definition.definition)
        words = words.replace("that are shorter than", "whose length is below")
    is_implied = definition.unit in ("", "probability", "proportion", "ratio", "years")
    return f"{words}" if is_implied else f"{words} ({definition.unit})"


def _cell(scores: Scores, cell: tuple[int, int, int], like: float | None) -> str:
    """Format a value with its standard error and its verdict."""
    definition, value = scores.definitions[cell[2]], scores["value"][cell]
    like = value if like is None else like
    error = f"{scores['standard_error'][cell]:.{_decimals(like, definition)}f}".replace("nan", "?")
    mark = {0: " FAIL", 1: " pass"}.get(scores["passed"][cell], "")
    close = " (close)" if scores["close_call"][cell] == 1 else ""
    return f"{figure(value, definition, like)} ({error}){mark}{close}"


def _pooled(scores: Scores) -> TextTable:
    metrics, largest = np.flatnonzero(scores.pooled).tolist(), np.abs(scores["pooled_value"]).max(axis=0)
    rows = [
        [procedure, *(_cell(scores.with_pool, (-1, mp, metric), largest[metric]) for metric in metrics)]
        for mp, procedure in enumerate(scores.procedures)
    ]
    title = f"Pooled values (standard errors) of {pool_words(scores)}"
    return TextTable(title, ["procedure", *(scores.definitions[metric].label for metric in metrics)], rows)


def pool_words(scores: Scores) -> str:
    """Say which models are pooled, and with what weights."""
    weights, names = scores["model_weight"][scores.reference], np.array(scores.models)[scores.reference]
    if len(weights) == 1:
        return "the one reference model"
    if np.ptp(weights) == 0:
        shares = "equal weights"
    elif len(weights) <= 4:
        shares = "weights " + ", ".join(f"{name} {weight:.3g}" for name, weight in zip(names, weights, strict=True))
    else:
        shares = f"weights from {weights.min():.3g} to {weights.max():.3g}"
    return f"{len(weights)} reference models, with {shares}"


def _each_model(scores: Scores) -> TextTable:
    rows = []
    largest = np.abs(scores["value"]).max(axis=1)
    for om, model in enumerate(scores.models):
        for mp, procedure in enumerate(scores.procedures):
            row = [model if scores.reference[om] else f"{model} (robustness)", procedure]
            row += [_cell(scores, (om, mp, metric), like) for metric, like in enumerate(largest[om])]
            rows.append(row)
    title = f"Values (standard errors) from {counted(scores.replicates, 'replicate')}"
    return TextTable(title, ["model", "procedure", *(d.label for d in scores.definitions)], rows, 2)


def _across_models(scores: Scores, chosen: Mask, name: str) -> TextTable:
    values = scores["value"][chosen]
    largest = np.abs(values).max(axis=(0, 1))
    rows = []
    for mp, procedure in enumerate(scores.procedures):
        row = [procedure]
        for metric, definition in enumerate(scores.definitions):
            spread = np.quantile(values[:, mp, metric], [0, 0.5, 1])
            low, middle, high = (figure(value, definition, largest[metric]) for value in spread)
            missed = " FAIL" if (scores["passed"][chosen, mp, metric] == 0).any() else ""
            row.append(f"{middle} ({low} to {high}){missed}" if len(values) > 1 else middle + missed)
        rows.append(row)
    among = f"Median (minimum to maximum) across {len(values)} {name} models"
    title = f"{among if len(values) > 1 else f'Values in the {name} model'}, from {scores.replicates:,} replicates"
    return TextTable(title, ["procedure", *(d.label for d in scores.definitions)], rows)


def _outcome(verdict: Verdict) -> str:
    return ("pass" if verdict.passed else "FAIL") + (" (close)" if verdict.close else "")


def _reasons(verdict: Verdict) -> str:
    notes = {
        "misses": verdict.failures,
        "within 2 standard errors on": verdict.close_calls if verdict.close else [],
        "among robustness models, misses": verdict.robustness_failures,
    }
    return "; ".join(f"{words} {cell_words(cells)}" for words, cells in notes.items() if cells)


def cell_words(cells: list[tuple[str, str]]) -> str:
    """Pairs of metric and model, as in "above_limit in low and high, and yield in 5 models"."""
    models: dict[str, list[str]] = {}
    for metric, model in cells:
        models.setdefault(metric, []).append(model)
    metrics: dict[tuple[str, ...], list[str]] = {}
    for metric, names in models.items():
        metrics.setdefault(tuple(names), []).append(metric)
    return ", and ".join(
        f"{listed(labels)} in {listed(names) if len(names) < 3 else f'{len(names)} models'}"
        for names, labels in metrics.items()
    )
