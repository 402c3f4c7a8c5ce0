"""The `Data` object, which holds everything that a procedure can see."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from types import MappingProxyType
from typing import Any

import numpy as np

from mse.config import Threshold
from mse.errors import suggestion
from mse.numerics.arrays import Array, Integers, Vector
from mse.numerics.streams import Random
from mse.procedures.assessed import PublishedNumbers
from mse.procedures.record import Record, SampledBiology, SurveyDesign


class DataError(LookupError):
    """A procedure asked for data that do not exist."""


class Data:
    """What a manager has when advising on `year`. Arrays are read-only and have the replicate as their first axis."""

    __slots__ = ("_columns", "_forecast", "_numbers", "_published", "_record", "_rows", "state", "year")

    def __init__(self, record: Record, year: int, state: dict[str, Any], rows: slice | Integers = slice(None)) -> None:
        self.year = year
        """The year being advised."""
        self.state = state
        """Kept from one year to the next. Each value is an array, replicate first, or a plain number or text."""
        self._record = record
        self._rows = rows
        self._columns = year - record.years.start + 1
        self._published: dict[str, Vector] = {}
        self._numbers: PublishedNumbers | None = None
        self._forecast: object = None

    @property
    def years(self) -> Integers:
        """The labels of the columns, from the start of the history through `year`."""
        return np.arange(self._record.years.start, self.year + 1)

    @property
    def first_year(self) -> int:
        """The first year after the history."""
        return self._record.first_year

    @property
    def replicates(self) -> Integers:
        """The number of the replicate in each row."""
        return locked(self._record.streams.replicates[self._rows])

    @property
    def catch(self) -> Array:
        """Reported catch, [replicate, year]."""
        return self._series(self._record.catch)

    @property
    def catch_by_fleet(self) -> Mapping[str, Array]:
        return MappingProxyType({name: self._series(catch) for name, catch in self._record.catch_by_fleet.items()})

    @property
    def landings(self) -> Array:
        """Reported landings, [replicate, year]."""
        return self._summed("landings")

    @property
    def landings_by_fleet(self) -> Mapping[str, Array]:
        return self._by_fleet("landings")

    @property
    def discards(self) -> Array:
        """Reported dead discards, [replicate, year]."""
        return self._summed("discards")

    @property
    def discards_by_fleet(self) -> Mapping[str, Array]:
        return self._by_fleet("discards")

    @property
    def effort(self) -> Array:
        """Reported effort, summed over the fleets, [replicate, year]."""
        return self._summed("effort")

    @property
    def effort_by_fleet(self) -> Mapping[str, Array]:
        return self._by_fleet("effort")

    @property
    def tac(self) -> Array:
        """Earlier TACs, [replicate, year]."""
        return self._series(self._record.tac)

    @property
    def last_tac(self) -> Vector:
        """Last year's TAC, or where there was none, last year's catch or landings, whichever the TAC counts."""
        record, row = self._record, self._columns - 2
        if row >= 0:
            tac = record.tac[row, self._rows]
            if not has_gaps(tac):
                return locked(tac)
            tac = np.where(np.isnan(tac), in_place_of_tac(self)[:, row], tac)
            if not has_gaps(tac):
                return locked(tac)
        whose = "" if record.fleet is None else f" of the fleet {record.fleet}"
        raise DataError(f"the TAC{whose} for {self.year - 1} is needed, or else the catch, and there is neither.")

    @property
    def index(self) -> Mapping[str, Array]:
        """Each survey's values, [replicate, year]."""
        return MappingProxyType({name: self._series(index.values) for name, index in self._record.index.items()})

    @property
    def surveys(self) -> Mapping[str, SurveyDesign]:
        return MappingProxyType({name: index.design for name, index in self._record.index.items()})

    @property
    def ages(self) -> Integers:
        return np.array(self._record.ages)

    @property
    def spawning_time(self) -> tuple[float, float]:
        """The shares of F and of M that come before spawning."""
        return self._record.spawning_time

    @property
    def biology(self) -> SampledBiology:
        """Weights and maturity, [replicate, year, age], in all of `years` but the last."""
        if self._record.biology is None:
            raise DataError("there are no weights or maturities in these data.")
        *stock, fleets = self._record.biology(range(self._record.years.start, self.year))
        weight, maturity, fecundity = (self._by_age(values) for values in stock)
        return SampledBiology(
            weight, maturity, fecundity, {name: self._by_age(values) for name, values in fleets.items()}
        )

    @property
    def sampled(self) -> tuple[str, ...]:
        """The surveys and fleets that have age samples."""
        return tuple(self._record.age_samples)

    def age_samples(self, source: str) -> Array:
        """Counts of aged fish from a survey or a fleet, [replicate, year, age]."""
        if source not in self._record.age_samples:
            raise DataError(f"{source} has no age samples. {suggestion(source, self.sampled)}")
        return self._by_age(self._record.age_samples[source]()[: self._columns])

    @property
    def length_bins(self) -> Vector:
        """The edges of the length bins: one more than there are bins. The end bins hold all shorter and longer fish."""
        if not self._record.classes.bin_edges:
            raise DataError("there are no length bins in these data.")
        return np.array(self._record.classes.bin_edges)

    @property
    def measured(self) -> tuple[str, ...]:
        """The surveys and fleets that have length samples."""
        return tuple(self._record.length_samples)

    def length_samples(self, source: str, *, discards: bool = False, sex: str | None = None) -> Array:
        """Counts of measured fish, [replicate, year, bin], from a survey, or from a fleet's landings or its `discards`.

        With `sex`, they are the fish of that sex in the same sample.
        """
        record, sexes = self._record, self._record.classes.sex
        if source not in record.length_samples:
            raise DataError(f"{source} has no length samples. {suggestion(source, self.measured)}")
        if discards and source not in record.discard_length_samples:
            raise DataError(f"{source} has no length samples of discards.")
        if sex is not None and sex not in sexes:
            cure = suggestion(sex, sexes) if sexes else "These data are not by sex."
            raise DataError(f"there is no sex {sex}. {cure}")
        counts = (record.discard_length_samples if discards else record.length_samples)[source]()[: self._columns]
        counts = counts.reshape(len(counts), -1, len(sexes) or 1, counts.shape[-1])
        return self._by_age(counts.sum(axis=2) if sex is None else counts[:, :, sexes.index(sex)].copy())

    @property
    def random(self) -> Random:
        return Random(self._record.streams, "procedure", self.year - self._record.first_year + 1, self._rows)

    def latest(self, survey: str, n: int = 1) -> Array:
        """The last `n` observed values, [replicate, n], oldest first."""
        if survey not in self._record.index:
            raise DataError(f"there is no survey {survey}. {suggestion(survey, self._record.index)}")
        index = self._record.index[survey]
        if index.ragged:
            latest, count = _latest_of_each(index.values[: self._columns, self._rows], n)
        else:
            count, rows = len(index.complete), index.complete[-n:]
            unbroken = rows and rows[-1] - rows[0] == n - 1
            latest = index.values[rows[0] : rows[-1] + 1, self._rows] if unbroken else index.values[rows][:, self._rows]
        if not 1 <= n <= count:
            raise DataError(f"{n} values of the survey {survey} are needed for {self.year}, and it has {count}.")
        return locked(np.ascontiguousarray(latest).T)

    def resolve(self, threshold: Threshold | str | float) -> float | Vector:
        """The value of a threshold such as `0.3 B0`. A reference point is the true one, unless it was published."""
        if not isinstance(threshold, Threshold):
            threshold = Threshold.parse(threshold)
        name = threshold.reference
        if name is None:
            return threshold.multiple
        if name in self._published:
            if has_gaps(self._published[name]):
                raise DataError(f"the estimator gave no {name}.")
            return threshold.multiple * self._published[name]
        return threshold.multiple * self._record.reference(name, self.year)[self._rows]

    def publish(self, name: str, values: Vector) -> None:
        """Let this year's rule use an estimator's own reference point, such as `estimated_B0`, in its thresholds."""
        self._published[name] = np.broadcast_to(np.asarray(values, dtype=float), self.replicates.shape)

    def publish_numbers(
        self,
        numbers: Array,
        natural_mortality: float | Array,
        fishing_mortality: Array | Mapping[str, Array],
        *,
        year: int | None = None,
        recruits: Array | None = None,
        selectivity: Array | Mapping[str, Array] | None = None,
    ) -> None:
        """Give `short_term_forecast` the numbers [replicate, age] at the start of `year`, by default the one advised.

        M and F are a number, [age], [replicate, age], or [replicate, year, age] for the years before `year`. F may be a
        mapping by fleet. Weights, maturity and the spawning time come from the data. NaN numbers are failed advice.
        `recruits` are those of the years before `year`, [replicate, year]. `selectivity` is by default that of F.
        """
        year = self.year if year is None else year
        self._numbers = PublishedNumbers(numbers, natural_mortality, fishing_mortality, selectivity, recruits, year)

    def _series(self, values: Array) -> Array:
        # The memory order must not depend on the rows, since NumPy's order of summation follows it.
        return locked(np.ascontiguousarray(values[: self._columns, self._rows]).T)

    def _details(self, name: str) -> Mapping[str, Array]:
        if self._record.catch_details is None:
            raise DataError(f"these data have no series of {name}.")
        return self._record.catch_details(name)

    def _by_fleet(self, name: str) -> Mapping[str, Array]:
        return MappingProxyType({fleet: self._series(values) for fleet, values in self._details(name).items()})

    def _summed(self, name: str) -> Array:
        return self._series(reduce(np.add, self._details(name).values()))

    def _by_age(self, values: Array) -> Array:
        whole = np.broadcast_to(values, (*values.shape[:2], len(self._record.streams.replicates)))
        return locked(whole[:, :, self._rows].transpose(2, 0, 1))


def _latest_of_each(values: Array, n: int) -> tuple[Array, int]:
    """Return each replicate's last `n` values of [year, replicate], as [n, replicate].

    Also return the smallest number of values found for any replicate.
    """
    latest = np.empty((min(max(n, 0), len(values)), values.shape[1]))
    short, wanted = np.arange(values.shape[1]), np.full(values.shape[1], len(latest))
    for row in values[::-1]:
        if not len(short := short[wanted[short] > 0]):
            break
        seen = short[~np.isnan(row[short])]
        wanted[seen] -= 1
        latest[wanted[seen], seen] = row[seen]
    return latest, len(latest) - int(wanted.max())


# What follows is for the manager and the built-in parts, and is kept off the object that plug-ins are given.


def record_of(data: Data) -> Record:
    return data._record


def rows_of(data: Data) -> slice | Integers:
    """Return the rows of the record's replicates that these data cover."""
    return data._rows


def published(data: Data) -> dict[str, Vector]:
    return dict(data._published)


def on_record(data: Data, record: Record) -> Data:
    """Return data from another record, with the same year, rows, state and published points."""
    other = Data(record, data.year, data.state, data._rows)
    other._published, other._forecast = data._published, data._forecast
    return other


def published_numbers(data: Data) -> PublishedNumbers | None:
    return data._numbers


def scale_catches(data: Data, factors: Mapping[str, Array]) -> None:
    assert data._numbers is not None
    data._numbers = data._numbers._replace(catch_factors=factors)


def attach_forecast(data: Data, forecast: object) -> None:
    data._forecast = forecast


def attached_forecast(data: Data) -> object:
    return data._forecast


def catch_of(data: Data, fleets: Sequence[str] | None, kind: str | None = None) -> Array:
    """Return the `catch`, `landings` or `discards` of some fleets or of all, [replicate, year].

    By default it is whichever the TAC counts.
    """
    kind = kind or ("landings" if data._record.fishery.counts_landings else "catch")
    if fleets is None:
        return getattr(data, kind)
    by_fleet = getattr(data, f"{kind}_by_fleet")
    for fleet in fleets:
        if fleet not in by_fleet:
            raise DataError(f"the data have no column {kind}_{fleet}.")
    return reduce(np.add, (by_fleet[fleet] for fleet in fleets))


def managed_catch(data: Data, kind: str | None = None) -> Array:
    """The catch, effort or F that goes with `data.tac`: that of the procedure's own fleets, [replicate, year]."""
    record = data._record
    if kind is None and record.fleet in record.taken:
        return data._series(record.taken[record.fleet])
    fleets = record.served or (record.fishery.tac_fleets if record.fishery.other_fleets else None)
    catch = catch_of(data, fleets, kind)
    if record.fleet is None and fleets and np.isnan(catch).all():
        columns = ", ".join(f"catch_{fleet}" for fleet in fleets)
        raise DataError(f"the catch of only the fleets that share the TAC is needed. Give it as {columns}.")
    return catch


def in_place_of_tac(data: Data) -> Array:
    """What stands for a TAC that was never set. For a whole procedure, it includes the fleets outside the TAC."""
    record = data._record
    return catch_of(data, None) if record.fleet is None and None not in record.taken else managed_catch(data)


def has_gaps(values: Vector) -> bool:
    # argmax stops at the first NaN, and costs less than any other way of finding one.
    return math.isnan(values[values.argmax()])


def row_means(values: Array) -> Vector:
    """Return the row means of [replicate, n]. NumPy's mean would sum a single replicate in another order."""
    total = values[:, 0]
    if values.shape[1] == 1:
        return total
    total = total + values[:, 1]
    for column in range(2, values.shape[1]):
        total += values[:, column]
    total /= float(values.shape[1])
    return total


def locked(array: Any) -> Any:
    """A view that cannot be made writable, and whose `base` does not show the memory around it."""
    return np.asarray(array.data.toreadonly())
