"""The arrays that the kernel reads and writes."""

from typing import NamedTuple

from mse.numerics.arrays import Array, Mask, Vector

SSB, BIOMASS, RECRUITS, CATCH, F, SHORTFALL, BY_FLEET = range(7)
"""The rows of a year's totals. With several fleets, each one's catch and then each one's F follow from `BY_FLEET`."""

GIVEN, EARLIER_SSB, THIS_SSB = range(3)
"""Where recruits come from: the caller, the SSB of an earlier year, or this year's SSB if they recruit at age 0."""

LEAST_M = 1e-30
"""Stands for an M of 0, at which Baranov's equation would be 0 / 0."""


class Rates(NamedTuple):
    """A stock's schedules. Each is [year or 1, age or 1, replicate or 1] unless it says otherwise."""

    natural_mortality: Array
    weight: Array
    fecundity: Array
    f_before_spawning: Array
    m_before_spawning: Array
    selectivity: Array
    """[year or 1, fleet or 1, age, replicate or 1]."""
    catch_weight: Array
    """[year or 1, fleet or 1, age, replicate or 1]."""


class Recruiting(NamedTuple):
    """How this year's recruits are found."""

    source: int
    """`GIVEN`, `EARLIER_SSB` or `THIS_SSB`."""
    curve: Array
    """The fields of `StockRecruit`, [field, replicate or 1]."""
    multiplier: Vector
    """This year's recruits as a multiple of the curve."""


class Fishing(NamedTuple):
    """How the fleets' targets are to be met."""

    catch_controlled: Mask
    """[fleet]: whether its target is a catch. If not, it is an F."""
    max_f: Vector
