"""`mse.trawl_index`, against Flostrand et al. (2014) and against theory."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mse

# Their Table 1: the number of tows, the mean density, and the biomass without the inlets and with them.
TABLE_1 = {
    2006: (44, 759.9, 381622, 460575),
    2008: (60, 420, 210924, 254562),
    2009: (95, 378.3, 189982, 229288),
    2010: (57, 163.2, 81959, 98916),
    2011: (68, 301, 151162, 182436),
    2012: (67, 80, 40176, 48488),
}
STRATA = "year,stratum,tow,density_t_km3\n2020,a,1,0\n2020,a,2,20\n2020,B,1,100\n2020,b,2,100\n2020,b,3,400\n"


@pytest.fixture
def index(tmp_path):
    def of(text, volume=10, resamples=500, **options):
        (tmp_path / "tows.csv").write_text(text, encoding="utf-8")
        return mse.trawl_index(tmp_path / "tows.csv", volume=volume, resamples=resamples, **options)

    return of


def test_tows_with_the_published_mean_densities_give_the_published_biomasses(index):
    rows, random = ["year,catch_t,distance_km,net_width_m,net_height_m"], np.random.default_rng(1)
    for year, ((tows, mean, *_)) in TABLE_1.items():
        densities, distances = random.lognormal(size=tows) * (random.random(tows) < 0.6), random.uniform(1, 4, tows)
        catches = densities * mean / densities.mean() * distances * 0.032 * 0.014
        rows += [f"{year},{catch},{distance},32,14" for catch, distance in zip(catches, distances, strict=True)]
    found = index("\n".join(rows), volume=502.2, unsurveyed=103.9).by_year
    tows, _, core, total = zip(*TABLE_1.values(), strict=True)
    assert found.tows.tolist() == list(tows)
    assert found.surveyed.round().tolist() == list(core) and found.trawl.round().tolist() == list(total)


def test_the_limits_of_tows_of_0_or_1_are_binomial_quantiles(index):
    text = "year,density_t_km3\n" + "2020,1\n" * 10 + "2020,0\n" * 30
    found = index(text, volume=30, unsurveyed=10, resamples=10_000).by_year.loc[0]
    assert [found.lower, found.upper] == pytest.approx(stats.binom.ppf([0.05, 0.95], 40, 0.25))
    assert found.cv == pytest.approx((0.25 * 0.75 / 39) ** 0.5 / 0.25)


def test_limits_depend_on_the_seed_and_not_on_the_order_of_rows_or_on_other_years(index):
    rows = [f"2020,{density}\n" for density in np.random.default_rng(2).lognormal(size=20)]

    def limits(rows, **options):
        return index("year,density_t_km3\n" + "".join(rows), **options).by_year.iloc[-1][["lower", "upper"]].tolist()

    assert limits(rows) == limits(["2019,1\n", "2019,2\n", *reversed(rows)]) != limits(rows, seed=2)


@pytest.mark.parametrize(
    "text",
    [
        "year,Catch (kg),Volume (m³)\n2020,926,1852000",
        "year,catch_t,volume_km3\n2020,0.926,0.001852",
        "Year;catch_t;distance_nmi;net_width_m;net_height_m\n2020;0,926;2;40;12,5",
        "year,catch_t,distance_m,net_width_m,net_height_m\n2020,0.926,3704,40,12.5",
    ],
)
def test_each_unit_gives_the_same_density(index, text):
    assert index(text, unit="kt").by_year.loc[0, ["density", "trawl"]].tolist() == pytest.approx([500, 5])


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_strata_are_weighted_by_volume_and_resampled_apart(index, form):
    found = index(STRATA, form({"A": 3, "b": 1}), interval=0.999, resamples=5000)
    assert found.by_stratum.biomass.tolist() == [30, 200]
    # The variances of the two means are 100 and 10,000. The limits are the least and the most that resamples can give.
    expected = [230, 100, 460, (9 * 100 + 10_000) ** 0.5 / 230]
    assert found.by_year.loc[0, ["trawl", "lower", "upper", "cv"]].tolist() == pytest.approx(expected)


def test_a_stratum_with_one_tow_gives_no_limits_and_one_with_none_no_biomass(index):
    with pytest.warns(mse.StudyWarning) as warned:
        found = index(STRATA + "2021,a,1,5\n2021,b,1,7\n2021,b,2,9\n2022,a,1,5\n2022,b,1,\n", {"a": 3, "b": 1})
    assert "2021 has only one tow in the stratum a" in str(warned[0].message)
    assert found.by_year.trawl.tolist() == pytest.approx([230, 23, np.nan], nan_ok=True)
    assert found.by_year[["lower", "upper", "cv"]][1:].isna().all(axis=None)
    assert found.left_out.line.tolist() == [10, 11]


def test_a_tow_without_a_catch_or_a_volume_is_named_and_is_not_a_zero(index):
    found = index("year,Sardine,volume_km3\n2020,1,0.01\n2020,NA,0.01\n2020,1,0\n", columns={"catch_t": "sardine"})
    assert found.by_year.trawl.tolist() == [1000] and found.left_out.line.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (STRATA + "2020,b,3,400", {}, "tows.csv:7: this row has the same year, stratum and tow"),
        (STRATA + "2020,b,4,-9", {}, "at least 0"),
        (STRATA, {"volume": {"a": 1}}, "volumes only for a"),
        (STRATA, {"volume": {"a": 1, "A": 1, "b": 1}}, "a name of its own"),
        (STRATA, {"volume": 0}, "above 0"),
        (STRATA, {"interval": 90}, "between 0 and 1"),
        ("year,catch,volume\n2020,1,2", {}, "catch_t or catch_kg"),
    ],
)
def test_a_slip_is_refused(index, text, options, message):
    with pytest.raises(mse.InputError, match=message):
        index(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STRATA, "all strata are pooled"),
        ("year,catch_t,volume_km3\n2020,1,1500000\n2020,2,0.001", "volume_km3 is far from what is usual"),
        ("year,catch_t,volume_km3\n2020,1,0.001\n2020,1,0.001", "repeats an earlier one"),
    ],
)
def test_a_likely_slip_draws_a_warning(index, text, message):
    with pytest.warns(mse.StudyWarning, match=message):
        index(text)
