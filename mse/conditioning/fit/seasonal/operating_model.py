"""A seasonal fit as an operating model with two areas, between which all fish are shared anew each year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mse.conditioning.fit.catch_at_age.fitted_stock import FEW_RESIDUALS
from mse.conditioning.fit.catch_at_age.result import autocorrelation, root_mean_square
from mse.conditioning.fit.seasonal.inputs import SeasonalData, SeasonalInputs
from mse.conditioning.fit.seasonal.model import Stock
from mse.conditioning.importers.fitted_curves import with_fitted_curve
from mse.conditioning.importers.imported_stock import ImportedFleet, ImportedStock, ImportedSurvey
from mse.io.tables.csv_files import write_csv
from mse.numerics.arrays import Array

FORECAST_YEARS = 10
"""Future availability is the geometric mean of this many last years."""
_AREAS = ("available", "unavailable")
_NOTE = (
    "Only the fish in the area `available` are fished and spawn. At the end of each year all fish are shared anew, so "
    "a year's row of movement holds the next year's availability. Future availability is the geometric mean of the "
    f"last {FORECAST_YEARS} years."
)


@dataclass(frozen=True, kw_only=True)
class SeasonalStock(ImportedStock):
    """A stock whose numbers, SSB and catches are those of the seasonal year, and not of the plain one."""

    fitted: Stock

    def numbers_at_age(self) -> Array:
        return self.fitted.numbers.transpose(1, 2, 0)

    def ssb(self) -> Array:
        return self.fitted.ssb.T

    def catches(self) -> dict[str, Array]:
        return dict(zip(self.fleets, self.fitted.catch.transpose(1, 2, 0), strict=True))

    def spawning_output(self) -> Array:
        # The engine's reference points take a year's settlement together with the movement at its end.
        shares = np.concatenate([self.fitted.availability[:, :, :1], _next_year(self.fitted)[:, :, 1:]], axis=2)
        return shares.transpose(1, 2, 0) * self.by_age(self.weight)


def seasonal_stock(source: SeasonalData, fitted: Stock) -> ImportedStock:
    """Return the stock to write, with a curve fitted to its recruits. The first set of `fitted` is the best fit."""
    inputs, keys, count = source.inputs, source.inputs.keys, len(fitted.theta)
    fleets = {
        name: ImportedFleet(
            selectivity=fitted.selectivity[:, row].transpose(1, 2, 0),
            f=fitted.f[:, row].T,
            weight=None if fleet.weight is None else inputs.catch_weight[row],
            catch=inputs.catch[row],
        )
        for row, (name, fleet) in enumerate(keys.fleets.items())
    }
    replicates = "Its one replicate is" if count == 1 else f"Its {count} replicates carry the uncertainty. The first is"
    stock = SeasonalStock(
        description=keys.description or f"The seasonal model, fitted to {source.path.name}. {replicates} the best fit.",
        years=inputs.years,
        ages=keys.age_range,
        numbers=fitted.numbers[:, :1].transpose(1, 2, 0),
        recruits=fitted.recruits.T,
        natural_mortality=fitted.m.transpose(1, 2, 0),
        weight=inputs.weight,
        maturity=np.ones(1),
        spawning_time=1.0,
        fleets=fleets,
        recruitment=None,
        surveys={name: _survey(inputs, fitted, row) for row, name in enumerate(keys.surveys)},
        structure=partial(_structured, inputs, fitted),
        fitted=fitted,
    )
    curved = with_fitted_curve(stock, source.path, count)
    # An import writes a study that has the other curves, and a fit does not.
    about_curve = [note.partition(" The study has")[0].replace("The source", "The fit") for note in curved.notes]
    return replace(curved, other_curves={}, notes=[*source.notes, _NOTE, *about_curve])


def _survey(inputs: SeasonalInputs, fitted: Stock, row: int) -> ImportedSurvey:
    """Build a survey whose future errors resemble its residuals, and whose median is the fitted index."""
    values, keys = inputs.index[row], list(inputs.keys.surveys.values())[row]
    residuals = np.log(values / fitted.fitted_index[:, row])
    sigma = root_mean_square(residuals) if np.isfinite(values).sum() >= FEW_RESIDUALS else np.array([keys.sigma])
    return ImportedSurvey(
        of="ssb",
        observed={year: value for year, value in zip(inputs.years, values.tolist(), strict=True) if value > 0},
        q=fitted.fitted_index[:, row, 0] / fitted.ssb[:, 0] * np.exp(sigma**2 / 2),
        sigma=sigma,
        autocorrelation=autocorrelation(residuals),
    )


def _next_year(fitted: Stock) -> Array:
    """The availability [set, year, age] of the year after each, which for the last is the forecast."""
    forecast = np.exp(np.log(fitted.availability[:, -FORECAST_YEARS:]).mean(axis=1, keepdims=True))
    return np.concatenate([fitted.availability[:, 1:], forecast], axis=1)


def _structured(inputs: SeasonalInputs, fitted: Stock, keys: dict[str, Any], directory: Path) -> dict[str, Any]:
    """Give the keys of a plain model, and its tables in `directory`, the seasons and the two areas."""
    seasons, years, ages = dict(inputs.keys.seasons), inputs.years, [f"age{age}" for age in inputs.keys.age_range]

    def table(file: str, values: Array, columns: Sequence[str] = ("value",), **labels: Sequence[Any]) -> str:
        _write(directory / file, values, columns, labels)
        return file

    def in_each_area(share: Array) -> dict[str, Array]:
        return dict(zip(_AREAS, (share, 1 - share), strict=True))

    keys = {"description": None, "ages": None, "seasons": seasons, "areas": dict.fromkeys(_AREAS, 1)} | keys
    keys["maturity"] = {"by_area": dict(zip(_AREAS, (1, 0), strict=True))}
    ahead = _next_year(fitted)
    settling, settling_ahead = in_each_area(fitted.availability[:, :, 0]), in_each_area(ahead[:, -1, 0])
    keys["recruitment"]["areas"], leaving = {}, {}
    for origin, (area, share) in zip(reversed(_AREAS), in_each_area(ahead).items(), strict=True):
        moving = {"history": table(f"movement_to_{area}.csv", share, ages, year=years)}
        by_season: dict[str, Any] = dict.fromkeys(seasons, 0)
        by_season[list(seasons)[-1]] = moving | {"future": {"type": "mean", "last": 1}}
        leaving[origin] = {area: {"by_season": by_season}}
        future = settling_ahead[area]
        keys["recruitment"]["areas"][area] = {
            "history": table(f"settling_{area}.csv", settling[area], year=years),
            "future": table(f"future_settling_{area}.csv", future) if len(future) > 1 else _rounded(future[0]),
        }
    keys |= {"movement": {"from": leaving}, "reference_fleets": "projection"}

    history = keys["history"]
    first_year = np.stack(list(in_each_area(fitted.availability[:, 0]).values()), axis=1) * fitted.numbers[:, :1]
    table(history["numbers"], first_year, ages, year=years[:1], area=_AREAS)
    for row, (name, fleet) in enumerate(inputs.keys.fleets.items()):
        keys["fleets"][name] |= {"seasons": {fleet.season: 1}, "areas": {_AREAS[0]: 1}}
        # The table names its season, so that a study can move a fleet to another without changing the history.
        length = seasons[fleet.season] / sum(seasons.values())
        rate = fitted.f[:, row] * fitted.selectivity[:, row].max(axis=2) / length
        table(history["fishing_mortality"][name], rate, year=years, season=[fleet.season], area=_AREAS[:1])
    return keys


def _write(path: Path, values: Array, columns: Sequence[str], labels: Mapping[str, Sequence[Any]]) -> None:
    """Write `values` [replicate, each of `labels`, column]. One replicate gets no column of its own."""
    if len(values) > 1:
        labels = {"replicate": range(len(values)), **labels}
    rows = zip(product(*labels.values()), values.reshape(-1, len(columns)).tolist(), strict=True)
    write_csv(path, [*labels, *columns], ([*cell, *map(_rounded, row)] for cell, row in rows))


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
