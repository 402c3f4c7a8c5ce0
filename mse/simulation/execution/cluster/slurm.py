"""Submitting a study as a Slurm array, with a merge job that waits for it.

Slurm's behaviour is taken from sbatch(1).
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mse.config.plugins.code import running
from mse.errors import InputError, RunError
from mse.io.atomic import make_folder
from mse.io.display.command_line import command_line
from mse.simulation.execution.blocks import ranges
from mse.simulation.execution.cluster.slurm_queue import SlurmJob, record, still_queued
from mse.simulation.execution.cluster.study_copy import copy_path, write_copy
from mse.simulation.execution.inventory import take_inventory
from mse.simulation.execution.job import header_for
from mse.simulation.execution.plugin_check import plugins_of, refuse_mixing
from mse.simulation.execution.resume import adopt, propose
from mse.simulation.execution.run_folder import RunFolder
from mse.simulation.study.study import Study

# sbatch takes any unique start of a long option, and several short options after one hyphen.
_OURS = re.compile(r"--(ar|arr|arra|array|wr|wra|wrap|test-only)(=|$)|-[HOQWsv]*a")
_QUIET = re.compile(r"--qu(i|ie|iet)?|-Q+")
_SHORT_FLAGS = re.compile(r"^-[HOQWsv]+")


@dataclass(frozen=True)
class SlurmOptions:
    shards: int
    threads: int | None = None
    processes: int | None = None
    report: bool = False
    options: Sequence[str] = ()
    """These are passed to `sbatch` for both jobs. They override the options in the scripts."""
    max_running: int | None = None
    """The most tasks of the array that may run at one time."""


class SbatchCall(NamedTuple):
    command: list[str]
    """`sbatch` and its arguments. It reads the script from standard input."""
    script: str


@dataclass(frozen=True)
class Submission:
    """The Slurm jobs that compute and merge the shards that a folder lacks."""

    name: str
    directory: Path
    frozen: Path
    missing: list[int]
    """The numbers of the shards to run."""
    request: SlurmOptions
    queued: dict[SlurmJob, set[int]]
    """The jobs of earlier submissions that are waiting or running, with the shards that they have yet to finish."""

    @property
    def earlier_arrays(self) -> list[SlurmJob]:
        return [job for job in self.queued if job.shards]

    @property
    def earlier_merge(self) -> SlurmJob | None:
        """The queued merge, if it waits for all that is left to do."""
        last = next(reversed(self.queued), None)
        return last if last and not last.shards and not self.missing else None

    @property
    def logs(self) -> Path:
        return self.frozen.parent / "logs"

    def array(self) -> SbatchCall:
        request = self.request
        run = self._mse("run", self.frozen, "-o", self.directory)
        run += f' --shard "$SLURM_ARRAY_TASK_ID/{request.shards}"'
        for flag, count in (("threads", request.threads), ("processes", request.processes)):
            run += f" --{flag} {count}" if count else ""
        cores = request.threads or request.processes
        tasks = ranges(self.missing) + (f"%{request.max_running}" if request.max_running else "")
        directives = [f"--array={tasks}", *([f"--cpus-per-task={cores}"] if cores else [])]
        return SbatchCall(self._sbatch("shard_%a.log", self.earlier_arrays), self._script("", directives, run))

    def merge(self, after: SlurmJob | None) -> SbatchCall:
        arrays = [*self.earlier_arrays, *([after] if after else [])]
        # An earlier array may have failed in the tasks that the new one repeats, so it needs only to end.
        conditions = ",".join(f"{'afterok' if job == after else 'afterany'}:{job.number}" for job in arrays)
        # Without the second option, a merge whose array has failed waits in the queue for ever.
        waiting = [f"--dependency={conditions}", "--kill-on-invalid-dep=yes"] if arrays else []
        merge = self._mse("merge", self.directory, *(["--report"] if self.request.report else []))
        return SbatchCall([*self._sbatch("merge.log", arrays), *waiting], self._script("-merge", [], merge))

    def _sbatch(self, log: str, beside: Sequence[SlurmJob]) -> list[str]:
        output = f"--output={str(self.logs).replace('%', '%%')}/{log}"
        # A job can wait only for jobs of its own cluster.
        cluster = next((job.where for job in beside if job.cluster), [])
        return ["sbatch", "--parsable", output, *_without_quiet(self.request.options), *cluster]

    def _script(self, suffix: str, directives: list[str], command: str) -> str:
        # Directives have no reliable quoting, so the user's text is never put into one unchanged.
        name = re.sub(r"[^\w.-]", "_", self.name, flags=re.ASCII)[:60]
        # A requeued job restarts its script and continues from its finished blocks, so it appends to its log.
        shared = [f"--job-name=mse-{name}{suffix}", "--requeue", "--open-mode=append"]
        return "\n".join(["#!/bin/sh", *(f"#SBATCH {line}" for line in (*shared, *directives)), f"exec {command}", ""])

    @staticmethod
    def _mse(*words: str | Path) -> str:
        # Use this Python, so that a job needs no activated environment. -P keeps the working folder off its path.
        return shlex.join([sys.executable, "-P", "-m", "mse", *map(str, words)])


def _without_quiet(options: Sequence[str]) -> list[str]:
    """Leave out --quiet, which hides the number of the job that the merge must wait for."""
    kept = (option for option in options if not _QUIET.fullmatch(option))
    return [_SHORT_FLAGS.sub(lambda flags: flags[0].replace("Q", ""), option) for option in kept]


def prepare(study: Study, directory: Path, request: SlurmOptions, force: bool, dry_run: bool) -> Submission | None:
    """Copy the study and find the shards that are neither done nor queued.

    Return None if the folder already holds the results. A `dry_run` writes nothing.
    """
    if clash := next(filter(_OURS.match, request.options), None):
        cause = "mse submit makes the array and its script. To limit the tasks that run at once, give --max-running."
        raise InputError.at(None, f"{clash} cannot be passed to sbatch: {cause}")
    folder, header = RunFolder(directory), header_for(study)
    if "\\" in str(folder.path):
        raise InputError.at(folder.path, "has a backslash, which Slurm does not allow in the path of a log.")
    frozen = copy_path(folder.path, header)
    with running(plugin.code for plugin in plugins_of(study)):
        refuse_mixing(study, set())
    # The queue is read before the folder, so that a task that ends in between is seen in one of them.
    queued = still_queued(frozen.parent)
    if other := next((job for job in queued if job.shards not in (None, request.shards)), None):
        cancel = command_line("scancel", *other.where, other.number)
        cure = f"Give --shards {other.shards}, or first cancel the job: {cancel}"
        raise InputError.at(folder.path, f"is still being computed in {other.shards} shards by job {other}. {cure}")

    def submission(missing: list[int]) -> Submission:
        left = sorted(set(missing).difference(*queued.values()))
        return Submission(header.name, folder.path, frozen, left, request, queued)

    if dry_run:
        if (plan := propose(folder, study, header, request.shards, force)) is None:
            return None
        return submission(take_inventory(folder, plan).missing_shards)
    if shutil.which("sbatch") is None:
        raise RunError("sbatch was not found. With another scheduler, run `mse run --shard I/N` as an array job.")
    make_folder(folder.path)
    with folder.settled():
        if (plan := propose(folder, study, header, request.shards, force)) is None:
            return None
        write_copy(study, frozen)
        adopt(folder, plan)
    inventory = take_inventory(folder, plan)
    for rejected in inventory.rejected:
        rejected.path.unlink(missing_ok=True)
    return submission(inventory.missing_shards)


def submit(submission: Submission) -> tuple[SlurmJob | None, SlurmJob]:
    """Submit the jobs that are needed. Return the array (None if no shard is missing) and the merge."""
    make_folder(submission.logs)
    # An earlier merge does not wait for the new jobs, so it is of no further use.
    folder, jobs, array = submission.frozen.parent, submission.earlier_arrays, None
    if submission.missing:
        array = _queued(submission.array())._replace(shards=submission.request.shards)
        jobs.append(array)
        record(folder, jobs)
    try:
        merge = _queued(submission.merge(array))
    except RunError as error:
        if array is None:
            raise
        cure = "Repeat this command to submit the merge, or run `mse merge` when they end."
        raise RunError(f"{error}\nThe shards were submitted, as job {array}. {cure}") from None
    record(folder, [*jobs, merge])
    return array, merge


def _queued(batch: SbatchCall) -> SlurmJob:
    command, script = batch
    # This variable would override the script's own array, and turn the merge into one.
    environment = {name: value for name, value in os.environ.items() if name != "SBATCH_ARRAY_INX"}
    done = subprocess.run(
        command, input=script, capture_output=True, text=True, errors="surrogateescape", env=environment, check=False
    )
    # --parsable gives the job's number, and on some sites a semicolon and the cluster. A site's wrapper may add words.
    numbers = re.findall(r"^(?:Submitted batch job )?([0-9]+)(?:(?:;| on cluster )([^\s;]*).*)?$", done.stdout, re.M)
    said = (done.stderr + done.stdout).strip()
    if done.returncode:
        raise RunError(f"sbatch did not take the job:\n{said}")
    if not numbers:
        cure = "Look for the job with squeue. If it is there, run `mse merge` when it ends."
        raise RunError(f"sbatch gave no job number, although it reported no error. {cure}\n{said}".strip())
    number, cluster = numbers[-1]
    return SlurmJob(number, cluster or None)
