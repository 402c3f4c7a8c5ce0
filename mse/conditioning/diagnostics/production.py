"""Surplus production, the periods in which it and the biomass were low, and the search for their start."""

from typing import NamedTuple

import numpy as np

from mse.conditioning.diagnostics.series import StockSeries
from mse.numerics.arrays import Array, Vector

LOW_BIOMASS = 0.3
"""A year has low biomass if its biomass is at or below this quantile of all years."""
LONGEST_RESPITE = 2
"""A period of low biomass may include up to this many consecutive years above that level."""
SHORTEST_PERIOD = 4
LOW_PRODUCTION = 1 / 3
"""A period has low production if its mean production is at or below this quantile of all years."""
SHORTEST_REGIME = 5
"""The minimum length of a regime in years. Without it, one large year class at either end could count as a regime."""
TRIALS = 1999


def production(series: StockSeries) -> Vector:
    """The change in biomass to the next year, plus the catch between the two (P1, P5). The last year has none."""
    between = series.catch[:-1] if series.timing == "start" else series.catch[1:]
    return np.append(np.diff(series.biomass) + between, np.nan)


def low_periods(series: StockSeries) -> list[tuple[int, int]]:
    """Return the first and last year of each persistent period of low biomass."""
    level = np.quantile(series.biomass, LOW_BIOMASS)
    if level == series.biomass.max():
        return []
    low = series.years[series.biomass <= level]
    spells = np.split(low, np.flatnonzero(np.diff(low) > LONGEST_RESPITE + 1) + 1)
    return [(int(spell[0]), int(spell[-1])) for spell in spells if spell[-1] - spell[0] + 1 >= SHORTEST_PERIOD]


def summary(series: StockSeries, first: int, last: int) -> dict[str, float]:
    """Summarise one period, which must begin before the last year."""
    inside = (series.years >= first) & (series.years <= last)
    biomass, surplus = series.biomass[inside], production(series)
    mean = np.nanmean(surplus[inside])
    return {
        "first_year": first,
        "last_year": last,
        "years": inside.sum(),
        "closed_years": (series.catch[inside] == 0).sum(),
        "minimum_biomass": biomass.min(),
        "mean_biomass": biomass.mean(),
        "maximum_biomass": biomass.max(),
        "mean_production": mean,
        "mean_production_rate": np.nanmean(surplus[inside] / biomass),
        "low_production": mean <= np.nanquantile(surplus, LOW_PRODUCTION),
    }


class Change(NamedTuple):
    after: int
    """How many values come before the step."""
    mean_before: float
    mean_after: float
    p_value: float


def find_change(values: Vector) -> Change | None:
    """The least-squares step in `values` [year], or None if they are too few or do not vary."""
    if len(values) < 2 * SHORTEST_REGIME or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return None
    explained = _explained(values[None])[0]
    after = SHORTEST_REGIME + int(explained.argmax())
    as_large = (_explained(_without_step(values)).max(axis=1) >= explained.max()).sum()
    return Change(after, values[:after].mean(), values[after:].mean(), (as_large + 1) / (TRIALS + 1))


def _explained(values: Array) -> Array:
    """The share of the variance of `values` [series, year] that each possible step explains, [series, step]."""
    count = values.shape[1]
    centred = values - values.mean(axis=1, keepdims=True)
    before = np.arange(SHORTEST_REGIME, count - SHORTEST_REGIME + 1)
    between = centred.cumsum(axis=1)[:, before - 1] ** 2 * count / (before * (count - before))
    return between / np.maximum((centred**2).sum(axis=1, keepdims=True), 1e-300)


def _without_step(values: Vector) -> Array:
    """Simulate series [trial, year] with a constant mean, and with the autocorrelation and the skew of `values`.

    Runs of good and bad years look like steps, so a test that took the years as independent would find too many.
    """
    count, centred = len(values), values - values.mean()
    sample = (centred[1:] * centred[:-1]).sum() / (centred**2).sum()
    # The sample autocorrelation is biased low by about this much.
    rho = np.clip(sample + (1 + 4 * sample) / count, -0.95, 0.95)
    run_in = 100
    trials = np.random.default_rng(0).choice(centred[1:] - rho * centred[:-1], (run_in + count, TRIALS))
    for year in range(1, len(trials)):
        trials[year] += rho * trials[year - 1]
    return trials[run_in:].T
