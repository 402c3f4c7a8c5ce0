"""Long tables hold each stored value under its own labels."""

import numpy as np
import pandas as pd
import pytest
from support.runs import command
from support.scored_study import study

import mse
from mse.results import tidy


def test_every_stored_value_is_in_one_row_with_its_labels(folder, monkeypatch):
    monkeypatch.setattr(tidy, "_PIECE_VALUES", 25)
    results = mse.open_results(folder)
    frame, stored = results.tidy_trajectories(), results.trajectories
    assert len(frame) == sum(values.size for values in stored.values())
    for name, values in stored.items():
        expected = values.to_dataframe("stored").reset_index().rename(columns={"history_year": "year"})
        axes = ["year" if axis == "history_year" else axis for axis in values.dims]
        rows = frame[frame.variable == name].merge(expected, on=axes, suffixes=("", "_stored"), validate="1:1")
        assert len(rows) == values.size
        np.testing.assert_array_equal(rows.value, rows.stored)
        for column in ("set", "recruitment.steepness"):
            assert rows[column].astype(object).fillna("").tolist() == rows[f"{column}_stored"].tolist()
    assert frame[frame.variable == "history_ssb"].mp.isna().all()


def test_trajectories_can_be_chosen_and_a_factor_never_takes_the_name_of_a_column(folder):
    results = mse.open_results(folder)
    mp = results.layout.labels["mp"][2]
    frame = results.tidy_trajectories("ssb", mp=[mp])
    assert list(frame) == [
        "om",
        "set",
        "recruitment.steepness",
        "mp",
        "mp_value",
        "variable",
        "year",
        "replicate",
        "value",
    ]
    assert set(frame.mp_value) == {"r4"} and frame.year.dtype.kind == "i"
    np.testing.assert_array_equal(frame.value, results.trajectories.ssb.sel(mp=mp).values.ravel())
    with pytest.raises(mse.InputError, match="Did you mean ssb"):
        results.tidy_trajectories("sbb")


def test_the_metrics_are_the_rows_of_metrics_csv(folder):
    frame, written = mse.open_results(folder).tidy_metrics(), pd.read_csv(folder / "metrics.csv")
    assert list(written) == ["om", "mp", "metric", "value", "standard_error", "passed"]
    assert frame.om.tolist() == written.om.str.removeprefix("'").tolist()
    assert frame[["mp", "metric"]].values.tolist() == written[["mp", "metric"]].values.tolist()
    np.testing.assert_allclose(frame[list(written)[3:]], written.iloc[:, 3:].astype(float), rtol=1e-12)
    assert frame.groupby("set").size().to_dict() == {"reference": 32, "robustness": 16, "pooled": 4}


def test_the_command_writes_the_same_tables_and_keeps_files(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(tidy, "_PIECE_VALUES", 25)
    command("export", "csv", folder, "-o", tmp_path)
    results = mse.open_results(folder)
    for name, frame in (("trajectories", results.tidy_trajectories()), ("metrics", results.tidy_metrics())):
        written = pd.read_csv(tmp_path / f"tidy_{name}.csv", dtype=dict.fromkeys(frame.select_dtypes("category"), str))
        assert list(written) == list(frame)
        for column in frame:
            if frame[column].dtype == "category":
                texts = written[column].fillna("").str.removeprefix("'")
                assert texts.tolist() == frame[column].astype(object).fillna("").tolist()
            else:
                np.testing.assert_array_equal(written[column].astype("f4"), frame[column].astype("f4"))
    assert "is already there" in command("export", "csv", folder, "-o", tmp_path, status=2).err


def test_an_export_says_when_only_some_replicates_were_stored(tmp_path):
    results = mse.run(study(replicates=4, storage={"replicates": 2, "variables": ["ssb"]}), threads=1)
    with pytest.warns(mse.StudyWarning, match="only 2 of its 4"):
        path, _ = mse.export_csv(results, tmp_path)
    assert set(pd.read_csv(path).replicate) == {0, 1}
