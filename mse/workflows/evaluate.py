"""`mse.evaluate`, and the warnings about metrics that are computed from the stored results of a run."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.errors import InputError, Place, Problem, listed, warn_user
from mse.io.nodes import dotted
from mse.io.yaml.extends import Composer
from mse.metrics.evaluate import Evaluation, Given, only_some, rescore
from mse.results.reader import Results, open_results
from mse.results.writer import metrics_contents
from mse.simulation.checks.keys.dropped_keys import dropped_in
from mse.simulation.checks.subject import differences
from mse.simulation.study.study import read_study

if TYPE_CHECKING:
    import xarray

_FIXED_BY_THE_RUN = ("seed", "projection_years", "on_failure", "operating_models", "procedures")
_WITHOUT_EFFECT = ("title", "description", "factors", "intended")


def evaluate(results: Results | str | os.PathLike[str], metrics: Given, *, strict: bool = False) -> "xarray.Dataset":
    """Compute metrics from the trajectories of a run, or of the folder that holds one. Nothing is written.

    `metrics` is a mapping such as `{"yield": {"type": "mean", "of": "catch"}}`, or the path of a file with a
    `metrics:` section. The answer has the form of `results.metrics`. If the file is a study that differs from the one
    that was run, that is a `StudyWarning`, or with `strict` an `InputError`.
    """
    results = results if isinstance(results, Results) else open_results(results)
    evaluation, problems = reviewed_scores(results, metrics, strict)
    for problem in problems:
        warn_user(problem)
    if caveat := only_some(results):
        warn_user(f"{caveat} These metrics use only those.", UserWarning)
    return metrics_contents(results.layout, evaluation.scores, evaluation.attributes).to_xarray()


def reviewed_scores(results: Results, given: Given, strict: bool) -> tuple[Evaluation, list[Problem]]:
    """Compute new metrics, and return them with their warnings. With `strict`, raise those as an `InputError`."""
    evaluation = rescore(results, given)
    document = {} if isinstance(given, Mapping) else Composer().file(Path(given))
    problems = list(_unlike_the_run(results, Path(str(given)))) if "operating_models" in document else []
    if "dropped_keys" not in (document.get("intended") or ()):
        problems += dict.fromkeys(problem for entry in evaluation.entries for problem in dropped_in(*entry))
    if strict and problems:
        raise InputError(*problems)
    if problems:
        evaluation.attributes["warnings"] = json.dumps([*results.study_warnings, *map(str, problems)])
    return evaluation, problems


def _unlike_the_run(results: Results, path: Path) -> Iterator[Problem]:
    cure = "Run the study again, or give a file that holds only `metrics:`."
    try:
        study = read_study(path, replicates=results.replicates, set={"metrics": None, "tuning": None})
        stored = _with_hashes(results.study, json.loads(results.attributes.get("hashes", "{}")))
    except InputError as error:
        cause = f"its operating models and procedures are not used, and cannot be compared with the run's. {cure}"
        yield Problem(Place(path), f"{cause} The first fault is: {error.problems[0]}")
        return
    written = study.written(lambda file: file.sha256)
    by_key = (differences(written.get(key), stored.get(key), _WITHOUT_EFFECT, (key,)) for key in _FIXED_BY_THE_RUN)
    if keys := [dotted(difference.keys) for listed_here in by_key for difference in listed_here]:
        yield Problem(
            Place(path),
            f"this study differs from the one that was run in {listed(keys, most=8)}. Only its metrics are used, so "
            f"the trajectories and the reference points are still those of the run. {cure}",
        )


def _with_hashes(value: Any, hashes: Mapping[str, str]) -> Any:
    """Replace the path of each table and plug-in by its hash, since a file may be moved or edited after a run."""
    if isinstance(value, dict):
        return {key: _with_hashes(item, hashes) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_hashes(item, hashes) for item in value]
    if not isinstance(value, str):
        return value
    file, _, function = value.rpartition(":")
    return f"{hashes[file]}:{function}" if file.endswith(".py") and file in hashes else hashes.get(value, value)
