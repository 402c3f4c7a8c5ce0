"""The numbers of fish that a fleet kills and lands, in all and below some lengths."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.config.classes import at_any_length, lifted
from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Array, in_year, stacked
from mse.procedures.procedure import Procedure
from mse.schedules.lengths import share_at_least, share_below, shares_at_length
from mse.schedules.schedule import SHARE
from mse.stock.biology import Biology
from mse.stock.gear import ONE, Lengths
from mse.stock.life_cycle import total
from mse.stock.structure_arrays import AT_LENGTH
from mse.stock.structured_year import StructuredYear
from mse.stock.year_state import YearState

COUNTS = ("catch_numbers", "landed_numbers", "small_catch_numbers", "small_landed_numbers")
_TRACE = 1e-100
"""It keeps a ratio defined where the gear meets no fish, or where no length may be kept."""


class _Small(NamedTuple):
    """For each fish that is killed, the numbers that are killed and landed below a length."""

    killed: Array
    landed: Array


class CatchCounter:
    """Counts the fish of all fleets under one procedure, which is projected with `biology`."""

    def __init__(self, instance: ModelInstance, procedure: str, biology: Biology) -> None:
        self._fleets = {name: _FleetShares(instance, procedure, name, biology) for name in instance.model.fleets}
        self._shares = None
        """In a plain model, 1 and then the share below each length, [year or 1, kind, fleet, age, replicate or 1]."""
        if biology.structure is None:
            ones = np.ones((1, len(instance.context.ages), 1))
            by_fleet = [stacked([ones, *(each.killed for each in own.small)], 1) for own in self._fleets.values()]
            self._shares = stacked(by_fleet, 2)

    def counts(self, names: Sequence[str], now: YearState) -> list[Array]:
        """Return the year's values of some of the `COUNTS`, each [fleet, replicate] or [length, fleet, replicate]."""
        if self._shares is not None:  # All that is killed is landed.
            counts = now.caught_in_all(in_year(self._shares, now.year))
            return [counts[1:] if name.startswith("small") else counts[0] for name in names]
        assert isinstance(now, StructuredYear)
        killed = [(own, now.killed_by_class(fleet)) for fleet, own in self._fleets.items()]
        return [np.stack([own.count(name, fish, now.year) for own, fish in killed], axis=-2) for name in names]


class _FleetShares:
    """The shares of the fish that one fleet kills which are landed, or are below each length."""

    def __init__(self, instance: ModelInstance, procedure: str, fleet: str, biology: Biology) -> None:
        self._instance, self._procedure, self._fleet, self._biology = instance, procedure, fleet, biology
        self._landed: Array = np.ones((1, 1, 1))
        if biology.structure is not None:
            kills, kept = biology.structure.gear[fleet].products[:2]
            self._landed = kept / np.where(kills > 0, kills, np.inf)
        self.small = [self._at_length(length) for length in instance.study.layout.labels["length"]]

    def count(self, name: str, killed: Array, year: int) -> Any:
        """Return one of the `COUNTS`, [replicate] or [length, replicate], from the numbers killed by class."""
        axes = range(killed.ndim - 1)
        if name == "catch_numbers":
            return total(killed, *axes)
        if name == "landed_numbers":
            return total(killed * in_year(self._landed, year), *axes)
        shares = (each.killed if name == "small_catch_numbers" else each.landed for each in self.small)
        return [total(killed * in_year(share, year), *axes) for share in shares]

    def _at_length(self, length: float) -> _Small:
        biology, classes = self._biology, self._instance.context.classes
        if biology.structure is None:
            assert biology.length is not None and biology.length_cv is not None
            lengths = Lengths(lifted(biology.length), lifted(biology.length_cv))
            curves = self._selectivity(), at_any_length(ONE), at_any_length(ONE)
        else:
            gear = biology.structure.gear[self._fleet]
            assert gear.lengths is not None
            lengths, curves = gear.lengths, (self._selectivity(), gear.retention, gear.discard_mortality)
        if classes.bin_edges or any(curve.shape[4] > 1 for curve in curves):
            shares: Any = shares_at_length(*lengths, classes)
            short = 1 - share_at_least(length, *lengths, classes)
            short_if_kept = self._short_if_kept(short, lengths)
        elif biology.structure is None:  # The gear takes all lengths of an age alike.
            return _Small(*[share_below(length, *lengths)[:, 0, 0, 0]] * 2)
        else:
            shares, short = [1.0], at_any_length(share_below(length, *lengths))
            short_if_kept = short
        sums: list[Any] = [0] * 3
        for row, share in enumerate(shares):
            s, k, d, below, kept_below = (x[..., row % x.shape[4], :, :] for x in (*curves, short, short_if_kept))
            terms = k + (1 - k) * d, k * kept_below * (1 - d) + below * d, k * kept_below
            sums = [old + share * (s + _TRACE) * term for old, term in zip(sums, terms, strict=True)]
        killed = np.where(sums[0] > 1e-290, sums[0], np.inf)
        return _Small(*(small / killed if biology.structure else (small / killed)[:, 0, 0, 0] for small in sums[1:]))

    def _short_if_kept(self, short: Array, lengths: Lengths) -> Array:
        """Return the share of the kept fish that are short. It differs where a size limit cuts through one length."""
        lower, upper, classes = np.zeros(()), np.ones(()), self._instance.context.classes
        for _, own in self._procedures():
            if (limit := own.size_limit) and self._fleet in (limit.fleets or [self._fleet]):
                if limit.min is not None:
                    lower = np.maximum(lower, 1 - share_at_least(limit.min, *lengths, classes))
                if limit.max is not None:
                    upper = np.minimum(upper, 1 - share_at_least(limit.max, *lengths, classes))
        return np.clip((short - lower) / np.maximum(upper - lower, _TRACE), 0, 1)

    def _procedures(self) -> Iterator[tuple[tuple[str, ...], Procedure]]:
        """Yield the procedure, and then any of its parts that manages the fleet, each with its keys."""
        whole = self._instance.study.procedures[self._procedure]
        yield (), whole
        yield from ((each.keys, each.procedure) for each in whole.assignments() if self._fleet in each.fleets)

    def _selectivity(self) -> Array:
        """Return the selectivity at length, which the projection itself may have needed only at age."""
        instance, fleet = self._instance, self._fleet
        context = instance.context.at(bounds=SHARE, agreed=dict(instance.context.agreed))
        for keys, own in self._procedures():
            if schedule := (own.selectivity or {}).get(fleet):
                here = context.at(*keys, "selectivity", fleet, source=instance.study.source(self._procedure))
                return schedule.by_class(here, AT_LENGTH, past_too=False, rescaled=True).future
        here = context.at("fleets", fleet, "selectivity")
        return instance.model.fleets[fleet].selectivity.by_class(here, AT_LENGTH, rescaled=True).future
