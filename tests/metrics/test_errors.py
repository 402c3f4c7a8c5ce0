"""Standard errors, against textbook formulas and by how often their intervals cover the truth."""

from statistics import NormalDist

import numpy as np
import pytest
from support.made_up_results import scored

YEARS, SEEDS, REPLICATES = 12, 500, 400
NORMAL = NormalDist()


def test_standard_errors_are_those_of_independent_replicates():
    catch = np.random.default_rng(0).lognormal(size=(1, 2, 5, 300)).astype(np.float32).astype(float)
    metrics = {"mean": {"type": "mean", "of": "catch"}, "p": {"type": "probability", "of": "catch", "above": 1}}
    scores = scored(metrics, catch=catch)
    each = np.stack([catch[0].mean(axis=1), (catch[0] >= 1).mean(axis=1)], axis=1)
    np.testing.assert_allclose(scores["standard_error"][0], each.std(axis=2, ddof=1) / np.sqrt(300), rtol=1e-12)
    paired = each[1] - each[0]
    np.testing.assert_allclose(scores["difference"][0, 1, 0], paired.mean(axis=1), rtol=1e-10)
    expected = paired.std(axis=1, ddof=1) / np.sqrt(300)
    np.testing.assert_allclose(scores["difference_standard_error"][0, [1, 0], [0, 1]], [expected] * 2, rtol=1e-10)


def test_shared_draws_make_a_difference_precise():
    catch = np.random.default_rng(0).lognormal(size=(1, 1, 5, 300)) * np.array([1, 1.01, 1])[:, None, None]
    scores = scored({"m": {"type": "mean", "of": "catch"}}, catch=catch)
    assert scores["difference_standard_error"][0, 1, 0] == pytest.approx(0.01 * scores["standard_error"][0, 0], 1e-4)
    assert scores["difference_standard_error"][0, 2, 0] == 0


def test_a_constant_has_no_error_and_one_replicate_an_unknown_one():
    metrics = {kind: {"type": kind, "of": "catch"} for kind in ("mean", "median", "aav")}
    metrics["p"] = {"type": "probability", "of": "catch", "above": 0.1, "over_years": "min"}
    assert not scored(metrics, catch=np.full((1, 1, 3, 333), 0.1))["standard_error"].any()
    assert np.isnan(scored(metrics, catch=np.ones((1, 1, 3, 1)))["standard_error"]).all()


def test_a_clearly_worst_year_has_the_binomial_error():
    ssb = np.random.default_rng(0).uniform(size=(1, 1, 3, 2000)) + np.array([0.2, 0, 0.2])[:, None]
    scores = scored({"m": {"type": "probability", "of": "ssb", "above": 0.3, "over_years": "min"}}, ssb=ssb)
    p = scores["value"].item()
    assert scores["standard_error"].item() == pytest.approx(np.sqrt(p * (1 - p) / 1999), rel=1e-6)


def test_intervals_cover_the_truth():
    """log SSB is a stationary AR(1), so every year is tied for the worst: a hard case. Each seed is a procedure."""
    rho, sigma = 0.8, 0.4
    x = np.random.default_rng(2).standard_normal((1, SEEDS, YEARS, REPLICATES))
    for year in range(1, YEARS):
        x[:, :, year] = rho * x[:, :, year - 1] + np.sqrt(1 - rho**2) * x[:, :, year]
    above = {"type": "probability", "of": "ssb", "above": np.exp(sigma * NORMAL.inv_cdf(0.25))}
    change = sigma * np.sqrt(2 * (1 - rho))
    cases = {
        "mean": ({"type": "mean", "of": "ssb"}, np.exp(sigma**2 / 2)),
        "probability": (above, 0.75),
        "worst year": (above | {"over_years": "min"}, 0.75),
        "median": ({"type": "median", "of": "ssb", "years": 5}, 1),
        "quantile": ({"type": "quantile", "of": "ssb", "years": 5, "quantile": 0.25}, above["above"]),
        "aav": ({"type": "aav", "of": "ssb", "years": [1, 2]}, np.exp(change**2 / 2) * (2 * NORMAL.cdf(change) - 1)),
        # In two years, each closed with probability 1/2, both are closed with probability 1/4 + arcsin(rho) / 2 pi.
        "ratio": (
            {"type": "closure_length", "of": "ssb", "closed_at": 1, "years": [1, 2]},
            1 / (3 / 4 - np.arcsin(rho) / (2 * np.pi)),
        ),
    }
    scores = scored({label: metric for label, (metric, _) in cases.items()}, ssb=np.exp(sigma * x))
    truth = np.array([expected for _, expected in cases.values()])
    coverage = (np.abs(scores["value"][0] - truth) < 1.96 * scores["standard_error"][0]).mean(axis=0)
    assert ((coverage >= 0.92) & (coverage <= 0.98)).all(), dict(zip(cases, coverage, strict=True))
