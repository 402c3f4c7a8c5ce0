"""What other tools have got wrong about procedures, tested through whole runs."""

import gc
import shlex
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.small_stock import STOCK, study

import mse
from mse.cli import main
from mse.io.yaml.files import dump_yaml

SHIPPED = Path(__file__).parents[2] / "management_procedures"
INDEX = {"type": "index", "survey": "spawn"}
RATE = {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": 0.2}}
ADVICE_FAILED = 2

PLUGINS = """
import numpy as np
SEEN = []

def spy(estimate, data):
    index = {name: np.array(values) for name, values in data.index.items()}
    SEEN.append((data.years, index, np.array(data.catch), np.array(data.tac), data))
    return 10

def noisy(estimate, data):
    return 0.1 * estimate * np.exp(0.3 * data.random.normal("mood")) + data.random.uniform("whim")

def faulty(estimate, data, *, value: str):
    unlucky = (data.replicates % 7 == 5) & (data.year - data.first_year == 2)
    if value == "raise":
        assert not unlucky.any(), "unlucky"
        return 0.1 * estimate
    return np.where(unlucky, float(value), 0.1 * estimate)
"""


@pytest.fixture
def own(tmp_path):
    (path := tmp_path / "own.py").write_text(PLUGINS)
    return lambda name, **keys: {"type": f"{path}:{name}", **keys}


def run(*arguments, **keys):
    return mse.run(mse.load(study(*arguments, **keys)), threads=1).trajectories.isel(om=0)


def test_the_interval_leaves_the_errors_of_surveys_and_assessments_as_they_were():
    shortcut = {"type": "shortcut", "sigma": 0.3, "autocorrelation": 0.6}
    procedures = {f"every_{n}": RATE | {"estimator": shortcut, "interval": n} for n in (1, 3)}
    result = run(procedures, stock={"implementation": {"sigma": 0.1}})
    assert not np.allclose(*result.ssb[:, -1])
    assert_allclose(*(result["index"].sel(survey="spawn") / result.ssb), rtol=1e-6)
    assert_allclose(*(result.catch / result.tac), rtol=1e-6)
    assert_allclose(*(result.estimate / result.ssb)[:, ::3], rtol=1e-6)


def test_a_stochastic_plug_in_gives_the_same_result_in_two_fresh_processes(own, tmp_path):
    (path := tmp_path / "study.yaml").write_text(dump_yaml(study({"noisy": RATE | {"rule": own("noisy")}})))
    for name in "ab":
        command = [sys.executable, "-m", "mse", "run", path, "-o", tmp_path / name]
        subprocess.run(command, check=True, capture_output=True)
    first, second = (mse.open_results(tmp_path / name).trajectories for name in "ab")
    assert_array_equal(first.tac, second.tac)
    assert (first.tac / first.estimate).std("replicate").min() > 0.01
    assert (first.tac / first.estimate).std("year").min() > 0.005


def spied(own, procedure, **keys):
    loaded = mse.load(study({"spy": procedure | {"rule": own("spy")}}, **keys))
    result = mse.run(loaded, threads=1).trajectories.isel(om=0, mp=0)
    return result, loaded.procedures["spy"].rule.code.function.__globals__["SEEN"]


def test_a_procedure_sees_exactly_the_years_that_each_lag_allows(own):
    result, calls = spied(own, {}, stock={"surveys": {f"lag_{lag}": {"of": "ssb", "lag": lag} for lag in (0, 1, 3)}})
    ssb, catch = (np.concatenate([result[f"history_{name}"], result[name]]).T for name in ("ssb", "catch"))
    assert [years[-1] for years, *_ in calls] == list(result.year)
    for years, index, seen_catch, tac, _ in calls:
        assert years[0] == result.history_year[0]
        for lag in (0, 1, 3):
            expected = np.where(years <= years[-1] - lag, ssb[:, : len(years)], np.nan)
            assert_allclose(index[f"lag_{lag}"], expected, rtol=1e-6)
        assert_allclose(seen_catch, np.where(years < years[-1], catch[:, : len(years)], np.nan), rtol=1e-6)
        assert_array_equal(tac[0], np.where((years >= int(result.year[0])) & (years < years[-1]), 10, np.nan))


@pytest.mark.parametrize("estimator", [INDEX, {"type": "perfect"}])
def test_no_array_that_a_rule_is_offered_holds_the_true_state(own, estimator):
    result, calls = spied(own, {"estimator": estimator})
    data, arrays = calls[-1][-1], []
    for name in ("effort", "effort_by_fleet"):  # In a plain model, effort would be the true F.
        with pytest.raises(LookupError, match="no effort is reported"):
            getattr(data, name)
    waiting = [getattr(data, name) for name in dir(data) if not name.startswith(("_", "effort", "length_bins"))]
    while waiting:
        found = waiting.pop()
        if isinstance(found, np.ndarray):
            arrays.append(found)
            waiting.append(getattr(found.base, "obj", found.base))
        elif isinstance(found, dict | tuple | types.MappingProxyType):
            waiting += gc.get_referents(found)
    assert len(arrays) > 10
    offered = np.concatenate([array.ravel() for array in arrays]).astype(np.float32)
    assert np.isin(result.catch[-2], offered).all()
    for name in ("ssb", "biomass", "recruits", "f"):
        assert not np.isin(result[name][-2:], offered).any()
    assert data._record.truth is None


@pytest.mark.parametrize("interval", [1, 2, 3])
def test_limits_hold_and_the_fishery_reopens(interval):
    rule = {"type": "escapement", "cutoff": "0.6 B0", "rate": 0.3}
    base = {"estimator": INDEX, "rule": rule, "interval": interval}
    limits = {"max_increase": 0.2, "max_decrease": 0.3}
    procedures = {
        "held": base | {"limits": limits},
        "closing": base | {"limits": limits | {"suspended_below": "0.6 B0"}},
    }
    result = run(procedures, stock={"implementation": {"last_tac": 50}}, replicates=100)
    held, closing = (np.vstack([np.full(100, 50), tac]) for tac in result.tac.values)
    change = held[1:] / held[:-1]
    assert_allclose([change.min(), change.max()], [0.7, 1.2], rtol=1e-6)
    assert (np.delete(change, slice(None, None, interval), axis=0) == 1).all()
    assert ((closing[:-1] == 0) & (closing[1:] > 0)).any()
    assert (closing[1:] <= 1.2001 * closing[:-1])[closing[:-1] > 0].all()


@pytest.mark.parametrize("value", ["nan", "-1", "inf", "raise"])
def test_failures_follow_the_policy_and_are_counted(own, value):
    procedures = {"sound": {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": 0.1}}}
    procedures["faulty"] = {"estimator": INDEX, "rule": own("faulty", value=value)}
    for policy in ("close", "keep"):
        results = mse.run(mse.load(study(procedures, on_failure=policy)), threads=1)
        sound, faulty = results.trajectories.tac.values[0]
        flagged = np.argwhere(results.trajectories.status.values[0] & ADVICE_FAILED)
        assert_array_equal(flagged, [[1, 2, 5], [1, 2, 12], [1, 2, 19]])
        assert_array_equal(faulty[2, 5::7], faulty[1, 5::7] if policy == "keep" else 0)
        assert_array_equal(*(np.delete(tac, [5, 12, 19], axis=1) for tac in (sound, faulty)))
        assert any("faulty" in warning for warning in results.warnings())


@pytest.mark.parametrize(("value", "cause"), [("nan", "NaN"), ("raise", "unlucky")])
def test_a_failure_stops_the_run_and_can_be_replayed(own, tmp_path, capsys, value, cause):
    path = tmp_path / "study.yaml"
    path.write_text(dump_yaml(study({"faulty": {"estimator": INDEX, "rule": own("faulty", value=value)}})))
    assert main(["run", str(path), "-o", str(tmp_path / "out")]) == 1
    message, year = capsys.readouterr().err, mse.load(path).layout.labels["year"][2]
    assert f"faulty failed in the model stock, replicate 5, year {year}" in message
    assert not (tmp_path / "out/trajectories.nc").exists()
    (command,) = [line for line in message.splitlines() if line.strip().startswith("mse replay")]
    assert main(shlex.split(command)[1:]) == 1
    printed = capsys.readouterr()
    assert cause in "".join(printed)
    assert printed.out.count("estimator") == 1


def test_an_index_with_missing_years():
    surveys = {"spawn": {"of": "ssb", "sigma": 0.3, "missing_probability": 0.4}}
    procedures = {
        "mean": RATE | {"estimator": INDEX | {"mean_of": 2}},
        "kalman": RATE | {"estimator": {"type": "kalman", "survey": "spawn", "gain": 1}},
        "slope": {"rule": {"type": "index_slope", "survey": "spawn"}},
    }
    result = run(procedures, stock={"surveys": surveys}).sel(survey="spawn")
    assert result["index"].isnull().mean() > 0.3
    assert (result.tac > 0).all()
    for mp, count in (("mean", 2), ("kalman", 1)):
        index = np.concatenate([result.history_index, result["index"].sel(mp=mp)[:-1]]).T
        expected = [series[~np.isnan(series)][-count:].mean() for series in index]
        assert_allclose(result.estimate.sel(mp=mp)[-1], expected, rtol=1e-6)


def test_a_slope_from_a_flat_or_one_point_index_is_a_clear_error():
    slope = {"slope": {"rule": {"type": "index_slope", "survey": "spawn"}}}
    with pytest.raises(mse.RunError, match="values of spawn are all the same"):
        run(slope, stock={"surveys": {"spawn": {"of": "ssb"}}})
    # As the message says: at equilibrium the slope is 0, so the TAC stays at the history's catch.
    kept = mse.run(study(slope, {"surveys": {"spawn": {"of": "ssb"}}}, on_failure="keep")).trajectories.squeeze()
    assert_allclose(kept.tac[0], kept.history_catch[-1], rtol=1e-6)
    with pytest.raises(mse.InputError, match="has 1 value when advice is first given, but needs 5"):
        run(slope, stock={"surveys": {"spawn": {"of": "ssb", "every": 50}}})


def test_an_unknown_key_of_a_plug_in_stops_the_run_before_it_starts(own):
    with pytest.raises(mse.InputError, match=r"valu is not a key here\. Did you mean value"):
        mse.load(study({"faulty": {"rule": own("faulty", valu="nan")}}))


def test_each_fleet_takes_its_own_share_or_its_own_tac():
    gear = STOCK["fleets"]["fishery"]
    fleets = {"seine": gear | {"share": 0.5}, "gillnet": gear | {"share": 0.5}}
    procedures = {
        "split": RATE | {"shares": {"gillnet": 0.25, "seine": 0.75}},
        "apart": {"fleets": {"gillnet": {"rule": {"type": "fixed_tac", "tac": 7}}, "seine": RATE}},
    }
    result = run(procedures, stock={"fleets": fleets})
    seine, gillnet = (result.catch_by_fleet.sel(fleet=name) for name in fleets)
    assert_allclose(seine[0], 0.75 * 0.2 * result.estimate[0], rtol=1e-6)
    assert_allclose(seine[1], 0.2 * result.estimate[1], rtol=1e-6)
    assert_allclose(gillnet[1], 7, rtol=1e-6)
    assert_allclose(result.tac, seine + gillnet, rtol=1e-6)


def test_every_shipped_procedure_runs():
    files = sorted(SHIPPED.rglob("*.yaml"))
    survey, gear = STOCK["surveys"]["spawn"], STOCK["fleets"]["fishery"]
    stock = {
        "surveys": dict.fromkeys(["spawn", "acoustic", "assessment"], survey) | {"trawl": survey | {"q": 0.2}},
        "fleets": {
            "purse_seine": gear | {"share": 0.8, "length_samples": {"size": 200}},
            "weir": {"selectivity": [1, 1, 0.5, 0, 0, 0], "share": 0.2},
        },
        "length": [12, 20, 27, 32, 35, 37],
        "length_cv": 0.1,
        "length_bins": {"width": 2, "last": 44},
    }
    result = run({f"{path.parent.name} {path.stem}": str(path) for path in files}, stock=stock)
    assert result.sizes["mp"] == len(files) >= 23
    assert np.isfinite(result.tac).all()
    assert not (result.status & ADVICE_FAILED).any()


@pytest.mark.parametrize("name", ["ices", "forty_ten"])
def test_a_shipped_rule_at_fmsy_fishes_a_healthy_stock_at_fmsy(name):
    # Where only mature fish are caught, and all of them alike, Baranov's equation on SSB is exact.
    mature = [0, 0, 1, 1, 1, 1]
    stock = {"natural_mortality": 0.5, "maturity": mature, "fleets": {"fishery": {"selectivity": mature}}}
    stock["recruitment"] = STOCK["recruitment"] | {"steepness": 0.45}
    result = run(
        {name: {"extends": str(SHIPPED / f"{name}.yaml"), "estimator": {"type": "perfect"}}}, stock=stock
    ).squeeze()
    assert_allclose(result.f[0], result.reference_point.sel(reference="FMSY"), rtol=1e-6)


def test_a_policy_is_suggested_only_where_it_would_help(tmp_path):
    for name, body, helps in (("bad", "-estimate", True), ("misshapen", "estimate[:, None]", False)):
        (tmp_path / f"{name}.py").write_text(f"def rule(estimate, data):\n    return {body}\n")
        with pytest.raises(mse.RunError) as raised:
            run({name: RATE | {"rule": {"type": f"{tmp_path / name}.py:rule"}}})
        assert ("set on_failure" in str(raised.value)) == helps
