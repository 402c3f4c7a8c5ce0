"""Running a study in memory, or into a folder, where it can be split into shards, killed and resumed."""

import functools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from mse.config.plugins.code import running
from mse.errors import RunError, shown
from mse.io.atomic import make_folder
from mse.io.display.notebook import notebook_progress, warn_in_notebook
from mse.io.display.progress import SILENT, Progress
from mse.io.guard import check_outputs, guarding
from mse.metrics import Definition
from mse.metrics.combining import Scored, score_model
from mse.results.files.block_files import BlockResult
from mse.results.files.placement import Placement
from mse.results.layout import Arrays, Block
from mse.results.reader import Results
from mse.results.sources import Memory
from mse.results.writer import FILES, has_later_metrics
from mse.simulation.checks.review import issue_warnings
from mse.simulation.execution.blocks import Shard, cut
from mse.simulation.execution.direct_writing import DirectWriting, block_unit
from mse.simulation.execution.inventory import Inventory, take_inventory
from mse.simulation.execution.job import SHORT_RUN, Job, all_assumptions, provenance, scores_of, simulated_years
from mse.simulation.execution.merge import finished, join
from mse.simulation.execution.plugin_check import plugins_of, refuse_mixing
from mse.simulation.execution.resume import adopt, count_warning, propose
from mse.simulation.execution.run_folder import RunFolder, RunPlan
from mse.simulation.execution.workers import Places, Saved, Workers, open_workers
from mse.simulation.loop.model_instance import KeptModels
from mse.simulation.study.study import Study, read_study

_CHECKPOINTS = 8
"""A long run into a folder has at least about this many blocks, so that a kill does not lose it all."""
_MOST_SCORED_BYTES = 64 * 2**20
"""Larger summaries of one model are scored from their file, a part at a time."""


def run(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    *,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    threads: int | None = None,
    processes: int | None = None,
    dask: Any = None,
    strict: bool = False,
) -> Results:
    """Run a study, given as a path, a mapping or what `mse.load` returns.

    `replicates`, `seed` and `set` (dotted keys and their values) change the study first. Whatever its author may not
    have meant is issued as a `StudyWarning`. With `strict`, it is an `InputError`.

    The results stay in memory, unless `output` names a folder. There, the run continues from whatever the same study
    has finished, and the results of a different study are replaced only with `force`.

    The work is shared among `threads` (by default, one for each core that this process may use), or `processes`, or
    the workers of `dask`, which is a scheduler's address or a `distributed.Client`. The results are the same.
    """
    study = changed(study, replicates, seed, set)
    issue_warnings(study, strict)
    with guarding(study.inputs), open_workers(threads, processes, dask) as workers:
        check_outputs([] if output is None else [Path(output, name) for name in FILES])
        with notebook_progress(f"Running {study.name}") as progress:
            if output is None:
                results = run_in_memory(study, workers, progress)
            else:
                results = run_in_folder(study, workers, Path(output), force, progress)
    warn_in_notebook(results.all_warnings)
    return results


def run_in_memory(
    study: Study, workers: Workers, progress: Progress = SILENT, kept: KeptModels | None = None
) -> Results:
    job = Job(study, kept)
    header = job.header
    try:
        job.trajectories = header.stored_layout.allocate(header.stored_replicates, header.models)
    except MemoryError:
        size = f"{header.size / 1e9:,.0f} GB"
        raise RunError(f"The trajectories ({size}) do not fit in memory. Give output=, or store less.") from None
    summaries: Arrays = {}
    work = Shard().blocks(header.models, header.replicates)
    progress.start(0, sum(map(len, work)))
    with running(plugin.code for plugin in plugins_of(study)):
        refuse_mixing(study, workers.tried)
        for result in _computed(job, cut(work, job.largest_block, workers.count), workers, progress):
            for name, values in result.summaries.items():
                if name not in summaries:
                    summaries[name] = np.empty((header.models, *values.shape[:-1], header.replicates), values.dtype)
            om, start = result.block.om, result.block.start
            for arrays, parts in ((job.trajectories, result.trajectories), (summaries, result.summaries)):
                for name, values in parts.items():
                    arrays[name][om, ..., start : start + values.shape[-1]] = values
    later = functools.partial(provenance, study), functools.partial(all_assumptions, study)
    results = Results(Memory(header, job.trajectories, summaries, *later))
    results.scores = scores_of(results)
    return results


def run_in_folder(
    study: Study, workers: Workers, directory: Path, force: bool = False, progress: Progress = SILENT
) -> Results:
    folder, job = RunFolder(directory), Job(study)
    make_folder(folder.path)
    with folder.working_on(Shard(), lambda: progress.note(f"Waiting for another run in {shown(folder.path)}.")):
        needed, direct = _fill(folder, job, None, workers, force, progress)
        with folder.settled():
            if has_later_metrics(folder.path):
                progress.note("The study's own metrics replace those of `mse metrics --config`.")
            plan = folder.plan() if needed else None
            if plan is not None and plan.header.text() == job.header.text():
                inventory = take_inventory(folder, plan, verify=False)
                return join(folder, inventory, direct, _scored_by_workers(folder, job, inventory, workers))
            results = finished(folder, rewrite=not needed)
    if results.header.text() != job.header.text():
        raise RunError(f"Another run took over {shown(folder.path)} before this one had finished.")
    return results


def run_shard(
    study: Study, workers: Workers, directory: Path, shard: Shard, force: bool = False, progress: Progress = SILENT
) -> bool:
    """Compute one shard's blocks. Returns whether the folder needs a merge."""
    folder = RunFolder(directory)
    make_folder(folder.path)
    with folder.working_on(shard, lambda: progress.note(f"Waiting for another process on shard {shard}.")):
        return _fill(folder, Job(study), shard, workers, force, progress)[0]


def _fill(
    folder: RunFolder, job: Job, shard: Shard | None, workers: Workers, force: bool, progress: Progress
) -> tuple[bool, DirectWriting | None]:
    """Compute the missing blocks of a shard, or of the whole study.

    Return whether the folder needs a merge, and the file of the trajectories if they were written directly.
    """
    header, study = job.header, job.study
    with running(plugin.code for plugin in plugins_of(study)):
        # Other shards wait for the lock, so the trial is made without it. It must come before the plan is written.
        if force or not ((results := folder.results(header)) and results.replicates == header.replicates):
            refuse_mixing(study, workers.tried)
        with folder.settled():
            plan = propose(folder, study, header, shard.count if shard else None, force, shard, workers.assumptions)
            if plan is None:
                progress.note(
                    f"{shown(folder.path)} already holds these results. With --force they are computed again."
                )
                return False, None
            if shard and (warning := count_warning(folder, plan)):
                progress.note(f"Warning: {warning}")
            adopt(folder, plan)
        return True, _compute_missing(folder, job, plan, shard, workers, progress)


def _compute_missing(
    folder: RunFolder, job: Job, plan: RunPlan, shard: Shard | None, workers: Workers, progress: Progress
) -> DirectWriting | None:
    header = job.header
    wanted = (shard or Shard()).blocks(header.models, header.replicates)
    inventory = take_inventory(folder, plan, wanted if shard else None)
    for rejected in inventory.rejected:
        progress.note(f"{rejected} It is left out, and removed.")
        rejected.path.unlink(missing_ok=True)
    total = sum(map(len, wanted))
    progress.start(total - sum(map(len, inventory.missing)), total)
    is_new = not (shard or inventory.usable or inventory.earlier)
    unit = block_unit(header, job.largest_block) if is_new else None
    direct = DirectWriting.begin(folder, plan) if unit else None
    blocks = blocks_to_save(job, inventory.missing, workers.count, unit if direct else None)
    places = {block: direct.file.placement(block) if direct else None for block in blocks}
    for saved in _saved(folder, job, places, workers):
        for block, placement in saved.items():
            if direct and placement:
                direct.written[block] = placement
            progress.advance(len(block))
    return direct


def blocks_to_save(job: Job, missing: Sequence[Block], workers: int, unit: int | None) -> list[Block]:
    """Cut the work of a run into a folder. `unit` is what `block_unit` gives, if it is written directly."""
    is_short = simulated_years(job.study) < SHORT_RUN and not plugins_of(job.study)
    checkpoints = 0 if job.study.slow else _CHECKPOINTS  # The blocks of a slow study are small in any case.
    return cut(missing, job.largest_block, workers if is_short else max(checkpoints, 2 * workers), unit)


def _saved(folder: RunFolder, job: Job, places: Places, workers: Workers) -> Iterator[Saved]:
    """Compute and save the blocks, and yield them with the places of its trajectories."""
    if workers.are_local_processes:
        begun, saving = workers.save_head_start(folder, places)
        others = [place for place in places.items() if place[0] not in begun]
        yield from workers.each(functools.partial(_compute_and_save, folder), job, others, saving)
        return
    # Dask's workers may not share this disk, and a thread may outlive a run that has failed.
    for result in _computed(job, list(places), workers, SILENT):
        yield {result.block: folder.write_block(result, job.header, places[result.block])}


def _compute_and_save(folder: RunFolder, job: Job, place: tuple[Block, Placement | None]) -> Saved:
    block, placement = place
    return {block: folder.write_block(job.compute(block), job.header, placement)}


def _scored_by_workers(
    folder: RunFolder, job: Job, inventory: Inventory, workers: Workers
) -> Iterable[tuple[int, list[Scored]]]:
    """Have worker processes score each model from its block files, if these hold all of it and fit in memory."""
    header = job.header
    if not workers.are_local_processes or inventory.earlier or inventory.refusal():
        return ()
    if header.summary_bytes > _MOST_SCORED_BYTES:
        return ()
    models = [list(blocks) for _, blocks in groupby(inventory.usable, lambda block: block.om)]
    return workers.meanwhile(functools.partial(_score, folder), job, models)


def _score(folder: RunFolder, job: Job, blocks: Sequence[Block]) -> tuple[int, list[Scored]]:
    parts = [folder.read_block(block, with_trajectories=False).summaries for block in blocks]
    summaries = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    definitions = [Definition(**keys) for keys in job.header.metrics]
    return blocks[0].om, score_model(definitions, job.header.layout, blocks[0].om, summaries)


def _computed(job: Job, blocks: Sequence[Block], workers: Workers, progress: Progress) -> Iterator[BlockResult]:
    with closing(workers.each(Job.compute, job, blocks)) as results:
        for result in results:
            yield result
            progress.advance(len(result.block))


def changed(study: Any, replicates: int | None, seed: int | None, overrides: Mapping[str, Any] | None) -> Study:
    if not isinstance(study, Study):
        return read_study(study, replicates=replicates, seed=seed, set=overrides)
    if overrides:
        with guarding(study.inputs):
            return read_study(study.written(), replicates=replicates, seed=seed, set=overrides)
    changes = {key: value for key, value in (("replicates", replicates), ("seed", seed)) if value is not None}
    return study.replace(**changes) if changes else study
