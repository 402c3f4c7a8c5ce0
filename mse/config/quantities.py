"""What a key, an estimate or a reference point measures. The checks of magnitude and of mismatch follow from this."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from mse.config.model_info import A_MORTALITY, point_kind


@dataclass(frozen=True)
class Measures:
    """Annotates a key with its quantity. A threshold without one is a level of whatever it is compared with."""

    variable: str
    """`tac`, `f`, `harvest_rate`, `natural_mortality`, `ssb` or `length`."""


class Quantity(NamedTuple):
    """What a number measures."""

    variable: str
    """A stored variable, such as `ssb` or `catch`, or else `harvest_rate` or `length`."""
    survey: str | None = None
    fleets: tuple[str, ...] | None = None
    factor: float = 1.0
    """The number is in units of the variable times this, as is an index that has been divided by q."""
    areas: tuple[str, ...] | None = None


@cache
def declared(kind: Any) -> dict[str, str]:
    """Return the quantity of each key of a class of parts that declares one."""

    def marks(hint: Any) -> list[Any]:
        inner = get_args(hint)
        return list(inner[1:]) if get_origin(hint) is Annotated else [mark for part in inner for mark in marks(part)]

    return {
        field.alias or name: mark.variable
        for name, field in getattr(kind, "model_fields", {}).items()
        for mark in (*field.metadata, *marks(field.annotation))
        if isinstance(mark, Measures)
    }


def point_variable(name: str | None) -> str | None:
    """Return what a computed reference point measures: `ssb`, `f`, or `catch` for all fleets' removals."""
    kind = point_kind(name)
    return kind and ("f" if kind == A_MORTALITY else "catch" if str(name).endswith("_MSY") or name == "MSY" else "ssb")
