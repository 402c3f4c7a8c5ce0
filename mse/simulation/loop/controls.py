"""What a procedure needs if it sets F or effort: which fleets it moves, and its own past in those units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import zip_longest

import numpy as np

from mse.numerics.arrays import Array, Mask, Vector, stacked
from mse.population.equations import summary_f
from mse.population.target_f import FleetsAtF
from mse.population.year_state import YearState
from mse.procedures.base import Advice, Control
from mse.procedures.procedure import Assignment, Procedure
from mse.procedures.record import Record
from mse.simulation.loop.model_instance import ModelInstance


def fleets_by_effort(procedure: Procedure, instance: ModelInstance) -> Mask:
    """Return which of the model's fleets have their effort set by the procedure."""
    assignments = procedure.assignments(instance.study.model_infos[instance.label].tac_fleets)
    names = [fleet for part in assignments if part.control == "effort" for fleet in part.fleets]
    return np.array([fleet in names for fleet in instance.model.fleets])


def fleets_at_f(assignment: Assignment, instance: ModelInstance) -> FleetsAtF:
    """Return how a procedure's F is divided: by its own `shares` of the catch, or else as the reference points do."""
    allocation, is_whole = instance.prepared.inputs.allocation, assignment.name is None
    names = [*assignment.fleets, *(instance.study.model_infos[instance.label].outside_fleets if is_whole else ())]
    rows = [allocation.names.index(name) for name in names]
    if len(rows) == 1:
        return FleetsAtF(rows, np.ones((1, 1)), False, is_whole)
    if given := assignment.procedure.shares:
        shares = stacked([given.get(name, 0.0) for name in names]).reshape(len(rows), -1)
        return FleetsAtF(rows, shares + allocation.outside[rows], True, is_whole)
    shares = (allocation.shares + allocation.outside)[rows]
    relative_f = instance.population.basis.relative_f(instance.model.reference_fleets)
    if relative_f is None:
        return FleetsAtF(rows, shares, True, is_whole)
    return FleetsAtF(rows, np.where(relative_f[rows].any(axis=0), relative_f[rows], shares), False, is_whole)


def realised_f(assignment: Assignment, state: YearState, instance: ModelInstance) -> Vector:
    """Return a year's F, as the procedure means it: that of the whole stock, or that of its own fleets."""
    if assignment.name is None:
        return state.total("f")
    at_age = reduce(np.add, (state.fishing_by_fleet[fleet] for fleet in assignment.fleets))
    return summary_f(at_age, instance.population.dynamics.fbar)


class PastAdvice:
    """Keeps a procedure's earlier advice, and the effort or F that followed, in the units of its control."""

    def __init__(self, instance: ModelInstance, assignments: Sequence[Assignment], record: Record) -> None:
        self._instance, self._assignments, self._tac = instance, assignments, record.tac
        self._past = len(instance.context.history)
        self._controls: list[Control] = []
        """What each procedure set at its latest advice."""
        reported = (part for part in assignments if part.control == "effort")
        self._taken = {part.name: np.full(record.tac.shape, np.nan) for part in reported}
        self._f = {part.name: np.full(record.tac.shape, np.nan) for part in assignments if part.control == "f"}
        self._shown, self._record = dict(self._taken), record
        if self._taken or self._f:
            # The stored TAC is copied from the feed's record, so advice on F or effort needs an array of its own.
            advice = np.full(record.tac.shape, np.nan) if None in (*self._taken, *self._f) else record.tac
            self._record = replace(record, tac=advice, taken=self._shown)
        if self._taken:
            self._report_taken(slice(self._past), instance.efforts)
        for row in range(self._past if self._f else 0):
            self._report_f(row, instance.population.past.trajectory.state(row))

    def record_for(self, year: int) -> Record:
        """Return the record for a calendar year's advice. Its units change where a schedule turns to F or from it."""
        if not self._f:
            return self._record
        before, self._controls = self._controls, [part.control_in(year) for part in self._assignments]
        for part, control, last in zip_longest(self._assignments, self._controls, before):
            if part.control != "f" or control == last:
                continue
            self._shown.pop(part.name, None)
            if control == "f":
                self._shown[part.name] = self._f[part.name]
            if part.name is None:
                self._record.tac[:] = np.nan if control == "f" else self._tac
            elif part.name in self._record.tac_by_fleet:
                self._record.tac_by_fleet[part.name][:] = np.nan
        return self._record

    def note(self, year: int, advice: Advice) -> None:
        if self._record.tac is not self._tac:
            self._record.tac[year - self._record.years.start] = advice.value

    def end_year(self, state: YearState) -> None:
        row = self._past + state.year
        if self._taken:
            self._report_taken(slice(row, row + 1), state.totals("effort")[:, None])
        if self._f:
            self._report_f(row, state)

    def _report_f(self, row: int, state: YearState) -> None:
        for part in self._assignments:
            if part.control == "f":
                self._f[part.name][row] = realised_f(part, state, self._instance)

    def _report_taken(self, years: slice, efforts: Array) -> None:
        """Report the effort of each procedure's fleets. `efforts` is [fleet, year, replicate]."""
        for part in (part for part in self._assignments if part.name in self._taken):
            rows = [list(self._instance.model.fleets).index(fleet) for fleet in part.fleets]
            base = self._instance.efforts[rows, -1:]
            multiples = efforts[rows] / np.where(base > 0, base, np.inf)
            self._taken[part.name][years] = sum(multiples) / (base > 0).sum(axis=0)
