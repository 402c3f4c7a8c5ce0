"""The keys of a fit file."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from mse.assessment.catch_at_age.assumptions import AssumedGear, AssumedSurvey, Assumptions, Prior
from mse.assessment.catch_at_age.inputs import MOST_AGES, MOST_GEARS, MOST_YEARS
from mse.assessment.known_values import Known, either
from mse.conditioning.fit.catch_at_age.total_variance import TotalVariance
from mse.config import Fault, Faults, Name, Part, Proportion, Span, Whole, real, whole
from mse.config.part import refusal
from mse.config.schedules.values import Values
from mse.operating_model.stock import Ages


def _is_prior(value: Any) -> bool:
    return isinstance(value, dict) and bool(value.keys() & Prior.model_fields.keys())


Weight: TypeAlias = Annotated[Prior | Values, either(_is_prior, Prior, Known, "value by year, or prior")]


class FitUnits(Part):
    """Labels for the results."""

    biomass: Name | None = None
    """For biomass and catch."""
    weight: Name | None = None
    """For one fish."""


class FitSpawningTime(Part):
    """The shares of the year's F and M that come before spawning. A single number sets both."""

    f: Proportion
    """The share of F."""
    m: Proportion
    """The share of M."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"f": value, "m": value}


class MultivariateLogistic(Part):
    """The multivariate logistic likelihood of age samples, which ignores their sizes and estimates its own SD."""

    pool_below: Annotated[float, real(least=0, most=0.5)] = 0.02
    """Pool ages with at most this observed share.

    Such an age is pooled with the next older age, or joins the last bin.
    """


class FittedSamples(Part):
    """Age samples. You can give just the path of a table, which is taken as `observed`."""

    observed: Known
    """Counts or proportions by year and age.

    Years may be left out.
    """
    size: Weight | None = None
    """The effective sample size. Default: estimated.

    It is also estimated if you give a prior.
    """
    multivariate_logistic: MultivariateLogistic | None = None
    """Use iSCAM's likelihood instead of the multinomial. `{}` takes its defaults."""

    @model_validator(mode="after")
    def _one_likelihood(self) -> Self:
        if self.size is not None and self.multivariate_logistic is not None:
            raise refusal([Fault(("size",), "has no effect with multivariate_logistic. Keep one of them.")])
        return self

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return (
            {"observed": value} if isinstance(value, str) or (isinstance(value, dict) and "table" in value) else value
        )


class FittedFleet(AssumedGear):
    """A fleet, with its catch and its age samples."""

    catch: Known
    """Its catch in weight for every year: 0 for no catch, and NA for one to be estimated."""
    catch_sigma: Annotated[float, real(least=0, most=1)] | None = None
    """The SD of log catch. Default: exact catches.

    With it, each year's F is a parameter. Without it, F is solved from the catch.
    """
    weight: Known | None = None
    """Mean weight in its catch. Default: the stock's."""
    age_samples: FittedSamples | None = None
    """The ages in its catch."""


class FittedSurvey(AssumedSurvey):
    """An index of abundance."""

    of: Literal["ssb", "biomass", "vulnerable", "recruits"] = "ssb"
    """What the survey measures."""
    observed: Known
    """The index by year. Years may be left out."""
    sigma: Weight | None = None
    """The SD of the log index. Default: estimated.

    It is also estimated if you give a prior.
    """
    relative_precision: Known | None = None
    """With `total_variance`, this divides its SD. Default: 1.

    It may vary by year.
    """
    age_samples: FittedSamples | None = None
    """The ages of the fish that it sees."""


class FitFile(Assumptions):
    """The data and assumptions of `mse fit`."""

    description: Name | None = None
    """Your own notes."""
    data: Name | None = None
    """An iSCAM .dat file. With its .ctl, it supplies omitted keys."""
    units: FitUnits = FitUnits.model_construct()
    """Labels, which convert nothing.

    Numbers are in units of biomass over units of weight.
    """
    years: Span | None = None
    """The years to fit. Default: those with catches."""
    ages: Ages
    """The age classes."""
    spawning_time: FitSpawningTime = FitSpawningTime.model_construct(f=0.0, m=0.0)
    """The shares of the year's mortality before spawning. One number sets both."""
    weight: Known
    """Weight at age."""
    maturity: Known
    """The share that is mature."""
    fecundity: Known | None = None
    """Spawning output per fish. Default: maturity times weight."""
    fleets: Annotated[dict[Name, FittedFleet], Field(min_length=1, max_length=MOST_GEARS)]
    """The fisheries."""
    surveys: Annotated[dict[Name, FittedSurvey], Field(min_length=1, max_length=MOST_GEARS)]
    """The indices."""
    total_variance: TotalVariance | None = None
    """One variance, divided between recruitment and indices as in iSCAM, sets each omitted `sigma`."""
    peels: Annotated[int, whole(0, MOST_YEARS)] = 5
    """The most years that the retrospective analysis removes."""
    replicates: Annotated[int, whole(1, 10_000)] = 200
    """Replicates in the operating model. 1 gives the best fit."""
    seed: Whole = 0
    """The replicates' random seed."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if faults := list(self._faults()):
            raise refusal(faults)
        return self

    @property
    def age_range(self) -> range:
        return range(self.ages.first, self.ages.last + 1)

    def _faults(self) -> Faults:
        if len(self.age_range) > MOST_AGES:
            yield Fault(("ages",), f"must span at most {MOST_AGES} ages.")
            return
        for name, fleet in self.fleets.items():
            for fault in fleet.selectivity_faults(fleet.age_samples is not None):
                yield Fault(("fleets", name, *fault.keys), fault.message)
        if self.total_variance and self.recruitment.sigma and all(s.sigma is not None for s in self.surveys.values()):
            yield Fault(("total_variance",), "has no effect, since recruitment and every survey have a sigma.")
        for name, survey in self.surveys.items():
            if survey.relative_precision is not None and (survey.sigma is not None or not self.total_variance):
                yield Fault(("surveys", name, "relative_precision"), "applies only with total_variance and no sigma.")
            if name in self.fleets:
                yield Fault(("surveys", name), "has the name of a fleet. Rename one of them.")
            for fault in survey.design_faults(self.age_range, tuple(self.fleets), survey.age_samples is not None):
                yield Fault(("surveys", name, *fault.keys), fault.message)
