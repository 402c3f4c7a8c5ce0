"""Recruits, draw by draw, against docs/equations.md."""

import hashlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import AGES, CURVE, by_year_and_age, fixed, run, table
from support.theory import FECUNDITY, R0, beverton_holt, lag_1_correlation, survivorship

YEARS, REPLICATES = 5, 3
CLOSED = {"closed": fixed(0)}
DEVIATIONS = np.array([0.5, 0.1, -0.6, -0.9, -0.2, 0.3, -0.4, -0.8])


def normal_draws(process):
    """[projection year, replicate] under the seed 11. Every seeded study depends on this recipe and on the name."""
    words = np.frombuffer(hashlib.sha256(f"standard_normal:{process}".encode()).digest()[:16], "<u4").tolist()
    forwards, first_chunk = 1, 0
    generator = np.random.default_rng(np.random.SeedSequence(11, spawn_key=(*words, forwards, first_chunk)))
    return generator.standard_normal((YEARS, 256))[:, :REPLICATES]


def continued(last_deviation, mean, sigma, rho):
    """The multipliers [year, replicate] that follow a reconstruction."""
    x, multipliers = last_deviation - np.log(mean) + sigma**2 / 2, []
    for draw in normal_draws("recruitment"):
        x = rho * x + np.sqrt(1 - rho**2) * sigma * draw
        multipliers.append(mean * np.exp(x - sigma**2 / 2))
    return multipliers


def multipliers(found, first_age=1):
    """Recruits over the curve at their parents' SSB, [year, replicate]."""
    ssb = np.vstack([found.history_ssb[-first_age:], found.ssb[:-first_age]])
    return found.recruits.values / beverton_holt(ssb)


def reconstruction(folder, deviations, first_age=1):
    """The keys of a declining stock whose history ends in 2020 with these log deviations."""
    years = np.arange(2021 - len(deviations) - first_age, 2021)
    numbers = np.linspace(1, 0.2, len(years))[:, None] * R0 * survivorship(0)
    numbers[first_age:, 0] = beverton_holt(numbers[:-first_age] @ FECUNDITY) * np.exp(deviations)
    history = {
        "type": "reconstruction",
        "numbers": by_year_and_age(folder, "numbers", years, numbers, AGES + first_age - 1),
        "fishing_mortality": table(folder, "f", year=years, value=0.2),
    }
    return {"history": history, "ages": {"first": first_age, "last": first_age + 5}}


def test_deviations_are_the_draws_of_the_process_named_recruitment():
    found = run(YEARS, REPLICATES, recruitment=CURVE | {"sigma": 0.6})
    assert_allclose(multipliers(found), np.exp(0.6 * normal_draws("recruitment") - 0.18), rtol=1e-5)


@pytest.mark.parametrize("first_age", [1, 3])
@pytest.mark.parametrize("mean", [1, 0.5])
def test_the_projection_continues_from_the_last_deviation_about_its_own_mean(tmp_path, mean, first_age):
    recruitment = CURVE | {"mean": mean, "sigma": 0.4, "autocorrelation": 0.8}
    found = run(YEARS, REPLICATES, CLOSED, recruitment=recruitment, **reconstruction(tmp_path, DEVIATIONS, first_age))
    assert_allclose(multipliers(found, first_age), continued(DEVIATIONS[-1], mean, 0.4, 0.8), rtol=1e-5)


@pytest.mark.parametrize("given", [{}, {"sigma": 0.1}])
def test_the_mean_from_the_history_rests_on_the_historys_own_sd(tmp_path, given):
    recruitment = CURVE | {"from_history": [2014, 2019]} | given
    found = run(YEARS, REPLICATES, CLOSED, recruitment=recruitment, **reconstruction(tmp_path, DEVIATIONS))
    chosen = DEVIATIONS[1:-1]
    mean, sigma = np.exp(chosen.mean() + chosen.var(ddof=1) / 2), given.get("sigma", chosen.std(ddof=1))
    assert_allclose(multipliers(found), continued(DEVIATIONS[-1], mean, sigma, lag_1_correlation(chosen)), rtol=1e-5)


def test_the_lowest_share_loses_no_year_to_rounding(tmp_path):
    # In floating point, 0.58 x 50 is just below 29.
    deviations = np.arange(50) / 100
    recruitment = CURVE | {"resample": {"calendar_years": [1971, 2020], "lowest": 0.58}}
    found = run(YEARS, 200, CLOSED, recruitment=recruitment, **reconstruction(tmp_path, deviations))
    assert_allclose(np.unique(np.log(multipliers(found)).round(3)), deviations[:29], atol=1e-9)


def test_a_regime_multiplies_a_table_of_deviations_too(tmp_path):
    deviations = table(tmp_path, "deviations", year=np.arange(2021, 2026), value=DEVIATIONS[:5])
    regime = {"type": "step", "multiplier": 0.5, "year": 3}
    found = run(YEARS, 1, recruitment=CURVE | {"deviations": deviations, "regime": regime})
    assert_allclose(multipliers(found)[:, 0], np.exp(DEVIATIONS[:5]) * [1, 1, 0.5, 0.5, 0.5], rtol=1e-5)


@pytest.mark.parametrize(
    ("recruitment", "curve"),
    [
        ({"type": "hockey_stick", "b0": 1000, "breakpoint": 0.4}, lambda x: R0 * np.minimum(x / 0.4, 1)),
        (CURVE | {"depensation": 0.2}, lambda x: beverton_holt(1000 * x) * (1 - 2 ** (-x / 0.2)) / (1 - 2**-5)),
    ],
    ids=["breakpoint", "depensation"],
)
def test_a_collapsing_stock_traces_its_curve(recruitment, curve):
    found = run(10, 1, {"heavy": fixed(250)}, recruitment=recruitment, history={"type": "unfished"})
    x = found.ssb.values[:-1].astype(float) / 1000
    assert x.min() < 0.2
    assert_allclose(found.recruits[1:], curve(x), rtol=1e-5)
