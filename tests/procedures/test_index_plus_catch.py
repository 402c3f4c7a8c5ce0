"""The estimate for minor herring stocks: the spawn index plus the catch of the same year."""

import pytest
from support.documents import ROOT

import mse
from mse.errors import InputError, RunError

MINOR = ROOT / "management_procedures/bc_minor_stock.yaml"


def advice(folder, rows, **keys):
    (folder / "data.csv").write_text(f"year,spawn,catch\n{rows}")
    return mse.advise(MINOR, folder / "data.csv", years=2005, set=keys).tac[2005]


def test_the_catch_is_that_of_the_surveys_year(tmp_path):
    rows = "2001,500,11\n2002,,22\n2003,900,70\n2004,,44\n"
    assert advice(tmp_path, rows) == pytest.approx(0.1 * (900 + 70))
    keys = {"estimator.mean_of": 2, "estimator.q": 0.5}
    assert advice(tmp_path, rows, **keys) == pytest.approx(0.1 * (1000 + 11 + 1800 + 70) / 2)


def test_a_missing_catch_is_not_taken_for_none(tmp_path):
    with pytest.raises((InputError, RunError), match="the catch of 2004 is needed"):
        advice(tmp_path, "2003,900,70\n2004,800,\n")
