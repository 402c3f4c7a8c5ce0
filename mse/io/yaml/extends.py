"""Assembly of one document from several files, through included paths, `extends` and `--set`."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mse.errors import InputError, Place, Problems, shown, suggestion
from mse.io.nodes import Map, Text, path_of
from mse.io.yaml.files import MAX_DEPTH, MAX_VALUES, parse_yaml, read_yaml
from mse.io.yaml.merging import Deferred, Unreadable, merge
from mse.io.yaml.python_values import from_python

__all__ = ["FACTOR", "SET", "Composer", "layers", "merge", "parse_setting", "patch", "unreadable", "with_settings"]

FACTOR = re.compile(r"\{([^{}]+)\}")
SET = "--set"
_PROSE = ("name", "title", "description")


class Composer:
    """Replaces each path to a YAML file by its contents. Faults are gathered in `problems`."""

    def __init__(self) -> None:
        self.problems = Problems()
        self._parsed: dict[Path, Any] = {}
        self._open: list[Path] = []
        self._count = 0
        self.after_grid: set[tuple[str, str, Place | None]] = set()
        """Each factor of an inherited grid, with each key that was written on top of it and that key's place."""

    def file(self, path: Path, named_at: Place | None = None, depth: int = 0) -> Any:
        whole = path.resolve()
        if whole in self._open:
            chain = " -> ".join(shown(step) for step in [*self._open[self._open.index(whole) :], whole])
            raise InputError.at(named_at, f"this file extends or includes itself: {chain}.")
        if whole not in self._parsed:
            try:
                self._parsed[whole] = read_yaml(path)
            except InputError as error:
                if named_at is None or path.is_file():
                    raise
                raise InputError.at(named_at, str(error)) from None
        if not isinstance(self._parsed[whole], Map):
            raise InputError.at(path, "must hold keys and values, as in `key: value`.")
        self._open.append(whole)
        try:
            return self.compose(self._parsed[whole], depth + 1)
        finally:
            self._open.pop()

    def compose(self, node: Any, depth: int = 0) -> Any:
        self._count += len(node) if isinstance(node, list | Map) else 0
        if depth > 2 * MAX_DEPTH or self._count > 4 * MAX_VALUES:
            place = getattr(node, "place", None) or (Place(self._open[-1]) if self._open else None)
            raise _TooLarge.at(place, "with the files that it includes, this is too large or too deeply nested.")
        if isinstance(node, Text) and node.strip().lower().endswith((".yaml", ".yml")):
            if FACTOR.search(node):
                return Deferred([node])
            try:
                return self.file(path_of(node), node.place, depth)
            except _TooLarge:
                raise
            except InputError as error:
                self.problems.extend(error.problems)
                return Unreadable()
        if isinstance(node, Deferred):
            return _merged([self.compose(layer, depth + 1) for layer in node])
        if isinstance(node, list):
            return [self.compose(item, depth + 1) for item in node]
        if not isinstance(node, Map):
            return node
        local = Map(node.place)
        local.losses, local.is_child = node.losses, node.is_child
        for key, value in node.items():
            if key != "extends":
                prose = key in _PROSE and isinstance(value, str)
                local.put(key, value if prose else self.compose(value, depth + 1), node.places[key])
        if "extends" not in node:
            return local
        named = node["extends"] if isinstance(node["extends"], list) else [node["extends"]]
        parents = [self.compose(parent, depth + 1) for parent in named]
        if not all(isinstance(parent, Map | Deferred | Unreadable) for parent in parents):
            self.problems.add(node.places["extends"], "extends must be the path of a .yaml file, or a list of them.")
            return Unreadable()
        local.is_child = True
        factors: set[str] = set()
        for layer in (layer for parent in [*parents, local] for layer in layers(parent)):
            grid = set(layer["grid"]) if isinstance(layer.get("grid"), Map) else set()
            if inherited := factors - grid:
                self.after_grid |= {(factor, *key) for key in _keys_in(layer.without("grid")) for factor in inherited}
            factors |= grid
        return _merged([*parents, local])


def _keys_in(node: Map) -> Iterator[tuple[str, Place | None]]:
    for key, value in node.items():
        yield from _keys_in(value) if isinstance(value, Map) else [(key, node.places.get(key))]


class _TooLarge(InputError):
    pass


def _merged(layers: list[Any]) -> Any:
    result = layers[0]
    for layer in layers[1:]:
        result = merge(result, layer)
    return result


def parse_setting(text: str) -> tuple[str, Any]:
    """The key and the value of `key=value`."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise InputError.at(Place(SET), f'"{text}" must have the form key=value, as in projection_years=30.')
    return key.strip(), parse_yaml(value, SET)


def with_settings(document: Any, settings: Mapping[str, Any], composer: Composer) -> Any:
    """The document with each dotted key set to its value. `*` stands for every entry."""
    place = Place(SET)
    for key, value in settings.items():
        value = composer.compose(value if isinstance(value, Map) else from_python(value, place, key))
        document = merge(document, patch(document, key, value, place))
    return document


def patch(node: Any, key: str, value: Any, place: Place | None) -> Map:
    """The nested mappings that set one dotted key of `node`."""
    known: dict[str, Any] = {}
    for layer in layers(node):
        known |= {name: merge(known.get(name), item) for name, item in layer.items()}
    words = key.split(".")
    if len(words) > MAX_DEPTH:
        raise InputError.at(place, f"a key may have at most {MAX_DEPTH} parts.")
    # A name may hold dots itself, as in P3.5, so the longest one that exists is meant.
    length = next((n for n in range(len(words), 0, -1) if ".".join(words[:n]) in known), 1)
    head, rest = ".".join(words[:length]), ".".join(words[length:])
    if head == "*" and not known:
        raise InputError.at(place, f"* in {key} matches nothing. {suggestion('*', known)}")
    made = Map(place if not isinstance(node, Map) else node.place)
    for name in known if head == "*" else [head]:
        where = node.places.get(name) if rest and isinstance(node, Map) and name in node else place
        made.put(name, patch(known.get(name), rest, value, place) if rest else value, where)
    return made


def layers(node: Any) -> Iterator[Map]:
    """The mappings of `node` that are known so far."""
    if isinstance(node, Map):
        yield node
    elif isinstance(node, Deferred):
        for layer in node:
            yield from layers(layer)


def unreadable(node: Any) -> bool:
    """Whether some file inside `node` could not be read."""
    if isinstance(node, dict | list):
        return any(map(unreadable, node.values() if isinstance(node, dict) else node))
    return isinstance(node, Unreadable)
