"""Metrics of the fishery: closures, TACs that cannot be taken, and small fish in the catch."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from mse.config import Fault, Faults, ModelInfo, Positive, Threshold
from mse.config.quantities import Measures
from mse.metrics import kernels
from mse.metrics.base import Metric, Needs
from mse.metrics.kinds.probabilities import ChanceOfVariable, OverChosenYears
from mse.metrics.kinds.series import Names, OfVariable, by_fleets, fleet_faults
from mse.metrics.metric_input import MetricInput, as_stored
from mse.numerics.arrays import Mask
from mse.results.layout import Layout
from mse.results.variables import Measurable, Status


class Closures(OfVariable):
    of: Measurable = "tac"
    """What is measured. For the closures of some `fleets`, use `catch`."""
    closed_at: Threshold = Threshold(0.0)
    """A year at or below this is closed."""

    def closed(self, source: MetricInput) -> Mask:
        """Whether the fishery is closed, [mp, year, replicate]."""
        return as_stored(self.values(source)) <= as_stored(self.level(source, self.closed_at))

    def summary(self, source: MetricInput) -> NDArray[Any]:
        return kernels.packed(self.closed(source))

    def event_words(self, layout: Layout) -> str:
        level = f"at most {self.level_words(self.closed_at, layout)}" if self.closed_at.multiple else "0"
        return f"the fishery is closed (the {self.quantity} is {level})"


class ClosureFrequency(Closures, OverChosenYears, ChanceOfVariable):
    """The probability that the fishery is closed."""

    type: Literal["closure_frequency"]

    def traits(self, layout: Layout) -> dict[str, Any]:
        return super().traits(layout) | {"better": "less"}


class ClosureLength(Closures):
    """The mean length of closures, or 0 without any.

    The closures of all replicates count, as far as they lie within the years.
    """

    type: Literal["closure_length"]

    def summary(self, source: MetricInput) -> NDArray[Any]:
        closed = self.closed(source)[:, source.window]
        closures = closed[:, 0] + (closed[:, 1:] & ~closed[:, :-1]).sum(axis=1)
        return np.stack([closed.sum(axis=1), closures], axis=1).astype(np.float64)

    def words(self, years: str, layout: Layout) -> str:
        return f"Mean length of the periods, in {years}, in which {self.event_words(layout)}"

    def traits(self, layout: Layout) -> dict[str, Any]:
        return {"statistic": "ratio", "unit": "years", "better": "less", "of": self.measured}


class TacShortfall(OverChosenYears):
    """The probability that `max_f` stops the TAC being taken."""

    type: Literal["tac_shortfall"]

    def variables(self) -> set[str]:
        return {"status"}

    def summary(self, source: MetricInput) -> NDArray[Any]:
        return kernels.packed((source.stored("status") & int(Status.MAX_F_REACHED)) != 0)

    def event_words(self, layout: Layout) -> str:
        return "the TAC cannot be taken"

    def traits(self, layout: Layout) -> dict[str, Any]:
        return super().traits(layout) | {"better": "less"}


class SmallCatchShare(Metric):
    """The share of the fish caught, by number, below a length.

    It is 0 if none are caught.
    """

    type: Literal["small_catch_share"]
    length: Annotated[Positive, Measures("length")]
    """The length, in the operating model's units."""
    fleets: Names | None = None
    """The fleets to sum. Default: all."""

    of: Literal["catch", "landings"] | None = None
    """The fish that count. `catch` includes dead discards. Default: `catch`."""

    is_proportion: ClassVar[bool] = True

    @property
    def _counted(self) -> str:
        return "landed_numbers" if self.of == "landings" else "catch_numbers"

    def needs(self) -> Needs:
        return Needs(frozenset({self._counted, f"small_{self._counted}"}), frozenset({self.length}))

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        yield from fleet_faults(self.fleets, model_info)
        if not model_info.has_lengths:
            yield Fault(("length",), "needs lengths at age, which the operating model does not give.")

    def summary(self, source: MetricInput) -> NDArray[Any]:
        lengths = [np.float32(length) for length in source.labels("length")]
        if np.float32(self.length) not in lengths:
            raise source.error(f"needs the catch below {self.length:g}. Run the study with this metric in it.")
        small = source.stored(f"small_{self._counted}")[:, lengths.index(np.float32(self.length))]
        totals = []
        for by_fleet in (small, source.stored(self._counted)):
            numbers = source.summed(by_fleet, "fleet", self.fleets)
            source.require_known(numbers, "the number of fish caught")
            totals.append(kernels.total(numbers, source.window))
        return np.stack(totals, axis=1)

    def words(self, years: str, layout: Layout) -> str:
        verb = "landed" if self.of == "landings" else "caught"
        return f"Share of the fish {verb}{by_fleets(self.fleets)} in {years} that are shorter than {self.length:g}"

    def traits(self, layout: Layout) -> dict[str, Any]:
        return {"statistic": "ratio", "unit": "proportion", "better": "less"}
