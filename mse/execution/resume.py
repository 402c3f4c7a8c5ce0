"""Deciding whether a run may resume or replace the work in a folder. Nothing of value is lost without `force`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from mse.errors import InputError
from mse.execution.inventory import fault_of
from mse.execution.job import all_assumptions, provenance
from mse.execution.run_folder import RunFolder, RunPlan
from mse.results.block_files import Damaged
from mse.results.header import Header

if TYPE_CHECKING:
    from mse.study.study import Study

_CURE = "Choose another folder with -o, or add --force to replace them."


def propose(folder: RunFolder, study: "Study", header: Header, shards: int | None, force: bool) -> RunPlan | None:
    """Return the plan for running `study` in this folder, whole or in `shards`, or None if its results are already
    there. Nothing in the folder is changed."""
    current = _current(folder, force)
    ours = current if current and current.header.fingerprint == header.fingerprint else None
    # If `mse submit` or any task of an array was given --force, it applies to all the tasks.
    replaces = force or bool(shards and ours and ours.replaces)
    if not replaces:
        _check_results(folder, header)
        if (results := folder.results(header)) and results.header.text() == header.text():
            return None
    if current and not force:
        if not ours and (current.shards > 1 or folder.block_files()):
            raise InputError.at(folder.path, f"holds unmerged shards {_other(current.header, header)}. {_CURE}")
        if ours and (shards or ours.shards > 1) and ours.header.replicates > header.replicates:
            counts = f"{ours.header.replicates:,} replicates, not {header.replicates:,}"
            raise InputError.at(folder.path, f"holds unmerged shards of a run of {counts}. {_CURE}")
    if ours and ours.header.text() == header.text():
        return replace(ours, shards=shards or 1, replaces=replaces)
    return RunPlan(header, provenance(study), all_assumptions(study), shards or 1, replaces)


def adopt(folder: RunFolder, plan: RunPlan) -> None:
    """Write `plan` into the folder, and remove the blocks of any other study."""
    current = _current(folder, force=True)
    if current and current.header.fingerprint != plan.header.fingerprint:
        for path, block in folder.block_files().items():
            if fault_of(path, block, plan.header.fingerprint, verify=False):
                path.unlink(missing_ok=True)
    if current is None or _comparison_key(current) != _comparison_key(plan):
        folder.write_plan(plan)


def _comparison_key(plan: RunPlan) -> tuple[object, ...]:
    return plan.header.text(), plan.shards, plan.replaces


def _current(folder: RunFolder, force: bool) -> RunPlan | None:
    try:
        return folder.plan()
    except Damaged:  # Each finished block says which study it is from, so a new plan can take them over.
        return None
    except InputError:
        if force:
            return None
        raise


def _check_results(folder: RunFolder, header: Header) -> None:
    try:
        earlier = folder.earlier()
    except InputError as error:
        unknown = InputError.at(folder.path, f"holds earlier results that cannot be identified. {_CURE}")
        raise InputError(*error.problems, *unknown.problems) from None
    if earlier and earlier.fingerprint != header.fingerprint:
        raise InputError.at(folder.path, f"holds results {_other(earlier, header)}. {_CURE}")
    if earlier and earlier.replicates > header.replicates:
        counts = f"{earlier.replicates:,} replicates, more than the {header.replicates:,} asked for"
        raise InputError.at(folder.path, f"holds results of this study with {counts}. {_CURE}")


def _other(earlier: Header, header: Header) -> str:
    if earlier.engine != header.engine:
        return f"from version {earlier.engine} of mse, which this version ({header.engine}) does not add to"
    if earlier.name != header.name:
        return f"of a different study, {earlier.name}"
    return "of a different study of the same name: its seed, a key, a table or a plug-in has changed"
