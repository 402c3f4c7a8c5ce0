"""The limits that docs/diagnostics.md states, tried on both of their sides."""

import numpy as np
import pytest
from support.models import table
from support.simulated import STOCK, fit_files

import mse


def diagnosed(folder, ssb, catch=1, recruits=1, **options):
    path = table(folder, "stock", year=2000 + np.arange(len(ssb)), ssb=ssb, catch=catch, recruits=recruits)
    return mse.diagnose(path, **options)


@pytest.mark.parametrize(
    ("low", "periods"),
    [([0, 1, 2, 3, 7, 8, 9, 10], ["2000-2003", "2007-2010"]), ([0, 1, 2, 6, 7, 8, 9, 12], ["2006-2012"])],
)
def test_a_period_needs_four_years_and_a_rise_of_three_ends_it(tmp_path, low, periods):
    ssb = np.full(20, 100)
    ssb[low] = 10
    assert diagnosed(tmp_path, ssb).period.values.tolist() == periods


def test_biomass_is_low_in_the_lowest_30_percent_of_years(tmp_path):
    assert diagnosed(tmp_path, np.arange(1, 101)).period.values.tolist() == ["2000-2029"]


def test_production_is_low_in_the_lowest_third_of_years(tmp_path):
    # The stock is level, so its production is the catch: 1 to 30, of which 10 is the last in the lowest third.
    found = diagnosed(tmp_path, np.full(31, 100), np.arange(1, 32), periods=[(2009, 2009), (2010, 2010)])
    assert found.low_production.values.tolist() == [1, 0]


@pytest.mark.parametrize("before", [5, 15])
def test_a_change_may_have_just_five_years_on_either_side(tmp_path, before):
    recruits = np.where(np.arange(20) < before, 100, 40) + np.random.default_rng(1).normal(0, 3, 20)
    found = diagnosed(tmp_path, np.full(20, 100), recruits=recruits)
    assert found.change_after.sel(series="recruits") == 1999 + before


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    stock = STOCK | {"history": STOCK["history"] | {"years": 20}}
    (file,), _ = fit_files(tmp_path_factory.mktemp("fit"), 1, stock)
    return mse.fit(file, replicates=1, set={"peels": 0, "spawning_time": 0.5})


def test_ssb_after_exactly_half_of_f_counts_as_before_the_catch(fit):
    np.testing.assert_allclose(mse.diagnose(fit).production[:-1], np.diff(fit.ssb) + fit.catch.values[:-1])


def test_a_fits_recruits_of_age_1_are_paired_with_last_years_ssb(fit):
    np.testing.assert_array_equal(mse.diagnose(fit).spawners, np.r_[np.nan, fit.ssb[:-1]])
