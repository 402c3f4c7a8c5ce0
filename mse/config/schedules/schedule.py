"""Schedules: quantities that have values in the history and in the projection."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator
from pydantic_core import core_schema

from mse.config import Fault, Name, OneOf, Part, real, walk
from mse.config.idle import Idle, IdleKeys, Surroundings
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.config.scalars import AS_WRITTEN
from mse.config.schedules.context import EvalContext, PastAndFuture
from mse.config.schedules.futures import Clear, Future, Inherited, hidden_steps
from mse.config.schedules.ogives import to_maximum_1
from mse.config.schedules.values import ByEra, FromLength, Values, Varying
from mse.io.yaml.merging import steps_of
from mse.numerics.arrays import Array, joined
from mse.population.classes import AXES, LENGTH, NeedsAxis, at_any_length


def _in_order(steps: list[Future]) -> list[Future]:
    first = 1 if steps and isinstance(steps[0], Clear) else 0
    if late := [index for index, step in enumerate(steps) if index > first and step.replaces]:
        raise refusal([Fault((late[0],), "would discard the steps before it. Put it first.")])
    return steps


Steps: TypeAlias = Annotated[list[OneOf[Future]], BeforeValidator(steps_of), AfterValidator(_in_order)]
"""One step of a future, or a list of them."""


def projected(steps: list[Future], past: Array, context: EvalContext, start: Array | None = None) -> Array:
    """Return the projection's values, by applying `steps` to `start`, or else to the last year of `past`.

    Arrays are [year or 1, age, replicate or 1].
    """
    values = past[-1:] if start is None else start
    with np.errstate(all="ignore"):
        for index, step in enumerate(steps):
            values = step.project(past, values, context.at(index, years=context.projection))
    return values


def unfolded(
    evaluate: Callable[[EvalContext], Sequence[Array]], context: EvalContext, may_vary: tuple[str, ...]
) -> list[Array]:
    """Evaluate some values with the axes that they turn out to need, and return them by class or at length."""
    context = context.at(may_vary=may_vary, axes=())
    while True:
        try:
            evaluated = evaluate(context)
            break
        except NeedsAxis as need:
            context = context.at(axes=(*context.axes, *need.args))
    shape = context.folded_shape
    arrays = [
        values.reshape(len(values), *shape, -1)
        if values.shape[1] > 1 and values.strides[1]
        else at_any_length(values[:, :1])
        for values in evaluated
    ]
    return arrays if LENGTH in may_vary else [values[..., 0, :, :] for values in arrays]


class Schedule(Part):
    """A value by age and year. Written alone, it serves both history and projection."""

    history: OneOf[Values]
    """The values in the history. Without a `future`, they must cover the projection too."""
    future: Steps = []  # noqa: RUF012
    """The steps that continue it in the projection."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) and value.keys() & {"history", "future"} else {"history": value}

    def written(self, context: Any) -> Any:
        keys = self.model_dump(mode="json", context=context)
        return keys if self.future else keys["history"]

    def evaluate(self, context: EvalContext, past_too: bool = True, rescaled: bool = False) -> PastAndFuture:
        """Return the values in the history and in the projection.

        If `rescaled`, they get a maximum of 1 in every year. If `past_too` is false, only the future of the result may
        be used.
        """

        def finished(values: Array, era: EvalContext) -> Array:
            if rescaled:
                values = to_maximum_1(era.at(bounds=real(least=0)).bounded(values), era)
            return era.bounded(np.require(values, float, ["C", "W"]))

        def by_age(values: Array) -> Array:
            # This is a view, so that a value that is the same at all ages is stored only once.
            ages = math.prod(context.folded_shape) if context.axes else len(context.ages) if context.by_age else 1
            return values if values.shape[1] == ages else np.broadcast_to(values, (len(values), ages, values.shape[2]))

        def given(years: range) -> Array:
            with np.errstate(all="ignore"):
                era = context.at("history", years=years, bounds=real(least=0) if rescaled else context.bounds)
                return finished(self.history.evaluate(era), era)

        if not self.future:
            context = context if past_too else context.at(projection_only=True)
            past = given(context.history) if past_too else None
            timeless = self.history.timeless and past is not None and len(past) == 1  # A list may be by year.
            future = past if timeless and past is not None else given(context.projection)
            return PastAndFuture(by_age(future if past is None else past), by_age(future))
        past = given(context.history)
        later = context.at("future", years=context.projection, rescaled=rescaled)
        start = given(context.projection) if isinstance(self.future[0], Inherited) else None
        return PastAndFuture(by_age(past), by_age(finished(projected(self.future, past, later, start), later)))

    def by_class(self, context: EvalContext, may_vary: tuple[str, ...] = AXES, **options: bool) -> PastAndFuture:
        """Like `evaluate`, but return arrays by class, or at length if length is one of the axes that `may_vary`."""
        return PastAndFuture(*unfolded(lambda here: self.evaluate(here, **options), context, may_vary))

    def yearly(self, context: EvalContext) -> Array:
        """Evaluate a quantity without ages in the history and the projection, as [year, replicate or 1]."""
        past, future = self.evaluate(context.at(by_age=False))
        return joined((past, len(context.history)), (future, len(context.projection)))[:, 0]

    def ahead(self, context: EvalContext) -> Array:
        """Evaluate a quantity without ages in the projection, as [year, replicate or 1]."""
        future = self.evaluate(context.at(by_age=False), past_too=False).future
        return joined((future, len(context.projection)))[:, 0]

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        if not self.future:
            return
        yield from hidden_steps(self.future, "future")
        history, first = self.history, self.future[0]
        length = getattr(around.entry, "length", None)
        # A step that gives its own start says that the history's later years are not wanted, unless they are named.
        inner = [part for _, part in walk(history)]
        inner_futures = any(isinstance(part, Schedule) and part.future for part in inner) and not isinstance(
            first, Clear
        )
        if isinstance(first, Inherited) or (first.replaces and not isinstance(history, ByEra) and not inner_futures):
            return
        if inner_futures:
            ignored = "the futures of its single sexes, areas or seasons are not used"
        elif any(isinstance(part, Varying) and part.sigma not in (None, 0) for part in inner):
            if any(step.type in ("ar1", "random_walk") for step in self.future):  # type: ignore[attr-defined]
                return
            ignored = "the variation of the history stops there, at its last random value"
        elif any(isinstance(part, FromLength) for part in inner) and length and length is not self and length.future:
            ignored = "the future of `length` does not reach it"
        elif (
            history.last_year is not None
            and history.last_year >= around.projection.start
            and not isinstance(first, Clear)
        ):
            ignored = f"the values that its history gives for later years, up to {history.last_year}, are not used"
        else:
            return
        cure = (
            "To build on the history's own projection, write `future: [inherited, ...]`, and otherwise `[clear, ...]`."
        )
        yield Idle(("future",), f"starts from the history's last year, so {ignored}. {cure}")


class _ByClass(Values):
    """A value for each name along an axis."""

    axis: ClassVar[str]

    @property
    def last_year(self) -> int | None:
        years = (schedule.history.last_year for schedule in getattr(self, f"by_{self.axis}").values())
        return max((year for year in years if year is not None), default=None)

    def evaluate(self, context: EvalContext) -> Array:
        key, names = f"by_{self.axis}", context.classes.names(self.axis)
        given: dict[str, Schedule] = getattr(self, key)
        positions = context.positions(self.axis)
        context.require(
            key not in context.keys, f"lies inside another {key}, which leaves it only one {self.axis}", key
        )
        for name in given.keys() - set(names):
            context.refuse(unknown(self.axis, name, names), key, name)
        values = np.zeros((1, 1, 1))
        for position, name in enumerate(names):
            context.require(name in given, f"has no value for {name}", key)
            schedule, here = given[name], context.at(key, name)
            if schedule.future:
                found = schedule.evaluate(here)[context.years.start in context.projection]
            else:
                found = schedule.history.evaluate(here.at("history"))
            values = np.where(positions == position, found, values)
        return values

    def written(self, context: Any) -> Any:
        return {
            f"by_{self.axis}": {
                name: schedule.written(context) for name, schedule in getattr(self, f"by_{self.axis}").items()
            }
        }


class BySex(_ByClass):
    """A value for each sex, as in `{by_sex: {female: 0.2, male: 0.25}}`."""

    axis = "sex"
    type: Literal["by_sex"]
    by_sex: dict[Name, Schedule]
    """Each sex's value.

    Each may have its own `future`.
    """


class ByArea(_ByClass):
    """A value for each area, as in `{by_area: {north: 0.2, south: 0.3}}`."""

    axis = "area"
    type: Literal["by_area"]
    by_area: dict[Name, Schedule]
    """Each area's value.

    Each may have its own `future`.
    """


class BySeason(_ByClass):
    """A value for each season, as in `{by_season: {winter: 0.3, summer: 0.2}}`."""

    axis = "season"
    type: Literal["by_season"]
    by_season: dict[Name, Schedule]
    """Each season's value. Rates stay yearly.

    Each may have its own `future`.
    """


@dataclass(frozen=True)
class limits:
    """Annotates a `Schedule` with the limits of its values."""

    bounds: real
    kind: str = "value by age"

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        def validate(value: Any, info: Any) -> Schedule:
            return Schedule.model_validate(value, context=(info.context or {}) | {"bounds": self.bounds})

        return core_schema.with_info_plain_validator_function(validate, serialization=AS_WRITTEN)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"type": ["number", "string", "array", "object"], "x-kind": self.kind}


AMOUNT, SHARE = real(least=0, most=1e30), real(least=0, most=1)
AmountByAge: TypeAlias = Annotated[Schedule, limits(AMOUNT)]
ShareByAge: TypeAlias = Annotated[Schedule, limits(SHARE)]
AmountByYear: TypeAlias = Annotated[Schedule, limits(AMOUNT, "value by year")]
ShareByYear: TypeAlias = Annotated[Schedule, limits(SHARE, "value by year")]


def always(value: float) -> Schedule:
    """Return a schedule that has one value at all ages and in all years, for use as a default."""
    return Schedule.model_validate(value)
