"""Limits on a rule's TAC."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from mse.config import Fault, Part, Proportion, real
from mse.config.part import refusal
from mse.numerics.arrays import Vector
from mse.procedures.data import Data
from mse.procedures.threshold_checks import Biomass, out_of_order


class Limits(Part):
    """The limits apply to the rule's TAC in this order."""

    max_increase: Annotated[float, real(least=0, below=5)] | None = None
    """The largest rise, as a share of the last TAC, except after a closure."""
    max_decrease: Proportion | None = None
    """The largest fall, even where the rule would close the fishery.

    It is a share of the last TAC.
    """
    min_tac: Biomass | None = None
    """A floor, even where the rule would close the fishery."""
    max_tac: Biomass | None = None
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
