"""The writer that stores an `ImportedStock` as an operating model: one commented YAML file and its tables."""

import re
import textwrap
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from mse.conditioning.importers.imported_stock import ImportedFleet, ImportedStock, ImportedSurvey, Uncertain, with_axes
from mse.conditioning.importers.model_folder import MODEL_FILE as MODEL_FILE
from mse.conditioning.importers.model_folder import staged
from mse.io.tables.csv_files import write_csv
from mse.io.yaml.files import dump_yaml
from mse.numerics.arrays import Array
from mse.operating_model.catch_misfit import CatchMisfit

PARAMETERS_FILE = "parameters.csv"

# With at least this many pairs of successive years, the engine estimates a survey's autocorrelation.
_PAIRS_FOR_AUTOCORRELATION = 10
_COMMENTS = {
    "reuse": "A study with more replicates than these tables reuses them.",
    "natural_mortality": "A new M, weight or selectivity would rewrite the past catches. Refit, or add a `future`.",
    "spawning_time": "The share of the year's mortality that comes before spawning.",
    "fecundity": "Spawning output per fish, which stands for maturity x weight in SSB.",
    "ssb_unit": "SSB is not a weight, so a share of it is not a catch.",
    "fleets": "Shares of the TAC are those of the catch in the last years with fishing.",
    "history": "Each fleet's F is multiplied by its selectivity. A history that misses observed_catch draws a warning.",
    "grid": "Each cell has its own fit, in the folder that is named after its levels.",
}


def write_model(stock: ImportedStock, directory: Path, force: bool = False) -> Path:
    """Write `directory/operating_model.yaml` and its tables, and return the path of the first."""
    with staged_model(stock, directory, force):
        return directory / MODEL_FILE


def write_keys(keys: Mapping[str, Any], directory: Path, force: bool = False) -> None:
    """Write `directory/operating_model.yaml` for a model that has no tables of its own."""
    with staged(lambda stage: _commented(keys), directory, force):
        pass


def staged_model(stock: ImportedStock, directory: Path, force: bool = False) -> AbstractContextManager[Path]:
    """Give the model's path in a temporary folder. If the block succeeds, that folder's files move to `directory`.

    Without `force`, the only files replaced are those of a model that was written here and has not been edited.
    """
    return staged(lambda stage: _Writer(stock, stage).text(), directory, force)


def check_model(stock: ImportedStock, directory: Path, force: bool) -> None:
    """Refuse a folder that `write_model` would refuse, and keep nothing."""
    with staged(lambda stage: _Writer(stock, stage).text(), directory, force, keep=False):
        pass


def other_curve_keys(stock: ImportedStock, kind: str) -> dict[str, Any]:
    """The keys of one of the stock's other curves. Those that are uncertain name columns that the writer adds."""
    writer = _Writer(stock, Path())
    return {key: writer.number(f"{key}_{kind}", value) for key, value in stock.other_curves[kind].items()}


class _Writer:
    """Turns arrays into keys, and writes a table for whatever is too large to be a key."""

    def __init__(self, stock: ImportedStock, directory: Path) -> None:
        self.stock = stock
        self.directory = directory
        self.names = {PARAMETERS_FILE.removesuffix(".csv"), "replicate"}
        self.parameters: dict[str, Array] = {}
        self.has_replicates = False

    def text(self) -> str:
        keys = self.keys()
        if self.stock.structure:
            keys = self.stock.structure(keys, self.directory)
        if self.parameters:
            rows = enumerate(np.column_stack(list(self.parameters.values())))
            header = ["replicate", *self.parameters]
            write_csv(self.directory / PARAMETERS_FILE, header, ([n, *map(rounded, row)] for n, row in rows))
        if self.has_replicates:
            keys = {"description": None, "ages": None, "reuse": "cycle"} | keys
        text = "".join(map(_note, self.stock.notes))
        return (f"# Simplified or assumed:\n{text}\n" if text else "") + _commented(keys)

    def keys(self) -> dict[str, Any]:
        stock = self.stock
        keys: dict[str, Any] = {
            "description": stock.description,
            "ages": {"first": stock.ages[0], "last": stock.ages[-1]},
        }
        for name in ("natural_mortality", "weight", "maturity", "fecundity"):
            if (values := getattr(stock, name)) is not None:
                keys[name] = self.by_age(name, values)
        if stock.fbar_ages:
            keys["fbar_ages"] = list(stock.fbar_ages)
        keys["spawning_time"] = self.spawning_time()
        keys["recruitment"] = self.plain_keys("", stock.curve)
        for kind, curve in stock.other_curves.items():
            for key, value in curve.items():
                self.number(f"{key}_{kind}", value)
        if stock.ssb_unit:
            keys["ssb_unit"] = stock.ssb_unit
        keys["fleets"], fishing_mortality = {}, {}
        shares = self.shares()
        for name in stock.fleets:
            f, selectivity = self.separated(stock.fleets[name])
            fleet = keys["fleets"][name] = {"selectivity": self.by_age(f"selectivity_{name}", selectivity)}
            if (weight := stock.fleets[name].weight) is not None:
                fleet["weight"] = self.by_age(f"weight_{name}", weight)
            if stock.fleets[name].bycatch:
                fleet["f"] = rounded(f[-stock.recent_years :].mean())
            elif len(stock.fleets) > 1:
                fleet["share"] = shares[name]
            fishing_mortality[name] = self.table(f"f_{name}", f[:, None])
        keys["history"] = {"type": "reconstruction", **self.numbers(), "fishing_mortality": fishing_mortality}
        keys["history"] |= self.observed_catch()
        keys["surveys"] = {name: self.survey(name, survey) for name, survey in stock.surveys.items()}
        for name in ("reference_years", "reference_fleets"):
            if years := getattr(stock, name):
                keys[name] = list(years)
        if stock.b0 is not None:
            keys["reference_points"] = {"B0": rounded(stock.b0)}
        return keys

    def spawning_time(self) -> Any:
        if not isinstance(self.stock.spawning_time, tuple):
            return rounded(self.stock.spawning_time)
        f, m = (self.by_age(f"{n}_before_spawning", v) for n, v in zip("fm", self.stock.spawning_time, strict=True))
        return f if f == m and isinstance(f, int | float) else {"f": f, "m": m}

    def numbers(self) -> dict[str, str]:
        stock = self.stock
        if stock.recruits is None:
            return {"numbers": self.table("numbers", stock.by_age(stock.numbers))}
        return {
            "numbers": self.table("numbers", with_axes(stock.numbers, 3)[:1]),
            "recruits": self.table("recruits", with_axes(stock.recruits, 2)[:, None]),
        }

    def observed_catch(self) -> dict[str, Any]:
        """Write the real catches, with a tolerance that allows for the assessment's own error in fitting them."""
        real = {
            name: fleet.catch
            for name, fleet in self.stock.fleets.items()
            if fleet.catch is not None and not np.isnan(fleet.catch).all()
        }
        tables = {name: self.unused(f"observed_catch_{name}") + ".csv" for name in real}
        for name, catch in real.items():
            known = zip(self.stock.years, catch.tolist(), strict=True)
            rows = ([year, rounded(value, 9)] for year, value in known if not np.isnan(value))
            write_csv(self.directory / tables[name], ["year", "value"], rows)
        misfit = CatchMisfit.between(self.stock.catches(), {name: catch[:, None] for name, catch in real.items()})
        keys = {"observed_catch": tables, "catch_tolerance": misfit.own_tolerance()}
        return {key: value for key, value in keys.items() if value}

    def shares(self) -> dict[str, float]:
        sharing = {name: catch for name, catch in self.stock.catches().items() if not self.stock.fleets[name].bycatch}
        catches = np.array([catch.mean(axis=1) for catch in sharing.values()])  # [fleet, year]
        recent = catches[:, catches.sum(axis=0) > 0][:, -self.stock.recent_years :].sum(axis=1)
        parts = np.round(1e4 * recent / recent.sum()) if recent.any() else np.full(len(recent), 1e4 // len(recent))
        parts[parts.argmax()] += 1e4 - parts.sum()
        return dict(zip(sharing, map(rounded, parts / 1e4), strict=True))

    def separated(self, fleet: ImportedFleet) -> tuple[Array, Array]:
        """Split a fleet's F into its maximum over ages [year, replicate] and a selectivity [year, age, replicate]."""
        selectivity = self.stock.by_age(fleet.selectivity)
        peak = selectivity.max(axis=1, keepdims=True)
        selectivity = np.where(peak > 0, selectivity / np.where(peak > 0, peak, 1), 1)
        # A year without fishing takes the selectivity of the previous year with fishing, or else of the first such
        # year.
        shown = np.flatnonzero((peak > 0).any(axis=(1, 2)))
        if len(shown):
            latest = np.searchsorted(shown, np.arange(len(peak)), side="right") - 1
            selectivity = selectivity[shown[np.maximum(latest, 0)]]
        return with_axes(fleet.f, 2) * peak[:, 0], selectivity

    def survey(self, name: str, survey: ImportedSurvey) -> dict[str, Any]:
        keys = self.plain_keys(f"_{name}", survey, "observed", "selectivity", "weight", "remarks")
        for key in ("selectivity", "weight"):
            if (values := getattr(survey, key)) is not None:
                keys[key] = self.by_age(f"{key}_{name}", values)
        if survey.observed:
            if sum(year + 1 in survey.observed for year in survey.observed) < _PAIRS_FOR_AUTOCORRELATION:
                keys.setdefault("autocorrelation", 0)
            keys["observed"] = self.unused(f"index_{name}") + ".csv"
            rows = ([year, rounded(value, 9)] for year, value in sorted(survey.observed.items()))
            write_csv(self.directory / keys["observed"], ["year", "value"], rows)
        return keys

    def plain_keys(self, suffix: str, part: Any, *skipped: str) -> dict[str, Any]:
        """Return the fields of a dataclass that are set. Each uncertain one gets a column in parameters.csv."""
        keys: dict[str, Any] = {}
        for name in (field.name for field in fields(part) if field.name not in skipped):
            value = getattr(part, name)
            if isinstance(value, tuple):
                keys[name] = [int(year) for year in value]
            elif isinstance(value, bool):
                keys[name] = value
            elif isinstance(value, str):
                keys[name] = str(value)
            elif value is not None:
                keys[name] = self.number(name + suffix, value)
        return keys

    def number(self, name: str, value: Uncertain) -> float | Mapping[str, str]:
        values = _varying(np.ravel(value))
        if len(values) == 1:
            return rounded(values[0])
        self.has_replicates = True
        column = self.unused(name)
        self.parameters[column] = values
        return {"table": PARAMETERS_FILE, "column": column}

    def by_age(self, name: str, values: Array) -> Any:
        """A value by age in its shortest form."""
        values = _varying(self.stock.by_age(values))
        years, ages, replicates = values.shape
        if years > 1:
            future = {"type": "mean", "last": min(self.stock.recent_years, years)}
            return {"history": self.table(name, values), "future": future}
        if ages == 1:
            return self.number(name, values)
        if replicates == 1:
            return [rounded(value) for value in values.ravel()]
        return self.table(name, values, has_years=False)

    def table(self, name: str, values: Array, has_years: bool = True) -> str:
        """Write `values` [year, age, replicate], whose years start with the history's, and return the file's name."""
        years, ages, replicates = values.shape
        self.has_replicates |= replicates > 1

        def labels(replicate: int | str, year: int | str) -> list[int | str]:
            first = [replicate] if replicates > 1 else []
            return [*first, year] if has_years else first

        header = [str(label) for label in labels("replicate", "year")]
        header += [f"age{age}" for age in self.stock.ages] if ages > 1 else ["value"]
        rows = (
            [*labels(replicate, year), *map(rounded, row)]
            for replicate in range(replicates)
            for year, row in zip(self.stock.years[:years], values[:, :, replicate].tolist(), strict=True)
        )
        file = self.unused(name) + ".csv"
        write_csv(self.directory / file, header, rows)
        return file

    def unused(self, name: str) -> str:
        """Return an unused name that is safe for a file or a column. Users may give fleets and surveys any name."""
        name = stem = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:60]
        copies = count(2)
        while name in self.names:
            name = f"{stem}_{next(copies)}"
        self.names.add(name)
        return name


def _commented(keys: Mapping[str, Any]) -> str:
    text = ""
    for line in dump_yaml(keys).splitlines(keepends=True):
        comment = _COMMENTS.get(line.partition(":")[0])
        text += f"\n# {comment}\n{line}" if comment else line
    return text + "\n"


def _varying(values: Array) -> Array:
    """Reduce `values` to length 1 on each axis along which it is constant."""
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if np.allclose(values, first, rtol=1e-9, atol=0):
            values = first
    return values


def rounded(value: float, digits: int = 6) -> float:
    """Round to significant digits. Assessments report six, so more would be noise."""
    number = float(f"{value:.{digits}g}")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _note(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(printable, 118, initial_indent="# - ", subsequent_indent="#   ") + "\n"
