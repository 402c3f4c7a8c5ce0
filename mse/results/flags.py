"""Counts of flagged years, and the warnings made from them. All replicates are counted, whether stored or not."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.results.layout import BlockArrays, Layout
from mse.results.variables import Status

FLAGGED = "flagged_years"
"""The key of the counts among the summaries."""

_ROWS = (
    ("status", Status.MAX_F_REACHED),
    ("status", Status.ADVICE_FAILED),
    ("history_status", Status.MAX_F_REACHED),
    ("history_status", Status.TARGET_MISSED),
)
_NAMED = 3


def count_flags(block_arrays: BlockArrays) -> NDArray[np.int16]:
    """The number of years with each flag, [mp, row of `_ROWS`, replicate]."""
    counts = np.zeros((len(block_arrays.layout.labels["mp"]), len(_ROWS), len(block_arrays.block)), np.int16)
    present = {
        name: np.bitwise_or.reduce(block_arrays.arrays[name], axis=None)
        for name in dict(_ROWS)
        if name in block_arrays.arrays
    }
    for row, (name, flag) in enumerate(_ROWS):
        if present.get(name, 0) & flag.value:
            counts[:, row] = ((block_arrays.arrays[name] & flag.value) != 0).sum(axis=-2, dtype=np.int16)
    return counts


def flag_warnings(layout: Layout, counts: Iterable[NDArray[Any]], replicates: int) -> list[str]:
    """Return the warnings. `counts` holds each model's `count_flags`, over all its replicates."""
    models, procedures = layout.labels["om"], layout.labels["mp"]
    totals = [(model.sum(axis=-1, dtype=np.int64), np.count_nonzero(model[0], axis=-1)) for model in counts]
    years = np.sum([total[0] for total in totals], axis=0)  # [mp, row]
    histories = np.array([total[1] for total in totals])  # [om, row]
    projected = len(models) * len(layout.labels["year"]) * replicates
    found = [
        _warning("max_f stopped the fleets short of the intended removals in", years[:, 0], procedures, projected),
        _warning("The advice failed, and on_failure set the TAC, in", years[:, 1], procedures, projected),
        _warning("The history could not supply its catch within max_f in", histories[:, 2], models, replicates, True),
        _warning("The history missed its target depletion in", histories[:, 3], models, replicates, True),
    ]
    return [warning for warning in found if warning]


def _warning(opening: str, counts: NDArray[Any], labels: Sequence[str], each: int, history: bool = False) -> str:
    worst = [i for i in np.argsort(-counts, kind="stable") if counts[i]]
    if not worst:
        return ""
    named = [f"{labels[i]} {counts[i]:,} ({100 * counts[i] / each:.3g}%)" for i in worst[:_NAMED]]
    others = f" and {len(worst) - _NAMED} more" if len(worst) > _NAMED else ""
    unit, variable = ("replicates", "history_status") if history else ("simulated years", "status")
    return (
        f"{opening} {counts.sum():,} of {each * len(labels):,} {unit}: {', '.join(named)}{others}. "
        f"They count in the metrics, and `{variable}` flags them."
    )
