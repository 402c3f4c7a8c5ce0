"""Stock-recruit curves as a and b, residuals without bias correction or trimmed, and years resampled in groups."""

import numpy as np
import pytest
from support.models import CURVE, WEIGHT, by_year_and_age, fixed, model_instance, refusal, run, table

FORMS = {
    "beverton_holt": (lambda a, b, s: a * s / (1 + b * s), 9.0, 0.004),
    "ricker": (lambda a, b, s: a * s * np.exp(-b * s), 8.0, 0.001),
    "hockey_stick": (lambda a, b, s: a * np.minimum(s, b), 5.0, 450.0),
}
HEAVY = {"heavy": fixed(260)}


def curve(kind):
    return {"type": kind, "a": FORMS[kind][1], "b": FORMS[kind][2]}


@pytest.mark.parametrize("kind", FORMS)
def test_recruits_follow_the_published_form_and_b0_replaces_itself(kind):
    form, a, b = FORMS[kind]
    found = run(12, procedures=HEAVY, recruitment=curve(kind), history={"type": "unfished"})
    ssb, recruits = (found[name].isel(replicate=0).values for name in ("ssb", "recruits"))
    assert ssb.min() < 450 < ssb.max()
    np.testing.assert_allclose(recruits[1:], form(a, b, ssb[:-1]), rtol=1e-6)
    np.testing.assert_allclose(recruits[0], form(a, b, ssb[0]), rtol=1e-6)
    np.testing.assert_allclose(model_instance(recruitment=curve(kind)).population.references["B0"], ssb[0], rtol=1e-6)


@pytest.mark.parametrize("more", [{}, {"depensation": 0.02}])
def test_each_replicate_of_a_mixed_table_is_what_its_curve_gives_alone(tmp_path, more):
    a, b = np.array([values[1:] for values in FORMS.values()]).T
    path = table(tmp_path, "draws", replicate=[2, 0, 1], model=["Bevholt", "Ricker", "Segreg"], a=a, b=b)
    columns = {key: {"table": path, "column": name} for key, name in {"curves": "model", "a": "a", "b": "b"}.items()}

    def outcome(recruitment, replicate):
        keys = {"replicates": 3, "procedures": HEAVY, "recruitment": recruitment | more}
        points = model_instance(**keys).population.references
        at = [np.broadcast_to(points[name], 3)[replicate] for name in ("B0", "FMSY", "BMSY", "Fext")]
        return [*run(**keys).ssb.isel(replicate=replicate).values, *at]

    for replicate, kind in zip([2, 0, 1], FORMS, strict=True):
        mixed = outcome({"type": "by_replicate", **columns}, replicate)
        np.testing.assert_allclose(mixed, outcome(curve(kind), replicate), rtol=1e-5)


def test_curves_that_cannot_be_used_are_refused(tmp_path):
    path = table(tmp_path, "draws", model=["Ricker", "Shepherd"], a=[8, 0.8])
    a, names = {"table": path, "column": "a"}, {"table": path, "column": "model"}
    assert "is 0.8 in replicate 1, but must be above" in refusal(recruitment=curve("ricker") | {"a": a})
    assert "must name a curve" in refusal(recruitment=curve("ricker") | {"type": "by_replicate", "curves": names})
    assert "needs both a and b" in refusal(recruitment={"a": 3})
    assert "steepness does not apply" in refusal(recruitment=CURVE | {"a": 3, "b": 1})
    assert "needs steepness" in refusal(recruitment={"b0": 1000})


def test_without_bias_correction_the_same_draws_have_a_median_of_1():
    noise = {"sigma": 0.5, "autocorrelation": 0.4}

    def outcome(options):
        found = run(
            1,
            recruitment=CURVE | noise | options,
            implementation=noise | options,
            surveys={"acoustic": noise | options},
        )
        return found.recruits.values, found.catch.values, found.history_index.values

    for plain, corrected in zip(outcome({"bias_correction": False}), outcome({}), strict=True):
        np.testing.assert_allclose(plain / corrected, np.exp(0.5**2 / 2), rtol=1e-6)


def test_trimming_follows_the_whole_series_and_keeps_the_mean_if_it_is_corrected():
    def drawn(**options):
        noise = {"sigma": 0.9, "autocorrelation": 0.5}
        return model_instance(20, 5000, recruitment=CURVE | noise | options).population.multipliers

    whole = np.log(drawn(bias_correction=False))
    np.testing.assert_allclose(np.log(drawn(bias_correction=False, trim=1.5)), whole.clip(-1.35, 1.35), atol=1e-12)
    assert drawn(trim=1.5).mean() == pytest.approx(1, abs=0.015)  # Subtracting sigma^2 / 2 would give 0.91.


def test_groups_resample_their_years_independently(tmp_path):
    years, levels = range(2017, 2021), np.arange(1, 5)[:, None]

    def resampled(name, values, **keys):
        return {"history": by_year_and_age(tmp_path, name, years, values), "future": {"type": "resample", **keys}}

    future = model_instance(
        50,
        100,
        weight=resampled("weight", WEIGHT * levels),
        natural_mortality=resampled("m", 0.1 * levels),
        fleets={"seine": {"selectivity": resampled("f", np.minimum(np.arange(1, 7), levels + 1.0), group="f", last=3)}},
    ).prepared.inputs.future.at_age
    np.testing.assert_allclose(future.weight[:, 0] / WEIGHT[0], future.natural_mortality[:, 0] / 0.1)
    youngest = future.selectivity["seine"][:, 0]
    np.testing.assert_allclose(np.unique(youngest), [1 / 5, 1 / 4, 1 / 3])
    assert abs(np.corrcoef(youngest.ravel(), future.weight[:, 0].ravel())[0, 1]) < 0.05
