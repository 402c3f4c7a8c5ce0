"""Checks for exceptional circumstances, which compare real data with the projections of a run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Array
from mse.procedures.circumstances import WEIGHT_INTERVALS, Circumstances, OutsideSurvey
from mse.results.reader import Results
from mse.workflows.advice.observations import RealData
from mse.workflows.advice.recommendation import Check

FEWEST_REPLICATES = 20


class Catches(NamedTuple):
    """The real catches and TACs, over the projection's years before the one that is advised."""

    counted: Array
    """What the TAC counts."""
    why_unknown: str
    tac: Array
    moved: float
    """The largest share of a TAC that banking and borrowing may add to it."""
    outside: Mapping[str, Array]
    """What the TAC would count of the catch of each fleet that has a limit outside it."""


@dataclass(frozen=True)
class Comparison:
    results: Results
    mp: str
    criteria: Circumstances
    observations: RealData
    year: int
    """The year being advised."""

    def checks(self, lags: Mapping[str, int], needed: Sequence[str], catches: Catches) -> list[Check]:
        """Run all checks. The surveys `needed` must not be missing."""
        projected = self.results.layout.labels["year"]
        checks = [check for survey, lag in lags.items() for check in self._index(survey, lag, survey in needed)]
        for survey, limit in (self.criteria.outside_survey or {}).items():
            checks += self._outside_survey(survey, lags.get(survey, 1), limit)
        checks += [*self._weights(), *self._catches(catches)]
        if self.year > projected[-1]:
            checks.append(Check(self.year, "year", "exceptional", note=f"the projection ends in {projected[-1]}"))
        elif not checks:
            checks.append(Check(self.year, "data", "not checked", note=f"the projection starts in {projected[0]}"))
        return sorted(checks, key=lambda check: check.year)

    @property
    def _past(self) -> range:
        return range(self.results.layout.labels["year"][0], self.year)

    @property
    def _models(self) -> list[int]:
        sets = self.results.layout.sets
        return [om for om, kind in enumerate(sets) if kind == "reference"] or list(range(len(sets)))

    def _index(self, survey: str, lag: int, needed: bool) -> Iterator[Check]:
        labels, indicator = self.results.layout.labels, f"index {survey}"
        years = range(self._past.start, min(self.year - lag, labels["year"][-1]) + 1)
        bounds, why_not = self._index_bounds(survey)
        for column, (year, value) in enumerate(
            zip(years, self.observations.series(survey, years).tolist(), strict=True)
        ):
            ranges = {om: ends[:, column] for om, ends in bounds.items() if not np.isnan(ends[0, column])}
            if math.isnan(value):
                if ranges or not bounds:
                    yield Check(year, indicator, "exceptional" if needed else "not checked", note="missing")
            elif not ranges:
                yield Check(year, indicator, "not checked", value, note=why_not or "the run has no survey in this year")
            else:
                outside = [om for om, (low, high) in ranges.items() if _beyond(value, low, high)]
                lows, highs = np.transpose(list(ranges.values()))
                note = (
                    f"outside the {self.criteria.index_interval * 100:g}% interval of {_listed(outside, len(ranges))}"
                )
                status = "exceptional" if outside else "ok"
                lowest, highest = float(lows.max()), float(highs.min())
                yield Check(year, indicator, status, value, lowest, highest, note if outside else "")  # type: ignore[arg-type]

    def _index_bounds(self, survey: str) -> tuple[dict[str, Array], str]:
        """Return each reference model's interval for the index, [end, year], and the reason if there are none."""
        results, labels = self.results, self.results.layout.labels
        if "index" not in results.variables or survey not in labels["survey"]:
            return {}, "the run did not store this index"
        if results.stored_replicates < FEWEST_REPLICATES:
            return {}, f"the run stored fewer than {FEWEST_REPLICATES} replicates"
        tail, bounds = (1 - self.criteria.index_interval) / 2, {}
        place = labels["mp"].index(self.mp), labels["survey"].index(survey)
        for om in self._models:
            index = np.concatenate(
                [np.array(block_arrays.arrays["index"][place]) for block_arrays in results.slabs(om)], axis=1
            )
            ends = np.full((2, len(index)), np.nan)
            for column in np.flatnonzero(~np.isnan(index).all(axis=1)):
                ends[:, column] = np.nanquantile(index[column].astype(float), [tail, 1 - tail])
            bounds[labels["om"][om]] = ends
        return bounds, ""

    def _outside_survey(self, survey: str, lag: int, limit: OutsideSurvey) -> Iterator[Check]:
        """Check the fish found outside the survey's area. The years in a row may begin before the projection."""
        count, name = limit.consecutive_years, f"outside_{survey}"
        self.observations.expected.add(name)
        years = range(self._past.start - count + 1, self.year - lag + 1)
        outside = self.observations.series(name, years).tolist()
        most = (limit.max_share * self.observations.series(survey, years)).tolist()
        yearly = [
            Check(year, f"outside {survey}", "not checked", note=f"{name if math.isnan(value) else survey} is missing")
            if math.isnan(value + highest)
            else _at_most(year, f"outside {survey}", value, highest)
            for year, value, highest in zip(years, outside, most, strict=True)
        ]
        for last in range(count - 1, len(years)):
            check, earlier = yearly[last], {check.status for check in yearly[last - count + 1 : last]}
            if check.status == "exceptional" and "ok" in earlier:
                check = check._replace(status="ok", note=f"above the limit, but not for {count} years in a row")
            elif check.status == "exceptional" and "not checked" in earlier:
                check = check._replace(status="not checked", note="above the limit, but an earlier year is missing")
            yield check

    def _weights(self) -> Iterator[Check]:
        labels, observations = self.results.layout.labels, self.observations
        years = range(self._past.start, min(self.year, labels["year"][-1] + 1))
        if not (observations.has("weight") and observations.labels("weight", "year")):
            yield from (
                Check(year, "weight", "not checked", note="no table weight by year and age") for year in years[-1:]
            )
            return
        ages = list(self.criteria.weight_ages or observations.labels("weight", "age"))
        assumed = np.asarray(self.results.source.assumptions()["weight_at_age"])[self._models]
        low, high = (assumed[:, labels["quantile"].index(q)] for q in WEIGHT_INTERVALS[self.criteria.weight_interval])
        for year, weights in zip(years, observations.by_age("weight", years, ages).tolist(), strict=True):
            for age, value in zip(ages, weights, strict=True):
                indicator = f"weight at age {age}"
                if math.isnan(value):
                    yield Check(year, indicator, "not checked", note="missing")
                    continue
                cell = labels["age"].index(age) if age in labels["age"] else None
                row = labels["model_year"].index(year)
                if cell is None or np.isnan(low[:, row, cell]).all():
                    yield Check(year, indicator, "not checked", value, note="no reference model has this age")
                    continue
                lowest, highest = float(np.nanmin(low[:, row, cell])), float(np.nanmax(high[:, row, cell]))
                status = "exceptional" if _beyond(value, lowest, highest) else "ok"
                note = "the models assume a single value" if lowest == highest else ""
                yield Check(year, indicator, status, value, lowest, highest, note)  # type: ignore[arg-type]

    def _catches(self, catches: Catches) -> Iterator[Check]:
        shares, tac = self.criteria.outside_tac or {}, catches.tac
        most = (1 + self.criteria.max_overage) * (tac + catches.moved * np.fmax(tac, np.append(0, tac[:-1])))
        for row, year in enumerate(self._past):
            check = _at_most(year, "catch", catches.counted[row], most[row])
            yield check._replace(note=catches.why_unknown or check.note)
            for fleet, values in catches.outside.items():
                yield _at_most(year, f"catch {fleet}", values[row], shares[fleet] * tac[row])


def _at_most(year: int, indicator: str, value: float, most: float) -> Check:
    if math.isnan(value):
        return Check(year, indicator, "not checked", note="missing")
    if math.isnan(most):
        return Check(year, indicator, "not checked", float(value), note="no TAC is given")
    status = "exceptional" if _beyond(value, -math.inf, most) else "ok"
    return Check(year, indicator, status, float(value), None, float(most))  # type: ignore[arg-type]


def _beyond(value: float, lowest: float, highest: float) -> bool:
    # Results are in single precision, and a value on a bound must not fail by rounding.
    return not lowest * (1 - 1e-6) <= value <= highest * (1 + 1e-6)


def _listed(models: list[str], count: int) -> str:
    if len(models) == count > 1:
        return "every reference model"
    return ", ".join(models[:3]) + (f" and {len(models) - 3} more" if len(models) > 3 else "")
