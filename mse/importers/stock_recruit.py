"""Stock-recruit curves for imported stocks: the assessment's own, or one fitted where it has none."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.importers.imported_stock import ImportedRecruitment, ImportedStock
from mse.stock.equilibrium import LifeTable

_STEEPNESS_BOUNDS = 0.25, 0.99
_MIN_PAIRS = 5


def spawning_per_recruit(stock: ImportedStock, years: tuple[int, int]) -> float:
    """Unfished SSB per recruit under the mean biology of `years`, in the first replicate."""
    rows = slice(stock.years.index(years[0]), stock.years.index(years[1]) + 1)
    m, output, share = (
        values[rows, :, :1].mean(axis=0)
        for values in (stock.by_age(stock.natural_mortality), stock.spawning_output(), stock.before_spawning()[1])
    )
    return LifeTable(m, output, m_before_spawning=share).spawners().item()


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


def with_fitted_curve(stock: ImportedStock, path: Path) -> ImportedStock:
    """The stock, with a Beverton-Holt curve fitted to its recruits and SSB by least squares in logs."""
    lag, years = stock.ages[0], (stock.years[-stock.recent_years :][0], stock.years[-1])
    ssb, recruits = stock.ssb()[: max(len(stock.years) - lag, 0), 0], stock.numbers_at_age()[lag:, 0, 0]
    if len(ssb) < _MIN_PAIRS or not (np.minimum(ssb, recruits) > 0).all():
        raise InputError.at(
            path, f"a stock-recruit curve needs at least {_MIN_PAIRS} years of SSB and their recruits, all above 0."
        )
    # R = most x SSB / (half + SSB). For each `half`, the best log `most` is a mean of logs. It is then bias-corrected
    # so that the curve gives mean R and not median R.
    half = np.geomspace(1e-6, 2, 3000)[:, None] * ssb.max()
    logs = np.log(recruits * (half + ssb) / ssb)  # [trial, year]
    variance = logs.var(axis=1, ddof=2)
    most = np.exp(logs.mean(axis=1) + variance / 2)
    per_recruit = spawning_per_recruit(stock, years)
    steepness = 1 / (1 + 4 * half[:, 0] / (most * per_recruit))
    allowed = np.flatnonzero((steepness >= _STEEPNESS_BOUNDS[0]) & (steepness <= _STEEPNESS_BOUNDS[1]))
    if not len(allowed):
        raise InputError.at(
            path, "no stock-recruit curve fits: even unfished, these recruits would not replace the SSB."
        )
    best = allowed[variance[allowed].argmin()]
    deviations = logs[best] - logs[best].mean()
    curve = ImportedRecruitment(
        "beverton_holt",
        steepness=round(steepness[best], 4),
        biology_years=years,
        r0=most[best] - half[best, 0] / per_recruit,
        sigma=round(np.sqrt(variance[best]), 3),
        autocorrelation=round(deviations[1:] @ deviations[:-1] / max(deviations @ deviations, 1e-12), 3),
    )
    note = (
        f"The source has no stock-recruit curve, so a Beverton-Holt curve is fitted to its {len(ssb)} years: steepness "
        f"{curve.steepness:.2f}, sigma {curve.sigma:.2f}, autocorrelation {curve.autocorrelation:.2f}."
    )
    if best in (allowed[0], allowed[-1]):
        note += " The fit ends at a bound, so the data do not settle the curve: try others in robustness models."
    return replace(stock, recruitment=curve, notes=[*stock.notes, note])
