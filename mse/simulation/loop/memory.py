"""The memory that a replicate needs and that threads keep, and how they share the GIL. No result depends on these."""

import math
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from mse.config import ModelInfo
from mse.numerics.arrays import Allocator, Array
from mse.numerics.streams import Streams
from mse.operating_model.model import PROBE
from mse.population.kernel_inputs import schedule_size
from mse.population.trajectory import trajectory_size
from mse.procedures.procedure import GEAR_KEYS
from mse.results.layout import Block
from mse.simulation.study.regulated import biology_under_procedure
from mse.simulation.study.study import Study

WORKING_BYTES = 48 * 2**20
"""The memory for the stocks and records of the procedures that a thread runs in one batch."""
_TEMPORARIES = 16
"""About how many arrays over a year's seasons and classes an equilibrium or a survey holds at once."""


class _ThreadLocal(threading.local):
    def __init__(self) -> None:
        self.span: tuple[int, int] | None = None
        self.streams: Streams
        self.memory: dict[str, Array] = {}


class ThreadState:
    """Keeps each thread's random streams and working memory from one block to the next."""

    def __init__(self) -> None:
        self._local, self._lock = _ThreadLocal(), threading.Lock()

    def streams(self, seed: int, block: Block) -> Streams:
        """Return a block's random streams. They are reused if the thread's last block had the same replicates."""
        local = self._local
        if local.span != (block.start, block.stop):
            local.span, local.streams = (block.start, block.stop), Streams(seed, np.arange(block.start, block.stop))
        return local.streams

    def allocator(self, use: str) -> Allocator:
        """Return a function like `np.empty` that reuses the thread's memory for this `use`, which is faster."""
        if use not in self._local.memory:
            self._local.memory[use] = np.empty(WORKING_BYTES // 8)  # It costs nothing until it is written.
        free = self._local.memory[use]
        free = free[-free.ctypes.data % 64 // 8 :]  # Arrays begin on cache lines.

        def empty(shape: tuple[int, ...]) -> Array:
            nonlocal free
            if (size := math.prod(shape)) > len(free):
                return np.empty(shape)
            taken, free = free[:size], free[size + -size % 8 :]
            return taken.reshape(shape)

        return empty

    def python_lock(self, needed: bool) -> AbstractContextManager[Any]:
        """Return a lock that lets one thread at a time run a year's Python code, while the others are in the kernel.

        Otherwise the threads pass the GIL back and forth at each small NumPy call, which costs more than a second
        core gains. It is not `needed` by code that may do long work without the GIL.
        """
        return self._lock if needed else nullcontext()


def keeps_years(study: Study, label: str) -> bool:
    """Whether a model's projections keep the states of earlier years, so that procedures can read them."""
    return study.model_infos[label].has_samples or any(procedure.reads_truth for procedure in study.procedures.values())


def projection_size(study: Study, label: str) -> int:
    """Return about how many numbers a replicate has under one procedure, in its stock and in its record."""
    info = study.model_infos[label]
    series = 2 + len(info.fleets) * 4 + len(info.surveys) + (_sample_size(info) if info.has_samples else 0)
    stock = _trajectory_size(info, len(info.projection) if keeps_years(study, label) else 2)
    return (len(info.history) + len(info.projection)) * series + stock


def replicate_bytes(study: Study, label: str) -> int:
    """Return about how many bytes a replicate of the model needs."""
    info = study.model_infos[label]
    history = _trajectory_size(info, len(info.history) + _TEMPORARIES)
    return 8 * (history + projection_size(study, label) + info.schedule_size + _gear_size(study, label))


def _trajectory_size(info: ModelInfo, years: int) -> int:
    return trajectory_size((*info.classes.shape, len(info.ages)), len(info.fleets), years)


def _sample_size(info: ModelInfo) -> int:
    """The numbers in a year's samples. Those of the history are held twice, and a fleet samples its discards too."""
    bins = max(len(info.classes.bin_edges) - 1, 0) * info.classes.shape[2]
    return 2 * (len(info.age_samples) * len(info.ages) + 2 * len(info.length_samples) * bins)


def _gear_size(study: Study, label: str) -> int:
    """Only one procedure's own gear is held at a time. Procedures that have the same keys need about as much."""
    kinds = {tuple(map(part.uses, GEAR_KEYS)): name for name, part in study.procedures.items() if part.uses(*GEAR_KEYS)}
    if not kinds:
        return 0
    if not any(part.uses("retention", "size_limit") for part in study.procedures.values()):
        return study.model_infos[label].schedule_size  # Nothing is then worked out at length.
    context = study.context(label, Streams(study.seed, np.arange(PROBE) % study.replicates))
    prepared = study.operating_models[label].prepared(context)
    biologies = (
        biology_under_procedure(study.procedures[name], prepared, study.source(name)) for name in kinds.values()
    )
    return max(schedule_size(biology, PROBE) for biology in biologies)
