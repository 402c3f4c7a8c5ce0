"""Metrics over some of the years, and standard errors by the formulas of docs/metrics.md."""

import numpy as np
import pytest
from support.made_up_results import scored, table, value


def standard_error(metric, **arrays):
    return scored({"m": metric}, **arrays)["standard_error"].item()


def test_a_replicate_that_never_rebuilds_counts_the_years_of_the_window():
    ssb = table([10, 5, 5, 5, 10], [10, 5, 10, 5, 5])
    assert value({"type": "years_to_rebuild", "above": 10, "years": [2, 4]}, ssb=ssb) == (3 + 1) / 2


def test_the_share_of_small_fish_is_of_the_window():
    caught, small = table([10, 20, 30])[:, :, None], table([10, 5, 0])[:, :, None, None]
    arrays = {"catch_numbers": caught, "small_catch_numbers": small, "labels": {"length": (23.0,)}}
    assert value({"type": "small_catch_share", "length": 23, "years": [2, 3]}, **arrays) == 0.1


def test_the_error_of_a_ratio():
    tac = table([0, 0, 5, 0, 1], [5, 5, 5, 5, 5], [5, 0, 0, 0, 0])
    years, closures = np.array([3, 0, 4]), np.array([2, 0, 1])
    z = (years - 7 / 3 * closures) / closures.mean()
    assert standard_error({"type": "closure_length"}, tac=tac) == pytest.approx(z.std(ddof=1) / np.sqrt(3))


@pytest.mark.parametrize("q", [0.1, 0.5])
def test_the_error_of_a_quantile_of_evenly_spread_values(q):
    """Their density is 1, so the error is that of a binomial share."""
    catch = ((np.arange(2000) + 0.5) / 2000)[None, None, None]
    found = standard_error({"type": "quantile", "of": "catch", "quantile": q}, catch=catch)
    assert found == pytest.approx(np.sqrt(q * (1 - q) / 2000), rel=2e-3)


def test_the_error_of_the_worst_of_eight_tied_and_independent_years():
    # Each of the 256 ways in which eight years can be good or bad is one replicate.
    ssb = (np.arange(256) >> np.arange(8)[:, None] & 1)[None, None]
    found = standard_error({"type": "probability", "of": "ssb", "above": 0.5, "over_years": "min"}, ssb=ssb)
    assert found == pytest.approx(np.sqrt(0.25 / 255 * (1 + 0.58 * np.log(8 / 2))))
