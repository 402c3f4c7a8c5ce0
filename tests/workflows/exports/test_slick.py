"""The file for Slick, as R reads it. slick_slots.txt is what slick.R prints for a file made with Slick 1.0.3 itself."""

import gzip
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.runs import command, require_programs
from support.scored_study import study

import mse
from mse.workflows.exports import indicators, slick

HERE = Path(__file__).parent


class ReadByR:
    def __init__(self, path):
        require_programs("Rscript")
        self.folder, environment = path.parent, os.environ | {"LC_ALL": "C.UTF-8"}
        words = ["Rscript", HERE / "slick.R", path, path.parent]
        self.slots = subprocess.run(words, capture_output=True, text=True, check=True, env=environment).stdout

    def table(self, slot):
        return pd.read_csv(self.folder / slot, dtype=str, keep_default_na=False)

    def texts(self, slot):
        return self.table(slot)["value"].tolist()

    def array(self, chart):
        """R gives each value with its own indices, so nothing here depends on the order of the bytes."""
        rows = pd.read_csv(self.folder / f"{chart}@Value").values
        cells = rows[:, :-1].astype(int)
        values = np.empty(cells.max(axis=0) + 1)
        values[tuple(cells.T)] = rows[:, -1]
        return values


@pytest.fixture(scope="module")
def read(folder, tmp_path_factory):
    command("export", "slick", folder, "-o", path := tmp_path_factory.mktemp("slick") / "small.slick")
    return ReadByR(path)


def test_the_classes_and_slots_are_those_of_slick(read):
    expected = (HERE / "slick_slots.txt").read_text().replace("Limit numeric double", "Limit name symbol")  # NULL
    assert sorted(read.slots.splitlines()) == sorted(expected.splitlines())


def test_models_and_procedures_are_described_in_the_order_of_the_arrays(read, folder):
    assert read.texts("MPs@Code") == mse.open_results(folder).trajectories.mp.values.tolist()
    assert read.table("OMs@Design").to_dict("list") == {
        "recruitment.steepness": ["0.6", "0.8", "(none)"],
        "Set": ["reference", "reference", "robustness"],
    }
    assert read.table("OMs@Factors").Level.tolist() == ["0.6", "0.8", "(none)", "reference", "robustness"]
    assert read.texts("OMs@Preset") == ["1", "2", "3"]


def test_the_metrics_are_in_their_cells(read, folder):
    results = mse.open_results(folder)
    values, stored = results.metrics.value.values, results.trajectories.transpose("replicate", "om", "mp", ...)
    for chart in ("Quilt", "Tradeoff"):
        assert read.texts(f"{chart}@Code") == ["above_limit", "yield", "variability", "green"]
        np.testing.assert_allclose(read.array(chart), values, rtol=1e-13)
    spider, boxplot = read.array("Spider"), read.array("Boxplot")
    assert spider.min() >= 0 and spider.max() <= 1
    np.testing.assert_allclose(spider[..., 0], values[..., 0])
    np.testing.assert_allclose(spider[..., 1], values[..., 1] / values[..., 1].max(axis=1, keepdims=True))
    np.testing.assert_array_equal(spider[..., 2].argmax(axis=1), values[..., 2].argmin(axis=1))
    safe = stored.ssb >= 0.3 * stored.reference_point.sel(reference="B0")
    np.testing.assert_allclose(boxplot[..., 0], safe.mean("year"))
    np.testing.assert_allclose(boxplot[..., 1], stored.catch.sel(year=slice(2026, 2030)).mean("year"), rtol=1e-6)
    np.testing.assert_allclose(boxplot.mean(axis=0), values)


def test_the_trajectories_are_in_their_cells(read, folder):
    stored = mse.open_results(folder).trajectories.transpose("replicate", "om", "mp", ...)
    kobe, series = read.array("Kobe"), read.array("Timeseries")
    assert read.texts("Timeseries@Code") == ["SSB/BMSY", "F/FMSY", "Catch", "SSB/B0", "SSB", "F"]
    assert read.texts("Timeseries@Time") == list(map(str, range(2018, 2031)))
    assert (read.texts("Timeseries@TimeNow"), read.texts("Kobe@Time")[0]) == (["2020"], "2021")
    np.testing.assert_array_equal(kobe, series[..., :2, 3:])
    shown = [("ssb", "BMSY"), ("f", "FMSY"), ("catch", None), ("ssb", "B0"), ("ssb", None), ("f", None)]
    for number, (name, point) in enumerate(shown):
        level = stored.reference_point.sel(reference=point) if point else 1
        np.testing.assert_allclose(series[..., number, 3:], stored[name] / level, rtol=1e-6)
        for mp in range(4):
            np.testing.assert_allclose(series[:, :, mp, number, :3], stored[f"history_{name}"] / level, rtol=1e-6)


def test_a_large_run_is_thinned_to_its_first_replicates(read, folder, tmp_path, monkeypatch):
    limit = len(gzip.decompress((read.folder / "small.slick").read_bytes())) - 1000
    monkeypatch.setattr(slick, "UPLOAD_BYTES", limit)
    with pytest.warns(mse.StudyWarning, match="thinned.*first 4 replicates.*all 5"):
        path = mse.export_slick(folder, tmp_path / "thin.slick")
    assert len(gzip.decompress(path.read_bytes())) <= limit
    thin = ReadByR(path)
    for chart in ("Boxplot", "Kobe", "Timeseries"):
        np.testing.assert_array_equal(thin.array(chart), read.array(chart)[:4])
    np.testing.assert_array_equal(thin.array("Quilt"), read.array("Quilt"))
    monkeypatch.setattr(slick, "UPLOAD_BYTES", 1000)
    assert "Choose fewer" in command("export", "slick", folder, "-o", tmp_path / "none.slick", status=2).err


def test_one_model_and_one_procedure_keep_their_axes_and_their_names(read, folder, tmp_path):
    one = ReadByR(mse.export_slick(folder, tmp_path / "one.slick", om='=hard, "é"', mp="hockey", replicates=1))
    assert one.table("OMs@Design").to_dict("list") == {"Model": ['=hard, "é"']}
    for chart in ("Boxplot", "Timeseries"):
        np.testing.assert_array_equal(one.array(chart), read.array(chart)[:1, 2:, 3:])


def test_charts_without_data_are_left_out_with_a_warning(tmp_path):
    results = mse.run(study(replicates=2, metrics={}, storage={"variables": ["catch"]}), threads=1)
    with pytest.warns(mse.StudyWarning, match="Boxplot, Kobe, Quilt, Spider and Tradeoff"):
        bare = ReadByR(mse.export_slick(results, tmp_path / "bare.slick"))
    assert "Kobe@Value array logical 1" in bare.slots and bare.texts("Timeseries@Code") == ["Catch"]


def test_an_array_of_the_wrong_shape_is_never_written(folder, tmp_path, monkeypatch):
    by_year = indicators.by_year
    monkeypatch.setattr(indicators, "by_year", lambda *given, **more: by_year(*given, **more).swapaxes(1, 2))
    with pytest.raises(mse.RunError, match="Kobe has the shape"):
        mse.export_slick(folder, tmp_path / "wrong.slick")
    assert not list(tmp_path.iterdir())
