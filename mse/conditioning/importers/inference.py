"""The inference of settings that a report does not state, from the results that it does state."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedStock, ImportedSurvey
from mse.errors import listed
from mse.numerics.arrays import Array

MIN_OBSERVATIONS = 3
"""Fewer observations than this give no information about a survey's error."""
_SURVEY_TOLERANCE = 0.1  # SD of the log ratio of two predictions of one index
_ASSUMED_SIGMA = 0.3


def time_of_spawning(output: Array, z: Array, ssb: Array) -> tuple[float, float]:
    """Find the share of `z` after which the surviving `output` sums to `ssb` [year].

    `output` and `z` are [year, ...]. Return the share and the largest remaining error.
    """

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
    """Return the first candidate that best matches the assessment's `expected` index by year, or None if none does."""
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
        # The scale only breaks ties, such as that between numbers and weight at a single age.
        misfit = logs.std() + 1e-4 * abs(logs.mean())
        # The margin allows for rounding in the report. Within it, the earlier and simpler candidate is kept.
        if misfit < least - 2e-5:
            best, least = survey, misfit
    return best


def with_surveys(stock: ImportedStock, found: Mapping[str, ImportedSurvey | str]) -> ImportedStock:
    """Add the surveys in `found` to the stock. A string there says why an index is left out, and becomes a note."""
    surveys = {name: survey for name, survey in found.items() if isinstance(survey, ImportedSurvey)}
    notes = [f"The index {name} is left out: {reason}." for name, reason in found.items() if isinstance(reason, str)]
    notes += [f"The index {name} {remark}." for name, survey in surveys.items() for remark in survey.remarks]
    if surveys:
        notes.append(
            "Each survey's q and error are estimated from its observations, and it is taken every year in the future."
        )
        notes += [
            f"The index {name} was lately taken only about every {survey.interval} years, so a procedure that uses it "
            f"will look better informed than it is. If that continues, give the survey `every: {survey.interval}`."
            for name, survey in surveys.items()
            if survey.interval > 1
        ]
    else:
        surveys = {"ssb": ImportedSurvey("ssb", q=1, sigma=_ASSUMED_SIGMA)}
        notes.append(f"No index was imported, so a survey of SSB with q 1 and sigma {_ASSUMED_SIGMA} is assumed.")
    return replace(stock, surveys=surveys, notes=[*stock.notes, *notes])


def runs(labels: Iterable[float]) -> str:
    """List years or ages for a note, as in "1990-1995 and 2004"."""
    ordered = enumerate(sorted({int(label) for label in labels}))
    groups = ([label for _, label in group] for _, group in groupby(ordered, lambda pair: pair[1] - pair[0]))
    return listed(f"{group[0]}-{group[-1]}" if len(group) > 1 else str(group[0]) for group in groups)


def years_left_out(given: Iterable[float], kept: Iterable[int], history: range, why: str) -> list[str]:
    """Name the years of an index that are not `kept`. `why` is the reason for those inside the history."""
    dropped = {int(year) for year in given if np.isfinite(year)} - set(kept)
    reasons = (dropped - set(history), "outside the history"), (dropped & set(history), why)
    return [f"leaves out {runs(years)}, {reason}" for years, reason in reasons if years]


def too_short(observed: Mapping[int, float]) -> str | None:
    """Why an index cannot be used, if it has too few observations."""
    return f"it has fewer than {MIN_OBSERVATIONS} usable years" if len(observed) < MIN_OBSERVATIONS else None
