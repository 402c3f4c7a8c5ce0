"""The catch options of the advice year, and the search for the one that has a given catch, F or SSB."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from mse.config import Threshold
from mse.numerics.arrays import Vector
from mse.numerics.roots import falling_root
from mse.procedures.assessed import TRACE
from mse.procedures.data import Data, DataError, attached_forecast

Quantity: TypeAlias = Literal["tac", "f", "ssb", "next_ssb"]

MARGIN = 1e-8
"""A catch that is to leave an SSB aims this much above it, so that rounding does not put the stock below a limit."""


@dataclass
class Option:
    """What follows from one level of fishing in a year. Each value is [replicate]."""

    tac: Vector
    catch: Vector
    """The removals by all fleets."""
    landings: Vector
    f: Vector
    ssb: Vector
    find_next_ssb: Callable[[], Vector] = field(repr=False)

    @cached_property
    def next_ssb(self) -> Vector:
        """The SSB of the year after. It takes another year's projection, so it is found only if it is asked for."""
        return self.find_next_ssb()


class Options(ABC):
    """The options of one year, along a level of fishing that runs from `least` to `most`."""

    least: Vector
    most: Vector
    ssb_is_fixed: bool = False
    """Whether spawning comes before any of the year's fishing."""

    @abstractmethod
    def at(self, level: Vector) -> Option: ...

    def unfished_ssb(self) -> Vector:
        """Return the year's SSB if nothing is caught."""
        return self.at(np.zeros(len(self.least))).ssb

    def where(self, quantity: Quantity, value: float | Vector) -> Option:
        """Return the option at which a quantity has this value, or else the nearest that there is."""
        sign = -1 if quantity in ("tac", "f") else 1
        scale = sign * np.maximum(value, TRACE)
        return self.at(self.level_of(lambda option: (getattr(option, quantity) - value) / scale))

    def level_of(self, excess: Callable[[Option], Vector]) -> Vector:
        """Return the level at which `excess`, which falls as fishing rises, is 0."""
        return self.within(falling_root(lambda level: excess(self.at(level)), self.least, self.most))

    def level_above(self, f: float | Vector) -> Vector:
        """Return a level that gives at least this F, if any does."""
        return self.most

    def within(self, level: Vector) -> Vector:
        return np.clip(level, self.least, self.most)


@dataclass
class Forecast:
    options: Options
    """Those of the advice year."""
    intermediate: dict[int, Option]
    """The years before it."""
    status_quo_f: Vector
    target: Quantity
    """The SSB that a rule's F must leave."""
    intended: dict[int, Vector] = field(default_factory=dict)
    """The TACs that the intermediate years were meant to take."""
    _leaving: dict[Threshold, Vector] = field(default_factory=dict)

    def tac_at(self, f: float | Vector) -> Vector:
        return self.options.where("f", f + np.zeros(len(self.options.least))).tac

    def f_leaving(self, ssb: Threshold, data: Data, most_f: float | Vector | None = None) -> Vector:
        """Return the F that leaves this SSB, or 0 where even no fishing leaves less.

        The rule gives its `most_f`, beyond which there is no need to search.
        """
        if ssb not in self._leaving:
            options, aim = self.options, data.resolve(ssb) * (1 + MARGIN)
            most = options.most if most_f is None else options.level_above(most_f)
            scale = np.maximum(aim, TRACE)
            level = falling_root(
                lambda level: (getattr(options.at(level), self.target) - aim) / scale, options.least, most
            )
            self._leaving[ssb] = options.at(np.clip(level, options.least, most)).f
        return self._leaving[ssb]


def forecast_of(data: Data) -> Forecast:
    forecast: Any = attached_forecast(data)
    if forecast is None:
        raise DataError("this rule needs a short_term_forecast in its procedure.")
    return forecast
