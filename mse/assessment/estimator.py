"""The estimator `catch_at_age`. The model itself is imported, and compiled, only when a study uses it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.assessment.assumptions import AssumedGear, AssumedSurvey, Assumptions
from mse.assessment.forecasts import Forecast, OnTheCurve
from mse.assessment.inputs import MOST_AGES
from mse.assessment.values import Axes
from mse.config import Fault, Faults, ModelInfo, Name, OneOf, Part, real
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.errors import InputError
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, survey_faults
from mse.procedures.data import Data
from mse.procedures.record import SurveyDesign


class Sampled(Part):
    sample_size: Annotated[float, real(least=0, most=1e6)] | None = None
    """The effective size of each age sample. By default it is the number of fish aged, and with 0 they are not used."""

    def uses_samples(self, exist: bool) -> bool:
        return exist and self.sample_size != 0


class AssessedFleet(Sampled, AssumedGear):
    """What the assessment assumes of a fleet."""


class AssessedSurvey(Sampled, AssumedSurvey):
    """What the assessment assumes of a survey. What it measures, and when, is known unless you say otherwise.
    Its own selectivity is not: that is estimated or given. One with its own weights, or a plug-in, needs `of`."""

    sigma: Annotated[float, real(least=1e-3, most=10)]
    """The SD of the log index."""

    def designed(self, design: SurveyDesign) -> Self:
        """With what the manager knows of the survey, wherever this assumes nothing else."""
        known: dict[str, object] = {"of": design.of}
        if (self.of or design.of) != "ssb":
            known["timing"] = design.timing
        if self.of in (None, design.of):
            known |= {"from_age": design.from_age, "fleet": None if self.selectivity else design.fleet}
        return self.model_copy(update={key: value for key, value in known.items() if getattr(self, key) is None})


class CatchAtAgeEstimator(Assumptions, Estimator):
    """Refits the catch-at-age model to the data so far, and forecasts the stock of the year being advised as if it were
    not fished. Rules may use its `estimated_B0`, `estimated_BMSY` and `estimated_FMSY`."""

    publishes = ("estimated_B0", "estimated_BMSY", "estimated_FMSY")
    slow = True

    type: Literal["catch_at_age"]
    surveys: Annotated[dict[Name, AssessedSurvey], Field(min_length=1)]
    """The surveys to fit, by name."""
    fleets: dict[Name, AssessedFleet] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Every fleet's catch is used. One that is left out here must have age samples."""
    forecast: OneOf[Forecast] = OnTheCurve.model_construct(type="curve")
    """Where the recruits of the year being advised come from."""
    of: Literal["ssb", "biomass"] = "ssb"
    """The quantity that is forecast."""

    @model_validator(mode="after")
    def _fixed_weights(self) -> Self:
        if self.recruitment.sigma and self.recruitment.sigma.cv:
            raise refusal([Fault(("recruitment", "sigma"), "must be a number: it is not estimated inside the loop.")])
        return self

    def fleet(self, name: str) -> AssessedFleet:
        return self.fleets.get(name) or AssessedFleet()

    def estimate(self, data: Data) -> Vector:
        from mse.assessment.refit import refit

        return refit(self, data)

    def faults(self, model_info: ModelInfo) -> Faults:
        if not 2 <= len(model_info.ages) <= MOST_AGES:
            yield Fault((), f"needs a stock with from 2 to {MOST_AGES} ages, and its weights and maturity.")
            return
        yield from self.year_faults(model_info.history)
        for name in self.fleets:
            if name not in model_info.fleets:
                yield Fault(("fleets", name), unknown("fleet", name, model_info.fleets))
        for name in model_info.fleets:
            for fault in self.fleet(name).selectivity_faults(
                self.fleet(name).uses_samples(name in model_info.age_samples)
            ):
                cure = " Or give it age_samples in the operating model." * (name not in model_info.age_samples)
                yield Fault(("fleets", name, *fault.keys), fault.message + cure)
        for name, survey in self.surveys.items():
            yield from (fault._replace(keys=("surveys", name)) for fault in survey_faults(model_info, name))
            if name in model_info.designs:
                designed, sampled = survey.designed(model_info.designs[name]), name in model_info.age_samples
                for fault in designed.design_faults(model_info.ages, model_info.fleets, survey.uses_samples(sampled)):
                    yield Fault(("surveys", name, *fault.keys), fault.message)
            if name in model_info.fleets:
                yield Fault(("surveys", name), "has the name of a fleet. Rename one of them.")
        for key, gears in (("fleets", self.fleets), ("surveys", self.surveys)):
            for name, gear in gears.items():
                if gear.sample_size and name not in model_info.age_samples:
                    yield Fault((key, name, "sample_size"), f"has no effect, as {name} has no age samples.")
        if not self._knows_size(model_info):
            yield Fault(
                ("surveys",),
                "needs a value or a prior for some survey's q, as in q: {median: 1, cv: 0.5}, since no ages are "
                "sampled. Catch and a free index do not fix a stock's size: the fits would be badly biased, and many "
                "would fail.",
            )
        yield from self._value_faults(model_info)

    def _knows_size(self, model_info: ModelInfo) -> bool:
        gears = {**{name: self.fleet(name) for name in model_info.fleets}, **self.surveys}
        sampled = any(gear.uses_samples(name in model_info.age_samples) for name, gear in gears.items())
        return sampled or any(
            prior is not None for prior in (self.recruitment.r0, *(s.q for s in self.surveys.values()))
        )

    def _value_faults(self, model_info: ModelInfo) -> Faults:
        """Those of the values by age, in all the years that will need them."""
        axes = Axes.of(range(model_info.history.start, model_info.projection.stop), model_info.ages)
        try:
            self.mortality(axes)
            for key, gears in (("fleets", self.fleets), ("surveys", self.surveys)):
                for name, gear in gears.items():
                    gear.selected(axes.at(key, name))
        except InputError as error:
            yield from (Fault((), f"cannot be used: {problem}") for problem in error.problems)
