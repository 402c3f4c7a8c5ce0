"""The steps of a `future`, which say how M, weight, selectivity or any other value continues after the history."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mse.config import (
    Correlation,
    Count,
    Name,
    NonNegative,
    OneOf,
    Part,
    Positive,
    Proportion,
    Sigma,
    Span,
    Threshold,
    Typed,
    real,
)
from mse.config.idle import Idle, IdleKeys, Surroundings, autocorrelation_alone
from mse.config.model_info import UNFISHED_SSB
from mse.config.schedules.context import MAX_YEARS, EvalContext
from mse.config.schedules.distributions import Distribution
from mse.config.schedules.lognormal import normal_by_age
from mse.config.schedules.values import BY_CLASS, Values, list_by_age, perturbed
from mse.io.display.tables import counted
from mse.io.nodes import GivenMatrix
from mse.numerics.arrays import Array, Vector, every_year, mean_over_years, stacked
from mse.numerics.streams import autocorrelated, lognormal


class Future(Typed):
    """Each step acts on the one before, starting from the history's last year. Any value by age may be the first."""

    replaces: ClassVar[bool] = False
    """Whether it ignores the step before, and so must come first."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        is_one_row = isinstance(value, GivenMatrix) and len(value.rows or ()) == 1
        value = value.rows[0] if is_one_row else list_by_age(value)
        if isinstance(value, str) and value in cls.members:
            return {"type": value}
        if not isinstance(value, dict) or ("table" in value and "type" not in value):
            return {"type": "given", "values": value}
        of_values = value.get("type") in [*Values.members, *Distribution.members] or value.keys() & BY_CLASS
        return {"type": "given", "values": value} if of_values else value

    @abstractmethod
    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        """Return the projection's values. All arrays are [year or 1, age, replicate or 1]."""

    def multiplied(self, start: Array, factor: Any, context: EvalContext) -> Array:
        """Multiply `start` by a factor that is the same at all ages."""
        if context.rescaled:
            context.refuse(
                "multiplies all ages alike, which does nothing to a selectivity, as its maximum is always 1."
            )
        return start * factor

    def process(self, context: EvalContext) -> str:
        """Return the name of the step's random stream. It does not change when other steps are put before this one."""
        path = ".".join(map(str, context.keys[:-1]))
        name = f"{path}.{self.type}"  # type: ignore[attr-defined]
        if context.agreed.setdefault(name, context.keys[-1]) != context.keys[-1]:
            context.refuse("is the second random step of its type. Keep one.")
        return name


class Inherited(Future):
    """The steps inherited through `extends` or a grid.

    They are the future that the value would have without this one, as in `future: [inherited, {type: step, multiplier:
    2}]`. If no steps are inherited, it is the value's own `history`, which must then cover the projection.
    """

    replaces = True
    type: Literal["inherited"]

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        return start


class Clear(Future):
    """Discards the inherited steps. Alone, it holds the history's last values.

    An example is `future: [clear, {type: step, multiplier: 2}]`.
    """

    replaces = True
    type: Literal["clear"]

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        return start


class Given(Future):
    """Values for the projection.

    They may be written alone, as in `future: weights.csv`.
    """

    replaces = True
    type: Literal["given"]
    values: OneOf[Values]
    """Any value by age."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        return self.values.evaluate(context.at("values"))


class _OfHistory(Part):
    last: Count | None = None
    """Use this many years at the end of the history."""
    calendar_years: Span | None = None
    """Use these years instead. Default: all."""

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        self.at_most_one("last", "calendar_years")
        return self

    def period(self, context: EvalContext) -> slice:
        if self.calendar_years:
            return context.rows(self.calendar_years, "calendar_years")
        return _last(self.last or len(context.history), context, "last")


def _last(count: int, context: EvalContext, key: str) -> slice:
    if count > len(context.history):
        context.refuse(f"is {count}, but the history has only {counted(len(context.history), 'year')}.", key)
    return slice(len(context.history) - count, len(context.history))


class HistoryMean(_OfHistory, Future):
    """The mean of historical years, by age.

    This is Barrett's scenario A.
    """

    replaces = True
    type: Literal["mean"]

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        return mean_over_years(past, self.period(context))


class LogTrend(_OfHistory, Future):
    """Extrapolates each age's log-linear trend.

    This is Barrett's scenario B. Proportions stop at 1.
    """

    replaces = True
    type: Literal["log_trend"]
    reverse: bool = False
    """Turn falls into equal rises, and rises into falls.

    This is Barrett's scenario Binv.
    """
    from_mean_of_last: Count | None = None
    """Start from the mean of this many last years. Default: the line's last value."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        rows = self.period(context)
        used = every_year(past, len(context.history))[rows]
        if len(used) < 2:
            context.refuse("needs at least 2 years of history to find a trend.")
        absent = (used == 0).all(axis=0)
        if (zero := (used <= 0) & ~absent).any():
            cell = np.unravel_index(zero.argmax(), zero.shape)
            context.refuse(
                f"takes logarithms, but the history is 0 {context.at(years=context.history[rows]).cell(cell)}."
            )
        logs = np.log(np.where(absent, 1, used))
        years = (np.array(context.history[rows], dtype=float) - context.history[-1])[:, None, None]
        centred = years - years.mean()
        slope = (centred * logs).sum(axis=0) / np.square(centred).sum()
        if self.from_mean_of_last:
            level = mean_over_years(past, _last(self.from_mean_of_last, context, "from_mean_of_last"))
        else:
            level = np.where(absent, 0, np.exp(logs.mean(axis=0) - slope * years.mean()))
        trend = level * np.exp(slope * np.array(context.steps)[:, None, None])
        return np.minimum(2 * level - trend if self.reverse else trend, context.bounds.most)


class Resample(_OfHistory, Future):
    """Each year repeats a random year of the history.

    Each replicate draws its own years.
    """

    replaces = True
    type: Literal["resample"]
    group: Name | None = None
    """Quantities in one group draw the same years. Default: one group.

    Each group draws its years independently.
    """

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        rows = self.period(context)
        process = "resampled year" if self.group is None else f"resampled year of {self.group}"
        first, name = context.agreed.setdefault(process, (rows, context.keys))
        if first != rows:
            other = ".".join(map(str, name[:-2]))
            context.refuse(
                f"must resample the same years as {other}, since one year is drawn for all quantities. "
                "To draw its years separately, give it a `group` of its own."
            )
        used = every_year(past, len(context.history))[rows]
        drawn = (context.streams.uniform(process, context.steps) * len(used)).astype(int)
        return np.take_along_axis(used, drawn[:, None], axis=0)


class Step(Future):
    """A sudden and lasting change."""

    type: Literal["step"]
    to: OneOf[Values] | None = None
    """The new value."""
    to_mean_of: Span | None = None
    """Change to the mean of these calendar years of the history."""
    multiplier: NonNegative | None = None
    """Change to this multiple."""
    year: Count = 1
    """The first projection year changed, counted from 1."""

    @field_validator("year")
    @classmethod
    def _not_calendar(cls, year: int) -> int:
        if year > MAX_YEARS:
            raise ValueError(f"counts projection years from 1, so it cannot be the calendar year {year}.")
        return year

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        self.exactly_one("to", "to_mean_of", "multiplier")
        return self

    def progress(self, steps: Array) -> Array:
        return (steps >= self.year).astype(float)

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        if self.to is not None:
            goal = self.to.evaluate(context.at("to"))
        elif self.to_mean_of:
            goal = mean_over_years(past, context.rows(self.to_mean_of, "to_mean_of"))
        else:
            goal = self.multiplied(start, self.multiplier, context)
        share = self.progress(np.array(context.steps)[:, None, None])
        return ((1 - share) * start + share * goal).clip(np.minimum(start, goal), np.maximum(start, goal))

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        if self.year > (years := len(around.projection)):
            message = f"is {self.year}, but the projection has only {years} years, so the change never happens."
            yield Idle(("year",), f"{message} Give an earlier year, counted from 1, or project further.")


class Ramp(Step):
    """A lasting change in equal yearly parts."""

    type: Literal["ramp"]  # type: ignore[assignment]
    over: Count
    """The years that it takes."""

    def progress(self, steps: Array) -> Array:
        return ((steps - self.year + 1) / self.over).clip(0, 1)


class Drift(Future):
    """The same proportional change every year.

    Catchability that creeps up is an example.
    """

    type: Literal["drift"]
    rate: Correlation
    """The yearly change, as in 2% or -0.01."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        return self.multiplied(start, (1 + self.rate) ** np.array(context.steps)[:, None, None], context)


class Autoregressive(Future):
    """Lognormal variation with mean 1, shared by all ages. A proportion varies in its odds."""

    type: Literal["ar1"]
    sigma: Sigma
    """The stationary SD of the log."""
    autocorrelation: Correlation = 0
    """The correlation of successive years."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        x = autocorrelated(context.streams, self.process(context), context.steps, self.sigma, self.autocorrelation)
        return perturbed(start, x, self.sigma, context)

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        return autocorrelation_alone(self)


class RandomWalk(Future):
    """A lognormal walk with mean 1, shared by all ages. A proportion varies in its odds."""

    type: Literal["random_walk"]
    yearly_sigma: Sigma
    """The SD of the yearly log change."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        x = (self.yearly_sigma * context.streams.normal(self.process(context), context.steps)).cumsum(axis=0)
        return perturbed(start, x, self.yearly_sigma * np.sqrt(context.steps)[:, None], context)


class CvByAge(Future):
    """Lognormal variation with mean 1, independent among ages."""

    type: Literal["cv_by_age"]
    cv: OneOf[Values]
    """The coefficient of variation."""
    drawn: Literal["yearly", "once"] = "yearly"
    """Draw each year, or once per replicate."""
    max: Positive | None = None
    """Values above this are redrawn, lowering the mean. Default: 1 for proportions."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        from scipy.special import ndtr, ndtri

        here = context.at("cv", bounds=real(least=0, most=100))
        sigma = np.sqrt(np.log1p(np.square(here.bounded(self.cv.evaluate(here)))))
        z = normal_by_age(self.process(context), context.steps[: 1 if self.drawn == "once" else None], context)
        most = context.bounds.most if self.max is None else self.max
        if np.any(start > most):
            context.refuse(f"cannot vary a value of {start.max():.4g}, which is above its max.")
        # Scaling the quantile gives the distribution that drawing again would, from one random number.
        share_below = ndtr(np.where(sigma * start > 0, np.log(most / start) / sigma + sigma / 2, np.inf))
        z = np.where(share_below < 1, ndtri(ndtr(z) * share_below), z)
        return np.minimum(start * lognormal(sigma * z, sigma), most)


class Pulses(Future):
    """Single years in which the value is multiplied.

    An outbreak of disease is an example.
    """

    type: Literal["pulses"]
    probability: Proportion
    """The yearly chance."""
    multiplier: NonNegative
    """A pulse's size."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        struck = context.streams.uniform(self.process(context), context.steps) < self.probability
        return self.multiplied(start, np.where(struck, self.multiplier, 1)[:, None], context)

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        return _never_happens(self.probability)


class Regimes(Future):
    """Regimes of random length follow in turn. The history ends in the first."""

    type: Literal["regimes"]
    multipliers: Annotated[list[NonNegative], Field(min_length=2)]
    """Each regime's multiplier."""
    switch_probability: Proportion
    """The yearly chance of the next regime.

    The mean length of a regime is 1 divided by this.
    """

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        switches = context.streams.uniform(self.process(context), context.steps) < self.switch_probability
        levels = stacked(self.multipliers).reshape(len(self.multipliers), -1)
        factor = np.take_along_axis(levels, switches.cumsum(axis=0) % len(levels), axis=0)
        return self.multiplied(start, factor[:, None], context)

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        if self.switch_probability == 0:
            cause = "are not used after the first, because switch_probability is 0."
            yield Idle(
                ("multipliers",), f"{cause} Give one above 0, or remove the step.", ("switch_probability",), True
            )


class LowBiomass(Future):
    """Natural mortality rises in the year after low SSB.

    It applies to no other quantity.
    """

    type: Literal["low_biomass"]
    below: Threshold
    """The SSB below which M rises."""
    multiplier: NonNegative
    """The multiple of M at the full rise."""
    shape: Literal["ramp", "step"] = "ramp"
    """A `ramp` grows linearly, and is complete at an SSB of 0. A `step` is complete at once."""
    probability: Proportion = 1
    """Its chance in such a year."""

    def project(self, past: Array, start: Array, context: EvalContext) -> Array:
        if BY_CLASS.intersection(context.keys):
            context.refuse(
                "can be low_biomass only for all fish alike. Put it in the future of the whole value.", "type"
            )
        if context.keys[0] != "natural_mortality":
            context.refuse("can be low_biomass only for natural_mortality.", "type")
        if self.below.reference == UNFISHED_SSB:
            context.refuse(f"cannot use {UNFISHED_SSB}, which itself depends on M. Use B0 or another point.", "below")
        return start

    def response(self, level: Any, context: EvalContext) -> Callable[[int, Vector], Vector]:
        """Return a function that gives M's multiplier from the index of the projection year and last year's SSB.
        `level` is the value of `below`."""
        context.require(level > 0, "must be above 0", "below")
        rise = (self.multiplier - 1) * (
            context.streams.uniform(self.process(context), context.steps) < self.probability
        )
        if self.shape == "step":
            return lambda year, ssb: 1 + rise[year] * (ssb < level)
        return lambda year, ssb: 1 + rise[year] * np.maximum(1 - ssb / level, 0)

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        return _never_happens(self.probability)


def _never_happens(probability: Any) -> IdleKeys:
    if probability == 0:
        message = "has no effect, because the probability is 0. Give a probability, or remove the step."
        yield Idle(("multiplier",), message, ("probability",), switched_off=True)


def hidden_steps(steps: list[Future], key: str) -> IdleKeys:
    for index, step in enumerate(steps):
        at_once = isinstance(step, Step) and step.multiplier is None and step.year == getattr(step, "over", 1) == 1
        hidden = [s.type for s in steps[:index] if s.type not in ("inherited", "clear", "mean", "low_biomass")]  # type: ignore[attr-defined]
        if at_once and hidden:
            message = f"sets the value from the first year on, so the `{hidden[0]}` before it has no effect."
            yield Idle((key, index), f"{message} Put this step first.")
