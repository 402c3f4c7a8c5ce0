"""Every key of an operating model has an example, in the manual or in more_examples/, in which the key matters."""

import copy
import hashlib
import shutil

import numpy as np
import pytest
import yaml
from support.documents import ROOT, fenced
from support.models import AGES, WEIGHT, by_year_and_age, table

import mse
from mse.config import Part, Plugin, walk
from mse.config.schedules.distributions import Distribution, Uncertain
from mse.results.layout import Block
from mse.simulation.loop.closed_loop import simulate
from mse.simulation.study.study import read_study

MORE = ROOT / "tests/operating_model/more_examples"
# Each page begins with a whole model, which its other examples extend.
PAGES = {
    page: fenced(f"docs/{page}.md", "yaml") + (MORE / f"{page}.yaml").read_text("utf-8").split("---\n")
    for page in ("operating-models", "structure")
}
EXAMPLES = {
    f"{page}-{number}": (blocks[0], text) for page, blocks in PAGES.items() for number, text in enumerate(blocks)
}

# It responds to all that a manager sees, so that a key that changes only the data still changes the results.
WATCHFUL = """
import numpy as np

def everything(estimate, data):
    seen = [data.catch, *data.index.values(), *(data.age_samples(name)[..., 1] for name in data.sampled)]
    seen += [data.length_samples(name).argmax(axis=2) for name in data.measured]
    return 70 + sum(np.nansum(values, axis=1) % 7 for values in seen)
"""
STUDY = """
replicates: 24
projection_years: 10
operating_models: {stock: {extends: [base.yaml, example.yaml]}}
procedures:
  watchful: {rule: {type: "watchful.py:everything"}, limits: {max_increase: 0.1}}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("examples"), np.random.default_rng(1)
    past, years = np.arange(2011, 2021), np.arange(2011, 2031)
    numbers = 2000 * np.exp(-0.5 * (AGES - 1)) * rng.lognormal(0, 0.4, (10, 6))
    by_year_and_age(folder, "weight", years, WEIGHT * rng.uniform(0.9, 1.1, (20, 6)))
    by_year_and_age(folder, "natural_mortality", past, rng.uniform(0.3, 0.4, (10, 6)))
    by_year_and_age(folder, "numbers", past, numbers)
    by_year_and_age(folder, "f_at_age", past, rng.uniform(0.1, 0.3, (10, 6)))
    table(folder, "first_numbers", age=AGES, value=numbers[0])
    table(folder, "recruits", year=past, value=numbers[:, 0])
    table(
        folder, "estimates", run=np.array(["base", "other"])[:, None], age=AGES, m=rng.uniform(0.3, 0.4, (2, 6)), se=0.1
    )
    table(folder, "posterior", m=rng.uniform(0.3, 0.4, 5), h=rng.uniform(0.6, 0.8, 5))
    table(folder, "start", age=AGES + 1, value=numbers[0])
    table(folder, "ssb", year=past, value=300)
    table(folder, "curves", model=["Ricker", "Segreg"] * 12, a=[8, 5] * 12, b=[0.001, 450] * 12)
    for name, scale in {"catch": 90, "f": 0.3, "index": 500}.items():
        table(folder, name, year=past, value=scale * rng.uniform(0.5, 1, 10))
    table(folder, "deviations", year=years[10:], value=rng.normal(0, 0.3, 10))
    table(folder, "errors", year=years, value=rng.normal(0, 0.3, 20))
    table(folder, "effort", year=past, value=rng.uniform(50, 150, 10))
    areas = np.array(["north", "south"])
    table(folder, "movement", **{"from": areas[:, None], "to": areas, "value": [[0.8, 0.2], [0.1, 0.9]]})
    table(folder, "readings", age=AGES[:, None], read=AGES, value=0.7 * np.eye(6) + 0.05)
    shutil.copy(ROOT / "operating_models/plugins.py", folder)
    for name, text in {"watchful.py": WATCHFUL, "study.yaml": STUDY}.items():
        (folder / name).write_text(text)
    return folder


def load(folder, example, base):
    (folder / "example.yaml").write_text(example)
    (folder / "base.yaml").write_text(base)
    return read_study(folder / "study.yaml")


def outcome(study):
    arrays, digest = simulate(study, Block(0, 0, study.replicates)).arrays, hashlib.sha256()
    for name in sorted(arrays):
        digest.update(arrays[name].tobytes())
    return digest.hexdigest(), [model.set for model in study.operating_models.values()]


# These change no trajectory. Other tests show that each matters to a warning, a label or a pooled metric.
NOT_SIMULATED = ("plausibility", "intended", "observed_catch", "catch_tolerance", "ssb_unit", "title")


def without_each_key(keys, path=()):
    """The path of each key that holds a plain value, and `keys` without it."""
    for key, value in keys.items() if isinstance(keys, dict) else enumerate(keys):
        if isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict)):
            for inner, changed in without_each_key(value, (*path, key)):
                whole = copy.copy(keys)
                whole[key] = changed
                yield inner, whole
        elif value is not None and key not in ("type", "description", *NOT_SIMULATED):
            yield (*path, key), {name: item for name, item in keys.items() if name != key}


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_runs_reads_back_and_changes_when_any_key_is_left_out(folder, example):
    base, text = EXAMPLES[example]

    def loaded(changed):
        return load(folder, "{}", changed) if text is base else load(folder, changed, base)

    study = loaded(text)
    expected = outcome(study)
    again = mse.load(study.written())
    mse.run(again, threads=1)
    assert (again.identity, outcome(again)) == (study.identity, expected)
    for path, fewer in without_each_key(yaml.safe_load(text)):
        try:
            found = outcome(loaded(yaml.safe_dump(fewer, sort_keys=False)))
        except mse.InputError:
            continue
        assert found != expected or path == ("surveys", "acoustic", "of"), path


def blurred(keys):
    """With a narrow distribution in place of each number that has a decimal point."""
    if isinstance(keys, float):
        return {"type": "uniform", "min": keys - abs(keys) * 1e-7, "max": keys}
    if isinstance(keys, list):
        return [blurred(item) for item in keys]
    if not isinstance(keys, dict) or keys.get("type") in Distribution.members or ":" in keys.get("type", ""):
        return keys
    return {key: blurred(item) for key, item in keys.items()}


@pytest.mark.parametrize("example", EXAMPLES)
def test_any_real_number_may_be_uncertain_in_blocks_of_any_size(folder, example):
    base, text = EXAMPLES[example]
    certain = simulate(load(folder, text, base), Block(0, 0, 5)).arrays
    keys = yaml.safe_load(text)
    study = load(
        folder, yaml.safe_dump(blurred(keys) | {k: keys[k] for k in keys.keys() & {"seasons"}}, sort_keys=False), base
    )
    whole, last = (simulate(study, Block(0, first, 5)).arrays for first in (0, 4))
    for name in ("history_ssb", "history_index", "reference_point"):
        np.testing.assert_allclose(whole[name], certain[name], rtol=1e-4)
    np.testing.assert_allclose(whole["biomass"][:, 0], certain["biomass"][:, 0], rtol=1e-4)
    for name, values in whole.items():
        np.testing.assert_array_equal(last[name], values[..., 4:])


def subclasses(kind):
    for child in kind.__subclasses__():
        yield child
        yield from subclasses(child)


def declared(kind, key):
    """The class that first has a key, so that a key that a family shares needs one example."""
    owners = [base for base in kind.__mro__ if key in getattr(base, "model_fields", ())]
    return (kind if key == "type" else owners[-1]).__name__, key


def test_every_key_has_an_example(folder):
    def parts(value):
        for _, part in walk(value):
            if isinstance(part, Uncertain):
                yield part.distribution
            elif isinstance(part, Part):
                yield part

    models = [load(folder, text, base).operating_models for base, text in EXAMPLES.values()]
    shown = {declared(type(part), key) for part in parts(models) for key in part.model_fields_set}
    shown |= {declared(type(part), "type") for part in parts(models) if hasattr(part, "type")}
    homes = ("mse.stock", "mse.operating_model", "mse.operating_model.model")
    kinds = [kind for kind in subclasses(Part) if kind.__module__.startswith(homes) and not issubclass(kind, Plugin)]
    labels = {("OperatingModel", "factors"), ("OperatingModel", "title")}  # `extends` passes on no title.
    assert {declared(kind, key) for kind in kinds for key in kind.model_fields} - shown == labels
