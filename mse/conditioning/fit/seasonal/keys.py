"""The keys of a fit file for the seasonal model."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from mse.assessment.catch_at_age.assumptions import Prior
from mse.assessment.catch_at_age.inputs import MOST_AGES, MOST_GEARS, MOST_YEARS
from mse.assessment.known_values import Known, either
from mse.conditioning.fit.catch_at_age.keys import FitUnits
from mse.config import Fault, Faults, Name, Part, Span, Whole, real, whole
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.config.schedules.values import Values
from mse.operating_model.biology.structure_keys import Seasons
from mse.operating_model.stock import Ages

SEASONS = {"winter": 0.95, "roe_seine": 0.025, "roe_gillnet": 0.025}
GRAMS = {"g": 1.0, "kg": 1000.0}


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and value.isidentifier()


_Sigma: TypeAlias = Annotated[float, real(least=1e-3, most=10)]
_Selectivity: TypeAlias = Annotated[
    Literal["by_weight"] | Values, either(_is_word, Literal["by_weight"], Known, "by_weight or value by age")
]


class SeasonalSamples(Part):
    """Age samples. You can give just the path of a table, which is taken as `observed`."""

    observed: Known
    """Counts or proportions by year and age.

    Years may be left out.
    """
    size: Known | None = None
    """The effective sample size. Default: the number aged.

    It may differ by year.
    """

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        is_table = isinstance(value, str) or (isinstance(value, dict) and "table" in value)
        return {"observed": value} if is_table else value


class SeasonalFleet(Part):
    """A fleet that fishes the available fish in one season."""

    season: Name
    """When it fishes.

    Several fleets may share one.
    """
    catch: Known
    """Catch in weight for every year.

    Write 0 for no catch.
    """
    catch_sigma: _Sigma = 0.0707
    """The SD of log catch."""
    selectivity: _Selectivity | None = None
    """`by_weight` estimates a curve in the stock's mean weight. Default: 1."""
    weight: Known | None = None
    """Mean weight in its catch. Default: the stock's."""
    age_samples: SeasonalSamples | None = None
    """The ages in its catch."""


class SpawnIndex(Part):
    """An index of the SSB at the end of the year."""

    observed: Known
    """The index by year. Years may be left out."""
    sigma: _Sigma = 0.0707
    """The SD of the log index."""
    q: Prior | None = None
    """The median of index over SSB. Default: free."""


class SeasonalFitFile(Part):
    """`mse fit` for the seasonal model of Schweigert (2005).

    See its section 3.
    """

    model: Literal["seasonal"]
    """Chooses this model.

    Without this key, `mse fit` fits the catch-at-age model.
    """
    description: Name | None = None
    """Your own notes."""
    data: Name | None = None
    """An iSCAM .dat file, which supplies omitted data.

    Its .ctl is not read.
    """
    units: FitUnits = FitUnits.model_construct()
    """Labels. `by_weight` needs weights in g or kg."""
    years: Span | None = None
    """The years to fit. Default: those with catches."""
    ages: Ages
    """The age classes."""
    seasons: Seasons = SEASONS
    """Each season's share of the year, in order. Fish spawn at the end of the last.

    These are also the shares of M.
    """
    natural_mortality: Prior = Prior.model_construct(median=0.5, cv=1.0)
    """M, constant over ages and years."""
    weight: Known
    """Weight at age."""
    availability_sigma: _Sigma = 0.5
    """The prior SD, in years, of each year's age at 50% availability.

    The prior draws those ages towards their mean.
    """
    recruitment_sigma: _Sigma = 1.0
    """The prior SD of log recruits about their mean."""
    fleets: Annotated[dict[Name, SeasonalFleet], Field(min_length=1, max_length=MOST_GEARS)]
    """The fisheries."""
    surveys: Annotated[dict[Name, SpawnIndex], Field(min_length=1, max_length=MOST_GEARS)]
    """Indices of end-of-year SSB."""
    peels: Annotated[int, whole(0, MOST_YEARS)] = 5
    """The most years that the retrospective analysis removes."""
    replicates: Annotated[int, whole(1, 10_000)] = 200
    """Replicates in the operating model. The first is the best fit."""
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
        if self.ages.first == 0:
            yield Fault(("ages", "first"), "must be at least 1, since every age may spawn in this model.")
        if not 3 <= len(self.age_range) <= MOST_AGES:
            yield Fault(("ages",), f"must span from 3 to {MOST_AGES} ages.")
        if not any(fleet.age_samples for fleet in self.fleets.values()):
            yield Fault(("fleets",), "have no age samples, without which availability cannot be estimated.")
        for name, fleet in self.fleets.items():
            if fleet.season not in self.seasons:
                yield Fault(("fleets", name, "season"), unknown("season", fleet.season, tuple(self.seasons)))
            if isinstance(fleet.selectivity, str) and fleet.age_samples is None:
                yield Fault(("fleets", name, "selectivity"), "cannot be estimated without age samples.")
            if isinstance(fleet.selectivity, str) and self.units.weight not in GRAMS:
                cure = "Write units: {weight: g} or units: {weight: kg}."
                yield Fault(("fleets", name, "selectivity"), f"is a curve in grams, so it needs the unit. {cure}")
        for name in self.surveys.keys() & self.fleets.keys():
            yield Fault(("surveys", name), "has the name of a fleet. Rename one of them.")
