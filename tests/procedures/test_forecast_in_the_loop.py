"""The short-term forecast in the closed loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.models import MATURITY, SELECTIVITY, WEIGHT, M, refusal, run, study

import mse

STEADY = {"recruitment": {"b0": 1000, "steepness": 0.9999}}
RANDOM = {"recruitment": {"b0": 1000, "steepness": 0.7, "sigma": 0.6}}
SEINE, YOUNG = {"selectivity": SELECTIVITY.tolist()}, {"selectivity": [0.6, 1, 0.7, 0.3, 0.1, 0.1]}
SEASONS = {"seasons": {"first": 0.5, "second": 0.5}, "spawning_time": 0.375}
MODELS = {
    "plain": {"spawning_time": 0.4},
    "fleets": {
        "fleets": {"a": SEINE | {"share": 0.7}, "b": YOUNG | {"share": 0.3}, "c": YOUNG | {"outside_tac": 0.2}},
    },
    "discards": {
        "fleets": {"seine": SEINE | {"retention": [0, 0.3, 0.8, 1, 1, 1], "discard_mortality": 0.6}},
        "implementation": {"tac_counts": "landings"},
    },
    "structured": SEASONS
    | {
        "areas": {"north": 0.3, "south": 0.7},
        "sexes": {"female": 0.5, "male": 0.5},
        "natural_mortality": {"by_sex": {"female": 0.25, "male": 0.4}},
        "fleets": {
            "a": SEINE | {"share": 0.3, "areas": "north", "seasons": {"first": 0.8, "second": 0.2}},
            "b": YOUNG | {"share": 0.7},
        },
    },
}
F = {"type": "fixed_f", "f": 0.35}


def forecast(rule=F, estimator=None, **keys):
    return {"estimator": {"type": "perfect"} | (estimator or {}), "rule": rule, "short_term_forecast": keys}


def by_year(values):
    return values.transpose("year", ...).values


@pytest.mark.parametrize("fbar_ages", [None, [1, 3]])
@pytest.mark.parametrize("model", MODELS)
def test_with_perfect_information_a_rule_realises_its_f(model, fbar_ages):
    procedures = {f"lag {lag}": forecast(estimator={"lag": lag}) for lag in (0, 1, 2)}
    found = run(6, 2, procedures, **STEADY, **MODELS[model], fbar_ages=fbar_ages)
    assert_allclose(found.f.sel(mp="lag 0"), 0.35, rtol=1e-5)
    assert_allclose(found.f, 0.35, rtol=0.01)
    assert_allclose(found.estimate.sel(mp="lag 0"), found.ssb.sel(mp="lag 0"), rtol=1e-5)


def test_an_intermediate_year_realises_f_while_recruitment_follows_the_stock():
    assert_allclose(run(12, 2, {"plan": forecast(estimator={"lag": 1})}).f, 0.35, rtol=0.01)


def test_the_forecast_follows_movement_and_late_recruits(tmp_path):
    (tmp_path / "moves.csv").write_text(
        "from,to,value\nnorth,north,0.6\nnorth,south,0.4\nsouth,north,0.1\nsouth,south,0.9\n"
    )
    model = MODELS["structured"] | {"movement": str(tmp_path / "moves.csv")}
    found = run(4, 3, {"plan": forecast()}, **model, recruitment=RANDOM["recruitment"] | {"seasons": "second"})
    assert_allclose(found.f, 0.35, rtol=1e-5)


@pytest.mark.parametrize(("between", "f"), [("status_quo", 0.2), ({"f": 0.5}, 0.5), ("catch", 0.2)])
def test_the_first_advice_follows_the_assumed_intermediate_year(between, f):
    found = run(1, 2, {"plan": forecast(estimator={"lag": 1}, intermediate_year=between)}, **STEADY)
    numbers = np.cumprod(np.r_[1, np.exp(-M - 0.2 * SELECTIVITY[:-1])])
    numbers[-1] /= 1 - np.exp(-M - 0.2)
    numbers *= float(found.history_recruits[0, 0])
    alive = numbers * np.exp(-M - f * SELECTIVITY)
    numbers = np.r_[numbers[0], alive[:-2], alive[-2:].sum()]
    z = M + 0.35 * SELECTIVITY
    assert_allclose(found.tac, (numbers * WEIGHT * (z - M) / z * -np.expm1(-z)).sum(), rtol=1e-5)
    assert_allclose(found.estimate, (numbers * WEIGHT * MATURITY).sum(), rtol=1e-5)


def test_the_shortcut_keeps_its_draws_and_scales_the_numbers():
    noisy = {"type": "shortcut", "sigma": 0.3, "autocorrelation": 0.5, "bias": 0.1}
    procedures = {
        "released": {"estimator": noisy, "rule": F},
        "forecast": forecast(estimator=noisy),
        "retrospective": forecast(estimator=noisy | {"retrospective_bias": 0.25}),
    }
    found = run(4, 5, procedures, **RANDOM)
    released, at_age, biased = (found.estimate / found.ssb).transpose("mp", ...).values
    assert_allclose(at_age, released, rtol=1e-5)
    assert_allclose(biased, 1.25 * released, rtol=1e-5)


def test_errors_by_age_have_their_own_sigma():
    estimator = {"type": "shortcut", "sigma": 0, "sigma_at_age": [0.9, 0.4, 0]}
    found = run(1, 4000, {"plan": forecast(estimator=estimator)}, maturity=[0, 1, 0, 0, 0, 0])
    errors = (found.estimate / found.ssb).values
    assert np.log(errors).std() == pytest.approx(0.4, rel=0.04)
    assert errors.mean() == pytest.approx(1, abs=0.025)


def test_escapement_is_left_unless_the_cap_or_a_closure_binds():
    rule = {"type": "target_escapement", "escapement": 600, "f_cap": 0.4}
    found = run(10, 20, {"plan": forecast(rule)}, **RANDOM)
    f, left = by_year(found.f)[:-1], by_year(found.ssb)[1:]
    closed, capped = f == 0, f > 0.4 - 1e-5
    between = ~closed & ~capped
    assert closed.any() and capped.any() and between.any()
    assert_allclose(left[between], 600, rtol=1e-5)
    assert left[closed].max() < 600 < left[capped].min() and f.max() < 0.4 + 1e-5


def test_below_blim_the_reduced_f_is_cut_only_as_far_as_rebuilding_needs():
    rule = {"type": "ices", "f": 0.4, "trigger": 700, "limit": 550, "below_limit": "rebuild"}
    found = run(12, 40, {"plan": forecast(rule)}, **RANDOM)
    f, ssb, left = by_year(found.f)[:-1], by_year(found.ssb)[:-1], by_year(found.ssb)[1:]
    stands = np.isclose(f, 0.4 * np.minimum(ssb / 700, 1), rtol=1e-4)
    below, closed = ssb < 549.999, f == 0
    assert stands[~below].all()
    assert left[below & stands].min() >= 550 > left[closed].max()
    cut = below & ~stands & ~closed
    assert cut.any()
    assert_allclose(left[cut], 550, rtol=1e-5)


@pytest.mark.parametrize(
    ("form", "trigger", "share"),
    [
        ("close", 2, 0),
        ("continue", 8, 1 / 8),
        ("quarter", 2, 0.25),
        ("at_least_quarter", 8, 0.25),
        ("at_least_quarter", 2, 0.5),
    ],
)
def test_the_forms_of_wknsmse_below_blim(form, trigger, share):
    rule = {"type": "ices", "f": 0.4, "trigger": f"{trigger} B0", "limit": "1.5 B0", "below_limit": form}
    found = run(1, 2, {"plan": forecast(rule)}, history={"type": "unfished", "years": 3})
    assert_allclose(found.f, 0.4 * share, rtol=1e-5)


def test_the_two_calendars_of_the_anchovy_can_be_compared():
    g3 = {"type": "control_points", "gives": "tac", "points": [[240, 0], [240, 70], [890, 330]]}
    procedures = {
        "january": forecast(g3),
        "july": {"estimator": {"type": "perfect"}, "rule": g3, "advice_season": "second"},
    }
    fleets = {"seine": SEINE | {"seasons": {"first": 0.6, "second": 0.4}}}
    found = run(8, 10, procedures, fleets=fleets, **SEASONS, **RANDOM)
    ssb, tac = found.ssb.values, found.tac.values
    # Under both, the TAC is the rule's at the SSB of May, but from January that SSB follows a part of the TAC.
    above = ssb > 240.01
    assert above.mean() > 0.5
    assert_allclose(tac[above], np.minimum(0.4 * ssb - 26, 330)[above], rtol=1e-4)
    first = found.catch_by_season.sel(season="first")
    assert_allclose(first.sel(mp="january"), 0.6 * found.tac.sel(mp="january"), rtol=1e-5)
    assert_allclose(by_year(first.sel(mp="july"))[1:], 0.6 * by_year(found.tac.sel(mp="july"))[:-1], rtol=1e-5)


@pytest.mark.parametrize("lag", [0, 1])
def test_a_forecast_from_july_ends_at_the_next_spawning(lag):
    plan = forecast({"type": "harvest_rate", "rate": 0.3}, {"lag": lag}) | {"advice_season": "second"}
    found = run(6, 2, {"july": plan}, **SEASONS, **STEADY)
    assert_allclose(by_year(found.tac)[1:-1], 0.3 * by_year(found.ssb)[2:], rtol=1e-3)


def test_where_a_rule_jumps_the_catch_leaves_the_ssb_at_the_jump():
    rule = {"type": "control_points", "gives": "tac", "points": [["0.95 B0", 0], ["0.95 B0", 400]]}
    found = run(1, 2, {"plan": forecast(rule)}, spawning_time=0.5, history={"type": "unfished", "years": 3})
    assert_allclose(found.ssb, 950, rtol=1e-5)


def test_a_replicate_does_not_depend_on_the_others():
    rule = {"type": "ices", "f": 0.4, "trigger": 700, "limit": 550, "below_limit": "rebuild"}
    noisy = {"type": "shortcut", "sigma": 0.3, "sigma_at_age": 0.2, "lag": 1}
    model = MODELS["fleets"] | RANDOM | {"spawning_time": 0.4}
    few, many = (run(2, count, {"plan": forecast(rule, noisy)}, **model).tac for count in (1, 7))
    assert_array_equal(few, many.isel(replicate=[0]))


PLUGIN = """
import numpy as np

def assessment(data, *, fails: bool = False):
    numbers = np.tile([1000.0, 500, 0, 0, 0, 0], (len(data.replicates), 1))
    numbers[(data.replicates == 1) & fails] = np.nan
    data.publish_numbers(numbers, 0.2, np.full(6, 0.1), recruits=numbers[:, :1])
    return np.ones(len(numbers))

def counting(estimate, data):
    data.state["calls"] = data.state.get("calls", 0) + 1
    return np.full(len(estimate), 0.1 * data.state["calls"])
"""


def test_plug_ins_publish_numbers_and_keep_their_state(tmp_path):
    (path := tmp_path / "own.py").write_text(PLUGIN)
    plan = forecast({"type": f"{path}:counting"}, {"type": f"{path}:assessment", "fails": True})
    found = run(2, 3, {"plan": plan}, top={"on_failure": "close"}, spawning_time=0.5)
    f = np.array([[0.1], [0.2]])
    catch = (1000 * WEIGHT[0] + 500 * WEIGHT[1]) * f / (f + 0.2) * -np.expm1(-f - 0.2)
    assert_allclose(by_year(found.tac), catch * [1, 0, 1], rtol=1e-5)


def test_a_catch_at_age_assessment_with_good_data_realises_f():
    estimator = {
        "type": "catch_at_age",
        "natural_mortality": M,
        "recruitment": {"steepness": 0.7, "sigma": 0.3},
        "fleets": {"seine": SEINE},
        "surveys": {"acoustic": {"sigma": 0.01, "q": 1}},
    }
    model = {
        "recruitment": {"b0": 1000, "steepness": 0.7, "sigma": 0.05},
        "fleets": {"seine": SEINE | {"age_samples": {"size": 10000}}},
        "history": {"type": "equilibrium", "f": 0.2, "years": 15, "last_year": 2020},
    }
    assert_allclose(run(3, 2, {"plan": forecast(estimator=estimator)}, **model).f, 0.35, rtol=0.05)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (forecast(estimator={"type": "index", "survey": "acoustic"}), "needs an estimator that has numbers at age"),
        (forecast(estimator={"lag": 1}, intermediate_year="none"), "has a lag of 1"),
        (forecast(rule_ssb="year_before"), "there is no intermediate year"),
        (forecast(estimator={"of": "biomass"}), "rule_ssb: estimate"),
        (forecast(fbar_ages=[2, 4]), "F would have two meanings"),
        (forecast({"type": "ices", "f": 0.2, "trigger": 1, "natural_mortality": 0.2}), "with its own M"),
        ({"fleets": {"seine": forecast()}}, "cannot serve fleets"),
        (forecast({"type": "target_escapement", "escapement": 1}) | {"short_term_forecast": None}, "needs a forecast"),
    ],
)
def test_what_cannot_work_is_refused(plan, words):
    assert words in refusal(2, 2, {"plan": plan})


def test_a_forecast_draws_no_warning(recwarn):
    estimator = {"type": "shortcut", "sigma": 0, "sigma_at_age": 0.2, "autocorrelation": 0.5}
    rule = {"type": "ices", "f": 0.4, "trigger": 100}
    mse.run(study(3, 2, {"plan": forecast(rule, estimator, intermediate_year="tac")}, fbar_ages=[1, 2]), threads=1)
    assert not [each for each in recwarn if issubclass(each.category, mse.StudyWarning)]
