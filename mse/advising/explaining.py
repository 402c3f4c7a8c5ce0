"""Noting each step of a procedure, in words."""

import math

from mse.advising.recommendation import Step, figure
from mse.arrays import Vector
from mse.parts import Part, Threshold, walk, written
from mse.procedures.data import Data, record_of
from mse.procedures.procedure import Procedure
from mse.procedures.rules.index_rules import IndexRatio, IndexSlope


class Explainer:
    """Watches a manager who advises on one replicate."""

    def __init__(self, procedure: Procedure) -> None:
        self._procedure = procedure
        self.steps: list[Step] = []
        self.on_catch: list[int] = []
        """The years whose advice rests on the last catch for want of a last TAC."""

    def __call__(self, data: Data, name: str, values: Vector) -> None:
        fleet = record_of(data).fleet
        own = self._procedure if fleet is None else (self._procedure.fleets or {})[fleet]
        if name == "rule":
            self._levels(data, own.rule)
        if name in ("max_increase", "max_decrease") or (
            name == "rule" and isinstance(own.rule, IndexRatio | IndexSlope)
        ):
            self._last_tac(data)
        if name in ("estimator", "rule"):
            how = _keys(getattr(own, name))
        elif name == "phase_in":
            how = f"over {own.phase_in} years"
        elif isinstance(limit := getattr(own.limits, name), Threshold):
            self._levels(data, limit)
            how = str(limit)
        else:
            how = f"{figure(100 * limit)}%"
        self._add(data, name, how, values[0])

    def _levels(self, data: Data, part: object) -> None:
        for _, level in walk(part):
            if isinstance(level, Threshold) and level.reference:
                try:
                    self._add(data, "level", str(level), data.resolve(level)[0])  # type: ignore[index]
                except LookupError:
                    continue  # A plug-in did without it.

    def _last_tac(self, data: Data) -> None:
        source = "catch" if math.isnan(data.tac[0, -2]) else "TAC"
        self.on_catch += [data.year] if source == "catch" else []
        self._add(data, "last_tac", f"the {source} of {data.year - 1}", data.last_tac[0])

    def _add(self, data: Data, name: str, how: str, value: float) -> None:
        step = Step(data.year, record_of(data).fleet, name, how, float(value))
        if step not in self.steps:
            self.steps.append(step)


def _keys(part: Part) -> str:
    keys = written(part, lambda file: file.path.name)
    kind = keys.pop("type")
    listed = ", ".join(f"{key} {_value(value)}" for key, value in keys.items() if not isinstance(value, dict))
    return f"{kind}: {listed}" if listed else kind


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return figure(value) if isinstance(value, float) else str(value)
