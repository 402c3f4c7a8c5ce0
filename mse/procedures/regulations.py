"""Closures and size limits, which a procedure may impose beside its advice."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from mse.config import Fault, Faults, ModelInfo, Name, Part, Positive, Proportion
from mse.config.model_info import unknown
from mse.config.part import refusal
from mse.population.classes import PLURALS


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Names: TypeAlias = Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)]


def undeclared(kind: str, names: Any, model_info: ModelInfo, key: str) -> Faults:
    """Yield a fault for each fleet, area or season among `names` that the model does not have."""
    declared = model_info.fleets if kind == "fleet" else model_info.classes.names(kind)
    for name in names or ():
        if not declared:
            yield Fault((key,), f"names the {kind} {name}, but the model declares no `{PLURALS[kind]}`.")
        elif name not in declared:
            yield Fault((key,), unknown(kind, name, declared))


class Closure(Part):
    """Some areas are closed to some fleets in some seasons of every year."""

    areas: Names | None = None
    """The closed areas. Default: all."""
    seasons: Names | None = None
    """The closed seasons. Default: all."""
    fleets: Names | None = None
    """The fleets affected. Default: all."""
    reallocate: Proportion = 1
    """The share of displaced effort that moves to open areas, or else open seasons."""

    def faults(self, model_info: ModelInfo) -> Faults:
        for kind, key in (("area", "areas"), ("season", "seasons"), ("fleet", "fleets")):
            yield from undeclared(kind, getattr(self, key), model_info, key)


class SizeLimit(Part):
    """Fish outside these lengths are discarded, and die at the fleet's `discard_mortality`."""

    min: Positive | None = None
    """The shortest length kept."""
    max: Positive | None = None
    """This length and longer are discarded."""
    fleets: Names | None = None
    """The fleets affected. Default: all."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both.")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise refusal([Fault(("min",), f"must be below max, which is {self.max:g}.")])
        return self

    def faults(self, model_info: ModelInfo) -> Faults:
        yield from undeclared("fleet", self.fleets, model_info, "fleets")
        if not model_info.has_lengths:
            yield Fault((), "needs the model to have a `length`.")
