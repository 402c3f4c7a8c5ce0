"""A key that another setting leaves without effect is named in a warning."""

from pathlib import Path

import numpy as np
import pytest

import mse
from tests.support.small_stock import STOCK, study
from tests.support.study_warnings import warnings_of

FIXED = {"rule": {"type": "fixed_tac", "tac": 10}}
INDEX = {"type": "index", "survey": "spawn"}
STEP = {"type": "step", "multiplier": 1.2}
DEPLETED = {"type": "depleted", "years": 12, "last_year": 2020, "depletion": 0.5}


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, years in {"past": range(2009, 2021), "later": range(2021, 2031), "all": range(2009, 2031)}.items():
        Path(f"{name}.csv").write_text("year,value\n" + "".join(f"{y},{0.2 + y % 3 / 10}\n" for y in years))


def model(**keys):
    return study({"p": FIXED}, keys, replicates=2)


def recruits(history=STOCK["history"], **keys):
    return model(recruitment=STOCK["recruitment"] | keys, history=history)


def survey(**keys):
    return model(surveys={"spawn": keys})


def mortality(future, history=0.3):
    return model(natural_mortality={"history": history, "future": future})


def idle(keys, **changes):
    return warnings_of(keys, "idle_keys", **changes)


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        (recruits(deviations="later.csv"), "recruitment.sigma"),
        (recruits(DEPLETED, deviations="all.csv"), "recruitment.sigma"),
        (recruits(sigma=0, autocorrelation=0.5), "recruitment.autocorrelation"),
        (recruits(regime=STEP | {"year": 11}), "recruitment.regime.year"),
        (model(implementation={"autocorrelation": 0.5}), "implementation.autocorrelation"),
        (model(implementation={"errors": "later.csv", "sigma": 0.1}), "implementation.sigma"),
        (model(implementation={"decided_catches": [5] * 10}), "implementation.decided_catches"),
        (model(implementation={"decided_catches": [5], "last_tac": 8}), "implementation.last_tac"),
        (model(reported_catch={"multiplier": 0.8}), "reported_catch"),
        (model(history={"type": "catch", "catch": "past.csv", "mix": {"fishery": 1}}), "history.mix"),
        (survey(errors="all.csv", sigma=0.3), "surveys.spawn.sigma"),
        (survey(first_year=2040), "surveys.spawn.first_year"),
        (survey(missing_years=[1995]), "surveys.spawn.missing_years"),
        (survey(observed="past.csv", first_year=2015), "surveys.spawn.first_year"),
        (survey(last_year=2020, missing_probability=0.2), "surveys.spawn.missing_probability"),
        (mortality(STEP, "all.csv"), "natural_mortality.future"),
        (mortality(STEP, {"type": "varying", "around": 0.3, "sigma": 0.2}), "natural_mortality.future"),
        (mortality([{"type": "ar1", "sigma": 0.2}, {"type": "step", "to": 0.4}]), "natural_mortality.future[2]"),
        (mortality({"type": "pulses", "probability": 0, "multiplier": 2}), "natural_mortality.future.multiplier"),
        (model(natural_mortality={"type": "eras", "starting": {2000: 0.2, 2040: 0.3}}), "natural_mortality.starting"),
        (study({"p": FIXED | {"estimator": INDEX}}), "estimator"),
        (study({"p": FIXED | {"limits": {"max_tac": 5}}}), "rule.tac"),
        (study({"p": {"estimator": INDEX, "rule": {"type": "harvest_rate", "f": 0.4, "max_f": 0.3}}}), "rule.f"),
        (study({"p": FIXED}, storage={"variables": ["ssb", "catch_by_fleet"]}), "storage.variables"),
    ],
)
def test_an_idle_key_is_named(keys, name):
    (text,) = idle(keys)
    assert f" {name} " in text


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        (recruits(deviations="later.csv", sigma=None), {}),
        (recruits(DEPLETED, deviations="later.csv"), {}),
        (recruits(autocorrelation=0.5), {"operating_models.*.recruitment.sigma": 0}),
        (recruits(autocorrelation=0.5), {"operating_models.stock.grid": {"recruitment.sigma": [0, 0.5]}}),
        (mortality(STEP | {"year": 8}), {"projection_years": 3}),
        (mortality(["inherited", STEP], "all.csv"), {}),
        (mortality(["clear", STEP], "all.csv"), {}),
        (mortality(STEP, "past.csv"), {}),
        (survey(observed="past.csv", autocorrelation=0.5), {}),
        (study({"p": FIXED | {"estimator": INDEX}}, metrics={"e": {"type": "mean", "of": "estimate"}}), {}),
        (mse.load(model()).written(), {}),
    ],
)
def test_keys_that_work_or_are_switched_off_on_purpose_draw_no_warning(keys, changes):
    assert idle(keys, set=changes) == []


@pytest.mark.parametrize(
    ("history", "table"), [(STOCK["history"], "later.csv"), (DEPLETED, "later.csv"), (DEPLETED, "all.csv")]
)
def test_sigma_beside_a_table_is_called_idle_exactly_when_it_changes_nothing(history, table):
    low, high = (recruits(history, deviations=table, sigma=sigma) for sigma in (0.2, 0.9))
    assert np.array_equal(mse.run(low).trajectories.ssb, mse.run(high).trajectories.ssb) == bool(idle(low))


@pytest.mark.parametrize("option", [{"trim": 2}, {"bias_correction": False}])
def test_the_options_of_an_error_are_idle_without_a_sigma(option):
    def named(**keys):
        both = model(recruitment=STOCK["recruitment"] | keys | option, implementation=keys | option)
        return sum("drawn with a sigma" in str(warning) for warning in warnings_of(both))

    assert (named(sigma=None), named(sigma=0.3)) == (2, 0)
