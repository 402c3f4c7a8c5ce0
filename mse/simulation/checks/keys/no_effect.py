"""Warns when two models, or two procedures, differ in their keys but not in what they do.

Cheap numbers tell most entries apart. Only the entries that remain are simulated, in enough replicates that
a limit that seldom binds is not called idle.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from mse.config import Plugin, walk, written
from mse.config.model_info import UNFISHED_SSB
from mse.config.schedules.futures import LowBiomass
from mse.errors import listed
from mse.io.nodes import Keys, dotted
from mse.numerics.arrays import Array
from mse.population.biology import Biology
from mse.population.year_state import DETAILS
from mse.simulation.checks.models import growth_changes
from mse.simulation.checks.models.plausible import mean
from mse.simulation.checks.subject import Concerns, Entry, Section, Subject, differences
from mse.simulation.checks.trials import Probe, Trials, alike
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.result_layout import points_named

_LABELS = ("title", "description", "factors", "set", "intended", "plausibility")
_BIOLOGY = ("natural_mortality", "weight", "maturity", "fecundity", "length", "length_cv")
_SEEN_IN_ARRAYS = (*_BIOLOGY, "recruitment", "history", "reuse")
"""The keys of a model whose whole effect can be seen without a projection."""


def concerns(subject: Subject) -> Concerns:
    trials = Trials(subject)
    growth = list(growth_changes.concerns(subject))
    yield from growth
    explained = {(concern.entry, concern.topic) for concern in growth}
    sample = f"{'the' if trials.replicates == subject.study.replicates else 'the first'} {trials.replicates} replicates"
    sample = "the one replicate" if trials.replicates == 1 else sample

    for entry, other, keys in _twins(subject, "operating_models", list(subject.models), _model_probes, trials):
        pair = entry, entry._replace(label=other)
        if not all(any((member, key[:1]) in explained for member in pair) for key in keys):
            message = (
                f"{_differ(keys)} from the model {other}, but this has no effect: the two give the same results in "
                f"{sample}. Check whether another key takes its place, or whether any procedure or metric uses it."
            )
            yield subject.concern("no_effect", entry, keys[0], message)

    # A difference might show only in a model that cannot be tried.
    procedures = trials.procedures if len(trials.models) == len(subject.study.operating_models) else []
    for entry, other, keys in _twins(subject, "procedures", procedures, _procedure_probes, trials):
        message = (
            f"{_differ(keys)} from the procedure {other}, but this has no effect: the two give the same TAC and catch "
            f"in every year of {sample} of every model. Check the units, and whether a limit or a threshold is ever "
            "reached."
        )
        yield subject.concern("no_effect", entry, keys[0], message)


def _differ(keys: list[Keys]) -> str:
    names = [f"the level of the factor {key[1]}" if key[0] == "factors" else dotted(key) for key in keys]
    return f"{listed(names, most=4)} {'differs' if len(keys) == 1 else 'differ'}"


def _twins(
    subject: Subject,
    section: Section,
    labels: list[str],
    probes: Callable[[Subject, Trials], Iterator[Probe]],
    trials: Trials,
) -> Iterator[tuple[Entry, str, list[Keys]]]:
    """Yield each entry that does what an earlier one does, with that one's label and the keys in which they differ."""
    entries = getattr(subject.study, section)

    @cache
    def keys_of(label: str) -> dict[str, Any]:
        return _keys(entries[label])

    def differ(group: list[str]) -> bool:
        first, *others = [entries[label] for label in group] or [None]
        return any(_levels_differ(other, first) or _fields(other) != _fields(first) for other in others)

    for group in alike(labels, probes(subject, trials), differ):
        for number, label in enumerate(group[1:], 1):
            # The nearest of the earlier ones, so that in a grid only the idle factor is named.
            differences = {other: list(_differences(keys_of(label), keys_of(other))) for other in group[:number][-32:]}
            other = min(differences, key=lambda other: len(differences[other]))
            keys = differences[other] or _levels_differ(entries[label], entries[other])
            if keys and "no_effect" not in (entries[other].intended or ()):
                yield Entry(section, label), other, keys


def _levels_differ(entry: Any, other: Any) -> list[Keys]:
    """The factors in which two cells of a grid differ. Such cells are not meant as copies, whatever their keys."""
    if entry.factors.keys() != other.factors.keys():
        return []
    return [("factors", name) for name, level in entry.factors.items() if level != other.factors[name]]


def _fields(entry: Any) -> list[Any]:
    return [value for key, value in entry if key not in _LABELS]


def _keys(entry: Any) -> dict[str, Any]:
    """The keys that say what an entry does. A table stands as its contents, so that a copy of a file is no change."""
    return {key: value for key, value in written(entry, lambda file: file.sha256).items() if key not in _LABELS}


def _differences(keys: Any, other: Any) -> Iterator[Keys]:
    return (difference.keys for difference in differences(keys, other, ["description"]))


def _procedure_probes(subject: Subject, trials: Trials) -> Iterator[Probe]:
    first = trials.first_tacs(subject.models[trials.models[0]])
    yield lambda label: [first.get(label, np.nan)]
    for model in trials.models:
        yield lambda label: trials.outcomes(trials.instance(model), label)  # noqa: B023 (it is used before the next)


def _model_probes(subject: Subject, trials: Trials) -> Iterator[Probe]:
    study, models = subject.study, subject.models
    yield lambda label: _stock(models[label])
    parts = [part for _, part in walk([*study.procedures.values(), *study.metrics.values()])]
    surveys = {getattr(part, key, None) for part in parts for key in ("survey", "regional_survey")}
    yield lambda label: _fishery(models[label], surveys)
    # What cannot be tried might read anything, so the models must then agree in all else.
    untried = any(isinstance(part, Plugin) for part in parts) or len(trials.procedures) < len(study.procedures)
    untried = untried or len(trials.models) < len(models)
    if untried:
        known: list[object] = []
        yield lambda label: [_position(known, _unseen_keys(study.operating_models[label]))]
    points = points_named([*study.metrics.values(), *study.procedures.values()])
    if untried:
        yield lambda label: _arrays(trials.instance(label))
    for procedure in reversed(trials.procedures):  # A study often begins with a procedure that does not fish.
        yield lambda label: trials.outcomes(trials.instance(label), procedure) if label in trials.models else []  # noqa: B023
    yield lambda label: _levels(trials.instance(label), points, trials.variables)


def _stock(instance: ModelInstance) -> list[float]:
    """Means that cannot differ without a difference in SSB or recruitment."""
    population, future = instance.population, instance.prepared.inputs.future.at_age
    ssb = population.past.trajectory.series("ssb")[-1]
    return [mean(values) for values in (ssb, population.multipliers, future.natural_mortality, future.fecundity)]


def _fishery(instance: ModelInstance, surveys: set[Any]) -> list[float]:
    """Means that describe the fleets that fish, and the surveys that are used."""
    inputs = instance.prepared.inputs
    shares = inputs.allocation.shares + inputs.allocation.outside
    fleets = [
        mean(share) * mean(inputs.future.at_age.selectivity[name] * inputs.future.at_age.catch_weight[name])
        for name, share in zip(inputs.allocation.names, shares, strict=True)
    ]
    indices = [np.nansum(observer.history[-1]) for name, observer in instance.observers.items() if name in surveys]
    return [sum(fleets), sum(indices)]


def _levels(instance: ModelInstance, points: tuple[str, ...], variables: set[str]) -> list[Array]:
    """The reference points that the study names, and the history as far as metrics read it."""
    population, width = instance.population, instance.context.width
    levels = [np.broadcast_to(population.references[name], width) for name in points if name in population.references]
    if UNFISHED_SSB in (*points, *variables):
        levels.append(population.unfished_ssb)
    if any(name.startswith("history_") for name in variables):
        levels += _history(instance)
    return levels


def _history(instance: ModelInstance) -> list[Array]:
    trajectory = instance.population.past.trajectory
    totals = [trajectory.series(name) for name in ("ssb", "biomass", "recruits")]
    totals += [trajectory.batch.series_by(name) for name in DETAILS]
    return [
        *totals,
        trajectory.series_by_fleet("catch"),
        *(observer.history for observer in instance.observers.values()),
    ]


def _arrays(instance: ModelInstance) -> list[Array]:
    """All that the keys `_SEEN_IN_ARRAYS` give."""
    context, population, inputs = instance.context, instance.population, instance.prepared.inputs
    years = len(context.history) + len(context.projection)
    eras = [(getattr(inputs.past.at_age, key), getattr(inputs.future.at_age, key)) for key in _BIOLOGY]
    return [
        *(
            np.broadcast_to(instance.through_time(past, future), (years, len(context.ages), context.width))
            for past, future in eras
            if past is not None
        ),
        *(np.broadcast_to(values, context.width) for values in inputs.curve),
        np.broadcast_to(population.multipliers, (len(context.projection), context.width)),
        np.broadcast_to(population.past.mix, (len(inputs.mix), context.width)),
        population.past.end().numbers[1:],
        population.past.end().ssb,
        *_history(instance),
        *_by_class(inputs.past),
        *_by_class(inputs.future),
    ]


def _by_class(biology: Biology) -> list[Array]:
    """The biology that means at age would hide: those of its arrays that differ by season, area or sex."""
    arrays = biology.natural_mortality, biology.weight, biology.maturity, biology.fecundity, biology.settlement
    return [values for values in (*arrays, *(biology.lengths or ())) if values.shape[1:4] != (1, 1, 1)]


def _unseen_keys(model: Any) -> object:
    responses = [written(step) for step in model.natural_mortality.future if isinstance(step, LowBiomass)]
    return responses, {key: value for key, value in _keys(model).items() if key not in _SEEN_IN_ARRAYS}


def _position(known: list[object], value: object) -> int:
    """Number the distinct values in the order in which they are met."""
    if value not in known:
        known.append(value)
    return known.index(value)
