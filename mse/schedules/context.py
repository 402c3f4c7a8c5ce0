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

MAX_YEARS = 1000
"""Of a history, and of a projection."""


class PastAndFuture(NamedTuple):
    """Values in the history and in the projection, each [year or 1, age, replicate or 1]."""

    past: Array
    future: Array


@dataclass(frozen=True)
class EvalContext:
    ages: range
    history: range
    projection: range
    streams: Streams
    replicates: int
    """The number in the whole study. `streams.replicates` are those at hand."""
    cycle: bool = False
    source: Any = None
    """The YAML that `keys` lead into, which gives messages their lines."""
    keys: Keys = ()
    years: range = range(0)
    """The years being evaluated."""
    by_age: bool = True
    bounds: real = field(default_factory=real)
    rescaled: bool = False
    """Whether the values will be given a maximum of 1 in every year."""
    known: dict[str, PastAndFuture] = field(default_factory=dict)
    """What has been evaluated so far, by its dotted key."""
    agreed: dict[str, Any] = field(default_factory=dict)
    """What the parts of a model must have in common, as the first of them gave it."""

    def at(self, *keys: str | int, **changes: Any) -> "EvalContext":
        # As dataclasses.replace does it, at a tenth of the cost: a model makes hundreds of these.
        context = object.__new__(EvalContext)
        vars(context).update(vars(self), keys=(*self.keys, *keys), **changes)
        return context

    @property
    def name(self) -> str:
        """Names a random process."""
        return dotted(self.keys)

    @property
    def width(self) -> int:
        return len(self.streams.replicates)

    @property
    def steps(self) -> range:
        """`years`, counted from projection year 1."""
        return range(self.years.start - self.history[-1], self.years.stop - self.history[-1])

    @property
    def age_column(self) -> Array:
        """The ages, [1, age, 1]."""
        if not self.by_age:
            self.refuse("does not vary with age.")
        return np.array(self.ages, dtype=float)[None, :, None]

    def earlier(self, name: str, missing: str) -> Array:
        """Another quantity in `years`, which are within one era."""
        if name not in self.known:
            self.refuse(missing)
        return self.known[name].future if self.years.start in self.projection else self.known[name].past

    def rows(self, span: tuple[int, int], *keys: str) -> slice:
        """Where some calendar years lie in the history."""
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
        """Refuse unless something holds in every replicate."""
        if not np.all(holds):
            which = f" in replicate {self.streams.replicates[np.argmin(holds)]}" if np.size(holds) > 1 else ""
            self.refuse(f"{message}{which}.", *keys)

    def bounded(self, values: Array) -> Array:
        """`values` [year or 1, age or 1, replicate or 1], which are refused where they are impossible."""
        if not (self.bounds.allows(values.min()) and self.bounds.allows(values.max())):
            cell = np.unravel_index(np.argmin(self.bounds.allows(values)), values.shape)
            where = self.cell(cell, self.streams.replicates if values.shape[2] > 1 else None)
            self.refuse(f"is {values[cell]:.6g} {where}, but must be {self.bounds}.")
        return values

    def cell(self, index: tuple[Any, ...], replicates: Integers | None = None) -> str:
        """Such as "at age 7 in 1998", for an index into [year, age, replicate]."""
        age = f"at age {self.ages[index[1]]} " if self.by_age else ""
        return f"{age}in {self.years[index[0]]}" + (
            "" if replicates is None else f" of replicate {replicates[index[2]]}"
        )
