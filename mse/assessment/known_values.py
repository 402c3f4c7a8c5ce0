"""The conversion of known values by age and year, written as in an operating model, to an assessment's arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import core_schema

from mse.config import OneOf, Part, Span, TableFile, real, walk
from mse.config.schedules.context import EvalContext, PastAndFuture
from mse.config.schedules.ogives import to_maximum_1
from mse.config.schedules.tables import grid_of, table_values
from mse.config.schedules.values import FromTable, Values, Varying
from mse.errors import InputError
from mse.io.tables.keys import key_column
from mse.numerics.arrays import Array
from mse.numerics.streams import Streams

AMOUNT, POSITIVE, SHARE = real(least=0, most=1e30), real(above=0, most=1e30), real(least=0, most=1)


@dataclass(frozen=True)
class either:
    """Annotates a key whose value has the type `first` if `is_first(value)`, and otherwise the type `second`."""

    is_first: Callable[[Any], bool]
    first: Any
    second: Any
    words: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        def validate(value: Any, info: Any) -> Any:
            kind = self.first if self.is_first(value) else self.second
            return TypeAdapter(kind).validate_python(value, context=info.context)

        def serialise(value: Any, info: Any) -> Any:
            if isinstance(value, Values):
                return value.written(info.context or {})
            return value.model_dump() if isinstance(value, Part) else value

        serialisation = core_schema.plain_serializer_function_ser_schema(serialise, info_arg=True)
        return core_schema.with_info_plain_validator_function(validate, serialization=serialisation)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"type": ["number", "string", "array", "object"], "x-kind": self.words}


def _is_word(value: Any) -> bool:
    """Return whether the value is a single word of letters, which is not taken as a path."""
    return isinstance(value, str) and value.isalpha()


Known: TypeAlias = OneOf[Values]
_SHAPE = Literal["logistic", "dome"]
Selectivity: TypeAlias = Annotated[_SHAPE | Values, either(_is_word, _SHAPE, Known, "logistic, dome or value by age")]
YearsOrAll: TypeAlias = Annotated[
    Literal["all"] | tuple[int, int], either(_is_word, Literal["all"], Span, "[first, last] or all")
]


@dataclass(frozen=True)
class Axes:
    """The years and ages of an assessment, and the key of its file that is being read."""

    context: EvalContext
    notes: list[str] | None
    """The list that receives a note when a gap is interpolated. If it is None, a gap is an error."""

    @classmethod
    def of(cls, years: range, ages: range, source: Any = None, notes: list[str] | None = None) -> "Axes":
        return cls(EvalContext(ages, years, range(0), Streams(0, np.arange(1)), 1, source=source, years=years), notes)

    @property
    def years(self) -> range:
        return self.context.years

    @property
    def ages(self) -> range:
        return self.context.ages

    @property
    def shape(self) -> tuple[int, int, int]:
        return 1, len(self.years), len(self.ages)

    def at(self, *keys: str) -> "Axes":
        return replace(self, context=self.context.at(*keys))

    def note(self, words: str) -> None:
        """Add a note that consists of the key's name followed by `words`."""
        if self.notes is not None:
            self.notes.append(f"{self.context.name} {words}")

    def by_age(self, values: Values, bounds: real = AMOUNT, rescaled: bool = False) -> Array:
        """Evaluate `values` as [1, year, age]. Later values may refer to the result, as a blend refers to maturity."""
        context = self.context.at(bounds=bounds)
        array = self._evaluated(values, context, gaps=self.notes is not None)
        if np.isnan(array).any():
            array = self._interpolated(array)
        array = np.broadcast_to(context.bounded(array), (*self.shape[1:], 1))
        if rescaled:
            array = to_maximum_1(array, context)
        context.known[context.name] = PastAndFuture(array, array)
        return array.transpose(2, 0, 1)

    def series(self, values: Values, bounds: real) -> Array:
        """Evaluate `values` as [1, year], with NaN in the gaps of a table."""
        context = self.context.at(bounds=bounds, by_age=False)
        array = self._evaluated(values, context, gaps=True)
        array = array if isinstance(values, FromTable) else context.bounded(array)
        return np.broadcast_to(array[:, 0, 0], self.shape[:2])

    def table_years(self, table: TableFile, by_age: bool) -> list[int]:
        """The years that a table of observations has rows for."""
        labels = grid_of(table, by_age).labels
        if "year" not in labels or "replicate" in labels:
            raise InputError.at(table.table.header_place, "this table needs a year column, and no replicate column.")
        return labels["year"].tolist()

    def _evaluated(self, values: Values, context: EvalContext, gaps: bool) -> Array:
        for _, part in walk(values):
            if isinstance(part, Varying) or (isinstance(part, TableFile) and key_column(part.table, "replicate")):
                context.refuse("cannot differ among replicates in an assessment.")
        if gaps and isinstance(values, FromTable):
            return table_values(values.table, context, needed=np.zeros(len(self.years), bool))
        with np.errstate(all="ignore"):
            return values.evaluate(context)

    def _interpolated(self, values: Array) -> Array:
        """Fill the gaps in `values` [year, age, 1] by linear interpolation between years, at each age."""
        values, rows, gaps = values.copy(), np.arange(len(values)), np.isnan(values[:, :, 0])
        for age, missing in enumerate(gaps.T):
            if missing.all():
                self.context.refuse(f"has no value at age {self.ages[age]} in {self.years[0]}-{self.years[-1]}.")
            values[missing, age, 0] = np.interp(rows[missing], rows[~missing], values[~missing, age, 0])
        years = [self.years[row] for row in np.flatnonzero(gaps.any(axis=1))]
        self.note(f"has gaps in {listed_years(years)}, which are filled from the nearest years at the same age.")
        return values


def listed_years(years: list[int]) -> str:
    more = f" and {len(years) - 8} more years" if len(years) > 8 else ""
    return ", ".join(map(str, years[:8])) + more
