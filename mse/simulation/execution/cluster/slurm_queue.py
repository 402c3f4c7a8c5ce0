"""The jobs that `mse submit` has queued for a study, and those of them that Slurm still has, by squeue(1)."""

import json
import os
import re
import subprocess
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mse.errors import StudyWarning
from mse.io.atomic import write_text

# squeue lists a job for a short time after its script has ended.
_ENDED = ("COMPLETING", "COMPLETED", "CANCELLED", "FAILED", "TIMEOUT")
_SECONDS = 120


class SlurmJob(NamedTuple):
    number: str
    cluster: str | None = None
    """A job's number has meaning only on its own cluster, which sbatch names if there are several."""
    shards: int | None = None
    """The N of an array's `--shard I/N`. A merge has none."""

    def __str__(self) -> str:
        return f"{self.number} on {self.cluster}" if self.cluster else self.number

    @property
    def where(self) -> list[str]:
        """The option that sends a Slurm command to this job's cluster."""
        return [f"--clusters={self.cluster}"] if self.cluster else []


def record(folder: Path, jobs: Sequence[SlurmJob]) -> None:
    """Note the jobs that run the frozen study in `folder`."""
    write_text(folder / "jobs.json", json.dumps({"folder": str(folder.resolve()), "jobs": jobs}))


def still_queued(folder: Path) -> dict[SlurmJob, set[int]]:
    """Return the recorded jobs that are waiting or running, each with the shards that it has yet to finish."""
    try:
        noted = json.loads((folder / "jobs.json").read_bytes())
        # The jobs that a copied folder names work for the original.
        jobs = [SlurmJob(*job) for job in noted["jobs"]] if noted["folder"] == str(folder.resolve()) else []
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return {job: {int(task) for task in tasks if task.isdigit()} for job in jobs if (tasks := _tasks(job))}


def _tasks(job: SlurmJob) -> list[str]:
    command = ["squeue", "--noheader", "--all", "--array", f"--jobs={job.number}", "--format=%F %K %T", *job.where]
    # These variables hold the user's own filters, which could hide the job.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", env=environment, timeout=_SECONDS, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = str(error)
    else:
        if not done.returncode or "Invalid job id" in done.stderr:  # Slurm forgets a job soon after it ends.
            rows = re.findall(rf"^{re.escape(job.number)} (\S+) (\w+)", done.stdout, re.MULTILINE)
            return [task for task, state in rows if state not in _ENDED]
        cause = done.stderr.strip()
    warnings.warn(
        f"squeue could not say whether job {job} is still queued ({cause}), so it is taken to have ended. If it has "
        "not, cancel it with scancel. A shard that runs twice does no harm to the results.",
        StudyWarning,
        stacklevel=2,
    )
    return []
