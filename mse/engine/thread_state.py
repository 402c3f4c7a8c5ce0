"""The memory that threads keep between blocks, and how they share the GIL. No result depends on either."""

import math
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from mse.numerics.arrays import Allocator, Array
from mse.numerics.streams import Streams
from mse.results.layout import Block

WORKING_BYTES = 48 * 2**20
"""The memory for the stocks and records of the procedures that a thread runs in one batch."""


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
