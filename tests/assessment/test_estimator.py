"""The estimator `catch_at_age`, inside the engine's loop."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from support.simulated import ESTIMATOR, STOCK, study

import mse
from mse.assessment.catch_at_age.forecasts import Outlook, PoorAverageGood
from mse.results.variables import Status

SHORT = STOCK | {"history": {"type": "depleted", "years": 15, "last_year": 2020, "depletion": 0.4}}
DOME = {"type": "dome", "a50": 2, "a95": 3, "d95": 4, "d50": 6}
SEINE = {"type": "logistic", "a50": 3, "a95": 4.5}


def run(replicates=2, years=2, stock=SHORT, rule=None, **keys):
    return mse.run(study(replicates, years, stock, ESTIMATOR | keys, rule), threads=1).trajectories.isel(om=0, mp=0)


@cache
def usual():
    return run()


def exact_stock(first_age, curve):
    """No noise at all, but two fleets, every kind of survey, and spawning within the year."""
    return {
        "ages": {"first": first_age, "last": first_age + 7},
        "natural_mortality": [0.6, 0.5, 0.4, 0.3, 0.3, 0.3, 0.3, 0.35],
        "weight": [1, 2, 4, 6, 7, 8, 8.5, 9],
        "maturity": [0, 0.2, 0.7, 1, 1, 1, 1, 1],
        "spawning_time": {"f": 0.6, "m": 0.3},
        "recruitment": {"type": curve, "b0": 100, "steepness": 0.7},
        "fleets": {
            "seine": {"selectivity": SEINE, "share": 0.7},
            "net": {"selectivity": DOME, "share": 0.3, "weight": [2, 3, 4, 6, 7, 8, 8, 8]},
        },
        "history": {"type": "depleted", "years": 20, "last_year": 2020, "depletion": 0.45},
        "surveys": {
            "spawn": {"of": "ssb", "q": 0.5},
            "trawl": {"of": "biomass", "from_age": 2, "timing": 0.4, "q": 2, "every": 2},
            "effort": {"of": "vulnerable", "fleet": "net", "timing": 0.5, "q": 0.1},
            "young": {"of": "recruits", "timing": 0.2, "q": 3},
            "count": {"of": "vulnerable", "selectivity": SEINE, "weight": 1, "timing": 0.7, "q": 4},
        },
    }


@pytest.mark.parametrize(("first_age", "curve"), [(0, "beverton_holt"), (2, "ricker")])
@pytest.mark.parametrize("survey", ["spawn", "trawl", "effort", "young", "count"])
def test_exact_data_give_the_engines_stock_and_reference_points(first_age, curve, survey):
    stock = exact_stock(first_age, curve)
    design = {"of": "vulnerable", "selectivity": SEINE, "weight": 1} if survey == "count" else {}
    estimator = {
        "type": "catch_at_age",
        "natural_mortality": stock["natural_mortality"],
        "recruitment": {"type": curve, "steepness": 0.7, "sigma": 0.01},
        "start": "unfished",
        "fleets": {"seine": {"selectivity": SEINE}, "net": {"selectivity": DOME}},
        "surveys": {survey: {"q": stock["surveys"][survey]["q"], "sigma": 0.001, **design}},
    }
    shown = {
        "B0": {"type": "escapement", "cutoff": "0.3 estimated_B0", "rate": 1},
        "BMSY": {"type": "escapement", "cutoff": "0.5 estimated_BMSY", "rate": 1},
        "FMSY": {"type": "harvest_rate", "f": "estimated_FMSY"},
    }
    keys = study(1, 1, stock)
    keys["procedures"] = {name: {"estimator": estimator, "rule": rule} for name, rule in shown.items()}
    keys["procedures"]["closed"] = {"rule": {"type": "fixed_tac", "tac": 0}}
    keys["procedures"]["all"] = {"estimator": estimator | {"of": "biomass"}, "rule": {"type": "fixed_tac", "tac": 0}}
    found = mse.run(keys, threads=1).trajectories.squeeze(["om", "year", "replicate"])
    ssb, point = found.ssb.sel(mp="closed").item(), found.reference_point.to_series()
    assert found.estimate.sel(mp="B0") == pytest.approx(ssb, rel=3e-4)
    assert found.estimate.sel(mp="all") == pytest.approx(found.biomass.sel(mp="closed").item(), rel=3e-4)
    expected = [ssb - 0.3 * point["B0"], ssb - 0.5 * point["BMSY"], ssb * -np.expm1(-point["FMSY"])]
    np.testing.assert_allclose(found.tac.sel(mp=list(shown)), expected, rtol=2e-3)


def test_it_converges_and_is_unbiased_under_its_own_assumptions():
    found = run(100, 3, STOCK)
    assert found.estimate.notnull().mean() >= 0.98
    assert abs((found.estimate / found.ssb - 1).median()) < 0.05


def test_a_replicates_fit_does_not_depend_on_its_neighbours():
    keys = {"natural_mortality": {"median": 0.3, "cv": 0.3, "drift": 0.05}, "recruitment": {"biology_years": "all"}}
    keys["forecast"] = {"type": "poor_average_good", "cutoff": "0.3 estimated_B0"}
    rule = {"type": "hockey_stick", "lower": 0, "upper": "3 estimated_BMSY", "f": "estimated_FMSY"}
    whole = run(9, 4, rule=rule, **keys)
    for count in (1, 4):
        np.testing.assert_array_equal(run(count, 4, rule=rule, **keys).tac, whole.tac[:, :count])


def test_a_warm_start_finds_the_fit_that_a_cold_one_does():
    def estimates(interval):
        keys = study(3, 7, SHORT, rule={"type": "fixed_tac", "tac": 6})
        keys["procedures"]["assessed"]["interval"] = interval
        return mse.run(keys, threads=1).trajectories.estimate.isel(year=-1)

    np.testing.assert_allclose(estimates(1), estimates(6), rtol=1e-3)


def test_a_failed_fit_follows_the_policy_and_is_counted():
    # A tight index with this q, and no room for recruits to vary, leaves a stock too small for its catches.
    hopeless = {"surveys": {"acoustic": {"q": 1e4, "sigma": 0.001}}, "recruitment": {"sigma": 0.01}}
    keys = study(2, 2, SHORT, ESTIMATOR | hopeless, on_failure="close")
    found = mse.run(keys, threads=1).trajectories
    assert (found.status.values & Status.ADVICE_FAILED).all()
    assert (found.tac == 0).all()
    with pytest.raises(mse.RunError, match="replicate 0, year 2021"):
        mse.run(keys | {"on_failure": "stop"}, threads=1)


def test_assuming_half_the_catchability_gives_a_larger_stock():
    def estimate(q):
        return run(surveys={"acoustic": {"sigma": 0.3, "q": q}}).estimate[0]

    assert (estimate(0.4) > 1.5 * estimate(0.8)).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"natural_mortality": 0.4},
        {"natural_mortality": {"median": 0.3, "cv": 0.3}},
        {"recruitment": {"r0": 60}},
        {"recruitment": {"autocorrelation": 0.6}},
        {"max_f": 0.05},
        {"fleets": {"seine": {"sample_size": 10}}},
        {"fleets": {"seine": {"selectivity": "dome"}}},
        {"surveys": {"acoustic": {"sigma": 0.3, "sample_size": 0}}},
        {"surveys": {"acoustic": {"sigma": 0.3, "of": "biomass", "timing": 0.5}}},
        {"forecast": {"type": "poor_average_good", "cutoff": 0}},
    ],
    ids=str,
)
def test_each_assumption_matters(keys):
    assert not np.allclose(run(**keys).estimate, usual().estimate, rtol=1e-3)


class Manager:
    ages = np.arange(2, 6)

    def resolve(self, threshold):
        return threshold.multiple


@pytest.mark.parametrize(("age", "column"), [(None, 1), (4, 2)])
def test_schweigerts_three_rules(age, column):
    # The thirds of 1 to 9 have the means 2, 5 and 8.
    twice_good, once_good = [1, 2, 3, 4, 5, 6, 9, 8, 7], [1, 2, 3, 4, 5, 7, 8, 6, 9]
    numbers = np.full((3, 10, 4), 50.0)
    numbers[:, :-1, column] = [twice_good, twice_good, once_good]
    maturity = np.array([[0.25, 0.9, 1, 1]])
    outlook = Outlook(numbers, np.full(3, 30.0), np.array([False, False, True]), np.array([19.9, 20, 20]), maturity)
    found = PoorAverageGood(type="poor_average_good", cutoff=20, age=age).numbers(outlook, Manager())
    assert found[:, column].tolist() == [2, 8, 5]
    assert found[:, 0].tolist() == [30, 30, 50]
    assert (found[:, 3] == 50).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"surveys": {"acustic": {"sigma": 0.3}}}, "Did you mean acoustic"),
        ({"fleets": {"siene": {}}}, "Did you mean seine"),
        ({"fleets": {"seine": {"sample_size": 0}}}, "has no age samples, so it needs a selectivity"),
        ({"natural_mortality": [0.3, 0.3]}, "has 2 values, but ages 1 to 10 need 10"),
        ({"recruitment": {"biology_years": [1990, 2010]}}, "must lie within 2006-2020"),
        ({"recruitment": {"sigma": {"median": 0.5, "cv": 0.2}}}, "not estimated inside the loop"),
        ({"forecast": {"type": "poor_average_good", "cutoff": 1, "age": 10}}, "below the plus group"),
    ],
)
def test_faults_are_found_before_the_run(keys, words):
    with pytest.raises(mse.InputError, match=words):
        mse.load(study(1, 1, SHORT, ESTIMATOR | keys))


def test_without_ages_a_free_catchability_is_refused():
    def load(**survey):
        fleets, surveys = {"seine": {"selectivity": SEINE, "sample_size": 0}}, {"sigma": 0.3, "sample_size": 0}
        mse.load(study(1, 1, SHORT, ESTIMATOR | {"fleets": fleets, "surveys": {"acoustic": surveys | survey}}))

    load(q={"median": 1, "cv": 0.5})
    with pytest.raises(mse.InputError, match="needs a value or a prior for some survey's q"):
        load()


@pytest.mark.parametrize(
    ("keys", "words"), [({"weight": 1}, "needs the key of"), ({"selectivity": SEINE}, "it needs a selectivity")]
)
def test_what_the_manager_cannot_know_of_a_survey_is_asked_for_before_the_run(keys, words):
    with pytest.raises(mse.InputError, match=words):
        mse.load(study(1, 1, SHORT | {"surveys": {"acoustic": {"of": "vulnerable"} | keys}}, ESTIMATOR))


def test_a_sampled_surveys_own_selectivity_is_estimated():
    survey = {"of": "vulnerable", "selectivity": DOME, "sigma": 0.3, "age_samples": {"size": 100}}
    stock, said = SHORT | {"surveys": {"acoustic": survey}}, {"of": "vulnerable", "selectivity": "logistic"}
    explicit = run(stock=stock, surveys={"acoustic": ESTIMATOR["surveys"]["acoustic"] | said})
    np.testing.assert_array_equal(run(stock=stock).estimate, explicit.estimate)
    assert np.isfinite(explicit.estimate).all()


def test_the_written_study_reads_back():
    keys = {"natural_mortality": {"median": 0.3, "cv": 0.2}, "fleets": {"seine": {"selectivity": DOME}}}
    first = mse.load(study(1, 1, SHORT, ESTIMATOR | keys))
    assert mse.load(first.written()).identity == first.identity


def test_a_study_that_does_not_use_the_model_does_not_import_it():
    code = (
        "import sys, mse.simulation.study.study; assert not [name for name in sys.modules if 'assessment.core' in name]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_full_feedback_study_runs(pytestconfig):
    path = pytestconfig.rootpath / "configs" / "cleary2010_full_feedback.yaml"
    found = mse.run(path, replicates=4, threads=1).trajectories
    assert found.estimate.notnull().all()
    error = np.abs(np.log(found.estimate / found.ssb)).mean(["om", "year", "replicate"])
    assert error.sel(mp="herring_assessed") < error.sel(mp="herring_filter")


def test_identical_areas_and_sexes_give_the_plain_estimates_of_the_females():
    curve = {"recruitment": {"r0": 300, "steepness": 0.75, "sigma": 0.6}}
    structure = {"areas": {"north": 1, "south": 3}, "sexes": {"female": 0.5, "male": 0.5}}
    plain, found = (
        run(stock=SHORT | curve | more, rule={"type": "fixed_tac", "tac": 2}).estimate for more in ({}, structure)
    )
    np.testing.assert_allclose(found, plain / 2, rtol=0.01)
