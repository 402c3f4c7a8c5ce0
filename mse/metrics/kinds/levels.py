"""Metrics with one number for each replicate: levels of a variable, and the time that it takes to rebuild."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.config import Count, Fault, Faults, ModelInfo, Threshold, real
from mse.config.part import refusal
from mse.metrics import kernels
from mse.metrics.kinds.series import OfVariable
from mse.metrics.metric_input import MetricInput, Values, as_stored
from mse.numerics.arrays import Array
from mse.results.layout import Layout
from mse.results.variables import VARIABLES, Measurable

PerYears: TypeAlias = Literal["mean", "min", "max", "sum", "sd", "all"]
Fraction: TypeAlias = Annotated[float, real(above=0, below=1)]


class PerReplicate(OfVariable):
    """The mean of one number for each replicate, or a quantile of them if the metric has the key `quantile`."""

    @abstractmethod
    def of_replicates(self, values: Values, source: MetricInput) -> Array:
        """Return one number for each replicate, [mp, replicate]. It is not finite if the window holds a NaN."""

    def summary(self, source: MetricInput) -> NDArray[Any]:
        # A NaN shows in the result, which is far smaller to search than the trajectories.
        with np.errstate(all="ignore"):
            numbers = self.rows(self.unchecked(source), source)
        if not np.isfinite(numbers).all():
            self.values(source)
            mp, _, replicate = np.argwhere(~np.isfinite(numbers))[0].tolist()
            raise source.error(f"divides by 0 in {source.place(mp, replicate)}.")
        return numbers

    def rows(self, values: Values, source: MetricInput) -> NDArray[Any]:
        """Return the summary, [mp, row, replicate], before it is checked."""
        return self.of_replicates(values, source)[:, None]

    @property
    def fraction(self) -> float | None:
        return getattr(self, "quantile", None)

    @property
    def across_replicates(self) -> str:
        if self.fraction is None:
            return "Mean"
        return "Median" if self.fraction == 0.5 else f"{100 * self.fraction:g}% quantile"

    def traits(self, layout: Layout) -> dict[str, Any]:
        statistic = "mean" if self.fraction is None else "quantile"
        return {"statistic": statistic, "quantile": self.fraction, "of": self.measured}


class Level(PerReplicate):
    relative_to: Threshold | None = None
    """Divide by each replicate's value of this, such as `B0` or `unfished_ssb`."""
    per_replicate: PerYears = "mean"
    """How each replicate's years are summarised first. `all` keeps every year."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if isinstance(value, dict) and "over_years" in value:
            hint = "For the min, max, sum or sd of each replicate's years, or for all of them, use per_replicate."
            raise refusal([Fault(("over_years",), f"is a key only of probabilities. {hint}")])
        return value

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        window = self.window(model_info.projection[0], len(model_info.projection))
        if self.per_replicate == "sd" and window.stop - window.start < 2:
            yield Fault(("per_replicate",), "is sd, which needs at least 2 years. For one year's SD, use `type: sd`.")

    def scaled(self, values: Values, source: MetricInput) -> Values:
        return values / self.level(source, self.relative_to) if self.relative_to else values

    @property
    def _keeps_years(self) -> bool:
        return self.per_replicate == "all" and self.fraction is not None

    def rows(self, values: Values, source: MetricInput) -> NDArray[Any]:
        if self._keeps_years:
            return self.scaled(values, source)[:, source.window].astype(np.float32)
        return super().rows(values, source)

    def of_replicates(self, values: Values, source: MetricInput) -> Array:
        window, values = source.window, self.scaled(values, source)
        if self.per_replicate == "sd":
            return np.sqrt(_mean_and_squares(values, window)[1] / (window.stop - window.start - 1))
        if self.per_replicate in ("min", "max"):
            return getattr(values[:, window], self.per_replicate)(axis=1).astype(np.float64)
        total = kernels.total(values, window)
        return total if self.per_replicate == "sum" else total / (window.stop - window.start)

    def words(self, years: str, layout: Layout) -> str:
        relative = f", relative to {self.level_words(self.relative_to, layout)}" if self.relative_to else ""
        opening = self.across_replicates + (" of the" if isinstance(self, StandardDeviation) else "")
        if (self.per_replicate in ("mean", "all") and self.across_replicates == "Mean") or "-" not in years[1:]:
            return f"{opening} {self.quantity} in {years}{relative}"
        if self.per_replicate == "all":
            return f"{opening} {self.quantity} over all replicates and years in {years}{relative}"
        taken = {"mean": "average", "min": "lowest", "max": "highest", "sum": "total", "sd": "year-to-year SD of the"}
        return f"{self.across_replicates} of the {taken[self.per_replicate]} {self.quantity} in {years}{relative}"

    def traits(self, layout: Layout) -> dict[str, Any]:
        unit = "ratio" if self.relative_to else self.unit(layout)
        traits = super().traits(layout) | {"unit": unit, "better": VARIABLES[self.of].better}
        if self.per_replicate == "sd":
            traits["better"] = "less"
        return traits | {"statistic": "quantile_of_years"} if self._keeps_years else traits


def _mean_and_squares(values: Values, window: slice) -> tuple[Array, Array]:
    """Return each replicate's mean over the window, and its sum of squared deviations from it, both [mp, replicate]."""
    years = window.stop - window.start
    mean = kernels.total(values, window) / years
    return mean, kernels.total(np.square(values[:, window] - mean[:, None]), slice(0, years))


class Mean(Level):
    """The mean over years and replicates."""

    type: Literal["mean"]


class Median(Level):
    """The median across replicates of each one's `per_replicate` value."""

    type: Literal["median"]

    @property
    def fraction(self) -> float:
        return 0.5


class Quantile(Level):
    """A quantile across replicates of each one's `per_replicate` value."""

    type: Literal["quantile"]
    quantile: Fraction
    """The share of replicates below the value."""


class StandardDeviation(Level):
    """The standard deviation over years and replicates."""

    type: Literal["sd"]
    per_replicate: PerYears = "all"
    """With any choice but `all`, the SD is across replicates, of that summary of their years."""

    def rows(self, values: Values, source: MetricInput) -> NDArray[Any]:
        if self.per_replicate == "all":
            count = source.window.stop - source.window.start
            mean, squares = _mean_and_squares(self.scaled(values, source), source.window)
        else:
            count, mean = 1, self.of_replicates(values, source)
            squares = np.zeros_like(mean)
        return np.stack([mean, squares / count, np.full_like(mean, count)], axis=1)

    @property
    def across_replicates(self) -> str:
        return "Standard deviation"

    def traits(self, layout: Layout) -> dict[str, Any]:
        return super().traits(layout) | {"statistic": "sd", "better": "less"}


class YearsToRebuild(PerReplicate):
    """The years until a target is reached. A replicate that never reaches it counts every year."""

    type: Literal["years_to_rebuild"]
    of: Measurable = "ssb"
    """What is measured."""
    above: Threshold
    """The target."""
    consecutive: Count = 1
    """The target is reached in the first of this many years in a row at or above it."""
    quantile: Fraction | None = None
    """A quantile across replicates, instead of the mean."""

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        window = self.window(model_info.projection[0], len(model_info.projection))
        if self.consecutive > window.stop - window.start:
            yield Fault(("consecutive",), f"must be at most the metric's {window.stop - window.start} years.")

    def of_replicates(self, values: Values, source: MetricInput) -> Array:
        above = (as_stored(values) >= as_stored(self.level(source, self.above)))[:, source.window]
        held: Any = np.lib.stride_tricks.sliding_window_view(above, self.consecutive, axis=1).all(axis=-1)
        years = np.where(held.any(axis=1), held.argmax(axis=1), above.shape[1])
        return np.where(np.isnan(values[:, source.window]).any(axis=1), np.nan, years)

    def words(self, years: str, layout: Layout) -> str:
        held = f" for {self.consecutive} years in a row" if self.consecutive > 1 else ""
        event = f"the {self.quantity} is at or above {self.level_words(self.above, layout)}{held}"
        return f"{self.across_replicates} of the years, in {years}, that pass before {event}"

    def traits(self, layout: Layout) -> dict[str, Any]:
        return super().traits(layout) | {"unit": "years", "better": "less", "threshold": str(self.above)}
