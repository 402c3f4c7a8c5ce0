"""Metrics of the pooled reference models, and statistics over all years of all replicates."""

import csv
import json
import warnings
from statistics import NormalDist

import numpy as np
import pytest
from support.made_up_results import scored, table, value
from support.scored_study import study, write_study

import mse
import mse.cli
from mse.errors import InputError, StudyWarning
from mse.metrics import combining, evaluate, verdicts
from mse.simulation.execution.job import header_for

POOLED = {"over_models": "pooled"}
LOW = {"type": "probability", "of": "ssb", "below": 9, "years": [2, 5]}
KINDS = {
    **{how: LOW | {"over_years": how} for how in ("mean", "min", "max", "ever", "always")},
    "level": {"type": "mean", "of": "ssb"},
    "aav": {"type": "aav", "of": "ssb"},
    "ratio": {"type": "closure_length", "of": "ssb", "closed_at": 9},
    "quantile": {"type": "quantile", "of": "ssb", "quantile": 0.2},
    "of years": {"type": "quantile", "of": "ssb", "quantile": 0.2, "per_replicate": "all"},
    "sd": {"type": "sd", "of": "ssb"},
}
ALL_POOLED = {label: metric | POOLED for label, metric in KINDS.items()}


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def test_whole_weights_act_as_copies_of_the_replicates():
    ssb = 10 + noise(1, 3, 2, 6, 300) + np.array([-1, 0.5, 50])[:, None, None, None]
    sets = ("reference", "reference", "robustness")
    pool = scored(ALL_POOLED, ssb=ssb, sets=sets, plausibility={"om0": 3}, cuts=[7])
    copies = scored(KINDS, ssb=np.concatenate([ssb[:1]] * 3 + [ssb[1:2]], axis=-1))
    np.testing.assert_allclose(pool["pooled_value"][:, :-3], copies["value"][0, :, :-3], rtol=1e-12)
    # Copies count as more values, which changes the interpolation and the divisor n - 1 a little.
    np.testing.assert_allclose(pool["pooled_value"], copies["value"][0], rtol=1e-3)
    np.testing.assert_allclose(pool["pooled_by_year"], copies["by_year"][0], rtol=1e-12)
    np.testing.assert_array_equal(pool["value"], scored(KINDS, ssb=ssb)["value"])


def test_equal_weights_give_numpys_quantile_and_sd():
    ssb = (10 + noise(2, 3, 1, 6, 41)).astype(np.float32).astype(float)
    found = dict(zip(KINDS, scored(ALL_POOLED, ssb=ssb)["pooled_value"][0], strict=True))
    assert found["quantile"] == pytest.approx(np.quantile(ssb.mean(axis=2), 0.2), rel=1e-12)
    assert found["of years"] == pytest.approx(np.quantile(ssb, 0.2), rel=1e-12)
    assert found["sd"] == pytest.approx(ssb.std(ddof=1), rel=1e-12)
    one = ssb[:1]
    assert value(KINDS["of years"] | {"years": [2, 4]}, ssb=one) == pytest.approx(np.quantile(one[:, :, 1:4], 0.2))
    assert value(KINDS["level"] | {"per_replicate": "sd"}, ssb=one) == pytest.approx(one.std(axis=2, ddof=1).mean())
    assert value(KINDS["sd"] | {"per_replicate": "min"}, ssb=one) == pytest.approx(one.min(axis=2).std(ddof=1))


@pytest.mark.parametrize("reused", [None, (20,)])
def test_copies_of_a_model_add_no_precision(reused):
    ssb = 10 + noise(3, 1, 2, 6, 400) + np.tile(noise(4, 20), 20)
    scores = scored(ALL_POOLED, ssb=ssb.repeat(3, axis=0), plausibility={"om1": 5}, reused=reused)
    for name in ("standard_error", "difference_standard_error", "by_year_standard_error"):
        pooled, own = scores[f"pooled_{name}"], scores[name][0]
        np.testing.assert_allclose(pooled, own, rtol=0.15)
        if name == "standard_error":
            np.testing.assert_allclose(pooled[:, :-3], own[:, :-3], rtol=1e-9)


def test_intervals_cover_the_true_values():
    """Each procedure is one of 500 independent samples. Its models and years share much of their noise."""
    weights, means, sds = np.array([0.6, 0.3, 0.1]), np.array([10, 11, 8.5]), np.array([1, 1.5, 0.7])
    shared = 0.7 * noise(5, 1, 500, 1, 200) + 0.5 * noise(6, 1, 500, 4, 200) + 0.26**0.5 * noise(7, 3, 500, 4, 200)
    ssb = means[:, None, None, None] + sds[:, None, None, None] * shared
    below = sum(w * NormalDist(m, s).cdf(9.3) for w, m, s in zip(weights, means, sds, strict=True))
    mean = weights @ means
    truths = [
        ({"type": "probability", "below": 9.3}, below),
        ({"type": "mean"}, mean),
        ({"type": "quantile", "quantile": float(below), "years": 2}, 9.3),
        ({"type": "quantile", "quantile": float(below), "per_replicate": "all"}, 9.3),
        ({"type": "sd"}, np.sqrt(weights @ (sds**2 + (means - mean) ** 2))),
    ]
    metrics = {str(number): metric | POOLED | {"of": "ssb"} for number, (metric, _) in enumerate(truths)}
    scores = scored(metrics, ssb=ssb, plausibility={"om0": 6, "om1": 3})
    covered = np.abs(scores["pooled_value"] - [truth for _, truth in truths]) <= 1.96 * scores["pooled_standard_error"]
    assert ((covered.mean(axis=0) >= 0.92) & (covered.mean(axis=0) <= 0.98)).all(), covered.mean(axis=0)


def test_a_median_in_the_gap_between_two_models_is_not_called_exact():
    ssb = noise(8, 2, 1, 1, 100) + np.array([10, 100])[:, None, None, None]
    assert scored({"m": {"type": "median", "of": "ssb"} | POOLED}, ssb=ssb)["pooled_standard_error"] > 10


def test_the_verdict_rests_on_the_pool():
    ssb = np.concatenate([table(*[[10]] * 100), table(*[[10]] * 10, *[[1]] * 90)])
    green = {"type": "probability", "of": "ssb", "above": 5, "at_least": 0.7}
    assert not verdicts(scored({"green": green}, ssb=ssb))[0].passed
    (verdict,) = verdicts(scored({"green": green | POOLED}, ssb=ssb, plausibility={"om0": 2}))
    assert verdict.passed and verdict.close_calls == [("green", "the pooled models")]
    assert verdicts(scored({"green": green | POOLED}, ssb=ssb))[0].failures == [("green", "the pooled models")]


def weighted_study(**keys):
    plain = study(replicates=40)
    plain["operating_models"]["stock"] |= {
        "plausibility": 2,
        "intended": ["reference_basis"],
        "grid": {
            "h": {
                "low": {"recruitment": {"steepness": 0.4}, "plausibility": "25%"},
                "high": {"recruitment": {"steepness": 0.9}},
            },
            "m": {"a": {"natural_mortality": 0.3, "plausibility": 3}, "b": {"plausibility": 0.5}},
        },
    }
    plain["metrics"]["above_limit"] |= POOLED
    plain["metrics"]["median"] = {"type": "median", "of": "catch", "per_replicate": "all"} | POOLED
    return plain | keys


def test_the_levels_of_a_grid_multiply():
    with warnings.catch_warnings():
        warnings.simplefilter("error", StudyWarning)
        models = mse.load(weighted_study()).operating_models
    assert [model.plausibility for model in models.values()] == [1.5, 0.25, 6, 1]


@pytest.mark.parametrize("weight", [0, -1, "heavy", {"type": "uniform", "low": 1, "high": 2}])
def test_a_weight_is_one_number_above_zero(weight):
    with pytest.raises(InputError, match="plausibility"):
        mse.load(weighted_study(), set={"operating_models.stock.plausibility": weight})


def test_weights_that_nothing_uses_draw_a_warning():
    with pytest.warns(StudyWarning, match="plausibility has no effect, because no metric is pooled"):
        mse.load(weighted_study(metrics=study()["metrics"]))


def test_a_study_without_the_keys_has_none_in_its_header():
    keys = json.loads(header_for(mse.load(study())).text())
    assert list(keys["layout"]) == ["labels", "variables", "sets", "factors", "units"]
    assert "over_models" not in keys["metrics"][0]


def test_shards_files_and_new_metrics_agree(tmp_path, capsys, monkeypatch):
    path, folder = write_study(tmp_path, **weighted_study()), tmp_path / "out"
    whole = mse.run(path)
    weights = np.array([1.5, 0.25, 6, 1]) / 8.75
    by_hand = (whole.trajectories["ssb"] >= 300).mean(["year", "replicate"]).values.T @ weights
    np.testing.assert_allclose(whole.metrics["pooled_value"].sel(metric="above_limit"), by_hand)

    monkeypatch.setattr(combining, "_READ_BYTES", 1)
    monkeypatch.setattr(evaluate, "_LARGEST_IN_MEMORY", 1)
    for shard in ("1/2", "2/2"):
        assert mse.cli.main(["run", str(path), "-o", str(folder), "--shard", shard]) == 0
    assert mse.cli.main(["merge", str(folder)]) == 0
    assert mse.cli.main(["metrics", str(folder)]) == 0
    assert "Pooled values (standard errors) of 4 reference models" in capsys.readouterr().out
    for found in (mse.open_results(folder).metrics, mse.evaluate(folder, weighted_study()["metrics"])):
        assert found.equals(whole.metrics)
    with (folder / "metrics.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["metric"] == "above_limit"]
    assert [row["om"] for row in rows if row["passed"]] == ["pooled", "pooled"]
    np.testing.assert_allclose([float(row["value"]) for row in rows[-2:]], by_hand, rtol=1e-6)


@pytest.mark.parametrize("kind", ["aav", "aav_openmse", "aav_flr"])
def test_tac_change_in_years_of_advice(kind, tmp_path):
    keys = study(replicates=5, metrics={})
    keys["operating_models"]["stock"]["implementation"] = {"decided_catches": [30, 40]}
    keys["procedures"]["rate"]["interval"] = 3
    change = {"change": {"type": kind, "of": "tac", "only_advice_years": True}}
    assert mse.cli.main(["run", str(write_study(tmp_path, **keys)), "-o", str(tmp_path / "out")]) == 0
    results = mse.run(keys | {"metrics": change})
    for mp, years in (("rate", np.array([2, 5, 8])), ("hockey", np.arange(2, 10))):
        tac = results.trajectories["tac"].sel(mp=mp).values[0].astype(float)
        if mp == "rate":
            assert np.flatnonzero(np.diff(tac[:, 0])).tolist() == [0, 1, 4, 7]
            before, after = tac[years - 1], tac[years]
            divisor = {"aav": after.mean(axis=0), "aav_openmse": after, "aav_flr": before}[kind]
            expected = (np.abs(after - before) / divisor).mean()
        else:
            expected = value({"type": kind, "of": "tac", "years": [2, 10]}, tac=tac[None, None])
        assert results.metrics["value"].sel(mp=mp)[0].item() == pytest.approx(expected)
    assert mse.evaluate(tmp_path / "out", change)["value"].equals(results.metrics["value"])
    with pytest.raises(InputError, match="gives none after the first"):
        mse.evaluate(results, {"change": change["change"] | {"years": [3, 5]}})


def test_the_report_judges_the_pool(tmp_path):
    keys = weighted_study()
    safe = mse.run(keys).metrics.sel(metric="above_limit", mp="rate")
    pooled, worst = safe["pooled_value"].item(), safe["value"].min().item()
    keys["metrics"]["above_limit"]["at_least"] = round((pooled + worst) / 2, 3)
    assert mse.cli.main(["run", str(write_study(tmp_path, **keys)), "-o", str(tmp_path / "out")]) == 0
    assert mse.cli.main(["report", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    answer = page.partition('id="verdicts"')[2].partition("</table>")[0]
    assert f"<b>{100 * round(pooled, 3):.1f}%</b>" in answer and "pooled" in answer and "Passes" in answer
    assert f"<b>{worst:.3f}</b>" in page.partition('id="values"')[2] and "The reference models, pooled" in page
