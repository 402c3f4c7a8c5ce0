"""The warning `index_scale`, on an unfished stock whose SSB is 1000."""

import pytest
from support.study_warnings import warnings_of

import mse

STOCK = {
    "ages": {"first": 1, "last": 6},
    "natural_mortality": 0.5,
    "weight": [0.1, 0.15, 0.2, 0.27, 0.32, 0.35],
    "maturity": [0, 0, 0.5, 1, 1, 1],
    "recruitment": {"type": "beverton_holt", "b0": 1000, "steepness": 0.7},
    "fleets": {"main": {"selectivity": [0, 0.3, 0.8, 1, 1, 1]}},
    "history": {"type": "unfished", "years": 10, "last_year": 2020},
}
INDEX, RATE = {"type": "index", "survey": "s"}, {"type": "harvest_rate", "rate": 0.05}
RAMP = {"type": "hockey_stick", "lower": "0.2 B0", "upper": "0.4 B0", "rate": 0.1}
STEPS = {"type": "control_points", "gives": "tac", "points": [[0, 0], [3000, 50]]}
SHARE = {"type": "regional_share", "survey": "s", "share": 0.2}
REGION = {"type": "regional_share", "survey": "whole", "regional_survey": "s"}


def study(survey, estimator=INDEX, rule=RATE, **keys):
    model = STOCK | {"surveys": {"s": survey, "whole": {"q": 7}}} | keys
    procedures = {"p": {"estimator": estimator, "rule": rule}}
    return {"replicates": 2, "projection_years": 1, "operating_models": {"m": model}, "procedures": procedures}


def test_an_estimated_q_is_shown_and_the_cure_gives_the_intended_rate(tmp_path):
    (tmp_path / "index.csv").write_text("year,value\n2018,5000\n2019,5000\n2020,5000\n")
    survey = {"observed": str(tmp_path / "index.csv"), "autocorrelation": 0}
    (warning,) = warnings_of(study(survey), "index_scale")
    assert "5 times SSB (its q is estimated as 5)" in warning
    for estimator, rate in ((INDEX | {"q": 5}, 0.05), (SHARE | {"q": 5}, 0.01)):
        run = mse.run(study(survey, estimator), threads=1).trajectories
        assert float(run.catch.mean()) == pytest.approx(1000 * rate)


@pytest.mark.parametrize(
    ("survey", "estimator", "rule"),
    [
        ({"q": 0.3}, INDEX, RATE),
        ({"q": 5}, {"type": "kalman", "survey": "s"}, RAMP),
        ({"q": 5}, SHARE, RATE),
        ({"q": 5}, REGION, RATE),
        ({"q": 0.1, "availability": 0.2}, REGION, RATE),
        ({"availability": 0.3}, INDEX, RATE),
        ({"beta": 0.8}, INDEX, RATE),
        ({"beta": 0.5, "q": 1000**0.5}, INDEX, RATE),
        ({"of": "biomass", "weight": 1}, INDEX, RATE),
        ({"of": "recruits"}, INDEX, {"type": "surplus", "cutoff": 100, "fraction": 0.1}),
        ({"of": "biomass", "from_age": 6}, INDEX, RATE),
        ({"of": "biomass"}, INDEX, RAMP),
        ({"q": 5}, INDEX, STEPS | {"points": [[0, 0], ["0.4 B0", 50]]}),
    ],
)
def test_an_index_far_from_the_biomass(survey, estimator, rule):
    assert len(warnings_of(study(survey, estimator, rule), "index_scale")) == 1
    assert warnings_of(study(survey, estimator | {"q": 1}, rule), "index_scale") == []
    assert warnings_of(study(survey, estimator, rule, intended=["index_scale"]), "index_scale") == []


@pytest.mark.parametrize(
    ("survey", "estimator", "rule"),
    [
        ({"q": 1.2, "sigma": 1}, INDEX, RAMP),
        ({"of": "biomass"}, INDEX, RATE),
        ({"of": "vulnerable"}, INDEX, {"type": "harvest_rate", "f": "0.5 FMSY"}),
        ({"availability": 0.2}, REGION, RATE),
        ({"q": 5}, INDEX, STEPS),
        ({"q": 5}, INDEX, {"type": "fixed_tac", "tac": "0.5 MSY"}),
        ({"q": 5}, INDEX, {"type": "index_target", "survey": "s", "tac": "0.5 MSY"}),
        ({"q": 5}, None, {"type": "index_ratio", "survey": "s"}),
        ({"q": 5}, {"type": "perfect"}, RATE),
    ],
)
def test_an_index_that_is_a_biomass_or_is_not_taken_for_one(survey, estimator, rule):
    assert warnings_of(study(survey, estimator, rule), "index_scale") == []


def test_each_fleets_procedure_is_checked():
    keys = study({"q": 5})
    keys["procedures"] = {"p": {"fleets": {"main": keys["procedures"]["p"]}}}
    assert len(warnings_of(keys, "index_scale")) == 1


def test_a_plug_in_survey_is_judged_by_its_values(tmp_path):
    (tmp_path / "own.py").write_text("def fivefold(stock, random):\n    return 5 * stock.ssb\n")
    (warning,) = warnings_of(study({"type": f"{tmp_path / 'own.py'}:fivefold"}), "index_scale")
    assert "5 times SSB." in warning
