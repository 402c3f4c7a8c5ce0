"""The translation of a .dat file and its .ctl into the keys of a fit file. A YAML file or --set may override them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.assessment.catch_at_age.assumptions import LEAST_ANALYTIC_CV
from mse.conditioning.importers.iscam.control_file import ControlFile, Leading, find_control_file, read_control_file
from mse.conditioning.importers.iscam.data_file import (
    NUMBERS,
    SPAWNERS,
    DataFile,
    IscamSurvey,
    logistic,
    read_data_file,
)
from mse.config import TableFile
from mse.config.table_file import TableChoice
from mse.errors import Place
from mse.io.nodes import Map, value_at
from mse.io.tables.delimited import read_delimited
from mse.io.tables.table import Table
from mse.io.yaml.python_values import from_python

_LOGISTIC, _FIXED_LOGISTIC = 1, 6
_MULTIVARIATE_LOGISTIC, _MULTINOMIAL = 1, 2
_GEARS = "fleets", "surveys"
_NORMAL_PRIOR, _RANDOM_WALK = 1, 2
_MAX_F = 10
"""iSCAM has no penalty on a high F, so the model gets the highest limit that it allows."""


@dataclass(frozen=True)
class Refused:
    """Marks a setting that the model cannot represent. It is an error only if no key overrides it."""

    place: Place
    cause: str


@dataclass(frozen=True)
class Translation:
    keys: Any
    notes: list[str]
    files: list[Path]


def translate(path: Path) -> Translation:
    data = read_data_file(path)
    control_path = find_control_file(path)
    control = read_control_file(control_path, data) if control_path else None
    translator = _Translator(data, control)
    keys = from_python(translator.keys(), Place(path))
    return Translation(keys, translator.notes, [path, *filter(None, [control_path])])


def drop_overridden(node: Any, path: Path) -> None:
    """Remove the keys that came from the .dat file at `path` and that the user's own keys have left without effect."""

    def untouched(mapping: Map, key: str) -> bool:
        inside = mapping[key] if isinstance(mapping[key], Map) else Map()
        return mapping.places.get(key) == Place(path) and all(untouched(inside, path) for path in inside)

    def drop(mapping: Any, key: str) -> None:
        if isinstance(mapping, Map) and key in mapping and untouched(mapping, key):
            del mapping[key]

    def given(mapping: Any, *keys: str) -> Any:
        return value_at(mapping, keys)

    fleets, surveys = (list(gears.values()) if isinstance(gears := node.get(key), Map) else [] for key in _GEARS)
    if not given(node, "natural_mortality", "drift"):
        drop(node.get("natural_mortality"), "drift_of")
        drop(node.get("natural_mortality"), "spacing")
    if all(given(part, "sigma") is not None for part in (node.get("recruitment"), *surveys)):
        drop(node, "total_variance")
    for fleet in fleets:
        if given(fleet, "age_samples", "size") is not None:
            drop(fleet["age_samples"], "multivariate_logistic")
    for survey in surveys:
        if given(survey, "sigma") is not None or given(node, "total_variance") is None:
            drop(survey, "relative_precision")
        if given(survey, "q", "cv") == 0:
            drop(survey["q"], "analytic")


class _Translator:
    def __init__(self, data: DataFile, control: ControlFile | None) -> None:
        self.data, self.control, self.notes = data, control, list(data.notes)
        # iSCAM predicts every gear's ages as those of a catch, so a gear with samples is a fleet even if it takes none.
        self.fleets = sorted({*data.catch, *data.samples})
        timings = [survey.timing for survey in data.surveys if survey.kind == SPAWNERS]
        self.spawning_time = control.spawning_time if control else next(iter(timings), 0.0)

    def keys(self) -> dict[str, Any]:
        data, control = self.data, self.control
        years = [data.years[control.skipped_years if control else 0], data.years[-1]]
        keys = {
            "years": years,
            "ages": {"first": data.ages[0], "last": data.ages[-1]},
            "spawning_time": self.spawning_time,
            "weight": self.table(dict(zip(data.years, data.weight, strict=True)), data.ages),
            "maturity": data.maturity,
            "natural_mortality": {"median": 0.4, "cv": 0.5},
            "recruitment": {"biology_years": "all"},
            "fleets": {f"gear_{gear}": self.fleet(gear) for gear in self.fleets},
            "surveys": {f"survey_{row + 1}": self.survey(row, survey) for row, survey in enumerate(data.surveys)},
        }
        if control is None:
            self.notes.append("No .ctl file is beside the data, so no prior or fixed value of iSCAM's is used.")
            return keys
        self.notes.append(
            f"The likelihoods and the priors are those of {control.path.name}. Its bounds, its penalty on mean F and "
            "its priors on mean recruitment are not used."
        )
        leading = control.leading
        mortality: dict[str, Any] = _of_log(leading["log_m"])
        if control.drift:
            spacing = max((years[1] - years[0]) / (control.nodes - 1), 1)
            mortality |= {"drift": control.drift, "spacing": spacing, "drift_of": "trend"}
        steepness = leading["steepness"]
        # iSCAM reports the posterior mode, so a prior is matched at its peak where it has one.
        centre, sd = steepness.peak or (
            0.6 if steepness.uniform and not control.ricker else steepness.mean,
            steepness.sd,
        )
        recruitment = {
            "type": "ricker" if control.ricker else "beverton_holt",
            "steepness": {"median": centre, "cv": sd / centre},
            "biology_years": "all",
        }
        if not leading["log_ro"].uniform:
            recruitment["r0"] = _of_log(leading["log_ro"])
        return keys | {
            "natural_mortality": mortality,
            "recruitment": recruitment,
            "total_variance": {"index_share": _beta(leading["rho"]), "precision": _gamma(leading["vartheta"])},
            "start": "unfished" if control.unfished else "free",
            "max_f": _MAX_F,
        }

    def fleet(self, gear: int) -> dict[str, Any]:
        catch = self.data.catch.get(gear, {})
        keys = {
            "catch": self.table({year: [catch.get(year, 0.0)] for year in self.data.years}),
            "selectivity": self.selectivity(gear),
        }
        if self.control and self.control.catch_sigma and any(catch.values()):
            keys["catch_sigma"] = self.control.catch_sigma
        if samples := self.data.samples.get(gear):
            if samples.unusable:
                return keys | {"age_samples": Refused(samples.place, f"gear {gear} has samples of {samples.unusable}")}
            keys["age_samples"] = {"observed": self.table(samples.counts, self.data.ages)}
            likelihood = self.control.likelihood.get(gear) if self.control else None
            if likelihood not in (None, _MULTIVARIATE_LOGISTIC, _MULTINOMIAL):
                self.notes.append(f"The ages of gear {gear} are fitted as multinomial, not by likelihood {likelihood}.")
            if self.control and likelihood == _MULTIVARIATE_LOGISTIC:
                keys["age_samples"]["multivariate_logistic"] = {"pool_below": self.control.pool_below[gear]}
            elif samples.size:
                keys["age_samples"]["size"] = samples.size
            elif likelihood == _MULTINOMIAL:
                keys["age_samples"]["size"] = self.table({year: [row.sum()] for year, row in samples.counts.items()})
        return keys

    def source(self, gear: int) -> int:
        """The gear whose selectivity this one has."""
        phase = self.control.selectivity[gear].phase if self.control else 0
        return -phase if phase < 0 else gear

    def is_estimated(self, gear: int) -> bool:
        curve = self.control.selectivity[gear] if self.control else None
        return gear in self.data.samples and (curve is None or (curve.kind == _LOGISTIC and curve.phase > 0))

    def selectivity(self, gear: int) -> Any:
        source = self.source(gear)
        if self.control is None:
            if not self.is_estimated(gear):
                self.notes.append(f"Gear {gear} has no age samples, so its selectivity is taken to be maturity.")
            return "logistic" if self.is_estimated(gear) else self.data.maturity
        curve = self.control.selectivity[source]
        if curve.kind not in (_LOGISTIC, _FIXED_LOGISTIC):
            cause = f"gear {source} has selectivity of type {curve.kind}, but only types 1 and 6 can be fitted"
            return Refused(curve.place, cause)
        if curve.blocks > 1 and curve.kind == _LOGISTIC and curve.phase > 0:
            return Refused(curve.place, f"gear {source} has selectivity in time blocks, which cannot be fitted")
        if source != gear and (self.is_estimated(source) or self.source(source) != source):
            return Refused(curve.place, f"gear {gear} mirrors the selectivity of gear {source}, which cannot be fitted")
        if self.is_estimated(gear):
            return "logistic"
        if curve.kind == _LOGISTIC and curve.phase > 0:
            self.notes.append(f"Gear {source} has no age samples, so its selectivity keeps its first values.")
        return logistic(self.data.ages, curve.middle, curve.spread)

    def survey(self, row: int, survey: IscamSurvey) -> dict[str, Any]:
        used = [year for year, weight in survey.weight.items() if weight > 0]
        index = {year: [value if year in used else math.nan] for year, value in survey.values.items()}
        keys: dict[str, Any] = {"observed": self.table(index), "of": "ssb", "bias_corrected": False}
        if survey.kind != SPAWNERS or survey.timing != self.spawning_time:
            keys |= {"of": "vulnerable", "timing": survey.timing}
            if survey.kind == SPAWNERS:
                keys["selectivity"] = self.data.maturity
            elif self.source(survey.gear) in self.fleets:
                keys["fleet"] = f"gear_{self.source(survey.gear)}"
            else:
                keys["selectivity"] = self.selectivity(survey.gear)
        if survey.kind == NUMBERS:
            keys["weight"] = 1
        if self.control is None or not used:
            return keys

        prior = self.control.catchability[row]
        if prior.kind == _NORMAL_PRIOR:
            # The model rescales a given selectivity to a maximum of 1 and iSCAM does not, so q is adjusted.
            given = self.selectivity(self.source(survey.gear)) if "fleet" in keys else keys.get("selectivity")
            peak = given.max() if isinstance(given, np.ndarray) and given.any() else 1
            keys["q"] = _of_log(Leading(prior.log_mean + math.log(peak), prior.sd))
            if keys["q"]["cv"] >= LEAST_ANALYTIC_CV:
                keys["q"]["analytic"] = True
        elif prior.kind == _RANDOM_WALK:
            keys["q"] = Refused(prior.place, f"survey {row + 1} has a random walk in q, which cannot be fitted")
        mean = np.mean([weight for survey in self.data.surveys for weight in survey.weight.values()])
        precisions = {year: [survey.weight[year] / mean] for year in used}
        varies = len({survey.weight[year] for year in used}) > 1
        return keys | {"relative_precision": self.table(precisions) if varies else precisions[used[0]][0]}

    def table(self, rows: Mapping[int, Iterable[float]], columns: Iterable[object] = ("value",)) -> dict[str, Any]:
        """Wrap rows by year as if they had been read from a table."""
        lines = [["year", *map(str, columns)]]
        lines += [[str(year), *(f"{value:.17e}" for value in row)] for year, row in rows.items()]
        path = self.data.path
        cells = read_delimited("\n".join(map(",".join, lines)), path)
        return {"table": TableFile(Table(path, "", cells), TableChoice(table=path.name)), "type": "table"}


def _beta(prior: Leading) -> Any:
    """Return a fixed share, or the beta prior with the same mean and SD."""
    if not prior.sd:
        return prior.mean
    count = prior.mean * (1 - prior.mean) / prior.sd**2 - 1
    if prior.uniform or count <= 0:
        return {"alpha": 1, "beta": 1}
    return {"alpha": prior.mean * count, "beta": (1 - prior.mean) * count}


def _gamma(prior: Leading) -> Any:
    """Return a fixed number, or the gamma prior with the same mean and SD."""
    if not prior.sd:
        return prior.mean
    if prior.uniform:
        return {"shape": 1, "rate": 0}
    return {"shape": (prior.mean / prior.sd) ** 2, "rate": prior.mean / prior.sd**2}


def _of_log(prior: Leading) -> dict[str, float]:
    """Convert a prior on the log of a number to a prior on the number."""
    sd = min(prior.sd, 1.0 if prior.uniform else 5.0)
    return {"median": math.exp(prior.mean), "cv": math.sqrt(math.expm1(sd**2))}
