"""Gets the numbers at age from an estimator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.numerics.arrays import Array, Mask
from mse.procedures.assessed import AssessedStock, FleetAtAge, PublishedNumbers, YearAtAge, by_class, ratio
from mse.procedures.base import Estimator, MisuseError
from mse.procedures.data import Data, DataError, catch_of, published_numbers, record_of
from mse.procedures.estimators.truth import ReadsTruth


def assessed_stock(estimator: Estimator, data: Data, blind: Data) -> AssessedStock:
    """Return the stock of an estimator that has just been called. `blind` are the `data` without the truth."""
    if isinstance(estimator, ReadsTruth):
        return estimator.stock(data)
    return _published_stock(published_numbers(blind), blind)


def is_sound(stock: AssessedStock) -> Mask:
    """Return the replicates whose numbers are neither missing nor negative."""
    return np.asarray(((stock.numbers >= 0) & np.isfinite(stock.numbers)).all(axis=(0, 1, 2)))


def _published_stock(given: PublishedNumbers | None, data: Data) -> AssessedStock:
    """The weights, the maturity and the spawning time are those of the data."""
    if given is None:
        raise MisuseError("short_term_forecast needs numbers at age, but the estimator did not call publish_numbers.")
    first, count, ages = int(data.years[0]), len(data.replicates), len(data.ages)
    if not first < given.year <= data.year:
        raise MisuseError(f"publish_numbers needs a year from {first + 1} to {data.year}, not {given.year}.")
    known, biology = range(first, given.year), data.biology

    def by_year(values: Any, name: str) -> Array:
        """Return [year, age, replicate] for all `known` years. The first of the given years serves for earlier ones."""
        values = np.asarray(values, float)
        values = values[:, None] if values.ndim == 2 else values
        try:
            values = np.broadcast_to(values, (count, values.shape[1] if values.ndim == 3 else 1, ages))
        except ValueError:
            form = f"[replicate, age] or [replicate, year, age], for {count} replicates and {ages} ages"
            raise MisuseError(f"publish_numbers needs {name} as {form}, not the shape {values.shape}.") from None
        rows = np.maximum(np.arange(-len(known), 0), -values.shape[1])
        return values.transpose(1, 2, 0)[rows]

    def by_fleet(values: Any, name: str) -> dict[str, Array]:
        fleets = list(biology.catch_weight)
        if not isinstance(values, Mapping):
            values = {fleets[0] if len(fleets) == 1 else "": values}
        elif set(values) != set(fleets):
            raise MisuseError(f"publish_numbers needs {name} for each of the fleets {', '.join(fleets)}.")
        return {fleet: by_year(value, name) for fleet, value in values.items()}

    numbers = np.asarray(given.numbers, float)
    if numbers.shape != (count, ages):
        raise MisuseError(f"publish_numbers needs numbers as [replicate, age], {count, ages}, not {numbers.shape}.")
    past = np.empty((count, 0)) if given.recruits is None else np.asarray(given.recruits, float)
    if past.ndim != 2 or len(past) != count:
        raise MisuseError(f"publish_numbers needs recruits as [replicate, year], not the shape {past.shape}.")
    mortality, fishing = by_year(given.natural_mortality, "M"), by_fleet(given.fishing_mortality, "F")
    curves = fishing if given.selectivity is None else by_fleet(given.selectivity, "selectivity")
    if curves.keys() != fishing.keys():
        raise MisuseError("publish_numbers needs F and selectivity both by fleet, or both for all fleets together.")
    landed = {
        fleet: _landed_share(data, fleet) if record_of(data).fishery.counts_landings else 1.0 for fleet in fishing
    }
    f_before, m_before = (np.full((1, 1, 1, 1, 1), share) for share in data.spawning_time)

    def at_age(year: int) -> YearAtAge:
        row, fleets = year - first, {}
        for fleet, f in fishing.items():
            weight = by_class(
                biology.catch_weight.get(fleet, biology.weight)[:, row].T * (given.catch_factors or {}).get(fleet, 1)
            )
            fleets[fleet] = FleetAtAge(by_class(curves[fleet][row]), by_class(f[row]), weight, weight * landed[fleet])
        return YearAtAge(by_class(mortality[row]), by_class(biology.fecundity[:, row].T), f_before, m_before, fleets)

    def total_f(year: int) -> Array:
        return sum((f[year - first] for f in fishing.values()), np.zeros(1))

    recruits = np.concatenate([past.T, numbers.T[:1]])
    return AssessedStock(given.year, numbers.T[None, None], recruits, known, at_age, total_f)


def _landed_share(data: Data, fleet: str) -> Array | float:
    """Return the share of the catch that was landed in the latest year with a catch, or else the study's by age."""
    record, fleets = record_of(data), [fleet] if fleet else None
    if record.catch_details is None:
        return 1.0
    try:
        catch, landings = catch_of(data, fleets, "catch"), catch_of(data, fleets, "landings")
    except DataError:
        if (gear := record.fishery.gear(fleet or None, range(data.year - 1, data.year), record.ages)) is None:
            raise
        return gear.landed_weight[0]
    latest = np.arange(len(catch)), -1 - (catch[:, ::-1] > 0).argmax(axis=1)
    return ratio(landings[latest], catch[latest], 1.0)
