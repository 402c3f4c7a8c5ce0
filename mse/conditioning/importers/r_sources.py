"""Assessments that are stored in R's files: finding them, and reading their arrays and indices."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from mse.conditioning.importers.ices.lowestoft import LowestoftIndex
from mse.conditioning.importers.ices.surveys import read_surveys
from mse.conditioning.importers.imported_stock import ImportedStock, ImportedSurvey, ReportedSeries
from mse.conditioning.importers.inference import closest_survey, too_short, years_left_out
from mse.errors import InputError, listed
from mse.io.rdata.binary import is_r_binary, read_r_binary
from mse.io.rdata.objects import RPart
from mse.numerics.arrays import Array

TOLERANCE = 0.001
MAX_CELLS = 20_000_000
"""The most years x ages x replicates."""
_MAX_SHARE_AT_AGE_0 = 0.05
NO_PLUS_GROUP = "The source does not mark its last age as a plus group, but the future and the reference points do."


def objects_in(path: Path) -> list[RPart]:
    """The objects of a file, and those in its plain lists."""
    status = path.stat() if path.is_file() else None
    return _objects(path, status and (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=1)
def _objects(path: Path, version: object) -> list[RPart]:
    """The file is kept, since each format in turn asks whether it is its own."""
    objects = read_r_binary(path)
    lists = [part for part in objects if part.kind() in ("", "FLStocks", "samset") and len(part.names()) < 1000]
    return [*objects, *(element for part in lists for element in part.elements()[:1000])]


def holds(path: Path, is_wanted: Callable[[RPart], bool]) -> bool:
    """Whether this is an R file with such an object. The error for an R file without one says what it has."""
    if not is_r_binary(path):
        return False
    return bool(matching(path, is_wanted, "fit of SAM or WHAM, FLStock or openMSE OM"))


def matching(path: Path, is_wanted: Callable[[RPart], bool], what: str) -> list[RPart]:
    parts = objects_in(path)
    if matches := [part for part in parts if is_wanted(part)]:
        return matches
    classes = sorted({part.kind() for part in parts} - {""})[:10]
    others = f" Its objects are of the class {listed(classes)}." if classes else ""
    raise InputError.at(path, f"this file holds no {what}.{others}")


def only_one(parts: list[RPart], estimates: Callable[[RPart], RPart], what: str) -> tuple[RPart, list[str]]:
    """Return the one assessment among `parts`, which may be copies of it, and a note of its name."""
    first = parts[0]
    if not all(np.array_equal(estimates(first).vector(), estimates(part).vector(), equal_nan=True) for part in parts):
        raise several(parts, what)
    return first, [] if first.name == "object" else [f"The {what} is the object {first.name}."]


def several(parts: list[RPart], what: str) -> InputError:
    return InputError.at(
        parts[0].path,
        f"this file holds more than one {what}: {listed(part.name for part in parts[:10])}. "
        f'Save the one that you want alone, as in saveRDS({parts[0].name}, "stock.rds").',
    )


def by_age(part: RPart, values: Array, years: range, ages: range, most: float = np.inf) -> Array:
    """Return `values` [year, age, ...] for the `years`, and refuse them if any is missing or out of range."""
    if values.ndim < 2 or len(values) < len(years) or values.shape[1] != len(ages):
        raise part.error(f"does not cover the {len(years)} years and {len(ages)} ages of the assessment")
    values = values[: len(years)]
    if (faulty := ~((values >= 0) & (values <= most) & np.isfinite(values))).any():
        where = tuple(np.argwhere(faulty)[0])
        value = "missing" if np.isnan(values[where]) else f"{values[where]:g}"
        needed = "from 0 to 1" if most == 1 else "of 0 or more"
        raise part.error(f"is {value} at age {ages[where[1]]} in {years[where[0]]}, but needs a number {needed}")
    return values


def run_in(part: RPart, labels: Iterable[object], what: str) -> range:
    """Read years or ages, which must rise by 1."""
    try:
        values = [float(str(label).removesuffix("+")) for label in labels]
        run = range(int(values[0]), int(values[0]) + len(values))
        if values == list(run) and 0 <= run[0] < 10_000:
            return run
    except (ValueError, IndexError, OverflowError):
        pass
    raise part.error(f"needs {what} that are whole numbers and rise by 1")


def fbar_ages(first: float, last: float, ages: range) -> tuple[int, int] | None:
    return (int(first), int(last)) if ages[0] <= first <= last <= ages[-1] else None


def weighted_mean(values: Array, weights: Array, axis: int) -> Array:
    """The weighted mean along an axis, or the plain mean where all weights are 0."""
    weights = np.where(weights.sum(axis=axis, keepdims=True) > 0, weights, 1)
    mean: Array = (values * weights).sum(axis=axis) / weights.sum(axis=axis)
    return mean


def without_spawning_at_age_0(stock: ImportedStock) -> ImportedStock:
    """Recruits cannot be their own parents, so a small share of SSB at age 0 is moved to the older ages."""
    if stock.ages[0] > 0 or not (stock.by_age(stock.maturity)[:, 0].any() or stock.spawning_output()[:, 0].any()):
        return stock
    is_older = (np.array(stock.ages) > 0)[:, None]
    older = replace(
        stock, maturity=stock.by_age(stock.maturity) * is_older, fecundity=stock.spawning_output() * is_older
    )
    kept = older.ssb() / stock.ssb()
    if not kept.min() >= 1 - _MAX_SHARE_AT_AGE_0:
        return stock  # The operating model then refuses it, and says why.
    note = f"Fish of age 0 cannot spawn here. Their share of SSB, at most {1 - kept.min():.2%}, is given to older fish."
    return replace(older, fecundity=older.spawning_output() / kept[:, None], notes=[*stock.notes, note])


def checks(stock: ImportedStock, *of_best_fit: ReportedSeries) -> Iterator[ReportedSeries]:
    """The source's series apply to the first replicate. The others are checked against their own N and F."""
    ssb = stock.ssb()
    for series in of_best_fit:
        values = np.full(ssb.shape, np.nan)
        values[: len(series.values), 0] = series.values[: len(values)]
        yield ReportedSeries(series.label, series.of, values, series.tolerance, series.fleets)
    if ssb.shape[1] > 1 or not any(series.of == "ssb" for series in of_best_fit):
        yield ReportedSeries("SSB from N and F", "ssb", ssb, TOLERANCE)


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
