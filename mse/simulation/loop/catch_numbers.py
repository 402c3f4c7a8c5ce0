"""The numbers of fish that a fleet kills and lands, in all and below some lengths."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.config.schedules.schedule import SHARE
from mse.numerics.arrays import Array
from mse.operating_model.biology.structure_arrays import AT_LENGTH
from mse.population.biology import Biology
from mse.population.classes import at_any_length
from mse.population.gear import ONE, Lengths
from mse.population.lengths import share_at_least, share_below, shares_at_length
from mse.population.year_state import CatchCounter, YearState
from mse.procedures.procedure import Procedure
from mse.simulation.loop.model_instance import ModelInstance

COUNTS = ("catch_numbers", "landed_numbers", "small_catch_numbers", "small_landed_numbers")
_TRACE = 1e-100
"""It keeps a ratio defined where the gear meets no fish, or where no length may be kept."""


class _Small(NamedTuple):
    """For each fish that is killed, the numbers that are killed and landed below a length."""

    killed: Array
    landed: Array


class CatchNumbers:
    """Gives some of the `COUNTS` under one procedure, which is projected with `biology`."""

    def __init__(self, instance: ModelInstance, procedure: str, biology: Biology, names: Sequence[str]) -> None:
        fleets = [_FleetShares(instance, procedure, name, biology) for name in instance.model.fleets]
        kinds = [list(zip(*(fleet.shares(name) for fleet in fleets), strict=True)) for name in names]
        ends = np.cumsum(list(map(len, kinds))).tolist()
        self._rows = [
            slice(end - len(kind), end) if name.startswith("small") else end - 1
            for name, kind, end in zip(names, kinds, ends, strict=True)
        ]
        self._counter = CatchCounter(biology, [shares for kind in kinds for shares in kind])

    def counts(self, now: YearState) -> list[Array]:
        """Return the year's values, each [fleet, replicate] or [length, fleet, replicate]."""
        counts = self._counter(now)
        return [counts[rows] for rows in self._rows]


class _FleetShares:
    """The shares of the fish that one fleet kills which are landed, or are below each length."""

    def __init__(self, instance: ModelInstance, procedure: str, fleet: str, biology: Biology) -> None:
        self._instance, self._procedure, self._fleet, self._gear = instance, procedure, fleet, biology.gear[fleet]
        self._small = [self._at_length(length) for length in instance.study.layout.labels["length"]]

    def shares(self, name: str) -> list[Array]:
        """Return the shares, by class, for one of the `COUNTS`: one array, or one for each length."""
        if name.startswith("small"):
            return [small.killed if name == "small_catch_numbers" else small.landed for small in self._small]
        if name == "catch_numbers":
            return [ONE]
        dead, retained = self._gear.products[:2]
        return [retained / np.where(dead > 0, dead, np.inf)]

    def _at_length(self, length: float) -> _Small:
        gear, classes = self._gear, self._instance.context.classes
        assert gear.lengths is not None
        lengths, curves = gear.lengths, (self._selectivity(), gear.retention, gear.discard_mortality)
        if classes.bin_edges or any(curve.shape[4] > 1 for curve in curves):
            shares: Any = shares_at_length(*lengths, classes)
            short = 1 - share_at_least(length, *lengths, classes)
            short_if_kept = self._short_if_kept(short, lengths)
        else:
            shares, short = [1.0], at_any_length(share_below(length, *lengths))
            short_if_kept = short
        sums: list[Any] = [0] * 3
        for row, share in enumerate(shares):
            s, k, d, below, kept_below = (x[..., row % x.shape[4], :, :] for x in (*curves, short, short_if_kept))
            terms = k + (1 - k) * d, k * kept_below * (1 - d) + below * d, k * kept_below
            sums = [old + share * (s + _TRACE) * term for old, term in zip(sums, terms, strict=True)]
        killed = np.where(sums[0] > 1e-290, sums[0], np.inf)
        return _Small(sums[1] / killed, sums[2] / killed)

    def _short_if_kept(self, short: Array, lengths: Lengths) -> Array:
        """Return the share of the kept fish that are short. It differs where a size limit cuts through one length."""
        lower, upper, classes = np.zeros(()), np.ones(()), self._instance.context.classes
        for _, member in self._procedures():
            if (limit := member.size_limit) and self._fleet in (limit.fleets or [self._fleet]):
                if limit.min is not None:
                    lower = np.maximum(lower, 1 - share_at_least(limit.min, *lengths, classes))
                if limit.max is not None:
                    upper = np.minimum(upper, 1 - share_at_least(limit.max, *lengths, classes))
        return np.clip((short - lower) / np.maximum(upper - lower, _TRACE), 0, 1)

    def _procedures(self) -> Iterator[tuple[tuple[str, ...], Procedure]]:
        """Yield the procedure, and then any of its parts that manages the fleet, each with its keys."""
        whole = self._instance.study.procedures[self._procedure]
        yield (), whole
        yield from (
            (assignment.keys, assignment.procedure)
            for assignment in whole.assignments()
            if self._fleet in assignment.fleets
        )

    def _selectivity(self) -> Array:
        """Return the selectivity at length, which the projection itself may have needed only at age."""
        instance, fleet = self._instance, self._fleet
        context = instance.context.at(bounds=SHARE, agreed=dict(instance.context.agreed))
        for keys, member in self._procedures():
            if schedule := (member.selectivity or {}).get(fleet):
                here = context.at(*keys, "selectivity", fleet, source=instance.study.source(self._procedure))
                return schedule.by_class(here, AT_LENGTH, past_too=False, rescaled=True).future
        here = context.at("fleets", fleet, "selectivity")
        return instance.model.fleets[fleet].selectivity.by_class(here, AT_LENGTH, rescaled=True).future
