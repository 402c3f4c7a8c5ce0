"""Surveys, samples, reported catch and implementation."""

import numpy as np
import pytest
from support.documents import ROOT
from support.models import (
    CURVE,
    MATURITY,
    SELECTIVITY,
    WEIGHT,
    M,
    assert_moments,
    fixed,
    refusal,
    run,
    share,
    study,
    table,
)

import mse
from mse.operating_model.surveys import samples

MANY = 20_000
NOISY = CURVE | {"sigma": 0.5}
SEEN = []


def spy(estimate, data, *, samples: bool = False):
    ages = {name: data.age_samples(name).copy() for name in data.sampled if samples}
    SEEN.append({"year": data.year, "catch": data.catch, "ages": ages, **{k: v.copy() for k, v in data.index.items()}})
    return np.full(len(estimate), 60.0)


def watched(*arguments, samples=False, **keys):
    """The trajectories, and what a procedure saw in each year."""
    SEEN.clear()
    found = run(*arguments, procedures={"spy": {"rule": {"type": f"{__name__}:spy", "samples": samples}}}, **keys)
    return found, list(SEEN)


def whole(found, name, **where):
    return np.vstack([found[f"history_{name}"].sel(where), found[name].sel(where)])


def test_each_kind_of_survey_sees_its_quantity():
    surveys = {
        "ssb": {"q": 0.5, "beta": 0.7, "availability": 0.4},
        "old": {"of": "biomass", "from_age": 3, "timing": 0.5},
        "all": {"of": "biomass"},
        "cpue": {"of": "vulnerable", "q": {"type": "eras", "starting": {2000: 1, 2023: 2}}},
        "count": {"of": "vulnerable", "selectivity": (MATURITY / 2).tolist(), "weight": 1},
        "young": {"of": "recruits", "timing": 1},
    }
    fleets = {"seine": {"selectivity": SELECTIVITY.tolist(), "weight": (1.1 * WEIGHT).tolist()}}
    found = run(surveys=surveys, fleets=fleets, recruitment=NOISY, top={"storage": {"numbers_at_age": True}}).isel(
        replicate=1
    )
    n, z = found.numbers.values.T, M + found.f.values[:, None] * SELECTIVITY
    expected = {
        "ssb": 0.5 * (0.4 * found.ssb) ** 0.7,
        "old": (n * np.exp(-z / 2) * WEIGHT)[:, 2:].sum(axis=1),
        "all": n @ WEIGHT,
        "cpue": n @ (SELECTIVITY * 1.1 * WEIGHT) * np.where(found.year < 2023, 1, 2),
        "count": n @ MATURITY,
        "young": n[:, 0] * np.exp(-z[:, 0]),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found["index"].sel(survey=name), values, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("rho", [0, 0.9])
def test_survey_implementation_and_reporting_errors_have_their_moments(rho):
    noise = {"sigma": 0.3, "autocorrelation": rho}
    keys = {"surveys": {"a": noise | {"q": 2}, "b": noise}, "implementation": noise | {"multiplier": 0.5}}
    found = run(4, MANY, **keys)
    errors = [whole(found, "index", survey=name) / whole(found, "ssb") for name in "ab"]
    assert_moments(errors[0] / 2, 0.3, rho)
    assert_moments(found.catch / 30, 0.3, rho)
    assert abs(np.corrcoef(errors[0][-1], errors[1][-1])[0, 1]) < 0.03
    found, seen = watched(3, 4000, reported_catch=noise | {"multiplier": 0.8})
    assert_moments(seen[-1]["catch"].T[:-1] / whole(found, "catch")[:-1] / 0.8, 0.3, rho)


def test_a_procedure_sees_exactly_the_years_that_each_lag_allows():
    found, seen = watched(surveys={f"lag{lag}": {"lag": lag, "sigma": 0.2} for lag in (0, 1, 3)}, recruitment=NOISY)
    for call in seen:
        years = np.arange(2017, call["year"] + 1)
        for lag in (0, 1, 3):
            index = whole(found, "index", survey=f"lag{lag}")[: len(years), 1]
            np.testing.assert_allclose(
                call[f"lag{lag}"][1], np.where(years <= years[-1] - lag, index, np.nan), rtol=1e-6
            )


@pytest.mark.parametrize("first", [0, 1])
def test_a_survey_with_no_lag_sees_this_years_stock(first):
    surveys = {name: {"of": name, "lag": 0} for name in ("ssb", "biomass", "recruits")}
    found = run(surveys=surveys, recruitment=NOISY, ages={"first": first, "last": first + 5})
    for name in surveys:
        assert (found["index"].sel(survey=name) == found[name]).all()


def test_a_schedule_leaves_the_errors_of_the_remaining_years_as_they_were():
    noise = {"sigma": 0.3, "autocorrelation": 0.6}
    schedule = {"first_year": 2018, "every": 2, "last_year": 2026, "missing_years": [2022]}
    yearly, thinned = (whole(run(8, 3, surveys={"a": keys}), "index", survey="a") for keys in (noise, noise | schedule))
    taken = np.isin(np.arange(2017, 2029), [2018, 2020, 2024, 2026])
    assert np.isnan(thinned[~taken]).all() and (thinned[taken] == yearly[taken]).all()


def test_a_survey_fails_as_often_as_stated_and_a_procedure_copes():
    found = run(4, MANY, {"p": share(0.1)}, surveys={"acoustic": {"missing_probability": 0.25}})
    np.testing.assert_allclose(found["index"].isnull().mean("replicate"), 0.25, atol=0.014)
    assert found.tac.notnull().all()


def test_the_share_in_the_area_varies_in_its_odds():
    found = run(3, MANY, surveys={"a": {"availability": {"type": "varying", "around": 0.2, "sigma": 0.5}}})
    present = whole(found, "index", survey="a") / whole(found, "ssb")
    assert_moments(present / (1 - present) / 0.25 * np.exp(-0.125), 0.5, 0)


def test_a_real_index_stands_for_the_history_and_gives_q_and_the_errors(tmp_path):
    history = {"type": "unfished", "years": 9, "last_year": 2020}
    residuals = np.array([0.3, 0.4, 0.1, -0.2, -0.4, -0.3, 0.1])
    index = table(tmp_path, "index", year=np.arange(2014, 2021), value=2000 * np.exp(residuals))
    found = run(30, MANY, {"p": fixed(0)}, history=history, surveys={"a": {"observed": index}}).sel(survey="a")
    np.testing.assert_allclose(found.history_index[:, 0], np.r_[np.nan, np.nan, 2000 * np.exp(residuals)], rtol=1e-6)
    sigma, rho = residuals.std(ddof=1), residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    assert_moments(found["index"][-4:] / 2000 / np.exp(sigma**2 / 2), sigma, rho)
    assert float(np.log(found["index"][0] / 2000).mean()) == pytest.approx(rho * 0.1, abs=0.008)
    flat, short = (
        table(tmp_path, name, year=years, value=5) for name, years in (("flat", [2018, 2019, 2020]), ("one", [2020]))
    )
    assert "does not vary" in refusal(history=history, surveys={"a": {"observed": flat}})
    assert "1 year to estimate from" in refusal(history=history, surveys={"a": {"observed": short}})


def test_age_samples_are_multinomial_and_drawn_only_when_asked_for(monkeypatch):
    sampled = {"age_samples": {"size": 50}}
    keys = {
        "fleets": {"seine": {"selectivity": SELECTIVITY.tolist()} | sampled},
        "surveys": {"a": sampled | {"lag": 2}},
    }
    found, seen = watched(3, 4000, samples=True, top={"storage": {"numbers_at_age": True}}, **keys)
    n, f = found.numbers[:, 0, 0].values, float(found.f[0, 0]) * SELECTIVITY
    for name, fish, lag in (("seine", n * f / (M + f) * -np.expm1(-M - f), 1), ("a", n * MATURITY, 2)):
        counts, p = seen[-1]["ages"][name], fish / fish.sum()
        assert (counts[:, :-lag].sum(axis=2) == 50).all() and np.isnan(counts[:, -lag:]).all()
        np.testing.assert_allclose(counts[:, 4].mean(axis=0), 50 * p, atol=0.25)
        np.testing.assert_allclose(counts[:, 4].var(axis=0), 50 * p * (1 - p), rtol=0.1)
    monkeypatch.setattr(samples, "sample", lambda *_: pytest.fail("a sample was drawn"))
    watched(**keys)


def test_the_example_plugins_do_what_they_say_with_the_same_bits_on_any_threads():
    home = ROOT / "operating_models/plugins.py"
    keys = {
        "surveys": {"acoustic": {"type": f"{home}:patchy", "sigma": 0.3}},
        "implementation": {"type": f"{home}:overage", "most": 0.2},
    }
    one, two = (mse.run(study(4, 9000, {"p": share(0.1)}, **keys), threads=n).trajectories for n in (1, 2))
    for name in one.data_vars:
        assert one[name].values.tobytes() == two[name].values.tobytes()
    assert_moments((one["index"] / one.ssb).squeeze(), 0.3, 0)
    np.testing.assert_allclose((one.catch / one.tac).quantile([0, 0.5, 1]), [1, 1.1, 1.2], atol=0.003)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("stock.sbb", "own.py:2: surveys.a (.*own.py:index) in 2017 raised AttributeError"),
        ("-stock.ssb", "returned -.* for replicate 0"),
        ("stock.ssb.mean()", "one number for each replicate"),
        ("stock.numbers.fill(0)", "read-only"),
    ],
)
def test_a_faulty_plugin_stops_the_run_and_is_named(tmp_path, body, words):
    (tmp_path / "own.py").write_text(f"def index(stock, random):\n    return {body}\n")
    with pytest.raises(mse.RunError, match=words.replace("(", r"\(").replace(")", r"\)")):
        run(surveys={"a": {"type": f"{tmp_path}/own.py:index"}})
