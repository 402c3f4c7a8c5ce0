"""Surplus production, and the periods in which it and the biomass were low (Kronlund et al. 2018)."""

import numpy as np

from mse.diagnostics.series import StockSeries
from mse.numerics.arrays import Vector

LOW_BIOMASS = 0.3
"""A year has low biomass if its biomass is at or below this quantile of all years."""
LONGEST_RESPITE = 2
"""A period of low biomass may include up to this many consecutive years above that level."""
SHORTEST_PERIOD = 4
LOW_PRODUCTION = 1 / 3
"""A period has low production if its mean production is at or below this quantile of all years."""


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
