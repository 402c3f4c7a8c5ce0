"""The closed loop. Time is the outer loop, and replicates are the vector axis."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from mse.engine.data_feed import DataBuffers, DataFeed
from mse.engine.model_instance import ModelInstance
from mse.engine.recording import Recorder
from mse.engine.thread_state import WORKING_BYTES, ThreadState
from mse.errors import RunError
from mse.numerics.arrays import Array, Mask
from mse.numerics.copies import Copies
from mse.numerics.streams import Streams
from mse.procedures.base import AdviceError
from mse.procedures.data import Data
from mse.procedures.manager import Manager, manager_for
from mse.results.layout import Block, BlockArrays
from mse.stock.trajectory import Trajectory
from mse.study.study import Study

_LARGEST_BATCH = 8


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


def simulate(
    study: Study, block: Block, out: Mapping[str, Any] | None = None, thread_state: ThreadState | None = None
) -> BlockArrays:
    """Run a block under every procedure. Results go into `out`, which has the form that `Layout.allocate` gives."""
    arrays = study.layout.allocate(len(block)) if out is None else out
    thread_state = thread_state or ThreadState()
    if len(block) == 1:
        # Run the replicate twice: an axis of length 1 means "shared by all", and NumPy would sum it in another order.
        twice = study.layout.allocate(2)
        _simulate(ModelInstance(study, block.om, Streams(study.seed, np.full(2, block.start))), twice, thread_state)
        for name, values in twice.items():
            arrays[name][...] = values[..., :1]
    else:
        _simulate(ModelInstance(study, block.om, thread_state.streams(study.seed, block)), arrays, thread_state)
    return BlockArrays(study.layout, block, arrays)


def _simulate(instance: ModelInstance, arrays: Mapping[str, Any], thread_state: ThreadState) -> None:
    study, recorder = instance.study, Recorder(instance, arrays)
    instance.require_points()
    recorder.history()
    procedures = list(study.procedures.values())
    keep = bool(study.model_infos[instance.label].age_samples) or any(each.reads_truth for each in procedures)
    for mps in _batches(instance, keep):
        managers = [manager_for(procedures[mp], study.on_failure) for mp in mps]
        project(instance, mps, managers, recorder, thread_state, keep)


def _batches(instance: ModelInstance, keep: bool) -> Iterator[range]:
    """Yield batches of consecutive procedures that have the same selectivity and fit in memory together."""
    context, model = instance.context, instance.model
    rows = (len(context.history) + len(context.projection)) * (2 + len(model.fleets) + len(model.surveys))
    rows += (len(context.ages) + 6 + 2 * len(model.fleets)) * (len(context.projection) if keep else 2)
    most = min(max(WORKING_BYTES // (8 * rows * context.width), 1), _LARGEST_BATCH)
    procedures = list(instance.study.procedures.values())
    for _, run in groupby(range(len(procedures)), lambda mp: mp if procedures[mp].selectivity else None):
        mps = list(run)
        for part in np.array_split(mps, math.ceil(len(mps) / most)):
            yield range(part[0], part[-1] + 1)


def project(
    instance: ModelInstance,
    mps: range,
    managers: Sequence[Manager],
    recorder: Recorder,
    thread_state: ThreadState,
    keep: bool,
) -> None:
    """Project a batch of procedures that have the same selectivity through all the years.

    With `keep`, the states of earlier years are kept, so that procedures can read them.
    """
    study, context, inputs = instance.study, instance.context, instance.prepared.inputs
    first = study.layout.labels["mp"][mps[0]]
    # These are separate, so that no array that a procedure is given shares memory with the true state.
    stocks, records = thread_state.allocator("stocks"), thread_state.allocator("records")
    biology = inputs.future.with_selectivity(study.procedures[first].gear(context.at(source=study.source(first))))
    by_age = recorder.by_age or any(observer.plan.by_age for observer in instance.observers.values())
    batch = instance.population.projections(biology, keep=keep, by_age=by_age, count=len(mps), empty=stocks)
    buffers = DataBuffers(instance, batch, records)
    targets = stocks((len(mps), len(instance.model.fleets), context.width))
    fisheries = [
        _Fishery(instance, mp, managers[i], Trajectory(batch, i), recorder, buffers) for i, mp in enumerate(mps)
    ]
    tac = buffers.tac[:, len(context.history) :]
    copies = Copies(
        recorder.copies(mps, batch, tac) + buffers.copies, (len(mps), len(context.projection), context.width)
    )

    for year in range(len(context.projection)):
        with thread_state.turn(len(mps)):
            for fishery, own in zip(fisheries, targets, strict=True):
                if year:
                    fishery.observe(year - 1)
                fishery.decide(year, own)
        try:
            batch.fish(targets, inputs.allocation.catch_controlled, copies)
        except OverflowError:
            raise recorder.too_large() from None
    for fishery in fisheries:
        fishery.observe(len(context.projection) - 1)
        fishery.finish()


class _Fishery:
    """A stock under one procedure."""

    def __init__(
        self,
        instance: ModelInstance,
        mp: int,
        manager: Manager,
        trajectory: Trajectory,
        recorder: Recorder,
        buffers: DataBuffers,
    ) -> None:
        self._instance = instance
        self._mp = mp
        self._manager = manager
        self._trajectory = trajectory
        self._recorder = recorder
        self._name = instance.study.layout.labels["mp"][mp]
        self._feed = DataFeed(instance, trajectory, instance.study.procedures[self._name].reads_truth, buffers)
        self._index, self._state = recorder.index(mp), dict[str, Any]()
        self._failed: Mask | None = None

    def decide(self, year: int, targets: Array) -> None:
        """Set the TAC, and fill in each fleet's target, [fleet, replicate]."""
        instance, feed, trajectory = self._instance, self._feed, self._trajectory
        allocation, decided = instance.prepared.inputs.allocation, instance.model.implementation.decided_catches
        feed.begin_year(self._index)
        if year < len(decided):
            tac = feed.set_tac(decided[year])
            self._recorder.estimate(self._mp, year, None)
            self._recorder.interference(self._mp, year, allocation.aim(targets, trajectory, tac, tac), None)
            return
        try:
            advice = self._manager.advise(Data(feed.record, instance.context.projection[year], self._state))
        except AdviceError as error:
            where = instance.label, self._name, error.replicate, error.year
            replay = instance.study.replay_command(*where)
            raise FailedAdvice(*where, error.cause, error.always_stops, replay) from error.__cause__
        tac, self._failed = feed.set_tac(advice.tac), advice.failed
        self._recorder.estimate(self._mp, year, advice.estimate)
        capped = allocation.aim(targets, trajectory, tac, instance.prepared.implementer(tac, trajectory), advice.shares)
        self._recorder.interference(self._mp, year, capped, advice.overridden)

    def observe(self, year: int) -> None:
        """Take the surveys of the year that has just been fished, and store its results."""
        now = self._trajectory.state(year)
        self._feed.end_year(now, self._index)
        self._recorder.year(self._mp, now, self._failed)

    def finish(self) -> None:
        del self._feed.record  # They refer to each other, and would wait for the garbage collector.
