"""Where features meet, laws that need no outside reference still hold."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.crossings import SEEDS, Crossing
from support.models import AGES, MATURITY, WEIGHT, M, fixed
from support.study_warnings import warnings_of

import mse

pytestmark = [pytest.mark.parametrize("seed", SEEDS), pytest.mark.filterwarnings("ignore::RuntimeWarning")]

FLAT = {"recruitment": {"steepness": 1}}
PERFECT = {"type": "perfect"}
AT_F = {"type": "fixed_f", "f": 0.25}
SAMPLES = {"age_samples": {"size": 10_000}}
ASSESSMENT = {"type": "catch_at_age", "natural_mortality": M, "recruitment": {"steepness": 0.7, "sigma": 0.3}}


def run(study):
    return mse.run(study, threads=1).trajectories.isel(om=0, mp=0, replicate=0)


def counted(results, model, era=""):
    """What the TAC counts of the seine's catch, which is the one fleet that shares it."""
    name = era + ("landings" if model.get("implementation", {}).get("tac_counts") else "catch")
    return results[f"{name}_by_fleet"].sel(fleet="seine") if len(model["fleets"]) > 1 else results[name]


def as_data(results):
    """Return what a replicate's manager saw, as a table for `mse advise`."""

    def series(name, **where):
        return np.concatenate([results[f"history_{name}"].sel(where), results[name].sel(where)]).astype(float)

    columns = {
        "year": [*results.history_year.values, *results.year.values],
        "acoustic": series("index", survey="acoustic"),
    }
    for name in (name for name in ("catch", "landings") if name in results):
        columns[name] = series(name)
        for fleet in results.fleet.values if f"{name}_by_fleet" in results else ():
            columns[f"{name}_{fleet}"] = series(f"{name}_by_fleet", fleet=fleet)
    return pd.DataFrame(columns | {"tac": [np.nan] * results.history_year.size + [*results.tac.values]})


def assessed(crossing, **survey):
    fleets = {name: {"selectivity": fleet["selectivity"]} for name, fleet in crossing.model["fleets"].items()}
    return ASSESSMENT | {"fleets": fleets, "surveys": {"acoustic": {"sigma": 0.05, **survey}}}


def test_with_perfect_information_a_rule_gets_its_f(seed):
    crossing = Crossing(seed)
    ramp = {"type": "hockey_stick", "f": 0.25, "lower": 1, "upper": 10, "ramp": "catch"}
    procedure = crossing.pick(
        {"rule": AT_F, "control": "f"},
        {"rule": AT_F, "short_term_forecast": {}},
        {"rule": ramp, "short_term_forecast": {}},
        {"rule": AT_F, "short_term_forecast": {"intermediate_year": "catch"}},
    )
    results = run(crossing.study({"estimator": PERFECT} | procedure, 7, FLAT))
    # A forecast knows the fleets with their own catch or F only from the last years.
    first = 4 if {"own_catch", "own_f"} & set(crossing.names) else 0
    assert_allclose(results.f[first:], 0.25, rtol=0.02, err_msg=str(crossing.names))


def test_a_rule_that_should_change_nothing_starts_from_the_catch_under_the_tac(seed):
    crossing = Crossing(seed, without="changes")
    target = {"type": "index_target", "survey": "acoustic", "limit": 0.5, "target": 1, "mean_of": 2, "baseline_of": 3}
    chr_rule = {"type": "chr", "survey": "acoustic", "multiplier": 1, "trigger_multiple": 1, "stability_clause": False}
    rules = [target, chr_rule | {"reference_years": [2018, 2019]}]
    if len(crossing.model["fleets"]) == 1:
        rules.append({"type": "index_ratio", "survey": "acoustic", "earlier": 2})
    results = run(crossing.study({"rule": crossing.pick(*rules)}, 1))
    assert_allclose(results.tac[0], counted(results, crossing.model, "history_")[-1], rtol=1e-4)


def test_advice_on_a_replicates_data_is_its_tac(seed):
    crossing = Crossing(seed)
    target = {"type": "index_target", "survey": "acoustic", "mean_of": 2, "baseline_of": 3}
    with_assessment = {"estimator": assessed(crossing, q=1), "rule": AT_F, "short_term_forecast": {}}
    procedure = crossing.pick({"rule": target, "limits": {"max_increase": 0.1}}, with_assessment, with_assessment)
    noise = {"recruitment": {"sigma": 0.2}, "surveys": {"acoustic": {"sigma": 0.05}}, "history": {"years": 15}}
    results = run(study := crossing.study(procedure, 3, noise))
    by_age = {"weight": WEIGHT, "maturity": MATURITY}
    if "catch_weight" in crossing.names:
        by_age["weight_seine"] = 1.2 * WEIGHT
    tables = [{"name": name, "table": pd.DataFrame({"age": AGES, "value": values})} for name, values in by_age.items()]
    advice = mse.advise(study, [as_data(results), *tables], years=(2021, 2023))
    assert_allclose(list(advice.tac.values()), results.tac, rtol=2e-3, err_msg=str(crossing.names))


def test_advice_from_a_table_of_the_true_stock_is_the_loops(seed):
    """The table has one F for all fleets, so the others must keep their share of the catch, as they do at its F."""
    crossing = Crossing(seed, without="divides others")
    forecast = {"intermediate_year": "none", "recruitment": 100}
    procedure = {
        "estimator": PERFECT,
        "short_term_forecast": forecast,
        "rule": {"type": "ices", "f": 0.3, "trigger": 900},
    }
    results = run(study := crossing.study(procedure, 1, top={"storage": {"numbers_at_age": True}}))
    seine = crossing.model["fleets"]["seine"]
    columns = {"age": AGES, "numbers": results.numbers.isel(year=0).values.astype(float), "m": M, "maturity": MATURITY}
    columns |= {"stock_weight": WEIGHT, "catch_weight": seine.get("weight", WEIGHT), "f_pattern": seine["selectivity"]}
    advice = mse.advise(study, [{"name": "stock", "table": pd.DataFrame(columns)}], years=2021)
    assert_allclose(advice.tac[2021], results.tac[0], rtol=1e-5, err_msg=str(crossing.names))


def test_data_exactly_as_projected_are_no_exceptional_circumstance(seed):
    crossing = Crossing(seed)
    limits = crossing.pick({}, {"limits": {"banking": 0.2, "borrowing": 0.2}})
    study = crossing.study(fixed(40) | limits, 4) | {"replicates": 20}
    results = mse.run(study, threads=1)
    data = as_data(results.trajectories.isel(om=0, mp=0, replicate=0))
    data.loc[data.year > 2020, "tac"] = 40
    checks = mse.advise(study, data, years=2024, run=results).checks
    assert {check.status for check in checks if check.indicator != "weight"} == {"ok"}, checks


def test_an_assessment_of_exact_data_recovers_ssb_and_fmsy(seed):
    crossing = Crossing(seed, without="by_age changes")
    model = {"recruitment": {"sigma": 0.05}, "surveys": {"acoustic": {"sigma": 0.005} | SAMPLES}}
    history = {key: value for key, value in crossing.model["history"].items() if key != "f"}
    # A stock that never changes would say little about its size.
    model |= {"history": history | {"type": "depleted", "depletion": 0.4, "years": 20}, "fleets": {"seine": SAMPLES}}
    procedure = {"estimator": assessed(crossing), "short_term_forecast": {}, "rule": AT_F | {"f": "estimated_FMSY"}}
    results = run(crossing.study(procedure, 2, model)).isel(year=1)  # By then it knows a fleet's own catch.
    assert_allclose(results.estimate, results.ssb, rtol=0.06, err_msg=str(crossing.names))
    assert_allclose(results.f, results.reference_point.sel(reference="FMSY"), rtol=0.12, err_msg=str(crossing.names))


def numbers_in(node, keys=()):
    for key, value in node.items() if isinstance(node, dict) else ():
        yield from [(*keys, key)] if isinstance(value, float) and 0 < value < 1e9 else numbers_in(value, (*keys, key))


def test_changing_a_written_key_changes_a_result_or_draws_a_warning(seed):
    crossing = Crossing(seed)
    rule = {"type": "hockey_stick", "lower": 50.0, "upper": 2000.0, "rate": 0.6}
    one = {
        "estimator": {"type": "index", "survey": "acoustic", "q": 0.9},
        "rule": rule,
        "limits": {"max_increase": 0.1},
    }
    model = {"recruitment": {"sigma": 0.3, "autocorrelation": 0.3}, "surveys": {"acoustic": {"sigma": 0.1, "q": 0.9}}}
    model["implementation"] = {"last_tac": 30.0, "sigma": 0.1}
    study = crossing.study(crossing.pick(one, {"fleets": {"seine": one}}), 25, model)
    before, said = run(study), warnings_of(study)
    places = [keys for keys in numbers_in(study) if keys[-2] not in ("seasons", "areas", "sexes")]
    for number in crossing.rng.permutation(len(places))[:6]:
        *path, last = places[number]
        node = changed = copy.deepcopy(study)
        for key in path:
            node = node[key]
        node[last] *= 0.7
        assert not run(changed).equals(before) or warnings_of(changed) != said, places[number]
