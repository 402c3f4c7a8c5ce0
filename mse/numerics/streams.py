"""Random numbers. A draw is a function of (seed, process name, replicate, year) and of nothing else.

Here years count from the first projection year, which is 1; the history is 0, -1 and so on.
"""

import hashlib

import numpy as np

from mse.numerics.arrays import Array, Integers, Mask, Vector

CHUNK = 256
"""The number of replicates for each generator. A chunk is always drawn whole, so draws do not depend on the blocks."""


class Streams:
    """The random streams of some replicates. All models and procedures use the same random numbers."""

    def __init__(self, seed: int, replicates: Integers) -> None:
        self.seed = seed
        self.replicates = replicates
        self._chunks, position = np.unique(replicates // CHUNK, return_inverse=True)
        self._columns = position * CHUNK + replicates % CHUNK
        self.latest: dict[str, tuple[object, Array]] = {}
        """A cache of each process's latest `multipliers` and their parameters, which the next model can often reuse."""
        self._drawn: dict[tuple[str, str, int], Array] = {}

    def normal(self, name: str, years: range) -> Array:
        """Standard normal draws, [year, replicate]."""
        return self._years("standard_normal", name, years)

    def uniform(self, name: str, years: range) -> Array:
        """Draws in [0, 1), [year, replicate]."""
        return self._years("random", name, years)

    def many_uniform(self, name: str, year: int, count: int) -> Array:
        """Several draws in [0, 1) for one year, [draw, replicate]."""
        return self._draw("random", f"{name}@{year}", 2, count)

    def _years(self, kind: str, name: str, years: range) -> Array:
        before, after = range(years.start, min(years.stop, 1)), range(max(years.start, 1), years.stop)
        parts = []
        if before:
            parts.append(self._first(kind, name, 0, 1 - before.start)[1 - before.stop :][::-1])
        if after:
            parts.append(self._first(kind, name, 1, after.stop - 1)[after.start - 1 :])
        return np.concatenate(parts) if parts else np.empty((0, len(self.replicates)))

    def _first(self, kind: str, name: str, direction: int, count: int) -> Array:
        drawn = self._drawn.get((kind, name, direction))
        if drawn is None or len(drawn) < count:
            rows = count if drawn is None else max(count, 4 * len(drawn))
            drawn = self._drawn[kind, name, direction] = self._draw(kind, name, direction, rows)
        return drawn[:count]

    def _draw(self, kind: str, name: str, direction: int, rows: int) -> Array:
        words = np.frombuffer(hashlib.sha256(f"{kind}:{name}".encode()).digest()[:16], "<u4").tolist()
        chunks = []
        for chunk in self._chunks.tolist():
            sequence = np.random.SeedSequence(self.seed, spawn_key=(*words, direction, chunk))
            chunks.append(getattr(np.random.Generator(np.random.PCG64(sequence)), kind)((rows, CHUNK)))
        return np.concatenate(chunks, axis=1).take(self._columns, axis=1)


def autocorrelated(
    streams: Streams,
    name: str,
    years: range,
    sigma: float | Vector,
    rho: float | Vector,
    start: Vector | None = None,
) -> Array:
    """An AR(1) process with stationary SD `sigma`, [year, replicate].

    Year 0 is stationary, or `start` where that is not NaN. The process runs forwards from there into the projection
    and backwards into the history, so the length of neither changes the other.
    """
    whole = range(min(years.start, 0), max(years.stop, 1))
    x = streams.normal(name, whole)
    x *= sigma
    zero = -whole.start
    if start is not None:
        x[zero] = np.where(np.isnan(start), x[zero], start)
    if np.any(rho):
        fresh = np.sqrt(1 - np.square(rho))
        for side in (x[zero:], x[zero::-1]):
            side[1:] *= fresh
            for year in range(1, len(side)):
                side[year] += rho * side[year - 1]
    return x[years.start + zero : years.stop + zero]


def lognormal(x: Array, sigma: float | Vector) -> Array:
    """Multipliers with mean 1 from normal deviations `x` with SD `sigma`."""
    return np.exp(x - np.square(sigma) / 2)


def multipliers(
    streams: Streams, name: str, years: range, sigma: float | Vector, rho: float | Vector, start: Vector | None = None
) -> Array:
    """Return the `lognormal` multipliers of an `autocorrelated` process. They are cached, so do not write to them."""
    key = (years, sigma, rho) if start is None and np.ndim(sigma) == np.ndim(rho) == 0 else None
    if key is None or streams.latest.get(name, (None,))[0] != key:
        streams.latest[name] = key, lognormal(autocorrelated(streams, name, years, sigma, rho, start), sigma)
    return streams.latest[name][1]


class Random:
    """One year's draws for a plug-in. The same name gives the same draws under every procedure."""

    def __init__(self, streams: Streams, scope: str, year: int, rows: slice | Integers | Mask = slice(None)) -> None:
        self._streams, self._scope, self._years, self._rows = streams, scope, range(year, year + 1), rows

    def normal(self, name: str) -> Vector:
        """A standard normal draw for each replicate."""
        return self._streams.normal(f"{self._scope}/{name}", self._years)[0, self._rows]

    def uniform(self, name: str) -> Vector:
        """A draw in [0, 1) for each replicate."""
        return self._streams.uniform(f"{self._scope}/{name}", self._years)[0, self._rows]
