"""The recipes of docs/management-systems.md."""

import re
import shlex

import pytest
from support.documents import ROOT
from support.runs import command

import mse

PAGE = (ROOT / "docs/management-systems.md").read_text(encoding="utf-8").replace("\\\n", "")


@pytest.mark.parametrize("line", re.findall(r"^ *mse (.*)", PAGE, re.MULTILINE))
def test_a_command_of_a_recipe_passes_strict(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, study, *options = shlex.split(line)
    command(name, ROOT / study, *options, "--strict", "--replicates", 10, "--threads", 1)
    assert bool(list(tmp_path.glob("runs/*/report.html"))) == (name == "run")


def test_the_tuna_procedures_are_at_their_tuning_target():
    metrics = mse.run(ROOT / "configs/tuna_commission.yaml").metrics
    assert metrics.pooled_value.sel(metric="green").values == pytest.approx([0.6, 0.6], abs=0.02)
