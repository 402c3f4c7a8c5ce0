"""`mse.load` and `mse.check`, which finds the faults in a study without running it."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from mse.errors import shown
from mse.io.display.tables import View, Viewable, counted, plain
from mse.io.nodes import dotted
from mse.simulation.checks.explanation import worked_out
from mse.simulation.checks.review import issue_warnings, review
from mse.simulation.checks.subject import SAMPLE, Subject, differences
from mse.simulation.execution.job import all_assumptions, header_for
from mse.simulation.execution.plugin_check import try_plugins
from mse.simulation.execution.run import changed
from mse.simulation.study.study import Study, read_study
from mse.workflows.arguments import StudyGiven


@dataclass(frozen=True, repr=False)
class Checked(Viewable):
    """A study that can run."""

    study: Study
    warnings: list[str]
    explanation: list[str]
    """The lines that say what each operating model became, if they were asked for."""

    def view(self) -> View:
        study, header, count = self.study, header_for(self.study), len(self.warnings)
        verdict = f"It can run, but has {counted(count, 'warning')}." if count else "No faults were found."
        yield f"{study.outline}. {verdict}"
        for title, labels in (
            ("Operating models", study.operating_models),
            ("Procedures", study.procedures),
            ("Metrics", study.metrics),
        ):
            yield f"{title}: {', '.join(map(plain, labels)) or 'none'}"
        size = _in_units(header.size) + (" before compression" if header.compress else "")
        yield (
            f"The output will take about {size}, with the trajectories of "
            f"{counted(header.stored_replicates, 'replicate')}. While it is being merged, it needs twice that."
        )
        yield from self.explanation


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


def check(
    study: StudyGiven,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    strict: bool = False,
    explain: bool = False,
) -> Checked:
    """Load a study, build a sample of every model and try its plug-ins. An `InputError` lists the faults.

    With `explain`, the answer also shows what each model became. The other arguments are those of `mse.run`.
    """
    study = changed(study, replicates, seed, set)
    issue_warnings(study, strict)
    all_assumptions(study)  # This builds a sample of every model.
    try_plugins(study)
    return Checked(study, list(map(str, review(study))), list(_explanation(study)) if explain else [])


def _explanation(study: Study) -> Iterator[str]:
    models = study.written(lambda file: shown(file.path))["operating_models"]
    first = next(iter(models))
    yield (f"\nA range in brackets is that of the first {min(SAMPLE, study.replicates)} replicates.")
    for label, instance in Subject(study).models.items():
        yield (f"\n{plain(label)}")
        changes = list(differences(models[first], models[label], ["factors"]))
        if label != first:
            yield (f"  Keys that differ from those of {plain(first)}:{'' if changes else ' none'}")
        for keys, theirs, ours in changes:
            yield (plain(f"    {dotted(keys)}: {_as_yaml(ours)}  (in place of {_as_yaml(theirs)})"))
        yield ("  Worked out:")
        for name, words in worked_out(instance):
            yield (plain(f"    {name}: {words}"))


def _as_yaml(value: object) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=True)
    return "nothing" if value is None else text.strip()[1:-1]


def _in_units(size: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size:,.0f} TB"
