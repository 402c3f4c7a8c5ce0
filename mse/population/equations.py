"""The model, as plain equations. The compiled kernel does the same, much faster, and the tests hold it to this file.

The notation is that of docs/equations.md. The first functions take arrays of any matching shape, and the rest of mse
calls them. `Stock`, `fished_year` and `equilibrium` then put them together for one replicate. Within a season, F and M
are multiplied by its length.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Mask, total

_TRACE = 1e-200
_TOLERANCE = 1e-11
_MOST_STEPS = 100_000


def alive(numbers: Array, f: Array, m: Array, f_share: Any, m_share: Any) -> Array:
    """N exp(-t_F F - t_M M), the numbers after these shares of the mortality. Times fecundity, they give SSB."""
    return numbers * np.exp(-f_share * f - m_share * m)


def mean_numbers(numbers: Array, z: Array) -> Array:
    """N (1 - exp(-Z)) / Z, the mean numbers alive. Times F, they give the catch in numbers (Baranov's equation)."""
    z = z + 1e-30
    return numbers * -np.expm1(-z) / z


def aged(survivors: Array, recruits: Any = 0.0, axis: int = 0) -> Array:
    """Next year's numbers from this year's survivors, whose ages lie along `axis`. The last age is a plus group."""
    numbers = np.roll(survivors, 1, axis)
    by_age = np.moveaxis(numbers, axis, 0)
    by_age[0] = recruits
    by_age[-1] += survivors.take(-1, axis)
    return numbers


def moved(numbers: Array, movement: Array) -> Array:
    """N_to = Σ_from N_from P(from, to), for numbers [area, sex, age] and `movement` [sex, age, from, to]."""
    return np.einsum("rxa,xart->txa", numbers, movement)


def survivorship(z: Array) -> Array:
    """Numbers per recruit at equilibrium, from Z [age, ...]: l_(a+1) = l_a exp(-Z_a), with a plus group."""
    numbers = np.exp(z - z.cumsum(axis=0))
    numbers[-1] /= -np.expm1(-z[-1])
    return numbers


def yearly_f(fishing: Array, numbers: Array, area_sizes: Array) -> Array:
    """Return F at age: the sum over the seasons of its mean over areas and sexes, weighted by numbers.

    The arguments begin with [season, area, sex, age]. An age with no fish counts as spread evenly over the sea. But the
    first age has no F before its recruits settle.
    """
    weights = numbers + _TRACE * area_sizes
    weights[:, :, :, 0] = numbers[:, :, :, 0]
    return total(total(weights * fishing, 1, 2) / np.maximum(total(weights, 1, 2), _TRACE), 0)


def summary_f(at_age: Array, fbar: tuple[int, int]) -> Array:
    """Return the mean of F [age, ...] from the row `fbar[0]` to before `fbar[1]`, or its largest value if that is 0."""
    if not fbar[1] or len(at_age) == 1:
        return at_age.max(axis=0)
    return reduce(np.add, at_age[slice(*fbar)]) / (fbar[1] - fbar[0])


@dataclass
class Fleet:
    """A fleet in one year. The first three arrays are [season, area, sex, age], and are means over length."""

    dead_selectivity: Array
    """v = s (k + (1 - k) d), from selectivity s, retention k and discard mortality d."""
    removed_weight: Array
    """The weight of each fish that is killed."""
    landed_weight: Array
    """The weight that is landed for each fish that is killed."""
    q: float
    targeting: float
    area_shares: Array
    """[season, area], as `is_open` is."""
    is_open: Array
    reallocate: float = 0

    def f_per_effort(self, season: int, numbers: Array, sizes: Array) -> Array:
        """F = q e_r v / A_r for a unit of effort, of which the share e_r goes to the area r."""
        vulnerable = (numbers * self.dead_selectivity[season] * self.removed_weight[season]).sum(axis=(1, 2))
        p = self.area_shares[season] * (vulnerable / sizes) ** self.targeting
        p = p / p.sum() if p.any() else self.area_shares[season]
        in_open = p @ self.is_open[season]
        e = self.is_open[season] * p * (in_open + (1 - in_open) * self.reallocate) / (in_open or 1)
        return self.q * (e / sizes)[:, None, None] * self.dead_selectivity[season]


@dataclass
class Stock:
    """One year's biology and fleets. Arrays are [season, area, sex, age] unless they say otherwise."""

    durations: Array
    """[season]"""
    sizes: Array
    """[area]"""
    m: Array
    """The yearly rate."""
    weight: Array
    fecundity: Array
    """It is 0 for males, and outside the season of spawning."""
    f_before_spawning: Any
    m_before_spawning: Any
    """These two are shares of the mortality in the season of spawning."""
    settlement: Array
    """[season, area, sex]"""
    movement: Array
    """[season, sex, age, from, to]"""
    fleets: list[Fleet]


class Year(NamedTuple):
    numbers: Array
    """At the start of each season, [season, area, sex, age]."""
    fishing: Array
    """[season, fleet, area, sex, age], as `killed` is."""
    killed: Array
    effort: Array
    """[season, fleet]"""
    recruits: float
    ssb_by_area: Array
    survivors: Array
    """Next year's numbers before any recruits settle, [area, sex, age]."""


class Targets(NamedTuple):
    """What the fleets set out to do."""

    amounts: Array
    """[season, fleet]: a quota where the fleet `has_quota`, and otherwise an effort."""
    has_quota: Mask
    max_f: float = np.inf
    counts_landings: bool = False


def fished_year(stock: Stock, numbers: Array, recruits: float | Callable[[float], float], targets: Targets) -> Year:
    """Run one year from `numbers` [area, sex, age], which lack its recruits.

    For recruits of age 0, give a function of the year's own SSB. They and F are then solved together.
    """
    if not callable(recruits):
        return _seasons(stock, numbers, recruits, targets)
    year = _seasons(stock, numbers, 0.0, targets)
    for _ in range(_MOST_STEPS):
        implied = recruits(year.ssb_by_area.sum())
        if abs(implied - year.recruits) <= 10 * _TOLERANCE * implied:
            return year
        year = _seasons(stock, numbers, implied, targets)
    raise ArithmeticError("the recruits did not settle")


def _seasons(stock: Stock, numbers: Array, recruits: float, targets: Targets) -> Year:
    starts, fishing, killed, efforts = [], [], [], []
    ssb, used = np.zeros(len(stock.sizes)), np.zeros(numbers.shape)
    by_class = len(stock.durations) > 1 or len(stock.sizes) > 1
    for season, duration in enumerate(stock.durations):
        # 1. Recruits settle.
        numbers = numbers.copy()
        numbers[..., 0] += recruits * stock.settlement[season]
        # 2. The fleets find the efforts that take their quotas.
        m = stock.m[season] * duration
        per_effort = np.array([fleet.f_per_effort(season, numbers, stock.sizes) for fleet in stock.fleets])
        counted = [fleet.landed_weight if targets.counts_landings else fleet.removed_weight for fleet in stock.fleets]
        vulnerable = numbers * per_effort * np.array(counted)[:, season]
        room = targets.max_f - used
        effort = _efforts(vulnerable, m, per_effort, targets.amounts[season], targets.has_quota, room, by_class)
        f_by_fleet = effort[:, None, None, None] * per_effort
        f = f_by_fleet.sum(axis=0)
        # 3. F and M act together, and fish spawn on the way.
        spawners = alive(numbers, f, m, stock.f_before_spawning, stock.m_before_spawning)
        ssb, used = ssb + (spawners * stock.fecundity[season]).sum(axis=(1, 2)), used + f
        starts.append(numbers)
        fishing.append(f_by_fleet)
        killed.append(f_by_fleet * mean_numbers(numbers, f + m))
        efforts.append(effort)
        numbers = alive(numbers, f, m, 1, 1)
        # 4. After the last season, the fish become one year older.
        if season == len(stock.durations) - 1:
            numbers = aged(numbers, axis=2)
        # 5. Fish move.
        numbers = moved(numbers, stock.movement[season])
    return Year(np.array(starts), np.array(fishing), np.array(killed), np.array(efforts), recruits, ssb, numbers)


def _efforts(
    vulnerable: Array, m: Array, per_effort: Array, amounts: Array, has_quota: Mask, room: Array, by_class: bool
) -> Array:
    """Return each fleet's effort, such that no class has more F than its `room` under `max_f`.

    Given efforts come first. Where a class runs out of room, all fleets stop, or `by_class` only those that fish it.
    """
    is_stopped_by = per_effort > 0 if by_class else np.ones(per_effort.shape, bool)
    efforts, quotas = np.where(has_quota, 0, amounts), np.where(has_quota, amounts, 0)
    f = np.tensordot(efforts, per_effort, 1)
    allowed = np.where(f > room, np.maximum(room, 0) / np.maximum(f, 1e-300), 1)
    efforts = efforts * np.where(is_stopped_by, allowed, 1).min(axis=(1, 2, 3))
    while quotas.any():
        efforts, share = _same_share(vulnerable, m, per_effort, quotas, np.where(quotas > 0, 0, efforts), room)
        is_full = np.tensordot(efforts, per_effort, 1) > room - 1e-9
        quotas = quotas * (share < 1) * ~(is_stopped_by & is_full).any(axis=(1, 2, 3))
    return efforts


def _same_share(
    vulnerable: Array, m: Array, per_effort: Array, quotas: Array, given: Array, room: Array
) -> tuple[Array, float]:
    """Effort is quota / (catch per unit of effort), over and over. All fleets get the same share of their quotas."""
    efforts, left = given, np.maximum(room - np.tensordot(given, per_effort, 1), 0)
    for _ in range(_MOST_STEPS):
        z = m + np.tensordot(efforts, per_effort, 1)
        needed = quotas / (mean_numbers(vulnerable, z).sum(axis=(1, 2, 3)) + _TRACE)
        f = np.tensordot(needed, per_effort, 1)
        share = min(1, (left[f > 0] / f[f > 0]).min())
        efforts, before = given + share * needed, efforts
        if (np.abs(efforts - before) <= _TOLERANCE * efforts).all():
            return efforts, share
    raise ArithmeticError("no efforts were found")


def equilibrium(stock: Stock, efforts: Array) -> Year:
    """Return the year that repeats itself, with one recruit a year and these efforts [season, fleet].

    Its SSB is φ, the SSB per recruit. The stock's own equilibrium SSB is the largest solution of B = φ R(B).
    """
    numbers, targets = np.zeros(stock.m.shape[1:]), Targets(efforts, np.zeros(len(stock.fleets), bool))
    for _ in range(_MOST_STEPS):
        year = fished_year(stock, numbers, 1.0, targets)
        if (np.abs(year.survivors - numbers) <= 10 * _TOLERANCE * numbers).all():
            return year
        numbers = year.survivors
    raise ArithmeticError("no equilibrium was found")
