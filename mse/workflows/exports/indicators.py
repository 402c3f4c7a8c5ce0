"""The performance indicators of Slick's charts, from the results of a run."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.config import Threshold
from mse.metrics import Definition
from mse.numerics.arrays import Array
from mse.workflows.report.runs.run import Run, Stored


class Indicator(NamedTuple):
    code: str
    label: str
    description: str


class Series(NamedTuple):
    """A stored variable, which may be divided by a reference point."""

    variable: str
    words: str
    reference: Threshold | None = None


def of_metric(run: Run, definition: Definition, how: str = "") -> Indicator:
    title = run.metric_keys.get(definition.label, {}).get("title") or definition.label
    words = dict.fromkeys(text.rstrip(".") for text in (definition.description, definition.definition, how) if text)
    return Indicator(definition.label, title, ". ".join(words) + ".")


def scaled(run: Run, values: Array) -> tuple[list[Indicator], Array]:
    """Put the metrics [om, mp, metric] on a scale from 0 to 1 on which more is better, as the spider chart needs."""
    indicators, columns = [], []
    for definition, scores in zip(run.scores.definitions, np.moveaxis(values, -1, 0), strict=True):
        how = "the value"
        if not (definition.unit in ("probability", "proportion") and (scores >= 0).all() and (scores <= 1).all()):
            lowest = np.minimum(scores.min(axis=1, keepdims=True), 0)
            span = scores.max(axis=1, keepdims=True) - lowest
            scores = (scores - lowest) / np.where(span > 0, span, 1)
            how = "its place between the model's extremes" if lowest.any() else "its share of the model's largest value"
        if definition.better == "less":
            scores, how = 1 - scores, f"1 minus {how}, so that more is better"
        indicator = of_metric(run, definition, "" if how == "the value" else f"The chart shows {how}")
        if definition.better == "less":
            indicator = indicator._replace(code=f"1 - {indicator.code}", label=f"1 - {indicator.label}")
        indicators.append(indicator)
        columns.append(scores)
    return indicators, np.stack(columns, axis=-1)


def by_replicate(run: Run, replicates: int) -> tuple[list[Indicator], NDArray[Any]]:
    """Return the study's own metrics in each replicate, [replicate, om, mp, metric]."""
    definitions = [Definition(**keys) for keys in run.results.header.metrics]
    values = np.empty((replicates, len(run.models), len(run.procedures), len(definitions)), order="F")
    indicators = []
    with run.results.source.open_summaries() as summaries:
        for number, definition in enumerate(definitions):
            for row, om in enumerate(run.models):
                summary = summaries[definition.key][(om, ..., slice(replicates))][run.procedures]
                own, how = _of_each_replicate(summary, definition, run.years)
                values[:, row, :, number] = own.T
            indicators.append(of_metric(run, definition, f"Each replicate gives {how}"))
    return indicators, values


def _of_each_replicate(summary: NDArray[Any], definition: Definition, years: NDArray[Any]) -> tuple[Array, str]:
    """Reduce a metric's summary [mp, row, replicate] to one number for each replicate, and say what it is."""
    statistic = definition.statistic
    if statistic.startswith("probability_"):
        events = np.unpackbits(summary, axis=1, count=len(years), bitorder="little")
        events = events[:, (years >= definition.first_year) & (years <= definition.last_year)]
        if statistic == "probability_ever":
            return events.max(axis=1), "1 if this ever happens, and otherwise 0"
        if statistic == "probability_always":
            return events.min(axis=1), "1 if this always holds, and otherwise 0"
        return events.mean(axis=1), "the share of these years in which the event happens"
    if statistic == "ratio":
        return summary[:, 0] / np.where(summary[:, 1] == 0, np.inf, summary[:, 1]), "its own value"
    if statistic == "quantile_of_years":
        return np.quantile(summary, definition.quantile or 0.5, axis=1), "that quantile of its own years"
    if statistic == "sd" and summary[0, 2, 0] > 1:
        count = summary[:, 2]
        return np.sqrt(summary[:, 1] * count / (count - 1)), "the standard deviation of its own years"
    return summary[:, 0], "its own value" if statistic == "mean" else "the value over which that statistic is taken"


def kobe_series(run: Run) -> list[Series]:
    """SSB and F over the reference points of the study's Kobe metric, or else over BMSY and FMSY."""
    return [Series("ssb", "SSB", run.kobe_points["ssb"]), Series("f", "F", run.kobe_points["f"])]


def time_series(run: Run) -> list[Series]:
    ssb, f = kobe_series(run)
    depletion = Series("ssb", "SSB", Threshold.parse("B0"))
    wanted = [ssb, f, Series("catch", "Catch"), depletion, Series("ssb", "SSB"), Series("f", "F")]
    return [series for series in dict.fromkeys(wanted) if run.stores(series.variable)]


def of_series(run: Run, series: Series) -> Indicator:
    layout = run.results.layout
    meaning = {"ssb": "spawning stock biomass", "f": layout.f_words, "catch": "catch of all fleets, with dead discards"}
    if series.reference:
        code = f"{series.words}/{f'({series.reference})' if ' ' in str(series.reference) else series.reference}"
        return Indicator(code, code, f"The {meaning[series.variable]}, divided by {series.reference}.")
    unit = None if series.variable == "f" else layout.unit(series.variable, "biomass")
    return Indicator(series.words, series.words + (f" ({unit})" if unit else ""), f"The {meaning[series.variable]}.")


def by_year(run: Run, chosen: list[Series], replicates: int, history: bool) -> NDArray[Any]:
    """Return [replicate, om, mp, series, year], with NaN where a value or its reference point does not exist."""
    past = len(run.history) if history else 0
    shape = replicates, len(run.models), len(run.procedures), len(chosen), past + len(run.years)
    values = np.full(shape, np.nan, np.float32, order="F")
    for row, stored in enumerate(_each_model(run, replicates)):
        for number, (name, _, reference) in enumerate(chosen):
            level = stored.level(reference) if reference else np.ones((1, 1))
            level = np.where(level > 0, level, np.nan)
            # A reference point that varies by year is not stored for the history.
            if past and len(level) == 1 and run.stores(f"history_{name}"):
                values[:, row, :, number, :past] = (stored.shared(f"history_{name}") / level).T[:, None]
            for column, mp in enumerate(run.procedures):
                values[:, row, column, number, past:] = (stored.under(name, mp) / level).T
    return values


def _each_model(run: Run, replicates: int) -> Iterator[Stored]:
    with run.results.source.open_trajectories() as arrays:
        yield from (Stored(run, arrays, om, replicates) for om in run.models)
