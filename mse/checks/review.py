"""Runs every check on a study, and turns what they find into warnings."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from mse.checks import (
    closures,
    dropped_keys,
    effort_scale,
    history_misfit,
    idle_keys,
    index_scale,
    input_files,
    magnitudes,
    no_effect,
    numbers_for_advice,
    realised_f,
    reference_basis,
    ssb_unit,
    structure_slips,
)
from mse.checks.frozen_warnings import frozen_warnings
from mse.checks.redefined import redefined
from mse.checks.subject import Concern, Subject
from mse.errors import InputError, Problem, listed, warn_user
from mse.study.study import Study, read_study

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
)

_NOUNS = {"operating_models": "model", "procedures": "procedure", "metrics": "metric"}


def load(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    strict: bool = False,
) -> Study:
    """Read and check a study, from a YAML file or a mapping. An `InputError` lists all that is wrong with it.

    `replicates`, `seed` and `set` (dotted keys and their values) change it first. Whatever its author may not have
    meant is issued as a `StudyWarning`. With `strict`, it is an `InputError`.
    """
    loaded = read_study(study, replicates=replicates, seed=seed, set=set)
    issue_warnings(loaded, strict)
    return loaded


def issue_warnings(study: Study, strict: bool) -> None:
    for problem in (*review(study, strict), *redefined(study)):
        warn_user(problem)


def review(study: Study, strict: bool = False) -> tuple[Problem, ...]:
    """Return the study's warnings. With `strict`, raise them as an `InputError`."""
    found = study.warnings_from(_find)
    if strict and found:
        raise InputError(*found)
    return found


def _find(study: Study) -> tuple[Problem, ...]:
    if (frozen := frozen_warnings(study)) is not None:
        return frozen
    subject = Subject(study)
    return _grouped(
        concern for check in _CHECKS for concern in check.concerns(subject) if not _is_intended(study, concern)
    )


def _is_intended(study: Study, concern: Concern) -> bool:
    entry = concern.entry
    own = getattr(study, entry.section)[entry.label].intended if entry else None
    return concern.kind in (*(study.intended or ()), *(own or ()))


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
