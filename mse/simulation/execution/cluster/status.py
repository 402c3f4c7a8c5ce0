"""The status of the run in a folder, as `mse status` reports it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from mse.errors import shown
from mse.io.display.tables import View, Viewable, counted, plain
from mse.results.reader import open_results
from mse.results.sources import Files
from mse.results.writer import SUMMARIES, TRAJECTORIES
from mse.simulation.execution.blocks import ranges
from mse.simulation.execution.inventory import take_inventory
from mse.simulation.execution.merge import planned
from mse.simulation.execution.run_folder import RunFolder


@dataclass(frozen=True)
class RunStatus(Viewable):
    """Its fields are the keys of `mse status --json`."""

    name: str
    state: Literal["unfinished", "ready", "merged"]
    replicates: int
    fraction_done: float
    shards: int | None = None
    done: list[int] = field(default_factory=list)
    missing: list[int] = field(default_factory=list)
    rejected: list[dict[str, str]] = field(default_factory=list)
    advice: str = ""

    def view(self) -> View:
        state = "finished and merged" if self.state == "merged" else f"{int(100 * self.fraction_done + 1e-9)}% done"
        yield f"{plain(self.name)}, {counted(self.replicates, 'replicate')}: {state}."
        if self.shards and self.shards > 1:
            yield f"{len(self.done)} of {self.shards} shards {'is' if len(self.done) == 1 else 'are'} done."
            yield f"Shards missing: {ranges(self.missing) or 'none'}"
        for rejected in self.rejected:
            yield f"Cannot be used: {plain(shown(Path(rejected['file'])))} is {rejected['fault']}."
        if self.advice:
            yield self.advice


def status_of(directory: Path) -> RunStatus:
    """Return the status, after reading every finished file. Nothing is written, so it works on a read-only folder."""
    folder = RunFolder(directory)
    if folder.installing:
        header = RunFolder(folder.merged).earlier() or open_results(directory).header
        return RunStatus(header.name, "ready", header.replicates, 1.0, advice="`mse merge` completes the merge.")
    if (plan := planned(folder)) is None:
        files = Files(open_results(directory).header, folder.path)
        files.verify(TRAJECTORIES, SUMMARIES)
        advice = f"{fault} `mse metrics` writes it again." if (fault := files.fault_of_metrics()) else ""
        return RunStatus(files.header.name, "merged", files.header.replicates, 1.0, advice=advice)
    inventory, header = take_inventory(folder, plan), plan.header
    if inventory.earlier:
        inventory.earlier.verify()
    return RunStatus(
        header.name,
        "unfinished" if inventory.missing or inventory.rejected else "ready",
        header.replicates,
        1 - sum(map(len, inventory.missing)) / (header.models * header.replicates),
        plan.shards,
        sorted({*range(1, plan.shards + 1)} - {*inventory.missing_shards}),
        inventory.missing_shards,
        [{"file": str(path), "fault": fault} for path, fault in inventory.rejected],
        inventory.advice(),
    )
