"""Runs every check on a study, and turns what they find into warnings.

The copy spells out every default and has no `extends`, so the checks would find other things in it than in the study.
"""

import inspect
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mse.config import walk
from mse.config.plugins.given_code import GivenCode
from mse.errors import InputError, Place, Problem, listed, warn_user
from mse.io.atomic import write_text
from mse.simulation.checks.keys import dropped_keys, idle_keys, input_files, magnitudes, no_effect
from mse.simulation.checks.models import history_misfit, index_scale, reference_basis, ssb_unit, structure_slips
from mse.simulation.checks.procedures import (
    assessment_fit,
    closures,
    effort_scale,
    mismatches,
    numbers_for_advice,
    realised_f,
)
from mse.simulation.checks.subject import Concern, Subject
from mse.simulation.study.study import Study

_CHECKS = (
    input_files,
    dropped_keys,
    idle_keys,
    no_effect,
    structure_slips,
    history_misfit,
    index_scale,
    ssb_unit,
    reference_basis,
    magnitudes,
    closures,
    realised_f,
    numbers_for_advice,
    effort_scale,
    mismatches,
    assessment_fit,
)

_NOUNS = {"operating_models": "model", "procedures": "procedure", "metrics": "metric"}
_FILE = "frozen_warnings.json"


def issue_warnings(study: Study, strict: bool) -> None:
    for problem in (*review(study, strict), *redefined(study)):
        warn_user(problem)


def review(study: Study, strict: bool = False) -> tuple[Problem, ...]:
    """Return the study's warnings. With `strict`, raise them as an `InputError`."""
    problems = study.warnings_from(_find)
    if strict and problems:
        raise InputError(*problems)
    return problems


def _find(study: Study) -> tuple[Problem, ...]:
    if (frozen := frozen_warnings(study)) is not None:
        return frozen
    subject = Subject(study)
    return _grouped(
        concern for check in _CHECKS for concern in check.concerns(subject) if not _is_intended(study, concern)
    )


def _is_intended(study: Study, concern: Concern) -> bool:
    entry = concern.entry
    intended = getattr(study, entry.section)[entry.label].intended if entry else None
    return concern.kind in (*(study.intended or ()), *(intended or ()))


def _grouped(concerns: Iterable[Concern]) -> tuple[Problem, ...]:
    groups: dict[object, list[Concern]] = {}
    for concern in concerns:
        section = concern.entry and concern.entry.section
        groups.setdefault((concern.kind, section, concern.place, concern.topic), []).append(concern)
    return tuple(map(_warning, groups.values()))


def _warning(group: list[Concern]) -> Problem:
    first = group[0]
    if first.entry is None:
        return Problem(first.place, f"{first.message} If you mean this, give the study `intended: [{first.kind}]`.")
    noun = _NOUNS[first.entry.section]
    _, *others = dict.fromkeys(concern.entry.label for concern in group if concern.entry)
    also = f" This also concerns {listed(others, most=3)}." if others else ""
    cure = f"If you mean this, give the {noun} `intended: [{first.kind}]`."
    return Problem(first.place, f"in the {noun} {first.entry.label}, {first.message} {cure}{also}")


def freeze_warnings(study: Study, warnings: Iterable[Problem], folder: Path) -> None:
    entries = [[warning.place and str(warning.place), warning.message] for warning in warnings]
    write_text(folder / _FILE, json.dumps({"study": _key(study), "warnings": entries}, indent=1))


def frozen_warnings(study: Study) -> tuple[Problem, ...] | None:
    """The warnings of the original, if `study` is an unchanged copy."""
    place = getattr(study.source(next(iter(study.operating_models)), "operating_models"), "place", None)
    if place and isinstance(place.source, Path):
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((place.folder / _FILE).read_bytes())
            if stored["study"] == _key(study):
                return tuple(Problem(where and Place(where), message) for where, message in stored["warnings"])
    return None


def _key(study: Study) -> str:
    entries: list[Any] = [study, *study.operating_models.values(), *study.procedures.values(), *study.metrics.values()]
    return json.dumps([study.identity, [entry.intended for entry in entries]])


def redefined(study: Study) -> Iterator[str]:
    """Unlike the other checks, this one can change its answer after the study is loaded."""
    in_models = [[model.surveys, model.implementation] for model in study.operating_models.values()]
    given = (part for _, part in walk([study.procedures, study.metrics, in_models]) if isinstance(part, GivenCode))
    for name in dict.fromkeys(code.name for code in given if _is_outdated(code.function)):
        yield (
            f"The function {name} has been defined again, but the study still holds its earlier version and will use "
            "that. To use the new one, run the code that makes the study again."
        )


def _is_outdated(function: Any) -> bool:
    held = inspect.unwrap(getattr(function, "func", function))  # It may be a partial, or decorated.
    if not inspect.isfunction(held):
        return False
    latest = inspect.unwrap(held.__globals__.get(held.__qualname__, held))
    # The functions that one `def` makes in a loop share their code, and are all meant.
    if not inspect.isfunction(latest) or latest.__code__ is held.__code__:
        return False
    versions = [
        (function.__code__, repr(function.__defaults__), repr(function.__kwdefaults__)) for function in (held, latest)
    ]
    return versions[0] != versions[1]
