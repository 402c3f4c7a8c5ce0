"""The examples in docs/clusters.md and docs/results.md, in a new project folder."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support.runs import assert_same_results, command, require, require_programs

import mse
from mse.results.variables import VARIABLES

DOCS = Path(__file__).parents[3] / "docs"


def examples(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    command("init", folder)
    command("run", folder / "configs/cleary2010.yaml", "-o", folder / "runs/cleary2010")
    return folder


@pytest.fixture(autouse=True)
def _inside(project, monkeypatch):
    monkeypatch.chdir(project)


def test_the_commands(project):
    shards, _, _, dry_run = examples("clusters.md", "sh")
    for line in shards.splitlines():
        command(*shlex.split(line)[1:])
    assert_same_results(project / "runs/cleary", project / "runs/cleary2010")
    assert "--time=0:30:00" in command(*shlex.split(dry_run)[1:]).out


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
@pytest.mark.parametrize(("position", "variable"), [(1, "PBS_ARRAY_INDEX"), (2, "SGE_TASK_ID")])
def test_the_scripts_for_other_schedulers_name_their_shard(project, position, variable):
    script = 'mse() { echo "$@"; }\n' + examples("clusters.md", "sh")[position]
    environment = os.environ | {variable: "7", "PBS_O_WORKDIR": str(project)}
    words = subprocess.check_output(["sh"], input=script, env=environment, text=True).split()
    assert "Shard 7/40 is done" in command(*words[:-1], variable).err


def test_the_dask_script(tmp_path):
    pytest.importorskip("distributed")
    (script,) = examples("clusters.md", "python")
    (tmp_path / "script.py").write_text(f"{script}    print(float(results.metrics.value.sum()))\n")
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], text=True)
    assert float(printed) == mse.open_results("runs/cleary2010").metrics.value.sum()


def test_the_results_in_python(capsys):
    exec(*examples("results.md", "python"), {})
    assert "herring" in capsys.readouterr().out


def test_the_results_in_r():
    require_programs("Rscript")
    require(not subprocess.run(["Rscript", "-e", "library(ncdf4)"], capture_output=True).returncode, "needs R's ncdf4")
    printed = subprocess.check_output(["Rscript", "-"], input=examples("results.md", "r")[0], text=True)
    ssb = mse.open_results("runs/cleary2010").trajectories.ssb.sel(om="low", mp="dfo")
    assert float(printed.splitlines()[1].split()[0]) == pytest.approx(float(ssb[0].median()), rel=1e-5)
    assert "FALSE" in printed


def test_storing_less():
    settings = yaml.safe_load(*examples("results.md", "yaml"))
    results = mse.run("configs/cleary2010.yaml", set=settings)
    assert results.trajectories.sizes["replicate"] == 200 and "f" not in results.trajectories
    assert results.metrics.value.equals(mse.open_results("runs/cleary2010").metrics.value)


def test_every_variable_is_described():
    page = (DOCS / "results.md").read_text(encoding="utf-8")
    assert [name for name in VARIABLES if f"`{name}`" not in page] == []
