"""The keys that declare seasons, areas, sexes and length bins."""

import math
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from mse.config import Name, Part, real
from mse.io.tables.cells import folded
from mse.operating_model.biology.shares import ROUNDING

MAX_SEASONS, MAX_AREAS, MAX_BINS = 24, 20, 300


def _certain(value: Any) -> Any:
    if isinstance(value, dict):
        raise ValueError("must be one number, the same in all replicates.")
    return value


def _mapping(example: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, dict):
            raise ValueError(f"must give {example}.")
        return value

    return BeforeValidator(check)


_Fixed: TypeAlias = Annotated[float, real(above=0), BeforeValidator(_certain)]
"""A number above 0 that cannot be uncertain."""


def _named(most: int) -> AfterValidator:
    def check(given: dict[str, float]) -> dict[str, float]:
        if not 1 <= len(given) <= most:
            raise ValueError(f"has {len(given)} names, and must have from 1 to {most}.")
        if len(set(map(folded, given))) < len(given):
            raise ValueError("has two names that differ only in case or spaces, which a table could not tell apart.")
        return given

    return AfterValidator(check)


def _whole_year(lengths: dict[str, float]) -> dict[str, float]:
    if abs((total := sum(lengths.values())) - 1) > ROUNDING * len(lengths):
        raise ValueError(f"are shares of the year, which must add up to 1, and not to {total:.6g}.")
    return lengths


Seasons: TypeAlias = Annotated[
    dict[Name, _Fixed],
    _mapping("each name with its share of the year, as in {winter: 0.4, summer: 0.6}"),
    _named(MAX_SEASONS),
    AfterValidator(_whole_year),
]
Areas: TypeAlias = Annotated[
    dict[Name, Annotated[float, real(above=0)]],
    _mapping("each name with its relative size, as in {north: 1, south: 3}"),
    _named(MAX_AREAS),
]


class Sexes(Part):
    """The shares of the recruits. SSB counts the females."""

    female: Annotated[float, real(above=0, below=1)]
    """The female share."""
    male: Annotated[float, real(above=0, below=1)]
    """The male share.

    The two add up to 1, and are rescaled to do so if they are uncertain.
    """


class LengthBins(Part):
    """Curves and weight are read at the bins' midpoints. The end bins take all shorter and longer fish."""

    width: _Fixed
    """Each bin's width."""
    last: _Fixed
    """The last bin's lower edge."""
    first: Annotated[float, real(least=0), BeforeValidator(_certain)] | None = None
    """The first bin's lower edge. Default: `width`."""

    @property
    def edges(self) -> tuple[float, ...]:
        first = self.width if self.first is None else self.first
        return tuple(np.round(first + self.width * np.arange(round((self.last - first) / self.width) + 2), 10).tolist())

    @model_validator(mode="after")
    def _whole_bins(self) -> Self:
        steps = (self.last - (self.width if self.first is None else self.first)) / self.width
        if not 1 <= round(steps) < MAX_BINS:
            raise ValueError(f"gives {max(round(steps) + 1, 0):,} bins, and must give from 2 to {MAX_BINS}.")
        if not math.isclose(steps, round(steps), abs_tol=1e-6):
            raise ValueError("needs a `last` that is a whole number of widths above the first bin's lower edge.")
        return self
