"""The closed loop. Time is the outer loop, and replicates are the vector axis. Start at `ClosedLoop.run`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from mse.numerics.arrays import Mask
from mse.numerics.streams import Streams
from mse.population.target_f import TargetF
from mse.population.trajectory import Trajectory
from mse.procedures.manager import Manager, manager_for
from mse.procedures.procedure import GEAR_KEYS
from mse.results.layout import Block, BlockArrays
from mse.simulation.loop.controls import fleets_by_effort
from mse.simulation.loop.data_feed import DataBuffers
from mse.simulation.loop.memory import WORKING_BYTES, ThreadState, keeps_years, projection_size
from mse.simulation.loop.model_instance import KeptModels, ModelInstance
from mse.simulation.loop.procedure_run import ProcedureRun
from mse.simulation.loop.recording import Recorder
from mse.simulation.study.regulated import biology_under_procedure
from mse.simulation.study.study import Study

_LARGEST_BATCH = 8


class ClosedLoop:
    """Projects a batch of procedures that have the same gear and advice season, and control the same fleets alike."""

    def __init__(
        self,
        instance: ModelInstance,
        mps: range,
        managers: Sequence[Manager],
        recorder: Recorder,
        thread_state: ThreadState,
    ) -> None:
        study, context = instance.study, instance.context
        names = study.layout.labels["mp"][mps.start : mps.stop]
        procedure = study.procedures[names[0]]
        self._mps, self._recorder, self._years = mps, recorder, len(context.projection)
        self._advice_season = procedure.advice_at(study.model_infos[instance.label])
        self._decided_years = len(instance.model.implementation.decided_catches)
        self._by_catch = instance.prepared.inputs.allocation.catch_controlled
        self._by_effort = fleets_by_effort(procedure, instance) if procedure.sets_effort else None
        self._capped: Mask | None = None
        """Where `max_f` held this year's F below the advice, [trajectory, replicate]."""
        # These are separate, so that no array that a procedure is given shares memory with the true state.
        stocks, records = thread_state.allocator("stocks"), thread_state.allocator("records")
        reads_ages = recorder.by_age or any(observer.plan.by_age for observer in instance.observers.values())
        self.stocks = instance.population.projections(
            biology_under_procedure(procedure, instance.prepared, study.source(names[0])),
            keep=keeps_years(study, instance.label),
            by_age=reads_ages or procedure.sets_f,
            count=len(mps),
            empty=stocks,
            sets_effort=procedure.sets_effort,
        )
        buffers = DataBuffers(instance, self.stocks, records)
        self._targets = stocks((len(mps), len(instance.model.fleets), context.width))
        self._runs = [
            ProcedureRun(instance, mp, manager, Trajectory(self.stocks, number), recorder, buffers)
            for number, (mp, manager) in enumerate(zip(mps, managers, strict=True))
        ]
        self._tac = buffers.tac[:, len(context.history) :]
        self._copies = recorder.copies(mps, self.stocks) + buffers.copies
        self._python_lock = thread_state.python_lock(needed=all(name in study.light_procedures for name in names))

    def run(self) -> None:
        for year in range(self._years):
            if self._advice_season:
                self._fish_until_advice(year)
            with self._python_lock:
                self._observe(year)
                self._advise(year)
                self._implement(year)
            self._fish(year)
            self._record(year)
        self._finish()

    def _observe(self, year: int) -> None:
        """Survey the stocks, and give each procedure the data that are due."""
        for run in self._runs:
            if year and not self._advice_season:
                run.observe_fished_year(year - 1)
            run.observe()

    def _advise(self, year: int) -> None:
        """Let each procedure set its TAC, F or effort."""
        for run in self._runs:
            run.advise(year)

    def _implement(self, year: int) -> None:
        """Turn the advice into each fleet's target, with the errors of implementation."""
        for run, targets in zip(self._runs, self._targets, strict=True):
            run.implement(year, targets)

    def _fish(self, year: int, until: int | None = None) -> None:
        """Run the stocks through the rest of the year, or through its seasons before `until`."""
        by_catch, by_effort = self._by_catch, self._by_effort if year >= self._decided_years else None
        groups, self._capped = [group for group, _ in self._runs[0].at_f], None
        if groups or by_effort is not None:
            by_effort = np.zeros(len(by_catch), bool) if by_effort is None else by_effort.copy()
            by_effort[[row for group in groups for row in group.rows]] = True
            by_catch = by_catch & ~by_effort
            if groups:
                wanted = [np.array([run.at_f[number][1] for run in self._runs]) for number in range(len(groups))]
                self._capped = TargetF(self.stocks, groups, self._targets, by_catch, by_effort).aim(wanted)
        self.stocks.fish(self._targets, by_catch, by_effort, until)

    def _record(self, year: int) -> None:
        """Store the year's results."""
        self._recorder.copy(self._copies, year, last=year == self._years - 1)
        if self._capped is not None:
            self._recorder.max_f_reached(self._mps, year, self._capped)
        for run in self._runs:
            run.record(year)

    def _fish_until_advice(self, year: int) -> None:
        """Last year's advice holds in the seasons before this year's."""
        with self._python_lock:
            for run in self._runs:
                if year:
                    run.observe_fished_year(year - 1)
                if year == self._decided_years:
                    run.continue_last_year(year)
            self._implement(year)
        self._fish(year, until=self._advice_season)

    def _finish(self) -> None:
        self._recorder.tac(self._mps, self._tac)
        for run in self._runs:
            run.observe_fished_year(self._years - 1)
            run.finish()


def simulate(
    study: Study,
    block: Block,
    out: Mapping[str, Any] | None = None,
    thread_state: ThreadState | None = None,
    kept: KeptModels | None = None,
) -> BlockArrays:
    """Run a block under every procedure. Results go into `out`, which has the form that `Layout.allocate` gives."""
    arrays = study.layout.allocate(len(block)) if out is None else out
    thread_state = thread_state or ThreadState()
    if len(block) == 1:
        # Run the replicate twice: an axis of length 1 means "shared by all", and NumPy would sum it in another order.
        twice = study.layout.allocate(2)
        _simulate(ModelInstance(study, block.om, Streams(study.seed, np.full(2, block.start))), twice, thread_state)
        for name, values in arrays.items():
            values[...] = twice[name][..., :1]
    else:
        streams = thread_state.streams(study.seed, block)
        instance = kept.instance(study, block, streams) if kept else ModelInstance(study, block.om, streams)
        _simulate(instance, arrays, thread_state)
    return BlockArrays(study.layout, block, arrays)


def _simulate(instance: ModelInstance, arrays: Mapping[str, Any], thread_state: ThreadState) -> None:
    study, recorder = instance.study, Recorder(instance, arrays)
    instance.require_points()
    instance.require_efforts()
    recorder.history()
    procedures = list(study.procedures.values())
    for mps in _batches(instance):
        managers = [manager_for(procedures[mp], study.on_failure) for mp in mps]
        ClosedLoop(instance, mps, managers, recorder, thread_state).run()


def _batches(instance: ModelInstance) -> Iterator[range]:
    """Yield batches of consecutive procedures that can be projected together, and fit in memory together."""
    study = instance.study
    procedures, model_info = list(study.procedures.values()), study.model_infos[instance.label]

    def kind(mp: int) -> object:
        procedure = procedures[mp]
        if procedure.uses(*GEAR_KEYS):
            return mp
        controls = [
            (part.name is None, part.fleets, part.procedure.shares, list(map(part.control_in, model_info.projection)))
            for part in procedure.assignments()
            if part.control != "tac"
        ]
        return procedure.advice_at(model_info), controls

    size = 8 * projection_size(study, instance.label) * instance.context.width
    most = min(max(WORKING_BYTES // size, 1), _LARGEST_BATCH)
    for _, alike in groupby(range(len(procedures)), kind):
        mps = list(alike)
        for part in np.array_split(mps, math.ceil(len(mps) / most)):
            yield range(part[0], part[-1] + 1)
