"""The stock as a manager believes it to be, from which a short-term forecast starts.

Arrays "by class" are [season, area, sex, age, replicate]. Any axis but the age may have length 1.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Integers, Vector

ONE = np.ones((1, 1, 1, 1, 1))
TRACE = 1e-200


class FleetAtAge(NamedTuple):
    """A fleet in one year. Its arrays are by class."""

    selectivity: Array
    """Its relative F within each season."""
    fishing: Array
    """The F that it had, times the length of the season."""
    catch_weight: Array
    landed_weight: Array
    """The weight that is landed for each fish that is killed."""


class YearAtAge(NamedTuple):
    """The biology and the fleets of one year. Its arrays are by class."""

    natural_mortality: Array
    """Times the length of the season."""
    fecundity: Array
    """What one fish adds to SSB. It is 0 outside the season of spawning."""
    f_before_spawning: Array
    m_before_spawning: Array
    fleets: Mapping[str, FleetAtAge]
    settlement: Array = ONE
    """The share of the year's recruits that settles in each season, area and sex. It has an entry for each season."""
    movement: Array | None = None
    """[season, sex, age, from, to, replicate]"""


class AssessedStock(NamedTuple):
    year: int
    """The numbers are those at the start of this year, or of its season `season`."""
    numbers: Array
    """[area, sex, age, replicate]"""
    recruits: Array
    """[year, replicate], ending with `year`."""
    known: range
    """The years that `at_age` and `fishing_mortality` can be asked for."""
    at_age: Callable[[int], YearAtAge]
    fishing_mortality: Callable[[int], Array]
    """Returns a year's total F, [age, replicate]."""
    season: int = 0
    coming_recruits: Mapping[int, float] | None = None
    """The recruits of later years, where they are given with the numbers."""


class Quotas(NamedTuple):
    """How a TAC is divided. A fleet that is in neither `shares` nor `own_catch` keeps its recent F."""

    shares: Mapping[str, Array]
    """The multiple of the TAC that each fleet takes in each season, [season, replicate or 1]."""
    own_catch: Mapping[str, Array]
    """For each fleet that takes a catch of its own, the seasons' shares of that catch."""
    seasons: Mapping[str, Array]
    """Every fleet's shares of the seasons."""


class PublishedNumbers(NamedTuple):
    """The arguments of `Data.publish_numbers`."""

    numbers: Any
    natural_mortality: Any
    fishing_mortality: Any
    selectivity: Any
    recruits: Any
    year: int
    catch_factors: Mapping[str, Array] | None = None
    """What multiplies each fleet's catch, [age, replicate or 1], where the assessment allows for its seasons."""


def by_class(values: Array) -> Array:
    """Convert [age, replicate] to an array by class."""
    return values[None, None, None]


def summed(values: Array, kept: int = 1) -> Array:
    """Sum over all but the last `kept` axes, in an order that does not depend on the number of replicates."""
    rows = np.ascontiguousarray(values).reshape(-1, *values.shape[values.ndim - kept :])
    return rows.sum(axis=0) if rows[0].size > 1 else rows.cumsum(axis=0)[-1]


def ratio(above: Any, below: Any, otherwise: Any = 0.0) -> Array:
    """Return `above` / `below`, or `otherwise` where `below` is 0."""
    if np.min(below) > TRACE:
        return above / below
    return np.where(below > TRACE, above / np.maximum(below, TRACE), otherwise)


def mean_f(at_age: Array, fbar: slice | None) -> Vector:
    """Return the mean of F [age, replicate] over the rows `fbar`, or without them its largest value."""
    return at_age.max(axis=0) if fbar is None else summed(at_age[fbar]) / len(at_age[fbar])


def combined(function: Callable[..., Array], *items: Any) -> Any:
    """Apply a function to the matching arrays of several mappings or named tuples that have the same form."""
    first = items[0]
    if isinstance(first, np.ndarray):
        return function(*items)
    if isinstance(first, Mapping):
        return {key: combined(function, *(item[key] for item in items)) for key in first}
    if isinstance(first, tuple):
        return type(first)(*(combined(function, *same) for same in zip(*items, strict=True)))
    return first


def averaged(items: Sequence[Any]) -> Any:
    return combined(lambda *arrays: reduce(np.add, arrays) / len(arrays), *items)


def some_replicates(item: Any, rows: slice | Integers) -> Any:
    return combined(lambda values: values if values.shape[-1] == 1 else values[..., rows], item)


def of_replicates(stock: AssessedStock, rows: slice | Integers) -> AssessedStock:
    if isinstance(rows, slice) and rows == slice(None):
        return stock
    return stock._replace(
        numbers=stock.numbers[..., rows],
        recruits=stock.recruits[:, rows],
        at_age=lambda year: some_replicates(stock.at_age(year), rows),
        fishing_mortality=lambda year: some_replicates(stock.fishing_mortality(year), rows),
    )
