"""Checks for a number that a comma has split in two inside YAML's brackets, as in `[45,000]`."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import yaml

_CURE = "Write a number with no separator of thousands, and put a space after each comma between items."
_GROUPED = r"[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?(?: ?[^\s\d,.][^,]*)?"
_PADDED = re.compile(r"(?<![^,])(?:[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})*,0[0-9]{2}(?![0-9])|[-+]?0,0[0-9])[^,]*")
_MOST_ITEMS = 40  # A longer run of items without spaces is a list.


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
