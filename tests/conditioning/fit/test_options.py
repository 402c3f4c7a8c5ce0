"""The options that the iSCAM reader chooses, against their definitions, and the messages of fits that fail."""

from dataclasses import replace

import numpy as np
import pytest
from support.assessments import tangled_inputs, with_iscam_options

import mse
from mse.assessment.catch_at_age.core.arrays import AGES
from mse.assessment.catch_at_age.inputs import LogisticAges
from mse.assessment.catch_at_age.model import CatchAtAge, trend_basis
from mse.conditioning.fit.catch_at_age.optimum import Optimum, States
from mse.conditioning.fit.catch_at_age.total_variance import Residuals, TotalVariance


@pytest.fixture(scope="module")
def optimum():
    return Optimum.search(with_iscam_options(tangled_inputs()), starts=1)


def test_equal_knots_give_log_m_a_constant_slope():
    basis = trend_basis(21, 5)
    assert basis.shape == (21, 6)
    np.testing.assert_allclose(basis[:, 1:].sum(axis=1), np.arange(21), atol=1e-12)


def test_rare_ages_join_the_next_bin_and_the_tail_joins_the_last():
    pooled = LogisticAges(0.02, 1).pooled(np.array([[1, 40, 2, 0, 30, 26, 1], [0] * 7]))
    np.testing.assert_allclose(pooled, [[0, 0.41, 0, 0, 0.32, 0, 0.27], [0] * 7])


def test_the_logistic_term_is_that_of_the_centred_log_ratios(optimum):
    inputs = optimum.model.inputs
    fleets = {name: replace(fleet, counts=None, logistic=None) for name, fleet in inputs.fleets.items()}
    surveys = {name: replace(survey, counts=None, logistic=None) for name, survey in inputs.surveys.items()}
    counts = np.zeros((1, 14, 6))
    counts[0, 3] = [1, 30, 40, 20, 8, 1]
    fleets["net"] = replace(fleets["net"], counts=counts, logistic=LogisticAges(0.05, 0.5))
    solver = CatchAtAge(replace(inputs, fleets=fleets, surveys=surveys)).solver()
    solver.evaluate(optimum.theta)
    fitted = np.add.reduceat(optimum.states.proportions("net")[0, 3], [0, 2, 3, 4])
    ratios = np.log([31, 40, 20, 9] / fitted)
    assert solver.stock.objective[0, AGES] == pytest.approx(4 * ratios.var() / (2 * 0.5**2))


def test_an_analytic_q_leaves_a_weighted_mean_residual_of_0_in_the_fit_and_its_replicates(optimum):
    for states in (optimum.states, States.at(optimum.model, optimum.draws(2, 0)[0])):
        scaled = states.residuals("spawn") / optimum.model.inputs.surveys["spawn"].sigma
        np.testing.assert_allclose(np.nansum(scaled, axis=1), 0, atol=1e-9)


def test_with_flat_priors_the_total_variance_gives_each_series_its_own_maximum_likelihood():
    random = np.random.default_rng(0)
    recruitment, index = random.normal(-0.3, 0.8, 40), random.normal(0, 0.2, 30)
    flat = TotalVariance.model_validate({"index_share": {"alpha": 1, "beta": 1}, "precision": {"shape": 1, "rate": 0}})
    sigmas = flat.mode(Residuals(recruitment, 0, [(index, np.full(30, 2.0), False)]))
    # For x ~ N(-v/2, v), the likelihood peaks at v = 2 (sqrt(1 + mean x^2) - 1).
    variance = 2 * (np.sqrt(1 + np.mean(recruitment**2)) - 1)
    assert sigmas == pytest.approx((np.sqrt(variance), 2 * np.sqrt(np.mean(index**2))), rel=1e-4)


def test_a_search_that_stops_short_names_the_parameter(optimum):
    theta = optimum.theta.copy()
    theta[0, optimum.model.labels.index("log q of trawl")] += 1
    assert "mainly in 'log q of trawl'" in replace(optimum, theta=theta, distance=9).failure


def test_a_parameter_without_information_is_named():
    inputs = tangled_inputs()
    unseen = replace(inputs.surveys["trawl"], values=np.full((1, 14), np.nan))
    found = Optimum.search(replace(inputs, surveys={**inputs.surveys, "trawl": unseen}), starts=1)
    assert found.failure.endswith("the data do not settle 'log q of trawl'")


def test_a_stock_with_decades_of_high_f_is_fitted_with_catch_errors(tmp_path):
    random, years, ages = np.random.default_rng(0), range(1971, 2011), np.arange(1, 6)
    weight, f = ages**1.5, 1.2 / (1 + 19.0 ** (2 - ages))
    numbers, catch, index, ssb = 1000 * np.exp(-0.8 * (ages - 1)), ["year,value"], ["year,value"], []
    aged = ["year,1,2,3,4,5"]
    for year in years:
        caught = numbers * f / (f + 0.2) * -np.expm1(-f - 0.2)
        ssb.append(numbers[2:] @ weight[2:])
        catch.append(f"{year},{caught @ weight}")
        index.append(f"{year},{ssb[-1] * random.lognormal(0, 0.1)}")
        aged.append(",".join(map(str, [year, *random.multinomial(500, caught / caught.sum())])))
        left = numbers * np.exp(-f - 0.2)
        numbers = np.array([1000 * random.lognormal(0, 0.4), *left[:-2], left[-2:].sum()])
    for name, lines in {"catch": catch, "index": index, "aged": aged}.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    (tmp_path / "cod.yaml").write_text(
        f"ages: {{first: 1, last: 5}}\nnatural_mortality: 0.2\nweight: {weight.tolist()}\nmaturity: [0, 0, 1, 1, 1]\n"
        "fleets: {all: {catch: catch.csv, age_samples: {observed: aged.csv, size: 500}}}\n"
        "surveys: {trawl: {observed: index.csv, sigma: 0.1}}\npeels: 0\nreplicates: 1"
    )
    fit = mse.fit(tmp_path / "cod.yaml")
    assert "catch_sigma of 0.01" in fit.warnings
    np.testing.assert_allclose(fit.ssb, ssb, rtol=0.25)
    with pytest.raises(mse.RunError, match="Give the fleets a catch_sigma"):
        mse.fit(tmp_path / "cod.yaml", set={"fleets.all.catch_sigma": 0})
