"""All that a procedure sees."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from mse.arrays import Array, Integers, Vector
from mse.errors import suggestion
from mse.parts import Threshold
from mse.procedures.record import Biology, Record, SurveyDesign
from mse.streams import Random


class DataError(LookupError):
    """A procedure asked for data that do not exist."""


class Data:
    """What a manager has when advising on `year`. Arrays are read-only and have the replicate as their first axis."""

    __slots__ = ("_columns", "_published", "_record", "_rows", "state", "year")

    def __init__(self, record: Record, year: int, state: dict[str, Any], rows: slice | Integers = slice(None)) -> None:
        self.year = year
        """The year being advised."""
        self.state = state
        """Kept from one year to the next. Each value is an array with the replicate as its first axis."""
        self._record = record
        self._rows = rows
        self._columns = year - record.years.start + 1
        self._published: dict[str, Vector] = {}

    @property
    def years(self) -> Integers:
        """The labels of the columns, from the start of the history through `year`."""
        return np.arange(self._record.years.start, self.year + 1)

    @property
    def replicates(self) -> Integers:
        """The number of the replicate in each row."""
        return _locked(self._record.streams.replicates[self._rows])

    @property
    def catch(self) -> Array:
        """Reported catch, [replicate, year]."""
        return self._series(self._record.catch)

    @property
    def catch_by_fleet(self) -> Mapping[str, Array]:
        return MappingProxyType({name: self._series(catch) for name, catch in self._record.catch_by_fleet.items()})

    @property
    def tac(self) -> Array:
        """Earlier TACs, [replicate, year]."""
        return self._series(self._record.tac)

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
    def biology(self) -> Biology:
        """Weights and maturity, [replicate, year, age], in all of `years` but the last."""
        if self._record.biology is None:
            raise DataError("there are no weights or maturities in these data.")
        *stock, fleets = self._record.biology(range(self._record.years.start, self.year))
        weight, maturity, fecundity = (self._by_age(values) for values in stock)  # type: ignore[arg-type]
        return Biology(weight, maturity, fecundity, {name: self._by_age(values) for name, values in fleets.items()})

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
    def random(self) -> Random:
        return Random(self._record.streams, "procedure", self.year - self._record.first_year + 1, self._rows)

    def latest(self, survey: str, n: int = 1) -> Array:
        """The last `n` observed values, [replicate, n], oldest first."""
        if survey not in self._record.index:
            raise DataError(f"there is no survey {survey}. {suggestion(survey, self._record.index)}")
        index = self._record.index[survey]
        if index.ragged:
            values = index.values[: self._columns, self._rows]
            seen = ~np.isnan(values)
            count = int(seen.sum(axis=0).min())
            latest = np.take_along_axis(values, np.argsort(seen, axis=0, kind="stable")[-n:], axis=0)
        else:
            count, rows = len(index.complete), index.complete[-n:]
            unbroken = rows and rows[-1] - rows[0] == n - 1
            latest = index.values[slice(rows[0], rows[-1] + 1) if unbroken else rows][:, self._rows]
        if not 1 <= n <= count:
            raise DataError(f"{n} values of the survey {survey} are needed for {self.year}, and it has {count}.")
        return _locked(np.ascontiguousarray(latest).T)

    def resolve(self, threshold: Threshold | str | float) -> float | Vector:
        """The value of a threshold such as `0.3 B0`. A reference point is the true one, unless it was published."""
        threshold = Threshold.parse(threshold)
        name = threshold.reference
        if name is None:
            return threshold.multiple
        if name in self._published:
            return threshold.multiple * self._published[name]
        return threshold.multiple * self._record.reference(name, self.year)[self._rows]

    def publish(self, name: str, values: Vector) -> None:
        """Let this year's rule use an estimator's own reference point, such as `estimated_B0`, in its thresholds."""
        self._published[name] = values

    def _series(self, values: Array) -> Array:
        # In one memory order whatever the rows, since NumPy's order of summation follows it.
        return _locked(np.ascontiguousarray(values[: self._columns, self._rows]).T)

    def _by_age(self, values: Array) -> Array:
        whole = np.broadcast_to(values, (*values.shape[:2], len(self._record.streams.replicates)))
        return _locked(whole[:, :, self._rows].transpose(2, 0, 1))


def _locked(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
