"""The arrays that the kernel reads and writes.

A class is an area, a sex and an age, in that order, and a group is an area and a sex. An array by class may leave out
the areas, or the areas and the sexes, if they are all alike. In a plain model the classes are the ages.
"""

from typing import NamedTuple

from mse.numerics.arrays import Array, Mask, Vector

SSB, BIOMASS, RECRUITS, CATCH, F, SHORTFALL, BY_FLEET = range(7)
"""The rows of a year's totals. With several fleets, each one's catch and then each one's F follow from `BY_FLEET`."""

GIVEN, EARLIER_SSB, THIS_SSB, SETTLED = range(4)
"""Where recruits come from: the caller, the SSB of an earlier year, or this year's SSB if they recruit at age 0. If
they
have `SETTLED`, the numbers hold them already."""

NO_FBAR = (0, 0)
"""Stands for the ages of Fbar in a model that has none."""

LEAST_M = 1e-30
"""Stands for an M of 0, at which Baranov's equation would be 0 / 0."""

TRACE = 1e-200
"""Added to numbers or biomass, so that a stock with no fish needs no case of its own."""

LEAST_PREFERENCE = 1e-100
"""A fleet that follows the fish does not go to an area for which its preference is below this."""


class Rates(NamedTuple):
    """A stock's schedules in one season. Each is [year or 1, class or 1, replicate or 1] unless it says otherwise."""

    natural_mortality: Array
    weight: Array
    fecundity: Array
    f_before_spawning: Array
    m_before_spawning: Array
    selectivity: Array
    """The curve that kills, [year or 1, fleet or 1, class, replicate or 1]."""
    catch_weight: Array
    """The weight that counts towards a target for each fish that is killed, with the same axes."""


class Recruiting(NamedTuple):
    """How this year's recruits are found."""

    source: int
    """`GIVEN`, `EARLIER_SSB`, `THIS_SSB` or `SETTLED`."""
    curve: Array
    """The fields of `StockRecruit`, [field, replicate or 1]."""
    multiplier: Vector
    """This year's recruits as a multiple of the curve. If they are `GIVEN` or have `SETTLED`, it is their number."""


class Fishing(NamedTuple):
    """How the fleets' targets are to be met."""

    catch_controlled: Mask
    """[fleet]: whether its target is a catch. If not, it is an F, or in a structured model an effort."""
    max_f: Vector
    fbar: tuple[int, int] = NO_FBAR
    """The start and the stop of the rows by age over which F is averaged. The mean goes in the last row of totals."""


class DetailRows(NamedTuple):
    """The first row of each of the further totals that a structured model has."""

    landings: int
    discards: int
    landings_by_fleet: int
    effort: int
    """[fleet]."""
    ssb_by_area: int
    catch_by_area: int
    catch_by_season: int
    effort_by_season: int
    """[season, fleet]."""
    f_by_group: int
    """[season, fleet, group]. Times the curve that kills, it gives the season's F x length of the season."""


class Season(NamedTuple):
    """What the kernel needs for one season of a structured model. For a plain model it is given None instead.

    Arrays have the axes [year or 1, ..., replicate or 1], and only the others are given here.
    """

    number: int
    is_last: bool
    areas: int
    sexes: int

    caps_effort: bool
    """Whether `max_f` also limits the fleets whose effort is given."""
    limits_by_class: bool
    """Whether `max_f` stops only the fleets that fish where it binds, as it does with several areas or seasons."""
    settlement: Array
    """The share of the year's recruits that settle now, [group]."""
    movement: Array
    """[sex, age, from, to] as one axis. It is empty if no fish move."""
    removed_weight: Array
    """[fleet or 1, class]."""
    landed_weight: Array
    """The weight that is landed for each fish that is killed, [fleet or 1, class]."""
    q: Array
    """[fleet, group]."""
    area_shares: Array
    """[fleet, area]."""
    area_sizes: Array
    """[area]."""
    targeting: Array
    """[fleet]."""
    is_open: Array
    """[fleet, area]: 1 or 0."""
    reallocated: Array
    """[fleet, area]: the share of the area's effort that moves to open water. It is 0 if the area is open."""
    rows: DetailRows
    memory: Array
