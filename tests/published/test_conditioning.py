"""The shipped models are what the scripts give, from input files that are not part of the project."""

import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from support import third_party
from support.documents import ROOT

SCRIPTS = ["swns_herring", "bc_herring", "sardine"]
SOME_FITS = {"swns_herring": ["--only", "M1_H", "M2_L"]}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_gives_the_first_replicates_of_the_shipped_tables(tmp_path, monkeypatch, name):
    third_party.for_test(name)
    script = ROOT / "tools" / "conditioning" / f"{name}.py"
    words = [script, "-o", tmp_path, "--replicates", "2", *SOME_FITS.get(name, [])]
    monkeypatch.setattr(sys, "argv", list(map(str, words)))
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    tables = list(tmp_path.rglob("*.csv"))
    assert tables
    for path in tables:
        ours, shipped = pd.read_csv(path), pd.read_csv(ROOT / "operating_models" / name / path.relative_to(tmp_path))
        np.testing.assert_allclose(ours, shipped[ours.columns].head(len(ours)), rtol=0.01, atol=2e-3, err_msg=path.name)
