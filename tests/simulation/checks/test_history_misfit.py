"""The warning `history_misfit`. The stock is at equilibrium under F = 0.2, so its catch follows from theory."""

import re

import numpy as np
import pytest
from support.assessment_files import truth, write_ices, write_iscam, write_ss3
from support.runs import command
from support.study_warnings import warnings_of

import mse

YEARS = range(2011, 2021)
WEIGHT, SELECTIVITY = np.array([0.05, 0.12, 0.2, 0.27, 0.32, 0.35]), np.array([0.05, 0.3, 0.8, 1, 1, 1])
MATURITY, Z = np.array([0, 0.3, 0.8, 1, 1, 1]), 0.3 + 0.2 * SELECTIVITY
NUMBERS = 1500 * np.exp(-np.r_[0, Z[:-1].cumsum()]) / np.r_[np.ones(5), -np.expm1(-Z[-1])]
CATCH, SSB = (NUMBERS * WEIGHT * 0.2 * SELECTIVITY / Z * -np.expm1(-Z)).sum(), (NUMBERS * WEIGHT * MATURITY).sum()
STOCK = f"""
ages: {{first: 1, last: 6}}
natural_mortality: 0.3
weight: {WEIGHT.tolist()}
maturity: {MATURITY.tolist()}
recruitment: {{type: beverton_holt, b0: 1000, steepness: 0.7}}
fleets:
  main: {{selectivity: {SELECTIVITY.tolist()}}}
history: {{type: reconstruction, numbers: numbers.csv, recruits: recruits.csv, fishing_mortality: f.csv}}
"""
HEAVIER = f"weight: {(1.25 * WEIGHT).tolist()}"


def series(path, values):
    rows = zip(YEARS, np.broadcast_to(values, len(YEARS)), strict=True)
    path.write_text("year,value\n" + "".join(f"{year},{value}\n" for year, value in rows))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "stock.yaml").write_text(STOCK)
    (tmp_path / "numbers.csv").write_text("age,value\n" + "".join(f"{a},{n}\n" for a, n in enumerate(NUMBERS, 1)))
    for name, values in {"recruits": 1500, "f": 0.2, "catch": CATCH}.items():
        series(tmp_path / f"{name}.csv", values)
    series(tmp_path / "index.csv", 2 * SSB * np.exp(0.3 * (-1) ** np.arange(10)))
    return tmp_path


def study(folder, models):
    procedures = "procedures: {p: {rule: {type: fixed_tac, tac: 10}}}"
    (folder / "study.yaml").write_text(f"replicates: 20\nprojection_years: 2\n{procedures}\noperating_models: {models}")
    return folder / "study.yaml"


def misfits(folder, keys="", parent="stock.yaml", **changes):
    return warnings_of(study(folder, f"{{m: {{extends: {parent}, {keys}}}}}"), "history_misfit", **changes)


@pytest.mark.parametrize("real", ["", "history: {observed_catch: catch.csv}, "])
def test_the_size_of_the_change_is_given(folder, real):
    (warning,) = misfits(folder, real + HEAVIER)
    assert "by 25.0% on average (in 20" in warning and f"in place of {CATCH:.3g}" in warning
    assert "study.yaml:4" in warning and "change to weight" in warning and "Fit the model again" in warning


@pytest.mark.parametrize(
    "keys",
    [
        "natural_mortality: 0.2",
        "natural_mortality: {history: 0.4, future: 0.3}",
        "natural_mortality: {type: uniform, min: 0.2, max: 0.4}",
        "grid: {natural_mortality: [0.3, 0.4]}",
        "fleets: {main: {selectivity: {type: logistic, a50: 4, a95: 5}}}",
        "fleets: {main: {weight: 0.5}}",
        "history: {observed_catch: index.csv}",
        "history: {observed_catch: {mian: catch.csv}}",
        "natural_mortality: 0.28, history: {observed_catch: catch.csv, catch_tolerance: 0.3}",
    ],
)
def test_a_change_to_the_past_is_found(folder, keys):
    assert len(misfits(folder, keys)) == 1
    assert misfits(folder, f"{keys}, intended: [history_misfit]") == []


@pytest.mark.parametrize("real", ["", "history: {observed_catch: catch.csv}, "])
@pytest.mark.parametrize(
    "keys",
    [
        "",
        "natural_mortality: 0.3",
        "natural_mortality: 0.301",
        "natural_mortality: {future: {type: ramp, multiplier: 2, over: 2}}",
        "fleets: {main: {selectivity: {future: {type: mean, last: 3}}}}",
        "recruitment: {steepness: 0.4}",
        f"fleets: {{main: {{share: 0.5}}, second: {{share: 0.5, selectivity: {SELECTIVITY.tolist()}}}}}",
        "maturity: [0, 0, 1, 1, 1, 1]",
    ],
)
def test_a_change_that_keeps_the_catches_is_silent(folder, real, keys):
    assert misfits(folder, real + keys) == []


def test_every_kind_of_layer_is_seen(folder):
    assert misfits(folder, set={"operating_models.m.natural_mortality": 0.2})[0].startswith("--set")
    (folder / "middle.yaml").write_text(f"extends: stock.yaml\n{HEAVIER}")
    assert "middle.yaml:2" in misfits(folder, parent="middle.yaml")[0]
    (folder / "own.yaml").write_text(STOCK + "grid: {natural_mortality: [0.2, 0.3]}")
    assert "in the model m_0.2," in misfits(folder, parent="own.yaml")[0]
    inline = study(folder, "\n  m:" + STOCK.replace("\n", "\n    "))
    assert warnings_of(inline, "history_misfit") == []
    assert len(warnings_of(inline, "history_misfit", set={"operating_models.m.natural_mortality": 0.2})) == 1


def test_an_edited_copy_is_compared_with_the_model_beside_it(folder):
    (folder / "copy.yaml").write_text(re.sub("weight: .*", HEAVIER, STOCK))
    (warning,) = warnings_of(study(folder, "{base: stock.yaml, copy: copy.yaml}"), "history_misfit")
    assert "differ from those of base by 25.0%" in warning


def test_a_new_reconstruction_may_have_new_biology(folder):
    series(folder / "new_f.csv", 0.13)
    assert misfits(folder, "natural_mortality: 0.2, history: {fishing_mortality: new_f.csv}") == []


def test_one_bad_year_is_found_and_gaps_are_passed_over(folder):
    series(folder / "catch.csv", [np.nan] + [CATCH] * 8 + [CATCH / 1.15])
    assert "(in 2020 it takes" in misfits(folder, "history: {observed_catch: catch.csv}")[0]
    assert misfits(folder, "history: {observed_catch: catch.csv, catch_tolerance: 0.05}") == []


def test_the_real_catches_change_no_number(folder):
    models = "{a: stock.yaml, b: {extends: stock.yaml, history: {observed_catch: catch.csv}}}"
    run = mse.run(study(folder, models), threads=1).trajectories
    np.testing.assert_array_equal(run.ssb.sel(om="a"), run.ssb.sel(om="b"))


def test_a_stock_that_cannot_supply_its_catches(folder):
    assert misfits(folder, "history: {type: catch, catch: catch.csv}") == []
    (warning,) = misfits(folder, "history: {type: catch, catch: catch.csv}, recruitment: {b0: 100}")
    assert "too small to supply them within max_f, in 16 of the first 16" in warning


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", None),
        ("q: 2, sigma: 0.3", None),
        ("q: 2.2", None),
        ("q: 2, sigma: 0", None),
        ("q: 0.5", f"which is {4 * np.exp(0.1 / 2):.3g} times"),
        ("q: 8, sigma: 0.3", f"which is {np.exp(0.09 / 2) / 4:.3g} times"),
        ("sigma: 0.05", "residuals is 0.3, but sigma is 0.05"),
    ],
)
def test_an_index_is_held_to_its_stated_q_and_sigma(folder, keys, words):
    found = misfits(folder, f"surveys: {{s: {{observed: index.csv, autocorrelation: 0, {keys}}}}}")
    assert [words in warning for warning in found] == ([True] if words else [])


def test_a_better_survey_in_the_future_is_no_misfit(folder):
    (folder / "fitted.yaml").write_text(STOCK + "surveys: {s: {observed: index.csv, q: 2, sigma: 0.3}}")
    assert misfits(folder, "surveys: {s: {sigma: 0.05}}", "fitted.yaml") == []
    assert "observed index of s" in misfits(folder, "maturity: [0, 0, 0, 0, 1, 1]", "fitted.yaml")[0]


@pytest.mark.parametrize(("kind", "write"), [("iscam", write_iscam), ("ss3", write_ss3), ("ices", write_ices)])
def test_an_import_carries_its_catches_and_shows_its_surveys(tmp_path, kind, write):
    printed = command("import", kind, write(tmp_path / "source", truth()), "-o", tmp_path / "model").out
    assert "estimated from the index" in printed
    assert misfits(tmp_path, parent="model/operating_model.yaml") == []
    (warning,) = misfits(tmp_path, "natural_mortality: 1.5", "model/operating_model.yaml")
    assert "misses the real catches" in warning
