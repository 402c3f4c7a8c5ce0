"""Standard errors where replicates reuse the rows of a table."""

from statistics import NormalDist

import numpy as np
import pytest
import xarray as xr
import yaml
from support.made_up_results import scored
from support.runs import command
from support.small_stock import STOCK, study

import mse
from mse.metrics.standard_errors import standard_errors

METRICS = {
    "mean": {"type": "mean", "of": "catch"},
    "median": {"type": "median", "of": "catch"},
    "low": {"type": "quantile", "of": "catch", "quantile": 0.2},
    "probability": {"type": "probability", "of": "catch", "above": 10},
    "always": {"type": "probability", "of": "catch", "above": 9, "over_years": "always"},
    "ratio": {"type": "closure_length", "of": "catch", "closed_at": 9.5},
    **{f"risk{risk}": {"type": "ices_risk", "of": "catch", "below": 9.5, "risk": risk} for risk in (1, 2, 3)},
}


@pytest.mark.parametrize(
    ("rows", "row_sd", "noise_sd"),
    [((80,), 1, 0.7), ((80,), 1, 0), ((80,), 0, 1), ((350,), 1, 0.3), ((70, 90), 0.7, 0.5)],
)
def test_every_standard_error_is_the_spread_of_the_estimate_over_fresh_tables(rows, row_sd, noise_sd):
    # Each model stands for one run with fresh tables. No length divides the replicates, so the clusters are unequal.
    runs, replicates, random = 200, 500, np.random.default_rng(1)
    catch = 10 + noise_sd * random.normal(size=(runs, 2, 4, replicates))
    for length in rows:
        table = random.normal(size=(runs, 2, 1, length)) + 0.5 * random.normal(size=(runs, 2, 4, length))
        catch += row_sd * table[..., np.arange(replicates) % length]
    scores = scored(METRICS, catch=catch, reused=rows)

    def ratio(value, error, cell):
        return np.sqrt(np.square(scores[error][cell]).mean(axis=0)) / scores[value][cell].std(axis=0)

    worst = np.array(list(METRICS)) == "risk3"
    for found in (
        ratio("value", "standard_error", np.s_[:, 0]),
        ratio("difference", "difference_standard_error", np.s_[:, 1, 0]),
    ):
        np.testing.assert_allclose(found[~worst], 1, atol=0.2)
        assert found[worst] > 0.9
    # The worst of tied years is biased, and its error is widened so that the interval covers the truth.
    truth = NormalDist(10, np.sqrt(noise_sd**2 + 1.25 * len(rows) * row_sd**2)).cdf(9.5)
    covered = np.abs(scores["value"] - truth) < 1.96 * scores["standard_error"]
    assert 0.88 < covered[..., worst].mean() < 0.98
    np.testing.assert_allclose(ratio("by_year", "by_year_standard_error", np.s_[:, 0, 3]), 1, atol=0.2)


def test_two_tables_give_the_sum_over_all_pairs_of_replicates_that_share_a_row():
    random, number = np.random.default_rng(2), np.arange(2500)
    values = random.normal(size=200)[number % 200] + random.normal(size=300)[number % 300]
    deviation, apart = values - values.mean(), number[:, None] - number
    expected = np.sqrt(deviation @ ((apart % 200 == 0) | (apart % 300 == 0)) @ deviation) / len(number)
    assert standard_errors(values[None], 1, (200, 300))[0] == pytest.approx(expected, rel=0.005)


def test_a_constant_has_no_error_and_tables_that_are_not_reused_change_nothing():
    values = np.stack([np.full(50, 0.1), np.random.default_rng(3).normal(size=50)])
    assert standard_errors(values, 2, (7,))[0][0] == 0
    np.testing.assert_array_equal(standard_errors(values, 2, (1, 50, 60))[0], standard_errors(values, 2)[0])


ROWS = 30
B0 = np.random.default_rng(4).lognormal(7, 0.2, ROWS)


def cycled(folder, form="plain", **keys):
    """Write a study in which the first year's SSB is a multiple of the B0 in a table."""
    lines = {
        "plain": ["value", *map(str, B0)],
        "labelled": ["replicate,value", *(f"{i},{b}" for i, b in enumerate(B0))],
    }
    (folder / "draws.csv").write_text("\n".join(lines[form]))
    recruitment = {"type": "beverton_holt", "b0": {"table": str(folder / "draws.csv")}, "steepness": 0.75}
    stock = {"reuse": "cycle", "recruitment": recruitment}
    metrics = {"ssb": {"type": "mean", "of": "ssb", "years": 1}}
    keys = {"replicates": 10 * ROWS, "projection_years": 2, "metrics": metrics} | keys
    (folder / "study.yaml").write_text(
        yaml.safe_dump(study({"p": {"rule": {"type": "fixed_tac", "tac": 9}}}, stock, **keys))
    )
    return folder / "study.yaml"


@pytest.mark.parametrize("form", ["plain", "labelled"])
def test_the_rows_are_the_sample_in_memory_in_shards_and_in_new_metrics(tmp_path, form):
    path, out = cycled(tmp_path, form), tmp_path / "out"
    results = mse.run(path, threads=1)
    expected = results.trajectories.ssb[0, 0, 0, :ROWS].std(ddof=1).item() / np.sqrt(ROWS)
    # The folder first holds a run that reuses nothing, which the shards then add to.
    command("run", path, "-o", out, "--replicates", 20, "--threads", 1)
    assert mse.open_results(out).layout.reused_rows == {"stock": ()}
    for shard in ("1/2", "2/2"):
        command("run", path, "-o", out, "--shard", shard, "--threads", 1)
    command("merge", out)
    found = [results.metrics, xr.load_dataset(out / "metrics.nc")]
    found.append(mse.evaluate(out, {"new": {"type": "mean", "of": "ssb", "years": 1}}))
    command("metrics", out)
    for metrics in (*found, xr.load_dataset(out / "metrics.nc")):
        assert metrics.standard_error.item() == pytest.approx(expected, rel=1e-5)


def test_close_calls_count_the_rows(tmp_path):
    first = mse.run(cycled(tmp_path), replicates=ROWS, threads=1).metrics
    objective = first.value.item() - 1.5 * first.standard_error.item()
    metrics = {"ssb": {"type": "mean", "of": "ssb", "years": 1, "at_least": objective}}
    assert mse.run(cycled(tmp_path, metrics=metrics), threads=1).metrics.close_call.item() == 1


def test_tables_by_age_and_those_of_procedures_count_for_the_models_that_reuse_them(tmp_path):
    def gear(rows):
        lines = ["replicate,1,2,3,4,5,6", *(f"{row},{row / rows},1,1,1,1,1" for row in range(rows))]
        (tmp_path / f"{rows}.csv").write_text("\n".join(lines))
        return {"rule": {"type": "fixed_tac", "tac": 9}, "selectivity": {"fishery": str(tmp_path / f"{rows}.csv")}}

    procedures = {"one": gear(1), "short": gear(6), "longer": gear(9), "enough": gear(20)}
    keys = study(procedures, operating_models={"stock": STOCK | {"reuse": "cycle"}})
    assert mse.run(keys, threads=1).layout.reused_rows == {"stock": (6, 9)}


def tuning(path, margin=0, **changes):
    plan = {"maximise": "catch", "margin": margin, "procedures": {"p": {"rule.tac": [0, 200]}}}
    return mse.tune(path, plan, threads=1, **changes)["p"]


TUNED = {"catch": {"type": "mean", "of": "catch"}, "ssb": {"type": "mean", "of": "ssb", "years": 2, "at_least": 600}}


def test_reusing_rows_does_not_make_the_tuning_margin_cheaper(tmp_path):
    path = cycled(tmp_path, metrics=TUNED)
    once = tuning(path, 2, replicates=ROWS).settings["rule.tac"]
    assert 0 < once < tuning(path, replicates=ROWS).settings["rule.tac"]
    assert tuning(path, 2).settings["rule.tac"] == once


def test_tuning_says_what_was_fresh(tmp_path):
    path = cycled(tmp_path, metrics=TUNED, replicates=ROWS)
    said = repr(tuning(path))
    assert "The new seed changed no metric" in said and "the same rows of draws.csv" in said
    said = repr(tuning(path, set={"operating_models.stock.implementation.sigma": 0.1}))
    assert "the same recruitment deviations" in said and "the same rows of draws.csv" in said
    said = repr(
        tuning(path, set={"operating_models.stock.recruitment": STOCK["recruitment"], "metrics.ssb.at_least": 500})
    )
    assert "new recruitment deviations" in said and "rows" not in said
