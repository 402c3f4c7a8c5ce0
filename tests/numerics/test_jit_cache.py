"""The compile cache, tried in fresh processes on a small package made for the purpose."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numba
import pytest
from packaging.requirements import Requirement
from support.runs import write_study

from mse.numerics.cores import available_cores

KERNEL = """
from mse.numerics.compiler.jit import compiled
from toy.pieces import scaled

@compiled
def kernel(x):
    return scaled(x) + 1
"""
PIECES = """
from mse.numerics.compiler.jit import inner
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


def start(toy, argument=10, before=""):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(toy.parent / "home"), "HOME": str(toy.parent / "home")}
    command = [sys.executable, "-B", "-c", before + CALL.format(argument)]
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


@pytest.mark.skipif(sys.platform == "win32", reason="uses modes")
def test_a_folder_that_others_can_write_to_is_passed_over(toy):
    assert answer(start(toy, before="import os; os.umask(0);")) == ["21", "0"]
    assert answer(start(toy)) == ["21", "1"]
    toy.chmod(0o777)
    assert answer(start(toy)) == ["21", "0"]
    assert list(toy.parent.glob("home/**/*.nbc"))


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['numba.misc.appdirs'] = None",
        "del numba.core.compiler.CompileResult._rebuild, numba.core.compiler.CompileResult._reduce",
    ],
)
def test_a_numba_with_other_internals_runs_without_the_cache(toy, change):
    answer(start(toy))
    assert answer(start(toy, before=f"import sys, numba.core.compiler; {change};")) == ["21", "0"]


def test_turning_compilation_off_gets_a_clear_message(tmp_path):
    command = [sys.executable, "-m", "mse", "run", write_study(tmp_path), "-o", tmp_path / "out"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 1 and "NUMBA_DISABLE_JIT is set" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("system", "machine", "newest"),
    [("darwin", "x86_64", "0.62.1"), ("darwin", "arm64", "1"), ("linux", "x86_64", "1")],
)
def test_an_intel_mac_is_given_a_numba_that_has_wheels_for_it(system, machine, newest):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    versions = ["0.62.1", "0.63.0", "1"]
    for each in map(Requirement, project["dependencies"]):
        applies = not each.marker or each.marker.evaluate({"sys_platform": system, "platform_machine": machine})
        if each.name == "numba" and applies:
            versions = list(each.specifier.filter(versions))
    assert versions[-1] == newest


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['mse.numerics.compiler.pipeline'] = None",
        "import mse.numerics.compiler.pipeline as ours; ours._PartLibrary._finalize_final_module = None",
        "import mse.numerics.compiler.pipeline as ours; ours.KernelCompiler.library = None",
    ],
)
def test_a_numba_with_other_internals_compiles_in_its_ordinary_way(toy, change):
    assert answer(start(toy, before=f"import sys; {change};")) == ["21", "0"]


def test_a_function_that_only_compiled_code_calls_gets_no_machine_code_of_its_own():
    """This fails if a new numba makes our compiler fall back on the ordinary one, which takes twice as long."""
    from mse.numerics.compiler import pipeline as jit_pipeline
    from mse.numerics.compiler.jit import inner

    @inner
    def part(x):
        return 2 * x

    kernel = numba.njit(pipeline_class=jit_pipeline.LanesCompiler)(lambda x: part(x) + 1)
    assert kernel(3) == 7
    libraries = [type(result.library) for function in (part, kernel) for result in function.overloads.values()]
    assert libraries == [jit_pipeline._PartLibrary, jit_pipeline._LanesLibrary]


@pytest.mark.skipif(available_cores() < 2, reason="needs a second core")
def test_a_helper_compiles_an_expected_kernel_while_another_is_compiled(toy):
    (toy / "later.py").write_text(f"{KERNEL}\ndef compile_kernels():\n    kernel(1)\n")
    expecting = f"import sys; sys.path.append({str(toy.parent)!r}); from mse.numerics.compiler import waiting; "
    expecting += "waiting.expect('toy.later'); import toy.kernel; toy.kernel.kernel(1); import toy.later; "
    expecting += "toy.kernel.kernel = toy.later.kernel; "
    assert answer(start(toy, before=expecting)) == ["21", "1"]
