"""Limits on the TAC and on its change, and the banking and borrowing of quota between years."""

import dataclasses
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from mse.config import Fault, Part, Proportion, real
from mse.config.part import refusal
from mse.numerics.arrays import Vector
from mse.procedures.base import Advice
from mse.procedures.data import Data, record_of, rows_of
from mse.procedures.threshold_checks import Biomass, Tac, out_of_order


class Limits(Part):
    """The limits apply to the rule's TAC in this order."""

    max_increase: Annotated[float, real(least=0, below=5)] | None = None
    """The largest rise, as a share of the last TAC, except after a closure."""
    max_decrease: Proportion | None = None
    """The largest fall, even where the rule would close the fishery.

    It is a share of the last TAC.
    """
    min_tac: Tac | None = None
    """A floor, even where the rule would close the fishery."""
    max_tac: Tac | None = None
    """A cap, which overrides the others."""
    suspended_below: Biomass | None = None
    """Below this estimate, only `max_tac` applies.

    The rule can then cut deeply or close the fishery.
    """
    banking: Proportion | None = None
    """The share of the TAC saved for next year, in every second year from the first advice."""
    borrowing: Proportion | None = None
    """The share taken in advance, in the years between.

    It is a share of the TAC, and comes off the next year's.
    """
    transfers_suspended_below: Biomass | None = None
    """Below this estimate, nothing is banked or borrowed. Default: `suspended_below`."""

    @property
    def has_transfers(self) -> bool:
        return self.banking is not None or self.borrowing is not None

    @property
    def needs_estimate(self) -> bool:
        return self.suspended_below is not None or self.transfers_suspended_below is not None

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.min_tac and self.max_tac and out_of_order(self.min_tac, self.max_tac, may_equal=True):
            raise refusal([Fault(("min_tac",), f"must not be above max_tac, which is {self.max_tac}.")])
        if self.transfers_suspended_below and not self.has_transfers:
            raise refusal([Fault(("transfers_suspended_below",), "has no banking or borrowing to suspend.")])
        suspends_transfers = self.has_transfers and self.transfers_suspended_below is None
        limited = (self.max_increase, self.max_decrease, self.min_tac) != (None, None, None)
        if self.suspended_below and not (limited or suspends_transfers):
            raise refusal([Fault(("suspended_below",), "has no max_increase, max_decrease or min_tac to suspend.")])
        return self

    def steps(self, tac: Vector, estimate: Vector, data: Data) -> Iterator[tuple[str, Vector]]:
        """Yield each limit's key, and the TAC after that limit is applied."""
        unlimited = tac
        if self.max_increase is not None or self.max_decrease is not None:
            last = data.last_tac
            if self.max_increase is not None:
                tac = np.where(last > 0, np.minimum(tac, last * (1 + self.max_increase)), tac)
                yield "max_increase", tac
            if self.max_decrease is not None:
                tac = np.maximum(tac, last * (1 - self.max_decrease))
                yield "max_decrease", tac
        if self.min_tac is not None:
            tac = np.maximum(tac, data.resolve(self.min_tac))
            yield "min_tac", tac
        if self.suspended_below is not None:
            tac = np.where(estimate < data.resolve(self.suspended_below), unlimited, tac)
            yield "suspended_below", tac
        if self.max_tac is not None:
            tac = np.minimum(tac, data.resolve(self.max_tac))
            yield "max_tac", tac


class Transfers:
    """The quota of year y is T[y] + t[y] - t[y-1], where T is the TAC and t = rho T is the transfer.

    The fleets bank all that they may in the first year of advice, borrow all that they may in the next, and so on.
    The loop is given the quota, while the procedure sees only T as its earlier TACs.
    """

    def __init__(self, limits: Limits, data: Data) -> None:
        """`data` are those of the first advice."""
        record = record_of(data)
        self._rho = (-(limits.banking or 0.0), limits.borrowing or 0.0)
        self._threshold = limits.transfers_suspended_below or limits.suspended_below
        self._first_year = data.year
        self._record = dataclasses.replace(record, tac=record.tac.copy())
        self._last = np.zeros(record.tac.shape[1])
        self._suspended = np.zeros(record.tac.shape[1], bool)

    def without_transfers(self, data: Data) -> Data:
        return Data(self._record, data.year, data.state)

    def suspend(self, estimate: Vector, data: Data) -> None:
        """Note the replicates that may make no transfer until the next advice."""
        if self._threshold is not None:
            self._suspended[rows_of(data)] = estimate < data.resolve(self._threshold)

    def apply(self, advice: Advice, year: int) -> Advice:
        self._record.tac[year - self._record.years.start] = tac = advice.measures[0].value
        suspended = self._suspended if advice.failed is None else self._suspended | advice.failed
        transfer = np.where(suspended, 0.0, self._rho[(year - self._first_year) % 2] * tac)
        quota, self._last = np.maximum(tac + transfer - self._last, 0.0), transfer
        if advice.failed is not None:
            quota[advice.failed & (tac == 0)] = 0  # `on_failure: close` allows no catch, even of banked quota.
        return advice.with_value(quota)
