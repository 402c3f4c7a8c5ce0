"""Seasons, areas, sexes, discards and lengths, against MSEtool and Stock Synthesis."""

import runpy

import pytest
from support.documents import ROOT

CASES = sorted(folder for folder in (ROOT / "tests/data/structure").iterdir() if folder.is_dir())
# The other programs stop their searches for MSY early.
TOLERANCES = {"reference points": 1e-4, "sample shares": 2e-7}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_case_matches_the_other_program(case, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "validation")
    found = runpy.run_path(str(ROOT / "validation/structure_comparison.py"))["differences"](case)
    assert found.keys() >= {"SSB", "removals", "landings", "numbers"}
    for name, difference in found.items():
        assert difference < TOLERANCES.get(name, 2e-6), name
