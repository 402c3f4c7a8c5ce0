"""The reference points, truths, catches and biology that a run hands to a procedure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import CURVE, MATURITY, SELECTIVITY, WEIGHT, by_year_and_age, fixed, run

NOISY = CURVE | {"sigma": 0.6}
YEARS = range(2017, 2024)
SEEN = {}


def watch(estimate, data):
    SEEN.update(biology=data.biology, spawning_time=data.spawning_time)
    SEEN["catch_by_fleet"] = {name: np.array(values) for name, values in data.catch_by_fleet.items()}
    return np.full(len(estimate), 60.0)


def watched(**keys):
    """The trajectories of 2021-2023, and what a rule saw in 2023."""
    return run(3, 2, {"watcher": {"rule": {"type": f"{__name__}:watch"}}}, **keys), dict(SEEN)


def test_a_rule_is_given_the_unfished_ssb_of_the_year_that_it_advises():
    procedures = {"closed": fixed(0), "following": fixed("0.05 unfished_ssb")}
    found = run(6, 3, procedures, recruitment=NOISY, history={"type": "unfished"})
    assert_allclose(found.tac.sel(mp="following"), 0.05 * found.ssb.sel(mp="closed"), rtol=1e-6)


@pytest.mark.parametrize("lag", [0, 1, 2])
@pytest.mark.parametrize("quantity", ["ssb", "biomass", "recruits"])
def test_the_perfect_estimate_is_the_truth_of_its_quantity_and_year(quantity, lag):
    procedure = {"estimator": {"type": "perfect", "of": quantity, "lag": lag}} | fixed(60)
    found = run(5, 2, {"knowing": procedure}, recruitment=NOISY)
    truth = np.vstack([found[f"history_{quantity}"], found[quantity]])
    assert_allclose(found.estimate, truth[4 - lag : 9 - lag], rtol=1e-6)


def test_each_fleets_catch_is_misreported_like_the_total():
    gear = {"selectivity": SELECTIVITY.tolist()}
    fleets = {"seine": gear | {"share": 0.75}, "gillnet": gear | {"share": 0.25}}
    found, seen = watched(fleets=fleets, reported_catch={"multiplier": 0.8})
    catch = np.vstack([found.history_catch, found.catch[:-1]]).T
    for name, fleet in fleets.items():
        assert_allclose(seen["catch_by_fleet"][name][:, :-1], 0.8 * fleet["share"] * catch, rtol=1e-6)


def test_a_rule_sees_the_biology_of_each_year_up_to_the_last(tmp_path):
    scale = np.linspace(1, 0.7, len(YEARS))[:, None]
    weight, maturity, landed = WEIGHT * scale, MATURITY * scale[::-1], WEIGHT / scale
    _, seen = watched(
        weight=by_year_and_age(tmp_path, "weight", YEARS, weight),
        maturity=by_year_and_age(tmp_path, "maturity", YEARS, maturity),
        fleets={"seine": {"selectivity": 1, "weight": by_year_and_age(tmp_path, "landed", YEARS, landed)}},
    )
    biology = seen["biology"]
    assert_allclose(biology.weight[0], weight[:-1])
    assert_allclose(biology.maturity[0], maturity[:-1])
    assert_allclose(biology.fecundity[0], (weight * maturity)[:-1])
    assert_allclose(biology.catch_weight["seine"][0], landed[:-1])


def test_a_rule_is_told_the_spawning_time_of_the_historys_last_year(tmp_path):
    early_f = by_year_and_age(tmp_path, "early_f", YEARS, np.arange(1, 8)[:, None] / 10)
    _, seen = watched(spawning_time={"f": early_f, "m": 0.25})
    assert seen["spawning_time"] == pytest.approx((0.4, 0.25))
