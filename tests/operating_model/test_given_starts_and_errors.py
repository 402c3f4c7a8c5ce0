"""A start from numbers at age, recruits from an observed series, CVs by age and survival error."""

import numpy as np
import pytest
from scipy import stats
from support.models import AGES, CURVE, MATURITY, WEIGHT, M, fixed, model_instance, refusal, run, table

from mse.population.trajectory import Trajectory

NUMBERS = np.array([[900.0, 300, 800, 50, 200, 400], [100, 700, 20, 600, 30, 90]])
RICKER = {"type": "ricker", "a": 8, "b": 0.001}
STRUCTURES = [{}, {"seasons": {"early": 0.4, "late": 0.6}, "areas": {"north": 0.3, "south": 0.7}}]


def start(folder, ages=AGES, **keys):
    path = table(folder, "start", replicate=np.arange(2)[:, None], age=ages, value=NUMBERS)
    return {"type": "numbers", "numbers": path, "last_year": 2020, **keys}


def unfished_numbers(instance):
    """[year, age, replicate]."""
    trajectory = Trajectory(instance.population.projections(instance.prepared.inputs.future))
    return np.array([trajectory.leave_unfished().numbers.copy() for _ in instance.context.projection])


def survivors(numbers):
    older = numbers[:, :-1] * np.exp(-M)
    older[:, -1] += numbers[:, -1] * np.exp(-M)
    return older


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("first", [0, 1, 3])
def test_the_first_year_has_exactly_the_given_numbers(tmp_path, first, structure):
    keys = {"ages": {"first": first, "last": first + 5}, "recruitment": RICKER, **structure}
    history = start(tmp_path, AGES - 1 + first, f=0.3)
    numbers = unfished_numbers(model_instance(5, history=history, **keys))
    np.testing.assert_allclose(numbers[0], NUMBERS.T)
    np.testing.assert_allclose(numbers[1:, 1:], survivors(numbers[:-1]))
    ssb = np.einsum("yar,a->yr", numbers, WEIGHT * MATURITY)
    parents = ssb[np.maximum(np.arange(1, 5) - first, 0)]
    np.testing.assert_allclose(numbers[1:, 0], 8 * parents * np.exp(-0.001 * parents))
    found = run(1, history=history, survival_error={"sigma": 0.3}, **keys)
    np.testing.assert_allclose(found.biomass.squeeze(), NUMBERS @ WEIGHT, rtol=1e-6)


def test_earlier_ssb_gives_the_parents_of_the_first_recruits(tmp_path):
    earlier = table(tmp_path, "ssb", year=[2019, 2020], value=[100, 700])
    history, ages = start(tmp_path, AGES + 2, earlier_ssb=earlier), {"first": 3, "last": 8}
    recruits = unfished_numbers(model_instance(3, history=history, ages=ages, recruitment=RICKER))[:, 0, 0]
    np.testing.assert_allclose(recruits, [900, 800 * np.exp(-0.1), 5600 * np.exp(-0.7)])
    assert "has no effect" in refusal(history=start(tmp_path, earlier_ssb=earlier))


def test_a_first_age_that_the_model_would_divide_otherwise_is_refused(tmp_path):
    path = table(tmp_path, "start", area=np.array(["north", "south"])[:, None], age=AGES, value=NUMBERS)
    keys = {"history": {"type": "numbers", "numbers": path}, "areas": {"north": 0.5, "south": 0.5}}
    assert "must divide its first age" in refusal(**keys)
    instance = model_instance(1, recruitment=CURVE | {"areas": {"north": 0.9, "south": 0.1}}, **keys)
    np.testing.assert_allclose(unfished_numbers(instance)[0, :, 0], NUMBERS.sum(axis=0))


@pytest.mark.parametrize("interpolate", [False, True])
def test_observed_recruits_follow_their_series_whatever_the_ssb(tmp_path, interpolate):
    series = table(tmp_path, "recruits", year=range(2000, 2004), value=[4000, 1000, 2000, 99])
    observed = {"type": "observed", "recruits": series, "calendar_years": [2000, 2002], "interpolate": interpolate}
    found = run(10, 500, {"none": fixed(0), "heavy": fixed(900)}, recruitment=observed)
    light, heavy = found.recruits.values.reshape(2, -1)
    np.testing.assert_allclose(light, heavy, rtol=1e-6)
    if interpolate:
        assert stats.kstest(light, lambda r: np.interp(r, [1000, 2000, 4000], [0, 0.5, 1])).pvalue > 0.01
    else:
        np.testing.assert_allclose([(light.round() == r).mean() for r in (1000, 2000, 4000)], 1 / 3, atol=0.025)
    r0 = model_instance(recruitment=observed).population.references["R0"]
    np.testing.assert_allclose(r0, 2250 if interpolate else 7000 / 3)
    assert "sigma does not apply" in refusal(recruitment=observed | {"sigma": 0.3})


def varied(key, value, **step):
    future = {"history": value, "future": {"type": "cv_by_age", **step}}
    return getattr(model_instance(3, 4000, **{key: future}).prepared.inputs.future.at_age, key)


def test_cvs_by_age_keep_the_mean_and_are_independent_among_ages_and_years():
    cv = np.array([0.6, 0.4, 0.3, 0.2, 0.1, 0.05])
    ratio = varied("weight", WEIGHT.tolist(), cv=cv.tolist()) / WEIGHT[:, None]
    np.testing.assert_allclose(ratio.mean(axis=(0, 2)), 1, atol=0.02)
    np.testing.assert_allclose(ratio.std(axis=(0, 2)), cv, rtol=0.05)
    np.testing.assert_allclose(np.corrcoef(ratio.reshape(18, -1)), np.eye(18), atol=0.07)
    assert len(varied("weight", WEIGHT.tolist(), cv=0.1, drawn="once")) == 1


def test_an_upper_bound_gives_what_drawing_again_would():
    sigma = np.sqrt(np.log(1.25))
    draws = 0.3 * np.random.default_rng(1).lognormal(-(sigma**2) / 2, sigma, 50_000)
    assert (
        stats.ks_2samp(varied("natural_mortality", 0.3, cv=0.5, max=0.35).ravel(), draws[draws <= 0.35]).pvalue > 0.01
    )
    maturity = varied("maturity", MATURITY.tolist(), cv=[0.1, 0.1, 0.3, 0, 0.1, 0.1])
    assert (maturity[:, 0] == 0).all() and (maturity[:, 3] == 1).all() and (maturity[:, 4] < 1).all()
    assert "above its max" in refusal(weight={"history": 2, "future": {"type": "cv_by_age", "cv": 0.1, "max": 1}})


@pytest.mark.parametrize("structure", STRUCTURES)
def test_survival_error_has_mean_1_and_its_sd_at_each_age(structure):
    sigma = np.array([0.9, 0.5, 0.4, 0, 0.2, 0.3])
    keys = {"history": {"type": "unfished"}, **structure}
    numbers = unfished_numbers(model_instance(4, 4000, survival_error={"sigma": sigma.tolist()}, **keys))
    before = unfished_numbers(model_instance(1, 4000, **keys))
    errors = numbers[:, 1:] / survivors(np.concatenate([before, numbers[:-1]]))
    np.testing.assert_allclose(numbers[0, 0], before[0, 0])
    np.testing.assert_allclose(errors.mean(axis=2), 1, atol=0.035)
    np.testing.assert_allclose(np.log(errors).std(axis=2), np.tile(sigma[1:], (4, 1)), rtol=0.05, atol=1e-9)
    np.testing.assert_allclose(np.corrcoef(errors[:, [0, 1, 3, 4]].reshape(16, -1)), np.eye(16), atol=0.07)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_every_procedure_of_a_run_gets_the_same_survival_errors(structure):
    keys = {"survival_error": {"sigma": 0.3}, **structure}
    biomass = np.einsum("yar,a->yr", unfished_numbers(model_instance(**keys)), WEIGHT)
    found = run(procedures={"one": fixed(0), "other": fixed(1e-9)}, **keys).biomass.transpose("mp", "year", "replicate")
    np.testing.assert_allclose(found, [biomass, biomass], rtol=1e-6)
