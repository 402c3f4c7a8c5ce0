"""The data that are worked out only if a procedure asks for them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, total
from mse.operating_model.surveys.compositions import CatchPart, Haul, fleet_haul
from mse.operating_model.surveys.samples import Samples, samplers
from mse.population.lengths import length_count
from mse.population.trajectory import Trajectory
from mse.population.year_state import YearState
from mse.simulation.loop.model_instance import ModelInstance


class OnRequest:
    """The samples of one procedure's trajectory. Rows count from the start of the history."""

    def __init__(
        self,
        instance: ModelInstance,
        trajectory: Trajectory,
        state: Callable[[int], YearState],
        indices: Mapping[str, Array],
        lags: Mapping[str, int],
    ) -> None:
        """`state` gives the true state of a row, and `indices` are the surveys' values as reported so far."""
        self._instance, self._trajectory, self._state, self._indices = instance, trajectory, state, indices
        self._lags = lags

    def fields(self) -> dict[str, Any]:
        """Return the fields of the procedure's `Record` that hold these data."""
        model, context = self._instance.model, self._instance.context
        ages, lengths, discards = {}, {}, {}
        for name, (kind, keys) in samplers(model.fleets, model.surveys, "age_samples").items():
            fish = partial(self._ages, kind, name)
            ages[name] = self._samples(keys.size, len(context.ages), fish, kind, name, "age_samples")
        for name, (kind, keys) in samplers(model.fleets, model.surveys, "length_samples").items():
            samples = partial(self._samples, keys.size, length_count(context.classes) * context.classes.shape[2])
            lengths[name] = samples(partial(self._lengths, kind, name, "landings"), kind, name, "length_samples")
            if kind == "fleets":
                fish = partial(self._lengths, kind, name, "discards")
                discards[name] = samples(fish, kind, name, "length_samples", "discards")
        return {
            "age_samples": ages,
            "length_samples": lengths,
            "discard_length_samples": discards,
            "classes": context.classes,
        }

    def _samples(
        self, size: int, categories: int, fish: Callable[[int], Array | None], kind: str, name: str, *keys: str
    ) -> Samples:
        instance, context = self._instance, self._instance.context.at(kind, name, *keys)
        lag = self._lags[name] if kind == "surveys" else 1
        return Samples(
            size,
            categories,
            fish,
            lambda: len(context.history) + self._trajectory.year - lag + 1,
            instance.past_samples.setdefault(context.name, {}),
            context,
        )

    def _where_sampled(self, kind: str, name: str, row: int) -> Any:
        """Return the replicates that have a sample. A survey has one only where it has an index."""
        return np.True_ if kind == "fleets" else ~np.isnan(self._indices[name][row])

    def _haul(self, kind: str, name: str, part: CatchPart, now: YearState, row: int) -> Haul:
        return fleet_haul(now, name, part) if kind == "fleets" else self._measurement(name).haul(now, row)

    def _measurement(self, survey: str) -> Any:
        return self._instance.observers[survey].plan.measurement

    def _ages(self, kind: str, name: str, row: int) -> Array | None:
        if not (sampled := self._where_sampled(kind, name, row)).any():
            return None
        now, read = self._state(row), self._instance.prepared.age_readers.get(name)
        fish = total(self._haul(kind, name, "landings", now, row).at_age(), 0, 1) * sampled
        return read(fish, row) if read else fish

    def _lengths(self, kind: str, name: str, part: CatchPart, row: int) -> Array | None:
        """Return numbers [bin and sex, replicate]. In this order, the sum over the sexes is a sample of one sex."""
        if not (sampled := self._where_sampled(kind, name, row)).any():
            return None
        fish = total(self._haul(kind, name, part, self._state(row), row).at_length(), 0) * sampled
        return fish.swapaxes(0, 1).reshape(-1, fish.shape[-1])
