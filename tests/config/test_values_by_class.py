"""Values, futures and tables by season, area and sex, and the errors in their keys."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.models import AGES, CURVE, SELECTIVITY, model_instance, refusal, run, study, table

import mse
from mse.numerics.streams import Streams

NAMES = {"season": ["winter", "summer"], "area": ["north", "south"], "sex": ["female", "male"]}
CLASSES = {
    "seasons": {"winter": 0.3, "summer": 0.7},
    "areas": {"north": 1, "south": 3},
    "sexes": {"female": 0.5, "male": 0.5},
}
LENGTH = {"length": {"type": "von_bertalanffy", "linf": 60, "k": 0.3}, "length_cv": 0.15}
YEARS = np.arange(2017, 2021)
UNFISHED = {"type": "unfished", "years": 4, "last_year": 2020}


def logistic(half):
    return {"type": "logistic", "l50": half, "l95": half + 6}


def inputs(replicates=2, **keys):
    loaded = mse.load(study(4, replicates, **{"history": UNFISHED} | keys))
    context = loaded.context("stock", Streams(loaded.seed, np.arange(replicates)))
    return loaded.operating_models["stock"].prepared(context).inputs


def by_class(folder, values, **columns):
    """Write `values` [..., season, area, sex, age], whose leading axes are the `columns`."""
    labels = columns | NAMES | {"age": AGES}
    grids = np.meshgrid(*labels.values(), indexing="ij", sparse=True)
    return table(folder, "by_class", **dict(zip(labels, grids, strict=True)), value=values)


FUTURES = [
    "mean",
    "log_trend",
    "resample",
    {"type": "step", "to_mean_of": [2017, 2018], "year": 2},
    {"type": "ramp", "to": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], "over": 3},
    {"type": "drift", "rate": 0.1},
    {"type": "ar1", "sigma": 0.3},
    {"type": "random_walk", "yearly_sigma": 0.2},
    {"type": "pulses", "probability": 0.5, "multiplier": 2},
    {"type": "regimes", "multipliers": [1, 2], "switch_probability": 0.5},
    {"type": "eras", "starting": {2021: 0.3, 2023: {"type": "logistic", "a50": 1, "a95": 4}}},
    {"type": "varying", "around": 0.3, "sigma": 0.2},
]


@pytest.mark.parametrize("future", FUTURES, ids=str)
def test_a_future_acts_on_each_class_as_on_a_plain_model(tmp_path, future):
    values = np.random.default_rng(1).uniform(0.1, 0.5, (4, 2, 2, 2, 2, 6))
    m = {"history": by_class(tmp_path, values, year=YEARS, replicate=[0, 1]), "future": future}
    found = inputs(4, **CLASSES, natural_mortality=m, reuse="cycle").future.natural_mortality
    for cell in ((0, 1, 1), (1, 0, 1)):
        columns = {"year": YEARS[:, None, None], "replicate": [[0], [1]], "age": AGES}
        m["history"] = table(tmp_path, "one", **columns, value=values[:, :, *cell])
        plain = inputs(4, natural_mortality=m, reuse="cycle").future.at_age.natural_mortality
        assert_allclose(*np.broadcast_arrays(np.broadcast_to(found, (4, 2, 2, 2, 6, 4))[:, *cell], plain), rtol=1e-12)


def test_values_nest_and_may_have_futures_of_their_own():
    north = {"by_season": {"summer": 0.4, "winter": {"history": 0.1, "future": {"type": "drift", "rate": 0.5}}}}
    m = {"by_sex": {"male": {"by_area": {"south": 0.6, "north": north}}, "female": 0.2}}
    expected = np.full((4, 2, 2, 2, 6, 1), 0.2)
    expected[:, :, 1, 1], expected[:, 1, 0, 1] = 0.6, 0.4
    expected[:, 0, 0, 1] = 0.1 * 1.5 ** np.arange(1, 5)[:, None, None]
    assert_allclose(inputs(**CLASSES, natural_mortality=m).future.natural_mortality, expected)
    doubled = {"history": m, "future": ["inherited", {"type": "step", "multiplier": 2}]}
    assert_allclose(inputs(**CLASSES, natural_mortality=doubled).future.natural_mortality, 2 * expected)
    with pytest.warns(mse.StudyWarning, match="futures of its single sexes, areas or seasons are not used"):
        run(**CLASSES, natural_mortality={"history": m, "future": "mean"})


def test_one_cell_of_a_table_moves_its_own_class_and_nothing_earlier(tmp_path):
    def numbers(values):
        m = by_class(tmp_path, values, year=np.arange(2017, 2022))
        past = model_instance(1, **CLASSES, natural_mortality=m, history=UNFISHED).population.past.trajectory
        return np.array([past.state(year).numbers_by_class[..., 0] for year in range(4)])

    values = np.full((5, 2, 2, 2, 6), 0.3)
    before = numbers(values)
    values[2, 0, 1, 1, 2] += 0.5
    expected = np.ones(before.shape)
    expected[2, 1, 1, 1, 2] = expected[3, :, 1, 1, 3] = np.exp(-0.5 * 0.3)
    assert_allclose(numbers(values), before * expected, rtol=1e-10)


@pytest.mark.parametrize("bins", [None, {"width": 4, "last": 80}])
def test_a_retention_in_length_is_the_same_whenever_it_begins(bins):
    def products(retention):
        fleets = {"seine": {"selectivity": logistic(30), "retention": retention, "discard_mortality": 0.2}}
        keys = LENGTH | {"weight": {"type": "from_length", "a": 1e-5, "b": 3}, "length_bins": bins}
        return np.array(inputs(**keys, fleets=fleets).future.gear["seine"].products)[:, -1]

    for retention in ({"history": 1, "future": logistic(33)}, {"type": "eras", "starting": {1: 1, 2022: logistic(33)}}):
        assert_allclose(products(retention), products(logistic(33)), rtol=1e-12)


def test_with_bins_the_catch_weighs_what_the_stock_does():
    length = {"history": LENGTH["length"], "future": {"type": "drift", "rate": -0.1}}
    weight = {"history": {"type": "from_length", "a": 1e-5, "b": 3}, "future": "clear"}
    future = inputs(length=length, length_cv=0.1, weight=weight, length_bins={"width": 4, "last": 80}).future
    assert_allclose(*np.broadcast_arrays(future.gear["seine"].products.removed_weight, future.weight), rtol=1e-12)


def test_the_three_forms_of_movement_agree(tmp_path):
    """Half the fish are spread by the distribution, so the share that stays is 0.5 + 0.5 (0.2^2 + 0.8^2) = 0.84."""
    pairs = {"from": ["north", "north", "south", "south"], "to": ["north", "south"] * 2}
    forms = [
        table(tmp_path, "movement", **pairs, value=[0.6, 0.4, 0.1, 0.9]),
        {"from": {"north": {"south": 0.4}, "south": {"north": 0.1}}},
        {"stay": 0.84, "distribution": {"north": 0.2, "south": 0.8}},
        {"stay": 0.6, "of_area": "north", "distribution": {"north": 0.2, "south": 0.8}},
    ]
    for movement in forms:
        matrix = inputs(**CLASSES, movement=movement).future.movement
        assert_allclose(matrix[0, 0, 0, 0, ..., 0], [[0.6, 0.4], [0.1, 0.9]])


def test_a_reconstruction_without_columns_settles_recruits_where_and_when_the_model_does(tmp_path):
    areas = {"north": {"by_season": {"winter": 1, "summer": 0}}, "south": {"by_season": {"winter": 0, "summer": 1}}}
    recruitment = CURVE | {"seasons": {"winter": 0.4, "summer": 0.6}, "areas": areas}
    history = {
        "type": "reconstruction",
        "numbers": table(tmp_path, "n", year=2020, age=AGES, value=100),
        "fishing_mortality": table(tmp_path, "f", year=[2020], value=0),
    }
    state = model_instance(**CLASSES, recruitment=recruitment, history=history).population.past.trajectory.state(0)
    assert_allclose(state.numbers_by_class[..., 0, 0].sum(axis=2), [[40, 0], [40 * np.exp(-0.09), 60]], atol=1e-9)


def test_extends_changes_one_class_and_keeps_the_rest(tmp_path):
    m, movement = {"by_sex": {"female": 0.2, "male": 0.3}}, {"from": {"north": {"south": 0.4}}}
    change = {"natural_mortality": {"by_sex": {"male": 0.5}}, "movement": {"from": {"south": {"north": 0.1}}}}
    whole = study(
        **CLASSES,
        natural_mortality={"by_sex": {"female": 0.2, "male": 0.5}},
        movement={"from": {"north": {"south": 0.4}, "south": {"north": 0.1}}},
    )
    models = whole["operating_models"]
    models["base"] = models["stock"] | {"natural_mortality": m, "movement": movement}
    (tmp_path / "base.yaml").write_text(json.dumps(models["base"]))
    models["child"] = {"extends": str(tmp_path / "base.yaml")} | change
    ssb = mse.run(whole, threads=1).trajectories.ssb
    assert_array_equal(ssb.sel(om="child"), ssb.sel(om="stock"))
    assert (ssb.sel(om="child") != ssb.sel(om="base")).any()


def test_a_season_may_have_no_natural_deaths():
    m = {"by_season": {"winter": 0, "summer": 0.3 / 0.7}}
    seasonal, plain = run(seasons=CLASSES["seasons"], natural_mortality=m), run()
    assert_allclose(seasonal.reference_point.sel(reference="R0"), plain.reference_point.sel(reference="R0"), rtol=1e-6)


def fleet(**keys):
    return {"fleets": {"seine": {"selectivity": SELECTIVITY.tolist()} | keys}}


UNIFORM = {"type": "uniform", "min": 0.2, "max": 0.4}
BY_SEX = {"by_sex": {"female": 0.2, "male": 0.3}}
SLIPS = {
    "must add up to 1, and not to 12": {"seasons": {"winter": 3, "summer": 9}},
    "as in {winter: 0.4, summer: 0.6}": {"seasons": ["winter", "summer"]},
    "seasons.winter must be one number": {"seasons": {"winter": UNIFORM, "summer": 0.7}},
    "length_bins.width must be one number": LENGTH | {"length_bins": {"width": UNIFORM, "last": 60}},
    "but mean length reaches 50.08": LENGTH | {"length_bins": {"width": 1, "last": 8}},
    "must have from 1 to 24": {"seasons": {f"s{number}": 0.04 for number in range(25)}},
    "must have from 1 to 20": {"areas": {f"a{number}": 1 for number in range(21)}},
    "sexes has shares that add up to 1.1": {"sexes": {"female": 0.5, "male": 0.6}},
    "areas has shares that add up to 1.1": fleet(areas={"north": 0.5, "south": 0.6}),
    "names the season spring, which does not exist": fleet(seasons="spring"),
    "q does not vary with age": LENGTH | fleet(q={"type": "from_length", "a": 1, "b": 1}),
    "Did you mean north?": {"movement": {"from": {"nort": {"south": 0.1}}}},
    "or the shares that leave": {"movement": {"north": {"south": 0.1}}},
    "is too low for this distribution": {"movement": {"stay": 0.1, "distribution": {"north": 0.2, "south": 0.8}}},
    "the model declares no `sexes`": {"sexes": None, "natural_mortality": BY_SEX},
    "needs `by_sex` around the sexes": {"natural_mortality": BY_SEX["by_sex"]},
    "lies inside another by_sex": {"natural_mortality": {"by_sex": {"female": BY_SEX, "male": 0.3}}},
    "put one inside the other": {"natural_mortality": BY_SEX | {"by_area": {"north": 0.2, "south": 0.3}}},
    "before their parents spawn in summer": {"ages": {"first": 0, "last": 5}, "spawning_time": 0.5},
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_in_a_key_is_explained(message):
    assert message in refusal(**CLASSES | SLIPS[message])


def test_a_slip_in_a_table_is_explained(tmp_path):
    def movement(to, value):
        return table(tmp_path, "move", **{"from": ["north", "south"]}, to=to, value=value)

    assert "move.csv:1: the movement from south adds up to 0.9" in refusal(
        **CLASSES, movement=movement("north", [1, 0.9])
    )
    assert 'move.csv:3: to is "east", but' in refusal(**CLASSES, movement=movement(["north", "east"], 1))
    by_area = table(tmp_path, "m", year=2020, area=NAMES["area"], value=0.2)
    assert "Declare the model's `areas`" in refusal(natural_mortality=by_area)
    assert "a fleet of its own" in refusal(**CLASSES, history={"type": "catch", "catch": by_area})
    numbers, f = table(tmp_path, "n", age=AGES, value=9), table(tmp_path, "f", year=[2020], sex="female", value=0.2)
    history = {"type": "reconstruction", "numbers": numbers, "fishing_mortality": f}
    assert "needs rows for both sexes" in refusal(**CLASSES, history=history)
