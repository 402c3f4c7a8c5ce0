"""One year of a forecast, which runs the population on the manager's numbers and assumptions.

It runs from one advice to the next, which need not be from January to December.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Mask, Vector, stacked
from mse.population import equations
from mse.population.biology import Biology, Spawning
from mse.population.classes import Classes
from mse.population.gear import ONE, Gear, Products
from mse.population.stock_recruit import StockRecruit
from mse.population.trajectory import NO_FBAR, Dynamics, InitialState, TrajectoryBatch
from mse.procedures.assessed import Quotas, YearAtAge, combined, mean_f, ratio, summed
from mse.procedures.forecast.options import Option, Options, Quantity

_ANY_CATCH = 1e30
"""More than any stock can give."""
_NO_CURVE = np.ones((len(StockRecruit._fields), 1))
"""The recruits are given, so the stock-recruit curve is never used."""


@dataclass(frozen=True)
class Setting:
    """What all years of a forecast share."""

    season: int
    """The season in which each year starts."""
    quotas: Callable[[int], Quotas]
    """Returns how a calendar year's TAC is divided."""
    own_catch: Mapping[str, Vector]
    """The yearly catch that is assumed for each fleet of `quotas.own_catch`."""
    counts_landings: bool
    fbar: slice | None
    max_f: float
    at_age: Callable[[int], YearAtAge]
    """Returns what is assumed of a calendar year. Each selectivity has a maximum of 1."""
    recruits: Callable[[int], Vector | float]
    year_after: Callable[["ProjectedYear", "Fished"], Option]
    """Fishes the year that follows an option."""
    _batches: dict[object, TrajectoryBatch] = field(default_factory=dict)
    _biologies: dict[object, Biology] = field(default_factory=dict)

    def batch(self, year: int, shape: tuple[int, ...], landed: bool, max_f: float) -> TrajectoryBatch:
        """Return a batch in which to run a year. It is used again for all years with the same assumptions."""
        years = [self.at_age(year + later) for later in range(2 if self.season else 1)]
        assumptions = tuple(map(id, years))
        if assumptions not in self._biologies:
            self._biologies[assumptions] = _biology(years, shape)
        if (key := (assumptions, landed, max_f)) not in self._batches:
            fbar = (self.fbar.start, self.fbar.stop) if self.fbar else NO_FBAR
            dynamics = Dynamics(1, _NO_CURVE, np.array([max_f], float), shape[-1], fbar)
            start, biology = InitialState(np.zeros((1, 1)), np.zeros((1, 1))), self._biologies[assumptions]
            self._batches[key] = TrajectoryBatch(dynamics, biology, start, None, counts_landings=landed)
        return self._batches[key]


@dataclass
class Fished(Option):
    efforts: Array
    """Each fleet's multiple of its selectivity, [season, fleet, replicate]."""
    survivors: Array
    """The numbers at the start of the next year, without the recruits that settle then."""


class ProjectedYear(Options):
    """With one fleet and one season, the level of fishing is F. Otherwise it is the TAC, which the quotas divide."""

    def __init__(self, setting: Setting, year: int, numbers: Array, settled: bool = True) -> None:
        """`numbers` are [area, sex, age, replicate]. If not `settled`, they lack the first season's recruits."""
        self.setting, self.year, self._at_age = setting, year, setting.at_age(year)
        self.quotas = setting.quotas(year)
        self._seasons = len(self._at_age.settlement)
        self._spans = [slice(setting.season, self._seasons), *([slice(setting.season)] if setting.season else [])]
        """The seasons that lie in this calendar year, and then any that lie in the next."""
        self.numbers = numbers
        if not settled and (shares := self._at_age.settlement[setting.season]).any():
            self.numbers = numbers.copy()
            self.numbers[:, :, :1] += shares * setting.recruits(year)
        self.is_simple = self._seasons == 1 and len(self._at_age.fleets) == 1
        self.least = np.zeros(numbers.shape[-1])
        spawns = self._at_age.fecundity > 0
        self.ssb_is_fixed = self._seasons == 1 and not (spawns * self._at_age.f_before_spawning).any()

    @cached_property
    def most(self) -> Vector:  # type: ignore[override]
        if self.is_simple:
            return self.setting.max_f * self._f_per_effort
        return self.at_tac(self.least + _ANY_CATCH).tac

    @cached_property
    def _tac_per_catch(self) -> Vector:
        """The TAC for each unit that the fleets under it take."""
        return ratio(1.0, sum(map(summed, self.quotas.shares.values()), np.zeros(1)))

    @cached_property
    def _f_per_effort(self) -> Vector:
        (fleet,) = self._at_age.fleets.values()
        at_age = fleet.selectivity[0, 0, 0]
        if self.numbers.shape[:2] != (1, 1):
            at_age = equations.yearly_f(fleet.selectivity, self.numbers[None], np.ones(1))
        return self.least + mean_f(at_age, self.setting.fbar)

    def at(self, level: Vector) -> Fished:
        if not self.is_simple:
            return self.at_tac(level)
        return self.at_efforts(ratio(level, self._f_per_effort)[None, None])

    def where(self, quantity: Quantity, value: float | Vector) -> Fished:
        if quantity == "tac":
            return self.at_tac(self.least + value)
        if quantity == "f" and self.is_simple:
            return self.at(self.least + value)
        option = super().where(quantity, value)
        assert isinstance(option, Fished)
        return option

    def level_above(self, f: float | Vector) -> Vector:
        return self.within(self.least + f) if self.is_simple else self.most

    def unfished_ssb(self) -> Vector:
        if not self.ssb_is_fixed:
            return super().unfished_ssb()
        m, fecundity, _, m_before, *_ = self._at_age
        return summed(self.numbers * equations.alive(fecundity, 0 * m, m, 0, m_before)[0])

    def at_efforts(self, efforts: Array) -> Fished:
        """Fish with these efforts, [season, fleet, replicate], whatever `max_f` is."""
        return self._run(lambda _: efforts, np.zeros(efforts.shape[1], bool), self.setting.counts_landings, np.inf)

    def at_tac(self, tac: Vector) -> Fished:
        quotas, catch_of = self.quotas, self.setting.own_catch
        catches = {name: shares * tac for name, shares in quotas.shares.items()}
        catches |= {name: shares * catch_of[name] for name, shares in quotas.own_catch.items()}
        return self.at_catches(catches, self.setting.counts_landings)

    def at_catches(self, catches: Mapping[str, Array], landed: bool) -> Fished:
        """Fish for each fleet's catch, [season, replicate]. Other fleets keep their recent F."""

        def targets(year: int) -> Array:
            amounts = np.empty((self._seasons, len(self._at_age.fleets), len(self.least)))
            for row, (name, fleet) in enumerate(self.setting.at_age(year).fleets.items()):
                amounts[:, row] = catches[name] if name in catches else fleet.fishing.max(axis=(1, 2, 3))
            return amounts

        has_quota = np.array([name in catches for name in self._at_age.fleets])
        return self._run(targets, has_quota, landed, self.setting.max_f)

    def following(self, fished: Fished) -> "ProjectedYear":
        return ProjectedYear(self.setting, self.year + 1, fished.survivors, settled=False)

    def _run(self, targets_in: Callable[[int], Array], has_quota: Mask, landed: bool, max_f: float) -> Fished:
        """`targets_in` gives a calendar year's catches and efforts, [season, fleet, replicate]."""
        setting, width = self.setting, len(self.least)
        batch = setting.batch(self.year, self.numbers.shape, landed, max_f)
        batch.restart_from(self.numbers.reshape(-1, width), setting.season, has_settled=True)
        efforts = np.empty((self._seasons, len(has_quota), width))
        f_at_age: Any = 0.0
        # A replicate with a target that is no amount must not stop the others. Its results are NaN.
        unknown = self.least.copy()
        for number, seasons in enumerate(self._spans):
            targets = targets_in(self.year + number)
            if not targets.min() >= 0:
                is_amount = targets >= 0
                unknown[~is_amount.all(axis=(0, 1))], targets = np.nan, np.where(is_amount, targets, 0)
            settles = setting.at_age(self.year + number).settlement[seasons][0 if number else 1 :].any()
            batch.set_recruits(setting.recruits(self.year + number) if settles else 0.0)
            batch.fish(np.minimum(targets, _ANY_CATCH)[:, None], has_quota, until=seasons.stop)
            efforts[seasons] = batch.series_by("effort_by_season")[:, 0, number].reshape(efforts.shape)[seasons]
            if setting.season:
                f_at_age = f_at_age + summed(batch.f_at_age()[:, :, 0], 2)

        def total(name: str, row: int = 0) -> Vector:
            return sum(batch.series_by(name)[row, 0, : len(self._spans)], unknown)

        counted = "landings_by_fleet" if setting.counts_landings else "catch_by_fleet"
        rows = [row for row, name in enumerate(self._at_age.fleets) if name in self.quotas.shares]
        tac = sum((total(counted, row) for row in rows), unknown) * self._tac_per_catch
        f, ssb = unknown + mean_f(f_at_age, setting.fbar) if setting.season else total("f"), total("ssb")
        totals = tac, total("catch"), total("landings"), f, ssb
        survivors = batch.numbers(1, setting.season)[0].reshape(self.numbers.shape).copy()
        if not setting.season:
            survivors[:, :, 0] = 0  # The kernel leaves this row for the recruits.
        alone = Fished(*totals, lambda: ssb, efforts, survivors)  # Two objects, since a cycle would hold memory.
        return Fished(*totals, lambda: self._next_ssb(alone) + unknown, efforts, survivors)

    def _next_ssb(self, fished: Fished) -> Vector:
        after = self.following(fished)
        return after.unfished_ssb() if after.ssb_is_fixed else self.setting.year_after(after, fished).ssb


def _biology(years: Sequence[YearAtAge], shape: tuple[int, ...]) -> Biology:
    """Return what is assumed of one or two calendar years, for numbers of this shape."""
    if years[0] is years[-1]:
        assumed: YearAtAge = combined(lambda values: values[None], years[0])
    else:
        assumed = combined(lambda *arrays: stacked(list(arrays)), *years)
    seasons, (areas, sexes, ages, _) = assumed.settlement.shape[1], shape
    classes = Classes(tuple(map(str, range(seasons))), tuple(map(str, range(areas))), tuple(map(str, range(sexes))))
    equal = np.full((1, 1, areas, 1, 1, 1), 1 / areas)  # Where each fleet fishes is in its selectivity.
    gear = {
        name: Gear(
            classes, None, curve, weight, area_shares=equal, given_products=Products(curve, curve, weight, landed)
        )
        for name, (curve, _, weight, landed) in assumed.fleets.items()
    }
    return Biology(
        years=range(len(years)),
        classes=classes,
        ages=ages,
        season_lengths=(1.0,) * seasons,  # M is already multiplied by them.
        area_sizes=equal,
        natural_mortality=assumed.natural_mortality,
        weight=ONE,
        maturity=ONE,
        fecundity=assumed.fecundity,
        f_before_spawning=ONE,
        m_before_spawning=ONE,
        settlement=assumed.settlement,
        movement=assumed.movement,
        lengths=None,
        gear=gear,
        given_spawning=Spawning(ONE, assumed.f_before_spawning, assumed.m_before_spawning),
    )
