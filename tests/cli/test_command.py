"""The frame of the command, and `init`, `check` and `run` as a user meets them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.runs import FILES, command, computed, contents, write_study

import mse
from mse.cli import COMMANDS
from mse.cli.printing import print_table
from mse.io.atomic import file_name


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_study(tmp_path / "input")


def imported_by(*words):
    code = "import sys, mse.cli; assert mse.cli.main() == 0; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code, *map(str, words)], capture_output=True, text=True, check=True)
    return set(done.stderr.splitlines()[-1].split())


def test_help_and_a_plain_run_import_nothing_slow(study):
    assert not imported_by("--help") & {"numpy", "pydantic", "yaml"}
    plain = ("--set", "metrics.worst={type: mean, of: ssb}")
    assert not imported_by("run", study, *plain) & {"xarray", "pandas", "matplotlib", "rich", "dask", "scipy.optimize"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    assert command(name, "--help").out.startswith(f"usage: mse {name}")
    assert name in command("--help").out


def test_slips_on_the_command_line_have_status_2(study):
    assert "Did you mean merge?" in command("merg", status=2).err
    assert "usage" in command(status=2).err
    assert "from 1" in command("run", study, "--threads", 0, status=2).err
    assert "I/N" in command("run", study, "--shard", "0/2", status=2).err
    assert "nowhere.yaml" in command("run", "nowhere.yaml", status=2).err
    assert "a file is in the way" in command("run", study, "-o", study / "out", status=2).err
    Path("stock.yaml").write_text("ages: {first: 1, last: 5}")
    assert "describes a stock, and a study is needed" in command("run", "stock.yaml", status=2).err
    assert not Path("runs").exists()
    assert re.fullmatch(r"mse \d+\.\d+\S*\n", command("--version").out)


@pytest.mark.skipif(sys.platform == "win32", reason="closes a pipe")
def test_a_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "mse", "--version"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_run_puts_tables_on_standard_output_and_plain_progress_on_standard_error(study):
    _, out, err = command("run", study)
    assert sorted(contents(Path("runs/small"))) == FILES
    assert "yield" in out and "done" not in out
    assert "100% done" in err and not {"\r", "\x1b"} & set(err)


def test_the_report_comes_last_and_a_stale_one_is_pointed_out(study):
    page = Path(command("run", study, "--replicates", 10, "--report").out.splitlines()[-1])
    assert "<html" in page.read_text(encoding="utf-8")
    assert "is older" not in command("run", study, "--replicates", 10).err
    assert f"{page} is older than these results" in command("run", study, "--replicates", 20).err


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    from mse.cli.run import showing_progress

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with showing_progress() as progress:
        progress.start(0, 8)
        progress.advance(2)
    assert re.search("━.*25%", capsys.readouterr().err)


def test_warnings_count_the_flags_of_every_replicate_stored_or_not(study):
    history = {"type": "depleted", "depletion": 0.97, "years": 5, "last_year": 2020}
    changes = {"procedures.fixed.rule.tac": 400, "operating_models.stock.history": history}
    trajectories = mse.run(study, set=changes).trajectories
    capped, missed = (
        int((trajectories.status & 1).sum()),
        int((trajectories.history_status & 4).any("history_year").sum()),
    )
    assert capped and missed
    settings = [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
    said = command("run", study, *settings, "--set", "storage.replicates=3").err
    assert f"allowed (max_f), in {capped:,} of 21,600 simulated years: fixed " in said
    assert f"missed its target depletion in {missed:,} of 1,200 replicates" in said
    assert "advice failed" not in said


def test_check_states_the_size_of_the_output_and_runs_only_a_trial_of_the_plugins(study):
    stated = re.search(r"about ([\d.]+) MB", command("check", study, "--replicates", 5000).out)
    assert (computed(study), computed(study, "trials")) == (0, 2 * (16 + 3)) and not Path("runs").exists()
    command("run", study, "--replicates", 5000)
    assert float(stated[1]) * 1e6 == pytest.approx(sum(map(len, contents(Path("runs")).values())), rel=0.15)


def test_init_copies_the_examples_and_overwrites_nothing(tmp_path):
    command("init", tmp_path)
    assert (tmp_path / "runs").is_dir()
    command("check", tmp_path / "configs/cleary2010.yaml")
    (tmp_path / "configs/cleary2010.yaml").write_text("mine")
    before = contents(tmp_path)
    assert "Left unchanged" in command("init", tmp_path).err
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["../up", "/etc/x", "..", ".", "a\\b", "C:x", "-rf", "a\nb", "nul", " ", "é" * 300])
def test_a_name_stays_inside_runs(name):
    assert re.fullmatch(r"\w[\w.]*", file_name(name)) and file_name(name) != "nul"
    assert len(file_name(name).encode()) < 255


def test_an_ordinary_name_is_its_folders():
    assert [file_name(name) for name in ("cleary2010", "Hareng v1.2-été")] == ["cleary2010", "Hareng v1.2-été"]


def test_a_table_keeps_names_as_text_and_folds_only_on_a_terminal(monkeypatch, capsys):
    header, row = ["mp", *(f"a_long_metric_{n}" for n in range(9))], ["[bold]\x1b[2J", *[0.123456] * 9]
    print_table(header, [row])
    assert capsys.readouterr().out.splitlines()[2].split() == ["[bold]\\x1b[2J", *["0.1235"] * 9]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    print_table(header, [row])
    folded = capsys.readouterr().out
    assert max(map(len, folded.splitlines())) <= 80
    assert (folded.count("0.1235"), folded.count("[bold]")) == (9, 3)
