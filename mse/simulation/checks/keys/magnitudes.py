"""Warns of a threshold, TAC, weight or rate that cannot be meant for the stock.

What a number with units measures is declared in its key's type, or by a metric's `of`. Numbers without units, such as
an SD, are known by the usual names of their keys.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mse.config import Part, Plugin, Threshold
from mse.config.model_info import A_BIOMASS, A_MORTALITY, point_kind
from mse.config.part import children
from mse.config.quantities import Quantity, point_variable
from mse.errors import InputError, RunError
from mse.io.nodes import Keys, dotted
from mse.metrics import Metric
from mse.metrics.kinds.levels import Level
from mse.operating_model.reference_points import Multiple, is_computed
from mse.procedures.procedure import Procedure
from mse.procedures.rules.cpue import Cpue
from mse.simulation.checks.models.plausible import Misfit, Scales, mean, rounded, weight_slips
from mse.simulation.checks.subject import Concern, Concerns, Entry, Subject

_LARGEST = {
    "sigma": (2.0, "the SD of a logarithm"),
    "yearly_sigma": (1.0, "the SD of one year's change in a logarithm"),
    "cv": (10.0, "a CV"),
    "max_increase": (1.0, "a share of the last TAC"),
    "outside_tac": (4.9, "a multiple of the TAC"),
    "depletion": (2.0, "a share of B0"),
    "steepness": (20.0, "a multiple of R0"),
    "mean": (9.9, "a multiple of the stock-recruit curve"),
    "limit": (9.9, "a multiple of the baseline index"),
    "target": (9.9, "a multiple of the baseline index"),
    "gain": (9.9, "the change in the TAC for each unit of slope"),
    "effort": (9.9, "a multiple of the effort in the history's last year"),
    "beta": (4.9, "a power"),
    "rate": (np.inf, "a yearly change"),
    **dict.fromkeys(("multiplier", "multipliers", "multiple"), (9.9, "a multiple, where 1 means no change")),
}
"""For keys without units, the largest plausible value and what the key is."""

_NUMBERS, _NOT_NUMBERS, _COLLECTIONS = (float, np.ndarray), (str, int), (dict, list, tuple)

_FORMS = frozenset({"history", "future", "value", "values", "to", "around", "starting", "median"})
"""Keys that say how a value is given, and not what it is."""

_NEARLY_ZERO = 1e-3
"""A threshold this small stands for zero, as in `above: 0.001` for any catch at all."""


class Number(NamedTuple):
    """A number or a threshold, as it stands in a part."""

    keys: Keys
    name: str
    """The last key that says what the number is."""
    value: float | Threshold
    holder: Any
    """The part that has that key."""
    variable: str | None = None
    """The quantity that the key declares."""


class Amount(NamedTuple):
    """A number or a threshold of the study, and what it measures."""

    entry: Entry
    keys: Keys
    level: Threshold
    quantity: Quantity
    may_be_small: bool = False
    relative_to: Threshold | None = None


def concerns(subject: Subject) -> Concerns:
    study = subject.study
    amounts: list[Amount] = []
    for label, procedure in study.procedures.items():
        entry = Entry("procedures", label)
        yield from _unitless(subject, entry, _numbers(procedure))
        amounts += _in_procedure(entry, procedure)
    for label, metric in study.metrics.items():
        amounts += _in_metric(Entry("metrics", label), metric)
    for keys, name, value, *_ in _numbers(study.exceptional_circumstances, ("exceptional_circumstances",)):
        if message := _too_large(keys, name, value):
            yield Concern("magnitude", None, None, message, keys)
    for label, instance in subject.models.items():
        entry, scales, numbers = Entry("operating_models", label), Scales(instance), _numbers(instance.model)
        yield from _unitless(subject, entry, numbers)
        for keys, message in weight_slips(instance):
            yield subject.concern("magnitude", entry, keys, message)
        with suppress(InputError, RunError):  # The run reports a reference point that cannot be computed.
            for amount in (*_in_model(entry, scales, numbers), *amounts):
                if concern := _judged(subject, amount, scales):
                    yield concern


def _numbers(part: Any, keys: Keys = ()) -> list[Number]:
    """Return the real numbers and thresholds in a part that have a known meaning. Draws are given as their mean."""
    numbers: list[Number] = []

    def search(part: Any, keys: Keys, name: str, holder: Any, start: int) -> None:
        """`start` is the position of `name` among the keys."""
        has_keys = not isinstance(part, _COLLECTIONS)
        for key, value in children(part):
            if value is None or isinstance(value, _NOT_NUMBERS):
                continue
            inner, owner, at = (str(key), part, len(keys)) if has_keys and key not in _FORMS else (name, holder, start)
            variable = owner.quantity_of((*keys, key)[at:]) if isinstance(owner, Part) else None
            if isinstance(value, Threshold):
                numbers.append(Number((*keys, key), inner, value, owner, variable))
            elif key == "values" and not (variable or inner in _LARGEST):
                continue
            elif isinstance(value, _NUMBERS):
                if variable or inner in _LARGEST:
                    number = value if isinstance(value, float) else mean(value)
                    numbers.append(Number((*keys, key), inner, number, owner, variable))
            elif key == "options" and isinstance(part, Plugin):
                # Only the plug-in knows what its own numbers mean, but a multiple of a reference point shows it.
                levels = {key: level for key, level in value.items() if isinstance(level, Threshold)}
                numbers.extend(
                    Number((*keys, key), "", level, part) for key, level in levels.items() if level.reference
                )
            elif value:
                search(value, (*keys, key), inner, owner, at)

    search(part, keys, "", None, 0)
    return numbers


def _unitless(subject: Subject, entry: Entry, numbers: list[Number]) -> Concerns:
    for keys, name, value, holder, _ in numbers:
        scales_points = name == "multiplier" and hasattr(holder, "points")  # Their products are checked.
        in_index_units = name == "target" and isinstance(holder, Cpue) and holder.baseline_of is None
        if not (scales_points or in_index_units) and (message := _too_large(keys, name, value)):
            yield subject.concern("magnitude", entry, keys, message)
        elif name == "rate" and entry.section == "operating_models" and isinstance(value, float) and abs(value) >= 0.2:
            change = f"which multiplies the value by {rounded((1 + value) ** 10)} in 10 years"
            message = f"{_named(keys)} is {value:g} a year, {change}. Did you mean {value / 10:g}?"
            yield subject.concern("magnitude", entry, keys, message)


def _too_large(keys: Keys, name: str, value: float | Threshold) -> str | None:
    if name not in _LARGEST or isinstance(value, Threshold) or (name == "mean" and "ageing_error" in keys):
        return None
    largest, meaning = _LARGEST[name]
    if not value > largest:
        return None
    meant = f"{value / 100:g}, which is {value:g}%" if value >= 5 else f"{value / 10:g}"
    if name == "max_increase" and value < 2:
        meant = f"{value - 1:g}"
    elif name in ("multiplier", "multipliers") and value < 100:
        meant = f"{value / 100:g}, or {1 + value / 100:g} for a rise of {value:g}%"
    return f"{_named(keys)} is {value:g}, which is very large for {meaning}. Did you mean {meant}?"


def _named(keys: Keys) -> str:
    """The keys as a user writes them, without those that a short form leaves out."""
    return dotted(tuple(key for i, key in enumerate(keys) if not (i and key in ("history", "value", "values"))))


def _in_procedure(entry: Entry, procedure: Procedure) -> Iterator[Amount]:
    yield from _in_regulations(entry, procedure, ())
    for assignment in procedure.assignments():
        fleet, member, start = assignment.name, assignment.procedure, assignment.keys
        if fleet:
            yield from _in_regulations(entry, member, start)
        estimate = member.estimator.gives if member.estimator else Quantity("estimate")
        parts = {key: getattr(member, key) for key in ("estimator", "rule", "limits", "short_term_forecast")}
        for keys, name, value, holder, variable in _numbers(parts, start):
            factor = 1.0
            if variable and name in ("points", "tac"):
                factor = getattr(holder, "multiplier", 1.0)
            if keys[len(start)] == "estimator" and (variable != "natural_mortality" or isinstance(keys[-1], int)):
                continue
            if assignment.control == "effort" and variable in ("tac", "harvest_rate", "f"):
                continue  # These numbers then lead to a multiple of effort.
            level = value if isinstance(value, Threshold) else Threshold(value)
            if variable:
                quantity = Quantity(variable, fleets=assignment.fleets or None, factor=1 / (factor or 1))
                # A small rate suits one of several fleets, and an estimate that is not in units of biomass.
                small = variable in ("f", "harvest_rate") and bool(fleet or name == "points" or not _is_biomass(member))
                yield Amount(entry, keys, level, quantity, small)
            elif level.reference:
                yield Amount(entry, keys, level, _kind_of(level.reference, estimate, holder))
            elif isinstance(value, Threshold):
                yield Amount(entry, keys, level, estimate)


def _in_regulations(entry: Entry, procedure: Procedure, start: Keys) -> Iterator[Amount]:
    for key in ("min", "max"):
        if (length := getattr(procedure.size_limit, key, None)) is not None:
            yield Amount(entry, (*start, "size_limit", key), Threshold(length), Quantity("length"))
    for keys, _, value, _, variable in _numbers(procedure.retention or {}, (*start, "retention")):
        if variable == "length" and isinstance(value, float):
            yield Amount(entry, keys, Threshold(value), Quantity("length"))


def _is_biomass(procedure: Procedure) -> bool:
    estimator = procedure.estimator
    return estimator is not None and not isinstance(estimator, Plugin) and getattr(estimator, "of", "") != "recruits"


def _kind_of(point: str, otherwise: Quantity, holder: Any = None) -> Quantity:
    """What a multiple of a reference point measures. `otherwise` is what it is compared with."""
    kind = point_kind(point)
    if kind == A_MORTALITY:
        return Quantity("f")
    if kind == A_BIOMASS and (otherwise.variable in ("index", "estimate") or isinstance(holder, Plugin)):
        return Quantity(str(point_variable(point)))
    return Quantity("estimate") if isinstance(holder, Plugin) else otherwise


def _in_metric(entry: Entry, metric: Metric) -> Iterator[Amount]:
    variable, areas = getattr(metric, "of", None) or "", getattr(metric, "area", None)
    # The catch of one area or season may well be tiny, and so may discards.
    is_part = variable == "discards" or (variable == "catch" and bool(areas or getattr(metric, "season", None)))
    variable = "catch" if variable in ("landings", "discards") else variable
    of = Quantity(variable, getattr(metric, "survey", None), getattr(metric, "fleets", None))
    if variable in ("ssb", "unfished_ssb"):
        of = of._replace(areas=areas)
    for keys, name, value, holder, declared in _numbers(metric):
        level = value if isinstance(value, Threshold) else Threshold(value)
        if name == "relative_to":  # Any number may be a divisor, as when it converts units.
            if level.reference and level.multiple >= 10:
                yield Amount(entry, keys, level, _kind_of(level.reference, Quantity("estimate")))
        elif declared:
            yield Amount(entry, keys, level, Quantity(declared))
        elif isinstance(value, Threshold):
            quantity = _kind_of(level.reference, of, holder) if level.reference else of
            yield Amount(entry, keys, level, quantity, may_be_small=is_part or name == "closed_at")
    if isinstance(metric, Level):
        for key in ("at_least", "at_most"):
            if (objective := getattr(metric, key)) is not None:
                yield Amount(entry, (key,), Threshold(objective), of, is_part, metric.relative_to)


def _in_model(entry: Entry, scales: Scales, numbers: list[Number]) -> Iterator[Amount]:
    instance = scales.instance
    inputs, model = instance.prepared.inputs, instance.model
    for keys, _, value, _, declared in numbers:
        if keys[0] == "reference_points":
            # What a point of the user's own measures is known only from its use.
            if isinstance(value, Threshold) and (is_computed(point := str(keys[1])) or point_kind(value.reference)):
                may_be_small = not is_computed(point)
                point = str(value.reference) if may_be_small else point
                variable = {"MSY": "catch", "R0": "recruits"}.get(point, "f" if point[0] == "F" else "ssb")
                yield Amount(entry, keys[:2], value, Quantity(variable), may_be_small)
        elif isinstance(value, Threshold):
            yield Amount(entry, keys, value, Quantity("ssb"))
        elif declared:
            yield Amount(entry, keys, Threshold(value), Quantity(declared))
    # Values that may come from tables are read from the arrays. Young fish may well have a high M.
    for era in (inputs.past, inputs.future):
        older = era.at_age.natural_mortality[:, len(instance.context.ages) // 2 :]
        yield Amount(entry, ("natural_mortality",), Threshold(mean(older)), Quantity("natural_mortality"))
    for index, targets in inputs.allocation.own.items():
        fleet = inputs.allocation.names[index]
        key = "catch" if model.fleets[fleet].f is None else "f"
        level = Threshold(float(targets.max(axis=0).mean()))
        yield Amount(entry, ("fleets", fleet, key), level, Quantity(key, fleets=(fleet,)), may_be_small=key == "f")
    if hasattr(model.history, "catch"):
        largest = mean(instance.population.past.trajectory.series("catch").max(axis=0))
        yield Amount(entry, ("history", "catch"), Threshold(largest), Quantity("catch"))


def _judged(subject: Subject, amount: Amount, scales: Scales) -> Concern | None:
    entry, keys, level, quantity, may_be_small, relative_to = amount
    own_points = scales.instance.model.reference_points
    divisor = relative_to or Threshold(1)
    point, multiple = level.reference or divisor.reference, level.multiple * divisor.multiple
    # Most computed points take a search, which an ordinary multiple of one does not need.
    is_ordinary = point and point != "B0" and point not in own_points and 0.05 <= multiple <= 2
    if is_ordinary or not multiple > 0:
        return None
    if entry.section == "metrics" and relative_to is None and not point and multiple <= _NEARLY_ZERO:
        return None
    if keys[0] in ("at_least", "at_most"):
        quantity = _over_years(subject, entry, quantity)
    if quantity.areas and not point:  # A multiple of B0 is the same share of an area as of the whole stock.
        quantity = quantity._replace(factor=quantity.factor * scales.area_share(quantity.areas))
    value, is_computed_point = scales.resolve(Threshold(multiple, point)), bool(point) and point not in own_points
    misfit = scales.misfit(value, quantity, is_computed_point)
    if misfit is None and quantity.variable == "f" and point and multiple >= 10:
        misfit = Misfit(True, f"an F of {rounded(value)}")
    if misfit is None or (may_be_small and not misfit.too_high):
        return None
    if point in own_points and 0.05 <= multiple <= 2 and entry.section != "operating_models":
        if not isinstance(defined := own_points[point], Multiple):
            return None  # It comes from the model itself, so its units are right.
        if scales.misfit(scales.resolve(Threshold(1, point)), quantity, bool(defined.value.reference)):
            entry, keys = Entry("operating_models", scales.instance.label), ("reference_points", point)
            level, relative_to = defined.value, None
            return _judged(subject, Amount(entry, keys, level, quantity), scales)
    written = f"{level}" if level.reference else rounded(level.multiple)
    written += f" times {relative_to}" if relative_to else ""
    cure = _cure(level, value, misfit, quantity, scales, relative_to is not None)
    return subject.concern(
        "magnitude", entry, keys, f"{_named(keys)} is {written}, which is {misfit.comparison}. {cure}"
    )


def _over_years(subject: Subject, entry: Entry, quantity: Quantity) -> Quantity:
    """Allow for a metric that adds up its years."""
    metric, years = subject.study.metrics[entry.label], subject.study.layout.labels["year"]
    if getattr(metric, "per_replicate", None) != "sum":
        return quantity
    return quantity._replace(factor=len(years[metric.window(years[0], len(years))]))


def _cure(level: Threshold, value: float, misfit: Misfit, quantity: Quantity, scales: Scales, is_ratio: bool) -> str:
    """Suggest the likeliest meaning that would be plausible."""
    number, has_units = level.multiple, quantity.variable not in ("f", "harvest_rate", "natural_mortality")
    if level.reference or is_ratio or not has_units:
        if misfit.too_high:
            factors = (0.01, 0.1) if number >= 10 else (0.1, 0.01)
        else:
            factors = (100, 10) if number < 0.01 else (10, 100)
        for factor in factors:
            if number < 200 and not scales.misfit(value * factor, quantity, level.reference is not None):
                return f"Did you mean {Threshold(float(f'{number * factor:.3g}'), level.reference)}?"
        return "Give it as a yearly rate, such as 0.2." if not has_units else "Give it as a share, such as 0.3."
    if misfit.point and not misfit.too_high and 0.05 <= number <= 2:
        return f"A number alone is in the model's units. Did you mean {number:g} {misfit.point}?"
    factor = 0.1 if quantity.variable == "length" else 1e-3
    factor = factor if misfit.too_high else 1 / factor
    guess = "" if scales.misfit(value * factor, quantity) else f" Did you mean {float(f'{number * factor:.3g}'):.12g}?"
    return f"Give it in the units of the {'index' if quantity.variable == 'index' else 'model'}.{guess}"
