"""A stock under one procedure: its data, the advice that is in force, and the targets that follow from it."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from mse.errors import RunError
from mse.numerics.arrays import Array, Mask, Vector
from mse.population.target_f import FleetsAtF
from mse.population.trajectory import Trajectory
from mse.procedures.base import Advice, AdviceError, Measure
from mse.procedures.data import Data
from mse.procedures.manager import Manager
from mse.simulation.loop.controls import PastAdvice, fleets_at_f, fleets_by_effort
from mse.simulation.loop.data_feed import DataBuffers, DataFeed
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.loop.recording import Recorder


class FailedAdvice(RunError):
    """An `AdviceError`, with the model and the procedure in which it arose."""

    def __init__(
        self, om: str, mp: str, replicate: int, year: int, cause: str, always_stops: bool, replay: str
    ) -> None:
        super().__init__(om, mp, replicate, year, cause, always_stops, replay)

    def __str__(self) -> str:
        om, mp, replicate, year, cause, always_stops, replay = self.args
        policy = (
            "" if always_stops else "\nTo carry on after such failures and count them, set on_failure to close or keep."
        )
        return (
            f"The procedure {mp} failed in the model {om}, replicate {replicate}, year {year}: {cause}\n"
            f"To replay that call:\n  {replay}{policy}"
        )


class ProcedureRun:
    """The steps of the loop for one procedure. Years are counted from the start of the projection."""

    def __init__(
        self,
        instance: ModelInstance,
        mp: int,
        manager: Manager,
        trajectory: Trajectory,
        recorder: Recorder,
        buffers: DataBuffers,
    ) -> None:
        self._instance, self._mp, self._manager = instance, mp, manager
        self._trajectory, self._recorder = trajectory, recorder
        self._name = instance.study.layout.labels["mp"][mp]
        self._procedure = procedure = instance.study.procedures[self._name]
        assignments = procedure.assignments(instance.study.model_infos[instance.label].tac_fleets)
        self._assignments = {assignment.name: assignment for assignment in assignments}
        self._allocation = instance.prepared.inputs.allocation
        self._decided = instance.model.implementation.decided_catches
        self._rows = {name: row for row, name in enumerate(instance.model.fleets)}
        self._groups = {part.name: fleets_at_f(part, instance) for part in assignments if part.control == "f"}
        self._feed = DataFeed(instance, trajectory, procedure, buffers)
        self._past_advice = PastAdvice(instance, assignments, self._feed.record)
        self._index, self._state = recorder.index(mp), dict[str, Any]()

        self._failed: Mask | None = None
        self._overridden: Mask | None = None
        self._tac: Vector | None = None
        self._shares: Mapping[str, Any] | None = None
        """Each fleet's share of the TAC, unless the model's shares hold."""
        self._multiples: list[tuple[Sequence[str], Vector]] = []
        """The fleets of each procedure that sets effort, with its advice."""
        self.at_f: list[tuple[FleetsAtF, Vector]] = []
        """The fleets of each procedure that sets F this year, with the F that they aim at."""

    def observe_fished_year(self, year: int) -> None:
        """Take the surveys of a year that has just been fished, and report its catches."""
        state = self._trajectory.state(year)
        self._feed.end_year(state, self._index)
        self._past_advice.end_year(state)

    def observe(self) -> None:
        """Take the surveys that come before this year's advice, and report all values that are due."""
        self._feed.begin_year(self._index)

    def advise(self, year: int) -> None:
        """Put this year's advice into force, unless its catch is already decided."""
        if year < len(self._decided):
            self._feed.set_tac(self._decided[year])
            self._recorder.estimate(self._mp, year, None)
            return
        instance, calendar_year = self._instance, self._instance.context.projection[year]
        try:
            advice = self._manager.advise(Data(self._past_advice.record_for(calendar_year), calendar_year, self._state))
        except AdviceError as error:
            where = instance.label, self._name, error.replicate, error.year
            replay = instance.study.replay_command(*where)
            raise FailedAdvice(*where, error.cause, error.always_stops, replay) from error.__cause__
        self._past_advice.note(calendar_year, advice)
        self._recorder.estimate(self._mp, year, advice.estimate)
        self._adopt(advice)

    def implement(self, year: int, targets: Array) -> None:
        """Fill in the fleets' targets [fleet, replicate], as amounts for a whole year, from the advice in force."""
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
                rows = [self._rows[fleet] for fleet in fleets]
                targets[rows] = implementer(multiple, trajectory) * self._instance.efforts[rows, -1]
        self._recorder.interference(self._mp, year, capped, self._overridden)
        self._overridden = None

    def record(self, year: int) -> None:
        """Store the results of a year that are not totals of the stock."""
        if self._failed is not None:
            self._recorder.advice_failed(self._mp, year, self._failed)
        if self._recorder.by_age:
            self._recorder.from_numbers(self._mp, self._trajectory.state(year))

    def finish(self) -> None:
        del self._feed.record, self._past_advice  # They form cycles, and would wait for the garbage collector.

    def continue_last_year(self, year: int) -> None:
        """For the seasons before the first advice, the last TAC holds, or else each fleet's last catch or effort."""
        instance, past = self._instance, len(self._instance.context.history)
        last = self._trajectory.state(year - 1) if year else instance.population.past.trajectory.state(past - 1)
        for row in np.flatnonzero(fleets_by_effort(self._procedure, instance)):
            base = np.where(instance.efforts[row, -1] > 0, instance.efforts[row, -1], np.inf)
            self._multiples.append(([self._allocation.names[row]], last.totals("effort")[row] / base))
        self._shares = {}
        fleets = [fleet for part in self._assignments.values() if part.control == "tac" for fleet in part.fleets]
        if not fleets:
            return
        last_tac = self._feed.record.tac[past + year - 1]
        if year or instance.model.implementation.last_tac is not None:
            by_row = last_tac * self._allocation.shares
        else:
            by_row = last.totals("landings_by_fleet" if instance.population.counts_landings else "catch_by_fleet")
        quotas = {fleet: by_row[self._rows[fleet]] for fleet in fleets}
        self._tac = total = sum(quotas.values(), np.zeros(len(last_tac)))
        self._shares = {fleet: quota / np.where(total > 0, total, 1) for fleet, quota in quotas.items()}

    def _adopt(self, advice: Advice) -> None:
        self._failed, self._overridden, self._multiples, self.at_f = advice.failed, advice.overridden, [], []
        quotas = []
        for measure in advice.measures:
            if measure.control == "tac":
                quotas.append(measure)
            elif measure.control == "effort":
                self._multiples.append((self._assignments[measure.name].fleets, measure.value.copy()))
            else:
                wanted = self._instance.prepared.implementer(measure.value, self._trajectory)
                self.at_f.append((self._groups[measure.name], wanted))
        tac = self._feed.set_tac(advice.tac)
        self._tac, self._shares = tac if quotas else None, self._shares_of(tac, quotas)

    def _shares_of(self, tac: Vector, quotas: list[Measure]) -> Mapping[str, Any] | None:
        """Return each fleet's share of the sum of the TACs. A fleet that is left out gets none."""
        if self._procedure.fleets is None and quotas:
            return self._procedure.shares and self._split(None)
        shares: dict[str, Any] = {}
        for quota in quotas:
            part = np.divide(quota.value, tac, out=np.full(len(tac), 1 / len(quotas)), where=tac != 0)
            shares |= {fleet: part * share for fleet, share in self._split(quota.name).items()}
        return shares

    def _split(self, name: str | None) -> dict[str, Any]:
        """Return the shares in which a procedure's fleets divide its TAC."""
        _, procedure, fleets, _ = self._assignments[name]
        if len(fleets) == 1:
            return {fleets[0]: 1.0}
        given = procedure.shares or {fleet: self._allocation.shares[self._rows[fleet]] for fleet in fleets}
        total = sum(given.values())
        return {fleet: share / total for fleet, share in given.items()}

    def _make_up_for_closed_seasons(self, year: int, targets: Array) -> None:
        """A decided catch is taken in full, even where a closed season's share is not reallocated."""
        if self._procedure.uses("time_area_closures"):
            in_open = reduce(np.add, self._trajectory.biology.season_shares(year))
            for row in (self._rows[fleet] for part in self._assignments.values() for fleet in part.fleets):
                targets[row] /= np.where(in_open[row] > 0, in_open[row], 1)
