"""The stock has a B0 of 1,000, an MSY near 100, and a trawl index with a q of 0.001."""

import pytest
import yaml
from support.small_study import STOCK, small_study
from support.study_warnings import warnings_of

ACOUSTIC = "estimator: {type: index, survey: acoustic}, "
TRAWL = "estimator: {type: index, survey: trawl}, "
RATE = ACOUSTIC + "rule: {type: harvest_rate, rate: 0.1}, "
SELECTIVITY = "selectivity: [0.05, 0.3, 0.8, 1, 1, 1]"
TWO_FLEETS = f"history: {{mix: {{main: 1, other: 0.2}}}}, fleets: {{other: {{{SELECTIVITY}, %s}}}}"


def found(section, text, **more):
    return warnings_of(small_study(**{section: [yaml.safe_load(f"{{{text}}}")]}, **more), "magnitude")


@pytest.mark.parametrize(
    ("section", "text", "words"),
    [
        ("metrics", "type: probability, of: ssb, above: 0.3", "Did you mean 0.3 B0?"),
        ("metrics", "type: probability, of: ssb, above: 30 B0", "Did you mean 0.3 B0?"),
        ("metrics", "type: probability, of: ssb, above: 3 B0", "Did you mean 0.3 B0?"),
        ("metrics", "type: probability, of: ssb, above: 0.3% B0", "Did you mean 0.3 B0?"),
        ("metrics", "type: probability, of: ssb, above: 40 BMSY", "Did you mean 0.4 BMSY?"),
        ("metrics", "type: ices_risk, risk: 3, below: 300000", "Did you mean 300?"),
        ("metrics", "type: years_to_rebuild, above: 0.4", "Did you mean 0.4 B0?"),
        ("metrics", "type: probability, of: recruits, below: 0.5", "Did you mean 0.5 R0?"),
        ("metrics", "type: probability, of: f, below: 400", "above 3"),
        ("metrics", "type: probability, of: index, survey: trawl, above: 400", "units of the index"),
        ("metrics", "type: kobe, ssb_reference: 0.8", "ssb_reference is 0.8"),
        ("metrics", "type: mean, of: catch, at_least: 50000", "Did you mean 50?"),
        ("metrics", "type: mean, of: ssb, at_least: 0.4", "Did you mean 0.4 B0?"),
        ("metrics", "type: median, of: ssb, relative_to: B0, at_least: 40", "Did you mean 0.4?"),
        ("procedures", "rule: {type: fixed_tac, tac: 60000}", "Did you mean 60?"),
        ("procedures", "rule: {type: fixed_tac, tac: 0.06}", "of the MSY"),
        ("procedures", "rule: {type: fixed_tac, tac: 80 MSY}", "Did you mean 0.8 MSY?"),
        ("procedures", ACOUSTIC + "rule: {type: escapement, cutoff: 0.25, rate: 0.2}", "Did you mean 0.25 B0?"),
        ("procedures", TRAWL + "rule: {type: escapement, cutoff: 250, rate: 0.2}", "units of the index"),
        ("procedures", ACOUSTIC + "rule: {type: harvest_rate, f: 20}", "Did you mean 0.2?"),
        ("procedures", ACOUSTIC + "rule: {type: harvest_rate, f: 75 FMSY}", "Did you mean 0.75 FMSY?"),
        ("procedures", ACOUSTIC + "rule: {type: harvest_rate, rate: 0.2%}", "Did you mean 0.2?"),
        ("procedures", ACOUSTIC + "rule: {type: control_points, gives: tac, points: [[0, 0], [400, 5e4]]}", "[2][2]"),
        ("procedures", RATE + "limits: {max_tac: 90000}", "Did you mean 90?"),
        ("procedures", RATE + "limits: {max_increase: 1.2}", "Did you mean 0.2?"),
        ("procedures", "estimator: {type: shortcut, sigma: 30}, rule: {type: harvest_rate, rate: 0.1}", "mean 0.3"),
        ("procedures", "rule: {type: index_target, survey: acoustic, limit: 200, target: 500}", "baseline"),
        ("models", "natural_mortality: 3.5", "Did you mean 0.35?"),
        ("models", "natural_mortality: 0.03", "Did you mean 0.3?"),
        ("models", "natural_mortality: {history: 0.3, future: {type: step, to: 30}}", "natural_mortality is 30"),
        ("models", "recruitment: {sigma: 4}", "Did you mean 0.4?"),
        ("models", "recruitment: {regime: {type: step, multiplier: 50}}", "Did you mean 0.5"),
        ("models", "surveys: {acoustic: {q: {history: 1, future: {type: drift, rate: 0.5}}}}", "in 10 years"),
        ("models", "implementation: {multiplier: 20}", "1.2 for a rise of 20%"),
        ("models", "implementation: {last_tac: 80000}", "Did you mean 80?"),
        ("models", "implementation: {decided_catches: [80, 80000]}", "decided_catches[2]"),
        ("models", "history: {type: depleted, years: 10, depletion: 40}", "Did you mean 0.4"),
        ("models", "reference_points: {BMSY: 0.35}", "Did you mean 0.35 B0?"),
        ("models", "reference_points: {LRP: 30 B0}", "Did you mean 0.3 B0?"),
        ("models", "fleets: {main: {weight: [50, 120, 200, 270, 320, 350]}}", "1,000 times the stock's"),
        ("models", "surveys: {s: {of: biomass, weight: [50, 120, 200, 270, 320, 350]}}", "surveys.s.weight"),
        ("models", "weight: {history: 0.2, future: 200}", "in 2021"),
        ("models", "weight: [0.05, 0.12, 2, 0.27, 0.32, 0.35]", "at age 3"),
        ("models", TWO_FLEETS % "catch: 20000", "fleets.other.catch"),
        ("models", TWO_FLEETS % "outside_tac: 20", "Did you mean 0.2"),
    ],
)
def test_a_slip_is_named_with_its_likely_meaning(section, text, words):
    assert any(words in warning for warning in found(section, text)), found(section, text)


@pytest.mark.parametrize(
    ("section", "text"),
    [
        ("metrics", "type: probability, of: ssb, above: 0.01 B0"),
        ("metrics", "type: probability, of: biomass, above: 1.2 B0"),
        ("metrics", "type: probability, of: catch, above: 0.001"),
        ("metrics", "type: probability, of: index, survey: trawl, above: 0.3"),
        ("metrics", "type: probability, of: f, above: 3"),
        ("metrics", "type: closure_frequency, closed_at: 0.1"),
        ("metrics", "type: mean, of: catch, relative_to: 1000, at_least: 0.05"),
        ("metrics", "type: mean, of: catch, per_replicate: sum, at_most: 1500"),
        ("metrics", "type: probability, of: ssb, above: 0.3, intended: [magnitude]"),
        ("procedures", "rule: {type: fixed_tac, tac: 0}"),
        ("procedures", "rule: {type: fixed_tac, tac: 1}"),
        ("procedures", TRAWL + "rule: {type: control_points, gives: tac, points: [[0.2, 0], [0.6, 80]]}"),
        ("procedures", "estimator: {type: index, survey: trawl, q: 0.001}, rule: {type: ices, trigger: 400, f: 0.2}"),
        (
            "procedures",
            ACOUSTIC + "rule: {type: control_points, gives: tac, points: [[0, 0], [400, 0.2]], multiplier: 400}",
        ),
        ("models", "natural_mortality: [2.5, 1.2, 0.8, 0.6, 0.6, 0.6]"),
        ("models", "natural_mortality: {type: uniform, min: 0.2, max: 0.4}"),
        ("models", "surveys: {s: {of: biomass, weight: 1}}"),
        ("models", "implementation: {max_f: 20}"),
        ("models", "fleets: {main: {weight: [0, 0.2, 0.25, 0.3, 0.33, 0.36]}}"),
    ],
)
def test_an_unusual_but_sensible_value_draws_no_warning(section, text):
    assert found(section, text) == []


def test_a_point_of_the_users_own_is_judged_by_its_use_and_named_where_it_is_defined():
    model = {"reference_points": {"LRP": 0.3, "Flim": 0.3}}
    metrics = [
        {"type": "probability", "of": "ssb", "above": "LRP"},
        {"type": "probability", "of": "f", "above": "Flim"},
    ]
    (warning,) = warnings_of(small_study([model], metrics=metrics), "magnitude")
    assert "in the model m0, reference_points.LRP is 0.3" in warning and "0.3 B0" in warning


def test_a_threshold_without_b0_gives_one_warning_with_its_line_for_all_models(tmp_path):
    (tmp_path / "stock.yaml").write_text(yaml.safe_dump(STOCK))
    (tmp_path / "study.yaml").write_text(
        "projection_years: 1\n"
        "operating_models: {m: {extends: stock.yaml, grid: {history.f: [0.5, 0.7]}}}\n"
        "procedures: {p: {rule: {type: fixed_tac, tac: 10}}}\n"
        "metrics: {safe: {type: probability, of: ssb, above: 0.3, at_least: 0.9}}\n"
    )
    (warning,) = warnings_of(tmp_path / "study.yaml", "magnitude")
    assert "study.yaml:4: in the metric safe, above is 0.3, which is 0.03% of the unfished SSB" in warning


def test_a_catch_history_in_other_units(tmp_path):
    (tmp_path / "catch.csv").write_text("year,value\n2019,0.08\n2020,0.09\n")
    model = {"history": {"type": "catch", "catch": str(tmp_path / "catch.csv")}}
    (warning,) = warnings_of(small_study([model]), "magnitude")
    assert "history.catch" in warning


def test_exceptional_circumstances_are_checked():
    study = small_study(exceptional_circumstances={"outside_tac": {"main": 50}})
    assert "Did you mean 0.5" in warnings_of(study, "magnitude")[0]
