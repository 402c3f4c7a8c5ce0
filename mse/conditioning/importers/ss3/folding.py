"""The reduction of a model with several seasons, morphs and areas to one of each.

Numbers at the start of each year, survival, SSB and each fleet's catch in weight are all preserved. Weights and
fecundity absorb the difference, so they are those of an average fish that is caught or spawns in a year with one
season.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.numerics.arrays import Array

NOISE = 1.5e-4  # The rounding error in a rate that is computed from numbers with six digits.


@dataclass(frozen=True)
class Folded:
    """The population with one sex and one season. Arrays are [year, age]."""

    numbers: Array
    natural_mortality: Array
    weight: Array
    fecundity: Array
    spawning_time: float | tuple[Array, Array]
    f: dict[int, Array]
    catch_weight: dict[int, Array]
    survivors: Array  # at the end of the year


@dataclass(frozen=True)
class Seasons:
    """The population by season. Arrays are [year, season, group, age], and mortality is the total over the season."""

    durations: Array  # [season]
    numbers: Array  # at the start of the season; 0 before recruits settle
    z: Array
    f: Array  # of all fleets together
    catches: Mapping[int, Array]  # in numbers, by fleet

    def without_areas(self, areas: int) -> "Seasons":
        """Add up the areas of each morph. Fish move between areas, so only such a sum can be followed over seasons."""
        if areas == 1:
            return self

        def summed(values: Array) -> Array:
            return values.reshape(*values.shape[:2], -1, areas, values.shape[3]).sum(axis=3)

        numbers = summed(self.numbers)
        shares = ratio(self.numbers, np.repeat(numbers, areas, axis=2), 1 / areas)
        z, m = (-np.log(summed(shares * np.exp(-rate))) for rate in (self.z, self.z - self.f))
        catches = {fleet: summed(catch) for fleet, catch in self.catches.items()}
        return Seasons(self.durations, numbers, z, np.maximum(z - m, 0), catches)

    def cohort_error(self) -> float:
        """The mean relative difference between the survivors of each year and the next year's numbers."""
        survivors = (self.numbers * np.exp(-self.z))[:-1, -1, :, 1:-2].sum(axis=1)
        numbers = self.numbers[1:, 0, :, 2:-1].sum(axis=1)
        return float(np.abs(ratio(survivors, numbers, 1) - 1).sum() / max(numbers.size, 1))


def with_mortality(durations: Array, start: Array, middle: Array, catches: Mapping[int, Array]) -> tuple[Seasons, bool]:
    """Find F and Z from the numbers at the `start` and in the `middle` of each season.

    Also return whether they follow Pope's approximation, in which the catch is taken at once in the middle.
    """
    killed = sum(catches.values(), np.zeros(1))
    z = seasonal_z(start, middle, durations)
    best = continuous = Seasons(durations, start, z, ratio(killed * z, start * -np.expm1(-z)), catches)
    if continuous.cohort_error() < NOISE / 10:
        return continuous, False
    least = continuous.cohort_error() / 3
    # The reported middle may be half-way through that catch, before it or after it.
    for taken in (0.5, 0, 1):
        before = middle + taken * killed
        f = -np.log1p(-ratio(killed, before))
        pope = Seasons(durations, start, seasonal_z(start, before, durations) + f, f, catches)
        if pope.cohort_error() < least:
            best, least = pope, pope.cohort_error()
    return best, best is not continuous


def seasonal_z(start: Array, middle: Array, durations: Array) -> Array:
    """Z over each season [year, season, group, age], from the numbers at its `start` and in its `middle`."""
    alive = (start > 0) & (middle > 0)
    rate = 2 * np.log(ratio(start, middle, 1) + ~alive) / durations[:, None, None]
    # Where there are no fish, as before recruits settle, the rate of the next age is used.
    for age in reversed(range(start.shape[3] - 1)):
        rate[..., age] = np.where(alive[..., age], rate[..., age], rate[..., age + 1])
    return rate * durations[:, None, None]


def fold(
    seasons: Seasons, weight: Array, catch_weights: Mapping[int, Array], output: Array, season: int, share: float
) -> Folded:
    """Combine the morphs and the seasons.

    `output` [year, age] is the SSB of each age. Spawning occurs after `share` of the season `season` has passed.
    """
    f = seasons.f
    m = seasons.z - f
    settled = np.maximum.accumulate(seasons.numbers > 0, axis=1)
    # Recruits that settle late are counted from the start of the year, as if they had died at their later M.
    later_m = ratio((m * settled).sum(axis=1), (seasons.durations[:, None, None] * settled).sum(axis=1))
    m = np.where(settled | (later_m[:, None] == 0), m, later_m[:, None] * seasons.durations[:, None, None])
    first = settled.argmax(axis=1)[:, None]
    start = np.take_along_axis(seasons.numbers, first, 1)[:, 0] * np.exp((m * ~settled).sum(axis=1))  # [year, sex, age]

    numbers = start.sum(axis=1)
    sexes = ratio(start, numbers[:, None], 1 / start.shape[1])
    unfished = sexes * np.exp(-m.sum(axis=1))
    annual_m = -np.log(unfished.sum(axis=1))
    annual_f = -np.log1p((unfished * np.expm1(-f.sum(axis=1))).sum(axis=1) / unfished.sum(axis=1))
    z = annual_m + annual_f
    killed = {fleet: catch.sum(axis=(1, 2)) for fleet, catch in seasons.catches.items()}
    fleet_f = {fleet: annual_f * ratio(dead, sum(killed.values(), np.zeros(1))) for fleet, dead in killed.items()}
    exposed = numbers * ratio(-np.expm1(-z), z, 1)
    catch_weight = {
        fleet: ratio(
            (catch * catch_weights[fleet]).sum(axis=(1, 2)),
            exposed * fleet_f[fleet],
            catch_weights[fleet].mean(axis=(1, 2)),
        )
        for fleet, catch in seasons.catches.items()
    }

    time = float(seasons.durations[:season].sum() + share * seasons.durations[season])
    f_share = np.full(z.shape, time)
    if len(seasons.durations) > 1:
        before = f[:, :season].sum(axis=1) + share * f[:, season]
        f_share = ratio((sexes * before).sum(axis=1), (sexes * f.sum(axis=1)).sum(axis=1), time).clip(0, 1)
    fecundity = ratio(output, numbers * np.exp(-time * annual_m - f_share * annual_f))
    return Folded(
        numbers=numbers,
        natural_mortality=_steady(annual_m, absolute=True),
        weight=_steady((sexes * weight[:, 0]).sum(axis=1)),
        fecundity=_steady(fecundity),
        spawning_time=time if len(seasons.durations) == 1 else (f_share, np.full((1, 1), time)),
        f=fleet_f,
        catch_weight={fleet: _steady(weights) for fleet, weights in catch_weight.items()},
        survivors=numbers * np.exp(-z),
    )


def ratio(above: Array, below: Array, otherwise: Array | float = 0.0) -> Array:
    """Return `above / below`, or `otherwise` where `below` is not positive."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)


def _steady(values: Array, absolute: bool = False) -> Array:
    """Make `values` [year, age] constant along each axis on which they differ only by the report's rounding."""
    for axis in range(2):
        mean = values.mean(axis=axis, keepdims=True)
        if (np.ptp(values, axis=axis, keepdims=True) <= NOISE * (1 if absolute else mean)).all():
            values = mean
    return values.round(5) if absolute else values
