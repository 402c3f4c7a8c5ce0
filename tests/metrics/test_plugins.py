"""A user's function as a metric."""

import numpy as np
import pytest
from support.made_up_results import scored, table

from mse.config import validate, written
from mse.errors import InputError, RunError
from mse.metrics import Metric

CODE = '''
def worst_catch(trajectories):
    """Lowest catch."""
    return trajectories.catch.min("year")

def late(trajectories, *, years: int):
    return trajectories.catch.isel(year=slice(-years, None)).sum("year").values

def total(trajectories):
    return trajectories.catch.sum("year")

def by_year(trajectories):
    return trajectories.catch.mean("replicate")

def single(trajectories):
    return float(trajectories.catch.mean())

def missing(trajectories):
    return trajectories.catch.where(trajectories.catch > 4).min("year")

def relative(trajectories):
    return trajectories.catch.mean("year") / trajectories.catch.mean()

def meddling(trajectories):
    trajectories.catch.values[:] = 0
'''
CATCH = table([1, 2, 9], [4, 3, 2], [9, 6, 7])


@pytest.fixture
def metric(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    return lambda name, **keys: {"m": {"type": f"{tmp_path / 'mine.py'}:{name}", **keys}}


def test_the_mean_over_replicates_with_its_error_and_standard(metric):
    scores = scored(metric("worst_catch", at_least=2), catch=CATCH)
    assert (scores["value"], scores["passed"]) == (3, 1)
    assert scores["standard_error"].item() == pytest.approx(np.sqrt(7 / 3))
    assert scores.definitions[0].description == "Lowest catch"


def test_years_choose_the_window_unless_the_function_has_that_key(metric):
    assert scored(metric("worst_catch", years=[1, 2]), catch=CATCH)["value"].item() == pytest.approx(10 / 3)
    assert scored(metric("late", years=2), catch=CATCH)["value"].item() == pytest.approx(29 / 3)
    assert written(validate(Metric, metric("late", years=2)["m"]))["years"] == 2


def test_blocks_change_no_bit(metric):
    catch = np.random.default_rng(0).lognormal(size=(1, 1, 30, 6))
    assert (
        scored(metric("total"), catch=catch)["value"] == scored(metric("total"), catch=catch, cuts=(1, 2, 3))["value"]
    )


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        ("by_year", {}, "returned an array over year"),
        ("single", {}, "returned a single number"),
        ("missing", {}, "is nan in model om0, procedure mp0, replicate 1"),
        ("relative", {}, "depends on the other replicates"),
        ("late", {"yaers": 2}, "Did you mean years"),
        ("total", {"uses": ["numbers"]}, "needs numbers"),
    ],
)
def test_a_function_that_cannot_be_a_metric(metric, name, keys, words):
    with pytest.raises(InputError, match=words):
        scored(metric(name, **keys), catch=CATCH)


def test_an_exception_names_its_line_and_the_results_are_safe(metric):
    with pytest.raises(RunError, match=r"mine.py:\d+: The metric m failed in model om0, procedure mp0: .*read-only"):
        scored(metric("meddling"), catch=CATCH)


def test_an_installed_package_registers_a_metric(tmp_path, monkeypatch):
    (tmp_path / "agency_metrics.py").write_text(CODE)
    about = tmp_path / "agency_metrics-1.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: agency-metrics\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[mse.metric]\nleanest = agency_metrics:worst_catch\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert scored({"m": {"type": "leanest"}}, catch=CATCH)["value"] == 3
