"""Splitting a study into shards and blocks. Finished and remaining work are both described by lists of `Block`s."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from mse.errors import InputError, Place
from mse.numerics.streams import CHUNK
from mse.results.layout import Block

MOST_SHARDS = 100_000
_TILE = 16
"""The kernels take as long for part of a tile of replicates as for all of it."""


@dataclass(frozen=True)
class Shard:
    """One of `count` equal shares of a study.

    The replicates of all models are put in one sequence, which is then split.
    """

    number: int = 1
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not (match and 1 <= int(match[1]) <= int(match[2]) <= MOST_SHARDS):
            rule = f"must be I/N, as in 3/8, with I from 1 to N and N at most {MOST_SHARDS:,}"
            raise InputError.at(Place("--shard"), f'{rule}, not "{text}".')
        return cls(int(match[1]), int(match[2]))

    def blocks(self, models: int, replicates: int) -> list[Block]:
        first, last = (models * replicates * share // self.count for share in (self.number - 1, self.number))
        return [
            Block(om, max(first - om * replicates, 0), min(last - om * replicates, replicates))
            for om in range(first // replicates, math.ceil(last / replicates))
            if last > first
        ]

    def __str__(self) -> str:
        return f"{self.number}/{self.count}"


def shards_of(blocks: Iterable[Block], count: int, models: int, replicates: int) -> list[int]:
    """Return the numbers of the shards that hold any of `blocks`."""
    total = models * replicates
    numbers: set[int] = set()
    for block in blocks:
        ends = (block.om * replicates + end for end in (block.start + 1, min(block.stop, replicates)))
        first, last = (-(-end * count // total) for end in ends)
        # With more shards than replicates, some are empty.
        numbers.update(n for n in range(first, last + 1) if total * n // count > total * (n - 1) // count)
    return sorted(numbers)


def overlap(one: Block, other: Block) -> bool:
    return one.om == other.om and one.start < other.stop and other.start < one.stop


def without(wanted: Iterable[Block], done: Iterable[Block]) -> list[Block]:
    """Return the parts of `wanted` that `done` does not cover."""
    covered = defaultdict(list)
    for block in sorted(done, key=lambda block: block.start):
        covered[block.om].append(block)
    left = []
    for block in wanted:
        start = block.start
        for other in covered[block.om]:
            if overlap(block, other):
                if other.start > start:
                    left.append(Block(block.om, start, other.start))
                start = max(start, other.stop)
        if start < block.stop:
            left.append(Block(block.om, start, block.stop))
    return left


def cut(work: Sequence[Block], largest: int, fewest: int, unit: int | None = None) -> list[Block]:
    """Split the work into blocks of similar size, with at most `largest` replicates in each.

    Make about `fewest` blocks or more, unless they would then be tiny. With a `unit`, which must not be above
    `largest`, each block but a model's last holds a multiple of it.

    The models' blocks for the same replicates come together, so that they can share their draws.
    """
    size = min(largest, max(math.ceil(sum(map(len, work)) / fewest), min(CHUNK, largest // 4)))
    blocks = []
    for whole in work:
        step = math.ceil(len(whole) / math.ceil(len(whole) / size))
        if unit:
            step = min(math.ceil(step / unit), largest // unit) * unit
        elif (aligned := math.ceil(step / CHUNK) * CHUNK) <= largest:
            step = aligned  # Random numbers are drawn in whole chunks.
        elif (aligned := math.ceil(step / _TILE) * _TILE) <= largest:
            step = aligned
        blocks += [Block(whole.om, s, min(s + step, whole.stop)) for s in range(whole.start, whole.stop, step)]
    return sorted(blocks, key=lambda block: (block.start, block.om))


def ranges(numbers: Iterable[int]) -> str:
    """Write sorted numbers in the form that schedulers take, such as 1-3,7."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return ",".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
