"""R's objects as plain data, and access to their parts with errors that name the file and the part."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError

Array: TypeAlias = NDArray[np.float64]


@dataclass(eq=False, repr=False)
class RObject:
    """An R value and its attributes. The slots of an S4 object are attributes.

    Numbers and logicals are a flat array with NaN for NA, text is a tuple, and a list is a list of objects. The value
    is None for NULL and for whatever is not data, such as a function.
    """

    value: "Array | tuple[str, ...] | list[RObject] | None" = None
    attributes: "dict[str, RObject]" = field(default_factory=dict)


@dataclass(frozen=True)
class RPart:
    """An object in a file, with the name by which R would reach it. A part that is absent is false."""

    path: Path
    name: str
    held: RObject

    def __bool__(self) -> bool:
        value = self.held.value
        return bool(self.held.attributes) if value is None else len(value) > 0

    def __getitem__(self, name: str) -> "RPart":
        """An element of a list."""
        names, items = self.names(), self._items()
        exists = name in names[: len(items)]
        return RPart(self.path, f"{self.name}${name}", items[names.index(name)] if exists else RObject())

    def slot(self, name: str) -> "RPart":
        """A slot or an attribute."""
        return RPart(self.path, f"{self.name}@{name}", self.held.attributes.get(name, RObject()))

    def elements(self) -> "list[RPart]":
        names = self.names()
        return [
            RPart(self.path, f"{self.name}${names[i]}" if any(names[i : i + 1]) else f"{self.name}[[{i + 1}]]", item)
            for i, item in enumerate(self._items())
        ]

    def _items(self) -> list[RObject]:
        return self.held.value if isinstance(self.held.value, list) else []

    def texts(self) -> tuple[str, ...]:
        return self.held.value if isinstance(self.held.value, tuple) else ()

    def names(self) -> tuple[str, ...]:
        return self.slot("names").texts()

    def kind(self) -> str:
        """The object's first class."""
        return next(iter(self.slot("class").texts()), "")

    def labels(self, axis: int) -> tuple[str, ...]:
        """The names along one axis of an array."""
        axes = self.slot("dimnames").elements()
        return axes[axis].texts() if axis < len(axes) else ()

    def has_numbers(self) -> bool:
        """Whether this holds any number that is not NA."""
        return isinstance(self.held.value, np.ndarray) and not np.isnan(self.held.value).all()

    def array(self, *shape: int | None) -> Array:
        """The numbers, in their dimensions. If a `shape` is given they must have it, and None in it is any length."""
        values = self.vector()
        if self.slot("dim"):
            sizes = self.slot("dim").whole_numbers()
            if len(sizes) > 16 or min(sizes) < 0 or math.prod(max(size, 1) for size in sizes) > 2**40:
                raise self.error("has impossible dimensions")
            if math.prod(sizes) != len(values):
                raise self.error("has dimensions that do not match its length")
            values = values.reshape(sizes, order="F")
        fits = len(shape) == values.ndim and all(n in (None, m) for n, m in zip(shape, values.shape, strict=True))
        if shape and not (fits and values.size):
            actual, wanted = (
                " x ".join(str(n).replace("None", "any") for n in sizes) for sizes in (values.shape, shape)
            )
            raise self.error(f"has the dimensions {actual}, but {wanted} are needed")
        return values

    def vector(self, length: int | None = None) -> Array:
        values = self.held.value
        if not isinstance(values, np.ndarray):
            raise self.error("is missing" if values is None else "does not hold numbers")
        if length not in (None, len(values)):
            raise self.error(f"has {len(values)} values, but needs {length}")
        return values

    def whole_numbers(self, length: int | None = None) -> list[int]:
        values = self.vector(length)
        if not ((np.abs(values) < 2**31) & (values == np.round(values))).all():
            raise self.error("must hold whole numbers")
        return [int(value) for value in values]

    def number(self, default: float | None = None) -> float:
        """The first number, or the `default` if the part has none."""
        if default is not None and not self.has_numbers():
            return default
        if not len(values := self.vector()) or not np.isfinite(values[0]):
            raise self.error("must be a number")
        return float(values[0])

    def error(self, fault: str) -> InputError:
        return InputError.at(self.path, f"{self.name} {fault}.")


def named_list(items: list[RObject], names: Iterable[str]) -> RObject:
    return RObject(items, {"names": RObject(tuple(names))})
