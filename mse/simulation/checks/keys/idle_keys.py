"""Warns of written keys that have no effect. Each part judges its own, and here are those that depend on the study."""

from collections.abc import Iterator
from typing import Any, get_args

from mse.assessment.catch_at_age.estimator import CatchAtAgeEstimator
from mse.assessment.production.estimator import SurplusProduction
from mse.config import Part, Plugin, walk
from mse.config.idle import REMOVE, Idle, Surroundings
from mse.errors import Place, listed
from mse.io.nodes import Keys, dotted, locate
from mse.io.yaml.extends import SET
from mse.operating_model.history.tables import ALL_FLEETS
from mse.operating_model.model import OperatingModel
from mse.procedures.procedure import Procedure
from mse.procedures.rules.fixed import FixedF, FixedTac
from mse.procedures.rules.schedule import HarvestSchedule
from mse.simulation.checks.models.structure_slips import idle_in_structure
from mse.simulation.checks.subject import Concern, Concerns, Entry, Section, Subject
from mse.simulation.study.study import Study


def concerns(subject: Subject) -> Concerns:
    study = subject.study
    for section in get_args(Section)[:2]:
        by_entry = {
            label: list(_in_entry(subject, Entry(section, label), part))
            for label, part in getattr(study, section).items()
        }
        for label, idle_keys in by_entry.items():
            source = study.source(label, section)
            for idle in idle_keys:
                place = locate(source, idle.keys)[0]
                for_one_run = idle.cause and locate(source, idle.cause)[0] == Place(SET) and place != Place(SET)
                if source is None or for_one_run:
                    continue
                if not (idle.switched_off and _works_elsewhere(study, section, by_entry, idle.keys, place)):
                    name = dotted(locate(source, idle.keys)[1] or idle.keys)
                    yield subject.concern("idle_keys", Entry(section, label), idle.keys, f"{name} {idle.message}")
    if absent := [name for name in study.storage.variables or () if name not in study.layout.variables]:
        message = f"storage.variables names {listed(absent)}, which this study does not have. Take that off the list."
        yield Concern("idle_keys", None, locate(study.document, ("storage", "variables"))[0], message)


def _works_elsewhere(
    study: Study, section: str, by_entry: dict[str, list[Idle]], keys: Keys, place: Place | None
) -> bool:
    """Whether the key that was written at `place` has an effect in another entry."""
    return any(
        all(idle.keys != keys for idle in idle_keys)
        and (there := locate(study.source(label, section), keys))[0] == place
        and there[1][-1:] == keys[-1:]
        for label, idle_keys in by_entry.items()
    )


def _in_entry(subject: Subject, entry: Entry, whole: Part) -> Iterator[Idle]:
    study = subject.study
    info = study.model_infos.get(entry.label) if entry.section == "operating_models" else None
    info = info or next(iter(study.model_infos.values()))
    # A projection that is shortened for a quick run leaves late changes out on purpose.
    shortened = study.document.places.get("projection_years") == Place(SET)
    projection = range(info.projection.start, 10**6) if shortened else info.projection
    metrics = study.metrics.values()
    scores_estimate = any(isinstance(metric, Plugin) or "estimate" in metric.variables() for metric in metrics)
    around = Surroundings(whole, info.history, projection, scores_estimate)
    for path, part in walk(whole):
        for idle in part.idle_keys(around) if isinstance(part, Part) else ():
            yield idle._replace(keys=(*path, *idle.keys), cause=idle.cause and (*path, *idle.cause))
    if isinstance(whole, OperatingModel):
        yield from _in_model(whole, subject, entry.label, projection)


def _in_model(model: OperatingModel, subject: Subject, label: str, projection: range) -> Iterator[Idle]:
    for keys, message in idle_in_structure(subject.models[label]) if label in subject.models else ():
        yield Idle(keys, message, switched_off=True)
    if model.plausibility is not None:
        if not any(metric.over_models == "pooled" for metric in subject.study.metrics.values()):
            message = "has no effect, because no metric is pooled. Add `over_models: pooled` to a metric, or remove it."
            yield Idle(("plausibility",), message)
        elif model.set != "reference":
            message = f"has no effect, because only reference models are pooled. {REMOVE}"
            yield Idle(("plausibility",), message, ("set",), switched_off=True)
    if model.history.mix and _gives_own_mix(model, subject, label):
        message = f"has no effect, because the history's tables give each fleet's F. {REMOVE}"
        yield Idle(("history", "mix"), message)
    decided, members = model.implementation.decided_catches, _members(subject.study)
    if len(decided) >= len(projection):
        message = f"covers all {len(projection)} years of the projection, so no procedure ever sets a TAC."
        yield Idle(("implementation", "decided_catches"), f"{message} Give fewer catches, or project further.")
    if decided and model.implementation.last_tac is not None and not any(map(_has_plugin, members)):
        message = f"has no effect, because the first advice follows the last of decided_catches. {REMOVE}"
        yield Idle(("implementation", "last_tac"), message, ("implementation", "decided_catches"), switched_off=True)
    controls = {part.control for procedure in subject.study.procedures.values() for part in procedure.assignments()}
    has_schedule = any(isinstance(member.rule, HarvestSchedule) for member in members)
    if model.implementation.last_tac is not None and "tac" not in controls and not has_schedule:
        yield Idle(("implementation", "last_tac"), f"has no effect, because no procedure sets a TAC. {REMOVE}")
    if model.reported_catch and subject.study.on_failure != "keep" and not any(map(_may_read_catch, members)):
        message = "has no effect, because no procedure reads the catch. It changes only what is reported."
        yield Idle(("reported_catch",), f"{message} For removals above the TAC, use implementation.multiplier.")


def _gives_own_mix(model: OperatingModel, subject: Subject, label: str) -> bool:
    """Whether the history's tables leave nothing for `mix` to do. It still applies if the last year has no catch."""
    history: Any = model.history
    if history.reconstructs:
        from_tables = ALL_FLEETS not in history.fishing_mortality
    else:
        from_tables = history.type == "catch" and history.initial_f in (None, 0)
    instance = subject.models.get(label) if from_tables else None
    return instance is not None and bool((instance.population.past.trajectory.series("catch")[-1] > 0).all())


def _members(study: Study) -> list[Procedure]:
    return [member for procedure in study.procedures.values() for member in procedure.members]


def _has_plugin(procedure: Procedure) -> bool:
    return isinstance(procedure.rule, Plugin) or isinstance(procedure.estimator, Plugin)


def _may_read_catch(procedure: Procedure) -> bool:
    """Whether it fits the catches, or starts from the last TAC, for which the last catch may stand in."""
    rule, limits = procedure.rule, procedure.limits
    return bool(
        isinstance(procedure.estimator, Plugin | CatchAtAgeEstimator | SurplusProduction)
        or (rule and not rule.needs_estimate and not isinstance(rule, FixedTac | FixedF))
        or procedure.phase_in
        or procedure.short_term_forecast
        or (limits and (limits.max_increase, limits.max_decrease) != (None, None))
    )
