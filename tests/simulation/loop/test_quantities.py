"""Two meanings of a quantity are converted where there is one sensible way, and otherwise warned of."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.models import AGES, MATURITY, SELECTIVITY, WEIGHT, M, fixed, run, study
from support.study_warnings import warnings_of

import mse

PERFECT, FLAT = {"type": "perfect"}, {"type": "beverton_holt", "b0": 1000, "steepness": 1}
SEINE = {"selectivity": SELECTIVITY.tolist()}
YOUNG = {"selectivity": [1, 1, 0.6, 0.3, 0.2, 0.2]}
DISCARDS = {"fleets": {"seine": SEINE | {"retention": [0, 0.2, 0.7, 1, 1, 1]}}}
LANDINGS = {"implementation": {"tac_counts": "landings"}}
SEXES, SEASONS = {"sexes": {"female": 0.5, "male": 0.5}}, {"seasons": {"spring": 0.5, "autumn": 0.5}}
HISTORY = {"type": "equilibrium", "f": 0.2, "years": 20, "last_year": 2020}
SAMPLES = {"age_samples": {"size": 5000}}
ASSESSMENT = {
    "type": "catch_at_age",
    "natural_mortality": M,
    "recruitment": {"steepness": 0.7, "sigma": 0.3},
    "surveys": {"acoustic": {"sigma": 0.05}},
}


def forecast_at(f, **keys):
    return {"estimator": PERFECT, "short_term_forecast": {}, "rule": {"type": "fixed_f", "f": f}} | keys


def first(procedure, years=4, **keys):
    return run(years, 2, {"mp": procedure}, **keys).isel(replicate=0)


def warning(procedure, kind="mismatch", top=None, **keys):
    (text,) = warnings_of(study(4, 2, {"mp": procedure}, top, **keys), kind)
    return text


def sampled(seine=None, **keys):
    logistic = {"selectivity": {"type": "logistic", "a50": 2, "a95": 3.5}}
    history = {"type": "depleted", "depletion": 0.4, "years": 25, "last_year": 2020}
    model = {"fleets": {"seine": logistic | SAMPLES | (seine or {})}, "history": history}
    model["recruitment"] = {"type": "beverton_holt", "b0": 1000, "steepness": 0.7, "sigma": 0.3}
    return model | {"surveys": {"acoustic": {"of": "ssb", "sigma": 0.01} | SAMPLES}} | keys


@pytest.mark.parametrize("model", [sampled(fbar_ages=[1, 3]), sampled({"retention": [0, 0.2, 0.7, 1, 1, 1]})])
def test_estimated_fmsy_is_fmsy_with_fbar_ages_and_with_samples_of_landings(model):
    results = first(forecast_at("estimated_FMSY", estimator=ASSESSMENT), 3, **model)
    assert_allclose(results.f.mean(), results.reference_point.sel(reference="FMSY"), rtol=0.1)


@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_an_assessment_is_told_whether_the_fishery_comes_before_spawning(season):
    model = sampled({"seasons": {season: 1}}, spawning_time=0.5, **SEASONS)
    results = first(forecast_at(0.3, estimator=ASSESSMENT), 3, **model)
    assert_allclose((results.estimate / results.ssb).mean(), 1, rtol=0.05)
    assert_allclose(results.f.mean(), 0.3, rtol=0.06)


def test_an_assessment_that_cannot_represent_the_model_draws_a_warning():
    refuge = sampled({"areas": {"bank": 1}}, areas={"bank": 0.3, "refuge": 0.7})
    refuge["history"] = HISTORY
    text = warning({"estimator": ASSESSMENT, "rule": {"type": "harvest_rate", "rate": 0.05}}, **refuge)
    assert "cannot represent the areas" in text and "% too" in text
    assert not warnings_of(study(4, 2, {"mp": forecast_at(0.2, estimator=ASSESSMENT)}, **sampled(**SEXES)), "mismatch")


@pytest.mark.parametrize("model", [SEXES, {"fleets": {"seine": SEINE, "weir": YOUNG | {"outside_tac": 0.3}}}])
def test_real_advice_knows_the_sexes_and_the_fleets_outside_the_tac(model):
    fleets = {
        name: {"selectivity": fleet["selectivity"]} for name, fleet in model.get("fleets", {"seine": SEINE}).items()
    }
    estimator = ASSESSMENT | {"fleets": fleets, "surveys": {"acoustic": {"sigma": 0.05, "q": 1}}}
    document = study(1, 2, {"mp": forecast_at(0.3, estimator=estimator)}, history=HISTORY, **model)
    results = mse.run(document, threads=1).trajectories.isel(om=0, mp=0, replicate=0)
    data = {"year": results.history_year, "acoustic": results.history_index[0], "catch": results.history_catch}
    data |= {f"catch_{name}": results.history_catch_by_fleet.sel(fleet=name) for name in model.get("fleets", ())}
    by_age = {"weight": WEIGHT, "maturity": MATURITY}
    tables = [{"name": name, "table": pd.DataFrame({"age": AGES, "value": values})} for name, values in by_age.items()]
    assert_allclose(mse.advise(document, [pd.DataFrame(data), *tables]).tac[2021], results.tac[0], rtol=1e-3)


def test_a_table_with_one_f_leaves_the_outside_fleet_its_catch():
    stock = {
        "age": AGES,
        "numbers": 100,
        "m": M,
        "maturity": MATURITY,
        "stock_weight": WEIGHT,
        "f_pattern": SELECTIVITY,
    }
    procedure = forecast_at(0.3, short_term_forecast={"intermediate_year": "none", "recruitment": 100})
    document = study(1, 2, {"mp": procedure}, fleets={"seine": SEINE, "weir": YOUNG | {"outside_tac": 0.25}})
    z = M + 0.3 * SELECTIVITY
    catch = (100 * WEIGHT * 0.3 * SELECTIVITY / z * -np.expm1(-z)).sum()
    advice = mse.advise(document, [{"name": "stock", "table": pd.DataFrame(stock)}], years=2021)
    assert advice.tac[2021] == pytest.approx(catch / 1.25)


@pytest.mark.parametrize(("landings", "status"), [(100, "ok"), (115, "exceptional"), (None, "not checked")])
def test_only_landings_are_compared_with_a_tac_of_landings(landings, status):
    document = study(4, 2, {"mp": fixed(100)}, **DISCARDS, **LANDINGS)
    data = pd.DataFrame({"year": [2021], "tac": 100, "catch": 140} | ({"landings": landings} if landings else {}))
    checks = mse.advise(document, data, years=2022, run=mse.run(document, threads=1)).checks
    assert [check.status for check in checks if check.indicator == "catch"] == [status]


def test_an_f_cap_is_judged_as_an_f():
    def capped(f):
        rule = {"type": "target_escapement", "escapement": "0.3 B0", "f_cap": f}
        return study(4, 2, {"mp": forecast_at(0, rule=rule)}, recruitment=FLAT | {"b0": 100_000})

    assert not warnings_of(capped(0.5)) and "f_cap is 50" in warnings_of(capped(50), "magnitude")[0]


def test_the_first_tac_of_landings_starts_from_landings():
    results = first({"rule": {"type": "index_ratio", "survey": "acoustic"}}, history=HISTORY, **DISCARDS, **LANDINGS)
    assert_allclose(results.tac[0], results.history_landings[-1], rtol=1e-5)


def test_a_rule_on_past_catch_leaves_out_the_bycatch_and_the_last_tac_warns_of_it():
    model = {"fleets": {"seine": SEINE, "bycatch": YOUNG | {"f": 0.1}}}
    model["history"] = HISTORY | {"mix": {"seine": 1, "bycatch": 1}}
    results = first({"rule": {"type": "index_target", "survey": "acoustic", "target": 1, "limit": 0.5}}, **model)
    last = float(results.history_catch_by_fleet.sel(fleet="seine")[-1])
    assert_allclose(results.tac[0], last, rtol=1e-5)
    assert f"last_tac: {last:.4g}" in warning(fixed(50) | {"limits": {"max_increase": 0.1}}, **model)


@pytest.mark.parametrize("between", ["none", "tac"])
def test_a_forecast_applies_a_new_mesh_from_its_first_year_and_never_to_the_past(between):
    keys = {"selectivity": {"seine": [0, 0, 0, 0.3, 1, 1]}, "short_term_forecast": {"intermediate_year": between}}
    results = first(forecast_at(0.3, **keys), recruitment=FLAT)
    assert_allclose(results.f, 0.3, rtol=1e-5)
    assert_allclose(results.estimate, results.ssb, rtol=1e-5)


def test_a_regulation_that_changes_nothing_leaves_the_forecast_alone():
    model = {
        "areas": {"north": 0.4, "south": 0.6},
        "fleets": {"seine": SEINE | {"areas": {"north": 0.8, "south": 0.2}, "targeting": 1}},
    }
    assert_allclose(first(forecast_at(0.5, retention={"seine": 1}), **model).tac, first(forecast_at(0.5), **model).tac)


def test_an_assessment_is_told_of_a_new_mesh():
    procedure = forecast_at(0.3, estimator=ASSESSMENT, selectivity={"seine": [0, 0, 0.1, 0.4, 1, 1]})
    assert_allclose(first(procedure, 6, **sampled()).f, 0.3, rtol=0.12)


def test_a_forecast_does_not_close_the_past():
    closure = {"time_area_closures": [{"seasons": ["spring"], "reallocate": 0}]}
    procedure = forecast_at(0.3, short_term_forecast={"intermediate_year": "tac"}, **closure)
    results = first(procedure, recruitment=FLAT, **SEASONS)
    assert_allclose(results.estimate, results.ssb, rtol=0.005)


def test_a_forecast_counts_a_bycatch_as_the_tac_does():
    fleets = {"seine": SEINE, "shrimp": YOUNG | {"catch": 5, "retention": 0.25}}
    history = HISTORY | {"mix": {"seine": 1, "shrimp": 0.5}}
    assert_allclose(
        first(forecast_at(0.3), recruitment=FLAT, fleets=fleets, history=history, **LANDINGS).f[1:], 0.3, rtol=1e-4
    )


def test_in_a_simulation_the_model_says_what_the_tac_counts():
    procedure = forecast_at(0.2, short_term_forecast={"tac_counts": "removals"})
    assert_allclose(first(procedure, **DISCARDS, **LANDINGS).f, 0.2, rtol=1e-5)
    assert "the TAC counts landings" in warning(procedure, **DISCARDS, **LANDINGS)


@pytest.mark.parametrize("model", [{}, SEXES])
def test_the_40_10_rule_scales_the_forecasts_catch(model):
    def ramp(lower, upper):
        return forecast_at(0, rule={"type": "hockey_stick", "lower": lower, "upper": upper, "f": 0.3, "ramp": "catch"})

    full = first(forecast_at(0.3), 1, **model)
    assert_allclose(first(ramp(10, 40), 1, **model).tac, full.tac, rtol=1e-6)
    assert_allclose(
        first(ramp(200, 800), 1, **model).tac, full.tac * 800 / full.ssb * (full.ssb - 200) / 600, rtol=1e-6
    )


def test_biomass_at_an_advice_within_the_year_is_that_of_its_season():
    procedure = {"estimator": PERFECT | {"of": "biomass"}, "rule": {"type": "harvest_rate", "rate": 0.2}}
    top = {"storage": {"numbers_at_age": True}}
    results = first(procedure | {"advice_season": "autumn"}, top=top, **SEASONS)
    numbers = results.numbers_by_class.sel(season="autumn").squeeze().transpose("year", "age")
    assert_allclose(results.estimate, numbers.values @ WEIGHT, rtol=1e-6)


def test_an_interval_skips_no_scheduled_catch():
    rule = {"type": "schedule", "years": {2021: {"catch": 50}, 2022: {"catch": 80}}, "then": fixed(30)["rule"]}
    assert first({"rule": rule, "interval": 4}).tac.values.tolist() == [50, 80, 30, 30]


def test_fleets_start_from_their_shares_of_the_last_tac():
    fleets = {"seine": SEINE | {"share": 0.25}, "weir": YOUNG | {"share": 0.75}}
    procedure = {"fleets": dict.fromkeys(fleets, fixed(100) | {"limits": {"max_increase": 0.1}})}
    results = first(procedure, fleets=fleets, implementation={"last_tac": 20})
    assert_allclose(results.catch_by_fleet.isel(year=0), [5.5, 16.5], rtol=1e-6)


def test_msy_as_a_tac_of_landings_draws_a_warning():
    half = {"fleets": {"seine": SEINE | {"retention": 0.5}}}
    assert "removals of 2.00 MSY" in warning(fixed("0.95 MSY"), **half, **LANDINGS)
    assert not warnings_of(study(4, 2, {"mp": fixed("0.95 MSY")}, **half), "mismatch")
    metrics = {"metrics": {"landed": {"type": "mean", "of": "landings", "relative_to": "MSY"}}}
    assert "only 50% of the removals" in warning(fixed(20), top=metrics, **half)


@pytest.mark.parametrize("level", ["0.2 B0", "Blim"])
def test_total_biomass_against_a_level_of_ssb_draws_a_warning(level):
    rule = {"type": "escapement", "cutoff": level, "rate": 0.2}
    model = SEXES | {"reference_points": {"Blim": "0.2 B0"}}
    assert "gives total biomass" in warning({"estimator": PERFECT | {"of": "biomass"}, "rule": rule}, **model)
    assert not warnings_of(study(4, 2, {"mp": {"estimator": PERFECT, "rule": rule}}, **model), "mismatch")


def test_a_rule_on_mean_length_under_a_size_limit_draws_a_warning():
    model = {"length": (10.0 * AGES).tolist(), "length_cv": 0.1, "length_bins": {"width": 5, "last": 80}}
    model |= {"fleets": {"seine": SEINE | {"length_samples": {"size": 100}}}, "history": HISTORY}
    rule = {"type": "rfb", "survey": "acoustic", "multiplier": 1, "reference_length": 40, "lc": 20}
    assert "mean length of the landings" in warning({"rule": rule, "size_limit": {"min": 35}}, **model)
    assert not warnings_of(study(4, 2, {"mp": {"rule": rule, "size_limit": {"min": 15}}}, **model), "mismatch")


TWINS = {"fleets": {name: SEINE | {"share": 0.5} for name in "ab"}}
CHR = {"type": "chr", "survey": "acoustic", "reference_years": [2018, 2019]}
BY_CATCH = {"advice_season": "autumn", "short_term_forecast": {"intermediate_year": "catch"}}


@pytest.mark.parametrize(
    ("procedure", "model", "words"),
    [
        ({"fleets": dict.fromkeys("ab", fixed("0.8 MSY"))}, TWINS, "add up to 1.6 MSY"),
        (forecast_at(0.2, **BY_CATCH), SEASONS, "calendar year, 50%"),
        (forecast_at(0, rule={"type": "escapement", "cutoff": 450, "rate": 0.9}), {"spawning_time": 0.8}, "80% of the"),
        ({"rule": CHR | {"of": "landings"}}, {"fleets": {"seine": SEINE | {"retention": 0.5}}}, "only 50%"),
    ],
)
def test_a_documented_meaning_that_surprises_draws_a_warning(procedure, model, words):
    assert words in warning(procedure, **model)


def test_a_metric_of_total_biomass_against_b0_draws_a_warning():
    metrics = {"metrics": {"depletion": {"type": "mean", "of": "biomass", "relative_to": "B0"}}}
    assert "a level of SSB" in warning(fixed(20), top=metrics, **SEXES)


def test_real_advice_starts_from_the_studys_last_tac_unless_the_data_have_one():
    document = study(4, 2, {"mp": fixed(100) | {"limits": {"max_increase": 0.05}}}, implementation={"last_tac": 40})
    data = pd.DataFrame({"year": [2020], "catch": 80})
    assert mse.advise(document, data).tac == {2021: pytest.approx(42)}
    assert mse.advise(document, data.assign(tac=60)).tac == {2021: pytest.approx(63)}


def test_a_limit_outside_a_tac_of_landings_counts_landings():
    fleets = {"seine": SEINE, "weir": YOUNG | {"outside_tac": 0.4, "retention": 0.5}}
    top = {"exceptional_circumstances": {"outside_tac": {"weir": 0.5}}}
    document = study(2, 2, {"mp": fixed(50)}, top, fleets=fleets, **LANDINGS)
    data = pd.DataFrame({"year": [2021], "tac": 50, "landings": 70, "catch_weir": 40, "landings_weir": 20})
    checks = mse.advise(document, data, years=2022, run=mse.run(document, threads=1)).checks
    assert [check.observed for check in checks if check.indicator.startswith("catch")] == [50, 20]


def test_a_weight_of_0_at_an_age_that_counts_draws_a_warning():
    holed = [*WEIGHT[:-1].tolist(), 0]
    assert "weight is 0 at age 6" in warning(fixed(10), "magnitude", weight=holed)
    assert "seine.weight is 0 at age 6" in warning(fixed(10), "magnitude", fleets={"seine": SEINE | {"weight": holed}})


def test_a_key_under_an_inherited_grid_draws_a_warning(tmp_path):
    (path := tmp_path / "rates.yaml").write_text(
        "estimator: {type: perfect}\nrule: {type: harvest_rate, rate: 0.3}\ngrid: {rule.rate: [0.1, 0.2]}"
    )
    assert "inherited grid" in warning({"extends": str(path), "rule": {"rate": 0.05}}, "input_file")
    assert not warnings_of(study(4, 2, {"mp": {"extends": str(path), "interval": 2}}))
    cured = {"extends": str(path), "rule": {"rate": 0.05}, "grid": None}
    assert not warnings_of(study(4, 2, {"mp": cured}))
