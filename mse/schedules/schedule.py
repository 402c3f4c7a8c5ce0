"""Schedules: quantities that have values in the history and in the projection."""

from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator
from pydantic_core import core_schema

from mse.config import Fault, OneOf, Part, real
from mse.config.part import refusal
from mse.config.scalars import AS_WRITTEN
from mse.io.merging import steps_of
from mse.numerics.arrays import Array, joined
from mse.schedules.context import EvalContext, PastAndFuture
from mse.schedules.futures import Clear, Future, Inherited
from mse.schedules.ogives import to_maximum_1
from mse.schedules.values import Values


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


class Schedule(Part):
    """A value by age and year. If it is written alone, it applies in both the history and the projection."""

    history: OneOf[Values]
    """The values in the history. Without a `future`, they must cover the projection too."""
    future: Steps = []  # noqa: RUF012
    """How the values continue in the projection: one step, or a list of steps."""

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
            ages = len(context.ages) if context.by_age else 1
            return values if values.shape[1] == ages else np.broadcast_to(values, (len(values), ages, values.shape[2]))

        def given(years: range) -> Array:
            with np.errstate(all="ignore"):
                era = context.at("history", years=years, bounds=real(least=0) if rescaled else context.bounds)
                return finished(self.history.evaluate(era), era)

        if not self.future:
            past = given(context.history) if past_too else None
            future = past if past is not None and self.history.timeless else given(context.projection)
            return PastAndFuture(by_age(future if past is None else past), by_age(future))
        past = given(context.history)
        later = context.at("future", years=context.projection, rescaled=rescaled)
        start = given(context.projection) if isinstance(self.future[0], Inherited) else None
        return PastAndFuture(by_age(past), by_age(finished(projected(self.future, past, later, start), later)))

    def yearly(self, context: EvalContext) -> Array:
        """Evaluate a quantity without ages in the history and the projection, as [year, replicate or 1]."""
        past, future = self.evaluate(context.at(by_age=False))
        return joined((past, len(context.history)), (future, len(context.projection)))[:, 0]

    def ahead(self, context: EvalContext) -> Array:
        """Evaluate a quantity without ages in the projection, as [year, replicate or 1]."""
        future = self.evaluate(context.at(by_age=False), past_too=False).future
        return joined((future, len(context.projection)))[:, 0]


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
