"""No command damages a user's file, whether it is forced, killed, cut off from its output or given an odd path."""

import errno
import io
import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.assessment_files import truth, write_ices, write_iscam, write_ss3
from support.runs import command, contents

import mse
from mse.cli import main
from mse.conditioning.fit.catch_at_age import fit as single_fit
from mse.conditioning.fit.catch_at_age import grid as fit_grid
from mse.io.atomic import write_text
from mse.io.guard import guarding
from mse.io.text import read_text

STUDY = """
intended: [magnitude]
replicates: 4
projection_years: 3
operating_models:
  base:
    ages: {first: 1, last: 4}
    natural_mortality: 0.35
    weight: [0.02, 0.08, 0.14, 0.2]
    maturity: [0, 0.5, 1, 1]
    recruitment: {b0: 500000, steepness: 0.7, sigma: 0.6}
    fleets: {seine: {selectivity: 1}}
    history: {type: equilibrium, f: 0.2, years: 5, last_year: 2020}
procedures: {fixed: fixed.yaml}
metrics: {yield: {type: mean, of: catch}}
"""
FIT = """
ages: {first: 2, last: 5}
natural_mortality: 0.5
weight: weight.csv
maturity: [0.25, 0.9, 1, 1]
fleets: {seine: {catch: landed.csv, selectivity: [0.3, 0.8, 1, 1]}}
surveys: {spawn: {observed: spawn.csv, q: 1}}
"""
RUN = "run", "s.yaml", "--threads", "1"
TUNE = "tune", "s.yaml", "--threads", "1", "--vary", "rule.tac=0:1000:1000", "--maximise", "yield"
MINE = b"year,tac\n2020,1000\n"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, pipes or bytes in names")


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    years = range(2001, 2011)
    files = {
        "s.yaml": STUDY,
        "fixed.yaml": "rule: {type: fixed_tac, tac: 10}",
        "fit.yaml": FIT,
        "weight.csv": "year,2,3,4,5\n" + "".join(f"{y},0.05,0.08,0.1,0.1{y % 7}\n" for y in years),
        "landed.csv": "year,value\n" + "".join(f"{y},{5 + y % 3}\n" for y in years),
        "spawn.csv": "year,value\n" + "".join(f"{y},{40 + 3 * (y % 4)}\n" for y in years),
        "series.csv": "year,catch,ssb\n" + "".join(f"{y},{5 + y % 3},{40 + 3 * (y % 4)}\n" for y in years),
    }
    for name, text in files.items():
        Path(name).write_text(text)


def refused(*words, status=2):
    before = contents(Path())
    error = command(*words, status=status).err
    assert contents(Path()) == before
    return error


@posix
@pytest.mark.parametrize("output", ["s.yaml", "fixed.yaml", "soft.yaml", "hard.yaml", "new/../s.yaml"])
def test_force_does_not_replace_an_input_under_any_name(output):
    Path("soft.yaml").symlink_to("s.yaml")
    Path("hard.yaml").hardlink_to("s.yaml")
    error = refused(*TUNE, "-o", output, "--force")
    assert "is one of the inputs" in error and len(error.splitlines()) == 1


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_a_fit_keeps_its_own_table_and_says_so_before_the_replicates(force, monkeypatch):
    monkeypatch.setattr("mse.conditioning.fit.driver.Fit.draws", None)
    assert "weight.csv: is one of the inputs" in refused("fit", "fit.yaml", "-o", ".", *force)
    with pytest.raises(mse.InputError, match="one of the inputs"):
        mse.fit("fit.yaml", output=".", force=True)


def test_a_run_keeps_a_table_that_has_the_name_of_a_result():
    Path("weight.csv").replace("metrics.csv")
    Path("metrics.csv").write_text("age,value\n1,0.1\n2,0.2\n3,0.3\n4,0.4\n")
    Path("s.yaml").write_text(STUDY.replace("[0.02, 0.08, 0.14, 0.2]", "metrics.csv"))
    assert "metrics.csv: is one of the inputs" in refused(*RUN, "-o", ".", "--force")
    with pytest.raises(mse.InputError, match="one of the inputs"):
        mse.run(mse.load("s.yaml"), output=".", seed=3, force=True)


def test_a_tuned_procedure_replaces_only_an_earlier_one():
    plan = {"maximise": "yield", "procedures": {"fixed": {"rule.tac": {"lowest": 0, "highest": 10, "step": 10}}}}
    tuned = mse.tune(mse.load("s.yaml"), plan, seed=2, threads=1)["fixed"]
    with pytest.raises(mse.InputError, match="one of the inputs"):
        tuned.write("fixed.yaml", force=True)
    with pytest.raises(mse.InputError, match="your own work"):
        tuned.write("fit.yaml")
    tuned.write("tuned.yaml")
    mse.load("s.yaml", set={"procedures.fixed": "tuned.yaml"})
    tuned.write("tuned.yaml")


def test_the_writer_keeps_an_input_only_during_the_call_that_read_it():
    with guarding():
        read_text(Path("s.yaml"))
        with pytest.raises(mse.InputError, match="one of the inputs"):
            write_text(Path("s.yaml"), "new")
    write_text(Path("s.yaml"), "new")
    assert Path("s.yaml").read_text() == "new"


@pytest.mark.parametrize(
    ("words", "file"),
    [
        (("metrics", "r", "-o", "mine"), "metrics.csv"),
        (("metrics", "r", "-o", "mine"), "metrics.nc"),
        (("report", "r", "-o", "mine/page.html"), "page.html"),
        (("diagnose", "series.csv", "-o", "mine"), "diagnostics.nc"),
        (("advise", "fixed.yaml", "series.csv", "-o", "mine/tac.csv"), "tac.csv"),
        (("fit", "fit.yaml", "--replicates", 1, "-o", "mine"), "fit.nc"),
    ],
)
def test_a_users_file_needs_force_and_a_derived_one_does_not(words, file):
    if "r" in words:
        command(*RUN, "-o", "r")
    Path("mine").mkdir()
    Path("mine", file).write_bytes(MINE)
    assert f"{file}: is already there" in refused(*words)
    command(*words, "--force")
    assert Path("mine", file).read_bytes() != MINE
    command(*words)


def test_a_page_in_the_way_of_the_report_stops_a_run_before_it_starts():
    Path("report.html").write_bytes(MINE)
    assert "leave out --report" in refused(*RUN, "-o", ".", "--report")


def test_an_import_removes_the_fit_with_its_model():
    command("fit", "fit.yaml", "--replicates", 1, "-o", "model")
    command("import", "ices", write_ices(Path("ices"), truth()), "-o", "model")
    command("import", "ices", "ices", "-o", "fresh/model")
    assert contents(Path("model")) == contents(Path("fresh/model"))


def test_an_import_continues_where_only_its_tables_are_left():
    words = "import", "ices", write_ices(Path("ices"), truth()), "-o", "model"
    command(*words)
    whole = contents(Path("model"))
    Path("model/operating_model.yaml").unlink()
    Path("model/.partialab12_xyz").mkdir()
    Path("model/.partialab12_xyz/weight.csv").touch()
    command(*words)
    assert contents(Path("model")) == whole


@pytest.mark.parametrize("moves", [0, 3])
def test_an_import_that_is_stopped_among_its_moves_leaves_no_model_and_continues(moves, monkeypatch):
    command("import", "ss3", write_ss3(Path("source"), truth()), "-o", "model")
    words = "import", "iscam", write_iscam(Path("source"), truth(0.5)), "-o"
    replace, count = os.replace, itertools.count()

    def stopping(source, target):
        is_move = Path(source).parent != Path(target).parent
        if is_move and next(count) == moves:
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", stopping)
        command(*words, "model", status=130)
    assert not Path("model/operating_model.yaml").exists()
    write_iscam(Path("source"), truth(steady_m=0.3))
    command(*words, "model")
    command(*words, "fresh/model")
    assert contents(Path("model")) == contents(Path("fresh/model"))


def test_a_grid_that_is_stopped_does_not_cross_old_and_new_fits(monkeypatch):
    Path("fit.yaml").write_text(FIT + "grid: {m: {low: {natural_mortality: 0.4}, high: {natural_mortality: 0.6}}}")
    words = "fit", "fit.yaml", "--replicates", 1, "-o", "model"
    command(*words)

    def stopping(source, directory, force):
        if directory.name == "high":
            raise KeyboardInterrupt
        return single_fit.assess(source, directory, force)

    monkeypatch.setattr(fit_grid, "assess", stopping)
    command(*words, status=130)
    assert not Path("model/operating_model.yaml").exists()


def test_a_rerun_clears_the_temporary_files_of_a_killed_command():
    command(*RUN, "-o", "r")
    for name in ("metrics.csv", "metrics.nc"):
        Path(f"r/.{name}.0123456789ab.partial").touch()
    Path("r/.notes.partial").touch()
    command("metrics", "r")
    assert [path.name for path in Path("r").glob(".*")] == [".notes.partial"]


@pytest.mark.parametrize("winerror", [5, 32])
def test_a_file_that_is_open_in_excel_is_named_and_its_folder_stays_whole(winerror, monkeypatch):
    command(*RUN, "-o", "r")
    command("import", "ss3", write_ss3(Path("source"), truth()), "-o", "model")
    report, replace = write_iscam(Path("source"), truth()), os.replace
    Path("more.yaml").write_text("metrics: {ssb: {type: mean, of: ssb}}")

    def windows(source, target):
        if Path(target).name in ("metrics.csv", "weight.csv") and Path(target).exists():
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = winerror
            raise error
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", windows)
        for words in (("metrics", "r", "--config", "more.yaml"), (*RUN, "-o", "r", "--seed", 2, "--force")):
            assert "metrics.csv could not be replaced: it is open" in refused(*words, status=1)
        assert "weight.csv could not be replaced" in refused("import", "iscam", report, "-o", "model", status=1)
        before = contents(Path("r"))
        with pytest.raises(mse.RunError, match="Excel"):  # As if it were opened during the run.
            mse.run("s.yaml", output="r", replicates=6, threads=1)
        assert before.items() <= contents(Path("r")).items()
    command("merge", "r")
    assert mse.open_results("r").header.replicates == 6


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
@pytest.mark.parametrize(("closed", "status"), [(ClosedPipe(), 141), (None, 0)])
def test_a_closed_stream_loses_no_result(stream, closed, status, monkeypatch):
    monkeypatch.setattr(sys, stream, closed)
    assert main([*RUN, "-o", "r", "--report"]) == status
    assert {"trajectories.nc", "metrics.csv", "report.html"} <= contents(Path("r")).keys()


@posix
def test_a_command_starts_without_standard_output():
    done = subprocess.run(["sh", "-c", '"$0" -m mse init new >&-', sys.executable], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("new/configs").is_dir()


@posix
@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ((*RUN, "-o", "r\udce9s"), 2, "not UTF-8"),
        ((*RUN, "-o", "new/" + "x" * 300), 1, "too long"),
        (("fit", "fit.yaml", "-o", "s.yaml/fit"), 2, "a file is in the way"),
        (("advise", "fixed.yaml", "series.csv", "-o", ""), 2, "is a folder"),
    ],
)
def test_an_odd_path_is_refused_in_one_line_before_the_work(words, status, cause):
    error = refused(*words, status=status)
    assert cause in error.splitlines()[-1] and "done" not in error


@pytest.mark.skipif(sys.platform != "linux", reason="needs bytes in names")
def test_a_study_whose_file_name_is_not_text_gives_whole_results():
    Path("s\udce9.yaml").write_text(STUDY.replace("[0.02, 0.08, 0.14, 0.2]", "w.csv"))
    Path("w\udce9.csv").write_text("age,value\n1,0.1\n2,0.2\n3,0.3\n4,0.4\n")
    Path("w.csv").symlink_to("w\udce9.csv")
    command("run", "s\udce9.yaml", "--threads", 1, "-o", "r", "--report")
    assert mse.open_results("r").study["name"] == "s\ufffd"
