"""The merging of one layer of keys over another, with a record of every written value that is lost by it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from mse.io.nodes import Keys, Loss, Map, locate, value_at

DISTRIBUTIONS = ("normal", "lognormal", "uniform", "beta", "draws")

_ERAS = {"history", "future"}
_HOLD_STEPS = ("future", "regime")
_NUMBER = re.compile(r"\s*[-+]?[0-9.]+([eE][-+]?[0-9]+)?\s*%?\s*")


class Deferred(list[Any]):
    """Layers to merge, once the factors in their paths are known."""


class Unreadable:
    """A placeholder for a file whose error is already reported, so that it causes no further messages."""


class Origin(NamedTuple):
    """Where the upper layer of a merge comes from."""

    child: bool = False
    """Whether it was written beside the `extends` that names the layer below."""
    dotted_factor: bool = False
    """Whether it is one level of a grid's dotted factor."""
    crossed: Any = None
    """The keys that earlier factors of the same grid have set at this depth."""

    def at(self, key: str) -> "Origin":
        return self._replace(crossed=value_at(self.crossed, (key,))) if self.crossed else self

    def crosses(self, *keys: str) -> bool:
        return value_at(self.crossed, keys) is not None


def merge(base: Any, over: Any, origin: Origin | None = None) -> Any:
    """Merge `over` into `base` recursively. A different `type` replaces the mapping, and null removes a key.

    A value that is lost although `over` does not name its key is recorded in the `losses` of the mapping around it.
    """
    if isinstance(base, Unreadable) or isinstance(over, Unreadable):
        return Unreadable()
    if isinstance(over, Deferred) or (isinstance(base, Deferred) and isinstance(over, Map)):
        return over if base is None else Deferred([base, over])
    if base is None or over is None:
        return over
    origin = origin or Origin(child=isinstance(over, Map) and over.is_child)
    if isinstance(base, Map) and isinstance(over, Map) and over.is_child and _has_title(base) and "title" not in over:
        base = base.without("title")  # It names the parent, and would mislabel what differs from it.
    if has_eras(base) and _replaces_future(over, origin):
        return over
    if has_eras(base) != has_eras(over):
        base, over = _as_eras(base, over), _as_eras(over, base)
    if not (isinstance(base, Map) and isinstance(over, Map)):
        return over
    if "type" in base and over.get("type", base["type"]) != base["type"]:
        return _with_new_type(base, over, origin)
    merged = base.without()
    merged.place, merged.is_child = over.place, False
    merged.before_type = frozenset(base if "type" in over and "type" not in base else base.before_type).difference(over)
    merged.losses = (*_still_lost(base, over), *over.losses)
    for key, value in over.items():
        if value is None and (key in merged or _was_lost(base, key)):
            merged.pop(key, None)
        elif key in _HOLD_STEPS and base.get(key) is not None and inherits_steps(value):
            own = steps_of(value)
            steps = [new for step in own for new in (steps_of(base[key]) if _is_inherited(step) else [step])]
            merged.put(key, steps, over.places[key])
        else:
            merged.put(key, merge(base.get(key), value, origin.at(key)), over.places[key])
            if base.get(key) is not None:
                merged.losses += tuple(_losses_at(key, base, over, merged, origin))
    return merged


def _has_title(node: Map) -> bool:
    """Whether `node` has a title. Under a plug-in, that key may be the function's own."""
    return isinstance(node.get("title"), str) and ":" not in str(node.get("type"))


def _with_new_type(base: Map, over: Map, origin: Origin) -> Map:
    merged = over.without(*(key for key in over if over[key] is None and (key in base or _was_lost(base, key))))
    by = over.places["type"]
    lost = [
        Loss("type", (key,), value, base.places[key], by, origin.crosses(key))
        for key, value in base.items()
        if key not in over and value is not None
    ]
    merged.losses = (*_still_lost(base, over), *lost, *over.losses)
    return merged


def _losses_at(key: str, base: Map, over: Map, merged: Map, origin: Origin) -> Iterator[Loss]:
    """Yield what was lost from `base[key]` and cannot be recorded inside `merged[key]`."""
    old, new, by = base[key], over[key], over.places[key]
    if key in _HOLD_STEPS:
        # A mapping without a type only changes keys of the inherited step.
        adjusts = isinstance(old, Map) and isinstance(new, Map) and "type" not in new
        if not (_clears(new) or adjusts):
            yield Loss("steps", (key,), old, base.places[key], by, origin.crosses(key))
    elif has_eras(old):
        keys, future, place = (key, "future"), old["future"], old.places["future"]
        if not future or _is_eras(new) or origin.crosses(*keys):
            return
        if merged[key] is not new:
            yield Loss("history_only", keys, future, place, by)
        elif not origin.child:
            yield Loss("number", keys, future, place, by)
    elif isinstance(old, Map) and isinstance(new, str):
        # The text may be short for a mapping with that type, as in `history: unfished`.
        for inner, value in old.without("type").items():
            if value is not None:
                yield Loss("type", (key, inner), value, old.places[inner], by, origin.crosses(key, inner))
        yield from (loss._replace(keys=(key, *loss.keys)) for loss in old.losses)


def _was_lost(node: Map, key: str) -> bool:
    return any(loss.keys == (key,) for loss in node.losses)


def _still_lost(base: Map, over: Map) -> Iterator[Loss]:
    """Yield the losses of `base` that `over` does not end by restating or removing their keys."""
    for loss in base.losses:
        if loss.cause == "steps":
            # A later future may build on the one that replaced these steps, so the loss lasts until it is cleared.
            ended = _writes(over, loss.keys) and _clears(value_at(over, loss.keys))
        else:
            outer = loss.keys[:-1]
            ended = _writes(over, loss.keys) or (_writes(over, outer) and value_at(over, outer) is None)
            ended |= loss.cause == "history_only" and _writes(over, outer)
        if not ended:
            yield loss


def _writes(node: Map, keys: Keys) -> bool:
    return locate(node, keys)[1] == keys


def _replaces_future(over: Any, origin: Origin) -> bool:
    """Whether `over` replaces both the history and the future, as a number or a list does.

    The factors of a grid are crossed, so one never removes the future that another gave. Nor does a dotted factor
    remove a future, as no cell would then have it.
    """
    return (isinstance(over, list) or _is_number(over)) and not (origin.dotted_factor or origin.crosses("future"))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) or (isinstance(value, str) and bool(_NUMBER.fullmatch(value)))


def _is_eras(node: Any) -> bool:
    return isinstance(node, Map) and node.keys() <= _ERAS


def has_eras(node: Any) -> bool:
    """Whether `node` is a value with a `future`."""
    return _is_eras(node) and "future" in node


def _as_eras(node: Any, other: Any) -> Any:
    """Wrap a plain value as the `history` that goes with the `future` of `other`."""
    if _is_eras(node):
        return node
    eras = Map(other.place)
    eras.put("history", node, getattr(node, "place", other.place))
    return eras


def steps_of(future: Any) -> list[Any]:
    """The steps of a future as they were written. A list of numbers by age is one step."""

    def is_level(item: Any) -> bool:
        return _is_number(item) or (isinstance(item, dict) and item.get("type") in DISTRIBUTIONS)

    if future is None:
        return []
    return (
        list(future) if isinstance(future, list | tuple) and not (future and all(map(is_level, future))) else [future]
    )


def _is_inherited(step: Any) -> bool:
    return step in ("inherited", {"type": "inherited"})


def _clears(future: Any) -> bool:
    return steps_of(future)[:1] in ([], ["clear"], [{"type": "clear"}])


def inherits_steps(future: Any) -> bool:
    """Whether a future names the inherited steps among its own."""
    return any(map(_is_inherited, steps_of(future)))
