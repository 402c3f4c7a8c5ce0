"""The pages of a fit and of diagnostics."""

from pathlib import Path

import numpy as np
import pytest
from support.runs import command

import mse
from mse.workflows.report.page import document_of

FIT_FILE = Path(__file__).parents[3] / "operating_models/bc_herring/fit_from_catch_and_index.yaml"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    assert command("fit", FIT_FILE, "-o", folder, "--replicates", 1, "--report").out.endswith("report.html\n")
    return folder


@pytest.fixture
def fit(folder):
    import xarray

    return xarray.load_dataset(folder / "fit.nc", decode_timedelta=False)


def charts(source):
    return {chart.name: chart for chart in document_of(source).charts()}


def test_a_fit_has_its_estimates_data_and_peels(folder, fit):
    page, drawn = (folder / "report.html").read_text("utf-8"), charts(fit)
    assert "The fit converged" in page
    assert f">{float(fit.b0):.4g}<" in page
    assert "Not drawn: there are no age samples" in page
    assert np.array_equal(drawn["stock"].panels[0].marks[-1].y, fit.ssb)
    for panel in drawn["indices"].panels:
        seen = panel.marks[-1]
        assert np.array_equal(seen.y, fit.observed_index.sel(survey=panel.title, year=seen.x), equal_nan=True)
    end = drawn["retrospective"].panels[0].marks[3]
    assert end.x[0] == fit.year.values[-1] - 2
    assert end.y[0] == fit.retrospective_ssb.sel(peel=2, year=end.x[0]).item()


def test_residuals_at_age_are_drawn_by_sign_and_area(fit):
    fit.sample_size[0, 5] = 100
    fit.observed_proportion[0, 5] = fit.fitted_proportion[0, 5]
    fit.proportion_residual[0, 5, :3] = [1, -2, 4]
    under, over = charts(fit)["age_residuals"].panels[0].marks
    assert (under.y.tolist(), over.y.tolist()) == ([fit.age[1]], [fit.age[0], fit.age[2]])
    assert over.radius[1] == pytest.approx(2 * over.radius[0])
    assert len(mse.figures(fit)["age_residuals"].axes) == 1


def test_a_fit_that_failed_says_so_first(fit, tmp_path):
    fit.attrs |= {"converged": 0, "failure": "the starts disagree"}
    for name in fit.data_vars:
        if name.endswith("standard_error"):
            fit[name] *= np.nan
    page = mse.write_report(fit, tmp_path / "fit.html").read_text("utf-8")
    assert "did not converge: do not use these estimates" in page
    assert "the starts disagree" in page


def test_diagnostics_beside_a_fit_join_its_page(folder):
    command("diagnose", folder, "-o", folder, "--report")
    page = (folder / "report.html").read_text("utf-8")
    assert all(words in page for words in ("The fit converged", "Phase plots", "Extinction (Fext)"))
    found = mse.diagnose(folder)
    line = next(mark for mark in charts(found)["replacement"].panels[0].marks if mark.tip == "F40%")
    assert line.y[1] / line.x[1] == pytest.approx(found.replacement_slope.sel(line="unfished") / 0.4)
    assert "only in the results of a run" in command("report", folder, "--mp", "a", status=2).err


def test_a_short_table_has_its_phase_plot(tmp_path):
    (tmp_path / "t.csv").write_text("year,ssb,catch\n2001,100,10\n2002,80,30\n2003,90,5\n")
    assert "Add -o DIR" in command("diagnose", tmp_path / "t.csv", "--report", status=2).err
    command("diagnose", tmp_path / "t.csv", "--timing", "start", "-o", tmp_path, "--report")
    points = charts(tmp_path)["phases"].panels[0].marks[-2:]
    assert [(*point.x, *point.y) for point in points] == [(100, -10), (80, 40)]
    assert set(mse.figures(tmp_path)) == {"production", "phases"}
