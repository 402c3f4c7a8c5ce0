"""Decides which of the keys that a change of `type` dropped are worth a warning, and words it."""

from collections.abc import Iterable, Iterator
from typing import Any

from mse.config.part import Part, children
from mse.config.plugins.plugin import Plugin
from mse.errors import InputError, Place, Problem, listed
from mse.io.nodes import Keys, Loss, Map, dotted, losses_in, spelled, value_at
from mse.io.yaml.extends import SET

_PROSE = ("title", "description", "factors")
_MEANING_OF_NONE = {"sigma": 0, "autocorrelation": 0, "mean": 1}


def dropped_key_warnings(part: Part, node: Any) -> list[Problem]:
    """Return the warnings about the keys that changes of `type` dropped from `node`, from which `part` was built."""
    return [problem for _, problem in dropped_by_type(part, node, losses_in(node))]


def dropped_by_type(part: Part, node: Any, losses: Iterable[Loss], **context: Any) -> Iterator[tuple[Keys, Problem]]:
    """Yield one warning for each change of `type`, with the keys that lead to the mapping that it replaced.

    A key that the new type cannot take belongs to the old type, and is overridden with it. It is reported only if
    `--set` or another factor of the grid asked for it. `context` is that with which `part` was validated.
    """
    groups: dict[tuple[Keys, Place | None], dict[str, Loss]] = {}
    for loss in [*losses, *_unused_by_plugins(part, node)]:
        path, key = loss.keys[:-1], str(loss.keys[-1])
        if loss.cause != "type" or key in _PROSE or not hasattr(holder := _typed_part(part, path), "type"):
            continue
        asked_for = loss.crossed or loss.place == Place(SET) or key == "grid"
        changes = _would_change(holder, value_at(node, path), key, loss.value, context)
        if changes or (changes is None and (asked_for or _replaces_default_type(holder))):
            groups.setdefault((path, loss.by), {})[key] = loss
    for (path, by), lost in groups.items():
        names = listed(_named(key, loss) for key, loss in lost.items())
        them = "it" if len(lost) == 1 else "them"
        message = (
            f"{dotted((*path, 'type'))} is {_typed_part(part, path).type}, which replaces the inherited mapping and "
            f"so drops {names}. Write {them} again beside the type, or remove {them} with null."
        )
        yield path, Problem(by, message)


def part_at(part: Any, keys: Keys) -> Any:
    """Return what `keys` lead to inside a part, or None. A single step stands for the first of a list."""
    for key in keys:
        if isinstance(part, list) and isinstance(key, str):
            part = part[0] if part else None
        inside = dict(children(part))
        if key not in inside and "history" in inside:  # A value that is written alone is its own history.
            inside = dict(children(inside["history"]))
        part = inside.get(key)
    return part


def _typed_part(part: Part, path: Keys) -> Any:
    typed = part_at(part, path)
    return typed.history if hasattr(typed, "future") else typed


def _named(key: str, loss: Loss) -> str:
    text = key if isinstance(loss.value, dict | list) else f"{key}: {spelled(loss.value)}"
    return f"`{text}` ({loss.place})" if loss.place else f"`{text}`"


def _replaces_default_type(holder: Any) -> bool:
    """Whether it is a plug-in in place of the usual survey or implementation, whose errors it then does not have."""
    return isinstance(holder, Plugin) and getattr(holder, "default_type", None) is not None


def _unused_by_plugins(part: Part, node: Any, path: Keys = ()) -> Iterator[Loss]:
    """Yield the keys that a plug-in inherited from a mapping without a `type`, and cannot use."""
    if not isinstance(node, Map):
        return
    if node.before_type and _replaces_default_type(holder := part_at(part, path)):
        for key, value in node.items():
            if key in node.before_type and key not in (*type(holder).model_fields, *holder.options):
                yield Loss("type", (*path, key), value, node.places[key], node.places["type"])
    for key, value in node.items():
        if isinstance(value, Map):
            yield from _unused_by_plugins(part, value, (*path, key))


def _would_change(holder: Part, node: Any, key: str, value: Any, context: dict[str, Any]) -> bool | None:
    """Return whether `holder` would differ if it had the key, or None if it cannot take the key."""
    if value is None:
        return False
    current = dict(children(holder))
    if isinstance(holder, Plugin):
        current.update(holder.options.items())
        return bool(current[key] != value) if key in current else None
    if key not in current:
        return None
    if isinstance(node, str) and node != current["type"]:  # A path, which gives the whole value.
        return False
    if current[key] is None and value == _MEANING_OF_NONE.get(key) and not current.get("from_history"):
        return current.get("observed") is not None
    keys = node if isinstance(node, dict) else {"type": current["type"]}
    try:
        # This fails where another key has taken its place, as r0 does for b0.
        restored = type(holder).model_validate({**keys, key: value}, context={"tables": {}, **context})
    except (ValueError, InputError):
        return None
    return bool(dict(children(restored))[key] != current[key])
