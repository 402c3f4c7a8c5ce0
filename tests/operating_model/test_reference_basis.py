"""The keys that choose the fleets and the biology behind the reference points."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from support.models import SELECTIVITY, WEIGHT, M, fixed, model_instance, refusal, run, table
from support.theory import FECUNDITY, equilibrium_ssb, survivorship

YOUNG = np.array([1, 0.6, 0.1, 0, 0, 0])
MIX = {"type": "equilibrium", "f": 0.1, "years": 4, "last_year": 2020, "mix": {"seine": 1, "young": 5}}


def fleets(seine=None, **young):
    return {
        "seine": {"selectivity": SELECTIVITY.tolist(), **(seine or {})},
        "young": {"selectivity": YOUNG.tolist(), **young},
    }


def equilibrium(f, young_f):
    """SSB, the seine's catch and the other fleet's."""
    fishing = f * SELECTIVITY + young_f * YOUNG
    alive, z = survivorship(fishing), M + fishing
    ssb = equilibrium_ssb(alive @ FECUNDITY)
    dying = ssb / (alive @ FECUNDITY) * alive * WEIGHT * (1 - np.exp(-z)) / z
    return ssb, f * SELECTIVITY @ dying, young_f * YOUNG @ dying


def at_msy(young_f):
    """FMSY, BMSY and MSY, where `young_f` gives the second fleet's F from the first's."""
    f = minimize_scalar(lambda f: -sum(equilibrium(f, young_f(f))[1:]), bounds=(0.02, 0.4), options={"xatol": 1e-9}).x
    ssb, *catches = equilibrium(f, young_f(f))
    return pytest.approx([(f * SELECTIVITY + young_f(f) * YOUNG).max(), ssb, sum(catches)], rel=1e-4)


def in_ratio(ratio):
    return lambda f: brentq(lambda y: equilibrium(f, y)[2] / equilibrium(f, y)[1] - ratio, 1e-9, 2)


def points(**keys):
    found = model_instance(**keys).population.references
    return [found[name][0] for name in ("FMSY", "BMSY", "MSY")]


@pytest.mark.parametrize(
    ("given", "young_f"),
    [
        (fleets({"share": 0.7}, share=0.3), in_ratio(3 / 7)),
        (fleets(outside_tac=0.2), in_ratio(0.2)),
        (fleets(f=0.1), lambda f: 0.1),
        (fleets(catch=3), lambda f: brentq(lambda y: equilibrium(f, y)[2] - 3, 0, 0.1)),
    ],
    ids=["shares", "outside the TAC", "own F", "own catch"],
)
def test_the_fleets_of_the_projection_take_what_they_take_there(given, young_f):
    assert points(fleets=given, history=MIX, reference_fleets="projection") == at_msy(young_f)


def named_points(names, **keys):
    found = model_instance(**{"history": MIX, "reference_fleets": "projection"} | keys).population.references
    return [found[name][0] for name in names]


@pytest.mark.parametrize("key", ["catch", "f"])
def test_a_fleet_that_takes_next_to_nothing_moves_no_point(key):
    names, curve = ("F0.1", "Fmax", "FSPR40", "FMSY"), {"type": "beverton_holt", "b0": 1000, "steepness": 0.95}
    without, beside = (named_points(names, fleets=fleets(**{key: own}), recruitment=curve) for own in (0, 1e-7))
    assert beside == pytest.approx(without, rel=1e-3)


def test_a_fixed_catch_gives_the_larger_of_its_two_stocks_until_it_cannot_be_supplied():
    def fishing(young_f):
        """F at age, when the seine leaves just so many fish that this F takes the catch."""
        return brentq(lambda f: equilibrium(f, young_f)[2] - 3, 0, 5) * SELECTIVITY + young_f * YOUNG

    last = max(map(fishing, np.linspace(0.05, 0.8, 76)), key=max)
    highest, least_spr = last.max(), survivorship(last) @ FECUNDITY / (survivorship(0) @ FECUNDITY)
    names = ["Fext", f"FSPR{100 * least_spr + 2:.0f}", f"FSPR{100 * least_spr - 2:.0f}"]
    extinction, reached, beyond = named_points(names, fleets=fleets(catch=3))
    assert extinction == pytest.approx(highest, rel=0.01)
    assert reached < extinction and np.isnan(beyond)


def test_a_tac_just_below_that_msy_is_sustained_and_one_just_above_is_not():
    keys = {"fleets": fleets({"share": 0.5}, share=0.5), "reference_fleets": "projection"}
    found = run(400, 1, {"below": fixed("0.99 MSY"), "above": fixed("1.01 MSY")}, **keys)
    below, above = found.ssb.isel(replicate=0, year=-1).values / found.reference_point.sel(reference="BMSY").item()
    assert below > 1 and above < 0.01


def test_b0_stays_unfished_beside_a_fleet_that_always_fishes():
    found = model_instance(fleets=fleets(f=0.1), history=MIX, reference_fleets="projection", reference_years=2020)
    assert found.population.references["B0"] == pytest.approx(1000)


def test_years_of_the_history_give_their_mean_f(tmp_path):
    years = np.arange(2017, 2021)
    history = {
        "type": "reconstruction",
        "numbers": table(tmp_path, "numbers", year=years[:, None], age=np.arange(1, 7), value=500),
        "fishing_mortality": {
            "seine": table(tmp_path, "seine", year=years, value=[0.1, 0.3, 0.2, 0.01]),
            "young": table(tmp_path, "young", year=years, value=[0.05, 0.05, 0.05, 0.9]),
        },
    }
    found = points(fleets=fleets({"share": 0.5}, share=0.5), history=history, reference_fleets=[2017, 2019])
    assert found == at_msy(lambda f: f / 4)


def test_years_of_the_projection_give_its_biology_and_its_selectivity():
    later = {"history": SELECTIVITY.tolist(), "future": {"type": "step", "to": [0.5, 1, 1, 1, 1, 1], "year": 3}}
    heavier = {"history": WEIGHT.tolist(), "future": {"type": "step", "multiplier": 2, "year": 3}}
    basis = {"reference_years": [2023, 2028], "reference_fleets": [2023, 2028]}
    curve = {"r0": 2000, "steepness": 0.7}
    found = points(fleets={"seine": {"selectivity": later}}, weight=heavier, recruitment=curve, **basis)
    settled = run(
        300,
        1,
        {"none": fixed(0)},
        fleets={"seine": {"selectivity": later}, "steady": {"selectivity": later, "f": found[0]}},
        weight=heavier,
        recruitment=curve,
        history={"type": "unfished", "last_year": 2020, "years": 4},
    ).isel(year=-1)
    assert found[1:] == pytest.approx([settled.ssb.item(), settled.catch.item()], rel=1e-5)


def test_a_replicate_does_not_depend_on_its_neighbours():
    keys = {"fleets": fleets(catch=3), "history": MIX, "reference_fleets": "projection"}
    keys["natural_mortality"] = {"type": "uniform", "min": 0.2, "max": 0.5}
    few, many = (model_instance(8, count, **keys).population.references["FMSY"] for count in (2, 40))
    assert few.tolist() == many[:2].tolist()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"reference_fleets": "projected"}, "reference_fleets cannot be .*Did you mean projection"),
        ({"reference_fleets": [2020, 2010]}, "reference_fleets "),
        ({"reference_fleets": [2019, 2022]}, "within the history, which is 2017 to 2020, or within the projection"),
        ({"reference_years": [2021, 2050]}, "projection, 2021 to 2028"),
    ],
)
def test_slips_are_refused(keys, words):
    assert re.search(words, refusal(**keys))
