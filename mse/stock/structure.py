"""A stock's schedules by season, area and sex, for the history or for the projection."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from mse.config.classes import Classes
from mse.numerics.arrays import Array, in_year, stacked
from mse.stock.gear import ONE, Gear, Lengths
from mse.stock.kernel.arrays import Rates

_AT_BOUNDARY = 1e-9


@dataclass(frozen=True)
class Structure:
    """Arrays are by class, as `mse.config.classes` defines it, unless they say otherwise. Rates are yearly."""

    classes: Classes
    ages: int
    season_lengths: tuple[float, ...]
    area_sizes: Array
    natural_mortality: Array
    weight: Array
    maturity: Array
    fecundity: Array
    """It is 0 for males."""
    f_before_spawning: Array
    m_before_spawning: Array
    """These two are shares of the year. With several seasons they are the same."""
    settlement: Array
    """The share of the year's recruits that settles in each season, area and sex."""
    movement: Array | None
    """As `mse.stock.movement` defines it."""
    lengths: Lengths | None
    gear: Mapping[str, Gear]
    fishing: Mapping[str, Array] | None = None
    """Each fleet's F times the length of the season, if the history gives it. Each fleet then has an effort of 1."""

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of seasons, areas, sexes and ages."""
        return *self.classes.shape, self.ages

    @cached_property
    def durations(self) -> Array:
        """The lengths of the seasons, as an array by class."""
        return np.reshape(self.season_lengths, (1, -1, 1, 1, 1, 1))

    def season_at(self, time: Any) -> tuple[Array, Array]:
        """For a time of the year, return 1 in its season and 0 in the others, and the share of its season that is over.

        Both are by class. A time on a boundary is at the start of the later season.
        """
        ends = self.durations.cumsum(axis=1)
        starts = ends - self.durations
        ends[:, -1] = np.inf
        inside = (time >= starts - _AT_BOUNDARY) & (time < ends - _AT_BOUNDARY)
        return inside.astype(float), inside * np.clip((time - starts) / self.durations, 0, 1)

    @cached_property
    def spawning(self) -> tuple[Array, Array, Array]:
        """1 in the season of spawning and 0 in the others, and the shares of that season's F and M that come before."""
        if len(self.season_lengths) == 1:
            return ONE, self.f_before_spawning, self.m_before_spawning
        spawns, before = self.season_at(self.m_before_spawning)
        return spawns, before, before

    @property
    def last_spawning_season(self) -> int:
        return int(np.flatnonzero(self.spawning[0].any(axis=(0, 2, 3, 4, 5)))[-1])

    def kills(self, fleet: str) -> Array:
        return self.fishing[fleet] if self.fishing else self.gear[fleet].products.kills

    def f_per_effort(self, fleet: str, year: int) -> Array:
        """Return the F from a unit of a season's effort without targeting, [season, area, sex, age, replicate]."""
        gear = self.gear[fleet]
        values = gear.q, gear.area_shares / self.area_sizes, gear.products.kills
        return reduce(np.multiply, (in_year(each, year) for each in values))

    def season_shares(self, year: int) -> Array:
        """Return each fleet's shares of the seasons, [season, fleet, replicate or 1]."""
        return stacked([in_year(gear.season_shares, year)[:, 0, 0, 0] for gear in self.gear.values()], axis=1)

    def efforts(self, mix: Array, year: int) -> Array:
        """Return the efforts [season, fleet, replicate or 1] that give the fleets the relative F of `mix`."""
        largest = self.largest_f_per_effort(year)
        per_f = np.divide(1, largest, out=np.zeros(largest.shape), where=largest > 0)
        return self.rescaled(self.season_shares(year) * mix * per_f, year)

    def largest_f_per_effort(self, year: int) -> Array:
        """Return the yearly F of the most fished class for a unit of each fleet's effort, [fleet, replicate or 1]."""
        by_season = (
            self.f_per_effort(name, year) * in_year(gear.season_shares, year) for name, gear in self.gear.items()
        )
        return stacked([reduce(np.add, f).max(axis=(0, 1, 2)) for f in by_season])

    def rescaled(self, efforts: Array, year: int) -> Array:
        """Rescale efforts [season, fleet, replicate or 1], so that the largest yearly F of any class is about 1."""
        by_fleet = zip(self.gear, efforts.swapaxes(0, 1), strict=True)
        fishing = reduce(np.add, (self.f_per_effort(name, year) * own[:, None, None, None] for name, own in by_fleet))
        largest = reduce(np.add, fishing).max(axis=(0, 1, 2))
        return efforts / np.where(largest > 0, largest, 1)

    def with_gear(self, changed: Mapping[str, Gear]) -> "Structure":
        return replace(self, gear={**self.gear, **changed})

    def rates(self, season: int, counts_landings: bool) -> Rates:
        """Return a season's schedules as the kernel takes them."""
        spawns, f_before, m_before = self.spawning
        stock = self.natural_mortality, self.weight, self.fecundity * spawns, f_before, m_before
        weights = [
            each.products.landed_weight if counts_landings else each.products.removed_weight
            for each in self.gear.values()
        ]
        rows = [self._rows(values, season, self.shape[1:]) for values in stock]
        by_fleet = [self.kills(name) for name in self.gear], weights
        return Rates._make([*rows, *(self._rows_by_fleet(arrays, season, self.shape[1:]) for arrays in by_fleet)])

    def season_arrays(self, season: int) -> dict[str, Array]:
        """Return the arrays of the kernel's `Season`, by their names."""
        _, areas, sexes, _ = self.shape
        by_class, by_group, by_area = self.shape[1:], (areas, sexes, 1), (areas, 1, 1)
        gear = list(self.gear.values())
        if self.fishing:
            neutral: dict[str, Any] = {"q": ONE, "area_shares": self.area_sizes, "targeting": 0 * ONE}
            gear_for_effort = [replace(each, **neutral) for each in gear]
        else:
            gear_for_effort = gear
        movement = np.empty((0, 1, 1))
        if (
            self.movement is not None
            and not (self._in_season(self.movement, season) == np.eye(areas)[:, :, None]).all()
        ):
            movement = self._rows(self.movement, season, (sexes, self.ages, areas, areas))
        by_effort = {"q": by_group, "area_shares": by_area, "is_open": by_area, "reallocated": by_area}
        return {
            "settlement": self._rows(self.settlement, season, by_group),
            "movement": movement,
            "removed_weight": self._rows_by_fleet([each.products.removed_weight for each in gear], season, by_class),
            "landed_weight": self._rows_by_fleet([each.products.landed_weight for each in gear], season, by_class),
            "area_sizes": self._rows(self.area_sizes, season, by_area),
            "targeting": np.ascontiguousarray(
                self._rows_by_fleet([each.targeting for each in gear_for_effort], season, (1, 1, 1))[:, :, 0]
            ),
            **{
                name: self._rows_by_fleet([getattr(each, name) for each in gear_for_effort], season, shape)
                for name, shape in by_effort.items()
            },
        }

    @staticmethod
    def _in_season(values: Array, season: int) -> Array:
        return values[:, season % values.shape[1]]

    def _rows(self, values: Array, season: int, shape: tuple[int, ...]) -> Array:
        return self._rows_by_fleet([values], season, shape)[:, 0]

    def _rows_by_fleet(self, arrays: list[Array], season: int, shape: tuple[int, ...]) -> Array:
        """Return a season's values as [year or 1, fleet or 1, row, replicate or 1], where the rows have this `shape`.

        The kernel repeats the rows, so leading axes along which nothing differs are left out.
        """
        values = stacked([self._in_season(each, season) for each in arrays], axis=1)
        if (values == values[:, :1]).all() and values.shape[-1] == 1:
            values = values[:, :1]
        first = next((axis for axis, size in enumerate(values.shape[2:-1]) if size > 1), len(shape))
        full = (*values.shape[: 2 + first], *shape[first:], values.shape[-1])
        return np.array(np.broadcast_to(values, full), float, order="C").reshape(*full[:2], -1, full[-1])
