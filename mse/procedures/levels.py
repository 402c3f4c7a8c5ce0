"""Thresholds as rules use them: never negative, of the right kind, and in order."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import AfterValidator

from mse.arrays import Vector
from mse.parts import Threshold
from mse.parts.setting import SPR_POINT, UNFISHED_SSB
from mse.procedures.data import Data, DataError


def _kind(threshold: Threshold) -> str | None:
    """F or B, for the reference points that are known by name to be a fishing mortality or a biomass."""
    name = (threshold.reference or "").removeprefix("estimated_")
    if name in ("B0", "BMSY", "MSY", UNFISHED_SSB):
        return "B"
    return name[0] if name == "FMSY" or SPR_POINT.fullmatch(name) else None


def _not_negative(threshold: Threshold) -> Threshold:
    if threshold.multiple < 0:
        raise ValueError(f"must be at least 0, not {threshold}.")
    return threshold


def as_biomass(threshold: Threshold) -> Threshold:
    if _kind(threshold) == "F":
        raise ValueError(f"must be a biomass, but {threshold.reference} is a fishing mortality.")
    return _not_negative(threshold)


def as_mortality(threshold: Threshold) -> Threshold:
    if _kind(threshold) == "B":
        raise ValueError(f"must be a fishing mortality, but {threshold.reference} is a biomass.")
    return _not_negative(threshold)


Biomass: TypeAlias = Annotated[Threshold, AfterValidator(as_biomass)]
Mortality: TypeAlias = Annotated[Threshold, AfterValidator(as_mortality)]


def out_of_order(lower: Threshold, upper: Threshold, *, may_equal: bool = False) -> bool:
    """Whether two thresholds can be seen to be in the wrong order without knowing any reference point."""
    if lower.reference != upper.reference and upper.multiple != 0:
        return False
    return lower.multiple > upper.multiple or (lower.multiple == upper.multiple and not may_equal)


def in_order(
    data: Data, lower: Threshold, upper: Threshold, *, may_equal: bool = False
) -> tuple[float | Vector, float | Vector]:
    """The values of two thresholds. Where they name different reference points, only now can their order be checked."""
    low, high = data.resolve(lower), data.resolve(upper)
    if lower.reference != upper.reference and np.any(wrong := low > high if may_equal else low >= high):
        values = [np.broadcast_to(value, np.shape(wrong))[wrong].flat[0] for value in (low, high)]
        raise DataError(f"{lower} must lie below {upper}, but they come to {values[0]:.6g} and {values[1]:.6g}.")
    return low, high
