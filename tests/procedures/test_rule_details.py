"""Keys of a procedure that meet each other, worked by hand."""

import numpy as np
from numpy.testing import assert_allclose
from support.models import run, share, table

PAST = np.arange(2017, 2021)


def test_the_interval_counts_from_the_first_year_that_is_not_decided():
    found = run(8, 1, {"p": share(0.1) | {"interval": 3}}, implementation={"decided_catches": [20]}).squeeze()
    assert_allclose(found.tac, np.r_[20, 0.1 * found.ssb.values[[0, 0, 0, 3, 3, 3, 6]]], rtol=1e-6)


def test_max_f_caps_the_full_f_before_the_ramp_scales_it(tmp_path):
    rule = {"type": "hockey_stick", "lower": 200, "upper": 400, "f": 0.4, "max_f": 0.1}
    procedure = {"estimator": {"type": "index", "survey": "acoustic"}, "rule": rule}
    survey = {"observed": table(tmp_path, "index", year=PAST, value=300), "q": 1, "sigma": 0, "autocorrelation": 0}
    found = run(1, 1, {"p": procedure}, surveys={"acoustic": survey})
    assert_allclose(found.tac, 300 * (1 - np.exp(-0.05)), rtol=1e-6)


def test_a_year_with_no_fish_in_the_region_counts_as_a_share_of_0(tmp_path):
    exact = {"q": 1, "sigma": 0, "autocorrelation": 0}
    surveys = {
        "whole": exact | {"observed": table(tmp_path, "whole", year=PAST, value=1000)},
        "part": exact | {"observed": table(tmp_path, "part", year=PAST, value=[900, 100, 0, 500])},
    }
    estimator = {"type": "regional_share", "survey": "whole", "regional_survey": "part", "window": 3}
    found = run(1, 1, {"p": share(0.1) | {"estimator": estimator}}, surveys=surveys)
    assert_allclose(found.estimate, 200, rtol=1e-6)
