"""Write docs/reference.md and docs/study.schema.json from the classes that hold the keys: `make docs`."""

import ast
import inspect
import itertools
import json
import re
import types
import typing
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import WithJsonSchema
from pydantic.fields import FieldInfo

from mse.conditioning.fit_file import FitFile
from mse.conditioning.seasonal.keys import SeasonalFitFile
from mse.config import Part, Plugin, Typed
from mse.config.table_file import TableChoice
from mse.schedules.distributions import Distribution
from mse.schedules.schedule import Schedule
from mse.study.study import Study

DOCS = Path(__file__).parents[1] / "docs"
INTRODUCTION = """# Reference of keys

<!-- Written by tools/reference.py from the classes that hold the keys. Edit those, and run `make docs`. -->

Every key of a [study](#study), and of the file for [`mse fit`](#fit-file). Any mapping may also be the path of a YAML
file, or use `extends`; a model, procedure or metric may use `grid` and `exclude` (see [study files](studies.md)). In
an operating model, any number that need not be whole may be a [distribution](#distribution).
"""
TITLES = {"Candidate": "Procedure", "Procedure": "Fleet's procedure", "TableChoice": "Table"}
LINKED = {"value by age": Schedule, "value by year": Schedule, "table": TableChoice}
COMPOSING = {
    "extends": {"description": "The file, or the files, to start from."},
    "grid": {"description": "Factors to cross: dotted keys with lists of values, or names with levels."},
    "exclude": {"description": "Combinations of the grid to leave out."},
}
PLAIN = {str: "text", bool: "true or false", int: "whole number", float: "number", Any: "anything"}


@cache
def own_descriptions(kind: type) -> dict[str, str]:
    """The string under each key of a class."""
    body = ast.parse(inspect.cleandoc("\n" + inspect.getsource(kind))).body[0].body
    return {
        key.target.id: text.value.value
        for key, text in itertools.pairwise(body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr) and isinstance(text.value, ast.Constant)
    }


def description(kind: type, name: str) -> str:
    texts = (own_descriptions(base).get(name) for base in kind.__mro__ if issubclass(base, Part))
    return one_line(next(filter(None, texts)))


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def is_family(kind: type) -> bool:
    return Typed in kind.__bases__


def keys_of(kind: type[Part]) -> dict[str, FieldInfo]:
    kind.model_rebuild()
    hidden = ("type", "code", "options") if issubclass(kind, Plugin) else ("type",) * issubclass(kind, Typed)
    return {name: field for name, field in kind.model_fields.items() if name not in hidden}


class Catalogue:
    """The parts that can be reached from some roots, in the order in which they are met."""

    def __init__(self, *roots: type[Part]) -> None:
        self.titles: dict[type[Part], str] = {}
        self.sections: list[str] = []
        self.definitions: dict[str, Any] = {}
        done = 0
        for root in roots:
            self.title(root)
            while done < len(self.titles):
                self._add(list(self.titles)[done])
                done += 1

    def title(self, kind: type[Part]) -> str:
        if kind not in self.titles:
            title = TITLES.get(kind.__name__) or re.sub("(?<=.)([A-Z])", r" \1", kind.__name__.strip("_")).capitalize()
            if title in self.titles.values() or (kind.__module__.startswith("mse.assessment") and kind is not FitFile):
                title += f" ({kind.__module__.split('.')[1]})"
            if title in self.titles.values():
                title = f"{title[:-1]} {kind.__module__.split('.')[-1].replace('_', ' ')})"
            self.titles[kind] = title
        return self.titles[kind]

    def anchor(self, kind: type[Part]) -> str:
        return re.sub(r"[^\w-]", "", self.title(kind).lower().replace(" ", "-"))

    def value(self, hint: Any) -> tuple[str, dict[str, Any]]:
        """What an annotation allows, in words and as a schema. Shorthands make the schema lenient."""
        origin, arguments = get_origin(hint), get_args(hint)
        if origin is Annotated:
            custom = [item for item in arguments[1:] if hasattr(item, "__get_pydantic_json_schema__")]
            if custom and not hasattr(custom[-1], "family"):
                return self._custom(custom[-1])
            return self.value(arguments[0])
        if origin in (typing.Union, types.UnionType):
            words, schemas = zip(*(self.value(item) for item in arguments if item is not type(None)), strict=True)
            return " or ".join(words), {"anyOf": list(schemas)} if len(schemas) > 1 else schemas[0]
        if origin is Literal:
            return ", ".join(f"`{item}`" for item in arguments), {"enum": [*arguments, None]}
        if origin is dict:
            words, schema = self.value(arguments[1])
            return f"mapping, each value: {words}", {"additionalProperties": schema} if "$ref" in schema else {}
        if origin in (list, tuple):
            words, schema = zip(*(self.value(item) for item in arguments if item is not ...), strict=True)
            if len(words) > 1:
                return f"[{'; '.join(words)}]", {}
            return f"list, each: {words[0]}", {"items": schema[0]} if "enum" in schema[0] else {}
        if isinstance(hint, type) and issubclass(hint, Part):
            return f"[{self.title(hint).lower()}](#{self.anchor(hint)})", {"$ref": f"#/$defs/{self.anchor(hint)}"}
        return (PLAIN[hint], {}) if hint in PLAIN else self._custom(hint)

    def _custom(self, marker: Any) -> tuple[str, dict[str, Any]]:
        given = (
            marker.json_schema
            if isinstance(marker, WithJsonSchema)
            else marker.__get_pydantic_json_schema__(None, None)
        )
        words = given["x-kind"]
        if words in LINKED:
            return f"[{words}](#{self.anchor(LINKED[words])})", {}
        if "minimum" in given:
            ends = {"at least": given["minimum"], "at most": given["maximum"]}
            limits = " and ".join(f"{word} {end:,}" for word, end in ends.items() if abs(end) < 10**9)
            words += f", {limits}" * bool(limits)
        kinds = given["type"] if isinstance(given["type"], list) else [given["type"]]
        return words, {"type": list(dict.fromkeys([*kinds, "string", "null"]))}

    def _table(self, kind: type[Part], skip: Any = ()) -> tuple[str, dict[str, Any]]:
        """The keys of a part but those to `skip`, as Markdown, and all of them as a schema's properties."""
        rows, properties = [], {}
        for name, field in keys_of(kind).items():
            words, schema = self.value(Annotated[field.annotation, None, *field.metadata])
            key, meaning = field.alias or name, description(kind, name)
            properties[key] = {"description": meaning, **schema}
            if name not in skip:
                rows.append(f"| `{key}` | {words} | {default(field)} | {meaning.replace('|', chr(92) + '|')} |\n")
        return ("| Key | Value | Default | Meaning |\n|---|---|---|---|\n" + "".join(rows) if rows else ""), properties

    def _add(self, kind: type[Part]) -> None:
        table, properties = self._table(kind)
        self.sections += [f"## {self.title(kind)}\n", one_line(kind.__doc__) + "\n", table]
        schema: dict[str, Any] = {"description": one_line(kind.__doc__), "properties": COMPOSING | properties}
        if is_family(kind):
            schema |= self._members(kind, schema["properties"])
        elif "shorthand" not in vars(kind):
            schema["additionalProperties"] = False
        self.definitions[self.anchor(kind)] = schema

    def _members(self, family: Any, shared: dict[str, Any]) -> dict[str, Any]:
        cases = []
        for member in dict.fromkeys(family.members.values()):
            names = [name for name, own in family.members.items() if own is member]
            table, properties = self._table(member, skip=keys_of(family))
            heading = ", ".join(f"`{name}`" for name in names) + " (the default)" * (family.default_type in names)
            self.sections += [f"### {self.title(family)}: {heading}\n", one_line(member.__doc__) + "\n", table]
            own = {key: value for key, value in properties.items() if key not in shared}
            allowed = dict.fromkeys(shared, True) | own | {"type": {"description": one_line(member.__doc__)}}
            # A key of another type may be null, to confirm that it is dropped.
            then = {"properties": allowed, "additionalProperties": "shorthand" in vars(member) or {"type": "null"}}
            cases.append({"if": {"required": ["type"], "properties": {"type": {"enum": names}}}, "then": then})
        if family.plugin:
            self.sections += [
                f"### {self.title(family)}: a [plug-in](plugins.md)\n",
                one_line(family.plugin.__doc__) + "\n",
            ]
        choice = {"anyOf": [{"enum": list(family.members)}, {"type": "string"}]}
        return {"properties": shared | {"type": choice}, "allOf": cases}


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Part):
        value = value.written({}) if hasattr(value, "written") else value.model_dump(mode="json", exclude_none=True)
        if isinstance(value, dict):
            value = value.get("type") or (value if set(value) == {"f", "m"} else None)
    if value is None or value in ([], {}, ()):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value, default=str)}`"


def files() -> dict[str, str]:
    study = Catalogue(Study)
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An mse study",
        "$ref": "#/$defs/study",
    }
    sections = filter(str.strip, [INTRODUCTION, *Catalogue(Study, Distribution, FitFile, SeasonalFitFile).sections])
    definitions = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in study.definitions.items())
    return {
        "reference.md": "\n".join(sections),
        "study.schema.json": f'{json.dumps(schema)[:-1]}, "$defs": {{\n{definitions}\n}}}}\n',
    }


if __name__ == "__main__":
    for name, text in files().items():
        (DOCS / name).write_text(text, encoding="utf-8", newline="\n")
