"""Length samples, ageing error, and what procedures and plug-ins are told of a structured stock."""

import warnings
from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from support.models import AGES, SELECTIVITY, M, fixed, model_instance, refusal, run, study, table
from support.structured import AREAS, AT_LENGTH, CURVE, EDGES, KEY, UNFISHED, logistic, unfished

import mse
from mse.operating_model.surveys.compositions import fleet_haul

ASKED = {}
SEXES = {"female": 0.3, "male": 0.7}
(SELECTED, S), (RETAINED, K) = logistic(20, 26), logistic(28, 33)
TRAWL = {"selectivity": SELECTED, "retention": RETAINED, "discard_mortality": 0.4, "length_samples": {"size": 2000}}


def asking(estimate, data):
    ASKED.setdefault("answers", {})[data.year] = deepcopy(ASKED["question"](data))
    return 30.0


def looking(stock, random):
    ASKED.setdefault("answers", {})[stock.year] = ASKED["question"](stock)
    return np.ones(len(stock.numbers))


def asked(question, replicates=20, years=3, **keys):
    """What `question` returns from the data of the last year."""
    ASKED.update(question=question, answers={})
    trajectories = run(years, replicates, {"asks": {"rule": {"type": f"{__name__}:asking"}}}, **keys)
    return ASKED["answers"][2020 + years], trajectories


def assert_drawn_from(counts, expected):
    counts, shares = np.nansum(counts, axis=(0, 1)), expected / expected.sum()
    assert (np.abs(counts - counts.sum() * shares) <= 4 * np.sqrt(counts.sum() * shares) + 1).all()


def fished():
    """The mean numbers at age during a year at an equilibrium F of 0.2, up to a constant."""
    kills = (S * (K + 0.4 * (1 - K))) @ KEY
    z = M + 0.2 * kills / kills.max()
    numbers = np.r_[1, np.exp(-z.cumsum())[:-1]]
    numbers[-1] /= 1 - np.exp(-z[-1])
    return numbers * (1 - np.exp(-z)) / z


def test_expected_lengths_and_ages_of_landings_and_discards():
    now = model_instance(fleets={"trawl": TRAWL}, **AT_LENGTH).population.past.trajectory.state(3)
    scale = fleet_haul(now, "trawl", "all").at_age()[0, 0, :, 0].sum() / (S @ KEY @ fished())
    for part, curve in (("landings", S * K), ("discards", S * (1 - K))):
        haul, expected = fleet_haul(now, "trawl", part), scale * curve[:, None] * KEY * fished()
        assert_allclose(haul.at_length()[0, 0, :, 0], expected.sum(axis=1), rtol=1e-6)
        assert_allclose(haul.at_age()[0, 0, :, 0], expected.sum(axis=0), rtol=1e-6)


def test_a_procedure_gets_a_fleets_samples_with_the_catch():
    def question(data):
        kinds = {}, {"discards": True}, {"sex": "female"}
        return *(data.length_samples("trawl", **kind) for kind in kinds), data.age_samples("trawl"), data.length_bins

    fleets = {"trawl": TRAWL | {"age_samples": {"size": 2000}}}
    (landed, discarded, females, aged, bins), _ = asked(question, fleets=fleets, sexes=SEXES, **AT_LENGTH)
    assert_array_equal(bins, EDGES)
    assert (landed[:, :-1].sum(axis=2) == 2000).all() and np.isnan(landed[:, -1]).all()
    assert_drawn_from(landed[:, :4], S * K * (KEY @ fished()))
    assert_drawn_from(discarded[:, :4], S * (1 - K) * (KEY @ fished()))
    assert_drawn_from(aged[:, :4], (S * K) @ KEY * fished())
    assert np.nansum(females) / np.nansum(landed) == pytest.approx(0.3, abs=0.004)
    (few, *_), _ = asked(question, replicates=2, fleets=fleets, sexes=SEXES, **AT_LENGTH)
    assert_array_equal(few, landed[:2])


def test_a_surveys_lengths_come_with_its_index():
    survey = {"of": "vulnerable", "selectivity": SELECTED, "lag": 2, "every": 2, "length_samples": {"size": 2000}}
    keys = {"history": UNFISHED, "recruitment": CURVE, "surveys": {"s": survey}} | AT_LENGTH
    (counts, index), _ = asked(lambda data: (data.length_samples("s"), data.index["s"]), **keys)
    assert_array_equal(np.isnan(counts).all(axis=2), np.isnan(index))
    assert_drawn_from(counts[:, :3], S * (KEY @ unfished()))


def readings(mean, sd):
    """[true age, age as read]."""
    return np.diff(norm.cdf(np.r_[-np.inf, AGES[:-1] + 0.5, np.inf], mean[:, None], sd[:, None]), axis=1)


@pytest.mark.parametrize("form", ["cv", "biased", "matrix"])
def test_ageing_error_in_a_plain_model(tmp_path, form):
    sd, matrix = np.linspace(0.3, 1, 6), 0.7 * np.eye(6) + 0.3 * np.eye(6)[0]
    true, read = np.nonzero(matrix)
    error, chances = {
        "cv": ({"cv": 0.2}, readings(AGES, 0.2 * AGES)),
        "biased": ({"sd": sd.tolist(), "mean": (0.8 * AGES).tolist()}, readings(0.8 * AGES, sd)),
        "matrix": (table(tmp_path, "m", age=true + 1, read=read + 1, value=matrix[true, read]), matrix),
    }[form]
    surveys = {"s": {"of": "biomass", "age_samples": {"size": 2000, "ageing_error": error}}}
    counts, _ = asked(lambda data: data.age_samples("s"), history=UNFISHED, recruitment=CURVE, surveys=surveys)
    assert_drawn_from(counts[:, :3], unfished() @ chances)


def test_an_error_of_0_changes_no_draw():
    def counts(**more):
        fleets = {"seine": {"selectivity": SELECTIVITY.tolist(), "age_samples": {"size": 50} | more}}
        return asked(lambda data: data.age_samples("seine"), fleets=fleets)[0]

    assert_array_equal(counts(ageing_error={"sd": 0}), counts())


def test_refusals(tmp_path):
    def words(**keys):
        return refusal(fleets={"seine": {"selectivity": 1} | keys})

    def error(value):
        return words(age_samples={"size": 5, "ageing_error": value})

    assert "needs the model to have `length_bins`" in words(length_samples={"size": 5})
    assert "has both cv and sd" in error({"cv": 0.1, "sd": 1})
    assert "add up to 0 for the true age 6" in error(table(tmp_path, "a", age=AGES[:-1], read=AGES[:-1], value=1))
    assert "columns age, read and value" in error(table(tmp_path, "b", age=AGES, value=1))


def test_landings_discards_and_effort_are_reported_like_the_catch():
    keys = {"fleets": {"trawl": TRAWL}, "reported_catch": {"multiplier": 0.8}} | AT_LENGTH
    (catch, *found), true = asked(lambda d: (d.catch, d.landings, d.discards, d.effort_by_fleet["trawl"]), **keys)
    for name, values in zip(("landings", "discards", "effort"), found, strict=True):
        past, future = (true[key].squeeze().transpose("replicate", ...) for key in (f"history_{name}", name))
        assert_allclose(values[:, :-1], 0.8 * np.hstack([past, future])[:, :-1], rtol=1e-5)
        assert np.isnan(values[:, -1]).all()
    assert_allclose(found[0] + found[1], catch)


def test_a_plain_model_lands_all_its_catch_and_reports_no_effort():
    (catch, landings, discards), _ = asked(lambda data: (data.catch, data.landings, data.discards))
    assert_array_equal([landings, discards], [catch, 0 * catch])
    with pytest.raises(mse.RunError, match="no effort is reported"):
        asked(lambda data: data.effort)


def seen(question, lag=1, **keys):
    ASKED.update(question=question, answers={})
    surveys = {"s": {"type": f"{__name__}:looking", "lag": lag}}
    run(1, 2, {"none": fixed(0)}, surveys=surveys, **{"history": UNFISHED, "recruitment": CURVE} | keys)
    return ASKED["answers"][2021]


def test_a_plug_in_sees_the_classes():
    keys = {"areas": AREAS, "sexes": SEXES, "seasons": {"a": 0.5, "b": 0.5}}
    names, start, later, by_area, ssb = seen(
        lambda s: (s.areas + s.sexes + s.seasons, s.numbers_by_class, s.numbers_at(0.7), s.ssb_by_area, s.ssb), **keys
    )
    assert names == ("north", "south", "female", "male", "a", "b")
    expected = np.multiply.outer(np.outer([0.25, 0.75], [0.3, 0.7]), unfished())
    assert_allclose([start[0], later[0]], [expected, expected * np.exp(-0.7 * M)])
    assert_allclose(by_area, np.outer(ssb, [0.25, 0.75]))
    assert_allclose(seen(lambda stock: stock.numbers_at(0.7))[0], [[unfished() * np.exp(-0.7 * M)]])


@pytest.mark.parametrize("question", [lambda s: s.landings, lambda s: s.effort, lambda s: s.numbers_at(0.1)])
def test_a_plug_in_cannot_see_the_rest_of_the_year(question):
    with pytest.raises(mse.RunError, match="not known at the start of the year"):
        seen(question, lag=0, areas=AREAS)


def test_a_mean_reading_is_not_mistaken_for_a_multiple():
    error = {"sd": 1, "mean": [1, 2, 4, 6, 9, 12]}
    fleets = {"seine": {"selectivity": SELECTIVITY.tolist(), "age_samples": {"size": 5, "ageing_error": error}}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mse.load(study(fleets=fleets))
    assert not [each for each in caught if "very large" in str(each.message)]


def test_advice_later_in_the_year_has_that_years_lengths():
    survey = {"of": "biomass", "timing": 0.2, "lag": 0, "length_samples": {"size": 40}}
    rule = {"rule": {"type": f"{__name__}:asking"}}
    for procedure, measured in ((rule | {"advice_season": "b"}, 40), (rule, np.nan)):
        ASKED.update(question=lambda data: data.length_samples("s").sum(axis=2), answers={})
        run(2, 2, {"asks": procedure}, seasons={"a": 0.5, "b": 0.5}, surveys={"s": survey}, **AT_LENGTH)
        assert_array_equal(ASKED["answers"][2022][0, -2:], [40, measured])
