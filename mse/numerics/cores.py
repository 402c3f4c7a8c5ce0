"""What this process may use of its machine: the number of cores, and the C library's allocator."""

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# Not every cluster binds a job to its cores. These are Slurm's, PBS Pro's, Torque's and Grid Engine's own counts.
_ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS")
_PROCESS = Path("/proc/self")
_USUAL_MOUNT = Path("/sys/fs/cgroup")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def available_cores() -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in _ALLOCATIONS:
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]))
    for group in _control_groups():
        # These are the files of cgroup v2 and of v1. Where there is no quota, they give "max" and -1.
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError, ZeroDivisionError):
                quota, period = (int(word) for file in files for word in (group / file).read_text().split())
                limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit > 0)


def _control_groups() -> Iterator[Path]:
    """Yield the folders of this process's CPU control group and of those above it, whose quotas all apply.

    The formats are those of cgroups(7) and proc_pid_mountinfo(5).
    """
    yield _USUAL_MOUNT
    try:
        groups, mounts = (os.fsdecode((_PROCESS / name).read_bytes()) for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    # The one group of cgroup v2 is listed with no controller.
    own = {name: path for names, path in re.findall(r"^\d+:([^:]*):(.*)", groups, re.M) for name in names.split(",")}
    for root, mount, is_v2, options in re.findall(r"^(?:\S+ ){3}(\S+) (\S+) .* - cgroup(2?) \S* (\S+)", mounts, re.M):
        if not (is_v2 or "cpu" in options.split(",")):
            continue
        top, path = Path(_unescaped(mount)), PurePosixPath(own.get("" if is_v2 else "cpu", "/"))
        yield top
        with suppress(ValueError):  # A container may see only a part of the tree.
            below = path.relative_to(_unescaped(root))
            yield from (top / group for group in (below, *below.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def keep_freed_memory() -> None:
    """Keep freed arrays' memory for the next ones, as mallopt(3) describes.

    By default glibc hands large arrays back to the system, and each block then pays again for fresh pages.
    """
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # Not every C library has it.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
            mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)
