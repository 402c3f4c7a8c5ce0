"""The shipped studies of SW Nova Scotia herring against Barrett (2023)."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support.documents import ROOT

import mse

PAPER = yaml.safe_load((ROOT / "validation" / "papers.yaml").read_text())["barrett"]
PROCEDURES = PAPER["procedures"]
STUDY = ROOT / "configs" / "barrett2023.yaml"
FIXED_TAC_ALONE = {f"procedures.{name}": None for name in PROCEDURES if name != "fix12.5"} | {"tuning": None}

KNOWN_MISSES = {  # Ours over the paper's. docs/published.md describes them.
    ("short_yield", "HS_PA_f11.8"): pytest.approx(1.3, abs=0.05),
    ("variability", "HS_PA_f13.1a"): pytest.approx(1.9, abs=0.3),
    ("variability", "STEP1a"): pytest.approx(0.57, abs=0.05),
    ("small_fish", "P3.7_20_80"): pytest.approx(0.85, abs=0.03),
    **{("small_fish", mp): pytest.approx(0.8, abs=0.03) for mp in ("fix12.5", "STEP1a")},
    **{("small_fish", mp): pytest.approx(0.72, abs=0.04) for mp in ("P3.5", "HS_PA_f11.8", "HS_PA_f13.1a")},
}


@pytest.fixture(scope="module")
def metrics():
    """The reference set, under the seven procedures and under the two tuned ones at 10% less and more."""
    settings = {"storage": {"variables": [], "replicates": 1}, "operating_models.rob": None}
    for label, key, value in (("fix12.5", "tac", 12.5), ("P3.5", "rate", 0.035)):
        path = str(ROOT / "management_procedures" / "barrett" / f"{label}.yaml")
        for word, factor in (("lower", 0.9), ("higher", 1.1)):
            settings[f"procedures.{word}_{key}"] = {"extends": path, "rule": {key: factor * value}}
    return mse.run(STUDY, set=settings).metrics


def test_the_63_probabilities_of_table_5(metrics):
    errors = np.abs(
        [
            metrics[f"reference_{statistic}"].sel(mp=PROCEDURES, metric=name).values - PAPER[statistic][name]
            for statistic in ("minimum", "median", "maximum")
            for name in ("above_lrp", "index_425", "index_500")
        ]
    )
    assert (metrics.sizes["om"], errors.size) == (12, 63)
    assert errors.mean() < 0.02
    assert errors.max() < 0.06


@pytest.mark.parametrize("key", ["tac", "rate"])
def test_the_largest_setting_that_meets_the_objective_is_within_a_tenth_of_the_papers(metrics, key):
    lower, higher = metrics.reference_minimum.sel(mp=[f"lower_{key}", f"higher_{key}"], metric="above_lrp")
    assert lower >= 0.75 > higher


@pytest.mark.parametrize("name", ["short_yield", "long_yield", "variability", "small_fish"])
def test_other_medians_are_within_a_fifth_of_table_5_or_miss_by_a_known_amount(metrics, name):
    ours = metrics.reference_median.sel(metric=name).to_series()
    ratios = {mp: ours[mp] / theirs for mp, theirs in zip(PROCEDURES, PAPER["median"][name], strict=True) if theirs}
    assert ratios == {mp: KNOWN_MISSES.get((name, mp), pytest.approx(1, abs=0.2)) for mp in ratios}


def test_long_term_yield_ranks_the_procedures_as_the_paper_does(metrics):
    ours = metrics.reference_median.sel(mp=PROCEDURES, metric="long_yield").values
    np.testing.assert_array_equal(ours.argsort(), np.argsort(PAPER["median"]["long_yield"]))


def test_the_weirs_and_recruitment_of_the_robustness_models_are_those_of_table_3():
    found = mse.run(STUDY, replicates=20, set=FIXED_TAC_ALONE).trajectories.squeeze("mp")
    weirs = found.catch_by_fleet.sel(fleet="weir").median(["year", "replicate"])
    for om, taken in weirs.to_series().items():
        share = 0 if "noweirs" in om else {"R3": 0.4, "R4": 0.5, "R5": 0.6}.get(om[-2:], 0.2)
        assert taken == pytest.approx(share * 12.5, abs=1e-4)
    recruits = found.recruits.mean(["year", "replicate"])
    usual = found.recruits.median(["year", "replicate"])
    for model in ("H_noweirs_Binv", "H_weirs_Binv", "L_noweirs_B", "L_weirs_B"):
        # The paper calls both higher than the reference, and R2 leaves out the best years.
        assert usual.sel(om=[f"rob_{model}_R1", f"rob_{model}_R2"]).min() > usual.sel(om=f"ref_{model}")
        assert recruits.sel(om=f"rob_{model}_R1") > recruits.sel(om=f"rob_{model}_R2")


def growth_a_alone(entry):
    return {f"operating_models.{entry}.grid.growth.{level}": None for level in ("B", "Binv")}


def test_the_recruitment_that_the_text_describes_gives_far_less_risk_than_table_5():
    settings = FIXED_TAC_ALONE | growth_a_alone("ref") | {"operating_models.rob": None}
    found = mse.run(STUDY.with_name("barrett2023_as_described.yaml"), replicates=200, set=settings).metrics
    highest = PAPER["maximum"]["above_lrp"][PROCEDURES.index("fix12.5")]
    assert found.reference_minimum.sel(metric="above_lrp") > highest


def test_the_robustness_models_of_table_2_have_their_own_m_and_the_same_past_catches():
    settings = FIXED_TAC_ALONE | growth_a_alone("ref") | growth_a_alone("other")
    results = mse.run(STUDY.with_name("barrett2023_other_m.yaml"), replicates=2, set=settings)
    found, mortality = results.trajectories, results.assumptions.natural_mortality_at_age.sel(quantile=0.5)
    others = [om for om in found.om.values if om.startswith("other")]
    assert len(others) == 7
    for om in others:
        young, old = {"M2": (0.49, 0.26), "M3": (0.72, 0.45)}[om[-2:]]
        ours, reference = found.sel(om=om), found.sel(om=om.replace("other", "ref")[:-3])
        np.testing.assert_allclose(mortality.sel(om=om)[-1], [young] * 2 + [old] * 9, 1e-6)
        np.testing.assert_allclose(ours.history_catch, reference.history_catch, rtol=0.005)


@pytest.mark.parametrize("fit", ["H_noweirs", "H_weirs", "L_noweirs", "L_weirs"])
def test_the_index_is_generally_hyperstable_as_in_figure_7(fit):
    beta = pd.read_csv(ROOT / "operating_models" / "swns_herring" / fit / "hyperstability.csv").beta
    assert beta.between(0, 1).mean() > 0.9
