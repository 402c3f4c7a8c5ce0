"""Real assessments, against figures that are read from their files here without the importers."""

import csv
import re

import numpy as np
import pytest
from support import third_party
from support.documents import ROOT
from support.runs import command

import mse


def imported(tmp_path, kind, path, survey, replicates=2):
    """What the command prints, and the trajectories of a study of the model."""
    out = command("import", kind, third_party.for_test(path), "-o", tmp_path).out
    study = {
        "projection_years": 3,
        "replicates": replicates,
        "operating_models": {"stock": tmp_path / "operating_model.yaml"},
        "procedures": {
            "rate": {"estimator": {"type": "index", "survey": survey}, "rule": {"type": "harvest_rate", "rate": 0.05}}
        },
        "metrics": {"safe": {"type": "probability", "of": "ssb", "above": "BMSY"}},
    }
    trajectories = mse.run(study, threads=1).trajectories.isel(om=0, mp=0)
    assert (trajectories.catch > 0).all()
    return out, trajectories


@pytest.mark.parametrize("stock", ["SOG", "WCVI"])
@pytest.mark.parametrize("file", ["fit_2015/sim{}Herring2015.rep", "fit_2020/iscam.rep"])
def test_iscam(tmp_path, stock, file):
    path = f"bc_herring/{stock}/{file.format(stock)}"
    lines = [line.strip() for line in third_party.for_test(path).read_text().splitlines()]
    ssb, b0 = (np.array(lines[lines.index(name) + 1].split(), float) for name in ("sbt", "sbo"))
    _, run = imported(tmp_path, "iscam", path, "survey_2")
    np.testing.assert_allclose(run.history_ssb[:, 0], ssb[:-1], rtol=1e-4)
    np.testing.assert_allclose(run.reference_point.sel(reference="B0"), b0[0], rtol=1e-5)


def test_iscam_draws(tmp_path):
    folder = third_party.for_test("bc_herring/WCVI/fit_2020/mcmc_thinned")
    ssb = np.loadtxt(folder / "iscam_sbt_mcmc.csv", delimiter=",", skiprows=1)[:, :-1]
    parameters = np.genfromtxt(folder / "iscam_mcmc.csv", delimiter=",", names=True)
    _, run = imported(tmp_path, "iscam", folder.parent, "survey_2", replicates=260)
    np.testing.assert_allclose(run.history_ssb.T, ssb[np.arange(260) % 250], rtol=1e-4)
    np.testing.assert_allclose(run.reference_point.sel(reference="R0")[:250], parameters["ro_gr1"], rtol=0.005)


@pytest.mark.parametrize(
    ("folder", "survey", "years", "tolerance"),
    [
        ("formats/ss3/simple_small", "SURVEY1", range(2011, 2023), 1e-4),
        ("formats/ss3/simple_3.24", "SURVEY1", range(1971, 2002), 0.005),
        ("sardine/ss3_2001_2019", "AT_Survey_season1", range(2001, 2020), 0.02),
    ],
)
def test_stock_synthesis(tmp_path, folder, survey, years, tolerance):
    text = third_party.for_test(f"{folder}/Report.sso").read_text()

    def derived(label):
        return float(re.search(rf"^ ?(?:{label}) (\S+)", text, re.MULTILINE)[1])

    out, run = imported(tmp_path, "ss3", folder, survey)
    assert run.history_year.values.tolist() == list(years)
    np.testing.assert_allclose(run.history_ssb[:, 0], [derived(f"SSB_{y}|SPB_{y}") for y in years], rtol=1e-4)
    # Nothing in the import aims at these, so they test the folded biology, selectivity and curve together.
    for point, label in (("R0", "Recr_Virgin"), ("BMSY", "SSB_MSY"), ("MSY", "Dead_Catch_MSY|TotYield_MSY")):
        np.testing.assert_allclose(run.reference_point.sel(reference=point), derived(label), rtol=tolerance)
    assert ("keeps the source's 2 seasons" in out) == ("sardine" in folder)


def test_sam(tmp_path):
    summary = np.genfromtxt(third_party.for_test("formats/sam/nsher/fitted_summary.csv"), delimiter=",", names=True)
    out, run = imported(tmp_path, "ices", "formats/sam/nsher", "HERAS")
    assert run.history_year[-1] == 2014
    assert "ends in 2014, with cw.dat" in out
    np.testing.assert_allclose(run.history_ssb[:, 0], summary["ssb"][:-1], rtol=1e-5)


def test_inputs_alone_parse_and_are_refused(tmp_path):
    folder = third_party.for_test("formats/lowestoft/nsas_herring")
    (line,) = command("import", "ices", folder, "-o", tmp_path / "model", status=2).err.splitlines()
    assert "the 9 Lowestoft files were read" in line
    assert "no natage.csv or fatage.csv" in line


def test_every_listed_file_is_there():
    folder = third_party.for_test()
    with (ROOT / "validation" / "third_party.csv").open(newline="", encoding="utf-8") as file:
        places = [row["place"] for row in csv.DictReader(file)]
    assert places
    assert [place for place in places if not (folder / place).is_file()] == []
