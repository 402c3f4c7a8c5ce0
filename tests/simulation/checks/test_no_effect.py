import numpy as np
import pytest
import yaml
from support.small_study import STOCK, rate, small_study
from support.study_warnings import warnings_of

import mse

INDEX = {"type": "index", "survey": "acoustic"}
FECUNDITY = {"fecundity": [0, 0.036, 0.16, 0.27, 0.32, 0.35]}
OWN_WEIGHT = {"fleets": {"main": {"weight": [0.08, 0.16, 0.23, 0.3, 0.33, 0.36]}}}
GROWTH = {"type": "von_bertalanffy", "linf": 30, "k": 0.4}


def halved(history):
    return {"history": history, "future": {"type": "step", "multiplier": 0.5}}


THIN = {"weight": halved(STOCK["weight"])}


def found(*models, **keys):
    return warnings_of(small_study(models or [{}], **keys), "no_effect")


def parsed(text):
    return yaml.safe_load(f"{{{text}}}")


def test_a_growth_scenario_that_reaches_neither_ssb_nor_the_catch_gives_one_warning():
    (warning,) = found(FECUNDITY | OWN_WEIGHT, FECUNDITY | OWN_WEIGHT | THIN)
    assert "in the model m1, weight changes by up to 50%" in warning
    assert "`fecundity` and `fleets.main.weight`" in warning


@pytest.mark.parametrize(
    ("models", "words"),
    [
        ([FECUNDITY | THIN], "no effect on SSB, because `fecundity`"),
        ([OWN_WEIGHT | THIN], "no effect on the weights in the catch"),
        ([FECUNDITY | {"maturity": halved(STOCK["maturity"])}], "maturity changes"),
        ([FECUNDITY, FECUNDITY | {"maturity": [0, 0, 0.3, 0.8, 1, 1]}], "maturity differs"),
        ([FECUNDITY, FECUNDITY | {"weight": [0.04, 0.1, 0.16, 0.2, 0.25, 0.3], "natural_mortality": 0.4}], "of m0"),
        ([{"length": GROWTH}, {"length": GROWTH | {"linf": 24}}], "length differs by up to 20%"),
        ([{"length": halved(GROWTH), "weight": {"type": "from_length", "a": 1e-5, "b": 3}} | FECUNDITY], "on SSB"),
    ],
)
def test_a_change_of_growth_that_misses_its_mark(models, words):
    (warning,) = found(*models)
    assert words in warning


def test_a_change_of_growth_that_arrives_draws_no_warning():
    assert found({}, THIN) == found(FECUNDITY, THIN | {"fecundity": halved(FECUNDITY["fecundity"])}) == []


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("surveys: {trawl: {sigma: 0.6}}", "surveys.trawl.sigma"),
        ("surveys: {acoustic: {age_samples: {size: 50}}}", "surveys.acoustic.age_samples"),
        ("natural_mortality: {history: 0.3, future: {type: step, multiplier: 2, year: 30}}", "natural_mortality"),
        ("implementation: {max_f: 4}", "implementation.max_f"),
        ("implementation: {last_tac: 50}", "implementation.last_tac"),
        ("implementation: {autocorrelation: 0.5}", "implementation.autocorrelation"),
        ("reported_catch: {multiplier: 0.7}", "reported_catch"),
        ("reference_points: {BMSY: 0.5 B0}", "reference_points.BMSY"),
        ("fleets: {main: {max_harvest_rate: 0.9}}", "fleets.main.max_harvest_rate"),
    ],
)
def test_models_that_differ_only_in_an_idle_key(text, key):
    metrics = [{"type": "mean", "of": "index", "survey": "acoustic"}]
    (warning,) = found({}, parsed(text), metrics=metrics)
    assert f"in the model m1, {key} differs from the model m0" in warning


@pytest.mark.parametrize(
    ("text", "metric"),
    [
        ("description: A copy, set: robustness", None),
        ("surveys: {acoustic: {q: {history: 1, future: {type: step, multiplier: 2, year: 6}}}}", None),
        ("implementation: {sigma: 0.1}", None),
        ("recruitment: {steepness: 0.71}", None),
        ("surveys: {trawl: {sigma: 0.6}}", "type: mean, of: index, survey: trawl"),
        ("reference_points: {BMSY: 0.5 B0}", "type: kobe"),
        ("implementation: {max_f: 4}, intended: [no_effect]", None),
    ],
)
def test_copies_and_models_that_differ_in_effect_draw_no_warning(text, metric):
    assert found({}, parsed(text), metrics=[parsed(metric)] if metric else []) == []


def test_sigma_beside_a_table_of_deviations_is_named_and_the_other_factor_is_not(tmp_path):
    (tmp_path / "deviations.csv").write_text("year,value\n" + "".join(f"{year},0\n" for year in range(2021, 2029)))
    grid = {"recruitment.sigma": [0.2, 0.9], "natural_mortality": [0.3, 0.4]}
    (warning,) = found({"recruitment": {"deviations": str(tmp_path / "deviations.csv")}, "grid": grid})
    assert "recruitment.sigma differs" in warning and "This also concerns" in warning


@pytest.mark.parametrize(
    ("first", "second", "key"),
    [
        ("rule: {type: harvest_rate, rate: 0.1}", "limits: {max_tac: 900}", "limits.max_tac"),
        ("rule: {type: fixed_tac, tac: 40}", "estimator: {type: perfect}", "estimator"),
        (
            "rule: {type: escapement, rate: 0.1, cutoff: 20}",
            "rule: {type: escapement, rate: 0.1, cutoff: 30}",
            "cutoff",
        ),
        ("rule: {type: fixed_tac, tac: 0}", "rule: {type: escapement, rate: 0.1, cutoff: 5000}", "rule"),
        ("rule: {type: fixed_tac, tac: 40}", "interval: 3", "interval"),
    ],
)
def test_procedures_that_differ_only_in_an_idle_key(first, second, key):
    first = {"estimator": INDEX} | parsed(first)
    (warning,) = found(procedures=[first, first | parsed(second)])
    assert "in the procedure p1" in warning and f"{key} differs from the procedure p0" in warning


def test_a_cap_that_binds_in_one_replicate_of_one_model_is_not_idle():
    plain = {"estimator": INDEX, "rule": rate(0.1)}
    models = [{"recruitment": {"b0": 500}}, {}]
    tac = mse.run(small_study(models, [plain], replicates=200), threads=1).trajectories.tac
    highest = tac.isel(om=1).max(["mp", "year"]).values
    assert highest.argmax() >= 16 and tac.isel(om=0).max() < np.sort(highest)[-2]
    for cap, count in ((np.sort(highest)[-2:].mean(), 0), (1.01 * highest.max(), 1)):
        capped = plain | {"limits": {"max_tac": float(cap)}}
        assert len(found(*models, procedures=[plain, capped], replicates=200)) == count


def test_procedures_that_differ_in_gear_or_in_a_scored_estimate_draw_no_warning():
    fixed = {"estimator": INDEX, "rule": {"type": "fixed_tac", "tac": 40}}
    assert found(procedures=[fixed, fixed, fixed | {"selectivity": {"main": [0, 0, 0.5, 1, 1, 1]}}]) == []
    procedures = [fixed, fixed | {"estimator": {"type": "perfect"}}]
    assert found(procedures=procedures, metrics=[{"type": "mean", "of": "estimate"}]) == []


def test_a_plugin_is_never_called_and_may_read_any_survey(tmp_path):
    called = tmp_path / "called"
    (tmp_path / "rule.py").write_text(f"def rule(estimate, data, *, x=1.0):\n    open({str(called)!r}, 'w').close()\n")
    procedures = [{"rule": {"type": f"{tmp_path / 'rule.py'}:rule", "x": x}} for x in (1, 2)]
    assert found({}, {"surveys": {"trawl": {"sigma": 0.6}}}, {"recruitment": {"b0": 900}}, procedures=procedures) == []
    late = {"recruitment": {"regime": {"type": "step", "multiplier": 0.5, "year": 30}}}
    assert len(found({}, late, procedures=procedures)) == 1
    assert not called.exists()


def test_a_procedure_that_fails_is_left_for_the_run_to_report():
    rule = {"type": "hockey_stick", "lower": "0.9 B0", "upper": "BMSY", "rate": 0.1}
    assert found(procedures=[{"estimator": INDEX, "rule": rule | {"rate": value}} for value in (0.1, 0.2)]) == []


def test_cells_of_a_grid_are_not_copies_even_if_their_keys_are_the_same():
    def stress(multiplier):
        return {"no": {}, "yes": {"natural_mortality": {"future": {"type": "step", "multiplier": multiplier}}}}

    (warning,) = found({"grid": {"warming": stress(1.5), "seals": stress(1.2)}})
    assert "m0_yes_yes, the level of the factor warming differs from the model m0_no_yes" in warning
