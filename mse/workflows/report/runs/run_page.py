"""The report on a run."""

import copy
import json
from collections.abc import Iterator
from typing import Any

from mse.metrics.formatting import pool_words, sentence
from mse.results.reader import Results
from mse.workflows.report.drawing.charts import Chart
from mse.workflows.report.page_parts import Document
from mse.workflows.report.runs import tables
from mse.workflows.report.runs.advice import estimate_chart, rule_chart
from mse.workflows.report.runs.assumptions import assumption_charts
from mse.workflows.report.runs.comparison import MOST_ROWS, comparison_table
from mse.workflows.report.runs.performance import (
    convergence_chart,
    probability_charts,
    trade_off_chart,
    trade_off_choices,
)
from mse.workflows.report.runs.pool import Pool
from mse.workflows.report.runs.pooled_charts import figure_pool, kobe_year_chart, projection_chart
from mse.workflows.report.runs.projections import catch_chart, kobe_chart, mortality_charts, ssb_chart
from mse.workflows.report.runs.run import Labels, Run
from mse.workflows.report.runs.status import StockStatus, stock_status
from mse.workflows.report.runs.structure import structure_charts, structure_words

MOST_PROCEDURES, MOST_PAIRS = 56, 320
"""The most procedures that the page draws, and the most pairs of model and procedure in its figures by model."""


def run_document(results: Results, om: Labels, mp: Labels) -> Document:
    run = Run(results, om, mp)

    def charts() -> list[Chart]:
        with run.opened():
            return [chart for section in _sections(run, run, _status(run)[1]).values() for chart in section]

    def context() -> dict[str, Any]:
        with run.opened():
            return _context(run)

    return Document(charts, "run.html", context, results.directory, run.labels["om"])


def _status(run: Run) -> tuple[Pool, StockStatus]:
    """Return the pool of all the reference models, whichever are drawn, and the stock's status in it."""
    pool = Pool(run, range(len(run.labels["om"])))
    return pool, stock_status(pool)


def _sections(run: Run, by_model: Run, status: StockStatus) -> dict[str, list[Chart]]:
    pool = figure_pool(run)
    levels = {comparison.variable: comparison.level for comparison in reversed(status.comparisons)}
    return {
        "Projections": [projection_chart(pool, levels), kobe_year_chart(pool)],
        "Trade-offs": [trade_off_chart(run)],
        "Risk": list(probability_charts(run)),
        "Models": [ssb_chart(by_model), catch_chart(by_model), *structure_charts(by_model), kobe_chart(by_model)],
        "Rules": [rule_chart(by_model), estimate_chart(by_model)],
        "Assumptions": [*assumption_charts(run), *mortality_charts(by_model)],
        "Convergence": [convergence_chart(by_model)],
    }


def _within_bounds(whole: Run) -> tuple[Run, Run, list[str]]:
    """Limit the run to what fits on the page.

    Return the run for the figures across models, the run for the figures by model, and notes on what is left out.
    """
    run, scores = copy.copy(whole), whole.scores
    likeliest = sorted(whole.procedures, key=lambda mp: scores["meets_standards"][mp] != 1)
    run.procedures = sorted(likeliest[:MOST_PROCEDURES])
    by_model = copy.copy(run)
    by_model.models = sorted(tables.hardest_first(scores, whole.models)[: MOST_PAIRS // len(run.procedures)])
    notes = []
    if len(run.procedures) < len(scores.procedures):
        notes.append(f"The figures show {len(run.procedures)} of the {len(scores.procedures)} procedures.")
    if len(by_model.models) < len(scores.models):
        which = "The figures" if len(run.models) == len(by_model.models) else "The figures of single models"
        notes.append(f"{which} show {len(by_model.models)} of the {len(scores.models)} models.")
    return run, by_model, notes


def _context(whole: Run) -> dict[str, Any]:
    run, by_model, left_out = _within_bounds(whole)
    results, scores = run.results, run.scores
    attributes, (pool, status) = results.attributes, _status(whole)
    table = comparison_table(pool, status.comparisons[0] if status.comparisons else None)
    sections = _sections(run, by_model, status).items()
    sets = {
        name: mask for name, mask in (("reference", scores.reference), ("robustness", ~scores.reference)) if mask.any()
    }
    return {
        "title": results.name,
        "description": results.header.description,
        "run": run,
        "scores": scores,
        "headline": tables.headline(run, table.verdicts),
        "pool": pool,
        "status": status,
        "table": table,
        "most_rows": MOST_ROWS,
        "choices": trade_off_choices(run),
        "sets": sets,
        "pooled": [metric for metric, definition in enumerate(scores.definitions) if definition.is_pooled],
        "pool_words": pool_words(scores) if scores.pooled.any() else "",
        "filters": list(_filters(run)),
        "study_warnings": results.study_warnings,
        "warnings": [warning.partition(" They count in the metrics") for warning in results.all_warnings()],
        "flags": list(tables.flag_counts(run)),
        "sections": {name: [chart.without_constants() for chart in charts] for name, charts in sections if charts},
        "first_model": tables.hardest_first(scores, by_model.models)[0],
        "one_at_a_time": len(by_model.models) > 2 and len(by_model.models) * (len(run.procedures) + 1) > 16,
        "left_out": left_out,
        "tables": tables,
        "structures": structure_words(whole),
        "sentence": sentence,
        "settings": attributes.get("study", ""),
        "own_metrics": results.metrics.attrs.get("metrics"),
        "identity": results.header.identity,
        "hashes": json.loads(attributes.get("hashes", "{}")),
        "versions": json.loads(attributes.get("versions", "{}")),
    }


def _filters(run: Run) -> Iterator[tuple[str, str, dict[str, list[int]]]]:
    """Yield each filter's name, its axis, and the indices of the procedures or models for each of its choices."""
    factors = run.results.layout.factors
    offered = [
        ("Procedure", "mp", run.names["mp"]),
        *((name, "mp", levels) for name, levels in factors.get("mp", {}).items()),
        ("Set", "om", run.scores.sets),
        *((name, "om", levels) for name, levels in factors.get("om", {}).items()),
        ("Model", "om", run.names["om"]),
    ]
    for name, axis, levels in offered:
        choices: dict[str, list[int]] = {}
        for number, level in enumerate(levels):
            choices.setdefault(level, []).append(number)
        if len(choices) > 1:
            yield name, axis, choices
