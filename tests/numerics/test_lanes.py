"""The functions of lanes against NumPy's, and the search for replicates that repeat."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mse.numerics.exponential import exact_decay
from mse.numerics.logarithm import checked_log
from mse.numerics.nested import without_repeats
from mse.numerics.rows import load, store
from mse.numerics.simd import WIDTH


def kernel(x, out):
    for start in range(0, x.shape[1], WIDTH):
        surviving, dying = exact_decay(load(x, 0, start))
        store(out, 0, start, surviving)
        store(out, 1, start, dying)
        store(out, 2, start, checked_log(load(x, 0, start)))


def test_the_exact_functions_are_right_to_the_last_few_bits():
    import numba

    from mse.numerics.compiler.pipeline import LanesCompiler

    x = np.concatenate([np.geomspace(1e-12, 600, 1001), -np.geomspace(1e-12, 600, 1000), [0]])
    memory = np.full(3 * len(x) + WIDTH, 7.0)
    out = memory[:-WIDTH].reshape(3, -1)
    numba.njit(pipeline_class=LanesCompiler)(kernel)(x[None], out)
    np.testing.assert_allclose(out[:2], [np.exp(-x), -np.expm1(-x)], rtol=2e-15)
    np.testing.assert_allclose(out[2], np.log(np.where(x > 0, x, np.nan)), rtol=2e-15)
    assert (memory[-WIDTH:] == 7).all()


def test_they_are_right_on_a_processor_without_masks(tmp_path):
    test = f"{__file__}::test_the_exact_functions_are_right_to_the_last_few_bits"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    environment.pop("PYTEST_XDIST_WORKER", None)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", test]
    done = subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("period", [2, 3, 7])
def test_only_one_cycle_of_repeating_replicates_is_kept(period):
    table = np.random.default_rng(0).random((4, period))
    rows = (5 + np.arange(20)) % period
    shared = np.ones((4, 1))
    kept, columns = without_repeats({"table": table[:, rows], "more": (shared, table[0, rows])}, 20)
    assert kept["table"].shape == (4, period) and kept["more"][0] is shared
    np.testing.assert_array_equal(kept["table"][:, columns], table[:, rows])
    np.testing.assert_array_equal(kept["more"][1][columns], table[0, rows])


def test_one_value_that_does_not_repeat_keeps_all_the_replicates():
    values = np.tile([[1.0, 2, 3], [4, 5, 6]], 6)
    values[1, -2] = 0
    assert without_repeats([values], 18)[1] is None
