"""What a survey sees and when, what a real index says of its errors, and its age samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import AGES, CURVE, MATURITY, SELECTIVITY, WEIGHT, M, by_year_and_age, run, table

NUMBERS = {"storage": {"numbers_at_age": True}}
UNFISHED = {"type": "unfished", "years": 40, "last_year": 2020}
SAMPLES = []


def calendar_year(stock, random):
    return np.full(len(stock.ssb), float(stock.year))


def keep_samples(estimate, data):
    SAMPLES.append(data.age_samples("net").copy())
    return np.full(len(estimate), 200.0)


def sampled(years, replicates, survey, **keys):
    """The trajectories, and the counts [replicate, projection year, age] that the last advice was given."""
    procedures = {"keeper": {"rule": {"type": f"{__name__}:keep_samples"}}}
    found = run(years, replicates, procedures, NUMBERS, surveys={"net": survey}, **keys)
    return found, SAMPLES[-1][:, -years:]


def log_errors(folder, years, residuals, **keys):
    """The first projection year's log(index / SSB), [replicate], after a real index of an unfished stock."""
    observed = table(folder, "index", year=years, value=1000 * np.exp(residuals))
    found = run(1, 3, history=UNFISHED, surveys={"net": {"observed": observed} | keys})
    return np.log(found["index"].values.ravel() / 1000)


def test_a_survey_with_its_own_gear_weighs_the_stock_after_its_share_of_f_and_m():
    fleets = {"seine": {"selectivity": SELECTIVITY.tolist(), "weight": 0.5}}
    survey = {"of": "vulnerable", "selectivity": MATURITY.tolist(), "timing": 0.6}
    found = run(3, 1, top=NUMBERS, fleets=fleets, surveys={"net": survey}).squeeze()
    alive = found.numbers.values.T * np.exp(-0.6 * (M + found.f.values[:, None] * SELECTIVITY))
    assert_allclose(found["index"], alive @ (MATURITY * WEIGHT), rtol=1e-6)


def test_a_surveys_own_weights_change_in_their_own_year(tmp_path):
    scale = np.arange(1.0, 8)
    weight = by_year_and_age(tmp_path, "weight", range(2017, 2024), scale[:, None] * WEIGHT)
    found = run(3, 1, surveys={"net": {"of": "biomass", "weight": weight}}).squeeze()
    assert_allclose(
        np.r_[found.history_index / found.history_biomass, found["index"] / found.biomass], scale, rtol=1e-6
    )


def test_without_a_first_year_the_interval_counts_from_the_historys_last_year():
    found = run(4, 1, surveys={"net": {"every": 2}}).squeeze()
    taken = np.isfinite(np.r_[found.history_index, found["index"]])
    assert np.arange(2017, 2025)[taken].tolist() == [2018, 2020, 2022, 2024]


def test_a_plug_in_is_told_the_year_that_it_surveys():
    found = run(3, 1, surveys={"net": {"type": f"{__name__}:calendar_year"}}).squeeze()
    assert np.r_[found.history_index, found["index"]].tolist() == list(range(2017, 2024))


def test_q_comes_from_the_chosen_years_and_the_sigma_that_is_given(tmp_path):
    residuals = np.array([2, 0.1, 0.9, 0.5, -3])
    keys = {"estimate_from": [2017, 2019], "sigma": 0, "autocorrelation": 0}
    assert_allclose(log_errors(tmp_path, np.arange(2016, 2021), residuals, **keys), 0.5, rtol=1e-5)


def test_with_gaps_the_autocorrelation_comes_from_the_pairs_of_successive_years(tmp_path):
    # Of the five pairs that six years could give, three are there. With no new error, rho times the last remains.
    years, residuals = [2013, 2014, 2016, 2017, 2019, 2020], np.array([-0.3, -0.1, 0.1, -0.2, 0.1, 0.4])
    rho = (0.03 - 0.02 + 0.04) / 3 / (residuals @ residuals / 5)
    assert_allclose(log_errors(tmp_path, years, residuals, q=1, sigma=0), rho * 0.4, rtol=1e-4)


def test_an_estimated_autocorrelation_stays_below_1(tmp_path):
    years, residuals = [2011, 2012, 2014, 2016, 2019, 2020], np.array([-0.5, -0.5, 0, 0, 0.5, 0.5])
    assert_allclose(log_errors(tmp_path, years, residuals, q=1, sigma=0), 0.99 * 0.5, rtol=1e-5)


def test_a_sample_of_spawners_is_of_its_own_years_fish_at_spawning():
    keys = {"spawning_time": {"f": 1, "m": 0}, "recruitment": CURVE | {"sigma": 0.8}}
    found, counts = sampled(4, 2, {"age_samples": {"size": 10_000}}, **keys)
    numbers = found.numbers.transpose("replicate", "year", "age").values
    spawners = numbers * np.exp(-found.f.values.T[..., None] * SELECTIVITY) * MATURITY
    # The SD of a share among 10,000 fish is at most 0.005.
    assert_allclose(counts[:, :-1] / 10_000, (spawners / spawners.sum(axis=2, keepdims=True))[:, :-1], atol=0.02)


def test_each_years_sample_is_drawn_afresh():
    _, counts = sampled(3, 1000, {"of": "biomass", "age_samples": {"size": 20}})
    assert np.corrcoef(counts[:, 0, 0], counts[:, 1, 0])[0, 1] == pytest.approx(0, abs=4.5 / np.sqrt(1000))


def test_a_survey_that_fails_takes_no_sample():
    found, counts = sampled(4, 20, {"missing_probability": 0.5, "age_samples": {"size": 20}})
    failed = found["index"].isnull().squeeze().values.T[:, :-1]
    assert failed.any() and not failed.all()
    assert (np.isnan(counts[:, :-1]).sum(axis=2) == len(AGES) * failed).all()
