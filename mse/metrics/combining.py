"""`combine`, which turns the summaries of all replicates into values, standard errors and verdicts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.metrics.definitions import Definition
from mse.metrics.scores import MOST_VERSUS, Scores, slack
from mse.metrics.standard_errors import standard_errors
from mse.metrics.statistics import STATISTICS, Estimate, Sample, sample_sizes
from mse.metrics.weighted import estimate
from mse.numerics.arrays import Array, Mask
from mse.results.layout import Arrays, Layout
from mse.results.sources import Window

Summaries = Mapping[str, NDArray[Any]]
"""One model's summaries, by the key of each metric."""

_READ_BYTES = 32 * 2**20


class Scored(NamedTuple):
    """One metric in one model, or in the pool. The first axis of each array is the procedure."""

    convergence: Array
    error: Array
    paired_error: Array
    by_year: Array | None
    by_year_error: Array | None
    replicates: int


def score_model(definitions: Sequence[Definition], layout: Layout, om: int, summaries: Summaries) -> list[Scored]:
    """Score each metric in one model. This is most of the work of `combine`, and any process can do it."""
    return [_scored(definition, layout, {om: summaries}, np.ones(1)) for definition in definitions]


def _scored(definition: Definition, layout: Layout, members: Mapping[int, Summaries], weights: Array) -> Scored:
    models, procedures, labels = (layout.labels[axis] for axis in ("om", "mp", "year"))
    years, versus = range(labels[0], labels[-1] + 1), min(len(procedures), MOST_VERSUS)
    reused = tuple(sorted({rows for member in members for rows in layout.reused_rows.get(models[member], ())}))
    metric = _estimated(definition, list(members.values()), weights, len(procedures), years, reused)
    errors = standard_errors(metric.influence, versus, reused)
    return Scored(metric.convergence, *errors, metric.by_year, metric.by_year_error, metric.influence.shape[1])


def combine(
    definitions: Sequence[Definition],
    layout: Layout,
    summaries: Iterable[Summaries],
    replicates: int = 0,
    scored: Mapping[int, Sequence[Scored]] | None = None,
) -> Scores:
    """Combine the summaries into values, standard errors and verdicts.

    `summaries` yields one model at a time, with all its replicates. A `Window` is read a few procedures at a time, so
    the summaries need not fit in memory.

    `replicates` is needed only where there may be no metrics, and so no summaries to count. `scored` has the
    models for which `score_model` has been called already.
    """
    models, procedures, labels = (layout.labels[axis] for axis in ("om", "mp", "year"))
    years, versus = range(labels[0], labels[-1] + 1), min(len(procedures), MOST_VERSUS)
    reference = np.array([name == "reference" for name in layout.sets], bool)
    pooled = np.array([definition.is_pooled for definition in definitions], bool)
    weights = reference * np.array([layout.plausibility.get(model, 1.0) for model in models])
    weights = weights / (weights.sum() or 1)

    # The pool is worked out as one more model.
    cells = (len(models) + int(pooled.any()), len(procedures), len(definitions))
    error, by_year = np.full(cells, np.nan), np.full((*cells, len(years)), np.nan)
    by_year_error = by_year.copy()
    paired_error = np.full((*cells[:2], versus, cells[2]), np.nan)
    convergence: dict[tuple[int, int], Array] = {}

    def fill_in(om: int, metric: int, score: Scored) -> None:
        convergence[om, metric] = score.convergence
        error[om, :, metric], paired_error[om, :, :, metric] = score.error, score.paired_error
        if score.by_year is not None:
            by_year[om, :, metric], by_year_error[om, :, metric] = score.by_year, score.by_year_error

    pool: dict[int, Summaries] = {}
    for om, summary in zip(range(len(models)), summaries, strict=True) if definitions else ():
        for metric, score in enumerate((scored or {}).get(om) or score_model(definitions, layout, om, summary)):
            fill_in(om, metric, score)
            replicates = score.replicates
        if pooled.any() and reference[om]:
            pool[om] = summary
            if len(pool) == reference.sum():  # This is inside the loop, because the file closes when that ends.
                shares = weights[list(pool)] if len(pool) > 1 else np.ones(1)
                for metric in np.flatnonzero(pooled).tolist():
                    fill_in(len(models), metric, _scored(definitions[metric], layout, pool, shares))

    sizes = sample_sizes(replicates)
    running = np.full((*cells, len(sizes)), np.nan)
    for (om, metric), values in convergence.items():
        running[om, :, metric] = values
    value = running[..., -1].copy()
    arrays = {
        "value": value,
        "standard_error": error,
        "by_year": by_year,
        "by_year_standard_error": by_year_error,
        "convergence": running,
        "difference": value[:, :, None] - value[:, None, :versus],
        "difference_standard_error": paired_error,
    }
    room = slack(value, definitions)
    # A pooled metric's objective does not apply to single reference models.
    room[: len(models)][(reference[:, None, None] & pooled).repeat(len(procedures), axis=1)] = np.nan
    arrays["passed"] = _flags(room >= 0, np.isnan(room))
    arrays["close_call"] = _flags(np.abs(room) < 2 * error, np.isnan(room))
    deciding = room[np.append(reference, True)[: len(room)]]
    if pooled.any():
        projected = {name: values[:-1] for name, values in arrays.items()}
        arrays = (
            projected | {f"pooled_{name}": values[-1] for name, values in arrays.items()} | {"model_weight": weights}
        )
    arrays |= _ranges(arrays["value"], reference)
    arrays["meets_standards"] = _flags(~(deciding < 0).any(axis=(0, 2)), np.isnan(deciding).all())
    return Scores(tuple(models), layout.sets, tuple(procedures), tuple(definitions), tuple(sizes.tolist()), arrays)


def _estimated(
    definition: Definition,
    members: Sequence[Summaries],
    weights: Array,
    procedures: int,
    years: range,
    reused: tuple[int, ...],
) -> Estimate:
    """Estimate one metric from the summaries of one model, or of several with these weights."""

    def read(part: slice) -> NDArray[Any]:
        key = definition.key
        parts = [member.part(key, part) if isinstance(member, Window) else member[key][part] for member in members]
        return np.stack(parts) if len(parts) > 1 else np.ascontiguousarray(parts[0])[None]

    step = procedures
    if len(members) > 1 or definition.statistic not in STATISTICS:
        step = max(_READ_BYTES // read(slice(1)).nbytes, 1)
    estimates = []
    for start in range(0, procedures, step):
        summary = read(slice(start, start + step))
        estimates.append(estimate(Sample(summary, definition, years, sample_sizes(summary.shape[-1]), reused), weights))
    if len(estimates) == 1:
        return estimates[0]
    fields: Any = (None if parts[0] is None else np.concatenate(parts) for parts in zip(*estimates, strict=True))
    return Estimate(*fields)


def _ranges(value: Array, reference: Mask) -> Arrays:
    """Return the range of `value` [om, mp, metric] across the reference models."""
    among = value[reference] if reference.any() else np.full_like(value, np.nan)
    return {
        "reference_minimum": among.min(axis=0),
        "reference_median": np.median(among, axis=0),
        "reference_maximum": among.max(axis=0),
    }


def _flags(flags: Any, missing: Any) -> NDArray[np.float32]:
    return np.where(missing, np.nan, flags).astype(np.float32)
