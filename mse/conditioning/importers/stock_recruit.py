"""An assessment's stock-recruit curve, from its own parameters and under the biology of the model."""

from dataclasses import replace
from typing import Literal

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedRecruitment, ImportedStock
from mse.numerics.arrays import Array, Vector
from mse.population.life_table import LifeTable

_MAX_B0 = 10  # as a multiple of the largest SSB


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


def spread_of(deviations: Array) -> tuple[float, float]:
    """The SD and the autocorrelation of log deviations."""
    centred = deviations - deviations.mean()
    return round(float(centred.std()), 3), round(float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-12)), 3)


def with_stated_curve(
    stock: ImportedStock, kind: Literal["beverton_holt", "ricker", "hockey_stick"], a: float, b: float
) -> ImportedStock:
    """Give the stock the curve whose median is a S / (1 + b S), a S exp(-b S) or a min(S, b).

    A curve that the history does not support is left out with a note, so that the import fits one.
    """

    def without(reason: str) -> ImportedStock:
        return replace(stock, notes=[*stock.notes, f"The source's stock-recruit curve is not used, because {reason}."])

    lag, years = stock.ages[0], (stock.years[-stock.recent_years :][0], stock.years[-1])
    ssb, recruits = stock.ssb()[: max(len(stock.years) - lag, 0), 0], stock.numbers_at_age()[lag:, 0, 0]
    shapes = {"beverton_holt": ssb / (1 + b * ssb), "ricker": ssb * np.exp(-b * ssb), "hockey_stick": ssb.clip(max=b)}
    deviations = np.log(recruits / (a * shapes[kind]))
    if len(ssb) < 5 or not abs(deviations.mean()) <= max(deviations.std() / 2, 0.01):
        return without("it does not pass through the source's recruits")
    sigma, autocorrelation = spread_of(deviations)
    compensation = a * np.exp(sigma**2 / 2) * spawning_per_recruit(stock, years)
    if not compensation > 1:
        return without("its recruits would not replace the SSB even without fishing")
    b0, steepness = {
        "beverton_holt": ((compensation - 1) / b, compensation / (4 + compensation)),
        "ricker": (np.log(compensation) / b, compensation**0.8 / 5),
        "hockey_stick": (compensation * b, compensation / 5),
    }[kind]
    if not b0 <= _MAX_B0 * stock.ssb()[:, 0].max():
        return without(f"its B0 is more than {_MAX_B0} times the largest SSB")
    if kind == "hockey_stick" and steepness > 1:
        return without("its breakpoint is below a fifth of B0")
    curve = ImportedRecruitment(kind, steepness, years, b0=b0, sigma=sigma, autocorrelation=autocorrelation)
    note = (
        "The stock-recruit curve is the source's best fit in every replicate, raised from the median to the mean. "
        "Its sigma and autocorrelation are those of the recruits around it."
    )
    return replace(stock, recruitment=curve, notes=[*stock.notes, note])
