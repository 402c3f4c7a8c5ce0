"""Surveys: when they take place and what they observe."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.config import (
    Count,
    Fault,
    Faults,
    ModelInfo,
    Name,
    Plugin,
    Positive,
    Proportion,
    Span,
    TableFile,
    Typed,
    Whole,
    Year,
    whole,
)
from mse.config.idle import REMOVE, Idle, IdleKeys, Surroundings, noise_beside
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.config.schedules.context import EvalContext
from mse.config.schedules.lognormal import moments
from mse.config.schedules.schedule import AMOUNT, SHARE, AmountByAge, AmountByYear, ShareByAge, ShareByYear, always
from mse.config.schedules.tables import grid_of, table_values, years_of
from mse.config.schedules.values import Varying
from mse.errors import Problem, listed
from mse.numerics.arrays import Array, Mask, Vector, every_year, in_year
from mse.operating_model.biology.sampling import AgeSampling, LengthSampling
from mse.operating_model.lognormal_error import LognormalError
from mse.operating_model.plugins import TrueStock, called
from mse.operating_model.stock import StockModel
from mse.operating_model.surveys.quantities import IndexFunction, Measurement, settling_times
from mse.population.trajectory import Trajectory
from mse.population.year_state import YearState


@dataclass(frozen=True)
class Calibration:
    """A survey once it has been compared with the history. A plug-in has only `observe`."""

    observe: IndexFunction
    q: Array | None = None
    """Catchability, without `availability`, [year or 1, replicate or 1], through the history and the projection."""
    sigma: Any = None
    """The SD of the log error: a number, or one for each replicate."""
    expected: IndexFunction | None = None
    """Gives the mean of the index."""
    residuals: Array | None = None
    """The log of the observed index over its mean, [history year, replicate]."""


@dataclass(frozen=True)
class SurveyPlan:
    """The arrays that a survey's keys give. They are checked before anything is simulated."""

    taken: Mask
    """Whether the survey is taken, [year], through the history and the projection."""
    real: Array | None
    """The observed index in the history, [year, replicate or 1]."""
    calibrate: Callable[[Trajectory], Calibration]
    """Takes the trajectory of the history."""
    measurement: Measurement | None = None
    """What it sees. A plug-in has none."""

    @property
    def by_age(self) -> bool:
        """Whether the index needs numbers at age, and not only the year's totals."""
        return self.measurement is None or self.measurement.by_age


class Survey(Typed):
    """An index that procedures see."""

    default_type = "lognormal"

    lag: Annotated[int, whole(0, 50)] = 1
    """The TAC for year y uses it up to year y - lag. 0 needs a survey before the advice is given.

    That is one at the very start of the year, or before a procedure's `advice_season`. A procedure whose advice comes
    earlier gets it a year later.
    """
    first_year: Year | None = None
    """Its first calendar year. Default: the history's first."""
    last_year: Year | None = None
    """Its last calendar year."""
    every: Count = 1
    """Years between surveys, counted from `first_year` or the history's last year."""
    missing_years: list[Year] = []  # noqa: RUF012
    """Calendar years without it."""
    missing_probability: Proportion = 0
    """The chance that it fails in any projection year."""
    observed: TableFile | None = None
    """The real index by year, used for the history.

    A year that it lacks had no survey.
    """

    def plan(self, stock: StockModel, context: EvalContext) -> SurveyPlan:
        for key in ("first_year", "last_year"):
            if (year := getattr(self, key)) is not None:
                context.dated(year, key)
        for year in self.missing_years:
            context.dated(year, "missing_years")
        if self.first_year is not None and self.last_year is not None:
            context.require(self.first_year <= self.last_year, "must not be before first_year", "last_year")
        years = np.arange(context.history.start, context.projection.stop)
        first = years[0] if self.first_year is None else self.first_year
        taken = (years >= first) & (years <= (years[-1] if self.last_year is None else self.last_year))
        taken &= (years - (context.history[-1] if self.first_year is None else first)) % self.every == 0
        real = None
        if self.observed:
            if (
                span := years_of(self.observed, False)
            ).stop > context.history.stop or span.stop <= context.history.start:
                history = f"the history is {context.history[0]} to {context.history[-1]}"
                context.refuse(
                    f"runs from {span[0]} to {span[-1]}, but must end within the history: {history}.", "observed"
                )
            self._warn_of_early_years(self.observed, context.history)
            table = context.at("observed", years=context.history, by_age=False, bounds=AMOUNT)
            real = table_values(self.observed, table, np.zeros(len(context.history), bool))[:, 0]
            taken[: len(real)] = ~np.isnan(real).all(axis=1)
        if self.missing_years:
            taken &= ~np.isin(years, self.missing_years)
        if real is not None:
            real = np.where(taken[: len(real), None], real, np.nan)
        return self._plan(taken, real, stock, context)

    @staticmethod
    def _warn_of_early_years(observed: TableFile, history: range) -> None:
        if early := [str(year) for year in grid_of(observed, False).filled_years() if year < history.start]:
            words = f"the history starts in {history.start}, so the index of {listed(early, 5)} here is not used."
            observed.table.warn(Problem(observed.table.header_place, words))

    @abstractmethod
    def _plan(self, taken: Mask, real: Array | None, stock: StockModel, context: EvalContext) -> SurveyPlan: ...

    def failures(self, context: EvalContext) -> Mask | None:
        """Return where the survey fails at random, [projection year, replicate]."""
        if not np.any(self.missing_probability):
            return None
        return (
            context.streams.uniform(f"{context.name} missing", context.at(years=context.projection).steps)
            < self.missing_probability
        )

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        history, projection = around.history, around.projection
        run = f"the model runs from {history[0]} to {projection[-1]}"
        first, last = self.first_year, self.last_year
        if first is not None and first > projection[-1]:
            yield Idle(
                ("first_year",), f"is {first}, but {run}, so the survey never begins. Give a calendar year in it."
            )
        if last is not None and last < history[0] and not self.observed:
            yield Idle(
                ("last_year",), f"is {last}, but {run}, so the survey is never taken. Give a calendar year in it."
            )
        if self.missing_years and not any(history[0] <= year <= projection[-1] for year in self.missing_years):
            yield Idle(("missing_years",), f"has no effect, because {run}. Give calendar years in it.")
        if last is not None and last < projection.start and self.missing_probability not in (None, 0):
            message = f"has no effect, because it applies to the projection, and the survey ends in {last}. {REMOVE}"
            yield Idle(("missing_probability",), message, ("last_year",), switched_off=True)
        if self.observed:
            real = years_of(self.observed, False)
            cure = "To leave out real values, list their years in missing_years."
            if first is not None and max(real[0], history[0]) < first <= projection.start and self.every == 1:
                yield Idle(("first_year",), f"is {first}, but the `observed` index is used from {real[0]}. {cure}")
            if last is not None and last < real[-1] and not set(range(last + 1, real.stop)) <= set(self.missing_years):
                yield Idle(("last_year",), f"is {last}, but the `observed` index is used up to {real[-1]}. {cure}")


def _unknown_at_start(stock: StockModel, context: EvalContext) -> tuple[str, ...]:
    """Return the names of the totals that are not yet known at the start of the year."""
    f, m = (any(era.any() for era in context.known[f"spawning_time.{key}"]) for key in "fm")
    names = ["catch", "f"]
    if f or m:
        names.append("ssb")
    settling, after_fishing = settling_times(stock), f and context.ages[0] == 0
    if after_fishing or settling[-1] > 0:
        names.append("recruits")
    if after_fishing and settling[0] == 0:
        names.append("biomass")
    return tuple(names)


class LognormalSurvey(LognormalError, Survey):
    """The index is q (availability x quantity)^beta times lognormal error. An omitted `q`, `sigma` or `autocorrelation`
    is estimated from `observed`, if given.

    Each replicate has its own estimates.
    """

    type: Literal["lognormal"] = "lognormal"
    of: Literal["ssb", "biomass", "vulnerable", "recruits"] = "ssb"
    """The quantity. `vulnerable` is biomass times a selectivity.

    SSB is that at spawning, and recruits are a number.
    """
    from_age: Whole | None = None
    """For `biomass`, the youngest age counted."""
    fleet: Name | None = None
    """For `vulnerable`, the fleet whose selectivity and weights apply.

    A lone fleet need not be named.
    """
    selectivity: ShareByAge | None = None
    """For `vulnerable`, its own selectivity instead."""
    weight: AmountByAge | None = None
    """For `biomass` or `vulnerable`, its own weights. With 1, it counts fish."""
    timing: Proportion | None = None
    """The share of the year that comes before it. SSB is always seen at spawning. Default: 0.

    By default, recruits are seen as they settle.
    """
    q: AmountByYear | None = None
    """Catchability. Default: 1."""
    beta: Positive = 1
    """The power of the quantity. Below 1, the index is hyperstable."""
    availability: ShareByYear | None = None
    """The share of the stock in its area."""
    estimate_from: Span | None = None
    """The calendar years of `observed` to estimate from. Default: all."""
    age_samples: AgeSampling | None = None
    """Samples of the fish that it sees.

    They are reported with the index.
    """
    areas: Annotated[list[Name], Field(min_length=1)] | None = None
    """The areas that it covers. Default: all.

    By default, a fleet's index follows the density of fish in the open areas that the fleet fishes, by its shares of
    effort.
    """
    length_samples: LengthSampling | None = None
    """Samples of the fish that it sees.

    They are reported with the index.
    """

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        kinds = {
            "from_age": ("biomass",),
            "fleet": ("vulnerable",),
            "selectivity": ("vulnerable",),
            "weight": ("biomass", "vulnerable"),
            "timing": ("biomass", "vulnerable", "recruits"),
            "age_samples": ("ssb", "biomass", "vulnerable"),
            "length_samples": ("ssb", "biomass", "vulnerable"),
        }
        faults = [
            Fault((key,), f"applies only to a survey of {' or '.join(allowed)}, and this one is of {self.of}.")
            for key, allowed in kinds.items()
            if getattr(self, key) is not None and self.of not in allowed
        ]
        if self.estimate_from and not self.observed:
            faults.append(Fault(("estimate_from",), "needs an `observed` index."))
        elif self.estimate_from and not self._estimating:
            faults.append(Fault(("estimate_from",), "has nothing to estimate, as q and the errors are all given."))
        for key, value in (("q", self.q), ("availability", self.availability)):
            if self.observed and self._estimating and value and isinstance(value.history, Varying):
                cause = "is random in the history, and its draws would count as errors of the `observed` index"
                faults.append(Fault((key,), f"{cause}. Give q, sigma and autocorrelation, or vary it in a `future`."))
        if faults:
            raise refusal(faults)
        self.at_most_one("fleet", "selectivity")
        return self

    @property
    def _estimating(self) -> bool:
        return self.q is None or (self.errors is None and (self.sigma is None or self.autocorrelation is None))

    def faults(self, model_info: ModelInfo) -> Faults:
        if self.fleet is not None and self.fleet not in model_info.fleets:
            yield Fault(("fleet",), unknown("fleet", self.fleet, model_info.fleets))
        if self.of == "vulnerable" and self.fleet is None and self.selectivity is None and len(model_info.fleets) > 1:
            yield Fault((), "needs a `fleet` or a `selectivity`, to say which fish are vulnerable.")
        for area in self.areas or ():
            if not model_info.classes.area:
                yield Fault(("areas",), "needs the model to declare its `areas`.")
                break
            if area not in model_info.classes.area:
                yield Fault(("areas",), unknown("area", area, model_info.classes.area))
        if self.from_age is not None and self.from_age not in model_info.ages:
            yield Fault(("from_age",), f"must be one of the ages, {model_info.ages[0]} to {model_info.ages[-1]}.")

    def _plan(self, taken: Mask, real: Array | None, stock: StockModel, context: EvalContext) -> SurveyPlan:
        # With several seasons, `survey_timing` finds which procedures' advice the survey comes before.
        if self.lag == 0 and len(context.classes.season) < 2:
            # If recruits depend on this year's fishing, only the older fish are known at the start of the year.
            kind = "biomass" if self.of == "vulnerable" else "older" if self.from_age else self.of
            if np.any(self.timing) or kind in _unknown_at_start(stock, context):
                context.refuse("can be 0 only for a survey at the very start of the year, before any mortality.", "lag")
        past = len(context.history)
        context = context.at(years=range(context.history.start, context.projection.stop))
        q = stated_q = (self.q or always(1)).yearly(context.at("q", bounds=AMOUNT))
        if self.availability:
            q = q * self.availability.yearly(context.at("availability", bounds=SHARE)) ** self.beta
        needed = taken & (np.array(context.years) <= context.years[-1] - self.lag)
        needed[:past] &= real is None
        errors = self.given_errors(context, needed)
        rows = context.rows(self.estimate_from, "estimate_from") if self.estimate_from else slice(None)
        measured = Measurement(self, stock, context)
        quantity = measured.quantity
        powered = quantity if np.all(self.beta == 1) else lambda now, row: quantity(now, row) ** self.beta

        def calibrate(history: Trajectory) -> Calibration:
            scale, level, sigma, rho, start, residuals = q, 1.0, self.sigma, self.autocorrelation, None, None
            if real is not None:
                expected = q[:past] * np.array([powered(history.state(row), row) for row in range(past)])
                with np.errstate(divide="ignore", invalid="ignore"):
                    residuals = np.log(real / expected)
                    level, sigma, rho, start = self._estimates(residuals, rows, context.at("observed"))
                    residuals -= np.log(level)
                scale = q * level
            factors = self.drawn_errors(context, sigma, rho, start) if errors is None else errors
            factors = factors if np.all(scale == 1) else scale * factors
            return Calibration(
                lambda now, row: powered(now, row) * factors[row],
                stated_q * level,
                sigma,
                lambda now, row: powered(now, row) * in_year(scale, row),
                residuals,
            )

        return SurveyPlan(taken, real, calibrate, measured)

    def _estimates(self, residuals: Array, rows: slice, context: EvalContext) -> tuple[Any, Any, Any, Vector]:
        """Return the multiplier of q, the SD, the autocorrelation and the last error."""
        level: Any = 1.0
        sigma: Any = self.sigma
        rho: Any = self.autocorrelation
        drawn = self.errors is None
        if self._estimating:
            used = residuals[rows]
            context.require(
                ~np.isinf(used).any(axis=0), "or the stock is 0 in a year, so nothing can be estimated from logs"
            )
            mean, spread, correlation = moments(used, context, drawn and sigma is None, drawn and rho is None)
            sigma, rho = spread if sigma is None else sigma, correlation if rho is None else rho
            level = np.exp(mean + self.correction(sigma)) if self.q is None else level
        last = residuals[-1] - np.log(level) + (0 if sigma is None else self.correction(sigma))
        return level, sigma, rho, np.where(np.isfinite(last), last, np.nan)

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        if not self.observed:
            yield from self._idle_noise()
        elif self.errors:  # An estimated q is corrected for bias with sigma.
            yield from noise_beside(self, "errors", ("sigma", "autocorrelation") if self.q else ("autocorrelation",))
        yield from Survey.idle_keys(self, around)


class PluginSurvey(Plugin, Survey):
    """Your own function of `(stock, random)`, which returns this year's index, or NaN where there is none."""

    group = "survey"
    arguments = ("stock", "random")

    def _plan(self, taken: Mask, real: Array | None, stock: StockModel, context: EvalContext) -> SurveyPlan:
        late = () if self.lag else _unknown_at_start(stock, context)

        def index(now: YearState, row: int) -> Vector:
            return called(
                self, (), TrueStock(lambda: now, context.history.start + row, context, late), context, missing_ok=True
            )

        return SurveyPlan(taken, real, lambda history: Calibration(index))


class Observer:
    """Takes one survey for some replicates."""

    def __init__(self, survey: Survey, plan: SurveyPlan, history: Trajectory, context: EvalContext) -> None:
        self.survey, self.plan, self._past = survey, plan, len(context.history)
        self.calibration = plan.calibrate(history)
        self._index, self._failures = self.calibration.observe, survey.failures(context)
        self._trajectory, self._width = history, context.width

    @cached_property
    def history(self) -> Array:
        """The index in the history, [year, replicate]. A plug-in is not called until this is read."""
        index, real = np.full((self._past, self._width), np.nan), self.plan.real
        for row in np.flatnonzero(self.plan.taken[: self._past]).tolist():
            index[row] = (
                self._index(self._trajectory.state(row), row) if real is None else every_year(real, self._past)[row]
            )
        return index

    def observe(self, now: YearState) -> Vector:
        """Return the index for a projection year in which the survey is taken."""
        values = self._index(now, self._past + now.year)
        return values if self._failures is None else np.where(self._failures[now.year], np.nan, values)
