"""The keys and tables that give a folded model back its seasons, areas, sexes and discards."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, product
from pathlib import Path
from typing import Any

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedRecruitment, ImportedStock
from mse.conditioning.importers.model_files import rounded
from mse.conditioning.importers.ss3.folding import NOISE, Seasons, ratio
from mse.conditioning.importers.ss3.population import Ss3Population
from mse.conditioning.importers.ss3.surveys import gear_options
from mse.conditioning.importers.stock_recruit import keeping_curve
from mse.errors import listed
from mse.io.tables.csv_files import write_csv
from mse.numerics.arrays import Array

_SEXES = ("female", "male")


@dataclass(frozen=True)
class Structured:
    """A population with one morph of each sex. Arrays are [year, season, group, age], as in `Ss3Population`."""

    population: Ss3Population
    folded: ImportedStock
    seasons: Seasons
    weight: Array
    catch_weights: Mapping[int, Array]
    fecundity: Array  # [year, group, age]
    spawning_season: int
    spawning_share: float  # of that season

    def notes(self) -> Iterator[str]:
        population = self.population
        counts = zip(
            (len(population.durations), population.areas, population.sexes), ("seasons", "areas", "sexes"), strict=True
        )
        if kept := [f"{number} {what}" for number, what in counts if number > 1]:
            yield f"The model keeps the source's {listed(kept)}. `--collapse` folds them into one."
        if population.areas > 1:
            yield (
                "The areas have equal sizes. Movement is that of the last year, and future recruits settle among the "
                "areas as in the last years."
            )
        if any(map(population.discards, self.seasons.catches)):
            yield (
                "A fleet's selectivity is that of the fish that it kills, and its retention is the share of their "
                "weight that is landed. Fish that are released alive are left out. The TAC counts dead discards."
            )

    def with_curve(self, curve: ImportedRecruitment, recruits: Array) -> ImportedStock:
        """Return a stock without notes whose curve gives this model the source's `recruits` [year] at each SSB."""
        folded, settled, lag = self.folded, self._settled(), self.folded.ages[0]
        m = self._natural_mortality()[:, :, 0, 0] * self.population.durations[:, None]
        m[:, : self._settlement(), 0] = 0
        before = m[:, : self.spawning_season].sum(axis=1) + self.spawning_share * m[:, self.spawning_season]
        output = self._sex_shares()[0] * self.fecundity[:, 0, -len(folded.ages) :] * np.exp(-before)
        output[:, 0] *= self.spawning_season >= self._settlement()
        females = replace(
            folded, natural_mortality=m.sum(axis=1), fecundity=output, spawning_time=0.0, recruitment=curve, notes=()
        )
        scale = np.median(ratio(settled.sum(axis=(1, 2))[lag:], recruits[: len(settled) - lag], 1))
        return keeping_curve(females, float(scale) * self.population.r0)

    @np.errstate(all="ignore")
    def keys(self, keys: dict[str, Any], directory: Path) -> dict[str, Any]:
        """Change the folded model's `keys`, and its tables in `directory`."""
        population, durations = self.population, self.population.durations
        labels = (
            population.years,
            _numbered("season", len(durations)),
            _numbered("area", population.areas),
            _SEXES[: population.sexes],
        )
        tables = _Tables(directory, labels, self.folded.ages, self.folded.recent_years)
        sizes = durations, np.ones(population.areas), self._sex_shares()
        declared = {
            key: _shares(names, values)
            for key, names, values in zip(("seasons", "areas", "sexes"), labels[1:], sizes, strict=True)
            if len(names) > 1
        }
        keys = {"description": None, "ages": None} | declared | keys
        tables.put(keys, "natural_mortality", self._natural_mortality(), relative=False)
        tables.put(keys, "weight", self._split(self.weight))
        tables.put(keys, "fecundity", self._split(self.fecundity[:, None])[:, :, :1, :1])
        tables.remove(keys["spawning_time"])
        time = durations[: self.spawning_season].sum() + self.spawning_share * durations[self.spawning_season]
        keys["spawning_time"] = round(float(time / durations.sum()), 9)
        settled = self._settled()
        if self._settlement():
            keys["recruitment"]["seasons"] = {labels[1][self._settlement()]: 1}
        if population.areas > 1:
            by_area = ratio(settled.sum(axis=2), settled.sum(axis=(1, 2))[:, None])
            keys["recruitment"]["areas"] = _shares(labels[2], by_area[-tables.recent_years :].mean(axis=0))
            if rows := list(self._movement(labels[1], labels[2])):
                header = ["season", "from", "to", "age", "value"][len(durations) == 1 :]
                keys["movement"] = tables.write("movement", header, [row[-len(header) :] for row in rows])
        numbers = self._split(self.seasons.numbers)[:, :1].copy()
        numbers[:, 0, :, :, 0] = settled
        tables.remove(keys["history"]["numbers"])
        keys["history"]["numbers"] = tables.table("numbers", numbers)
        for fleet in self.seasons.catches:
            self._fleet(fleet, keys, tables)
        for name, survey in self.folded.surveys.items():
            if survey.selectivity is not None:
                self._survey(name, keys["surveys"][name], tables)
        return keys

    def _split(self, values: Array) -> Array:
        """Turn [year, season, group, age] into [year, season, area, sex, age], with the model's ages."""
        by_sex = values.reshape(*values.shape[:2], self.population.sexes, -1, values.shape[3])
        return by_sex.swapaxes(2, 3)[..., -len(self.folded.ages) :]

    def _settlement(self) -> int:
        return int(self._split(self.seasons.numbers)[..., 0].any(axis=(0, 2, 3)).argmax())

    def _settled(self) -> Array:
        """The recruits as they settle [year, area, sex]."""
        return self._split(self.seasons.numbers)[:, self._settlement(), :, :, 0]

    def _sex_shares(self) -> Array:
        first_year = self._settled()[0].sum(axis=0)
        return (first_year / first_year.sum()).round(5)

    def _natural_mortality(self) -> Array:
        """The yearly rate [year, season, 1, sex, age]."""
        pooled = self.seasons.without_areas(self.population.areas)
        m = self._split(pooled.z - pooled.f) / self.population.durations[:, None, None, None]
        m[:, : self._settlement(), ..., 0] = m[:, self._settlement(), None, ..., 0]
        return m

    def _movement(self, seasons: Sequence[str], areas: Sequence[str]) -> Iterator[list[Any]]:
        table, ages = self.population.report.section("MOVEMENT", "source_area"), self.folded.ages
        shares = np.zeros((len(seasons), len(areas), len(areas), len(ages)))
        labels = zip(*map(table.integers, ("seas", "source_area", "dest_area")), strict=True)
        for (season, origin, to), values in zip(labels, table.by_age(), strict=True):
            if not (1 <= season <= len(seasons) and 1 <= min(origin, to) <= max(origin, to) <= len(areas)):
                raise table.header.fault("MOVEMENT has a season or an area that the model lacks.")
            if len(values) != len(self.population.ages):
                raise table.header.fault("MOVEMENT does not have the model's ages.")
            shares[season - 1, origin - 1, to - 1] = values[-len(ages) :] * (origin != to)
        if shares.any():
            shares += np.eye(len(areas))[:, :, None] * np.maximum(1 - shares.sum(axis=2, keepdims=True), 0)
            for cell, share in zip(product(seasons, areas, areas, ages), shares.ravel(), strict=True):
                yield [*cell, rounded(share)]

    def _fleet(self, fleet: int, keys: dict[str, Any], tables: "_Tables") -> None:
        population, name, catch = self.population, self.population.name(fleet), self.seasons.catches[fleet]
        fleet_keys, history = keys["fleets"][name], keys["history"]["fishing_mortality"]
        killed = sum(self.seasons.catches.values(), np.zeros(1))
        f = self._split(self.seasons.f * ratio(catch, killed)) / population.durations[:, None, None, None]
        area = int(f.sum(axis=(0, 1, 3, 4)).argmax())  # A fleet of Stock Synthesis has one area.
        f = f[:, :, [area]]
        tables.remove(history[name])
        history[name] = tables.table(f"f_{name}", f, area)
        peak = f.max(axis=(2, 3, 4), keepdims=True)
        fished = peak[:, :, 0, 0, 0] > 0
        tables.put(fleet_keys, "selectivity", _filled(ratio(f, peak), fished), name)
        tables.put(fleet_keys, "weight", self._split(self.catch_weights[fleet])[:, :, :1], name)
        dead = catch * self.catch_weights[fleet]
        if population.areas > 1:
            fleet_keys["areas"] = {tables.labels[2][area]: 1}
        if len(population.durations) > 1:
            recent = dead[fished.any(axis=1)][-tables.recent_years :]
            fleet_keys["seasons"] = _shares(tables.labels[1], recent.sum(axis=(0, 2, 3)))
        if population.discards(fleet):
            tables.put(
                fleet_keys, "retention", _filled(self._split(self._retention(fleet, dead))[:, :, [area]], fished), name
            )

    def _retention(self, fleet: int, dead: Array) -> Array:
        """The share of the `dead` biomass that is landed, which gives the source's landings in each season."""
        population, catch = self.population, self.seasons.catches[fleet]
        table = population.report.optional_section("DISCARD_AT_AGE", "type")
        table = table and table.where("fleet", str(fleet)).where("type", "ret").where("era", "TIME")
        discarded = np.ones(catch.shape)
        if table and table.rows:
            discarded = (1 - ratio(population.arranged(table, absent=0), catch, 0)).clip(1e-6, 1)
        wanted = np.maximum(dead.sum(axis=(2, 3)) - population.by_season(f"retain(b):_{fleet}"), 0)
        # Discards are lighter than the landed fish of their age. Scaling is repeated because no share can pass 1.
        for _ in range(30):
            scale = ratio(wanted, (dead * discarded).sum(axis=(2, 3)), 1)
            discarded = np.minimum(discarded * scale[:, :, None, None], 1)
        return 1 - discarded

    def _survey(self, name: str, keys: dict[str, Any], tables: "_Tables") -> None:
        """Give a survey its own area and its selectivity by sex, and scale it to see what the folded survey sees."""
        population, stock, survey = self.population, self.folded, self.folded.surveys[name]
        assert survey.selectivity is not None and survey.timing is not None and survey.weight is not None
        ends = population.durations.cumsum()
        season = min(int(np.searchsorted(ends, survey.timing + 1e-6)), len(ends) - 1)
        elapsed = 1 - (ends[season] - survey.timing) / population.durations[season]
        present = self.seasons.numbers[:, season] * np.exp(-elapsed * self.seasons.z[:, season])
        rows = [stock.years.index(year) for year in survey.observed]
        folded = stock.numbers_at_age() * np.exp(-survey.timing * stock.total_mortality())
        wanted = (folded * stock.by_age(survey.selectivity) * stock.by_age(survey.weight)).sum(axis=(1, 2))[rows]
        fleet, gears = gear_options(population, name, season, stock)
        options = [(selectivity, per_fish) for selectivity, weight in gears for per_fish in (weight, np.ones(1))]
        logs = [np.log(wanted / (present * curve * weight).sum(axis=(1, 2))[rows]) for curve, weight in options]
        best = int(np.argmin(np.nan_to_num([log.std() + 1e-6 * abs(log.mean()) for log in logs], nan=np.inf)))
        factors = np.ones(len(stock.years))
        if logs[best].std() > 0.005:
            factors[rows] = np.exp(logs[best] - logs[best].mean())
        area = int(population.in_area_of(fleet).argmax())
        selectivity, weight = (
            self._split(np.broadcast_to(values, present.shape)[:, None])[:, :, [area]] for values in options[best]
        )
        peak = selectivity.max(axis=(3, 4), keepdims=True)
        tables.put(keys, "selectivity", ratio(selectivity, peak), name)
        tables.put(keys, "weight", weight * ratio(peak, peak.max()) * factors.reshape(peak.shape), name)
        if not population.in_area_of(fleet).all():
            keys["areas"] = [tables.labels[2][area]]


@dataclass(frozen=True)
class _Tables:
    """Writes values [year, season, area, sex, age] to a model's folder."""

    directory: Path
    labels: tuple[range, Sequence[str], Sequence[str], Sequence[str]]
    ages: range
    recent_years: int

    def put(self, keys: dict[str, Any], key: str, values: Array, owner: str = "", relative: bool = True) -> None:
        """Set a key to `values` in their shortest form, in place of the folded ones."""
        self.remove(keys.get(key))
        for axis in range(5):
            mean = values.mean(axis=axis, keepdims=True)
            noise = NOISE * (mean if relative else len(self.labels[1]))
            if (np.ptp(values, axis=axis, keepdims=True) <= noise).all():
                values = mean
        values = values if relative else values.round(5)
        if values.size == values.shape[4]:
            keys[key] = list(map(rounded, values.ravel())) if values.size > 1 else rounded(values.item())
            return
        keys[key] = self.table(f"{key}_{owner}", np.broadcast_to(values, (*values.shape[:4], len(self.ages))))
        if len(values) > 1:
            keys[key] = {"history": keys[key], "future": {"type": "mean", "last": min(self.recent_years, len(values))}}

    def table(self, name: str, values: Array, area: int | None = None) -> str:
        """Write a column for each axis that is longer than 1. `area` is the one area that `values` are for."""
        axes = zip(("year", "season", "area", "sex"), self.labels, values.shape, strict=False)
        columns = {
            column: labels if size > 1 else [labels[area or 0]]
            for column, labels, size in axes
            if size > 1 or (column == "area" and area is not None and len(labels) > 1)
        }
        cells = zip(product(*columns.values()), values.reshape(-1, len(self.ages)).tolist(), strict=True)
        rows = [[*cell, *map(rounded, row)] for cell, row in cells]
        return self.write(name, [*columns, *(f"age{age}" for age in self.ages)], rows)

    def write(self, name: str, header: list[str], rows: list[list[Any]]) -> str:
        stem = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:60]
        names = (f"{stem}_{n}.csv" if n > 1 else f"{stem}.csv" for n in count(1))
        file = next(name for name in names if not (self.directory / name).exists())
        write_csv(self.directory / file, header, rows)
        return file

    def remove(self, value: Any) -> None:
        """Delete the tables that a key's value names."""
        if isinstance(value, dict):
            for item in value.values():
                self.remove(item)
        elif isinstance(value, str) and value.endswith(".csv"):
            (self.directory / value).unlink()


def _filled(values: Array, fished: Array) -> Array:
    """Where `fished` [year, season] is false, take the nearest earlier year with fishing, or else the first."""
    filled = values.copy()
    for season in range(fished.shape[1]):
        source = season if fished[:, season].any() else fished.sum(axis=0).argmax()
        years = np.flatnonzero(fished[:, source])
        latest = np.searchsorted(years, np.arange(len(values)), side="right") - 1
        filled[:, season] = values[years[np.maximum(latest, 0)], source]
    return filled


def _numbered(word: str, number: int) -> list[str]:
    return [f"{word}{n + 1}" for n in range(number)]


def _shares(names: Sequence[str], amounts: Array) -> dict[str, float]:
    shares = (amounts / amounts.sum()).round(9)
    return {name: float(share) for name, share in zip(names, shares, strict=True) if share > 0}
