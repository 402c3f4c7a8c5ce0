"""The validated types for numbers, years and names in a study."""

import math
import numbers
import re
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, cast

from pydantic import AfterValidator, BeforeValidator, PlainValidator, WithJsonSchema
from pydantic_core import core_schema

from mse.io.nodes import Given, GivenFunction, as_list, spelled
from mse.io.tables.given import GivenTable

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"\s*([-+]?{UNSIGNED})\s*(%?)\s*")
_TABLE_ENDINGS = (".csv", ".xlsx", ".gz")
LARGEST = 1e30
"""Results are stored in single precision, which ends near 3e38."""


def to_number(value: Any) -> float:
    """Convert a number, its text or a percentage to a finite float."""
    if isinstance(value, str) and (match := _NUMBER.fullmatch(value)):
        number = float(match[1]) / (100 if match[2] else 1)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if -LARGEST <= cast(float, value) <= LARGEST else math.inf  # float() can overflow
    else:
        comma = isinstance(value, str) and re.fullmatch(r"[-+0-9., ]+", value)
        hint = " Use a decimal point, and no separator of thousands." if comma else ""
        raise ValueError(f"must be a number, not {described(value)}.{hint}")
    if not abs(number) <= LARGEST:
        raise ValueError(f"must be a number no larger than {LARGEST:g}, not {spelled(value)}.")
    return number if abs(number) > 1e-200 else 0.0  # dividing by less could overflow


def is_number(value: Any) -> bool:
    """Whether `value` is a number, its text or a percentage."""
    if isinstance(value, str):
        return _NUMBER.fullmatch(value) is not None
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def described(value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, Given):
        return "a function" if isinstance(value, GivenFunction) else "a table"
    text = spelled(value)
    return f'"{text[:60]}"' if isinstance(value, str) else text


class Refused(ValueError):
    """A value is refused. The `kind` becomes that of its `Problem`."""

    def __init__(self, message: str, kind: str | None) -> None:
        super().__init__(message)
        self.kind = kind


@dataclass(frozen=True)
class real:
    """Annotates a number with its limits. Where the context allows it, the number may be uncertain."""

    above: float = -math.inf
    least: float = -math.inf
    most: float = math.inf
    below: float = math.inf
    inherited: bool = False
    """Whether the limits are those that the context gives as `bounds`."""

    def allows(self, value: Any) -> Any:
        return (value > self.above) & (value >= self.least) & (value <= self.most) & (value < self.below)

    def __str__(self) -> str:
        limits = {"above": self.above, "at least": self.least, "at most": self.most, "below": self.below}
        return " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if abs(limit) < LARGEST) or "finite"

    def validate(self, value: Any, info: Any) -> Any:
        context = info.context or {}
        if isinstance(value, dict) and "uncertain" in context:
            return context["uncertain"](value, context.get("bounds", self) if self.inherited else self, context)
        is_path = isinstance(value, str) and value.strip().lower().endswith(_TABLE_ENDINGS)
        if "uncertain" in context and (is_path or isinstance(value, GivenTable)):
            return self.validate({"table": value}, info)
        number = to_number(value)
        if not self.allows(number):
            percent = 2 <= number <= 100 and self.allows(number / 100) and min(self.most, self.below) <= 5
            hint = f" For a percentage, write {number:g}%." if percent else ""
            kind = "above_1" if self.most == 1 < number else None
            raise Refused(f"must be {self}, not {spelled(value)}.{hint}", kind)
        return number

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.with_info_plain_validator_function(self.validate, serialization=AS_WRITTEN)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"type": ["number", "string", "object"], "x-kind": f"number, {self}".removesuffix(", finite")}


def _as_written(value: Any, info: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_written(item, info) for item in value]
    return value.written(info.context or {}) if hasattr(value, "written") else value


AS_WRITTEN = core_schema.plain_serializer_function_ser_schema(_as_written, info_arg=True)
"""Serialises a value through its own `written(context)`, if it has one."""


@dataclass(frozen=True)
class whole:
    """Annotates a whole number with its limits."""

    least: int = -(10**9)
    most: int = 10**9

    def validate(self, value: Any) -> int:
        exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        number = int(value) if exact else to_number(value)
        if number != int(number):
            raise Refused(f"must be a whole number, not {spelled(value)}.", "fraction")
        if not self.least <= number <= self.most:
            limit = f"at least {self.least}" if number < self.least else f"at most {self.most}"
            raise ValueError(f"must be {limit}, not {spelled(value)}.")
        return int(number)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_plain_validator_function(self.validate, serialization=AS_WRITTEN)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"type": "integer", "minimum": self.least, "maximum": self.most, "x-kind": "whole number"}


def _name(value: Any) -> str:
    if value is None or isinstance(value, dict | list | tuple | Given):
        raise ValueError(f"must be text, not {described(value)}.")
    return str(spelled(value))


def _pair(value: Any) -> Any:
    value = as_list(value)
    if isinstance(value, numbers.Real):
        return value, value
    if not (isinstance(value, list | tuple) and len(value) == 2):
        raise ValueError("must be one year, or the first and the last, as in [10, 25].")
    return value


def _ordered(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"must give its first year first: [{span[1]}, {span[0]}].")
    return span


Number: TypeAlias = Annotated[float, real()]
Positive: TypeAlias = Annotated[float, real(above=0)]
NonNegative: TypeAlias = Annotated[float, real(least=0)]
Proportion: TypeAlias = Annotated[float, real(least=0, most=1)]
Sigma: TypeAlias = Annotated[float, real(least=0, most=5)]
"""The SD of a logarithm."""
Correlation: TypeAlias = Annotated[float, real(above=-1, below=1)]
Whole: TypeAlias = Annotated[int, whole(least=0)]
Count: TypeAlias = Annotated[int, whole(least=1)]
Year: TypeAlias = Annotated[int, whole(-9999, 9999)]
Name: TypeAlias = Annotated[
    str, PlainValidator(_name), WithJsonSchema({"type": ["string", "number"], "x-kind": "text"})
]
Span: TypeAlias = Annotated[
    tuple[Year, Year],
    BeforeValidator(_pair),
    AfterValidator(_ordered),
    WithJsonSchema({"type": ["array", "integer"], "items": {"type": "integer"}, "x-kind": "[first, last]"}),
]
"""The first and the last year, both included."""
