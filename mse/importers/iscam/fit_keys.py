"""The translation of a .dat file and its .ctl into the keys of a fit file. A YAML file or --set may override them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mse.config import TableFile
from mse.config.table_file import TableChoice
from mse.errors import Place
from mse.importers.iscam.control_file import ControlFile, Leading, find_control_file, read_control_file
from mse.importers.iscam.data_file import NUMBERS, SPAWNERS, DataFile, IscamSurvey, logistic, read_data_file
from mse.io.delimited import read_delimited
from mse.io.python_values import from_python
from mse.io.tables import Table

_LOGISTIC, _FIXED_LOGISTIC = 1, 6
_MULTINOMIAL = 2
_NORMAL_PRIOR, _RANDOM_WALK = 1, 2
_WIDEST_CV = 1.0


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
            f"The priors are those of {control.path.name}, matched by their means and SDs. Its bounds, its penalties "
            "and its priors on mean recruitment are not used. Catches are exact, and age samples multinomial."
        )
        leading = control.leading
        mortality = _of_log(leading["log_m"])
        if control.drift:
            mortality |= {"drift": control.drift, "spacing": max((years[1] - years[0]) / (control.nodes - 1), 1)}
        steepness = leading["steepness"]
        if steepness.uniform and not control.ricker:
            steepness = Leading(0.6, steepness.sd)
        recruitment = {
            "type": "ricker" if control.ricker else "beverton_holt",
            "steepness": {"median": steepness.mean, "cv": steepness.sd / steepness.mean},
            "sigma": self.sigma(1 - leading["rho"].mean),
            "biology_years": "all",
        }
        if not leading["log_ro"].uniform:
            recruitment["r0"] = _of_log(leading["log_ro"])
        start = "unfished" if control.unfished else "estimated"
        return keys | {"natural_mortality": mortality, "recruitment": recruitment, "start": start}

    def sigma(self, share: float, divisor: float = 1.0) -> dict[str, float]:
        """The prior of an SD whose variance is a `share` of iSCAM's total."""
        assert self.control is not None
        rho, precision = self.control.leading["rho"], self.control.leading["vartheta"]
        cv = math.hypot(rho.sd / share, precision.sd / precision.mean) / 2
        return {"median": math.sqrt(share / precision.mean) / divisor, "cv": min(cv, _WIDEST_CV)}

    def fleet(self, gear: int) -> dict[str, Any]:
        catch = self.data.catch.get(gear, {})
        keys = {
            "catch": self.table({year: [catch.get(year, 0.0)] for year in self.data.years}),
            "selectivity": self.selectivity(gear),
        }
        if samples := self.data.samples.get(gear):
            if samples.unusable:
                return keys | {"age_samples": Refused(samples.place, f"gear {gear} has samples of {samples.unusable}")}
            keys["age_samples"] = {"observed": self.table(samples.counts, self.data.ages)}
            if samples.size:
                keys["age_samples"]["size"] = samples.size
            elif self.control and self.control.likelihood.get(gear) == _MULTINOMIAL:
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
        elif prior.kind == _RANDOM_WALK:
            keys["q"] = Refused(prior.place, f"survey {row + 1} has a random walk in q, which cannot be fitted")
        mean = np.mean([weight for each in self.data.surveys for weight in each.weight.values()])
        sigmas = {year: self.sigma(self.control.leading["rho"].mean, survey.weight[year] / mean) for year in used}
        keys["sigma"] = sigmas[used[0]]
        if any(sigma != keys["sigma"] for sigma in sigmas.values()):
            keys["sigma"] = self.table({year: [sigma["median"]] for year, sigma in sigmas.items()})
            self.notes.append(
                f"The weights of survey {row + 1} vary, so its SDs are held at the centre of their prior."
            )
        return keys

    def table(self, rows: Mapping[int, Iterable[float]], columns: Iterable[object] = ("value",)) -> dict[str, Any]:
        """Wrap rows by year as if they had been read from a table."""
        lines = [["year", *map(str, columns)]]
        lines += [[str(year), *(f"{value:.17e}" for value in row)] for year, row in rows.items()]
        path = self.data.path
        cells = read_delimited("\n".join(map(",".join, lines)), path)
        return {"table": TableFile(Table(path, "", cells), TableChoice(table=path.name)), "type": "table"}


def _of_log(prior: Leading) -> dict[str, float]:
    """Convert a prior on the log of a number to a prior on the number."""
    sd = min(prior.sd, 1.0 if prior.uniform else 5.0)
    return {"median": math.exp(prior.mean), "cv": math.sqrt(math.expm1(sd**2))}
