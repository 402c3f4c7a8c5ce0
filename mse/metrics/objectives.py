"""The verdict on each procedure: whether it meets every objective in every reference model, or in their pool."""

from typing import NamedTuple

import numpy as np

from mse.metrics.definitions import Definition
from mse.metrics.scores import Scores
from mse.numerics.arrays import Mask


class Verdict(NamedTuple):
    mp: str
    passed: bool | None
    """This is None if there is no objective, or no reference model."""
    failures: list[tuple[str, str]]
    """The metric and the reference model of each objective that is missed."""
    close_calls: list[tuple[str, str]]
    """The metric and the reference model of each value within two standard errors of its objective, on either side."""
    close: bool
    """Whether the verdict rests on close calls, so that other draws might reverse it."""
    robustness_failures: list[tuple[str, str]]
    """The objectives missed in robustness models. They are reported, but do not fail the procedure."""


def verdicts(scores: Scores) -> list[Verdict]:
    """Judge each procedure. Where a pooled objective is missed or close, `POOL` stands for the model."""
    scores = scores.with_pool

    def named(cells: Mask) -> list[tuple[str, str]]:
        return [(scores.definitions[metric].label, scores.models[om]) for metric, om in np.argwhere(cells.T)]

    reference = scores.reference[:, None]
    outcomes = []
    for mp, label in enumerate(scores.procedures):
        missed, near = scores["passed"][:, mp] == 0, scores["close_call"][:, mp] == 1
        failures, close_calls = named(missed & reference), named(near & reference)
        meets = scores["meets_standards"][mp]
        passed = None if np.isnan(meets) else bool(meets)
        close = bool(close_calls) and set(failures) <= set(close_calls)
        outcomes.append(Verdict(label, passed, failures, close_calls, close, named(missed & ~reference)))
    return outcomes


def level_words(definition: Definition) -> str:
    """Describe the objective, as in "at least 0.75". Return an empty string if there is none."""
    sides = {"at least": definition.at_least, "at most": definition.at_most}
    return " and ".join(f"{side} {limit:g}" for side, limit in sides.items() if limit is not None)
