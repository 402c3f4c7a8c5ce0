"""The results of a run, in memory or on disk."""

import functools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from mse.errors import InputError, shown
from mse.io.display.tables import Table, View, Viewable, caution, plain
from mse.results.files import cf_metadata
from mse.results.files.block_files import BlockResult, NamedArrays
from mse.results.flag_counts import FLAGGED, flag_warnings
from mse.results.header import Header, bytes_per_replicate, stored_study
from mse.results.layout import Block, BlockArrays, Layout
from mse.results.sources import Files, Memory, Window, header_of
from mse.results.tidy import LongTrajectories, Names, metric_frame, metric_rows
from mse.results.writer import METRICS, SUMMARIES, TRAJECTORIES, metrics_contents

if TYPE_CHECKING:
    import pandas
    import xarray


SHARDS = "shards"
"""The folder, among the results, of work that is not yet merged."""

_READ_BYTES = 32 * 2**20
_READ_REPLICATES = 4096
_VERIFIED_BYTES = 64 * 2**20
"""Results up to this size are read in full on opening. Larger ones are checked as they are used."""
_VERDICTS = {None: "", True: "pass", False: "FAIL"}


class Results(Viewable):
    """What `mse.run` and `mse.open_results` give: `trajectories` and `metrics`, as xarray Datasets."""

    def __init__(self, source: Memory | Files, scores: Any = None) -> None:
        self.source = source
        self.scores = scores
        """The metrics as `mse.metrics.Scores`, where this process computed them."""
        self._verified = False

    def verify(self) -> None:
        """Read the stored trajectories and summaries in full. Raise `InputError` if they are damaged or edited."""
        if isinstance(self.source, Files) and not self._verified:
            self.source.verify(*_primary(self.source.folder))
            self._verified = True

    @functools.cached_property
    def trajectories(self) -> "xarray.Dataset":
        """The stored trajectories. Results on disk are read lazily."""
        return self.source.dataset()

    @functools.cached_property
    def metrics(self) -> "xarray.Dataset":
        if isinstance(self.source, Files):
            with self.source.dataset(METRICS) as dataset:
                return dataset.load()
        return metrics_contents(self.layout, self.scores, self.attributes).to_xarray()

    def tidy_trajectories(self, variables: Names = None, *, om: Names = None, mp: Names = None) -> "pandas.DataFrame":
        """The stored trajectories as a long data frame, with the sets and the factors as columns.

        `variables`, `om` and `mp` each choose one name or several. A column is empty where a variable lacks that axis,
        as `mp` is for `history_ssb`.
        """
        return LongTrajectories(self.source, variables, om, mp).frame()

    def tidy_metrics(self) -> "pandas.DataFrame":
        """The rows of metrics.csv as a data frame, with the sets and factors as columns. `passed` is 1, 0 or NaN."""
        return metric_frame(self.layout, self.metrics)

    @functools.cached_property
    def assumptions(self) -> "xarray.Dataset":
        """What each model assumes of mortality, weight and recruitment, as quantiles over replicates."""
        return cf_metadata.described(self.layout, self.source.assumptions(), 0, {}).to_xarray()

    @functools.cached_property
    def attributes(self) -> dict[str, Any]:
        return self.header.attributes(self.source.provenance())

    @functools.cached_property
    def study(self) -> dict[str, Any]:
        """The resolved study, as plain values."""
        try:
            return stored_study(self.attributes["study"])
        except (KeyError, TypeError, ValueError, yaml.YAMLError):
            raise InputError.at(self.directory, "has results whose attribute `study` is lost or damaged.") from None

    @property
    def study_warnings(self) -> list[str]:
        """The warnings that the study drew before it ran."""
        return json.loads(self.attributes.get("warnings", "[]"))

    @property
    def directory(self) -> Path | None:
        return self.source.folder if isinstance(self.source, Files) else None

    @property
    def header(self) -> Header:
        return self.source.header

    @property
    def name(self) -> str:
        return self.header.name

    @property
    def layout(self) -> Layout:
        return self.header.layout

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the stored variables."""
        return self.header.variables

    @property
    def replicates(self) -> int:
        """The number of replicates that were run. All of them count in `metrics`."""
        return self.header.replicates

    @property
    def stored_replicates(self) -> int:
        """The number of replicates in `trajectories`."""
        return self.header.stored_replicates

    def warnings(self) -> list[str]:
        """Sentences that count the flagged years of all replicates."""
        with self.source.open_summaries() as summaries:
            counts = (summaries[FLAGGED][om] for om in range(self.header.models))
            return flag_warnings(self.layout, counts, self.replicates)

    def all_warnings(self) -> list[str]:
        """What the commands and the report warn of: the flagged years, and standard errors that may be too small."""
        return self.warnings() + self._reuse_warnings()

    def _reuse_warnings(self) -> list[str]:
        """Warn of models that may reuse the rows of tables, if the header does not say how many rows there are."""
        if self.layout.reused_rows or not isinstance(self.source, Files) or "study" not in self.attributes:
            return []
        models = self.study["operating_models"]
        cycling = [str(name) for name, model in models.items() if model.get("reuse") == "cycle"]
        unlisted = [name for name in cycling if name not in self.layout.reused_rows]
        if not unlisted:
            return []
        names = unlisted[0] if len(unlisted) == 1 else f"{unlisted[0]} and {len(unlisted) - 1} more"
        return [
            f"The standard errors may be too small for {names}. These results do not record the lengths of the tables "
            "that `reuse: cycle` reuses, so every replicate counts as independent. To correct this, run the study "
            "again into the same folder."
        ]

    def slabs(self, om: int | None = None) -> Iterator[BlockArrays]:
        """The stored trajectories in order, a few replicates at a time. Use each before asking for the next."""
        with self.source.open_trajectories() as arrays:
            for block in self._blocks(om, self.stored_replicates):
                yield BlockArrays(
                    self.header.stored_layout, block, Window(arrays, block.om, slice(block.start, block.stop))
                )

    def summaries(self) -> Iterator[NamedArrays]:
        """Yield each model's metric summaries, for all its replicates. Use each before asking for the next."""
        with self.source.open_summaries() as arrays:
            for om in range(self.header.models):
                yield Window(arrays, om, slice(None))

    def block_results(self) -> Iterator[BlockResult]:
        """Yield the whole run in blocks, so that a run with more replicates can reuse it."""
        with self.source.open_trajectories() as trajectories, self.source.open_summaries() as summaries:
            for block in self._blocks(None, self.replicates):
                part = slice(block.start, block.stop)
                stored = trajectories if block.start < self.stored_replicates else {}
                yield BlockResult(block, Window(stored, block.om, part), Window(summaries, block.om, part))

    def _blocks(self, om: int | None, replicates: int) -> Iterator[Block]:
        size = min(max(_READ_BYTES // bytes_per_replicate(self.header.stored_layout), 1), _READ_REPLICATES)
        for model in range(self.header.models) if om is None else (om,):
            for start in range(0, replicates, size):
                yield Block(model, start, min(start + size, replicates))

    def view(self) -> View:
        yield repr(self).strip("<>")
        yield from overview(self.layout, self.metrics)
        yield from map(caution, (*self.study_warnings, *self.all_warnings()))

    def __repr__(self) -> str:
        where = shown(self.directory) if self.directory else "memory"
        sizes = f"{self.header.models} om x {len(self.layout.labels['mp'])} mp x {self.replicates:,} replicates"
        return f"<Results of {self.name} in {where}: {sizes}>"


def open_results(directory: str | os.PathLike[str]) -> Results:
    """Open the folder that `mse run` or `mse merge` wrote. No code of the study's is run."""
    folder = Path(directory).absolute()
    if not folder.is_dir():
        words = "is a file. Name the folder that holds the results." if folder.exists() else "does not exist."
        raise InputError.at(folder, words)
    path = folder / TRAJECTORIES
    if not path.exists():
        hint = " The run is unfinished: `mse status` says what is missing." if (folder / SHARDS).is_dir() else ""
        raise InputError.at(folder, f"holds no {TRAJECTORIES}.{hint}")
    files = Files(header_of(path), folder)
    results = Results(files)
    if (folder / SUMMARIES).exists():
        with files.opened(SUMMARIES):  # It must be from the same run.
            pass
    files.fault_of_metrics()  # Only a newer format stops the opening. Any other fault can be repaired.
    if sum((folder / name).stat().st_size for name in _primary(folder)) <= _VERIFIED_BYTES:
        results.verify()
    return results


def _primary(folder: Path) -> list[str]:
    """The files here that cannot be made from the others."""
    return [TRAJECTORIES, SUMMARIES] if (folder / SUMMARIES).exists() else [TRAJECTORIES]


def overview(layout: Layout, metrics: "xarray.Dataset") -> View:
    labels = metrics["metric"].values.tolist()
    if not labels:
        return
    about = zip(
        labels, *(metrics[name].values.tolist() for name in ("at_least", "at_most", "description")), strict=True
    )
    rows = [[cell if cell == cell else None for cell in row] for row in about]
    yield Table("Metrics", ["metric", "at least", "at most", "meaning"], rows)

    header, long = metric_rows(layout, metrics)
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in (dict(zip(header, values, strict=True)) for values in long):
        model = f"{row['om']} (robustness)" if row["set"] == "robustness" else row["om"]
        error = plain(float(f"{row['standard_error']:.2g}"))
        words = f"{plain(row['value'])} ({error}) {_VERDICTS[row['passed']]}"
        cells.setdefault((model, row["mp"]), {})[row["metric"]] = words.strip()
    rows = [[*names, *map(cell.get, labels)] for names, cell in cells.items()]
    yield Table("Values (standard errors)", ["model", "procedure", *labels], rows, 2)

    meets = dict(zip(layout.labels["mp"], metrics["meets_standards"].values.tolist(), strict=True))
    if any(value == value for value in meets.values()):
        passing = ", ".join(plain(name) for name, value in meets.items() if value == 1)
        yield f"Procedures that meet every objective in the reference set: {passing or 'none'}."
