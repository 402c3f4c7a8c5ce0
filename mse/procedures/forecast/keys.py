"""The keys of `short_term_forecast`."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from mse.config import Count, Fault, Faults, ModelInfo, NonNegative, Part, Whole, real
from mse.config.part import refusal
from mse.config.scalars import is_number
from mse.procedures.threshold_checks import Mortality, Tac


class IntermediateYear(Part):
    """The fishing in each year between the numbers at age and the advice year. A word alone is its `at`."""

    at: Literal["tac", "catch", "status_quo", "none"] | None = None
    """That year's TAC, its reported catch or the status quo F. With `none`, the numbers are for the advice year.

    In a year without a TAC, `tac` uses the catch.
    """
    catch: Tac | None = None
    """A given catch.

    It is counted as the TAC is.
    """
    f: Mortality | None = None
    """A given F."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"at": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.exactly_one("at", "catch", "f")
        return self


class YearAfter(Part):
    """The fishing in the year after the advice year, which affects that year's SSB if it comes before spawning.
    A fishery that is closed in the advice year stays closed. A word alone is its `at`."""

    at: Literal["same_f", "status_quo"] | None = None
    """The advice year's F, or the status quo."""
    f: Mortality | None = None
    """A given F."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"at": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.exactly_one("at", "f")
        return self


class AssumedRecruitment(Part):
    """The recruits of the years after the numbers at age. A word alone is its `average`, and a number its `number`."""

    average: Literal["geometric_mean", "mean", "median"] | None = None
    """How past recruitments are averaged. Default: `geometric_mean`."""
    years: Count | None = None
    """How many are averaged, ending with the year of the numbers. Default: 10."""
    number: NonNegative | None = None
    """A given number of recruits, in place of an average."""
    replaces_youngest: bool = False
    """Also replace the youngest age of the numbers.

    That age is poorly known.
    """

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if is_number(value):
            return {"number": value}
        return {"average": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.at_most_one("number", "average")
        self.at_most_one("number", "years")
        return self


class ShortTermForecast(Part):
    """Projects the estimator's numbers at age to the advice year.

    It gives the rule an SSB, and turns the rule's F into a TAC.
    """

    intermediate_year: IntermediateYear | None = None
    """The fishing between the year of the numbers and the advice year. A word alone is its `at`. Default: `tac`."""
    year_after: YearAfter | None = None
    """The fishing in the year after the advice year. A word alone is its `at`. Default: `same_f`."""
    recruitment: AssumedRecruitment | None = None
    """Recruits in the forecast.

    By default they are the geometric mean of the last 10 years.
    """
    biology_years: Whole | None = None
    """M, weights, maturity and spawning time are the means of this many years before that of the numbers. With 0, each
    year has its own. Default: 3.

    With 0, a year whose values are not known has the latest that are.
    """
    selectivity_years: Whole | None = None
    """The same for selectivity and the share of the catch that is landed. Default: 3."""
    status_quo_years: Count | None = None
    """How many years before that of the numbers give the status quo F. Default: 3."""
    rule_ssb: Literal["advice_year", "no_catch", "year_before", "year_after", "estimate"] = "advice_year"
    """The year whose SSB the rule acts on, or the estimator's own value. `advice_year` is after the rule's own catch,
    and `no_catch` is that year without catch.
    """
    target_ssb: Literal["year_after", "advice_year"] = "year_after"
    """The SSB that `target_escapement` and `rebuild` aim at."""
    plugin_gives: Literal["f", "tac"] | None = None
    """What a plug-in rule returns. Default: `f`."""
    max_f: Annotated[float, real(above=0, most=100)] = 5
    """The largest yearly F at age of all fleets together, which limits them as a model's `max_f` does.

    It limits the search for the F that reaches a catch or an SSB.
    """
    fbar_ages: tuple[Whole, Whole] | None = None
    """For `mse advise`, the ages of Fbar. Default: the study's."""
    tac_counts: Literal["removals", "landings"] | None = None
    """For `mse advise`, what the TAC limits. Default: the study's, or removals."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.fbar_ages and self.fbar_ages[0] > self.fbar_ages[1]:
            raise refusal([Fault(("fbar_ages",), "must give the younger age first.")])
        return self

    @property
    def asks_for_intermediate_year(self) -> bool:
        return self.intermediate_year is not None and self.intermediate_year.at != "none"

    @property
    def recruitment_years(self) -> int:
        return (self.recruitment and self.recruitment.years) or 10

    @property
    def target(self) -> Literal["ssb", "next_ssb"]:
        return "next_ssb" if self.target_ssb == "year_after" else "ssb"

    def faults(self, model_info: ModelInfo) -> Faults:
        if self.fbar_ages and self.fbar_ages != model_info.fbar_ages:
            cure = f"Give the operating model `fbar_ages: {list(self.fbar_ages)}` too, or remove them here."
            yield Fault(("fbar_ages",), f"are not the operating model's, so F would have two meanings. {cure}")
