"""How far a history's catches are from the real ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.numerics.arrays import Array, Vector
from mse.operating_model.history.tables import ALL_FLEETS

TOLERANCE = 0.02
ONE_YEAR = 5
"""One year may miss by this many times the tolerance."""
_SMALL_CATCH = 0.1
"""A year's miss is measured against at least this share of the mean catch, since tiny catches are badly rounded."""


class CatchMisfit(NamedTuple):
    """Sums over the fleets whose catch is known, each [year, replicate]."""

    real: Array
    taken: Array
    missed: Array
    """The absolute differences."""

    @classmethod
    def between(cls, taken: Mapping[str, Array], real: Mapping[str, Array]) -> "CatchMisfit":
        """Compare catches by fleet, each [year, replicate or 1]. A fleet that the model lacks takes nothing."""
        total = sum(taken.values(), np.zeros((1, 1)))
        sums = np.zeros((3, *total.shape))
        for name, catch in real.items():
            simulated = total if name == ALL_FLEETS else taken.get(name, np.zeros_like(total))
            sums += np.where(
                np.isnan(catch), 0, np.broadcast_arrays(catch, simulated, np.abs(simulated - catch), total)[:3]
            )
        return cls(*sums)

    @property
    def overall(self) -> Vector:
        """The differences in all years, as a share of the real catch, [replicate]."""
        return self.missed.sum(axis=0) / np.maximum(self.real.sum(axis=0), 1e-300)

    @property
    def yearly(self) -> Array:
        """Each year's difference as a share of its real catch, [year, replicate]."""
        return self.missed / np.maximum(self.real, _SMALL_CATCH * self.real.mean(axis=0) + 1e-300)

    def exceeds(self, tolerance: float) -> bool:
        """Whether the mean replicate misses by more than the tolerance allows."""
        return bool(self.overall.mean() > tolerance or self.yearly.mean(axis=1).max() > ONE_YEAR * tolerance)

    def own_tolerance(self) -> float | None:
        """Return a tolerance that every replicate meets with room to spare, or None if the default is one."""
        needed = max(self.overall.max(), self.yearly.max() / ONE_YEAR)
        return None if needed < TOLERANCE / 2 else round(float(needed) + TOLERANCE, 3)
