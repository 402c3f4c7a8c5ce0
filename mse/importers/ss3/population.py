"""The population in a Stock Synthesis report, by sex and season, as the report gives it."""

from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, Place, Problems
from mse.importers.ss3.report_file import Section, Ss3Report
from mse.importers.text_lines import run_of
from mse.numerics.arrays import Array

_MAX_CELLS = 10_000_000
_PREDATOR = "4"  # a type of fleet
_STRUCTURE = (  # Each row has a column of NUMBERS_AT_AGE, a line of DEFINITIONS, and what they count.
    ("area", "n_areas", "areas"),
    ("bio_pattern", "n_bio_patterns", "growth patterns (morphs)"),
    ("platoon", "n_platoons", "platoons"),
    ("settlement", "", "settlements of recruits in a year"),
    ("birthseas", "", "birth seasons"),
)


@dataclass(frozen=True)
class Ss3Population:
    """The reported population. Arrays are [year, season, sex, age], with females first.

    Mortality is the total over the season, and is not a yearly rate.
    """

    report: Ss3Report
    years: range
    ages: range  # from 0
    durations: Array  # [season], in years
    sexes: dict[int, int]  # the position on the sex axis of each morph
    series: Section  # TIME_SERIES, with one row for each year and season
    names: dict[int, str]  # of the fleets and surveys, by number

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.years), len(self.durations), len(self.sexes), len(self.ages)

    def by_season(self, column: str) -> Array:
        """A column of TIME_SERIES [year, season]."""
        return self.series.numbers(column).reshape(self.shape[:2])

    def arranged(self, section: Section, absent: float = np.nan, carried: bool = False) -> Array:
        """Arrange a table by age as [year, season, sex, age].

        A missing cell takes the value `absent`, and is an error if that is NaN. With `carried`, a row also applies to
        later years until the next row.
        """
        if not np.array_equal(section.ages, self.ages):
            raise section.header.fault(f"{section.title} does not have the ages 0-{self.ages[-1]}.")
        values = np.full(self.shape, np.nan)
        labels = zip(*map(section.integers, ("yr", "seas", "morph")), strict=True)
        for line, (year, season, morph), row in zip(section.rows, labels, section.by_age(absent), strict=True):
            if year not in self.years or (carried and not row.any()):
                continue
            if morph not in self.sexes or not 1 <= season <= len(self.durations):
                raise line.fault(f"NUMBERS_AT_AGE has no morph {morph} in season {season}.")
            cell = values[year - self.years[0], season - 1, self.sexes[morph]]
            if not np.isnan(cell[0]):
                raise line.fault(f"this row of {section.title} repeats the year {year}.")
            cell[:] = row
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
        fleets = self.report.optional_section("DEFINITIONS", "fleet_type")
        predators = fleets.where("fleet_type", _PREDATOR).integers("fleet") if fleets and fleets.has("fleet") else []
        numbers = sorted(set(table.integers("fleet")) - set(predators))
        if len(numbers) * np.prod(self.shape) > _MAX_CELLS:
            raise table.header.fault(f"the catches by fleet and age pass the limit of {_MAX_CELLS:,} cells.")
        catches = {fleet: self.arranged(table.where("fleet", str(fleet))) for fleet in numbers}
        if not any(catch.any() for catch in catches.values()):
            raise table.header.fault("no fleet has any catch, so there is no fleet to import.")
        return {fleet: catch for fleet, catch in catches.items() if catch.any()}

    def by_fleet(self, factor: str, fleet: int) -> Array:
        """A fleet's rows of AGE_SELEX, such as "Asel2" (selectivity) or "bodywt". All 0 if it has none."""
        table = self.report.section("AGE_SELEX", "factor").where("factor", factor).where("fleet", str(fleet))
        return self.arranged(table, absent=0, carried=True)

    def name(self, fleet: int) -> str:
        return self.names.get(fleet, f"fleet{fleet}")


def read_population(report: Ss3Report) -> Ss3Population:
    numbers = report.section("NUMBERS_AT_AGE", "beg/mid").where("era", "TIME")
    _refuse_structure(report, numbers)
    place = Place(report.path, numbers.header.number)
    years = run_of(np.unique(numbers.integers("yr")), "years", place)
    ages = run_of(numbers.ages, "ages", place)
    morphs = sorted(set(zip(numbers.integers("sex"), numbers.integers("morph"), strict=True)))
    if [sex for sex, _ in morphs] not in ([1], [1, 2]) or len({morph for _, morph in morphs}) < len(morphs):
        raise InputError.at(place, "this model has several morphs of one sex. Only one can be imported.")
    if ages[0] != 0 or len(ages) < 3:
        raise InputError.at(place, "the ages must run from 0 to at least 2.")

    line = report.definition("season_durations")
    durations = np.ones(1) if line is None else line.numbers()
    if line is not None and not (
        0 < len(durations) <= 12 and (durations > 0).all() and abs(durations.sum() - 1) < 1e-3
    ):
        raise line.fault("the seasons must add up to one year. A model that runs seasons as years cannot be imported.")
    series = report.section("TIME_SERIES", "spawnbio").where("era", "TIME")
    expected = [(year, season + 1) for year in years for season in range(len(durations))]
    if list(zip(series.integers("yr"), series.integers("seas"), strict=True)) != expected:
        raise series.header.fault(f"TIME_SERIES needs one row for each season of {years[0]}-{years[-1]}, in order.")
    sexes = {morph: sex - 1 for sex, morph in morphs}
    return Ss3Population(report, years, ages, durations, sexes, series, _names(report))


def _refuse_structure(report: Ss3Report, numbers: Section) -> None:
    problems = Problems()
    for column, name, what in _STRUCTURE:
        line = report.definition(name) if name else None
        stated = line.integers(1, name)[0] if line else 1
        count = max(stated, len(set(numbers.texts(column))) if numbers.has(column) else 1)
        if count > 1:
            place = Place(report.path, (line if line and stated > 1 else numbers.header).number)
            problems.add(place, f"this model has {count} {what}. Only one can be imported.")
    if report.parameters("Herm"):
        problems.add(Place(report.path), "in this model fish change sex (hermaphroditism), which cannot be imported.")
    problems.raise_any()


def _names(report: Ss3Report) -> dict[int, str]:
    table = report.optional_section("DEFINITIONS", "fleet_type")
    if table and table.has("fleet") and table.has("fleet_name"):
        names = dict(zip(table.integers("fleet"), table.texts("fleet_name"), strict=True))
    else:
        line = report.definition("fleet_names") or report.definition("fleet_name")
        names = dict(enumerate(line.words if line else (), 1))
    return names if len(set(names.values())) == len(names) else {n: f"{name}_{n}" for n, name in names.items()}
