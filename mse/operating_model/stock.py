"""The keys that describe a stock and its fleets, and the arrays that they give."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.config import OneOf, Part, Span, whole
from mse.config.schedules.context import EvalContext, PastAndFuture
from mse.config.schedules.schedule import AMOUNT, SHARE, AmountByAge, Schedule, ShareByAge, always
from mse.errors import InputError, Problems
from mse.numerics.arrays import Array
from mse.operating_model.biology.fleets import Allocation, Fleet
from mse.operating_model.biology.movement import Movement
from mse.operating_model.biology.process_error import (
    ObservedRecruits,  # noqa: F401 (it joins the kinds of recruitment)
    SurvivalError,
)
from mse.operating_model.biology.recruitment import PlannedMultipliers, Recruitment
from mse.operating_model.biology.structure_arrays import FLEET_KEYS, biologies
from mse.operating_model.biology.structure_keys import Areas, LengthBins, Seasons, Sexes
from mse.operating_model.history.kinds import History, HistoryRunner, Unfished
from mse.operating_model.history.reconstruction import Reconstruction  # noqa: F401 (it and `FromNumbers` join the histories)
from mse.operating_model.reference_basis import FleetBasis, era_rows
from mse.operating_model.reference_points import ReferencePoint, verify_points
from mse.population.biology import Biology
from mse.population.classes import Classes
from mse.population.life_table import LifeTable
from mse.population.stock_recruit import StockRecruit

MAX_AGE, MAX_FLEETS = 300, 50


class Ages(Part):
    """The ages of the model."""

    first: Annotated[int, whole(0, MAX_AGE)]
    """The age at recruitment."""
    last: Annotated[int, whole(1, MAX_AGE)]
    """The plus group."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last <= self.first:
            raise ValueError("must have its last age above its first.")
        return self


class SpawningTime(Part):
    """The shares of the year's mortality that come before spawning. A single number is used for both."""

    f: ShareByAge
    """The share of F."""
    m: ShareByAge
    """The share of M."""

    _alike: bool = False

    @model_validator(mode="after")
    def _compare(self) -> Self:
        self._alike = self.f == self.m
        return self

    @property
    def alike(self) -> bool:
        """Whether one value was given for both F and M. If so, they share their random draws."""
        return self._alike

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) and value.keys() & {"f", "m"} else {"f": value, "m": value}


class StockArrays(NamedTuple):
    """The arrays that a stock's keys give. They are checked before anything is simulated."""

    past: Biology
    future: Biology
    curve: StockRecruit
    curve_biology: Biology
    allocation: Allocation
    mix: Array
    recruitment: PlannedMultipliers
    history: HistoryRunner
    survival_errors: Array | None


class StockModel(Part):
    """The keys that describe a stock, its fleets and its history."""

    ages: Ages
    """The age classes."""
    natural_mortality: AmountByAge
    """The yearly rate, M."""
    length: AmountByAge | None = None
    """Mean length.

    It is needed for weights or curves that depend on length, and for metrics of small fish.
    """
    length_cv: ShareByAge | None = None
    """The CV of length at age. Default: 0."""
    weight: AmountByAge
    """Mean weight in the stock.

    Numbers times weight is biomass.
    """
    maturity: ShareByAge
    """The share that is mature."""
    fecundity: AmountByAge | None = None
    """What a fish, mature or not, adds to SSB. Default: maturity times weight."""
    spawning_time: SpawningTime = SpawningTime(f=always(0), m=always(0))
    """The shares of the year's mortality before spawning. One number sets both."""
    recruitment: OneOf[Recruitment]
    """The stock-recruit curve and deviations."""
    fleets: Annotated[dict[str, Fleet], Field(min_length=1, max_length=MAX_FLEETS)]
    """The fisheries."""
    history: OneOf[History] = Unfished(type="unfished")
    """The years before the projection."""
    reference_points: dict[str, OneOf[ReferencePoint]] = {}  # noqa: RUF012
    """New or overriding points, as in `{LRP: 0.3 B0}`."""
    reference_years: Span | None = None
    """The calendar years whose mean biology gives the computed points. Default: those of the stock-recruit curve.

    They may be years of the history or of the projection.
    """
    reference_fleets: FleetBasis | None = None
    """The selectivity and relative F behind the computed points: the history's last year, the first projection year, or
    a mean of calendar years. Default: `last_year`.

    `projection` uses each fleet's share of the catch, or its own catch or F. Calendar years may be in the history or in
    the projection.
    """

    seasons: Seasons | None = None
    """Each season's share of the year, in order."""
    areas: Areas | None = None
    """Each area's relative size."""
    sexes: Sexes | None = None
    """The shares of the recruits. SSB counts females."""
    movement: OneOf[Movement] | None = None
    """How fish move among areas. Default: none."""
    length_bins: LengthBins | None = None
    """The bins over which curves in length are averaged, and in which lengths are sampled."""
    survival_error: SurvivalError | None = None
    """Lognormal error on survivors in the projection, independent among ages and years."""

    @property
    def age_range(self) -> range:
        return range(self.ages.first, self.ages.last + 1)

    @property
    def classes(self) -> Classes:
        sexes, edges = ("female", "male") if self.sexes else (), self.length_bins.edges if self.length_bins else ()
        return Classes(tuple(self.seasons or ()), tuple(self.areas or ()), sexes, edges)

    @property
    def has_detailed_keys(self) -> bool:
        """Whether it has any key about seasons, areas, sexes, length bins, discards or effort.

        Its landings, discards and effort are then stored. Nothing that is simulated may depend on this.
        """
        keys: list[object] = [self.seasons, self.areas, self.sexes, self.movement, self.length_bins]
        keys += [self.recruitment.areas, self.recruitment.seasons, getattr(self.history, "effort", None)]
        keys += [getattr(fleet, key) for fleet in self.fleets.values() for key in FLEET_KEYS]
        return any(key is not None for key in keys)

    def inputs(self, context: EvalContext) -> StockArrays:
        """Turn the keys into arrays. Raise `InputError` with every problem that is found."""
        problems = Problems()
        biology = self._biology(context, problems)
        allocation = planned = None
        biology_is_valid = not problems
        with problems.gathering():
            allocation = Allocation(self.fleets, context.at("fleets"))
        with problems.gathering():
            planned = self.recruitment.planned(self.history.draws, self.history.reconstructs, context.at("recruitment"))
        with problems.gathering():
            verify_points(self.reference_points, context.at("reference_points"))
        for key, span in (("reference_years", self.reference_years), ("reference_fleets", self.reference_fleets)):
            with problems.gathering():
                if isinstance(span, tuple):
                    era_rows(span, context, key)
        with problems.gathering():
            survival = self.survival_error.multipliers(context.at("survival_error")) if self.survival_error else None
        if allocation is None or biology is None:
            raise InputError(*problems)
        with problems.gathering():
            run_history = self.history.plan(allocation, biology[0], context.at("history"))
            mix = allocation.mix(self.history.mix, context.at("history", "mix"))
        with problems.gathering():
            years = self.recruitment.biology_years or (context.history[0], context.history[0])
            mean = biology[0].averaged(context.rows(years, "recruitment", "biology_years"))
            if biology_is_valid:
                spawners = LifeTable.of(mean).spawners()
                context.require(spawners > 0, f"and weight give no spawners in {years[0]}", "maturity")
                curve = self.recruitment.curve(spawners, context.at("recruitment"))
        problems.raise_any()
        assert planned is not None
        return StockArrays(*biology, curve, mean, allocation, mix, planned, run_history, survival)

    def _biology(self, context: EvalContext, problems: Problems) -> tuple[Biology, Biology] | None:
        """Return the biology of the history and of the projection.

        A key that has an error gets placeholder values, so that the other keys can still be checked.
        """
        known = context.known
        with problems.gathering():
            context.require(
                self.length is not None or self.length_cv is None, "needs a `length` beside it", "length_cv"
            )
        wanted: list[tuple[tuple[str, ...], Schedule | None, Any]] = [
            (("length_cv",), self.length and (self.length_cv or always(0)), SHARE),
            (("length",), self.length, AMOUNT),
            (("weight",), self.weight, AMOUNT),
            (("maturity",), self.maturity, SHARE),
            (("fecundity",), self.fecundity, AMOUNT),
            (("natural_mortality",), self.natural_mortality, AMOUNT),
            (("spawning_time", "f"), self.spawning_time.f, SHARE),
            (("spawning_time", "m"), None if self.spawning_time.alike else self.spawning_time.m, SHARE),
        ]
        for name, fleet in self.fleets.items():
            wanted += [(("fleets", name, "selectivity"), fleet.selectivity, SHARE)]
            wanted += [(("fleets", name, "weight"), fleet.weight, AMOUNT)]
        for keys, schedule, bounds in wanted:
            if schedule is not None:
                values = PastAndFuture(
                    *np.full((2, 1, 1, 1, 1, len(context.ages), 1), float(keys[0] != "spawning_time"))
                )
                with problems.gathering():
                    here = context.at(*keys, bounds=bounds)
                    values = self._check_biology(schedule.by_class(here, rescaled=keys[-1] == "selectivity"), here)
                known[".".join(keys)] = values
        known.setdefault("spawning_time.m", known["spawning_time.f"])
        # After an error, others here could be the same one again, or come from its placeholder.
        with suppress(InputError) if problems else problems.gathering():
            return biologies(self, context)
        return None

    def _check_biology(self, values: PastAndFuture, context: EvalContext) -> PastAndFuture:
        """Refuse impossible biology that the bounds of each key do not catch."""
        key, given = context.keys[0], values
        # These checks are by age, so they take the largest or the smallest value among seasons, areas and sexes.
        if key == "natural_mortality":
            values = PastAndFuture(*(era.max(axis=1, keepdims=True) for era in values))  # One season of deaths will do.
        values = _at_age(values, np.max if key in ("fecundity", "maturity") else np.min)
        for era, years in enumerate((context.history, context.projection)):
            if key == ("fecundity" if self.fecundity else "maturity") and context.ages[0] == 0:
                eggs = values[era][:, 0] * (
                    1 if self.fecundity else _at_age(context.known["weight"], np.max)[era][:, 0]
                )
                if eggs.any():
                    cause = "since recruits cannot be their own parents"
                    context.refuse(f"must be 0 at age 0, {cause}, and in {years[eggs.any(axis=1).argmax()]} it is not.")
            if key == "natural_mortality" and not (plus := values[era][:, -1]).all():
                year = years[plus.all(axis=1).argmin()]
                context.refuse(f"is 0 at age {context.ages[-1]} in {year}, but the plus group must die.")
        emptied = key == "weight" and self.weight.future and not values.future.all()
        if emptied and (gone := (values.future == 0) & (values.past[-1:] > 0)).any():
            where = context.at(years=context.projection).cell(np.unravel_index(gone.argmax(), gone.shape))
            context.refuse(f"reaches 0 {where}, but fish must weigh something.", "future")
        return given


def _at_age(values: PastAndFuture, choose: Callable[..., Array]) -> PastAndFuture:
    return PastAndFuture(*(choose(era, axis=(1, 2, 3)) for era in values))
