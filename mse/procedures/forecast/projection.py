"""One year of a forecast at age. It runs from one advice to the next, which need not be from January to December."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.procedures.assessed import TRACE, Quotas, YearAtAge, mean_f, ratio, summed
from mse.procedures.forecast.options import Option, Options, Quantity

Efforts: TypeAlias = dict[str, Vector]
"""Each fleet's multiple of its selectivity in one season."""

_MOST_STEPS = 200
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Setting:
    """What all years of a forecast share."""

    season: int
    """The season in which each year starts."""
    quotas: Quotas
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


@dataclass
class Fished(Option):
    efforts: dict[int, Efforts]
    """By season."""
    survivors: Array
    """The numbers at the start of the next year, without the recruits that settle then."""


class ProjectedYear(Options):
    """With one fleet and one season, the level of fishing is F. Otherwise it is the TAC, which the quotas divide."""

    def __init__(self, setting: Setting, year: int, numbers: Array, settled: bool = True) -> None:
        """`numbers` are [area, sex, age, replicate]. If not `settled`, they lack the first season's recruits."""
        self.setting, self.year, self._at_age = setting, year, setting.at_age(year)
        self._seasons = len(self._at_age.settlement)
        self.numbers = numbers if settled else self._settle(numbers, year, setting.season)
        self.is_simple = self._seasons == 1 and len(self._at_age.fleets) == 1
        self.least = np.zeros(numbers.shape[-1])
        spawns = self._at_age.fecundity > 0
        self.ssb_is_fixed = self._seasons == 1 and not (spawns * self._at_age.f_before_spawning).any()

    @cached_property
    def most(self) -> Vector:  # type: ignore[override]
        if self.is_simple:
            return self.setting.max_f * self._f_per_effort
        return self.at_tac(self.least + 1e30).tac

    @cached_property
    def _f_per_effort(self) -> Vector:
        (fleet,) = self._at_age.fleets.values()
        return self.least + mean_f(_by_age(fleet.selectivity[0], self.numbers), self.setting.fbar)

    def at(self, level: Vector) -> Fished:
        if not self.is_simple:
            return self.at_tac(level)
        return self.at_efforts({0: dict.fromkeys(self._at_age.fleets, ratio(level, self._f_per_effort))})

    def where(self, quantity: Quantity, value: float | Vector) -> Fished:
        if quantity == "tac":
            return self.at_tac(self.least + value)
        if quantity == "f" and self.is_simple:
            return self.at(self.least + value)
        found = super().where(quantity, value)
        assert isinstance(found, Fished)
        return found

    def level_above(self, f: float | Vector) -> Vector:
        return self.within(self.least + f) if self.is_simple else self.most

    def at_efforts(self, efforts: Mapping[int, Efforts]) -> Fished:
        return self._run(lambda _numbers, _at_age, season: efforts[season])

    def at_tac(self, tac: Vector) -> Fished:
        quotas, own = self.setting.quotas, self.setting.own_catch
        catches = {name: shares * tac for name, shares in quotas.shares.items()}
        catches |= {name: shares * own[name] for name, shares in quotas.own_catch.items()}
        return self.at_catches(catches, self.setting.counts_landings)

    def at_catches(self, catches: Mapping[str, Array], landed: bool) -> Fished:
        """Fish for each fleet's catch, [season, replicate]. Other fleets keep their recent F."""

        def efforts(numbers: Array, at_age: YearAtAge, season: int) -> Efforts:
            wanted = {name: catch[season] for name, catch in catches.items()}
            return _efforts_for(wanted, landed, numbers, at_age, season, self.setting.max_f)

        return self._run(efforts)

    def following(self, fished: Fished) -> "ProjectedYear":
        return ProjectedYear(self.setting, self.year + 1, fished.survivors, settled=False)

    def _run(self, choose: Callable[[Array, YearAtAge, int], Efforts]) -> Fished:
        setting, numbers, efforts = self.setting, self.numbers, {}
        catch = landings = counted = share = ssb = self.least
        f_at_age = np.zeros(numbers.shape[-2:])
        for step in range(self._seasons):
            later, season = divmod(setting.season + step, self._seasons)
            at_age = setting.at_age(self.year + later)
            if step:
                numbers = self._settle(numbers, self.year + later, season)
            efforts[season] = own = choose(numbers, at_age, season)
            by_fleet = {name: own[name] * _in(fleet.selectivity, season) for name, fleet in at_age.fleets.items()}
            f, m = reduce(np.add, by_fleet.values()), _in(at_age.natural_mortality, season)
            mean_numbers = numbers * _mean_survival(f + m)
            for name, fleet in at_age.fleets.items():
                killed = mean_numbers * by_fleet[name]
                removed, landed = (summed(killed * _in(w, season)) for w in (fleet.catch_weight, fleet.landed_weight))
                catch, landings = catch + removed, landings + landed
                if name in setting.quotas.shares:
                    counted = counted + (landed if setting.counts_landings else removed)
                    share = share + setting.quotas.shares[name][season]
            before = _in(at_age.f_before_spawning, season) * f + _in(at_age.m_before_spawning, season) * m
            ssb = ssb + summed(numbers * _in(at_age.fecundity, season) * np.exp(-before))
            f_at_age = f_at_age + _by_age(f, numbers)
            numbers = numbers * np.exp(-f - m)
            if season == self._seasons - 1:
                numbers = _aged(numbers)
            if at_age.movement is not None:
                numbers = _moved(numbers, _in(at_age.movement, season))
        totals = ratio(counted, share), catch, landings, mean_f(f_at_age, setting.fbar), ssb
        alone = Fished(*totals, lambda: ssb, efforts, numbers)  # Two objects, since a cycle would hold memory.
        return Fished(*totals, lambda: self._next_ssb(alone), efforts, numbers)

    def _next_ssb(self, fished: Fished) -> Vector:
        after = self.following(fished)
        return (after.at(self.least) if after.ssb_is_fixed else self.setting.year_after(after, fished)).ssb

    def _settle(self, numbers: Array, year: int, season: int) -> Array:
        shares = self.setting.at_age(year).settlement[season]
        if not shares.any():
            return numbers
        numbers = numbers.copy()
        numbers[:, :, :1] += shares * self.setting.recruits(year)
        return numbers


def _in(values: Array, season: int) -> Array:
    return values[season % len(values)]


def _mean_survival(z: Array) -> Array:
    """The share of the fish that is alive on average. Times F, it gives the share caught (Baranov's equation)."""
    z = z + 1e-30
    return -np.expm1(-z) / z


def _by_age(f: Array, numbers: Array) -> Array:
    """Return the mean of F over areas and sexes, weighted by numbers. Recruits have no F before they settle."""
    weights = numbers + TRACE * 1e10
    weights[:, :, 0] = numbers[:, :, 0]
    return ratio(summed(weights * f, 2), summed(weights, 2))


def _aged(survivors: Array) -> Array:
    numbers = np.zeros(survivors.shape)
    numbers[:, :, 1:] = survivors[:, :, :-1]
    numbers[:, :, -1] += survivors[:, :, -1]
    return numbers


def _moved(numbers: Array, movement: Array) -> Array:
    """`movement` is [sex, age, from, to, replicate]."""
    arrivals = (there[:, :, None] * movement[:, :, area] for area, there in enumerate(numbers))
    return np.moveaxis(reduce(np.add, arrivals), 2, 0)


def _efforts_for(
    catches: Mapping[str, Vector], landed: bool, numbers: Array, at_age: YearAtAge, season: int, max_f: float
) -> Efforts:
    """Return the efforts that take these catches in a season, or as much as `max_f` allows each fleet.

    Each step divides a fleet's catch by its catch per unit of effort. Newton's method on the sum of the catches then
    scales all efforts together.
    """
    curves = {name: _in(fleet.selectivity, season) for name, fleet in at_age.fleets.items()}
    given = {
        name: _in(fleet.fishing, season).max(axis=(0, 1, 2))
        for name, fleet in at_age.fleets.items()
        if name not in catches
    }
    other_z = sum((effort * curves[name] for name, effort in given.items()), _in(at_age.natural_mortality, season))
    fleets = [at_age.fleets[name] for name in catches]
    vulnerable = [
        numbers * curves[name] * _in(fleet.landed_weight if landed else fleet.catch_weight, season)
        for name, fleet in zip(catches, fleets, strict=True)
    ]
    wanted = np.array(np.broadcast_arrays(*catches.values(), numbers[0, 0, 0]))[:-1]
    efforts, active = np.zeros(wanted.shape), np.ones(wanted.shape[1], bool)

    def fishing(efforts: Array) -> Array:
        return reduce(np.add, (effort * curves[name] for name, effort in zip(catches, efforts, strict=True)))

    for _ in range(_MOST_STEPS):
        z = other_z + fishing(efforts) + 1e-30
        survival = _mean_survival(z)
        per_effort = np.array([summed(each * survival) for each in vulnerable])
        plain = np.minimum(ratio(wanted, np.maximum(per_effort, wanted / max_f)), max_f) * (per_effort > TRACE)
        free = plain < max_f * (1 - _TOLERANCE)
        change = (np.exp(-z) - survival) / z * fishing(efforts * free)
        taken, needed = summed(efforts * per_effort * free), summed(wanted * free * (plain > 0))
        slope = taken + summed(efforts * free * np.array([summed(each * change) for each in vulnerable]))
        boost = np.where(slope > TRACE, (1 + ratio(needed - taken, slope)) * ratio(taken, needed), 1.0)
        new = np.where(free, np.minimum(plain * boost.clip(0.5, 4), max_f), plain)
        moved = (np.abs(new - efforts) > _TOLERANCE * new).any(axis=0)
        efforts = np.where(active, new, efforts)
        if not (active := active & moved).any():
            break
    return given | dict(zip(catches, efforts, strict=True))
