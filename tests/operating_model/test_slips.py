"""Slips that would leave a key without effect, or hide another fault."""

import numpy as np
import pytest
import yaml
from support.models import CURVE, SELECTIVITY, STOCK, model_instance, refusal, run, share, study, table

import mse

STEP = {"type": "step", "multiplier": 2}


def future(step, history=0.3):
    return {"history": history, "future": step}


def gear(step):
    return {"fleets": {"seine": {"selectivity": future(step, SELECTIVITY.tolist())}}}


def survey(**keys):
    return {"surveys": {"acoustic": keys}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"natural_mortality": future(STEP | {"year": 2023})}, "future.year counts projection years from 1"),
        ({"natural_mortality": {"futur": STEP}}, "Did you mean future?"),
        (
            {"natural_mortality": future({"type": "low_biomass", "below": "0.3 unfished_ssb", "multiplier": 2})},
            "below cannot use unfished_ssb",
        ),
        ({"weight": future({"type": "ramp", "to": 0, "over": 3})}, "reaches 0 at age 1 in 2023"),
        (survey(missing_years=[3, 4]), "missing_years has the year 3, but takes calendar years"),
        (survey(first_year=5), "the projection begins in 2021"),
        (survey(last_year=2025) | {"history": {"type": "unfished"}}, "the projection begins in 1."),
        (survey(first_year=2022, last_year=2018), "last_year must not be before first_year"),
        (survey(q={"type": "eras", "starting": {1: 1, 5: 2}}), "starting has the year 5"),
        (survey(lag=0) | {"length_cv": 0.1}, "length_cv needs a `length`"),
        (survey(lag=0) | {"spawning_time": [0, 0]}, "spawning_time has 2 values"),
        ({"recruitment": CURVE | {"regime": {"type": "step", "to_mean_of": [2018, 2019]}}}, "no history to look"),
        ({"recruitment": CURVE | {"regime": {"type": "resample"}}}, "no history to look"),
        (
            {"recruitment": CURVE | {"from_history": [2018, 2020], "mean": 1, "sigma": 0, "autocorrelation": 0}},
            "from_history has nothing to give",
        ),
        (gear(STEP), "does nothing to a selectivity"),
        (gear({"type": "drift", "rate": 0.02}), "does nothing to a selectivity"),
        (gear({"type": "pulses", "probability": 0.5, "multiplier": 0.5}), "does nothing to a selectivity"),
        (gear({"type": "regimes", "multipliers": [1, 0.5], "switch_probability": 0.5}), "does nothing to a"),
        ({"reference_points": {"Bmsy": "0.3 B0"}}, "would not override BMSY"),
        ({"reference_points": {"FMAX": 1}}, "would not override Fmax"),
        ({"reference_points": {"LRP": -4}}, "must be at least 0"),
    ],
)
def test_a_slip_is_refused_once_with_its_cure(keys, words):
    (message,) = refusal(**keys).splitlines()
    assert words in message


def test_years_to_estimate_from_need_something_to_estimate(tmp_path):
    keys = {"observed": table(tmp_path, "index", year=2020, value=1), "estimate_from": 2020}
    assert "nothing to estimate" in refusal(**survey(**keys, q=1, sigma=0.2, autocorrelation=0))


def test_nothing_is_estimated_against_a_randomly_drawn_availability(tmp_path):
    index = table(tmp_path, "index", year=range(2017, 2021), value=[90, 120, 80, 100])
    keys = {"observed": index, "availability": {"type": "varying", "around": 0.2, "sigma": 0.8}}
    assert "would count as errors" in refusal(**survey(**keys))
    found = run(**survey(**keys, q=1, sigma=0.2, autocorrelation=0))
    assert found.history_index[0, :, 0].values.tolist() == [90, 120, 80, 100]


def test_deviations_that_leave_out_a_drawn_history_ask_for_a_sigma(tmp_path):
    recruitment = CURVE | {"deviations": table(tmp_path, "deviations", year=range(1, 9), value=0)}
    history = {"type": "depleted", "years": 5, "depletion": 0.5}
    assert "or give a `sigma`" in refusal(recruitment=recruitment, history=history)


def test_fixed_fs_stay_within_max_f_together():
    def keys(second):
        fleets = {"seine": {"selectivity": 1}, "a": {"selectivity": [1, 1, 1, 0, 0, 0], "f": 2}}
        history = STOCK["history"] | {"mix": {"seine": 1}}
        return {"fleets": fleets | {"b": {"selectivity": second, "f": 2}}, "history": history}

    assert "fleets.b.f must not, with the other fleets' f, be above max_f" in refusal(**keys(1))
    assert run(**keys([0, 0, 0, 1, 1, 1])).f.max() <= 3 * (1 + 1e-6)


@pytest.mark.parametrize(
    "time", [{"type": "uniform", "min": 0.1, "max": 0.9}, {"type": "varying", "around": 0.5, "sigma": 1}]
)
def test_one_random_spawning_time_stands_for_both_f_and_m(time):
    biology = model_instance(replicates=5, spawning_time=time).prepared.inputs.future
    assert biology.f_before_spawning.std() > 0.05
    np.testing.assert_array_equal(biology.f_before_spawning, biology.m_before_spawning)


def test_a_path_alone_gives_a_number_for_each_replicate(tmp_path):
    found = run(replicates=3, recruitment=CURVE | {"b0": table(tmp_path, "b0", value=[700, 800, 900])})
    assert found.reference_point.sel(reference="B0").values.tolist() == [700, 800, 900]


def test_the_unreadable_keys_of_a_model_are_reported_together_and_cause_no_other_fault(tmp_path):
    message = refusal(
        procedures={"p": share(0.1, survey="acustic"), "q": share(0.1, survey="trawl")},
        top={"metrics": {"m": {"type": "probability", "of": "ssb", "above": "LRP", "years": [1, 9]}}},
        natural_mortality=-0.3,
        maturity=None,
        maturty=1,
        recruitment=CURVE | {"steepness": 1.5},
        fleets={"seine": {"selectivty": 1, "share": 0.7}, "net": {"selectivity": 1, "share": 0.3}},
        surveys={"acoustic": {"of": "vulnerable", "fleet": "nett"}, "trawl": {"lag": -1}},
        reference_points={"LRP": "B0 x 0.3"},
        history={"type": "catch", "catch": table(tmp_path, "catch", year=[2018, 2020], value=10)},
    )
    expected = [
        "Did you mean maturity?",
        "steepness must be",
        "Did you mean selectivity?",
        "lag must be",
        "LRP must be",
    ]
    assert len(message.splitlines()) == len(expected) and all(words in message for words in expected), message


def test_a_plug_in_replaces_a_survey_or_an_implementation_that_has_no_type(tmp_path):
    (tmp_path / "own.py").write_text(
        "def half(stock, random):\n    return stock.ssb / 2\n\ndef twice(tac, stock, random):\n    return 2 * tac\n"
    )
    base = STOCK | survey(of="ssb", q=3, lag=0) | {"implementation": {"multiplier": 1.5}}
    (tmp_path / "base.yaml").write_text(yaml.safe_dump(base))
    model = survey(type=f"{tmp_path}/own.py:half") | {"implementation": {"type": f"{tmp_path}/own.py:twice"}}
    keys = study(procedures={"p": share(0.1)}) | {
        "operating_models": {"own": model | {"extends": f"{tmp_path}/base.yaml"}}
    }
    found = mse.run(keys, threads=1).trajectories
    np.testing.assert_allclose(found.catch, 0.1 * found.ssb, rtol=1e-6)
    with pytest.raises(mse.InputError, match="q is not a key here"):
        mse.load(keys, set={"operating_models.own.surveys.acoustic.q": 2})
