"""Warns where two meanings of a quantity meet, and the documented one must be kept. Each warning gives the size."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from mse.config import Part, Threshold, walk
from mse.config.part import children
from mse.config.quantities import point_variable
from mse.errors import InputError, RunError, listed
from mse.io.nodes import Keys, dotted
from mse.operating_model.reference_points import Multiple
from mse.population.equations import summary_f
from mse.population.trajectory import Trajectory
from mse.procedures.procedure import Assignment, Procedure
from mse.simulation.checks.subject import Concerns, Entry, Subject
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.regulated import biology_under_procedure

CATCH_TOLERANCE, LEVEL_TOLERANCE = 1.05, 1.3
"""Two catches, or two levels of a stock or of F, may differ by this factor."""

Mismatches = Iterator[tuple[Keys, str]]


def concerns(subject: Subject) -> Concerns:
    models = [model for model in subject.models.values() if "mismatch" not in (model.model.intended or ())]
    for label, procedure in subject.study.procedures.items():
        entry = Entry("procedures", label)
        for part in procedure.assignments():
            levels = list(_levels(part))
            for check in (_estimate_against_ssb, _msy_as_tac, _production_f, _last_catch_of_all_fleets):
                with np.errstate(all="ignore"), suppress(InputError, RunError):  # The run reports these.
                    mismatches = (mismatch for model in models for mismatch in check(model, procedure, part, levels))
                    for keys, message in islice(mismatches, 1):
                        yield subject.concern("mismatch", entry, keys, message)
        for keys, message in islice((mismatch for model in models for mismatch in _tac_counts(model, procedure)), 1):
            yield subject.concern("mismatch", entry, keys, message)
    for label, metric in subject.study.metrics.items():
        for keys, message in islice((mismatch for model in models for mismatch in _part_against_msy(model, metric)), 1):
            yield subject.concern("mismatch", Entry("metrics", label), keys, message)


_Levels = list[tuple[Keys, str | None, Threshold]]


def _levels(part: Assignment) -> Iterator[tuple[Keys, str | None, Threshold]]:
    """Yield each multiple of a reference point, with its keys and the quantity that its key declares."""
    member = part.procedure
    parts = {"rule": member.rule, "limits": member.limits, "short_term_forecast": member.short_term_forecast}
    for path, holder in walk(parts, part.keys):
        for key, value in children(holder) if isinstance(holder, Part) and not hasattr(holder, "code") else ():
            for keys, level in walk(value, (key,)) if isinstance(value, Threshold | tuple) else ():
                if isinstance(level, Threshold) and level.reference and level.multiple:
                    yield (*path, *keys), holder.quantity_of(keys), level


def _computed(instance: ModelInstance, level: Threshold) -> str | None:
    """Return the computed point behind a level, which may name a point of the user's own."""
    name, defined = level.reference, instance.model.reference_points
    for _ in defined:
        if point_variable(name) is None and isinstance(point := defined.get(str(name)), Multiple):
            name = point.value.reference
    return name


def _last(instance: ModelInstance, name: str) -> Any:
    return instance.population.past.trajectory.batch.series_by(name)[:, 0, -1]


def _estimate_against_ssb(instance: ModelInstance, _: Procedure, part: Assignment, levels: _Levels) -> Mismatches:
    estimator, forecast = part.procedure.estimator, part.procedure.short_term_forecast
    if not estimator or estimator.gives.variable != "biomass" or instance.model.ssb_unit:
        return
    if forecast and forecast.rule_ssb != "estimate":
        return
    for keys, variable, level in levels:
        point = _computed(instance, level)
        if variable is None and point_variable(point) == "ssb" and point not in estimator.points_on_own_scale:
            if (times := np.median(_last(instance, "biomass") / _last(instance, "ssb"))) > LEVEL_TOLERANCE:
                yield (
                    keys,
                    (
                        f"{dotted(keys)} is {level}, a level of SSB, but the estimator gives total biomass. In "
                        f"{instance.label} that is {times:.2g} times SSB, so the rule acts at a lower SSB than "
                        "it seems to. Write `of: ssb` in the estimator, or give the level as a number."
                    ),
                )
            return


def _msy_as_tac(instance: ModelInstance, procedure: Procedure, part: Assignment, levels: _Levels) -> Mismatches:
    model, allocation, estimator = instance.model, instance.prepared.inputs.allocation, part.procedure.estimator
    is_whole = not instance.population.counts_landings and all(fleet.shares_tac for fleet in model.fleets.values())
    for keys, variable, level in levels if part.name is None and part.control == "tac" and not is_whole else ():
        is_rate = variable == "f" and estimator is not None and level.reference in estimator.points_on_own_scale
        if is_rate or (variable == "tac" and _computed(instance, level) in ("MSY", "estimated_MSY")):
            biology = biology_under_procedure(procedure, instance.prepared, None)
            trajectory = Trajectory(instance.population.projections(biology))
            tac = np.zeros(instance.context.width) + instance.population.references["MSY"]
            targets = np.empty((len(model.fleets), len(tac)))
            allocation.aim(targets, trajectory, tac, tac, procedure.shares)
            times = np.nanmedian(
                trajectory.fish(np.nan_to_num(targets), allocation.catch_controlled).total("catch") / tac
            )
            if times > CATCH_TOLERANCE:
                counted = "landings" if instance.population.counts_landings else "catch"
                yield (
                    keys,
                    (
                        f"{dotted(keys)} is {level}, but MSY counts the removals of all fleets, and the TAC only the "
                        f"{counted} of those that share it. In {instance.label}, a TAC of MSY leads to removals of "
                        f"{times:.2f} MSY. Divide the multiple by that."
                    ),
                )
            return


def _production_f(instance: ModelInstance, _: Procedure, part: Assignment, levels: _Levels) -> Mismatches:
    estimator, fbar = part.procedure.estimator, instance.population.dynamics.fbar
    for keys, variable, level in levels if estimator and part.control == "f" and instance.model.fbar_ages else ():
        if estimator and variable == "f" and level.reference in estimator.points_on_own_scale:
            at_age = instance.population.past.trajectory.state(len(instance.context.history) - 1).fishing_mortality
            if (times := np.median(at_age.max(axis=0) / summary_f(at_age, fbar))) > LEVEL_TOLERANCE:
                yield (
                    keys,
                    (
                        f"{dotted(keys)} is {level}, an F on the fished biomass, but `control: f` sets the mean over "
                        f"fbar_ages. In {instance.label} the most fished age then has {times:.2g} times that F. Remove "
                        "`control: f`, so that the rule sets a TAC."
                    ),
                )
            return


def _last_catch_of_all_fleets(instance: ModelInstance, _: Procedure, part: Assignment, __: _Levels) -> Mismatches:
    model = instance.model
    others = [name for name, fleet in model.fleets.items() if not fleet.shares_tac]
    has_last_tac = model.implementation.last_tac is not None or model.implementation.decided_catches
    if not others or has_last_tac or part.name or part.control != "tac" or not part.procedure.starts_from_last_tac:
        return
    catches = _last(instance, "landings_by_fleet" if instance.population.counts_landings else "catch_by_fleet")
    shared = catches[[fleet.shares_tac for fleet in model.fleets.values()]].sum(axis=0)
    if (share := np.median(shared / catches.sum(axis=0))) < 1 / CATCH_TOLERANCE:
        yield (
            (),
            (
                f"the first TAC starts from all fleets' last catch, and in {instance.label} {1 - share:.0%} of that "
                f"was taken outside the TAC, by {listed(others)}. Give the model `implementation: {{last_tac: "
                f"{np.median(shared):.4g}}}`."
            ),
        )


def _tac_counts(instance: ModelInstance, procedure: Procedure) -> Mismatches:
    written = procedure.short_term_forecast and procedure.short_term_forecast.tac_counts
    if written and written != (counted := instance.model.implementation.tac_counts or "removals"):
        yield (
            ("short_term_forecast", "tac_counts"),
            (
                f"the forecast has `tac_counts: {written}`, but in {instance.label} the TAC counts {counted}. The "
                "simulation follows the model, so it does not test what `mse advise` would give. Make them agree."
            ),
        )


def _part_against_msy(instance: ModelInstance, metric: Any) -> Mismatches:
    if getattr(metric, "of", None) != "landings":
        return
    for key, level in children(metric):
        if isinstance(level, Threshold) and _computed(instance, level) == "MSY":
            with np.errstate(all="ignore"):
                share = np.median(_last(instance, "landings") / _last(instance, "catch"))
            if share < 1 / CATCH_TOLERANCE:
                yield (
                    (key,),
                    (
                        f"landings are compared with MSY, which counts dead discards too. In {instance.label} only "
                        f"{share:.0%} of the removals are landed. Write `of: catch`, or give the level as a number."
                    ),
                )
