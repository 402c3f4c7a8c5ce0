"""The ages, years and replicates for which a model's keys are turned into arrays."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mse.config import Fault, real
from mse.config.validation import problem
from mse.errors import InputError
from mse.io.nodes import Keys, dotted
from mse.numerics.arrays import Array, Integers
from mse.numerics.streams import Streams
from mse.population.classes import AXES, LENGTH, PLURALS, Classes, NeedsAxis, at_any_length
from mse.population.lengths import length_count

MAX_YEARS = 1000
"""The largest number of years in a history or in a projection."""


class PastAndFuture(NamedTuple):
    """Values in the history and in the projection, each [year or 1, age, replicate or 1]."""

    past: Array
    future: Array


@dataclass(frozen=True)
class EvalContext:
    """All that is needed to evaluate a key: the ages, years, random streams and bounds, and its place in the YAML."""

    ages: range
    history: range
    projection: range
    streams: Streams
    replicates: int
    """The number of replicates in the whole study. Those being evaluated are `streams.replicates`."""
    cycle: bool = False
    source: Any = None
    """The YAML node to which `keys` refer. Messages get their line numbers from it."""
    keys: Keys = ()
    years: range = range(0)
    """The years being evaluated."""
    projection_only: bool = False
    """Whether the key has no values in the history."""
    by_age: bool = True
    bounds: real = field(default_factory=real)
    rescaled: bool = False
    """Whether the values will be given a maximum of 1 in every year."""
    known: dict[str, PastAndFuture] = field(default_factory=dict)
    """What has been evaluated so far, by its dotted key."""
    agreed: dict[str, Any] = field(default_factory=dict)
    """Choices that all parts of a model must share, such as the resampled years. The first part to make one sets it."""

    classes: Classes = field(default_factory=Classes)
    may_vary: tuple[str, ...] = ()
    """The axes, among season, area, sex and length, along which the key that is being evaluated may differ."""
    axes: tuple[str, ...] = ()
    """The axes along which it does differ. They are folded into the axis of age, so that a type of value or a step of a
    future needs no code of its own for them."""

    def at(self, *keys: str | int, **changes: Any) -> "EvalContext":
        # This is ten times faster than dataclasses.replace, which matters because a model makes hundreds of these.
        context = object.__new__(EvalContext)
        vars(context).update(vars(self), keys=(*self.keys, *keys), **changes)
        return context

    @property
    def name(self) -> str:
        """The dotted key, which is also the name of its random stream."""
        return dotted(self.keys)

    @property
    def width(self) -> int:
        return len(self.streams.replicates)

    @property
    def steps(self) -> range:
        """`years`, counted from projection year 1."""
        return range(self.years.start - self.history[-1], self.years.stop - self.history[-1])

    @property
    def folded_shape(self) -> tuple[int, ...]:
        """The lengths of the axes that are folded into one: season, area, sex, length and age."""
        sizes = zip((*AXES, LENGTH), (*self.classes.shape, length_count(self.classes)), strict=True)
        return *(size if axis in self.axes else 1 for axis, size in sizes), len(self.ages) if self.by_age else 1

    def need(self, axis: str) -> None:
        """Make sure that the values may differ along an axis."""
        if axis in self.axes:
            return
        if axis != LENGTH and not self.classes.names(axis):
            self.refuse(f"differs by {axis}, but the model declares no `{PLURALS[axis]}`.")
        if axis not in self.may_vary:
            self.refuse(f"cannot differ by {axis}.")
        raise NeedsAxis(axis)

    def folded(self, values: Array) -> Array:
        """Return values [year, age, replicate], by class or at length, with the axes that are being evaluated."""
        if values.ndim == 3 and not self.axes:
            return values
        values = values if values.ndim == 7 else at_any_length(values)
        if values.shape[5] > 1 and not self.by_age:
            self.refuse("does not vary with age.")
        for axis, size in zip((*AXES, LENGTH), values.shape[1:5], strict=True):
            if size > 1:
                self.need(axis)
        years, replicates = len(values), values.shape[-1]
        return np.broadcast_to(values, (years, *self.folded_shape, replicates)).reshape(years, -1, replicates)

    def positions(self, axis: str) -> Array:
        """Return the position of each value along an axis, [1, age, 1]."""
        self.need(axis)
        number = (*AXES, LENGTH).index(axis)
        return np.indices(self.folded_shape)[number].reshape(1, -1, 1)

    @property
    def age_column(self) -> Array:
        """The ages, [1, age, 1]."""
        if not self.by_age:
            self.refuse("does not vary with age.")
        return self.folded(np.array(self.ages, dtype=float)[None, :, None])

    def earlier(self, name: str, missing: str) -> Array:
        """Return a quantity that is already evaluated. `years` must lie all in the history or all in the projection."""
        if name not in self.known:
            self.refuse(missing)
        return self.folded(self.known[name].future if self.years.start in self.projection else self.known[name].past)

    def rows(self, span: tuple[int, int], *keys: str) -> slice:
        """Return the rows of the history that hold these calendar years."""
        if span[0] not in self.history or span[1] not in self.history:
            self.refuse(f"must lie within the history, which is {self.history[0]} to {self.history[-1]}.", *keys)
        return slice(span[0] - self.history.start, span[1] - self.history.start + 1)

    def dated(self, year: int, *keys: str | int) -> None:
        """Refuse a year that no run of this model could reach, as when calendar and projection years are mixed up."""
        if abs(year - self.history[-1]) > MAX_YEARS:
            self.refuse(
                f"has the year {year}, but takes calendar years, and the projection begins in {self.projection[0]}.",
                *keys,
            )

    def refuse(self, message: str, *keys: str | int) -> NoReturn:
        raise InputError(problem(Fault((*self.keys, *keys), message), self.source))

    def require(self, holds: Any, message: str, *keys: str | int) -> None:
        """Raise `InputError` unless the condition holds in every replicate."""
        if not np.all(holds):
            which = f" in replicate {self.streams.replicates[np.argmin(holds)]}" if np.size(holds) > 1 else ""
            self.refuse(f"{message}{which}.", *keys)

    def bounded(self, values: Array) -> Array:
        """Check that `values` [year or 1, age or 1, replicate or 1] are within the bounds, and return them."""
        if not (self.bounds.allows(values.min()) and self.bounds.allows(values.max())):
            cell = np.unravel_index(np.argmin(self.bounds.allows(values)), values.shape)
            where = self.cell(cell, self.streams.replicates if values.shape[2] > 1 else None)
            self.refuse(f"is {values[cell]:.6g} {where}, but must be {self.bounds}.")
        return values

    def cell(self, index: tuple[Any, ...], replicates: Integers | None = None) -> str:
        """Describe an index into [year, age, replicate] in words, such as "at age 7 in 1998"."""
        *positions, _, row = np.unravel_index(index[1], self.folded_shape)
        names = [self.classes.names(axis)[at] for axis, at in zip(AXES, positions, strict=True) if axis in self.axes]
        age = (f"for {', '.join(names)} " if names else "") + (f"at age {self.ages[row]} " if self.by_age else "")
        return f"{age}in {self.years[index[0]]}" + (
            "" if replicates is None else f" of replicate {replicates[index[2]]}"
        )
