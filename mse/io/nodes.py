"""Values that record the file and line where they were written."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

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


class Given(Text):
    """Text that stands for a Python object, and carries it. It goes wherever the path of a file could go."""

    rows: list[Any] | None = None
    """Its values, if it can also serve as a list."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class GivenFunction(Given):
    """A function that a program gives in place of the name of a plug-in."""

    function: Any
    name: str

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the function from the plug-in, and needs this only for messages."""
        return {key: value for key, value in vars(self).items() if key != "function"}


class GivenMatrix(Given):
    """An array with two axes and no labels. It is one value, where a list of lists may be a list of values."""


class Label(str):
    """A key of a mapping that was a Series with names for labels. Where a list is needed, the mapping serves as one."""


def as_list(value: Any) -> Any:
    """Return the values of a Series or an array as a list. Anything else is returned as it is."""
    if isinstance(value, dict) and value and all(isinstance(key, Label) for key in value):
        return list(value.values())
    return value.rows if isinstance(value, Given) and value.rows is not None else value


class Integer(int):
    """A whole number that keeps its original text, in case it is used as a name (`007`)."""

    text: str


class Real(float):
    """A real number that keeps its original text, in case it is used as a name (`1.10`)."""

    text: str


class Loss(NamedTuple):
    """A written value that a merge left out or cut short, although no later layer named its key."""

    cause: Literal["type", "steps", "number", "history_only"]
    """A change of `type`; a future that replaced another; a number that replaced a value with a future; or a plain
    value that became only the history, since an inherited future remains."""
    keys: Keys
    """The way to the value from the mapping that holds this record."""
    value: Any
    place: Place | None
    by: Place | None
    """Where the later layer was written."""
    crossed: bool = False
    """Whether the value came from another factor of the same grid."""


class Map(dict[str, Any]):
    """A mapping, with the place of each key."""

    before_type: frozenset[str] = frozenset()
    """The keys inherited from a mapping without a `type`, when this mapping added a `type`."""
    losses: tuple[Loss, ...] = ()
    """What was lost in the merges that made this mapping."""
    is_child: bool = False
    """Whether these are the keys that were written beside an `extends`."""

    def __init__(self, place: Place | None = None) -> None:
        self.place = place
        self.places: dict[str, Place | None] = {}

    def put(self, key: str, value: Any, place: Place | None) -> None:
        self[key] = value
        self.places[key] = place

    def without(self, *keys: str) -> "Map":
        rest = Map(self.place)
        rest.before_type, rest.losses, rest.is_child = self.before_type, self.losses, self.is_child
        for key, value in self.items():
            if key not in keys:
                rest.put(key, value, self.places.get(key))
        return rest


def spelled(value: object) -> str:
    """A scalar as it was typed."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, GivenFunction):
        return value.name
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


def value_at(node: Any, keys: Keys) -> Any:
    """The value that `keys` lead to, or None if they were not all written."""
    for key in keys:
        if isinstance(node, dict):
            node = node.get(key)
        elif isinstance(node, list) and isinstance(key, int) and key < len(node):
            node = node[key]
        else:
            return None
    return node


def losses_in(node: Any, keys: Keys = ()) -> Iterator[Loss]:
    """Yield the losses of every mapping inside `node`, with keys that start from `node`."""
    if isinstance(node, Map):
        for loss in node.losses:
            yield loss._replace(keys=(*keys, *loss.keys))
    if isinstance(node, Map | list):
        for key, value in node.items() if isinstance(node, Map) else enumerate(node):
            if isinstance(value, Map | list):
                yield from losses_in(value, (*keys, key))


def entry_losses(section: Any, label: str, entry: Any) -> Iterator[Loss]:
    """Yield the losses of one entry. If it is only the name of a type, they are recorded in its section."""
    yield from losses_in(entry)
    for loss in section.losses if isinstance(section, Map) else ():
        if loss.cause == "type" and loss.keys[0] == label and len(loss.keys) > 1:
            yield loss._replace(keys=loss.keys[1:])


def dotted(keys: Keys) -> str:
    """Format keys for a message, as in `weight[3]` for the third item."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")
