"""The population in a Stock Synthesis report, by season, morph and area, as the report gives it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mse.conditioning.importers.ss3.report_file import Section, Ss3Report
from mse.conditioning.importers.text_lines import is_number, run_of
from mse.errors import InputError, Place
from mse.numerics.arrays import Array, Mask

_MAX_CELLS = 30_000_000
_PREDATOR = 4  # a type of fleet


class FleetInfo(NamedTuple):
    """What DEFINITIONS says of each fleet and survey, by its number. A report may say nothing."""

    types: dict[int, float]
    areas: dict[int, float]
    survey_units: dict[int, float]


@dataclass(frozen=True)
class Ss3Population:
    """The reported population. Arrays are [year, season, group, age], where a group is one morph in one area.

    A morph is a sex, a growth pattern, a settlement and a platoon. Groups are in the order of morphs, females first,
    and then of areas. Mortality is the total over the season, and is not a yearly rate.
    """

    report: Ss3Report
    years: range
    ages: range  # from 0
    durations: Array  # [season], in years
    morphs: dict[int, int]  # the sex of each morph, which is 1 for females and 2 for males
    areas: int
    series: Section  # TIME_SERIES, with one row for each area, year and season
    names: dict[int, str]  # of the fleets and surveys, by number
    info: FleetInfo

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.years), len(self.durations), len(self.morphs) * self.areas, len(self.ages)

    @property
    def sexes(self) -> int:
        return max(self.morphs.values())

    @property
    def is_female(self) -> Mask:
        """Whether each group is female."""
        return np.repeat([sex == 1 for sex in self.morphs.values()], self.areas)

    @property
    def virgin_ssb(self) -> float:
        return float(np.nansum(self.report.section("TIME_SERIES", "spawnbio").where("era", "VIRG").numbers("spawnbio")))

    @property
    def r0(self) -> float:
        return float(np.exp(self.report.parameters("SR_LN(R0)")[0]))

    def discards(self, fleet: int) -> bool:
        """Whether a fleet kills fish that it does not land."""
        landed, dead = (self.by_season(f"{kind}(b):_{fleet}") for kind in ("retain", "dead"))
        return not np.allclose(landed, dead, 1e-4)

    def in_area_of(self, fleet: int) -> Mask:
        """Whether each group is in a fleet's area. All are if the report does not give that area."""
        area = self.info.areas.get(fleet, 0)
        known = area in range(1, self.areas + 1)
        return np.tile([not known or index + 1 == area for index in range(self.areas)], len(self.morphs))

    def by_season(self, column: str) -> Array:
        """A column of TIME_SERIES, summed over the areas [year, season]."""
        return self.series.numbers(column).reshape(self.areas, *self.shape[:2]).sum(axis=0)

    def arranged(self, section: Section, absent: float = np.nan, carried: bool = False) -> Array:
        """Arrange a table by age as [year, season, group, age]. A table without areas applies to all of them.

        A missing cell takes the value `absent`, and is an error if that is NaN. With `carried`, a row also applies to
        later years until the next row.
        """
        if not np.array_equal(section.ages, self.ages):
            raise section.header.fault(f"{section.title} does not have the ages 0-{self.ages[-1]}.")
        values = np.full(self.shape, np.nan)
        first_group = {morph: n * self.areas for n, morph in enumerate(self.morphs)}
        areas = section.integers("area") if section.has("area") else [0] * len(section.rows)
        labels = zip(*map(section.integers, ("yr", "seas", "morph")), areas, strict=True)
        for line, (year, season, morph, area), row in zip(section.rows, labels, section.by_age(absent), strict=True):
            if year not in self.years or (carried and not row.any()):
                continue
            if morph not in self.morphs or not 1 <= season <= len(self.durations) or not 0 <= area <= self.areas:
                raise line.fault(f"NUMBERS_AT_AGE has no morph {morph} in season {season} and this area.")
            groups = slice(first_group[morph] + max(area - 1, 0), first_group[morph] + (area or self.areas))
            cell = values[year - self.years[0], season - 1, groups]
            if not np.isnan(cell[0, 0]):
                raise line.fault(f"this row of {section.title} repeats the year {year}.")
            cell[:] = row
        if section.has("area") and areas:
            values[:, :, [group % self.areas + 1 not in areas for group in range(self.shape[2])]] = 0
        for year in range(1, len(values) if carried else 0):
            values[year] = np.where(np.isnan(values[year]), values[year - 1], values[year])
        values[np.isnan(values)] = absent
        if np.isnan(values).any():
            year = self.years[int(np.isnan(values).any(axis=(1, 2, 3)).argmax())]
            raise section.header.fault(f"{section.title} lacks a row that is needed for {year}.")
        return values

    def numbers(self, when: str) -> Array:
        """Numbers at the beginning ("B") or in the middle ("M") of each season."""
        return self.arranged(self.report.section("NUMBERS_AT_AGE", "beg/mid").where("beg/mid", when))

    def catches(self) -> dict[int, Array]:
        """The numbers that each fleet kills, for the fleets that kill any. Predators are part of M."""
        table = self.report.section("CATCH_AT_AGE", "era").where("era", "TIME")
        table = table.where("type", "dead") if table.has("type") else table
        numbers = sorted(fleet for fleet in set(table.integers("fleet")) if self.info.types.get(fleet) != _PREDATOR)
        if len(numbers) * np.prod(self.shape) > _MAX_CELLS:
            raise table.header.fault(f"the catches by fleet and age pass the limit of {_MAX_CELLS:,} cells.")
        catches = {fleet: self.arranged(table.where("fleet", str(fleet))) for fleet in numbers}
        if not any(catch.any() for catch in catches.values()):
            raise table.header.fault("no fleet has any catch, so there is no fleet to import.")
        return {fleet: catch for fleet, catch in catches.items() if catch.any()}

    def by_fleet(self, factor: str, fleet: int) -> Array:
        """A fleet's rows of AGE_SELEX, such as "Asel2" (selectivity) or "bodywt". All 0 if it has none."""
        return self.arranged(self._by_factor(factor).where("fleet", str(fleet)), absent=0, carried=True)

    @cached_property
    def _by_factor(self) -> Callable[[str], Section]:
        return cache(lambda factor: self.report.section("AGE_SELEX", "factor").where("factor", factor))

    def name(self, fleet: int) -> str:
        return self.names.get(fleet, f"fleet{fleet}")


def read_population(report: Ss3Report) -> Ss3Population:
    numbers = report.section("NUMBERS_AT_AGE", "beg/mid").where("era", "TIME")
    if report.parameters("Herm"):
        raise InputError.at(report.path, "in this model fish change sex (hermaphroditism), which cannot be imported.")
    place = Place(report.path, numbers.header.number)
    years = run_of(np.unique(numbers.integers("yr")), "years", place)
    ages = run_of(numbers.ages, "ages", place)
    morphs = sorted(set(zip(numbers.integers("sex"), numbers.integers("morph"), strict=True)))
    if {sex for sex, _ in morphs} not in ({1}, {1, 2}) or len({morph for _, morph in morphs}) < len(morphs):
        raise InputError.at(place, "each morph must have one sex, which is 1 or 2, and there must be females.")
    areas = sorted(set(numbers.integers("area"))) if numbers.has("area") else [1]
    stated = report.definition("n_areas")
    count = max(stated.integers(1, "N_areas")[0] if stated else 1, len(areas))
    if count != len(areas) or areas != list(range(1, count + 1)):
        raise InputError.at(place, f"this model has {count} areas, but NUMBERS_AT_AGE does not have each of them.")
    if ages[0] != 0 or len(ages) < 3:
        raise InputError.at(place, "the ages must run from 0 to at least 2.")

    line = report.definition("season_durations")
    durations = np.ones(1) if line is None else line.numbers()
    if line is not None and not (
        0 < len(durations) <= 12 and (durations > 0).all() and abs(durations.sum() - 1) < 1e-3
    ):
        raise line.fault("the seasons must add up to one year. A model that runs seasons as years cannot be imported.")
    series = report.section("TIME_SERIES", "spawnbio").where("era", "TIME")
    if len(years) * len(durations) * len(morphs) * count * len(ages) > _MAX_CELLS:
        raise InputError.at(place, f"the numbers at age pass the limit of {_MAX_CELLS:,} cells.")
    expected = [(year, season + 1) for year in years for season in range(len(durations))]
    if list(zip(series.integers("yr"), series.integers("seas"), strict=True)) != expected * count:
        raise series.header.fault(
            f"TIME_SERIES needs one row for each season of {years[0]}-{years[-1]}, in order, in each of the "
            f"{count} areas of NUMBERS_AT_AGE."
        )
    sexes = {morph: sex for sex, morph in morphs}
    return Ss3Population(report, years, ages, durations, sexes, count, series, _names(report), _fleet_info(report))


def _fleet_info(report: Ss3Report) -> FleetInfo:
    """Read the table of fleets, or the lines that stand for it in earlier versions."""
    table = report.optional_section("DEFINITIONS", "fleet_type")
    if table and table.has("fleet"):
        fleets = table.integers("fleet")
        return FleetInfo(
            *(
                dict(zip(fleets, table.numbers(column), strict=True)) if table.has(column) else {}
                for column in ("fleet_type", "area", "survey_units")
            )
        )
    # Early releases of 3.30 give the rows with no header.
    lines = takewhile(lambda line: line.words[0] != "LIKELIHOOD", report.after("DEFINITIONS"))
    if rows := [line.numbers(0, 7) for line in lines if len(line.words) == 7 and all(map(is_number, line.words))]:
        return FleetInfo(*({n: row[column] for n, row in enumerate(rows, 1)} for column in (0, 2, 5)))

    def listed(name: str) -> dict[int, float]:
        line = report.definition(name)
        return dict(enumerate(line.numbers() if line else (), 1))

    types = {n: 2.0 if error < 0 else 1.0 for n, error in listed("catch_error(-1_for_bycatch_only)").items()}
    return FleetInfo(types, listed("fleet_area"), listed("survey_units(0=num;1=bio;2=f)"))


def _names(report: Ss3Report) -> dict[int, str]:
    table = report.optional_section("DEFINITIONS", "fleet_type")
    if table and table.has("fleet") and table.has("fleet_name"):
        names = dict(zip(table.integers("fleet"), table.texts("fleet_name"), strict=True))
    else:
        line = report.definition("fleet_names") or report.definition("fleet_name")
        names = dict(enumerate(line.words if line else (), 1))
    return names if len(set(names.values())) == len(names) else {n: f"{name}_{n}" for n, name in names.items()}
