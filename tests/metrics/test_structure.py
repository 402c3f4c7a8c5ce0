"""Metrics of areas, seasons, landings, discards and effort."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from support.models import SELECTIVITY, STOCK, M, fixed, refusal, run, study

import mse
from mse.simulation.execution.job import Job

pytestmark = pytest.mark.filterwarnings("ignore::mse.StudyWarning")

GEAR = {"selectivity": SELECTIVITY.tolist()}
AREAS = {"areas": {"north": 1, "south": 3}}
LENGTH = np.array([12.0, 20, 26, 30, 33, 35])
LENGTHS = {"length": LENGTH.tolist(), "length_cv": 0.15}


def mean(of, **keys):
    return {"type": "mean", "of": of} | keys


def values(metrics, *arguments, **keys):
    results = mse.run(study(*arguments, top={"metrics": metrics}, **keys), threads=1)
    found = results.metrics.value.isel(om=0)
    assert_allclose(mse.evaluate(results, metrics).value.isel(om=0), found)
    return {name: found.sel(metric=name).values.squeeze() for name in metrics}


def test_an_area_is_compared_with_its_own_unfished_ssb():
    metrics = {
        "north": mean("ssb", area="north", relative_to="B0", moving_average=3),
        "dynamic": mean("ssb", area="north", relative_to="unfished_ssb"),
        "size": mean("ssb", area="north"),
        "both": mean("ssb", area=["north", "south"], relative_to="B0"),
        "whole": mean("ssb", relative_to="B0"),
        "safe": {"type": "probability", "of": "ssb", "area": "north", "above": "0.99 B0"},
        "caught": mean("catch", area="south"),
    }
    fleets = {"seine": GEAR | {"areas": {"south": 1}}}
    # In two years, fishing in the south cannot yet reach the north's spawners through recruitment.
    found = values(metrics, 2, fleets=fleets, history={"type": "unfished", "years": 3}, **AREAS)
    assert_allclose([found[name] for name in ("north", "dynamic", "size", "safe", "caught")], [1, 1, 250, 1, 60], 1e-5)
    assert_allclose(found["both"], found["whole"], 1e-6)


def test_landings_discards_effort_and_seasons():
    fleets = {
        "seine": GEAR | {"share": 0.5, "retention": 0.6, "discard_mortality": 0.5, "seasons": {"early": 1}},
        "weir": GEAR | {"share": 0.5, "seasons": {"late": 1}},
        "bycatch": GEAR | {"f": 0.05, "q": 0.1, "seasons": {"late": 1}},
    }
    metrics = {
        "landed": mean("landings", fleets=["seine", "weir"]),
        "dead": mean("discards"),
        "of_seine": mean("discards", fleets="seine"),
        "of_weir": mean("discards", fleets="weir"),
        "early": mean("catch", season="early"),
        "effort": mean("effort", fleets="bycatch"),
    }
    history = STOCK["history"] | {"mix": dict.fromkeys(fleets, 1)}
    found = values(metrics, fleets=fleets, history=history, seasons={"early": 0.5, "late": 0.5})
    assert_allclose(list(found.values()), [52.5, 7.5, 7.5, 0, 30, 0.5], 1e-5)


def test_a_plain_model_lands_all_its_catch():
    found = values({"landed": mean("landings"), "dead": mean("discards"), "effort": mean("effort"), "f": mean("f")})
    assert_allclose([found["landed"], found["dead"], found["effort"]], [60, 0, found["f"]], 1e-6)


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        (mean("ssb", area="nort"), "Did you mean north?"),
        (mean("catch", season="spring"), "the model declares no `seasons`"),
        (mean("biomass", area="north"), "applies only to ssb, catch"),
        (mean("ssb", area="north", relative_to="BMSY"), "a point of the whole stock"),
        (mean("catch", area="north", fleets="seine"), "fleets"),
    ],
)
def test_bad_keys_are_refused(metric, words):
    assert words in refusal(top={"metrics": {"m": metric}}, **AREAS)


def test_stored_results_refuse_an_area_that_a_model_lacks():
    results = mse.run(study(top={"operating_models": {"plain": STOCK, "divided": STOCK | AREAS}}), threads=1)
    with pytest.raises(mse.InputError, match=r"model plain.*must declare that area"):
        mse.evaluate(results, {"m": mean("ssb", area="north")})
    with pytest.raises(mse.InputError, match="Did you mean south"):
        mse.evaluate(results, {"m": mean("ssb", area="sout")})


def test_a_plugin_reads_numbers_by_class(tmp_path):
    code = tmp_path / "own.py"
    code.write_text(
        "def north(trajectories):\n"
        "    by_area = trajectories.numbers_by_class.sum(['season', 'sex', 'age', 'year'])\n"
        "    return by_area.sel(area='north') / by_area.sum('area')\n"
    )
    metrics = {"m": {"type": f"{code}:north", "uses": ["numbers_by_class"]}}
    assert_allclose(mse.run(study(top={"metrics": metrics}, **AREAS), threads=1).metrics.value, 0.25, 1e-5)


@pytest.mark.parametrize("structure", [{}, AREAS], ids=["plain", "areas"])
def test_small_fish_under_a_size_limit(structure):
    """The expected shares come from integrating the normal distribution of length in the first year."""
    fleet = {"selectivity": {"type": "logistic", "l50": 22, "l95": 28}}
    small = {"type": "small_catch_share", "length": 25, "years": [1, 1]}
    procedures = {"free": fixed(1e-3), "limit": fixed(1e-3) | {"size_limit": {"min": 25}}}
    fleets = {"seine": fleet | ({"discard_mortality": 0.3} if structure else {})}
    keys = {"fleets": fleets, "history": {"type": "unfished"}} | LENGTHS | structure
    found = values({"killed": small, "landed": small | {"of": "landings"}}, 1, 2, procedures, **keys)
    numbers = np.exp(-M * np.arange(6)) / [1, 1, 1, 1, 1, 1 - np.exp(-M)]
    length = np.arange(0.005, 70, 0.01)
    met = numbers @ norm.pdf(length, LENGTH[:, None], 0.15 * LENGTH[:, None]) / (1 + 19 ** ((22 - length) / 6))
    short, long = met[length < 25].sum(), met[length > 25].sum()
    dying = (0.3 if structure else 1) * short
    assert_allclose(found["killed"], [short / (short + long), dying / (dying + long)], 3e-3)
    assert_allclose(found["landed"], [short / (short + long), 0], 3e-3, atol=1e-12)


def test_small_fish_are_counted_by_sex():
    keys = {"sexes": {"female": 0.5, "male": 0.5}, "length": {"by_sex": {"female": 40, "male": 20}}}
    fleets = {"seine": {"selectivity": {"by_sex": {"female": 1, "male": 0.25}}}}
    top = {"metrics": {"m": {"type": "small_catch_share", "length": 25}}}
    found = run(1, 2, {"few": fixed(1e-3)}, top, fleets=fleets, history={"type": "unfished"}, **keys)
    assert_allclose(found.small_catch_numbers / found.catch_numbers, 0.2, 1e-4)


def test_blocks_shrink_with_the_memory_of_a_structured_model():
    def block(**keys):
        return Job(mse.load(study(20, 100, **keys))).largest_block

    seasons = {"seasons": dict.fromkeys("abcd", 0.25), "history": STOCK["history"] | {"years": 100}} | AREAS
    varying = {
        "natural_mortality": {"by_area": {"north": 0.2, "south": {"type": "varying", "around": 0.3, "sigma": 0.1}}}
    }
    assert block() == 8192 >= block(**AREAS) > block(**seasons) > block(**seasons, **varying)
