"""What the page says, for whole runs and for those that lack something."""

import html
import re
import shutil
import subprocess
import sys

import pytest
from support.reports import INDEX, STOCK, rate, study
from support.runs import command, write_study

import mse
from mse.workflows.report.runs import run_page


def words(path, section=None):
    """The text of a page, or of one of its sections."""
    text = path.read_text(encoding="utf-8")
    if section:
        text = re.search(rf'<\w+ [^>]*id="{section}">.*?(?=</section>|<details class="part")', text, re.DOTALL)[0]
    text = re.sub(r"<(style|script|pre)>.*?</\1>|<wbr>", "", text, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", text)).split())


@pytest.fixture
def page_of(tmp_path):
    return lambda **keys: mse.write_report(mse.run(study(**keys)), tmp_path / "page.html")


def test_the_answer_names_the_objective_and_the_models_that_fail(page_of):
    # With no noise and no shortfall, the catch is the TAC times the multiplier.
    models = {name: STOCK | {"implementation": {"multiplier": k}} for name, k in {"full": 1, "half": 0.5}.items()}
    page = page_of(
        operating_models=models | {"tenth": STOCK | {"set": "robustness", "implementation": {"multiplier": 0.1}}},
        procedures={f"tac{tac}": {"rule": {"type": "fixed_tac", "tac": tac}} for tac in (8, 12, 30)},
        metrics={"enough": {"type": "mean", "of": "catch", "at_least": 10, "description": "Keep the plant open"}},
    )
    answer = words(page, "answer")
    assert "1 of 3 procedures meets every objective Passing: tac30." in answer
    assert "enough kt, worst model at least 10 " in answer
    assert "Keep the plant open. Mean catch in 2021-2028 (kt)." in answer
    assert "tac30 ✓ Passes robustness: passes 0 of 1 30 0% ✓ 15.00 " in answer
    assert "tac8 ✗ Fails robustness: passes 0 of 1 8 0% ✗ 4.000 in full and half " in answer
    assert "tac12 ✗ Fails robustness: passes 0 of 1 12 0% ✗ 6.000 in half " in answer
    assert "None. In every year" in words(page, "flags")


def test_a_close_call_is_marked(page_of):
    keys = {"operating_models": {"only": STOCK}, "procedures": {"light": rate(0.05)}}
    scores = mse.run(study(**keys)).metrics.sel(metric="yield")
    limit = (scores.value - scores.standard_error).item()
    answer = words(page_of(**keys, metrics={"yield": {"type": "mean", "of": "catch", "at_least": limit}}), "answer")
    assert "light meets every objective" in answer
    assert "✓ Passes close" in answer


def test_flags_count_every_replicate_though_few_are_stored(page_of, tmp_path):
    (tmp_path / "bad.py").write_text("def never(estimate, data):\n    return estimate * float('nan')\n")
    procedures = {
        "greedy": {"rule": {"type": "fixed_tac", "tac": 1e6}},
        "broken": {"estimator": INDEX, "rule": {"type": f"{tmp_path / 'bad.py'}:never"}},
    }
    page = page_of(
        operating_models={"only": STOCK}, procedures=procedures, on_failure="close", storage={"replicates": 2}
    )
    assert "greedy Catch fell short of that intended, at max_f 480 of 480 years 100%" in words(page, "flags")
    assert "broken Advice failed, and on_failure set the TAC 480 of 480 years 100%" in words(page, "flags")
    assert words(page, "answer").count("Warning.") == 2
    assert "the first 2 of 60 replicates" in words(page, "projections")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"metrics": {}}, "The study has no metrics"),
        ({"metrics": {"yield": {"type": "mean", "of": "catch"}}}, "The study has no objective"),
        ({"storage": {"variables": []}}, "The first TAC is not shown: it needs"),
        ({"storage": {"variables": ["catch", "tac"]}}, "Not drawn: it needs ssb and f among"),
        ({"storage": {"variables": ["estimate", "natural_mortality"]}}, "with its rise at low SSB"),
        ({"replicates": 1, "projection_years": 1, "units": {}}, "SSB (model units)"),
        ({"procedures": {"shut": {"rule": {"type": "fixed_tac", "tac": 0}}}}, "no procedure has an estimator"),
        ({"operating_models": {"a": STOCK | {"reference_points": {"FMSY": 0}}}}, "does not exist, or is 0, in a."),
        ({"operating_models": {"a": STOCK | {"set": "robustness"}}}, "The study has no reference model"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_what_is_lacking_is_said(page_of, keys, said):
    page = page_of(**keys)
    assert said in words(page)
    assert not re.search(r"\bnan\b|-92233", words(page) + " ".join(re.findall(r' d="[^"]*"', page.read_text("utf-8"))))


def test_the_page_does_not_grow_with_replicates(page_of):
    few, many = (page_of(replicates=n, operating_models={"a": STOCK}).stat().st_size for n in (400, 20_000))
    assert many < 1.02 * few


def test_a_page_that_has_no_room_for_every_figure_says_so(page_of, monkeypatch):
    monkeypatch.setattr(run_page, "MOST_PROCEDURES", 2)
    monkeypatch.setattr(run_page, "MOST_PAIRS", 4)
    page = page_of()
    assert "show 2 of the 3 procedures. The figures of single models show 2 of the 4 models." in words(page)
    assert "heavy" in words(page, "performance")
    assert "heavy" not in words(page, "projections") + words(page, "models")  # It fails, so it is the first to go.


def test_a_report_needs_neither_the_study_nor_its_plugins(tmp_path):
    source, folder = write_study(tmp_path / "project"), tmp_path / "results"
    command("run", source, "-o", folder, "--replicates", 20)
    shutil.rmtree(source.parent)
    source.parent.mkdir()
    (source.parent / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    done = subprocess.run([sys.executable, "-m", "mse", "report", folder], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(folder / "report.html")
    assert not (tmp_path / "ran").exists()
    assert " own Model: stock_0.6" in words(folder / "report.html", "rules")


def test_new_metrics_make_the_page_stale_until_it_is_written_again(tmp_path):
    page = mse.write_report(mse.run(study(), output=tmp_path / "run"))
    (tmp_path / "new.yaml").write_text("metrics: {plenty: {type: mean, of: catch, at_least: 1e6}}")
    assert "report.html is older" in command("metrics", page.parent, "--config", tmp_path / "new.yaml").err
    command("report", page.parent)
    assert "No procedure meets every objective" in words(page, "answer")
    assert "computed after the run" in words(page)


def test_bad_requests_are_refused(tmp_path):
    folder = mse.run(study(), output=tmp_path / "run").directory
    refusal = command("report", folder, "--om", "leeky", "--mp", "hevy", status=2).err
    assert "Did you mean leaky?" in refusal
    assert "Did you mean heavy?" in refusal
    assert "ends in .html" in command("report", folder, "-o", folder / "metrics.csv", status=2).err
    assert "holds no trajectories.nc" in command("report", tmp_path, status=2).err
    (folder / "metrics.nc").unlink()
    assert "`mse metrics` writes it again" in command("report", folder, status=2).err
    with pytest.raises(mse.InputError, match="in memory"):
        mse.write_report(mse.run(study()))
    with pytest.raises(mse.InputError, match="A report needs"):
        mse.figures(study())
