"""The landings, discards and effort that are reported with the catch."""

from collections.abc import Callable, Mapping

import numpy as np

from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Array
from mse.population.trajectory import Trajectory
from mse.population.year_state import YearState
from mse.procedures.data import DataError


class CatchDetails:
    """Those of one procedure's trajectory. To save time, only what cannot be worked out later is recorded."""

    def __init__(self, instance: ModelInstance, trajectory: Trajectory, catches: Array, with_effort: bool) -> None:
        """`catches` are the reported ones, [fleet, year, replicate]."""
        self._instance, self._catches, self._past = instance, catches, len(instance.context.history)
        history = instance.population.past.trajectory
        names = ["landings", "discards"] if trajectory.biology.discards or history.biology.discards else []
        self._values = {name: np.full(catches.shape, np.nan) for name in ([*names, "effort"] if with_effort else names)}
        self._report(slice(self._past), lambda name: history.batch.series_by(name)[:, history.number])

    def end_year(self, now: YearState) -> None:
        self._report(self._past + now.year, now.totals)

    def _report(self, rows: int | slice, true: Callable[[str], Array]) -> None:
        for name, values in self._values.items():
            values[:, rows] = true("effort" if name == "effort" else "landings_by_fleet")
            if name == "discards":
                values[:, rows] = np.maximum(true("catch_by_fleet") - values[:, rows], 0)
            if (reporting := self._instance.prepared.reporting) is not None:
                values[:, rows] *= reporting[rows]

    def __call__(self, name: str) -> Mapping[str, Array]:
        """Return each fleet's `landings`, `discards` or `effort`, [year, replicate]."""
        if name == "effort" and name not in self._values:
            raise DataError(f"no effort is reported in {self._instance.label}. Give a fleet a catchability, `q`.")
        values = self._values[name] if name in self._values else self._catches * (name == "landings")
        return dict(zip(self._instance.model.fleets, values, strict=True))
