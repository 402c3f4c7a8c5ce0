"""Stock-recruit curves that are fitted to a stock whose source has none, with their uncertainty.

Each curve is R = scale x shape(SSB). For each trial shape, the best log scale is a mean of logs, so a search over the
shapes gives the least squares in logs. Uncertainty comes from fitting again to blocks of years drawn with replacement.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedRecruitment, ImportedStock, Uncertain
from mse.conditioning.importers.stock_recruit import spawning_by_replicate
from mse.errors import InputError
from mse.numerics.arrays import Array, Vector

DRAWS = 100

_MIN_PAIRS = 5
_STEEPNESS = {"beverton_holt": (0.25, 0.99), "ricker": (0.25, 10.0)}
_LARGEST_BREAKPOINT = 0.8  # of B0, which is a steepness of 0.25
_MOST_RISE = 1.25
"""Beyond the largest SSB in the data, a curve may rise to this multiple of its height within them."""
_BLOCK = 4  # years that are drawn together, since recruitment is autocorrelated
_RISE_WORDS = f"that recruitment rises at most {_MOST_RISE - 1:.0%} beyond the largest SSB seen"


class _Fit(NamedTuple):
    r0: float
    shape: float  # steepness, or the hockey stick's breakpoint as a share of B0
    sigma: float
    autocorrelation: float
    bound: str  # the bound at which the fit ends, if any


def with_fitted_curve(stock: ImportedStock, path: Path, replicates: int | None = None) -> ImportedStock:
    """Give the stock a Beverton-Holt curve, and a Ricker curve and a hockey stick as its `other_curves`.

    The first replicate has the best fit. A stock with replicates of its own gets one draw for each.
    """
    lag, years = stock.ages[0], (stock.years[-stock.recent_years :][0], stock.years[-1])
    ssb, recruits = stock.ssb()[: max(len(stock.years) - lag, 0)], stock.numbers_at_age()[lag:, 0]
    if len(ssb) < _MIN_PAIRS or not (np.minimum(ssb, recruits) > 0).all():
        raise InputError.at(
            path, f"a stock-recruit curve needs at least {_MIN_PAIRS} years of SSB and their recruits, all above 0."
        )
    count = ssb.shape[1] if ssb.shape[1] > 1 else replicates or DRAWS
    ssb, recruits = (np.broadcast_to(series, (len(series), count)).T for series in (ssb, recruits))
    per_recruit = np.broadcast_to(spawning_by_replicate(stock, years), count)
    weights = _resampled(ssb.shape[1], count)

    fits: dict[str, list[_Fit]] = {}
    for kind in ("beverton_holt", "ricker", "hockey_stick"):
        if best := _fit(kind, ssb[0], recruits[0], per_recruit[0], weights[0]):
            # A draw in which the stock could not replace itself keeps the best fit.
            fits[kind] = [
                _fit(kind, *history) or best for history in zip(ssb, recruits, per_recruit, weights, strict=True)
            ]
    if "beverton_holt" not in fits:
        raise InputError.at(
            path, "no stock-recruit curve fits: even unfished, these recruits would not replace the SSB."
        )

    def keys(kind: str) -> dict[str, Uncertain]:
        names = "r0", "breakpoint" if kind == "hockey_stick" else "steepness", "sigma", "autocorrelation"
        columns = np.array([fit[:4] for fit in fits[kind]]).T
        return {name: column if count > 1 else float(column[0]) for name, column in zip(names, columns, strict=True)}

    default = keys("beverton_holt")
    curve = ImportedRecruitment(
        "beverton_holt",
        default["steepness"],
        years,
        default["r0"],
        sigma=default["sigma"],
        autocorrelation=default["autocorrelation"],
    )
    return replace(
        stock,
        recruitment=curve,
        other_curves={kind: keys(kind) for kind in fits if kind != "beverton_holt"},
        notes=[*stock.notes, *_notes(fits, per_recruit, stock.ssb()[:, 0].max(), ssb.shape[1])],
    )


def _resampled(years: int, count: int) -> Array:
    """How often each year is drawn [replicate, year]. The first replicate has each year once."""
    length = min(_BLOCK, years // _MIN_PAIRS)
    starts = np.random.default_rng(0).integers(years, size=(count, years // length + 1, 1))
    drawn = ((starts + np.arange(length)) % years).reshape(count, -1)[:, :years]
    drawn[0] = np.arange(years)
    return np.array([np.bincount(row, minlength=years) for row in drawn], dtype=np.float64)


def _fit(kind: str, ssb: Vector, recruits: Vector, per_recruit: float, weights: Vector) -> _Fit | None:
    """Fit one curve to pairs [year] with these weights. Return None if no allowed curve replaces the stock."""
    largest = ssb.max()
    if kind == "beverton_holt":
        trials = np.geomspace(1e-6, 2, 3000) * largest  # the SSB that gives half of the most recruits
        shapes = ssb / (trials[:, None] + ssb)
    elif kind == "ricker":
        trials = np.geomspace(0.05, 10, 400) * largest  # the SSB that gives the most recruits
        shapes = ssb * np.exp(-ssb / trials[:, None])
    else:
        trials = np.geomspace(ssb.min(), largest, 400)  # the breakpoint
        shapes = np.minimum(ssb / trials[:, None], 1)
    logs = np.log(recruits / shapes)  # [trial, year]
    deviations = logs - (logs @ weights / len(ssb))[:, None]
    variance = deviations**2 @ weights / (len(ssb) - 2)
    # The bias correction makes the curve give mean recruitment and not the median.
    scale = np.exp(logs @ weights / len(ssb) + variance / 2)
    if kind == "beverton_holt":
        r0, shape = scale - trials / per_recruit, 1 / (1 + 4 * trials / (scale * per_recruit))
        rise = r0 / (scale * largest / (trials + largest))
    elif kind == "ricker":
        r0, shape = trials * np.log(scale * per_recruit) / per_recruit, (scale * per_recruit) ** 0.8 / 5
        peak = np.minimum(trials, r0 * per_recruit)
        rise = np.where(peak > largest, peak / largest * np.exp((largest - peak) / trials), 1)
    else:
        r0, shape, rise = scale, trials / (scale * per_recruit), np.ones_like(scale)
    low, high = _STEEPNESS.get(kind, (0, _LARGEST_BREAKPOINT))
    possible = (shape >= low) & (shape <= high)
    if not possible.any():
        return None
    allowed = np.flatnonzero(possible & (rise <= max(_MOST_RISE, rise[possible].min())))
    best = allowed[variance[allowed].argmin()]
    bound = ""
    if best in (allowed[0], allowed[-1]):
        beyond = best + (1 if best == allowed[-1] else -1)
        at_rise = 0 <= beyond < len(trials) and possible[beyond]
        bound = _RISE_WORDS if at_rise else f"on steepness, which is from {low} to {high}"
    centred = deviations[best] - deviations[best].mean()
    autocorrelation = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-12)
    sigma = np.sqrt(variance[best])
    return _Fit(r0[best], float(f"{shape[best]:.4g}"), round(sigma, 3), round(autocorrelation, 3), bound)


def _notes(fits: dict[str, list[_Fit]], per_recruit: Vector, largest: float, years: int) -> list[str]:
    best, multiples = fits["beverton_holt"][0], {}
    for kind, each in fits.items():
        multiples[kind] = np.array([fit.r0 for fit in each]) * per_recruit / largest
    default = multiples.pop("beverton_holt")
    fitted = (
        f"The source has no stock-recruit curve, so a Beverton-Holt curve is fitted to its {years} years: steepness "
        f"{best.shape:.2f}, sigma {best.sigma:.2f}, autocorrelation {best.autocorrelation:.2f}."
    )
    if best.bound:
        fitted += f" The fit ends at the bound {best.bound}, so the data do not settle the curve."
    size = f"B0 is {default[0]:.3g} times the largest SSB in the history"
    if len(default) > 1:
        fitted += " Each replicate after the first has its own fit, to resampled years."
        size += " ({:.3g} to {:.3g} in 90% of the replicates)".format(*np.quantile(default, (0.05, 0.95)))
    size += ", so B0 and MSY are extrapolations." if default[0] > 2 else "."
    for kind, each in multiples.items():
        size += f" With a {'Ricker curve' if kind == 'ricker' else 'hockey stick'} it is {each[0]:.3g} times."
    return [fitted, size + (" The study has the other curves as robustness models." if multiples else "")]
