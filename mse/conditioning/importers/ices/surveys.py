"""The indices of an ICES assessment, as surveys.

An index without ages (-1) is taken to be of SSB. A year is left out if an age is missing, or if all its ages are 0.
"""

from collections.abc import Iterator

import numpy as np

from mse.conditioning.importers.ices.lowestoft import LowestoftIndex
from mse.conditioning.importers.imported_stock import ImportedStock, ImportedSurvey
from mse.conditioning.importers.inference import runs, too_short, years_left_out

_COVERAGE = 0.75  # An age is left out of an index if it was observed in less than this share of the survey's years.
_UNUSABLE = "where a value or the effort is missing or negative, or the whole index is 0"


def index_notes(indices: list[LowestoftIndex]) -> Iterator[str]:
    for index in indices:
        yield from index.notes
    if any(len(index.ages or ()) > 1 for index in indices):
        yield "A survey of several ages becomes one index of biomass, whose selectivity is its catchability at age."
    if ageless := [index.name for index in indices if index.ages is None]:
        yield (
            f"An index without ages is taken to be of SSB: {', '.join(ageless)}. SAM writes an index of catch, of "
            "total biomass or of F in the same way, so change or remove any such survey."
        )


def read_surveys(stock: ImportedStock, indices: list[LowestoftIndex]) -> Iterator[tuple[str, ImportedSurvey | str]]:
    names = [index.name for index in indices]
    for number, index in enumerate(indices, 1):
        yield index.name if names.count(index.name) == 1 else f"{index.name} {number}", _survey(stock, index)


def _survey(stock: ImportedStock, index: LowestoftIndex) -> ImportedSurvey | str:
    """Reduce an index at age to one series: numbers if it has one age, and otherwise biomass."""
    years = [year for year in index.years if year in stock.years]
    rows = [stock.years.index(year) for year in years]
    values = index.values[[index.years.index(year) for year in years]]
    if index.ages is None:
        observed = {year: value for year, value in zip(years, values[:, 0], strict=True) if value > 0}
        remarks = years_left_out(index.years, observed, stock.years, _UNUSABLE)
        return too_short(observed) or ImportedSurvey("ssb", observed, remarks=remarks)

    by_age = np.full((len(years), len(stock.ages)), np.nan)
    for age, column in zip(index.ages, values.T, strict=True):
        if age > stock.ages[-1]:
            by_age[:, -1] += np.nan_to_num(column)
        elif age in stock.ages:
            by_age[:, stock.ages.index(age)] = column
    alive = (stock.numbers_at_age() * np.exp(-index.timing * stock.total_mortality()))[rows, :, 0]
    by_age[alive <= 0] = np.nan
    counts = (by_age > 0).sum(axis=0)
    seen = counts >= max(_COVERAGE * counts.max(), 1)
    weight = stock.by_age(stock.weight)[rows, :, 0][:, seen] if seen.sum() > 1 else 1.0
    totals = (by_age[:, seen] * weight).sum(axis=1)
    observed = {year: total for year, total in zip(years, totals, strict=True) if total > 0}
    if reason := too_short(observed):
        return reason
    remarks = years_left_out(index.years, observed, stock.years, _UNUSABLE)
    kept, ages = np.isin(years, list(observed)), np.array(stock.ages)[seen]
    if unused := [age for age in index.ages if min(age, stock.ages[-1]) not in ages]:
        remarks.append(f"leaves out age {runs(unused)}, which the stock lacks or the survey too seldom caught")
    if len(zeros := np.array(years)[kept & (by_age[:, seen] == 0).any(axis=1)]):
        remarks.append(f"has a 0 in {runs(zeros)}, which counts as no fish. If the value is missing, write -1")
    if seen[-1] and (older := np.array(index.ages) > stock.ages[-1]).any():
        gaps = np.array(years)[kept & np.isnan(values[:, older]).any(axis=1)]
        missing = f", and counts their missing values in {runs(gaps)} as no fish" if len(gaps) else ""
        remarks.append(f"adds its ages above {stock.ages[-1]} to the plus group{missing}")
    by_age[by_age == 0] = np.nan  # It has no logarithm.
    catchability = np.zeros((1, len(stock.ages)))
    catchability[0, seen] = np.exp(np.nanmean(np.log(by_age[:, seen] / alive[:, seen]), axis=0))
    return ImportedSurvey(
        "vulnerable",
        observed,
        timing=index.timing,
        selectivity=catchability / catchability.max(),
        weight=None if seen.sum() > 1 else 1.0,
        remarks=remarks,
    )
