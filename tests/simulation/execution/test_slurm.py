"""`mse submit`, with a real Slurm where there is one."""

import re
import shlex

from support.runs import assert_same_results, command, computed, wait_until
from support.slurm import ask, private_slurm

AWKWARD = "it's 100%a $(touch x) `y`; z"


def test_an_array_gives_what_one_process_gives_whatever_is_edited_while_it_waits(study, tmp_path, whole, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = tmp_path / AWKWARD
    with private_slurm(monkeypatch):
        refused = command("submit", study, "-o", out, "--shards", 3, "--", "--partition=none", status=1)
        assert "invalid partition" in refused.err.lower()
        command("run", study, "-o", out, "--shard", "2/3")
        said = command("submit", study, "-o", out, "--shards", 3, "--threads", 1, "--", "--hold").out
        assert "shards 1,3 of 3" in said
        assert "Nothing is submitted" in command("submit", study, "-o", out, "--shards", 3).out
        ask("scancel", re.findall(r"Job (\d+)", said)[0] + "_3")
        again = command("submit", study, "-o", out, "--shards", 3, "--max-running", 1, "--", "--hold", "--quiet").out
        assert "shards 3 of 3" in again
        said = said.splitlines()[0] + again
        for name in ("study.yaml", "weight.csv", "own.py"):
            (study.parent / name).write_text("spoilt")
        ask("scontrol", "release", ",".join(re.findall(r"Job (\d+)", said)))
        wait_until(lambda: not ask("squeue", "--noheader"))
    logs = {path.name: path.read_text() for path in out.glob("submitted/*/logs/*")}
    assert sorted(logs) == ["merge.log", "shard_1.log", "shard_3.log"]
    assert "The results are in" in logs["merge.log"], logs
    assert computed(study) == 2 * 600
    assert_same_results(out, whole)


def test_a_dry_run_prints_the_scripts_and_writes_nothing(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = f'name="../{AWKWARD}\\n#SBATCH --exclusive"'
    lines = command(
        "submit", study, "--shards", 8, "--threads", 4, "--set", name, "--dry-run", "--", "-t", 5
    ).out.splitlines()
    assert [path.name for path in tmp_path.iterdir()] == ["input"]
    assert {"#SBATCH --array=1-8", "#SBATCH --cpus-per-task=4"} <= set(lines)
    assert all(re.fullmatch(r"#SBATCH --[\w=.%-]+", line) for line in lines if line.startswith("#SBATCH"))
    assert "#SBATCH --exclusive" not in lines
    run, merge = (shlex.split(line) for line in lines if line.startswith("exec "))
    assert run[-4:] == ["--shard", "$SLURM_ARRAY_TASK_ID/8", "--threads", "4"]
    assert run[run.index("-o") + 1] == merge[-1] and (tmp_path / merge[-1]).parent == tmp_path / "runs"
    assert " -t 5 --dependency=afterok:" in lines[-1]


def test_submit_says_what_stops_it(study, out, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "sbatch was not found" in command("submit", study, "-o", out, "--shards", 2, status=1).err
    assert "--array" in command("submit", study, "-o", out, "--shards", 2, "--", "--array=1-9", status=2).err
    assert not out.exists()
