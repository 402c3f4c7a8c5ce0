"""An importer says so whenever it leaves out or moves a column, a row or a year."""

import numpy as np
import pytest
from support.assessment_files import YEARS, edit, truth, words, write_ices, write_iscam, write_lowestoft, write_ss3

from mse import InputError
from mse.conditioning.importers.import_model import read_source

WEIGHT = truth().weight[:, 0, 0]


@pytest.fixture
def ices(tmp_path):
    return write_ices(tmp_path, truth())


def read(kind, path):
    stock = read_source(kind, path).stock
    return stock, " ".join(stock.notes)


def change_survey(folder, change):
    lines = (folder / "survey.dat").read_text().splitlines()
    rows = change(np.loadtxt(lines[6:]))
    (folder / "survey.dat").write_text("\n".join([*lines[:6], *map(words, rows)]))
    return rows


@pytest.mark.parametrize(
    ("columns", "note"), [((YEARS, WEIGHT), "first column of sw.dat holds the year"), ((WEIGHT, WEIGHT), "the last 6")]
)
def test_a_surplus_column_shifts_no_age_and_is_named(ices, columns, note):
    write_lowestoft(ices / "sw.dat", 4, np.column_stack(columns))
    stock, notes = read("ices", ices)
    np.testing.assert_allclose(stock.weight, WEIGHT, rtol=1e-5)
    assert note in notes


@pytest.mark.parametrize(
    "columns", [(range(1, 13), WEIGHT), (range(2002, 2014), WEIGHT), (YEARS[::-1], WEIGHT), (YEARS, WEIGHT[:, 1:])]
)
def test_labels_that_cannot_be_placed_are_refused(ices, columns):
    write_lowestoft(ices / "sw.dat", 4, np.column_stack(columns))
    with pytest.raises(InputError, match=r"sw\.dat:6: .*year"):
        read("ices", ices)


@pytest.mark.parametrize("effort", [True, False])
def test_a_year_before_the_rows_of_a_survey_is_not_its_effort(ices, effort):
    expected = read("ices", ices)[0].surveys["Spring trawl"].observed
    change_survey(ices, lambda rows: np.column_stack([YEARS, rows if effort else rows[:, 1:] / 10]))
    assert read("ices", ices)[0].surveys["Spring trawl"].observed == pytest.approx(expected, rel=1e-5)


def test_a_zero_in_a_survey_keeps_its_year_and_a_missing_value_is_named(ices):
    def change(rows):
        rows[3, 3], rows[11, 3], rows[5, 2], rows[6, 0] = 0, 0, -1, 0
        return rows

    rows = change_survey(ices, change)
    stock, notes = read("ices", ices)
    observed = stock.surveys["Spring trawl"].observed
    assert set(YEARS) - set(observed) == {2006, 2007}
    assert observed[2012] == pytest.approx(rows[11, 1:3] @ WEIGHT[11, 1:3] / 10, rel=1e-4)
    assert "leaves out 2006-2007" in notes and "has a 0 in 2004 and 2012" in notes


def test_years_outside_the_history_are_named(ices):
    edit(ices / "survey.dat", "2001 2012", "2003 2014")
    write_lowestoft(ices / "sw.dat", 4, np.vstack([WEIGHT[:2], WEIGHT]), range(1999, 2013))
    notes = read("ices", ices)[1]
    assert "leaves out 2013-2014, outside the history" in notes and "1999-2000, so that part of sw.dat" in notes


def test_catch_above_the_last_age_joins_the_plus_group(ices):
    numbers = np.ones((12, 8))
    numbers[2, 1] = -9
    edit(write_lowestoft(ices / "cn.dat", 2, numbers), "\n0 5\n", "\n0 7\n")
    source = read_source("ices", ices)
    assert source.catches["fishery"][0] == pytest.approx(WEIGHT[0] @ [1, 1, 1, 1, 1, 3], rel=1e-5)
    assert "at age 1 in 2003" in " ".join(source.stock.notes)


def test_iscam_refuses_a_column_that_would_shift_the_ages(tmp_path):
    path = write_iscam(tmp_path, truth(), old_layout=True)
    lines = path.read_text().splitlines()
    start = lines.index("wt_obs") + 1
    lines[start : start + 13] = [f"{line} 0.9" for line in lines[start : start + 13]]
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="wt_obs have 7 numbers for 6 ages"):
        read("iscam", path)


def test_iscam_names_the_years_that_it_leaves_out(tmp_path):
    path = write_iscam(tmp_path, truth())
    edit(path, "d3_survey_data\n2001 ", "d3_survey_data\n2001 -")
    edit(path, "dCatchData\n2001 1 1 1 0 1 ", "dCatchData\n1999 1 1 1 0 1 ")
    notes = read("iscam", path)[1]
    assert "survey_1 leaves out 2001" in notes and "catches of 1999" in notes


def test_stock_synthesis_names_the_years_that_it_leaves_out(tmp_path):
    path = edit(write_ss3(tmp_path, truth()), "acoustic 2004 1 2004.25 ", "acoustic 2004 1 2004.25 -")
    assert "acoustic leaves out 2004" in read("ss3", path)[1]
