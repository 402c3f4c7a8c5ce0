"""No written key vanishes when `extends`, grids and `--set` lay keys over each other."""

import random
from pathlib import Path

import numpy as np
import pytest
import yaml

import mse
from mse.cli import main
from mse.config.schedules.distributions import Distribution
from mse.io.yaml.merging import DISTRIBUTIONS
from mse.simulation.checks.keys.dropped_keys import concerns
from mse.simulation.checks.subject import Subject
from mse.simulation.study.study import read_study
from mse.workflows.advice.procedure_choice import choose
from tests.support.small_stock import STOCK, study
from tests.support.study_warnings import warnings_of

FIXED = {"p": {"rule": {"type": "fixed_tac", "tac": 10}}}
RICKER = {"type": "ricker", "b0": 1000, "steepness": 0.7}
RAMP, STEP = {"type": "ramp", "multiplier": 1.5, "over": 5}, {"type": "step", "multiplier": 1.2}
HOCKEY = {
    "estimator": {"type": "index", "survey": "spawn", "q": 0.5},
    "rule": {"type": "hockey_stick", "lower": 100, "upper": 300, "f": 0.2, "natural_mortality": 0.4},
}


def save(name, keys):
    Path(name).write_text(yaml.safe_dump(keys, sort_keys=False))
    return name


def m(future):
    return {"natural_mortality": {"future": future}}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("stock.yaml", STOCK)
    save("rising.yaml", {"extends": "stock.yaml"} | m(RAMP))
    save("hockey.yaml", HOCKEY)
    Path("m.csv").write_text("year,value\n" + "".join(f"{y},{0.5 if y == 2020 else 0.2}\n" for y in range(2009, 2021)))
    save("fitted.yaml", STOCK | {"natural_mortality": {"history": "m.csv", "future": {"type": "mean", "last": 5}}})


def child(parent="stock.yaml", **keys):
    return study(FIXED, replicates=2) | {"operating_models": {"m": {"extends": parent, **keys}}}


def dropped(keys, **changes):
    return warnings_of(keys, "dropped_keys", **changes)


def last_m(keys, **changes):
    """M in the last projection year of each model."""
    results = mse.run(keys | {"storage": {"variables": ["natural_mortality"]}}, **changes)
    return results.trajectories.natural_mortality.isel(year=-1, mp=0, replicate=0).values


def test_a_new_curve_names_the_noise_that_it_drops_and_both_places():
    save("study.yaml", child(recruitment=RICKER))
    (text,) = dropped("study.yaml")
    line = Path("stock.yaml").read_text().splitlines().index("  sigma: 0.5") + 1
    assert text.startswith("study.yaml:") and f"`sigma: 0.5` (stock.yaml:{line})" in text
    assert mse.load("study.yaml").operating_models["m"].recruitment.sigma is None


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        (child(recruitment=RICKER | {"sigma": 0.2}), {}),
        (child(recruitment=RICKER | {"sigma": None}), {}),
        (child(recruitment=RICKER), {"operating_models.m.recruitment.sigma": None}),
        (child(recruitment=RICKER, grid={"recruitment.sigma": [0.2, 0.4]}), {}),
        (child(recruitment=RICKER, intended=["dropped_keys"]), {}),
        (child(recruitment={"type": "hockey_stick", "r0": 5, "breakpoint": 0.3, "sigma": 0.5}), {}),
        (child(history={"type": "unfished", "years": None, "last_year": None, "f": None}), {}),
        (child("fitted.yaml", **m({"type": "log_trend"})), {}),
        (child("fitted.yaml", **m([{"type": "mean", "last": 3}, RAMP])), {}),
        (child("fitted.yaml", natural_mortality="m.csv"), {}),
        (child("rising.yaml", **m({"multiplier": 2})), {}),
        (child("rising.yaml", natural_mortality=0.3), {}),
        (child(grid={"regime": {"a": {}, "b": {"natural_mortality": 0.2}}}), {}),
        (study({"p": {"extends": "hockey.yaml", "rule": {"type": "harvest_rate", "rate": 0.1}}}), {}),
    ],
)
def test_stated_intent_and_ordinary_changes_draw_no_warning(keys, changes):
    assert dropped(keys, set=changes) == []


@pytest.mark.parametrize(
    ("keys", "changes", "words"),
    [
        (child(history="unfished"), {}, "`last_year: 2020`"),
        (child(), {"operating_models.m.history.type": "unfished"}, "`years: 12`"),
        (child(grid={"curve": {"r": {"recruitment": RICKER}}}), {}, "`sigma: 0.5`"),
        (child(grid={"history.f": [0.1], "h": {"u": {"history": {"type": "unfished"}}}}), {}, "`f: 0.1`"),
        (child("fitted.yaml", **m(STEP)), {}, "the `mean` (fitted.yaml:"),
        (child("rising.yaml", **m({"type": "mean"})), {}, "the `ramp`"),
        (child(grid={"a": {"y": m(RAMP)}, "b": {"y": m(STEP)}}), {}, "another factor"),
        (child(grid={"a": {"y": m(STEP | {"multiplier": 2})}, "b": {"y": m(STEP)}}), {}, "another factor"),
        (child("rising.yaml"), {"operating_models.m.natural_mortality": 0.3}, "drops its future"),
        (child("rising.yaml", grid={"natural_mortality": [0.2]}), {}, "keeps its future"),
        (child("rising.yaml", natural_mortality={"type": "uniform", "min": 0.2, "max": 0.3}), {}, "keeps its future"),
        (study({"p": {"extends": "hockey.yaml", "estimator": {"type": "kalman", "survey": "spawn"}}}), {}, "`q: 0.5`"),
        (
            study(FIXED, metrics={"y": {"type": "mean", "of": "catch", "at_least": 5}}),
            {"metrics.y": "aav"},
            "`at_least: 5`",
        ),
    ],
)
def test_a_dropped_key_is_named(keys, changes, words):
    (text,) = dropped(keys, set=changes)
    assert words in text


def test_a_plugin_names_the_errors_of_the_survey_that_it_replaces():
    Path("own.py").write_text("def survey(stock, random):\n    return stock.ssb\n")
    (text,) = dropped(child(surveys={"spawn": {"type": "own.py:survey", "of": None}}))
    assert "`sigma: 0.3`" in text


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (child("fitted.yaml", **m(["inherited", STEP])), 0.26 * 1.2),
        (child("fitted.yaml", **m(["clear", STEP])), 0.5 * 1.2),
        (child("fitted.yaml", **m("clear")), 0.5),
        (child("rising.yaml", **m(["clear", {"type": "mean"}])), 0.4),
        (child("rising.yaml", **m(None)), 0.4),
        (child(**m(None)), 0.4),
        (child("rising.yaml", natural_mortality=0.3), 0.3),
        (child("rising.yaml", natural_mortality=[0.3] * 6), 0.3),
        (child("rising.yaml", natural_mortality={"history": 0.3}), 0.45),
        (child(grid={"a": {"y": m(RAMP)}, "natural_mortality": [0.2]}), 0.3),
        (child(grid={"a": {"y": m([0.1] * 6)}, "b": {"y": m(["inherited", STEP])}}), 0.12),
        (
            child(grid={"a": {"n": {}, "y": m(["inherited", RAMP])}, "b": {"n": {}, "y": m(["inherited", STEP])}}),
            [0.4, 0.48, 0.6, 0.72],
        ),
        (
            child(
                natural_mortality={
                    "history": {"type": "eras", "starting": {2000: 0.2, 2025: 0.3}},
                    "future": ["inherited", STEP],
                }
            ),
            0.36,
        ),
    ],
)
def test_futures_are_added_to_kept_and_cleared(keys, expected):
    np.testing.assert_allclose(last_m(keys), expected, rtol=1e-6)
    assert dropped(keys) == []
    assert mse.load(mse.load(keys).written()).identity == mse.load(keys).identity


def test_merging_knows_every_distribution():
    assert set(DISTRIBUTIONS) == set(Distribution.members)


def test_advice_names_the_keys_that_a_procedure_file_drops():
    save("own.yaml", {"extends": "hockey.yaml", "rule": {"type": "ices", "trigger": 300, "f": 0.2}})
    (text,) = choose(Path("own.yaml"), None, {}).warnings
    assert "`natural_mortality: 0.4`" in text
    assert choose(Path("own.yaml"), None, {"rule.natural_mortality": None}).warnings == ()


def test_new_metrics_say_where_their_study_differs_from_the_run(capsys):
    metrics = {"metrics": {"safe": {"type": "probability", "of": "ssb", "above": "LRP"}}}
    keys = child("fitted.yaml", reference_points={"LRP": "0.2 B0"}) | metrics
    mse.run(save("study.yaml", keys), output="out", replicates=3)
    mse.evaluate("out", "study.yaml", strict=True)
    save("edited.yaml", child("fitted.yaml", reference_points={"LRP": "0.5 B0"}) | metrics | {"seed": 2})
    with pytest.warns(mse.StudyWarning, match="seed and operating_models.m.reference_points.LRP"):
        mse.evaluate("out", "edited.yaml")
    assert main(["metrics", "out", "--config", "edited.yaml", "--strict"]) == 2
    Path("m.csv").write_text(Path("m.csv").read_text().replace("0.5", "0.6"))
    capsys.readouterr()
    assert main(["metrics", "out", "--config", "study.yaml"]) == 0
    assert "operating_models.m.natural_mortality.history" in capsys.readouterr().err
    Path("m.csv").unlink()
    with pytest.warns(mse.StudyWarning, match="cannot be compared"):
        mse.evaluate("out", "study.yaml")


STEPS = [
    RAMP,
    STEP,
    {"type": "drift", "rate": 0.01},
    {"type": "ar1", "sigma": 0.1},
    {"type": "random_walk", "yearly_sigma": 0.1},
    {"type": "pulses", "probability": 0.1, "multiplier": 2},
    {"type": "regimes", "multipliers": [1, 2], "switch_probability": 0.1},
]
OPTIONAL = {"recruitment": ["sigma", "autocorrelation", "mean", "depensation"], "history": ["mix"]}
TYPES = {
    "recruitment": [RICKER | {"type": name} for name in ("beverton_holt", "ricker", "hockey_stick")],
    "history": [{"type": "unfished"}, {"type": "equilibrium", "f": 0.1}],
}


def random_layer(rng, step):
    """Some keys of a model. No two layers have the same value, or a step of the same type."""
    layer = {}
    for name, keys in OPTIONAL.items():
        own = dict(rng.choice(TYPES[name])) if rng.random() < 0.5 else {}
        for key in keys:
            if rng.random() < 0.3:
                value = None if rng.random() < 0.2 else round(rng.uniform(0.01, 0.05), 8)
                own[key] = {"fishery": value} if key == "mix" and value else value
        if own:
            layer[name] = own
    if rng.random() < 0.7:
        layer |= m(rng.choice([step, step, [step], ["inherited", step], ["inherited", step], ["clear", step], None]))
    return layer


def test_no_key_of_random_layers_vanishes_unreported():
    rng, reported, kept = random.Random(13), 0, 0
    for _ in range(300):
        layers = [random_layer(rng, step) for step in rng.sample(STEPS, 6)]
        # In the order in which they apply: two files, the entry, --set, and two factors.
        first, second, own, setting, *levels = layers
        parents = [save("first_a.yaml", {"extends": "stock.yaml"} | first), save("second.yaml", second)]
        if rng.random() < 0.5:
            parents = save("second.yaml", {"extends": "first_a.yaml"} | second)
        elif rng.random() < 0.5:
            parents[0] = "first_{one}.yaml"
        keys = child(parents, **own, grid={"one": {"a": levels[0]}, "two": {"b": levels[1]}})
        try:
            loaded = read_study(keys, set={f"operating_models.m.{key}": value for key, value in setting.items()})
        except mse.InputError as error:
            assert "would have no effect" in str(error)
            continue
        text = " ".join(concern.message for concern in concerns(Subject(loaded)))
        model = loaded.written()["operating_models"]["m_a_b"]
        for name, optional in OPTIONAL.items():
            for key in optional:
                last = [None, *(layer[name][key] for layer in [STOCK, *layers] if key in layer.get(name, {}))][-1]
                lost = model[name].get(key) != last
                assert lost == (f"`{key}" in text), (layers, text)
                reported, kept = reported + lost, kept + (last is not None and not lost)
        wanted = []
        for future in (layer["natural_mortality"]["future"] for layer in layers if "natural_mortality" in layer):
            steps = future if isinstance(future, list) else [future]
            wanted = ([] if steps[0] in (None, "clear") else wanted) + [step["type"] for step in steps[-1:] if step]
        mortality = model["natural_mortality"]
        present = [step["type"] for step in mortality["future"]] if isinstance(mortality, dict) else []
        for step in STEPS:
            states = (step["type"] in present) + (f"the `{step['type']}`" in text)
            assert states == (step["type"] in wanted), (layers, text)
    assert reported > 25 and kept > 25, "The layers must lose some keys and keep others."
