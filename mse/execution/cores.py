"""The number of cores that this process may use. On a cluster, it is the job's allocation and not the node's size."""

import math
import os
from contextlib import suppress
from pathlib import Path

# Not every cluster binds a job to its cores. These are Slurm's, PBS Pro's, Torque's and Grid Engine's own counts.
_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS")
_CONTAINER_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def available_cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in _ALLOCATIONS:
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]))
    with suppress(OSError, ValueError):
        quota, period = map(int, _CONTAINER_QUOTA.read_text().split())
        limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit > 0)
