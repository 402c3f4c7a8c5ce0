"""With `fbar_ages`, F in results and reference points is a mean over ages, and nothing else changes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.models import SELECTIVITY, model_instance, refusal, run
from support.random_structure import RandomModel

HISTORY = {"type": "equilibrium", "f": 0.3, "years": 3, "last_year": 2020}
MEAN = SELECTIVITY[1:4].mean()


@pytest.mark.parametrize("keys", [{}, {"areas": {"north": 1, "south": 3}}])
def test_only_the_reported_f_changes(keys):
    points = {"recent": {"type": "historical_mean", "of": "f"}, "F40": "FSPR40"}
    keys = keys | {"history": HISTORY, "reference_points": points}
    largest, mean = run(**keys), run(**keys, fbar_ages=[2, 4])
    for name in ("ssb", "catch", "index"):
        assert_array_equal(mean[name], largest[name])
    assert_allclose(mean.history_f, 0.3 * MEAN, rtol=1e-6)
    assert_allclose(mean.f, largest.f * MEAN, rtol=1e-6)
    ratios = (mean.reference_point / largest.reference_point).sel(reference=["FMSY", "F40", "recent", "MSY", "BMSY"])
    assert_allclose(ratios[:, 0], [MEAN, MEAN, MEAN, 1, 1], rtol=1e-6)
    assert mean.f.long_name == "mean fishing mortality over ages 2 to 4"


def test_fbar_at_fmsy_in_a_structured_model_is_the_mean_of_f_at_age(tmp_path):
    model = RandomModel(1, tmp_path, steady=True)
    first = model.keys["ages"]["first"]
    largest = model_instance(1, model.replicates, **model.keys, history=HISTORY).population.references["FMSY"][0]
    keys = model.keys | {"history": HISTORY | {"f": largest}, "fbar_ages": [first, first + 1]}
    population = model_instance(1, model.replicates, **keys).population
    state = population.past.trajectory.state(2)
    assert_allclose(state.total("f"), state.fishing_mortality[:2].mean(axis=0), rtol=1e-9)
    assert_allclose(state.fishing_mortality.max(axis=0), largest, rtol=1e-6)
    assert_allclose(population.references["FMSY"][0], state.total("f")[0], rtol=1e-5)


def test_ages_outside_the_model_or_unfished_are_refused():
    assert "within the model's ages, 1 to 6" in refusal(fbar_ages=[3, 7])
    assert "in that order" in refusal(fbar_ages=[4, 3])
    fleets = {"seine": {"selectivity": np.array([0, 0, 1, 1, 1, 1]).tolist()}}
    assert "an age that some fleet selects" in refusal(fbar_ages=[1, 2], fleets=fleets)
