"""Tuning to a target: the search for the setting at which one metric equals a value, and its answer."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.metrics import Scores, verdicts
from mse.metrics.definitions import Definition
from mse.metrics.formatting import cell_words, figure
from mse.metrics.scores import slack
from mse.metrics.tuning_plan import Range, Tuning
from mse.results.reader import Results
from mse.workflows.tuning.candidates import setting_words
from mse.workflows.tuning.tuning_result import Tuned

_FIRST_CELLS, _LATER_CELLS = 32, 6
_NEAR = 0.005
"""A value counts as equal to the target within this share of it, or within one standard error."""


class Reading(NamedTuple):
    value: float
    error: float


class Found(NamedTuple):
    position: int
    reached: bool
    bracket: tuple[int, int] | None
    """The neighbouring positions between which the value passes the target, if it does."""
    others: list[tuple[int, int]]
    """The positions between which it passes the target again."""
    tried: dict[int, Reading]

    def notes(self, key: str, limits: Range) -> Iterator[str]:
        """Say why the target was not reached, or where else it is."""
        if self.reached:
            for low, high in self.others[:3]:
                between = f"between {key} = {limits.at(low):g} and {limits.at(high):g}"
                yield f"The metric also passes the target {between}. For that answer, narrow the range."
        elif self.bracket:
            start, end = (f"{self.tried[at].value:.4g} at {limits.at(at)!r}" for at in self.bracket)
            yield f"The metric jumps past the target, from {start} to {end}. Try a smaller step or more replicates."
        else:
            values = [reading.value for reading in self.tried.values()]
            yield f"In this range the metric runs from {min(values):.4g} to {max(values):.4g}. Try a wider range."


def definition_of(scores: Scores, plan: Tuning) -> Definition:
    return next(definition for definition in scores.definitions if definition.label == plan.goal)


def readings(scores: Scores, plan: Tuning) -> list[Reading]:
    """Return each procedure's value of the target's metric: pooled, or else put together as the plan says."""
    definition = definition_of(scores, plan)
    metric = scores.definitions.index(definition)
    values, errors = (np.nan_to_num(scores.deciding(name)[..., metric]) for name in ("value", "standard_error"))
    if definition.is_pooled or plan.across_models == "worst":
        cells = (np.argmax if definition.better == "less" else np.argmin)(values, axis=0), np.arange(values.shape[1])
        value, error = values[cells], errors[cells]
    else:
        # The models share their draws, so the error of their mean is at most the mean of their errors.
        value, error = getattr(np, plan.across_models)(values, axis=0), errors.mean(axis=0)
    return list(map(Reading, value.tolist(), error.tolist()))


def search_target(
    steps: int, target: float, definition: Definition, read: Callable[[list[int]], dict[int, Reading]]
) -> Found | None:
    """Find the lowest of the positions 0 to `steps` at which the value passes the target. Return None if none is valid.

    A grid covers the range. Then the first cell that holds the target is divided until it is one step wide. While no
    cell holds it, the cells beside the nearest value are divided, since the value may peak there.
    """
    sign, rounding = -1 if definition.better == "less" else 1, 1e-7 * abs(target)
    tried: dict[int, Reading] = {}
    asked: set[int] = set()

    def gap(position: int) -> float:
        return abs(tried[position].value - target)

    def is_safe(position: int) -> bool:
        return sign * (tried[position].value - target) >= -rounding

    low, high, cells, others = 0, steps, _FIRST_CELLS, None
    crossings: list[tuple[int, int]] = []
    while fresh := {low + (high - low) * cell // cells for cell in range(cells + 1)} - asked:
        asked |= fresh
        tried |= read(sorted(fresh))
        if not (order := sorted(tried)):
            return None
        crossings = [pair for pair in itertools.pairwise(order) if is_safe(pair[0]) != is_safe(pair[1])]
        if crossings:
            # Later crossings inside one cell would only be the noise of the metric.
            (low, high), others = crossings[0], crossings[1:] if others is None else others
        else:
            at = order.index(min(order, key=gap))
            low, high = order[max(at - 1, 0)], order[min(at + 1, len(order) - 1)]
        cells = _LATER_CELLS
    if not crossings:
        position = min(sorted(tried), key=gap)
        return Found(position, gap(position) <= rounding, None, [], tried)

    near = [end for end in crossings[0] if gap(end) <= max(tried[end].error, _NEAR * abs(target))]
    # Where the target is also the metric's objective, the answer should meet it.
    position = min(
        near or crossings[0], key=lambda end: (bool(slack(np.array([tried[end].value]), [definition]) < 0), gap(end))
    )
    return Found(position, bool(near), crossings[0], others or [], tried)


@dataclass(frozen=True, repr=False)
class TunedToTarget(Tuned):
    """The answer for one procedure, where `passed` says whether a setting gives the target."""

    @property
    def target(self) -> float:
        return (self.plan.target or {})[self.plan.goal]

    def _reading(self, results: Results) -> Reading:
        return readings(results.scores, self.plan)[0]

    @property
    def confirmed(self) -> bool:
        """Whether fresh draws give the same value, within two standard errors of the difference between the runs."""
        if self.confirmation is None:
            return False
        tuned, fresh = self._reading(self.results), self._reading(self.confirmation)
        allowed = 2 * math.hypot(tuned.error, fresh.error) + abs(tuned.value - self.target)
        return abs(fresh.value - self.target) <= allowed

    def sentences(self) -> list[str]:
        scores, settings = self.results.scores, setting_words(self.settings)
        definition = definition_of(scores, self.plan)
        how = "pooled over" if definition.is_pooled else f"{self.plan.across_models} of"
        metric = self.plan.goal + (f" ({how} the reference models)" if scores.reference.sum() > 1 else "")

        def shown(results: Results) -> str:
            value, error = self._reading(results)
            return f"{figure(value, definition)} (standard error {error:.2g})"

        if self.confirmation is None:
            return [
                f"Target not reached: none of the {self.tried} settings of {self.label} makes {metric} equal "
                f"{self.target:g}.",
                f"The nearest, {settings}, gives {shown(self.results)}.",
                *self.notes,
            ]
        fresh = f"on fresh draws (seed {self.seeds[1]}) it is {shown(self.confirmation)}"
        if self.confirmed:
            fresh = f"Confirmed: {fresh}, which agrees with the target within the Monte Carlo error of the two runs."
        else:
            fresh = f"NOT confirmed: {fresh}, further from the target than the Monte Carlo error of the two runs "
            fresh += "explains. Tune again with more replicates."
        said = [
            f"{self.label}: {settings}",
            f"There, {metric} is {shown(self.results)}. The target is {self.target:g}.",
        ]
        if failures := verdicts(scores)[0].failures:
            said.append(f"It misses {cell_words(failures)}. Objectives do not restrict the search for a target.")
        return [*said, fresh, self.fresh, *self.notes]
