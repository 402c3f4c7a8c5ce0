"""The user's own estimators and rules."""

from typing import Any, ClassVar, Literal

import numpy as np

from mse.config import Plugin
from mse.errors import InputError
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, MisuseError, PluginError, Rule
from mse.procedures.data import Data, DataError, locked

_FLOAT = np.dtype(np.float64)


class PluginEstimator(Plugin, Estimator):
    """A function of (data) that returns an estimate for each replicate."""

    group: ClassVar[str] = "estimator"
    arguments: ClassVar[tuple[str, ...]] = ("data",)

    @property
    def publishes(self) -> tuple[str, ...]:  # type: ignore[override]
        names = getattr(self.code.function, "publishes", ())
        return (names,) if isinstance(names, str) else tuple(names)

    def estimate(self, data: Data) -> Vector:
        return _per_replicate(_called(self, data), len(data.replicates), self.type)


class PluginRule(Plugin, Rule):
    """A function of (estimate, data) that returns a TAC for each replicate."""

    group: ClassVar[str] = "rule"
    arguments: ClassVar[tuple[str, ...]] = ("estimate", "data")
    needs_estimate: ClassVar[bool] = False

    def tac(self, estimate: Vector, data: Data) -> Vector:
        return _per_replicate(_called(self, locked(estimate), data), len(estimate), self.type)

    def target_f(self, estimate: Vector, data: Data) -> Vector:
        """The function's value is taken as an F wherever the procedure asks for one."""
        return self.tac(estimate, data)

    def control_in(self, year: int) -> Literal["tac", "f"]:
        return "f"


def _called(plugin: Plugin, *arguments: Any) -> Any:
    try:
        return plugin.call(*arguments)
    except (DataError, InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        place = plugin.code.place_of(error)
        where = f" at {place}" if place and place.line else ""
        raise PluginError(f"{type(error).__name__}{where}: {str(error).rstrip('.') or 'no message'}.") from error


def _per_replicate(returned: Any, count: int, name: str) -> Vector:
    if type(returned) is np.ndarray and returned.dtype is _FLOAT and returned.shape == (count,):
        return returned
    # A NumPy scalar is not accepted here, as it is nearly always a mean taken across replicates by mistake.
    if type(returned) in (int, float):
        return np.full(count, float(returned))
    try:
        values = np.asanyarray(returned)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "fiub":
        what = "nothing. Is a return missing?" if returned is None else "something other than real numbers."
    elif values.ndim == 0:
        what = "one NumPy number for them all. Is axis=1 missing from a mean or a sum?"
    elif values.shape != (count,):
        what = f"an array of shape {values.shape} for {count} of them."
    else:
        return np.asarray(np.ma.filled(values.astype(float), np.nan))
    raise MisuseError(f"{name} must return one number for each replicate, but returned {what}")
