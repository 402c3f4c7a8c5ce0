"""The closed loop. Time is the outer loop, and replicates are the vector axis."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, cast

import numpy as np

from mse.engine.controlled_fishery import ControlledFishery, fleets_by_effort, is_controlled, run_controlled_year
from mse.engine.data_feed import DataBuffers
from mse.engine.fishery import Fishery
from mse.engine.model_instance import KeptModels, ModelInstance
from mse.engine.recording import Recorder
from mse.engine.thread_state import WORKING_BYTES, ThreadState
from mse.numerics.streams import Streams
from mse.procedures.manager import Manager, manager_for
from mse.procedures.procedure import GEAR_KEYS
from mse.results.layout import Block, BlockArrays
from mse.stock.trajectory import Trajectory
from mse.study.regulated import needs_structure, regulated
from mse.study.study import Study

_LARGEST_BATCH = 8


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
    keep = study.model_infos[instance.label].has_samples or any(each.reads_truth for each in procedures)
    for mps in _batches(instance, keep):
        managers = [manager_for(procedures[mp], study.on_failure) for mp in mps]
        project(instance, mps, managers, recorder, thread_state, keep)


def _batches(instance: ModelInstance, keep: bool) -> Iterator[range]:
    """Yield batches of consecutive procedures that can be projected together, and fit in memory together."""
    procedures, model_info = list(instance.study.procedures.values()), instance.study.model_infos[instance.label]

    def kind(mp: int) -> object:
        procedure = procedures[mp]
        if procedure.uses(*GEAR_KEYS):
            return mp
        if not is_controlled(procedure):
            return None
        at_f = [
            (each.name is None, each.fleets, each.procedure.shares, list(map(each.control_in, model_info.projection)))
            for each in procedure.assignments()
            if each.control == "f"
        ]
        return fleets_by_effort(procedure, instance).tolist(), procedure.advice_at(model_info), at_f

    for _, run in groupby(range(len(procedures)), kind):
        mps = list(run)
        rows = _rows(instance, keep, model_info.structured or needs_structure(procedures[mps[0]]))
        most = min(max(WORKING_BYTES // (8 * rows * instance.context.width), 1), _LARGEST_BATCH)
        for part in np.array_split(mps, math.ceil(len(mps) / most)):
            yield range(part[0], part[-1] + 1)


def _rows(instance: ModelInstance, keep: bool, structured: bool) -> int:
    """Return about how many numbers one procedure holds for each replicate."""
    context, fleets, ages = instance.context, len(instance.model.fleets), len(instance.context.ages)
    rows = (len(context.history) + len(context.projection)) * (2 + fleets + len(instance.model.surveys))
    in_year = ages + 6 + 2 * fleets
    if structured:
        seasons, areas, sexes = context.classes.shape
        in_year += seasons * (areas * sexes * (ages + fleets) + fleets + 1) + 2 * (fleets + areas + 1) - ages
        rows += (areas * sexes + fleets + 1) * ages
    return rows + in_year * (len(context.projection) if keep else 2)


def project(
    instance: ModelInstance,
    mps: range,
    managers: Sequence[Manager],
    recorder: Recorder,
    thread_state: ThreadState,
    keep: bool,
) -> None:
    """Project a batch of procedures with the same gear, control and advice season through all the years.

    With `keep`, the states of earlier years are kept, so that procedures can read them.
    """
    study, context, inputs = instance.study, instance.context, instance.prepared.inputs
    first = study.layout.labels["mp"][mps[0]]
    # These are separate, so that no array that a procedure is given shares memory with the true state.
    stocks, records = thread_state.allocator("stocks"), thread_state.allocator("records")
    biology = regulated(study.procedures[first], instance.prepared, study.source(first))
    by_age = recorder.by_age or any(observer.plan.by_age for observer in instance.observers.values())
    # In a structured model, the effort that gives an F is found by running the year again.
    by_age |= study.procedures[first].sets_f and biology.structure is not None
    batch = instance.population.projections(biology, keep=keep, by_age=by_age, count=len(mps), empty=stocks)
    buffers = DataBuffers(instance, batch, records)
    targets = stocks((len(mps), len(instance.model.fleets), context.width))
    kind = ControlledFishery if is_controlled(study.procedures[first]) else Fishery
    fisheries = [kind(instance, mp, managers[i], Trajectory(batch, i), recorder, buffers) for i, mp in enumerate(mps)]
    tac = buffers.tac[:, len(context.history) :]
    copies = recorder.copies(mps, batch, None if kind is ControlledFishery else tac) + buffers.copies
    turn = thread_state.turn(all(study.layout.labels["mp"][mp] in study.light_procedures for mp in mps))

    for year in range(len(context.projection)):
        if kind is ControlledFishery:
            capped = run_controlled_year(batch, cast(list[ControlledFishery], fisheries), targets, turn)
        else:
            with turn:
                for fishery, own in zip(fisheries, targets, strict=True):
                    if year:
                        fishery.observe(year - 1)
                    fishery.decide(year, own)
            batch.fish(targets, inputs.allocation.catch_controlled)
            capped = None
        recorder.copy(copies, year, last=year == len(context.projection) - 1)
        if capped is not None and capped.any():
            recorder.max_f_reached(mps, year, capped)
    if kind is ControlledFishery:
        recorder.tac(mps, tac)
    for fishery in fisheries:
        fishery.observe(len(context.projection) - 1)
        fishery.finish()
