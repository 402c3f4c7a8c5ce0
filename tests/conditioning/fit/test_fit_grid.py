"""`mse fit` with a grid."""

import numpy as np
import pytest
from support.runs import command
from support.simulated import STOCK, fit_files
from support.study_warnings import warnings_of

import mse
from mse.conditioning.fit.output import open_fit

SHORT = STOCK | {"history": {"type": "depleted", "years": 20, "last_year": 2020, "depletion": 0.35}}
QUICK = {"peels": 0, "replicates": 1}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return fit_files(tmp_path_factory.mktemp("simulated"), 1, SHORT)[0][0]


def with_grid(original, folder, text):
    file = folder / "grid.yaml"
    file.write_text(f"extends: {original}\npeels: 0\nreplicates: 1\n{text}\n")
    return file


def study(model):
    procedures = {"p": {"rule": {"type": "fixed_tac", "tac": 1}}}
    return {"projection_years": 1, "replicates": 2, "operating_models": {"m": model}, "procedures": procedures}


def test_each_cell_is_its_own_fit_and_takes_the_real_catches(original, tmp_path):
    grid = "grid: {natural_mortality: [0.2, 0.4], recruitment.steepness: [0.6, 0.9]}\n"
    file = with_grid(original, tmp_path, grid + "exclude: [{natural_mortality: 0.4, recruitment.steepness: 0.9}]")
    fits = mse.fit(file, output=tmp_path / "fits")
    assert list(fits) == ["0.2_0.6", "0.2_0.9", "0.4_0.6"]
    alone = mse.fit(original, set=QUICK | {"natural_mortality": 0.4, "recruitment.steepness": 0.6})
    np.testing.assert_array_equal(fits["0.4_0.6"].ssb, alone.ssb)
    assert f">{alone.b0.item():.4g}</td>" in fits._repr_html_().partition("0.4_0.6")[2]

    keys = study(str(tmp_path / "fits" / "operating_model.yaml"))
    assert warnings_of(keys, "history_misfit") == []
    assert mse.load(keys).operating_models["m_0.2_0.9"].factors == {
        "natural_mortality": "0.2",
        "recruitment.steepness": "0.9",
    }
    run = mse.run(keys, threads=1).trajectories.isel(replicate=0)
    for name, fit in fits.items():
        np.testing.assert_allclose(run.history_ssb.sel(om=f"m_{name}"), fit.ssb, rtol=1e-4)
        np.testing.assert_allclose(run.history_catch.sel(om=f"m_{name}"), alone.observed_catch.sum("fleet"), rtol=1e-4)

    changed = {"extends": str(tmp_path / "fits" / "0.2_0.6" / "operating_model.yaml"), "natural_mortality": 0.4}
    assert "misses the real catches" in warnings_of(study(changed), "history_misfit")[0]


def test_cells_that_fail_are_named_and_the_others_are_kept(original, tmp_path):
    levels = "{a/b: {}, bad: {natural_mortality: -1}, tiny: {recruitment: {r0: 0.001}}}"
    file, output = with_grid(original, tmp_path, f"grid: {{case: {levels}}}"), tmp_path / "fits"
    done = command("fit", file, "-o", output, status=1)
    assert "2 of 3 fits failed" in done.err and "bad: " in done.err and "tiny: The fit did not converge" in done.err
    assert "q of acoustic" in done.out
    assert open_fit(output / "a_b").converged == 1
    assert list(mse.load(study(str(output / "operating_model.yaml"))).operating_models) == ["m_a_b"]
    with pytest.warns(RuntimeWarning, match="2 of 3 fits failed"):
        assert list(mse.fit(file)) == ["a_b"]


def test_an_edited_model_is_not_replaced(original, tmp_path):
    (tmp_path / "operating_model.yaml").write_text("# mine")
    with pytest.raises(mse.InputError, match="--force"):
        mse.fit(with_grid(original, tmp_path, "grid: {seed: [1]}"), output=tmp_path)
    assert (tmp_path / "operating_model.yaml").read_text() == "# mine"


@pytest.mark.parametrize(
    ("grid", "words"),
    [("{natural_mortalty: [0.2, 0.3]}", "Did you mean natural_mortality"), ("{x: {a: {}, A: {}}}", "share the folder")],
)
def test_a_bad_grid_is_refused_before_any_fit(original, tmp_path, grid, words):
    with pytest.raises(mse.InputError, match=words):
        mse.fit(with_grid(original, tmp_path, f"grid: {grid}"))
