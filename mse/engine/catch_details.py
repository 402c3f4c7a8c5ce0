"""The landings, discards and effort that are reported with the catch."""

from collections.abc import Callable, Mapping

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Array
from mse.procedures.data import DataError
from mse.stock.trajectory import Trajectory
from mse.stock.year_state import YearState

_NAMES = ("landings", "discards", "effort")


class CatchDetails:
    """Those of one procedure's trajectory. In a plain model they follow from the catch, so nothing is recorded."""

    def __init__(self, instance: ModelInstance, trajectory: Trajectory, catches: Array) -> None:
        """`catches` are the reported ones, [fleet, year, replicate]."""
        self._instance, self._catches, self._past = instance, catches, len(instance.context.history)
        self._values: Array | None = None
        if trajectory.biology.structure is not None:
            self._values, history = np.full((len(_NAMES), *catches.shape), np.nan), instance.population.past.trajectory
            self._report(slice(self._past), lambda name: history.batch.series_by(name)[:, history.number])

    def end_year(self, now: YearState) -> None:
        if self._values is not None:
            self._report(self._past + now.year, now.totals)

    def _report(self, rows: int | slice, true: Callable[[str], Array]) -> None:
        assert self._values is not None
        landings = true("landings_by_fleet")
        self._values[:, :, rows] = landings, np.maximum(true("catch_by_fleet") - landings, 0), true("effort")
        if (reporting := self._instance.prepared.reporting) is not None:
            self._values[:, :, rows] *= reporting[rows]

    def __call__(self, name: str) -> Mapping[str, Array]:
        """Return each fleet's `landings`, `discards` or `effort`, [year, replicate]."""
        if self._values is not None:
            values = self._values[_NAMES.index(name)]
        elif name == "effort":
            raise DataError(f"no effort is reported in {self._instance.label}. Give a fleet a catchability, `q`.")
        else:
            values = self._catches * (name == "landings")
        return dict(zip(self._instance.model.fleets, values, strict=True))
