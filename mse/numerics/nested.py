"""The arrays inside dataclasses, tuples and mappings, and the replicates that repeat in all of them."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from mse.numerics.arrays import Array, Integers

Nested = TypeVar("Nested")


def with_arrays(function: Callable[[Array], Array], value: Nested) -> Nested:
    """Return a copy of `value` in which `function` has been applied to each array."""
    changed: dict[int, Array] = {}

    def apply(item: Any) -> Any:
        if isinstance(item, np.ndarray):  # An array that stands in two places is still one array afterwards.
            return changed[id(item)] if id(item) in changed else changed.setdefault(id(item), function(item))
        if isinstance(item, Mapping):
            return {key: apply(inner) for key, inner in item.items()}
        if isinstance(item, tuple | list):
            return getattr(item, "_make", type(item))(map(apply, item))
        if dataclasses.is_dataclass(item):
            return type(item)(*(apply(getattr(item, field.name)) for field in dataclasses.fields(item)))  # type: ignore[misc]
        return item

    return apply(value)


def arrays_in(value: Any) -> Iterator[Array]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, Mapping | tuple | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from arrays_in(item)
    elif dataclasses.is_dataclass(value):
        yield from arrays_in([getattr(value, field.name) for field in dataclasses.fields(value)])


def without_repeats(value: Nested, width: int) -> tuple[Nested, Integers | None]:
    """Where the `width` replicates repeat in a cycle, as those of a reused table do, keep only the first cycle.

    The last axis of each array in `value` is [replicate or 1]. Return `value` with its distinct replicates, and the
    place among them of each of the original ones. If nothing repeats, return `value` and None.
    """
    varying = {id(array): _compact(array) for array in arrays_in(value) if array.shape[-1:] == (width,)}
    # A cycle has two replicates or more, since an axis of length 1 would be summed in another order.
    periods = np.arange(2, width // 2 + 1)
    for array in varying.values():
        if len(periods):
            periods = periods[(array[..., periods] == array[..., :1]).reshape(-1, len(periods)).all(axis=0)]
    if not len(periods):
        return value, None
    period = periods[0]
    if not all(np.array_equal(array[..., period:], array[..., :-period]) for array in varying.values()):
        return value, None

    def first_cycle(array: Array) -> Array:
        if id(array) not in varying:
            return array
        kept, shape = varying[id(array)][..., :period].copy(), (*array.shape[:-1], period)
        return kept if kept.shape == shape else np.broadcast_to(kept, shape)

    return with_arrays(first_cycle, value), np.arange(width) % period


def _compact(array: Array) -> Array:
    """Of a view that repeats its values along some leading axes, keep one of each."""
    return array[tuple(slice(None if stride else 1) for stride in array.strides[:-1])]
