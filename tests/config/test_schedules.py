"""Values by age and their futures, as the stock's trajectories show them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import AGES, MATURITY, WEIGHT, M, by_year_and_age, fixed, run, table

NUMBERS = {"storage": {"numbers_at_age": True}}
PAST = np.arange(2017, 2021)


def logistic(half, most):
    return 1 / (1 + 19 ** (-(AGES - half) / (most - half)))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"type": "logistic", "a50": 2, "a95": 4, "from_age": 2}, logistic(2, 4) * (AGES >= 2)),
        ({"type": "dome", "a50": 2, "a95": 3, "d95": 4, "d50": 5.5}, logistic(2, 3) / (1 + 19 ** ((AGES - 5.5) / 1.5))),
        (
            {"type": "blend", "parts": [{"of": "maturity", "share": 0.8}, {"values": 1, "share": 0.2, "from_age": 2}]},
            0.8 * MATURITY + 0.2 * (AGES >= 2),
        ),
    ],
    ids=["logistic", "dome", "blend"],
)
def test_a_selectivity_follows_its_equation(keys, expected):
    found = run(1, 1, top=NUMBERS, surveys={"net": {"of": "vulnerable"}}, fleets={"seine": {"selectivity": keys}})
    vulnerable = found.numbers.values.ravel() @ (WEIGHT * expected / expected.max())
    assert found["index"].item() == pytest.approx(vulnerable, rel=1e-6)


def test_a_trend_of_earlier_years_sets_out_from_the_historys_last_year(tmp_path):
    history = by_year_and_age(tmp_path, "maturity", PAST, np.array([0.2, 0.22, 0.5, 0.4])[:, None])
    found = run(3, 1, maturity={"history": history, "future": {"type": "log_trend", "calendar_years": [2017, 2018]}})
    assert_allclose((found.ssb / found.biomass)[:, 0], 0.2 * 1.1 ** np.arange(4, 7), rtol=1e-6)


def test_a_trend_in_a_proportion_stops_at_1(tmp_path):
    history = by_year_and_age(tmp_path, "maturity", PAST, 0.1 * 1.6 ** np.arange(4)[:, None])
    found = run(3, 1, maturity={"history": history, "future": "log_trend"})
    assert_allclose((found.ssb / found.biomass)[:, 0], [0.1 * 1.6**4, 1, 1], rtol=1e-6)


def test_regimes_follow_each_other_in_the_order_given():
    regimes = {"type": "regimes", "multipliers": [1, 2, 3], "switch_probability": 1}
    found = run(4, 1, maturity={"history": 0.2, "future": regimes})
    assert_allclose((found.ssb / found.biomass)[:, 0], [0.4, 0.6, 0.2, 0.4], rtol=1e-6)


@pytest.mark.parametrize(("below", "multiplier"), [(500, 1), (500.01, 2)])
def test_m_does_not_step_up_at_an_ssb_of_exactly_the_threshold(tmp_path, below, multiplier):
    history = {
        "type": "reconstruction",
        "numbers": by_year_and_age(tmp_path, "numbers", PAST, 100),
        "fishing_mortality": table(tmp_path, "f", year=PAST, value=0),
    }
    rise = {"type": "low_biomass", "below": below, "multiplier": 2, "shape": "step"}
    keys = {"weight": 1, "maturity": [0, 1, 1, 1, 1, 1], "natural_mortality": {"history": M, "future": rise}}
    found = run(1, 1, {"closed": fixed(0)}, history=history, **keys)
    assert found.history_ssb[-1] == 500
    assert found.natural_mortality.item() == pytest.approx(M * multiplier)
