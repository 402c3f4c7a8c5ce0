"""The axes and the variables of a study's results, its blocks, and which trajectories it stores."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.config import Count, Part
from mse.errors import listed
from mse.results.variables import VARIABLES, Storable

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Layout:
    labels: Mapping[str, tuple[Any, ...]]
    """The coordinates of every axis but `replicate`. Text for om, mp, survey, fleet and reference; whole numbers for
    year, history_year, model_year (history and projection) and age; reals for length and quantile.
    Where models differ, an axis is their union. `survey` and `length` may be empty."""
    variables: tuple[str, ...]
    """The names in `VARIABLES` that the study simulates, whether or not it stores them."""
    sets: tuple[str, ...]
    """`reference` or `robustness`, for each `om`."""
    factors: Mapping[str, Mapping[str, tuple[str, ...]]]
    """For the axes `om` and `mp`, each factor's level along the axis; "" for an entry that lacks the factor."""
    units: Mapping[str, str]
    """The user's own labels for `biomass` and `weight`, if given, and for `ssb` if it is not a weight."""
    reused_rows: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """For each model with `reuse: cycle`, the different lengths of the tables whose rows this run reuses, if any."""
    fbar_ages: Mapping[str, str] = field(default_factory=dict)
    """For each model that has them, the ages over which F is a mean, as in `3 to 6`."""
    plausibility: Mapping[str, float] = field(default_factory=dict)
    """The weight of each model that states one. The others have 1."""
    decided_years: Mapping[str, int] = field(default_factory=dict)
    """For each model, the number of years before the first advice. It is empty unless a metric needs it."""
    intervals: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """For each procedure, the years from one advice to the next, for each of its rules. It is empty likewise."""

    @property
    def f_words(self) -> str:
        """Say which F the results hold."""
        models: dict[str, list[str]] = {}
        for om in self.labels["om"]:
            ages = self.fbar_ages.get(om)
            words = f"mean fishing mortality over ages {ages}" if ages else VARIABLES["f"].long_name
            models.setdefault(words, []).append(om)
        if len(models) == 1:
            return next(iter(models))
        return "; ".join(f"{words} in {listed(names, most=3)}" for words, names in models.items())

    def unit(self, name: str, kind: str) -> str | None:
        """The label of the variable `name`, whose kind of unit is `kind`."""
        is_ssb = "ssb" in name or name == "b0_by_area"
        return self.units.get("ssb" if is_ssb and "ssb" in self.units else kind)

    def shape(self, name: str) -> tuple[int, ...]:
        """A variable's lengths between `om` and `replicate`."""
        return tuple(len(self.labels[axis]) for axis in VARIABLES[name].axes)

    def allocate(self, replicates: int, models: int | None = None) -> Arrays:
        """Allocate uninitialised arrays for one model's variables, with an extra first axis if `models` is given."""
        first = () if models is None else (models,)
        return {n: np.empty((*first, *self.shape(n), replicates), VARIABLES[n].dtype) for n in self.variables}


@dataclass(frozen=True)
class Block:
    """A unit of work: some replicates of one operating model, under every procedure."""

    om: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class BlockArrays:
    """The results of a block, as they are stored."""

    layout: Layout
    block: Block
    arrays: Mapping[str, NDArray[Any]]
    """Each array has its variable's `axes`, then `replicate`. It may be read from a file on first use."""


class Storage(Part):
    """What goes into `trajectories.nc`. The study's metrics use every variable and replicate, whatever is stored."""

    variables: tuple[Storable, ...] | None = None
    """Store only these variables.

    Each is stored with its history. The flags and the reference points are always stored.
    """
    replicates: Count | None = None
    """Store only this many replicates."""
    numbers_at_age: bool = False
    """Also store `numbers`, by age.

    They take as much room as one variable for each age. Models with seasons, areas or sexes store `numbers_by_class`
    too.
    """
    compress: bool = False
    """Compress without loss, which is slower."""

    def wants(self, name: str) -> bool:
        """Whether a variable is stored, if the study has it."""
        if (stored := VARIABLES[name].stored) == "with_numbers":
            return self.numbers_at_age
        return stored == "always" or self.variables is None or name.removeprefix("history_") in self.variables

    def stored(self, variables: Iterable[str]) -> tuple[str, ...]:
        return tuple(filter(self.wants, variables))

    def kept(self, replicates: int) -> int:
        """How many of a run's replicates have their trajectories stored."""
        return min(self.replicates or replicates, replicates)
