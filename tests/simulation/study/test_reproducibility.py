"""What must never change a result."""

import numpy as np
import pytest
from support.models import CURVE, MATURITY, SELECTIVITY, WEIGHT, fixed, share, study, table

import mse
from mse.results.layout import Block
from mse.simulation.loop.closed_loop import simulate

PROCEDURES = {"closed": fixed(0), "high": fixed(250), "rate": share(0.3)}
VARIED = {
    "ages": {"first": 0, "last": 11},
    "spawning_time": 0.5,
    "natural_mortality": {
        "history": {"type": "lognormal", "mean": 0.3, "sigma": 0.1},
        "future": [{"type": "ar1", "sigma": 0.2}, {"type": "low_biomass", "below": "0.3 B0", "multiplier": 2}],
    },
    "weight": {"history": np.repeat(WEIGHT, 2).tolist(), "future": {"type": "random_walk", "yearly_sigma": 0.05}},
    "maturity": np.repeat(MATURITY, 2).tolist(),
    "recruitment": CURVE | {"sigma": 0.6, "autocorrelation": 0.5},
    "fleets": {
        "seine": {"selectivity": np.repeat(SELECTIVITY, 2).tolist(), "share": 0.7},
        "gillnet": {"selectivity": {"type": "dome", "a50": 3, "a95": 4, "d95": 6, "d50": 9}, "share": 0.3},
    },
    "history": {"type": "depleted", "years": 12, "depletion": 0.4},
    "surveys": {"acoustic": {"of": "biomass", "from_age": 2, "timing": 0.3, "sigma": 0.3, "missing_probability": 0.1}},
    "implementation": {"sigma": 0.1, "autocorrelation": 0.5},
    "reference_points": {"mean": {"type": "historical_mean"}, "Frep": "Frep"},
}


def trajectories(years=25, replicates=1000, procedures=PROCEDURES, threads=1, **keys):
    return mse.run(study(years, replicates, procedures, **VARIED | keys), threads=threads).trajectories


def assert_same_bits(one, other):
    assert set(one.data_vars) == set(other.data_vars)
    for name in one.data_vars:
        assert one[name].values.tobytes() == other[name].values.tobytes(), name


@pytest.fixture(scope="module")
def whole():
    return trajectories()


def test_threads_change_no_bit(whole):
    assert_same_bits(whole, trajectories(threads=3))


@pytest.mark.parametrize("count", [1, 100])
def test_the_first_replicates_equal_a_smaller_run(whole, count):
    assert_same_bits(whole.isel(replicate=slice(count)), trajectories(replicates=count))


def test_any_block_equals_its_part_of_the_whole(whole):
    loaded = mse.load(study(25, 1000, PROCEDURES, **VARIED))
    for start, stop in ((255, 258), (999, 1000), (300, 317)):
        for name, values in simulate(loaded, Block(0, start, stop)).arrays.items():
            assert values.tobytes() == whole[name].values[0, ..., start:stop].tobytes(), name


def test_the_first_years_equal_a_shorter_run(whole):
    assert_same_bits(whole.isel(year=slice(10)), trajectories(years=10))


def test_the_order_and_number_of_procedures_change_neither_them_nor_the_history(whole):
    for names in (["rate", "closed"], ["high"]):
        assert_same_bits(whole.sel(mp=names), trajectories(procedures={name: PROCEDURES[name] for name in names}))


@pytest.mark.parametrize("first_age", [0, 2])
def test_procedures_run_in_a_batch_or_in_used_memory_are_as_if_alone(first_age):
    kalman = {"type": "kalman", "survey": "acoustic", "gain": 0.5}
    procedures = {f"rate_{n}": share(n / 20) for n in range(1, 9)} | {
        "truth": share(0.2) | {"estimator": {"type": "perfect"}},
        "gear": share(0.2) | {"selectivity": {"seine": {"type": "logistic", "a50": 5, "a95": 6}}},
        "filter": share(0.3) | {"estimator": kalman, "limits": {"max_increase": 0.1}, "interval": 2},
        "slope": {"rule": {"type": "index_slope", "survey": "acoustic", "slope_of": 3}},
    }
    keys = {
        "ages": {"first": first_age, "last": first_age + 11},
        "fleets": VARIED["fleets"] | {"seine": VARIED["fleets"]["seine"] | {"max_harvest_rate": 0.1}},
        "surveys": {"acoustic": VARIED["surveys"]["acoustic"] | {"lag": 2, "every": 2, "missing_probability": 0.02}},
    }
    together = trajectories(10, 40, procedures, **keys)
    for name, procedure in procedures.items():
        assert_same_bits(together.sel(mp=[name]), trajectories(10, 40, {name: procedure}, **keys))


def test_another_seed_gives_other_draws(whole):
    assert (whole.recruits[..., :5] != trajectories(replicates=5, top={"seed": 12}).recruits).any("year").all()


def test_models_share_their_draws_and_are_padded_to_each_other(tmp_path):
    keys = study(5, 7, {"p": fixed(50)}, recruitment=CURVE | {"sigma": 0.5}, top={"storage": {"numbers_at_age": True}})
    plain = keys["operating_models"]["stock"]
    other = (
        plain | VARIED | {"history": {"type": "catch", "catch": table(tmp_path, "c", year=range(2011, 2021), value=9)}}
    )
    other["surveys"] = {"trawl": {}}
    alone = {
        name: mse.run(keys | {"operating_models": {name: model}}).trajectories
        for name, model in (("a", plain), ("b", other))
    }
    both = mse.run(keys | {"operating_models": {"b": other, "a": plain}}).trajectories
    for own in alone.values():
        labels = {axis: own[axis].values for axis in own.dims}
        assert_same_bits(own, both.sel(labels)[list(own.data_vars)])
    first = both.sel(om="a")
    assert first.history_ssb.sel(history_year=2016).isnull().all() and first["index"].sel(survey="trawl").isnull().all()
    assert first.catch_by_fleet.sel(fleet="gillnet").isnull().all() and first.numbers.sel(age=0).isnull().all()
    assert (first.catch_by_fleet.sel(fleet="seine") == first.catch).all()


def by_spawning_time(estimate, data):
    return np.full(len(estimate), 100 * data.spawning_time[1])


def test_an_uncertain_spawning_time_is_the_same_to_managers_in_every_block():
    procedures = {"p": {"rule": {"type": f"{__name__}:by_spawning_time"}}}
    loaded = mse.load(study(2, 9, procedures, spawning_time={"type": "uniform", "min": 0.2, "max": 0.8}))
    first, later = (simulate(loaded, Block(0, start, start + 3)).arrays["tac"] for start in (0, 5))
    assert (first == later).all() and 20 < first[0, 0, 0] < 80
