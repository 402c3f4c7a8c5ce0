"""The data of a seasonal fit in plain arrays, and the reader that makes them from its keys."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from mse.assessment.known_values import AMOUNT, POSITIVE, Axes, listed_years
from mse.conditioning.fit.documents import FitDocument
from mse.conditioning.fit.observations import age_counts, fitted_years, observed_table
from mse.conditioning.fit.seasonal.keys import GRAMS, SeasonalFitFile, SeasonalFleet, SeasonalSamples, SpawnIndex
from mse.config import TableFile, real, validate, walk
from mse.config.lost_keys import dropped_key_warnings
from mse.config.schedules.values import Values
from mse.config.table_file import issue_table_warnings
from mse.errors import Place, Problems
from mse.io.text import read_bytes
from mse.numerics.arrays import Array

FEWEST_YEARS = 10


@dataclass(frozen=True)
class SeasonalInputs:
    keys: SeasonalFitFile
    years: range
    weight: Array
    """[year, age]"""
    catch: Array
    """[fleet, year]"""
    catch_weight: Array
    """[fleet, year, age]"""
    selectivity: Array
    """The known selectivity [fleet, year, age], which is 1 where it is estimated."""
    counts: Array
    """The aged fish [fleet, year, age], scaled to the effective sample size. They are 0 without a sample."""
    index: Array
    """[survey, year], NaN in a gap."""

    def peeled(self, count: int) -> Self:
        """Return the inputs without their last `count` years."""
        kept = len(self.years) - count
        names = "catch", "catch_weight", "selectivity", "counts", "index"
        arrays = {name: getattr(self, name)[:, :kept] for name in names}
        return replace(self, years=self.years[:kept], weight=self.weight[:kept], **arrays)


@dataclass(frozen=True)
class SeasonalData:
    path: Path
    inputs: SeasonalInputs
    notes: list[str]
    hashes: dict[str, str]
    dropped: tuple[str, ...]
    """Warnings about keys that were lost when the fit file was merged."""


def seasonal_data(document: FitDocument) -> SeasonalData:
    keys, notes = validate(SeasonalFitFile, document.node, place=Place(document.path)), list(document.notes)
    try:
        catches = [fleet.catch for fleet in keys.fleets.values()]
        years = fitted_years(keys.years, catches, keys.age_range, document.node, FEWEST_YEARS)
        inputs = _inputs(keys, Axes.of(years, keys.age_range, document.node, notes))
    finally:  # A mistyped year may be the cause of an error.
        issue_table_warnings(keys)
    hashes = {file.name: hashlib.sha256(read_bytes(file)).hexdigest() for file in document.files}
    hashes |= {part.path.name: part.sha256 for _, part in walk(keys) if isinstance(part, TableFile) and part.sha256}
    dropped = tuple(map(str, dropped_key_warnings(keys, document.node)))
    return SeasonalData(document.path, inputs, notes, hashes, dropped)


def _inputs(keys: SeasonalFitFile, axes: Axes) -> SeasonalInputs:
    problems, fleets, indices = Problems(), [], []
    weight = axes.at("weight").by_age(keys.weight, POSITIVE)[0]
    by_weight = any(isinstance(fleet.selectivity, str) for fleet in keys.fleets.values())
    if by_weight and (least := weight.min() * GRAMS[str(keys.units.weight)]) <= 1:
        cause = "selectivity `by_weight` needs more than 1 g at every age. Check units.weight"
        axes.context.refuse(f"is as low as {least:.3g} g, but {cause}.", "weight")
    for name, fleet in keys.fleets.items():
        with problems.gathering():
            fleets.append(_fleet(fleet, axes.at("fleets", name), weight, keys))
    for name, survey in keys.surveys.items():
        with problems.gathering():
            indices.append(_index(survey, axes.at("surveys", name, "observed"), keys))
    problems.raise_any()
    catch, catch_weight, selectivity, counts = map(np.array, zip(*fleets, strict=True))
    if not catch.any():
        axes.context.refuse("have no catch in any year.", "fleets")
    return SeasonalInputs(keys, axes.years, weight, catch, catch_weight, selectivity, counts, np.array(indices))


def _fleet(fleet: SeasonalFleet, axes: Axes, weight: Array, keys: SeasonalFitFile) -> tuple[Array, Array, Array, Array]:
    """Return a fleet's catch [year], and its weights, selectivity and counts [year, age]."""
    catch = axes.at("catch").series(fleet.catch, AMOUNT)[0]
    if gaps := _years_of(np.isnan(catch), axes):
        axes.context.refuse(f"has no value for {gaps}. Write 0 for no catch.", "catch")
    if fleet.weight is not None:
        weight = axes.at("weight").by_age(fleet.weight, POSITIVE)[0]
    selectivity, counts = np.ones(weight.shape), np.zeros(weight.shape)
    if isinstance(fleet.selectivity, Values):
        selectivity = axes.at("selectivity").by_age(fleet.selectivity, rescaled=True)[0]
    if fleet.age_samples is not None:
        counts = _samples(fleet.age_samples, axes.at("age_samples"), keys)
    for row, column in np.argwhere((counts > 0) & (selectivity == 0))[:1]:
        where = f"at age {axes.ages[column]}, but the sample of {axes.years[row]} has such fish"
        axes.context.refuse(f"is 0 {where}.", "selectivity")
    return catch, weight, selectivity, counts


def _samples(samples: SeasonalSamples, axes: Axes, keys: SeasonalFitFile) -> Array:
    observed = axes.at("observed")
    counts = age_counts(observed, observed_table(observed, samples.observed, keys.years, by_age=True))
    aged = counts.sum(axis=1)
    if not aged.any():
        observed.context.refuse(f"has no sample in {axes.years[0]}-{axes.years[-1]}.")
    if samples.size is None:
        if not np.allclose(counts, counts.round(), rtol=0, atol=1e-6):
            axes.context.refuse("are not whole numbers of fish, so they need a `size`.")
        return counts
    size = axes.at("size").series(samples.size, real(least=0, most=1e6))[0]
    if gaps := _years_of((aged > 0) & np.isnan(size), axes):
        axes.context.refuse(f"has no value for {gaps}.", "size")
    return counts * (np.nan_to_num(size) / np.where(aged > 0, aged, 1))[:, None]


def _index(survey: SpawnIndex, axes: Axes, keys: SeasonalFitFile) -> Array:
    observed_table(axes, survey.observed, keys.years, by_age=False)
    values = axes.series(survey.observed, POSITIVE)[0]
    if np.isnan(values).all():
        axes.context.refuse(f"has no value in {axes.years[0]}-{axes.years[-1]}. Remove the survey with null.")
    return values


def _years_of(chosen: Array, axes: Axes) -> str:
    return listed_years([axes.years[row] for row in np.flatnonzero(chosen)])
