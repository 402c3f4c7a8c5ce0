"""The YAML parser, which records the file and line of each value.

Scalars follow YAML 1.2, not PyYAML's 1.1: `1e-3` is a number, `no` and `12:30` are text, `010` is ten,
and a key is always text.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from mse.errors import InputError, Place, Problem, Problems
from mse.io.input_warnings import issue
from mse.io.nodes import Given, Integer, Map, Real, Text
from mse.io.text import read_text

MAX_CHARACTERS = 4_000_000
MAX_DEPTH = 40
MAX_VALUES = 500_000
"""The most values in a file, with every alias counted at its full size."""

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_HARD_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)
_WINDOWS_FILE = r'[^"\n\\]*\\[^"\n]*\.(?:ya?ml|csv|tsv|txt|xlsx|gz|dat|py(?::\w+)?)'
_NETWORK_PATH = r'\\\\[\w.-]+\\[^"\n\\]+\\[^"\n]*'
_WINDOWS_PATH = re.compile(f'"({_WINDOWS_FILE}|{_NETWORK_PATH})"', re.IGNORECASE)
_CURE = "Write a number with no separator of thousands, and put a space after each comma between items."
_GROUPED = r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?(?: ?[^\s\d,.][^,]*)?"
_PADDED = re.compile(r"(?<![^,])(?:[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})*,0[0-9]{2}(?![0-9])|[-+]?0,0[0-9])[^,]*")
_MOST_ITEMS = 40  # A longer run of items without spaces is a list.


def read_yaml(path: Path) -> Any:
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, source: Path | str) -> Any:
    """Parse one document. `source` is its file, or a label such as `--set`."""
    if len(text) > MAX_CHARACTERS:
        raise InputError.at(Place(source), f"is longer than the limit of {MAX_CHARACTERS:,} characters. Use tables.")
    # In double quotes YAML would read the \t of "data\table.csv" as a tab.
    text = _WINDOWS_PATH.sub(lambda match: f'"{_with_slashes(match[1])}"', text)
    # Text copied from a web page or typed on a French keyboard has spaces that YAML would take for letters.
    text = _HARD_SPACES.sub(lambda match: " " * len(match[0]), text) if "\xa0" in text else text
    try:
        return _NodeBuilder(text, source).document()
    except yaml.MarkedYAMLError as error:
        raise _explained(error, text, source) from None
    except yaml.reader.ReaderError as error:
        control = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else None
        raise InputError.at(Place(source, line), f"holds a character that YAML forbids ({error.reason}).") from None


def _with_slashes(path: str) -> str:
    """Replace the backslashes of a path, which may be typed as Windows shows them or doubled as YAML asks."""
    slashed = re.sub(r"\\\\?", "/", path)
    # Two backslashes start the name of a server, unless the next one is doubled too.
    return "/" + slashed if re.match(r"\\\\[^\\/]+(/|\\(?!\\))", path) else slashed


def dump_yaml(value: Any) -> str:
    """Write plain values as text that `parse_yaml` reads back."""
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_multi_representer(Given, lambda dumper, text: dumper.represent_str(str(text)))
_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(_REAL.pattern + "$"), list("-+.0123456789"))


class _NodeBuilder:
    """Builds values from the parser's events, since PyYAML's own loader keeps neither lines nor repeated keys."""

    def __init__(self, text: str, source: Path | str) -> None:
        self.events = yaml.parse(text, Loader=_LOADER)
        self.source = source
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.count = 0
        self.deepest = 0
        self.problems = Problems()

    def place(self, event: Any) -> Place:
        return Place(self.source, event.start_mark.line + 1 if isinstance(self.source, Path) else None)

    def document(self) -> Any:
        value, started = None, False
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                if started:
                    raise InputError.at(self.place(event), "a second document starts here. Remove the --- line.")
                value, started = self.value(next(self.events), 0), True
        self.problems.raise_any()
        return value

    def grow(self, place: Place, size: int, depth: int) -> None:
        self.count += size
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise InputError.at(place, f"nesting is deeper than the limit of {MAX_DEPTH} levels.")
        if self.count > MAX_VALUES:
            raise InputError.at(place, f"with its aliases, this file passes the limit of {MAX_VALUES:,} values.")

    def value(self, event: Any, depth: int) -> Any:
        place = self.place(event)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError.at(place, f"*{event.anchor} refers to no finished &{event.anchor} above it.")
            value, size, height = self.anchors[event.anchor]
            self.grow(place, size, depth + height)
            return value
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise InputError.at(place, "YAML tags (words that start with !) are not read. Quote the text.")
        before, deepest, self.deepest = self.count, self.deepest, depth
        self.grow(place, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event.value, place) if not (event.style or event.tag) else Text.at(place, event.value)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(place, depth)
        else:
            value = self.sequence(depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before, self.deepest - depth
        self.deepest = max(deepest, self.deepest)
        return value

    def sequence(self, depth: int) -> list[Any]:
        values, items = [], []
        while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
            values.append(self.value(item, depth + 1))
            items.append(item)
        if split := in_list(items):
            event, message, is_error = split
            (self.problems.append if is_error else issue)(Problem(self.place(event), message))
        return values

    def mapping(self, start: Place, depth: int) -> Map:
        made, shared = Map(start), []
        last: Any = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            place = self.place(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError.at(place, "a key must be a word or a number. Quote text that starts with { or [.")
            before, last = last, next(self.events)
            key, value = event.value, self.value(last, depth + 1)
            if message := in_mapping(before, event, value):
                self.problems.add(place, message)
            elif key == "<<" and not event.style:
                shared += value if isinstance(value, list) else [value]
            elif key in made:
                line = getattr(made.places[key], "line", None)
                self.problems.add(place, f"{key} is given twice{f', first on line {line}' if line else ''}. Keep one.")
            else:
                made.put(key, value, place)
        for other in shared:
            if not isinstance(other, Map):
                raise InputError.at(start, "<< must be followed by the alias of a mapping.")
            for key in (key for key in other if key not in made):
                made.put(key, other[key], other.places[key])
        return made


def _scalar(text: str, place: Place) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number: Integer | Real
    if _INTEGER.fullmatch(text):
        number = Integer(text)
    elif _REAL.fullmatch(text):
        number = Real(text)
    else:
        return Text.at(place, text)
    number.text = text
    return number


def _explained(error: yaml.MarkedYAMLError, text: str, source: Path | str) -> InputError:
    lines = text.split("\n")
    at = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    since = error.context_mark.line if error.context_mark else at
    if "\t" in lines[at]:
        message = "this line holds a tab. YAML needs spaces."
    elif "escape" in (error.problem or "") or "hexdecimal" in (error.problem or ""):
        message = "a backslash in double quotes starts an escape. Use single quotes."
    elif "flow" in (error.context or ""):
        message = f"a bracket opened on line {since + 1} is not closed, or a comma is missing."
        if re.search(r"[\w/]\{\w", lines[at]):
            message = "inside brackets, a path with a {factor} needs quotes."
    elif "quoted" in (error.context or ""):
        at, message = since, "a quote opened here is not closed."
    else:
        at = since if "simple key" in (error.context or "") else at
        message = f"this is not valid YAML ({error.problem}). Check the indentation, and the colon after each key."
    return InputError.at(Place(source, at + 1 if isinstance(source, Path) else None), message)


def in_list(items: Sequence[Any]) -> tuple[Any, str, bool] | None:
    """Look at the first event of each item. Return the event at fault, a message, and whether it is an error."""
    runs = _runs(items)
    joined = [(run[0], ",".join(item.value for item in run)) for run in runs if len(run) > 1]
    for event, text in joined:
        if padded := _PADDED.search(text):
            return event, f"the comma in {padded[0]} splits the number in two. {_CURE}", True
    if not joined or any(len(run) > _MOST_ITEMS for run in runs):
        return None
    has_spaces = any(one[-1].end_mark.line == other[0].start_mark.line for one, other in pairwise(runs))
    # A comma that cannot be part of a number shows that the author leaves out spaces, as in [0,100,200].
    if all(re.fullmatch(rf"{_GROUPED}(?:,{_GROUPED})*", text) for _, text in joined):
        event, text = joined[0]
        words = f"{text} is read as {text.count(',') + 1} items, but a comma in it may be a separator of thousands."
        return event, f"{words} {_CURE}", has_spaces
    if has_spaces and all(re.fullmatch(r"[-+]?[0-9]+,[0-9]+", text) for _, text in joined):
        event, text = joined[0]
        return event, f"{text} is read as 2 items. Write a decimal point, or put a space after the comma.", False
    return None


def in_mapping(before: Any, key: Any, value: Any) -> str | None:
    """Return a message if `key`, which has no value, is the end of the number `before` it, as in `{tac: 45,000}`."""
    if _touch(before, key) and re.search(r"[0-9],[0-9]", f"{before.value[-1:]},{key.value[:1]}") and value is None:
        return f"the comma in {before.value},{key.value} splits the number in two. {_CURE}"
    return None


def _runs(items: Sequence[Any]) -> list[list[Any]]:
    """Group the items that only a comma separates."""
    runs: list[list[Any]] = []
    for item in items:
        if runs and _touch(runs[-1][-1], item):
            runs[-1].append(item)
        else:
            runs.append([item])
    return runs


def _touch(first: Any, second: Any) -> bool:
    if not all(isinstance(event, yaml.ScalarEvent) and not event.style for event in (first, second)):
        return False
    return (first.end_mark.line, first.end_mark.column + 1) == (second.start_mark.line, second.start_mark.column)
