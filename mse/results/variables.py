"""Every variable that `trajectories.nc` can hold."""

from enum import IntFlag
from typing import Literal, NamedTuple


class Status(IntFlag):
    """The flags of `status` and `history_status`."""

    MAX_F_REACHED = 1
    """`max_f` stopped the fleets short of the intended removals."""
    ADVICE_FAILED = 2
    """The TAC comes from the study's policy for failures."""
    TARGET_MISSED = 4
    """No F brings this replicate of a `depleted` history to its target. Set in the history's last year."""


class Interference(IntFlag):
    """The flags of `interference`."""

    HARVEST_RATE_CAPPED = 1
    """A fleet's `max_harvest_rate` cut its catch."""
    CLOSURE_OVERRIDDEN = 2
    """A rule gave a TAC of 0, and a limit or a phase-in raised it."""
    NOT_RECORDED = 4
    """The replicate was taken over from a run that did not record these flags."""


INTERFERENCE = "interference"

FLAGS: dict[str, type[IntFlag]] = {"status": Status, "history_status": Status, INTERFERENCE: Interference}
"""The variables that are sums of flags."""


class Variable(NamedTuple):
    axes: tuple[str, ...]
    """The axes between `om` and `replicate`."""
    long_name: str
    unit: Literal["biomass", "numbers", "weight", "rate", "none"]
    dtype: str = "float32"


_PROJECTED = ("mp", "year")
_PAST = ("history_year",)
_CLASS = ("season", "area", "sex", "age")

UNDIVIDED = "all"
"""In `numbers_by_class`, the one season, area or sex of a model that declares none."""

VARIABLES = {
    "ssb": Variable(_PROJECTED, "spawning stock biomass", "biomass"),
    "biomass": Variable(_PROJECTED, "total biomass at the start of the year", "biomass"),
    "recruits": Variable(_PROJECTED, "recruits at the first age", "numbers"),
    "estimate": Variable(_PROJECTED, "estimate that the rule was given", "none"),
    "tac": Variable(_PROJECTED, "total allowable catch", "biomass"),
    "catch": Variable(_PROJECTED, "removals by all fleets", "biomass"),
    "f": Variable(_PROJECTED, "largest total fishing mortality at age", "rate"),
    "status": Variable(_PROJECTED, "flags of the year", "none", "int8"),
    INTERFERENCE: Variable(_PROJECTED, "flags of a capped catch or an overridden closure", "none", "int8"),
    "index": Variable(("mp", "survey", "year"), "survey index", "none"),
    "catch_by_fleet": Variable(("mp", "fleet", "year"), "removals by fleet", "biomass"),
    "natural_mortality": Variable(_PROJECTED, "natural mortality of the plus group, with its rise at low SSB", "rate"),
    "numbers": Variable(("mp", "age", "year"), "numbers at age at the start of the year", "numbers"),
    "catch_numbers": Variable(("mp", "fleet", "year"), "number of fish caught", "numbers"),
    "small_catch_numbers": Variable(("mp", "length", "fleet", "year"), "number caught below a length", "numbers"),
    "landings": Variable(_PROJECTED, "landings by all fleets", "biomass"),
    "discards": Variable(_PROJECTED, "dead discards by all fleets", "biomass"),
    "landings_by_fleet": Variable(("mp", "fleet", "year"), "landings by fleet", "biomass"),
    "effort": Variable(("mp", "fleet", "year"), "fishing effort", "none"),
    "ssb_by_area": Variable(("mp", "area", "year"), "spawning stock biomass by area", "biomass"),
    "catch_by_area": Variable(("mp", "area", "year"), "removals by area", "biomass"),
    "catch_by_season": Variable(("mp", "season", "year"), "removals by season", "biomass"),
    "numbers_by_class": Variable(("mp", *_CLASS, "year"), "numbers at the start of each season", "numbers"),
    "landed_numbers": Variable(("mp", "fleet", "year"), "number of fish landed", "numbers"),
    "small_landed_numbers": Variable(("mp", "length", "fleet", "year"), "number landed below a length", "numbers"),
    "history_ssb": Variable(_PAST, "spawning stock biomass in the history", "biomass"),
    "history_biomass": Variable(_PAST, "total biomass at the start of the year in the history", "biomass"),
    "history_recruits": Variable(_PAST, "recruits at the first age in the history", "numbers"),
    "history_catch": Variable(_PAST, "removals by all fleets in the history", "biomass"),
    "history_f": Variable(_PAST, "largest total fishing mortality at age in the history", "rate"),
    "history_status": Variable(_PAST, "flags of the year in the history", "none", "int8"),
    "history_index": Variable(("survey", "history_year"), "survey index in the history", "none"),
    "history_catch_by_fleet": Variable(("fleet", "history_year"), "removals by fleet in the history", "biomass"),
    "history_landings": Variable(_PAST, "landings by all fleets in the history", "biomass"),
    "history_discards": Variable(_PAST, "dead discards by all fleets in the history", "biomass"),
    "history_landings_by_fleet": Variable(("fleet", *_PAST), "landings by fleet in the history", "biomass"),
    "history_effort": Variable(("fleet", *_PAST), "fishing effort in the history", "none"),
    "history_ssb_by_area": Variable(("area", *_PAST), "spawning stock biomass by area in the history", "biomass"),
    "history_catch_by_area": Variable(("area", *_PAST), "removals by area in the history", "biomass"),
    "history_catch_by_season": Variable(("season", *_PAST), "removals by season in the history", "biomass"),
    "history_numbers_by_class": Variable(
        (*_CLASS, *_PAST), "numbers at the start of each season in the history", "numbers"
    ),
    "b0_by_area": Variable(("area",), "the part of B0 that is in each area", "biomass"),
    "unfished_ssb_by_area": Variable(("area", "year"), "SSB by area had there never been fishing", "biomass"),
    "unfished_ssb": Variable(("year",), "spawning stock biomass had there never been fishing", "biomass"),
    "reference_point": Variable(("reference",), "reference point, in the units of what it measures", "none"),
}
"""Each is over `om`, then its `axes`, then `replicate`."""

OPTIONAL = ("numbers", "numbers_by_class", "history_numbers_by_class")
"""These variables are simulated only for a study that stores them."""

QUANTILES = (0.01, 0.05, 0.5, 0.95, 0.99)
_ASSUMED = ("quantile", "model_year", "age")

ASSUMPTIONS = {
    "natural_mortality_at_age": Variable(_ASSUMED, "natural mortality assumed, before any rise at low SSB", "rate"),
    "weight_at_age": Variable(_ASSUMED, "stock weight assumed", "weight"),
    "recruitment_multiplier": Variable(_ASSUMED[:2], "recruits as a multiple of the stock-recruit curve", "none"),
}
"""What each model assumes, as quantiles over a fixed sample of replicates. Each is over `om`, then its `axes`."""

MAY_BE_LEFT_OUT = frozenset({"biomass", "recruits", "f", "tac", "estimate"})
"""The engine records these only if it is given arrays for them."""
