"""Writing the trajectories of a large run once, straight into their file, instead of to block files and then again."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from mse.io.atomic import flush, unwritable
from mse.results.files.placement import Placement, ReservedFile
from mse.results.header import Header, bytes_per_replicate
from mse.results.layout import Block
from mse.results.writer import TRAJECTORIES, complete_trajectories, reserve_trajectories, trajectory_chunks
from mse.simulation.execution.run_folder import RunFolder, RunPlan

_FEWEST_BYTES = 128 * 2**20
"""Smaller trajectories are written twice in about the time that it takes to reserve their file."""


def block_unit(header: Header, largest: int) -> int | None:
    """Return the number of replicates of which blocks must hold a multiple, or None if this run is not written so."""
    size = header.models * header.stored_replicates * bytes_per_replicate(header.stored_layout)
    if header.compress or size < _FEWEST_BYTES:
        return None
    unit = math.lcm(*(chunks.chunk[-1] for chunks in trajectory_chunks(header).values()))
    return unit if unit <= largest else None


class DirectWriting:
    """A reserved file, and the blocks that have been written into it."""

    def __init__(self, file: ReservedFile, plan: RunPlan) -> None:
        self.file, self._plan = file, plan
        self.written: dict[Block, Placement] = {}

    @classmethod
    def begin(cls, folder: RunFolder, plan: RunPlan) -> "DirectWriting | None":
        """Reserve the file. If that fails, return None: block files need nothing special of the disk or of HDF5."""
        path = folder.new_reserved_path()
        try:
            return cls(reserve_trajectories(path, plan.header, plan.provenance), plan)
        except Exception:
            with suppress(OSError):
                path.unlink()
            return None

    def holds(self, plan: RunPlan, blocks: Sequence[Block]) -> bool:
        """Whether the file is for this plan, and has all of these blocks."""
        is_same = plan.header.text() == self._plan.header.text() and plan.provenance == self._plan.provenance
        return is_same and self.written.keys() == set(blocks) and self.file.path.exists()

    @contextmanager
    def completing(self, folder: Path) -> Iterator[None]:
        """Finish the file, and move it into `folder` last, since the block files need it until then."""
        try:
            complete_trajectories(self.file, self.written)
            with ThreadPoolExecutor(1) as background:
                flushed = background.submit(flush, self.file.path)
                yield
                flushed.result()
            self.file.path.replace(folder / TRAJECTORIES)
        except OSError as error:
            raise unwritable(self.file.path, error) from None
