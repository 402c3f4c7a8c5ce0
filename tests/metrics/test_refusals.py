"""Slips are refused before the run, and a missing value during it."""

import numpy as np
import pytest
from support.made_up_results import scored

from mse.config import ModelInfo, check, validate
from mse.errors import InputError
from mse.metrics import Metric

SETTING = ModelInfo(
    history=range(2018, 2021),
    projection=range(2021, 2031),
    ages=range(1, 9),
    fleets=("seine", "weir"),
    surveys={"acoustic": 3, "trawl": 3},
    references=("B0",),
)
MEAN = {"type": "mean", "of": "ssb"}
CHANCE = {"type": "probability", "of": "ssb", "above": 5}


@pytest.mark.parametrize(
    ("metric", "words"),
    [
        (MEAN | {"of": "sbb"}, "Did you mean ssb?"),
        (MEAN | {"fleets": ["weir"]}, "applies only to catch"),
        (MEAN | {"over_years": "min"}, "use per_replicate"),
        (MEAN | {"survey": "trawl"}, "applies only to index"),
        (MEAN | {"years": [1, 2], "calendar_years": [2021, 2022]}, "has both years and calendar_years"),
        (MEAN | {"at_least": 2, "at_most": 1}, "must not be below at_least"),
        (CHANCE | {"at_least": 75}, "write 75%"),
        ({"type": "aav", "at_most": 15}, "write 15%"),
        (CHANCE | {"above": None}, "needs one of above, below"),
        (CHANCE | {"below": 4}, "must be larger than above"),
        (CHANCE | {"above": "FMSY"}, "must be a biomass, but FMSY is a fishing mortality"),
        (CHANCE | {"of": "f", "above": "0.5 BMSY"}, "must be a fishing mortality, but BMSY is a biomass"),
        (MEAN | {"relative_to": "FSPR40"}, "must be a biomass"),
        ({"type": "kobe", "f_reference": "BSPR40"}, "must be a fishing mortality"),
        ({"type": "ices_risk", "risk": 4, "below": 1}, "at most 3"),
    ],
)
def test_keys_that_make_no_sense(metric, words):
    with pytest.raises(InputError, match=words):
        validate(Metric, metric)


@pytest.mark.parametrize(
    ("metric", "key", "words"),
    [
        (MEAN | {"years": [0, 5]}, "years", "1 to 10"),
        (MEAN | {"years": [2021, 2025]}, "years", "use calendar_years"),
        (MEAN | {"calendar_years": [2020, 2025]}, "calendar_years", "2021 to 2030"),
        (MEAN | {"of": "catch", "fleets": ["wier"]}, "fleets", "Did you mean weir?"),
        (MEAN | {"of": "index"}, "of", "acoustic, trawl"),
        (MEAN | {"of": "index", "survey": "eggs"}, "survey", "does not exist"),
        (MEAN | {"of": "numbers", "ages": [0, 3]}, "ages", "1 to 8"),
        (MEAN | {"moving_average": 5}, "moving_average", "at 2 or later"),
        (MEAN | {"of": "tac", "moving_average": 2}, "moving_average", "at 2 or later"),
        (CHANCE | {"above": "LRP"}, "above", "LRP, which does not exist"),
        ({"type": "aav", "years": 3}, "years", "at least 2 years"),
        ({"type": "kobe", "f_reference": 0.2}, "ssb_reference", "BMSY"),
        ({"type": "years_to_rebuild", "above": 1, "consecutive": 11}, "consecutive", "10 years"),
        ({"type": "small_catch_share", "length": 23}, "length", "needs lengths"),
    ],
)
def test_keys_that_do_not_fit_the_model(metric, key, words):
    (fault,) = check(validate(Metric, metric), SETTING)
    assert fault.keys == (key,)
    assert words in fault.message


@pytest.mark.parametrize(
    "metric",
    [
        MEAN,
        MEAN | {"per_replicate": "max"},
        CHANCE,
        *({"type": kind, "of": "ssb"} for kind in ("median", "aav", "aav_flr", "aav_openmse", "closure_length")),
        {"type": "years_to_rebuild", "above": 0},
    ],
)
def test_a_missing_value_is_named_but_only_inside_the_window(metric):
    ssb = np.ones((2, 3, 4, 9))
    ssb[1, 2, 2, 7] = np.nan
    with pytest.raises(InputError, match=r"metric m needs ssb.*model om1, procedure mp2, replicate 7, year 2023"):
        scored({"m": metric | {"years": [2, 4]}}, ssb=ssb, cuts=[5])
    assert np.isfinite(scored({"m": metric | {"years": [1, 2]}}, ssb=ssb)["value"]).all()


def test_a_reference_point_that_does_not_exist_or_is_zero():
    arrays = {"ssb": np.ones((1, 1, 2, 3)), "labels": {"reference": ("BMSY",)}}
    with pytest.raises(InputError, match=r"reference point BMSY.*replicate 1, year 2021"):
        scored({"m": CHANCE | {"above": "BMSY"}}, reference_point=[[[1, np.nan, 1]]], **arrays)
    with pytest.raises(InputError, match=r"divides by 0.*replicate 2"):
        scored({"m": MEAN | {"relative_to": "BMSY"}}, reference_point=[[[1, 1, 0]]], **arrays)
