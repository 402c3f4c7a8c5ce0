"""Settings that a report does not state, recovered from the results that it does."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from mse.importers.imported_stock import ImportedStock, ImportedSurvey
from mse.numerics.arrays import Array

MIN_OBSERVATIONS = 3
"""Fewer say nothing of a survey's error."""
_SURVEY_TOLERANCE = 0.1  # SD of the log ratio of two predictions of one index
_ASSUMED_SIGMA = 0.3


def time_of_spawning(output: Array, z: Array, ssb: Array) -> tuple[float, float]:
    """The share of `z` after which `output`, both [year, ...], sums to `ssb` [year]; and the largest error left."""

    def log_ratios(time: float) -> Array:
        return np.log((output * np.exp(-time * z)).reshape(len(ssb), -1).sum(axis=1) / ssb)

    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if np.median(log_ratios(middle)) > 0 else (low, middle)
    time = round(low, 4) if abs(low - round(low, 2)) > 2e-4 else round(low, 2)
    return time, float(np.abs(log_ratios(time)).max())


def closest_survey(
    stock: ImportedStock, expected: Mapping[int, float], candidates: Iterable[ImportedSurvey]
) -> ImportedSurvey | None:
    """The first of the candidates that best follows the assessment's `expected` index by year, if any does."""
    rows = [stock.years.index(year) for year in expected]
    numbers, z, ssb = stock.numbers_at_age()[rows], stock.total_mortality()[rows], stock.ssb()[rows]
    best, least = None, _SURVEY_TOLERANCE
    for survey in candidates:
        if survey.selectivity is not None:
            weight = stock.by_age(stock.weight if survey.weight is None else survey.weight)[rows]
            seen = numbers * np.exp(-(survey.timing or 0) * z) * stock.by_age(survey.selectivity)[rows] * weight
            quantity = seen.sum(axis=1)
        else:
            quantity = ssb if survey.of == "ssb" else numbers[:, 0]
        logs = np.log(quantity[:, 0] / np.array(list(expected.values())))
        misfit = logs.std() + 1e-4 * abs(
            logs.mean()
        )  # the scale only settles ties, as of numbers and weight at one age
        # The margin is the rounding of a report, within which an earlier and plainer candidate stays.
        if misfit < least - 2e-5:
            best, least = survey, misfit
    return best


def with_surveys(stock: ImportedStock, found: Mapping[str, ImportedSurvey | str]) -> ImportedStock:
    """The stock with the surveys `found`, and a note for each that has, instead, the reason why it is left out."""
    surveys = {name: survey for name, survey in found.items() if isinstance(survey, ImportedSurvey)}
    notes = [f"The index {name} is left out: {reason}." for name, reason in found.items() if isinstance(reason, str)]
    if surveys:
        notes.append(
            "Each survey's q and error are estimated from its observations, and it is taken every year in the future."
        )
    else:
        surveys = {"ssb": ImportedSurvey("ssb", q=1, sigma=_ASSUMED_SIGMA)}
        notes.append(f"No index was imported, so a survey of SSB with q 1 and sigma {_ASSUMED_SIGMA} is assumed.")
    return replace(stock, surveys=surveys, notes=[*stock.notes, *notes])


def too_short(observed: Mapping[int, float]) -> str | None:
    """Why an index cannot be used, if it has too few observations."""
    return f"it has fewer than {MIN_OBSERVATIONS} usable years" if len(observed) < MIN_OBSERVATIONS else None
