"""Tuning, which tries many parameter values on the same random numbers, then checks the best on new ones."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from mse.config import Fault, validate, written
from mse.config.validation import problem
from mse.errors import InputError, Place, Problems
from mse.io.display.command_line import command_line
from mse.io.display.notebook import notebook_progress, warn_in_notebook
from mse.io.display.tables import ViewableDict, counted
from mse.io.yaml.python_values import from_python
from mse.metrics import Scores
from mse.metrics.scores import slack
from mse.metrics.tuning_plan import GOALS, Tuning
from mse.procedures.procedure import Procedure
from mse.results.reader import Results
from mse.simulation.checks.review import issue_warnings
from mse.simulation.execution.run import changed, run_in_memory
from mse.simulation.execution.workers import Workers, open_workers
from mse.simulation.loop.model_instance import KeptModels
from mse.simulation.loop.procedure_run import FailedAdvice
from mse.simulation.study.study import Study
from mse.workflows.tuning.candidates import Candidates, setting_words
from mse.workflows.tuning.search import Point, Trial, best, search
from mse.workflows.tuning.target import Reading, TunedToTarget, readings, search_target
from mse.workflows.tuning.tuning_result import Tuned, what_was_fresh

Outcome = TypeVar("Outcome")

_AT_ONCE = 64
"""The most candidates in one run. They share its history and its random numbers, but each takes memory."""
_TRIAL = "tuning_trial"
_ONLY_SUMMARIES = {"variables": [], "replicates": 1}
_ACROSS: dict[str, Callable[..., Any]] = {"mean": np.mean, "median": np.median, "worst": np.min}


def tune(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    tuning: Mapping[str, Any] | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    processes: int | None = None,
    dask: Any = None,
    strict: bool = False,
) -> dict[str, Tuned]:
    """Tune each procedure that the study's `tuning` key names, to its best settings that pass or to a target.

    The keys in `tuning` replace those of the study's. The other arguments are those of `mse.run`. Nothing is written.
    """
    study = changed(study, replicates, seed, set)
    issue_warnings(study, strict)
    plan = plan_of(study, tuning or {}, Place("tuning"))
    with open_workers(threads, processes, dask) as workers, notebook_progress("Tuning") as progress:
        tuned = ViewableDict({answer.label: answer for answer in tune_each(study, plan, workers, progress.step)})
    warn_in_notebook(lambda: (warning for answer in tuned.values() for warning in answer.results.all_warnings()))
    return tuned


def plan_of(study: Study, keys: Mapping[str, Any], place: Place) -> Tuning:
    """The study's own plan, with `keys` in place of its own."""
    written = study.tuning.model_dump(exclude_none=True) if study.tuning else {}
    if not written and not keys:
        example = "tuning: {maximise: METRIC, procedures: {PROCEDURE: {rule.rate: [0, 0.5]}}}"
        raise InputError.at(None, f"The study does not say what to tune. Add `{example}`, or use --vary.")
    if keys.keys() & GOALS:
        # The other keys mean one thing beside a target, and another beside a metric to maximise.
        unlike = ("across_models", "margin") if ("target" in written) != (keys.get("target") is not None) else ()
        written = {key: value for key, value in written.items() if key not in (*GOALS, *unlike)}
    node = from_python(written | dict(keys), place)
    plan = validate(Tuning, node, "tuning", place)
    problems = Problems(problem(f, node, "tuning", place) for f in plan.mismatches(study.procedures, study.metrics))
    if "reference" not in study.layout.sets:
        problems.add(None, "Tuning needs a reference model, but all the study's models are in the robustness set.")
    problems.raise_any()
    if fault := plan.target and _target_fault(study, plan, plan.target[plan.goal]):
        raise InputError(problem(Fault(("target", plan.goal), fault), node, "tuning", place))
    return plan


def _target_fault(study: Study, plan: Tuning, target: float) -> str:
    metric = study.metrics[plan.goal]
    definition = metric.defined(plan.goal, study.layout)
    if metric.is_proportion and not 0 <= target <= 1:
        hint = f" For a percentage, write {target:g}%." if 1 < target <= 100 else ""
        return f"must be between 0 and 1, not {target:g}.{hint}"
    several = study.layout.sets.count("reference") > 1 and not definition.is_pooled
    if several and plan.across_models == "worst" and not definition.better:
        cure = "Give the metric `better: more` or `better: less`, or `over_models: pooled`."
        return f"applies to the worst model, but it is not known which way {plan.goal} is better. {cure}"
    return ""


def tune_each(
    study: Study, plan: Tuning, workers: Workers, progress: Callable[[str], None] = lambda _: None
) -> Iterator[Tuned]:
    problems, tuners, kept = Problems(), [], KeptModels(study)
    for label, ranges in plan.procedures.items():
        with problems.gathering():
            candidates = Candidates(label, study.procedures[label], ranges, study.model_infos.values())
            tuners.append(_Tuner(study, plan, candidates, workers, kept, progress))
    problems.raise_any()
    return (tuner.to_target(plan.target[plan.goal]) if plan.target else tuner.answer() for tuner in tuners)


class _Tuner:
    def __init__(
        self,
        study: Study,
        plan: Tuning,
        candidates: Candidates,
        workers: Workers,
        kept: KeptModels,
        progress: Callable[[str], None],
    ) -> None:
        self.plan, self.candidates, self.workers, self.progress = plan, candidates, workers, progress
        self.study, self.kept = study, kept
        self.refusals: list[InputError] = []
        self.count = 0
        # Only these affect the answer, so the search leaves out the other metrics and the robustness models.
        self.deciding = {
            "metrics": {
                label: metric
                for label, metric in study.metrics.items()
                if label == plan.goal or (not plan.target and (metric.at_least, metric.at_most) != (None, None))
            },
            "operating_models": {
                label: model
                for (label, model), name in zip(study.operating_models.items(), study.layout.sets, strict=True)
                if name == "reference"
            },
        }

    def answer(self) -> Tuned:
        steps = [limits.steps for limits in self.candidates.ranges.values()]
        tried = search(steps, lambda points: self.judge(points, self.outcomes))
        if not tried:
            raise self.refusals[0]
        point = best(tried)
        passed = tried[point].slack >= 0
        return self.checked(Tuned, point, passed, len(tried), self.notes(point))

    def to_target(self, target: float) -> Tuned:
        # With one parameter, narrowing a bracket is cheap.
        ((key, limits),) = self.candidates.ranges.items()
        limits = self.candidates.ranges[key] = limits.finer()
        definition = self.study.metrics[self.plan.goal].defined(self.plan.goal, self.study.layout)

        def read(positions: list[int]) -> dict[int, Reading]:
            found = self.judge([(position,) for position in positions], lambda scores: readings(scores, self.plan))
            return {position: reading for (position,), reading in found.items()}

        found = search_target(limits.steps, target, definition, read)
        if found is None:
            raise self.refusals[0]
        notes = [*found.notes(key, limits), *self.refusal_notes()]
        return self.checked(TunedToTarget, (found.position,), found.reached, len(found.tried), notes)

    def checked(self, kind: type[Tuned], point: Point, passed: bool, tried: int, notes: Iterable[str]) -> Tuned:
        """Run the whole study with the settings at `point`, and again on fresh draws if they passed."""
        label, settings = self.candidates.label, self.candidates.settings(point)
        chosen = {label: self.candidates.build(settings)}
        seed = self.study.seed + 1
        results = self.run(chosen)
        confirmation = self.run(chosen, seed=seed) if passed else None
        return kind(
            label=label,
            passed=passed,
            settings=settings,
            procedure=chosen[label],
            results=results,
            confirmation=confirmation,
            plan=self.plan,
            seeds=(self.study.seed, seed),
            tried=tried,
            inputs=self.study.inputs,
            notes=tuple(notes),
            fresh=what_was_fresh(self.study, seed, chosen[label], results, confirmation) if confirmation else "",
        )

    def notes(self, point: Point) -> Iterator[str]:
        for key, end in self.candidates.open_ends(point):
            yield f"{key} is at the {end} value of its range, so a wider range may do better."
        yield from self.refusal_notes()

    def refusal_notes(self) -> Iterator[str]:
        if self.refusals:
            example = self.refusals[0].problems[0].message
            yield f"Settings that are not valid were left out ({len(self.refusals)}), such as: {example}"

    def judge(self, points: list[Point], outcomes_of: Callable[[Scores], Iterable[Outcome]]) -> dict[Point, Outcome]:
        valid: list[tuple[Point, str, Procedure]] = []
        for point in points:
            settings = self.candidates.settings(point)
            try:
                procedure = self.candidates.build(settings)
            except InputError as error:
                self.refusals.append(error)
            else:
                valid.append((point, f"{self.candidates.label} ({setting_words(settings)})", procedure))
        outcomes: dict[Point, Outcome] = {}
        for start in range(0, len(valid), _AT_ONCE):
            batch = valid[start : start + _AT_ONCE]
            scores = self.run({name: procedure for _, name, procedure in batch}, **self.deciding).scores
            outcomes.update(zip((point for point, _, _ in batch), outcomes_of(scores), strict=True))
            self.count += len(batch)
            self.progress(f"{self.candidates.label}: {counted(self.count, 'setting')} tried")
        return outcomes

    def run(self, procedures: dict[str, Procedure], **keys: Any) -> Results:
        study = self.study.replace(procedures=procedures, tuning=None, storage=_ONLY_SUMMARIES, **keys)
        try:
            return run_in_memory(study, self.workers, kept=self.kept)
        except FailedAdvice as failure:
            # The study's file does not hold these trial values, so the replay command must give them.
            om, mp, replicate, year, cause, always_stops, _ = failure.args
            trial = f"--set=procedures.{_TRIAL}={json.dumps(written(procedures[mp]), ensure_ascii=False)}"
            replay = f"{self.study.replay_command(om, _TRIAL, replicate, year)} {command_line(trial)}"
            if study.seed != self.study.seed:
                replay += f" --seed={study.seed}"
            raise FailedAdvice(om, mp, replicate, year, cause, always_stops, replay) from failure.__cause__

    def outcomes(self, scores: Scores) -> Iterator[Trial]:
        plan, definitions = self.plan, scores.definitions
        values = scores.deciding("value")[..., [d.label for d in definitions].index(plan.goal)]
        goal = _ACROSS[plan.across_models](values if plan.maximise else -values, axis=0)
        errors = np.nan_to_num(scores.deciding("standard_error"))
        room = slack(scores.deciding("value"), definitions) - plan.margin * errors
        # Scale by the objectives, so that a miss in tonnes and one in probability can be compared.
        room /= [abs(d.at_least or d.at_most or 1) for d in definitions]
        least = np.where(np.isnan(room), np.inf, room).min(axis=(0, 2))
        return map(Trial, goal.tolist(), least.tolist())
