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
from mse.numerics.streams import Streams
from mse.procedures.base import AdviceError
from mse.procedures.data import Data
from mse.procedures.manager import Manager
from mse.results.layout import Block, BlockArrays
from mse.stock.kernel.copies import Copies
from mse.stock.trajectory import Trajectory
from mse.study.study import Study

_MOST_ABREAST = 8


class FailedAdvice(RunError):
    """An `AdviceError`, with the model and the procedure in which it arose."""

    def __init__(self, om: str, mp: str, replicate: int, year: int, cause: str, misuse: bool, replay: str) -> None:
        super().__init__(om, mp, replicate, year, cause, misuse, replay)

    def __str__(self) -> str:
        om, mp, replicate, year, cause, misuse, replay = self.args
        policy = "" if misuse else "\nTo carry on after such failures and count them, set on_failure to close or keep."
        return (
            f"The procedure {mp} failed in the model {om}, replicate {replicate}, year {year}: {cause}\n"
            f"To replay that call:\n  {replay}{policy}"
        )


def simulate(
    study: Study, block: Block, out: Mapping[str, Any] | None = None, place: ThreadState | None = None
) -> BlockArrays:
    """Run a block under every procedure, into `out`, which is as `Layout.allocate` gives it."""
    arrays, place = study.layout.allocate(len(block)) if out is None else out, place or ThreadState()
    if len(block) == 1:
        # An axis of length 1 means "shared by all", and NumPy would also sum in another order.
        twice = study.layout.allocate(2)
        _simulate(ModelInstance(study, block.om, Streams(study.seed, np.full(2, block.start))), twice, place)
        for name, values in twice.items():
            arrays[name][...] = values[..., :1]
    else:
        _simulate(ModelInstance(study, block.om, place.streams(study.seed, block)), arrays, place)
    return BlockArrays(study.layout, block, arrays)


def _simulate(world: ModelInstance, arrays: Mapping[str, Any], place: ThreadState) -> None:
    study, store = world.study, Recorder(world, arrays)
    world.require_points()
    store.history()
    procedures = list(study.procedures.values())
    keep = bool(study.settings[world.label].age_samples) or any(each.reads_truth for each in procedures)
    for mps in _abreast(world, keep):
        project(world, mps, [procedures[mp].manager(study.on_failure) for mp in mps], store, place, keep)


def _abreast(world: ModelInstance, keep: bool) -> Iterator[range]:
    """The procedures, in runs of neighbours that fish with the same gear and fit in memory together."""
    frame, model = world.frame, world.model
    rows = (len(frame.history) + len(frame.projection)) * (2 + len(model.fleets) + len(model.surveys))
    rows += (len(frame.ages) + 6 + 2 * len(model.fleets)) * (len(frame.projection) if keep else 2)
    most = min(max(WORKING_BYTES // (8 * rows * frame.width), 1), _MOST_ABREAST)
    procedures = list(world.study.procedures.values())
    for _, run in groupby(range(len(procedures)), lambda mp: mp if procedures[mp].selectivity else None):
        mps = list(run)
        for part in np.array_split(mps, math.ceil(len(mps) / most)):
            yield range(part[0], part[-1] + 1)


def project(
    world: ModelInstance, mps: range, managers: Sequence[Manager], store: Recorder, place: ThreadState, keep: bool
) -> None:
    """Some procedures that fish with the same gear, through all the years. `keep` lets them look back at the stock."""
    study, frame, inputs = world.study, world.frame, world.prepared.inputs
    first = study.layout.labels["mp"][mps[0]]
    # Apart, so that no array that a procedure is given shares its memory with the truth.
    stocks, records = place.allocator("stocks"), place.allocator("records")
    biology = inputs.future.with_selectivity(study.procedures[first].gear(frame.at(source=study.source(first))))
    by_age = store.by_age or any(observer.programme.by_age for observer in world.observers.values())
    courses = world.population.projections(biology, keep=keep, by_age=by_age, count=len(mps), empty=stocks)
    ledger, targets = DataBuffers(world, courses, records), stocks((len(mps), len(world.model.fleets), frame.width))
    fisheries = [_Fishery(world, mp, managers[i], Trajectory(courses, i), store, ledger) for i, mp in enumerate(mps)]
    tac = ledger.tac[:, len(frame.history) :]
    copies = Copies(store.copies(mps, courses, tac) + ledger.copies, (len(mps), len(frame.projection), frame.width))

    for year in range(len(frame.projection)):
        with place.turn(len(mps)):
            for fishery, own in zip(fisheries, targets, strict=True):
                if year:
                    fishery.observe(year - 1)
                fishery.decide(year, own)
        try:
            courses.fish(targets, inputs.allocation.chasing, copies)
        except OverflowError:
            raise store.too_large() from None
    for fishery in fisheries:
        fishery.observe(len(frame.projection) - 1)
        fishery.finish()


class _Fishery:
    """A stock under one procedure."""

    def __init__(
        self, world: ModelInstance, mp: int, manager: Manager, course: Trajectory, store: Recorder, ledger: DataBuffers
    ) -> None:
        self._world, self._mp, self._manager, self._course, self._store = world, mp, manager, course, store
        self._name = world.study.layout.labels["mp"][mp]
        self._reporter = DataFeed(world, course, world.study.procedures[self._name].reads_truth, ledger)
        self._index, self._state = store.index(mp), dict[str, Any]()
        self._failed: Mask | None = None

    def decide(self, year: int, targets: Array) -> None:
        """Set the TAC, and fill in each fleet's target, [fleet, replicate]."""
        world, reporter, course = self._world, self._reporter, self._course
        allocation, decided = world.prepared.inputs.allocation, world.model.implementation.decided_catches
        reporter.begin_year(self._index)
        if year < len(decided):
            tac = reporter.set_tac(decided[year])
            self._store.estimate(self._mp, year, None)
            allocation.aim(targets, course, tac, tac)
            return
        try:
            advice = self._manager.advise(Data(reporter.record, world.frame.projection[year], self._state))
        except AdviceError as error:
            where = world.label, self._name, error.replicate, error.year
            replay = world.study.replay_command(*where)
            raise FailedAdvice(*where, error.cause, error.misuse, replay) from error.__cause__
        tac, self._failed = reporter.set_tac(advice.tac), advice.failed
        self._store.estimate(self._mp, year, advice.estimate)
        allocation.aim(targets, course, tac, world.prepared.implementer(tac, course), advice.shares)

    def observe(self, year: int) -> None:
        """Survey and store the year that has just been fished."""
        now = self._course.snapshot(year)
        self._reporter.end_year(now, self._index)
        self._store.year(self._mp, now, self._failed)

    def finish(self) -> None:
        del self._reporter.record  # They refer to each other, and would wait for the garbage collector.
