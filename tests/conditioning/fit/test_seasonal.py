"""The seasonal model, against a stock that is simulated from the paper's equations, and against the engine."""

import re
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support import third_party
from support.documents import ROOT, fenced
from support.runs import command
from support.three_periods import SURFACE_Q, M, simulate, write_fit_file

import mse
from mse.conditioning.fit.seasonal import search
from mse.conditioning.fit.seasonal.document import seasonal_document
from mse.conditioning.fit.seasonal.inputs import seasonal_data
from mse.conditioning.fit.seasonal.model import SeasonalModel
from mse.errors import InputError, RunError

STOCK = simulate(np.random.default_rng(0), years=16)
QUICK = {"peels": 0, "replicates": 1}
STUDY = """
replicates: 3
projection_years: 2
operating_models: {stock: fit/operating_model.yaml}
procedures: {closed: {rule: {type: fixed_tac, tac: 0}}}
metrics: {safe: {type: probability, of: ssb, above: 0.3 B0}}
storage: {numbers_at_age: true}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The fit of the example in the manual, with a further fleet that shares a season and has its own weights."""
    folder = tmp_path_factory.mktemp("seasonal")
    path = write_fit_file(folder, STOCK, np.random.default_rng(1))
    path.write_text(fenced("docs/seasonal-fit.md", "yaml")[0])
    kelp = "fleets.kelp={season: roe_seine, catch: 0.3, weight: 0.1, selectivity: [0, 0.5, 1, 1, 1, 1, 1, 1, 1]}"
    command("fit", path, "-o", folder / "fit", "--replicates", 3, "--set", "peels=1", "--set", kelp, "--report")
    return folder


def model_of(path, settings):
    return SeasonalModel(seasonal_data(seasonal_document(path, settings)).inputs)


def test_the_gradient_is_that_of_the_objective(folder):
    model = model_of(folder / "fit.yaml", {"fleets.food.season": "roe_gillnet", "fleets.seine.season": "winter"})
    theta = search._start(model, 0.2) + np.random.default_rng(0).normal(0, 0.05, len(model.parameters.labels))
    up, down = (model.stock(theta + step * np.eye(len(theta))) for step in (1e-6, -1e-6))
    slopes = (model.objective(up, model.observed) - model.objective(down, model.observed)).sum(axis=1) / 2e-6
    np.testing.assert_allclose(model.gradient(model.stock(theta[None]), model.observed)[0], slopes, 1e-5, 1e-3)


def test_exact_data_give_the_true_stock(tmp_path):
    path = write_fit_file(tmp_path, STOCK, index_sigma=0.002, catch_sigma=0.002, aged=1e6)
    fit = mse.fit(path, set=QUICK)
    np.testing.assert_allclose(fit.ssb, STOCK.ssb, rtol=0.002)
    np.testing.assert_allclose(fit.natural_mortality, M, rtol=0.002)
    np.testing.assert_allclose(fit.q, [SURFACE_Q, 1], rtol=0.002)
    np.testing.assert_allclose(fit.availability[:-2], STOCK.availability[:-2], atol=0.01)


def test_the_median_error_in_final_ssb_is_within_5_percent(tmp_path):
    errors = []
    for seed in range(7):
        random = np.random.default_rng(seed)
        stock = simulate(random, years=16)
        model = model_of(write_fit_file(tmp_path, stock, random, 0.005**0.5, 0.005**0.5), {})
        optimum = search.search(model, search._start(model, 0.25))
        assert optimum.failure is None
        errors.append(optimum.states.ssb[0, -1] / stock.ssb[-1] - 1)
    assert abs(np.median(errors)) < 0.05


def test_the_engine_reproduces_the_fit_and_forecasts_availability_as_the_paper_does(folder):
    (folder / "study.yaml").write_text(STUDY)
    run = mse.run(folder / "study.yaml").trajectories.squeeze(["om", "mp"])
    fit, best = xr.load_dataset(folder / "fit/fit.nc"), run.isel(replicate=0)
    np.testing.assert_allclose(run.history_ssb.transpose("replicate", ...), fit.replicate_ssb, rtol=1e-4)
    np.testing.assert_allclose(best.history_ssb, fit.ssb, rtol=1e-4)
    np.testing.assert_allclose(best.history_catch_by_fleet, fit.catch_by_fleet, rtol=1e-4)
    assert fit.replicate_ssb.std("replicate").min() > 0
    numbers = best.numbers_by_class.sel(season="winter").sum("sex")
    shares = (numbers.sel(area="available") / numbers.sum("area")).transpose("year", "age")
    np.testing.assert_allclose(shares, [np.exp(np.log(fit.availability[-10:]).mean("year"))] * 2, rtol=1e-4)
    assert best.reference_point.sel(reference="B0").item() == pytest.approx(fit.b0.item(), rel=0.005)
    assert (folder / "fit/report.html").is_file()


def test_the_shipped_model_is_what_its_script_gives(tmp_path, monkeypatch):
    third_party.for_test("bc_herring")
    monkeypatch.setattr(sys, "argv", ["script", "-o", str(tmp_path)])
    monkeypatch.syspath_prepend(ROOT / "tools/conditioning")
    runpy.run_path(str(ROOT / "tools/conditioning/bc_herring_seasonal.py"), run_name="__main__")
    for name in ("recruits.csv", "f_roe_gillnet.csv", "movement_to_available.csv"):
        shipped = pd.read_csv(ROOT / "operating_models/bc_herring_seasonal" / name)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), shipped, rtol=0.01)


def test_a_tonne_of_roe_catch_costs_almost_a_tonne_of_spawners():
    """A fish that is caught would have spawned if it had survived M from then on, so the cost follows from theory."""
    timings = {"roe": {"roe_gillnet": 1}, "all_year": {"winter": 0.95, "roe_seine": 0.025, "roe_gillnet": 0.025}}
    procedures = {name: {"rule": {"type": "fixed_tac", "tac": 0.01}, "season_shares": s} for name, s in timings.items()}
    model = ROOT / "operating_models/bc_herring_seasonal/operating_model.yaml"
    study = yaml.safe_load(STUDY) | {"operating_models": {"stock": str(model)}}
    ssb = mse.run(study | {"procedures": study["procedures"] | procedures}).trajectories.ssb.isel(om=0, year=0)
    cost = (ssb.sel(mp="closed") - ssb).mean("replicate") / 0.01
    m = yaml.safe_load(model.read_text())["natural_mortality"]
    # Within a season, the catch falls off with the numbers, so a catch of 1 costs m / (exp(m) - 1) at its end.
    assert cost.sel(mp="roe").item() == pytest.approx(0.025 * m / np.expm1(0.025 * m), rel=0.005)
    assert cost.sel(mp="all_year").item() == pytest.approx(m / np.expm1(m), rel=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model": "sesonal"}, "seasonal"),
        ({"fleets.seine.season": "roe_sein"}, "Did you mean roe_seine?"),
        ({"units.weight": "lb"}, "needs the unit"),
        ({"units.weight": "g"}, "more than 1 g"),
        ({"years": [1979, 1996], "weight": 0.1}, "has no value for 1979, 1980"),
        ({"fleets.gillnet.age_samples": None}, "cannot be estimated without age samples"),
        ({"fleets.seine.selectivity": [0, 1, 1, 1, 1, 1, 1, 1, 1]}, "is 0 at age 2"),
        ({"grid": {"natural_mortality": [0.3, 0.4]}}, "takes no grid"),
    ],
)
def test_bad_input_is_refused(folder, settings, words):
    with pytest.raises(InputError, match=re.escape(words)):
        mse.fit(folder / "fit.yaml", set=settings)


def test_diagnostics_that_assume_the_plain_year_are_refused(folder):
    with pytest.raises(InputError, match="a seasonal fit cannot be diagnosed"):
        mse.diagnose(folder / "fit")


def test_proportions_need_a_sample_size(tmp_path):
    with pytest.raises(InputError, match="need a `size`"):
        mse.fit(write_fit_file(tmp_path, STOCK), set={"fleets.seine.age_samples.size": None})


def test_a_search_that_stops_short_writes_nothing(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_ROUNDS", 1)
    monkeypatch.setattr(search, "_STEPS", 1)
    with pytest.raises(RunError, match="did not converge"):
        mse.fit(folder / "fit.yaml", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_errors_that_are_assumed_too_small_draw_a_warning(folder):
    assert "larger than the assumed" not in xr.load_dataset(folder / "fit/fit.nc").attrs["warnings"]
    samples = {"observed": str(folder / "seine_ages.csv"), "size": 20_000}
    fit = mse.fit(folder / "fit.yaml", set=QUICK | {"fleets.seine.age_samples": samples})
    assert re.search(r"larger than the assumed errors in .*fleets.seine.age_samples", fit.attrs["warnings"])


def test_an_iscam_file_gives_the_three_fisheries_and_a_known_dive_survey():
    path = next(third_party.for_test("bc_herring/SOG/fit_2020").glob("*.dat"))
    inputs = model_of(path, {"model": "seasonal"}).inputs
    fleets = [(fleet.season, fleet.selectivity) for fleet in inputs.keys.fleets.values()]
    assert fleets == [("winter", None), ("roe_seine", None), ("roe_gillnet", "by_weight")]
    surface, dive = inputs.keys.surveys.values()
    assert (surface.q, dive.q.median, dive.q.cv) == (None, 1, 0)
    assert inputs.years[np.isfinite(inputs.index[1]).argmax()] == 1988
