"""Under `control: f`, the rule's F is the F that the stock has."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.models import AGES, SELECTIVITY, fixed, refusal, run, study, table
from support.random_structure import RandomModel

import mse
from mse.results.layout import Block
from mse.simulation.loop.closed_loop import simulate
from mse.simulation.loop.replay import replay

SEINE, TRAWL = {"selectivity": SELECTIVITY.tolist()}, {"selectivity": [0.6, 1, 0.8, 0.5, 0.3, 0.2]}
HISTORY = {"type": "equilibrium", "f": 0.2, "years": 4, "last_year": 2020, "mix": {"seine": 1, "trawl": 3}}
NOISY = {"type": "beverton_holt", "b0": 1000, "steepness": 0.7, "sigma": 0.4}
AREAS = {"areas": {"north": 1, "south": 3}, "seasons": {"winter": 0.3, "summer": 0.7}}


def at(f, **keys):
    return {"rule": {"type": "fixed_f", "f": f}, "control": "f"} | keys


def two(seine, trawl, **keys):
    return {"fleets": {"seine": SEINE | seine, "trawl": TRAWL | trawl}, "history": HISTORY} | keys


SHARING = two({"share": 0.7}, {"share": 0.3})
MODELS = {
    "one fleet": {},
    "two fleets": SHARING,
    "shares of the catch": SHARING | {"reference_fleets": "projection"},
    "own f": two({}, {"f": 0.1}),
    "own catch": two({}, {"catch": 10}),
    "outside the TAC": two({}, {"outside_tac": 0.2}),
}


@pytest.mark.parametrize("structure", [{}, AREAS], ids=["plain", "structured"])
@pytest.mark.parametrize("fbar_ages", [None, [2, 4]])
@pytest.mark.parametrize("keys", MODELS.values(), ids=MODELS)
def test_the_f_is_realised(keys, fbar_ages, structure):
    found = run(6, 3, {"low": at(0.2), "high": at(0.6)}, **keys, **structure, fbar_ages=fbar_ages, recruitment=NOISY)
    assert_allclose(found.f.sel(mp="low"), 0.2, rtol=1e-6)
    assert_allclose(found.f.sel(mp="high"), 0.6, rtol=1e-6)
    assert found.tac.isnull().all() and not found.status.any()
    if "catch" in keys.get("fleets", {}).get("trawl", {}):
        assert_allclose(found.catch_by_fleet.sel(fleet="trawl"), 10, rtol=1e-6)
    if "reference_fleets" in keys:
        assert_allclose(found.catch_by_fleet.sel(fleet="trawl"), 0.3 * found.catch, rtol=1e-6)


def test_fbar_is_realised_with_selectivity_by_year_and_replicate(tmp_path):
    values = np.random.default_rng(1).uniform(0.1, 1, (3, 10, 6))
    years, replicates = np.arange(2017, 2027)[:, None], np.arange(3)[:, None, None]
    selectivity = table(tmp_path, "s", replicate=replicates, year=years, age=AGES, value=values)
    fleets, top = {"seine": {"selectivity": selectivity}}, {"storage": {"numbers_at_age": True}}
    found = run(6, 3, {"p": at(0.3)}, top, fleets=fleets, fbar_ages=[2, 4])
    numbers = found.numbers.transpose("age", "year", "replicate").values
    assert_allclose((np.log(numbers[1:4, :-1] / numbers[2:5, 1:]) - 0.3).mean(axis=0), 0.3, rtol=1e-5)
    assert_allclose(found.f, 0.3, rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_f_is_realised_in_any_structure_and_block(tmp_path, seed):
    model = RandomModel(seed, tmp_path, steady=True)
    keys = model.keys | {"history": {"type": "equilibrium", "f": 0.1, "years": 3, "last_year": 2020}}
    keys |= {"reference_fleets": "projection"} if seed % 2 else {}
    loaded = mse.load(study(4, model.replicates, {"p": at(0.15)}, **keys))
    whole, first = (simulate(loaded, Block(0, 0, stop)).arrays for stop in (model.replicates, 1))
    assert_allclose(whole["f"], 0.15, rtol=1e-6)
    assert_array_equal(whole["catch"][..., :1], first["catch"])


@pytest.mark.parametrize("keys", [*list(MODELS.values())[:3], SHARING | {"areas": AREAS["areas"]}])
def test_fishing_at_fmsy_settles_at_msy(keys):
    found = run(120, 2, {"p": at("FMSY")}, **keys, fbar_ages=[2, 4])
    expected = found.reference_point.sel(reference=["MSY", "BMSY"])
    assert_allclose([found.catch[-1], found.ssb[-1]], expected, rtol=1e-5)


@pytest.mark.parametrize("keys", [{}, AREAS, MODELS["own f"], MODELS["shares of the catch"]])
def test_max_f_binds_and_is_flagged(keys):
    found = run(3, 2, {"within": at(0.4), "beyond": at(0.9)}, **keys, implementation={"max_f": 0.5})
    assert_allclose(found.f.sel(mp="beyond"), 0.5, rtol=1e-6)
    assert (found.status.sel(mp="beyond") == 1).all() and not found.status.sel(mp="within").any()


def test_other_fleets_that_exceed_the_f_leave_none():
    found = run(3, 2, {"p": at(0.05)}, **MODELS["own f"])
    assert_allclose(found.f, 0.1, rtol=1e-6)
    assert not found.catch_by_fleet.sel(fleet="seine").any()


@pytest.mark.parametrize("structure", [{}, AREAS])
def test_a_fleet_has_its_own_f_beside_a_quota(structure):
    both = {"fleets": {"seine": at(0.2), "trawl": fixed(15)}}
    found = run(4, 2, {"p": both}, **SHARING, **structure, fbar_ages=[2, 4])
    own = run(4, 2, {"p": fixed(15)}, **two({"f": 0.2 / SELECTIVITY[1:4].mean()}, {}), **structure)
    assert_allclose(found.catch_by_fleet, own.catch_by_fleet, rtol=1e-6)
    assert_allclose(found.tac, 15)


def test_limits_and_the_phase_in_act_on_f():
    procedures = {"limited": at(0.4, limits={"max_increase": 0.5}), "phased": at(0.5, phase_in=3)}
    assert_allclose(run(3, 2, procedures).f[..., 0], [[0.3, 0.4, 0.4], [0.3, 0.4, 0.5]], rtol=1e-6)


@pytest.mark.parametrize("by_fleet", [False, True])
def test_a_schedule_mixes_catches_and_f(by_fleet):
    years = {2021: {"catch": 50}, 2022: {"f": 0.6}, 2024: {"catch": 500}}
    procedure = {"rule": {"type": "schedule", "years": years}, "control": "f", "limits": {"max_increase": 1}}
    procedure = {"fleets": {"seine": procedure}} if by_fleet else procedure
    found = run(4, 2, {"p": procedure}).isel(replicate=0)
    assert_allclose(found.tac, [50, np.nan, np.nan, 2 * found.catch[2]], rtol=1e-6)
    assert_allclose(found.f[1:3], [2 * found.f[0], min(4 * found.f[0], 0.6)], rtol=1e-6)
    assert_allclose(found.catch[0], 50, rtol=1e-6)


def test_implementation_error_and_decided_catches():
    implementation = {"sigma": 0.2, "autocorrelation": 0.4, "decided_catches": [40]}
    found = run(5, 4, {"f": at(0.2), "tac": fixed(20)}, implementation=implementation)
    assert_allclose(found.catch[:, 0], 40, rtol=1e-6)
    assert_allclose(found.f[0, 1:] / 0.2, found.catch[1, 1:] / 20, rtol=1e-6)
    assert found.f[0, 1:].std() > 0.01


def test_replay_gives_the_f():
    assert replay(mse.load(study(3, 2, {"p": at(0.25)})), "stock", "p", 1, 2022).advice_on("f") == {None: 0.25}


@pytest.mark.parametrize(
    ("procedure", "keys", "words"),
    [
        (fixed(20) | {"control": "f"}, {}, "gives a catch, but this procedure sets F"),
        (at(0.2, limits={"max_tac": 50}), {}, "limits a TAC"),
        (at(0.2, advice_season="summer"), AREAS, "F is that of a whole year"),
        (at(0.2), {"fleets": {"seine": SEINE | {"max_harvest_rate": 0.2}}}, "can limit only a catch"),
    ],
)
def test_refusals(procedure, keys, words):
    assert words in refusal(3, 2, {"p": procedure}, **keys)
