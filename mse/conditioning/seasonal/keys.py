"""The keys of a fit file for the seasonal model."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from mse.assessment.assumptions import Prior
from mse.assessment.inputs import MOST_AGES, MOST_GEARS, MOST_YEARS
from mse.assessment.known_values import Known, either
from mse.conditioning.fit_file import FitUnits
from mse.config import Fault, Faults, Name, Part, Span, Whole, real, whole
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.schedules.values import Values
from mse.stock.model import Ages
from mse.stock.structure_keys import Seasons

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
    """A table of counts or proportions by year and age. Years may be left out."""
    size: Known | None = None
    """The effective sample size, which may differ by year. By default it is the number of fish aged."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        is_table = isinstance(value, str) or (isinstance(value, dict) and "table" in value)
        return {"observed": value} if is_table else value


class SeasonalFleet(Part):
    """A fleet that fishes the available fish in one season."""

    season: Name
    """The season in which it fishes. Several fleets may share one."""
    catch: Known
    """A table of its catch in weight, with a value for every year: 0 for no catch."""
    catch_sigma: _Sigma = 0.0707
    """The SD of the log catch."""
    selectivity: _Selectivity | None = None
    """`by_weight` to estimate a curve in the stock's mean weight, or a value by age. By default it is 1 at all ages."""
    weight: Known | None = None
    """Weight at age in its catch, if that is not the stock's."""
    age_samples: SeasonalSamples | None = None
    """The ages in its catch."""


class SpawnIndex(Part):
    """An index of the SSB at the end of the year."""

    observed: Known
    """A table of its values by year. Years may be left out."""
    sigma: _Sigma = 0.0707
    """The SD of the log index."""
    q: Prior | None = None
    """The median of the index over SSB. By default it is free."""


class SeasonalFitFile(Part):
    """The data and the assumptions of `mse fit`, for the seasonal model of Schweigert (2005, section 3)."""

    model: Literal["seasonal"]
    """Chooses this model. Without this key, `mse fit` fits the catch-at-age model."""
    description: Name | None = None
    """What the fit is, in your own words."""
    data: Name | None = None
    """The path of an iSCAM .dat file, which supplies the data. Keys here override it. Its .ctl is not read."""
    units: FitUnits = FitUnits.model_construct()
    """Labels for the results. Selectivity `by_weight` needs the unit of weight, which must be g or kg."""
    years: Span | None = None
    """The years to fit. The default is the years of the catches."""
    ages: Ages
    """The first age and the plus group."""
    seasons: Seasons = SEASONS
    """The seasons in order, each with its share of the year, and so of M. The fish spawn at the end of the last."""
    natural_mortality: Prior = Prior.model_construct(median=0.5, cv=1.0)
    """M, which is the same at all ages and in all years."""
    weight: Known
    """Weight at age."""
    availability_sigma: _Sigma = 0.5
    """The SD, in years of age, of the prior that draws each year's age at 50% availability towards their mean."""
    recruitment_sigma: _Sigma = 1.0
    """The SD of the prior that draws each year's log recruits towards their mean."""
    fleets: Annotated[dict[Name, SeasonalFleet], Field(min_length=1, max_length=MOST_GEARS)]
    """The fleets, by name."""
    surveys: Annotated[dict[Name, SpawnIndex], Field(min_length=1, max_length=MOST_GEARS)]
    """The spawn indices, by name."""
    peels: Annotated[int, whole(0, MOST_YEARS)] = 5
    """The largest number of years that the retrospective analysis removes."""
    replicates: Annotated[int, whole(1, 10_000)] = 200
    """The number of replicates in the operating model. The first is the best fit."""
    seed: Whole = 0
    """The random seed of the replicates."""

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
