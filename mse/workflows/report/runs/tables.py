"""The headline and the tables of a run's report, as plain rows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import yaml

from mse.metrics.definitions import Definition
from mse.metrics.formatting import figure, objective_words
from mse.metrics.objectives import Verdict, level_words
from mse.metrics.scores import Scores, slack
from mse.numerics.arrays import Mask
from mse.results.flag_counts import FLAGGED, counted_flags
from mse.workflows.report.runs.run import Run


class Cell(NamedTuple):
    value: float
    text: str
    error: str = ""
    passed: bool | None = None
    close: bool = False


def cell(scores: Scores, om: int, mp: int, metric: int) -> Cell:
    value, error, passed, close = (
        float(scores[name][om, mp, metric]) for name in ("value", "standard_error", "passed", "close_call")
    )
    text = figure(value, scores.definitions[metric])
    spread = f"{error:.{len(text.partition('.')[2])}f}" if np.isfinite(error) else ""
    return Cell(value, text, spread, None if np.isnan(passed) else bool(passed), close == 1)


def hardest_first(scores: Scores, models: Sequence[int]) -> list[int]:
    """Sort the models, with the reference models first.

    Within each set, sort by the number of missed objectives (most first), then by the margin on the first objective.
    """
    judged = [metric for metric, d in enumerate(scores.definitions) if d.has_objective]
    room = slack(scores["value"], scores.definitions)[:, :, judged]
    return sorted(models, key=lambda om: (not scores.reference[om], -(room[om] < 0).sum(), room[om, :, :1].sum()))


def headline(run: Run, outcomes: Sequence[Verdict]) -> str:
    if not run.scores.definitions:
        return "The study has no metrics, so no procedure is judged"
    if outcomes[0].passed is None:
        lack = "no reference model" if any(d.has_objective for d in run.scores.definitions) else "no objective"
        return f"The study has {lack}, so no procedure passes or fails"
    passing = sum(bool(verdict.passed) for verdict in outcomes)
    if len(outcomes) == 1:
        return f"{run.names['mp'][0]} {'meets' if passing else 'does not meet'} every objective"
    if passing in (0, len(outcomes)):
        return "Every procedure meets every objective" if passing else "No procedure meets every objective"
    return f"{passing} of {len(outcomes)} procedures {'meets' if passing == 1 else 'meet'} every objective"


def robustness_words(run: Run, verdict: Verdict) -> str:
    """Say in how many robustness models a procedure meets every objective."""
    models, among = dict.fromkeys(om for _, om in verdict.robustness_failures), int((~run.scores.reference).sum())
    return f"robustness: passes {among - len(models)} of {among}"


class Spread(NamedTuple):
    """A metric's range across some models, under one procedure. The page's script recomputes it for any filter."""

    middle: Cell
    low: str
    high: str
    missed: int
    close: bool
    """Whether meeting or missing the objective depends on close calls."""


def spread(scores: Scores, models: Mask, mp: int, metric: int) -> Spread:
    definition = scores.definitions[metric]
    low, middle, high = np.quantile(scores["value"][models, mp, metric], [0, 0.5, 1]).tolist()
    misses, near = scores["passed"][models, mp, metric] == 0, scores["close_call"][models, mp, metric] == 1
    missed, close = int(misses.sum()), bool(near.any() and near[misses].all())
    is_judged = not np.isnan(scores["passed"][models, mp, metric]).all()
    judged = Cell(middle, figure(middle, definition), passed=not missed if is_judged else None)
    return Spread(judged, figure(low, definition), figure(high, definition), missed, close)


def column_words(definition: Definition, of_pool: bool = False) -> str:
    """Return the words under a metric's name, in a column of the pool's values or of single models' values."""
    if definition.is_pooled and not of_pool:
        judged = f"{level_words(definition)} when pooled" if definition.has_objective else ""
        return ", ".join(filter(None, ["by model", definition.unit, judged]))
    unit = "" if definition.unit == "probability" and definition.has_objective else definition.unit
    return ", ".join(filter(None, [objective_words(definition), unit]))


class Flags(NamedTuple):
    om: int
    mp: int | None
    what: str
    times: int
    out_of: int
    unit: str

    @property
    def share(self) -> float:
        return self.times / self.out_of


def flag_counts(run: Run) -> Iterator[Flags]:
    """Count the flags in all replicates, stored or not."""
    replicates = run.results.replicates
    for om, summaries in enumerate(run.results.summaries()):
        for row, counts in zip(counted_flags(run.results.layout), summaries[FLAGGED].swapaxes(0, 1), strict=True):
            if not row.in_history:
                for mp, total in enumerate(counts.sum(axis=-1, dtype=np.int64).tolist()):
                    if total:
                        yield Flags(om, mp, row.heading, total, replicates * len(run.years), "years")
            elif count := np.count_nonzero(counts[0]):
                yield Flags(om, None, row.heading, int(count), replicates, "replicates")


def procedure_words(keys: dict[str, Any]) -> list[tuple[str, str]]:
    """Each part of a procedure and its keys, much as a study gives them."""
    parts = {key: value for key, value in keys.items() if key not in ("title", "description", "factors", "fleets")}
    said = [(key, in_one_line(value)) for key, value in parts.items() if (key, value) != ("interval", 1)]
    for fleet, member in keys.get("fleets", {}).items():
        said += [(f"{fleet} {key}", words) for key, words in procedure_words(member)]
    return said


def truth_words(keys: dict[str, Any]) -> str:
    """Say so if a procedure's estimate comes from the true stock and not from data."""
    kinds = {member.get("estimator", {}).get("type") for member in (keys, *keys.get("fleets", {}).values())}
    if "perfect" in kinds:
        return "Knows the true stock"
    return "Assessment error is assumed" if "shortcut" in kinds else ""


def in_one_line(value: Any) -> str:
    if isinstance(value, dict) and "type" in value:
        rest = in_one_line({key: item for key, item in value.items() if key != "type"})
        return f"{value['type']} ({rest})" if rest else str(value["type"])
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return "; ".join(map(in_one_line, value))
    if not isinstance(value, dict):
        return str(value)
    text = yaml.safe_dump(value, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**6)
    return text.strip()[1:-1]
