"""Samples of ages or lengths. A year's sample is drawn when a procedure first asks for it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse.config.schedules.context import EvalContext
from mse.numerics.arrays import Array
from mse.operating_model.biology.sampling import AgeReader


def samplers(fleets: Mapping[str, Any], surveys: Mapping[str, Any], key: str) -> dict[str, tuple[str, Any]]:
    """Return, for each fleet or survey that has the samples `key`, `fleets` or `surveys` and the samples' keys."""
    return {
        name: (kind, sampling)
        for kind, sources in (("fleets", fleets), ("surveys", surveys))
        for name, source in sources.items()
        if (sampling := getattr(source, key, None))
    }


def age_readers(fleets: Mapping[str, Any], surveys: Mapping[str, Any], context: EvalContext) -> dict[str, AgeReader]:
    """Return the ageing error of each fleet or survey that has any."""
    return {
        name: sampling.ageing_error.reader(context.at(kind, name, "age_samples", "ageing_error"))
        for name, (kind, sampling) in samplers(fleets, surveys, "age_samples").items()
        if sampling.ageing_error
    }


def sample(fish: Array, size: int, year: int, context: EvalContext) -> Array:
    """Draw multinomial counts from numbers [age or bin, replicate] in a calendar year.

    They are NaN where there are no fish.
    """
    draws = context.streams.many_uniform(context.name, year - context.history[-1], size)
    running = fish.cumsum(axis=0)
    draws *= running[-1]
    younger = np.array([(draws < limit).sum(axis=0) for limit in running], dtype=float)
    return np.where(running[-1] > 0, np.diff(younger, axis=0, prepend=0), np.nan)


class Samples:
    """The samples of one survey or fleet under one procedure. Rows count from the start of the history."""

    def __init__(
        self,
        size: int,
        categories: int,
        fish: Callable[[int], Array | None],
        reported: Callable[[], int],
        past: dict[int, Array],
        context: EvalContext,
    ) -> None:
        """`fish` gives a row's numbers [category, replicate], and `reported` the number of rows known so far.

        `past` holds the samples of the history, which all procedures share.
        """
        self._size = size
        self._categories = categories
        self._fish = fish
        self._reported = reported
        self._past = past
        self._context = context
        self._counts: Array | None = None
        self._rows = 0

    def __call__(self) -> Array:
        context = self._context
        if self._counts is None:
            self._counts = np.full(
                (len(context.history) + len(context.projection), self._categories, context.width), np.nan
            )
        for row in range(self._rows, self._reported()):
            if row in self._past:
                self._counts[row] = self._past[row]
            elif (fish := self._fish(row)) is not None:
                self._counts[row] = sample(fish, self._size, context.history.start + row, context)
                if row < len(context.history):
                    self._past[row] = self._counts[row].copy()
            else:
                continue  # A survey of this year may still be reported later in the year.
            self._rows = row + 1
        return self._counts
