"""The table of every variable that `trajectories.nc` can hold.

The layout of the file, the history's twins, what `store` and the metrics accept, and the manual's list follow from it.
"""

from collections.abc import Callable
from enum import IntFlag
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from mse.numerics.arrays import Vector

if TYPE_CHECKING:  # Reading results must not wait for numba.
    from mse.population.year_state import YearState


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


Feature: TypeAlias = Literal[
    "areas",
    "by_class",
    "details",
    "fleets",
    "interference",
    "lengths",
    "numbers",
    "rising_m",
    "seasons",
    "surveys",
    "unfished",
]
"""What a study may have or ask for, as `mse.simulation.study.result_layout` decides."""


class Variable(NamedTuple):
    axes: tuple[str, ...]
    """The axes between `om` and `replicate`."""
    long_name: str
    unit: Literal["biomass", "numbers", "weight", "rate", "none"]
    dtype: str = "float32"
    total: str | None = None
    """The total of the stock that it copies, as `YearState.totals` names them."""
    of_year: Callable[["YearState"], Vector] | None = None
    """Or how it follows from a year's state, if it has no further axes. The `Recorder` fills in all others by name."""
    has_history: bool = False
    """Whether it has a twin, `history_NAME`."""
    needs: tuple[Feature, ...] = ()
    """It exists only in a study that has all of these."""
    on_demand: bool | Feature = False
    """Whether it exists only if a metric or `store` names it, or else if the study has this feature."""
    stored: Literal["if_chosen", "always", "with_numbers"] = "if_chosen"
    """Whether it is stored unless `store.variables` leaves it out, or always, or only with `numbers_at_age`."""
    measured_as: str | None = None
    """How a metric's title calls it. Without this, it cannot be a metric's `of`."""
    better: str = ""
    """Whether `more` or `less` of it is better, if either is."""

    def in_history(self) -> "Variable":
        axes = tuple("history_year" if axis == "year" else axis for axis in self.axes if axis != "mp")
        long_name = self.long_name + " in the history"
        return self._replace(axes=axes, long_name=long_name, has_history=False, measured_as=None)


def _yearly(long_name: str, unit: Any, *axes: str, **fields: Any) -> Variable:
    """Return a variable that each procedure has in each year, with these further axes."""
    return Variable(("mp", *axes, "year"), long_name, unit, **fields)


def _total(total: str, long_name: str, unit: str, *axes: str, **fields: Any) -> Variable:
    return _yearly(long_name, unit, *axes, total=total, has_history=True, **fields)


UNDIVIDED = "all"
"""In `numbers_by_class`, the one season, area or sex of a model that declares none."""

# fmt: off
_YEARLY = {
    "ssb": _total("ssb", "spawning stock biomass", "biomass", measured_as="spawning biomass", better="more"),
    "biomass": _total("biomass", "total biomass at the start of the year", "biomass",
        measured_as="total biomass", better="more"),
    "recruits": _total("recruits", "recruits at the first age", "numbers", measured_as="recruitment", better="more"),
    "estimate": _yearly("estimate that the rule was given", "none", measured_as="estimate"),
    "tac": _yearly("total allowable catch", "biomass", measured_as="TAC", better="more"),
    "catch": _total("catch", "removals by all fleets", "biomass", measured_as="catch", better="more"),
    "f": _total("f", "largest total fishing mortality at age", "rate", measured_as="fishing mortality", better="less"),
    "status": _total("shortfall", "flags of the year", "none", dtype="int8", stored="always"),
    INTERFERENCE: _yearly("flags of a capped catch or an overridden closure", "none",
        dtype="int8", needs=("interference",), stored="always"),
    "index": _yearly("survey index", "none", "survey",
        has_history=True, needs=("surveys",), measured_as="index", better="more"),
    "catch_by_fleet": _total("catch_by_fleet", "removals by fleet", "biomass", "fleet", needs=("fleets",)),
    "natural_mortality": _yearly("natural mortality of the plus group, with its rise at low SSB", "rate",
        of_year=lambda state: state.at_age("natural_mortality")[-1],
        on_demand="rising_m", measured_as="natural mortality"),
    "numbers": _yearly("numbers at age at the start of the year", "numbers", "age",
        on_demand="numbers", stored="with_numbers", measured_as="number of fish", better="more"),
    "catch_numbers": _yearly("number of fish caught", "numbers", "fleet",
        on_demand=True, measured_as="number of fish caught"),
    "small_catch_numbers": _yearly("number caught below a length", "numbers", "length", "fleet", needs=("lengths",)),
    "landings": _total("landings", "landings by all fleets", "biomass",
        on_demand="details", measured_as="landed catch", better="more"),
    "discards": _total("discards", "dead discards by all fleets", "biomass",
        on_demand="details", measured_as="weight of dead discards", better="less"),
    "landings_by_fleet": _total("landings_by_fleet", "landings by fleet", "biomass", "fleet",
        needs=("fleets",), on_demand="details"),
    "effort": _total("effort", "fishing effort", "none", "fleet", on_demand="details", measured_as="fishing effort"),
    "ssb_by_area": _total("ssb_by_area", "spawning stock biomass by area", "biomass", "area", needs=("areas",)),
    "catch_by_area": _total("catch_by_area", "removals by area", "biomass", "area", needs=("areas",)),
    "catch_by_season": _total("catch_by_season", "removals by season", "biomass", "season", needs=("seasons",)),
    "numbers_by_class": _yearly("numbers at the start of each season", "numbers", "season", "area", "sex", "age",
        has_history=True, needs=("by_class",), stored="with_numbers"),
    "landed_numbers": _yearly("number of fish landed", "numbers", "fleet",
        on_demand=True, measured_as="number of fish landed"),
    "small_landed_numbers": _yearly("number landed below a length", "numbers", "length", "fleet",
        needs=("lengths",), on_demand=True),
}
_SHARED = {
    "b0_by_area": Variable(("area",), "the part of B0 that is in each area", "biomass",
        needs=("areas",), stored="always"),
    "unfished_ssb_by_area": Variable(("area", "year"), "SSB by area had there never been fishing", "biomass",
        needs=("areas", "unfished"), stored="always"),
    "unfished_ssb": Variable(("year",), "spawning stock biomass had there never been fishing", "biomass",
        needs=("unfished",), stored="always", measured_as="unfished spawning biomass"),
    "reference_point": Variable(("reference",), "reference point, in the units of what it measures", "none",
        stored="always"),
}
# fmt: on
VARIABLES = {
    **_YEARLY,
    **{f"history_{name}": variable.in_history() for name, variable in _YEARLY.items() if variable.has_history},
    **_SHARED,
}
"""Each is over `om`, then its `axes`, then `replicate`."""

if TYPE_CHECKING:
    Storable: TypeAlias = str
    Measurable: TypeAlias = str
    OnDemand: TypeAlias = str
else:
    Storable = Literal[tuple(name for name, row in _YEARLY.items() if row.stored == "if_chosen")]
    Measurable = Literal[tuple(name for name, row in VARIABLES.items() if row.measured_as)]
    _ASKED_FOR = (name for name, row in _YEARLY.items() if row.on_demand and not row.needs)
    OnDemand = Literal[("unfished_ssb", "numbers_by_class", *_ASKED_FOR)]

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
