"""`PluginMetric`, which uses a user's function as a metric."""

import inspect
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from mse.config import Plugin
from mse.errors import InputError, Problem, RunError
from mse.metrics.base import Metric
from mse.metrics.metric_input import MetricInput
from mse.results.layout import Layout
from mse.results.variables import VARIABLES, OnDemand

if TYPE_CHECKING:
    import xarray


class PluginMetric(Plugin, Metric):
    """The mean over replicates of what a function of `trajectories` returns."""

    group: ClassVar[str] = "metric"
    arguments: ClassVar[tuple[str, ...]] = ("trajectories",)

    uses: tuple[OnDemand, ...] = ()
    """The variables that the function reads and that a study simulates only on demand."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        # A function with a key `years` of its own is given every year, and that key. It keeps a key `title` too.
        taken = {"years", "calendar_years", "title"} & set(value.get("options", ())) if isinstance(value, dict) else ()
        return {key: item for key, item in value.items() if key not in taken} if taken else value

    def variables(self) -> set[str]:
        return set(self.uses)

    def summary(self, source: MetricInput) -> NDArray[Any]:
        for name in self.uses:
            source.stored(name)
        trajectories = _dataset(source)
        procedures = range(len(source.labels("mp")))
        values = np.stack([self._called(trajectories, mp, source) for mp in procedures])
        values = values[:, : len(source.block_arrays.block)]
        if not np.isfinite(values).all():
            mp, replicate = np.argwhere(~np.isfinite(values))[0].tolist()
            raise source.error(f"is {values[mp, replicate]} in {source.place(mp, replicate)}, but must be a number.")
        if source.block_arrays.block.start == 0 and values.shape[1] > 2:
            # A function that looks across replicates would give numbers that change with the size of the blocks.
            # Such a function may give all replicates one value, so the size of the values decides if none vary.
            mp = int(np.lexsort((np.abs(values).max(axis=1), values.std(axis=1)))[-1])
            alone = self._called(trajectories.isel(replicate=slice(1, 3)), mp, source)
            if not np.allclose(alone, values[mp, 1:3], rtol=1e-5, atol=1e-5 * np.abs(values[mp]).max()):
                raise source.error(
                    "gives a replicate a value that depends on the other replicates, or on chance. "
                    "Replicates arrive in blocks, so each value must come from that replicate's trajectories alone."
                )
        return values[:, None]

    def _called(self, trajectories: "xarray.Dataset", mp: int, source: MetricInput) -> NDArray[np.float64]:
        try:
            result = self.call(trajectories.isel(mp=mp))
        except (Exception, SystemExit) as error:
            model, procedure = source.labels("om")[source.block_arrays.block.om], source.labels("mp")[mp]
            words = f"The metric {source.label} failed in model {model}, procedure {procedure}"
            cause = f"{type(error).__name__}: {error}"
            raise RunError(str(Problem(self.code.place_of(error), f"{words}: {cause}"))) from error
        values, axes = np.asarray(result), getattr(result, "dims", None)
        if values.dtype.kind not in "biuf":
            raise self._misshapen(source, "nothing" if result is None else f"a {type(result).__name__}")
        if axes not in (None, ("replicate",)) or values.shape != (trajectories.sizes["replicate"],):
            several = f"an array over {', '.join(map(str, axes))}" if axes else f"an array of shape {values.shape}"
            raise self._misshapen(source, several if values.ndim else "a single number")
        if axes and "replicate" in result.coords:
            values = values[np.argsort(result["replicate"].values)]
        return np.ma.filled(result.astype(np.float64), np.nan) if np.ma.isMA(result) else values.astype(np.float64)

    def _misshapen(self, source: MetricInput, returned: str) -> InputError:
        return source.error(f"must return one number for each replicate, but {self.code.name} returned {returned}.")

    def words(self, years: str, layout: Layout) -> str:
        summary = (inspect.getdoc(self.code.function) or "").partition("\n")[0].rstrip(".")
        name = summary or f"Mean of {self.code.name}"
        return f"{name} ({years})" if self.years or self.calendar_years else name


def _dataset(source: MetricInput) -> "xarray.Dataset":
    """One model's trajectories, over the metric's years. They are read-only, since they are also what is stored."""
    import xarray

    layout, block = source.block_arrays.layout, source.block_arrays.block
    # NumPy adds up a lone replicate's years in another order, which would change the last bit.
    lone = len(block) == 1
    variables = {}
    for name in source.block_arrays.arrays:
        if name in VARIABLES:
            view = source.stored(name).repeat(2, axis=-1) if lone else source.stored(name).view()
            view.flags.writeable = False
            variables[name] = ((*VARIABLES[name].axes, "replicate"), view)
    axes = {"mp", "year"} | {axis for dimensions, _ in variables.values() for axis in dimensions[:-1]}
    coordinates: dict[str, Any] = {axis: list(layout.labels[axis]) for axis in axes}
    coordinates |= {
        "om": layout.labels["om"][block.om],
        "replicate": np.arange(block.start, block.stop).repeat(2 if lone else 1),
    }
    return xarray.Dataset(variables, coordinates).isel(year=source.window)
