"""Tables that a program gives in place of files. The same table in a file says what the results must be."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support.small_study import small_study

import mse
from mse.simulation.execution.cluster.study_copy import write_copy

YEARS, AGES = np.arange(2011, 2021), np.arange(1, 7)
WEIGHT = xr.DataArray(
    np.random.default_rng(1).uniform(0.9, 1.1, (10, 6)) * AGES / 17, coords={"year": YEARS, "age": AGES}
)
LONG = WEIGHT.to_series().rename("value").reset_index()
FUTURE = [0.05, 0.12, 0.2, 0.27, 0.32, 0.35]


def with_weight(table):
    return small_study([{"weight": {"history": table, "future": FUTURE}}], replicates=4)


def ssb(study, **keys):
    return mse.run(study, threads=1, **keys).trajectories.ssb.values


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    LONG.to_csv(path := tmp_path_factory.mktemp("tables") / "weight.csv", index=False)
    return ssb(with_weight(path))


FORMS = {
    "long": LONG,
    "shuffled": LONG.sample(frac=1, random_state=1),
    "floats for keys": LONG.astype(float),
    "categories": LONG.astype({"year": "category", "age": "string", "value": "Float64"}),
    "wide": WEIGHT.to_pandas(),
    "years across": WEIGHT.to_pandas().T,
    "unnamed axes": pd.DataFrame(WEIGHT.values, index=YEARS, columns=AGES),
    "pivoted": LONG.pivot(index="year", columns="age"),
    "dates": WEIGHT.to_pandas().set_axis(pd.to_datetime([f"{year}-12-31" for year in YEARS])),
    "series": WEIGHT.to_series(),
    "data array": WEIGHT.T[::-1],
    "array": WEIGHT.values,
    "array by age": WEIGHT.values.T,
    "records": LONG.to_records(index=False),
    "chosen": {"table": pd.concat([LONG.assign(stock=1.0), LONG.assign(stock=2.0, value=9)]), "where": {"stock": 1}},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_gives_the_bits_of_its_file(form, from_file):
    np.testing.assert_array_equal(ssb(with_weight(FORMS[form])), from_file)


def test_a_table_outlasts_overrides_pickling_and_the_copy_for_a_job(from_file, tmp_path):
    study = mse.load(with_weight(FUTURE), set={"operating_models.m0.weight.history": WEIGHT})
    np.testing.assert_array_equal(ssb(pickle.loads(pickle.dumps(study)), set={"name": "other"}), from_file)
    write_copy(study, tmp_path / "study.yaml")
    np.testing.assert_array_equal(ssb(tmp_path / "study.yaml"), from_file)
    with pytest.raises(mse.InputError, match="only the name is stored"):
        mse.load(yaml.safe_load(study.yaml()))


def test_columns_of_replicates_are_not_taken_for_ages():
    values = xr.DataArray([[0.2, 0.3, 0.4, 0.5]] * 6, coords={"age": AGES}, dims=["age", "replicate"])
    each = [ssb(small_study([{"natural_mortality": m}], replicates=4))[:, :, :, i] for i, m in enumerate(values[0])]
    for table in (values, values.to_pandas()):
        found = ssb(small_study([{"natural_mortality": table}], replicates=4))
        np.testing.assert_allclose(found, np.stack(each, axis=-1), rtol=1e-6)


def test_an_array_is_read_only_if_its_shape_has_one_meaning():
    ahead = WEIGHT[:8].assign_coords(year=YEARS[:8] + 10)
    both = xr.concat([WEIGHT, ahead], "year")
    expected = ssb(small_study([{"weight": both}]))
    for weight in (both.values, {"history": WEIGHT.values, "future": ahead.values}):
        np.testing.assert_array_equal(ssb(small_study([{"weight": weight}])), expected)
    for weight, keys, words in [
        (both.values, {"replicates": 18}, "18 could count the years or the replicates"),
        ({"history": FUTURE, "future": ahead.values[:6]}, {"projection_years": 6}, "the years or the ages"),
        (WEIGHT.values, {}, "covers only 2011-2020"),
    ]:
        with pytest.raises(mse.InputError, match=words):
            mse.load(small_study([{"weight": weight}], **keys))


def test_an_array_is_by_year_where_a_key_has_no_ages():
    q, overage = np.linspace(0.5, 2, 18), np.linspace(1, 1.7, 8)

    def study(q, overage=1, **keys):
        model = {"surveys": {"exact": {"q": q, "sigma": 0}}, "implementation": {"multiplier": overage}}
        return small_study([model], [{"rule": {"type": "fixed_tac", "tac": 10}}], **keys)

    for given in (q, {"history": q[:10], "future": q[10:]}):
        found = mse.run(study(given, overage), threads=1).trajectories.isel(om=0, mp=0, replicate=0)
        np.testing.assert_allclose(found.history_index.sel(survey="exact") / found.history_ssb, q[:10], rtol=1e-6)
        np.testing.assert_allclose(found["index"].sel(survey="exact") / found.ssb, q[10:], rtol=1e-6)
        np.testing.assert_allclose(found.catch, 10 * overage, rtol=1e-6)
    for refused, words in [
        (study(q[:10]), "covers only 2011-2020"),
        (study(q[:6]), "there are 10 or 18 years"),
        (study(q, replicates=18), "the years or the replicates"),
        (study(1, q[:6], projection_years=6), "the years or the ages"),
        (small_study([{"weight": q}]), "has 18 values, but ages 1 to 6 need 6"),
        (small_study([{"natural_mortality": {"history": 0.3, "future": overage}}]), "has 8 values, but ages"),
    ]:
        with pytest.raises(mse.InputError, match=words):
            mse.load(refused)


def test_an_array_of_natural_mortality_may_be_by_year():
    m = pd.Series(np.linspace(0.2, 0.5, 18), range(2011, 2029))
    np.testing.assert_array_equal(*(ssb(small_study([{"natural_mortality": each}])) for each in (m, m.to_numpy())))


@pytest.mark.parametrize("shape", [(18,), (18, 6)])
def test_a_refit_whose_years_grow_refuses_an_array_by_year_before_the_run(shape):
    estimator = {"type": "catch_at_age", "natural_mortality": np.full(shape, 0.3)}
    estimator |= {"surveys": {"trawl": {"q": 1, "sigma": 0.2}}, "recruitment": {"steepness": 0.7, "sigma": 0.5}}
    estimator["fleets"] = {"main": {"selectivity": [0.05, 0.3, 0.8, 1, 1, 1]}}
    study = small_study(procedures=[{"estimator": estimator, "rule": {"type": "harvest_rate", "rate": 0.1}}])
    with pytest.raises(mse.InputError, match=r"cannot be used: .*natural_mortality has 18"):
        mse.load(study)


def test_an_array_is_still_a_list_of_lists_where_one_is_needed():
    def identity(points):
        rule = {"type": "control_points", "gives": "rate", "points": points}
        return mse.load(
            small_study(procedures=[{"estimator": {"type": "index", "survey": "trawl"}, "rule": rule}])
        ).identity

    assert identity(np.array([[0, 0], [500, 0.2]])) == identity([[0, 0], [500, 0.2]])


def test_three_decimals_are_never_thousands():
    table = pd.DataFrame({"age": AGES, "value": 1.234, "notes": "0,5"})
    np.testing.assert_array_equal(ssb(small_study([{"weight": table}])), ssb(small_study([{"weight": 1.234}])))


def test_a_series_without_labels_is_a_list_as_before():
    assert mse.load(small_study([{"weight": pd.Series(FUTURE)}])).identity == mse.load(small_study()).identity
    lists = (pd.Series({2021: 50, 2022: 40}), [50, 40])
    assert len({mse.load(small_study([{"implementation": {"decided_catches": each}}])).identity for each in lists}) == 1


@pytest.mark.parametrize(
    "index",
    [[*"abcdef"], [0, 0, 0, 1, 1, 1], FUTURE, pd.Index(AGES, name="id"), pd.MultiIndex.from_product([[2020], AGES])],
)
def test_a_series_whose_labels_name_no_axis_is_a_list_as_before(index):
    def identity(form):
        weight = {"history": form(FUTURE), "future": form(FUTURE)}
        return mse.load(small_study([{"weight": weight}])).identity

    assert identity(lambda values: pd.Series(values, index)) == identity(list)


def test_a_series_out_of_order_is_taken_as_it_stands_with_a_warning():
    with pytest.warns(mse.StudyWarning, match="index is not in order"):
        study = mse.load(small_study([{"weight": pd.Series(FUTURE, index=AGES[::-1])}]))
    assert study.identity == mse.load(small_study([{"weight": FUTURE}])).identity


@pytest.mark.parametrize("index", [["min", "max"], [2022, 2023], pd.Index([1, 2], name="k")])
def test_a_series_gives_a_span_or_the_levels_of_a_grid_as_before(index):
    def identity(form):
        study = small_study([{"grid": {"natural_mortality": form([0.3, 0.4])}}])
        return mse.load(study | {"metrics": {"y": {"type": "mean", "of": "catch", "years": form([2, 3])}}}).identity

    assert identity(lambda values: pd.Series(values, index)) == identity(list)


def test_one_year_of_a_series_by_year_and_age_serves_for_all_years_as_before():
    series = pd.Series(FUTURE, pd.MultiIndex.from_product([[2020], AGES], names=["year", "age"]))
    np.testing.assert_array_equal(ssb(small_study([{"weight": series}])), ssb(small_study([{"weight": FUTURE}])))


def test_an_array_of_one_row_is_a_future_as_before():
    studies = (small_study([{"weight": {"history": 1, "future": each}}]) for each in (np.array([FUTURE]), [FUTURE]))
    assert len({mse.load(study).identity for study in studies}) == 1


def test_a_frame_that_is_changed_in_place_makes_another_study(tmp_path, from_file):
    study = with_weight(frame := LONG.copy())
    loaded = mse.load(study)
    ssb(study, output=tmp_path)
    assert mse.load(copy.deepcopy(study)).identity == loaded.identity
    frame.loc[59, "value"] *= 2
    with pytest.raises(mse.InputError, match="force"):
        ssb(study, output=tmp_path)
    assert not np.array_equal(ssb(study, output=tmp_path, force=True), from_file)
    np.testing.assert_array_equal(ssb(loaded), from_file)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (WEIGHT.values[:6], "has 6 x 6 numbers, but there are 6 ages, and 10 or 18 years"),
        (WEIGHT.values[None], "does not say which years or ages"),
        ({"table": WEIGHT.values}, "does not say which years or ages"),
        (WEIGHT.drop_vars("year"), "its axis year has no labels"),
        (pd.DataFrame(WEIGHT.values, index=YEARS), "only numbered from 0"),
        (pd.DataFrame(WEIGHT.values, columns=AGES), "nothing tells them apart"),
        (LONG[:0], "is empty"),
        (LONG.assign(value=LONG.value.where(LONG.index != 2)), r"m0.weight.history, row 3: age 3 in 2011 is .NA"),
        (LONG.assign(value=np.inf), "not a number"),
        (len, "not a function"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(table, words):
    with pytest.raises(mse.InputError, match=words):
        mse.load(with_weight(table))


STOCK = pd.DataFrame(
    {"year": YEARS, "ssb": 900 * 0.93 ** np.arange(10), "catch": np.linspace(120, 60, 10) / 1.1}
).set_index("year")


def test_advice_on_frames():
    procedure = {"estimator": {"type": "index", "survey": "ssb"}, "rule": {"type": "harvest_rate", "rate": 0.1}}
    own = procedure | {"rule": {"type": lambda estimate, data: estimate / 10}}
    for keys, data in [(procedure, STOCK), (procedure, [STOCK.ssb, STOCK.catch]), (own, {"ssb": STOCK.ssb.rename()})]:
        advice = mse.advise(keys, data, years=2021, lags={"ssb": 1})
        assert advice.tac[2021] == pytest.approx(STOCK.ssb[2020] / 10, rel=1e-12)


def test_diagnosis_of_a_frame():
    production = np.diff(STOCK.ssb) + STOCK.catch.values[:-1]
    for source in (STOCK, STOCK.to_xarray()):
        np.testing.assert_allclose(mse.diagnose(source).production[:-1], production, rtol=1e-12)


def test_a_fit_to_series_is_the_fit_to_their_files(tmp_path):
    def keys(catch, index):
        return {
            "ages": {"first": 1, "last": 6},
            "natural_mortality": 0.3,
            "weight": FUTURE,
            "maturity": [0, 0.3, 0.8, 1, 1, 1],
            "fleets": {"main": {"catch": catch, "selectivity": [0.05, 0.3, 0.8, 1, 1, 1]}},
            "surveys": {"acoustic": {"observed": index, "q": 1, "sigma": 0.2}},
            "replicates": 1,
            "peels": 0,
        }

    STOCK.catch.to_csv(tmp_path / "catch.csv")
    STOCK.ssb.to_csv(tmp_path / "index.csv")
    (tmp_path / "fit.yaml").write_text(yaml.safe_dump(keys("catch.csv", "index.csv")))
    given = mse.fit(keys(STOCK.catch, STOCK.ssb), output=tmp_path / "fitted")
    xr.testing.assert_equal(given, mse.fit(tmp_path / "fit.yaml"))
