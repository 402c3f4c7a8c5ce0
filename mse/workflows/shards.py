"""`mse.submit`, `mse.status` and `mse.merge`, for a run in shards."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.errors import InputError, Place, shown, warn_user
from mse.io.display.command_line import command_line
from mse.io.display.notebook import notebook_progress, warn_in_notebook
from mse.io.display.tables import Note, View, Viewable, plain
from mse.io.guard import guarding
from mse.io.yaml.python_values import whole_number
from mse.results.reader import Results
from mse.simulation.checks.review import issue_warnings
from mse.simulation.execution import merge as merging
from mse.simulation.execution.blocks import MOST_SHARDS, ranges
from mse.simulation.execution.cluster import slurm
from mse.simulation.execution.cluster.slurm_queue import SlurmJob
from mse.simulation.execution.cluster.status import RunStatus, status_of
from mse.simulation.execution.run import changed
from mse.workflows.arguments import PathLike, StudyGiven, results_folder


def status(directory: PathLike) -> RunStatus:
    """Say which shards of the run in a folder are done and which are missing. Every finished file is checked."""
    return status_of(Path(directory))


def merge(directory: PathLike) -> Results:
    """Join the shards in a folder into its results. Nothing is removed until the merged files are verified."""
    with notebook_progress("Merging"):
        results = merging.merge(Path(directory))
    for warning in results.study_warnings:
        warn_user(warning)
    warn_in_notebook(results.all_warnings)
    return results


@dataclass(frozen=True, repr=False)
class Submitted(Viewable):
    directory: Path
    """The folder of the results."""
    messages: list[str]
    jobs: tuple[int, ...] = ()
    """The numbers of the jobs that this call submitted. The last is the merge."""

    def view(self) -> View:
        return self.messages


def submit(
    study: StudyGiven,
    *,
    shards: int,
    replicates: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    output: PathLike | None = None,
    force: bool = False,
    threads: int | None = None,
    processes: int | None = None,
    max_running: int | None = None,
    report: bool = False,
    dry_run: bool = False,
    sbatch: str | Sequence[str] = (),
    strict: bool = False,
) -> Submitted:
    """Run a study as a Slurm array, with a merge that waits for it. It returns at once.

    `sbatch` holds options for both jobs, as in `["--time=2:00:00"]`. The others are the options of `mse submit`.
    """
    passed = shlex.split(sbatch) if isinstance(sbatch, str) else list(map(str, sbatch))
    if passed and not passed[0].startswith("-"):
        raise InputError.at(None, f"{passed[0]} is not an option of sbatch, such as -- --time=2:00:00.")
    if (shards := whole_number("shards", shards)) > MOST_SHARDS:
        raise InputError.at(Place("--shards"), f"must be at most {MOST_SHARDS:,}.")
    if threads is not None and processes is not None:
        raise InputError.at(None, "Give threads or processes, not both.")
    threads, processes, max_running = (
        None if count is None else whole_number(name, count)
        for name, count in (("threads", threads), ("processes", processes), ("max_running", max_running))
    )
    study = changed(study, replicates, seed, set)
    issue_warnings(study, strict)
    with guarding(study.inputs):
        directory = results_folder(study, output, report)
        request = slurm.SlurmOptions(shards, threads, processes, report, passed, max_running)
        submission = slurm.prepare(study, directory, request, force, dry_run)
        if submission is None:
            words = f"{shown(directory)} already holds these results. With --force they are computed again."
            return Submitted(directory, [Note(words)])
        return _submitted(submission, directory, dry_run)


def _submitted(submission: slurm.Submission, directory: Path, dry_run: bool) -> Submitted:
    said: list[str] = [
        Note(f"Job {job} is already queued or running, with shards {ranges(sorted(shards))}.")
        for job, shards in submission.queued.items()
        if shards
    ]
    if last := submission.earlier_merge:
        return Submitted(directory, [*said, f"Nothing is submitted: job {last} is already queued to merge the shards."])
    if dry_run:
        array = SlurmJob("ARRAY_JOB") if submission.missing else None
        calls = [*([submission.array()] if array else []), submission.merge(array)]
        scripts = (f"{script}# Submitted with: {plain(command_line(*command))}" for command, script in calls)
        return Submitted(directory, [*said, "\n\n".join(scripts)])
    array, last = slurm.submit(submission)
    if array:
        said.append(f"Job {array} runs shards {ranges(submission.missing)} of {submission.request.shards}.")
    said += [
        f"Job {last} merges {'them' if array or submission.earlier_arrays else 'the shards, which are all done'}.",
        f"The frozen study is {shown(submission.frozen)}, and the logs are in {shown(submission.logs)}",
        f"To follow it: {command_line('mse', 'status', shown(directory))}",
    ]
    return Submitted(directory, said, tuple(int(job.number) for job in (array, last) if job))
