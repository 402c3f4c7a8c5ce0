"""Banking and borrowing of quota between years."""

import dataclasses

import numpy as np

from mse.numerics.arrays import Vector
from mse.procedures.base import Advice
from mse.procedures.data import Data, record_of, rows_of
from mse.procedures.limits import Limits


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
