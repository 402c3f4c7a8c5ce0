"""Replicates of a history, drawn from the assessment's uncertainty about its last year.

Each cohort is then traced back from its drawn numbers, as in a virtual population analysis. The fitted catches at age
and the process errors in survival stay as they are, so the replicates converge on the best fit in earlier years.
"""

from dataclasses import replace

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedFleet, ImportedStock
from mse.conditioning.importers.r_sources import MAX_CELLS
from mse.numerics.arrays import Array

DEFAULT_REPLICATES = 100
_SEED = 1
_MAX_SD = 3  # A log estimate with a larger standard error has not been estimated at all.


def log_deviations(covariance: Array, replicates: int | None) -> Array | None:
    """Draw [estimate, replicate], with zeros for the first replicate. Return None if this is no usable covariance."""
    if not np.isfinite(covariance).all() or not 0 < covariance.diagonal().max() <= _MAX_SD**2:
        return None
    variances, directions = np.linalg.eigh(covariance)
    if variances[0] < -1e-6 * variances[-1]:
        return None
    # The symmetric root is unique, so the draws do not depend on the library's choice of eigenvectors.
    root = directions * np.sqrt(variances.clip(0)) @ directions.T
    normal = np.random.default_rng(_SEED).standard_normal((replicates or DEFAULT_REPLICATES, len(root)))
    normal[0] = 0
    deviations: Array = root @ normal.T
    return deviations


def with_scaled_histories(stock: ImportedStock, log_ssb_sd: float, replicates: int | None) -> ImportedStock:
    """Draw replicates when only the standard error of the last log SSB is known."""
    if (drawn := log_deviations(np.array([[log_ssb_sd]]) ** 2, replicates)) is None:
        note = "The file has no usable uncertainty of the last year's numbers, so every replicate has the same history."
        return replace(stock, notes=[*stock.notes, note])
    return with_drawn_histories(stock, drawn, -drawn, "the standard error of its SSB, which moves all ages together")


def with_drawn_histories(stock: ImportedStock, log_n: Array, log_f: Array, origin: str) -> ImportedStock:
    """Turn a best fit into replicates, given the deviations of its last year's log N and log F [age, replicate]."""
    best, m = stock.numbers_at_age(), stock.by_age(stock.natural_mortality)
    count = min(log_n.shape[1], max(MAX_CELLS // best.size, 1))
    f = (stock.total_mortality() - m).clip(0)
    n_ratio, f_ratio = np.ones((2, *best.shape[:2], count))
    n_ratio[-1], f_ratio[-1] = np.exp(log_n[:, :count]), np.exp(log_f[:, :count])
    next_age = np.minimum(np.arange(len(stock.ages)) + 1, len(stock.ages) - 1)
    for year in reversed(range(len(best) - 1)):
        survivors = n_ratio[year + 1, next_age]
        f_ratio[year] = _f_ratio(f[year], m[year], survivors)
        n_ratio[year] = survivors * np.exp(f[year] * (f_ratio[year] - 1))
    fleets = {
        name: ImportedFleet(stock.fishing_mortality(fleet) * f_ratio, weight=fleet.weight)
        for name, fleet in stock.fleets.items()
    }
    note = (
        f"The first of the {count} replicates is the best fit. The others draw the last year's N and F from {origin}, "
        "and trace each cohort back through the fitted catches."
    )
    return replace(stock, numbers=best * n_ratio, fleets=fleets, notes=[*stock.notes, note])


def _f_ratio(f: Array, m: Array, survivors: Array) -> Array:
    """The multiple of F that takes the same catch and leaves `survivors` times as many fish [age, replicate]."""

    def catch_per_survivor(ratio: Array | float) -> Array:
        z = np.maximum(f * ratio + m, 1e-12)
        return ratio * np.expm1(z) / z  # divided by the best fit's F, which may be 0

    wanted = catch_per_survivor(1.0) / survivors
    low, high = np.minimum(1 / survivors, 1), np.maximum(1 / survivors, 1)
    for _ in range(40):
        middle = np.sqrt(low * high)
        is_low = catch_per_survivor(middle) < wanted
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.sqrt(low * high)
