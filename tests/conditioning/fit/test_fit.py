"""`mse fit`, on data that the engine simulates."""

import re
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support.mangling import mangled
from support.runs import command
from support.simulated import STOCK, fit_files

import mse
from mse.conditioning.fit.catch_at_age.data import load_fit_file
from mse.conditioning.fit.output import open_fit

SHORT = STOCK | {"history": {"type": "depleted", "years": 20, "last_year": 2020, "depletion": 0.35}}
DOME = {"type": "dome", "a50": 2, "a95": 3, "d95": 4, "d50": 6}
QUICK = {"peels": 0, "replicates": 1}
FIXED_WEIGHTS = {
    "recruitment.sigma": 0.6,
    "surveys.acoustic.sigma": 0.3,
    "surveys.acoustic.age_samples.size": 100,
    "fleets.seine.age_samples.size": 100,
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return fit_files(tmp_path_factory.mktemp("simulated"), 1, SHORT)[0][0]


@pytest.fixture
def file(original, tmp_path):
    return shutil.copytree(original.parent, tmp_path / "data") / original.name


def quick(file, **settings):
    return mse.fit(file, set=QUICK | FIXED_WEIGHTS | settings)


@pytest.fixture(scope="module")
def usual(original):
    return quick(original)


def change_rows(path, change):
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    path.write_text("\n".join(",".join(row) for row in [header, *filter(None, map(change, rows))]))


def test_fits_converge_and_recover_the_truth(tmp_path):
    files, truth = fit_files(tmp_path, 12, SHORT)
    fits = xr.concat([mse.fit(file, set=QUICK).drop_dims("parameter") for file in files], "set")
    scores = np.log(fits.ssb[:, -1] / truth[:, -1]) / (fits.ssb_standard_error / fits.ssb)[:, -1]
    # Twelve standard normal scores pass both of these 99 times in 100.
    assert abs(scores.mean()) < 0.85
    assert 0.45 < np.sqrt((scores**2).mean()) < 1.6
    assert fits.index_sigma.mean() == pytest.approx(0.3, rel=0.15)
    assert fits.recruitment_sigma.mean() == pytest.approx(0.6, rel=0.15)
    assert fits.sample_size.mean() == pytest.approx(100, rel=0.3)


TANGLED = {
    "spawning_time": {"f": 0.7, "m": 0.3},
    "natural_mortality": {"median": [0.5, 0.4] + [0.3] * 8, "cv": 0.2, "drift": 0.05},
    "fecundity": [0, 0.01, 0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.5, 0.6],
    "recruitment": {"type": "ricker", "biology_years": [2005, 2015]},
    "fleets.net": {"catch": 0.5, "selectivity": DOME, "weight": 0.2},
    "surveys.acoustic": {"of": "vulnerable", "timing": 0.5, "weight": 1},
    "surveys.effort": {"observed": "acoustic.csv", "of": "vulnerable", "fleet": "net", "bias_corrected": False},
    "surveys.older": {"observed": "acoustic.csv", "of": "biomass", "from_age": 3},
}


@pytest.mark.parametrize("settings", [{}, TANGLED], ids=["plain", "tangled"])
def test_the_engine_reproduces_each_replicate_of_the_written_model(file, tmp_path, monkeypatch, settings):
    monkeypatch.chdir(file.parent)
    fit = mse.fit(file, output=tmp_path, replicates=6, set={"peels": 0, **settings})
    exact = {"sigma": 0, "autocorrelation": 0, "observed": None}
    model = {"extends": str(tmp_path / "operating_model.yaml"), "surveys": dict.fromkeys(fit.survey.values, exact)}
    keys = {"projection_years": 2, "procedures": {"fixed": {"rule": {"type": "fixed_tac", "tac": 1}}}}
    run = mse.run(keys | {"replicates": 8, "operating_models": {"fitted": model}}, threads=1).trajectories.isel(om=0)
    np.testing.assert_allclose(run.history_ssb.T, fit.replicate_ssb[[0, 1, 2, 3, 4, 5, 0, 1]], rtol=1e-4)
    np.testing.assert_allclose(run.history_catch.T, [fit.observed_catch.sum("fleet")] * 8, rtol=1e-4)

    fit = mse.fit(file, output=tmp_path, set={**QUICK, **settings})
    run = mse.run(keys | {"replicates": 1, "operating_models": {"fitted": model}}, threads=1).trajectories.isel(om=0)
    assert run.reference_point.sel(reference="B0").item() == pytest.approx(fit.b0.item(), rel=1e-4)
    # The written q is the mean's, under errors as large as the residuals.
    spread = np.sqrt((np.log(fit.observed_index / fit.fitted_index) ** 2).mean("year"))
    expected = fit.fitted_index * np.exp(spread**2 / 2)
    np.testing.assert_allclose(run.history_index.sel(survey=fit.survey)[..., 0], expected, rtol=1e-4)


def test_the_replicates_spread_as_the_standard_errors_say(original):
    fit = quick(original, replicates=200)
    ratios = np.log(fit.replicate_ssb).std("replicate") / (fit.ssb_standard_error / fit.ssb)
    np.testing.assert_allclose(ratios, 1, atol=0.2)
    np.testing.assert_allclose(fit.replicate_ssb.median("replicate"), fit.ssb, rtol=0.06)
    np.testing.assert_array_equal(quick(original, replicates=3).replicate_ssb, fit.replicate_ssb[:3])
    assert (quick(original, replicates=3, seed=1).replicate_ssb != fit.replicate_ssb[:3].values).all()


def test_a_peel_is_a_fit_to_fewer_years(original):
    fit = quick(original, peels=2)
    earlier = [quick(original, years=[2001, last]).ssb for last in (2019, 2018)]
    for peel, ssb in enumerate(earlier):
        np.testing.assert_allclose(fit.retrospective_ssb[peel].dropna("year"), ssb, rtol=1e-3)
    rho = np.mean([ssb[-1] / fit.ssb.sel(year=ssb.year[-1]) - 1 for ssb in earlier])
    assert fit.mohns_rho.sel(quantity="ssb") == pytest.approx(rho, abs=1e-3)


def test_residuals_are_in_standard_deviations(usual):
    assert float(usual.index_residual.std()) == pytest.approx(1, abs=0.4)
    assert float(usual.proportion_residual.sel(age=[3, 4, 5, 6]).std()) == pytest.approx(1, abs=0.25)


def test_a_prior_on_q_lies_between_fixed_and_free(original, usual):
    low = 0.6 * usual.q.item()
    fixed, guided = (quick(original, **{"surveys.acoustic.q": q}) for q in (low, {"median": low, "cv": 0.1}))
    assert fixed.q.item() == pytest.approx(low)
    assert fixed.q_standard_error == 0
    assert low < guided.q < usual.q


def test_catch_and_index_alone_are_enough(original, usual):
    alone = {"fleets.seine": {"age_samples": None, "selectivity": {"type": "logistic", "a50": 3, "a95": 4.5}}}
    fit = quick(original, **alone, **{"surveys.acoustic": {"age_samples": None, "q": 0.8}})
    assert fit.sample_size.isnull().all()
    assert np.abs(np.log(fit.ssb / usual.ssb)).median() < 0.25


def test_any_series_may_have_gaps(file, usual):
    change_rows(file.with_name("seine.csv"), lambda row: [row[0], "NA"] if row[0] == "2010" else row)
    change_rows(file.with_name("acoustic.csv"), lambda row: row if int(row[0]) % 4 else None)
    change_rows(file.with_name("seine_ages.csv"), lambda row: row if int(row[0]) % 3 else [row[0]] + [""] * 10)
    rows = [
        "year,1,2,3,4,5,6,7,8,9,10",
        *(f"{y}," + ",".join(map(str, s * usual.weight[0].values)) for y, s in ((2003, 1), (2007, 1.04))),
    ]
    file.with_name("weight.csv").write_text("\n".join(rows))
    fit = quick(file, weight=str(file.with_name("weight.csv")))
    np.testing.assert_allclose((fit.weight / usual.weight)[[0, 3, 19], 0], [1, 1.01, 1.04])
    assert "fleets.seine.catch is missing in 2010" in fit.notes
    assert "weight has gaps in 2001, 2002, 2004" in fit.notes
    assert fit.catch.sel(year=2010) == pytest.approx(usual.catch.sel(year=2010).item(), rel=0.3)
    assert fit.index_residual.count() == 15
    np.testing.assert_allclose(fit.ssb, usual.ssb, rtol=0.25)


def test_older_fish_join_the_plus_group(original, usual):
    fit = quick(original, **{"ages.last": 7, "weight": usual.weight[0, :7].values.tolist()})
    np.testing.assert_allclose(fit.observed_proportion[..., -1], usual.observed_proportion[..., 6:].sum("age"))


@pytest.mark.parametrize(
    "settings",
    [
        {"start": "unfished"},
        {"spawning_time": 0.5},
        {"recruitment.steepness": 0.4},
        {"recruitment.sigma": {"median": 0.2, "cv": 0.05}},
        {"natural_mortality": {"median": 0.3, "drift": 0.1}},
        {"surveys.acoustic.sigma": {"type": "eras", "starting": {2001: 0.3, 2015: 0.1}}},
        {"fleets.seine.age_samples.size": {"median": 5, "cv": 0.05}},
        {"fleets.seine.selectivity": {"type": "blend", "parts": [{"of": "maturity"}]}},
    ],
    ids=str,
)
def test_each_assumption_matters(original, usual, settings):
    assert not np.allclose(quick(original, **settings).ssb, usual.ssb, rtol=1e-3)


def test_a_rise_in_m_is_found(tmp_path):
    stock = STOCK | {"natural_mortality": {"type": "eras", "starting": {1971: 0.25, 1996: 0.5}}}
    stock["history"] = STOCK["history"] | {"depletion": 0.1}
    (file,), _ = fit_files(tmp_path, 1, stock)
    fit = quick(file, natural_mortality={"median": 0.35, "cv": 0.4, "drift": 0.1, "spacing": 4})
    assert sum("in log M" in label for label in fit.parameter.values) == 14
    assert fit.natural_mortality.sel(year=slice(1975, 1990)).mean() == pytest.approx(0.25, abs=0.07)
    assert fit.natural_mortality.sel(year=slice(2002, 2018)).mean() == pytest.approx(0.5, abs=0.07)


def test_the_command_reports_and_writes(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = "--set", "units={biomass: kt, weight: kg}", "--set", "description=Made up", "--set", "peels=2"
    outcome = command("fit", file, "--replicates", 3, *settings)
    assert all(words in outcome.out for words in ("Converged", "SSB in 2020", "standard error", "Mohn's rho"))
    fit = open_fit(tmp_path / "fits" / "fit")
    assert (fit.ssb.dims, fit.ssb.units, fit.weight.units, fit.title) == (("year",), "kilotonne", "kilogram", "Made up")
    assert str(tmp_path) not in str(fit.attrs)

    model = tmp_path / "fits" / "fit" / "operating_model.yaml"
    model.write_text(model.read_text().replace("Made up", "Mine"))
    assert "--force" in command("fit", file, "--replicates", 1, status=2).err
    command("fit", file, "--replicates", 1, "--set", "peels=0", "--force")
    assert open_fit(model.parent).sizes["replicate"] == 1

    with netCDF4.Dataset(model.with_name("fit.nc"), "a") as stored:
        stored.format_version = 2
    with pytest.raises(mse.InputError, match="format version 2"):
        open_fit(model.parent)


def test_a_sigma_that_grows_beyond_belief_fails_the_fit(original, tmp_path):
    # Only a huge sigma can reconcile so large an R0 with the index.
    settings = QUICK | FIXED_WEIGHTS | {"recruitment.sigma": {"median": 3, "cv": 0.1}}
    settings |= {"recruitment.r0": 1e14, "surveys.acoustic.q": 1, "surveys.acoustic.sigma": 0.02}
    with pytest.raises(mse.RunError, match=r"recruitment.sigma grew to .* Give it a fixed value"):
        mse.fit(original, set=settings, output=tmp_path)
    assert not (tmp_path / "operating_model.yaml").exists()


def test_a_fit_that_fails_says_so_and_gives_no_model(original, tmp_path):
    hopeless = {"surveys.acoustic": {"q": 1e4, "sigma": 0.001}, "recruitment.sigma": 0.01}
    with pytest.raises(mse.RunError, match="did not converge"):
        mse.fit(original, set=hopeless)
    with pytest.raises(mse.RunError, match="No model was written"):
        mse.fit(original, set=hopeless, output=tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["fit.nc"]
    assert open_fit(tmp_path).converged == 0

    mse.fit(original, set=QUICK, output=tmp_path)
    with pytest.raises(mse.RunError, match="left as it was"):
        mse.fit(original, set=hopeless, output=tmp_path)
    assert open_fit(tmp_path).converged == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_f": 0.1}, "F is at max_f in 20"),
        ({"surveys.acoustic.sigma": 0.05}, "times its sigma"),
        (
            {
                "fleets.seine.age_samples": None,
                "fleets.seine.selectivity": {"type": "logistic", "a50": 3, "a95": 4.5},
                "surveys.acoustic.age_samples": None,
            },
            "every q is free",
        ),
        (
            {"natural_mortality": {"median": 0.05, "cv": 0.3}, "start": "unfished"},
            "3 SDs from their priors: log multiplier of M",
        ),
        ({"natural_mortality": {"median": 0.05, "cv": 3}, "start": "unfished"}, "times its prior's median"),
    ],
)
def test_doubtful_fits_carry_a_warning(original, usual, settings, words):
    assert words in quick(original, **settings).warnings
    assert usual.warnings == ""


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"years": [2000, 2020]}, "fleets.seine.catch has no row for 2000. Write 0 for no catch"),
        ({"years": [2018, 2020]}, "years must span from 5"),
        ({"fleets.seine.age_samples": None}, "has no age samples, so it needs a selectivity"),
        ({"fleets.seine.selectivity": "logstic"}, "Did you mean logistic"),
        ({"surveys.acoustic.timing": 0.5}, "applies only to a survey of biomass"),
        ({"surveys.acoustic.observed": 3}, "must be a table"),
        ({"recruitment.steepness": 0.1}, "must lie between 0.2 and 1"),
        ({"recruitment.steepness": {"mean": 0.7, "cv": 0.1}}, "Did you mean median"),
        ({"natural_mortality": {"median": 0.3, "spacing": 3}}, "no effect without a drift"),
        ({"natural_mortality": {"type": "varying", "around": 0.3, "sigma": 0.1}}, "cannot differ among replicates"),
        ({"ages": {"first": 0, "last": 9}, "maturity": 1}, "maturity must be 0 at age 0"),
        ({"ages.last": 11, "weight": 1}, "nothing for age 11"),
        ({"maturity": 50}, "at most 1"),
    ],
)
def test_bad_keys_are_named(original, settings, words):
    with pytest.raises(mse.InputError, match=words):
        mse.fit(original, set=settings)


def test_bad_cells_are_all_named_by_line(file):
    change_rows(file.with_name("acoustic.csv"), lambda row: [row[0], "0"] if row[0] == "2003" else row)
    change_rows(file.with_name("seine_ages.csv"), lambda row: [*row[:-1], "-1"] if row[0] == "2005" else row)
    error = command("fit", file, status=2).err
    assert "acoustic.csv:4: surveys.acoustic.observed is 0 in 2003, but must be above 0" in error
    assert "seine_ages.csv:6: age 10 in 2005 is -1" in error


@pytest.mark.parametrize("name", ["fit.yaml", "seine.csv", "acoustic_ages.csv"])
def test_damaged_files_give_only_input_errors(file, name):
    target, refused = file.with_name(name), 0
    for damaged in mangled(target.read_bytes(), 25):
        target.write_bytes(damaged)
        try:
            load_fit_file(file, {})
        except mse.InputError:
            refused += 1
    assert refused


def test_the_manuals_examples_run(file, monkeypatch, pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "assessment.md").read_text()
    monkeypatch.chdir(file.parent)
    for name, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page, re.DOTALL):
        file.with_name(name).write_text(text)
    (line,) = re.findall(r"```sh\nmse (.*)\n", page)
    command(*line.split())
    listed = set(re.findall(r"`(\w+)`", page[page.index("holds these variables") : page.index("Standard errors come")]))
    assert {name for name in open_fit(file.parent / "fits" / "herring") if "standard_error" not in name} <= listed
    command("fit", "sensitivity.yaml", "--replicates", 1, "--set", "peels=0")
    assert len(list(file.parent.glob("fits/sensitivity/*/fit.nc"))) == 4
    assert (file.parent / "fits/sensitivity/operating_model.yaml").is_file()

    sampled = {"extends": "fits/herring/operating_model.yaml", "fleets": {"seine": {"age_samples": {"size": 100}}}}
    keys = {"operating_models": {"fitted": sampled}, "procedures": {"assessed": "procedure.yaml"}}
    found = mse.run(keys | {"replicates": 4, "projection_years": 2}, threads=1).trajectories
    assert found.estimate.notnull().all()
    assert np.abs(np.log(found.estimate / found.ssb)).median() < 0.4
