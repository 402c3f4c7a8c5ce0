"""`Fishery`, the one description of what a manager knows by definition.

Estimators, forecasts, rules, limits and the checks on real data all ask it, and assume nothing. This class describes
a fishery of which nothing is known. `mse.simulation.loop.fishery` builds the description from a model and a procedure,
both for the loop and for `mse advise`. Arrays end with the axis of the record's replicates, or one of length 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.procedures.assessed import Quotas


class KnownGear(NamedTuple):
    """What the regulations make of a fleet's catch. Arrays are [year, age, replicate or 1]."""

    selectivity: Array
    """The curve that kills, with a maximum of 1."""
    change: Array
    """That curve over the one that the fleet would have without the procedure."""
    landed_numbers: Array
    """The number landed for each fish that is killed."""
    landed_weight: Array
    """The share of the weight killed that is landed."""


@dataclass
class Fishery:
    fleets: tuple[str, ...] = ()
    tac_fleets: tuple[str, ...] = ()
    """The fleets that share the TAC."""
    tac_counts: str | None = None
    last_tac: float | None = None
    """The TAC of the history's last year, if the model gives it as a number."""
    discarding: tuple[str, ...] | None = None
    """The fleets that discard, if that is known."""
    fbar_ages: tuple[int, int] | None = None
    """The first and the last age over which F is a mean. Without them, F is the largest at age."""
    regulated_from: int | None = None
    """The first year in which the procedure changes which fish are caught or kept, if it does."""

    @property
    def counts_landings(self) -> bool:
        """Whether the TAC counts landings, and these may be less than the catch."""
        return self.tac_counts == "landings" and self.discarding != ()

    @property
    def other_fleets(self) -> list[str]:
        """The fleets that take no share of the TAC."""
        return [fleet for fleet in self.fleets if fleet not in self.tac_fleets]

    def share_of(self, fleets: Sequence[str]) -> Vector | None:
        """Return these fleets' share of the model's TAC."""
        return None

    def quotas(self, year: int) -> Quotas | None:
        """Return how the TAC of a calendar year is divided among the fleets and the seasons."""
        return None

    def gear(self, fleet: str | None, years: range, ages: range) -> KnownGear | None:
        """Return the gear of a fleet, or of all fleets together. It is None if all that is caught is as it seems."""
        return None

    def f_before(self, time: float, year: int | None = None) -> float:
        """Return the share of a year's F that comes before a time of the year, by default as in the history."""
        return time

    def delays(self, fleet: str, years: range) -> Array | None:
        """Return how long after mid-year a fleet takes its catch on average, [year, replicate or 1], if it does."""
        return None

    def spawning_share(self, ages: range) -> Vector:
        """Return what a mature fish adds to SSB for each unit of its weight, [age]. Males add nothing."""
        return np.ones(len(ages))
