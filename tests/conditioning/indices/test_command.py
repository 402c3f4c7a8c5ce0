"""`mse index` as the manual shows it, and its tables in `mse fit` and `mse advise`."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.documents import ROOT, fenced
from support.runs import command

from mse.conditioning.fit.catch_at_age.data import load_fit_file

PAGE = "docs/survey-indices.md"
DATA = ROOT / "tests/data/spawn_index"
TRAWL = [300 * 606.1, 80 * 606.1]  # The manual's tows have mean densities of 300 and 80.
FIT = """
years: [2005, 2014]
ages: {first: 2, last: 5}
natural_mortality: 0.5
weight: [0.05, 0.1, 0.15, 0.2]
maturity: [0.25, 0.9, 1, 1]
fleets: {seine: {catch: 100, selectivity: [0.3, 0.8, 1, 1]}}
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "survey", "survey")
    Path("tows.csv").write_text(fenced(PAGE, "csv")[0])


def test_the_tables_of_the_manual_are_read_by_fit_and_advise():
    spawn, _ = (command(*block.split()[1:]) for block in fenced(PAGE, "sh"))
    assert "spawns.csv:24 (Year 1978, Loc_Code 103, Spawn_Number 1, Method Incomplete)" in spawn.err
    assert len(pd.read_csv("by_spawn.csv")) == 83 - 7
    parts = [pd.read_csv(path).query("Region == 'WCVI' and Year == 2014") for path in DATA.glob("expected/*")]
    latest = sum(part.iloc[:, -1].sum() for part in parts)

    Path("fit.yaml").write_text(FIT + fenced(PAGE, "yaml")[0])
    surveys = load_fit_file(Path("fit.yaml"), {}).inputs.surveys
    assert surveys["spawn"].values[0, -1] == pytest.approx(latest)
    assert surveys["trawl"].values[0, 6:8] == pytest.approx(TRAWL)

    for name, options, estimate in (("spawn", ["--where", "region=WCVI"], latest), ("trawl", [], TRAWL[-1])):
        procedure = f"estimator: {{type: index, survey: {name}}}\nrule: {{type: harvest_rate, rate: 0.2}}"
        Path("procedure.yaml").write_text(procedure)
        command("advise", "procedure.yaml", f"{name}.csv", *options, "-o", "tac.csv")
        assert pd.read_csv("tac.csv").tac.tolist() == pytest.approx([0.2 * estimate])


def test_the_python_of_the_manual():
    found = {}
    exec(fenced(PAGE, "python")[0], found)
    assert found["trawl"].by_year.trawl.tolist() == pytest.approx([300 * 502.2, 80 * 502.2])


def test_only_an_earlier_index_is_replaced():
    words = "index", "trawl", "tows.csv", "--volume", 5, "--resamples", 100, "-o"
    assert "an input is never replaced" in command(*words, "tows.csv", "--force", status=2).err
    Path("mine.csv").write_text("year,trawl\n2020,5\n")
    assert "your own work" in command(*words, "mine.csv", status=2).err
    command(*words, "mine.csv", "--force")
    command(*words, "mine.csv")
    assert "one file" in command(*words, "mine.csv", "--by-stratum", "mine.csv", status=2).err
