"""Counts of flagged years, and the warnings made from them. All replicates are counted, whether stored or not."""

from collections.abc import Iterable, Sequence
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.results.files.block_files import BlockResult
from mse.results.layout import BlockArrays, Layout
from mse.results.variables import INTERFERENCE, Interference, Status

FLAGGED = "flagged_years"
"""The key of the counts among the summaries."""

_NAMED = 3


class Counted(NamedTuple):
    """A flag that is counted, with the words that report it."""

    variable: str
    flag: IntFlag
    heading: str
    """What happened, for the report's table."""
    opening: str
    """The start of the warning, which the count follows."""
    advice: str = ""

    @property
    def in_history(self) -> bool:
        """Whether it is the same under every procedure, and so is counted in replicates and not in years."""
        return self.variable.startswith("history_")


_COUNTED = (
    Counted(
        "status",
        Status.MAX_F_REACHED,
        "Catch fell short of that intended, at max_f",
        "The fleets caught less than intended, at the highest F allowed (max_f), in",
    ),
    Counted(
        "status",
        Status.ADVICE_FAILED,
        "Advice failed, and on_failure set the TAC",
        "The advice failed, and on_failure set the TAC, in",
    ),
    Counted(
        "history_status",
        Status.MAX_F_REACHED,
        "The history's catch exceeded max_f",
        "The history could not supply its catch within max_f in",
    ),
    Counted(
        "history_status",
        Status.TARGET_MISSED,
        "The history missed its target depletion",
        "The history missed its target depletion in",
    ),
    Counted(
        INTERFERENCE,
        Interference.HARVEST_RATE_CAPPED,
        "max_harvest_rate cut a fleet's catch",
        "max_harvest_rate cut a fleet's catch in",
        "The metric tac_shortfall is about max_f alone, and does not show these years.",
    ),
    Counted(
        INTERFERENCE,
        Interference.CLOSURE_OVERRIDDEN,
        "A limit or phase_in overrode the rule's closure",
        "The rule asked for a closure, but max_decrease, min_tac or phase_in kept the fishery open, in",
        "To let the rule close it, give the limits a suspended_below that is not below the rule's own threshold. "
        "A phase-in is never suspended.",
    ),
    Counted(
        INTERFERENCE,
        Interference.NOT_RECORDED,
        "Capped catches and overridden closures were not recorded",
        "An earlier version of mse did not record capped catches or overridden closures in",
        "To count those, run the study again with --force.",
    ),
)


def counted_flags(layout: Layout) -> tuple[Counted, ...]:
    """Return the flags that are counted in these results, in the order of the rows of `count_flags`."""
    return tuple(row for row in _COUNTED if row.variable != INTERFERENCE or INTERFERENCE in layout.variables)


def count_flags(block_arrays: BlockArrays) -> NDArray[np.int16]:
    """Return the number of years with each flag, [mp, row, replicate]."""
    layout, arrays = block_arrays.layout, block_arrays.arrays
    rows = counted_flags(layout)
    counts = np.zeros((len(layout.labels["mp"]), len(rows), len(block_arrays.block)), np.int16)
    names = {row.variable for row in rows}
    present = {name: np.bitwise_or.reduce(arrays[name], axis=None) for name in names if name in arrays}
    for number, row in enumerate(rows):
        if present.get(row.variable, 0) & row.flag.value:
            counts[:, number] = ((arrays[row.variable] & row.flag.value) != 0).sum(axis=-2, dtype=np.int16)
    return counts


def with_all_flags(result: BlockResult, layout: Layout) -> BlockResult:
    """Complete a block from a version that did not record `interference`, so that it can be merged with newer ones."""
    if INTERFERENCE not in layout.variables:
        return result
    counts, rows = result.summaries[FLAGGED], counted_flags(layout)
    if counts.shape[1] == len(rows):
        return result
    counts = np.pad(counts, ((0, 0), (0, len(rows) - counts.shape[1]), (0, 0)))
    counts[:, [row.flag is Interference.NOT_RECORDED for row in rows]] = len(layout.labels["year"])
    trajectories = dict(result.trajectories)
    if trajectories:
        trajectories[INTERFERENCE] = np.full_like(trajectories["status"], Interference.NOT_RECORDED.value)
    return BlockResult(result.block, trajectories, {**result.summaries, FLAGGED: counts})


def flag_warnings(layout: Layout, counts: Iterable[NDArray[Any]], replicates: int) -> list[str]:
    """Return the warnings. `counts` holds each model's `count_flags`, over all its replicates."""
    models, procedures = layout.labels["om"], layout.labels["mp"]
    totals = [(model.sum(axis=-1, dtype=np.int64), np.count_nonzero(model[0], axis=-1)) for model in counts]
    years = np.sum([total[0] for total in totals], axis=0)  # [mp, row]
    histories = np.array([total[1] for total in totals])  # [om, row]
    projected = len(models) * len(layout.labels["year"]) * replicates
    warnings = [
        _warning(row, histories[:, number], models, replicates)
        if row.in_history
        else _warning(row, years[:, number], procedures, projected)
        for number, row in enumerate(counted_flags(layout))
    ]
    return [warning for warning in warnings if warning]


def _warning(row: Counted, counts: NDArray[Any], labels: Sequence[str], per_procedure: int) -> str:
    worst = [i for i in np.argsort(-counts, kind="stable") if counts[i]]
    if not worst:
        return ""
    named = [f"{labels[i]} {counts[i]:,} ({100 * counts[i] / per_procedure:.3g}%)" for i in worst[:_NAMED]]
    others = f" and {len(worst) - _NAMED} more" if len(worst) > _NAMED else ""
    unit = "replicates" if row.in_history else "simulated years"
    sentences = (
        f"{row.opening} {counts.sum():,} of {per_procedure * len(labels):,} {unit}: {', '.join(named)}{others}.",
        row.advice,
        f"They count in the metrics, and `{row.variable}` flags them.",
    )
    return " ".join(filter(None, sentences))
