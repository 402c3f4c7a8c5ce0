"""Where the stock stands in the last year of the history, for the first page of the report."""

from typing import NamedTuple

import numpy as np

from mse.config import Threshold
from mse.config.model_info import UNFISHED_SSB
from mse.metrics.metric_input import as_stored
from mse.numerics.arrays import Array, Mask
from mse.workflows.report.page_parts import number_words, percent
from mse.workflows.report.runs.pool import Pool

_LIMITS = ("LRP", "Blim", "MSST")
"""The usual names of a limit reference point."""
_NOUNS = {"ssb": "SSB", "biomass": "total biomass", "f": "F"}
_ALIKE = 1e-3


class Comparison(NamedTuple):
    """A variable against one level. The unwanted side is below the level for a biomass, and above it for F."""

    variable: str
    level: Threshold
    words: str
    """The unwanted event, as in "SSB was below LRP"."""
    chance: float
    worst: float
    worst_model: str
    ratio: float
    """The median of the variable divided by the level."""
    is_known: bool
    """Whether every replicate has the same ratio."""


class StockStatus(NamedTuple):
    headline: str
    remarks: list[str]
    comparisons: list[Comparison]


def is_beyond(variable: str, values: Array, level: Array) -> Mask:
    """Whether a biomass is below its level, or F above it, with the rounding that the metrics allow for."""
    if variable == "f":
        return as_stored(values) > np.nextafter(as_stored(level), np.float32(np.inf))
    return as_stored(values) < as_stored(level)


def stock_status(pool: Pool) -> StockStatus:
    run, year = pool.run, pool.run.year_words(pool.run.history[-1])
    comparisons = _biomass_comparisons(pool)
    levels = [Threshold.parse(d.threshold) for d in run.scores.definitions if d.of == "f" and d.threshold]
    comparisons += [
        comparison for level in (*levels, run.kobe_points["f"]) if (comparison := _compare(pool, "f", level))
    ][:1]
    remarks = []
    if run.stores("history_ssb"):
        ssb, b0 = pool.history("ssb", 1)[0], pool.level(Threshold(1, "B0"))[0]
        size, share = pool.quantiles(np.array([ssb, ssb / np.where(b0 > 0, b0, np.nan)]), [0.5])[0]
        size_words = f"{number_words(size)} {run.results.layout.unit('ssb', 'biomass') or '(model units)'}"
        depletion = f", and median SSB / B0 was {share:.2f}" if np.isfinite(share) else ""
        remarks.append(f"{'Median' if pool.is_one_model else 'Pooled median'} SSB was {size_words}{depletion}.")
    else:
        remarks.append("SSB is not shown: it needs ssb among the study's storage.variables.")
    if not comparisons:
        return StockStatus(f"The stock's status in {year} is not known", remarks, comparisons)
    first = comparisons[0]
    if not first.is_known:
        chance = f"{percent(first.chance)} {'' if pool.is_one_model else 'pooled '}chance"
        return StockStatus(f"{chance} that {first.words} in {year}", remarks, comparisons)
    remarks.append("Every replicate starts at the same status, so its real uncertainty is not shown.")
    words = first.words if first.chance > 0.5 else first.words.replace(" was ", " was not ", 1)
    return StockStatus(f"In {year}, {words}", remarks, comparisons)


def _biomass_comparisons(pool: Pool) -> list[Comparison]:
    """Compare the stock with two levels, the limit first.

    The limit is a point with the name of one, or else the lowest level of an objective, or else of any metric.
    """
    run = pool.run
    ranks = {("ssb", Threshold(1, name)): 0 for name in _LIMITS if name in run.labels["reference"]}
    for d in run.scores.definitions:
        if d.of in ("ssb", "biomass") and d.threshold:
            key = d.of, Threshold.parse(d.threshold)
            ranks[key] = min(ranks.get(key, 2), 1 if d.has_objective else 2)
    ranks.setdefault(("ssb", run.kobe_points["ssb"]), 3)
    comparisons = [comparison for key in ranks if (comparison := _compare(pool, *key))]
    return sorted(comparisons, key=lambda each: (ranks[each.variable, each.level], -each.ratio))[:2]


def _compare(pool: Pool, variable: str, level: Threshold) -> Comparison | None:
    """Return None if the variable is not stored, or some model lacks the level in the history."""
    run = pool.run
    if not run.stores(f"history_{variable}") or level.reference == UNFISHED_SSB:
        return None
    values, levels = pool.history(variable, 1)[0], pool.level(level)[0]
    if not (np.isfinite(values) & np.isfinite(levels) & (levels > 0)).all():
        return None
    beyond, ratios = is_beyond(variable, values, levels).astype(float), values / levels
    chances = pool.by_model(beyond).mean(axis=-1)
    words = f"{_NOUNS[variable]} was {'above' if variable == 'f' else 'below'} {run.level_words(variable, level)}"
    worst_model = run.names["om"][pool.models[chances.argmax()]]
    is_known = bool(np.ptp(ratios) <= _ALIKE * ratios.max() and np.ptp(beyond) == 0)
    median = float(pool.quantiles(ratios, [0.5])[0])
    return Comparison(variable, level, words, float(pool.mean(beyond)), chances.max(), worst_model, median, is_known)
