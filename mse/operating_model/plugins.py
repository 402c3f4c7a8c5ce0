"""What a survey or implementation plug-in is given, and what it must give back."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mse.config import Plugin
from mse.config.schedules.context import EvalContext
from mse.errors import InputError, RunError
from mse.numerics.arrays import Array, Integers, Vector, every_column, total
from mse.numerics.streams import Random
from mse.population.year_state import YearState


class TrueStock:
    """The true state in one year. Arrays are read-only, and are [replicate] or [replicate, age], or as stated."""

    def __init__(
        self, find: Callable[[], YearState], year: int, context: EvalContext, unknown: tuple[str, ...] = ()
    ) -> None:
        self.year = year
        """The calendar year."""
        self._find, self._context, self._unknown = find, context, unknown

    @cached_property
    def _now(self) -> YearState:
        return self._find()

    def _require(self, name: str, like: str) -> None:
        """Refuse `name` if the total `like`, which is known at the same time, is not yet known."""
        if like in self._unknown:
            raise LookupError(f"stock.{name} is not known at the start of the year.")

    def _total(self, name: str, like: str | None = None) -> Vector:
        self._require(name, like or name)
        return np.broadcast_to(self._now.total(name).copy(), self._context.width)

    def _by_age(self, values: Array) -> Array:
        return every_column(np.array(every_column(values, self._context.width), order="C"), self._context.width).T

    @property
    def ages(self) -> Integers:
        return np.array(self._context.ages)

    @property
    def ssb(self) -> Vector:
        return self._total("ssb")

    @property
    def biomass(self) -> Vector:
        return self._total("biomass")

    @property
    def recruits(self) -> Vector:
        return self._total("recruits")

    @property
    def catch(self) -> Vector:
        return self._total("catch")

    @property
    def f(self) -> Vector:
        return self._total("f")

    @property
    def numbers(self) -> Array:
        """Numbers at age at the start of the year."""
        return self._by_age(self._now.numbers)

    @property
    def natural_mortality(self) -> Array:
        return self._by_age(self._now.at_age("natural_mortality"))

    @property
    def weight(self) -> Array:
        return self._by_age(self._now.at_age("weight"))

    @property
    def maturity(self) -> Array:
        return self._by_age(self._now.at_age("maturity"))

    @property
    def selectivity(self) -> Mapping[str, Array]:
        """Selectivity at age for each fleet."""
        return {name: self._by_age(self._now.at_age("selectivity", name)) for name in self._now.biology.gear}

    @property
    def seasons(self) -> tuple[str, ...]:
        """The names of the seasons. Like `areas` and `sexes`, it is empty if the model declares none."""
        return self._context.classes.season

    @property
    def areas(self) -> tuple[str, ...]:
        return self._context.classes.area

    @property
    def sexes(self) -> tuple[str, ...]:
        return self._context.classes.sex

    @property
    def landings(self) -> Vector:
        return self._total("landings", "catch")

    @property
    def discards(self) -> Vector:
        """The weight of the dead discards."""
        return self._total("discards", "catch")

    @property
    def effort(self) -> Mapping[str, Vector]:
        """Each fleet's effort."""
        self._require("effort", "f")
        return dict(zip(self._now.biology.gear, self._by_age(self._now.totals("effort")).T, strict=True))

    @property
    def ssb_by_area(self) -> Array:
        """[replicate, area]."""
        self._require("ssb_by_area", "ssb")
        return self._by_age(self._now.totals("ssb_by_area"))

    @property
    def numbers_by_class(self) -> Array:
        """Numbers at the start of the year, [replicate, area, sex, age]."""
        self._require("numbers_by_class", "biomass")
        return self.numbers_at(0)

    def numbers_at(self, time: float) -> Array:
        """Numbers when this share of the year has passed, [replicate, area, sex, age]."""
        if not 0 <= time <= 1:
            raise ValueError(f"stock.numbers_at takes a share of the year, from 0 to 1, and not {time}.")
        self._require(f"numbers_at({time})", "f" if time else "biomass")
        alive = total(self._now.alive_by_class(time), 0)
        _, areas, sexes = self._context.classes.shape
        return self._by_age(alive.reshape(-1, alive.shape[-1])).reshape(self._context.width, areas, sexes, -1)


def called(
    plugin: Plugin, leading: tuple[Any, ...], stock: TrueStock, context: EvalContext, missing_ok: bool
) -> Vector:
    """Call a plug-in, and check that it returns one finite value for each replicate, and none below 0."""
    who = f"{context.name} ({plugin.type}) in {stock.year}"
    random = Random(context.streams, context.name, stock.year - context.history[-1])
    try:
        values = np.array(plugin.call(*leading, stock, random), dtype=float)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        place = plugin.code.place_of(error)
        raise RunError(f"{f'{place}: ' if place else ''}{who} raised {type(error).__name__}: {error}") from error
    if values.shape != (context.width,):
        raise RunError(f"{who} must return one number for each replicate, but its result has the shape {values.shape}.")
    bad = ~((values >= 0) & (values < 1e30) | (np.isnan(values) & missing_ok))
    if bad.any():
        row = bad.argmax()
        raise RunError(f"{who} returned {values[row]:g} for replicate {context.streams.replicates[row]}.")
    return values
