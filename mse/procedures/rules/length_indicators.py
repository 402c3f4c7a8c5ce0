"""The length at first capture, the mean length above it, and the mean length to expect where F = M."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from mse.config import Part, Positive
from mse.numerics.arrays import Array, Vector
from mse.procedures.data import DataError
from mse.procedures.rules.empirical import latest_years, total


class ReferenceLength(Part):
    """The mean length that stands for fishing at FMSY. A plain number gives its `value`."""

    value: Positive | None = None
    """The length itself."""
    linf: Positive | None = None
    """The asymptotic length instead, giving 0.75 Lc + 0.25 Linf."""
    lc: Positive | None = None
    """That equation's Lc. Default: the rule's."""
    m_over_k: Positive | None = None
    """M/k in the general form, (Linf + 2 M/k Lc) / (1 + 2 M/k). Default: 1.5."""

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"value": value}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.exactly_one("value", "linf")
        self.at_most_one("value", "lc")
        self.at_most_one("value", "m_over_k")
        return self

    def at(self, lc: Vector) -> Vector:
        if self.lc is not None:
            lc = np.full(len(lc), self.lc)
        if (lc >= (longest := self.linf or self.value or 0)).any():
            key = "linf" if self.linf else "the reference length"
            raise DataError(f"{key} is {longest:g}, but must be above Lc, {lc.max():g}. Are they in the same unit?")
        if self.linf is None:
            return np.full(len(lc), self.value, float)
        weight = 2 * (self.m_over_k or 1.5)
        return (self.linf + weight * lc) / (1 + weight)


def first_capture(counts: Array, lengths: Vector, years: int) -> Vector:
    """Return Lc, the shortest class with at least half the numbers of the fullest, in the last `years` pooled.

    `counts` is [replicate, year, class].
    """
    columns = np.arange(counts.shape[1], dtype=float)
    last = latest_years(np.where(total(counts) > 0, columns, np.nan), 1, "the sample of lengths")
    pooled = total(np.where((columns > last - years)[:, :, None], counts, 0).transpose(0, 2, 1))
    return np.asarray(lengths[(pooled >= pooled.max(axis=1, keepdims=True) / 2).argmax(axis=1)])


def mean_lengths(counts: Array, lengths: Vector, lc: Vector) -> Array:
    """Return the mean length in the classes at or above Lc, [replicate, year], with NaN where there are no fish."""
    counts = np.where(lengths >= lc[:, None, None], counts, 0)
    numbers = total(counts)
    return total(counts * lengths) / np.where(numbers > 0, numbers, np.nan)
