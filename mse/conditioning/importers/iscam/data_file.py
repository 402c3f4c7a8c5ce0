"""A reader for iSCAM's data (.dat) file."""

from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age.inputs import MOST_AGES, MOST_GEARS, MOST_YEARS
from mse.conditioning.importers.iscam.admb_file import END, AdmbFile
from mse.config import real
from mse.errors import InputError, Place
from mse.io.text import quoted
from mse.numerics.arrays import Array

NUMBERS, BIOMASS, SPAWNERS = 1, 2, 3
_CATCH_TYPES = {2: "in numbers", 3: "of roe"}
_MISSING = -99
_NOT_NEGATIVE, _SHARE = real(least=0), real(least=0, most=1)


class IscamSurvey(NamedTuple):
    kind: int
    gear: int
    timing: float
    values: dict[int, float]
    weight: dict[int, float]
    """Each year's relative precision."""


class IscamSamples(NamedTuple):
    place: Place
    size: float
    """The effective size of each sample, or 0 to use the number of fish aged."""
    counts: dict[int, Array]
    unusable: str | None


@dataclass
class DataFile:
    path: Path
    years: range
    ages: range
    gears: int
    maturity: Array = field(init=False)
    weight: Array = field(init=False)
    """[year, age]"""
    catch: dict[int, dict[int, float]] = field(default_factory=dict)
    """The catches, by gear and year."""
    surveys: list[IscamSurvey] = field(default_factory=list)
    samples: dict[int, IscamSamples] = field(default_factory=dict)
    """The age samples by gear, in the order of the file."""
    sample_tables: int = 0
    notes: list[str] = field(default_factory=list)


def read_data_file(path: Path) -> DataFile:
    """Read a .dat file. The count of unused numbers before the catches varies by version, so each one is tried."""
    numbers, errors = AdmbFile(path), []
    if numbers.first_word.lower().endswith(".dat"):
        raise InputError.at(path, f"this file only names iSCAM's inputs. Fit {quoted(numbers.first_word)} instead.")
    for placeholder, delay_difference in ((1, 4), (0, 4), (1, 0), (0, 0)):
        numbers.position = 0
        try:
            return _read(numbers, placeholder, delay_difference)
        except InputError as error:
            errors.append((numbers.position, error))
    raise max(errors, key=lambda error: error[0])[1]


def logistic(ages: range, middle: float, spread: float) -> Array:
    return (1 + np.tanh((np.array(ages) - middle) / (2 * max(spread, 1e-9)))) / 2


def _read(numbers: AdmbFile, placeholder: int, delay_difference: int) -> DataFile:
    for what in ("areas", "groups", "sexes"):
        if (count := numbers.whole(f"the number of {what}", 1)) > 1:
            raise InputError.at(numbers.place, f"this model has {count} {what}, but only one can be fitted.")
    first = numbers.whole("the first year", 0, 9000)
    years = range(first, numbers.whole("the last year", first + 1, first + MOST_YEARS - 1) + 1)
    first = numbers.whole("the youngest age", 0, MOST_AGES)
    ages = range(first, numbers.whole("the oldest age", first + 1, first + MOST_AGES - 1) + 1)
    data = DataFile(numbers.path, years, ages, numbers.whole("the number of gears", 1, MOST_GEARS))
    numbers.several(data.gears, "a gear's allocation")
    growth = numbers.several(5, "a parameter of growth")
    middle, spread = numbers.several(2, "a parameter of maturity", _NOT_NEGATIVE)
    if numbers.whole("the switch for a vector of maturity"):
        data.maturity = numbers.several(len(ages), "maturity at age", _SHARE)
    else:
        data.maturity = logistic(ages, middle, spread)
        numbers.several(placeholder, "the unused vector of maturity")
    numbers.several(delay_difference, "a delay-difference parameter")
    _read_catches(numbers, data)
    _read_surveys(numbers, data)
    _read_samples(numbers, data)
    _read_weights(numbers, data, growth)
    if numbers.left > 1:
        counts = numbers.wholes(numbers.whole("the number of series of mean weight"), "the length of such a series")
        width = 8 if numbers.left == 8 * sum(counts) + 1 else 7  # Most versions have 7 numbers in a row.
        numbers.several(width * sum(counts), "a row of mean weight")
    numbers.marker(END, "the mark at the end of the file")
    return data


def _year(numbers: AdmbFile, data: DataFile, what: str) -> int:
    return numbers.whole(f"the year of {what}", data.years[0], data.years[-1])


def _gear(numbers: AdmbFile, data: DataFile, what: str, least: int = 1) -> int:
    """Read a gear's number, and the area, group and sex that follow it."""
    gear = numbers.whole(f"the gear of {what}", least, data.gears)
    for label in ("area", "group", "sex"):
        numbers.whole(f"the {label} of {what}", 0, 1)
    return gear


def _refuse_repeat(numbers: AdmbFile, year: int, seen: Container[int], what: str) -> None:
    if year in seen:
        raise InputError.at(numbers.place, f"{what} is given twice for {year}.")


def _read_catches(numbers: AdmbFile, data: DataFile) -> None:
    for _ in range(numbers.whole("the number of catches", 1)):
        year, gear = _year(numbers, data, "a catch"), _gear(numbers, data, "a catch")
        if kind := _CATCH_TYPES.get(numbers.whole("the type of a catch", 1, 3)):
            raise InputError.at(numbers.place, f"gear {gear} has a catch {kind}, but only weights can be fitted.")
        catches = data.catch.setdefault(gear, {})
        _refuse_repeat(numbers, year, catches, f"the catch of gear {gear}")
        catches[year] = numbers.number("a catch", _NOT_NEGATIVE)


def _read_surveys(numbers: AdmbFile, data: DataFile) -> None:
    count = numbers.whole("the number of surveys", 0, MOST_GEARS)
    lengths = numbers.wholes(count, "a survey's number of years", 1)
    kinds = numbers.wholes(count, "a survey's type", NUMBERS, SPAWNERS)
    for number, (length, kind) in enumerate(zip(lengths, kinds, strict=True), 1):
        index: dict[int, float] = {}
        weight, designs = {}, set()
        for _ in range(length):
            year = _year(numbers, data, "an index")
            _refuse_repeat(numbers, year, index, f"survey {number}")
            index[year] = numbers.number("an index", real(above=0))
            gear = _gear(numbers, data, "an index")
            weight[year] = numbers.number("the weight of an index", _NOT_NEGATIVE)
            designs.add((gear, numbers.number("the timing of an index", _SHARE)))
            if len(designs) > 1:
                raise InputError.at(numbers.place, f"survey {number} changes its gear or timing. Split it in two.")
        data.surveys.append(IscamSurvey(kind, *designs.pop(), index, weight))


def _read_samples(numbers: AdmbFile, data: DataFile) -> None:
    count = data.sample_tables = numbers.whole("the number of gears with age samples", 0, MOST_GEARS)
    lengths = numbers.wholes(count, "a gear's number of age samples")
    firsts = numbers.wholes(count, "the youngest age in a gear's samples", 0, 1000)
    lasts = [numbers.whole("the oldest age in a gear's samples", first, 1000) for first in firsts]
    sizes = numbers.several(count, "the effective size of a gear's samples", _NOT_NEGATIVE)
    kinds = numbers.wholes(count, "the switch for ages or lengths", 0, 2)
    for length, first, last, size, kind in zip(lengths, firsts, lasts, sizes, kinds, strict=True):
        unusable, seen = None, set()
        if kind != 1:
            unusable = "lengths, but only ages can be fitted"
        elif range(first, last + 1) != data.ages:
            unusable = f"ages {first}-{last}, but only samples of all the model's ages can be fitted"
        for _ in range(length):
            year, gear = _year(numbers, data, "an age sample"), _gear(numbers, data, "an age sample")
            if gear in data.samples and gear not in seen:
                raise InputError.at(
                    numbers.place, f"gear {gear} has samples in two tables, but only one can be fitted."
                )
            seen.add(gear)
            counts = data.samples.setdefault(gear, IscamSamples(numbers.place, size, {}, unusable)).counts
            _refuse_repeat(numbers, year, counts, f"the age sample of gear {gear}")
            counts[year] = numbers.several(last - first + 1, "a number at age", _NOT_NEGATIVE)


def _read_weights(numbers: AdmbFile, data: DataFile, growth: Array) -> None:
    """Read the weights at age.

    As in iSCAM, the growth curve fills gaps, and a row with a negative year also applies to the years before it.
    """
    weight = np.full((len(data.years), len(data.ages)), np.nan)
    seen: set[int] = set()
    tables = numbers.whole("the number of tables of weight", 0, MOST_GEARS)
    for _ in range(sum(numbers.wholes(tables, "the number of rows of weight"))):
        written = numbers.whole("the year of a row of weight", -data.years[-1], data.years[-1])
        if (year := abs(written)) not in data.years:
            raise InputError.at(numbers.place, f"these weights are for {year}, before the first year.")
        _refuse_repeat(numbers, year, seen, "weight at age")
        seen.add(year)
        _gear(numbers, data, "a row of weight", 0)
        row = numbers.several(len(data.ages), "a weight at age")
        if ((row <= 0) & (row != _MISSING)).any():
            raise InputError.at(numbers.place, f"a weight in {year} is not above 0. A missing one is {_MISSING}.")
        last = data.years.index(year)
        weight[0 if written < 0 else last : last + 1] = np.where(row > 0, row, np.nan)
    if (gaps := np.isnan(weight)).any():
        longest, rate, origin, scale, power = growth
        with np.errstate(all="ignore"):
            curve = scale * (longest * -np.expm1(-rate * (np.array(data.ages) - origin))) ** power
        weight = np.where(gaps, curve, weight)
        if not ((weight >= 0) & (weight < 1e30)).all():
            raise InputError.at(data.path, "some weights at age are missing, and the growth curve gives none.")
        data.notes.append(f"{gaps.sum()} weights at age that the data lack come from the growth curve, as in iSCAM.")
    data.weight = weight
