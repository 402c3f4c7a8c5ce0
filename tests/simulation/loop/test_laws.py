"""Laws that hold for any study, tried on random ones."""

import copy
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.models import AGES, CURVE, WEIGHT, fixed, run, study
from support.random_structure import RandomModel

import mse
from mse.config import Part, walk
from mse.results.layout import Block
from mse.simulation.loop.closed_loop import simulate
from mse.simulation.loop.memory import ThreadState, replicate_bytes
from mse.simulation.study.study import read_study

pytestmark = pytest.mark.filterwarnings("ignore::mse.StudyWarning", "ignore::RuntimeWarning")

SURVEY = {"acoustic": {"of": "ssb", "sigma": 0.2}}
INDEX = {"type": "index", "survey": "acoustic"}
APART = {
    "trawl": {"selectivity": [0, 0, 1, 1, 1, 1], "share": 0.3},
    "weir": {"selectivity": [1, 1, 0, 0, 0, 0], "share": 0.7},
}


def random_study(seed, folder):
    """A plain or a structured model in which `max_f` often binds, under a procedure with a few features."""
    rng = np.random.default_rng(seed)

    def choice(*options):
        return copy.deepcopy(options[rng.integers(len(options))])

    if seed % 3 == 2:
        model = RandomModel(seed, folder, steady=True)
        keys, replicates = model.keys, model.replicates
    else:
        keys, replicates = choice({"fleets": APART}, {"fleets": APART}, {}), 3
    keys["recruitment"] = keys.get("recruitment", CURVE) | {"sigma": 0.5}
    keys["implementation"] = {"max_f": choice(0.3, 1)} | choice({}, {"sigma": 0.1}, {"decided_catches": [40]})
    by_rate = {"estimator": INDEX, "rule": {"type": "harvest_rate", "rate": choice(0.2, 0.6)}}
    by_f = {"estimator": {"type": "shortcut", "sigma": 0.2}, "rule": {"type": "fixed_f", "f": 0.25}}
    kinds = [
        by_rate | {"limits": {"banking": 0.3, "borrowing": 0.2}},
        by_rate | {"interval": 2, "limits": {"max_increase": 0.2}},
        by_f | {"short_term_forecast": {}, "limits": {"banking": 0.1}},
        by_f | {"control": "f"},
        {"fleets": dict.fromkeys(keys.get("fleets", ["seine"]), by_rate | {"limits": {"borrowing": 0.2}})},
    ]
    procedure = kinds[seed % len(kinds)] | ({"advice_season": "spring"} if "seasons" in keys and seed % 2 else {})
    return study(4, replicates, {"rule": procedure}, surveys=SURVEY, **keys)


@pytest.mark.parametrize("seed", range(20))
def test_replay_equals_the_run(tmp_path, seed):
    loaded = mse.load(random_study(seed, tmp_path))
    stored = mse.run(loaded, threads=1).trajectories.isel(om=0, mp=0)
    for replicate, year in ((0, 2024), (loaded.replicates - 1, 2023)):
        replayed = mse.replay(loaded, om="stock", mp="rule", replicate=replicate, year=year)
        then = stored.sel(replicate=replicate, year=year)
        assert_allclose(np.nan if replayed.tac is None else replayed.tac, then.tac, rtol=1e-6)
        before = stored.catch.sel(replicate=replicate, year=slice(year - 1))
        assert_allclose(replayed.data.set_index("year").catch[before.year.values], before, rtol=1e-6)


def with_defaults(document):
    """Write out every key that has a default, and every key that has a neutral value."""
    loaded = read_study(document)
    written = loaded.written()
    for section in ("operating_models", "procedures"):
        for label, entry in getattr(loaded, section).items():
            for keys, part in walk(entry):
                node = written[section][label]
                for key in keys:
                    is_item = isinstance(node, list) and isinstance(key, int)
                    node = node[key] if is_item else node.get(key) if isinstance(node, dict) else None
                if isinstance(part, Part) and isinstance(node, dict):
                    for name, field in type(part).model_fields.items():
                        if name not in part.model_fields_set and isinstance(field.default, int | float | str):
                            node.setdefault(field.alias or name, field.default)
    return written


NEUTRAL = [
    ("fleet", {"q": 1}),
    ("fleet", {"retention": 1}),
    ("fleet", {"retention": 1, "discard_mortality": 1}),
    ("implementation", {"tac_counts": "removals"}),
    ("implementation", {"multiplier": 1}),
    ("procedure", {"retention": 1}),
]


@pytest.mark.parametrize("seed", range(12))
def test_writing_a_key_at_its_default_changes_nothing(tmp_path, seed):
    document = random_study(seed, tmp_path)
    variants = [with_defaults(document)]
    for place, keys in NEUTRAL:
        variant = copy.deepcopy(document)
        model, procedure = variant["operating_models"]["stock"], variant["procedures"]["rule"]
        name, fleet = next(iter(model["fleets"].items()))
        if place == "procedure" and "retention" not in fleet and "fleets" not in procedure:
            procedure |= {key: {name: value} for key, value in keys.items()}
        elif place != "procedure" and not keys.keys() & (node := model.get(place, fleet)).keys():
            node |= keys
        else:
            continue
        variants.append(variant)
    expected = mse.run(document, threads=1).trajectories
    for variant in variants:
        trajectories = mse.run(variant, threads=1).trajectories
        for name in ("ssb", "catch", "f", "tac", "status", "index", "history_ssb", "reference_point"):
            assert_allclose(trajectories[name], expected[name], rtol=1e-6, err_msg=name)


def test_max_f_cuts_all_fleets_alike_without_areas_or_seasons():
    """The fleets take different ages, so the trawl could go on when the weir reaches `max_f`."""
    procedures = {"plain": fixed(150), "keeps_all": fixed(150) | {"retention": {"trawl": 1}}}
    results = run(procedures=procedures, fleets=APART, implementation={"max_f": 0.3})
    assert (results.status == 1).all()
    assert_allclose(results.catch_by_fleet.sel(fleet="trawl") / results.catch, 0.3, rtol=1e-5)


@pytest.mark.parametrize("kind", ["age_samples", "length_samples"])
def test_samples_stay_within_the_memory_that_is_budgeted(kind):
    keys = {
        "seasons": dict.fromkeys("abcd", 0.25),
        "areas": {"north": 0.5, "south": 0.5},
        "sexes": {"female": 0.5, "male": 0.5},
        "length": (10.0 * AGES).tolist(),
        "length_cv": 0.1,
        "length_bins": {"width": 10, "last": 70},
        "surveys": {"acoustic": {"of": "ssb", kind: {"size": 50}}},
    }
    loaded = read_study(study(100, 256, **keys))
    simulate(loaded, Block(0, 0, 2))  # Loading the kernel takes memory of its own.
    arrays = loaded.layout.allocate(256)

    class Unpooled(ThreadState):
        def allocator(self, use):
            return np.empty

    tracemalloc.start()
    simulate(loaded, Block(0, 0, 256), arrays, Unpooled())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.3 < peak / (256 * replicate_bytes(loaded, "stock")) <= 1


GROWTH = {"weight": {"history": WEIGHT.tolist(), "future": {"type": "ar1", "sigma": 0.2}}}


@pytest.mark.parametrize("keys", [GROWTH, GROWTH | {"sexes": {"female": 0.5, "male": 0.5}}])
def test_every_reader_sees_the_true_weights(keys):
    """Surveys, the weights that a procedure is given and a perfect forecast all agree with the stock."""
    sampled = []

    def rule(estimate, data):
        sampled[:] = [data.biology.weight[:, -3:].copy()]
        return np.full(len(estimate), 0.2)

    forecast = {"biology_years": 0, "selectivity_years": 0}
    procedure = {"estimator": {"type": "perfect"}, "short_term_forecast": forecast, "rule": {"type": rule}}
    surveys, top = {"all": {"of": "vulnerable", "selectivity": 1}}, {"storage": {"numbers_at_age": True}}
    results = run(4, 2, {"rule": procedure}, top, surveys=surveys, **keys).transpose("replicate", "year", ...)
    assert_allclose(results["index"].sel(survey="all"), results.biomass, rtol=1e-6)
    assert_allclose((results.numbers.values[:, :3] * sampled[0]).sum(axis=2), results.biomass[:, :3], rtol=1e-6)
    assert_allclose(results.f, 0.2, rtol=1e-6)
