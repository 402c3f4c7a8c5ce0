"""Probabilities that something happens in a year."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from mse.config import Fault, Threshold, whole
from mse.config.model_info import A_BIOMASS, A_MORTALITY
from mse.config.part import refusal
from mse.config.quantities import Measures
from mse.metrics import kernels
from mse.metrics.base import Metric
from mse.metrics.kinds.series import OfVariable
from mse.metrics.metric_input import MetricInput, as_stored
from mse.results.layout import Layout
from mse.results.variables import VARIABLES, Measurable

OverYears: TypeAlias = Literal["mean", "min", "max", "ever", "always"]

_WORDS = {
    "mean": "Probability that {event}, averaged over {years}",
    "min": "Lowest yearly probability, in {years}, that {event}",
    "max": "Highest yearly probability, in {years}, that {event}",
    "ever": "Probability that {event} at least once in {years}",
    "always": "Probability that {event} throughout {years}",
}


class Chance(Metric):
    """The probability of an event. A replicate's summary has one bit for each year, as `kernels.packed` gives it."""

    is_proportion: ClassVar[bool] = True

    @abstractmethod
    def event_words(self, layout: Layout) -> str: ...

    @property
    def pooling(self) -> str:
        """How the years are put together."""
        return getattr(self, "over_years", "mean")

    def words(self, years: str, layout: Layout) -> str:
        form = _WORDS[self.pooling] if "-" in years[1:] else "Probability that {event} in {years}"
        return form.format(event=self.event_words(layout), years=years)

    def traits(self, layout: Layout) -> dict[str, Any]:
        return {"statistic": f"probability_{self.pooling}", "unit": "probability", "all_years": True}


class OverChosenYears(Chance):
    over_years: OverYears = "mean"
    """The `mean`, `min` or `max` of the yearly probabilities, or the share of replicates with the event in any year
    (`ever`) or in every year (`always`).
    """


class ChanceOfVariable(Chance, OfVariable):
    def between(self, source: MetricInput, above: Threshold | None, below: Threshold | None) -> NDArray[np.uint8]:
        """Return packed bits that say whether the variable is at or above `above`, and below `below`."""
        low = self.level(source, above or Threshold(-np.inf))
        high = self.level(source, below or Threshold(np.inf))
        bits, finite = kernels.packed_between(as_stored(self.unchecked(source)), low, high)
        if not finite:
            self.values(source)  # This raises an error if a value inside the window is missing.
        return bits

    def traits(self, layout: Layout) -> dict[str, Any]:
        # These may have gaps outside the window, where nothing checks them.
        whole_projection = self.moving_average == 1 and self.of not in ("index", "estimate")
        return super().traits(layout) | {"of": self.measured, "all_years": whole_projection}


class Probability(OverChosenYears, ChanceOfVariable):
    """The probability that a variable is above or below a threshold, or between two."""

    type: Literal["probability"]
    above: Threshold | None = None
    """At or above this."""
    below: Threshold | None = None
    """Strictly below this."""

    @model_validator(mode="after")
    def _has_threshold(self) -> Self:
        above, below = self.above, self.below
        if above is None and below is None:
            raise ValueError("needs one of above, below.")
        if above and below and above.reference == below.reference and above.multiple >= below.multiple:
            raise refusal([Fault(("below",), "must be larger than above, since both must hold. Or keep only one.")])
        return self

    def summary(self, source: MetricInput) -> NDArray[Any]:
        return self.between(source, self.above, self.below)

    def event_words(self, layout: Layout) -> str:
        sides = {"at or above": self.above, "below": self.below}
        tests = [f"{side} {self.level_words(level, layout)}" for side, level in sides.items() if level]
        return f"the {self.quantity} is {' and '.join(tests)}"

    def traits(self, layout: Layout) -> dict[str, Any]:
        if self.above and self.below:
            return super().traits(layout)
        better = VARIABLES[self.of].better
        better = better if self.above else {"more": "less", "less": "more", "": ""}[better]
        return super().traits(layout) | {"better": better, "threshold": str(self.above or self.below)}


class IcesRisk(ChanceOfVariable):
    """The ICES risk of falling below a limit."""

    type: Literal["ices_risk"]
    of: Measurable = "ssb"
    """What is measured."""
    risk: Annotated[int, whole(1, 3)]
    """1 is the mean yearly probability, 2 that of at least one such year, and 3 the highest yearly probability."""
    below: Threshold
    """The limit."""

    @property
    def pooling(self) -> str:
        return ("mean", "ever", "max")[self.risk - 1]

    def summary(self, source: MetricInput) -> NDArray[Any]:
        return self.between(source, None, self.below)

    def event_words(self, layout: Layout) -> str:
        return f"the {self.quantity} is below {self.level_words(self.below, layout)}"

    def traits(self, layout: Layout) -> dict[str, Any]:
        return super().traits(layout) | {"better": "less", "threshold": str(self.below)}


# Whether the stock is overfished, and whether there is overfishing.
_QUADRANTS = {"green": (False, False), "yellow": (True, False), "orange": (False, True), "red": (True, True)}


class Kobe(OverChosenYears):
    """The probability of a Kobe quadrant."""

    type: Literal["kobe"]
    quadrant: Literal["green", "yellow", "orange", "red"] = "green"
    """`yellow` is overfished only, `orange` overfishing only, `red` both, and `green` neither."""
    ssb_reference: Annotated[Threshold, Measures("ssb")] = Threshold(1.0, "BMSY")
    """SSB below this is overfished."""
    f_reference: Annotated[Threshold, Measures("f")] = Threshold(1.0, "FMSY")
    """F strictly above this is overfishing."""

    def kind_of(self, key: str) -> str | None:
        return A_MORTALITY if key == "f_reference" else A_BIOMASS

    def variables(self) -> set[str]:
        return {"ssb", "f"}

    def summary(self, source: MetricInput) -> NDArray[Any]:
        ssb, f = source.stored("ssb"), source.stored("f")
        source.require_known(ssb, "ssb")
        source.require_known(f, "f")
        overfished = ssb < as_stored(source.level(self.ssb_reference))
        # An F that was solved to equal the reference may be stored one rounding step above it.
        overfishing = f > np.nextafter(as_stored(source.level(self.f_reference)), np.float32(np.inf))
        low, heavy = _QUADRANTS[self.quadrant]
        return kernels.packed((overfished == low) & (overfishing == heavy))

    def event_words(self, layout: Layout) -> str:
        low, heavy = _QUADRANTS[self.quadrant]
        return (
            f"the spawning biomass is {'below' if low else 'at or above'} {self.ssb_reference} "
            f"and the fishing mortality is {'above' if heavy else 'at or below'} {self.f_reference}"
        )

    def traits(self, layout: Layout) -> dict[str, Any]:
        return super().traits(layout) | {"better": "more" if self.quadrant == "green" else "less"}
