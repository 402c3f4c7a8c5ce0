"""The rule that gives a catch or an F for each year."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.config import Fault, Faults, ModelInfo, OneOf, Part, Whole
from mse.config.part import refusal
from mse.numerics.arrays import Vector
from mse.procedures.base import Rule
from mse.procedures.data import Data, DataError
from mse.procedures.rules.fixed import FixedF, FixedTac
from mse.procedures.threshold_checks import Mortality, Tac


class CatchOrF(Part):
    """What is set for one year of a schedule."""

    catch: Tac | None = None
    """The TAC."""
    f: Mortality | None = None
    """An F instead."""

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        self.exactly_one("catch", "f")
        return self


class HarvestSchedule(Rule):
    """A catch or F for each year, as in AGEPRO."""

    type: Literal["schedule"]
    years: Annotated[dict[Whole, CatchOrF], Field(min_length=1)]
    """Each holds until the next calendar year listed.

    Write `{catch: 500}` or `{f: 0.2}`.
    """
    then: OneOf[Rule] | None = None
    """The rule after the last year listed. Default: the last value."""

    @model_validator(mode="after")
    def _no_effort(self) -> Self:
        if self.then is not None and self.then.needs_control == "effort":
            raise refusal([Fault(("then",), "must give a catch or an F, not an effort.")])
        return self

    @property
    def needs_estimate(self) -> bool:  # type: ignore[override]
        return self.then is not None and self.then.needs_estimate

    @property
    def anchored(self) -> bool:  # type: ignore[override]
        return self.then is not None and self.then.anchored

    @property
    def gives_f(self) -> bool:
        """Whether any year is stated in F. `control_in` says which."""
        return any(year.f is not None for year in self.years.values()) or bool(self.then and self.then.gives_f)

    def control_in(self, year: int) -> Literal["tac", "f"]:
        return self.rule_in(year).control_in(year)

    def changes_in(self, year: int) -> bool:
        if self.then is None or year <= max(self.years):
            return year in self.years
        return year == max(self.years) + 1 or self.then.changes_in(year)

    def rule_in(self, year: int) -> Rule:
        if self.then is not None and year > max(self.years):
            return self.then.rule_in(year)
        # A year before the first has the first value. It is refused if advice is given for it.
        given = self.years[max((listed for listed in self.years if listed <= year), default=min(self.years))]
        if given.f is not None:
            return FixedF.model_construct(type="fixed_f", f=given.f)
        return FixedTac.model_construct(type="fixed_tac", amount=given.catch)

    def tac(self, estimate: Vector, data: Data) -> Vector:
        return self._current(data).tac(estimate, data)

    def target_f(self, estimate: Vector, data: Data) -> Vector:
        return self._current(data).target_f(estimate, data)

    def _current(self, data: Data) -> Rule:
        if data.year < min(self.years):
            raise DataError(f"the schedule starts in {min(self.years)}, so it has no value for {data.year}.")
        return self.rule_in(data.year)

    def faults(self, model_info: ModelInfo) -> Faults:
        projection = model_info.projection
        for year in self.years:
            if year not in projection:
                span = f"{projection[0]} to {projection[-1]}"
                yield Fault(("years", str(year)), f"is not a year of the projection, which runs from {span}.")
