"""Procedures that set effort, close waters or change the gear, against Baranov's equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from support.models import SELECTIVITY, WEIGHT, M, assert_moments, fixed, refusal, run, share, table

AREAS = {"areas": {"north": 1, "south": 3}}
SEASONS = {"seasons": {"winter": 0.2, "spring": 0.3, "summer": 0.5}}
LENGTH = np.array([10.0, 16, 21, 25, 28, 30])
NUMBERS = {"storage": {"numbers_at_age": True}}
SEINE = {"selectivity": SELECTIVITY.tolist()}
TWO = {
    "fleets": {"seine": SEINE | {"share": 0.6}, "weir": SEINE | {"share": 0.4}},
    "history": {"type": "equilibrium", "f": 0.2, "years": 4, "last_year": 2020, "mix": {"seine": 3, "weir": 1}},
}


def effort(multiple=1, **keys):
    return {"rule": {"type": "fixed_effort", "effort": multiple}, "control": "effort"} | keys


def f_at_age(found):
    """The F of all but the two oldest ages in the first year, from their survival."""
    numbers = found.numbers.isel(replicate=0).transpose("year", "age").values.astype(float)
    return np.log(numbers[0, :-2] / numbers[1, 1:-1]) - M


@pytest.mark.parametrize("structure", [{}, AREAS | SEASONS], ids=["plain", "structured"])
def test_effort_is_a_multiple_of_the_last_year(structure):
    found = run(3, 2, {"half": effort(0.5)}, NUMBERS, **structure)
    assert_allclose(f_at_age(found), 0.1 * SELECTIVITY[:4], atol=1e-6)
    assert found.tac.isnull().all()


def test_catchability_that_rises_raises_f_at_the_same_effort():
    q = {"history": 2, "future": {"type": "constant", "value": 3}}
    assert_allclose(run(3, 2, {"same": effort()}, fleets={"seine": SEINE | {"q": q}}).f, 0.3, rtol=1e-6)


def test_max_f_caps_effort():
    found = run(3, 2, {"all_out": effort(100)}, implementation={"max_f": 1.5})
    assert_allclose(found.f, 1.5, rtol=1e-6)
    assert (found.status > 0).all()


def test_limits_and_phase_in_start_from_an_effort_of_1():
    procedures = {"limited": effort(0, limits={"max_decrease": 0.5}), "phased": effort(2, phase_in=4)}
    f = run(4, 2, procedures).f.isel(replicate=0)
    assert_allclose(f.sel(mp="limited"), 0.2 * 0.5 ** np.arange(1, 5), rtol=1e-6)
    assert_allclose(f.sel(mp="phased"), 0.2 * np.array([1.25, 1.5, 1.75, 2]), rtol=1e-6)


def test_decided_catches_come_first_and_limits_start_from_their_effort():
    procedure = effort(0, limits={"max_decrease": 0.5})
    found = run(3, 2, {"limited": procedure}, implementation={"decided_catches": [30]}).isel(replicate=0)
    assert_allclose([found.catch[0], found.tac[0]], 30, rtol=1e-6)
    assert_allclose(found.f[1:], float(found.f[0]) * np.array([0.5, 0.25]), rtol=1e-6)


def test_implementation_error_acts_on_effort():
    found = run(3, 2000, {"same": effort()}, implementation={"multiplier": 1.2, "sigma": 0.3})
    assert_moments(found.f.transpose("year", "replicate") / 0.24, 0.3, 0)


def test_each_fleet_has_its_own_control():
    found = run(3, 2, {"mixed": {"fleets": {"seine": fixed(25), "weir": effort(2)}}}, NUMBERS, **TWO)
    assert_allclose(found.tac, 25)
    assert_allclose(found.catch_by_fleet.sel(fleet="seine"), 25, rtol=1e-6)
    by_fleet = found.catch_by_fleet.isel(year=0, replicate=0)
    assert_allclose(f_at_age(found)[3] * by_fleet.sel(fleet="weir") / by_fleet.sum(), 2 * 0.05, rtol=1e-5)


def test_a_control_beside_fleets_is_their_default():
    rules = {name: {"rule": {"type": "fixed_effort", "effort": value}} for name, value in (("seine", 0), ("weir", 3))}
    found = run(3, 2, {"both": {"control": "effort", "fleets": rules}}, **TWO)
    assert_allclose(found.f, 0.15, rtol=1e-6)
    assert found.tac.isnull().all()


@pytest.mark.parametrize(
    ("closure", "left"),
    [
        ({"areas": ["north"], "reallocate": 0}, 0.75),
        ({"areas": ["north"], "seasons": ["summer"], "reallocate": 0}, 1 - 0.25 * 0.5),
        ({"seasons": ["spring"], "reallocate": 0}, 0.7),
        ({"seasons": ["spring"], "reallocate": 0.5}, 0.85),
        ({"seasons": ["spring"]}, 1),
        ({"areas": ["south"]}, 1),
        ({}, 0),
    ],
)
def test_a_closure_removes_its_share_of_f(closure, left):
    # F is so low that the areas keep their shares of the fish.
    history = {"type": "equilibrium", "f": 1e-5, "years": 2, "last_year": 2020}
    found = run(2, 2, {"closed": effort(time_area_closures=[closure])}, history=history, **AREAS, **SEASONS)
    assert_allclose(found.f.isel(year=0), 1e-5 * left, rtol=1e-4)


def test_a_closure_applies_to_the_fleets_that_it_names():
    closed = [{"fleets": ["seine"]}]
    inside = {"fleets": {"seine": effort(time_area_closures=[{}]), "weir": effort()}}
    assert_allclose(run(2, 2, {"named": effort(time_area_closures=closed), "inside": inside}, **TWO).f, 0.05, rtol=1e-6)


def test_a_decided_catch_is_taken_in_full_when_a_season_is_closed():
    procedure = fixed(40) | {"time_area_closures": [{"seasons": ["spring"], "reallocate": 0}]}
    found = run(2, 2, {"closed": procedure}, implementation={"decided_catches": [30]}, **SEASONS)
    assert_allclose(found.catch.isel(replicate=0), [30, 0.7 * 40], rtol=1e-6)


def test_a_size_limit_without_discard_mortality_spares_the_small_fish():
    keys = {"length": LENGTH.tolist(), "fleets": {"seine": SEINE | {"discard_mortality": 0}}}
    slot = effort(size_limit={"min": 12, "max": 23})
    assert_allclose(f_at_age(run(2, 2, {"slot": slot}, NUMBERS, **keys)), [0, 0.08, 0.18, 0], atol=1e-6)
    kept = norm.sf(20, LENGTH, 0.1 * LENGTH)
    found = run(2, 2, {"limit": effort(size_limit={"min": 20})}, NUMBERS, length_cv=0.1, **keys)
    assert_allclose(f_at_age(found), (0.2 * SELECTIVITY * kept)[:4], atol=1e-4)


def test_a_size_limit_in_a_plain_model_wastes_fish_under_a_tac_on_landings():
    procedure = fixed(30) | {"size_limit": {"min": 20}}
    found = run(2, 2, {"limit": procedure}, NUMBERS, length=LENGTH.tolist(), implementation={"tac_counts": "landings"})
    first = found.isel(year=0, replicate=0)
    z = M + float(first.f) * SELECTIVITY
    removals = first.numbers.values * WEIGHT * (z - M) / z * -np.expm1(-z)
    assert_allclose([removals[2:].sum(), removals.sum()], [30, first.catch], rtol=1e-5)


def test_retention_and_selectivity_replace_a_structured_fleets_own():
    procedures = {
        "retention": effort(retention={"seine": [0, 0.5, 1, 1, 1, 1]}),
        "selectivity": effort(selectivity={"seine": [0, 0, 0.25, 0.5, 0.5, 0.5]}),
        "inside": {"fleets": {"seine": effort(selectivity={"seine": [0, 0, 0.5, 1, 1, 1]})}},
    }
    found = run(2, 2, procedures, NUMBERS, fleets={"seine": SEINE | {"discard_mortality": 0.4}}, **AREAS)
    assert_allclose(f_at_age(found.sel(mp="retention")), 0.2 * SELECTIVITY[:4] * [0.4, 0.7, 1, 1], atol=1e-6)
    for name in ("selectivity", "inside"):
        assert_allclose(f_at_age(found.sel(mp=name)), [0, 0, 0.1, 0.2], atol=1e-6)


@pytest.mark.parametrize("structure", [{}, AREAS | SEASONS], ids=["plain", "structured"])
def test_no_procedure_changes_another(structure):
    procedures = {
        "tac": share(0.2),
        "low": effort(0.5),
        "high": effort(2),
        "limit": fixed(30) | {"size_limit": {"min": 20}},
        "truth": {"estimator": {"type": "perfect"}, "rule": {"type": "harvest_rate", "rate": 0.1}},
    }
    if structure:
        procedures |= {name: share(0.2) | {"advice_season": name} for name in ("spring", "summer")}
    keys = {"recruitment": {"b0": 1000, "steepness": 0.7, "sigma": 0.5}, "length": LENGTH.tolist()} | structure
    together = run(4, 5, procedures, **keys)
    for name, procedure in procedures.items():
        alone = run(4, 3, {name: procedure}, **keys)
        for variable in ("ssb", "catch", "tac"):
            assert_array_equal(alone[variable], together[variable].sel(mp=name).isel(replicate=slice(3)))


def test_a_fleet_without_effort_stays_idle_and_all_without_it_is_an_error(tmp_path):
    catches = {
        name: table(tmp_path, name, year=[2019, 2020], value=[9, last]) for name, last in (("seine", 20), ("weir", 0))
    }
    keys = TWO | {"history": {"type": "catch", "catch": catches}}
    assert (run(2, 2, {"same": effort()}, **keys).catch_by_fleet.sel(fleet="weir") == 0).all()
    message = refusal(2, 2, {"own": {"fleets": {"seine": effort(), "weir": effort()}}}, **keys)
    assert "effort of weir in 2020, which is 0" in message


@pytest.mark.parametrize(
    ("procedure", "keys", "words"),
    [
        (effort(control=None), {}, "needs `control: effort`"),
        (effort(shares={"seine": 1}), {}, "divide a TAC"),
        (effort(), {"fleets": {"seine": SEINE, "weir": SEINE | {"outside_tac": 0.1}}}, "sets no TAC, but weir"),
        (effort(), {"fleets": {"seine": SEINE | {"max_harvest_rate": 0.1}}}, "max_harvest_rate"),
        (effort(size_limit={"min": 3}), {}, "needs the model to have a `length`"),
        (effort(size_limit={"min": 3, "max": 2}), {}, "must be below max"),
        (effort(retention={"sein": 1}), {}, "Did you mean seine"),
        (effort(time_area_closures=[{"areas": ["nort"]}]), AREAS, "Did you mean north"),
        (effort(time_area_closures=[{"seasons": ["spring"]}]), AREAS, "declares no `seasons`"),
        (effort(time_area_closures=[{"fleets": ["weir"]}]), AREAS, "names the fleet weir"),
        (fixed(9) | {"time_area_closures": [{"areas": "north"}, {"areas": "south"}]}, AREAS, "open water"),
        (
            fixed(9) | {"time_area_closures": [{"areas": ["north"]}]},
            AREAS | {"fleets": {"seine": SEINE | {"areas": "north"}}},
            "open water for the quota of seine",
        ),
        (
            {"fleets": {"seine": effort(size_limit={"min": 3, "fleets": ["weir"]}), "weir": effort()}},
            TWO,
            "which this procedure does not manage",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(procedure, keys, words):
    assert words in refusal(2, 2, {"bad": procedure}, **keys)
