"""The shipped studies against the papers' figures, run as a user would: from a new `mse init` folder."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support.documents import ROOT, fenced
from support.runs import command

import mse

PAPERS = yaml.safe_load((ROOT / "validation" / "papers.yaml").read_text())
HERRING = "operating_models/bc_herring/kronlund2018.csv"
SUMMARIES = {"storage": {"variables": [], "replicates": 1}}
STUDIES = sorted(path.name for path in (ROOT / "configs").glob("*.yaml"))


@pytest.fixture(scope="module", autouse=True)
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    command("init", folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def test_the_manual_lists_every_shipped_study():
    page = (ROOT / "docs" / "published.md").read_text()
    assert [name for name in STUDIES if f"`{name}`" not in page] == []


# test_barrett.py runs the variants of that study.
@pytest.mark.parametrize("name", [name for name in STUDIES if not name.startswith("barrett2023_")])
def test_every_shipped_study_runs(name):
    command("run", f"configs/{name}", "--replicates", 2, "--threads", 1, "-o", f"runs/{name}")
    assert xr.load_dataset(f"runs/{name}/metrics.nc").value.notnull().all()


def test_the_examples_stay_small(project):
    assert sum(path.stat().st_size for path in project.glob("operating_models/**/*.csv")) < 3e6


def test_cleary_table_2_and_the_third_objective():
    metrics, paper = mse.run("configs/cleary2010.yaml", set=SUMMARIES).metrics, PAPERS["cleary"]
    for om in ("high", "low"):
        for mp, theirs in paper[om].items():
            ours = metrics.sel(om=om, mp=mp, metric=paper["metrics"])
            np.testing.assert_array_equal(ours.passed, np.array(theirs) >= ours.at_least)
            np.testing.assert_allclose(ours.value, theirs, atol=0.1)
    rebuilt = metrics.value.sel(metric="rebuilt_13", mp=["herring", "dfo"])
    np.testing.assert_allclose(rebuilt.sel(om="low"), 0.3, atol=0.07)
    # A known miss: in the paper, the productive stock just reaches 0.9.
    np.testing.assert_allclose(0.9 - rebuilt.sel(om="high"), [0.02, 0.06], atol=0.015)


@pytest.mark.parametrize("stock", PAPERS["kronlund"]["am1"])
@pytest.mark.parametrize("model", PAPERS["kronlund"])
def test_kronlund_production_and_tables_3_and_4(model, stock):
    paper = PAPERS["kronlund"][model][stock]
    periods = [paper[era] for era in ("early", "recent") if era in paper]
    keys = {"where": {"stock": stock}, "columns": {"ssb": f"ssb_{model}"}, "b0": paper["b0"], "timing": "end"}
    found = mse.diagnose(HERRING, periods=[period[:2] for period in periods], **keys)
    theirs = pd.read_csv(HERRING, comment="#").query("stock == @stock")[f"production_{model}"].values
    legible = ~np.isnan(theirs)
    assert legible.sum() >= 61
    np.testing.assert_allclose(found.production[legible], theirs[legible], atol=0.021, rtol=0)
    ours = np.transpose([found[f"{word}_depletion"] for word in ("minimum", "mean", "maximum")])
    np.testing.assert_allclose(ours, [period[2:] for period in periods], atol=0.01, rtol=0)


def test_the_dynamic_limit_ratchets_down_where_mortality_rises():
    settings = SUMMARIES | {f"procedures.{name}": None for name in ("closed", "lower_rate", "ramp", "lenfest")}
    value = mse.run("configs/bc_herring.yaml", replicates=100, set=settings).metrics.value.squeeze("mp")
    for stock in ("SOG", "WCVI"):
        fall = value.sel(om=f"herring_{stock}_constant_steady") - value.sel(om=f"herring_{stock}_rising_steady")
        assert fall.sel(metric=["above_0.25B0", "dynamic_B0"]).min() > 0.2
        assert abs(fall.sel(metric="above_dynamic")) < 0.02


@pytest.mark.parametrize("stock", ["HG", "SOG"])
def test_a_bc_stock_can_be_fitted_from_its_catch_and_index(project, stock):
    example = project / "operating_models/bc_herring/fit_from_catch_and_index.yaml"
    (own := example.with_name(f"{stock}.yaml")).write_text(example.read_text().replace("HG", stock))
    command("fit", own, "--replicates", 1, "--set", "peels=0")
    theirs = pd.read_csv(HERRING, comment="#").query("stock == @stock").ssb_am2
    assert np.median(abs(xr.load_dataset(f"fits/{stock}/fit.nc").ssb.values / theirs - 1)) < 0.3


def test_the_sardine_study_starts_with_the_exploitation_of_tables_7_and_8_and_the_options_of_13_and_14():
    found = mse.run("configs/sardine.yaml", replicates=21).trajectories
    first = found.catch_by_fleet.sel(om="stock_base", year=2013).median("replicate")
    for mp, theirs in PAPERS["flostrand"].items():
        assert first.sel(mp=mp, fleet="bc").item() == pytest.approx(theirs, abs=0.5)
        assert first.sel(mp=mp, fleet="us").item() == pytest.approx((659539 - 150000) * 0.15 * 0.87)

    history = found.sel(om="stock_base").isel(replicate=0)
    rates = history.history_catch_by_fleet / history.history_biomass
    bc, with_us = (rates.loc[each["fleets"]].sum("fleet") / each["rates"] for each in PAPERS["flostrand_exploitation"])
    np.testing.assert_allclose(bc, 1, atol=0.06)
    # A known miss: the US fleet has one selectivity, although its catch moved north in 2012.
    np.testing.assert_allclose(with_us, [0.89, 0.9, 1.06], atol=0.02)


@pytest.mark.parametrize(("mp", "theirs"), PAPERS["flostrand_tac_ratios"].items())
def test_the_sardine_rules_give_the_tac_ratios_of_tables_9_to_12(mp, theirs):
    data = "management_procedures/data/sardine_2006_2012.csv"
    tac = pd.Series(mse.advise(f"management_procedures/sardine/{mp}.yaml", data, years=(2013 - len(theirs), 2012)).tac)
    biomass = pd.read_csv(data, comment="#", index_col="year").assessment[tac.index]
    np.testing.assert_allclose(tac / biomass, theirs, atol=0.0006, rtol=0)


def test_the_examples_of_the_diagnostics_page():
    assert re.search(r"2005-2012 .* 0\.244", command(*shlex.split(fenced("docs/diagnostics.md", "sh")[0])[1:]).out)
    keys = {"where": {"stock": "WCVI"}, "columns": {"ssb": "ssb_am1"}, "b0": 53.9, "timing": "end"}
    found = mse.diagnose("operating_models/bc_herring/kronlund2018.csv", periods=[(2005, 2012)], **keys)
    assert found.maximum_depletion.item() == pytest.approx(0.244, abs=0.0005)  # their Table 3
