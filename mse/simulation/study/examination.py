"""The check of each operating model of a study, and of each procedure and metric against it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.config import Fault, Faults, ModelInfo, check
from mse.config.validation import problem
from mse.errors import Problem, Problems
from mse.metrics import Metric
from mse.metrics.kinds.series import OfVariable
from mse.numerics.streams import Streams
from mse.operating_model.model import PROBE, PreparedModel
from mse.procedures.procedure import GEAR_KEYS, Procedure
from mse.simulation.study.candidate import Candidate
from mse.simulation.study.regulated import biology_under_procedure, require_shares


def examine(
    built: Mapping[str, Mapping[str, Any]],
    projection_years: int,
    replicates: int,
    seed: int,
    sources: Mapping[tuple[str, str], Any],
    problems: Problems,
    sound: Mapping[str, ModelInfo],
) -> dict[str, ModelInfo]:
    """Check each model, and each procedure and metric against it. The `sound` models have been checked before."""
    streams = Streams(seed, np.arange(PROBE) % replicates)
    model_infos: dict[str, ModelInfo] = {}
    labels_by_problem: dict[Problem, list[str]] = {}
    checked: list[tuple[ModelInfo, list[Problem]]] = []
    changes_gear = any(procedure.uses("serves", *GEAR_KEYS) for procedure in built["procedures"].values())
    for label, model in built["operating_models"].items():
        with problems.gathering():
            context = model.context(projection_years, replicates, streams, sources.get(("operating_models", label)))
            before = len(problems)
            is_known = label in sound and not changes_gear
            model_info, prepared = (sound[label], None) if is_known else model.examine(context, problems)
            model_infos[label] = model_info
            first, end = next((name, other.history[-1]) for name, other in model_infos.items())
            faults = next((known for other, known in checked if other == model_info), None)
            if faults is None:
                faults = [
                    fault
                    for section in ("procedures", "metrics")
                    for name, part in built[section].items()
                    for fault in problems_of(check(part, model_info), sources.get((section, name)), f"{section}.{name}")
                ]
                checked.append((model_info, faults))
            gear = Problems()
            if prepared and len(problems) == before:
                gear = _gear_problems(built["procedures"], prepared, model_info, sources)
            decided = len(model.implementation.decided_catches)
            without_tac = [
                problem(fault, sources.get(("metrics", name)), f"metrics.{name}")
                for name, metric in built["metrics"].items()
                for fault in tac_faults(metric, built["procedures"], model_info, decided)
            ]
            for fault in dict.fromkeys([*faults, *gear, *without_tac]):
                labels_by_problem.setdefault(fault, []).append(label)
            ends = (
                f"of {label} ends in {context.history[-1]}, and that of {first} in {end}. All must end in the same year"
            )
            context.require(context.history[-1] == end, ends, "history")
    for fault, models in labels_by_problem.items():
        named = ", ".join(models[:3]) + (", ..." if len(models) > 3 else "")
        problems.add(fault.place, fault.message + (f" This is in {named}." if len(models) < len(model_infos) else ""))
    return model_infos


def _gear_problems(
    procedures: Mapping[str, Candidate],
    prepared: PreparedModel,
    model_info: ModelInfo,
    sources: Mapping[tuple[str, str], Any],
) -> Problems:
    """Check the procedures' changes to the gear, and their groups of fleets, against a sound model."""
    problems = Problems()
    for name, procedure in procedures.items():
        if procedure.uses("serves", *GEAR_KEYS) and not any(check(procedure, model_info)):
            with problems.gathering():
                for verify in (require_shares, biology_under_procedure):
                    verify(procedure, prepared, sources.get(("procedures", name)))
    return problems


def problems_of(faults: Faults, node: Any, label: str = "") -> list[Problem]:
    return [problem(fault, node, label) for fault in faults]


def tac_faults(metric: Metric, procedures: Mapping[str, Procedure], model_info: ModelInfo, decided: int) -> Faults:
    """`decided` is the number of years with a decided catch, which is stored as their TAC."""
    if not isinstance(metric, OfVariable) or metric.of != "tac":
        return
    projection = model_info.projection
    years = [year for year in projection[metric.window(projection[0], len(projection))] if year in projection[decided:]]
    for name, procedure in procedures.items():
        if any(all(assignment.control_in(year) != "tac" for assignment in procedure.assignments()) for year in years):
            cause = f"the procedure {name} sets {'F' if procedure.sets_f else 'effort'} and no TAC"
            yield Fault((), f"measures the TAC, but {cause}. Give the metric `of: catch` or `of: effort`.")
            return
