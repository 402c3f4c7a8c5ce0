"""What every fit does once it has an optimum: standard errors, retrospective peels, replicates and their warnings.

A model joins by subclassing `Fit`. It keeps its own objective, minimiser and order of random draws.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from mse.errors import RunError
from mse.numerics.arrays import Array, Vector

S = TypeVar("S")
"""A model's population at several sets of parameters, which are the first axis of its arrays."""
F = TypeVar("F", bound="Fit[Any]")

PEELED = ("ssb", "f", "recruits")
"""The quantities that the retrospective analysis compares."""


class Fit(ABC, Generic[S]):
    """A model at its optimum."""

    distance: float
    """The distance from the true optimum, in standard errors."""

    @property
    @abstractmethod
    def failure(self) -> str | None:
        """The reason why the fit did not converge, or None if it did."""

    @property
    @abstractmethod
    def states(self) -> S: ...

    @abstractmethod
    def series(self, name: str) -> Vector:
        """Return one of the `PEELED` quantities, by year."""

    @abstractmethod
    def changes(self, quantity: Callable[[S], Array]) -> Array:
        """Return the change of a quantity along each of some independent steps of one standard error, [step, ...]."""

    @abstractmethod
    def peeled(self, count: int) -> Self:
        """Fit again without the last `count` years."""

    @abstractmethod
    def refits(self, random: np.random.Generator, most: int) -> Iterable[Vector | None]:
        """Fit again to 1 to `most` sets of disturbed data and priors. Give the parameters, or None for a failure."""

    def standard_error(self, quantity: Callable[[S], Array]) -> Array:
        """Return the standard error of `quantity` by the delta method, in the shape of one set's values."""
        return np.sqrt((self.changes(quantity) ** 2).sum(axis=0))

    def peels(self, count: int) -> list[Self]:
        return [self.peeled(years) for years in range(1, count + 1)]

    def draws(self, count: int, seed: int, first: Sequence[Vector] = ()) -> tuple[Array, int]:
        """Return the parameters of `count` replicates, and the number of refits that failed and were drawn again.

        After the `first`, each replicate is a refit after new errors of the assumed size are added to the data and the
        priors (randomised maximum likelihood). In a linear model this samples the posterior exactly. Unlike a normal
        draw around the optimum, it never gives a stock that is too small for its catches. A larger `count` adds
        replicates and does not change the earlier ones.
        """
        random, kept, failed = np.random.default_rng(seed), list(first), 0
        while len(kept) < count:
            for theta in self.refits(random, count - len(kept)):
                if theta is not None:
                    kept.append(theta)
                elif (failed := failed + 1) > 20 + len(kept):
                    tried = failed + len(kept)
                    raise RunError(f"{failed} of {tried} refits for the replicates failed, so the fit is not stable.")
        return np.array(kept), failed


@dataclass(frozen=True)
class Assessment(Generic[F]):
    """A fit with its retrospective and its replicates."""

    optimum: F
    peels: list[F]
    """Fits without the last year, the last two, and so on."""
    draws: Any
    """The population of each replicate."""
    failed_draws: int

    def warnings(self) -> Iterator[str]:
        """The warnings about the retrospective and the replicates."""
        if abs(rho := self.mohns_rho("ssb")) > 0.3:
            way = "down" if rho > 0 else "up"
            yield f"Mohn's rho for SSB is {rho:.2f}: new data keep revising it {way}, which the replicates do not show."
        yield from self._retrospective_warnings()
        if failed := sum(bool(peel.failure) for peel in self.peels):
            yield f"{failed} of {len(self.peels)} retrospective fits did not converge, and are left out of Mohn's rho."
        if self.failed_draws > 0.05 * len(self.draws.theta):
            yield f"{self.failed_draws} replicates failed to fit and were drawn again, which narrows their range."

    def _retrospective_warnings(self) -> Iterable[str]:
        return ()

    def mohns_rho(self, name: str) -> float:
        """The mean relative error of each converged peel's last year, against the whole fit (Mohn 1999)."""
        whole = self.optimum.series(name)
        peeled = [peel.series(name) for peel in self.peels if not peel.failure]
        errors = [series[-1] / whole[len(series) - 1] - 1 for series in peeled if whole[len(series) - 1] > 0]
        return float(np.mean(errors)) if errors else np.nan

    def _size_is_unknown(self, cure: str) -> Iterator[str]:
        if (error := np.median(self.optimum.standard_error(lambda states: np.log(states.ssb)))) > 0.5:
            yield (
                f"The data say little about the size of the stock: the standard error of log SSB is {error:.2g} in a "
                f"typical year. {cure}"
            )


def lone_start(agreeing: int, starts: int) -> Iterator[str]:
    if agreeing == 1:
        yield f"Only one of {starts} starts reached this optimum, so a better one may exist."


def far_from_priors(labels: Iterable[str], scores: Vector) -> Iterator[str]:
    """Warn of estimates many SDs from their priors, which often compensate for some other misfit."""
    if far := [label for label, score in zip(labels, scores, strict=True) if score > 3]:
        yield f"These lie more than 3 SDs from their priors: {', '.join(far[:8])}{', ...' if far[8:] else ''}."
