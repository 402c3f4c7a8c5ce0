"""A run's folder. It holds the results, and in `shards/` the plan and the finished blocks that are not yet merged."""

import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mse.errors import InputError
from mse.io.atomic import PARTIAL, unwritable
from mse.io.guard import check_closed, check_outputs
from mse.results.files.block_files import (
    PLACED,
    BlockResult,
    Damaged,
    NamedArrays,
    read_about,
    read_arrays,
    read_trajectories,
    write_archive,
)
from mse.results.files.placement import Placement
from mse.results.header import FORMAT_VERSION, PROVENANCE, Header
from mse.results.layout import Block
from mse.results.reader import SHARDS, Results
from mse.results.sources import Files, header_of
from mse.results.writer import FILES, SUMMARIES, TRAJECTORIES
from mse.simulation.execution.blocks import Shard
from mse.simulation.execution.locks import locked

_BLOCK_FILE = re.compile(r"om([0-9]+)_replicates([0-9]+)-([0-9]+)\.npz")


@dataclass(frozen=True)
class RunPlan:
    """A description of the run whose blocks are in a folder. With it, a merge does not need the study."""

    header: Header
    provenance: dict[str, str]
    assumptions: NamedArrays
    shards: int
    replaces: bool
    """Whether the results in the folder are to be replaced, not added to."""
    changed_by_shard: int | None = None
    """The one shard that has set the number of replicates, as long as that may have been a slip."""
    replicates_before: int | None = None
    """The number of replicates that this shard found in the plan."""


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.work = self.path / SHARDS
        self.plan_file = self.work / "plan.zip"
        self._merging, self.merged = self.work / "merging", self.work / "merged"

    @contextmanager
    def settled(self) -> Iterator[None]:
        """Lock the plan and the results against other processes. First complete any merge that was interrupted."""
        with locked(self.work / "plan.lock"):
            self._install()
            yield

    def working_on(self, shard: Shard, waiting: Callable[[], None]) -> AbstractContextManager[None]:
        return locked(self.work / f"shard_{shard.number}_of_{shard.count}.lock", waiting)

    def earlier(self) -> Header | None:
        """Return the header of the result files here, if there are any. Raise `InputError` if they cannot be read."""
        present = [self.path / name for name in reversed(FILES) if (self.path / name).exists()]
        if not present:
            return None
        first = min(present, key=lambda path: (path.name not in (TRAJECTORIES, SUMMARIES), path.suffix != ".nc"))
        return header_of(first)

    def results(self, header: Header) -> Results | None:
        """Return the results here, if they are complete and a run with this header can add to them."""
        with suppress(InputError):
            earlier = self.earlier()
            if earlier and earlier.fingerprint == header.fingerprint and earlier.replicates <= header.replicates:
                files = Files(earlier, self.path)
                with files.opened(TRAJECTORIES), files.opened(SUMMARIES):
                    return Results(files)
        return None

    def plan(self) -> RunPlan | None:
        """Read the plan, or return None if there is none. Raise `Damaged` if it cannot be read."""
        try:
            about, assumptions = read_about(self.plan_file), read_arrays(self.plan_file, "assumptions")
        except (FileNotFoundError, NotADirectoryError):
            return None
        header = Header.read(about, self.plan_file)
        provenance = {key: about[key] for key in PROVENANCE if key in about}
        return RunPlan(header, provenance, assumptions, about["shards"], about["replaces"], *about.get("doubt", ()))

    def write_plan(self, plan: RunPlan) -> None:
        about = plan.header.attributes(plan.provenance) | {"shards": plan.shards, "replaces": plan.replaces}
        if plan.changed_by_shard:
            about["doubt"] = [plan.changed_by_shard, plan.replicates_before]
        write_archive(self.plan_file, about, {"assumptions": plan.assumptions})

    def block_files(self) -> dict[Path, Block | None]:
        """Map each block file to the block that its name states, or to None if the name has another form."""
        matches = {path: _BLOCK_FILE.fullmatch(path.name) for path in sorted(self.work.glob("*_replicates*.npz"))}
        return {path: Block(int(m[1]), int(m[2]), int(m[3]) + 1) if m else None for path, m in matches.items()}

    def block_file(self, block: Block) -> Path:
        return self.work / f"om{block.om}_replicates{block.start}-{block.stop - 1}.npz"

    def new_reserved_path(self) -> Path:
        """Remove the reserved files of earlier runs, and return the path for a new one. No block may be finished."""
        for path in self.reserved_files():
            path.unlink(missing_ok=True)
        return self.work / f"reserved_{uuid.uuid4().hex[:12]}.partial"

    def reserved_files(self) -> list[Path]:
        return sorted(self.work.glob("reserved_*.partial"))

    def write_block(self, result: BlockResult, header: Header, placement: Placement | None = None) -> Placement | None:
        """Save a block. With a `placement` its trajectories go there, and it is returned with their checksums."""
        block = result.block
        about = {
            "format_version": FORMAT_VERSION,
            "fingerprint": header.fingerprint,
            "block": [block.om, block.start, block.stop],
        }
        groups = {"trajectories": result.trajectories, "summaries": result.summaries}
        if placement and placement.arrays:
            try:
                about[PLACED] = placement = placement.write(self.work, result.trajectories)
                del groups["trajectories"]
            except FileNotFoundError:  # On a disk without locks, a second run has removed the file.
                placement = None
            except OSError as error:
                raise unwritable(self.work / placement.file, error) from None
        write_archive(self.block_file(block), about, groups)
        return placement

    def read_block(self, block: Block, with_trajectories: bool = True) -> BlockResult:
        """Read a finished block. Raise `Damaged` if its file is missing or cannot be read."""
        path = self.block_file(block)
        try:
            trajectories = read_trajectories(path) if with_trajectories else {}
            return BlockResult(block, trajectories, read_arrays(path, "summaries"))
        except FileNotFoundError:
            raise Damaged(path) from None

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a folder for new results.

        If no exception is raised, they replace the old results and the block files.
        """
        shutil.rmtree(self._merging, ignore_errors=True)
        self._merging.mkdir()
        try:
            yield self._merging
            self._merging.rename(self.merged)
        finally:
            shutil.rmtree(self._merging, ignore_errors=True)
        self._install()

    @property
    def installing(self) -> bool:
        """Whether a merge has written and verified its results, but not yet moved them all into place."""
        return self.merged.is_dir()

    def _install(self) -> None:
        # Several files cannot be replaced atomically, so this is written to be resumed from any point.
        if self.installing:
            check_outputs(self.path / name for name in FILES)
            check_closed(self.path / name for name in FILES)
            for name in FILES:
                with suppress(FileNotFoundError):
                    (self.merged / name).replace(self.path / name)
            for path in [*self.block_files(), *self.reserved_files(), *self.work.glob(f".*{PARTIAL}"), self.plan_file]:
                path.unlink(missing_ok=True)
            shutil.rmtree(self.merged, ignore_errors=True)
