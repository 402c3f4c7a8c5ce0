"""The data that are worked out only if a procedure asks for them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Array
from mse.operating_model.age_samples import AgeSamples
from mse.operating_model.surveys import LognormalSurvey
from mse.stock.trajectory import Trajectory
from mse.stock.year_state import YearState


class OnRequest:
    """The samples of one procedure's trajectory. Rows count from the start of the history."""

    def __init__(
        self,
        instance: ModelInstance,
        trajectory: Trajectory,
        state: Callable[[int], YearState],
        indices: Mapping[str, Array],
    ) -> None:
        """`state` gives the true state of a row, and `indices` are the surveys' values as reported so far."""
        self._instance, self._trajectory, self._state, self._indices = instance, trajectory, state, indices

    def fields(self) -> dict[str, Any]:
        """Return the fields of the procedure's `Record` that hold these data."""
        return {"age_samples": self._samples()}

    def _samples(self) -> dict[str, AgeSamples]:
        instance, made = self._instance, {}

        def add(kind: str, name: str, size: int, lag: int, fish: Callable[[str, int], Array | None]) -> None:
            made[name] = AgeSamples(
                size,
                partial(fish, name),
                lambda: len(instance.context.history) + self._trajectory.year - lag + 1,
                instance.past_samples.setdefault(name, {}),
                instance.context.at(kind, name, "age_samples"),
            )

        for name, fleet in instance.model.fleets.items():
            if fleet.age_samples:
                add("fleets", name, fleet.age_samples.size, 1, lambda name, row: self._state(row).caught(name))
        for name, survey in instance.model.surveys.items():
            if isinstance(survey, LognormalSurvey) and survey.age_samples:
                add("surveys", name, survey.age_samples.size, survey.lag, self._surveyed)
        return made

    def _surveyed(self, name: str, row: int) -> Array | None:
        measured, held = self._instance.observers[name].plan.measurement, ~np.isnan(self._indices[name][row])
        return measured.seen(self._state(row), row) * held if measured and held.any() else None
