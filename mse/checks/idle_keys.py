"""Warns of written keys that have no effect because of another setting.

Most such pairs are refused by the part that holds them. These are the others, which a study may have and still run.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from mse.assessment.estimator import CatchAtAgeEstimator
from mse.assessment.production.estimator import SurplusProduction
from mse.checks.structure_slips import idle_in_structure
from mse.checks.subject import Concern, Concerns, Entry, Section, Subject
from mse.config import Part, Plugin, Threshold, walk
from mse.errors import Place, listed
from mse.io.extends import SET
from mse.io.nodes import Keys, dotted, locate
from mse.operating_model.lognormal_error import LognormalError
from mse.operating_model.model import OperatingModel
from mse.operating_model.surveys import LognormalSurvey, Survey
from mse.procedures.estimators.truth import Shortcut
from mse.procedures.procedure import Procedure
from mse.procedures.rules.fixed_f import FixedF
from mse.procedures.rules.fixed_tac import FixedTac
from mse.procedures.rules.rate_or_f import RateOrF
from mse.schedules.futures import Autoregressive, Clear, Future, Inherited, LowBiomass, Pulses, Regimes, Step
from mse.schedules.schedule import Schedule
from mse.schedules.tables import last_year_of, years_of
from mse.schedules.values import ByEra, FromLength, Varying
from mse.stock.history_tables import ALL_FLEETS
from mse.study.study import Study

_REMOVE = "Remove it (with null, if it is inherited)."


class Idle(NamedTuple):
    """A key without effect. Its keys, and those of its cause, start from the part that was examined."""

    keys: Keys
    message: str
    """The words that follow the key's name."""
    cause: Keys = ()
    """The key that makes it idle. If `--set` gave that for one run, there is no warning."""
    switched_off: bool = False
    """Whether the cause is an ordinary way to turn something off. The key then needs to work in only one entry."""


def concerns(subject: Subject) -> Concerns:
    study = subject.study
    for section in get_args(Section)[:2]:
        found = {
            label: list(_in_entry(subject, Entry(section, label), part))
            for label, part in getattr(study, section).items()
        }
        for label, idle_keys in found.items():
            source = study.source(label, section)
            for idle in idle_keys:
                place = locate(source, idle.keys)[0]
                for_one_run = idle.cause and locate(source, idle.cause)[0] == Place(SET) and place != Place(SET)
                if source is None or for_one_run:
                    continue
                if not (idle.switched_off and _works_elsewhere(study, section, found, idle.keys, place)):
                    name = dotted(locate(source, idle.keys)[1] or idle.keys)
                    yield subject.concern("idle_keys", Entry(section, label), idle.keys, f"{name} {idle.message}")
    if absent := [name for name in study.storage.variables or () if name not in study.layout.variables]:
        message = f"storage.variables names {listed(absent)}, which this study does not have. Take that off the list."
        yield Concern("idle_keys", None, locate(study.document, ("storage", "variables"))[0], message)


def _works_elsewhere(study: Study, section: str, found: dict[str, list[Idle]], keys: Keys, place: Place | None) -> bool:
    """Whether the key that was written at `place` has an effect in another entry."""
    return any(
        all(idle.keys != keys for idle in idle_keys)
        and (there := locate(study.source(label, section), keys))[0] == place
        and there[1][-1:] == keys[-1:]
        for label, idle_keys in found.items()
    )


def _in_entry(subject: Subject, entry: Entry, whole: Part) -> Iterator[Idle]:
    study = subject.study
    info = study.model_infos.get(entry.label) if entry.section == "operating_models" else None
    info = info or next(iter(study.model_infos.values()))
    # A projection that is shortened for a quick run leaves late changes out on purpose.
    shortened = study.document.places.get("projection_years") == Place(SET)
    projection = range(info.projection.start, 10**6) if shortened else info.projection
    for path, part in walk(whole):
        if isinstance(part, Schedule):
            found = _in_schedule(part, whole, projection)
        elif isinstance(part, Future | Varying | Shortcut | ByEra):
            found = _in_process(part, projection)
        elif isinstance(part, Survey):
            found = _in_survey(part, info.history, projection)
        elif isinstance(part, LognormalError):
            found = _in_errors(part)
        elif isinstance(part, OperatingModel):
            found = _in_model(part, subject, entry.label, projection)
        elif isinstance(part, Procedure):
            found = _in_procedure(part, study)
        else:
            continue
        for idle in found:
            yield idle._replace(keys=(*path, *idle.keys), cause=idle.cause and (*path, *idle.cause))


def _is_zero(value: Any) -> bool:
    return value is None or value == 0


def _noise_beside(part: Any, table: str, keys: tuple[str, ...] = ("sigma", "autocorrelation")) -> Iterator[Idle]:
    for key in keys:
        if not _is_zero(getattr(part, key)):
            yield Idle((key,), f"has no effect, because `{table}` takes the place of random draws. {_REMOVE}", (table,))


def _autocorrelation_alone(part: Any) -> Iterator[Idle]:
    if _is_zero(part.sigma) and not _is_zero(part.autocorrelation) and not getattr(part, "sigma_at_age", None):
        state = "is left out, and so is 0" if part.sigma is None else "is 0"
        message = f"has no effect, because sigma {state}. Give a sigma, or remove the autocorrelation."
        yield Idle(("autocorrelation",), message, ("sigma",), switched_off=part.sigma is not None)


def _in_errors(part: LognormalError) -> Iterator[Idle]:
    yield from _noise_beside(part, "errors") if part.errors else _autocorrelation_alone(part)
    if not isinstance(part, Survey) and (part.errors or part.sigma is None):  # A survey may estimate its sigma.
        yield from _options_without_draws(part)


def _options_without_draws(part: Any) -> Iterator[Idle]:
    for key in ("bias_correction", "trim"):
        if getattr(part, key) is not None:
            yield Idle((key,), f"has no effect, because it acts only on values that are drawn with a sigma. {_REMOVE}")


def _in_process(part: Any, projection: range) -> Iterator[Idle]:
    if isinstance(part, Varying | Autoregressive | Shortcut):
        yield from _autocorrelation_alone(part)
    elif isinstance(part, Step) and part.year > len(projection):
        message = f"is {part.year}, but the projection has only {len(projection)} years, so the change never happens."
        yield Idle(("year",), f"{message} Give an earlier year, counted from 1, or project further.")
    elif isinstance(part, ByEra) and (late := [year for year in part.starting if year > projection[-1]]):
        message = f"has a value from {late[0]}, which is never used, as the projection ends in {projection[-1]}."
        yield Idle(("starting",), f"{message} Give an earlier year, or project further.")
    elif isinstance(part, Pulses | LowBiomass) and part.probability == 0:
        message = "has no effect, because the probability is 0. Give a probability, or remove the step."
        yield Idle(("multiplier",), message, ("probability",), switched_off=True)
    elif isinstance(part, Regimes) and part.switch_probability == 0:
        message = "are not used after the first, because switch_probability is 0. Give one above 0, or remove the step."
        yield Idle(("multipliers",), message, ("switch_probability",), switched_off=True)


def _in_steps(steps: list[Future], key: str) -> Iterator[Idle]:
    for index, step in enumerate(steps):
        at_once = isinstance(step, Step) and step.multiplier is None and step.year == getattr(step, "over", 1) == 1
        hidden = [s.type for s in steps[:index] if s.type not in ("inherited", "clear", "mean", "low_biomass")]  # type: ignore[attr-defined]
        if at_once and hidden:
            message = f"sets the value from the first year on, so the `{hidden[0]}` before it has no effect."
            yield Idle((key, index), f"{message} Put this step first.")


def _in_schedule(schedule: Schedule, whole: Part, projection: range) -> Iterator[Idle]:
    if not schedule.future:
        return
    yield from _in_steps(schedule.future, "future")
    history, first = schedule.history, schedule.future[0]
    length = getattr(whole, "length", None)
    # A step that gives its own start says that the history's later years are not wanted, unless they are named.
    inner = [part for _, part in walk(history)]
    inner_futures = any(isinstance(part, Schedule) and part.future for part in inner) and not isinstance(first, Clear)
    if isinstance(first, Inherited) or (first.replaces and not isinstance(history, ByEra) and not inner_futures):
        return
    if inner_futures:
        ignored = "the futures of its single sexes, areas or seasons are not used"
    elif any(isinstance(part, Varying) and not _is_zero(part.sigma) for part in inner):
        if any(step.type in ("ar1", "random_walk") for step in schedule.future):  # type: ignore[attr-defined]
            return
        ignored = "the variation of the history stops there, at its last random value"
    elif any(isinstance(part, FromLength) for part in inner) and length and length is not schedule and length.future:
        ignored = "the future of `length` does not reach it"
    elif history.last_year is not None and history.last_year >= projection.start and not isinstance(first, Clear):
        ignored = f"the values that its history gives for later years, up to {history.last_year}, are not used"
    else:
        return
    cure = "To build on the history's own projection, write `future: [inherited, ...]`, and otherwise `[clear, ...]`."
    yield Idle(("future",), f"starts from the history's last year, so {ignored}. {cure}")


def _in_survey(survey: Survey, history: range, projection: range) -> Iterator[Idle]:
    if isinstance(survey, LognormalSurvey):
        if not survey.observed:
            yield from _in_errors(survey)
        elif survey.errors:  # An estimated q is corrected for bias with sigma.
            yield from _noise_beside(
                survey, "errors", ("sigma", "autocorrelation") if survey.q else ("autocorrelation",)
            )
    run = f"the model runs from {history[0]} to {projection[-1]}"
    first, last = survey.first_year, survey.last_year
    if first is not None and first > projection[-1]:
        yield Idle(("first_year",), f"is {first}, but {run}, so the survey never begins. Give a calendar year in it.")
    if last is not None and last < history[0] and not survey.observed:
        yield Idle(("last_year",), f"is {last}, but {run}, so the survey is never taken. Give a calendar year in it.")
    if survey.missing_years and not any(history[0] <= year <= projection[-1] for year in survey.missing_years):
        yield Idle(("missing_years",), f"has no effect, because {run}. Give calendar years in it.")
    if last is not None and last < projection.start and not _is_zero(survey.missing_probability):
        message = f"has no effect, because it applies to the projection, and the survey ends in {last}. {_REMOVE}"
        yield Idle(("missing_probability",), message, ("last_year",), switched_off=True)
    if survey.observed:
        real = years_of(survey.observed, False)
        cure = "To leave out real values, list their years in missing_years."
        if first is not None and max(real[0], history[0]) < first <= projection.start and survey.every == 1:
            yield Idle(("first_year",), f"is {first}, but the `observed` index is used from {real[0]}. {cure}")
        if last is not None and last < real[-1] and not set(range(last + 1, real.stop)) <= set(survey.missing_years):
            yield Idle(("last_year",), f"is {last}, but the `observed` index is used up to {real[-1]}. {cure}")


def _in_model(model: OperatingModel, subject: Subject, label: str, projection: range) -> Iterator[Idle]:
    for idle in _in_recruitment(model):
        yield idle._replace(keys=("recruitment", *idle.keys), cause=idle.cause and ("recruitment", *idle.cause))
    for keys, message in idle_in_structure(subject.models[label]) if label in subject.models else ():
        yield Idle(keys, message, switched_off=True)
    if model.plausibility is not None:
        if not any(metric.over_models == "pooled" for metric in subject.study.metrics.values()):
            message = "has no effect, because no metric is pooled. Add `over_models: pooled` to a metric, or remove it."
            yield Idle(("plausibility",), message)
        elif model.set != "reference":
            message = f"has no effect, because only reference models are pooled. {_REMOVE}"
            yield Idle(("plausibility",), message, ("set",), switched_off=True)
    if model.history.mix and _gives_own_mix(model, subject, label):
        message = f"has no effect, because the history's tables give each fleet's F. {_REMOVE}"
        yield Idle(("history", "mix"), message)
    decided, members = model.implementation.decided_catches, _members(subject.study)
    if len(decided) >= len(projection):
        message = f"covers all {len(projection)} years of the projection, so no procedure ever sets a TAC."
        yield Idle(("implementation", "decided_catches"), f"{message} Give fewer catches, or project further.")
    if decided and model.implementation.last_tac is not None and not any(map(_has_plugin, members)):
        message = f"has no effect, because the first advice follows the last of decided_catches. {_REMOVE}"
        yield Idle(("implementation", "last_tac"), message, ("implementation", "decided_catches"), switched_off=True)
    if model.reported_catch and subject.study.on_failure != "keep" and not any(map(_may_read_catch, members)):
        message = "has no effect, because no procedure reads the catch. It changes only what is reported."
        yield Idle(("reported_catch",), f"{message} For removals above the TAC, use implementation.multiplier.")


def _in_recruitment(model: OperatingModel) -> Iterator[Idle]:
    recruitment, history = model.recruitment, model.history
    yield from _in_steps(recruitment.regime, "regime")
    if recruitment.resample or (recruitment.sigma is None and not recruitment.from_history):
        yield from _options_without_draws(recruitment)
    if recruitment.resample:
        yield from _noise_beside(recruitment, "resample")
    elif recruitment.deviations and not (history.draws and _begins_after(recruitment.deviations, history.span)):
        yield from _noise_beside(recruitment, "deviations")
    elif not history.reconstructs:  # There the last deviation fades at this rate, even without new ones.
        yield from _autocorrelation_alone(recruitment)


def _begins_after(table: Any, years: range) -> bool:
    return last_year_of(table) is not None and years_of(table, False).start > years[-1]


def _gives_own_mix(model: OperatingModel, subject: Subject, label: str) -> bool:
    """Whether the history's tables leave nothing for `mix` to do. It still applies if the last year has no catch."""
    history: Any = model.history
    if history.reconstructs:
        from_tables = ALL_FLEETS not in history.fishing_mortality
    else:
        from_tables = history.type == "catch" and _is_zero(history.initial_f)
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


def _in_procedure(procedure: Procedure, study: Study) -> Iterator[Idle]:
    rule, limits = procedure.rule, procedure.limits
    if (
        rule
        and procedure.estimator
        and not (rule.needs_estimate or rule.gives_f or _estimate_is_used(procedure, study))
    ):
        message = f"has no effect on the TAC, because the rule {rule.type} uses no estimate. {_REMOVE}"  # type: ignore[attr-defined]
        yield Idle(("estimator",), message, ("rule", "type"), switched_off=True)
    if isinstance(rule, RateOrF) and _exceeds(rule.f, rule.max_f):
        message = f"has no effect, because max_f is lower, so F is always {rule.max_f}. Lower f, or raise max_f."
        yield Idle(("rule", "f"), message, ("rule", "max_f"))
    if procedure.control == "f" and getattr(rule, "natural_mortality", None) is not None:
        message = f"has no effect under `control: f`, which needs no harvest rate. {_REMOVE}"
        yield Idle(("rule", "natural_mortality"), message, ("control",), switched_off=True)
    if isinstance(rule, FixedTac) and limits and _exceeds(rule.amount, limits.max_tac):
        message = f"is never reached, because limits.max_tac is {limits.max_tac}. Change one of them."
        yield Idle(("rule", "tac"), message, ("limits", "max_tac"))


def _estimate_is_used(procedure: Procedure, study: Study) -> bool:
    assert procedure.estimator is not None
    named = {found.reference for _, found in walk([procedure.rule, procedure.limits]) if isinstance(found, Threshold)}
    return bool(
        isinstance(procedure.rule, Plugin)
        or (procedure.limits and procedure.limits.needs_estimate)
        or procedure.short_term_forecast
        or named & set(procedure.estimator.publishes)
        or any(isinstance(metric, Plugin) or "estimate" in metric.variables() for metric in study.metrics.values())
    )


def _exceeds(level: Threshold | None, cap: Threshold | None) -> bool:
    return level is not None and cap is not None and level.reference == cap.reference and level.multiple > cap.multiple
