"""The indices of assessments that are stored in R's files, as surveys."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mse.importers.ices.lowestoft import LowestoftIndex
from mse.importers.ices.surveys import read_surveys
from mse.importers.imported_stock import ImportedStock, ImportedSurvey
from mse.importers.inference import closest_survey, too_short, years_left_out
from mse.numerics.arrays import Array


def distinct(names: Sequence[str], count: int, stem: str) -> list[str]:
    """The source's names for `count` fleets or indices, or numbered names if it lacks a different one for each."""
    names = [name.strip() for name in names]
    if len(names) == count == len(set(names) - {""}):
        return names
    return [f"{stem}_{number + 1}" for number in range(count)]


def survey_at_age(
    stock: ImportedStock, years: range, ages: range, values: Array, timing: float, has_plus_group: bool = False
) -> ImportedSurvey | str:
    """Reduce an index of numbers [year, age] to one series, or say why it cannot be used."""
    if not 0 <= timing <= 1:
        return "its time of year is not given"
    if not set(years) & set(stock.years) or ages[-1] < stock.ages[0]:
        return "it has none of the stock's years or ages"
    remarks = []
    if has_plus_group and ages[-1] < stock.ages[-1]:
        alive = stock.numbers_at_age() * np.exp(-timing * stock.total_mortality())
        older = alive[np.clip(np.array(years) - stock.years[0], 0, len(alive) - 1), stock.ages.index(ages[-1]) :, 0]
        values = np.hstack([values[:, :-1], values[:, -1:] * older / older.sum(axis=1, keepdims=True)])
        remarks.append(f"has a plus group at age {ages[-1]}, which is divided among ages as the stock is")
        ages = range(ages[0], stock.ages[-1] + 1)
    index = LowestoftIndex(name="", years=years, ages=ages, timing=timing, values=np.where(values >= 0, values, np.nan))
    _, survey = next(read_surveys(stock, [index]))
    if isinstance(survey, str):
        return survey
    if survey.weight is None:
        remarks.append("becomes one index of biomass, whose selectivity is its catchability at age")
    return replace(survey, remarks=[*survey.remarks, *remarks])


def survey_of_totals(
    stock: ImportedStock,
    years: Sequence[int],
    values: Array,
    candidates: Iterable[ImportedSurvey],
    fitted: Array | None = None,
) -> ImportedSurvey | str:
    """Give an index's values to the candidate that reproduces the source's `fitted` values, or else to the first."""
    rows = [row for row, year in enumerate(years) if year in stock.years and 0 < values[row] < np.inf]
    observed = {years[row]: float(values[row]) for row in rows}
    if reason := too_short(observed):
        return reason
    if fitted is None:
        survey = next(iter(candidates), None)
    else:
        survey = closest_survey(stock, {years[row]: fitted[row] for row in rows}, candidates)
    if survey is None:
        return "no constant catchability gives the source's fitted values"
    given = [year for year, value in zip(years, values, strict=True) if value >= 0]
    remarks = years_left_out(given, observed, stock.years, "where it is 0")
    return replace(survey, observed=observed, remarks=[*survey.remarks, *remarks])
