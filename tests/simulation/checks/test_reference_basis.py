"""Warnings about reference points that do not describe the projection."""

import pytest
from support.models import CURVE, SELECTIVITY, fixed, study, table
from support.study_warnings import warnings_of

SEINE, YOUNG = {"selectivity": SELECTIVITY.tolist()}, {"selectivity": [1, 0.6, 0.1, 0, 0, 0]}
HISTORY = {"type": "equilibrium", "f": 0.1, "years": 10, "last_year": 2020}
SHARES = {"fleets": {"seine": SEINE | {"share": 0.5}, "young": YOUNG | {"share": 0.5}}}
BYCATCH = {
    "fleets": {"seine": SEINE, "young": YOUNG | {"f": 0.1}},
    "history": HISTORY | {"mix": {"seine": 1, "young": 5}},
}
NEW_GEAR = {"fleets": {"seine": {"selectivity": {"history": SEINE["selectivity"], "future": [0, 0, 0, 0.2, 1, 1]}}}}
VARYING = {"natural_mortality": {"type": "varying", "around": 0.35, "sigma": 0.2}, "history": HISTORY}
RISING = {"natural_mortality": {"history": 0.3, "future": {"type": "step", "multiplier": 1.5}}}


def found(tac=50, **keys):
    return warnings_of(study(20, 50, {"fixed": fixed(tac)}, **keys), "reference_basis")


@pytest.mark.parametrize("keys", [SHARES, BYCATCH, NEW_GEAR], ids=["shares", "bycatch", "new gear"])
def test_other_fleets_in_the_projection_draw_a_warning_until_the_basis_is_chosen(keys):
    [warning] = found(**keys)
    assert "MSY (" in warning and "reference_fleets: " in warning
    assert not found(**keys, reference_fleets="projection")
    assert not found(**keys, reference_fleets="last_year")


def test_an_unusual_last_year_draws_a_warning(tmp_path):
    def history(last):
        catches = {"seine": [40, 40, last], "young": [0.8, 0.8, 0.8]}
        tables = {name: table(tmp_path, name, year=[2018, 2019, 2020], value=c) for name, c in catches.items()}
        return {"type": "catch", "catch": tables, "initial_f": 0.25}

    fleets = {"seine": SEINE | {"share": 0.98}, "young": YOUNG | {"share": 0.02}}
    assert not found(fleets=fleets, history=history(40))
    assert "from 2020" in found(fleets=fleets, history=history(1))[0]


def test_fleets_that_select_alike_draw_none():
    assert not found(fleets={"seine": SEINE | {"share": 0.5}, "other": SEINE | {"share": 0.5}})


def test_one_random_year_as_the_basis_draws_a_warning_until_the_years_are_chosen():
    [warning] = found(**VARYING)
    assert "2011 alone" in warning and "biology_years: [2011, 2020]" in warning
    assert not found(**VARYING, recruitment=CURVE | {"biology_years": [2011, 2020]})


def test_a_changed_future_matters_only_to_a_study_that_uses_fished_points():
    assert not found("0.05 B0", **RISING)
    assert "MSY (" in found("0.9 MSY", **RISING)[0]
    assert "MSY (" in found("target", **RISING, reference_points={"target": "0.9 MSY"})[0]
    assert not found("0.9 MSY", **RISING, reference_points={"MSY": 60})
    assert not found("0.9 MSY", **RISING, reference_years=2020)


def test_noise_about_the_same_mean_draws_none():
    assert not found("0.9 MSY", natural_mortality={"history": 0.3, "future": {"type": "ar1", "sigma": 0.2}})
