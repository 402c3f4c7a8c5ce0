"""Functions that a program gives in place of the names of plug-ins."""

import functools
import pickle
import sys
import threading
import types

import numba
import numpy as np
import pandas as pd
import pytest
from support.small_study import rate, small_study

import mse
from mse.simulation.execution.cluster.study_copy import write_copy

INDEX = {"type": "index", "survey": "acoustic"}


def study_of(function, **keys):
    return small_study(procedures=[{"estimator": INDEX, "rule": {"type": function, **keys}}], replicates=4)


def tac(study, **keys):
    return mse.run(study, **keys or {"threads": 1}).trajectories.tac.values


@functools.cache
def built_in(value):
    return tac(small_study(procedures=[{"estimator": INDEX, "rule": rate(value)}], replicates=4))


def cell(text, notebook=None):
    """Run code as a notebook does, from no file."""
    notebook = {"__name__": "__main__"} if notebook is None else notebook
    exec(compile(text, "<cell>", "exec"), notebook)
    return notebook


def share(estimate, data, *, rate: float):
    return rate * estimate


def closure(rate):
    return lambda estimate, data: rate * estimate


class Share:
    def __init__(self, rate):
        self.rate = rate

    def __call__(self, estimate, data):
        return self.rate * estimate


MAKERS = {
    "keys": lambda rate: study_of(share, rate=rate),
    "no star": lambda rate: study_of(lambda estimate, data, rate=0.5: rate * estimate, rate=rate),
    "closure": lambda rate: study_of(closure(rate)),
    "partial": lambda rate: study_of(functools.partial(share, rate=rate)),
    "numba": lambda rate: study_of(numba.njit(closure(rate))),
    "function as a key": lambda rate: study_of(lambda estimate, data, f: f(estimate), f=lambda x: rate * x),
    "objects in a list": lambda rate: study_of(
        lambda estimate, data, k: k[0](k[1]["t"][0][0]) * estimate, k=[abs, {"t": pd.DataFrame([[rate]])}]
    ),
    "series as a list": lambda rate: study_of(lambda estimate, data, s: s[0] * estimate, s=pd.Series({2021: rate})),
    "table as a key": lambda rate: study_of(lambda estimate, data, t: t.r[0] * estimate, t=pd.DataFrame({"r": [rate]})),
    "object": lambda rate: study_of(Share(rate)),
    "method": lambda rate: study_of(Share(rate).__call__),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_function_gives_the_bits_of_the_built_in_rule(make):
    study = mse.load(make(0.1))
    np.testing.assert_array_equal(tac(study), built_in(0.1))
    assert mse.load(make(0.1)).identity == study.identity != mse.load(make(0.2)).identity


RULE = "def rule(estimate, data):\n    return {} * estimate\n"
EDITS = {
    "body": (RULE.format(0.1), RULE.format(0.2)),
    "global": ("RATE = 0.1\n" + RULE.format("RATE"), "RATE = 0.2"),
    "helper": ("def f(): return 0.1\n" + RULE.format("f()"), "def f(): return 0.2"),
    "array": ("import numpy; A = numpy.array([0.1])\n" + RULE.format("A[0]"), "A[0] = 0.2"),
    "frame": ("import pandas; F = pandas.DataFrame({'r': [0.1]})\n" + RULE.format("F.r[0]"), "F.loc[0, 'r'] = 0.2"),
    "log": ("S = {'r': 0.1}\n" + RULE.format("S.setdefault('r')"), "S['r'] = 0.2"),
    "library object": ("import argparse; N = argparse.Namespace(r=0.1)\n" + RULE.format("N.r"), "N.r = 0.2"),
    "module": ("import own_rates\n" + RULE.format("own_rates.RATE"), "own_rates.RATE = 0.2"),
    "numba": (
        "import numba; RATE = 0.1\nf = numba.njit(lambda: RATE)\ng = numba.njit(lambda: f())\n" + RULE.format("g()"),
        "RATE = 0.2",
    ),
}


@pytest.fixture
def own_rates(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "own_rates", module := types.ModuleType("own_rates"))
    module.__file__, module.RATE = str(tmp_path / "own_rates.py"), 0.1


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_makes_another_study(edit, own_rates):
    notebook = cell(EDITS[edit][0])
    loaded = mse.load(study_of(notebook["rule"]))
    np.testing.assert_array_equal(tac(loaded), built_in(0.1))
    assert mse.load(study_of(notebook["rule"])).identity == loaded.identity
    cell(EDITS[edit][1], notebook)
    edited = mse.load(study_of(notebook["rule"]))
    assert edited.identity != loaded.identity
    np.testing.assert_array_equal(tac(edited), built_in(0.2))
    if edit != "body":
        with pytest.raises(mse.InputError, match="changed since the study was loaded"):
            tac(loaded)


def test_a_ufunc_that_cannot_be_compiled_again_is_refused():
    notebook = cell("import numba; RATE = 0.1\nf = numba.vectorize(lambda x: RATE * x)\n" + RULE.format("f(1.0)"))
    mse.load(study_of(notebook["rule"]))
    notebook["f"](1.0)
    mse.load(study_of(notebook["rule"]))
    notebook["RATE"] = 0.2
    with pytest.raises(mse.InputError, match="Run its definition again"):
        mse.load(study_of(notebook["rule"]))


def test_a_folder_never_gives_the_results_of_the_old_function(tmp_path):
    tac(study_of(closure(0.1)), output=tmp_path)
    with pytest.raises(mse.InputError, match="force"):
        tac(study_of(closure(0.2)), output=tmp_path)
    np.testing.assert_array_equal(tac(study_of(closure(0.2)), output=tmp_path, force=True), built_in(0.2))


def test_another_process_gets_the_function_and_its_modules_as_they_are_now(own_rates):
    notebook = cell("\n".join(EDITS["module"]))
    np.testing.assert_array_equal(tac(study_of(notebook["rule"]), processes=1), built_in(0.2))


def test_what_cannot_be_sent_is_refused(tmp_path):
    lock = threading.Lock()
    study = mse.load(study_of(lambda estimate, data: estimate * 0.1 * bool(lock)))
    np.testing.assert_array_equal(tac(study), built_in(0.1))
    with pytest.raises(mse.RunError, match="cannot run in another process"):
        pickle.dumps(study)
    with pytest.raises(mse.InputError, match="a job cannot load it"):
        write_copy(study, tmp_path / "study.yaml")


def test_functions_in_a_grid_and_in_overrides():
    def double(estimate, data, *, rate):
        return 2 * rate * estimate

    study = mse.load(study_of(share, rate=0.1))
    np.testing.assert_array_equal(tac(study, set={"procedures.p0.rule.rate": 0.2}), built_in(0.2))
    np.testing.assert_array_equal(tac(study, set={"procedures.p0.rule": {"type": double, "rate": 0.1}}), built_in(0.2))
    rules = {"one": {"rule": {"type": share, "rate": 0.1}}, "two": {"rule": {"type": double, "rate": 0.1}}}
    crossed = small_study(procedures=[{"estimator": INDEX, "grid": {"form": rules}}], replicates=4)
    np.testing.assert_array_equal(tac(crossed), np.concatenate([built_in(0.1), built_in(0.2)], axis=1))


def test_every_kind_of_plug_in_gives_the_bits_of_its_file(tmp_path):
    (path := tmp_path / "parts.py").write_text(
        "def survey(stock, random): return stock.ssb * (0.5 + random.uniform('a'))\n"
        "def overage(tac, stock, random): return tac * (1 + random.uniform('b') / 9)\n"
        "def estimator(data): return data.latest('own', 2).mean(axis=1)\n"
        "def worst(trajectories): return trajectories.catch.min('year')\n"
    )

    def metrics(named):
        model = {"surveys": {"own": {"type": named("survey")}}, "implementation": {"type": named("overage")}}
        study = small_study([model], [{"estimator": named("estimator"), "rule": rate(0.1)}], [{"type": named("worst")}])
        return mse.run(study).metrics.value.values

    np.testing.assert_array_equal(metrics(cell(path.read_text()).get), metrics(lambda name: f"{path}:{name}"))


def test_tuning_a_function(tmp_path):
    def tuned(rule):
        study = small_study(procedures=[{"estimator": INDEX, "rule": rule}], metrics=[{"type": "mean", "of": "catch"}])
        ranges = {"rule.rate": {"lowest": 0.1, "highest": 0.5, "step": 0.2}}
        return mse.tune(study, {"maximise": "k0", "procedures": {"p0": ranges}}, threads=1)["p0"]

    own = tuned({"type": share, "rate": 0.1})
    assert own.settings == tuned(rate(0.1)).settings
    with pytest.raises(mse.InputError, match="the function share is only in this program's memory"):
        own.write(tmp_path / "tuned.yaml")


def test_an_error_names_its_line():
    with pytest.raises(mse.RunError, match="ZeroDivisionError at <cell>:2"):
        tac(study_of(cell(RULE.format("(1 / 0)"))["rule"]))
