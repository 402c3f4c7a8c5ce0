"""Variants of Stock Synthesis's report, on a made-up stock whose history is worked out here."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support.assessment_files import edit, words

import mse
from mse.conditioning.importers.import_model import read_source
from mse.conditioning.importers.imported_stock import ImportOptions

YEARS, M, R0 = range(2001, 2007), 0.2, 1000
WEIGHT, MATURITY = np.array([0.1, 0.5, 1, 1.5, 2]), np.array([0, 0, 1, 1, 1])
SELECTIVITY = np.array([0, 0.5, 1, 1, 1])
FOLDED = ImportOptions(collapse=True)


def older(survivors, recruits):
    return np.column_stack([recruits, survivors[:, :-2], survivors[:, -2:].sum(axis=1)])


def report(
    folder, f=0.4, *, by_sex=(1,), areas=1, pope=False, start_f=0.0, eggs=1.0, growth=0.0, q=(1,) * 6, times=(0.5,) * 6
):
    """Write a report in which two fleets take 60% and 40% of F in area 1. Return it, with the true series."""
    groups = [(area + 1, sex + 1) for sex in range(len(by_sex)) for area in range(areas)]
    pattern = np.array([by_sex[sex - 1] * (area == 1) * SELECTIVITY for area, sex in groups])
    female, first = (np.array([group[at] == 1 for group in groups])[:, None] for at in (1, 0))
    recruits = np.full(len(groups), R0 / len(groups))

    def at_equilibrium(level):
        numbers = np.zeros(pattern.shape)
        for _ in range(200):
            numbers = older(numbers * np.exp(-M - level * pattern), recruits)
        return numbers

    numbers, z = at_equilibrium(start_f), M + f * pattern
    true = {"b0": (at_equilibrium(0) * female * MATURITY * WEIGHT).sum() * eggs, "ssb": [], "catch": [], "index": []}
    series = {area: [[area, 1999, "VIRG", 1, true["b0"] / areas, *[0] * 6]] for area in range(1, areas + 1)}
    recruitment, index, selex, at_age, catches, weights = ([] for _ in range(6))
    for n, year in enumerate(YEARS):
        weight = WEIGHT * (1 + growth * n)
        middle = numbers * np.exp(-(M if pope else z) / 2)
        caught = middle * -np.expm1(M - z) if pope else numbers * (z - M) / z * -np.expm1(-z)
        ssb, catch = (numbers * female * MATURITY * weight).sum() * eggs, (caught * weight).sum()
        seen = (numbers * first * np.exp(-times[n] * z) * SELECTIVITY * weight).sum()
        for key, value in (("ssb", ssb), ("catch", catch), ("index", seen)):
            true[key].append(value)
        for area, rows in series.items():
            rows.append([area, year, "TIME", 1, ssb / areas, *np.repeat([0.6, 0.4], 3) * catch * (area == 1)])
        recruitment.append([year, ssb, R0])
        index.append([3, "trawl", year, 1, year + times[n], seen, q[n] * seen * (1 + 0.02 * (-1) ** n), q[n]])
        selex.append(["Fecund", "NA", year, 1, 1, 1, *MATURITY * weight * eggs])
        for group, (area, sex) in enumerate(groups):
            for when, values in (("B", numbers), ("M", middle)):
                at_age.append([area, sex, sex, year, 1, when, "TIME", *values[group]])
            if area == 1:
                catches += [[1, k, sex, year, 1, "TIME", *part * caught[group]] for k, part in ((1, 0.6), (2, 0.4))]
                selex += [["bodywt", fleet, year, 1, sex, sex, *weight] for fleet in (1, 2, 3)]
                selex.append(["Asel2", 3, year, 1, sex, sex, *SELECTIVITY])
                weights.append([sex, year, 1, *weight])
        numbers = older(numbers * np.exp(-z), recruits)
    biomass = " ".join(f"{kind}(B):_{fleet}" for fleet in (1, 2) for kind in ("sel", "dead", "retain"))
    sections = {
        "DEFINITIONS\nFleet fleet_type area Fleet_name": ["1 1 1 boats", "2 1 1 shrimpers", "3 3 1 trawl"],
        "LIKELIHOOD\nPARAMETERS\nNum Label Value": [[1, "SR_LN(R0)", np.log(R0)], "2 SR_BH_steep 1", "3 SR_sigmaR 0"],
        f"TIME_SERIES\nArea Yr Era Seas SpawnBio {biomass}": [row for rows in series.values() for row in rows],
        "SPAWN_RECRUIT Function: 3\nYr SpawnBio pred_recr": recruitment,
        "INDEX_2\nFleet Fleet_name Yr Seas Time Vuln_bio Obs Eff_Q": index,
        "AGE_SELEX\nFactor Fleet Yr Seas Sex Morph 0 1 2 3 4": selex,
        "NUMBERS_AT_AGE\nArea Sex Morph Yr Seas Beg/Mid Era 0 1 2 3 4": at_age,
        "CATCH_AT_AGE\nArea Fleet Morph Yr Seas Era 0 1 2 3 4": catches,
        "MEAN_BODY_WT(Begin)\nMorph Yr Seas 0 1 2 3 4": weights,
    }
    lines = ["#V3.30.21"]
    for title, rows in sections.items():
        lines += [title, *(row if isinstance(row, str) else words(row) for row in rows)]
    path = folder / "Report.sso"
    path.write_text("\n".join(lines) + "\n")
    return path, true


def checked(path, true):
    """The folded stock, which must have the true SSB and catch."""
    stock = read_source("ss3", path, FOLDED).stock
    np.testing.assert_allclose(stock.ssb()[:, 0], true["ssb"], rtol=2e-4)
    np.testing.assert_allclose(sum(stock.catches().values())[:, 0], true["catch"], rtol=2e-4)
    return stock


def unfished_run(path, years=2, folder=None):
    model = mse.import_assessment(path, (folder or path.parent) / "model").model
    closed = {"closed": {"rule": {"type": "fixed_tac", "tac": 0}}}
    study = {"replicates": 2, "projection_years": years, "operating_models": {"om": str(model)}, "procedures": closed}
    return mse.run(study, threads=1).trajectories.isel(om=0, replicate=0).squeeze()


def test_a_gzipped_report_with_indented_titles_and_an_old_time_column(tmp_path):
    path, true = report(tmp_path)
    text = path.read_text().replace("Seas Time", "Seas Yr.frac")
    for title in ("DEFINITIONS", "TIME_SERIES", "INDEX_2", "NUMBERS_AT_AGE", "SPAWN_RECRUIT"):
        text = text.replace(title, f" {title}")
    path.unlink()
    zipped = tmp_path / "Report.sso.gz"
    zipped.write_bytes(gzip.compress(text.encode()))
    assert checked(tmp_path, true).surveys["trawl"].timing == 0.5
    zipped.write_bytes(zipped.read_bytes()[:-50])
    with pytest.raises(mse.InputError, match="damaged or cut short"):
        read_source("ss3", zipped)


def test_popes_approximation_keeps_m(tmp_path):
    stock = checked(*report(tmp_path, 0.9, pope=True))
    np.testing.assert_allclose(stock.natural_mortality, M, atol=1e-4)
    assert any("Pope's" in note for note in stock.notes)


def test_areas_and_sexes_are_folded_and_keep_the_virgin_ssb(tmp_path):
    path, true = report(tmp_path, by_sex=(1, 0.1), areas=2, start_f=0.4)
    assert checked(path, true).b0 == pytest.approx(true["b0"], rel=1e-5)


@pytest.mark.parametrize(("eggs", "unit"), [(1, None), (0.001, "eggs")])
def test_ssb_that_is_not_a_weight_is_known(tmp_path, eggs, unit):
    assert checked(*report(tmp_path, eggs=eggs)).ssb_unit == unit


def test_an_index_is_rescaled_to_its_last_q(tmp_path):
    path, true = report(tmp_path, q=(1, 1, 1, 3, 3, 3))
    observed = checked(path, true).surveys["trawl"].observed
    np.testing.assert_allclose(list(observed.values()), 3 * np.array(true["index"]), rtol=0.021)


def test_an_index_whose_month_varies_is_kept(tmp_path):
    path, true = report(tmp_path, 1.2, times=(0.1, 0.9) * 3)
    stock = checked(path, true)
    survey = stock.surveys["trawl"]
    present = (stock.numbers_at_age() * np.exp(-survey.timing * stock.total_mortality()))[:, :, 0]
    np.testing.assert_allclose((present * survey.selectivity * survey.weight).sum(axis=1), true["index"], rtol=2e-4)


def test_a_bycatch_fleet_keeps_its_f_when_the_tac_is_zero(tmp_path):
    path, _ = report(tmp_path, start_f=0.4)
    run = unfished_run(edit(path, "2 1 1 shrimpers", "2 2 1 shrimpers"))
    assert run.f.values == pytest.approx(0.4 * 0.4, rel=1e-3)


def test_msy_has_the_recent_biology_and_b0_does_not(tmp_path):
    points = []
    for growth in (0, 0.12):
        (folder := tmp_path / str(growth)).mkdir()
        path, true = report(folder, growth=growth)
        points.append(unfished_run(edit(path, "SR_BH_steep 1", "SR_BH_steep 0.999")).reference_point.to_series())
        assert points[-1]["B0"] == pytest.approx(true["b0"], rel=1e-5)
    assert points[1]["MSY"] / points[0]["MSY"] == pytest.approx(1.36, rel=0.005)


def test_an_overwritten_last_fecundity_is_replaced(tmp_path):
    path, true = report(tmp_path)
    row = ["Fecund", "NA", 2006, 1, 1, 1]
    edit(path, words([*row, *MATURITY * WEIGHT]), words([*row, *1.15 * MATURITY * WEIGHT]))
    assert any("misses its own SSB by 15.0%" in note for note in checked(path, true).notes)


def test_a_ricker_power_curve_with_a_power_of_one_is_a_ricker_curve(tmp_path):
    path, true = report(tmp_path)
    edit(edit(path, "Function: 3", "Function: 9"), "2 SR_BH_steep 1", "2 SR_RkrPower_steep 0.7\n2 SR_RkrPower_gamma 1")
    edit(path, "SpawnBio pred_recr", "SpawnBio pred_recr exp_recr")
    for year, ssb in zip(YEARS, true["ssb"], strict=True):
        x = ssb / true["b0"]
        edit(path, words([year, ssb, R0]), words([year, ssb, R0, R0 * x * 3.5 ** (1.25 * (1 - x))]))
    curve = checked(path, true).curve
    assert (curve.type, curve.steepness) == ("ricker", pytest.approx(0.7))
    with pytest.raises(mse.InputError, match="do not give the report's expected recruits"):
        read_source("ss3", edit(path, "steep 0.7", "steep 2"))


def test_two_sexes_that_were_fished_before_the_first_year_return_to_b0(tmp_path):
    path, true = report(tmp_path, by_sex=(1, 0.1), start_f=0.4)
    run = unfished_run(path, years=80)
    np.testing.assert_allclose(run.history_ssb, true["ssb"], rtol=1e-4)
    assert run.ssb.values[-1] == pytest.approx(true["b0"], rel=1e-3)


def test_a_structure_that_cannot_be_rebuilt_is_folded_with_the_reason(tmp_path):
    path, _ = report(tmp_path, areas=2)
    stock = mse.import_assessment(path, tmp_path / "model").stock
    assert stock.structure is None
    assert "no MOVEMENT table" in stock.notes[0]


def test_a_survey_sees_only_its_area(tmp_path):
    path, _ = report(tmp_path, by_sex=(1, 0.1), areas=2)
    path.write_text(path.read_text() + "MOVEMENT\nSeas GP Source_area Dest_area minage maxage 0 1 2 3 4\n")
    imported = mse.import_assessment(path, tmp_path / "model")
    assert yaml.safe_load(imported.model.read_text())["surveys"]["trawl"]["areas"] == ["area1"]
    assert imported.surveys["trawl"].q == pytest.approx(1, abs=0.002)


def test_seasons_areas_sexes_and_discards_give_what_stock_synthesis_printed(tmp_path):
    folder = Path(__file__).parents[2] / "data/structure/ss3_seasons"
    ssb, catch, points = (pd.read_csv(folder / f"expected_{n}.csv.gz") for n in ("ssb", "catch", "reference_points"))
    run = unfished_run(folder / "Report.sso.gz", folder=tmp_path)
    by_area = run.history_ssb_by_area.transpose("history_year", ...)
    np.testing.assert_allclose(by_area, ssb.pivot(index="year", columns="area", values="ssb"), rtol=1e-4)
    np.testing.assert_allclose(run.history_catch, catch.groupby("year").removals.sum(), rtol=1e-4)
    np.testing.assert_allclose(run.history_landings, catch.groupby("year").landings.sum(), rtol=1e-4)
    names = ["B0", "MSY", "BMSY"]
    np.testing.assert_allclose(
        run.reference_point.sel(reference=names), points.set_index("name").value[names], rtol=2e-4
    )
