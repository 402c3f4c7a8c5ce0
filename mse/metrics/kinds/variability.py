"""Three measures of the change in catch from year to year: ours, and those of openMSE and FLR."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mse.config.part import Fault, refusal
from mse.metrics import kernels
from mse.metrics.kinds.levels import Fraction, PerReplicate
from mse.metrics.metric_input import MetricInput, Values
from mse.numerics.arrays import Array
from mse.results.layout import Layout
from mse.results.variables import Measurable


class Variability(PerReplicate):
    of: Measurable = "catch"
    """What is measured."""
    quantile: Fraction | None = None
    """A quantile across replicates, instead of the mean."""
    only_advice_years: bool | None = None
    """Count only changes into years with advice. Default: `false`.

    Those years follow from the procedure's `interval`.
    """

    fewest_years: ClassVar[int] = 2
    divisor: ClassVar[str]

    @model_validator(mode="after")
    def _not_a_percentage(self) -> Self:
        if self.at_most is not None and 5 <= self.at_most <= 100:
            hint = f"For a percentage, write {self.at_most:g}%."
            raise refusal([Fault(("at_most",), f"is a proportion, so {self.at_most:g} would pass anything. {hint}")])
        return self

    @property
    def needs_advice_years(self) -> bool:
        return bool(self.only_advice_years)

    @abstractmethod
    def of_changes(self, earlier: Array, later: Array) -> Array:
        """Return the variability, [mp, replicate]. The values before and after are [mp, change, replicate]."""

    def of_replicates(self, values: Values, source: MetricInput) -> Array:
        if not self.only_advice_years:
            years = values[:, source.window].astype(np.float64)
            return self.of_changes(years[:, :-1], years[:, 1:])
        changes = []
        for mp, value in enumerate(values):
            later = source.advice_years(mp)
            changes.append(self.of_changes(*(value[None, years].astype(np.float64) for years in (later - 1, later))))
        return np.concatenate(changes)

    def words(self, years: str, layout: Layout) -> str:
        change = f"yearly change in the {self.quantity} in {years}"
        if self.only_advice_years:
            change = f"change in the {self.quantity} at each advice in {years}"
        return f"{self.across_replicates} of the {change}, as a proportion of {self.divisor}"

    def traits(self, layout: Layout) -> dict[str, Any]:
        return super().traits(layout) | {"unit": "proportion", "better": "less"}


class Aav(Variability):
    """Average annual variability: summed absolute changes over the summed values of their later years.

    It is 0 if those values are all 0.
    """

    type: Literal["aav"]
    divisor: ClassVar[str] = "its average"

    def of_changes(self, earlier: Array, later: Array) -> Array:
        changes, total = (
            kernels.total(values, slice(0, later.shape[1])) for values in (np.abs(later - earlier), later)
        )
        return changes / np.where(total == 0, np.inf, total)

    def of_replicates(self, values: Values, source: MetricInput) -> Array:
        if self.only_advice_years:
            return super().of_replicates(values, source)
        # The same in one compiled pass, since nearly every study has this metric.
        changes, later = kernels.total_change(values, source.window)
        return changes / np.where(later == 0, np.inf, later)


class AavOpenMse(Variability):
    """The mean absolute change relative to the later year, as in openMSE. A fall to 0 counts as 1."""

    type: Literal["aav_openmse"]
    divisor: ClassVar[str] = "the later year's"

    def of_changes(self, earlier: Array, later: Array) -> Array:
        return _mean_change(earlier, base=later)


class AavFlr(Variability):
    """The mean absolute change relative to the earlier year, as in FLR. A rise from 0 counts as 1."""

    type: Literal["aav_flr"]
    divisor: ClassVar[str] = "the earlier year's"

    def of_changes(self, earlier: Array, later: Array) -> Array:
        return _mean_change(later, base=earlier)


def _mean_change(other: Array, base: Array) -> Array:
    """[mp, year, replicate] to [mp, replicate]."""
    change = np.abs(other - base)
    relative = np.divide(change, base, out=np.sign(change), where=base != 0)
    return kernels.total(relative, slice(0, base.shape[1])) / base.shape[1]
