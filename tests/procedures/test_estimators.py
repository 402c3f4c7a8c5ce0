import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.records import FIRST_YEAR, INDEX, estimates, procedure

from mse.config import ModelInfo, check
from mse.errors import InputError
from mse.procedures.base import AdviceError

KALMAN = {"type": "kalman", "survey": "spawn"}
REGION = {"type": "regional_share", "survey": "whole", "regional_survey": "part"}
nan = np.nan


def test_the_index_averages_the_values_that_were_observed():
    index = [[1, 10], [2, nan], [nan, 30], [6, nan]]
    assert_allclose(estimates(INDEX | {"mean_of": 2}, index, history=2), [[1.5, 20], [4, 20]])
    assert_allclose(estimates(INDEX | {"q": 2}, [1, 8, nan, 6])[:, 0], [4, 4, 3])


def test_the_replicate_with_too_few_values_is_named():
    with pytest.raises(AdviceError, match=r"replicate 1, .*3 values of the survey spawn .* it has 2"):
        estimates(INDEX | {"mean_of": 3}, [[1, nan], [2, 5], [3, 6]], history=2)


def test_a_long_mean_has_the_same_bits_alone_as_in_a_block():
    index = np.random.default_rng(1).lognormal(size=(40, 3))
    together = estimates(INDEX | {"mean_of": 20}, index, history=20)
    assert_array_equal(estimates(INDEX | {"mean_of": 20}, index[:, 1], history=20)[:, 0], together[:, 1])


def test_the_filter_starts_at_the_first_index_of_the_history():
    index = [[nan, 40], [100, nan], [200, 80], [nan, 0], [50, 30]]
    assert_allclose(estimates(KALMAN, index, history=3), [[150, 30], [100, 30]])
    assert_allclose(estimates(KALMAN | {"gain": 0.25, "q": 5}, [100, 200]), [[25]])


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_the_filter_catches_up_on_the_years_between_advice(lag):
    index = np.random.default_rng(2).lognormal(size=(14, 2))
    weights = 0.5 ** np.arange(14 - lag, 0, -1)
    weights[0] *= 2
    yearly = estimates(KALMAN, index, history=4, lag=lag)
    assert_allclose(yearly[-1], weights @ index[: 14 - lag])
    assert_array_equal(estimates(KALMAN, index, history=4, lag=lag, interval=3)[::3], yearly[::3])


def test_the_regional_share_averages_yearly_ratios_over_calendar_years():
    surveys = {"whole": [100, 300, 200, 400, 1000], "part": [90, 100, nan, 40, nan]}
    assert_allclose(estimates(REGION, surveys, history=4), [[100]])
    assert_allclose(estimates(REGION | {"window": 3}, surveys, history=4), [[1000 * (1 / 3 + 0.1) / 2]])
    assert_allclose(estimates(REGION | {"window": 3, "decimals": 2}, surveys, history=4), [[220]])
    assert_allclose(estimates({"type": "regional_share", "survey": "whole", "share": 0.3}, surveys, history=4), [[300]])


def test_a_fixed_share_takes_no_window():
    with pytest.raises(InputError, match="both share and window"):
        estimates({"type": "regional_share", "survey": "whole", "share": 0.3, "window": 2}, [1, 1])


def truth_of(width):
    return lambda name, year: np.full(width, {"ssb": 100.0, "biomass": 500.0}[name] + year - FIRST_YEAR)


def test_perfect_reads_the_quantity_and_the_year_that_it_names():
    assert_allclose(estimates({"type": "perfect"}, [0] * 3, truth=truth_of(1))[:, 0], [100, 101])
    estimator = {"type": "perfect", "of": "biomass", "lag": 1}
    assert_allclose(estimates(estimator, [0] * 3, truth=truth_of(1))[:, 0], [499, 500])


def test_the_shortcut_has_the_stated_bias_sd_and_autocorrelation_from_its_first_year():
    width, estimator = 40_000, {"type": "shortcut", "sigma": 0.3, "autocorrelation": 0.9, "bias": 0.2}
    ratio = estimates(estimator, np.ones((5, width)), truth=truth_of(width)) / np.arange(100, 104)[:, None]
    assert_allclose(ratio.mean(axis=1), 1.2, rtol=0.006)
    assert_allclose(np.log(ratio).std(axis=1), 0.3, rtol=0.015)
    assert_allclose(np.corrcoef(np.log(ratio))[0], 0.9 ** np.arange(4), atol=0.01)


def test_the_interval_leaves_the_shortcuts_errors_as_they_were():
    estimator, keys = {"type": "shortcut", "sigma": 0.3, "autocorrelation": 0.7}, {"truth": truth_of(4)}
    yearly = estimates(estimator, np.ones((11, 4)), **keys)
    assert_array_equal(estimates(estimator, np.ones((11, 4)), interval=3, **keys)[::3], yearly[::3])


@pytest.mark.parametrize(
    ("estimator", "key", "words"),
    [
        (INDEX | {"survey": "spwan"}, "survey", "Did you mean spawn?"),
        (INDEX | {"mean_of": 3}, "survey", "has 2 values when advice is first given, but needs 3"),
        (KALMAN | {"survey": "new"}, "survey", "has 0 values"),
        (REGION | {"survey": "spawn"}, "regional_survey", "part, which does not exist"),
        ({"type": "perfect", "lag": 3}, "lag", "beyond the history"),
    ],
)
def test_what_the_model_cannot_supply_is_refused_before_the_run(estimator, key, words):
    chosen = procedure(estimator=estimator, rule={"type": "harvest_rate", "rate": 0.1})
    (fault,) = check(chosen, ModelInfo(range(2), range(2, 5), surveys={"spawn": 2, "new": 0}))
    assert fault.keys == ("estimator", key)
    assert words in fault.message
