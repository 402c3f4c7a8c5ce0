"""What a worker does with a block: simulate it, summarise it, and keep what the study stores."""

import dataclasses
import functools
import json
import math
import platform
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mse.config import Plugin
from mse.errors import Problems
from mse.metrics import Definition, Scores, combine, define, summarise
from mse.metrics.combining import Scored
from mse.results.files.block_files import BlockResult, NamedArrays
from mse.results.flag_counts import FLAGGED, count_flags
from mse.results.header import Header, bytes_per_replicate, version
from mse.results.layout import Arrays, Block
from mse.results.reader import Results
from mse.results.variables import MAY_BE_LEFT_OUT
from mse.simulation.loop.memory import ThreadState

if TYPE_CHECKING:
    from mse.simulation.loop.model_instance import KeptModels
    from mse.simulation.study.study import Study

SHORT_RUN = 5e5
"""So many `simulated_years` take a fraction of a second, and are not worth dividing."""
_SLOW_YEAR = 1000
"""A year with a fit in it costs about as much as this many others."""
_FASTEST_BLOCK = 8192
_SLOW_BLOCK = 64
_BLOCK_BYTES = 48 * 2**20
_WORKING_BYTES = 128 * 2**20
"""For a block's history, schedules, states and records."""
_FEWEST_REPLICATES = 8
_PACKAGES = ("fishery-mse", "numpy", "numba", "scipy", "netCDF4")


def simulated_years(study: "Study") -> int:
    """The size of a study, in years of one replicate with one season, area and sex. A plug-in may take any time."""
    models = sum(math.prod(info.classes.shape) for info in study.model_infos.values())
    procedures = sum(_SLOW_YEAR if procedure.slow else 1 for procedure in study.procedures.values())
    return study.replicates * models * procedures * study.projection_years


def header_for(study: "Study") -> Header:
    layout, storage = study.layout, study.storage
    return Header(
        name=str(study.name),
        description=str(study.description or ""),
        identity=study.identity,
        replicates=study.replicates,
        layout=layout,
        variables=tuple(name for name in storage.stored(layout.variables) if math.prod(layout.shape(name))),
        limit=storage.replicates,
        compress=storage.compress,
        metrics=tuple(definition.plain() for definition in define(study.metrics, layout)),
    )


def provenance(study: "Study") -> dict[str, str]:
    from mse.simulation.checks.review import review  # A merge imports this file, and needs no engine.

    versions = {"python": platform.python_version()} | {package: version(package) for package in _PACKAGES}
    hashes = {str(file): sha256 for file, sha256 in study.hashes.items()}
    about = {"study": study.yaml(), "hashes": json.dumps(hashes), "versions": json.dumps(versions)}
    if warnings := review(study):
        about["warnings"] = json.dumps(list(map(str, warnings)))
    return about


def all_assumptions(study: "Study") -> NamedArrays:
    """Return the assumptions of all models, and raise all of their errors together."""
    from mse.simulation.loop.assumptions import assumptions

    models, problems = [], Problems()
    for om in range(len(study.operating_models)):
        with problems.gathering():
            models.append(assumptions(study, om))
    problems.raise_any()
    return joined_assumptions(models)


def joined_assumptions(models: Sequence[NamedArrays]) -> NamedArrays:
    """Join the models' assumptions. Each array has the axis `om` first, and then its own axes."""
    return {name: np.stack([model[name] for model in models]).astype(np.float32) for name in models[0]}


def scores_of(results: Results, scored: Mapping[int, Sequence[Scored]] | None = None) -> Scores:
    """Compute the study's metrics from the summaries alone."""
    definitions = [Definition(**keys) for keys in results.header.metrics]
    return combine(definitions, results.layout, results.summaries(), results.replicates, scored)


class Job:
    """One run of a study. Threads share it."""

    def __init__(self, study: "Study", kept: "KeptModels | None" = None) -> None:
        self.study, self.header, self._kept = study, header_for(study), kept
        self.trajectories: Arrays = {}
        """If these arrays [om, ..., replicate] are given, blocks are simulated directly into them."""
        self._thread_state = ThreadState()

    @functools.cached_property
    def largest_block(self) -> int:
        from mse.simulation.loop.memory import replicate_bytes

        working = max(replicate_bytes(self.study, label) for label in self.study.model_infos)
        fitting = max(_BLOCK_BYTES // bytes_per_replicate(self.header.layout), 1)
        fitting = min(fitting, max(_WORKING_BYTES // working, _FEWEST_REPLICATES))
        return min(fitting, _SLOW_BLOCK if self.study.slow else _FASTEST_BLOCK)

    @functools.cached_property
    def _unread(self) -> frozenset[str]:
        """The variables that need recording only where they are stored, since no metric reads them."""
        metrics = self.study.metrics.values()
        if any(isinstance(metric, Plugin) for metric in metrics):
            return frozenset()
        return MAY_BE_LEFT_OUT.difference(*(metric.needs().variables for metric in metrics))

    def compute(self, block: Block) -> BlockResult:
        from mse.simulation.loop.closed_loop import simulate

        kept = min(block.stop, self.header.stored_replicates) - block.start
        direct = self.trajectories if kept == len(block) else {}
        unused = self._unread.difference(self.header.variables if kept > 0 else ())
        others = tuple(name for name in self.header.layout.variables if name not in direct and name not in unused)
        out = dataclasses.replace(self.header.layout, variables=others).allocate(len(block))
        out |= {name: values[block.om, ..., block.start : block.stop] for name, values in direct.items()}
        block_arrays = simulate(self.study, block, out, self._thread_state, self._kept)
        summaries = {**summarise(self.study.metrics, block_arrays), FLAGGED: count_flags(block_arrays)}
        unplaced = self.header.variables if kept > 0 and not direct else ()
        return BlockResult(block, {name: out[name][..., :kept] for name in unplaced}, summaries)
