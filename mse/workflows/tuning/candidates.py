"""`Candidates`, which builds copies of a procedure with some keys set to trial values."""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any

from mse.config import ModelInfo, Plugin, Threshold, check, validate, walk, written
from mse.config.validation import problem
from mse.errors import InputError, Place, RunError, listed, suggestion
from mse.io.yaml.python_values import from_python
from mse.metrics.tuning_plan import Range
from mse.procedures.procedure import Procedure
from mse.workflows.tuning.search import Point

_STEP = re.compile(r"\[([0-9]{1,6})\]|\.?([^.\[\]]+)")


class Candidates:
    def __init__(
        self, label: str, procedure: Procedure, ranges: Mapping[str, Range], models: Iterable[ModelInfo]
    ) -> None:
        self.label = label
        self._models = [model for model, _ in groupby(models)]
        self._kind, self._place = type(procedure), Place(f"tuning {label}")
        self._base = {key: value for key, value in written(procedure).items() if key != "factors"}
        self._tables: dict[Any, Any] = {}
        self._code = _code_hashes(procedure)
        self.ranges = {key: self._stepped(key, limits) for key, limits in ranges.items()}
        self._refuse_percentages()

    def settings(self, point: Point) -> dict[str, Any]:
        """The value of each tuned key. A key written as `0.3 B0` stays a multiple of B0."""
        settings: dict[str, Any] = {}
        for (key, limits), position in zip(self.ranges.items(), point, strict=True):
            number, reference = limits.at(position), self._reference(key)
            settings[key] = f"{number!r} {reference}" if reference else int(number) if number.is_integer() else number
        return settings

    def build(self, settings: Mapping[str, Any]) -> Procedure:
        """Build the procedure. Raise `InputError` if the values are invalid, in themselves or in one of the models."""
        node = copy.deepcopy(self._base)
        for key, value in settings.items():
            holder, last = self._holder(node, key)
            holder[last] = value
        given = from_python(node, self._place)
        try:
            procedure = self._validated(given)
        except InputError:
            # A plug-in that an edit has broken must not pass for an invalid setting.
            if self._code:
                self._refuse_edits(self._unchanged_keys())
            raise
        self._refuse_edits(procedure)
        for model in self._models:
            if faults := list(check(procedure, model)):
                raise InputError(*(problem(fault, given, self.label, self._place) for fault in faults))
        return procedure

    def open_ends(self, point: Point) -> Iterator[tuple[str, str]]:
        """Yield each key that is at an end of its range and could go further, with "lowest" or "highest"."""
        for axis, (key, limits) in enumerate(self.ranges.items()):
            for end, position, beyond in (("lowest", 0, -1), ("highest", limits.steps, limits.steps + 1)):
                if point[axis] == position:
                    with suppress(InputError):
                        self.build(self.settings((*point[:axis], beyond, *point[axis + 1 :])))
                        yield key, end

    def _validated(self, given: Any) -> Procedure:
        return validate(self._kind, given, self.label, self._place, tables=self._tables)

    def _unchanged_keys(self) -> Procedure | None:
        """Build the procedure as it was written, or return None if that is no longer possible."""
        with suppress(InputError):
            return self._validated(from_python(self._base, self._place))
        return None

    def _refuse_edits(self, procedure: Procedure | None) -> None:
        """Each candidate reads its plug-ins again, so an edit would mix the scores of two versions."""
        now = _code_hashes(procedure) if procedure else dict.fromkeys(self._code, "")
        if edited := [key[0] for key, digest in self._code.items() if now.get(key, digest) != digest]:
            raise RunError(
                f"The code of the plug-in {listed(dict.fromkeys(edited))} has changed since the study was loaded, so "
                f"the settings of {self.label} cannot be compared. Tune again, and leave it unedited until the end."
            )

    def _refuse_percentages(self) -> None:
        """Refuse a range such as 0 to 40 that means 40%.

        Only a few coarse steps would be valid, giving a false optimum.
        """
        for key, limits in self.ranges.items():
            if limits.highest > 2 and self._is_refused(key, limits.highest, "above_1"):
                hint = f"For a percentage, write {limits.highest:g}%."
                raise InputError.at(self._place, f"{key} must be at most 1, but goes up to {limits.highest:g}. {hint}")

    def _is_refused(self, key: str, value: float, kind: str) -> bool:
        try:
            self.build({key: value})
        except InputError as error:
            return error.has(kind)
        return False

    def _current(self, key: str) -> Any:
        holder, last = self._holder(copy.deepcopy(self._base), key)
        return holder.get(last) if isinstance(holder, dict) else holder[last]

    def _reference(self, key: str) -> str | None:
        with suppress(ValueError):
            return Threshold.parse(self._current(key)).reference
        return None

    def _stepped(self, key: str, limits: Range) -> Range:
        """Give the range a step of 1 if it has none and the key takes only whole numbers."""
        current = self._current(key)
        if isinstance(current, bool | dict | list) or key.endswith(("type", "survey", "title", "description")):
            raise InputError.at(self._place, f"{key} is not a number, so it cannot be tuned.")
        if limits.step is None and self._is_refused(key, 2.5, "fraction"):
            return validate(Range, dict(limits) | {"step": 1}, key, self._place)
        return limits

    def _holder(self, node: Any, key: str) -> tuple[Any, Any]:
        """The mapping or list that holds a key such as `rule.points[3][2]`, and the key's place in it."""
        steps = [int(item) - 1 if item else name for item, name in _STEP.findall(key)]
        for depth, step in enumerate(steps):
            if isinstance(step, int):
                if not (isinstance(node, list) and 0 <= step < len(node)):
                    raise InputError.at(self._place, f"{key} has no item [{step + 1}]. Items count from 1.")
            elif not isinstance(node, dict):
                raise InputError.at(self._place, f"{key} has no key {step}. An item of a list is written as [2].")
            if depth == len(steps) - 1:
                return node, step
            node = node[step] if isinstance(step, int) else node.setdefault(step, {})
        raise InputError.at(self._place, f'"{key}" is not a key. {suggestion(key, self._base)}')


def _code_hashes(procedure: Procedure) -> dict[tuple[str, str], str]:
    """The hash of each plug-in's own file, and of each local module that it imports."""
    hashes = {}
    for code in (part.code for _, part in walk(procedure) if isinstance(part, Plugin)):
        hashes[str(code), str(code.path)] = code.sha256
        hashes |= {(str(code), source.name): source.sha256 for source in code.imports}
    return hashes


def setting_words(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in settings.items())
