"""Results belong to the code that made them, however that code is edited."""

import hashlib
import importlib
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from support.own_code import forget, mock_sbatch, study_of, write
from support.runs import command

import mse

RULE = "def rule(estimate, data):\n    return {}\n"
IMPORTS = {
    "top": "from middle import TAC\n" + RULE.format("TAC"),
    "attribute": "import settings\n" + RULE.format("settings.TAC"),
    "inside": "def rule(estimate, data):\n    from middle import TAC\n    return TAC\n",
    "by name": "import importlib\n" + RULE.format("importlib.import_module('settings').TAC"),
}


def outcome(study, **options):
    results = mse.run(study, **({} if "processes" in options or "dask" in options else {"threads": 1}) | options)
    (tac,) = np.unique(results.trajectories.tac)
    return tac, results.header.identity


def with_imports(how):
    write("settings.py", "TAC = 10.0\n")
    write("middle.py", "from settings import TAC\n")
    write("mine.py", IMPORTS[how])


@pytest.mark.parametrize("name", ["mine.py:rule", "mine:rule"])
@pytest.mark.parametrize("how", [None, *IMPORTS])
def test_an_edit_runs_under_the_identity_that_a_new_python_gives_it(own_folder, name, how):
    with_imports(how) if how else write("mine.py", RULE.format(10.0))
    study = study_of(name)
    before = outcome(study)
    write("settings.py", "TAC = 50.0\n") if how else write("mine.py", RULE.format(50.0))
    after = outcome(study)
    assert (before[0], after[0]) == (10, 50) and before[1] != after[1]
    forget(own_folder)
    assert outcome(study) == after


def test_a_plugin_with_no_local_imports_has_only_the_hash_of_its_file(own_folder):
    text = "import numpy as np\nCALLS = []\nn = 0\ndef rule(estimate, data):\n    global n\n    n += 1\n"
    text += "    CALLS.append(n)\n    log = OTHER\n    log[n] = 1\n    return np.float64(10).item()\nOTHER = {}\n"
    write("mine.py", text)
    mine = importlib.import_module("mine")
    for _ in range(2):
        study = mse.load(study_of("mine:rule"))
        assert study.hashes == {"mine": hashlib.sha256(text.encode()).hexdigest()}
        assert outcome(study) == outcome(study)
    assert len(mine.CALLS) == mine.n == 4 * 5  # Four runs of five years. The trial leaves no trace.


def test_a_stale_pyc_file_is_not_run(own_folder):
    write("mine.py", RULE.format(10.0))
    mine = importlib.import_module("mine")
    write("mine.py", RULE.format(50.0))
    assert importlib.reload(mine).rule(None, None) == 10
    assert outcome(study_of("mine:rule"))[0] == 50


def test_a_module_that_was_edited_after_the_user_imported_it_is_refused_until_it_is_reloaded(own_folder, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("mine.py", "TAC = 10.0\n" + RULE.format("TAC"))
    mine = importlib.import_module("mine")
    write("mine.py", "TAC = 50.0\n" + RULE.format("TAC"))
    with pytest.raises(mse.InputError, match=r"mine.TAC.*importlib.reload"):
        mse.load(study_of("mine:rule"))
    importlib.reload(mine)
    assert outcome("study.yaml")[0] == 50


@pytest.mark.parametrize(
    ("module", "name", "value"), [("settings", "TAC", 50.0), ("mine", "rule", lambda estimate, data: 50.0)]
)
def test_a_monkeypatch_is_another_study(own_folder, monkeypatch, module, name, value):
    with_imports("attribute")
    before = outcome(loaded := mse.load(study_of("mine:rule")))
    with monkeypatch.context() as patch:
        patch.setattr(sys.modules[module], name, value)
        tac, identity = outcome("study.yaml")
        assert tac == 50 and identity != before[1]
        with pytest.raises(mse.InputError, match=f"changed since the study was loaded .in {name}"):
            outcome(loaded)
    assert outcome("study.yaml") == outcome(loaded) == before


def test_a_function_that_is_redefined_in_a_notebook(own_folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
    study, seen = study_of("__main__:rule"), []
    for cell in (
        "import numpy as np\nT = np.array([10.0])\ndef level():\n    return float(T[0])\n" + RULE.format("level()"),
        "T[0] = 20",
        "def level():\n    return 30.0",
        "class Rule:\n    def __call__(self, estimate, data):\n        return self.tac\nrule = Rule()\nrule.tac = 40.0",
        "rule.tac = 50.0",
        "unrelated = 1",
    ):
        exec(cell, vars(main))
        seen.append(outcome(study))
    assert [tac for tac, _ in seen] == [10, 20, 30, 40, 50, 50]
    assert len({identity for _, identity in seen}) == 5


def test_a_function_taken_from_a_module_before_an_edit_is_refused(own_folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
    write("mine.py", RULE.format(10.0))
    exec("from mine import rule", vars(main))
    assert outcome(study_of("__main__:rule"))[0] == 10
    write("mine.py", RULE.format(50.0))
    with pytest.raises(mse.InputError, match="from mine import rule"):
        mse.load("study.yaml")


def test_processes_run_the_code_that_was_hashed_or_refuse(own_folder):
    from mse.simulation.execution.run import run_in_memory
    from mse.simulation.execution.workers import open_workers

    with_imports("inside")
    loaded = mse.load(study_of("mine:rule", on_failure="close"))
    write("settings.py", "TAC = 50.0\n")
    with open_workers(processes=1) as workers:
        assert (run_in_memory(loaded, workers).trajectories.tac == 10).all()
        assert (run_in_memory(mse.load("study.yaml"), workers).trajectories.tac == 50).all()
        sys.modules["middle"].TAC = 70.0
        with pytest.raises(mse.RunError, match="another TAC"):
            run_in_memory(mse.load("study.yaml"), workers)


@pytest.mark.parametrize(("name", "how"), [("mine.py:rule", "top"), ("mine:rule", "inside")])
def test_submitted_shards_use_the_modules_as_they_were(own_folder, monkeypatch, name, how):
    with_imports(how)
    mock_sbatch(own_folder, monkeypatch)
    command("submit", study_of(name), "-o", "out", "--shards", 2)
    (frozen,) = Path("out").glob("submitted/*/study.yaml")
    command("run", frozen, "-o", "out", "--shard", "1/2")
    write("settings.py", "TAC = 50.0\n")
    forget(own_folder)
    assert "different study" in command("run", "study.yaml", "-o", "out", "--shard", "2/2", status=2).err
    forget(own_folder)
    command("run", frozen, "-o", "out", "--shard", "2/2")
    command("merge", "out")
    assert (mse.open_results("out").trajectories.tac == 10).all()


def test_a_script_that_is_as_its_file_says_has_only_the_hash_of_its_file(own_folder, monkeypatch):
    text = "import numpy as np\nTAC = 10.0\n" + RULE.format("np.full(len(estimate), TAC)")
    write("script.py", text)
    monkeypatch.setitem(sys.modules, "__main__", main := types.ModuleType("__main__"))
    main.__file__ = "script.py"
    exec(text, vars(main))
    assert mse.load(study_of("__main__:rule")).hashes == {"__main__": hashlib.sha256(text.encode()).hexdigest()}
    main.TAC = 50.0
    assert len(mse.load("study.yaml").hashes) == 2


def test_a_function_of_a_script_runs_in_processes(own_folder):
    text = "import mse\nTAC = 10.0\n" + RULE.format("TAC") + "if __name__ == '__main__':\n"
    write("script.py", text + "    print(float(mse.run('study.yaml', processes=1).trajectories.tac.mean()))\n")
    study_of("__main__:rule")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=False)
    assert done.stdout == "10.0\n", done.stderr
