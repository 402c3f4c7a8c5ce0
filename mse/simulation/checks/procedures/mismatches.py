"""Warns where two meanings of a quantity meet, and the documented one must be kept. Each warning gives the size."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mse.config import Part, Threshold, walk
from mse.config.part import children
from mse.config.quantities import point_variable
from mse.errors import InputError, RunError, listed
from mse.io.nodes import Keys, dotted
from mse.operating_model.reference_points import Multiple
from mse.operating_model.surveys.compositions import fleet_haul
from mse.population.equations import summary_f
from mse.population.trajectory import Trajectory
from mse.procedures.procedure import GEAR_KEYS, Assignment, Procedure
from mse.procedures.rules.category_3 import Chr
from mse.procedures.rules.escapement import Escapement, Surplus
from mse.simulation.checks.subject import Concern, Concerns, Entry, Subject
from mse.simulation.loop.model_instance import ModelInstance
from mse.simulation.study.regulated import biology_under_procedure

CATCH_TOLERANCE, LEVEL_TOLERANCE = 1.05, 1.3
"""Two catches, or two levels of a stock or of F, may differ by this factor."""
LENGTH_TOLERANCE = 0.01

Mismatches = Iterator[tuple[Keys, str]]


def concerns(subject: Subject) -> Concerns:
    models = [model for model in subject.models.values() if "mismatch" not in (model.model.intended or ())]
    for label, procedure in subject.study.procedures.items():
        parts = [(part, list(_levels(part))) for part in procedure.assignments()]
        checks = [partial(check, procedure=procedure) for check in (_tac_counts, _catch_between_advice)]
        checks += [partial(_whole_point_for_each_fleet, parts=parts)] * (len(parts) > 1)
        checks += [
            partial(check, procedure=procedure, part=part, levels=levels)
            for part, levels in parts
            for check in _OF_RULES
        ]
        for check in checks:
            yield from _first(subject, Entry("procedures", label), models, check)
    for label, metric in subject.study.metrics.items():
        yield from _first(subject, Entry("metrics", label), models, partial(_metric_against_point, metric=metric))


def _first(
    subject: Subject, entry: Entry, models: list[ModelInstance], check: Callable[..., Mismatches]
) -> list[Concern]:
    """Return what a check finds in the first model in which it finds anything."""
    with np.errstate(all="ignore"), suppress(InputError, RunError):  # The run reports these.
        for model in models:
            for keys, message in check(model):
                return [subject.concern("mismatch", entry, keys, message)]
    return []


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


def _estimate_against_ssb(
    instance: ModelInstance, procedure: Procedure, part: Assignment, levels: _Levels
) -> Mismatches:
    estimator, forecast = part.procedure.estimator, part.procedure.short_term_forecast
    if not estimator or estimator.gives.variable != "biomass" or instance.model.ssb_unit:
        return
    if forecast and forecast.rule_ssb != "estimate":
        return
    for keys, variable, level in levels:
        point = _computed(instance, level)
        if variable is None and point_variable(point) == "ssb" and point not in estimator.points_on_own_scale:
            if (times := _biomass_per_ssb(instance)) > LEVEL_TOLERANCE:
                message = (
                    f"{dotted(keys)} is {level}, a level of SSB, but the estimator gives total biomass. In "
                    f"{instance.label} that is {times:.2g} times SSB, so the rule acts at a lower SSB than it seems "
                    "to. Write `of: ssb` in the estimator, or give the level as a number."
                )
                yield keys, message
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
                message = (
                    f"{dotted(keys)} is {level}, but MSY counts the removals of all fleets, and the TAC only the "
                    f"{counted} of those that share it. In {instance.label}, a TAC of MSY leads to removals of "
                    f"{times:.2f} MSY. Divide the multiple by that."
                )
                yield keys, message
            return


def _production_f(instance: ModelInstance, procedure: Procedure, part: Assignment, levels: _Levels) -> Mismatches:
    estimator, fbar = part.procedure.estimator, instance.population.dynamics.fbar
    for keys, variable, level in levels if estimator and part.control == "f" and instance.model.fbar_ages else ():
        if estimator and variable == "f" and level.reference in estimator.points_on_own_scale:
            at_age = instance.population.past.trajectory.state(len(instance.context.history) - 1).fishing_mortality
            if (times := np.median(at_age.max(axis=0) / summary_f(at_age, fbar))) > LEVEL_TOLERANCE:
                message = (
                    f"{dotted(keys)} is {level}, an F on the fished biomass, but `control: f` sets the mean over "
                    f"fbar_ages. In {instance.label} the most fished age then has {times:.2g} times that F. Remove "
                    "`control: f`, so that the rule sets a TAC."
                )
                yield keys, message
            return


def _last_catch_of_all_fleets(
    instance: ModelInstance, procedure: Procedure, part: Assignment, levels: _Levels
) -> Mismatches:
    model = instance.model
    others = [name for name, fleet in model.fleets.items() if not fleet.shares_tac]
    has_last_tac = model.implementation.last_tac is not None or model.implementation.decided_catches
    if not others or has_last_tac or part.name or part.control != "tac" or not part.procedure.starts_from_last_tac:
        return
    catches = _last(instance, "landings_by_fleet" if instance.population.counts_landings else "catch_by_fleet")
    shared = catches[[fleet.shares_tac for fleet in model.fleets.values()]].sum(axis=0)
    if (share := np.median(shared / catches.sum(axis=0))) < 1 / CATCH_TOLERANCE:
        message = (
            f"the first TAC starts from all fleets' last catch, and in {instance.label} {1 - share:.0%} of that was "
            f"taken outside the TAC, by {listed(others)}. Give the model `implementation: {{last_tac: "
            f"{np.median(shared):.4g}}}`."
        )
        yield (), message


def _regulated_lengths(instance: ModelInstance, procedure: Procedure, part: Assignment, levels: _Levels) -> Mismatches:
    """A rule that reads the mean length of the landings takes a new mesh or size limit for a change in the stock."""
    rule = part.procedure.rule
    if getattr(rule, "reference_length", None) is None or not procedure.uses(*GEAR_KEYS):
        return
    fleet = getattr(rule, "length_samples", None) or instance.study.model_infos[instance.label].length_samples[0]
    if fleet not in instance.model.fleets:
        return
    edges, means = np.array(instance.context.classes.bin_edges), []
    lengths = (edges[:-1] + edges[1:])[:, None] / 2
    for biology in (instance.prepared.inputs.future, biology_under_procedure(procedure, instance.prepared, None)):
        trajectory = Trajectory(instance.population.projections(biology))
        state = trajectory.fish(_last(instance, "catch_by_fleet"), np.ones(len(biology.gear), bool))
        fish = fleet_haul(state, fleet, "landings").at_length().sum(axis=(0, 1))
        fish = fish * (edges[:-1, None] >= (getattr(rule, "lc", None) or 0))
        means.append((fish * lengths).sum(axis=0) / fish.sum(axis=0))
    if abs(change := np.median(means[1] / means[0]) - 1) > LENGTH_TOLERANCE:
        message = (
            f"the rule reads the mean length of the landings, which in {instance.label} the procedure's own "
            f"regulations move by {change:+.1%}, whatever the stock does. Allow for that in its reference_length."
        )
        yield (*part.keys, "rule"), message


def _tac_counts(instance: ModelInstance, procedure: Procedure) -> Mismatches:
    written = procedure.short_term_forecast and procedure.short_term_forecast.tac_counts
    if written and written != (counted := instance.model.implementation.tac_counts or "removals"):
        message = (
            f"the forecast has `tac_counts: {written}`, but in {instance.label} the TAC counts {counted}. The "
            "simulation follows the model, so it does not test what `mse advise` would give. Make them agree."
        )
        yield ("short_term_forecast", "tac_counts"), message


def _catch_between_advice(instance: ModelInstance, procedure: Procedure) -> Mismatches:
    forecast, info = procedure.short_term_forecast, instance.study.model_infos[instance.label]
    if (
        forecast
        and forecast.intermediate_year
        and forecast.intermediate_year.at == "catch"
        and procedure.advice_at(info)
    ):
        early = sum(instance.prepared.inputs.future.season_lengths[: procedure.advice_at(info)])
        message = (
            f"the intermediate year runs from one {procedure.advice_season} to the next, but the reported catch is "
            f"that of a calendar year, {early:.0%} of which lies before it. So the forecast is wrong whenever the TAC "
            "changes. Write `intermediate_year: tac`."
        )
        yield ("short_term_forecast", "intermediate_year"), message


def _whole_point_for_each_fleet(instance: ModelInstance, parts: list[tuple[Assignment, _Levels]]) -> Mismatches:
    for point in ("FMSY", "MSY"):
        named = (
            [level.multiple for keys, _, level in levels if level.reference == point and "rule" in keys]
            for _, levels in parts
        )
        multiples = [max(values) for values in named if values]
        if len(multiples) > 1 and sum(multiples) > CATCH_TOLERANCE:
            message = (
                f"{point} is that of all fleets together, but each fleet's rule applies it to that fleet alone. They "
                f"add up to {sum(multiples):.3g} {point}. Divide it among them, or use one rule with `shares`."
            )
            yield ("fleets",), message


def _catch_taken_twice(instance: ModelInstance, procedure: Procedure, part: Assignment, levels: _Levels) -> Mismatches:
    forecast = procedure.short_term_forecast
    subtracts = forecast and forecast.rule_ssb == "advice_year" and isinstance(procedure.rule, Escapement | Surplus)
    if subtracts and (before := instance.spawning_time[0]):
        message = (
            f"the rule takes what is above its cutoff, but in {instance.label} {before:.0%} of the fishing comes "
            "before spawning, so that part of the catch is already missing from the forecast's SSB. Write `rule_ssb: "
            "no_catch`, or use the rule `target_escapement`."
        )
        yield ("short_term_forecast",), message


def _rate_of_landings(instance: ModelInstance, procedure: Procedure, part: Assignment, levels: _Levels) -> Mismatches:
    rule = part.procedure.rule
    mismatched = isinstance(rule, Chr) and rule.of == "landings" and not instance.population.counts_landings
    if mismatched and (share := _landed_share(instance)) < 1 / CATCH_TOLERANCE:
        message = (
            f"the rule advises landings, but in {instance.label} the TAC counts removals, of which only {share:.0%} "
            f"are landed. Remove `of`, or give the model `implementation: {{tac_counts: landings}}`."
        )
        yield (*part.keys, "rule", "of"), message


_OF_RULES = (
    _estimate_against_ssb,
    _msy_as_tac,
    _production_f,
    _last_catch_of_all_fleets,
    _regulated_lengths,
    _catch_taken_twice,
    _rate_of_landings,
)


def _landed_share(instance: ModelInstance) -> float:
    return float(np.median(_last(instance, "landings") / _last(instance, "catch")))


def _metric_against_point(instance: ModelInstance, metric: Any) -> Mismatches:
    of = getattr(metric, "of", None)
    is_landed = of == "landings" or (of == "tac" and instance.population.counts_landings)
    for key, level in children(metric) if is_landed or of == "biomass" else ():
        point = _computed(instance, level) if isinstance(level, Threshold) else None
        if is_landed and point == "MSY" and (share := _landed_share(instance)) < 1 / CATCH_TOLERANCE:
            message = (
                f"landings are compared with MSY, which counts dead discards too. In {instance.label} only {share:.0%} "
                "of the removals are landed. Write `of: catch`, or give the level as a number."
            )
            yield (key,), message
        if (
            of == "biomass"
            and point_variable(point) == "ssb"
            and (times := _biomass_per_ssb(instance)) > LEVEL_TOLERANCE
        ):
            message = (
                f"total biomass is compared with {level}, a level of SSB. In {instance.label} the biomass is "
                f"{times:.2g} times SSB. Write `of: ssb`, or give the level as a number."
            )
            yield (key,), message


def _biomass_per_ssb(instance: ModelInstance) -> float:
    return float(np.median(_last(instance, "biomass") / _last(instance, "ssb")))
