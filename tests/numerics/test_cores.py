"""CPU quotas, in imitations of the files that cgroups(7) describes."""

import os

import pytest

from mse.numerics import cores

V2 = "30 25 0:26 {root} {mount} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "34 25 0:30 / /nowhere rw - cgroup cgroup rw,cpuset\n"
    "35 25 0:31 {root} {mount} rw,nosuid shared:9 - cgroup cgroup rw,cpu,cpuacct\n"
)
V1_GROUPS = "5:cpuset:/other\n4:cpu,cpuacct:/jobs/7/step\n0::/\n"


@pytest.mark.parametrize(
    ("mounts", "groups", "root", "quotas", "expected"),
    [
        (V2, "0::/\n", "/", {".": 2.5}, 3),
        (V2, "0::/jobs/7/step\n", "/", {"jobs": 8, "jobs/7": 4, "jobs/7/step": None, "jobs/8": 1}, 4),
        (V2, "0::/jobs\n", "/", {"jobs": None}, 64),
        (V1, V1_GROUPS, "/", {".": None, "jobs": 6, "jobs/7/step": None, "other": 1}, 6),
        (V1, V1_GROUPS, "/jobs/7", {".": 5, "step": 2}, 2),
        (V1, V1_GROUPS, "/elsewhere", {".": 5}, 5),
        (V1, V1_GROUPS, "/", {".": None}, 64),
    ],
)
def test_the_least_quota_of_a_group_and_its_parents_applies(
    tmp_path, monkeypatch, mounts, groups, root, quotas, expected
):
    top = tmp_path / "control groups"
    (tmp_path / "cgroup").write_text(groups)
    (tmp_path / "mountinfo").write_text(mounts.format(root=root, mount=str(top).replace(" ", r"\040")))
    for group, quota in quotas.items():
        (top / group).mkdir(parents=True, exist_ok=True)
        if mounts == V2:
            (top / group / "cpu.max").write_text(f"{int(quota * 50000) if quota else 'max'} 50000\n")
        else:
            (top / group / "cpu.cfs_quota_us").write_text(f"{quota * 50000 if quota else -1}\n")
            (top / group / "cpu.cfs_period_us").write_text("50000\n")
    monkeypatch.setattr(cores, "_PROCESS", tmp_path)
    monkeypatch.setattr(cores, "_USUAL_MOUNT", tmp_path / "absent")
    monkeypatch.setattr(cores, "_ALLOCATIONS", ())
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert cores.available_cores() == expected
