"""`ModelInfo`, the facts about an operating model that other parts of a study are checked against."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mse.errors import suggestion
from mse.population.classes import Classes

UNFISHED_SSB = "unfished_ssb"
"""The one reference point that changes from year to year."""

SPR_POINT = re.compile(r"([FB])SPR([1-9][0-9]?)")
"""FSPR40, BSPR35 and so on."""

A_BIOMASS, A_MORTALITY = "a biomass", "a fishing mortality"


class WithinYear(NamedTuple):
    """A survey with a lag of 0 that is taken after the start of the year."""

    season: int
    """The number of the first season at whose start this year's value is known."""
    earlier: int
    """The number of its values from the years before the first advice."""


@dataclass(frozen=True)
class ModelInfo:
    history: range
    """The calendar years of the history."""
    projection: range
    """The calendar years of the projection."""
    ages: range = range(0)
    fleets: tuple[str, ...] = ()
    tac_fleets: tuple[str, ...] = ()
    """The fleets that share the TAC."""
    surveys: Mapping[str, int] = field(default_factory=dict)
    """For each survey, the number of values that a procedure sees when it first gives advice."""
    designs: Mapping[str, Any] = field(default_factory=dict)
    """For each survey, its `SurveyDesign`."""
    age_samples: tuple[str, ...] = ()
    """The surveys and fleets whose ages are sampled."""
    references: tuple[str, ...] = ()
    any_spr: bool = False
    """Whether a reference point can be computed at any SPR, besides those in `references`."""
    has_lengths: bool = False
    replicates: int = 1
    classes: Classes = field(default_factory=Classes)
    schedule_size: int = field(default=0, compare=False)
    """About how many numbers a replicate has in the schedules that differ among replicates."""
    within_year: Mapping[str, WithinYear] = field(default_factory=dict)
    """The surveys that only advice later in the year can use in the year of the survey."""
    outside_fleets: tuple[str, ...] = ()
    """The fleets that take a multiple of the TAC on top of it."""
    capped_fleets: tuple[str, ...] = ()
    """The fleets that have a `max_harvest_rate`."""
    length_samples: tuple[str, ...] = ()
    """The surveys and fleets whose lengths are sampled."""
    fbar_ages: tuple[int, int] | None = None
    """The first and the last age over which F is a mean. Without them, F is the largest at age."""

    @property
    def has_samples(self) -> bool:
        return bool(self.age_samples or self.length_samples)

    def has_reference(self, name: str) -> bool:
        return name in self.references or (self.any_spr and SPR_POINT.fullmatch(name) is not None)


def point_kind(name: str | None) -> str | None:
    """Return `a biomass` or `a fishing mortality` if the name of a reference point shows which it is."""
    if name == "estimated_F":
        return A_MORTALITY
    name = (name or "").removeprefix("estimated_")
    if name in ("B0", "BMSY", "FMSY", "MSY", UNFISHED_SSB) or SPR_POINT.fullmatch(name):
        return A_MORTALITY if name.startswith("F") else A_BIOMASS
    return None


def unknown(kind: str, name: str, choices: Iterable[str]) -> str:
    """Return the message for a key whose value names an unknown survey, fleet or the like."""
    return f"names the {kind} {name}, which does not exist. {suggestion(name, choices)}"
