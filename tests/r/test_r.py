"""The example of docs/r.md and the cases of cases.R, in real R."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from support.documents import ROOT, fenced
from support.runs import require, require_programs
from support.small_study import STOCK, merged

import mse


def same_study_from_files(folder):
    weight = np.outer(1.1 + np.arange(10) * ((1 - 1.1) / 9), STOCK["weight"])
    pd.DataFrame(weight, range(2011, 2021), range(1, 7)).to_csv(folder / "weight.csv")
    (folder / "rules.py").write_text("def capped(estimate, data, *, rate):\n    return (rate * estimate).clip(max=120)")
    changes = {
        "weight": {"history": folder / "weight.csv", "future": STOCK["weight"]},
        "recruitment": {"biology_years": [2011, 2020]},
    }
    surveys = {"acoustic": {"q": 1, "sigma": 0.2, "missing_years": [2023]}}
    procedure = {
        "estimator": {"type": "index", "survey": "acoustic"},
        "rule": {"type": f"{folder}/rules.py:capped"},
        "grid": {"rule.rate": [0.1, 0.3]},
    }
    return {
        "replicates": 100,
        "projection_years": 15,
        "operating_models": {"herring": merged(STOCK, changes) | {"surveys": surveys}},
        "procedures": {"capped": procedure},
    }


def test_the_page_and_the_cases(tmp_path):
    require_programs("Rscript")
    installed = "stopifnot(nzchar(system.file(package = 'reticulate')), nzchar(system.file(package = 'ggplot2')))"
    require(not subprocess.run(["Rscript", "-e", installed]).returncode, "needs R's reticulate and ggplot2")
    _installing, _starting, example = fenced("docs/r.md", "r")
    (tmp_path / "all.R").write_text(example + Path(__file__).with_name("cases.R").read_text())
    variables = os.environ | {"RETICULATE_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    said = subprocess.run(["Rscript", "all.R"], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert said.returncode == 0, said.stderr
    assert "the study:" not in said.stderr, "the example draws a warning"
    assert (tmp_path / "ssb.png").read_bytes().startswith(b"\x89PNG")
    expected = mse.run(same_study_from_files(tmp_path)).tidy_trajectories("ssb").value
    np.testing.assert_array_equal(np.fromfile(tmp_path / "ssb.bin"), expected)
