"""Stock-recruit curves that an assessment states by the parameters a and b."""

from dataclasses import replace
from typing import Literal

import numpy as np

from mse.importers.imported_stock import ImportedRecruitment, ImportedStock
from mse.importers.stock_recruit import spawning_per_recruit
from mse.numerics.arrays import Array

_MAX_B0 = 10  # as a multiple of the largest SSB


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
