"""Structure that makes no difference gives the plain model's numbers, under every kind of history."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import AGES, MATURITY, SELECTIVITY, WEIGHT, by_year_and_age, fixed, run, share, table

CURVE = {"r0": 2000, "steepness": 0.7, "sigma": 0.4}
YEARS = np.arange(2015, 2021)
FLEETS = {
    "one": {"seine": {"selectivity": SELECTIVITY.tolist()}},
    "three": {
        "seine": {"selectivity": SELECTIVITY.tolist(), "share": 0.7},
        "weir": {"selectivity": [1, 0.6, 0.1, 0.1, 0.1, 0.1], "share": 0.3, "weight": (1.2 * WEIGHT).tolist()},
        "bycatch": {"selectivity": 1, "f": 0.03},
    },
}
AREAS = {"areas": {"north": 3, "middle": 2, "south": 5}}
MOVING = AREAS | {"movement": {"stay": 0.6, "distribution": {"north": 0.3, "middle": 0.2, "south": 0.5}}}
SEXES = {"sexes": {"female": 0.5, "male": 0.5}}
SEASONS = {"seasons": {"winter": 0.2, "spring": 0.3, "summer": 0.5}}
SERIES = ("ssb", "biomass", "recruits", "catch", "f")


def history(kind, fleets, folder):
    rng, mix = np.random.default_rng(1), {"mix": dict.fromkeys(fleets, 1)}
    dated = {"type": kind, "years": 6, "last_year": 2020} | mix
    if kind == "catch":
        catches = {name: table(folder, name, year=YEARS, value=rng.uniform(10, 40, 6)) for name in fleets}
        return {"type": kind, "catch": catches, "initial_f": 0.1} | mix
    if kind == "reconstruction":
        numbers = by_year_and_age(folder, "n", YEARS, 2000 * np.exp(-0.4 * (AGES - 1)) * rng.lognormal(0, 0.2, (6, 6)))
        f = by_year_and_age(folder, "f", YEARS, rng.uniform(0.1, 0.3, (6, 6)))
        return {"type": kind, "numbers": numbers, "fishing_mortality": f} | mix
    return dated | {"unfished": {}, "equilibrium": {"f": 0.25}, "depleted": {"depletion": 0.5}}[kind]


def compare(structure, procedures, **keys):
    keys = {"recruitment": CURVE, "spawning_time": 0.3, "reference_points": {"spr": "FSPR40"}} | keys
    top = {
        "storage": {"numbers_at_age": True},
        "metrics": {"m": {"type": "probability", "of": "ssb", "above": "0.5 unfished_ssb"}},
    }
    plain, found = (run(6, 3, procedures, top, **keys, **more) for more in ({}, structure))
    females = 0.5 if "sexes" in structure else 1
    for name in (*SERIES, *(f"history_{name}" for name in SERIES), "numbers", "unfished_ssb", "status"):
        assert_allclose(found[name], plain[name] * (females if "ssb" in name else 1), rtol=2e-6, err_msg=name)
    scale = [females if name.startswith("B") else 1 for name in plain.reference.values]
    assert_allclose(found.reference_point, plain.reference_point * np.array(scale)[:, None], rtol=2e-5)


@pytest.mark.parametrize("fleets", FLEETS)
@pytest.mark.parametrize("kind", ["unfished", "equilibrium", "depleted", "catch", "reconstruction"])
def test_identical_areas_and_sexes(tmp_path, kind, fleets):
    procedures = {"tac": fixed(50), "too_much": fixed(600)}
    compare(MOVING | SEXES, procedures, fleets=FLEETS[fleets], history=history(kind, FLEETS[fleets], tmp_path))


@pytest.mark.parametrize("kind", ["unfished", "equilibrium", "depleted", "reconstruction"])
def test_seasons_under_evenly_spread_effort(tmp_path, kind):
    fleets = {"seine": {"selectivity": SELECTIVITY.tolist()}, "steady": {"selectivity": SELECTIVITY.tolist(), "f": 0.2}}
    compare(SEASONS | MOVING, {"none": fixed(0)}, fleets=fleets, history=history(kind, fleets, tmp_path))


@pytest.mark.parametrize("structure", [MOVING, SEXES, AREAS | SEXES], ids=["areas", "sexes", "both"])
def test_age_0_that_is_fished_before_its_parents_spawn(structure):
    compare(structure, {"tac": fixed(60)}, ages={"first": 0, "last": 5}, maturity=MATURITY.tolist())


def test_a_survey_and_m_that_rises_at_low_biomass():
    m = {"history": 0.3, "future": {"type": "low_biomass", "below": "0.9 B0", "multiplier": 2}}
    surveys = {"acoustic": {"of": "vulnerable", "timing": 0.4, "sigma": 0.2}, "early": {"of": "biomass", "lag": 0}}
    compare(MOVING, {"late": share(0.2), "early": share(0.2, "early")}, natural_mortality=m, surveys=surveys)
