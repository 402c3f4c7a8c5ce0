"""Reference points without a closed loop: those at equilibrium, and projections at constant F."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.config import Threshold
from mse.config.model_info import unknown
from mse.config.schedules.context import MAX_YEARS
from mse.errors import InputError, listed
from mse.numerics.arrays import Array, Vector
from mse.numerics.streams import Streams
from mse.operating_model.implementation import LognormalImplementation
from mse.operating_model.reference_points import COMPUTED
from mse.results.layout import Arrays
from mse.results.variables import Status
from mse.simulation.execution.run import run_in_memory
from mse.simulation.execution.workers import Workers
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.study import Study

QUANTILES = (0.05, 0.5, 0.95)
_STORED = ("ssb", "catch", "recruits")
_BYTES_PER_YEAR = 4 * len(_STORED) + 2
_USUAL_BYTES = 32 * 2**20
"""The grid is run a few values of F at a time, so that their trajectories take about this much memory."""
_MOST_BYTES = 2**30
_MOST_POINTS = 1000
MOST_REPLICATES = 1000
_SPR = ("FSPR40", "BSPR40", "FSPR30", "BSPR30")


@dataclass(frozen=True)
class ScanSettings:
    """How to scan. Whatever is None is chosen to suit each model."""

    lowest_f: float = 0.0
    highest_f: float | None = None
    """By default 4 times the equilibrium FMSY, or a little above the F that drives the stock out if that is less."""
    grid_points: int = 41
    years: int | None = None
    """By default 200, or 8 times the last age if that is more."""
    pooled_years: int | None = None
    """The number of final years that count. By default it is a quarter of all."""
    limit: Threshold | None = None
    """The SSB against which risk is measured. By default it is the model's `Blim`, if it has one."""
    trigger: Threshold | None = None
    """With ICES's MSY Btrigger, F is cut in proportion to the true SSB below it."""


@dataclass(frozen=True)
class FScan:
    """The long-term results at each F of a grid. Values are pooled over the last years of all replicates."""

    f: Vector
    catch: Array
    """The `QUANTILES`, [quantile, F], as for `ssb` and `recruits`."""
    ssb: Array
    recruits: Array
    mean_catch: Vector
    risk: Vector | None
    """The probability that SSB is below the limit, if there is one."""
    capped: Vector
    """The share of years in which `max_f` held F down."""
    trend: Vector
    """The relative change in mean SSB towards the end of the run, or 0 if chance can explain it."""
    trend_years: int
    """The trend compares this many final years with as many before them."""
    best_f: Vector
    """The F at which each replicate has its highest mean catch, [replicate]."""


class ScanPlan:
    """The scan of one model, with its defaults filled in."""

    def __init__(self, study: Study, label: str, settings: ScanSettings) -> None:
        if label not in study.operating_models:
            raise InputError.at(None, f"--om {unknown('model', label, study.operating_models)}")
        self.label, self.replicates, self._whole = label, study.replicates, study
        model, model_info = study.operating_models[label], study.model_infos[label]
        # Neither affects the stock, and their tables need not reach so far.
        self._model = model.model_copy(update={"surveys": {}, "reported_catch": None})
        self.years = settings.years or min(max(200, 8 * model.ages.last), MAX_YEARS)
        self.pooled_years = settings.pooled_years or max(self.years // 4, 1)
        self.limit = settings.limit or (Threshold(1, "Blim") if model_info.has_reference("Blim") else None)
        self.trigger = settings.trigger
        for flag, level in (("--limit", self.limit), ("--trigger", self.trigger)):
            if level and level.reference and not model_info.has_reference(level.reference):
                fault = unknown("reference point", level.reference, model_info.references)
                raise InputError.at(None, f"In {label}, {flag} {fault}")
            _require(level is None or level.multiple > 0, f"{flag} must be above 0.")
        _require(2 <= self.years <= MAX_YEARS, f"--years must be from 2 to {MAX_YEARS:,}.")
        _require(0 < self.pooled_years <= self.years, f"--pooled-years must be from 1 to the {self.years} years run.")
        _require(3 <= settings.grid_points <= _MOST_POINTS, f"--grid-points must be from 3 to {_MOST_POINTS:,}.")
        most = _MOST_BYTES // (_BYTES_PER_YEAR * self.years)
        _require(self.replicates <= most, f"A scan of {self.years} years can hold {most:,} --replicates. Give fewer.")
        highest = self._highest_f() if settings.highest_f is None else settings.highest_f
        _require(
            0 <= settings.lowest_f < highest <= 100,
            f"The grid of F would run from {settings.lowest_f:g} to {highest:g}. "
            "--lowest-f must be below --highest-f, and both must be from 0 to 100.",
        )
        self.f = np.linspace(settings.lowest_f, highest, settings.grid_points)
        _require(
            not model_info.capped_fleets,
            f"In {label}, the max_harvest_rate of {listed(model_info.capped_fleets)} can limit only a catch, and "
            "--stochastic sets an F. Remove that key, or choose other models with --om.",
        )

    @property
    def f_words(self) -> str:
        """Say which F is meant."""
        return self._study(self.f[-1:]).layout.f_words

    @property
    def has_advice_error(self) -> bool:
        implementation = self._model.implementation
        return (
            not isinstance(implementation, LognormalImplementation)
            or implementation.errors is not None
            or implementation.sigma not in (None, 0)
        )

    def check(self) -> None:
        """Raise `InputError` if the model cannot be projected so far."""
        self._study(self.f[-1:])

    def _highest_f(self) -> float:
        om = self._whole.layout.labels["om"].index(self.label)
        points = first_replicates(self._whole, om).population.references
        bounds = [float(self._model.implementation.max_f)]
        for name, multiple in (("FMSY", 4), ("Fext", 1.2)):
            if len(positive := points[name][points[name] > 0]):
                # Where replicates differ, the grid must cover the more productive ones too.
                bounds.append(multiple * float(np.quantile(positive, 0.5 if name == "FMSY" else 0.9)))
        return float(f"{min(bounds):.2g}")

    def _procedure(self, f: float) -> dict[str, Any]:
        if self.trigger is None:
            return {"control": "f", "rule": {"type": "fixed_f", "f": f}}
        rule = {"type": "ices", "f": f, "trigger": self.trigger.written(None)}
        return {"control": "f", "estimator": {"type": "perfect", "of": "ssb"}, "rule": rule}

    def _study(self, grid: Sequence[float] | Vector) -> Study:
        window = [self.years - self.pooled_years + 1, self.years]
        risk = {"type": "probability", "of": "ssb", "years": window}
        return self._whole.replace(
            projection_years=self.years,
            on_failure="stop",
            operating_models={self.label: self._model},
            procedures={f"F={f:.12g}": self._procedure(float(f)) for f in grid},
            metrics={"risk": risk | {"below": self.limit.written(None)}} if self.limit else {},
            storage={"variables": list(_STORED)},
            tuning=None,
            exceptional_circumstances=None,
        )

    def run(self, workers: Workers) -> FScan:
        together = max(_USUAL_BYTES // (_BYTES_PER_YEAR * self.years * self.replicates), 1)
        trend_years = max(self.pooled_years // 2, min(25, self.years // 2))
        rows: list[dict[str, Any]] = []
        risks: list[float] = []
        best_f, best_catch = np.zeros(self.replicates), np.full(self.replicates, -np.inf)
        for grid in np.array_split(self.f, math.ceil(len(self.f) / together)):
            results = run_in_memory(self._study(grid), workers)
            risks.extend(results.scores["value"].ravel())
            with results.source.open_trajectories() as stored:
                for mp, f in enumerate(grid):
                    arrays = {name: stored[name][0, mp] for name in (*_STORED, "status")}
                    rows.append(_pooled(arrays, self.pooled_years) | {"trend": _trend(arrays["ssb"], trend_years)})
                    catch = arrays["catch"][-self.pooled_years :].mean(axis=0, dtype=float)
                    best_f[catch > best_catch] = f
                    best_catch = np.maximum(catch, best_catch)
        columns = {name: np.array([row[name] for row in rows]).T for name in rows[0]}
        risk = np.array(risks) if self.limit else None
        return FScan(f=self.f, risk=risk, trend_years=trend_years, best_f=best_f, **columns)


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise InputError.at(None, message)


def _pooled(trajectories: Arrays, years: int) -> dict[str, Any]:
    """Summarise the last years of one F's trajectories, [year, replicate]."""
    last = {name: values[-years:] for name, values in trajectories.items()}
    # Sorting first is several times as fast as NumPy's own search for three quantiles.
    quantiles = {name: np.quantile(np.sort(last[name], axis=None), QUANTILES) for name in _STORED}
    capped = (last["status"] & Status.MAX_F_REACHED.value) != 0
    return quantiles | {"mean_catch": last["catch"].mean(dtype=float), "capped": capped.mean()}


def _trend(ssb: Array, years: int) -> float:
    """Return the relative change between the last two spans of `years`, or 0 if it is within 3 standard errors."""
    before, after = (span.mean(axis=0, dtype=float) for span in (ssb[-2 * years : -years], ssb[-years:]))
    change = after - before
    if before.mean() == 0 or abs(change.mean()) <= 3 * change.std() / math.sqrt(max(len(change) - 1, 1)):
        return 0.0
    return float(change.mean() / before.mean())


def reference_points(study: Study) -> Iterator[tuple[ModelInstance, dict[str, Vector]]]:
    """Yield each model and its reference points for the first replicates.

    A point has one value if all replicates share it, and is NaN where it does not exist.
    """
    for om in range(len(study.operating_models)):
        instance = first_replicates(study, om)
        points = instance.population.references
        names = dict.fromkeys((*COMPUTED, *_SPR, *study.layout.labels["reference"]))
        yield instance, {name: points[name][: study.replicates] for name in names if name in points}


def first_replicates(study: Study, om: int) -> ModelInstance:
    count = min(study.replicates, MOST_REPLICATES)
    return ModelInstance(study, om, Streams(study.seed, np.arange(max(count, 2)) % count))
