"""`MetricInput`, through which one metric reads a block of results."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.config import Threshold
from mse.config.model_info import UNFISHED_SSB
from mse.errors import InputError
from mse.numerics.arrays import Array, Integers
from mse.results.layout import Arrays, BlockArrays

Values: TypeAlias = NDArray[Any]
"""[mp, year, replicate], over all projection years."""

BY_AREA = {"B0": "b0_by_area", UNFISHED_SSB: "unfished_ssb_by_area"}
"""The reference points that each area has, and the variables that hold them."""


@dataclass(frozen=True)
class MetricInput:
    block_arrays: BlockArrays
    label: str
    """The metric's name, for messages."""
    window: slice
    """The positions of the metric's years."""
    read: Arrays
    """The arrays that have been read from the block so far. All metrics share this cache."""

    def labels(self, axis: str) -> tuple[Any, ...]:
        return self.block_arrays.layout.labels.get(axis, ())

    def stored(self, name: str) -> NDArray[Any]:
        if name not in self.read:
            if name not in self.block_arrays.arrays:
                raise self.error(f"needs {name}, which these results do not hold. Run a study that stores it.")
            self.read[name] = np.asarray(self.block_arrays.arrays[name])
        return self.read[name]

    def summed(self, values: NDArray[Any], axis: str, chosen: Sequence[Any] | None) -> NDArray[Any]:
        """The sum over the chosen labels of the third-last axis, or over all that this model has."""
        labels = self.labels(axis)
        parts = [values[..., i, :, :] for i, label in enumerate(labels) if chosen is None or label in chosen]
        if chosen is None:
            parts = [part for part in parts if not np.isnan(part).all()] or parts
        summed = parts[0].astype(np.float64)
        for part in parts[1:]:
            summed += part
        return summed

    def level(self, threshold: Threshold, areas: Sequence[str] | None = None) -> Array:
        """A threshold's value, [year, replicate], where either axis may have length 1, for all or some areas."""
        name = threshold.reference
        if name is None:
            return np.full((1, 1), threshold.multiple)
        if areas:
            by_area = self.stored(BY_AREA[name])
            point = self.summed(by_area if by_area.ndim == 3 else by_area[:, None], "area", areas)
        elif name == UNFISHED_SSB:
            point = self.stored(name)
        else:
            point = self.stored("reference_point")[self.labels("reference").index(name), None]
        self.require_known(
            point[None], f"the reference point {name}", "Every model must declare that area." if areas else ""
        )
        return threshold.multiple * point.astype(np.float64)

    def advice_years(self, mp: int) -> Integers:
        """Return the positions of the years of the window, after its first, in which a procedure gives advice."""
        layout, procedure = self.block_arrays.layout, self.labels("mp")[mp]
        model = self.labels("om")[self.block_arrays.block.om]
        years = np.arange(self.window.start + 1, self.window.stop)
        waited = years - layout.decided_years[model]
        advised = years[(waited >= 0) & (waited[:, None] % layout.intervals[procedure] == 0).any(axis=1)]
        if not len(advised):
            raise self.error(
                f"counts only years of advice, but in model {model} the procedure {procedure} gives none after the "
                "first of the metric's years. Give the metric more years."
            )
        return advised

    def require_known(self, values: Values, what: str, advice: str = "") -> None:
        """Refuse a NaN or an infinity inside the window. The axes of procedures and years may have length 1."""
        finite = np.isfinite(values[:, self.window] if values.shape[1] > 1 else values)
        if not finite.all():
            mp, year, replicate = np.unravel_index(np.argmin(finite), finite.shape)
            place = f"{self.place(int(mp), int(replicate))}, year {self.labels('year')[self.window][year]}"
            raise self.error(f"needs {what}, which has no value (NaN) in {place}. {advice}".strip())

    def place(self, mp: int, replicate: int) -> str:
        block = self.block_arrays.block
        model, procedure = self.labels("om")[block.om], self.labels("mp")[mp]
        return f"model {model}, procedure {procedure}, replicate {block.start + replicate}"

    def error(self, words: str) -> InputError:
        return InputError.at(None, f"The metric {self.label} {words}")


def as_stored(values: NDArray[Any]) -> NDArray[np.float32]:
    """Round to the precision of storage, so that a catch of 12.7 is not below a threshold of 12.7."""
    return values.astype(np.float32, copy=False)
