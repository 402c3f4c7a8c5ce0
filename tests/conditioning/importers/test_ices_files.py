"""ICES's files under other names, TAF tables, fitted curves, and the rarer layouts of iSCAM."""

import re

import numpy as np
import pytest
from support.assessment_files import AGES, MATURITY, YEARS, truth, write_ices, write_iscam, write_lowestoft

from mse.conditioning.importers.import_model import read_source
from mse.conditioning.importers.imported_stock import ImportOptions
from mse.conditioning.importers.iscam.data_file import read_data_file
from mse.conditioning.importers.stock_recruit import spawning_per_recruit
from mse.errors import InputError

BEST_FIT = ImportOptions(replicates=1)


def read(folder):
    return read_source("ices", folder, BEST_FIT)


def write_summary(folder, ssb):
    (folder / "summary.csv").write_text("Year,SSB\n" + "".join(f"{y},{v}\n" for y, v in zip(YEARS, ssb, strict=True)))


def write_taf(folder, true, **others):
    """Tables [year, step, age], with rates for each step. A table that is given as None is left out."""
    steps = true.numbers.shape[1]
    tables = {"natage": true.numbers, "fatage": true.f.sum(axis=0) / steps, "natmort": true.m / steps}
    tables |= {"wcatch": true.weight, "maturity": MATURITY, "catage": true.catch.sum(axis=0)} | others
    for name, values in tables.items():
        if values is not None:
            values = np.broadcast_to(values, true.numbers.shape)[:, :, 0]
            rows = [["Year", "Step", *range(AGES - 1), f"{AGES - 1}+"]]
            rows += [[year, step + 1, *values[y, step]] for y, year in enumerate(YEARS) for step in range(steps)]
            rows = rows if steps > 1 else [[row[0], *row[2:]] for row in rows]
            (folder / f"{name}.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    write_summary(folder, true.ssb)
    return folder


def with_recruits(curve):
    true = truth()
    ssb = true.ssb * np.linspace(0.1, 2, len(YEARS))
    true.numbers[:, 0, 0, 1:] *= (ssb / true.ssb)[:, None]
    true.numbers[:, 0, 0, 0] = curve(ssb)
    return true, ssb


def test_recruits_in_proportion_to_ssb_do_not_give_an_endless_b0(tmp_path):
    true, ssb = with_recruits(lambda ssb: 5 * ssb)
    stock = read(write_ices(tmp_path, true)).stock
    assert stock.curve.r0 < 1.25 * 5 * ssb.max()
    assert any("bound that recruitment rises at most 25%" in note for note in stock.notes)


def test_the_other_curves_are_recovered(tmp_path):
    true, _ = with_recruits(lambda ssb: 4 * ssb * np.exp(-ssb / 400))
    stock = read(write_ices(tmp_path, true)).stock
    per_recruit = spawning_per_recruit(stock, stock.curve.biology_years)
    assert stock.other_curves["ricker"]["r0"] == pytest.approx(400 * np.log(4 * per_recruit) / per_recruit, rel=0.02)
    true, _ = with_recruits(lambda ssb: 4 * np.minimum(ssb, 300))
    curve = read(write_ices(tmp_path, true)).stock.other_curves["hockey_stick"]
    assert (curve["r0"], curve["breakpoint"]) == pytest.approx((1200, 300 / 1200 / per_recruit), rel=0.02)


def test_replicates_carry_the_error_of_the_fitted_curve(tmp_path):
    true = truth()
    curve = read_source("ices", write_ices(tmp_path, true), ImportOptions(60)).stock.curve
    assert curve.r0[0] == read(tmp_path).stock.curve.r0
    # Recruits do not depend on SSB here, so R0 has about the error of their mean.
    error = np.log(true.numbers[:, 0, 0, 0]).std() / np.sqrt(len(YEARS))
    assert 0.5 * error < np.log(curve.r0).std() < 2.5 * error


@pytest.mark.parametrize("names", [("cod_cw", "cod_lw", "cod_dw"), ("catch", "landed")])
def test_catch_weights_are_told_from_landing_weights(tmp_path, names):
    true = truth()
    (write_ices(tmp_path, true) / "cw.dat").unlink()
    for number, name in enumerate(names):
        code = 26 if name == "catch" else 3
        write_lowestoft(tmp_path / f"{name}.dat", code, (1 + number) * true.weight[:, 0, 0])
    source = read(tmp_path)
    assert source.files["catch weights"].stem == names[0]
    np.testing.assert_allclose(source.stock.catches()["fishery"][:, 0], true.landings.sum(axis=(0, 2)), rtol=1e-4)


def test_a_guessed_file_is_named_and_must_meet_the_summary(tmp_path):
    true = truth()
    (write_ices(tmp_path, true) / "mo.dat").rename(tmp_path / "mo_old.dat")
    assert "mo_old.dat is taken for maturity, by the code on its second line." in read(tmp_path).stock.notes
    write_summary(tmp_path, 1.2 * true.ssb)
    with pytest.raises(InputError, match="own maturity seems to be missing"):
        read(tmp_path)


def test_half_years_keep_their_ssb_and_catch(tmp_path):
    true = truth(seasons=2)
    true.numbers[:, 0, 0, 0] = true.catch[:, :, 0, 0, 0] = 0  # Recruits arrive in the second half.
    source = read(write_taf(tmp_path, true))
    catch = true.landings.sum(axis=(0, 2))
    np.testing.assert_allclose(source.stock.ssb()[:, 0], true.ssb)
    np.testing.assert_allclose([source.stock.catches()["fishery"][:, 0], source.catches["fishery"]], [catch, catch])
    survivors = (source.stock.numbers_at_age() * np.exp(-source.stock.total_mortality()))[:-1, 0, 0]
    np.testing.assert_allclose(survivors, true.numbers[1:, 0, 0, 1])
    with pytest.raises(InputError, match="do not fall from step to step"):
        read(write_taf(tmp_path, true, natmort=true.m))


def test_taf_tables_in_other_units_without_m_or_catch_weights(tmp_path):
    true = truth(steady_m=0.3)
    landed, w = true.catch.sum(axis=0), true.weight
    apart = {"wcatch": None, "wlandings": 1.1 * w, "wdiscards": 0.7 * w, "latage": 3 * landed, "datage": landed}
    stock = read(write_taf(tmp_path, true, natage=1000 * true.numbers, natmort=None, wstock=w, **apart)).stock
    np.testing.assert_allclose(stock.natural_mortality, 0.3)
    np.testing.assert_allclose(stock.catches()["fishery"][:, 0], true.landings.sum(axis=(0, 2)))
    (tmp_path / "maturity.csv").unlink()
    with pytest.raises(InputError, match="no file holds maturity"):
        read(tmp_path)


def test_an_iscam_report_needs_no_maturity(tmp_path):
    true = truth()
    path = write_iscam(tmp_path, true, old_layout=True)
    text, count = re.subn(r"\nmat\n.*", "", path.read_text())
    path.write_text(text)
    stock = read_source("iscam", path).stock
    assert count == 1
    np.testing.assert_allclose(stock.maturity[0], MATURITY, rtol=1e-4)
    np.testing.assert_allclose(stock.ssb()[:, 0], true.ssb, rtol=1e-4)


@pytest.mark.parametrize("row", ["2002 1.5 1 1 1 1 0", "2002 1.5 1 1 1 1 0 0"])
def test_iscam_data_may_end_with_mean_weights(tmp_path, row):
    start = "1 1 1  2001 2002  1 3  1  1  50 0.3 0 0.00001 3  2 0.5  0  0  1 0.1 0.9 0.2"
    (tmp_path / "a.dat").write_text(f"{start}\n2\n2001 1 1 1 0 1 10\n2002 1 1 1 0 1 10\n0 0 0\n1 1\n{row}\n999\n")
    assert read_data_file(tmp_path / "a.dat").years == range(2001, 2003)
