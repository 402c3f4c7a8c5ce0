"""Which biology and which years each reference point rests on."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from support.models import AGES, CURVE, MATURITY, SELECTIVITY, WEIGHT, M, by_year_and_age, run
from support.theory import FECUNDITY, beverton_holt, equilibrium_ssb, spawners_per_recruit, survivorship

VARIED = {"history": {"type": "depleted", "years": 9, "depletion": 0.4}, "recruitment": CURVE | {"sigma": 0.5}}


def point(found, name):
    return found.reference_point.sel(reference=name).values


def maximum_yield(selectivity=SELECTIVITY, catch_weight=WEIGHT, f_before=0, m_before=0):
    """FMSY, BMSY and MSY."""

    def per_recruit(f):
        fishing = f * selectivity
        alive, z = survivorship(fishing), M + fishing
        spawners = (alive * np.exp(-f_before * fishing - m_before * M)) @ FECUNDITY
        return spawners, (alive * fishing / z * (1 - np.exp(-z))) @ catch_weight

    def equilibrium(f):
        spawners, caught = per_recruit(f)
        ssb = equilibrium_ssb(spawners, 1000 / per_recruit(0)[0])
        return ssb, ssb / spawners * caught

    f = minimize_scalar(lambda f: -equilibrium(f)[1], bounds=(0, 3), options={"xatol": 1e-9}).x
    return pytest.approx([f, *equilibrium(f)], rel=1e-4)


def msy_points(**keys):
    return point(run(1, 1, **keys), ["FMSY", "BMSY", "MSY"])[:, 0].tolist()


def test_yield_is_in_the_weights_of_the_catch_and_ssb_in_those_of_the_stock():
    landed = np.array([0.15, 0.2, 0.25, 0.28, 0.3, 0.33])
    fleets = {"seine": {"selectivity": SELECTIVITY.tolist(), "weight": landed.tolist()}}
    assert msy_points(fleets=fleets) == maximum_yield(catch_weight=landed)


def test_f_and_m_each_have_their_own_share_before_spawning():
    assert msy_points(spawning_time={"f": 0.9, "m": 0.2}) == maximum_yield(f_before=0.9, m_before=0.2)


def test_the_selectivity_is_that_of_the_historys_last_year(tmp_path):
    by_year = [SELECTIVITY] * 3 + [MATURITY, SELECTIVITY]
    fleets = {"seine": {"selectivity": by_year_and_age(tmp_path, "s", range(2017, 2022), by_year)}}
    assert msy_points(fleets=fleets) == maximum_yield(selectivity=MATURITY)


def test_unfished_points_under_other_years_lie_on_the_same_curve(tmp_path):
    weight = by_year_and_age(tmp_path, "w", range(2017, 2022), WEIGHT * np.array([1, 1, 0.6, 0.8, 1])[:, None])
    named = {"limit": {"type": "equilibrium", "point": "B0", "biology_years": [2019, 2019], "multiple": 0.3}}
    found = run(1, 1, weight=weight, reference_years=[2019, 2020], reference_points=named)
    assert point(found, "R0") == pytest.approx(beverton_holt(equilibrium_ssb(0.7 * spawners_per_recruit(0))), rel=1e-6)
    assert point(found, "limit") == pytest.approx(0.3 * equilibrium_ssb(0.6 * spawners_per_recruit(0)), rel=1e-6)


def test_with_depensation_bext_is_where_recruits_per_spawner_peak():
    found = run(1, 1, recruitment=CURVE | {"depensation": 0.1}, reference_points={"Bext": "Bext"})
    peak = minimize_scalar(lambda ssb: -beverton_holt(ssb) * (1 - 2 ** (-ssb / 100)) / ssb, bounds=(1, 1000))
    assert point(found, "Bext") == pytest.approx(peak.x, rel=1e-5)


@pytest.mark.parametrize("first_age", [1, 2])
def test_frep_rests_on_the_median_of_recruits_over_their_parents(first_age):
    ages = {"first": first_age, "last": first_age + len(AGES) - 1}
    found = run(1, 1, ages=ages, reference_points={"Frep": "Frep"}, **VARIED)
    survival = np.median(found.history_recruits.values[first_age:] / found.history_ssb.values[:-first_age])
    expected = brentq(lambda f: spawners_per_recruit(f) * survival - 1, 0, 50)
    assert point(found, "Frep") == pytest.approx(expected, rel=1e-4)


def test_a_historical_median_is_of_the_quantity_that_it_names():
    quantities = ["ssb", "biomass", "recruits", "catch", "f"]
    named = {f"usual_{name}": {"type": "historical_median", "of": name} for name in quantities}
    found = run(1, 3, reference_points=named, **VARIED)
    for name in quantities:
        expected = found[f"history_{name}"].median("history_year").values
        assert point(found, f"usual_{name}") == pytest.approx(expected, rel=1e-6), name
