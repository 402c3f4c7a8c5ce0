"""An inventory of a run's folder: the finished blocks, the missing blocks, and the files that cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from mse.errors import InputError, Place, Problem, shown
from mse.results.files.block_files import Damaged, read_about
from mse.results.layout import Block
from mse.results.reader import Results
from mse.simulation.execution.blocks import Shard, overlap, ranges, shards_of, without
from mse.simulation.execution.run_folder import RunFolder, RunPlan

FileFault = Literal["damaged", "foreign", "repeated"]

_WORDS = {
    "damaged": "is truncated or damaged.",
    "foreign": "is foreign: it comes from a different study, seed or version of mse.",
    "repeated": "is repeated: it holds replicates that belong in another file.",
}
_MOST_NAMED = 20


class Rejected(NamedTuple):
    path: Path
    fault: FileFault

    def __str__(self) -> str:
        return f"{shown(self.path)} {_WORDS[self.fault]}"


@dataclass(frozen=True)
class Inventory:
    plan: RunPlan
    earlier: Results | None
    """Finished results that the plan adds to."""
    usable: list[Block]
    """The blocks in files. None overlaps another, or the earlier results."""
    rejected: list[Rejected]
    missing: list[Block]

    @property
    def missing_shards(self) -> list[int]:
        header = self.plan.header
        return shards_of(self.missing, self.plan.shards, header.models, header.replicates)

    def refusal(self) -> InputError | None:
        """Return an error that says why the blocks cannot be merged, or None if they can."""
        problems = [Problem(Place(path), _WORDS[fault]) for path, fault in self.rejected[:_MOST_NAMED]]
        if len(self.rejected) > _MOST_NAMED:
            problems.append(Problem(None, f"{len(self.rejected) - _MOST_NAMED} more files cannot be used."))
        if self.missing or self.rejected:
            problems.append(Problem(None, f"Nothing was merged or removed. {self.advice()}"))
        return InputError(*problems) if problems else None

    def advice(self) -> str:
        numbers, count = self.missing_shards, self.plan.shards
        if not numbers:
            return "Nothing is missing: remove those files, then merge." if self.rejected else "It is ready to merge."
        if count == 1:
            return "Some replicates are missing. The same `mse run` continues from the finished blocks."
        subject = (
            f"Shard {numbers[0]} of {count} is" if len(numbers) == 1 else f"Shards {ranges(numbers)} of {count} are"
        )
        more = " and so on" if len(numbers) > 1 else ""
        return (
            f"{subject} missing or unfinished. Rerun with --shard {numbers[0]}/{count}{more}, or repeat `mse submit`."
        )


def take_inventory(
    folder: RunFolder, plan: RunPlan, wanted: Sequence[Block] | None = None, verify: bool = True
) -> Inventory:
    """Check the files of the `wanted` blocks, which by default are all of them.

    With `verify`, read each file in full.
    """
    header = plan.header
    earlier = None if plan.replaces else folder.results(header)
    merged = Shard().blocks(header.models, earlier.replicates) if earlier else []
    everything = wanted is None
    wanted = Shard().blocks(header.models, header.replicates) if wanted is None else wanted
    by_model = {block.om: block for block in wanted}

    valid, rejected = [], []
    for path, block in folder.block_files().items():
        needed = block is not None and block.om in by_model and overlap(block, by_model[block.om])
        if not (needed or everything):
            continue
        if fault := fault_of(path, block, header.fingerprint, verify):
            rejected.append(Rejected(path, fault))
        elif block is not None and needed:
            valid.append(block)

    usable: list[Block] = []
    for block in sorted(valid, key=lambda block: (block.om, block.start, -block.stop)):
        if any(overlap(block, other) for other in (*usable[-1:], *merged[block.om : block.om + 1])):
            rejected.append(Rejected(folder.block_file(block), "repeated"))
        else:
            usable.append(block)
    return Inventory(plan, earlier, usable, rejected, without(wanted, [*merged, *usable]))


def fault_of(path: Path, expected: Block | None, fingerprint: str, verify: bool) -> FileFault | None:
    try:
        about = read_about(path, verify)
    except (Damaged, FileNotFoundError):
        return "damaged"
    if about.get("fingerprint") != fingerprint:
        return "foreign"
    return None if Block(*about["block"]) == expected else "repeated"
