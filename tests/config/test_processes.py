"""Futures, recruitment and uncertain numbers: exact values, and seeded moments against theory."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import twin
from support.models import (
    AGES,
    CURVE,
    MATURITY,
    SELECTIVITY,
    WEIGHT,
    M,
    assert_moments,
    by_year_and_age,
    fixed,
    model_instance,
    refusal,
    run,
    table,
)

from mse.population.lengths import share_below

MANY = 20_000
PAST = np.arange(2017, 2021)
T = np.arange(1, 9)[:, None]
SCALES = np.array([1.0, 0.9, 0.95, 0.7])


def future(key, steps, history, replicates=2, **keys):
    """[year, age, replicate]."""
    biology = model_instance(
        8, replicates, **{key: {"history": history, "future": steps}}, **keys
    ).prepared.inputs.future.at_age
    return np.broadcast_to(getattr(biology, key), (8, 6, replicates))


@pytest.fixture
def weights(tmp_path):
    return by_year_and_age(tmp_path, "w", PAST, WEIGHT * SCALES[:, None] ** AGES)


def test_the_fixed_futures(weights):
    past = WEIGHT * SCALES[:, None] ** AGES
    slope, intercept = np.polyfit(PAST - 2020, np.log10(past), 1)
    trend, recent = 10 ** (intercept + slope * T), past[1:].mean(axis=0)
    cases = [
        ({"type": "mean", "last": 3}, recent),
        ({"type": "log_trend"}, trend),
        ({"type": "log_trend", "reverse": True}, 2 * 10**intercept - trend),
        ({"type": "log_trend", "from_mean_of_last": 3}, recent * 10 ** (slope * T)),
        ({"type": "step", "to_mean_of": [2017, 2018], "year": 3}, np.where(T < 3, past[-1], past[:2].mean(axis=0))),
        ({"type": "ramp", "to": 1, "over": 4, "year": 2}, past[-1] + (1 - past[-1]) * np.clip((T - 1) / 4, 0, 1)),
        ([{"type": "mean", "last": 3}, {"type": "drift", "rate": "-2%"}], recent * 0.98**T),
        (0.4, 0.4),
    ]
    for steps, expected in cases:
        np.testing.assert_allclose(future("weight", steps, weights)[..., 1], np.broadcast_to(expected, (8, 6)))


def test_curves_in_length_follow_a_change_in_growth():
    growth = {"type": "von_bertalanffy", "linf": 30, "k": 0.4, "t0": -1}
    biology = model_instance(
        length={"history": growth, "future": {"type": "step", "multiplier": 0.8}},
        length_cv=0.1,
        weight={"type": "from_length", "a": 1e-5, "b": 3},
        maturity={"type": "logistic", "l50": 20, "l95": 23},
    ).prepared.inputs.future.at_age
    for age, length in enumerate(24 * (1 - np.exp(-0.4 * (AGES + 1)))):
        spread = stats.norm(length, 0.1 * length)
        mature, _ = integrate.quad(lambda x, d=spread: d.pdf(x) / (1 + 19 ** ((20 - x) / 3)), 0, 2 * length)
        assert biology.maturity[0, age, 0] == pytest.approx(mature, abs=2e-6)
        assert biology.weight[0, age, 0] == pytest.approx(1e-5 * spread.moment(3))
        assert share_below(21, biology.length, biology.length_cv)[0, age, 0] == pytest.approx(spread.cdf(21))


def test_ar1_and_varying_have_their_moments():
    noise = {"sigma": 0.3, "autocorrelation": 0.8}
    assert_moments(future("natural_mortality", {"type": "ar1"} | noise, M, MANY)[:, 2] / M, 0.3, 0.8)
    found = model_instance(4, MANY, natural_mortality={"type": "varying", "around": M} | noise)
    both = found.through_time(
        found.prepared.inputs.past.at_age.natural_mortality, found.prepared.inputs.future.at_age.natural_mortality
    )
    assert_moments(both[:, 0] / M, 0.3, 0.8)


def test_a_proportion_varies_in_its_odds():
    found = future("maturity", {"type": "ar1", "sigma": 0.5}, MATURITY.tolist(), MANY)
    assert (found[:, 0] == 0).all() and (found[:, 3:] == 1).all()
    assert_moments(found[:, 1] / (1 - found[:, 1]) / (0.3 / 0.7) * np.exp(-0.125), 0.5, 0)


def test_a_random_walk_spreads_as_the_root_of_time():
    found = future("weight", {"type": "random_walk", "yearly_sigma": 0.1}, WEIGHT.tolist(), MANY)[:, 0] / WEIGHT[0]
    np.testing.assert_allclose(found.mean(axis=1), 1, atol=0.008)
    np.testing.assert_allclose(np.log(found).std(axis=1), 0.1 * np.sqrt(T[:, 0]), rtol=0.02)


def test_pulses_and_regimes_come_as_often_as_stated():
    pulses = future("natural_mortality", {"type": "pulses", "probability": 0.1, "multiplier": 2}, M, MANY)[:, 0]
    assert set(np.unique(pulses)) == {M, 2 * M}
    np.testing.assert_allclose((pulses > M).mean(axis=1), 0.1, atol=0.009)
    regime = {"type": "regimes", "multipliers": [1, 0.5], "switch_probability": 0.2}
    poor = model_instance(8, MANY, recruitment=CURVE | {"regime": regime}).population.multipliers == 0.5
    np.testing.assert_allclose(poor.mean(axis=1), (1 - 0.6 ** T[:, 0]) / 2, atol=0.015)


def test_resampling_takes_the_same_year_for_every_schedule(tmp_path):
    def resampled(name, values):
        return {"history": by_year_and_age(tmp_path, name, PAST, values), "future": {"type": "resample", "last": 3}}

    keys = {"natural_mortality": resampled("m", SCALES[:, None]), "weight": resampled("w", SCALES[:, None] * WEIGHT)}
    biology = model_instance(8, 3000, **keys).prepared.inputs.future.at_age
    np.testing.assert_allclose(biology.weight, biology.natural_mortality * WEIGHT[:, None])
    values, counts = np.unique(biology.natural_mortality, return_counts=True)
    np.testing.assert_allclose([values, counts / counts.sum()], [np.sort(SCALES[1:]), [1 / 3] * 3], atol=0.013)
    keys["weight"]["future"]["last"] = 2
    assert "must resample the same years" in refusal(**keys)


@pytest.mark.parametrize("shape", ["ramp", "step"])
def test_m_rises_in_the_year_after_ssb_was_low(shape):
    rise = {"type": "low_biomass", "below": "0.5 B0", "multiplier": 2, "shape": shape}
    found = run(12, 30, natural_mortality={"history": M, "future": rise}, recruitment=CURVE | {"sigma": 0.6})
    shortfall = np.maximum(1 - np.vstack([found.history_ssb[-1], found.ssb[:-1]]) / 500, 0)
    assert 0.2 < (shortfall > 0).mean() < 0.9
    np.testing.assert_allclose(
        found.natural_mortality, M * (1 + (shortfall if shape == "ramp" else shortfall > 0)), rtol=1e-6
    )


def test_low_biomass_strikes_with_its_probability():
    rise = {"type": "low_biomass", "below": "9 B0", "multiplier": 2, "shape": "step", "probability": 0.3}
    found = run(2, MANY, natural_mortality={"history": M, "future": rise}).natural_mortality
    np.testing.assert_allclose((found > 1.5 * M).mean("replicate"), 0.3, atol=0.014)


def curve_of(found, kind="beverton_holt"):
    r0 = float(found.reference_point.sel(reference="R0")[0])
    return np.vectorize(twin.CURVES[kind](r0, 1000, 0.7))


@pytest.mark.parametrize("history", [{"type": "unfished"}, {"type": "depleted", "years": 4, "depletion": 0.8}])
@pytest.mark.parametrize("rho", [0, 0.9])
def test_recruitment_multipliers_have_their_moments_from_the_first_year(rho, history):
    found = run(4, MANY, recruitment=CURVE | {"sigma": 0.6, "autocorrelation": rho}, history=history)
    ssb, recruits = (np.vstack([found[f"history_{name}"], found[name]]) for name in ("ssb", "recruits"))
    assert_moments(recruits[1:] / curve_of(found)(ssb[:-1]), 0.6, rho)


@pytest.mark.parametrize("kind", twin.CURVES)
def test_future_m_leaves_recruits_at_a_given_ssb_unchanged(kind):
    keys = {"procedures": {"p": fixed(30)}, "recruitment": CURVE | {"type": kind}}
    steady, rising = (run(20, natural_mortality={"history": M, "future": m}, **keys) for m in (M, 0.6))
    assert rising.ssb[-1, 0] < 0.4 * steady.ssb[-1, 0]
    np.testing.assert_allclose(rising.recruits[1:], curve_of(steady, kind)(rising.ssb[:-1]), rtol=1e-6)


DEVIATIONS = np.array([0.5, 0.1, -0.6, -0.9, -0.2, 0.3, -0.4, -0.8])


@pytest.fixture
def reconstruction(tmp_path):
    """A history with R0 = 1000 whose log deviations, in 2013-2020, are `DEVIATIONS`."""
    life = twin.Life(np.full(6, M), WEIGHT, WEIGHT * MATURITY, 0, 0, SELECTIVITY[None], WEIGHT[None])
    rest = 1000 * life.per_recruit(np.zeros(1))
    curve, numbers, years = twin.beverton_holt(1000, life.ssb(rest, np.zeros(1)), 0.7), [rest], np.arange(2012, 2021)
    for deviation in DEVIATIONS:
        totals, following = twin.year(life, numbers[-1], np.array([0.2]), [False], 3, numbers[-1][0])
        numbers.append(np.r_[curve(totals["ssb"]) * np.exp(deviation), following[1:]])
    tables = by_year_and_age(tmp_path, "n", years, numbers), table(tmp_path, "f", year=years, value=0.2)
    history = {"type": "reconstruction", "numbers": tables[0], "fishing_mortality": tables[1]}
    return lambda **keys: np.log(
        model_instance(
            40, MANY, history=history, recruitment={"r0": 1000, "steepness": 0.7} | keys
        ).population.multipliers
    )


def test_deviations_continue_from_the_last_of_the_history(reconstruction):
    logs = reconstruction(sigma=0.5, autocorrelation=0.8)
    np.testing.assert_allclose(logs[:8].mean(axis=1), 0.8 ** T[:, 0] * (-0.8 + 0.125) - 0.125, atol=0.015)
    np.testing.assert_allclose(logs[:8].std(axis=1), 0.5 * np.sqrt(1 - 0.64 ** T[:, 0]), rtol=0.02)


def test_chosen_years_give_the_mean_the_sd_and_the_autocorrelation(reconstruction):
    chosen = DEVIATIONS[1:] - DEVIATIONS[1:].mean()
    sigma, rho = chosen.std(ddof=1), chosen[1:] @ chosen[:-1] / (chosen @ chosen)
    logs = reconstruction(from_history=[2014, 2020])[-5:]
    assert_moments(np.exp(logs - DEVIATIONS[1:].mean() - sigma**2 / 2), sigma, rho)
    assert_moments(np.exp(reconstruction(from_history=[2014, 2020], mean=1, sigma=0.2)[-5:]), 0.2, rho)


def test_resampled_deviations_are_the_lowest_share_with_equal_chances(reconstruction):
    logs = reconstruction(resample={"calendar_years": [2013, 2020], "lowest": 0.55})
    values, counts = np.unique(logs.round(9), return_counts=True)
    np.testing.assert_allclose([values, counts / logs.size], [[-0.9, -0.8, -0.6, -0.4], [0.25] * 4], atol=0.003)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"type": "normal", "mean": 1, "sd": 0.1}, stats.norm(1, 0.1)),
        ({"type": "normal", "mean": 1, "sd": 1, "min": 0.5, "max": 3}, stats.truncnorm(-0.5, 2, 1, 1)),
        ({"type": "lognormal", "mean": 2, "sigma": 0.4}, stats.lognorm(0.4, scale=2 * np.exp(-0.08))),
        ({"type": "lognormal", "median": 2, "sigma": 0.4}, stats.lognorm(0.4, scale=2)),
        ({"type": "uniform", "min": 1, "max": 3}, stats.uniform(1, 2)),
        ({"type": "beta", "mean": 1.8, "sd": 0.4, "min": 1, "max": 3}, stats.beta(2, 3, 1, 2)),
    ],
)
def test_uncertain_numbers_follow_their_distributions_independently(keys, expected):
    model = model_instance(1, MANY, recruitment=CURVE | {"b0": keys, "mean": keys}).model.recruitment
    assert stats.kstest(model.b0, expected.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(model.b0, model.mean)[0, 1]) < 4 / np.sqrt(MANY)
