"""Submitting a study as a Slurm array, with a merge job that waits for it.

Slurm's behaviour is taken from sbatch(1).
"""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mse.config.plugin_code import running
from mse.errors import InputError, RunError
from mse.execution.blocks import ranges
from mse.execution.inventory import take_inventory
from mse.execution.job import header_for
from mse.execution.plugin_check import plugins_of, refuse_mixing
from mse.execution.resume import adopt, propose
from mse.execution.run_folder import RunFolder
from mse.execution.study_copy import copy_path, write_copy
from mse.io.atomic import make_folder
from mse.study.study import Study

_OURS = re.compile(r"--(array|wrap|test-only)(=|$)|-a")


@dataclass(frozen=True)
class SlurmOptions:
    shards: int
    threads: int | None = None
    processes: int | None = None
    report: bool = False
    options: Sequence[str] = ()
    """These are passed unchanged to `sbatch` for both jobs. They override the options in the scripts."""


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
        directives = [f"--array={ranges(self.missing)}", *([f"--cpus-per-task={cores}"] if cores else [])]
        return SbatchCall(self._sbatch("shard_%a.log"), self._script("", directives, run))

    def merge(self, after: str | None) -> SbatchCall:
        # Without the second option, a merge whose array has failed waits in the queue for ever.
        waiting = [f"--dependency=afterok:{after}", "--kill-on-invalid-dep=yes"] if after else []
        merge = self._mse("merge", self.directory, *(["--report"] if self.request.report else []))
        return SbatchCall([*self._sbatch("merge.log"), *waiting], self._script("-merge", [], merge))

    def _sbatch(self, log: str) -> list[str]:
        return ["sbatch", "--parsable", f"--output={str(self.logs).replace('%', '%%')}/{log}", *self.request.options]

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


def prepare(study: Study, directory: Path, request: SlurmOptions, force: bool, dry_run: bool) -> Submission | None:
    """Copy the study and find the missing shards. Return None if the folder already holds the results.

    A `dry_run` writes nothing.
    """
    if clash := next(filter(_OURS.match, request.options), None):
        raise InputError.at(None, f"{clash} cannot be passed to sbatch: mse submit makes the array and its script.")
    folder, header = RunFolder(directory), header_for(study)
    if "\\" in str(folder.path):
        raise InputError.at(folder.path, "has a backslash, which Slurm does not allow in the path of a log.")
    frozen = copy_path(folder.path, header)
    with running(plugin.code for plugin in plugins_of(study)):
        refuse_mixing(study, set())
    if dry_run:
        if (plan := propose(folder, study, header, request.shards, force)) is None:
            return None
        return Submission(header.name, folder.path, frozen, take_inventory(folder, plan).missing_shards, request)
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
    return Submission(header.name, folder.path, frozen, inventory.missing_shards, request)


def submit(submission: Submission) -> tuple[str | None, str]:
    """Submit the jobs. Return the job numbers of the array (None if no shard is missing) and of the merge."""
    make_folder(submission.logs)
    array = _queued(submission.array()) if submission.missing else None
    try:
        return array, _queued(submission.merge(array))
    except RunError as error:
        if array is None:
            raise
        raise RunError(f"{error}\nThe shards were submitted, as job {array}. When they end, run `mse merge`.") from None


def _queued(batch: SbatchCall) -> str:
    command, script = batch
    done = subprocess.run(command, input=script, capture_output=True, text=True, errors="surrogateescape", check=False)
    # --parsable gives the job's number, and on some sites a semicolon and the cluster. A site's wrapper may add words.
    numbers = re.findall(r"^(?:Submitted batch job )?([0-9]+)(?:;.*)?$", done.stdout, re.MULTILINE)
    if done.returncode or not numbers:
        raise RunError(f"sbatch did not take the job:\n{(done.stderr + done.stdout).strip()}")
    return str(numbers[-1])
