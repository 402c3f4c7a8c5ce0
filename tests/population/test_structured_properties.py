"""What must hold in any structured model: equilibria, reference points, conservation, and independent replicates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.models import SELECTIVITY, WEIGHT, by_year_and_age, fixed, model_instance, run, study, table
from support.random_structure import RandomModel

import mse
from mse.numerics.streams import Streams
from mse.population.trajectory import Trajectory
from mse.simulation.loop.model_instance import ModelInstance

AREAS, SEASONS = {"north": 1, "south": 3}, {"winter": 0.3, "summer": 0.7}
S = SELECTIVITY.tolist()


def projected(population, targets, has_quota, years):
    """Return the states of a projection under the same yearly quotas or efforts, [fleet, replicate or 1]."""
    trajectory = Trajectory(population.projections(population.inputs.future, keep=True))
    has_quota, targets = np.broadcast_to(has_quota, len(targets)).copy(), np.array(targets, float)
    for _ in range(years):
        trajectory.batch.fish(targets.reshape(1, len(targets), -1), has_quota, by_effort=~has_quota)
    return [trajectory.state(year) for year in range(years)]


@pytest.mark.parametrize("seed", range(3))
def test_an_equilibrium_has_its_f_and_stays_and_at_fmsy_gives_msy(tmp_path, seed):
    model = RandomModel(seed, tmp_path, steady=True)

    def at(f):
        history = {"type": "equilibrium", "f": f, "years": 3, "last_year": 2020}
        return model_instance(1, model.replicates, **model.keys, history=history).population

    population = at(0.3)
    past, points = population.past.trajectory, population.references
    assert_allclose(past.series("f"), 0.3, rtol=1e-7)
    assert_allclose(past.series("ssb")[-1], past.series("ssb")[0], rtol=1e-7)
    assert_allclose(population.unfished_ssb[0], points["B0"] + np.zeros(model.replicates), rtol=1e-7)
    f_msy = points["FMSY"][0]
    lower, best, higher = (at(f_msy * multiple).past.trajectory for multiple in (0.97, 1, 1.03))
    assert_allclose(
        [best.series(name)[-1, 0] for name in ("catch", "ssb")], [points["MSY"][0], points["BMSY"][0]], 1e-6
    )
    assert lower.series("catch")[-1, 0] < points["MSY"][0] > higher.series("catch")[-1, 0]


def settles_at_msy(keys, replicates):
    """Under a TAC of MSY, the stock comes down to BMSY ever more slowly, and with 1% more it goes below."""
    keys = keys | {"reference_fleets": "projection", "history": {"type": "unfished", "last_year": 2020}}
    population = model_instance(250, replicates, **keys).population
    msy, b_msy, f_msy = (population.references[name] + np.zeros(replicates) for name in ("MSY", "BMSY", "FMSY"))
    shares = population.inputs.allocation.shares
    at, above = (projected(population, multiple * msy * shares, True, 250)[-1] for multiple in (1, 1.01))
    assert (at.total("ssb") > b_msy).all() and (above.total("ssb") < b_msy).all()
    assert_allclose([at.total("ssb"), at.total("f")], [b_msy, f_msy], rtol=0.05)


@pytest.mark.parametrize("seed", [1, 4])
def test_msy_with_the_fleets_of_the_projection(tmp_path, seed):
    model = RandomModel(seed, tmp_path, steady=True)
    settles_at_msy(model.keys, model.replicates)


def test_reference_points_take_catch_weights_from_the_biology_as_a_plain_model_does(tmp_path):
    years = np.arange(2017, 2029)
    weight = by_year_and_age(tmp_path, "w", years, WEIGHT * np.linspace(1, 0.4, len(years))[:, None])
    plain, found = (run(weight=weight, **keys).reference_point for keys in ({}, {"areas": AREAS}))
    assert_allclose(found, plain, rtol=2e-5)


def test_movement_conserves_fish(tmp_path):
    model = RandomModel(3, tmp_path)
    m = [0] * (model.shape[-1] - 1) + [1e-12]
    keys = model.keys | {"natural_mortality": m, "history": {"type": "unfished", "years": 3, "last_year": 2020}}
    past = model_instance(3, 3, **keys).population.past.trajectory
    before, after = (past.state(year).numbers_by_class.sum(axis=1) for year in (1, 2))
    assert_allclose(before[-1, :, 1:], before[0, :, 1:], rtol=1e-9)
    assert_allclose(after[0, :, 1], before[-1, :, 0], rtol=1e-12)


@pytest.mark.parametrize("kind", ["depleted", "catch", "effort", "reconstruction"])
def test_unfished_ssb_is_that_of_a_run_that_was_never_fished(tmp_path, kind):
    model = RandomModel(5, tmp_path)
    keys, years = model.keys, np.arange(2019, 2021)
    keys["recruitment"] |= {"sigma": 0.5}

    def found(level):
        amounts = dict.fromkeys(model.fleets, table(tmp_path, "amount", year=years, value=level * 0.1))
        history = {"type": "effort" if level == 0 or kind != "catch" else kind}
        history[history["type"]] = amounts
        if kind == "depleted" and level:
            history = {"type": kind, "years": 2, "last_year": 2020, "depletion": 0.6}
        if kind == "reconstruction":
            numbers = table(tmp_path, "n", age=model.labels["age"], value=500)
            recruits = table(tmp_path, "r", year=years, value=500)
            history = {"type": kind, "numbers": numbers, "recruits": recruits, "fishing_mortality": amounts}
            keys["recruitment"] |= {"steepness": 1}
        return model_instance(2, 2, **keys, history=history).population

    never = [state.total("ssb") for state in projected(found(0), [0, 0], True, 2)]
    assert_allclose(found(1000 if kind == "catch" else 1).unfished_ssb, never, rtol=1e-12)


def two_fleets(first, second, **keys):
    fleets = {"a": {"selectivity": S, "share": 0.5} | first, "b": {"selectivity": S, "share": 0.5} | second}
    return {"areas": AREAS, "fleets": fleets, "history": {"type": "unfished"}} | keys


def test_max_f_cuts_only_the_fleets_that_fish_where_it_binds():
    keys = two_fleets({"areas": "north"}, {"areas": "south"}, seasons=SEASONS, implementation={"max_f": 0.8})
    (state,) = projected(model_instance(1, **keys).population, [1e9, 50], True, 1)
    assert_allclose(state.totals("catch_by_fleet")[1], 50, rtol=1e-8)
    assert_allclose(state.fishing_by_class["a"].sum(axis=0).max(), 0.8, rtol=1e-8)


def test_a_huge_tac_for_one_fleet_does_not_keep_it_in_port():
    (state,) = projected(model_instance(1, **two_fleets({}, {})).population, [1e9, 5], True, 1)
    assert_allclose(state.totals("f_by_fleet")[0], 3, rtol=1e-6)


MIGRATING = {
    "seasons": SEASONS,
    "recruitment": {"b0": 1000, "steepness": 0.7, "areas": "south"},
    "movement": {
        "from": {
            "south": {"north": {"by_season": {"winter": 1, "summer": 0}}},
            "north": {"south": {"by_season": {"winter": 0, "summer": 1}}},
        }
    },
}


def test_a_fleet_that_finds_no_fish_stops_neither_the_others_nor_its_later_seasons():
    """All fish winter in the south, and spend the summer in the north."""
    keys = two_fleets({"areas": "north"}, {}, **MIGRATING)
    (state,) = projected(model_instance(1, **keys).population, [40, 30], True, 1)
    assert_allclose(state.totals("catch_by_fleet")[:, 0], [0.7 * 40, 30], rtol=1e-8)
    assert state.total("shortfall").all()


def test_a_fleet_that_finds_no_fish_in_one_season_leaves_msy_as_if_it_had_no_quota_then():
    shares = {"share": 0.5 * 0.7 / 0.85, "seasons": "summer", "areas": "north"}, {"share": 0.5 / 0.85}
    lost, stated = (
        run(**two_fleets(*fleets, **MIGRATING, reference_fleets="projection")).reference_point
        for fleets in (({"areas": "north"}, {}), shares)
    )
    assert_allclose(lost, stated, rtol=2e-5)


def test_recruits_that_have_not_settled_have_no_f():
    """One tenth of the fish of every age are in the fished half of the sea."""
    recruitment = {"b0": 1000, "steepness": 0.7, "seasons": "summer", "areas": {"north": 0.1, "south": 0.9}}
    fleets = {"seine": {"selectivity": 1, "areas": "north", "seasons": "winter"}}
    keys = {"areas": {"north": 1, "south": 1}, "seasons": SEASONS, "recruitment": recruitment, "fleets": fleets}
    (state,) = projected(model_instance(1, **keys, history={"type": "unfished"}).population, [0.2], False, 1)
    assert_allclose([state.total("f"), state.fishing_mortality.max(axis=0)], 0.1 * 0.2 / 0.5)


def test_a_fleet_has_its_own_f_although_it_empties_its_area():
    seasons = dict.fromkeys("abcdefghij", 0.1)
    keys = two_fleets({"share": 1}, {"f": 0.35, "areas": "north"}, seasons=seasons)
    keys["fleets"]["b"].pop("share")
    population = model_instance(1, **keys, implementation={"max_f": 100}).population
    batch = population.projections(population.inputs.future, keep=True)
    batch.fish(np.array([[[10.0], [0.35]]]), np.array([True, False]))
    assert_allclose(batch.state(0, 0).totals("f_by_fleet")[1], 0.35, rtol=1e-8)


EXTREMES = {
    "as it is": {},
    "no natural deaths": {"natural_mortality": [0, 0, 0, 0, 0, 0.01]},
    "short seasons": {"seasons": {"winter": 1e-9, "summer": 1}},
    "a tiny area": {"areas": {"north": 1e-9, "south": 1}},
    "an empty area": {"movement": None},
    "extinct": {"natural_mortality": {"history": 0.3, "future": 2000}},
    "age 0": {"ages": {"first": 0, "last": 5}, "spawning_time": 0.2},
}


@pytest.mark.parametrize("case", EXTREMES)
def test_extreme_input_is_solved(case):
    first = {"areas": "north", "retention": [0, 0, 0.5, 1, 1, 1], "discard_mortality": 0.3}
    keys = two_fleets(first, {"targeting": 1.55}, **MIGRATING) | EXTREMES[case]
    procedures = {f"tac{number}": fixed(tac) for number, tac in enumerate((0, 1e-20, 100, 3000, 1e20))}
    found = run(30, 2, procedures, **keys, implementation={"tac_counts": "landings"})
    for name in ("ssb", "catch", "f", "recruits"):
        assert (np.isfinite(found[name]) & (found[name] >= 0)).all(), name
    assert found.f.max() <= 2 * 3


def uniform(low, high):
    return {"type": "uniform", "min": low, "max": high}


def varying(value, sigma=0.2):
    return {"history": value, "future": {"type": "ar1", "sigma": sigma}}


UNCERTAIN = {
    "seasons": SEASONS,
    "areas": {"north": uniform(1, 2), "south": 2},
    "sexes": {"female": uniform(0.4, 0.6), "male": 0.5},
    "length": {"type": "von_bertalanffy", "linf": {"type": "normal", "mean": 60, "sd": 3}, "k": 0.3},
    "length_cv": 0.1,
    "length_bins": {"width": 8, "last": 72},
    "weight": {"type": "from_length", "a": 1e-5, "b": 3},
    "spawning_time": uniform(0.1, 0.6),
    "natural_mortality": {"by_sex": {"female": varying(uniform(0.2, 0.3)), "male": 0.35}},
    "movement": {"stay": varying(uniform(0.7, 0.9)), "distribution": {"north": uniform(0.3, 0.5), "south": 0.6}},
    "recruitment": {
        "r0": 1000,
        "steepness": 0.7,
        "sigma": 0.6,
        "areas": {"north": varying(0.3), "south": 0.7},
        "seasons": {"winter": uniform(0.2, 0.4), "summer": 0.7},
    },
    "fleets": {
        "trawl": {
            "selectivity": {"type": "logistic", "l50": uniform(25, 30), "l95": 40},
            "retention": varying({"type": "logistic", "l50": uniform(28, 33), "l95": 38}),
            "discard_mortality": uniform(0.2, 0.8),
            "targeting": uniform(0, 2),
            "q": varying(uniform(0.5, 2)),
            "seasons": {"winter": varying(0.5), "summer": 0.5},
            "share": 0.6,
        },
        "line": {"selectivity": S, "areas": "north", "share": 0.4},
        "bycatch": {"selectivity": 1, "areas": {"north": varying(0.2), "south": 0.8}, "f": 0.05},
    },
    "history": {
        "type": "equilibrium",
        "f": uniform(0.1, 0.3),
        "years": 2,
        "mix": {"trawl": 2, "line": 1, "bycatch": 1},
    },
    "implementation": {"max_f": 0.9},
}


def test_a_replicate_has_the_same_bits_in_any_block():
    loaded = mse.load(study(4, 40, **UNCERTAIN))

    def outcome(replicates):
        population = ModelInstance(loaded, 0, Streams(loaded.seed, np.array(replicates))).population
        batch = population.projections(population.inputs.future, keep=True)
        targets = np.array([[60.0], [40], [0]]) * (np.array(replicates) % 5) + [[0], [0], [0.05]]
        for _ in range(4):
            batch.fish(targets[None], np.array([True, True, False]))
        rows = [batch.series(name)[0] for name in ("ssb", "catch", "landings", "f", "shortfall")]
        return np.vstack([*rows, population.unfished_ssb, population.references["FMSY"], population.references["MSY"]])

    whole = outcome(range(20))
    assert 0 < whole[16:20].mean() < 1, "max_f should bind in some years only"
    for replicates in ([0, 0], [19, 3, 12]):
        assert_array_equal(outcome(replicates), whole[:, replicates])


def test_a_written_study_reads_back_the_same():
    loaded = mse.load(study(**UNCERTAIN))
    assert mse.load(loaded.written()).identity == loaded.identity
