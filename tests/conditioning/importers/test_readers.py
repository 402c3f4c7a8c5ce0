"""Each format's reader, on made-up files whose truth is known."""

import numpy as np
import pytest
from support import assessment_files as made
from support.assessment_files import YEARS, edit, truth, write_ices, write_iscam, write_lowestoft, write_ss3

from mse.conditioning.importers.ices.lowestoft import read_indices, read_quantity
from mse.conditioning.importers.import_model import read_source
from mse.conditioning.importers.imported_stock import ImportOptions
from mse.conditioning.importers.stock_recruit import spawning_per_recruit
from mse.errors import InputError


def refusal(kind, path):
    with pytest.raises(InputError) as caught:
        read_source(kind, path)
    return str(caught.value)


@pytest.mark.parametrize("old_layout", [False, True])
@pytest.mark.parametrize("time", [0, 0.35, 1])
def test_iscam_recovers_what_the_report_does_not_state(tmp_path, old_layout, time):
    stock = read_source("iscam", write_iscam(tmp_path, truth(time), old_layout)).stock
    assert stock.spawning_time == time
    assert (stock.years, stock.ages, list(stock.fleets)) == (YEARS, range(1, 7), ["gear_1", "gear_2"])
    assert stock.surveys["survey_1"].of == "ssb"
    survey = stock.surveys["survey_2"]
    assert (survey.of, survey.timing, survey.weight) == ("vulnerable", made.SURVEY_TIME, None)
    np.testing.assert_allclose(survey.selectivity[0], made.SURVEY, rtol=1e-4)
    curve = stock.recruitment
    assert (curve.type, curve.steepness, curve.sigma) == ("beverton_holt", made.STEEPNESS, 0.55)
    assert curve.b0 / spawning_per_recruit(stock, curve.biology_years) == pytest.approx(made.R0, rel=1e-4)


@pytest.mark.parametrize(("rectype", "curve"), [(1, "beverton_holt"), (2, "ricker")])
def test_a_curve_keeps_its_recruits_where_unfished_ssb_per_recruit_differs(tmp_path, rectype, curve):
    path = write_iscam(tmp_path, truth())
    b0 = read_source("iscam", path).stock.recruitment.b0
    edit(edit(path, "ro\n1000", "ro\n1300"), "rectype\n1", f"rectype\n{rectype}")
    stock = read_source("iscam", path).stock

    def recruits(ssb, r0, b0, h):
        if curve == "ricker":
            return ssb * r0 / b0 * (5 * h) ** (1.25 * (1 - ssb / b0))
        return 4 * h * r0 * ssb / (b0 * (1 - h) + (5 * h - 1) * ssb)

    ours, ssb = stock.recruitment, np.linspace(0.1, 1.5, 5) * b0
    r0 = ours.b0 / spawning_per_recruit(stock, ours.biology_years)
    assert ours.type == curve
    np.testing.assert_allclose(recruits(ssb, r0, ours.b0, ours.steepness), recruits(ssb, 1300, b0, 0.7), rtol=1e-9)
    assert any("To keep its stock-recruit curve" in note for note in stock.notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("narea\n1", "narea\n3", "has 3 areas"),
        ("nsex\n1", "nsex\n2", "has 2 sexes"),
        ("ngroup\n1", "ngroup\n2", "has 2 groups"),
        ("rectype\n1", "rectype\n3", "rectype 3 is neither"),
        ("2001 2 1 1 0 1 ", "2001 2 1 1 0 3 ", "gear 2 has a catch of type 3"),
        ("\nsbt\n", "\nother\n", "there is no sbt"),
        ("\nN\n1000 ", "\nN\n-1.#IND ", "N has a missing or negative number"),
        ("\nN\n1000 ", "\nN\n1000,5 ", '"1000,5" is not a number'),
        ("\nN\n1000 ", "\nN\n", "N has 5 numbers, but 6 are needed"),
        ("tau\n0.55", "tau\n0.55\ntau\n0.6", "tau is given a second time"),
        ("\nft\n0.", "\nft\n1.", "F is not the sum"),
    ],
)
def test_iscam_refuses_by_name(tmp_path, old, new, message):
    assert message in refusal("iscam", edit(write_iscam(tmp_path, truth()), old, new))


def write_draws(folder, time, count=3):
    """Draws that differ from the best fit in F by up to 5%, and in M and recruits. Returns their SSB [year, draw]."""
    true, random = truth(time, steady_m=0.4), np.random.default_rng(2)
    write_iscam(folder, true)
    files = {"": [], "sbt_": [], "Na2001_": [], "Nage1t_": []}
    for draw in range(count):
        m, numbers, ssb = 0.35 + 0.05 * draw, true.numbers[0, 0, 0] * (1 + 0.1 * draw), []
        recruits = true.numbers[:, 0, 0, 0] * (1 + 0.1 * draw)
        files["Na2001_"].append({f"N_ag1_age{age + 1}_2001": value for age, value in enumerate(numbers)})
        for year in range(len(YEARS)):
            numbers[0] = recruits[year]
            z = m + true.f[:, year, 0, 0].sum(axis=0) * random.uniform(0.95, 1.05)
            ssb.append((numbers * np.exp(-time * z) * made.MATURITY * true.weight[year, 0, 0]).sum())
            numbers = numbers * np.exp(-z)
            numbers = np.array([0, *numbers[:-2], numbers[-2:].sum()])
        files[""].append({"sbo": 500 + draw, "h_gr1": 0.6, "m_gs1": m, "rho_gr1": 0.36, "vartheta_gr1": 4})
        files["sbt_"].append({f"sbt1_{year}": value for year, value in zip(YEARS, ssb, strict=True)})
        files["Nage1t_"].append({f"N_ag1_age1_t{year}": value for year, value in zip(YEARS, recruits, strict=True)})
    (folder / "mcmc").mkdir()
    for name, rows in files.items():
        lines = [",".join(rows[0]), *(made.words(row.values()).replace(" ", ",") for row in rows)]
        (folder / "mcmc" / f"iscam_{name}mcmc.csv").write_text("\n".join(lines))
    return np.array([list(row.values()) for row in files["sbt_"]]).T


@pytest.mark.parametrize("time", [0, 1])
def test_mcmc_draws_become_replicates_with_their_own_ssb(tmp_path, time):
    ssb = write_draws(tmp_path, time)
    stock = read_source("iscam", tmp_path).stock
    np.testing.assert_allclose(stock.ssb(), ssb, rtol=1e-4)
    np.testing.assert_allclose(stock.recruitment.b0, [500, 501, 502])
    np.testing.assert_allclose(stock.recruitment.sigma, 0.4)  # the root of (1 - rho) / vartheta
    alone = read_source("iscam", tmp_path / "iscam.rep").stock
    assert alone.recruits is None
    assert any("name the folder" in note for note in alone.notes)


def test_draws_that_cannot_be_rebuilt_are_named_and_uneven_ones_refused(tmp_path):
    write_draws(tmp_path, 1)
    (tmp_path / "mcmc" / "iscam_Na2001_mcmc.csv").unlink()
    assert any("no column N_ag1_age1_2001" in note for note in read_source("iscam", tmp_path).stock.notes)
    file = tmp_path / "mcmc" / "iscam_sbt_mcmc.csv"
    file.write_text(file.read_text().rpartition("\n")[0])
    assert "there are 2 draws here, but 3" in refusal("iscam", tmp_path)


@pytest.mark.parametrize(
    ("seasons", "sexes", "old_version"), [(1, 1, False), (1, 2, True), (2, 2, False), (4, 1, True)]
)
def test_folding_keeps_numbers_biomass_ssb_and_each_fleets_catch(tmp_path, seasons, sexes, old_version):
    true = truth(0.6, seasons, sexes)
    stock = read_source("ss3", write_ss3(tmp_path, true, old_version), ImportOptions(collapse=True)).stock
    numbers = stock.numbers_at_age()[:, :, 0]
    survivors = numbers * np.exp(-stock.total_mortality()[:, :, 0])
    np.testing.assert_allclose(numbers, true.numbers[:, 0].sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(survivors[:-1, :-2], numbers[1:, 1:-1], rtol=2e-4)
    np.testing.assert_allclose(
        (numbers * stock.weight).sum(1), (true.numbers * true.weight)[:, 0].sum((1, 2)), rtol=1e-4
    )
    np.testing.assert_allclose(stock.ssb()[:, 0], true.ssb, rtol=2e-4)
    for name, landings in zip(("trawl", "seine"), true.landings, strict=True):
        np.testing.assert_allclose(stock.catches()[name][:, 0], landings.sum(axis=1), rtol=2e-4)
    if sexes == 1:
        np.testing.assert_allclose(stock.natural_mortality, true.m[:, 0, 0], atol=1e-4)
    assert stock.recruitment.autocorrelation == 0.3
    assert (stock.surveys["acoustic"].of, stock.surveys["acoustic"].timing) == ("vulnerable", made.SURVEY_TIME)
    assert any("seasons are folded" in note for note in stock.notes) == (seasons > 1)
    assert any("sexes are folded" in note for note in stock.notes) == (sexes > 1)


def test_recruits_that_settle_in_a_later_season_are_counted_from_the_start_of_the_year(tmp_path):
    true = truth(0.25, seasons=2)
    true.f[:, :, 0, :, 0] = true.catch[:, :, 0, :, 0] = 0
    at_start = true.numbers[:, 1, 0, 0] * np.exp(true.m[:, 0, 0, 0] / 2)
    true.numbers[:, 0, :, 0] = 0
    path = write_ss3(tmp_path, true)
    lines = path.read_text().split("\n")
    first = lines.index("Yr SpawnBio pred_recr") + 1
    lines[first : first + len(YEARS)] = map(made.words, zip(YEARS, true.ssb, true.numbers[:, 1, 0, 0], strict=True))
    path.write_text("\n".join(lines))
    np.testing.assert_allclose(read_source("ss3", path).stock.numbers[:, 0], at_start, rtol=1e-4)


def test_recruits_of_last_years_spawning_are_aged_one(tmp_path):
    true = truth(0.5, seasons=2)
    path = write_ss3(tmp_path, true)
    lines = path.read_text().split("\n")
    first = lines.index("Yr SpawnBio pred_recr") + 1
    spawned = np.roll(true.numbers[:, 0, 0, 0], -1)
    lines[first : first + len(YEARS)] = map(made.words, zip(YEARS, true.ssb, spawned, strict=True))
    path.write_text("\n".join(lines))
    assert read_source("ss3", path).stock.ages == range(1, 7)


def test_a_one_sex_model_may_count_only_females_in_ssb(tmp_path):
    true = truth(0.5)
    true.ssb, true.b0 = 0.45 * true.ssb, 0.45 * true.b0
    path = edit(write_ss3(tmp_path, true), "1 SR_LN", "0 FracFemale_GP_1 0.45\n1 SR_LN")
    stock = read_source("ss3", path).stock
    assert stock.spawning_time == 0.5
    np.testing.assert_allclose(stock.ssb()[:, 0], true.ssb, rtol=2e-4)


def test_catch_weights_are_scaled_where_fish_are_discarded_or_the_report_has_none(tmp_path):
    true = truth()
    path = write_ss3(tmp_path, true)
    dead = true.landings[1, 0, 0]
    edit(path, made.words([dead] * 3), made.words([1.2 * dead, 0.9 * dead, 0.8 * dead]))
    path.write_text(path.read_text().replace("bodywt 1 ", "other 1 "))
    stock = read_source("ss3", path, ImportOptions(collapse=True)).stock
    np.testing.assert_allclose(stock.catches()["trawl"][:, 0], true.landings[0, :, 0], rtol=2e-4)
    np.testing.assert_allclose(stock.catches()["seine"][:2, 0], [0.9 * dead, true.landings[1, 1, 0]], rtol=2e-4)
    assert any("seine includes its dead discards" in note for note in stock.notes)
    assert any("lacks catch weights for trawl" in note for note in stock.notes)


def test_stock_synthesis_ricker_has_its_own_steepness(tmp_path):
    curve = read_source("ss3", edit(write_ss3(tmp_path, truth()), "Function: 3", "Function: 2")).stock.recruitment
    assert curve.type == "ricker"
    assert curve.steepness == pytest.approx(0.2 * np.exp(0.7 * 0.8), rel=1e-3)  # R / R0 at 0.2 B0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("N_areas: 1", "N_areas: 2", "has 2 areas"),
        ("1 1 1 1 1 1 2003 1 B", "2 1 1 1 1 1 2003 1 B", "each of the 2 areas"),
        ("1 1 1 1 1 1 2003 1 B", "1 1 1 1 1 1 2004 1 B", "repeats the year 2004"),
        ("4 SR_autocorr", "4 Herm_Infl_age", "hermaphroditism"),
        ("Function: 3", "Function: 8", "8 (Shepherd) cannot be imported"),
        ("Durations: 1", "Durations: 0.25", "seasons as years"),
        ("#V3.30.20.00", "#V3.10b", "Only 3.24 and later"),
        ("#V3.30.20.00", "Minutes", "this is not a Report.sso"),
        ("\nCATCH_AT_AGE", "\nSOMETHING_ELSE", "no CATCH_AT_AGE table"),
    ],
)
def test_stock_synthesis_refuses_by_name(tmp_path, old, new, message):
    assert message in refusal("ss3", edit(write_ss3(tmp_path, truth()), old, new))


def test_fish_that_come_from_nowhere_are_refused(tmp_path):
    true = truth()
    true.numbers[4, :, :, 3] *= 1.2
    assert "age 3 in 2005 do not follow" in refusal("ss3", write_ss3(tmp_path, true))


@pytest.mark.parametrize(
    ("form", "values", "expected"),
    [
        (1, np.arange(72).reshape(12, 6), np.arange(72).reshape(12, 6)),
        (2, np.arange(6), np.tile(np.arange(6), (12, 1))),
        (3, 0.67, np.full((12, 6), 0.67)),
        (5, np.arange(12)[:, None], np.tile(np.arange(12)[:, None], 6)),
    ],
)
def test_lowestoft_formats(tmp_path, form, values, expected):
    np.testing.assert_array_equal(read_quantity(write_lowestoft(tmp_path / "a", 1, values, form=form)).values, expected)


def test_lowestoft_comments_gaps_and_effort(tmp_path):
    path = tmp_path / "a.txt"
    path.write_bytes(b"\r\n 1 2\t\r\n2001 2002\r\n1\t3\r\n1\r\n 4e+05 NA 3 #2001\r\n\r\n1 2 1.5D1#2002\r\n  \r\n")
    np.testing.assert_array_equal(read_quantity(path).values, [[4e5, np.nan, 3], [1, 2, 15]])
    path.write_text(
        "title\n102\nA b\n2001 2002\n1 1 0.5 0.7\n1 2\n2 8 -1 9\n1 5 6 9\nSSB\n2001 2001\n1 1 0 0\n-1 -1\n1 7"
    )
    first, second = read_indices(path)
    np.testing.assert_array_equal(first.values, [[4, np.nan], [5, 6]])
    assert (first.name, first.timing, second.ages, second.values.tolist()) == ("A b", 0.6, None, [[7]])


def test_ices_files_are_known_by_their_codes_whatever_their_names(tmp_path):
    true = truth(0.4)
    write_ices(tmp_path, true)
    for number, file in enumerate(sorted(tmp_path.glob("*.dat"))):
        file.rename(tmp_path / f"COD{number}.DAT")
    stock = read_source("ices", tmp_path).stock
    np.testing.assert_allclose(stock.ssb()[:, 0], true.ssb, rtol=2e-5)
    np.testing.assert_allclose(stock.surveys["Spring trawl"].selectivity, [[0, 1, 0.8, 0.4, 0, 0]], rtol=1e-4)

    write_lowestoft(tmp_path / "smoothed.dat", 4, 2 * true.weight[:, 0, 0])
    assert "could hold stock weights" in refusal("ices", tmp_path)
    (tmp_path / "index.txt").write_text("A stock\n1\nsmoothed.dat\n")
    np.testing.assert_allclose(read_source("ices", tmp_path).stock.ssb()[:, 0], 2 * true.ssb, rtol=2e-5)


def test_the_history_ends_with_the_shortest_file(tmp_path):
    true = truth()
    write_lowestoft(write_ices(tmp_path, true) / "cw.dat", 3, true.weight[:-1, 0, 0], YEARS[:-1])
    stock = read_source("ices", tmp_path).stock
    assert stock.years == YEARS[:-1]
    assert "The history ends in 2011, with cw.dat, and not in 2012." in stock.notes


def test_the_fitted_curve_is_the_one_that_made_the_recruits(tmp_path):
    true = truth()
    ssb = true.ssb * np.linspace(0.1, 2, len(YEARS))
    true.numbers[:, 0, 0, 1:] *= (ssb / true.ssb)[:, None]
    true.numbers[:, 0, 0, 0] = 900 * ssb / (60 + ssb)
    stock = read_source("ices", write_ices(tmp_path, true), ImportOptions(replicates=1)).stock
    curve = stock.recruitment
    b0, h = curve.r0 * spawning_per_recruit(stock, curve.biology_years), curve.steepness
    fitted = 4 * h * curve.r0 * ssb / (b0 * (1 - h) + (5 * h - 1) * ssb)
    np.testing.assert_allclose(fitted, true.numbers[:, 0, 0, 0], rtol=0.005)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("mo.dat", "0.7", "NA", "mo.dat:6: age 2 in 2001 is missing"),
        ("mo.dat", "0.7", "70", "age 2 in 2001 is 70, but the history needs a number from 0 to 1"),
        ("mo.dat", "0.7", "0,7", '"0,7" is not a number'),
        ("mo.dat", "0.7 ", "", "this row has 5 numbers, but 6 are needed"),
        ("mo.dat", "\n2\n", "\n4\n", "the format code is 4"),
        ("mo.dat", "0 5\n2\n0 0.2 0.7 1 1 1", "0 6\n2\n0 0.2 0.7 1 1 0.9 1", "past the plus group"),
        ("sw.dat", "2001 2012", "2001 2013", "needs 13 rows of numbers, but there are 12"),
        ("sw.dat", "2001 2012", "1 9012", "more than 1,000 years"),
        ("natage.csv", "\n2005,", "\n2004,", "2004 is repeated"),
        ("survey.dat", "0.2 0.3", "3 4", "start and end, from 0 to 1"),
    ],
)
def test_ices_refuses_by_name(tmp_path, file, old, new, message):
    edit(write_ices(tmp_path, truth()) / file, old, new)
    assert message in refusal("ices", tmp_path)


def test_ices_says_everything_that_is_lacking(tmp_path):
    write_ices(tmp_path, truth())
    for name in ("natage.csv", "fatage.csv", "nm.dat"):
        (tmp_path / name).unlink()
    message = refusal("ices", tmp_path)
    assert "no file holds natural mortality" in message
    assert "no natage.csv or fatage.csv" in message


def test_a_summary_shows_that_the_time_of_spawning_is_lacking(tmp_path):
    true = truth(0.4)
    write_ices(tmp_path, true)
    (tmp_path / "summary.csv").write_text("year,ssb\n" + "".join(map("{},{}\n".format, YEARS, true.ssb)))
    (tmp_path / "pm.dat").unlink()
    assert "without a file for the share of M before spawning (pm.dat)" in refusal("ices", tmp_path)


def test_an_index_without_ages_is_said_to_be_taken_for_ssb(tmp_path):
    write_ices(tmp_path, truth())
    (tmp_path / "survey.dat").write_text("title\n101\nFIDX\n2001 2003\n1 1 0 0\n-1 -1\n1 0.9\n1 0.8\n1 0.6")
    assert any("taken to be of SSB: FIDX" in note for note in read_source("ices", tmp_path).stock.notes)


def test_a_curve_that_changes_over_time_is_noted(tmp_path):
    def is_noted():
        return any("parameters change over time" in note for note in read_source("ss3", path).stock.notes)

    path = write_ss3(tmp_path, truth())
    assert not is_noted()
    edit(path, "4 SR_autocorr", "5 SR_LN(R0)_BLK1repl_2008 6.1\n4 SR_autocorr")
    assert is_noted()
