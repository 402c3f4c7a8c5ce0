"""Surveys of a stock with seasons, areas, sexes and lengths, against sums that are written out here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import MATURITY, SELECTIVITY, WEIGHT, M, fixed, model_instance, refusal, run
from support.structured import AREAS, AT_LENGTH, CURVE, KEY, MIDPOINTS, UNFISHED, logistic, unfished


def index(survey, **keys):
    keys = {"history": UNFISHED, "recruitment": CURVE} | keys
    return model_instance(surveys={"s": survey}, **keys).observers["s"].history[-1, 0]


def test_structure_that_makes_no_difference_gives_the_plain_indices():
    surveys = {
        "ssb": {},
        "biomass": {"of": "biomass", "timing": 0.6, "from_age": 2},
        "cpue": {"of": "vulnerable", "timing": 0.3, "sigma": 0.2},
        "own": {"of": "vulnerable", "selectivity": [0, 0.2, 0.4, 0.5, 0.5, 0.5], "weight": 1, "lag": 0},
        "recruits": {"of": "recruits", "timing": 0.5},
    }
    plain, found = (run(surveys=surveys, spawning_time=0.2, **more)["index"] for more in ({}, {"areas": AREAS}))
    assert_allclose(found, plain, rtol=1e-5)


def test_an_area_a_time_and_a_selectivity_by_sex():
    survey = {"of": "vulnerable", "areas": ["north"], "timing": 0.7}
    found = index(
        survey | {"selectivity": {"by_sex": {"female": 1, "male": 0.5}}},
        areas=AREAS,
        seasons={"a": 0.4, "b": 0.6},
        sexes={"female": 0.5, "male": 0.5},
        natural_mortality={"by_sex": {"female": 0.2, "male": 0.4}},
        weight={"by_season": {"a": WEIGHT.tolist(), "b": (2 * WEIGHT).tolist()}},
    )
    alive = unfished(0.2) * np.exp(-0.14) + 0.5 * unfished(0.4) * np.exp(-0.28)
    assert found == pytest.approx(0.25 * 0.5 * alive @ (2 * WEIGHT))


def test_selectivity_times_weight_is_averaged_over_length():
    keys, curve = logistic(28, 33)
    expected = unfished() @ ((curve * 1e-5 * MIDPOINTS**3) @ KEY) / (curve @ KEY).max()
    assert index({"of": "vulnerable", "selectivity": keys}, **AT_LENGTH) == pytest.approx(expected)
    fleets = {"seine": {"selectivity": keys, "retention": logistic(35, 38)[0]}}
    assert index({"of": "vulnerable"}, fleets=fleets, **AT_LENGTH) == pytest.approx(expected)


def test_a_fleets_index_follows_the_density_where_it_fishes():
    keys = {"areas": AREAS, "recruitment": CURVE | {"areas": {"north": 0.5, "south": 0.5}}}
    fleets, vulnerable = {"seine": {"selectivity": SELECTIVITY.tolist(), "areas": "north"}}, SELECTIVITY * WEIGHT
    assert index({"of": "vulnerable"}, fleets=fleets, **keys) == pytest.approx(0.5 / 0.25 * unfished() @ vulnerable)


def test_ssb_biomass_and_late_recruits_of_one_area():
    keys = {"areas": AREAS, "seasons": {"a": 0.5, "b": 0.5}}
    south = {"areas": ["south"]}
    assert index(south, **keys) == pytest.approx(0.75 * unfished() @ (MATURITY * WEIGHT))
    assert index(south | {"of": "biomass"}, **keys) == pytest.approx(0.75 * unfished() @ WEIGHT)
    keys["recruitment"], south["of"] = CURVE | {"seasons": "b"}, "recruits"
    assert index(south, **keys) == pytest.approx(750)
    assert index(south | {"timing": 0.75}, **keys) == pytest.approx(750 * np.exp(-0.25 * M))
    assert "before the recruits settle" in refusal(surveys={"s": south | {"timing": 0.2}}, **keys)
    model_info = model_instance(surveys={"s": south | {"lag": 0}}, **keys).study.model_infos["stock"]
    assert model_info.within_year["s"].season == 1


def test_a_fleets_index_uses_the_procedures_selectivity():
    own = fixed(0) | {"selectivity": {"seine": [0, 0, 0, 1, 1, 1]}}
    keys = {"history": UNFISHED, "recruitment": CURVE, "surveys": {"s": {"of": "vulnerable"}}, "areas": AREAS}
    found = run(2, 2, {"usual": fixed(0), "own": own}, **keys)["index"].values.reshape(2, -1)[:, 0]
    assert_allclose(found, [unfished() @ (SELECTIVITY * WEIGHT), unfished()[3:] @ WEIGHT[3:]], rtol=1e-5)


@pytest.mark.parametrize(
    ("survey", "keys", "words"),
    [
        ({"areas": ["north"]}, {}, "needs the model to declare its `areas`"),
        ({"areas": ["nort"]}, {"areas": AREAS}, "Did you mean north?"),
        ({"q": {"by_area": {"north": 1, "south": 2}}}, {"areas": AREAS}, "cannot differ by area"),
        ({"length_samples": {"size": 10}}, {"areas": AREAS}, "`length_bins`"),
        ({"of": "biomass"}, {"areas": AREAS, "weight": [1, 2]}, "weight"),
    ],
)
def test_refusals(survey, keys, words):
    assert words in refusal(surveys={"s": survey}, **keys)


def test_a_fleets_index_does_not_see_closed_waters():
    closed = fixed(0) | {"time_area_closures": [{"areas": ["south"]}]}
    keys = {"history": UNFISHED, "areas": AREAS, "recruitment": CURVE | {"areas": {"north": 0.5, "south": 0.5}}}
    found = run(2, 2, {"closed": closed}, surveys={"s": {"of": "vulnerable"}}, **keys)["index"]
    assert_allclose(found, 0.5 / 0.25 * unfished() @ (SELECTIVITY * WEIGHT), rtol=1e-5)
