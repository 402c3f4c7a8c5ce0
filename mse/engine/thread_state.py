"""What the threads of a run keep from block to block, and how they share the interpreter. No result depends on it."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mse.numerics.arrays import Allocator, Array
from mse.numerics.streams import Streams
from mse.results.layout import Block

WORKING_BYTES = 48 * 2**20
"""For the stocks and records of the procedures that a thread runs abreast."""
_LIGHT = 4e-4
"""Seconds in which a procedure of small array operations advises on a block."""
_LONGEST_WAIT = 0.02


class _Own(threading.local):
    def __init__(self) -> None:
        self.span: tuple[int, int] | None = None
        self.streams: Streams
        self.memory: dict[str, Array] = {}
        self.light = False


class ThreadState:
    def __init__(self) -> None:
        self._own, self._lock = _Own(), threading.Lock()

    def streams(self, seed: int, block: Block) -> Streams:
        """The thread's next block is often of the same replicates, and then has the same draws."""
        own = self._own
        if own.span != (block.start, block.stop):
            own.span, own.streams = (block.start, block.stop), Streams(seed, np.arange(block.start, block.stop))
        return own.streams

    def allocator(self, use: str) -> Allocator:
        """Like `np.empty`, but it takes over the thread's last memory for that `use`, which is quicker than new."""
        if use not in self._own.memory:
            self._own.memory[use] = np.empty(WORKING_BYTES // 8)  # It costs nothing until it is written.
        free = self._own.memory[use]
        free = free[-free.ctypes.data % 64 // 8 :]  # Arrays begin on cache lines.

        def empty(shape: tuple[int, ...]) -> Array:
            nonlocal free
            if (size := math.prod(shape)) > len(free):
                return np.empty(shape)
            taken, free = free[:size], free[size + -size % 8 :]
            return taken.reshape(shape)

        return empty

    @contextmanager
    def turn(self, procedures: int) -> Iterator[None]:
        """Let one thread at a time through a year's Python, while the others are in the kernel.

        Otherwise they pass the interpreter's lock back and forth at each small NumPy call, which costs more than a
        second core gains. Procedures that took long last year are doing real work, and need not wait.
        """
        own = self._own
        held = own.light and self._lock.acquire(timeout=_LONGEST_WAIT)
        began = time.thread_time()
        try:
            yield
        finally:
            own.light = time.thread_time() - began < _LIGHT * procedures
            if held:
                self._lock.release()
