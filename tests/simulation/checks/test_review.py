"""How warnings reach the user, how they are ended, and what `mse check --explain` shows."""

import pytest
import yaml
from support.models import SELECTIVITY, study
from support.runs import command
from support.study_warnings import warnings_of

import mse

FLEETS = {
    "seine": {"selectivity": SELECTIVITY.tolist(), "share": 0.5},
    "young": {"selectivity": [1, 0.6, 0.1, 0, 0, 0], "share": 0.5},
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = study(fleets=FLEETS, grid={"recruitment.steepness": [0.6, 0.8]})
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(keys))
    return "study.yaml"


def test_a_warning_is_printed_once_for_a_grid_and_is_stored_and_heads_the_report(path, tmp_path):
    [line] = [line for line in command("run", path, "-o", "out", "--report").err.splitlines() if "Warning:" in line]
    assert line.startswith("Warning: study.yaml:") and "stock_0.6" in line and "stock_0.8" in line
    assert mse.open_results("out").study_warnings == [line.removeprefix("Warning: ")]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("Warning about the study") < page.index('<div class="headline')


def test_python_gets_a_study_warning_from_the_callers_line(path):
    with pytest.warns(mse.StudyWarning, match="reference_fleets") as caught:
        mse.run(path)
    assert [warning.filename for warning in caught] == [__file__]


def test_strict_makes_it_an_error_before_anything_is_written(path, tmp_path):
    assert "reference_fleets" in command("run", path, "-o", "out", "--strict", status=2).err
    assert not (tmp_path / "out").exists()
    for function in (mse.load, mse.run):
        with pytest.raises(mse.InputError, match="reference_fleets"):
            function(path, strict=True)


@pytest.mark.parametrize("key", ["intended", "operating_models.stock.intended"])
def test_stating_the_intent_ends_it_and_leaves_the_identity(path, key):
    assert mse.load(path, set={key: ["reference_basis"]}, strict=True).identity == mse.load(path).identity
    assert warnings_of(path, set={key: ["magnitude"]})


def test_explain_shows_the_keys_that_differ_and_what_was_worked_out(path):
    first, second = command("check", path, "--explain").out.split("\nstock_0.8\n")
    assert "recruitment.steepness: 0.8  (in place of 0.6)" in second and "in place of" not in first
    assert "B0: 1,000, as given" in second and "fleet young: takes 50% of the TAC" in second
    assert "survey acoustic: q 1; sigma 0" in second
    assert "selectivity of 2020, with F divided as seine 50% and young 50%" in second


def test_references_prints_the_basis(path):
    printed = command("references", path, "--set", "operating_models.stock.reference_fleets=projection").out
    assert "Biology of the reference points: 2017" in printed
    assert "selectivity of 2021; seine takes 50% of the TAC" in printed
