"""Values that record the file and line where they were written."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from mse.errors import Place

Keys = tuple[str | int, ...]
"""The keys that lead from the top of a document to a value."""


class Text(str):
    """A string that records its place, because a path is relative to the file that holds it."""

    place: Place

    @classmethod
    def at(cls, place: Place, text: str) -> Self:
        made = cls(text)
        made.place = place
        return made


class Integer(int):
    """A whole number that keeps its original text, in case it is used as a name (`007`)."""

    text: str


class Real(float):
    """A real number that keeps its original text, in case it is used as a name (`1.10`)."""

    text: str


class Map(dict[str, Any]):
    """A mapping, with the place of each key."""

    before_type: frozenset[str] = frozenset()
    """The keys inherited from a mapping without a `type`, when this mapping added a `type`."""

    def __init__(self, place: Place | None = None) -> None:
        self.place = place
        self.places: dict[str, Place | None] = {}

    def put(self, key: str, value: Any, place: Place | None) -> None:
        self[key] = value
        self.places[key] = place

    def without(self, *keys: str) -> "Map":
        rest = Map(self.place)
        rest.before_type = self.before_type
        for key, value in self.items():
            if key not in keys:
                rest.put(key, value, self.places.get(key))
        return rest


def spelled(value: object) -> str:
    """A scalar as it was typed."""
    if isinstance(value, bool):
        return str(value).lower()
    return value.text if isinstance(value, Integer | Real) else str(value)


def path_of(text: str, written: object = None) -> Path:
    """The file that `text` names, relative to the file that holds it (or that holds `written`)."""
    holder = text if written is None else written
    folder = holder.place.folder if isinstance(holder, Text) else Path.cwd()
    return folder / Path(text.strip().replace("\\", "/"))


def locate(node: object, keys: Iterable[str | int]) -> tuple[Place | None, Keys]:
    """The nearest known place along `keys`, and those of the keys that were really written."""
    place = node.place if isinstance(node, Map) else None
    written: list[str | int] = []
    for key in keys:
        if isinstance(node, Map) and key in node:
            place, node = node.places.get(str(key)) or place, node[str(key)]
        elif isinstance(node, list) and isinstance(key, int) and key < len(node):
            node = node[key]
            place = getattr(node, "place", None) or place
        else:
            continue
        written.append(key)
    return place, tuple(written)


def dotted(keys: Keys) -> str:
    """Format keys for a message, as in `weight[3]` for the third item."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def from_python(value: Any, place: Place) -> Any:
    """Give a place to values that came from a program, not from a file."""
    if isinstance(value, Mapping):
        made = Map(place)
        for key, item in value.items():
            made.put(str(key), from_python(item, place), place)
        return made
    if isinstance(value, str | Path):
        return value if isinstance(value, Text) else Text.at(place, str(value))
    if isinstance(value, list | tuple):
        return [from_python(item, place) for item in value]
    return from_python(value.tolist(), place) if hasattr(value, "tolist") else value
