"""Warns of a rule in F under which the stock's F is not the one that the rule states."""

from contextlib import suppress
from itertools import islice

import numpy as np

from mse.config import Plugin, walk
from mse.errors import InputError, RunError, listed
from mse.population.trajectory import Trajectory
from mse.procedures.data import Data, DataError
from mse.procedures.procedure import Procedure
from mse.procedures.record import Record
from mse.procedures.rules.ices import HockeyStick
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.checks.trials import Trials
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.regulated import biology_under_procedure

TOLERANCE = 0.15
_MOST_YEARS, _MOST_MODELS = 10, 3


def concerns(subject: Subject) -> Concerns:
    yield from _harvest_rates(subject)
    yield from _used_up_by_other_fleets(subject)


def _used_up_by_other_fleets(subject: Subject) -> Concerns:
    """Under `control: f`, fleets with their own catch or F fish on even if they alone exceed the rule's F."""
    study, trials = subject.study, Trials(subject)
    for label in (label for label in trials.procedures if study.procedures[label].rule):
        for model in trials.models[:_MOST_MODELS] if study.procedures[label].sets_f else ():
            instance, (whole,) = subject.models[model], study.procedures[label].assignments()
            outside = [
                name for name, fleet in instance.model.fleets.items() if fleet.catch is not None or fleet.f is not None
            ]
            years = list(enumerate(instance.context.projection))[len(instance.model.implementation.decided_catches) :]
            rows = [row for row, year in years if whole.control_in(year) == "f"]
            if not outside or not rows or len(instance.model.fleets) == 1:
                continue
            try:
                with np.errstate(all="ignore"):
                    fished = trials.results(instance, label)["catch_by_fleet"][:, rows] > 0
            except (InputError, RunError):  # The run reports these.
                continue
            is_own = np.isin(study.layout.labels["fleet"], outside)
            if share := (fished[is_own].any(axis=0) & ~fished[~is_own].any(axis=0)).mean():
                yield subject.concern(
                    "realised_f",
                    Entry("procedures", label),
                    ("control",),
                    f"the fleets with their own catch or F ({listed(outside)}) take more than the rule's F in "
                    f"{100 * share:.3g}% of the years of a trial in {model}. The stock's F is then above the rule's, "
                    "and the other fleets get nothing. To set only their F, put the rule under `fleets`.",
                )
                break


def _harvest_rates(subject: Subject) -> Concerns:
    for label, procedure in subject.study.procedures.items():
        if isinstance(procedure.rule, HockeyStick) and procedure.rule.f:  # Above the ramp, its two forms are alike.
            procedure = procedure.model_copy(update={"rule": procedure.rule.model_copy(update={"ramp": "fishing"})})
        if not _goes_through_harvest_rate(procedure):
            continue
        for instance in islice(subject.models.values(), _MOST_MODELS):
            ratio = None
            with np.errstate(all="ignore"), suppress(InputError, RunError, DataError):  # The run reports these.
                ratio = _realised_over_stated(procedure, label, instance)
            if ratio is not None and abs(ratio - 1) > TOLERANCE:
                ages = instance.model.fbar_ages
                which = "the mean over ages {} to {}".format(*ages) if ages else "the largest at age"
                yield subject.concern(
                    "realised_f",
                    Entry("procedures", label),
                    ("rule",),
                    f"the rule turns its F into a TAC through a harvest rate. With perfect information, F ({which}) "
                    f"in {instance.label} is then {ratio:.2f} times what the rule states. To fish at the rule's F, "
                    "write `control: f`, or add a `short_term_forecast`. To keep the harvest rate, write "
                    "`control: tac`.",
                )
                break


def _goes_through_harvest_rate(procedure: Procedure) -> bool:
    if procedure.rule is None or not procedure.rule.gives_f or procedure.control is not None:
        return False
    has_plugin = any(isinstance(part, Plugin) for _, part in walk(procedure))
    return not (has_plugin or procedure.short_term_forecast)


def _estimated(procedure: Procedure, instance: ModelInstance) -> str | None:
    """Return the total of the stock that the estimator aims at, or None if it is neither SSB nor biomass."""
    survey = instance.model.surveys.get(getattr(procedure.estimator, "survey", None) or "")
    if getattr(survey, "areas", None) or getattr(procedure.estimator, "type", None) == "regional_share":
        return None
    of = getattr(survey or procedure.estimator, "of", None)
    return of if of in ("ssb", "biomass") else None


def _realised_over_stated(procedure: Procedure, label: str, instance: ModelInstance) -> float | None:
    """Follow the rule alone for a few years with no error, and return the median ratio in those that it fishes."""
    rule, estimator, context = procedure.rule, procedure.estimator, instance.context
    if rule is None or estimator is None or (of := _estimated(procedure, instance)) is None:
        return None
    allocation, years = instance.prepared.inputs.allocation, range(context.history.start, context.projection.stop)
    biology = biology_under_procedure(procedure, instance.prepared, instance.study.source(label))
    trajectory = Trajectory(instance.population.projections(biology))
    unknown = np.full((len(years), context.width), np.nan)
    record = Record(years, context.projection.start, context.streams, unknown, {}, unknown, {}, instance.reference)
    targets, ratios = np.empty((len(allocation.names), context.width)), []
    for year in context.projection[:_MOST_YEARS]:
        data, estimate = Data(record, year, {}), trajectory.unfished().total(of)
        for name in estimator.publishes:
            if (point := name.removeprefix("estimated_")) in instance.population.references:
                data.publish(name, instance.population.references[point])
        tac = rule.tac(estimate, data)
        allocation.aim(targets, trajectory, tac, tac, procedure.shares)
        realised = trajectory.fish(targets, allocation.catch_controlled).total("f")
        if rule.control_in(year) == "f":
            stated = rule.target_f(estimate, data)
            ratios += list((realised / stated)[stated > 0])
    return float(np.median(ratios)) if ratios else None
