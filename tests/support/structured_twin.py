"""The structured year as plain equations, for one replicate. The compiled kernel is held to this.

Numbers are [area, sex, age], and the stock's other arrays are [season, area, sex, age].
"""

from dataclasses import dataclass

import numpy as np


@dataclass
class Fleet:
    """The first four are means over length of v, s k, v w and s k w."""

    kills: np.ndarray
    kept: np.ndarray
    removed: np.ndarray
    landed: np.ndarray
    q: float
    targeting: float
    area_shares: np.ndarray
    """[season, area], as `is_open` is."""
    season_shares: np.ndarray
    is_open: np.ndarray
    reallocate: float = 0

    def f_per_effort(self, season, numbers, sizes):
        """F times the length of the season, for a unit of the season's effort."""
        vulnerable = (numbers * self.removed[season]).sum(axis=(1, 2))
        p = self.area_shares[season] * (vulnerable / sizes) ** self.targeting
        p = p / p.sum() if p.any() else self.area_shares[season]
        in_open = p @ self.is_open[season]
        e = self.is_open[season] * p * (in_open + (1 - in_open) * self.reallocate) / (in_open or 1)
        return self.q * (e / sizes)[:, None, None] * self.kills[season]

    def weight(self, season, landings):
        """The weight that counts for each fish that is killed."""
        kills = self.kills[season]
        return (self.landed if landings else self.removed)[season] / np.where(kills > 0, kills, 1)


def products(key, s, k, d, w):
    """The first four fields of a `Fleet`. The arguments are [length, season, area, sex, age]."""
    s = s / (key * s).sum(axis=0).max()
    v = s * (k + (1 - k) * d)
    return [(key * each).sum(axis=0) for each in (v, s * k, v * w, s * k * w)]


@dataclass
class Stock:
    """One year's biology and fleets."""

    durations: np.ndarray
    sizes: np.ndarray
    m: np.ndarray
    weight: np.ndarray
    fecundity: np.ndarray
    spawning_time: float
    settlement: np.ndarray
    """[season, area, sex]."""
    movement: np.ndarray
    """[season, sex, age, from, to]."""
    fleets: list[Fleet]


def deaths(numbers, m, fishing):
    """The fish that each fleet kills. `m` and `fishing` [fleet, area, sex, age] are times the length of the season."""
    z = np.maximum(m + fishing.sum(axis=0), 1e-300)
    return numbers * fishing * -np.expm1(-z) / z


def solve(numbers, m, per_effort, weights, targets, has_quota, room):
    """Return the efforts. When a class runs out of `room`, the fleets that fish it stop, and the others go on."""
    fishes, efforts = per_effort > 0, np.where(has_quota, 0, targets)
    load = np.tensordot(efforts, per_effort, 1)
    allowed = np.where(load > room, np.maximum(room, 0) / np.maximum(load, 1e-300), 1)
    efforts = efforts * np.where(fishes, allowed, 1).min(axis=(1, 2, 3))
    quotas = np.where(has_quota, targets, 0)
    while quotas.any():
        efforts, share = _same_share(numbers, m, per_effort, weights, quotas, np.where(quotas > 0, 0, efforts), room)
        full = np.tensordot(efforts, per_effort, 1) > room - 1e-9
        quotas = quotas * (share < 1) * ~(fishes & full).any(axis=(1, 2, 3))
    return efforts


def _same_share(numbers, m, per_effort, weights, quotas, given, room):
    """Effort is quota / (catch per unit of effort), over and over. All fleets get the same share of their quotas."""
    efforts, left = given, np.maximum(room - np.tensordot(given, per_effort, 1), 0)
    for _ in range(100_000):
        z = m + np.tensordot(efforts, per_effort, 1)
        needed = quotas / ((numbers * per_effort * weights * -np.expm1(-z) / z).sum(axis=(1, 2, 3)) + 1e-200)
        load = np.tensordot(needed, per_effort, 1)
        share = min(1, (left[load > 0] / load[load > 0]).min())
        efforts, before = given + share * needed, efforts
        if (np.abs(efforts - before) <= 1e-11 * efforts).all():
            return efforts, share
    raise AssertionError("the twin did not converge")


def fished_year(stock, numbers, recruits, targets, has_quota, max_f, landings, given_f):
    numbers, ends = numbers.copy(), stock.durations.cumsum()
    spawning = np.searchsorted(ends[:-1], stock.spawning_time + 1e-9)
    found = {name: [] for name in ("catch", "landings", "effort", "killed")}
    used, f_at_age = np.zeros(numbers.shape), 0
    for season, duration in enumerate(stock.durations):
        numbers[..., 0] += recruits * stock.settlement[season]
        if season == 0:
            start = numbers.copy()
        m = stock.m[season] * duration
        removed, landed = (np.array([fleet.weight(season, kept) for fleet in stock.fleets]) for kept in (False, True))
        if given_f is None:
            per_effort = np.array([fleet.f_per_effort(season, numbers, stock.sizes) for fleet in stock.fleets])
            counted = landed if landings else removed
            efforts = solve(numbers, m, per_effort, counted, targets[season], has_quota, max_f - used)
        else:
            per_effort, efforts = given_f[:, season], np.ones(len(given_f))
        fishing = efforts[:, None, None, None] * per_effort
        killed, z = deaths(numbers, m, fishing), m + fishing.sum(axis=0)
        found["catch"].append((killed * removed).sum(axis=(2, 3)))
        found["landings"].append((killed * landed).sum(axis=(2, 3)))
        found["killed"].append(killed.sum(axis=(1, 2)))
        found["effort"].append(efforts)
        if season == spawning:
            before = (stock.spawning_time - ends[season] + duration) / duration
            ssb_by_area = (numbers * np.exp(-before * z) * stock.fecundity[season])[:, 0].sum(axis=1)
        used += fishing.sum(axis=0)
        fish = numbers.sum(axis=(0, 1))
        f_at_age = f_at_age + (numbers * fishing.sum(axis=0)).sum(axis=(0, 1)) / np.where(fish > 0, fish, 1)
        numbers = numbers * np.exp(-z)
        if season == len(ends) - 1:
            survivors, numbers = numbers, np.roll(numbers, 1, axis=2)
            numbers[..., 0] = 0
            numbers[..., -1] += survivors[..., -1]
        numbers = np.einsum("rxa,xart->txa", numbers, stock.movement[season])
    totals = {"ssb": ssb_by_area.sum(), "ssb_by_area": ssb_by_area, "recruits": recruits, "f": f_at_age.max()}
    totals |= {"biomass": (start * stock.weight[0]).sum(), "numbers": start, "f_by_class": used}
    return totals | {name: np.array(values) for name, values in found.items()}, numbers


def year(stock, numbers, recruits, targets, has_quota, max_f, landings=False, given_f=None):
    """Return the year's results, and the next year's numbers before any recruits settle.

    `recruits` is a number, or for age 0 a function of this year's SSB. `targets` [season, fleet] are quotas or efforts.
    `given_f` [fleet, season, area, sex, age], times the length of the season, replaces them. Catch and landings are
    [season, fleet, area].
    """
    count = 0.0 if callable(recruits) else recruits
    for _ in range(10_000):
        found, following = fished_year(stock, numbers, count, targets, has_quota, max_f, landings, given_f)
        if not callable(recruits) or np.isclose(recruits(found["ssb"]), count, rtol=1e-10, atol=0):
            return found, following
        count = recruits(found["ssb"])
    raise AssertionError("the twin's recruits did not settle")


def per_recruit(stock, efforts):
    """Return a year's results and numbers at equilibrium under efforts [season, fleet], for one recruit a year."""
    numbers, no_quota = np.zeros(stock.m.shape[1:]), np.zeros(len(stock.fleets), bool)
    for _ in range(10_000):
        found, following = year(stock, numbers, 1.0, efforts, no_quota, np.inf)
        if (np.abs(following - numbers) <= 1e-10 * numbers).all():
            return found, following
        numbers = following
    raise AssertionError("the twin found no equilibrium")
