"""The study that an import writes, what the command prints, and SSB that is not a weight."""

from dataclasses import replace

import numpy as np
import pytest
from support.assessment_files import edit, truth, write_ices, write_iscam, write_ss3

import mse
from mse.cli import main
from mse.conditioning.importers.import_model import read_source
from mse.conditioning.importers.inference import with_surveys
from mse.conditioning.importers.model_files import write_model


def test_the_study_is_strict_and_its_last_catch_is_the_stocks(tmp_path):
    true = truth()
    imported = mse.import_assessment(write_ices(tmp_path, true), tmp_path / "out", replicates=4)
    run = mse.run(mse.load(imported.study, replicates=4, strict=True), threads=1).trajectories
    assert list(run.om.values) == ["base", "ricker", "hockey_stick"]
    assert list(run.mp.values) == ["no_fishing", "last_catch", "f_rule", "index_rule"]
    first = run.isel(year=0)
    np.testing.assert_allclose(first.catch.sel(mp="last_catch"), true.landings[:, -1].sum(), rtol=1e-3)
    assert (first.f.sel(mp="f_rule") <= 1.2001 * run.history_f.isel(history_year=-1)).all()


def test_what_seals_eat_is_no_yield(tmp_path):
    path = write_ss3(tmp_path, truth())
    report = path if path.is_file() else path / "Report.sso"
    report.write_text(report.read_text().replace("seine", "seals"))
    results = mse.run(mse.import_assessment(path, tmp_path / "out").study, replicates=2, threads=1)
    assert (results.trajectories.catch.sel(mp="no_fishing") > 0).all()
    assert (results.metrics.value.sel(mp="no_fishing", metric=["short_term_catch", "long_term_catch"]) == 0).all()


def test_the_index_rule_estimates_the_biomass_and_both_rules_can_be_tuned(tmp_path):
    true = truth()
    study = mse.load(mse.import_assessment(write_iscam(tmp_path, true), tmp_path / "my cod").study, replicates=2)
    assert study.name == "my_cod"
    estimator = study.procedures["index_rule"].estimator
    index = {"survey_1": 0.5 * true.ssb, "survey_2": 2 * true.surveyed}[estimator.survey]
    observed = index * np.exp(0.2 * (-1) ** np.arange(len(index)))
    biomass = (true.numbers * true.weight).sum(axis=(1, 2, 3))
    assert estimator.q == pytest.approx(np.median((observed / biomass)[-10:]), rel=1e-3)
    assert list(mse.tune(study, threads=1)) == ["f_rule", "index_rule"]


def test_only_an_unedited_study_is_replaced_and_the_sources_figures_are_printed(tmp_path, capsys):
    true, study = truth(), tmp_path / "out" / "study.yaml"
    words = ["import", str(write_iscam(tmp_path, true)), "-o", str(study.parent)]
    assert main(words) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    catches = true.landings[:, -5:].sum(axis=(1, 2))
    assert ["gear_1", f"{catches[0] / catches.sum():.1%}"] in rows
    assert next(row for row in rows if row[:1] == ["B0"])[-1] == "1.00"
    assert mse.import_assessment(tmp_path, study.parent).study_written
    mine = edit(study, "projection_years: 20", "projection_years: 30").read_text()
    assert main([*words, "--force"]) == 0
    assert study.read_text() == mine
    assert "Kept " in capsys.readouterr().out


def test_the_study_allows_for_bycatch_and_for_fecundity_that_never_varies(tmp_path, monkeypatch):
    true = truth()
    source = read_source("iscam", write_iscam(tmp_path, true))
    stock = source.stock
    fleets = {**stock.fleets, "gear_2": replace(stock.fleets["gear_2"], bycatch=True)}
    stock = replace(stock, fleets=fleets, fecundity=stock.spawning_output()[:1])
    changed = replace(source, stock=stock, series=source.series[1:])
    monkeypatch.setattr("mse.conditioning.importers.import_model.read_source", lambda *_: changed)
    study = mse.load(mse.import_assessment(tmp_path, tmp_path / "out").study, replicates=2, strict=True)
    assert study.operating_models["base"].implementation.last_tac == pytest.approx(true.landings[0, -1, 0], rel=1e-3)


def test_an_unknown_file_is_not_guessed_at(tmp_path):
    (tmp_path / "notes.txt").write_text("cod")
    with pytest.raises(mse.InputError, match="not recognised as an assessment"):
        mse.import_assessment(tmp_path / "notes.txt", tmp_path / "out")


def test_ssb_in_eggs_is_not_taken_for_a_weight(tmp_path):
    stock = read_source("iscam", write_iscam(tmp_path, truth())).stock
    model = write_model(replace(stock, ssb_unit="eggs"), tmp_path / "out")

    def study(procedure):
        return {
            "replicates": 2,
            "projection_years": 2,
            "units": {"biomass": "t"},
            "intended": ["reference_basis"],
            "operating_models": {"base": str(model)},
            "procedures": {"one": procedure},
            "metrics": {of: {"type": "mean", "of": of} for of in ("ssb", "catch")},
        }

    share = {"estimator": {"type": "perfect", "of": "ssb"}, "rule": {"type": "harvest_rate", "rate": 0.1}}
    for slip in (share, {"rule": {"type": "fixed_tac", "tac": "0.1 B0"}}):
        with pytest.raises(mse.InputError, match="is in eggs, and is not a weight"):
            mse.load(study(slip), strict=True)
    sound = mse.load(study(share | {"estimator": {"type": "perfect", "of": "biomass"}}), strict=True)
    run = mse.run(sound, threads=1).trajectories
    assert [run[name].units_label for name in ("ssb", "history_ssb", "biomass")] == ["eggs", "eggs", "t"]
    assert run.ssb.units == "1"


def test_an_index_that_is_not_taken_every_year_is_pointed_out_and_passed_over(tmp_path, monkeypatch):
    source = read_source("iscam", write_iscam(tmp_path, truth()))
    survey = source.stock.surveys["survey_1"]
    every_other = dict(sorted(survey.observed.items())[::-2])
    assert len(every_other) >= 5
    surveys = {"precise": replace(survey, observed=every_other, sigma=0.01), "yearly": replace(survey, sigma=0.5)}
    stock = with_surveys(source.stock, surveys)
    (note,) = (note for note in stock.notes if "`every: 2`" in note)
    assert note.startswith("The index precise ")
    monkeypatch.setattr("mse.conditioning.importers.import_model.read_source", lambda *_: replace(source, stock=stock))
    study = mse.load(mse.import_assessment(tmp_path, tmp_path / "out").study, replicates=2)
    assert study.procedures["index_rule"].estimator.survey == "yearly"


def test_the_f_rule_sets_a_tac_after_the_edit_that_its_comment_suggests(tmp_path):
    path = mse.import_assessment(write_ices(tmp_path, truth()), tmp_path / "out", replicates=2).study
    edit(edit(path, "    control: f\n", ""), "# short_term_forecast:", "short_term_forecast:")
    tac = mse.run(mse.load(path, replicates=2, strict=True), threads=1).trajectories.tac
    assert (tac.sel(mp="f_rule").isel(year=0) > 0).all()
