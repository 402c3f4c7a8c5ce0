"""`Explainer`, which records each step of a procedure in words."""

import math
from collections.abc import Callable

import numpy as np

from mse.config import Part, Threshold, walk, written
from mse.numerics.arrays import Vector
from mse.procedures.base import Estimator, Rule
from mse.procedures.data import Data, record_of
from mse.procedures.procedure import Procedure
from mse.procedures.rules.empirical import EmpiricalRule
from mse.procedures.rules.index_rules import IndexRatio, IndexSlope
from mse.workflows.advice.recommendation import AdviceStep, figure


class Explainer:
    """Records the steps of a manager that advises on one replicate."""

    def __init__(self, procedure: Procedure, adopted: int, real_tac: Callable[[str | None, int], float]) -> None:
        """`real_tac` gives the TAC in the data, for a fleet or for all, in a year; or NaN."""
        self._procedure, self._adopted, self._real_tac = procedure, adopted, real_tac
        self.steps: list[AdviceStep] = []
        self.stand_ins: dict[int, str] = {}
        """For each year of advice that lacked a TAC to start from, what took its place."""
        self.concerns: dict[tuple[int, str | None], str] = {}
        """The estimator's warning about its fit, by year and fleet."""
        self.forecasts: dict[int, Data] = {}
        """The data of each year of advice that had a short-term forecast."""
        self.remembers = False
        """Whether a plug-in has put something in `data.state`."""

    def __call__(self, data: Data, name: str, values: Vector) -> None:
        fleet = record_of(data).fleet
        member = self._procedure if fleet is None else (self._procedure.fleets or {})[fleet]
        if name in ("forecast", "f"):
            self._forecast(data, name, values[0])
            return
        if name == "estimator" and member.estimator is not None and math.isfinite(values[0]):
            figures, concern = member.estimator.explain(data)
            for each in figures:
                self._add(data, *each)
            if concern:
                self.concerns[data.year, fleet] = concern
        if name == "rule":
            self._levels(data, member.rule)
            # A built-in part's keys begin with its type. It starts afresh with the same advice, or is `anchored`.
            built_in = (*Estimator.members, *(f"{kind} " for kind in Rule.members))
            self.remembers |= any(not str(key).startswith(built_in) for key in data.state)
        rule = member.rule.rule_in(data.year) if name == "rule" and member.rule else None
        if name in ("max_increase", "max_decrease") or isinstance(rule, IndexRatio | IndexSlope | EmpiricalRule):
            self._last_tac(data, data.year)
        for term in rule.components(data) if rule else ():
            self._add(data, term.name, term.how, np.ravel(term.values)[0])
        if name in ("estimator", "rule"):
            how = _keys(getattr(member, name))
        elif name == "buffer" and member.buffer:
            how = f"x {member.buffer.factor(data.year, data.year):g}, at a P* of {member.buffer.p_star:g}"
        elif name == "phase_in":
            self._last_tac(data, self._adopted)
            how = f"over {member.phase_in} years"
        elif isinstance(limit := getattr(member.limits, name), Threshold):
            self._levels(data, limit)
            how = str(limit)
        else:
            how = f"{figure(100 * limit)}%"
        self._add(data, name, how, values[0])

    def _forecast(self, data: Data, name: str, value: float) -> None:
        keys, self.forecasts[data.year] = self._procedure.short_term_forecast, data
        assert keys is not None
        if name == "f":
            ages = record_of(data).fishery.fbar_ages
            self._add(data, name, "the rule's F" + (f", over ages {ages[0]} to {ages[1]}" if ages else ""), value)
        elif keys.rule_ssb != "estimate" and not math.isnan(value):
            year = data.year + {"year_before": -1, "year_after": 1}.get(keys.rule_ssb, 0)
            fishing = {"year_before": "", "no_catch": ", with no catch"}.get(keys.rule_ssb, ", under the rule's catch")
            self._add(data, name, f"SSB in {year}{fishing}", value)

    def _levels(self, data: Data, part: object) -> None:
        for _, level in walk(part):
            if isinstance(level, Threshold) and level.reference:
                try:
                    self._add(data, "level", str(level), data.resolve(level)[0])  # type: ignore[index]
                except LookupError:
                    continue  # A plug-in did not use this reference point.

    def _last_tac(self, data: Data, year: int) -> None:
        """Record the value that is used as the TAC before `year`."""
        record = record_of(data)
        then, source = Data(record, year, {}), "the TAC"
        if math.isnan(self._real_tac(record.fleet, year - 1)):
            source = "the landed catch" if record.fishery.counts_landings else "the catch"
            if not math.isnan(then.tac[0, -2]):
                given = "the study's last_tac" if record.fleet is None else "its share of the TAC"
                source = given if year == self._adopted else "the procedure's own advice"
            self.stand_ins[data.year] = f"the data have no TAC for {year - 1}, so {source} stands in for it."
        self._add(data, "last_tac", f"{source} of {year - 1}", then.last_tac[0])

    def _add(self, data: Data, name: str, how: str, value: float) -> None:
        step = AdviceStep(data.year, record_of(data).fleet, name, how, float(value))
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
