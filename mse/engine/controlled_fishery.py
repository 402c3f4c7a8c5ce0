"""A stock under a procedure that sets F or effort, closes waters, groups its fleets or advises within the year."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import reduce
from itertools import zip_longest
from typing import Any

import numpy as np

from mse.engine.f_control import fleets_at_f, realised_f
from mse.engine.fishery import Fishery
from mse.engine.model_instance import ModelInstance
from mse.numerics.arrays import Array, Mask, Vector
from mse.procedures.base import Advice, Control
from mse.procedures.procedure import Assignment, Procedure
from mse.stock.structured_batch import StructuredBatch
from mse.stock.target_f import FleetsAtF, TargetF
from mse.stock.trajectory import TrajectoryBatch
from mse.stock.year_state import YearState


def is_controlled(procedure: Procedure) -> bool:
    """Whether the procedure needs a `ControlledFishery`."""
    return procedure.sets_effort or procedure.sets_f or procedure.uses("advice_season", "serves", "time_area_closures")


def fleets_by_effort(procedure: Procedure, instance: ModelInstance) -> Mask:
    """Return which of the model's fleets have their effort set by the procedure."""
    assignments = procedure.assignments(instance.study.model_infos[instance.label].tac_fleets)
    names = [fleet for each in assignments if each.control == "effort" for fleet in each.fleets]
    return np.array([fleet in names for fleet in instance.model.fleets])


def run_controlled_year(
    batch: TrajectoryBatch, fisheries: Sequence["ControlledFishery"], targets: Array, turn: AbstractContextManager[Any]
) -> Mask | None:
    """Run the next year. The fisheries have the same advice season, and set the F or the effort of the same fleets.

    If they set F, return where `max_f` held it down, [trajectory, replicate].
    """
    first, year = fisheries[0], batch.year

    def fish(until: int | None = None) -> Mask | None:
        by_catch, by_effort = first.controls(year)
        capped = None
        if first.at_f:
            wanted = [np.array([each.at_f[number][1] for each in fisheries]) for number in range(len(first.at_f))]
            capped = TargetF(batch, [group for group, _ in first.at_f], targets, by_catch, by_effort).aim(wanted)
        if isinstance(batch, StructuredBatch):
            batch.fish(targets, by_catch, by_effort, until)
        else:
            batch.fish(targets, by_catch)
        return capped

    with turn:
        for fishery, own in zip(fisheries, targets, strict=True):
            if year:
                fishery.observe(year - 1)
            if first.season:
                fishery.carry_on(year, own)
    if first.season:
        fish(until=first.season)
    with turn:
        for fishery, own in zip(fisheries, targets, strict=True):
            fishery.decide(year, own)
    return fish()


class ControlledFishery(Fishery):
    """Keeps the advice that is in force: a TAC with each fleet's share of it, and each other fleet's F or effort."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        instance, record = self._instance, self._feed.record
        procedure, model_info = instance.study.procedures[self._name], instance.study.model_infos[instance.label]
        self.season = procedure.advice_at(model_info)
        self._assignments = procedure.assignments(model_info.tac_fleets)
        self._allocation, self._past = instance.prepared.inputs.allocation, len(instance.context.history)
        self._decided = instance.model.implementation.decided_catches
        self._by_effort = fleets_by_effort(procedure, instance)
        self._fleets = {name: number for number, name in enumerate(instance.model.fleets)}
        self._with_quotas = [fleet for each in self._assignments if each.control == "tac" for fleet in each.fleets]
        self._last_efforts = instance.efforts[:, -1]

        self._tac: Vector | None = None
        self._shares: Mapping[str, Any] = {}
        self._multiples: list[tuple[Sequence[str], Vector]] = []
        """The fleets of each procedure that sets effort, with its advice."""
        self._groups = {each.name: fleets_at_f(each, instance) for each in self._assignments if each.control == "f"}
        self.at_f: list[tuple[FleetsAtF, Vector]] = []
        """The fleets of each procedure that sets F this year, with the F that they aim at."""
        self._controls: list[Control] = []
        """What each procedure set at its latest advice."""

        self._taken = {
            each.name: np.full(record.tac.shape, np.nan)
            for each in self._assignments
            if each.control == "effort" or each.procedure.serves
        }
        self._past_f = {name: np.full(record.tac.shape, np.nan) for name in self._groups}
        self._record_taken = dict(self._taken)
        # The stored TAC is copied from the feed's record, so advice on F or effort needs an array of its own.
        own = np.full(record.tac.shape, np.nan) if None in (*self._taken, *self._groups) else record.tac
        self._record = replace(record, tac=own, taken=self._record_taken)
        self._report_taken(slice(self._past), instance.efforts)
        for row in range(self._past if self._groups else 0):
            self._report_f(row, instance.population.past.trajectory.state(row))

    def controls(self, year: int) -> tuple[Mask, Mask]:
        """Return which fleets' targets are catches in this year, and which are efforts."""
        by_effort = self._by_effort & (year >= len(self._decided))
        for group, _ in self.at_f:
            by_effort[group.rows] = True
        return self._allocation.catch_controlled & ~by_effort, by_effort

    def carry_on(self, year: int, targets: Array) -> None:
        """Fill in the targets [fleet, replicate] for the seasons before this year's advice."""
        if year == len(self._decided):
            self._continue_last_year(year)
        self._aim(year, targets, None)

    def decide(self, year: int, targets: Array) -> None:
        self._feed.begin_year(self._index)
        if year < len(self._decided):
            self._feed.set_tac(self._decided[year])
            self._recorder.estimate(self._mp, year, None)
            self._aim(year, targets, None)
            return
        if self._groups or not self._controls:
            self._choose_controls(year)
        advice = self._advise(self._record, year)
        self._failed = advice.failed
        self._adopt(year, advice)
        self._recorder.estimate(self._mp, year, advice.estimate)
        self._aim(year, targets, advice.overridden)

    def observe(self, year: int) -> None:
        super().observe(year)
        row, state = self._past + year, self._trajectory.state(year)
        if self._taken:
            self._report_taken(slice(row, row + 1), state.totals("effort")[:, None])
        self._report_f(row, state)

    def finish(self) -> None:
        super().finish()
        del self._record

    def _choose_controls(self, year: int) -> None:
        """Where a schedule turns from catches to F or back, put the procedure's past into the new units."""
        controls = [each.control_in(self._instance.context.projection[year]) for each in self._assignments]
        before, self._controls = self._controls, controls
        for each, control, last in zip_longest(self._assignments, controls, before):
            if each.control != "f" or control == last:
                continue
            self._record_taken.pop(each.name, None)
            if control == "f" or each.name in self._taken:
                self._record_taken[each.name] = (self._past_f if control == "f" else self._taken)[each.name]
            if each.name is None:
                self._record.tac[:] = np.nan if control == "f" else self._feed.record.tac
            elif each.name in self._record.tac_by_fleet:
                self._record.tac_by_fleet[each.name][:] = np.nan

    def _adopt(self, year: int, advice: Advice) -> None:
        """Put the advice into force, and record it."""
        has_tac = "tac" in self._controls
        total = self._feed.set_tac(advice.tac if has_tac else np.nan)
        self._record.tac[self._past + year] = advice.tac
        self._tac, self._multiples, self.at_f = total if has_tac else None, [], []
        shares: dict[str, Any] = {}
        for each, control in zip(self._assignments, self._controls, strict=True):
            value = advice.tac if each.name is None else (advice.parts or {})[each.name]
            if control == "effort":
                self._multiples.append((each.fleets, value.copy()))
            elif control == "f":
                self.at_f.append(
                    (self._groups[each.name], self._instance.prepared.implementer(value, self._trajectory))
                )
            else:
                part = 1.0 if each.name is None else (advice.shares or {})[each.name]
                shares |= {fleet: part * share for fleet, share in self._split(each).items()}
        self._shares = shares

    def _split(self, each: Assignment) -> dict[str, Any]:
        """Return the shares in which a procedure's fleets divide its TAC."""
        if len(each.fleets) == 1:
            return {each.fleets[0]: 1.0}
        given = each.procedure.shares or {fleet: self._allocation.shares[self._fleets[fleet]] for fleet in each.fleets}
        total = sum(given.values())
        return {fleet: share / total for fleet, share in given.items()}

    def _continue_last_year(self, year: int) -> None:
        """Before the first advice, the last TAC holds, or else each fleet's last catch or effort."""
        instance = self._instance
        last = self._trajectory.state(year - 1) if year else instance.population.past.trajectory.state(self._past - 1)
        efforts, base = last.totals("effort"), np.where(self._last_efforts > 0, self._last_efforts, np.inf)
        self._multiples = [
            ([fleet], efforts[row] / base[row]) for fleet, row in self._fleets.items() if self._by_effort[row]
        ]
        if not self._with_quotas:
            return
        last_tac = self._feed.record.tac[self._past + year - 1]
        if year or instance.model.implementation.last_tac is not None:
            quotas = last_tac * self._allocation.shares
        else:
            quotas = last.totals("landings_by_fleet" if instance.population.counts_landings else "catch_by_fleet")
        own = {fleet: quotas[self._fleets[fleet]] for fleet in self._with_quotas}
        self._tac = total = sum(own.values(), np.zeros(len(last_tac)))
        self._shares = {fleet: quota / np.where(total > 0, total, 1) for fleet, quota in own.items()}

    def _aim(self, year: int, targets: Array, overridden: Mask | None) -> None:
        """Fill in the targets, as amounts for a whole year, from the advice that is in force."""
        allocation, trajectory, implementer = self._allocation, self._trajectory, self._instance.prepared.implementer
        if year < len(self._decided):
            tac = np.full(targets.shape[1], self._decided[year], float)
            capped = allocation.aim(targets, trajectory, tac, tac)
            self._make_up_for_closed_seasons(year, targets)
        else:
            tac = np.zeros(targets.shape[1]) if self._tac is None else self._tac
            intended = tac if self._tac is None else implementer(tac, trajectory)
            capped = allocation.aim(targets, trajectory, tac, intended, self._shares)
            for fleets, multiple in self._multiples:
                rows = [self._fleets[fleet] for fleet in fleets]
                targets[rows] = implementer(multiple, trajectory) * self._last_efforts[rows]
        self._recorder.interference(self._mp, year, capped, overridden)

    def _make_up_for_closed_seasons(self, year: int, targets: Array) -> None:
        """A decided catch is taken in full, even where a closed season's share is not reallocated."""
        if structure := self._trajectory.biology.structure:
            in_open = reduce(np.add, structure.season_shares(year))
            for row in (self._fleets[fleet] for each in self._assignments for fleet in each.fleets):
                targets[row] /= np.where(in_open[row] > 0, in_open[row], 1)

    def _report_f(self, row: int, state: YearState) -> None:
        for each in self._assignments:
            if each.control == "f":
                self._past_f[each.name][row] = realised_f(each, state, self._instance)

    def _report_taken(self, rows: slice, efforts: Array) -> None:
        """Report the catch or the effort of each procedure's fleets. `efforts` is [fleet, year, replicate]."""
        for each in (each for each in self._assignments if each.name in self._taken):
            if each.control != "effort":
                self._taken[each.name][rows] = sum(self._record.catch_by_fleet[fleet][rows] for fleet in each.fleets)
                continue
            own = [self._fleets[fleet] for fleet in each.fleets]
            base = self._last_efforts[own, None]
            multiples = efforts[own] / np.where(base > 0, base, np.inf)
            self._taken[each.name][rows] = sum(multiples) / (base > 0).sum(axis=0)
