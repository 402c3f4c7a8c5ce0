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


@pytest.mark.parametrize("name", STUDIES)
def test_every_shipped_study_runs(name):
    command("run", f"configs/{name}", "--replicates", 2, "--threads", 1, "-o", f"runs/{name}")
    assert xr.load_dataset(f"runs/{name}/metrics.nc").value.notnull().all()
    assert f"`{name}`" in (ROOT / "docs" / "published.md").read_text()


def test_the_examples_stay_small(project):
    assert sum(path.stat().st_size for path in project.glob("operating_models/**/*.csv")) < 3e6


def test_cleary_table_2():
    metrics, paper = mse.run("configs/cleary2010.yaml", set=SUMMARIES).metrics, PAPERS["cleary"]
    for om in ("high", "low"):
        for mp, theirs in paper[om].items():
            ours = metrics.sel(om=om, mp=mp, metric=paper["metrics"])
            np.testing.assert_array_equal(ours.passed, np.array(theirs) >= ours.at_least)
            np.testing.assert_allclose(ours.value, theirs, atol=0.1)


@pytest.fixture(scope="module")
def barrett():
    return mse.run("configs/barrett2023.yaml", replicates=200, set=SUMMARIES | {"operating_models.rob": None}).metrics


MISSED = pytest.mark.xfail(reason="30% above the paper's; docs/published.md gives the cause", strict=True)
YIELDS = [
    pytest.param(name, mp, value, marks=[MISSED] * ((name, mp) == ("short_yield", "HS_PA_f11.8")))
    for name in ("short_yield", "long_yield")
    for mp, value in zip(PAPERS["barrett"]["procedures"], PAPERS["barrett"]["median"][name], strict=True)
]


@pytest.mark.parametrize(("name", "mp", "theirs"), YIELDS)
def test_barrett_yields_are_within_a_fifth_of_table_5(barrett, name, mp, theirs):
    assert barrett.reference_median.sel(mp=mp, metric=name).item() == pytest.approx(theirs, rel=0.2)


def test_barrett_long_term_yield_ranks_the_procedures_as_the_paper_does(barrett):
    paper = PAPERS["barrett"]
    ours = barrett.reference_median.sel(mp=paper["procedures"], metric="long_yield").values
    assert barrett.sizes["om"] == 12
    np.testing.assert_array_equal(ours.argsort(), np.argsort(paper["median"]["long_yield"]))


def test_barrett_weirs_and_robustness_models_are_those_of_table_3():
    alone = {f"procedures.{name}": None for name in PAPERS["barrett"]["procedures"] if name != "fix12.5"}
    found = mse.run("configs/barrett2023.yaml", replicates=20, set=alone | {"tuning": None}).trajectories.squeeze("mp")
    weirs = found.catch_by_fleet.sel(fleet="weir").mean(["year", "replicate"])
    for om, taken in weirs.to_series().items():
        share = 0 if "noweirs" in om else {"R3": 0.4, "R4": 0.5, "R5": 0.6}.get(om[-2:], 0.2)
        assert taken == pytest.approx(share * 12.5, abs=1e-4)
    recruits = found.recruits.mean(["year", "replicate"])
    for model in ("H_weirs_Binv", "L_noweirs_B"):
        # Recruitment was higher before 1990, and R2 leaves out the best years.
        assert recruits.sel(om=f"rob_{model}_R1") > recruits.sel(om=[f"ref_{model}", f"rob_{model}_R2"]).max()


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


def test_the_sardine_study_starts_with_the_options_of_tables_13_and_14():
    found = mse.run("configs/sardine.yaml", replicates=21).trajectories
    first = found.catch_by_fleet.sel(om="stock_base", year=2013).median("replicate")
    for mp, theirs in PAPERS["flostrand"].items():
        assert first.sel(mp=mp, fleet="bc").item() == pytest.approx(theirs, abs=0.5)
        assert first.sel(mp=mp, fleet="us").item() == pytest.approx((659539 - 150000) * 0.15 * 0.87)


def test_the_examples_of_the_diagnostics_page(capsys):
    assert re.search(r"2005-2012 .* 0\.244", command(*shlex.split(fenced("docs/diagnostics.md", "sh")[0])[1:]).out)
    exec(fenced("docs/diagnostics.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("0.244")
