"""The keys in which two studies, or two entries of one, differ."""

from collections.abc import Container, Iterator
from typing import Any, NamedTuple

from mse.io.nodes import Keys


class Difference(NamedTuple):
    keys: Keys
    first: Any
    second: Any


def differences(first: Any, second: Any, ignored: Container[str] = (), keys: Keys = ()) -> Iterator[Difference]:
    """Compare plain values, apart from the `ignored` keys. Mappings of different types differ as a whole."""
    if keys and keys[-1] == "limits":
        first, second = first or {}, second or {}
    if isinstance(first, dict) and isinstance(second, dict) and first.get("type") == second.get("type"):
        for key in first | second:
            if key not in ignored:
                yield from differences(first.get(key), second.get(key), ignored, (*keys, key))
    elif first != second:
        yield Difference(keys, first, second)
