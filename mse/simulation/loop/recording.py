"""Storing the output of a block in the arrays of the results."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mse.config.model_info import UNFISHED_SSB
from mse.errors import RunError
from mse.numerics.arrays import Array, Mask, Vector
from mse.population.classes import AXES
from mse.population.trajectory import TrajectoryBatch
from mse.population.year_state import YearState
from mse.results.variables import INTERFERENCE, UNDIVIDED, VARIABLES, Interference, Status
from mse.simulation.loop.catch_numbers import COUNTS, CatchNumbers
from mse.simulation.loop.model_instance import ModelInstance, unfished_area_shares, unfished_ssb_by_area

_BY_AGE = ("numbers", "numbers_by_class", *COUNTS)

Copies: TypeAlias = list[tuple[Array, Any]]
"""Pairs of a source and a target, each [trajectory, year, replicate]. A source with fewer years is a ring."""


class Recorder:
    """Writes a block's results.

    If models differ in years, ages, fleets, surveys, seasons, areas or sexes, those that this one lacks are NaN.
    """

    def __init__(self, instance: ModelInstance, arrays: Mapping[str, Any]) -> None:
        self._instance, self._arrays = instance, arrays
        labels = instance.study.layout.labels
        axes: dict[str, Sequence[Any]] = {
            "history_year": instance.context.history,
            "age": instance.context.ages,
            "fleet": list(instance.model.fleets),
            "survey": list(instance.model.surveys),
        }
        classes = instance.model.classes
        axes |= {axis: classes.names(axis) for axis in AXES if axis in labels}
        self._at = {axis: [labels[axis].index(label) for label in names] for axis, names in axes.items()}
        for name, values in arrays.items():
            if any(len(axes[axis]) < len(labels[axis]) for axis in VARIABLES[name].axes if axis in axes):
                values[...] = 0 if values.dtype == np.int8 else np.nan
        self._classes: tuple[Any, ...] | None = None
        """The model's cells in `numbers_by_class`."""
        if "numbers_by_class" in arrays and any(map(classes.names, AXES)):
            rows = (self._at[axis] or [labels[axis].index(UNDIVIDED)] for axis in AXES)
            self._classes = np.ix_(*rows, self._at["age"])
        if INTERFERENCE in arrays:
            arrays[INTERFERENCE][...] = 0
        self._of_year = {name: find for name in arrays if (find := VARIABLES[name].of_year)}
        self.by_age = bool(self._of_year) or any(name in arrays for name in _BY_AGE)
        self._counts = [name for name in COUNTS if name in arrays]
        self._counters: dict[int | None, CatchNumbers] = {}

    def history(self) -> None:
        """Store the history, the reference points and unfished SSB, which are the same under every procedure."""
        population, arrays = self._instance.population, self._arrays
        trajectory, years = population.past.trajectory, slice(self._at["history_year"][0], None)
        pairs = self._totals(trajectory.batch, "history_year", lambda name: arrays[name][None, ..., years, :])
        self.copy(pairs, slice(None), last=True)
        if population.past.missed is not None:
            arrays["history_status"][-1][population.past.missed] |= Status.TARGET_MISSED.value
        of_year = {name: find for name, find in self._of_year.items() if "history_year" in VARIABLES[name].axes}
        for year, stored in enumerate(self._at["history_year"] if self._classes or of_year else ()):
            if self._classes:
                self._by_class(arrays["history_numbers_by_class"][..., stored, :], trajectory.state(year))
            for name, find in of_year.items():
                arrays[name][stored] = find(trajectory.state(year))
        for row, observer in zip(self._at["survey"], self._instance.observers.values(), strict=True):
            arrays["history_index"][row, years] = observer.history
        for row, name in enumerate(self._instance.study.layout.labels["reference"]):
            known = name in population.references
            arrays["reference_point"][row] = population.references[name] if known else np.nan
        if UNFISHED_SSB in arrays:
            arrays[UNFISHED_SSB][:] = population.unfished_ssb
        if areas := self._at.get("area"):
            arrays["b0_by_area"][areas] = population.references["B0"] * unfished_area_shares(self._instance)
            if "unfished_ssb_by_area" in arrays:
                arrays["unfished_ssb_by_area"][areas] = unfished_ssb_by_area(self._instance)

    def index(self, mp: int) -> dict[str, Array]:
        """Return the array in which each survey's values are stored, [year, replicate]."""
        return {
            name: self._arrays["index"][mp, row]
            for name, row in zip(self._instance.observers, self._at["survey"], strict=True)
        }

    def copies(self, mps: range, batch: TrajectoryBatch) -> Copies:
        """Return the pairs that store these procedures' totals."""
        return self._totals(batch, "mp", lambda name: self._arrays[name][mps.start : mps.stop])

    def _totals(self, batch: TrajectoryBatch, axis: str, stored: Callable[[str], Any]) -> Copies:
        """Return the pairs for the totals that have this axis. `stored` gives [trajectory, ..., year, replicate]."""
        pairs: Copies = []
        for name in self._arrays:
            variable = VARIABLES[name]
            if variable.total is None or axis not in variable.axes:
                continue
            further = [other for other in variable.axes[:-1] if other != "mp"]
            if not further:
                pairs.append((batch.series(variable.total), stored(name)))
            elif rows := self._at[further[0]]:
                pairs += zip(batch.series_by(variable.total), (stored(name)[:, row] for row in rows), strict=True)
        return pairs

    def _by_class(self, stored: Any, now: YearState) -> None:
        stored[self._classes] = now.numbers_by_class

    def tac(self, mps: range, tac: Array) -> None:
        """Store TACs that may be NaN, which `copy` would take for an overflow."""
        if "tac" in self._arrays:
            self._arrays["tac"][mps.start : mps.stop] = tac

    def max_f_reached(self, mps: range, year: int, reached: Mask) -> None:
        """Flag a year that has been fished, where `reached` [trajectory, replicate]."""
        self._arrays["status"][mps.start : mps.stop, year] |= reached * np.int8(Status.MAX_F_REACHED)

    def estimate(self, mp: int, year: int, estimate: Vector | None) -> None:
        if "estimate" in self._arrays:
            self._arrays["estimate"][mp, year] = np.nan if estimate is None else estimate

    def interference(self, mp: int, year: int, capped: Mask | None, overridden: Mask | None) -> None:
        """Flag the replicates in which `max_harvest_rate` cut a catch, and those in which a closure was overridden."""
        if capped is not None:
            self._arrays[INTERFERENCE][mp, year] |= capped * np.int8(Interference.HARVEST_RATE_CAPPED)
        if overridden is not None:
            self._arrays[INTERFERENCE][mp, year] |= overridden * np.int8(Interference.CLOSURE_OVERRIDDEN)

    def advice_failed(self, mp: int, year: int, failed: Mask) -> None:
        self._arrays["status"][mp, year][failed] |= Status.ADVICE_FAILED.value

    def copy(self, pairs: Copies, years: int | slice, last: bool) -> None:
        """Copy one year, or a slice of sources that hold every year. Refuse what single precision cannot hold."""
        try:
            with np.errstate(over="raise"):
                for source, target in pairs:
                    target[:, years] = source[:, years if isinstance(years, slice) else years % source.shape[1]]
            # A stock that is once infinite or NaN stays so, and so the last year is enough.
            if not last or all(np.isfinite(target[:, -1]).all() for _, target in pairs):
                return
        except FloatingPointError:
            pass
        largest = np.finfo(np.float32).max
        raise RunError(f"The stock of {self._instance.label} grows beyond {largest:.0e}, which cannot be stored.")

    def from_numbers(self, mp: int, now: YearState) -> None:
        """Store the results of a year that need its numbers at age."""
        arrays, year = self._arrays, now.year
        if "numbers" in arrays:
            arrays["numbers"][mp, self._at["age"], year] = now.numbers
        if self._classes:
            self._by_class(arrays["numbers_by_class"][mp, ..., year, :], now)
        for name, find in self._of_year.items():
            if "mp" in VARIABLES[name].axes:
                arrays[name][mp, year] = find(now)
        if self._counts:
            self._count_catch(mp, now)

    def _count_catch(self, mp: int, now: YearState) -> None:
        instance, names = self._instance, self._instance.study.layout.labels["mp"]
        # Procedures that leave the gear alone all have the model's own biology, and so share their counters.
        key = None if now.biology is instance.prepared.inputs.future else mp
        if key not in self._counters:
            self._counters[key] = CatchNumbers(instance, names[mp], now.biology, self._counts)
        for name, values in zip(self._counts, self._counters[key].counts(now), strict=True):
            self._arrays[name][mp, ..., now.year, :][..., self._at["fleet"], :] = values
        if key is not None and now.year == len(instance.context.projection) - 1:
            del self._counters[key]
