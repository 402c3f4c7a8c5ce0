"""Real data beside a run: the same advice from the same data, and exceptional circumstances."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.own_code import own_folder, study_of, write  # noqa: F401
from support.small_stock import STOCK, study

import mse
from mse.cli import main
from mse.io.tables.csv_files import write_csv
from mse.io.yaml.files import dump_yaml
from mse.workflows.advice.observations import ObservationSource, RealData

RATE = {"estimator": {"type": "index", "survey": "spawn"}, "rule": {"type": "harvest_rate", "rate": 0.1}}


@pytest.mark.parametrize("lag", [0, 2])
def test_a_replicates_own_data_give_its_own_tacs(tmp_path, lag):
    procedures = {
        "filtered": {
            "estimator": {"type": "kalman", "survey": "spawn"},
            "rule": {"type": "hockey_stick", "lower": "0.2 B0", "upper": "0.8 B0", "rate": 0.3},
            "limits": {"max_increase": 0.1},
            "phase_in": 4,
            "interval": 2,
        },
        "target": {"rule": {"type": "index_target", "survey": "spawn", "mean_of": 2, "baseline_of": 4}},
    }
    surveys = {"spawn": {"of": "ssb", "sigma": 0.3, "lag": lag, "missing_probability": 0.3}}
    stock = {"surveys": surveys, "implementation": {"sigma": 0.1, "decided_catches": [30]}}
    (path := tmp_path / "study.yaml").write_text(dump_yaml(study(procedures, stock)))
    trajectories = mse.run(path, threads=1).trajectories
    for mp in procedures:
        one = trajectories.sel(mp=mp, survey="spawn").isel(om=0, replicate=3)
        series = [np.r_[one[f"history_{name}"], one[name]] for name in ("year", "index", "catch")]
        tac = np.r_[np.full(12, np.nan), 30, np.full(9, np.nan)]
        write_csv(tmp_path / "data.csv", ["year", "spawn", "catch", "tac"], zip(*series, tac, strict=True))
        given = mse.advise(path, tmp_path / "data.csv", mp=mp, years=(2023, 2030), references={"B0": 1000})
        assert_allclose(list(given.tac.values()), one.tac[2:], rtol=1e-5)


def test_an_assessment_on_a_replicates_own_data_gives_its_own_tac(tmp_path):
    (tmp_path / "spy.py").write_text(
        "SEEN = {}\ndef tenth(estimate, data):\n"
        "    SEEN['ages'] = data.age_samples('fishery')[0].copy()\n"
        "    return 0.1 * (estimate - data.resolve('0.2 estimated_B0'))\n"
    )
    estimator = {"type": "catch_at_age", "natural_mortality": 0.4, "surveys": {"spawn": {"sigma": 0.3, "q": 1}}}
    fleets = {"fishery": STOCK["fleets"]["fishery"] | {"age_samples": {"size": 200}}}
    procedures = {"fitted": {"estimator": estimator, "rule": {"type": "spy.py:tenth"}}}
    stock = {"fleets": fleets, "spawning_time": 0.3}
    (path := tmp_path / "study.yaml").write_text(dump_yaml(study(procedures, stock, replicates=2, projection_years=3)))
    loaded = mse.load(path)
    one = mse.run(loaded, threads=1).trajectories.isel(om=0, mp=0, survey=0, replicate=0)
    years, index, catch = (np.r_[one[f"history_{name}"], one[name]] for name in ("year", "index", "catch"))
    write_csv(tmp_path / "data.csv", ["year", "spawn", "catch"], zip(years, index, catch, strict=True))
    counts = loaded.procedures["fitted"].rule.code.function.__globals__["SEEN"]["ages"]
    write_csv(tmp_path / "ages_fishery.csv", ["year", *range(1, 7)], np.c_[years, counts])
    for name in ("weight", "maturity"):
        write_csv(tmp_path / f"{name}.csv", ["age", "value"], enumerate(STOCK[name], 1))
    tables = [{"table": tmp_path / f"{name}.csv", "name": name} for name in ("ages_fishery", "weight", "maturity")]

    given = mse.advise(path, [tmp_path / "data.csv", *tables], years=2023)
    assert given.tac[2023] == pytest.approx(float(one.tac[-1]), rel=1e-3)
    assert given.warnings == []
    counts[0, :2] = 0, np.nan
    write_csv(tmp_path / "ages_fishery.csv", ["year", *range(1, 7)], np.c_[years, counts])
    with pytest.raises(mse.InputError, match=r"ages_fishery.csv:2.*a sample needs a number at every age"):
        mse.advise(path, [tmp_path / "data.csv", *tables], years=2023)
    with pytest.raises(mse.InputError, match=r"(?s)table of weight.*every year from 2009, and 2024 has none"):
        mse.advise(path, tmp_path / "data.csv", years=2025)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds mp.yaml, and in out/ a run with two reference models and one for robustness."""
    folder = tmp_path_factory.mktemp("advising")
    (folder / "mp.yaml").write_text(dump_yaml(RATE))
    (folder / "own.py").write_text(
        "import pathlib\npathlib.Path(__file__).with_name('ran').touch()\ndef closed(estimate, data):\n    return 0\n"
    )
    weight = np.array(STOCK["weight"])
    models = {
        "light": STOCK,
        "heavy": STOCK | {"weight": (1.5 * weight).tolist(), "surveys": {"spawn": {"sigma": 0.3, "q": 1.2}}},
        "odd": STOCK | {"set": "robustness", "weight": (9 * weight).tolist(), "surveys": {"spawn": {"q": 50}}},
    }
    criteria = {"index_interval": 0.8, "weight_ages": [3, 4], "max_overage": 0.2, "outside_tac": {"weir": 0.5}}
    procedures = {"own": {"rule": {"type": f"{folder / 'own.py'}:closed"}}, "tenth": RATE}
    keys = {
        "operating_models": models,
        "exceptional_circumstances": criteria,
        "replicates": 4000,
        "projection_years": 3,
    }
    mse.run(mse.load(study(procedures, **keys)), output=folder / "out", threads=1)
    (folder / "ran").unlink()
    (folder / "own.py").write_text((folder / "own.py").read_text() + "# Changed, so that no loaded copy would serve.\n")
    return folder


def checks(folder, rows, weights=None, **keys):
    (folder / "data.csv").write_text("year,spawn,catch,catch_weir,tac\n2020,600,,,\n" + rows)
    data = [folder / "data.csv"]
    if weights:
        (folder / "weight.csv").write_text(weights)
        data.append({"table": folder / "weight.csv", "name": "weight"})
    given = mse.advise(folder / "mp.yaml", data, run=folder / "out", **keys)
    assert not (folder / "ran").exists()
    return given, {(check.year, check.indicator): check for check in given.checks}


def test_the_index_must_lie_within_the_interval_of_every_reference_model(folder):
    # The first year's SSB is the equilibrium's, so its index is lognormal. 1.2816 is the normal's 90th percentile.
    ssb = float(mse.open_results(folder / "out").trajectories.history_ssb[0, -1, 0])
    lowest, highest = ssb * np.exp(np.array([-1.2816, 1.2816]) * 0.3 - 0.3**2 / 2) * [1.2, 1]
    for index, note in ((ssb, ""), (0.95 * lowest, "heavy"), (1.05 * highest, "light"), (1, "every reference model")):
        given, found = checks(folder, f"2021,{index},,,\n")
        check = found[2021, "index spawn"]
        assert_allclose([check.lowest, check.highest], [lowest, highest], rtol=0.025)
        assert (check.note.partition("interval of ")[2], given.exceptional) == (note, bool(note))


def test_a_missing_index_and_a_year_beyond_the_projection_are_exceptional(folder):
    _, found = checks(folder, "2021,,5,0,5\n")
    assert found[2021, "index spawn"][2:] == ("exceptional", None, None, None, "missing")
    assert checks(folder, "2021,600,,,\n", years=2024)[1][2024, "year"].status == "exceptional"


def test_catches_against_the_tac(folder):
    _, found = checks(folder, "2021,600,170,50,100\n2022,600,172,51,100\n2023,600,9,1,\n")
    statuses = [found[year, name].status for year in (2021, 2022, 2023) for name in ("catch", "catch weir")]
    assert statuses == ["ok", "ok", "exceptional", "exceptional", "not checked", "not checked"]


def outside_checks(folder, tmp_path, survey, rows):
    criteria = {"outside_survey": {survey: {"max_share": 0.3, "consecutive_years": 2}}}
    (tmp_path / "study.yaml").write_text(dump_yaml(study({"tenth": RATE}, exceptional_circumstances=criteria)))
    (tmp_path / "data.csv").write_text("year,spawn,outside_spawn\n" + rows)
    given = mse.advise(tmp_path / "study.yaml", tmp_path / "data.csv", run=folder / "out")
    assert given.unused_columns == []
    return [check.status for check in given.checks if check.indicator == "outside spawn"]


@pytest.mark.parametrize(
    ("outside", "statuses"),
    [
        ((31, 61, 90), ["exceptional", "ok"]),
        ((30, 61, 91), ["ok", "exceptional"]),
        (("", 61, ""), ["not checked", "not checked"]),
        (("", 60, 91), ["ok", "ok"]),
    ],
)
def test_fish_outside_the_survey_must_exceed_their_share_two_years_in_a_row(folder, tmp_path, outside, statuses):
    rows = "2020,100,{}\n2021,200,{}\n2022,300,{}\n".format(*outside)
    assert outside_checks(folder, tmp_path, "spawn", rows) == statuses


def test_a_limit_on_fish_outside_an_unknown_survey_is_refused(folder, tmp_path):
    with pytest.raises(mse.InputError, match=r"outside_survey.spwan.*Did you mean spawn"):
        outside_checks(folder, tmp_path, "spwan", "2021,200,0\n")


def test_weights_must_lie_within_the_range_of_the_reference_models(folder):
    _, found = checks(folder, "2022,600,,,\n", "year,2,3,4\n2021,9,0.11,0.2\n2022,9,0.109,0.22\n")
    weights = {key: check.status for key, check in found.items() if "weight" in key[1]}
    assert weights == {
        (2021, "weight at age 3"): "ok",
        (2021, "weight at age 4"): "ok",
        (2022, "weight at age 3"): "exceptional",
        (2022, "weight at age 4"): "exceptional",
    }


@pytest.mark.parametrize("interval", [0.9, 0.98])
def test_the_interval_of_uncertain_weights(tmp_path, interval):
    rows = [[r, *(np.array(STOCK["weight"]) * (1 + 0.1 * x))] for r, x in enumerate(np.linspace(0, 1, 101))]
    write_csv(tmp_path / "w.csv", ["replicate", *range(1, 7)], rows)
    keys = {"exceptional_circumstances": {"weight_interval": interval}, "replicates": 101, "projection_years": 2}
    mse.run(mse.load(study({"mp": RATE}, {"weight": str(tmp_path / "w.csv")}, **keys)), output=tmp_path / "out")
    (tmp_path / "mp.yaml").write_text(dump_yaml(RATE))
    check = checks(tmp_path, "2021,600,,,\n", "year,3\n2021,0.115\n")[1][2021, "weight at age 3"]
    assert_allclose([check.lowest, check.highest], 0.11 * (1.05 + np.array([-0.05, 0.05]) * interval), rtol=1e-3)


def test_a_procedure_other_than_the_one_tested_is_pointed_out(folder):
    assert not checks(folder, "2021,600,,,\n")[0].warnings
    given, _ = checks(folder, "2021,600,,,\n", mp="tenth", set={"rule.rate": 0.3})
    assert given.warnings == ["this is not the procedure that the run tested as tenth: see rule.rate."]
    with pytest.raises(mse.InputError, match="has no procedure like this one"):
        checks(folder, "2021,600,,,\n", set={"rule.rate": 0.3})


def test_a_plug_in_edited_since_the_run_is_pointed_out(folder, tmp_path):
    (tmp_path / "own.py").write_text("def closed(estimate, data):\n    return 1\n")
    (tmp_path / "mp.yaml").write_text("rule: {type: 'own.py:closed'}")
    (tmp_path / "data.csv").write_text("year,catch\n2021,1\n")
    given = mse.advise(tmp_path / "mp.yaml", tmp_path / "data.csv", run=folder / "out")
    assert given.warnings == ["this is not the procedure that the run tested as own: see the code of closed."]


def test_the_command_prints_the_verdict_beside_the_tac(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)
    Path("data.csv").write_text("year,spawn\n2021,10\n")
    assert main(["advise", "mp.yaml", "data.csv", "--run", "out"]) == 0
    printed = capsys.readouterr().out
    assert "TAC for 2022: 1\n" in printed
    assert "EXCEPTIONAL: 1 check failed. 3 of 4 could not be made." in printed


@pytest.mark.usefixtures("own_folder")
def test_an_edit_of_a_module_that_a_plug_in_imports_is_pointed_out():
    write("rates.py", "RATE = 0.1\n")
    write("own.py", "import rates\ndef share(estimate, data):\n    return rates.RATE * estimate\n")
    write("data.csv", "year,s\n2020,500\n")
    mse.run(study_of("own.py:share"), output="out", threads=1)
    assert not any("the code of" in words for words in mse.advise("study.yaml", "data.csv", run="out").warnings)
    write("rates.py", "RATE = 0.2\n")
    assert any("the code of share" in words for words in mse.advise("study.yaml", "data.csv", run="out").warnings)


def test_age_samples_may_leave_out_their_zeros(tmp_path):
    (tmp_path / "ages.csv").write_text("year,1,2\n2019,,4\n2020,,\n")
    data = RealData.read([ObservationSource(tmp_path / "ages.csv", "ages")], {}, {})
    with pytest.warns(mse.StudyWarning, match="older fish count as 0"):
        assert_allclose(data.counts("ages", range(2019, 2021), [1, 2, 3]), [[0, 4, 0], [np.nan] * 3])
