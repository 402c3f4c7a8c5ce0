"""The closed loop. Time is the outer loop, and replicates are the vector axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.engine.reporting import Reporter
from mse.engine.storing import Store
from mse.engine.world import World
from mse.errors import RunError
from mse.procedures.base import AdviceError
from mse.procedures.data import Data
from mse.procedures.manager import Manager
from mse.results.layout import Block, Slab
from mse.stock.course import Course
from mse.streams import Streams
from mse.study import Study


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


def simulate(study: Study, block: Block, out: Mapping[str, Any] | None = None, streams: Streams | None = None) -> Slab:
    """Run a block under every procedure, into `out`, which is as `Layout.allocate` gives it."""
    arrays = study.layout.allocate(len(block)) if out is None else out
    if len(block) == 1:
        # An axis of length 1 means "shared by all", and NumPy would also sum in another order.
        twice = study.layout.allocate(2)
        _simulate(World(study, block.om, Streams(study.seed, np.full(2, block.start))), twice)
        for name, values in twice.items():
            arrays[name][...] = values[..., :1]
    else:
        _simulate(World(study, block.om, streams or Streams(study.seed, np.arange(block.start, block.stop))), arrays)
    return Slab(study.layout, block, arrays)


def _simulate(world: World, arrays: Mapping[str, Any]) -> None:
    study, store = world.study, Store(world, arrays)
    world.require_points()
    store.history()
    looks_back = study.settings[world.label].age_samples or any(each.reads_truth for each in study.procedures.values())
    course = world.population.projection(keep=bool(looks_back))
    for mp, name in enumerate(study.procedures):
        try:
            project(world, mp, course, store)
        except AdviceError as error:
            replay = study.replay_command(world.label, name, error.replicate, error.year)
            failure = FailedAdvice(world.label, name, error.replicate, error.year, error.cause, error.misuse, replay)
            raise failure from error.__cause__


def project(world: World, mp: int, course: Course, store: Store, manager: Manager | None = None) -> None:
    """One procedure, through all the years."""
    study, frame = world.study, world.frame
    name = study.layout.labels["mp"][mp]
    procedure, allocation = study.procedures[name], world.prepared.inputs.allocation
    course.restart(world.prepared.inputs.future.with_selectivity(procedure.gear(frame.at(source=study.source(name)))))
    manager = manager or procedure.manager(study.on_failure)
    reporter, index = Reporter(world, course, procedure.reads_truth), store.index(mp)
    record, state = reporter.record, dict[str, Any]()
    decided = world.model.implementation.decided_catches

    for year, label in enumerate(frame.projection):
        reporter.begin_year(index)
        tac = record.tac[len(frame.history) + year]
        if year < len(decided):
            tac[:], advice = decided[year], None
            targets = allocation.targets(year, tac, tac)
        else:
            advice = manager.advise(Data(record, label, state))
            tac[:] = advice.tac
            targets = allocation.targets(year, tac, world.prepared.implementer(tac, course), advice.shares)
        now = course.fish(allocation.within_reach(targets, course), allocation.chasing)
        reporter.end_year(now, index)
        store.year(mp, now, advice)
    store.tac(mp, record.tac[len(frame.history) :])
    del reporter.record  # They refer to each other, which would keep their arrays until the garbage collector ran.
