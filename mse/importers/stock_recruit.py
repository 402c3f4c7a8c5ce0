"""Keeps an assessment's stock-recruit curve under the biology of the imported stock."""

from dataclasses import replace

import numpy as np

from mse.importers.imported_stock import ImportedStock
from mse.numerics.arrays import Vector
from mse.population.life_table import LifeTable


def spawning_per_recruit(stock: ImportedStock, years: tuple[int, int]) -> float:
    """Unfished SSB per recruit under the mean biology of `years`, in the first replicate."""
    return float(spawning_by_replicate(stock, years)[0])


def spawning_by_replicate(stock: ImportedStock, years: tuple[int, int]) -> Vector:
    """Unfished SSB per recruit [replicate or 1] under the mean biology of `years`."""
    rows = slice(stock.years.index(years[0]), stock.years.index(years[1]) + 1)
    m, output, share = (
        values[rows].mean(axis=0)
        for values in (stock.by_age(stock.natural_mortality), stock.spawning_output(), stock.before_spawning()[1])
    )
    m, output, share = np.broadcast_arrays(m, output, share)
    return LifeTable.at_age(m, output, m_before_spawning=share).spawners()


def keeping_curve(stock: ImportedStock, r0: float) -> ImportedStock:
    """Adjust the stock's curve so that it gives the same recruits at each SSB as the assessment's curve.

    The assessment's curve has `r0`, `b0` and steepness, but here R0 follows from `b0` and the biology. If the two
    values of R0 differ, B0 and steepness are changed instead.
    """
    curve = stock.curve
    b0, steepness = (float(np.asarray(value)) for value in (curve.b0, curve.steepness))
    ratio = spawning_per_recruit(stock, curve.biology_years) / (b0 / r0)
    if abs(ratio - 1) < 0.005:
        return stock
    if curve.type == "ricker":
        compensation = (5 * steepness) ** 1.25
        scale = np.log(compensation * ratio) / np.log(compensation)
        moved = (compensation * ratio) ** 0.8 / 5
    else:
        scale = (4 * steepness * ratio - (1 - steepness)) / (5 * steepness - 1)
        moved = steepness * ratio / (1 - steepness + steepness * ratio)
    note = (
        f"SSB per recruit is {ratio:.3g} times the assessment's. To keep its stock-recruit curve, B0 is "
        f"{b0 * scale:.6g} instead of {b0:.6g}, and steepness {moved:.3g} instead of {steepness:.3g}."
    )
    return replace(stock, recruitment=replace(curve, b0=b0 * scale, steepness=moved), notes=[*stock.notes, note])
