"""`mse import`, with the written model run by the engine."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.assessment_files import edit, truth, write_ices, write_iscam, write_lowestoft, write_ss3
from support.runs import command, contents

import mse
from mse.conditioning.importers.import_model import read_source
from mse.conditioning.importers.model_files import write_model
from mse.operating_model.model import history_of

WRITERS = {"iscam": write_iscam, "ss3": write_ss3, "ices": write_ices}


@pytest.mark.parametrize("time", [0, 0.5, 1])
@pytest.mark.parametrize("kind", WRITERS)
def test_the_model_reproduces_ssb_and_catch_whenever_spawning_is(tmp_path, kind, time):
    true = truth(time, sexes=2 if kind == "ss3" else 1)
    out = command("import", kind, WRITERS[kind](tmp_path / "source", true), "-o", tmp_path / "model").out
    history = history_of(tmp_path / "model" / "operating_model.yaml")
    np.testing.assert_allclose(history["ssb"][:, 0], true.ssb, rtol=2e-4)
    np.testing.assert_allclose(history["catch"][:, 0], true.landings.sum(axis=(0, 2)), rtol=2e-4)
    assert re.search(r"^SSB.* 12 +0\.0\d+% +0\.0\d+%", out, re.MULTILINE)
    assert "Simplified or assumed" in out


def test_shares_of_f_and_m_before_spawning_may_differ_and_vary(tmp_path):
    true, share = truth(), np.linspace(0.1, 0.9, 72).reshape(12, 6)
    write_lowestoft(write_ices(tmp_path, true) / "pf.dat", 7, share)
    write_lowestoft(tmp_path / "pm.dat", 8, 0.3, form=3)
    command("import", "ices", tmp_path, "-o", tmp_path / "model")
    numbers, m, z, weight = (each[:, 0, 0] for each in (true.numbers, true.m, true.z, true.weight))
    expected = (numbers * np.exp(-share * (z - m) - 0.3 * m) * weight) @ [0, 0.2, 0.7, 1, 1, 1]
    np.testing.assert_allclose(
        history_of(tmp_path / "model" / "operating_model.yaml")["ssb"][:, 0], expected, rtol=1e-4
    )


def test_a_model_that_misses_its_source_is_not_written(tmp_path):
    true = truth(0.5)
    true.ssb[4] *= 1.01
    outcome = command("import", "iscam", write_iscam(tmp_path, true), "-o", tmp_path / "model", status=2)
    assert "miss the source's SSB by 0.99% in 2005" in outcome.err
    assert not (tmp_path / "model").exists()


def test_a_summary_from_another_assessment_is_pointed_out(tmp_path):
    true = truth()
    rows = "".join(f"{2001 + n},{1.1 * ssb}\n" for n, ssb in enumerate(true.ssb))
    (write_ices(tmp_path, true) / "summary.csv").write_text("Year,SSB\n" + rows)
    out = command("import", "ices", tmp_path, "-o", tmp_path / "model").out
    assert re.search(r"SSB in the summary +12 +9\.09", out)
    assert "from one assessment?" in " ".join(out.split())


def test_a_stock_that_the_engine_cannot_hold_is_refused_at_its_source(tmp_path):
    edit(write_ices(tmp_path, truth()) / "mo.dat", "\n0 0.2", "\n0.1 0.2")
    error = command("import", "ices", tmp_path, "-o", tmp_path / "model", status=2).err
    assert "cannot be an operating model" in error
    assert "age 0" in error
    assert ".partial" not in error


@pytest.mark.parametrize("edited", ["operating_model.yaml", "weight.csv"])
def test_only_an_unedited_model_is_replaced_without_force(tmp_path, edited):
    model = tmp_path / "model"
    command("import", "ss3", write_ss3(tmp_path, truth()), "-o", model)
    (model / "mine.csv").write_text("mine")
    again = "import", "iscam", write_iscam(tmp_path, truth()), "-o", model
    command(*again)
    assert not (model / "f_trawl.csv").exists()
    imported = contents(model)

    (model / edited).write_text("# checked\n" + (model / edited).read_text())
    before = contents(model)
    assert "add --force" in command(*again, status=2).err
    assert contents(model) == before
    command(*again, "--force")
    assert contents(model) == imported
    assert imported["mine.csv"] == b"mine"


def test_names_stay_names(tmp_path):
    stock = read_source("iscam", write_iscam(tmp_path, truth())).stock
    names = ["../No: 1", "no 1"]
    stock = replace(stock, fleets=dict(zip(names, stock.fleets.values(), strict=True)), notes=["a\nages: 3"])
    model = write_model(stock, tmp_path / "model")
    catches = history_of(model)["catch_by_fleet"]
    for name, landings in zip(names, truth().landings, strict=True):
        np.testing.assert_allclose(catches[name][:, 0], landings[:, 0], rtol=1e-4)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["iscam.rep", "model"]


def test_a_closed_fishery_keeps_the_shares_and_selectivity_of_its_last_open_years(tmp_path):
    stock = read_source("iscam", write_iscam(tmp_path, truth())).stock
    is_open = (np.arange(12) < 6)[:, None]
    fleets = {
        name: replace(fleet, selectivity=stock.fishing_mortality(fleet)[:, :, 0] * is_open, f=1.0)
        for name, fleet in stock.fleets.items()
    }
    study = {
        "projection_years": 1,
        "replicates": 1,
        "operating_models": {"stock": write_model(replace(stock, fleets=fleets), tmp_path / "model")},
        "procedures": {"open": {"rule": {"type": "fixed_tac", "tac": 10}}},
    }
    landings = truth().landings[:, 1:6].sum(axis=(1, 2))
    caught = mse.run(study, threads=1).trajectories.catch_by_fleet.values.ravel()
    np.testing.assert_allclose(caught, 10 * landings / landings.sum(), atol=1e-3)


def test_check_finds_an_index_too_short_to_calibrate(tmp_path):
    command("import", "iscam", write_iscam(tmp_path, truth()), "-o", tmp_path / "model")
    (tmp_path / "short.csv").write_text("year,value\n2012,5\n")
    (tmp_path / "study.yaml").write_text(
        "projection_years: 2\nreplicates: 2\nprocedures: {closed: {rule: {type: fixed_tac, tac: 0}}}\n"
        "operating_models: {stock: {extends: model/operating_model.yaml, surveys: {survey_1: {observed: short.csv}}}}"
    )
    assert "to estimate from, and needs at least 3" in command("check", tmp_path / "study.yaml", status=2).err
