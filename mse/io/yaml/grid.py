"""Expansion of `grid`, which turns one entry into a cell for each combination of its factors' levels."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from mse.errors import InputError, Place, Problem, suggestion
from mse.io.input_warnings import issue
from mse.io.nodes import Map, Text, as_list, spelled
from mse.io.tables.cells import number
from mse.io.yaml.extends import FACTOR, SET, Composer, layers, patch, unreadable
from mse.io.yaml.merging import Deferred, Origin, has_eras, inherits_steps, merge

MAX_CELLS = 5000
_WEIGHT = "plausibility"
"""The one key whose values in the levels of a grid multiply, instead of replacing each other."""


@dataclass(frozen=True)
class GridCell:
    label: str
    node: Any
    """The entry's keys, with this cell's level of each factor under `factors`."""


def cells(name: str, entry: Any, composer: Composer) -> list[GridCell]:
    """Return the cells of an entry. An entry without a `grid` has one cell."""
    shared = Map()
    for layer in layers(entry):
        shared = merge(shared, layer.without(*layer.keys() - {"grid", "exclude"}))
    if shared.get("grid") is None:
        if "exclude" in shared:
            raise InputError.at(shared.places["exclude"], "exclude needs a grid beside it.")
        return [GridCell(name, _filled(entry, {}, set()))]
    grid, place = shared["grid"], shared.places["grid"]
    if unreadable(grid):
        return []
    if not (isinstance(grid, Map) and grid):
        raise InputError.at(place, "grid must name its factors, as in `grid: {rule.rate: [0.1, 0.2]}`.")
    grid = grid.without()
    grid.update({factor: as_list(given) for factor, given in grid.items()})
    levels = {factor: _levels(factor, grid[factor], grid.places[factor]) for factor in grid}
    if (size := math.prod(map(len, levels.values()))) > MAX_CELLS:
        raise InputError.at(place, f"this grid has {size:,} cells, and the limit is {MAX_CELLS:,}.")
    excluded = list(_exclusions(shared.get("exclude", []), levels, shared.places.get("exclude")))
    made = []
    for labels in itertools.product(*levels.values()):
        chosen = dict(zip(levels, labels, strict=True))
        if not any(all(chosen[factor] in out for factor, out in rule.items()) for rule in excluded):
            made.append(GridCell("_".join([name, *labels]), _cell(entry, grid, levels, chosen, composer)))
    if not made:
        raise InputError.at(shared.places["exclude"], "exclude leaves out every cell of the grid.")
    return made


def _levels(factor: str, given: Any, place: Place | None) -> dict[str, Any]:
    if isinstance(given, Map) and given:
        for label, keys in given.items():
            if keys is not None and not isinstance(keys, Map | Deferred):
                message = f"level {label} of {factor} must hold the keys that it changes, or {{}} for none."
                raise InputError.at(given.places[label], message)
        return given
    if isinstance(given, str | int | float):  # R cannot tell a value from a list of one.
        given = [given]
    if not (isinstance(given, list) and given) or any(isinstance(level, dict | list) for level in given):
        message = f"{factor} must be a list of single values, or named levels, as in {{low: {{...}}, high: {{...}}}}."
        raise InputError.at(place, message)
    levels = {spelled(level): level for level in given}
    if len(levels) < len(given):
        raise InputError.at(place, f"{factor} has the same level twice.")
    return levels


def _exclusions(given: Any, levels: dict[str, dict[str, Any]], place: Place | None) -> Iterator[dict[str, set[str]]]:
    for rule in given if isinstance(given, list) else [given]:
        if not (isinstance(rule, Map) and rule):
            raise InputError.at(place, "exclude must list combinations, as in [{growth: B, weirs: with}].")
        excluded: dict[str, set[str]] = {}
        for factor, named in rule.items():
            if factor not in levels:
                raise InputError.at(rule.places[factor], f"{factor} is not a factor. {suggestion(factor, levels)}")
            for level in named if isinstance(named, list) else [named]:
                same = {label for label, value in levels[factor].items() if label == spelled(level) or value == level}
                if not same:
                    message = f"{factor} has no level {spelled(level)}. {suggestion(spelled(level), levels[factor])}"
                    raise InputError.at(rule.places[factor], message)
                excluded.setdefault(factor, set()).update(same)
        yield excluded


def _cell(entry: Any, grid: Map, levels: dict[str, dict[str, Any]], chosen: dict[str, str], composer: Composer) -> Any:
    used: set[str] = set()

    def settled(node: Any) -> Any:
        # A file that a factor chose may hold paths with factors of its own.
        while (filled := _filled(node, chosen, used)) is not node:
            node = composer.compose(filled)
        return node

    node = settled(_without_grid(entry))
    changes = {factor: settled(levels[factor][label]) for factor, label in chosen.items()}
    title = _title(node, grid, chosen, changes)
    factors, crossed = Map(grid.place), Map()
    for factor, change in changes.items():
        place = grid.places[factor]
        factors.put(factor, chosen[factor], place)
        if not isinstance(grid[factor], Map):
            only_names_files = factor in used and "." not in factor and not (isinstance(node, Map) and factor in node)
            change = None if only_names_files else patch(node, factor, change, place)
        if _weight(node) and _weight(change):
            node, changed = node.without(), change
            node.put(_WEIGHT, _weight(node) * _weight(changed), changed.places[_WEIGHT])
            change = changed.without(_WEIGHT)
        elif _weight(change) and isinstance(node, Map) and node.get(_WEIGHT) is not None:
            change = change.without(_WEIGHT)  # The earlier value is not valid, and must stay to be refused.
        if change is not None:
            _refuse_hidden_setting(node, change, factor, composer)
            node = merge(node, change, Origin(dotted_factor=not isinstance(grid[factor], Map), crossed=crossed))
            crossed = merge(crossed, change, Origin(crossed=crossed))
    if title:
        node = merge(node, patch(node, "title", title, grid.place))
    return merge(node, patch(node, "factors", factors, grid.place))


def _title(entry: Any, grid: Map, chosen: dict[str, str], changes: dict[str, Any]) -> str:
    """Return a cell's title, which is the entry's and then each level's. It is empty if none of them has one."""

    def own(node: Any) -> str:
        title = node.get("title") if isinstance(node, Map) else None
        return spelled(title) if isinstance(title, str | Real) else ""

    if not any(map(own, [entry, *changes.values()])):
        return ""
    levels = [
        own(changes[factor]) or (label if isinstance(grid[factor], Map) else f"{factor.rpartition('.')[2]} {label}")
        for factor, label in chosen.items()
    ]
    return ", ".join(filter(None, [own(entry), *levels]))


def _weight(node: Any) -> float:
    """Return the plausibility among some keys, or 0 if they have none that is a number above 0."""
    value = node.get(_WEIGHT) if isinstance(node, Map) else None
    if isinstance(value, str):
        value = number(value, ".")
    return max(float(value), 0) if isinstance(value, Real) and not isinstance(value, bool) else 0


def _without_grid(node: Any) -> Any:
    if isinstance(node, Deferred):
        return Deferred(map(_without_grid, node))
    return node.without("grid", "exclude") if isinstance(node, Map) else node


def _filled(node: Any, chosen: dict[str, str], used: set[str]) -> Any:
    """Replace each {factor} in the text of `node` by its level. Return the same object if there is none."""
    if isinstance(node, Text) and FACTOR.search(node):

        def level(match: Any) -> str:
            named = [match[1]] if match[1] in chosen else [f for f in chosen if f.endswith(f".{match[1]}")]
            if len(named) != 1:
                raise InputError.at(node.place, f"{match[0]} names no factor of a grid. {suggestion(match[1], chosen)}")
            if FACTOR.search(chosen[named[0]]):
                raise InputError.at(node.place, f"a level of {named[0]} holds braces, so it cannot go in a path.")
            used.add(named[0])
            return chosen[named[0]]

        return Text.at(node.place, FACTOR.sub(level, node))
    if isinstance(node, list):
        items = [_filled(item, chosen, used) for item in node]
        return node if all(new is old for new, old in zip(items, node, strict=True)) else type(node)(items)
    if isinstance(node, Map):
        made = node
        for key, value in node.items():
            if key not in ("title", "description", "factors") and (filled := _filled(value, chosen, used)) is not value:
                made = made.without()
                made[key] = filled
        return made
    return node


def _refuse_hidden_setting(node: Any, change: Any, factor: str, composer: Composer) -> None:
    """Refuse a `--set`, and warn of a key that was written on top of an inherited grid, if a factor replaces it."""
    if isinstance(node, Map) and isinstance(change, Map):
        for key in change.keys() & node.keys():
            if isinstance(node[key], Map) and isinstance(change[key], Map):
                _refuse_hidden_setting(node[key], change[key], factor, composer)
            elif node.places.get(key) == Place(SET) and _hides(change[key], node[key]):
                message = f"{key} would have no effect, because the grid's factor {factor} sets it. Set the grid."
                raise InputError.at(Place(SET), message)
            elif (factor, key, node.places.get(key)) in composer.after_grid and _hides(change[key], node[key]):
                cure = f"Change the factor {factor}, or remove the grid with `grid: null`."
                issue(Problem(node.places[key], f"{key} has no effect, because the inherited grid sets it. {cure}"))


def _hides(change: Any, setting: Any) -> bool:
    return not (has_eras(setting) or inherits_steps(change)) and merge(setting, change) is change
