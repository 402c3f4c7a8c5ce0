"""Shares of the areas or the seasons, as of a fleet's effort or of the recruits."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from mse.config import Name
from mse.config.model_info import unknown
from mse.config.schedules.context import EvalContext, PastAndFuture
from mse.config.schedules.schedule import SHARE, Schedule, ShareByYear
from mse.numerics.arrays import Array, stacked
from mse.population.classes import AXES, PLURALS

ROUNDING = 0.0005
"""Shares that are printed to three decimals may each be off by this much."""


def _one_name(value: Any) -> Any:
    names = [value] if isinstance(value, str | int) else value
    if isinstance(names, list) and len(names) > 1:
        raise ValueError(f"needs a share for each, as in {{{names[0]}: 0.6, {names[1]}: 0.4}}.")
    return {names[0]: 1} if isinstance(names, list) and names else value


Shares: TypeAlias = Annotated[dict[Name, ShareByYear], BeforeValidator(_one_name)]


def along(axis: str, values: Array) -> Array:
    """Return values [name, replicate or 1] of a season, an area or a sex as an array by class."""
    return values.reshape(1, *(len(values) if name == axis else 1 for name in AXES), 1, -1)


def shares_by_class(
    shares: Mapping[str, Schedule], axis: str, context: EvalContext, may_vary: tuple[str, ...] = ()
) -> PastAndFuture:
    """Return shares along an axis as arrays by class that add up to 1. A name that is left out has no share."""
    names = context.classes.names(axis)
    context.require(bool(names), f"needs the model to declare its `{PLURALS[axis]}`")
    for name in shares.keys() - set(names):
        context.refuse(unknown(axis, name, names), name)
    nothing = PastAndFuture(*np.zeros((2, 1, 1, 1, 1, 1, 1)))
    by_name = [
        shares[name].by_class(context.at(name, bounds=SHARE), may_vary) if name in shares else nothing for name in names
    ]
    position = 1 + AXES.index(axis)
    eras = (stacked([eras[era].squeeze(position) for eras in by_name], position) for era in (0, 1))
    return PastAndFuture(*(summing_to_1(values, position, context) for values in eras))


def summing_to_1(shares: Array, position: int, context: EvalContext) -> Array:
    """Rescale shares to add up to 1 along an axis. Unless they are random, they must do so already, up to rounding."""
    total = shares.sum(axis=position, keepdims=True)
    worst = total.flat[np.abs(total - 1).argmax()]
    if total.min() <= 0 or (shares.shape[-1] == 1 and abs(worst - 1) > ROUNDING * shares.shape[position]):
        context.refuse(f"has shares that add up to {worst:.6g}, and they must add up to 1.")
    return shares / total
