"""The seasons, areas and sexes that a model declares, and the axes of the arrays that differ among them.

An array "by class" is [year, season, area, sex, age, replicate], and any of these axes may have length 1. One "at
length" has a further axis, for length, before the age.
"""

from typing import NamedTuple

from mse.numerics.arrays import Array

AXES = ("season", "area", "sex")
LENGTH = "length"
PLURALS = {"season": "seasons", "area": "areas", "sex": "sexes"}


class Classes(NamedTuple):
    """The names along each axis. An axis that the model does not declare has no names, and a length of 1."""

    season: tuple[str, ...] = ()
    area: tuple[str, ...] = ()
    sex: tuple[str, ...] = ()
    bin_edges: tuple[float, ...] = ()
    """The edges of the length bins, from the lower edge of the first to the upper edge of the last."""

    def names(self, axis: str) -> tuple[str, ...]:
        return getattr(self, axis)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.season) or 1, len(self.area) or 1, len(self.sex) or 1


class NeedsAxis(Exception):
    """A value turned out to differ along this axis, so its schedule must be evaluated again with the axis."""


def with_class_axes(values: Array) -> Array:
    """Return an array by class, given one that is by class already or is [year, age, replicate]."""
    return values[:, None, None, None] if values.ndim == 3 else values


def at_any_length(values: Array) -> Array:
    """Return an array at length that is the same at all lengths."""
    return with_class_axes(values)[..., None, :, :]
