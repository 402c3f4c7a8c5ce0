"""`mse submit` with imitations of sbatch and squeue, which behave as their manual pages say."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from support.runs import command

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses shell scripts")

SBATCH = """#!/bin/sh
read -r last < "$PATH/last"; job=$((last + 1)); echo $job > "$PATH/last"
{ echo "$* $SBATCH_ARRAY_INX"; while read -r line; do echo "$line"; done; } > "$PATH/job$job"
for word; do case $word in --qu*|-Q*|-[A-Z]Q*) exit 0;; --clusters=*) cluster=";${word##*[=,]}";; esac; done
echo "$job$cluster"
"""
SQUEUE = """#!/bin/sh
for word; do case $word in --jobs=*) job=${word#*=};; --clusters=*) cluster=${word#*=};; esac; done
[ -z "$SQUEUE_STATES" ] || exit 0
[ -z "$cluster" ] || echo "CLUSTER: $cluster"
[ -f "$PATH/queue$cluster$job" ] || { echo "slurm_load_jobs error: Invalid job id specified" >&2; exit 1; }
while read -r line; do echo "$job $line"; done < "$PATH/queue$cluster$job"
"""


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """The only folder on PATH. It keeps each job as `jobN`, and squeue lists the lines of `queueN`."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for name, text in {"sbatch": SBATCH, "squeue": SQUEUE, "last": "0\n"}.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    return folder


@pytest.fixture
def submit(study, out, slurm):
    return lambda *words, **keys: command("submit", study, "-o", out, "--replicates", 40, "--shards", 4, *words, **keys)


def jobs(slurm):
    return [path.read_text() for path in sorted(slurm.glob("job*"))]


@pytest.mark.parametrize("option", ["--quiet", "--qui", "-Q", "-HQ"])
def test_quiet_does_not_lose_the_merge(submit, slurm, option):
    submit("--", option)
    assert "--dependency=afterok:1 " in jobs(slurm)[1]
    assert (" -H " in jobs(slurm)[0]) == (option == "-HQ")


def test_an_array_can_be_throttled(submit, slurm, monkeypatch):
    monkeypatch.setenv("SBATCH_ARRAY_INX", "77-99")
    assert "--max-running" in submit("--", "--arr=1-4%2", status=2).err
    submit("--max-running", 2)
    assert "#SBATCH --array=1-4%2\n" in jobs(slurm)[0] and "77-99" not in "".join(jobs(slurm))


def test_later_jobs_go_to_the_cluster_that_took_the_array(submit, slurm):
    assert "Job 1 on west runs" in submit("--", "--clusters=east,west").out
    (slurm / "queuewest1").write_text("4 RUNNING\n")
    submit("--", "--clusters=west,east")
    assert [re.findall(r"--clusters=(\S+)", job)[-1] for job in jobs(slurm)[1:]] == ["west"] * 3
    assert "--array=1-3\n" in jobs(slurm)[2]


def test_only_what_is_neither_done_nor_queued_is_submitted_again(submit, slurm, study, out, monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", "SUSPENDED")
    submit()
    (slurm / "queue1").write_text("1 RUNNING\n2 PENDING\n3 PENDING\n4 PENDING\n")
    (slurm / "queue2").write_text("N/A PENDING\n")
    assert "Nothing is submitted" in submit().out and len(jobs(slurm)) == 2
    assert "scancel 1" in submit("--shards", 5, status=2).err

    # Shard 1 is done, shard 2 has failed, and shard 3 is failing.
    command("run", study, "-o", out, "--replicates", 40, "--shard", "1/4")
    (slurm / "queue1").write_text("3 COMPLETING\n4 RUNNING\n")
    assert "--array=2-3\n" in submit("--dry-run").out
    submit()
    assert "--array=2-3\n" in jobs(slurm)[2] and "--dependency=afterany:1,afterok:3 " in jobs(slurm)[3]

    # Job 1 has ended without its shard, and the last merge was cancelled.
    (slurm / "queue1").unlink()
    (slurm / "queue3").write_text("2 RUNNING\n3 PENDING\n")
    submit()
    assert "--array=4\n" in jobs(slurm)[4] and "--dependency=afterany:3,afterok:5 " in jobs(slurm)[5]
    (slurm / "queue5").write_text("4 RUNNING\n")
    submit()
    assert len(jobs(slurm)) == 7 and "--dependency=afterany:3,afterany:5 " in jobs(slurm)[6]


def test_all_is_submitted_again_in_a_copied_folder_or_if_the_queue_cannot_be_read(submit, slurm, out):
    submit()
    (slurm / "queue1").write_text("1 RUNNING\n")
    submit("-o", shutil.copytree(out, out.with_name("copy")))
    (slurm / "squeue").unlink()
    assert "Warning: squeue could not say whether job 1" in submit().err
    assert ["--array=1-4\n" in job for job in jobs(slurm)] == [True, False] * 3


def test_the_scripts_for_other_schedulers_pass_on_the_environment():
    manual = (Path(__file__).parents[3] / "docs/clusters.md").read_text("utf-8")
    assert "\n#PBS -V\n" in manual and "\n#$ -cwd -V\n" in manual
