"""The compile cache, tried in fresh processes on a small package made for the purpose."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from mse.numerics.jit import compiled
from toy.pieces import scaled

@compiled
def kernel(x):
    return scaled(x) + 1
"""
PIECES = """
from mse.numerics.jit import inner
from toy.constants import FACTOR

@inner
def scaled(x):
    return FACTOR * x
"""
CALL = "from toy.kernel import kernel; print(kernel({}), sum(kernel.stats.cache_hits.values()))"


@pytest.fixture
def toy(tmp_path):
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, text in {"__init__": "", "kernel": KERNEL, "pieces": PIECES, "constants": "FACTOR = 2"}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def start(toy, argument=10):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(toy.parent / "home"), "HOME": str(toy.parent / "home")}
    command = [sys.executable, "-B", "-c", CALL.format(argument)]
    return subprocess.Popen(command, cwd=toy.parent, env=environment, stdout=subprocess.PIPE, text=True)


def answer(process):
    """The kernel's value, and the number of times that it came from the cache."""
    return process.communicate()[0].split()


def test_tasks_that_start_together_each_get_their_own_code(toy):
    tasks = [start(toy, argument) for argument in (10, 0.25, 10)]
    assert [answer(task)[0] for task in tasks] == ["21", "1.5", "21"]
    assert answer(start(toy, 0.25)) == ["1.5", "1"]


def test_a_damaged_file_or_a_change_in_an_imported_one_means_compiling_again(toy):
    assert answer(start(toy)) == ["21", "0"]
    (kept,) = toy.glob("__pycache__/*.nbc")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert answer(start(toy)) == ["21", "0"]
    (toy / "constants.py").write_text("FACTOR = 3")
    assert answer(start(toy)) == ["31", "0"]
    assert not kept.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not find the user's cache through HOME")
def test_a_read_only_installation_uses_the_users_cache_or_none(toy):
    # A file in the way stops root too, which permissions would not.
    (toy / "__pycache__").touch()
    (toy.parent / "home").touch()
    assert answer(start(toy)) == ["21", "0"]
    (toy.parent / "home").unlink()
    assert [answer(start(toy)), answer(start(toy))] == [["21", "0"], ["21", "1"]]
