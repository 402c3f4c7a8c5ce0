"""Conversion of YAML to parts and back, with error messages for the person who wrote the file."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from mse.config.model_info import ModelInfo, unknown
from mse.config.part import Fault, Faults, Part, branches
from mse.config.registry import Typed
from mse.config.scalars import described
from mse.config.thresholds import Threshold
from mse.errors import InputError, Place, Problem, Problems, suggestion
from mse.io.nodes import Given, Keys, dotted, locate
from mse.io.yaml.extends import Composer, unreadable, with_settings
from mse.io.yaml.grid import cells

SomePart = TypeVar("SomePart", bound=Part)

_EXPECTED = {
    "dict_type": "a mapping of keys and values",
    "model_type": "a mapping of keys and values, or the path of a .yaml file",
    "list_type": "a list",
    "tuple_type": "a list",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text",
}


def one_cell(path: Path, settings: Mapping[str, Any] | None = None, keys: Any = None) -> Any:
    """The keys of a file that holds one part. A program may give the `keys` in place of the file."""
    composer = Composer()
    node = with_settings(composer.file(path) if keys is None else keys, settings or {}, composer)
    composer.problems.raise_any()
    grid = cells(path.stem, node, composer)
    composer.problems.raise_any()
    if len(grid) > 1:
        raise InputError.at(path, "has a grid, but only one of its cells can be used here.")
    return grid[0].node


def validate(kind: type[SomePart], node: Any, label: str = "", place: Place | None = None, **context: Any) -> SomePart:
    """Build a part, or the member of a family, or raise `InputError`. `label` and `place` are those of `node`."""
    if unreadable(node):
        raise InputError()
    context.setdefault("tables", {})
    try:
        if issubclass(kind, Typed) and Typed in kind.__bases__:
            return kind.choose(node, context)
        return kind.model_validate(node, context=context)
    except ValidationError as error:
        details: list[Any] = error.errors()
    except ValueError as error:
        details = [{"type": "value_error", "loc": (), "ctx": {"error": error}}]
    problems = Problems()
    for detail in details:
        cause = detail.get("ctx", {}).get("error")
        if cause is not None and cause.args and isinstance(cause.args[0], InputError):
            problems.extend(cause.args[0].problems)
        else:
            missing = detail["type"] == "missing" and isinstance(detail["loc"][-1], str)
            keys = detail["loc"][:-1] if missing else detail["loc"]
            message = f"needs the key {detail['loc'][-1]}." if missing else _words(detail)
            at_key = problem(Fault(keys, message), node, label, place)
            problems.add(at_key.place, at_key.message, getattr(cause, "kind", None))
    raise InputError(*problems)


def problem(fault: Fault, node: Any, label: str = "", place: Place | None = None) -> Problem:
    """Turn a fault into a problem at the line of `node` that it concerns."""
    located, keys = locate(node, fault.keys)
    if not keys:
        return Problem(place or located, f"{dotted(fault.keys) or label or 'this file'} {fault.message}")
    if fault.keys[-1] != keys[-1] and fault.keys[-1] not in ("history", "value", "values", "table", 0):
        keys = (*keys, fault.keys[-1])
    return Problem(located or place, f"{dotted(keys)} {fault.message}")


def _words(detail: Any) -> str:
    context, given = detail.get("ctx", {}), detail.get("input")
    if "error" in context:
        return str(context["error"])
    if detail["type"] == "refused":
        return context["message"]
    if detail["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"]) or [context["expected"]]
        return f"cannot be {described(given)}. {suggestion(str(given), choices)}"
    if detail["type"] in _EXPECTED:
        return f"must be {_EXPECTED[detail['type']]}, not {described(given)}."
    if detail["type"] == "missing":
        return "is missing: the list is too short."
    if detail["type"] in ("too_short", "too_long"):
        limit = f"least {context['min_length']}" if "min_length" in context else f"most {context['max_length']}"
        return f"must have at {limit} item(s)."
    return f"{re.sub('^[A-Z][a-z]+ should', 'must', detail['msg'])}, not {described(given)}."


def check(value: Any, model_info: ModelInfo, keys: Keys = ()) -> Faults:
    """Check a part, and everything inside it, against an operating model."""
    if isinstance(value, Threshold) and value.reference and not model_info.has_reference(value.reference):
        yield Fault(keys, unknown("reference point", value.reference, model_info.references))
    if isinstance(value, Part):
        yield from (Fault((*keys, *fault.keys), fault.message) for fault in value.faults(model_info))
        model_info = value.within(model_info)
    for key, child in branches(value):
        yield from check(child, model_info, (*keys, key))


def written(part: Part, file: Callable[[Any], str] | None = None) -> dict[str, Any]:
    """A part as plain values, with every default spelt out, which `validate` reads back.

    `file` gives the text that stands for a table or a plug-in file (which have `path` and `sha256`);
    by default, its whole path. A table or a function that a program gave is text that still carries it.
    """
    context: dict[str, Any] = {"given": []} if file is None else {"file": file}
    if isinstance(part, Typed):
        keys = part.written(context)
    else:
        keys = part.model_dump(mode="json", by_alias=True, exclude_none=True, context=context)
    given = {str(value): value for value in context.get("given", ()) if value}
    return _with_given(keys, given) if given else keys


def _with_given(value: Any, given: Mapping[str, Given]) -> Any:
    """Put back the objects, which pydantic has turned into plain text."""
    if isinstance(value, dict):
        return {key: _with_given(item, given) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_given(item, given) for item in value]
    return given.get(value, value) if isinstance(value, str) else value
