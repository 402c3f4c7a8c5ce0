"""The parts that FLR's stocks and indices share."""

from mse.io.r_objects import RPart
from mse.numerics.arrays import Array


def quant(part: RPart) -> Array:
    """An FLQuant as [year, age, unit, iteration]."""
    values = part.array(*[None] * 6)
    if part.slot("dimnames").names()[:1] in (("len",), ("length",)):
        raise part.error("is by length, but an operating model needs ages")
    for count, what in zip(values.shape[3:5], ("seasons", "areas"), strict=True):
        if count > 1:
            raise part.error(f"has {count} {what}, which cannot be imported from FLR. Join them with simplify() in R")
    return values[:, :, :, 0, 0].swapaxes(0, 1)


def named_range(part: RPart) -> dict[str, float]:
    limits = part.slot("range")
    return dict(zip(limits.names(), limits.vector().tolist(), strict=False))
