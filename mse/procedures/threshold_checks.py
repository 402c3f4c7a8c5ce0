"""Checks that a rule's thresholds are not negative, are of the right kind, and are in order."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import AfterValidator

from mse.config import Threshold
from mse.config.model_info import A_BIOMASS, A_MORTALITY, point_kind
from mse.config.quantities import Measures
from mse.numerics.arrays import Vector
from mse.procedures.data import Data, DataError


def _as(kind: str, threshold: Threshold) -> Threshold:
    if (actual := point_kind(threshold.reference)) not in (None, kind):
        raise ValueError(f"must be {kind}, but {threshold.reference} is {actual}.")
    if threshold.multiple < 0:
        raise ValueError(f"must be at least 0, not {threshold}.")
    return threshold


def as_biomass(threshold: Threshold) -> Threshold:
    return _as(A_BIOMASS, threshold)


def as_mortality(threshold: Threshold) -> Threshold:
    return _as(A_MORTALITY, threshold)


Biomass: TypeAlias = Annotated[Threshold, AfterValidator(as_biomass)]
Mortality: TypeAlias = Annotated[Threshold, AfterValidator(as_mortality), Measures("f")]
Tac: TypeAlias = Annotated[Threshold, AfterValidator(as_biomass), Measures("tac")]


def out_of_order(lower: Threshold, upper: Threshold, *, may_equal: bool = False) -> bool:
    """Whether two thresholds can be seen to be in the wrong order without knowing any reference point."""
    if lower.reference != upper.reference and upper.multiple != 0:
        return False
    return lower.multiple > upper.multiple or (lower.multiple == upper.multiple and not may_equal)


def in_order(
    data: Data, lower: Threshold, upper: Threshold, *, may_equal: bool = False
) -> tuple[float | Vector, float | Vector]:
    """Return the values of two thresholds.

    If they name different reference points, also check their order, which cannot be done before the run.
    """
    low, high = data.resolve(lower), data.resolve(upper)
    if lower.reference != upper.reference and np.any(wrong := low > high if may_equal else low >= high):
        values = [np.broadcast_to(value, np.shape(wrong))[wrong].flat[0] for value in (low, high)]
        raise DataError(f"{lower} must lie below {upper}, but they come to {values[0]:.6g} and {values[1]:.6g}.")
    return low, high
