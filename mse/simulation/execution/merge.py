"""Joining the finished blocks of a folder into its results. No study is loaded, and no plug-in is run."""

import heapq
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from mse.errors import InputError, RunError, shown
from mse.metrics.combining import Scored
from mse.results.files.block_files import Damaged
from mse.results.reader import Results, open_results
from mse.results.sources import Files
from mse.results.writer import write_blocks, write_metrics
from mse.simulation.execution.direct_writing import DirectWriting
from mse.simulation.execution.inventory import Inventory, take_inventory
from mse.simulation.execution.job import scores_of
from mse.simulation.execution.run_folder import RunFolder, RunPlan


def merge(directory: Path) -> Results:
    """Merge the work in a folder. If it is merged already, just open the results."""
    folder = RunFolder(directory)
    if not folder.work.is_dir():
        return finished(folder)
    with folder.settled():
        plan = planned(folder)
        return finished(folder) if plan is None else join(folder, take_inventory(folder, plan, verify=False))


def planned(folder: RunFolder) -> RunPlan | None:
    """Return the folder's plan, or None if it has no work to merge."""
    try:
        if (plan := folder.plan()) or not folder.block_files():
            return plan
    except Damaged:
        pass
    raise InputError.at(folder.plan_file, "is missing, truncated or damaged. Rerun any shard, which writes it again.")


def join(
    folder: RunFolder,
    inventory: Inventory,
    direct: DirectWriting | None = None,
    scored: Iterable[tuple[int, list[Scored]]] = (),
) -> Results:
    """Write the results, verify them, and only then remove the block files. The caller must hold `folder.settled()`.

    If `direct` already holds all the trajectories, its file is used. `scored` yields the models that workers are
    scoring meanwhile.
    """
    plan, header = inventory.plan, inventory.plan.header
    if inventory.refusal() is None:
        if direct and not direct.holds(plan, inventory.usable):
            direct = None
        block_results = heapq.merge(
            inventory.earlier.block_results() if inventory.earlier else (),
            (folder.read_block(block, with_trajectories=not direct) for block in inventory.usable),
            key=lambda result: (result.block.om, result.block.start),
        )
        try:
            if not plan.replaces and inventory.earlier is None:
                _check_nothing_is_lost(folder, plan)
            with folder.replacing() as new, direct.completing(new) if direct else nullcontext():
                write_blocks(new, header, plan.provenance, plan.assumptions, block_results, not direct)
                scores = scores_of(Results(Files(header, new)), dict(scored))
                write_metrics(new, header.layout, scores, header.attributes(plan.provenance))
            return Results(Files(header, folder.path), scores)
        except Damaged:
            pass
    # Read every file in full, to find all the shards that must be rerun and not just the first.
    raise take_inventory(folder, plan).refusal() or RunError(
        f"The files in {shown(folder.work)} changed while merging."
    )


def finished(folder: RunFolder, rewrite: bool = False) -> Results:
    """Open the results in a folder, with the study's own metrics.

    The metric files are written again if they are missing or damaged, or with `rewrite`, which undoes `mse metrics`.
    """
    results = open_results(folder.path)
    results.verify()
    rewrite = rewrite or bool(Files(results.header, folder.path).fault_of_metrics())
    results.scores = scores_of(results)
    if rewrite:
        write_metrics(folder.path, results.layout, results.scores, results.attributes)
    return results


def _check_nothing_is_lost(folder: RunFolder, plan: RunPlan) -> None:
    """Refuse to replace other results that have come into the folder since the plan was made."""
    earlier = folder.earlier()
    if earlier and (earlier.fingerprint != plan.header.fingerprint or earlier.replicates > plan.header.replicates):
        raise InputError.at(
            folder.path, "holds other results, which a merge would replace. Rerun a shard with --force."
        )
