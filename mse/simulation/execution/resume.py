"""Deciding whether a run may resume or replace the work in a folder. Nothing of value is lost without `force`."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mse.errors import InputError, shown
from mse.results.files.block_files import Damaged, NamedArrays
from mse.results.header import Header, stored_study
from mse.results.sources import header_of
from mse.results.writer import SUMMARIES
from mse.simulation.execution.blocks import Shard
from mse.simulation.execution.inventory import fault_of
from mse.simulation.execution.job import all_assumptions, provenance
from mse.simulation.execution.run_folder import RunFolder, RunPlan
from mse.simulation.study.identity import ENTRIES

if TYPE_CHECKING:
    from mse.simulation.study.study import Study

_CURE = "Choose another folder with -o, or add --force to replace them."


def propose(
    folder: RunFolder,
    study: "Study",
    header: Header,
    shards: int | None,
    force: bool,
    shard: Shard | None = None,
    assumptions: Callable[["Study"], NamedArrays] = all_assumptions,
) -> RunPlan | None:
    """Return the plan for running `study` in this folder, whole or in `shards`, or None if its results are already
    there. `shard` is the one that asks. Nothing in the folder is changed."""
    current = _current(folder, force)
    ours = current if current and current.header.fingerprint == header.fingerprint else None
    # If `mse submit` or any task of an array was given --force, it applies to all the tasks.
    replaces = force or bool(shards and ours and ours.replaces)
    if not replaces:
        _check_results(folder, header)
        results = folder.results(header)
        # The merge reads them in full in any case, so each of many shards need not.
        if results and not shard:
            results.verify()
        # If only the warnings or the titles differ, the plan has no blocks, and its merge stores the new ones.
        if results and results.header.text() == header.text() and _same_titles_and_warnings(results.attributes, study):
            return None
    if current and not force:
        if not ours and (current.shards > 1 or folder.block_files()):
            raise InputError.at(folder.path, f"holds unmerged shards {_other(current.header, header)}. {_CURE}")
        fewer = ours and (shards or ours.shards > 1) and ours.header.replicates > header.replicates
        if ours and fewer and not (shard and _undoes_slip(ours, study)):
            counts = f"{ours.header.replicates:,} replicates, not {header.replicates:,}"
            raise InputError.at(folder.path, f"holds unmerged shards of a run of {counts}. {_CURE}")
    if ours and ours.header.text() == header.text():
        plan = replace(ours, shards=shards or 1, replaces=replaces)
        if not _same_titles_and_warnings(ours.provenance, study):
            plan = replace(plan, provenance=provenance(study))
        return (
            plan
            if shard and shard.number == plan.changed_by_shard
            else replace(plan, changed_by_shard=None, replicates_before=None)
        )
    plan = RunPlan(header, provenance(study), assumptions(study), shards or 1, replaces)
    before = ours.header.replicates if ours else None
    if shard and (study._count_is_an_option if before is None else before < header.replicates):
        return replace(plan, changed_by_shard=shard.number, replicates_before=before)
    return plan


def _undoes_slip(plan: RunPlan, study: "Study") -> bool:
    """Whether only one shard has asked for the plan's replicates, and `study` has the number that was meant."""
    return bool(plan.changed_by_shard) and (study.replicates == plan.replicates_before or not study._count_is_an_option)


def count_warning(folder: RunFolder, plan: RunPlan) -> str | None:
    """Return a warning if `plan` changes the number of replicates of the unmerged shards in the folder."""
    current = _current(folder, force=True)
    if current is None or current.header.fingerprint != plan.header.fingerprint:
        return None
    old, new = current.header.replicates, plan.header.replicates
    if old == new:
        return None
    return (
        f"{shown(folder.path)} holds shards of a run of {old:,} replicates, but this shard asks for {new:,}. "
        f"The merge will need every shard to be run with {new:,}. If you meant {old:,}, run this shard again with that."
    )


def _same_titles_and_warnings(stored: Mapping[str, str], study: "Study") -> bool:
    """Whether these attributes hold the study's titles and warnings. A warning's place may differ, as lines move."""
    from mse.simulation.checks.review import review

    if _titles(stored_study(stored.get("study", "{}"))) != _titles(study.written()):
        return False
    texts, problems = json.loads(stored.get("warnings", "[]")), review(study)
    return len(texts) == len(problems) and all(map(str.endswith, texts, (problem.message for problem in problems)))


def _titles(study: Mapping[str, Any]) -> dict[tuple[str, str], Any]:
    entries = {(section, label): keys for section in ENTRIES for label, keys in study.get(section, {}).items()}
    return {place: keys["title"] for place, keys in entries.items() if "title" in keys}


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
    words = plan.provenance.get("warnings"), plan.provenance.get("study")
    return plan.header.text(), plan.shards, plan.replaces, plan.changed_by_shard, words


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
        if (folder.path / SUMMARIES).exists():
            header_of(folder.path / SUMMARIES)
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
    return "of a different study of the same name: its seed, a key, a table or the code of a plug-in has changed"
