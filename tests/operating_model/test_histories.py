"""How a history starts, and how it divides its fishing among the fleets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import SELECTIVITY, WEIGHT, M, by_year_and_age, fixed, run, table
from support.theory import FECUNDITY, R0, equilibrium_ssb, spawners_per_recruit, survivorship

YOUNG = np.array([1, 1, 0.2, 0, 0, 0])
FLEETS = {"seine": {"selectivity": SELECTIVITY.tolist()}, "weir": {"selectivity": YOUNG.tolist(), "outside_tac": 0.25}}
JOINT = (SELECTIVITY + 0.25 * YOUNG) / (SELECTIVITY + 0.25 * YOUNG).max()
PAST = np.arange(2018, 2021)


def test_a_catch_history_starts_at_the_equilibrium_of_its_initial_f(tmp_path):
    history = {"type": "catch", "catch": table(tmp_path, "catch", year=PAST, value=10), "initial_f": 0.4}
    first = run(1, 1, history=history).history_ssb[0].item()
    assert first == pytest.approx(equilibrium_ssb(spawners_per_recruit(0.4)), rel=1e-6)


def test_the_default_mix_counts_a_fleet_outside_the_tac():
    found = run(1, 1, fleets=FLEETS)
    assert_allclose(found.history_ssb, equilibrium_ssb(spawners_per_recruit(0.2, JOINT)), rtol=1e-6)


def test_one_catch_series_is_split_by_the_shares_in_and_outside_the_tac(tmp_path):
    catches = {name: table(tmp_path, name, year=PAST, value=value) for name, value in (("seine", 80), ("weir", 20))}
    together, apart = (
        run(1, 1, fleets=FLEETS, history={"type": "catch", "catch": catch})
        for catch in (table(tmp_path, "all", year=PAST, value=100), catches)
    )
    assert_allclose(together.history_ssb, apart.history_ssb, rtol=1e-6)


def test_the_points_of_a_catch_history_use_the_fleets_of_its_last_year(tmp_path):
    catches = {"seine": [10, 10, 40], "weir": [30, 30, 0]}
    tables = {name: table(tmp_path, name, year=PAST, value=values) for name, values in catches.items()}
    found, seine_alone = run(1, 1, fleets=FLEETS, history={"type": "catch", "catch": tables}), run(1, 1)
    assert_allclose(found.reference_point, seine_alone.reference_point, rtol=1e-5)


def test_a_reconstructions_one_f_is_the_largest_total_at_age(tmp_path):
    history = {
        "type": "reconstruction",
        "numbers": by_year_and_age(tmp_path, "numbers", PAST, 100),
        "fishing_mortality": table(tmp_path, "f", year=PAST, value=0.3),
        "mix": {"seine": 4, "weir": 1},
    }
    found, z = run(1, 1, fleets=FLEETS, history=history), M + 0.3 * JOINT
    assert_allclose(found.history_f, 0.3, rtol=1e-6)
    assert_allclose(found.history_catch, 100 * WEIGHT @ (0.3 * JOINT / z * (1 - np.exp(-z))), rtol=1e-6)


def test_unfished_ssb_keeps_the_changes_in_a_cohort_that_mortality_does_not_explain(tmp_path):
    """A stock that was never fished is its own unfished stock, whatever else befell its cohorts."""
    numbers = R0 * survivorship(0) * np.random.default_rng(1).uniform(0.5, 1.5, (len(PAST), len(FECUNDITY)))
    history = {
        "type": "reconstruction",
        "numbers": by_year_and_age(tmp_path, "numbers", PAST, numbers),
        "fishing_mortality": table(tmp_path, "f", year=PAST, value=0),
    }
    metrics = {"depletion": {"type": "mean", "of": "ssb", "relative_to": "unfished_ssb"}}
    found = run(4, 1, {"closed": fixed(0)}, {"metrics": metrics}, history=history)
    assert_allclose(found.unfished_ssb, found.ssb, rtol=1e-6)
