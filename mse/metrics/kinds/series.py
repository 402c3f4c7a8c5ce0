"""The base class of metrics of one variable, which selects its fleets, survey or ages, and smooths it."""

from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from mse.config import Count, Fault, Faults, ModelInfo, Name, Span, Threshold
from mse.config.model_info import A_BIOMASS, A_MORTALITY, UNFISHED_SSB, unknown
from mse.config.part import refusal
from mse.errors import listed
from mse.metrics.base import Metric
from mse.metrics.metric_input import BY_AREA, MetricInput, Values
from mse.numerics.arrays import Array
from mse.population.classes import PLURALS
from mse.results.layout import Layout
from mse.results.variables import VARIABLES, Measurable

Names: TypeAlias = Annotated[
    tuple[Name, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
]

_APPLIES_TO = {
    "fleets": ("catch", "catch_numbers", "landings", "discards", "effort", "landed_numbers"),
    "survey": ("index",),
    "ages": ("numbers",),
    "area": ("ssb", "catch", UNFISHED_SSB),
    "season": ("catch",),
}
_BY_FLEET = {
    "catch": ("catch_by_fleet",),
    "landings": ("landings_by_fleet",),
    "discards": ("catch_by_fleet", "landings_by_fleet"),
}
"""The stored variables that give some fleets' part of a variable. A second one is subtracted from the first."""
_GAPS = {
    "tac": "A procedure that sets only F or effort has no TAC. Use catch or effort.",
    "index": "The survey must run in every year that the metric uses.",
    "estimate": "A procedure has an estimate only if it has an estimator, and only once it has given advice.",
}


class OfVariable(Metric):
    of: Measurable
    """What is measured."""
    fleets: Names | None = None
    """For catch, landings, discards and effort, the fleets to sum. Default: all."""
    survey: Name | None = None
    """For `index`, the survey, if there are several."""
    ages: Span | None = None
    """For `numbers`, the ages to sum. Default: all."""
    area: Names | None = None
    """For `ssb` and `catch`, the areas to sum.

    For SSB, `B0` and `unfished_ssb` are then those of these areas.
    """
    season: Names | None = None
    """For `catch`, the seasons to sum."""
    moving_average: Count = 1
    """Average this many years, ending with each year.

    It reaches back into the history if it must.
    """

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        for key, variables in _APPLIES_TO.items():
            if getattr(self, key) is not None and self.of not in variables:
                raise refusal([Fault((key,), f"applies only to {listed(variables)}, not to {self.of}.")])
        self.at_most_one("fleets", "area", "season")
        for key, level in self if self._own_areas else ():
            if isinstance(level, Threshold) and level.reference not in (None, *BY_AREA):
                cure = "Use a number, or B0 or unfished_ssb, which are then the area's own."
                raise refusal([Fault((key,), f"cannot use {level.reference}, a point of the whole stock. {cure}")])
        return self

    def kind_of(self, key: str) -> str | None:
        if self.of in ("estimate", "effort"):  # A plug-in may estimate anything, and effort has its own units.
            return None
        return A_MORTALITY if VARIABLES[self.of].unit == "rate" else A_BIOMASS

    @property
    def _own_areas(self) -> tuple[str, ...] | None:
        """The areas whose own unfished SSB its thresholds refer to."""
        return self.area if self.of != "catch" else None

    @property
    def measured(self) -> str:
        """The name of the variable, which shows if it is that of only some areas or seasons."""
        return f"{self.of}_by_area" if self.area else f"{self.of}_by_season" if self.season else self.of

    @property
    def _stored_as(self) -> tuple[str, ...]:
        return _BY_FLEET.get(self.of, (self.of,)) if self.fleets else (self.measured,)

    def level(self, source: MetricInput, threshold: Threshold) -> Array:
        """A threshold's value, [year, replicate], where either axis may have length 1."""
        return source.level(threshold, self._own_areas)

    def variables(self) -> set[str]:
        names = {self.of, *self._stored_as}
        # With calendar years, whether the average reaches the history is not known yet.
        if self.moving_average > (self.years[0] if self.years else 1):
            names |= {f"history_{name}" for name in names} & VARIABLES.keys()
        return names

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from super().faults(model_info)
        yield from fleet_faults(self.fleets, model_info)
        for axis, names in (("area", self.area), ("season", self.season)):
            declared = model_info.classes.names(axis)
            for name in (name for name in names or () if name not in declared):
                absent = f"names the {axis} {name}, but the model declares no `{PLURALS[axis]}`."
                yield Fault((axis,), unknown(axis, name, declared) if declared else absent)
        if self.survey is not None and self.survey not in model_info.surveys:
            yield Fault(("survey",), unknown("survey", self.survey, model_info.surveys))
        if self.of == "index" and self.survey is None and len(model_info.surveys) != 1:
            hint = (
                f"Add survey: one of {', '.join(model_info.surveys)}." if model_info.surveys else "There is no survey."
            )
            yield Fault(("of",), f"is index, but of which survey? {hint}")
        if self.ages and model_info.ages and not all(age in model_info.ages for age in self.ages):
            yield Fault(("ages",), f"must lie within the model's ages, {model_info.ages[0]} to {model_info.ages[-1]}.")
        start = self.window(model_info.projection[0], len(model_info.projection)).start
        past = len(model_info.history) if f"history_{self.of}" in VARIABLES else 0
        if self.moving_average - 1 > max(start, 0) + past:
            hint = f"Start the metric's years at {self.moving_average - past} or later."
            yield Fault(("moving_average",), f"reaches back before the first year that has {self.of}. {hint}")

    def values(self, source: MetricInput) -> Values:
        """The variable, which is finite inside the window."""
        values = self.unchecked(source)
        what = self.of if self.moving_average == 1 else f"the moving average of {self.of}"
        part = "area" if self.area else "season" if self.season else None
        source.require_known(values, what, f"Every model must declare that {part}." if part else _GAPS.get(self.of, ""))
        return values

    def unchecked(self, source: MetricInput) -> Values:
        values = self._chosen(source, "")
        return self._smoothed(values, source) if self.moving_average > 1 else values

    def _chosen(self, source: MetricInput, era: str) -> NDArray[Any]:
        """Read the variable, [mp, year, replicate], in the projection or, if `era` is "history_", in the history."""
        name, *less = self._stored_as if len(source.labels("fleet")) > 1 else (self.measured,)
        values, axes = source.stored(era + name), VARIABLES[name].axes
        if "fleet" in axes:
            values = source.summed(values, "fleet", self.fleets)
            if less:
                values = np.maximum(values - source.summed(source.stored(era + less[0]), "fleet", self.fleets), 0)
        elif self.area or self.season:
            values = source.summed(values, "area" if self.area else "season", self.area or self.season)
        elif "age" in axes:
            values = source.summed(values, "age", range(self.ages[0], self.ages[1] + 1) if self.ages else None)
        elif "survey" in axes:
            surveys = source.labels("survey")
            if self.survey is None and len(surveys) > 1:
                raise source.error(f"needs the key survey, because the models have {', '.join(surveys)}.")
            values = values[..., surveys.index(self.survey) if self.survey else 0, :, :]
        return values if values.ndim == 3 else np.repeat(values[None], len(source.labels("mp")), axis=0)

    def _smoothed(self, values: Values, source: MetricInput) -> Values:
        count, window = self.moving_average, source.window
        lacking = max(count - 1 - window.start, 0)
        used = values[:, window.start + lacking - count + 1 : window.stop]
        if lacking:
            used = np.concatenate([self._chosen(source, "history_")[:, -lacking:], used], axis=1)
        smooth = np.zeros(values.shape)
        for offset in range(count):
            smooth[:, window] += used[:, offset : offset + window.stop - window.start]
        return smooth / count

    @property
    def quantity(self) -> str:
        """The variable in words."""
        words = f"{VARIABLES[self.of].measured_as}{by_fleets(self.fleets)}"
        if places := self.area or self.season:
            words += f" in {listed(places)}"
        if self.survey:
            words = f"{self.survey} {words}"
        if self.ages:
            words += f" aged {self.ages[0]}" + (f" to {self.ages[1]}" if self.ages[1] > self.ages[0] else "")
        return words if self.moving_average == 1 else f"{self.moving_average}-year moving average of the {words}"

    def unit(self, layout: Layout) -> str:
        kind = VARIABLES[self.of].unit
        return "per year" if kind == "rate" else layout.unit(self.of, kind) or ""

    def level_words(self, threshold: Threshold, layout: Layout) -> str:
        if threshold.reference:
            words = str(threshold).replace(UNFISHED_SSB, "of that year's unfished level").removeprefix("of ")
            return words + (" there" if self._own_areas else " of the whole stock" if self.area else "")
        return f"{threshold} {self.unit(layout)}".strip()


def by_fleets(fleets: tuple[str, ...] | None) -> str:
    return f" by {' and '.join(fleets)}" if fleets else ""


def fleet_faults(fleets: tuple[str, ...] | None, model_info: ModelInfo) -> Faults:
    for fleet in fleets or ():
        if fleet not in model_info.fleets:
            yield Fault(("fleets",), unknown("fleet", fleet, model_info.fleets))
