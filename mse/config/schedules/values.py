"""The ways to give a value by age and year."""

from abc import abstractmethod
from collections.abc import Callable
from functools import reduce
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from pydantic_core import core_schema

from mse.config import Correlation, Fault, Name, NonNegative, Number, Positive, Sigma, TableFile, Typed, Year, real
from mse.config.idle import Idle, IdleKeys, Surroundings, autocorrelation_alone
from mse.config.part import refusal
from mse.config.scalars import AS_WRITTEN, described, is_number
from mse.config.schedules.context import EvalContext
from mse.config.schedules.distributions import Distribution
from mse.config.schedules.tables import class_values, grid_of, last_year_of
from mse.errors import closest
from mse.io.nodes import GivenFunction, GivenMatrix, as_list
from mse.io.tables.given import NO_LABELS, GivenTable
from mse.numerics.arrays import Array, stacked
from mse.numerics.streams import autocorrelated, lognormal
from mse.population.classes import AXES, LENGTH
from mse.population.lengths import SCORES, midpoints, shares_at_length

Level = Annotated[float, real(inherited=True)]
"""A number within the limits of the quantity that it gives."""


BY_CLASS = frozenset(f"by_{axis}" for axis in AXES)


def list_by_age(value: Any) -> Any:
    """Return a Series as a list, unless its labels are those of a table or the keys of a value."""
    if isinstance(value, GivenTable):
        return value.rows if value.is_plain_list else value
    return as_list(value) if isinstance(value, dict) and not value.keys() & {"type", "table", *BY_CLASS} else value


class Values(Typed):
    """A number, a list by age, a table's path, or one of these types."""

    timeless: ClassVar[bool] = False
    """Whether it is sure to be the same in every year."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        if isinstance(value, GivenFunction):
            raise ValueError("must be a number, a list, a table or a curve, not a function.")
        if isinstance(value, GivenMatrix):
            return {"type": "matrix", "values": value.rows}
        value = list_by_age(value)
        if isinstance(value, list | tuple):
            if value and all(isinstance(row, list) for row in value):
                raise ValueError(f"has more than one axis. {NO_LABELS}")
            return {"type": "list", "values": value}
        if isinstance(value, str) and not is_number(value):
            return {"type": "table", "table": value}
        if isinstance(value, dict):
            if "type" not in value and value.keys() & {"female", "male"}:
                raise ValueError("needs `by_sex` around the sexes, as in {by_sex: {female: 0.2, male: 0.25}}.")
            if "type" not in value and (keys := value.keys() & BY_CLASS):
                if len(keys) > 1:
                    raise ValueError(f"has {' and '.join(sorted(keys))}. Keep one, or put one inside the other.")
                return {**value, "type": min(keys)}
            if "type" not in value and "table" in value:
                return {"type": "table", "table": value}
            if not value.keys() & {"type", "future"} and (slip := closest("future", value)):
                raise refusal([Fault((slip,), "is not a key here. Did you mean future?")])
            if not (isinstance(value.get("type"), str) and value["type"] in Distribution.members):
                return value
        elif not is_number(value):
            raise ValueError(f"must be a number, a list, a table or a curve, not {described(value)}.")
        return {"type": "constant", "value": value}

    @property
    def last_year(self) -> int | None:
        """The last calendar year that it names, if it names any."""
        return None

    @abstractmethod
    def evaluate(self, context: EvalContext) -> Array:
        """Return the values, [year or 1, age or 1, replicate or 1]."""


class Constant(Values):
    """One number for all ages and years.

    You may write the number alone.
    """

    timeless = True
    type: Literal["constant"]
    value: Level
    """The number."""

    def evaluate(self, context: EvalContext) -> Array:
        return np.reshape(self.value, (1, 1, -1))

    def written(self, context: Any) -> Any:
        return super().written(context)["value"]


class ListByAge(Values):
    """One number for each age, or for each year if the key is M or has no ages.

    You may write the list alone. Years are counted as for a `matrix`.
    """

    timeless = True
    type: Literal["list"]
    values: list[Level]
    """The numbers, from the first age."""

    def evaluate(self, context: EvalContext) -> Array:
        count = len(self.values)
        # Of the values by age, only M is often the same at all ages. A count near that of the ages is probably a slip.
        is_yearly_m = context.keys[:1] == ("natural_mortality",) and abs(count - len(context.ages)) > 2
        if not context.by_age or (is_yearly_m and count in map(len, _spans(context))):
            rows = _rows_of_years(count, f"has {count}", context)
            return context.folded(stacked(self.values).reshape(count, 1, -1)[rows])
        if count != len(context.ages):
            ages = f"ages {context.ages[0]} to {context.ages[-1]} need {len(context.ages)}"
            context.refuse(f"has {count} values, but {ages}.")
        return context.folded(stacked(self.values).reshape(1, count, -1))

    def written(self, context: Any) -> Any:
        return super().written(context)["values"]


class Matrix(Values):
    """Unlabelled numbers, as from Python or R.

    An array from Python or a matrix from R may stand alone.
    """

    type: Literal["matrix"]
    values: Annotated[list[list[Level]], Field(min_length=1)]
    """Years by ages, or the reverse.

    The years are those of the history, of the projection if this is a `future`, or of both. The shape must allow only
    one reading.
    """

    def evaluate(self, context: EvalContext) -> Array:
        context.require(context.by_age, "cannot be a matrix, as it does not vary with age")
        context.require(len(set(map(len, self.values))) == 1, "has rows of different lengths")
        shape, ages = (len(self.values), len(self.values[0])), len(context.ages)
        count = shape[0] if shape[1] == ages else shape[1] if shape[0] == ages else 0
        rows = _rows_of_years(count, f"has {shape[0]} x {shape[1]}", context)
        values = stacked([value for row in self.values for value in row]).reshape(*shape, -1)
        return context.folded((values if shape[1] == ages else values.swapaxes(0, 1))[rows])


def _spans(context: EvalContext) -> list[range]:
    """Return the years that numbers without labels may be for: those of their own era, or of the whole run."""
    era = context.projection if context.projection_only or "future" in context.keys else context.history
    return list(dict.fromkeys([era, range(context.history.start, context.history.stop + len(context.projection))]))


def _rows_of_years(count: int, has: str, context: EvalContext) -> slice:
    """Return the needed rows among `count` years without labels. Refuse a count that could be of another axis."""
    ages, spans = len(context.ages), _spans(context)
    years = next((span for span in spans if len(span) == count), None)
    if years is None or count in (ages, context.replicates):
        counts = " or ".join(str(len(span)) for span in spans)
        cause = f"there are {ages} ages, and" if context.by_age else "it does not vary with age, and there are"
        cause += f" {counts} years"
        if years is not None:
            cause = f"{count} could count the years or the {'ages' if count == ages else 'replicates'}"
        context.refuse(f"{has} numbers, but {cause}. {NO_LABELS}")
    if context.years[0] not in years or context.years[-1] not in years:
        context.refuse(f"covers only {years[0]}-{years[-1]}. Add the other years, or give a `future`.")
    return slice(context.years.start - years.start, context.years.stop - years.start)


class FromTable(Values):
    """Values from a file.

    You may write its path alone.
    """

    type: Literal["table"]
    table: TableFile
    """It has `age` and `value` columns, a column for each age, or one `value` column, and optionally `year` and
    `replicate`.
    """

    @property
    def last_year(self) -> int | None:
        return last_year_of(self.table)

    def evaluate(self, context: EvalContext) -> Array:
        given = self.table.table.given
        if given and context.by_age and given.is_one_year_of(context.ages):
            year = int(grid_of(self.table, True).labels["year"][0])
            context = context.at(years=range(year, year + 1))
        carried_on = context.years == context.projection and context.keys[-1] == "history"
        return class_values(self.table, context, hint=" (or give a `future`)" if carried_on else "")

    def written(self, context: Any) -> Any:
        return self.table.written(context)


class _LevelOrValues:
    """Annotates a value that is a `Level`, or else any of the `Values`."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        def validate(value: Any, info: Any) -> Any:
            value = list_by_age(value)
            is_draw = isinstance(value, dict) and (value.get("type") in list(Distribution.members) or "table" in value)
            if (isinstance(value, dict) and not is_draw) or isinstance(value, list | Values):
                return Values.choose(value, info.context)
            return real(inherited=True).validate(value, info)

        return core_schema.with_info_plain_validator_function(validate, serialization=AS_WRITTEN)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"type": ["number", "string", "array", "object"], "x-kind": "number, list or curve"}


class ByEra(Values):
    """A value that changes in given years.

    It is a number, a list or a curve, such as catchability under a new method.
    """

    type: Literal["eras"]
    starting: Annotated[dict[Year, Annotated[Any, _LevelOrValues()]], Field(min_length=1)]
    """The value from each calendar year on, as in `{1951: 0.5, 1988: 1}`."""

    @property
    def last_year(self) -> int | None:
        return max(self.starting)

    def evaluate(self, context: EvalContext) -> Array:
        starts = sorted(self.starting)
        if starts[0] > context.years[0]:
            context.refuse(f"begins in {starts[0]}, but a value is needed for {context.years[0]}.", "starting")
        for start in starts[1:]:  # The first may be any early year, to mean "from the beginning".
            context.dated(start, "starting")
        eras = stacked([self._era(start, context) for start in starts])
        rows = np.searchsorted(starts, context.years, side="right") - 1
        return eras[rows, np.arange(len(rows)) % eras.shape[1]]

    def _era(self, start: int, context: EvalContext) -> Array:
        value = self.starting[start]
        return (
            value.evaluate(context.at("starting", start))
            if isinstance(value, Values)
            else np.reshape(value, (1, 1, -1))
        )

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        last = around.projection[-1]
        if late := [year for year in self.starting if year > last]:
            message = f"has a value from {late[0]}, which is never used, as the projection ends in {last}."
            yield Idle(("starting",), f"{message} Give an earlier year, or project further.")


class Varying(Values):
    """A number that varies among years and replicates, in the history too."""

    type: Literal["varying"]
    around: Level
    """The mean, or a proportion's median."""
    sigma: Sigma
    """The stationary SD of the log, or a proportion's log odds."""
    autocorrelation: Correlation = 0
    """The correlation of successive years."""
    process: Name | None = None
    """Keys with the same name here share their random draws.

    By default each key has its own draws.
    """

    def evaluate(self, context: EvalContext) -> Array:
        process = context.name if self.process is None else f"shared {self.process}"
        x = autocorrelated(context.streams, process, context.steps, self.sigma, self.autocorrelation)
        return perturbed(np.reshape(self.around, (1, 1, -1)), x, self.sigma, context)

    def idle_keys(self, around: Surroundings) -> IdleKeys:
        return autocorrelation_alone(self)


def perturbed(values: Array, x: Array, sigma: Any, context: EvalContext) -> Array:
    """Apply normal deviations `x` [year, replicate] with SD `sigma` to all ages of `values` [year, age, replicate]."""
    if context.bounds.most == 1:
        odds = values * np.exp(x)[:, None]
        return odds / (odds + (1 - values))
    return values * lognormal(x, sigma)[:, None]


class VonBertalanffy(Values):
    """Mean length is linf (1 - exp(-k (age - t0)))."""

    timeless = True
    type: Literal["von_bertalanffy"]
    linf: Positive
    """The asymptotic length."""
    k: Positive
    """The growth coefficient."""
    t0: Number | None = None
    """The age at length 0. Default: 0."""
    l1: NonNegative | None = None
    """The length at age 1, instead of `t0`."""

    def evaluate(self, context: EvalContext) -> Array:
        if self.l1 is None:
            return self.linf * -np.expm1(-self.k * (context.age_column - (0 if self.t0 is None else self.t0)))
        context.require(self.t0 is None, "has both t0 and l1. Keep one")
        return self.linf + (self.l1 - self.linf) * np.exp(-self.k * (context.age_column - 1))


class FromLength(Values):
    """Mean weight a L^b, allowing for the model's `length_cv`.

    With the model's `length` L, it is a L^b (1 + b (b - 1) cv^2 / 2). With `length_bins`, it is the mean of a L^b over
    the bins.
    """

    type: Literal["from_length"]
    a: Positive
    """The weight at length 1."""
    b: Positive
    """The exponent."""

    def evaluate(self, context: EvalContext) -> Array:
        if context.classes.bin_edges or LENGTH in context.may_vary:
            return over_lengths(lambda length: self.a * np.maximum(length, 0) ** self.b, context)
        length, cv = lengths(context)
        return self.a * length**self.b * (1 + self.b * (self.b - 1) * cv**2 / 2)


def lengths(context: EvalContext) -> tuple[Array, Array]:
    """The mean and the CV of length at age."""
    missing = "depends on length, so the model needs a `length` that does not depend on this."
    return context.earlier("length", missing), context.earlier("length_cv", missing)


def over_lengths(curve: Callable[[Any], Array], context: EvalContext) -> Array:
    """Return a curve at each length if the key is being evaluated at length, and otherwise its mean at each age."""
    classes = context.classes
    if LENGTH in context.may_vary and classes.bin_edges:
        return curve(midpoints(classes)[context.positions(LENGTH).astype(int)])
    length, cv = lengths(context)
    if LENGTH in context.may_vary:
        return curve(length * (1 + cv * SCORES[context.positions(LENGTH).astype(int)]))
    points = midpoints(classes) if classes.bin_edges else (length * (1 + cv * score) for score in SCORES)
    shares = shares_at_length(length, cv, classes)
    return reduce(np.add, (share * curve(point) for point, share in zip(points, shares, strict=True)))
