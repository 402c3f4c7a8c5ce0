"""What the estimator `catch_at_age` assumes about the stock, its fleets and its surveys."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.assessment.catch_at_age.assumptions import AssumedGear, AssumedSurvey, Assumptions
from mse.assessment.catch_at_age.forecasts import Forecast, OnTheCurve
from mse.config import Fault, Name, OneOf, Part, real
from mse.config.part import refusal
from mse.procedures.record import SurveyDesign


class Sampled(Part):
    sample_size: Annotated[float, real(least=0, most=1e6)] | None = None
    """The effective age sample size. 0 ignores the samples. Default: the number aged."""

    def uses_samples(self, exist: bool) -> bool:
        return exist and self.sample_size != 0


class AssessedFleet(Sampled, AssumedGear):
    """What the assessment assumes of a fleet."""


class AssessedSurvey(Sampled, AssumedSurvey):
    """What the assessment assumes about a survey. By default it knows what the survey measures, and when.

    It does not know the survey's own selectivity, which must be estimated or given. A survey with its own weights, or a
    plug-in survey, needs `of`.
    """

    sigma: Annotated[float, real(least=1e-3, most=10)]
    """The SD of the log index."""

    def designed(self, design: SurveyDesign) -> Self:
        """Return a copy in which the keys that were not given come from the survey's known design."""
        known: dict[str, object] = {"of": design.of}
        if (self.of or design.of) != "ssb":
            known["timing"] = design.timing
        if self.of in (None, design.of):
            known |= {"from_age": design.from_age, "fleet": None if self.selectivity else design.fleet}
        return self.model_copy(update={key: value for key, value in known.items() if getattr(self, key) is None})


class EstimatorKeys(Assumptions):
    type: Literal["catch_at_age"]
    surveys: Annotated[dict[Name, AssessedSurvey], Field(min_length=1)]
    """The surveys to fit. By default the fit knows what each measures and when, but not a survey's own selectivity."""
    fleets: dict[Name, AssessedFleet] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Assumptions about fleets. One left out must have age samples.

    Every fleet's catch is used.
    """
    forecast: OneOf[Forecast] = OnTheCurve.model_construct(type="curve")
    """The advice year's recruits."""
    of: Literal["ssb", "biomass"] = "ssb"
    """What is forecast."""

    @model_validator(mode="after")
    def _fixed_weights(self) -> Self:
        if self.recruitment.sigma and self.recruitment.sigma.cv:
            raise refusal([Fault(("recruitment", "sigma"), "must be a number: it is not estimated inside the loop.")])
        return self

    def fleet(self, name: str) -> AssessedFleet:
        return self.fleets.get(name) or AssessedFleet()
