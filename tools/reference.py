"""Write docs/reference.md and docs/study.schema.json from the classes that hold the keys: `make docs`.

The reference shows the first paragraph of each description, and the schema all of it. Where a key defaults to None but
acts as if it had a value, end that paragraph as in "Default: 0.", and the reference shows it like any other default.
"""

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

from mse.conditioning.fit.catch_at_age.keys import FitFile
from mse.conditioning.fit.seasonal.keys import SeasonalFitFile
from mse.config import Part, Plugin, Typed
from mse.config.schedules.distributions import Distribution
from mse.config.schedules.schedule import Schedule
from mse.config.table_file import TableChoice
from mse.config.warning_kinds import WarningKind
from mse.results.variables import VARIABLES, Measurable
from mse.simulation.study.study import Study

DOCS = Path(__file__).parents[1] / "docs"
INTRODUCTION = """# Reference of keys

<!-- Written by tools/reference.py from docstrings. Edit those, and run `make docs`. -->

This page lists every key of a study, and of the file for `mse fit`. After each key comes its kind of value, with the
default in **bold**. A *range* is `[first, last]`. A *threshold* is a number, or a level such as `0.3 B0`. In an
operating model, any number that need not be whole may be a [distribution](#distribution). A heading such as
"Rule: `ices`" gives a `type`, which also has the keys of the section above it. [Study files](studies.md) explains
`extends`, `grid` and `exclude`, and how to see longer descriptions in your editor.
"""
CONTENTS = [
    ["Study", "Tuning", "Circumstances"],
    ["Operating model", "Recruitment", "Fleet", "History", "Reference point", "Movement", "Survey", "Implementation"],
    ["Schedule", "Values", "Future", "Distribution", "Table"],
    ["Procedure", "Estimator", "Rule", "Limits", "Short term forecast"],
    ["Metric"],
    ["Fit file", "Seasonal fit file", "Prior", "Forecast"],
]
"""The parts that have a section, in order. The keys of any other part are listed under the first key that takes it."""
DESCRIBED_FIRST = ["Recruitment", "Survey", "Fleet", "Operating model", "Prior", "Fit file"]
"""Keys that several sections share are described in these if possible, and otherwise in the earliest section."""
TITLES = {"Candidate": "Procedure", "Procedure": "Fleet's procedure", "TableChoice": "Table"}
LISTED_UNDER = {"Fleet's procedure": "Procedure"}
LINKED = {"value by age": Schedule, "value by year": Schedule, "table": TableChoice}
NAMED_CHOICES = {Measurable: "Variable", WarningKind: "Warning"}
EXPLAINED_IN = {"Variable": "[Results](results.md)", "Warning": "[Warnings](warnings.md)"}
COMPOSING = {
    "extends": {"description": "The file, or the files, to start from."},
    "grid": {"description": "Factors to cross: dotted keys with lists of values, or names with levels."},
    "exclude": {"description": "Combinations of the grid to leave out."},
}
PLAIN = {str: "text", int: "integer", float: "number", Any: "anything"}
SHORTER = {"whole number": "integer", "[first, last]": "range", "value by": "by"}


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
    return unwrapped(next(filter(None, texts)))


def unwrapped(text: str | None) -> str:
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in (text or "").strip().split("\n\n"))


def first_paragraph(text: str | None) -> str:
    return unwrapped(text).partition("\n")[0]


def is_family(kind: type) -> bool:
    return Typed in kind.__bases__


def keys_of(kind: type[Part]) -> dict[str, FieldInfo]:
    kind.model_rebuild()
    hidden = ("type", "code", "options") if issubclass(kind, Plugin) else ("type",) * issubclass(kind, Typed)
    return {name: field for name, field in kind.model_fields.items() if name not in hidden}


def annotation(field: FieldInfo) -> Any:
    return Annotated[field.annotation, None, *field.metadata]


def members_of(family: Any) -> dict[type[Part], list[str]]:
    members: dict[type[Part], list[str]] = {}
    for name, member in family.members.items():
        members.setdefault(member, []).append(name)
    return members


def unwrap(hint: Any) -> Any:
    """An annotation without its validators, or the JSON schema with which one of them describes the value."""
    while get_origin(hint) is Annotated:
        hint, *markers = get_args(hint)
        custom = [item for item in markers if hasattr(item, "__get_pydantic_json_schema__")]
        if custom and not hasattr(custom[-1], "family"):
            hint = custom[-1]
    if isinstance(hint, WithJsonSchema):
        return hint.json_schema
    if hasattr(hint, "__get_pydantic_json_schema__") and not is_part(hint):
        return hint.__get_pydantic_json_schema__(None, None)
    return hint


def is_part(hint: Any) -> bool:
    return isinstance(hint, type) and not get_origin(hint) and issubclass(hint, Part)


def anchor(heading: str) -> str:
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))


def plural(words: str) -> str:
    return re.sub(r"^(number|integer|list|\[\w+(?=]))", r"\1s", words)


def link(words: str, heading: str) -> str:
    return f"[{words}](#{anchor(heading)})"


class Schema:
    """The titles and the JSON schemas of the parts that can be reached from some roots."""

    def __init__(self, *roots: type[Part]) -> None:
        self.titles: dict[type[Part], str] = {}
        self.definitions: dict[str, Any] = {}
        for root in roots:
            self._title(root)
            while len(self.definitions) < len(self.titles):
                self._add(list(self.titles)[len(self.definitions)])

    def _title(self, kind: type[Part]) -> str:
        if kind not in self.titles:
            title = TITLES.get(kind.__name__) or re.sub("(?<=.)([A-Z])", r" \1", kind.__name__.strip("_")).capitalize()
            if title in self.titles.values():
                title += f" ({kind.__module__.split('.')[1]})"
            self.titles[kind] = title
        return self.titles[kind]

    def _value(self, hint: Any) -> dict[str, Any]:
        """What an annotation allows. Shorthands make the schema lenient."""
        hint = unwrap(hint)
        origin, arguments = get_origin(hint), get_args(hint)
        if isinstance(hint, dict):
            if hint["x-kind"] in LINKED:
                self._title(LINKED[hint["x-kind"]])
                return {}
            kinds = hint["type"] if isinstance(hint["type"], list) else [hint["type"]]
            return {"type": list(dict.fromkeys([*kinds, "string", "null"]))}
        if origin is Literal:
            return {"enum": [*arguments, None]}
        inner = [self._value(item) for item in arguments if item not in (type(None), ...)]
        if origin in (typing.Union, types.UnionType):
            return {"anyOf": inner} if len(inner) > 1 else inner[0]
        if origin is dict:
            return {"additionalProperties": inner[1]} if "$ref" in inner[1] else {}
        if origin in (list, tuple):
            return {"items": inner[0]} if len(inner) == 1 and "enum" in inner[0] else {}
        return {"$ref": f"#/$defs/{anchor(self._title(hint))}"} if is_part(hint) else {}

    def _properties(self, kind: type[Part]) -> dict[str, Any]:
        return {
            field.alias or name: {"description": description(kind, name), **self._value(annotation(field))}
            for name, field in keys_of(kind).items()
        }

    def _add(self, kind: type[Part]) -> None:
        properties = COMPOSING | self._properties(kind)
        schema: dict[str, Any] = {"description": unwrapped(kind.__doc__), "properties": properties}
        if is_family(kind):
            schema |= self._members(kind, properties)
        elif "shorthand" not in vars(kind):
            schema["additionalProperties"] = False
        self.definitions[anchor(self.titles[kind])] = schema

    def _members(self, family: Any, shared: dict[str, Any]) -> dict[str, Any]:
        cases = []
        for member, names in members_of(family).items():
            own = {key: value for key, value in self._properties(member).items() if key not in shared}
            allowed = dict.fromkeys(shared, True) | own | {"type": {"description": unwrapped(member.__doc__)}}
            # A key of another type may be null, to confirm that it is dropped.
            then = {"properties": allowed, "additionalProperties": "shorthand" in vars(member) or {"type": "null"}}
            cases.append({"if": {"required": ["type"], "properties": {"type": {"enum": names}}}, "then": then})
        choice = {"anyOf": [{"enum": list(family.members)}, {"type": "string"}]}
        return {"properties": shared | {"type": choice}, "allOf": cases}


class Page:
    """The reference. It describes each key once, and links to that description wherever the key comes again."""

    def __init__(self, titles: dict[type[Part], str]) -> None:
        self.titles = {kind: LISTED_UNDER.get(title, title) for kind, title in titles.items()}
        self.sections = list(itertools.chain(*CONTENTS))
        self.places: dict[Any, str] = {}
        """A link to each key and part that has been listed."""
        self.kinds = {title: kind for kind, title in titles.items()}

    def text(self) -> str:
        contents = "".join(f"- {', '.join(link(title, title) for title in group)}\n" for group in CONTENTS)
        sections = {title: self._section(title) for title in dict.fromkeys(DESCRIBED_FIRST + self.sections)}
        blocks = [INTRODUCTION, contents, *(block for title in self.sections for block in sections[title])]
        for choices, title in NAMED_CHOICES.items():
            names = ", ".join(f"`{choice}`" for choice in get_args(choices))
            blocks += [f"## {title}\n", f"One of {names}. See {EXPLAINED_IN[title]}.\n"]
        return "\n".join(filter(str.strip, blocks))

    def _section(self, title: str) -> list[str]:
        kind = self.kinds[title]
        blocks = [
            f"## {title}\n",
            first_paragraph(kind.__doc__) + "\n",
            "".join(self._items(kind, title.lower(), title)),
        ]
        if not is_family(kind):
            return blocks
        if kind.plugin:
            blocks.append(f"As a [plug-in](plugins.md): {first_paragraph(kind.plugin.__doc__)}\n")
        for member, names in members_of(kind).items():
            heading = f"{title}: " + ", ".join(f"`{name}`" for name in names)
            if kind.default_type in names:
                heading += " (default)"
            items = self._items(member, f"`{names[0]}`", heading, skip=keys_of(kind))
            blocks += [f"### {heading}\n", first_paragraph(member.__doc__) + "\n", "".join(items)]
        return blocks

    def _items(self, kind: type[Part], label: str, heading: str, skip: Any = ()) -> list[str]:
        """A line for each key of a part but those to `skip`. Later links to them read `label` and lead to `heading`."""
        lines, again = [], {}
        for name, field in keys_of(kind).items():
            if name in skip:
                continue
            key, nested = f"`{field.alias or name}`", []
            owner = next(base for base in kind.__mro__ if name in inspect.get_annotations(base))
            if (owner, name) in self.places:
                again.setdefault(self.places[owner, name], []).append(key)
                continue
            self.places[owner, name] = link(label, heading)
            meaning, _, stated = first_paragraph(description(kind, name)).partition(" Default: ")
            words, value = self._words(annotation(field), nested), stated.removesuffix(".") or default(field)
            if field.is_required():
                words += ", required"
            elif value.startswith("`") and value in words:
                words = words.replace(value, f"**{value}**")
            elif value:
                words += f", **{value}**"
            lines.append(f"- {key} ({words}): {meaning}\n")
            for part in nested:
                inner = f"{heading.partition(':')[0].lower()} {key}"
                self.places[part] = link(inner, heading)
                lines += [f"  {line}" for line in self._items(part, inner, heading)]
        return lines + [f"- {', '.join(keys)}: see {place}.\n" for place, keys in again.items()]

    def _words(self, hint: Any, nested: list[type[Part]]) -> str:
        """What an annotation allows. A part whose keys must be listed under it is added to `nested`."""
        hint = unwrap(hint)
        origin, arguments = get_origin(hint), get_args(hint)
        if isinstance(hint, dict):
            return self._custom(hint)
        if hint is bool:
            return "`true`, `false`"
        if hint in NAMED_CHOICES:
            return link(NAMED_CHOICES[hint].lower(), NAMED_CHOICES[hint])
        if origin is Literal:
            return ", ".join(f"`{item}`" for item in arguments)
        inner = [self._words(item, nested) for item in arguments if item not in (type(None), ...)]
        if origin in (typing.Union, types.UnionType):
            return " or ".join(inner)
        if origin is dict:
            return f"{{{'year' if inner[0] == 'integer' else 'name'}: {inner[1]}}}"
        if origin in (list, tuple):
            return f"[{', '.join(inner)}]" if len(inner) > 1 else f"list of {plural(inner[0])}"
        if not is_part(hint):
            return PLAIN[hint]
        title = self.titles[hint]
        if title in self.sections:
            return link(title.lower(), title)
        if hint in self.places:
            return f"like {self.places[hint]}"
        if is_family(hint):
            raise SystemExit(f"{title} has types, so it needs a section. Add it to CONTENTS.")
        nested.append(hint)
        return "keys"

    def _custom(self, schema: dict[str, Any]) -> str:
        words = schema["x-kind"]
        if bounded := re.fullmatch(r"number, (?:above|at least) (0[.\d]*) and (?:below|at most) (1|0\.\d+)", words):
            return "\N{EN DASH}".join(bounded.groups())
        words = re.sub(r", (above|below|at least|at most) .*", "", words)
        for long, short in SHORTER.items():
            words = words.replace(long, short)
        return link(words, self.titles[LINKED[schema["x-kind"]]]) if schema["x-kind"] in LINKED else words


def default(field: FieldInfo) -> str:
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(value, Part):
        value = value.written({}) if hasattr(value, "written") else value.model_dump(mode="json", exclude_none=True)
        if isinstance(value, dict):
            value = value.get("type") or (value["f"] if set(value) == {"f", "m"} else value if "cv" in value else None)
    if value is None or value in ([], {}, ()):
        return ""
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str).replace('"', "")
    return text if text[0].isdigit() else f"`{text}`"


def results_page() -> str:
    """Return results.md, with its table of variables written afresh."""
    rows = ["| Variable | Axes | Holds | In the history | Only if needed |", "|---|---|---|---|---|"]
    for name, variable in VARIABLES.items():
        if not name.startswith("history_"):
            twin = f"`history_{name}`" if variable.has_history else ""
            optional = "yes" if variable.needs or variable.on_demand else ""
            axes = ", ".join(f"`{axis}`" for axis in variable.axes)
            rows.append(f"| `{name}` | {axes} | {variable.long_name} | {twin} | {optional} |")
    page = (DOCS / "results.md").read_text(encoding="utf-8")
    return re.sub(r"\| Variable \| Axes .*?\n\n", "\n".join(rows) + "\n\n", page, count=1, flags=re.DOTALL)


def files() -> dict[str, str]:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An mse study",
        "$ref": "#/$defs/study",
    }
    page = Page(Schema(Study, Distribution, FitFile, SeasonalFitFile).titles)
    parts = Schema(Study).definitions
    definitions = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in parts.items())
    return {
        "reference.md": page.text(),
        "results.md": results_page(),
        "study.schema.json": f'{json.dumps(schema)[:-1]}, "$defs": {{\n{definitions}\n}}}}\n',
    }


if __name__ == "__main__":
    for name, text in files().items():
        (DOCS / name).write_text(text, encoding="utf-8", newline="\n")
