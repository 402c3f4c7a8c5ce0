"""`mse diagnose`, on series made so that the answer is known. The paper's figures are in tests/published."""

import numpy as np
import pytest
import xarray as xr
from support.runs import command
from support.simulated import STOCK, fit_files

import mse
from mse.conditioning.diagnostics.diagnose import open_diagnostics
from mse.conditioning.diagnostics.production import find_change
from mse.io.tables.csv_files import write_csv


def table(folder, first=2000, **columns):
    years = range(first, first + len(next(iter(columns.values()))))
    write_csv(folder / "stock.csv", ["year", *columns], zip(years, *columns.values(), strict=True))
    return folder / "stock.csv"


@pytest.mark.parametrize(("timing", "expected"), [(None, [5, -1]), ("start", [5, -1]), ("end", [8, 1])])
def test_production_adds_back_the_catch_between_two_biomasses(tmp_path, timing, expected):
    found = mse.diagnose(table(tmp_path, ssb=[10, 14, 9], catch=[1, 4, 6]), timing=timing)
    np.testing.assert_allclose(found.production, [*expected, np.nan])
    np.testing.assert_allclose(found.production_rate, [expected[0] / 10, expected[1] / 14, np.nan])
    assert "depletion" not in found


def test_rows_may_come_in_any_order_and_either_biomass_be_chosen(tmp_path):
    (tmp_path / "a.csv").write_text("Year,SSB,Biomass,Landings\n2002,9,30,6\n2000,10,20,1\n2001,14,22,4\n")
    found = mse.diagnose(tmp_path / "a.csv", of="biomass", columns={"catch": "Landings"})
    np.testing.assert_allclose(found.production, [3, 12, np.nan])


def test_a_given_period_is_summarised(tmp_path):
    path = table(tmp_path, ssb=[50, 20, 10, 30, 90], catch=[5, 0, 0, 2, 1])
    period = mse.diagnose(path, b0=100, periods=[(2001, 2003)]).sel(period="2001-2003")
    expected = {"years": 3, "closed_years": 2, "minimum_depletion": 0.1, "mean_depletion": 0.2, "maximum_biomass": 30}
    expected |= {"mean_production": (-10 + 20 + 62) / 3, "mean_production_rate": (-10 / 20 + 20 / 10 + 62 / 30) / 3}
    assert {name: period[name].item() for name in expected} == pytest.approx(expected)


def test_proposed_periods_outlast_a_respite_and_tell_overfishing_from_low_production(tmp_path):
    ssb = np.full(41, 100.0)
    ssb[2:7] = 10  # 2002-2006, held down by catches
    ssb[12:14] = 10  # too short
    ssb[[20, 21, 22, 25, 26, 27]] = 10  # with a respite of two years
    catch = np.full(41, 30.0)
    catch[2:7], catch[20:28] = 60, 0
    found = mse.diagnose(table(tmp_path, ssb=ssb, catch=catch))
    assert dict(zip(found.period.values, found.low_production.values, strict=True)) == {"2002-2006": 0, "2020-2027": 1}


def test_a_level_stock_has_no_period_and_no_change(tmp_path):
    path = table(tmp_path, ssb=[7] * 20, catch=[1] * 20)
    assert "No lasting period" in command("diagnose", path, "-o", tmp_path / "out").out
    found = open_diagnostics(tmp_path / "out")
    assert found.sizes["period"] == found.sizes["series"] == 0


def test_the_change_point_is_the_least_squares_step():
    for values in np.random.default_rng(1).lognormal(size=(10, 30)):
        squares = {k: values[:k].var() * k + values[k:].var() * (30 - k) for k in range(5, 26)}
        assert find_change(values).after == min(squares, key=squares.get)


def test_a_change_in_recruitment_is_dated_despite_missing_years(tmp_path):
    recruits = np.r_[np.nan, [100] * 14, [40] * 13, np.nan, np.nan] + np.random.default_rng(2).normal(0, 8, 30)
    found = mse.diagnose(table(tmp_path, ssb=[5] * 30, catch=[1] * 30, recruits=recruits)).sel(series="recruits")
    assert found.change_after == 2014
    assert (found.mean_before, found.mean_after) == pytest.approx((recruits[1:15].mean(), recruits[15:28].mean()))
    assert found.p_value < 0.05


@pytest.mark.parametrize("rho", [0, 0.6])
def test_runs_of_good_years_do_not_pass_for_a_change(rho):
    x = np.random.default_rng(3).normal(size=(70, 150))
    for year in range(1, len(x)):
        x[year] += rho * x[year - 1]
    # A true rate of 5% gives more than 15 of 150 once in 250 tries.
    assert sum(find_change(values).p_value <= 0.05 for values in np.exp(0.5 * x[20:].T)) <= 15


def test_recruits_are_paired_with_their_parents(tmp_path):
    path = table(tmp_path, ssb=[10, 20, 40, 80, 5], catch=[0] * 5, recruits=[1, 1, 10, 60, 400])
    found = mse.diagnose(path, recruit_age=2)
    np.testing.assert_array_equal(found.spawners, [np.nan, np.nan, 10, 20, 40])
    assert found.replacement_slope.sel(line="median") == 3


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("year,ssb,catch\n1,5,1\n2,5,1\n4,5,1", [], "a.csv:4: there is no row for 3"),
        ("year,ssb,catch\n1,5,1\n2,5,1\n2,5,1", [], "a.csv:4: 2 has more than one row"),
        ("year,ssb,catch\n1,5,1\n2,0,1\n3,5,1", [], "a.csv:3: ssb is"),
        ("year,ssb,catch\n1,5,1\n2,5,NA\n3,5,1", [], "a.csv:3: catch is"),
        ("year,ssb,catch\n1,5,1\n2,5,1", [], "at least 3 years"),
        ("year,size,catch\n1,5,1\n2,5,1\n3,5,1", [], "--column ssb=HEADER"),
        ("year,ssb,catch\n1,5,1\n2,5,1\n3,5,1", ["--period", 2, 9], "must lie within"),
        ("year,ssb,catch\n1,5,1\n2,5,1\n3,5,1", ["--period", 3, 3], "has no production"),
        ("year,ssb,catch\n1,5,1\n2,5,1\n3,5,1", ["--recruit-age", 1], "no column recruits"),
        ("year,ssb,catch\n1,5,1\n2,5,1\n3,5,1", ["--b0", "-1"], "b0"),
        ("year,ssb,catch\n1,5,1\n2,5,1\n3,5,1", ["--column", "sbb=ssb"], "sbb"),
        ("year,ssb,b,catch\n1,5,6,1\n2,5,6,1\n3,5,6,1", ["--of", "ssb", "--column", "biomass=b"], "not used"),
    ],
)
def test_bad_input_is_explained(tmp_path, text, words, message):
    (tmp_path / "a.csv").write_text(text)
    assert message in command("diagnose", tmp_path / "a.csv", *words, status=2).err


@pytest.fixture(scope="module", params=["beverton_holt", "ricker"])
def fit(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    stock = STOCK | {"history": STOCK["history"] | {"years": 20}}
    keys = {"peels": 0, "spawning_time": 0.8, "recruitment.type": request.param, "fleets.seine.weight": 0.25}
    mse.fit(fit_files(folder, 1, stock)[0][0], output=folder / "fit", replicates=1, set=keys)
    return folder / "fit"


def test_a_fit_gives_its_own_timing_and_b0(fit):
    fitted = xr.load_dataset(fit / "fit.nc")
    found = mse.diagnose(fit)
    xr.testing.assert_identical(found, mse.diagnose(fitted))
    np.testing.assert_allclose(found.production[:-1], np.diff(fitted.ssb) + fitted.catch.values[1:])
    np.testing.assert_allclose(found.depletion, fitted.depletion)
    whole = mse.diagnose(fit, of="biomass")
    np.testing.assert_allclose(whole.production[:-1], np.diff(fitted.biomass) + fitted.catch.values[:-1])
    assert "b0" not in whole
    assert "applies to a table" in command("diagnose", fit, "--where", "a=b", status=2).err


def test_a_stock_fished_at_the_f_of_a_line_settles_where_it_meets_the_curve(fit):
    found = mse.diagnose(fit)
    assert "Replacement lines" in command("diagnose", fit).out
    # Under the Ricker curve F0.1 lies beyond Fext, so that line meets it only at the origin.
    for name in ("unfished", "msy", "spr40", "f0.1" if "beverton" in fit.parent.name else "median"):
        line = found.sel(line=name)
        model = {"extends": str(fit / "operating_model.yaml"), "recruitment": {"sigma": 0}}
        model["fleets"] = {"seine": {"f": line.replacement_f.item()}, "idle": {"selectivity": 1}}
        model["history"] = {"type": "unfished", "years": 20, "last_year": 2020, "mix": {"seine": 1}}
        study = {"replicates": 1, "projection_years": 200, "operating_models": {"stock": model}}
        run = mse.run(study | {"procedures": {"none": {"rule": {"type": "fixed_tac", "tac": 0}}}}).trajectories
        end = run.isel(year=-1).squeeze()
        assert end.recruits / end.ssb == pytest.approx(line.replacement_slope.item(), rel=1e-3)
        assert end.ssb / found.b0 == pytest.approx(line.replacement_depletion.item(), rel=1e-3)
        if name == "msy":
            assert end.catch == pytest.approx(end.reference_point.sel(reference="MSY").item(), rel=1e-3)
    slopes = found.replacement_slope
    assert slopes.sel(line="unfished") / slopes.sel(line="spr30") == pytest.approx(0.3)
    assert found.replacement_depletion.sel(line="extinction") == 0
    assert found.curve_recruits[1] / found.curve_ssb[1] == pytest.approx(slopes.sel(line="extinction").item(), rel=0.15)
